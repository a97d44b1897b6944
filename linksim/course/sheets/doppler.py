"""Lab 7: Doppler, pilot spacing and prediction."""

from typing import Any

import numpy as np
from scipy.special import j0

from ...link import Link
from ..judging import Wrong, call, first_call, race, require_close, require_number
from ..sheet import Sheet, steps
from ..sketch import Sketch

ENOUGH = 0.9  # of what the built-in predictor gains


def widest_spacing(answer: Any, link: Link) -> str:
    spacing = 1 / (2 * link.doppler)
    mistakes = [
        (2 * spacing, "the fading spans -f to f, so it needs two samples in each cycle."),
        (spacing / 3.6, "turn km/h into m/s."),
    ]
    otherwise = "find the Doppler shift in Hz, then in cycles per symbol."
    require_number(answer, spacing, mistakes, otherwise, 0.002, 1)
    return f"your channel has {link.doppler:.4f} cycles per symbol."


def wiener_weights(function: Any, link: Link) -> str:
    for values, doppler, noise in (([12, 20, 35], 0.01, 0.1), ([5, 15, 25, 55], 0.02, 0.01)):
        ages = np.array(values, float)
        among = j0(2 * np.pi * doppler * (ages[:, None] - ages))
        ahead = j0(2 * np.pi * doppler * ages)
        mistakes = [
            (np.linalg.solve(among, ahead), "add the reports' noise to the diagonal."),
            (ahead, "the reports overlap in what they tell, so solve the equations."),
        ]
        expected = np.linalg.solve(among + noise * np.eye(len(ages)), ahead)
        otherwise = "the matrix holds the correlations at the differences of the ages."
        require_close(call(function, ages, doppler, noise), expected, mistakes, otherwise)
    return "these weights give the least squared error."


def predictive_beam(function: Any, link: Link) -> str:
    call(function, *first_call(link), without=["hedge"])
    rivals = {"stale": {"stale_reports": "use", "report_history": 0}, "built in": {}}
    yours, stale, best = race(link, {"policy": function}, rivals, "rate").rate.values
    if not yours - stale >= ENOUGH * (best - stale):
        raise Wrong(
            f"you get {yours:.2f} bit; the newest report alone gives {stale:.2f}, and prediction "
            f"{best:.2f}. Use the whole history, aim at the block's middle, and conjugate."
        )
    return f"{yours:.2f} bit, where the newest report alone gives {stale:.2f}."


def draw(sketch: Sketch) -> None:
    reports, under_way = [(10, "data", "report")] * 6, [(10, "blind", "")] * 2
    sketch.strip(5, 27, [*reports, *under_way, (10, "data", "now")])
    sketch.text(35, 32, "blocks whose reports have arrived")
    sketch.text(75, 32, "still under way")
    for place in range(6):
        sketch.arrow((10 + 10 * place, 24.5), (10 + 10 * place, 10.5))
        sketch.text(13 + 10 * place, 18, f"$w_{6 - place}$")
    sketch.strip(5, 8, [(60, "plain", r"prediction: $w_1 h_1 + \dots + w_6 h_6$")])
    sketch.arrow((65, 8), (81, 8))
    sketch.box(90, 8, "beam", yours=True)
    sketch.arrow((90, 12), (90, 24.5))


SHEET = Sheet(
    {"tx_antennas": 4, "rx_antennas": 1, "block_length": 10, "csi": "perfect", "fading": "jakes"}
    | {"feedback": "gain", "delay": 30, "stale_reports": "predict", "report_history": 5}
    | {"symbol_rate_hz": 15_000},
    {"speed_kmh": range(30, 49), "carrier_ghz": steps(3.4, 3.8, 0.1)},
    draw,
    [widest_spacing, wiener_weights, predictive_beam],
)

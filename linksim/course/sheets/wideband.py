"""Lab 10: wideband links."""

from typing import Any

import numpy as np

from ...link import Link
from ..judging import Wrong, call, first_call, require_close, require_number, require_shape
from ..sheet import Sheet, steps
from ..sketch import Sketch

LEVEL = 0.9  # the correlation that defines the coherence bandwidth
ENOUGH = 0.999  # of the best beam's gain


def coherence_subcarriers(answer: Any, link: Link) -> str:
    corner_khz = 1e6 / (2 * np.pi * link.delay_spread_ns)
    bandwidth_khz = corner_khz * np.sqrt(1 / LEVEL**2 - 1)
    count = bandwidth_khz / link.subcarrier_spacing_khz
    mistakes = [
        (bandwidth_khz, "that is in kHz; divide by the subcarrier spacing."),
        (bandwidth_khz * 1e3, "that is in Hz; divide by the subcarrier spacing."),
        (2 * np.pi * count, "a delay turns the phase by 2 pi in each cycle."),
        (count / np.sqrt(1 / LEVEL + 1), "that is where the square of |r| is 0.9."),
        (2 * count, "give the offset to one side, not the width of both."),
    ]
    require_number(answer, count, mistakes, "set the magnitude of r to 0.9, and solve.", 0.005)
    return f"your channel holds together over about {bandwidth_khz:.0f} kHz."


def wiener_matrix(function: Any, link: Link) -> str:
    for values, count, spread, noise in (([0, 4, 8], 10, 0.02, 0.1), ([1, 3, 6, 7], 9, 0.05, 0.02)):
        places = np.array(values)
        between = 1 / (1 + 2j * np.pi * spread * (np.arange(count)[:, None] - places))
        among, floor = between[places], noise * np.eye(len(places))
        expected = between @ np.linalg.inv(among + floor)
        mistakes = [
            (expected.conj(), "that is the conjugate: r takes the row's place less the column's."),
            (between @ np.linalg.inv(among), "add the pilots' noise to the diagonal."),
            (between @ np.linalg.inv(among.T + floor), "R is complex: its transpose is not R."),
            (between, "the pilots overlap in what they tell, so solve the equations."),
        ]
        otherwise = "both matrices hold the complex r at the differences of the subcarriers."
        require_close(call(function, places, count, spread, noise), expected, mistakes, otherwise)
    return "of all linear interpolators, this one has the least squared error."


def wideband_beam(function: Any, link: Link) -> str:
    estimate, context = first_call(link)
    beams, rows = call(function, estimate, context, without=["hedge"]), estimate[:, :, 0]
    require_shape(beams, (len(rows), link.tx_antennas, 1))

    def gain(beam: np.ndarray) -> float:
        """|h w|^2 for beams of unit power, as a mean over lanes and subbands."""
        norms = np.linalg.norm(beam, axis=1, keepdims=True)
        return float(np.mean(abs(rows @ (beam / np.where(norms > 0, norms, 1))) ** 2))

    modes = np.linalg.eigh(rows.conj().mT @ rows).eigenvectors
    centre = rows[:, rows.shape[1] // 2, :, None].conj()
    if gain(beams) >= ENOUGH * gain(modes[..., -1:]):
        return f"its mean gain is {gain(beams):.2f}; the central report's is {gain(centre):.2f}."
    mistakes = [
        (modes[..., :1], "that is the weakest eigenvector; eigh puts the strongest last."),
        (modes[..., -1:].conj(), "that is the conjugate of the best beam."),
        (rows.mean(1)[..., None].conj(), "the rows' phases cancel in a mean. Average h^H h."),
        (centre, "that beam suits the centre alone. Use every subband."),
    ]
    slips = (why for slip, why in mistakes if np.isclose(gain(beams), gain(slip), 1e-5))
    raise Wrong(next(slips, "take the strongest eigenvector of each lane's mean of h^H h."))


def draw(sketch: Sketch) -> None:
    sketch.text(36, 34, "the pilot symbol: which antenna sends on each subcarrier")
    sketch.strip(
        0.5, 29, [(4.5, "blind" if n % 4 else "pilots", f"{n % 4 + 1}") for n in range(16)]
    )
    sketch.arrow((72.5, 29), (80, 29))
    sketch.box(89, 29, "interpolation", yours=True)
    sketch.arrow((89, 25), (89, 20), (76, 20), (76, 15), (72.5, 15))
    sketch.text(36, 20, "one report for each subband")
    sketch.strip(0.5, 15, [(18, "data", f"$h_{n}$") for n in range(1, 5)])
    sketch.arrow((36.5, 12.5), (36.5, 5), (80, 5))
    sketch.box(89, 5, "one beam for all", yours=True)


SHEET = Sheet(
    {"tx_antennas": 4, "rx_antennas": 1, "block_length": 7, "csi": "perfect", "feedback": "gain"}
    | {"subcarriers": 96, "subband": 4, "delay_profile": "tdl-b"},
    {"delay_spread_ns": range(200, 401, 5), "snr_db": steps(0, 4, 1)},
    draw,
    [coherence_subcarriers, wiener_matrix, wideband_beam],
)

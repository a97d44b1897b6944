"""Lab 2: LMMSE, and what an estimate is worth."""

from typing import Any

import numpy as np

from ... import api
from ...link import Link
from ..judging import call, gaussian, require_close, require_number
from ..sheet import Sheet, steps
from ..sketch import Sketch


def lmmse(function: Any, link: Link) -> str:
    for rx, tx, count in ((2, 2, 3), (3, 2, 4)):
        x, y = gaussian(tx, count), gaussian(5, rx, count)
        estimate = y @ np.linalg.solve(x.conj().T @ x + np.eye(count), x.conj().T)
        mistakes = [
            (y @ np.linalg.pinv(x), "that is least squares. The prior adds an identity to invert."),
            (y @ x.T @ np.linalg.inv(x @ x.T + np.eye(tx)), "the pilots are complex: conjugate."),
        ]
        otherwise = "check the order of the products, and the conjugates."
        require_close(call(function, y, x), estimate, mistakes, otherwise)
    return "that is the LMMSE estimate, for any pilots."


def _effective_snr(power: float, error: float) -> float:
    return power * (1 - error) / (1 + power * error)


def effective_snr(function: Any, link: Link) -> str:
    for power, error in ((5.0, 0.1), (0.7, 0.45)):
        mistakes = [
            (power / (1 + power * error), "the estimate is weaker than the channel: 1 - error."),
            (power * (1 - error), "the error also leaks the signal into the noise."),
            (power * (1 - error) / (1 + error), "the leak grows with the power."),
        ]
        answer, expected = call(function, power, error), _effective_snr(power, error)
        require_close(answer, expected, mistakes, "divide the signal by all the noise.")
    return "a link with perfect CSI at this SNR has the same rate per data symbol."


def loss_db(answer: Any, link: Link) -> str:
    error = api.bounds(link, only="mse").mse_theory.item()
    ratio = link.power / _effective_snr(link.power, error)
    unshared = 1 / (1 + link.tx_antennas * (1 / error - 1))
    mistakes = [
        (ratio, "that is the ratio; give it in dB."),
        (-10 * np.log10(ratio), "give the loss as a positive number."),
        (
            10 * np.log10(link.power / _effective_snr(link.power, unshared)),
            "the transmit antennas share the pilots' energy.",
        ),
    ]
    otherwise = "find the error from your pilots' energy, then the effective SNR."
    require_number(answer, 10 * np.log10(ratio), mistakes, otherwise, 0, 0.015)
    return f"an error of {error:.3f} costs as much as {1 - 1 / ratio:.0%} of the power."


def draw(sketch: Sketch) -> None:
    boxes = ["pilots", "channel\n$Y = H X + N$", "estimator", "decoder, which\ntrusts $\\hat H$"]
    sketch.chain(29, boxes, ["$X$", "$Y$", r"$\hat H$"], yours=[2])
    sketch.text(50, 16, "the power that an antenna receives during the data")
    parts = [
        (48, "data", r"through $\hat H$:  $P (1 - \sigma^2)$"),
        (26, "pilots", r"through the error:  $P \sigma^2$"),
        (16, "blind", "noise:  1"),
    ]
    sketch.strip(5, 10, parts)
    sketch.text(29, 4, "signal")
    sketch.text(74, 4, "both count as noise")


SHEET = Sheet(
    {"tx_antennas": 2, "rx_antennas": 2, "alpha": "equal"},
    {"snr_db": steps(0, 6, 0.5), "pilot_length": [2, 3, 4], "block_length": [10, 12, 16, 20]},
    draw,
    [lmmse, effective_snr, loss_db],
)

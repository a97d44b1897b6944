"""Lab 1: a fading link, sample by sample."""

from typing import Any

import numpy as np

from ...link import Link
from ..judging import call, gaussian, require_close, require_number
from ..sheet import Sheet, steps
from ..sketch import Sketch


def least_squares(function: Any, link: Link) -> str:
    for lanes, count in ((5, 3), (2, 4)):
        x, y = gaussian(count), gaussian(lanes, count)
        fit, energy = np.linalg.lstsq(x[:, None], y.T)[0][0], np.vdot(x, x)
        mistakes = [
            (fit * energy, "that is the matched filter; divide by the pilots' energy."),
            (fit.conj(), "that is the conjugate. Conjugate the pilots, not the samples."),
            (y @ x / energy, "the pilots are complex, so conjugate them."),
            (y @ x / (x @ x), "the pilots are complex, so conjugate them."),
            ((y / x).mean(1), "that trusts a weak pilot as much as a strong one."),
        ]
        answer = call(function, x, y, without=["lstsq", "pinv"])
        require_close(answer, fit, mistakes, "it does not minimise sum |y - h x|^2.")
    return "that is the least-squares estimate."


def decide(function: Any, link: Link) -> str:
    sent = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j, -1 + 1j]) / np.sqrt(2)
    for gain in (0.7 * np.exp(1.3j), 2 * np.exp(-2.9j)):
        mistakes = [
            (sent * np.sqrt(2), "the symbols have unit energy, so divide by the root of 2."),
            (sent * 1j, "the channel's rotation is still there; undo it first."),
            (sent * -1, "you doubled the rotation. Divide by the estimate, or use its conjugate."),
            (sent + 0.1 / gain, "those are the equalised samples; now take the nearest symbol."),
        ]
        otherwise = "these are not the nearest QPSK symbols to y / estimate."
        require_close(call(function, gain * sent + 0.1, gain), sent, mistakes, otherwise)
    return "every symbol is recovered."


def faded_share(answer: Any, link: Link) -> str:
    level = 10**0.6 / link.power
    share = -np.expm1(-level)
    mistakes = [
        (1 - share, "that is the share above 6 dB."),
        (100 * share, "give a share between 0 and 1, not a percentage."),
        (-np.expm1(-6 / link.snr_db), "turn both SNRs from dB into ratios first."),
        (level, "that is the approximation for rare fades; use the exponential itself."),
    ]
    require_number(answer, share, mistakes, "how small must |h|^2 be?", 0.01)
    return f"one block in {1 / share:.0f} is that weak."


def draw(sketch: Sketch) -> None:
    boxes = ["transmitter", "fading and noise\n$y = h x + n$", "estimate $h$", "decide"]
    sketch.chain(28, boxes, ["$x$", "$y$", r"$y, \hat h$"], yours=[2, 3])
    sketch.strip(5, 8, [(9, "pilots", "pilots"), (21, "data", "data")] * 3)
    for block in range(3):
        sketch.text(20 + 30 * block, 14, f"block {block + 1}: gain $h_{block + 1}$")
    sketch.arrow((5, 2.5), (95, 2.5))
    sketch.text(50, 0.5, "time")


SHEET = Sheet(
    {"tx_antennas": 1, "rx_antennas": 1, "modulation": "qpsk", "alpha": "equal"},
    {"snr_db": steps(13, 19, 0.25), "pilot_length": [2, 3, 4], "block_length": [50, 60, 70]},
    draw,
    [least_squares, decide, faded_share],
)

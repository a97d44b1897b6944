"""Lab 5: correlated channels, fewer pilots and beamforming."""

from typing import Any

import numpy as np

from ... import api
from ...link import Link
from ..judging import Wrong, call, gaussian, number, require_close, require_number, require_shape
from ..sheet import Sheet, steps
from ..sketch import Sketch

_COVARIANCE = np.array([[1, 0.6j, -0.3], [-0.6j, 1, 0.6j], [-0.3, -0.6j, 1]])


def beam(function: Any, link: Link) -> str:
    for covariance in (gaussian(4, 6) @ gaussian(4, 6).conj().T / 6, _COVARIANCE):
        vector = call(function, covariance)
        require_shape(vector, (len(covariance),))
        require_close(np.linalg.norm(vector), 1, [], "the beam must have unit norm.")
        weakest, *_, strongest = np.linalg.eigvalsh(covariance)
        gain, mirrored = (np.vdot(v, covariance @ v).real for v in (vector, vector.conj()))
        if np.isclose(mirrored, strongest):
            raise Wrong("its conjugate would be right: R = E[H^H H] / rx, and y = H x.")
        mistakes = [(weakest, "that is the weakest mode; eigh sorts upward.")]
        otherwise = "another direction gains more. Eigenvectors are columns."
        require_close(gain, strongest, mistakes, otherwise)
    return f"on three correlated antennas, your beam gains {gain:.2f} over one of them."


def informed(function: Any, link: Link) -> str:
    for count in (4, 2):
        x, y = gaussian(3, count), gaussian(5, 2, count)
        expected, white, mirrored = (
            y @ x.conj().T @ np.linalg.inv(x @ x.conj().T + np.linalg.inv(prior))
            for prior in (_COVARIANCE, np.eye(3), _COVARIANCE.conj())
        )
        mistakes = [
            (white, "that is the estimator of lab 2, which ignores the covariance."),
            (mirrored, "the covariance is conjugated or transposed."),
        ]
        otherwise = "check the order of the products, and the conjugates."
        require_close(call(function, y, x, _COVARIANCE), expected, mistakes, otherwise)
    return "that is the LMMSE estimate, even with fewer pilots than antennas."


def best_rate(answer: Any, link: Link) -> str:
    number(answer)  # Before the bounds are computed.
    rates = api.bounds(link, pilot_length=[1, 2, 3, 4], only="lower_bound").lower_bound.values
    mistakes = [
        (other, f"that is the rate with pilot_length = {count}; another length gives more.")
        for count, other in enumerate(rates, 1)
    ]
    otherwise = "sweep pilot_length in linksim.bounds, and read lower_bound."
    require_number(answer, rates.max(), mistakes, otherwise, 0, 0.01)
    return f"it pays to use {rates.argmax() + 1} of the four modes."


def draw(sketch: Sketch) -> None:
    boxes = ["the $L_p$ strongest\nmodes of $R$", "channel\n$H = W R^{1/2}$", "estimator"]
    sketch.chain(31, [*boxes, "long-term mean"], ["$x$", "$y$", r"$\hat H$"], yours=[2])
    sketch.arrow((90, 27), (90, 20), (10, 20), (10, 27), words="$R$, reported once")
    sketch.text(50, 13, r"how the four modes share the channel's power, at $\rho = 0.6$")
    shares = np.linalg.eigvalsh(0.6 ** abs(np.arange(4) - np.arange(4)[:, None]))[::-1] / 4
    kinds = ("data", "data", "blind", "blind")
    parts = zip(shares, kinds, strict=True)
    sketch.strip(5, 7.5, [(90 * share, kind, f"{share:.0%}") for share, kind in parts])
    sketch.text(42, 2, "trained and used, with $L_p = 2$")
    sketch.text(87, 2, "left out")


SHEET = Sheet(
    {"tx_antennas": 4, "rx_antennas": 4, "pilot_length": 4, "feedback": "covariance"},
    {"snr_db": steps(6, 11, 1), "block_length": [16, 20, 24], "correlation": steps(0.5, 0.8, 0.05)},
    draw,
    [beam, informed, best_rate],
)

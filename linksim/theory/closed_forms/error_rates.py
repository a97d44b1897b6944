"""Bit and symbol error rates from the Laplace transform M(z) = E exp(-z snr) of a stream's SNR.

By Craig's formula, every error probability of PSK and QAM is a sum of integrals

    C(a, end) = (1 / pi) integral from 0 to end of M(a / sin^2 angle) d angle

For example, E Q(sqrt(2 a snr)) = C(a, pi / 2), and the mean of its square is C(a, pi / 4).
"""

from collections.abc import Callable

import numpy as np

from ...model.constellation import BITS, alphabets, points

Transform = Callable[[np.ndarray], np.ndarray]

# The tanh-sinh rule on (0, 1), whose nodes crowd at the ends, where a low SNR puts a sharp step.
_STEPS = np.arange(-3, 3.01, 1 / 24)
_NODES = (1 + np.tanh(np.pi / 2 * np.sinh(_STEPS))) / 2
_WEIGHTS = np.pi / 96 * np.cosh(_STEPS) / np.cosh(np.pi / 2 * np.sinh(_STEPS)) ** 2


def error_rates(modulation: str, transform: Transform, leak: float = 0.0) -> np.ndarray:
    """(ber, ser). The noise is 1 + leak |u|^2 for the symbol u, and 1 in the transform's SNR.

    >>> error_rates("bpsk", lambda z: 1 / (1 + 10 * z)).round(5)  # Rayleigh fading at 10 dB
    array([0.02327, 0.02327])
    """

    def craig(a: np.ndarray, end: float) -> np.ndarray:
        distinct, which = np.unique(a.astype(np.float64).round(13), return_inverse=True)
        values = transform(distinct[:, None] / np.sin(end * _NODES) ** 2) @ _WEIGHTS * end / np.pi
        return values[which].reshape(a.shape)

    table = alphabets(modulation)
    axes, size = table.shape
    places = np.arange(size)
    gray = places ^ (places >> 1)
    noise = 1 + leak * abs(points(modulation)) ** 2  # [point]
    lowest = noise.min()  # Taken out, so that `craig` rounds numbers near 1.
    transform, noise = _scaled(transform, 1 / lowest), noise / lowest
    if modulation == "8psk":
        # The chance of a phase error beyond each boundary on one side.
        angles = (2 * places[:4] + 1) * np.pi / size
        beyond = np.array([craig(np.sin([a]) ** 2, np.pi - a)[0] / 2 for a in angles])
        wrong_bits = [np.bitwise_count(gray ^ np.roll(gray, k)).mean() for k in range(5)]
        return np.array([2 * beyond @ np.diff(wrong_bits) / 3, 2 * beyond[0]])

    levels = table[0, gray].real  # By place, descending.
    boundaries = (levels[1:] + levels[:-1]) / 2
    bit_errors, neighbours = np.zeros(len(noise)), np.zeros((2, len(noise)))
    for axis in range(axes):
        labels = np.arange(len(noise)) // size**axis % size
        offsets = boundaries - table[0, labels].real[:, None]  # [point, boundary]
        crossed = craig(offsets**2 / noise[:, None], np.pi / 2)
        wrong = np.bitwise_count(labels[:, None] ^ gray).astype(int)  # [point, place decided]
        bit_errors -= (crossed * np.sign(offsets) * np.diff(wrong)).sum(-1)
        neighbours[axis] = (abs(offsets) < 1.5 * abs(offsets).min()).sum(-1)
    nearest = abs(offsets).min() ** 2 / noise
    symbol_errors = neighbours.sum(0) * craig(nearest, np.pi / 2)
    symbol_errors -= neighbours.prod(0) * craig(nearest, np.pi / 4)
    return np.array([bit_errors.mean() / BITS[modulation], symbol_errors.mean()])


def gamma_sum(scales: np.ndarray | list[float], shape: int) -> Transform:
    """The transform of a sum of independent gamma variables with these scales."""
    return lambda z: np.exp(-shape * np.log1p(z[..., None] * scales).sum(-1))


def _scaled(transform: Transform, factor: float) -> Transform:
    return lambda z: transform(z * factor)

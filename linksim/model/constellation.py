"""PSK and square QAM of unit mean energy. The letter at place n has the Gray label n ^ (n >> 1).

M-PAM axis: (M - 1 - 2 n) / norm,    8-PSK: exp(2 pi i n / 8)
"""

import functools

import numpy as np

BITS = {"bpsk": 1, "qpsk": 2, "8psk": 3, "16qam": 4, "64qam": 6, "256qam": 8}
_GRID_DB = np.linspace(-30, 40, 281)


@functools.cache
def alphabets(modulation: str) -> np.ndarray:
    """[axis, label]: a symbol is the sum of one letter from each axis.

    Square QAM has two amplitude axes, which a receiver can treat apart. PSK has one.
    """
    axes = 1 if modulation in ("bpsk", "8psk") else 2
    size = 2 ** (BITS[modulation] // axes)
    places = np.arange(size)
    if modulation == "8psk":
        letters = np.exp(2j * np.pi * places / size)[None]
    else:
        amplitudes = size - 1 - 2.0 * places
        letters = np.outer([1, 1j][:axes], amplitudes / np.sqrt(axes * np.mean(amplitudes**2)))
    by_label = np.empty((axes, size), complex)
    by_label[:, places ^ (places >> 1)] = letters
    return by_label


def points(modulation: str) -> np.ndarray:
    """The constellation, indexed by its bit label; the first axis has the low bits.

    >>> points("bpsk")
    array([ 1.+0.j, -1.+0.j])
    """
    return np.ravel(functools.reduce(np.add.outer, alphabets(modulation)[::-1]))


def information(modulation: str, snr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of a symbol's information density on AWGN, in bits, and its variance (dispersion).

    >>> mean, _ = information("bpsk", np.array(10**-0.282))  # Rate 1/2 needs Eb/N0 = 0.19 dB.
    >>> round(float(mean), 3)
    0.5
    """
    snr_db = 10 * np.log10(np.maximum(snr, 1e-30))
    below = np.minimum(snr / 10 ** (_GRID_DB[0] / 10), 1)  # There, both grow as the SNR does.
    mean, variance = (np.interp(snr_db, _GRID_DB, curve) for curve in _density_moments(modulation))
    return mean * below, variance * below


@functools.cache
def _density_moments(modulation: str) -> tuple[np.ndarray, np.ndarray]:
    """By Gauss-Hermite quadrature over the noise, for one axis of the alphabet at a time."""
    table, (nodes, weights) = alphabets(modulation), np.polynomial.hermite.hermgauss(24)
    letters, noise = table[0], nodes
    if letters.imag.any():
        noise, weights = np.add.outer(nodes, 1j * nodes).ravel(), np.outer(weights, weights).ravel()
    distances = np.multiply.outer(10 ** (_GRID_DB / 20), letters[:, None] - letters)
    lost = np.log2(np.exp(abs(noise) ** 2 - abs(distances[..., None] + noise) ** 2).sum(2))
    mean, square = ((lost**power).mean(1) @ weights / weights.sum() for power in (1, 2))
    return BITS[modulation] - len(table) * mean, len(table) * (square - mean**2).clip(min=0)

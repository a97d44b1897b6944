"""The modulation and coding schemes of TS 38.214 (5.1.3.1), and the QAM of TS 38.211 (5.1).

The bit-wise (BICM) information of a symbol with the bits b[i], on AWGN, is

    I(snr) = sum over i of 1 - E log2(sum over all x of p(y | x) / sum over x with b[i] of p(y | x))

Its expectation is taken by Gauss-Hermite quadrature on one axis.
"""

import functools
from typing import NamedTuple

import numpy as np

# By table and bits per symbol: the code rates, times 1024.
_RATES: dict[int, dict[int, tuple[float, ...]]] = {
    1: {
        2: (120, 157, 193, 251, 308, 379, 449, 526, 602, 679),
        4: (340, 378, 434, 490, 553, 616, 658),
        6: (438, 466, 517, 567, 616, 666, 719, 772, 822, 873, 910, 948),
    },
    2: {
        2: (120, 193, 308, 449, 602),
        4: (378, 434, 490, 553, 616, 658),
        6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
        8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
    },
    3: {
        2: (30, 40, 50, 64, 78, 99, 120, 157, 193, 251, 308, 379, 449, 526, 602),
        4: (340, 378, 434, 490, 553, 616),
        6: (438, 466, 517, 567, 616, 666, 719, 772),
    },
}
# Likewise for CQI 1 to 15, which go with those tables (TS 38.214, 5.2.2.1).
_CQI_RATES: dict[int, dict[int, tuple[float, ...]]] = {
    1: {2: (78, 120, 193, 308, 449, 602), 4: (378, 490, 616), 6: (466, 567, 666, 772, 873, 948)},
    2: {
        2: (78, 193, 449),
        4: (378, 490, 616),
        6: (466, 567, 666, 772, 873),
        8: (711, 797, 885, 948),
    },
    3: {2: (30, 50, 78, 120, 193, 308, 449, 602), 4: (378, 490, 616), 6: (466, 567, 666, 772)},
}
_GRID_DB = np.linspace(-30, 40, 281)


class Mcs(NamedTuple):
    order: int  # Coded bits in a symbol.
    rate: float  # The code rate that it aims at.


MCS_TABLES, CQI_TABLES = (
    {
        table: tuple(Mcs(order, rate / 1024) for order, rates in rows.items() for rate in rates)
        for table, rows in tables.items()
    }
    for tables in (_RATES, _CQI_RATES)
)


@functools.cache
def amplitudes(order: int) -> np.ndarray:
    """One axis of QAM of unit energy, by its label. The first bit, the sign, is the highest.

    A symbol's even bits label its real part, and its odd bits its imaginary part.

    >>> amplitudes(4) * 10**0.5
    array([ 1.,  3., -1., -3.])
    """
    levels = np.array([1.0, -1.0])
    for bit in range(1, order // 2):
        levels = np.concatenate([2**bit - levels, levels - 2**bit])
    return levels / np.sqrt(2 * np.mean(levels**2))


def information(order: int, snr: np.ndarray) -> np.ndarray:
    """I(snr), in bits per symbol."""
    snr_db = 10 * np.log10(np.maximum(snr, 1e-30))
    return np.interp(snr_db, _GRID_DB, _information_curve(order), left=0)


def snr_db_for(order: int, bits: float) -> float:
    """The inverse of `information`."""
    return float(np.interp(bits, _information_curve(order), _GRID_DB))


@functools.cache
def _information_curve(order: int) -> np.ndarray:
    noise, weights = np.polynomial.hermite.hermgauss(32)
    levels, labels = amplitudes(order), np.arange(2 ** (order // 2))
    distances = np.multiply.outer(10 ** (_GRID_DB / 20), levels[:, None] - levels)
    likelihoods = np.exp(-((distances[..., None] + noise) ** 2))  # [snr, sent, candidate, noise]
    lost = np.zeros(len(_GRID_DB))
    for bit in range(order // 2):
        agrees = (labels[:, None] ^ labels) >> bit & 1 == 0
        ratios = likelihoods.sum(2) / (likelihoods * agrees[..., None]).sum(2)
        lost += np.log2(ratios).mean(1) @ weights / np.sqrt(np.pi)
    return order - 2 * lost

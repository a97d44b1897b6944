"""What a search maximises, from the Gram matrices A = G^H G of precoded channels over unit noise.

Matrices are [stream, stream, ...]: with the many candidates last, NumPy works on long rows.
"""

from typing import Protocol

import numpy as np

TIE = 1e-5  # Merits this close, relatively, are equal: rounding must not choose between them.


class Support(Protocol):
    """What a search needs of `support.StreamSupport`."""

    order: int
    is_linear: bool
    zero_forcing: bool

    def best_rank(self, by_rank: list[np.ndarray]) -> np.ndarray: ...


def gram_of(columns: np.ndarray) -> np.ndarray:
    """From G as [stream, rx, ...]."""
    gram = np.empty((len(columns), len(columns), *columns.shape[2:]), columns.dtype)
    for j, column in enumerate(columns):
        gram[j, j:] = (column.conj() * columns[j:]).sum(1)
        gram[j + 1 :, j] = gram[j, j + 1 :].conj()
    return gram


def merits(gram: np.ndarray, support: Support | None = None) -> np.ndarray:
    """ln|I + A|; for a linear detector, -sum ln(1 / (1 + SINR) + 2^-m). It overwrites `gram`."""
    if support and support.is_linear and len(gram) > 1:
        errors = _detection_errors(gram, support.zero_forcing)
        return -np.log((errors + 2.0**-support.order).prod(0))
    total = np.zeros(gram.shape[2:], gram.real.dtype)
    for j in range(len(gram)):
        rest = np.maximum(gram[j, j].real, 0)
        total += np.log1p(rest)
        for i in range(j + 1, len(gram)):
            gram[i, i:] -= gram[j, i].conj() * (1 / (1 + rest)) * gram[j, i:]
    return total


def first_best(values: np.ndarray, axis: int) -> np.ndarray:
    best = values.max(axis, keepdims=True)
    return (values >= best - TIE * abs(best)).argmax(axis)


def _detection_errors(gram: np.ndarray, zero_forcing: bool) -> np.ndarray:
    """[stream, ...]: 1 / (1 + SINR), by Gauss-Jordan inversion."""
    diagonal = np.einsum("jj...->j...", gram)  # A view, which the steps below keep up to date.
    ridge = 4 * np.finfo(gram.dtype).eps * diagonal.real.sum(0) + 1e-15
    least = ridge if zero_forcing else ridge + 1
    diagonal += least
    for j in range(len(gram)):
        pivot, column = 1 / np.maximum(gram[j, j].real, least), gram[:, j].copy()
        gram[:, j], gram[j, j], column[j] = 0, 1, 0
        gram[j] *= pivot
        gram -= column[:, None] * gram[j]
    errors = abs(diagonal.real)
    return errors / (1 + errors) if zero_forcing else errors

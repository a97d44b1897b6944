"""The search through a codebook."""

import numpy as np

from .linalg import cholesky, column_gram, energy, row_gram, solve_lower
from .simd.compiler import inline, kernel
from .simd.elementary import TINY, log
from .simd.intrinsics import abs2, epsilon, where
from .simd.vectors import Lanes
from .simd.views import Matrix, at, packs


@inline
def _precode(channel: Matrix, codeword: Matrix, out: Matrix) -> None:
    for i in range(out.rows):
        for j in range(out.columns):
            total = 0.0
            for k in range(channel.columns):
                total += channel[i, k] * codeword[k, j]
            out[i, j] = total


@inline
def _keep_better(rate: Lanes, index: int, found: Matrix) -> None:
    is_better = rate > found[0]
    found[1] = where(is_better, rate * 0.0 + index, found[1])
    found[0] = where(is_better, rate, found[0])


@kernel
def find_best_codeword(
    estimate: np.ndarray,
    codewords: np.ndarray,
    count: int,
    width: int,
    snr: float,
    precoded: np.ndarray,
    gram: np.ndarray,
    best: np.ndarray,
) -> None:
    """best = the largest ln|I + snr G G^H| for G = Hhat F[i], and the first i that gives it.

    It is summed over each subband of `width` estimates, and `best` has an entry for each.
    `best` starts as zeros. `precoded` has the room for G, and `gram` for its smaller Gram matrix.
    """
    g, factor = at(precoded, 0, 0), at(gram, 0, 0)
    by_energy = factor.rows == 1 and width == 1  # The logarithm keeps the order, so it can wait.
    for pack in packs(estimate):
        for subband in range(best.shape[1]):
            found = at(best, pack, subband)
            for index in range(count):
                rate = 0.0 * found[0]
                for tone in range(subband * width, min((subband + 1) * width, estimate.shape[1])):
                    _precode(at(estimate, pack, tone), at(codewords, pack, index), g)
                    if by_energy:
                        rate += energy(g)
                    else:
                        if g.rows < g.columns:
                            row_gram(g, snr, factor)
                        else:
                            column_gram(g, snr, factor)
                        rate += cholesky(factor, 1.0)
                _keep_better(rate, index, found)
            if by_energy:
                found[0] = log(1 + snr * found[0])


@kernel
def find_best_for_detector(
    estimate: np.ndarray,
    codewords: np.ndarray,
    count: int,
    width: int,
    snr: float,
    zero_forcing: bool,
    floor: float,
    precoded: np.ndarray,
    work: np.ndarray,
    best: np.ndarray,
) -> None:
    """Likewise for -sum over the streams of ln(1 / (1 + SINR) + floor), after a linear detector.

    With A = snr G^H G, LMMSE has 1 / (1 + SINR) = diag (I + A)^-1, and ZF has 1 / SINR = diag A^-1.
    `work` is [1, 2, streams, streams].
    """
    g, factor, column = at(precoded, 0, 0), at(work, 0, 0), at(work, 0, 1)
    shift = 0.0 if zero_forcing else 1.0
    for pack in packs(estimate):
        for subband in range(best.shape[1]):
            found = at(best, pack, subband)
            found[0] = -1 / TINY
            for index in range(count):
                rate = 0.0 * found[1]
                for tone in range(subband * width, min((subband + 1) * width, estimate.shape[1])):
                    _precode(at(estimate, pack, tone), at(codewords, pack, index), g)
                    column_gram(g, snr, factor)
                    total = snr * energy(g)
                    cholesky(factor, epsilon(total) * (total + epsilon(total)) + shift)
                    for j in range(g.columns):
                        error = _inverse_diagonal(factor, j, column)
                        rate -= log(error / (1 + error * (1 - shift)) + floor)
                _keep_better(rate, index, found)


@inline
def _inverse_diagonal(factor: Matrix, j: int, column: Matrix) -> Lanes:
    for k in range(factor.rows):
        column[k] = 1.0 if k == j else 0.0
    solve_lower(factor, column)
    total = 0.0
    for k in range(j, factor.rows):
        total += abs2(column[k])
    return total

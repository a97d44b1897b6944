"""The search through a codebook."""

import numpy as np

from .linalg import cholesky, column_gram, energy, row_gram, solve_lower
from .simd.compiler import inline, kernel
from .simd.elementary import TINY, log
from .simd.intrinsics import abs2, epsilon, where
from .simd.views import Matrix, at, packs


@inline
def _precode(channel: Matrix, codeword: Matrix, out: Matrix) -> None:
    for i in range(out.rows):
        for j in range(out.columns):
            total = 0.0
            for k in range(channel.columns):
                total += channel[i, k] * codeword[k, j]
            out[i, j] = total


@kernel
def find_best_codeword(
    estimate: np.ndarray,
    codewords: np.ndarray,
    count: int,
    snr: float,
    precoded: np.ndarray,
    gram: np.ndarray,
    best: np.ndarray,
) -> None:
    """best = the largest ln|I + snr G G^H| for G = Hhat F[i], and the first i that gives it.

    `best` starts as zeros. `precoded` has the room for G, and `gram` for its smaller Gram matrix.
    """
    g, factor = at(precoded, 0, 0), at(gram, 0, 0)
    for pack in packs(estimate):
        h, found = at(estimate, pack, 0), at(best, pack, 0)
        for index in range(count):
            _precode(h, at(codewords, pack, index), g)
            if factor.rows == 1:  # The logarithm keeps the order, so it can wait.
                rate = energy(g)
            else:
                if g.rows < g.columns:
                    row_gram(g, snr, factor)
                else:
                    column_gram(g, snr, factor)
                rate = cholesky(factor, 1.0)
            is_better = rate > found[0]
            found[1] = where(is_better, rate * 0.0 + index, found[1])
            found[0] = where(is_better, rate, found[0])
        if factor.rows == 1:
            found[0] = log(1 + snr * found[0])


@kernel
def find_best_for_detector(
    estimate: np.ndarray,
    codewords: np.ndarray,
    count: int,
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
        h, found = at(estimate, pack, 0), at(best, pack, 0)
        found[0] = -1 / TINY
        for index in range(count):
            _precode(h, at(codewords, pack, index), g)
            column_gram(g, snr, factor)
            total = snr * energy(g)
            cholesky(factor, epsilon(total) * (total + epsilon(total)) + shift)
            rate = 0.0
            for j in range(g.columns):
                for k in range(g.columns):
                    column[k] = 1.0 if k == j else 0.0
                solve_lower(factor, column)
                error = 0.0
                for k in range(j, g.columns):
                    error += abs2(column[k])
                rate -= log(error / (1 + error * (1 - shift)) + floor)
            is_better = rate > found[0]
            found[1] = where(is_better, rate * 0.0 + index, found[1])
            found[0] = where(is_better, rate, found[0])

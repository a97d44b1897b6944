"""Small-matrix algebra across lanes."""

import numpy as np

from .simd.compiler import inline, kernel
from .simd.elementary import TINY, log, maximum
from .simd.intrinsics import abs2, any_lane, conj, epsilon, real, sqrt, where
from .simd.vectors import Lanes
from .simd.views import Matrix, at, packs

MAX_SWEEPS = 30


@inline
def row_times(matrix: Matrix, row: int, vector: Matrix) -> Lanes:
    total = 0.0
    for j in range(matrix.columns):
        total += matrix[row, j] * vector[j]
    return total


@inline
def nonzero_span(matrix: Matrix, first: int, stride: int, count: int) -> tuple[int, int]:
    """Where a row or column is not zero. Pilots, estimators and precoders are often diagonal."""
    start, stop = 0, count
    while start < stop and not any_lane(abs2(matrix[first + start * stride]) > 0):
        start += 1
    while start < stop and not any_lane(abs2(matrix[first + (stop - 1) * stride]) > 0):
        stop -= 1
    return start, stop


@inline
def column_dot(matrix: Matrix, column: int, vector: Matrix) -> Lanes:
    """One entry of matrix^H vector."""
    total = 0.0
    for i in range(matrix.rows):
        total += conj(matrix[i, column]) * vector[i]
    return total


@inline
def energy(matrix: Matrix) -> Lanes:
    total = 0.0
    for entry in range(matrix.rows * matrix.columns):
        total += abs2(matrix[entry])
    return total


@inline
def column_energy(matrix: Matrix, column: int) -> Lanes:
    total = 0.0
    for i in range(matrix.rows):
        total += abs2(matrix[i, column])
    return total


@inline
def row_gram(matrix: Matrix, scale: Lanes, out: Matrix) -> None:
    """The lower triangle of scale * matrix matrix^H."""
    for i in range(matrix.rows):
        for j in range(i + 1):
            total = 0.0
            for k in range(matrix.columns):
                total += matrix[i, k] * conj(matrix[j, k])
            out[i, j] = total * scale


@inline
def column_gram(matrix: Matrix, scale: Lanes, out: Matrix) -> None:
    """The lower triangle of scale * matrix^H matrix."""
    for i in range(matrix.columns):
        for j in range(i + 1):
            total = 0.0
            for k in range(matrix.rows):
                total += conj(matrix[k, i]) * matrix[k, j]
            out[i, j] = total * scale


@inline
def cholesky(gram: Matrix, shift: Lanes) -> Lanes:
    """Factor shift I + gram = L L^H in place, and return the log-determinant.

    The diagonal receives 1 / L[i, i], which is what substitution needs.
    """
    log_determinant = 0.0
    for j in range(gram.rows):
        rest = real(gram[j, j])
        for k in range(j):
            rest -= abs2(gram[j, k])
        pivot = shift + maximum(rest, 0.0)  # Only rounding can make `rest` negative.
        log_determinant += log(pivot)
        inverse = 1 / sqrt(pivot)
        gram[j, j] = inverse
        for i in range(j + 1, gram.rows):
            entry = gram[i, j]
            for k in range(j):
                entry -= gram[i, k] * conj(gram[j, k])
            gram[i, j] = entry * inverse
    return log_determinant


@inline
def solve_lower(factor: Matrix, vector: Matrix) -> None:
    """vector = L^-1 vector."""
    for i in range(factor.rows):
        entry = vector[i]
        for k in range(i):
            entry -= factor[i, k] * vector[k]
        vector[i] = entry * real(factor[i, i])


@inline
def solve_upper(factor: Matrix, vector: Matrix) -> None:
    """vector = L^-H vector."""
    for i in range(factor.rows - 1, -1, -1):
        entry = vector[i]
        for k in range(i + 1, factor.rows):
            entry -= conj(factor[k, i]) * vector[k]
        vector[i] = entry * real(factor[i, i])


@inline
def orthogonalise_rows(matrix: Matrix, span: int) -> None:
    """One-sided Jacobi: rotate whole rows until their first `span` entries are orthogonal.

    Those entries must have a total energy of about 1.
    """
    precision = epsilon(matrix[0])
    for _ in range(MAX_SWEEPS):
        unsettled = False
        for a in range(matrix.rows):
            for b in range(a + 1, matrix.rows):
                energy_a, energy_b, overlap = 0.0, 0.0, 0.0
                for k in range(span):
                    energy_a += abs2(matrix[a, k])
                    energy_b += abs2(matrix[b, k])
                    overlap += matrix[a, k] * conj(matrix[b, k])
                # Convergence is quadratic, so overlaps this small leave only rounding behind.
                allowed = precision * (energy_a * energy_b + 0.01 * precision)
                unsettled |= any_lane(abs2(overlap) > allowed)
                half_gap = (energy_b - energy_a) * 0.5
                root = sqrt(half_gap * half_gap + abs2(overlap) + TINY)
                tangent = overlap * (1 / where(half_gap < 0, half_gap - root, half_gap + root))
                cosine = 1 / sqrt(1 + abs2(tangent))
                sine = tangent * cosine
                for k in range(matrix.columns):
                    first, second = matrix[a, k], matrix[b, k]
                    matrix[a, k] = first * cosine - second * sine
                    matrix[b, k] = second * cosine + first * conj(sine)
        if not unsettled:
            break


@kernel
def multiply(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """out = left @ right."""
    for pack in packs(out):
        for index in range(out.shape[1]):
            a, b, product = at(left, pack, index), at(right, pack, index), at(out, pack, index)
            for j in range(b.columns):
                start, stop = nonzero_span(b, j, b.columns, b.rows)
                for i in range(a.rows):
                    total = 0.0
                    for k in range(start, stop):
                        total += a[i, k] * b[k, j]
                    product[i, j] = total


@kernel
def normalise(matrices: np.ndarray, target: float) -> None:
    """Scale each lane's matrix to the energy `target`; a zero matrix stays zero."""
    for pack in packs(matrices):
        matrix = at(matrices, pack, 0)
        scale = sqrt(target / (energy(matrix) + TINY))
        for entry in range(matrix.rows * matrix.columns):
            matrix[entry] *= scale


@kernel
def choose(flags: np.ndarray, first: np.ndarray, second: np.ndarray, out: np.ndarray) -> None:
    """out = `first` in the lanes whose flag is positive, else `second`. Missing columns are 0."""
    for pack in packs(out):
        is_first = at(flags, pack, 0)[0] > 0
        for index in range(out.shape[1]):
            a, b, chosen = at(first, pack, index), at(second, pack, index), at(out, pack, index)
            for i in range(chosen.rows):
                for j in range(chosen.columns):
                    one = a[i, j] if j < a.columns else 0.0
                    chosen[i, j] = where(is_first, one, b[i, j] if j < b.columns else 0.0)

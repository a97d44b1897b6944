"""The lanes of one replication: their number, their precision and their random streams."""

import math
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from ...kernels.fading import combine
from ...kernels.linalg import multiply
from ...kernels.random import add_normals, streams
from ...kernels.simd import layout

BLAS_ENTRIES = 128  # Matrices this large leave the cache, and BLAS combines them faster.
# Each use has a stream of its own, so that changing one key leaves the other draws as they were.
_USES = (
    "fading",
    "pilots",
    "data",
    "feedback",
    "true_mi",
    "timeline",
    "estimator",
    "report_coder",
    "packets",
    "packet timeline",
    "ray",
    "meter",
    "dedicated pilots",
    "cqi",
)


class Bundle:
    def __init__(
        self, packs: int, dtype: type[np.floating], seed: int, index: int, user: int = 0
    ) -> None:
        self.packs, self.lanes, self.dtype = packs, packs * layout.WIDTH, dtype
        self._seed, self.index, self.user = seed, index, user
        self.one = layout.zeros((1, 1, 1), dtype) + 1  # Such as the level of unit noise.
        self._states: dict[str, np.ndarray] = {}
        self._generators: dict[str, np.random.Generator] = {}

    def seed(self, use: str) -> np.random.SeedSequence:
        key = (self.index, _USES.index(use), *[self.user] * (self.user > 0))
        return np.random.SeedSequence(self._seed, spawn_key=key)

    def rng(self, use: str) -> np.random.Generator:
        """For draws outside the kernels."""
        if use not in self._generators:
            self._generators[use] = np.random.default_rng(self.seed(use))
        return self._generators[use]

    def states(self, use: str) -> np.ndarray:
        if use not in self._states:
            self._states[use] = streams(self.seed(use), self.packs)
        return self._states[use]

    def aside(self) -> "Bundle":
        """The same lanes with other random streams, for a link that has one user."""
        return Bundle(self.packs, self.dtype, self._seed, self.index, self.user + 1)

    def matrices(self, count: int, rows: int, columns: int) -> np.ndarray:
        return layout.matrices(self.packs, count, rows, columns, self.dtype)

    def scratch(self, count: int, rows: int, columns: int) -> np.ndarray:
        """Matrices that a kernel reuses for every pack."""
        return layout.matrices(1, count, rows, columns, self.dtype)

    def shared(self, values: np.ndarray) -> np.ndarray:
        return layout.shared(values, self.dtype)

    def normals(self, use: str, count: int, rows: int, columns: int) -> np.ndarray:
        out = self.matrices(count, rows, columns)
        add_normals(
            self.states(use), layout.zeros((1, 1, rows, columns, 2), self.dtype), 0.0, 1.0, out
        )
        return out

    def perturbed(self, use: str, base: np.ndarray, keep: float, deviation: float) -> np.ndarray:
        """keep * base + deviation * (unit normals)."""
        out = self.matrices(*base.shape[1:4])
        add_normals(self.states(use), base, keep, deviation, out)
        return out

    def product(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """left @ right, where one of the two may be shared, with the count of `left`."""
        count, rows = left.shape[1:3] if left.ndim == 6 else left.shape[:2]
        out = self.matrices(count, rows, right.shape[3 if right.ndim == 6 else 2])
        multiply(left, right, out)
        return out

    def stacked(self, rows: Sequence[np.ndarray], factors: Iterable[Any] = ()) -> np.ndarray:
        """Packed arrays of one row each, times factors (by lane or not), as the rows of one."""
        count = max(row.shape[1] for row in rows)
        out = layout.empty((self.packs, count, len(rows), *rows[0].shape[3:-1]), self.dtype)
        for k, (row, factor) in enumerate(zip_longest(rows, factors, fillvalue=1)):
            factor = self.dtype(factor)
            factor = factor.reshape(-1, 1, 1, 1, 1, layout.WIDTH) if factor.ndim else factor
            np.multiply(row, factor, out=out[:, :, k : k + 1])
        return out

    def column_powers(self, packed: np.ndarray) -> np.ndarray:
        """[lanes, count, column]."""
        powers = np.einsum("pnrscw,pnrscw->pwns", packed, packed)
        return powers.repeat(self.packs // len(powers), 0).reshape(self.lanes, *powers.shape[2:])

    def mixed_rows(self, left: np.ndarray, packed: np.ndarray) -> np.ndarray:
        """left @ each of the packed matrices, which may be stacked on each other."""
        out = self.matrices(*packed.shape[1:4])
        multiply(self.shared(left), *(layout.with_rows(one, len(left)) for one in (packed, out)))
        return out

    def combined(self, terms: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """weights [t, k] @ terms, along the count axis."""
        if weights.shape == (1, 1) and weights[0, 0] == 1:
            return terms
        out = self.matrices(len(weights), *terms.shape[2:4])
        weights = weights.astype(self.dtype, order="C")
        if math.prod(terms.shape[2:4]) < BLAS_ENTRIES:
            combine(terms, weights, out)
        else:
            by_count = out.reshape(self.packs, len(weights), -1)
            np.matmul(weights, terms.reshape(*terms.shape[:2], -1), out=by_count)
        return out

    def over_band(self, terms: np.ndarray, basis: np.ndarray) -> np.ndarray:
        """basis [tone, j] @ terms: from [packs, k, j * rx, tx] to [packs, k, tone * rx, tx].

        Each k may have a basis of its own, [k, tone, j].
        As one real product with the terms and their quarter turns, for which BLAS is the fastest.
        """
        (count, rows, columns), (tones, size) = terms.shape[1:4], basis.shape[-2:]
        planes = terms.reshape(self.packs, count, size, -1, 2, layout.WIDTH)
        both = np.empty((self.packs, count, 2, *planes.shape[2:]), self.dtype)
        both[:, :, 0], both[:, :, 1, :, :, 1] = planes, planes[:, :, :, :, 0]
        np.negative(planes[:, :, :, :, 1], out=both[:, :, 1, :, :, 0])
        out = self.matrices(count, rows // size * tones, columns)
        weights = np.concatenate([basis.real, basis.imag], -1, dtype=self.dtype)
        np.matmul(
            weights,
            both.reshape(self.packs, count, 2 * size, -1),
            out=out.reshape(self.packs, count, tones, -1),
        )
        return out


def part_of(packed: np.ndarray, axis: int, part: slice | np.ndarray) -> np.ndarray:
    """Some matrices (axis 1) or rows (axis 2) for a kernel. An axis of length 1 stands for all."""
    if packed.shape[axis] == 1:
        return packed
    chosen = packed[:, part] if axis == 1 else packed[:, :, part]
    if chosen.shape == packed.shape and isinstance(part, slice):
        return packed
    out = layout.empty(chosen.shape[:-1], packed.dtype)
    out[...] = chosen
    return out


def add_to_rows(matrices: np.ndarray, offset: np.ndarray) -> None:
    """Add `offset`, [count, rows, columns], to packed matrices. One row may stand for all."""
    if offset.any():
        matrices += np.stack([offset.real, offset.imag], axis=-1).astype(matrices.dtype)[..., None]

"""Packed matrices, lane by lane: for links whose lanes have not all received the same messages."""

from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

import numpy as np

from ...kernels.linalg import choose
from ...kernels.simd import layout
from .bundle import Bundle

Mask = np.ndarray | bool  # By lane, or for all lanes alike.
Numbers = np.ndarray | float  # Likewise.
T = TypeVar("T")


def anywhere(mask: Mask) -> bool:
    return mask if isinstance(mask, bool) else bool(mask.any())


def outside(mask: Mask) -> Mask:
    return not mask if isinstance(mask, bool) else ~mask


def scaled(packed: np.ndarray, factors: Numbers) -> np.ndarray:
    """Each lane's matrices times its factor, or its place in a mask."""
    if isinstance(factors, np.ndarray):
        return packed * factors.astype(packed.dtype).reshape(-1, 1, 1, 1, 1, layout.WIDTH)
    return packed if factors == 1 else packed * packed.dtype.type(factors)


def select(mask: Mask, chosen: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    """`chosen` in the lanes of `mask`. The matrix with fewer columns gets zero ones."""
    if not anywhere(mask) or not anywhere(outside(mask)):
        return chosen if anywhere(mask) else otherwise
    flags = layout.empty((np.size(mask) // layout.WIDTH, 1, 1), chosen.dtype)
    flags.reshape(-1)[:] = mask
    count, columns = (max(chosen.shape[axis], otherwise.shape[axis]) for axis in (1, 3))
    out = layout.matrices(len(flags), count, chosen.shape[2], columns, chosen.dtype)
    choose(flags, chosen, otherwise, out)
    return out


class ByAges(Generic[T]):
    """What a function gives for each lane's ages of reports, such as its predictor."""

    def __init__(self, function: Callable[..., T], ages: Sequence[Numbers], bundle: Bundle) -> None:
        """`ages` are in blocks, newest first. A report that is missing is infinitely old."""
        self._bundle, patterns = bundle, [ages]
        if any(isinstance(age, np.ndarray) for age in ages):
            table = np.column_stack(np.broadcast_arrays(*ages))
            keys = table[:, 0] if len(ages) == 1 else table.view(f"V{table.strides[0]}")[:, 0]
            _, first, self._which = np.unique(keys, return_index=True, return_inverse=True)
            patterns = table[first].tolist()
        self.values = [function(*(int(a) for a in one if a < np.inf)) for one in patterns]

    def number(self, pick: Callable[[T], float]) -> Numbers:
        numbers = [pick(value) for value in self.values]
        return numbers[0] if len(set(numbers)) == 1 else np.array(numbers)[self._which]

    def matrix(self, pick: Callable[[T], np.ndarray], rows: int = 0) -> np.ndarray:
        """Shared if all lanes have the same, and else packed. Zeros fill it up to `rows`."""
        matrices = [pick(value) for value in self.values]
        table = np.zeros((len(matrices), rows or len(matrices[0]), matrices[0].shape[1]), complex)
        for padded, matrix in zip(table, matrices, strict=True):
            padded[: len(matrix)] = matrix
        if (table == table[0]).all():
            return self._bundle.shared(table[0])
        planes = np.stack([table.real, table.imag], -1).astype(self._bundle.dtype)
        by_lane = np.moveaxis(planes, 0, -1)[..., self._which.reshape(-1, layout.WIDTH)]
        return np.ascontiguousarray(np.moveaxis(by_lane, -2, 0))[:, None]

    def add_rows(self, matrices: np.ndarray, pick: Callable[[T], np.ndarray]) -> None:
        """Add an offset [rows, columns] to packed matrices. One row may stand for all."""
        if any(pick(value).any() for value in self.values):
            offset = self.matrix(pick)
            matrices += offset if offset.ndim == 6 else layout.broadcast(offset[0], matrices.dtype)

"""How lanes (independent links on one timeline) lie in memory.

Lanes come in packs of `WIDTH`, and the lane index is innermost, so that one SIMD instruction
serves many links:

    matrices   [packs, count, rows, columns, 2, WIDTH]    real and imaginary planes
    numbers    [packs, count, entries, WIDTH]
    shared     [count, rows, columns], complex            the same for every lane

`count` runs over symbols, subcarriers, subbands, or the coefficients of a channel that changes
within a block. A `packs` or `count` axis of length one is broadcast.
"""

import ctypes
import math

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

WIDTH = 32
_CACHE_LINE = 64

# Once glibc has freed a block this large, it keeps smaller ones for reuse. Otherwise it hands
# each block's buffers back to the system, and every page faults again in the next block.
np.empty(2**24, np.uint8)


def empty(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """`shape` plus the lane axis, aligned so that no vector straddles two cache lines."""
    size = math.prod(shape) * WIDTH * np.dtype(dtype).itemsize
    memory = np.empty(size + _CACHE_LINE, np.uint8)
    address = ctypes.addressof(ctypes.c_char.from_buffer(memory.data))  # `memory.ctypes` is slow.
    return np.ndarray((*shape, WIDTH), dtype, memory, -address % _CACHE_LINE)


def zeros(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    array = empty(shape, dtype)
    array.fill(0)
    return array


def matrices(packs: int, count: int, rows: int, columns: int, dtype: DTypeLike) -> np.ndarray:
    """Room for complex matrices whose parts have the real type `dtype`."""
    return empty((packs, count, rows, columns, 2), dtype)


def shared(values: ArrayLike, dtype: DTypeLike) -> np.ndarray:
    """[count, rows, columns] values as the complex type that goes with `dtype`."""
    return np.array(values, np.result_type(dtype, np.complex64), order="C", ndmin=3)


def folded(packed: np.ndarray) -> np.ndarray:
    """A view with each subband as a pack, for a kernel that takes one matrix in each lane."""
    return packed.reshape(-1, 1, *packed.shape[2:])


def with_rows(packed: np.ndarray, rows: int) -> np.ndarray:
    """A view of the same matrices, stacked on each other or cut apart, to have so many rows."""
    return packed.reshape(len(packed), -1, rows, *packed.shape[3:])


def to_packs(values: np.ndarray, dtype: DTypeLike) -> np.ndarray:
    """Complex [lanes, count, rows, columns] as packed matrices."""
    by_pack = values.reshape(-1, WIDTH, *values.shape[1:]).transpose(0, 2, 3, 4, 1)
    packed = empty((*by_pack.shape[:-1], 2), dtype)
    packed[..., 0, :] = by_pack.real
    packed[..., 1, :] = by_pack.imag
    return packed


def broadcast(matrix: np.ndarray, dtype: DTypeLike) -> np.ndarray:
    """One pack that holds the same complex matrix in every lane."""
    packed = empty((1, 1, *matrix.shape, 2), dtype)
    packed[..., 0, :] = matrix.real[..., None]
    packed[..., 1, :] = matrix.imag[..., None]
    return packed


def from_packs(packed: np.ndarray) -> np.ndarray:
    """Packed matrices or numbers as an ordinary array with the lane index first."""
    if packed.ndim == 6:
        packed = packed[..., 0, :] + 1j * packed[..., 1, :]
    by_lane = packed.transpose(0, -1, *range(1, packed.ndim - 1))
    return by_lane.reshape(len(packed) * WIDTH, *packed.shape[1:-1])

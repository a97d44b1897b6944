"""Encode and decode batches of 5G LDPC codewords, given with their two punctured columns.

Soft values are int16: `SCALE` times ln(P(0) / P(1)), 0 for a bit that was not received, and
`KNOWN` for a filler. Larger magnitudes count as `KNOWN`.
"""

import math
import threading
from collections import defaultdict
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ...errors import refusal
from ...kernels import ldpc_decoder
from ...kernels.ldpc_decoder import Memory, Schedule
from ...kernels.ldpc_encoder import VECTOR_BYTES, add_parity
from ...kernels.simd import layout
from ...kernels.simd.shorts import SHORTS
from ...model.codes.base_graphs import CORE_ROWS, LIFTINGS, Lifted
from ...model.codes.thresholds import ITERATIONS

SCALE = ldpc_decoder.SCALE
KNOWN = ldpc_decoder.LIMIT


def encode(code: Lifted, bits: np.ndarray, columns: int | None = None) -> np.ndarray:
    """The codewords uint8[n, columns * Z] of `bits` [n, K], in which fillers are zeros.

    `columns` is how many are wanted, by default all.
    """
    known, lifting = code.information_columns, code.lifting
    columns = code.columns if columns is None else columns
    if bits.ndim != 2 or bits.shape[1] != code.information_bits:
        raise refusal("bits", f"must have the shape [n, {code.information_bits}]", bits.shape)
    if not 0 < columns <= code.columns:
        raise refusal("columns", f"must be from 1 to {code.columns}", columns)
    parities = max(columns - known, 0)
    width = (known + parities) * lifting
    words = np.empty(len(bits) * width + VECTOR_BYTES, np.uint8)
    doubled = np.empty((known + CORE_ROWS, _doubled_length(code)), np.uint8)
    starts, places = _parity_sums(code)
    bits = _for_kernel(bits, np.uint8)
    add_parity(words, bits, lifting, starts[: parities + 1], places, doubled)
    return words[:-VECTOR_BYTES].reshape(-1, width)[:, : columns * lifting]


def decode(
    code: Lifted,
    soft: np.ndarray,
    used_columns: ArrayLike,
    iterations: int = ITERATIONS,
    early_stop: bool = True,
) -> tuple[np.ndarray, np.ndarray]:
    """The bits uint8[n, K] of `soft` [n, columns * Z], and whether each word met its checks.

    `used_columns`, one number or one for each word, counts up to the last column with a received
    bit. Later columns are ignored, with their rows, and `soft` may leave them out. The columns of
    the core rows are always used. A word's result does not depend on the others in its batch.
    """
    if soft.ndim != 2 or soft.dtype not in (np.int8, np.int16):
        raise refusal("soft", "must be a matrix of int16 or int8", (soft.shape, soft.dtype.name))
    if iterations < 1:
        raise refusal("iterations", "must be at least 1", iterations)
    used = np.full(len(soft), used_columns).tolist()
    most, given = max(used, default=0), min(code.columns, soft.shape[1] // code.lifting)
    if most > given:
        raise refusal("used_columns", f"must be at most the {given} given", most)
    core = code.information_columns + CORE_ROWS
    if given < core:
        soft = np.pad(soft, ((0, 0), (0, core * code.lifting - soft.shape[1])))
    soft, words_by_columns = _for_kernel(soft, np.int16), defaultdict(list)
    for word, columns in enumerate(used):
        words_by_columns[max(columns, core)].append(word)
    bits = np.empty((len(soft), code.information_bits), np.uint8)
    converged = np.empty(len(soft), np.bool_)
    for columns, words in words_by_columns.items():
        chosen = np.array(words)
        decoder = _WORKSPACE.decoder(code, columns, _slots(code.lifting, len(chosen)))
        ldpc_decoder.decode_words(*decoder, soft, chosen, iterations, early_stop, bits, converged)
    return bits, converged


def _for_kernel(array: np.ndarray, dtype: type) -> np.ndarray:
    """Numba would compile a kernel again for an array that is strided or read-only."""
    return np.array(array, dtype, order="C", copy=None if array.flags.writeable else True)


def _doubled_length(code: Lifted) -> int:
    return 2 * code.lifting + VECTOR_BYTES


@lru_cache(maxsize=128)
def _parity_sums(code: Lifted) -> tuple[np.ndarray, np.ndarray]:
    """Each parity column as a sum of rotated earlier columns, in the form of `add_parity`."""
    starts, columns, shifts = code.row_starts, code.edge_columns, code.edge_shifts
    core = np.arange(starts[CORE_ROWS])
    # In the sum of the core rows, all parity cancels but one rotation of the first parity column.
    lone_shift = np.bitwise_xor.reduce(shifts[core[columns[core] == code.information_columns]])
    first = core[columns[core] < code.information_columns]
    # Every other parity column is the last edge of a row, and is not rotated there.
    rows = [row for row in range(code.rows) if row != CORE_ROWS - 1]
    sums = [first, *(np.arange(starts[row], starts[row + 1] - 1) for row in rows)]
    edges = np.concatenate(sums)
    turns = shifts[edges]
    turns[: len(first)] -= lone_shift
    places = columns[edges] * _doubled_length(code) + turns % code.lifting
    return np.cumsum([0, *map(len, sums)]), places


@lru_cache(maxsize=1024)
def _schedule(code: Lifted, columns: int) -> Schedule:
    lifting = code.lifting
    row_starts = code.row_starts[: columns - code.information_columns + 1]
    edge_columns, shifts = code.edge_columns[: row_starts[-1]], code.edge_shifts[: row_starts[-1]]
    previous_shifts, last_shifts = np.empty_like(shifts), np.empty(columns, np.int64)
    for column in range(columns):
        edges = np.flatnonzero(edge_columns == column)
        previous_shifts[edges], last_shifts[column] = shifts[np.roll(edges, 1)], shifts[edges[-1]]
    edge_turns = (shifts - previous_shifts) % lifting
    check_turns = (shifts - last_shifts[edge_columns]) % lifting
    return Schedule(
        lifting, 1, CORE_ROWS, row_starts, edge_columns, edge_turns, check_turns, last_shifts
    )


@lru_cache(maxsize=4096)
def _slots(lifting: int, words: int) -> int:
    """How many codewords share a ring, which must fill a vector and should stay in the cache."""

    def work(slots: int) -> int:
        vectors = math.ceil(lifting * slots / SHORTS)
        return math.ceil(words / slots) * (vectors + 1)  # Starting a row costs about one vector.

    return min(range(math.ceil(SHORTS / lifting), LIFTINGS[-1] // lifting + 1), key=work)


class _Workspace(threading.local):
    """One thread's decoders. They share one buffer, as making room takes longer than a decoding."""

    def __init__(self) -> None:
        self._buffer = np.empty(0, np.int16)
        self.decoder = lru_cache(4096)(self._decoder)

    def _decoder(self, code: Lifted, columns: int, slots: int) -> tuple[Schedule, Memory]:
        schedule = _schedule(code, columns)._replace(slots=slots)
        span = math.ceil(code.lifting * slots / SHORTS) * SHORTS
        degree = int(np.diff(schedule.row_starts).max())
        shapes = {
            "beliefs": (columns, span + SHORTS),
            "messages": (len(schedule.edge_columns), span),
            **dict.fromkeys(("extrinsic", "earlier"), (degree, span)),
            **dict.fromkeys(("later", "signs", "begun", "failures"), (1, span)),
        }
        ends = np.cumsum([math.prod(shape) for shape in shapes.values()])
        if ends[-1] > len(self._buffer):
            self._buffer = layout.empty((2 * ends[-1] // layout.WIDTH,), np.int16).ravel()
        parts = zip(shapes.items(), np.split(self._buffer, ends), strict=False)
        return schedule, Memory(**{name: part.reshape(shape) for (name, shape), part in parts})


_WORKSPACE = _Workspace()

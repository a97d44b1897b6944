"""Layered belief propagation on a quasi-cyclic code, in 16-bit integers.

**The check rule** is sum-product: a check tells each bit the box-plus of the others, from one pass
forward and one backward over its edges. On magnitudes,

    a [+] b = min(a, b) - f(|a - b|) + f(a + b),    f(x) = ln(1 + exp(-x)),

and f is replaced by max(c - x, 0)^4 / 8c^3 with c = 5.6, which has its slope and nearly its
curvature at 0. Low code rates need the curvature: it makes a [+] b = ab / 2 for small a and b.

**The layout.** A column is a ring of Z values, and vectors run along it. Short codewords share a
ring: place i of the codeword in slot s lies at i * slots + s, so one rotation still serves them
all. A slot takes the next codeword when its own is done. A row reads each of its columns rotated
and writes it back as it sees it, so a column always lies in the rotation of its last row. The
first vector of a ring is repeated after its end, so that no read has to wrap.
"""

from typing import NamedTuple

import numpy as np

from .simd.compiler import inline, kernel
from .simd.shorts import (
    SHORTS,
    Shorts,
    excess,
    filled,
    high_product,
    load,
    magnitude,
    maximum,
    minimum,
    store,
    where_above,
)

SCALE = 23  # Integer steps in one unit of log-likelihood ratio.
LIMIT = 1000  # Of inputs and messages. A column has at most 30 edges, so no sum overflows.
_REACH = 128  # c in steps, so that 8c^3 = 2^24.


class Schedule(NamedTuple):
    """The rows to process. Turns and shifts are rotations of one codeword's column."""

    lifting: int
    slots: int
    core_rows: int  # These first rows touch every information column.
    row_starts: np.ndarray  # [rows + 1]
    edge_columns: np.ndarray  # [edges]
    edge_turns: np.ndarray  # [edges]: from the column's previous row
    check_turns: np.ndarray  # [edges]: from the column's last row
    last_shifts: np.ndarray  # [columns]: the rotation between iterations


class Memory(NamedTuple):
    """Room in whole vectors, as [items, places]. Only `beliefs` has the repeated vector."""

    beliefs: np.ndarray  # [columns]: each bit's log-likelihood ratio
    messages: np.ndarray  # [edges]: from checks to bits
    extrinsic: np.ndarray  # [edges of a row]: from bits to checks
    earlier: np.ndarray  # [edges of a row]: the box-plus of the magnitudes before this edge
    later: np.ndarray  # [1]: the same of those after the edge at hand
    signs: np.ndarray  # [1]: negative where a row's values have a negative product
    begun: np.ndarray  # [1]: all ones in the slots whose messages are their own codeword's
    failures: np.ndarray  # [1]: negative where a check fails


@inline
def _box_plus(a: Shorts, b: Shorts) -> Shorts:
    least = minimum(a, b)
    near = excess(_REACH, maximum(a, b) - least)
    far = excess(_REACH, a + b)
    near, far = near * near, far * far
    return least - ((high_product(near - far, near + far) + 128) >> 8)  # Rounds off 16 + 8 bits.


@inline
def _wrapped(place: int, ring: int) -> int:
    return place - ring if place >= ring else place


@inline
def _pass_forward(schedule: Schedule, memory: Memory, first: int, last: int) -> None:
    """Read what the bits tell the checks of the row with these edges.

    In both passes the ring is the inner loop, so that no box-plus waits for the one before it.
    """
    beliefs, messages, extrinsic, earlier, _, signs, begun, _ = memory
    ring, span = schedule.lifting * schedule.slots, messages.shape[1]
    for edge in range(first, last + 1):
        column = schedule.edge_columns[np.uintp(edge)] * beliefs.shape[1]
        turn, here = schedule.edge_turns[np.uintp(edge)] * schedule.slots, (edge - first) * span
        for i in range(0, ring, SHORTS):
            belief = load(beliefs, column + _wrapped(i + turn, ring))
            value = belief - (load(messages, edge * span + i) & load(begun, i))
            store(extrinsic, here + i, value)
            if edge == first:
                store(signs, i, value)
                store(earlier, span + i, minimum(magnitude(value), LIMIT))
                continue
            store(signs, i, load(signs, i) ^ value)
            if edge < last:
                so_far = _box_plus(load(earlier, here + i), magnitude(value))
                store(earlier, here + span + i, so_far)


@inline
def _pass_backward(schedule: Schedule, memory: Memory, first: int, last: int) -> None:
    """Tell each bit the box-plus of the edges before and after its own."""
    beliefs, messages, extrinsic, earlier, later, signs, _, _ = memory
    ring, span = schedule.lifting * schedule.slots, messages.shape[1]
    for edge in range(last, first - 1, -1):
        column = schedule.edge_columns[np.uintp(edge)] * beliefs.shape[1]
        here = (edge - first) * span
        for i in range(0, ring, SHORTS):
            value = load(extrinsic, here + i)
            if edge == last:
                size = load(earlier, here + i)
                store(later, i, minimum(magnitude(value), LIMIT))
            elif edge == first:
                size = load(later, i)
            else:
                size = _box_plus(load(earlier, here + i), load(later, i))
                store(later, i, _box_plus(load(later, i), magnitude(value)))
            message = where_above(0, load(signs, i) ^ value, 0 - size, size)
            store(messages, edge * span + i, message)
            store(beliefs, column + i, value + message)
        store(beliefs, column + ring, load(beliefs, column))


@inline
def _check(schedule: Schedule, memory: Memory, rows: range, valid: np.ndarray) -> bool:
    """Clear `valid` for the slots that fail one of these rows, and say whether any is left.

    A belief of zero fails. Otherwise silence would pass for the codeword of zeros.
    """
    beliefs, failures = memory.beliefs, memory.failures
    ring, stride = schedule.lifting * schedule.slots, beliefs.shape[1]
    for i in range(0, ring, SHORTS):
        odd, least = filled(0), filled(1)
        for row in rows:
            signs = filled(0)
            for edge in range(schedule.row_starts[row], schedule.row_starts[row + 1]):
                place = _wrapped(i + schedule.check_turns[np.uintp(edge)] * schedule.slots, ring)
                belief = load(beliefs, schedule.edge_columns[np.uintp(edge)] * stride + place)
                signs, least = signs ^ belief, minimum(least, magnitude(belief))
            odd = odd | signs
        store(failures, i, odd | (least - 1))
    any_valid = False
    for slot in range(schedule.slots):
        place = slot
        while valid[slot] and place < ring:
            valid[slot] = failures[0, place] >= 0
            place += schedule.slots
        any_valid |= valid[slot]
    return any_valid


@inline
def _admit(schedule: Schedule, memory: Memory, slot: int, soft: np.ndarray) -> None:
    lifting, slots, beliefs = schedule.lifting, schedule.slots, memory.beliefs
    for column, shift in enumerate(schedule.last_shifts):
        for i in range(lifting):
            value = soft[np.uintp(column * lifting + _wrapped(i + shift, lifting))]
            beliefs[column, np.uintp(i * slots + slot)] = min(max(value, -LIMIT), LIMIT)
        start = column * beliefs.shape[1]
        store(beliefs, start + lifting * slots, load(beliefs, start))
    for place in range(slot, memory.begun.shape[1], slots):
        memory.begun[0, place] = 0


@inline
def _decide(schedule: Schedule, memory: Memory, slot: int, bits: np.ndarray) -> None:
    lifting, slots, beliefs = schedule.lifting, schedule.slots, memory.beliefs
    for column in range(len(bits) // lifting):
        shift = schedule.last_shifts[column]
        for i in range(lifting):
            place = np.uintp(column * lifting + _wrapped(i + shift, lifting))
            bits[place] = beliefs[column, np.uintp(i * slots + slot)] < 0


@kernel
def decode_words(
    schedule: Schedule,
    memory: Memory,
    soft: np.ndarray,
    chosen: np.ndarray,
    iterations: int,
    early_stop: bool,
    bits: np.ndarray,
    converged: np.ndarray,
) -> None:
    """Decode the `chosen` rows of `soft` into those of `bits` and `converged`."""
    slots, rows = schedule.slots, len(schedule.row_starts) - 1
    words, left = np.empty(slots, np.intp), np.empty(slots, np.intp)
    valid = np.empty(slots, np.bool_)
    for slot in range(slots):
        left[slot] = 0
    admitted = finished = 0
    while finished < len(chosen):
        for slot in range(slots):
            if left[slot] <= 0 and admitted < len(chosen):
                words[slot], left[slot] = chosen[admitted], iterations
                _admit(schedule, memory, slot, soft[words[slot]])
                admitted += 1
        for row in range(rows):
            first, last = schedule.row_starts[row], schedule.row_starts[row + 1] - 1
            _pass_forward(schedule, memory, first, last)
            _pass_backward(schedule, memory, first, last)
        for i in range(0, memory.begun.shape[1], SHORTS):
            store(memory.begun, i, filled(-1))
        wanted = False
        for slot in range(slots):
            valid[slot] = left[slot] == 1 or (early_stop and left[slot] > 1)
            wanted |= valid[slot]
        for part in (range(schedule.core_rows), range(schedule.core_rows, rows)):
            wanted = wanted and _check(schedule, memory, part, valid)
        for slot in range(slots):
            if valid[slot] or left[slot] == 1:
                _decide(schedule, memory, slot, bits[words[slot]])
                converged[words[slot]], left[slot] = valid[slot], 0
                finished += 1
            left[slot] -= 1

"""The ways to read an array whose axes nobody has stated. One that leaves doubt is refused."""

import itertools
import json
import math
from dataclasses import dataclass, field

import numpy as np

from .. import limits
from ..errors import InputError
from .layout import BY_USER, Axes, Sizes, is_sionna_batch, is_summed, stored_shape, with_tone

DEFAULT_ANTENNAS = 4
FEW_ANTENNAS = 8
MANY_ANTENNAS = 64
_SIONNA = ("receiver", "rx", "transmitter", "tx")
_SIONNA_ORDERS = (  # Impulse and frequency responses: ray-traced, and drawn in batches.
    (*_SIONNA, "path", "block"),
    (*_SIONNA, "block", "tone"),
    ("block", *_SIONNA),
    ("block", *_SIONNA, "tone"),
    ("block", *_SIONNA[1:], "path", "time"),
    ("block", *_SIONNA, "path", "time"),
    ("block", *_SIONNA, "time", "tone"),
    ("batch", *_SIONNA, "path", "block"),
    ("batch", *_SIONNA, "block", "tone"),
)


@dataclass(frozen=True)
class Reading:
    stored: Axes
    lengths: tuple[int, ...]
    select: dict[str, int] = field(default_factory=dict)
    keys: dict[str, int] = field(default_factory=dict)  # Link keys that it needs.

    def entries(self) -> str:
        """As entries of a file table."""
        picks = ", ".join(f"{json.dumps(name)} = {index}" for name, index in self.select.items())
        return f"axes = {list(self.stored)}" + (f", select = {{ {picks} }}" if picks else "")

    @property
    def plays_tones(self) -> bool:
        tones = dict(zip(self.stored, self.lengths, strict=True)).get("tone", 1)
        return tones > 1 and "tone" not in self.select

    def __str__(self) -> str:
        keys = "".join(f" with {name} = {value}" for name, value in self.keys.items())
        summed = ", with the paths summed" if "path" in self.stored else ""
        return f"{self.entries()}{keys} gives {counted(self.stored, self.lengths)}{summed}"


class UnclearLayout(InputError):
    def __init__(self, message: str, readings: list[Reading] | None = None) -> None:
        super().__init__(message)
        self.readings = readings or []


def counted(axes: Axes, lengths: tuple[int, ...]) -> str:
    return " x ".join(f"{length} {name}" for name, length in zip(axes, lengths, strict=True))


def plain_reading(values: np.ndarray, axes: Axes, sizes: Sizes, rows_known: bool) -> Reading:
    """The array in linksim's own order, unless another is as likely.

    `rows_known` says that the first axis is a list of matrices: cells, or rows under headings.
    """
    shape = values.shape
    lengths = stored_shape(shape, axes, sizes)
    if lengths and "tone" in sizes:
        unstated = [n for name, n in zip(axes, lengths, strict=True) if name not in sizes]
        if sizes["tone"] in unstated:
            verdict = "has an axis as long as the subcarriers, so it is ambiguous as"
            raise unclear(values, axes, sizes, verdict)
    if axes == BY_USER:
        if lengths != shape or _users_in_doubt(shape, sizes, rows_known):
            raise unclear(values, axes, sizes, "is ambiguous as")
        return Reading(axes, shape)
    # Only stated axes may cut a single column into matrices.
    is_cut = lengths and len(shape) < 3 and 1 in (*shape, len(shape)) and lengths[0] < values.size
    if lengths is None or (is_cut and shape[0] == values.size):
        raise unclear(values, axes, sizes, "is ambiguous, or does not fit")
    if axes[0] == "rx" and len(shape) == 1 and values.size > 1 and not sizes:
        raise unclear(values, axes, sizes, "may be a row or a column of")
    if "rx" in axes and _may_drop_an_antenna(shape, dict(zip(axes, lengths, strict=True)), sizes):
        verdict = "has an axis of length 1 that may be a single antenna, so it is ambiguous as"
        raise unclear(values, axes, sizes, verdict)
    in_doubt = {"block": _recording_in_doubt, "codeword": _codebook_in_doubt}.get(axes[0])
    if in_doubt and in_doubt(shape, lengths, sizes, rows_known):
        raise unclear(values, axes, sizes, "is ambiguous as")
    return Reading(axes, lengths)


def _may_drop_an_antenna(shape: tuple[int, ...], lengths: dict[str, int], sizes: Sizes) -> bool:
    """Whether leaving out axes of length 1 may move tones or paths into an antenna's place."""
    if set(shape[len(lengths) :]) <= {1} or all(
        side in sizes or lengths[side] == 1 for side in ("rx", "tx")
    ):
        return False
    if "block" not in lengths:
        return True
    blocks, rx, tx = lengths.values()
    counts_no_antennas = blocks > max(2 * FEW_ANTENNAS, rx, tx) and not _is_usual_count(blocks)
    is_batch_of_one = shape[-3:] == (blocks, rx, tx) and counts_no_antennas
    return not (is_batch_of_one or (blocks > 1 and is_sionna_batch(shape)))


def _is_usual_count(antennas: int) -> bool:
    return antennas <= FEW_ANTENNAS or (antennas <= limits.ANTENNAS and antennas.bit_count() == 1)


def _may_count_blocks(first: int, last: int) -> bool:
    """Whether a later axis of length `last` is as likely to hold the blocks as the first."""
    if last <= max(first, FEW_ANTENNAS):
        return False
    signs = _is_usual_count(first), not _is_usual_count(last), last > 4 * first
    return sum(signs) >= 2


def _recording_in_doubt(
    shape: tuple[int, ...], lengths: tuple[int, ...], sizes: Sizes, rows_known: bool
) -> bool:
    blocks, rx, tx = lengths
    unstated = [count for name, count in (("rx", rx), ("tx", tx)) if name not in sizes]
    if len(shape) > 2 and any(
        _may_count_blocks(blocks, count) and not _is_usual_count(count) for count in unstated
    ):
        return True  # The blocks may be in the middle, or each cell may hold one antenna.
    if rows_known or len(shape) < 2 or {"rx", "tx"} <= sizes.keys():
        return len(shape) == 2 and blocks > shape[0] and rx * tx > 1
    if len(shape) == 2:
        rows, width = shape
        if "tx" in sizes:
            return blocks > rows or (width == tx and 1 < rows <= min(width, FEW_ANTENNAS))
        return rows == sizes.get("rx") != 1 or _may_count_blocks(rows, tx)
    if "tx" in sizes or (sizes.get("rx", blocks) != blocks and _is_usual_count(tx)):
        return False
    return _may_count_blocks(blocks, tx)


def _users_in_doubt(shape: tuple[int, ...], sizes: Sizes, rows_known: bool) -> bool:
    """Whether another axis could count the users, or one user's recording is in doubt."""
    one_user = (shape[0], *shape[2:])
    return shape[1] in one_user or _recording_in_doubt(one_user, one_user, sizes, rows_known)


def _codebook_in_doubt(
    shape: tuple[int, ...], lengths: tuple[int, ...], sizes: Sizes, rows_known: bool
) -> bool:
    codewords, tx, streams = lengths
    if streams > tx or (tx == 1 and "tx" not in sizes):
        return True
    if len(shape) != 2 or rows_known:
        return False
    if "tx" in sizes:
        return (codewords == tx and streams > 1) or codewords > shape[0]
    return 1 < codewords < tx != DEFAULT_ANTENNAS


def unclear(values: np.ndarray, axes: Axes, sizes: Sizes, verdict: str) -> UnclearLayout:
    readings = _readings(values, axes, sizes)
    stated = "".join(
        f", {n}_antennas = {sizes[n]}" for n in ("rx", "tx") if n in sizes and n in axes
    )
    advice = (
        f"State the axes in the file table: {'; '.join(map(str, readings))}"
        if readings
        else "Check the antenna counts, and name each stored axis in the file table's axes"
    )
    if "tone" in sizes:
        stated += f", subcarriers = {sizes['tone']}"
    elif any(reading.plays_tones for reading in readings):
        advice += ". All tones are played as subcarriers; for one, add select = { tone = 0 }"
    if "user" in sizes:
        stated += f", users = {sizes['user']}"
    elif axes[0] == "block" and "user" not in axes and values.ndim > 3:
        advice += ". Name an axis of users 'user'"
    if axes[0] == "codeword" and max(values.shape, default=1) == values.size:
        advice = (
            "For a packing in one column, real parts first, state tx_antennas and "
            "axes = ['part', 'codeword', 'tx']; for one beam, axes = ['tx']"
        )
    return UnclearLayout(
        f"the shape {values.shape} {verdict} {list(axes)}{stated}. {advice}", readings
    )


def _readings(values: np.ndarray, axes: Axes, sizes: Sizes) -> list[Reading]:
    """Those that fit the stated sizes, the likeliest first."""
    shape, first = values.shape, axes[0]
    may_have_parts = shape[-1:] == (2,) and not values.imag.any()
    extras = [f"axis{n}" if n else "tone" for n in range(len(shape) - len(axes))]
    if len(extras) > 2:
        orders = [axes]
    elif extras:
        orders = [(*axes, *extras), (*axes[1:], *extras, first), (first, *extras, *axes[1:])]
        orders += [(*axes[1:], first, *extras), (*extras, *axes), axes]
        if first == "block":  # MATLAB's [rx, tx, tone, block], as Python reads it from HDF5.
            orders.append((first, *extras, *axes[:0:-1]))
        if may_have_parts:
            orders[:0] = [(*axes, *extras[:-1], "part"), (*axes[1:], *extras[:-1], first, "part")]
        if shape[0] == 2 and not values.imag.any():
            orders.append(("part", *axes, *extras[:-1]))
    else:
        sides = axes[1:] if first == "codeword" or axes == BY_USER else axes[:0:-1]
        orders = [axes[1:]] if len(shape) == 2 and len(axes) == 3 else []
        orders += [(*axes[1:], first), axes] if len(shape) == len(axes) else []
        orders += [p for p in itertools.permutations((first, *sides), len(shape)) if first in p]
        orders += [axes]
        if "tone" in sizes and "tone" not in axes:
            orders[:0] = _orders_with_tones(len(shape), axes)
    if first == "block":
        receiver = {"receiver": "user"} if axes == BY_USER else {}
        orders[:0] = [
            tuple(receiver.get(name, name) for name in order)
            for order in _SIONNA_ORDERS
            if len(order) == len(shape)
        ]
    readings = _fitting(shape, orders, axes, sizes)
    if len(shape) == 2 and first == "block" and not sizes:
        counts = [n for n in range(2, math.isqrt(shape[1]) + 1) if shape[1] % n == 0]
        readings += [
            Reading(axes, (shape[0], n, shape[1] // n), keys={"rx_antennas": n})
            for n in counts[:2]
            if shape[1] <= limits.ANTENNAS
        ]
    if extras and any(_unlikeliness(reading, first)[0] == 0 for reading in readings):
        readings = [reading for reading in readings if not _is_far_fetched(reading)]
    readings = sorted(readings, key=lambda reading: _unlikeliness(reading, first))[:5]
    if "rx" in axes and 0 < len(extras) <= 2:  # No shape tells tones from paths.
        for toned in [reading for reading in readings if _has_several_tones(reading)][:2]:
            stored = tuple("path" if name == "tone" else name for name in toned.stored)
            after = readings.index(toned) + 1
            readings[after:after] = _fitting(shape, [stored], axes, sizes)
    if len(shape) == 2 and first == "block" and not values.imag.any():
        pairs = _column_pairs(shape, axes, sizes)
        return pairs + readings if 2 in shape and max(shape) > FEW_ANTENNAS else readings + pairs
    return readings


def _orders_with_tones(count: int, axes: Axes) -> list[Axes]:
    """Orders of `count` axes of which one is `tone`, and then a table's."""
    flat = [(*axes[:-2], *sides) for sides in (("tx",), ("rx",), ())]
    flat += [(*order[1:], order[0]) for order in flat] + [axes[1:]]
    orders = [
        (*o[:at], "tone", *o[at:]) for o in flat if len(o) == count - 1 for at in range(count)
    ]
    return orders + ([with_tone(axes)] if count == 2 else [])


def _has_several_tones(reading: Reading) -> bool:
    return reading.plays_tones or "tone" in reading.select


def _fitting(shape: tuple[int, ...], orders: list[Axes], axes: Axes, sizes: Sizes) -> list[Reading]:
    readings = []
    for stored in dict.fromkeys(orders):
        lengths = stored_shape(shape, stored, sizes)
        if lengths and _is_possible(named := dict(zip(stored, lengths, strict=True)), axes, sizes):
            others = [n for n in stored if n not in (*axes, "part") and not is_summed(n, axes)]
            if axes[0] == "block" and named.get("tone", 1) <= limits.SUBCARRIERS:
                others = [name for name in others if name != "tone"]
            readings.append(Reading(stored, lengths, {n: 0 for n in others if named[n] > 1}))
    return readings


def _column_pairs(shape: tuple[int, ...], axes: Axes, sizes: Sizes) -> list[Reading]:
    """A real table as I and Q: in two columns, in two rows, or in a pair for each antenna."""
    orders: list[Axes] = [("block", "part")] if shape[1] == 2 else []
    orders += [("part", "block")] if shape[0] == 2 else []
    orders += [("block", "tx", "part"), (*axes, "part")] if shape[1] % 2 == 0 else []
    return _fitting(shape, orders, axes, sizes)[:1]


def _is_possible(lengths: dict[str, int], axes: Axes, sizes: Sizes) -> bool:
    length = {name: lengths.get(name, 1) for name in (*axes, "tx", "stream")}
    return (
        all(length[name] == sizes.get(name, length[name]) for name in axes)
        and all(length[name] <= limits.ANTENNAS for name in axes[1:] if name != "tone")
        and length["stream"] <= length["tx"]
    )


def _is_far_fetched(reading: Reading) -> bool:
    lengths = dict(zip(reading.stored, reading.lengths, strict=True))
    return any(
        n > MANY_ANTENNAS and not _is_usual_count(n)
        for n in (lengths.get("rx", 1), lengths.get("tx", 1))
    )


def _unlikeliness(reading: Reading, first: str) -> tuple[int, int]:
    lengths = dict(zip(reading.stored, reading.lengths, strict=True))
    antennas = [lengths.get(name, 1) for name in ("rx", "tx")]
    odd = sum(not _is_usual_count(n) for n in antennas) + (max(antennas) > FEW_ANTENNAS)
    if first == "codeword":
        return 0, -lengths.get(first, 1)
    return odd + (first == "block" and len(lengths) > 3 and lengths[first] == 1), 0

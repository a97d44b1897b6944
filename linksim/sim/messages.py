"""What the processes send each other. Arrays are in the packed layout of `kernels.simd.layout`."""

import math
from collections import Counter, deque
from collections.abc import Callable, Generator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import simpy
from numpy.typing import ArrayLike

from ..errors import refusal
from ..kernels.simd import layout
from ..model.hardening import Hardened
from .lanes.masks import select
from .packets.messages import Packet

Process = Generator[simpy.Event, Any, None]
# Each mean's numerator and denominator, [lane] or numbers. A vector's numerator is [entry, lane].
Ratios = dict[str, tuple[np.ndarray | float, np.ndarray | float]]
BLIND = math.nan  # When the report of a blind burst was made.


class Event(NamedTuple):
    """A line of the event log. `block` is the block that the burst or report belongs to."""

    time: float
    name: str
    block: int


class EventLog(deque[Event]):
    """One user's latest events. It counts those of the measured time, which ends at `end`."""

    def __init__(self, end: float, most: int | None) -> None:
        super().__init__(maxlen=most)
        self._end, self.measured = end, Counter[str]()

    def append(self, event: Event) -> None:
        super().append(event)
        if 0 <= event.time < self._end:
            self.measured[event.name] += 1


@dataclass(frozen=True, eq=False)
class Report:
    """One block's channel report, for all lanes at once."""

    block: int
    time: float  # when it was made
    bits: int  # per lane
    packed: np.ndarray = field(repr=False)
    # Where each lane loses reports on its own: the block that its content is from, or -inf.
    lane_blocks: np.ndarray | None = field(default=None, repr=False)
    # In a quality report: what the gain report of the same block holds.
    gain_report: np.ndarray | None = field(default=None, repr=False)
    # At the transmitter: when it came, and the reports before it that are kept, newest first.
    arrived: float = field(default=math.nan, repr=False)
    earlier: tuple["Report", ...] = field(default=(), repr=False)

    @property
    def estimate(self) -> np.ndarray:
        """Complex [lanes, rx, tx]; with a codebook, the chosen precoders, [lanes, tx, streams]."""
        return layout.from_packs(self.packed)[:, 0]

    def with_estimate(self, estimate: ArrayLike) -> "Report":
        """A copy that carries other values, of the same shape."""
        values, shape = np.asarray(estimate), self.estimate.shape
        if values.shape != shape or not np.isfinite(values).all():
            raise refusal("a report's estimate", f"must be finite, of shape {shape}", values.shape)
        return replace(self, packed=layout.to_packs(values[:, None], self.packed.dtype))

    def after(self, held: "Report | None", history: int) -> "Report | None":
        """What the transmitter holds once this one arrives; None if it comes too late for that."""
        if held is None:
            return self
        if history:
            by_block = {one.block: one for one in (*held.earlier, replace(held, earlier=()), self)}
            newest, *earlier = (by_block[b] for b in sorted(by_block, reverse=True)[: 1 + history])
            in_use = any(one is self for one in (newest, *earlier))
            return replace(newest, earlier=tuple(earlier)) if in_use else None
        if self.lane_blocks is None or held.lane_blocks is None:
            return None if self.block < held.block else self
        return replace(
            self if self.block > held.block else held,
            packed=select(self.lane_blocks > held.lane_blocks, self.packed, held.packed),
            lane_blocks=np.maximum(self.lane_blocks, held.lane_blocks),
        )


class Pilots(NamedTuple):
    block: int
    symbols: np.ndarray  # shared [pilot, tx, 1]


class Beams(NamedTuple):
    """One column for each user, of unit power in all."""

    precoder: np.ndarray
    expected_sinr: Callable[[int], np.ndarray]  # From a user to its SINR by lane, on the reports.
    hardened: Hardened | None = None  # Under reciprocity: all that the users know.


class Precoding(NamedTuple):
    precoder: np.ndarray  # [packs, 1, tx, streams]
    made: float | np.ndarray  # When its report was made, by lane or for all.
    belief: np.ndarray | None  # What the transmitter takes the channel to be, or its codeword.
    beams: Beams | None = None  # If the symbols serve several users,
    user: int = 0  # and which of them this one is.


class Burst(NamedTuple):
    """Data symbols that share a precoder. `start` and `stop` count from the end of the pilots."""

    block: int
    start: int
    stop: int
    precoding: Precoding
    packet: Packet | None = None


class Arrival(NamedTuple):
    """What leaves the forward channel. `channel` is for the meter, and for perfect CSI."""

    signal: Pilots | Burst
    channel: np.ndarray  # [packs, k, rx, tx]
    samples: np.ndarray | None  # Data samples are made, and measured, in one kernel later on.

"""What the processes send each other. Arrays are in the packed layout of `kernels.simd.layout`."""

import math
from collections import Counter, deque
from collections.abc import Callable, Generator
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
import simpy
from numpy.typing import ArrayLike

from ..errors import refusal
from ..kernels.simd import layout
from ..model.hardening import Hardened
from .lanes.masks import Mask

Process = Generator[simpy.Event, Any, None]
# Each result as a numerator and a denominator, by lane or for all lanes alike.
Ratio = tuple[np.ndarray | float, np.ndarray | float]
Ratios = dict[str, Ratio]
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

    def add(self, time: float, name: str, block: int) -> None:
        self.append(Event(time, name, block))
        if 0 <= time < self._end:
            self.measured[name] += 1


class Pilots(NamedTuple):
    block: int
    # By user, at its SNR: shared [pilot * subcarrier, tx, 1]. Empty if the block does not sound.
    symbols: list[np.ndarray]


class Beam(NamedTuple):
    """One user's column of a precoder of unit power that serves several."""

    user: int
    expected_sinr: Callable[..., np.ndarray]  # [lanes, subband or 1], from the reports.
    hardened: Hardened | None  # Under reciprocity: all that the users know.


class Precoding(NamedTuple):
    """A burst's precoder, as it concerns one user."""

    precoder: np.ndarray  # [packs or 1, subband or 1, tx, streams]
    made: float | np.ndarray = BLIND  # When the user's report was made, by lane or for all.
    belief: np.ndarray | None = None  # What the transmitter takes H to be, or its codeword.
    beam: Beam | None = None
    is_paired: bool = False  # Alamouti's code.

    @property
    def is_blind(self) -> Mask:
        return self.beam is None and np.isnan(self.made)


class Burst(NamedTuple):
    """Data symbols that share a precoder. `start` and `stop` are data positions of the frame."""

    start: int
    stop: int
    by_user: list[Precoding]
    lanes: Mask = True  # In the others it is silent, and another burst has these symbols.


class Packet(NamedTuple):
    """One block's transmission. Lanes share its HARQ process, but each has a packet of its own."""

    block: int
    process: int
    round: np.ndarray  # 0 for a new packet
    bits: np.ndarray  # k; 0 where there is nothing to send
    mcs: np.ndarray  # -1 for a code without one
    first_block: np.ndarray
    is_served: Mask  # Where the user has no stream, its packet waits for a later turn.
    margin_db: np.ndarray  # with which a new packet was sized
    layers: np.ndarray | int  # It takes so many of the strongest streams.
    at_limit: np.ndarray | int  # A new packet: -1 at the lowest rate, and 1 at the highest.
    charge: float  # The blocks that it takes up: itself, and its part of the idle ones.


class Data(NamedTuple):
    block: int
    bursts: list[Burst]
    packets: list[Packet | None]  # by user


@dataclass(frozen=True, eq=False)
class Reply:
    """A message on the return link."""

    prefix: ClassVar[str] = ""  # Of its events in the log.
    block: int
    lanes: Mask = field(default=True, repr=False, kw_only=True)  # Those that it reaches.


@dataclass(frozen=True, eq=False)
class Report(Reply):
    """One block's gain report, for all lanes at once."""

    time: float  # when it was made
    bits: int  # per lane
    packed: np.ndarray = field(repr=False)
    has_subbands: bool = field(default=False, repr=False)
    cqi: np.ndarray | None = field(default=None, repr=False)  # It travels with the report.

    @property
    def estimate(self) -> np.ndarray:
        """Complex [lanes, rx, tx]; with a codebook, the chosen precoders, [lanes, tx, streams].

        With several subcarriers, the subbands are an axis after the lanes.
        """
        values = layout.from_packs(self.packed)
        return values if self.has_subbands else values[:, 0]

    def with_estimate(self, estimate: ArrayLike) -> "Report":
        """A copy that carries other values, of the same shape."""
        values, shape = np.asarray(estimate), self.estimate.shape
        if values.shape != shape or not np.isfinite(values).all():
            raise refusal("a report's estimate", f"must be finite, of shape {shape}", values.shape)
        by_subband = values.reshape(len(values), -1, *shape[-2:])
        return replace(self, packed=layout.to_packs(by_subband, self.packed.dtype))


@dataclass(frozen=True, eq=False)
class QualityReport(Reply):
    """A CQI. An ideal one is the estimate itself, and its block's gain report, if any."""

    prefix = "quality "
    contents: tuple[np.ndarray, ...]


@dataclass(frozen=True, eq=False)
class Acknowledgement(Reply):
    prefix = "ack "
    packet: Packet
    decoded: np.ndarray  # [lanes]

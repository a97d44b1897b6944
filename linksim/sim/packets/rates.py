"""Choosing a new packet's size: at a margin, with an outer loop, or by a script's own policy."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from ...keys.own import OwnPart
from ...link import Link
from ...model import harq
from ..messages import Acknowledgement
from ..return_link.held import Held
from ..transmitter.policy import ReportSeen
from .codec import Codec, Sizes
from .quality import Quality, read_cqi

MOST_MARGIN_DB = 60.0  # Where an outer loop gives up on a target that it cannot reach.
LIMIT_MEMORY = 64  # New packets, over which it counts those of the lowest and the highest rate.
FIRST_GEAR = 4.0  # Its steps are this much larger in the first third of the start-up.


class Margin:
    """A fixed rate, or what the newest quality report supports at the margin."""

    def __init__(self, codec: Codec) -> None:
        self._codec, self._plan = codec, codec.plan
        self.margin_db = np.full(codec.bundle.lanes, codec.plan.link.rate_margin_db)

    def hear(self, ack: Acknowledgement) -> None:
        pass

    def sizes(self, quality: Quality, reports: Held, block: int) -> Sizes:
        return self._codec.sizes(quality, self.margin_db)


class OuterLoop(Margin):
    """Outer-loop link adaptation (OLLA): up by D on a NACK, and down by D p / (1 - p) on an ACK.

    The steps balance at the loss rate p. Once most of a lane's packets have the lowest rate, their
    losses no longer raise the margin, and likewise for successes at the highest (anti-windup).
    """

    def __init__(self, codec: Codec) -> None:
        super().__init__(codec)
        link = codec.plan.link
        self._up, target = link.outer_loop_step_db, link.target_bler or 0
        self._down = self._up * target / (1 - target)
        self._settling_from = -2 * harq.lead_in(link) // 3
        self._heard, self._lowest, self._highest = np.zeros((3, codec.bundle.lanes))

    def hear(self, ack: Acknowledgement) -> None:
        packet, is_new = ack.packet, (ack.packet.round == 0) & ack.packet.is_served & ack.lanes
        # A lane that was too timid to send anything would otherwise never try again.
        lost = (packet.bits > 0) & ~ack.decoded
        step = np.where(lost, self._up, -self._down) * is_new
        if isinstance(packet.at_limit, np.ndarray):
            step[self._is_wound_up(packet.at_limit, is_new, lost)] = 0
        gear = FIRST_GEAR if ack.block < self._settling_from else 1
        self.margin_db = (self.margin_db + gear * step).clip(-MOST_MARGIN_DB, MOST_MARGIN_DB)

    def _is_wound_up(
        self, at_limit: np.ndarray, is_new: np.ndarray, lost: np.ndarray
    ) -> np.ndarray:
        self._heard += is_new
        weight = is_new / self._heard.clip(1, LIMIT_MEMORY)
        self._lowest += weight * ((at_limit < 0) - self._lowest)
        self._highest += weight * ((at_limit > 0) - self._highest)
        at_floor, at_top = (
            (at_limit < 0) & (self._lowest > 0.5),
            (at_limit > 0) & (self._highest > 0.5),
        )
        return np.where(lost, at_floor, at_top)


@dataclass(frozen=True)
class RateContext:
    """What a rate policy knows beside the reported estimate."""

    link: Link  # With several users, that of this one, at its own SNR and Doppler.
    user: int
    data_length: int  # Data symbols of a block, on each subcarrier.
    age: float  # Symbols from the quality report to the packet's first data symbol.
    age_blocks: int
    history: list[ReportSeen]  # This report, then up to `report_history` earlier ones.
    # Since the last call, by lane: 1 for a new packet decoded, 0 for one lost, NaN for neither.
    acknowledgements: list[np.ndarray]
    state: dict[str, Any]  # The policy's own, kept for as long as these lanes run.
    # The bits per data symbol that the report supports at a margin in dB, by lane.
    supported: Callable[[Any], np.ndarray] = field(repr=False)


class OwnRates(Margin):
    def __init__(self, codec: Codec, part: OwnPart) -> None:
        super().__init__(codec)
        self._part, self._link = part, cast(Link, codec.plan.link.without())
        self._heard: list[np.ndarray] = []
        self._state: dict[str, Any] = {}

    def hear(self, ack: Acknowledgement) -> None:
        counts = (ack.packet.round == 0) & (ack.packet.bits > 0)
        self._heard.append(np.where(counts, ack.decoded, np.nan))

    def sizes(self, quality: Quality, reports: Held, block: int) -> Sizes:
        lanes = self._codec.bundle.lanes
        if not reports:
            return Sizes(np.zeros(lanes))
        first = self._plan.frame.first_position(block)
        now = block * self._link.block_length + self._plan.frame.data_start + first
        history = [ReportSeen.of(one, self._plan, block, now) for one in reports]
        if self._plan.link.sends_cqi:  # The policy gets the indices.
            history = [
                replace(seen, estimate=read_cqi(one.contents[0])[0])
                for seen, one in zip(history, reports, strict=True)
            ]
        newest, heard, self._heard = history[0], self._heard, []
        context = RateContext(
            self._link,
            self._codec.bundle.user,
            self._plan.data_length - first,
            newest.age,
            newest.age_blocks,
            history,
            heard,
            self._state,
            lambda margin_db: self._codec.supported(quality, margin_db + np.zeros(lanes)),
        )
        choice = np.asarray(self._part(newest.estimate.copy(), context))
        if choice.shape not in ((), (lanes,)):
            rule = f"must return one number, or one for each of the {lanes} lanes"
            raise self._part.refusal(rule, choice.shape)
        if choice.dtype.kind not in "iuf" or not (np.isfinite(choice) & (choice >= 0)).all():
            raise self._part.refusal("must return finite real numbers of at least 0", choice)
        return self._codec.chosen(quality, np.broadcast_to(choice, lanes).astype(float))


def rates_for(codec: Codec) -> Margin:
    if part := codec.plan.link.rate_policy:
        return OwnRates(codec, part)
    return OuterLoop(codec) if codec.plan.code.has_outer_loop else Margin(codec)

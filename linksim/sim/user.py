"""One user's end of the link: its channel, its receiver, its way back, and its instruments."""

from collections.abc import Callable

import numpy as np
import simpy

from ..kernels.simd import layout
from ..model.plan import Plan
from .air.fading import GENERATORS, Channels
from .air.pilots import forward_channel
from .air.shared import SharedSymbols
from .importance.mixture import Draw
from .lanes.bundle import Bundle
from .messages import EventLog, Process, Ratios
from .meters.samples import Meter
from .packets.codecs import CODECS
from .packets.ledger import Ledger
from .packets.sender import PacketSender
from .packets.sink import PacketSink
from .receiver.protocol import Receiver
from .return_link.channel import built_in_channel, own_channel
from .transmitter.protocol import Addressee

KEPT_EVENTS = 1024  # Outside a trace. A long start-up would fill the memory with them.


class User:
    def __init__(
        self,
        env: simpy.Environment,
        plan: Plan,
        bundle: Bundle,
        meter: Meter,
        measured: range,
        draw: Draw | None = None,
    ) -> None:
        """`draw` is the one block of each lane, under importance sampling."""
        self.env, self.plan, self.bundle = env, plan, bundle
        self.meter, self.measured, self._draw = meter, measured, draw
        end = len(measured) * plan.link.block_length
        self.log = EventLog(end, None if meter.is_tracing else KEPT_EVENTS)
        self.ledger = sender = self._sink = None
        self._replies = simpy.Store(env)
        if plan.code.sends_packets:
            codec = CODECS[type(plan.code)](plan, bundle)
            self.ledger = Ledger(plan, bundle.lanes, measured, meter.credit)
            sender = PacketSender(env, codec, self.log)
            self._sink = PacketSink(env, codec, self.ledger, self._replies, self.log)
        self.address = Addressee(plan, simpy.Store(env), self.log, sender)

    def processes(
        self,
        blocks: range,
        first_lane: int,
        by_lane: bool,
        shared: SharedSymbols | None,
        listen: Callable[[Addressee, simpy.Store], Process],
    ) -> list[Process]:
        """`listen` is the transmitter's process for this user's reports."""
        env, plan, bundle, link = self.env, self.plan, self.bundle, self.plan.link
        antennas, outbox, inbox = (simpy.Store(env) for _ in range(3))
        channels, noise = self._channels(blocks, first_lane)
        receiver = Receiver(env, plan, bundle, self.meter, self.log, self._sink, shared)
        processes = [
            forward_channel(plan.fading, bundle, channels, self.address.air, antennas, noise),
            receiver.receive(antennas, outbox),
        ]
        if self.address.packets:
            processes.append(self.address.packets.listen(self._replies))
        if link.reports_gains:
            carry = built_in_channel(plan, bundle, self.log, by_lane)
            if link.feedback_channel:
                carry = own_channel(link.feedback_channel, link)
            processes += [
                carry(env, outbox, inbox, bundle.rng("timeline")),
                listen(self.address, inbox),
            ]
        return processes

    def _channels(self, blocks: range, first_lane: int) -> tuple[Channels, np.ndarray | None]:
        """With the pilots' noise, if it is drawn already."""
        fading, draw, dtype = self.plan.fading, self._draw, self.bundle.dtype
        if draw is None:
            return GENERATORS[type(fading)](fading, self.bundle, blocks, first_lane), None
        channels, noise = iter([layout.to_packs(draw.channels[:, None], dtype)]), draw.pilot_noise
        return channels, None if noise is None else layout.to_packs(noise.mT[..., None], dtype)

    @property
    def reports(self) -> int:
        """How many were put on the feedback link during the measured blocks."""
        return self.log.measured["made" if self.plan.link.feedback_channel else "sent"]

    def ratios(self) -> Ratios:
        fed_back = self.reports and self.plan.link.feedback != "reciprocal"
        bits = self.reports * self.plan.report_format.bits if fed_back else 0
        return self.meter.ratios(bits) | (self.ledger.ratios() if self.ledger else {})

"""What one user has of its own: its channel, its receiver, its way back, and its instruments."""

from typing import NamedTuple

import numpy as np
import simpy

from ..kernels.simd import layout
from ..keys.wanted import Wanted
from ..model.plan import Plan
from .air.fading import GENERATORS
from .air.modems import ConstellationModem, GaussianModem
from .importance.mixture import Draw
from .importance.scaled_noise import ScaledNoiseModem
from .lanes.bundle import Bundle
from .messages import EventLog, Ratios
from .meters.recorder import Recorder
from .meters.samples import Meter
from .packets.codecs import CODECS
from .packets.cqi import CqiReporter
from .packets.ledger import Ledger
from .packets.quality import Outlook
from .packets.sender import PacketSender
from .receiver.dedicated import Demodulator
from .receiver.protocol import Receiver
from .return_link.channel import ReturnLink

KEPT_EVENTS = 1024  # Outside a trace. A long start-up would fill the memory with them.


class Extent(NamedTuple):
    """Of a replication."""

    blocks: range  # With the start-up and the look-ahead.
    measured: range
    first_lane: int  # Among those of the whole run.
    loses_by_lane: bool


class User:
    def __init__(
        self,
        env: simpy.Environment,
        plan: Plan,
        bundle: Bundle,
        extent: Extent,
        wanted: Wanted,
        recorder: Recorder | None,
        draw: Draw | None,
        mean_gains: np.ndarray | None,
    ) -> None:
        """`draw` is the one block of each lane, under importance sampling.

        `mean_gains` are for dedicated pilots. The rehearsal that finds them sends no packets.
        """
        self.plan, self.bundle, link, fading = plan, bundle, plan.link, plan.fading
        self.channels = GENERATORS[type(fading)](fading, bundle, extent.blocks, extent.first_lane)
        self.pilot_noise: np.ndarray | None = None
        if draw:
            self.channels = iter([layout.to_packs(draw.channels[:, None], bundle.dtype)])
            if draw.pilot_noise is not None:
                self.pilot_noise = layout.to_packs(draw.pilot_noise.mT[..., None], bundle.dtype)
        modem = GaussianModem
        if link.modulation != "gaussian":
            modem = ScaledNoiseModem if draw else ConstellationModem
        self.modem = modem(plan, bundle, recorder is not None, wanted)
        weights = draw.weights if draw else None
        measured, first_lane = extent.measured, extent.first_lane
        self.meter = Meter(
            plan, bundle, self.modem, measured, first_lane, wanted, recorder, weights
        )
        self.log = EventLog(len(measured) * link.block_length, None if recorder else KEPT_EVENTS)
        self.return_link = ReturnLink(env, plan, bundle, self.log, extent.loses_by_lane)
        self.demodulator = None if mean_gains is None else Demodulator(plan, bundle, mean_gains)
        self.ledger = self.sender = packets = cqi = None
        if plan.code.sends_packets and (self.demodulator or not link.has_dedicated_pilots):
            codec = CODECS[type(plan.code)](plan, bundle)
            self.ledger = Ledger(plan, bundle.lanes, measured, self.meter.credit)
            outlook = Outlook(plan, bundle, self.demodulator, codec.cqi_sinrs)
            self.sender, packets = PacketSender(codec, outlook, self.log), (codec, self.ledger)
            cqi = CqiReporter(codec, outlook) if link.sends_cqi else None
        self.receiver = Receiver(env, plan, bundle, self.return_link, self.log, packets, cqi)

    @property
    def reports(self) -> int:
        """How many gain reports were put on the return link during the measured blocks."""
        return self.log.measured["made" if self.plan.link.feedback_channel else "sent"]

    def ratios(self) -> Ratios:
        bits = self.receiver.report_bits * self.plan.duplex.has_feedback_link
        return self.meter.ratios(self.reports, bits) | (self.ledger.ratios() if self.ledger else {})

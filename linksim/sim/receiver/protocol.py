"""The receiver: it estimates from the pilots, reports, decodes and acknowledges."""

import numpy as np
import simpy

from ...model import harq
from ...model.plan import Plan
from ..air.stretch import Heard
from ..lanes.bundle import Bundle
from ..messages import Acknowledgement, EventLog, Packet, QualityReport, Report
from ..packets.codec import Codec
from ..packets.cqi import CqiReporter
from ..packets.ledger import Ledger
from ..return_link.channel import ReturnLink
from .estimates import Estimates
from .reports import gain_report


class Receiver:
    def __init__(
        self,
        env: simpy.Environment,
        plan: Plan,
        bundle: Bundle,
        return_link: ReturnLink,
        log: EventLog,
        packets: tuple[Codec, Ledger] | None,
        cqi: CqiReporter | None,
    ) -> None:
        self._env, self._plan, self._bundle, self._log = env, plan, bundle, log
        self._return_link, self._packets, self._cqi = return_link, packets, cqi
        self.estimates, self._reports_quality = (
            Estimates(plan, bundle),
            bool(packets) and harq.needs_quality(plan.link),
        )
        self._delivered: dict[int, np.ndarray] = {}  # by HARQ process
        self._bits, self._made = np.zeros(bundle.lanes), 0

    @property
    def report_bits(self) -> np.ndarray:
        """[lanes]: the mean size of its gain reports."""
        return self._bits / max(self._made, 1)

    def hear_pilots(self, block: int, received: np.ndarray, channel: np.ndarray) -> None:
        """`channel` is the true one, which only perfect CSI looks at."""
        plan, link, now = self._plan, self._plan.link, self._env.now
        self.estimates.add_pilots(block, received)
        if block % link.feedback_period or not (link.reports_gains or self._reports_quality):
            return
        estimate, report, cqi = (
            self.estimates.foreseen(self.estimates.for_report(block, channel)),
            None,
            None,
        )
        if link.reports_gains:
            report = gain_report(estimate, plan, self._bundle)
            self._bits += report.bits
            self._made += 1
        if self._cqi:
            cqi = self._cqi(estimate, report.sent if report else None)
        if report:
            self._log.add(now, "made", block)
            bits = plan.report_format.bits
            self._return_link.send(Report(block, now, bits, report.packed, link.is_wideband, cqi))
        if self._reports_quality and not (report and self._cqi):
            ideal = (estimate, report.packed) if report else (estimate,)
            self._log.add(now, "quality made", block)
            self._return_link.send(QualityReport(block, ideal if cqi is None else (cqi,)))

    def decode(self, packet: Packet, heard: list[Heard]) -> None:
        assert self._packets
        codec, ledger = self._packets
        # After a lost acknowledgement, a packet comes again that was delivered already.
        before = (packet.round > 0) & self._delivered.get(packet.process, False)
        delivered = self._delivered[packet.process] = before | codec.decode(packet, heard)
        ledger.enter(packet, delivered, before)
        self._log.add(self._env.now, "ack" if delivered[0] else "nack", packet.block)
        self._return_link.send(Acknowledgement(packet.block, packet, delivered))

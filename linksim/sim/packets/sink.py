"""The receiver's end of the packet protocol: it decodes, acknowledges and reports the quality."""

import numpy as np
import simpy

from ..air.modems import Stretch
from ..messages import Event, EventLog, Report
from ..return_link.channel import deliver
from .codec import Codec
from .ledger import Ledger
from .messages import Acknowledgement, Packet


class PacketSink:
    def __init__(
        self,
        env: simpy.Environment,
        codec: Codec,
        ledger: Ledger,
        inbox: simpy.Store,
        log: EventLog,
    ) -> None:
        """`inbox` is the transmitter's, at the far end of the feedback channel."""
        self._env, self._codec, self._ledger, self._inbox, self._log = (
            env,
            codec,
            ledger,
            inbox,
            log,
        )
        self._stretches: list[Stretch] = []
        self._delivered: dict[int, np.ndarray] = {}  # by process

    def report_quality(self, report: Report) -> None:
        self._log.append(Event(self._env.now, "quality made", report.block))
        self._send_back("quality", report)

    def receive(self, packet: Packet, stretches: list[Stretch], complete: bool) -> None:
        self._stretches += stretches
        if not complete:
            return
        stretches, self._stretches = self._stretches, []
        density = np.asarray(sum(stretch.density for stretch in stretches))
        # After a lost acknowledgement, a packet comes again that was delivered already.
        before = (packet.round > 0) & self._delivered.get(packet.process, False)
        delivered = before | self._codec.decode(packet, stretches, density)
        self._delivered[packet.process] = delivered
        self._ledger.enter(packet, delivered, before)
        self._log.append(Event(self._env.now, "ack" if delivered[0] else "nack", packet.block))
        self._send_back("ack", Acknowledgement(packet.block, packet, delivered))

    def _send_back(self, kind: str, message: Report | Acknowledgement) -> None:
        """These messages are short, so they pass the queue of the gain reports."""
        link = self._codec.plan.link
        luck, lateness = self._codec.bundle.rng("packet timeline").random(2)
        if luck < link.feedback_loss:
            self._log.append(Event(self._env.now, f"{kind} lost", message.block))
        else:
            delay = link.delay + int(lateness * (link.delay_jitter + 1))
            self._env.process(deliver(self._env, self._inbox, message, delay))

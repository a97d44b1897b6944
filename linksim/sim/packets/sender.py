"""The transmitter's end of the packet protocol: HARQ processes, and what has come back."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ...model import harq
from ..lanes.masks import Mask
from ..messages import Acknowledgement, Burst, EventLog, Packet, QualityReport, Reply
from ..return_link.held import Held
from .codec import Codec
from .quality import Outlook
from .rates import rates_for


@dataclass
class HarqProcess:
    number: int
    free_at: float = 0  # When its acknowledgement came or, failing that, could last have come.
    last: Packet | None = None
    confirmed: Mask = False


class PacketSender:
    def __init__(self, codec: Codec, outlook: Outlook, log: EventLog) -> None:
        plan, link = codec.plan, codec.plan.link
        self._plan, self._log, self._lanes = plan, log, codec.bundle.lanes
        self._rates, self._outlook = rates_for(codec), outlook
        self._processes: list[HarqProcess] = []
        self.arrivals: deque[tuple[float, Reply]] = deque()
        self._reports, self._kept_reports = Held(), 1 + harq.quality_history(link)
        self._most, self._may_wait = harq.processes(link), harq.may_wait(link)
        self._may_idle = harq.busy_share(link, plan.pilot_length) < 1
        decoded = harq.decoded_after(link, plan.pilot_length)
        self._patience = decoded + harq.ack_delay(link) + link.delay_jitter

    def next_packet(self, block: int, bursts: list[Burst]) -> Packet | None:
        """None for an idle block. It is asked as the block ends, but uses no news from its data."""
        start = block * self._plan.link.block_length
        self._read_until(start + self._plan.frame.opening(block))
        packet = None
        if process := self._free_process(start):
            first = self._plan.frame.first_position(block)
            packet = self._packet(process, block, [one for one in bursts if one.start == first])
            process.last, process.confirmed, process.free_at = packet, False, start + self._patience
            if np.ravel(packet.is_served)[0]:
                self._log.add(start, "retransmission" if packet.round[0] else "packet", block)
        else:
            self._log.add(start, "idle", block)
        self._outlook.note(bursts)
        return packet

    def _packet(self, process: HarqProcess, block: int, opening: list[Burst]) -> Packet:
        quality = self._outlook.quality(block, opening, self._reports)
        new = self._rates.sizes(quality, self._reports, block)
        is_served = quality.streams > 0 if self._may_wait else True
        bits, mcs = new.bits * is_served, np.full(self._lanes, new.mcs)
        rounds, first_block, charge = np.zeros(self._lanes, int), np.full(self._lanes, block), 1.0
        if last := process.last:
            following = last.round + last.is_served
            again = (following < self._plan.link.harq_rounds) & (last.bits > 0)
            again &= ~np.asarray(process.confirmed)
            rounds, first_block = again * following, np.where(again, last.first_block, block)
            bits, mcs = np.where(again, last.bits, bits), np.where(again, last.mcs, mcs)
            charge = (block - last.block) / len(self._processes) if self._may_idle else 1.0
        sized = is_served, self._rates.margin_db, new.layers, new.at_limit
        return Packet(block, process.number, rounds, bits, mcs, first_block, *sized, charge)

    def _read_until(self, time: float) -> None:
        while self.arrivals and self.arrivals[0][0] <= time:
            arrived, message = self.arrivals.popleft()
            if isinstance(message, QualityReport):
                held = self._reports.after(message, message.contents, self._kept_reports)
                self._reports = held or self._reports
            elif isinstance(message, Acknowledgement):
                process = self._processes[message.packet.process]
                process.confirmed, process.free_at = message.decoded & message.lanes, arrived
                self._rates.hear(message)

    def _free_process(self, time: float) -> HarqProcess | None:
        """The one that has been free longest, or else a new one."""
        earliest = min(self._processes, key=lambda process: process.free_at, default=None)
        if earliest and earliest.free_at <= time:
            return earliest
        if len(self._processes) == self._most:
            return None
        self._processes.append(HarqProcess(len(self._processes)))
        return self._processes[-1]

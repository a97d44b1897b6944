"""The transmitter's end of the packet protocol: HARQ processes, and what has come back."""

from collections import deque
from dataclasses import dataclass

import numpy as np
import simpy

from ...model import harq
from ..messages import Event, EventLog, Precoding, Process, Report
from .codec import Codec
from .messages import Acknowledgement, Packet
from .quality import Outlook
from .rates import rates_for


@dataclass
class HarqProcess:
    number: int
    free_at: float = 0  # When its acknowledgement came or, failing that, could last have come.
    last: Packet | None = None
    confirmed: np.ndarray | bool = False


class PacketSender:
    def __init__(self, env: simpy.Environment, codec: Codec, log: EventLog) -> None:
        self._env, self._plan, self._log = env, codec.plan, log
        self._lanes, self._rates = codec.bundle.lanes, rates_for(codec)
        self.outlook = Outlook(codec.plan, codec.bundle)
        self._processes: list[HarqProcess] = []
        self._arrivals: deque[tuple[float, Report | Acknowledgement]] = deque()
        self._quality: Report | None = None
        link = self._plan.link
        self._most, self._history = harq.processes(link), harq.quality_history(link)
        self._may_idle = harq.busy_share(link, self._plan.pilot_length) < 1
        self._patience = (
            harq.decoded_after(link, self._plan.pilot_length) + link.delay + link.delay_jitter
        )

    def listen(self, inbox: simpy.Store) -> Process:
        while True:
            message = yield inbox.get()
            kind = "quality" if isinstance(message, Report) else "ack"
            self._log.append(Event(self._env.now, f"{kind} arrived", message.block))
            self._arrivals.append((self._env.now, message))

    def next_packet(self, block: int, precoding: Precoding) -> Packet | None:
        """None for an idle block. It is asked after the block began, but uses no later news."""
        start = block * self._plan.link.block_length
        first_data = start + self._plan.pilot_length
        self._read_until(first_data)
        if (process := self._free_process(start)) is None:
            self._log.append(Event(start, "idle", block))
            return None

        quality = self.outlook.quality(block, precoding, self._quality)
        new = self._rates.sizes(quality, self._quality, block, first_data)
        bits, mcs = new.bits, np.broadcast_to(new.mcs, self._lanes)
        rounds, first_block = np.zeros(self._lanes, int), np.full(self._lanes, block)
        charge = 1.0
        if last := process.last:
            again = (
                ~np.asarray(process.confirmed)
                & (last.round + 1 < self._plan.link.harq_rounds)
                & (last.bits > 0)
            )
            rounds = np.where(again, last.round + 1, 0)
            bits, mcs = np.where(again, last.bits, bits), np.where(again, last.mcs, mcs)
            first_block = np.where(again, last.first_block, block)
            charge = (block - last.block) / len(self._processes) if self._may_idle else 1.0
        sized = self._rates.margin_db, new.layers, new.at_limit
        packet = Packet(block, process.number, rounds, bits, mcs, first_block, *sized, charge)
        process.last, process.confirmed, process.free_at = packet, False, start + self._patience
        self._log.append(Event(start, "retransmission" if rounds[0] else "packet", block))
        return packet

    def _read_until(self, time: float) -> None:
        while self._arrivals and self._arrivals[0][0] <= time:
            arrived, message = self._arrivals.popleft()
            if isinstance(message, Report):
                self._quality = message.after(self._quality, self._history) or self._quality
            else:
                process = self._processes[message.packet.process]
                process.confirmed, process.free_at = message.decoded, arrived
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

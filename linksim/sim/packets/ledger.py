"""Counts the packets that begin in the measured blocks, each with all of its rounds.

Where a packet may wait for its user's turn, no run could see all of them end. There it counts what
happens within the measured blocks, which in the steady state comes to the same.
"""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from ...model import harq
from ...model.plan import Plan
from ..messages import Packet, Ratios
from ..meters.totals import throughput

MCS_INDICES = 29  # of the longest table


class Ledger:
    def __init__(
        self,
        plan: Plan,
        lanes: int,
        measured: range,
        credit: Callable[[int, Callable[[], Ratios]], None],
    ) -> None:
        """`credit` books the sums so far to the part of a recording that a block played."""
        self._plan, self._measured, self._credit = plan, measured, credit
        self._sums: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(lanes))
        self._by_mcs = np.zeros((MCS_INDICES if "mcs" in plan.code.rate_keys else 0, lanes))
        self.latencies = np.zeros(harq.longest_latency(plan.link) + 1)  # Packets by their blocks.
        self._may_wait = harq.may_wait(plan.link)

    def enter(self, packet: Packet, delivered: np.ndarray, before: np.ndarray) -> None:
        """`delivered` tells of the packet by now, and `before` of its earlier rounds."""
        blocks = np.full(len(delivered), packet.block) if self._may_wait else packet.first_block
        counted = (blocks >= self._measured.start) & (blocks < self._measured.stop)
        if not counted.any():
            return
        sent, sums = counted & (packet.bits > 0) & packet.is_served, self._sums
        new, arrives = sent & (packet.round == 0), sent & delivered & ~before
        took, longest = packet.block - packet.first_block + 1, len(self.latencies) - 1
        sums["blocks"] += counted * packet.charge
        sums["busy"] += counted
        sums["sent"] += sent
        sums["packets"] += new
        sums["fresh"] += counted & (packet.round == 0)  # Also those too poor for any packet.
        sums["payload"] += new * packet.bits
        sums["margin"] += new * packet.margin_db
        sums["failed"] += new & ~delivered
        sums["lost"] += sent & ~delivered & (packet.round + 1 == self._plan.link.harq_rounds)
        sums["delivered"] += arrives
        sums["bits"] += arrives * packet.bits
        sums["latency"] += arrives * took
        self.latencies += np.bincount(took[arrives].clip(max=longest), minlength=longest + 1)
        if len(self._by_mcs):
            self._by_mcs[packet.mcs[new], np.flatnonzero(new)] += 1
        self._credit(packet.block, self.ratios)

    def ratios(self) -> Ratios:
        sums, length = self._sums, self._plan.link.block_length
        elements = length * self._plan.link.subcarriers
        ratios: Ratios = {
            "goodput": (sums["bits"], sums["blocks"] * elements),
            "payload_rate": (sums["payload"], sums["fresh"] * elements),
            "bler": (sums["failed"], sums["packets"]),
            "residual_bler": (sums["lost"], sums["packets"]),
            "transmissions": (sums["sent"], sums["packets"]),
            "latency": (sums["latency"] * length, sums["delivered"]),
            "idle_share": (sums["blocks"] - sums["busy"], sums["blocks"]),
        }
        if self._plan.code.has_outer_loop:
            ratios["margin_db"] = sums["margin"], sums["packets"]
        if len(self._by_mcs):
            ratios["mcs_share"] = self._by_mcs, sums["packets"]
        return ratios | throughput(self._plan.link, ratios["goodput"])

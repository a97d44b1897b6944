"""The capacity code and the random code, over lanes. `model/codes/ideal.py` has their rules."""

import math
from collections.abc import Iterator

import numpy as np

from ...kernels.information import add_gaussian_density
from ...kernels.simd import layout
from ...kernels.transmission import propagate
from ...model.block_rate import FRESH_TIE, BlockRate, block_rate_of, packet_tie
from ...model.plan import Plan
from ...model.support import ConstellationSupport, support_of
from ..air.stretch import Heard, Stretch, whitening
from ..lanes.bundle import Bundle
from ..messages import Packet
from ..receiver.block_rate import Carried
from .codec import Codec, Sizes
from .combining import Rounds, Segment
from .quality import Quality

SATURATED = 0.999  # A packet of this share of the most bits counts as the largest.


class CapacityCodec(Codec):
    def __init__(self, plan: Plan, bundle: Bundle) -> None:
        super().__init__(plan, bundle)
        link = plan.link
        stacks = link.harq_combining == "chase" and link.harq_rounds > 1
        self._rounds = Rounds() if stacks else None
        self._gathered: dict[int, np.ndarray] = {}
        self._rule, self._tie = block_rate_of(plan), packet_tie(plan)
        self._carried = Carried(self._rule, bundle)
        # ln(1 + x) keeps no digits of a tiny x, so a deep fade ties within this many nats.
        self._rounding = 2 * plan.data_elements * float(np.finfo(bundle.dtype).eps)
        if self._tie == FRESH_TIE and link.rx_antennas > 1:
            # A receive dimension without signal holds the rounding error of the strongest one.
            self._rounding *= 1 + link.rx_antennas * link.tx_antennas * plan.adaptive_power

    def sizes(self, quality: Quality, margin_db: np.ndarray) -> Sizes:
        rate, lanes = self.plan.link.data_rate, self.bundle.lanes
        if rate != "adaptive":
            return self.chosen(quality, np.full(lanes, rate))
        return self.chosen(quality, self.supported(quality, margin_db))

    def chosen(self, quality: Quality, choice: np.ndarray) -> Sizes:
        return Sizes(choice * (self.plan.data_elements * quality.share))

    def decode(self, packet: Packet, heard: list[Heard]) -> np.ndarray:
        stretches = [one.stretch for one in heard if one.stretch]
        for one in self._stacked(self._rounds, packet, stretches) if self._rounds else stretches:
            self._carried.add(one)
        nats = self._carried.close_block()
        gathered = nats if self._rounds else self._add_round(packet, nats)
        slack = self._rounding * (gathered > 0)
        return gathered + slack >= packet.bits * math.log(2) * (1 - self._tie)

    def _add_round(self, packet: Packet, nats: np.ndarray) -> np.ndarray:
        earlier = np.where(packet.round > 0, self._gathered.get(packet.process, 0), 0)
        self._gathered[packet.process] = total = earlier + nats
        return total

    def _stacked(
        self, rounds: Rounds, packet: Packet, stretches: list[Stretch]
    ) -> Iterator[Stretch]:
        segments = []
        for span, one, root in _whitening(stretches, self.plan):
            arrays: tuple[np.ndarray, ...] = (one.estimate * root,)
            if self._rule is not BlockRate.BELIEF:
                scales = root if one.scales is None else root * one.scales
                arrays += one.channel, scales * np.ones_like(one.estimate[:, :, :, :1])
            segments.append(Segment(*span, arrays))
        for start, stop, (estimate, *truth) in rounds.stacked(packet, segments):
            channel, scales = truth or (estimate, None)
            unit = self.bundle.one
            yield Stretch(stop - start, channel, estimate, unit, unit, None, scales=scales)


class RandomCodec(CapacityCodec):
    def __init__(self, plan: Plan, bundle: Bundle) -> None:
        super().__init__(plan, bundle)
        self._thresholds: dict[int, np.ndarray] = {}
        self._symbols: dict[int, np.ndarray] = {}
        support = support_of(plan)
        self._constellation = support if isinstance(support, ConstellationSupport) else None

    def sizes(self, quality: Quality, margin_db: np.ndarray) -> Sizes:
        sizes = super().sizes(quality, margin_db)
        if not (self._constellation and self.plan.code.is_adaptive):
            return sizes
        streams = quality.streams[:, None]
        saturated = self._constellation.packet_bits(np.full_like(streams, np.inf), streams)
        return sizes._replace(at_limit=1 * (sizes.bits >= SATURATED * saturated))

    def supported(self, quality: Quality, margin_db: np.ndarray) -> np.ndarray:
        if not (support := self._constellation):
            return super().supported(quality, margin_db)
        by_part = [support.sinrs(channel) for channel in quality.channels(margin_db)]
        weighted = quality.weighted(by_part, [part.powers > 0 for part in quality.parts])
        sinrs, shares = (one.reshape(len(one), -1) for one in weighted)
        return support.packet_bits(sinrs, shares) / (self.plan.data_elements * quality.share)

    def decode(self, packet: Packet, heard: list[Heard]) -> np.ndarray:
        """By the dependence-testing bound: if I - ln(2^k - 1) exceeds an Exp(1) threshold."""
        if self._rounds:
            gathered = self._combined(
                self._rounds, packet, [one.stretch for one in heard if one.stretch]
            )
        else:
            density = sum(one.sums["information"][:, :, 0].sum(1) for one in heard)
            gathered = self._add_round(packet, np.ravel(density))
        # One threshold serves all rounds: the rival codewords stay the same.
        drawn = self.bundle.rng("packets").standard_exponential(self.bundle.lanes)
        threshold = np.where(packet.round > 0, self._thresholds.get(packet.process, 0), drawn)
        self._thresholds[packet.process], nats = (
            threshold,
            np.maximum(packet.bits * math.log(2), 1e-300),
        )
        return gathered - (nats + np.log(-np.expm1(-nats))) > threshold

    def _combined(self, rounds: Rounds, packet: Packet, stretches: list[Stretch]) -> np.ndarray:
        """The density of all rounds, for which the packet's own symbols are kept and sent again."""
        bundle, sent, segments = self.bundle, self._packet_symbols(packet, stretches), []
        for (start, stop), one, root in _whitening(stretches, self.plan):
            rx, streams = one.channel.shape[2:4]
            received = bundle.matrices(one.symbols, rx, 1)
            symbols = np.ascontiguousarray(sent[:, start:stop, :streams])
            propagate(bundle.states("packets"), one.channel, symbols, received)
            received *= root if one.scales is None else one.scales
            segments.append(Segment(start, stop, (one.estimate * root, received)))
        nats = layout.zeros((bundle.packs, 1, 1), np.float64)
        for start, stop, (estimate, received) in rounds.stacked(packet, segments):
            rows, streams = estimate.shape[2:4]
            symbols = np.ascontiguousarray(sent[:, start:stop, :streams])
            work = bundle.scratch(2, rows, rows)
            add_gaussian_density(estimate, bundle.one, symbols, received, work, nats)
        return nats.ravel()

    def _packet_symbols(self, packet: Packet, stretches: list[Stretch]) -> np.ndarray:
        kept = self._symbols.get(packet.process)
        streams = max(
            0 if kept is None else kept.shape[2], *(one.channel.shape[3] for one in stretches)
        )
        sent = self.bundle.normals("packets", self.plan.data_elements, streams, 1)
        if kept is not None:
            again = (packet.round > 0).reshape(-1, 1, 1, 1, 1, layout.WIDTH)
            np.copyto(sent[:, :, : kept.shape[2]], kept, where=again)
        self._symbols[packet.process] = sent
        return sent


def _whitening(
    stretches: list[Stretch], plan: Plan
) -> Iterator[tuple[tuple[int, int], Stretch, np.ndarray]]:
    """Each stretch with its span of channel uses, and 1 / sqrt(s) in the shape of a matrix."""
    for one in stretches:
        first = one.first_element(plan.data_length)
        yield (first, first + one.symbols), one, whitening(one.noise)

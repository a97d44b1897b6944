"""The codec of the 5G LDPC code: it chooses each lane's MCS, and keeps a chain for each process."""

import functools
from collections import defaultdict
from dataclasses import replace

import numpy as np

from ...kernels.simd import layout
from ...model.codes.mcs import CQI_TABLES
from ...model.codes.nr import NrLdpcCode, cqi_sinrs
from ...model.codes.transport import REDUNDANCY_VERSIONS, transport
from ...model.plan import Plan
from ...model.support import LdpcSupport
from ..air.stretch import Heard, Stretch
from ..lanes.bundle import Bundle
from ..messages import Packet
from .chain import Chain, random_payloads
from .codec import ALL_STREAMS, Codec, Sizes
from .qam import QamModem
from .quality import Quality

EQUAL_POWER = 1 - 1e-4  # Streams within this ratio differ by rounding alone.
BITS_AT_ONCE = 2**23  # Coding makes several copies of its words, so long ones go a few at a time.


class LdpcCodec(Codec):
    def __init__(self, plan: Plan, bundle: Bundle) -> None:
        super().__init__(plan, bundle)
        self._code, self._support = NrLdpcCode(plan.link), LdpcSupport(plan)
        self._modem = QamModem(bundle, plan.link.detector == "zf")
        iterations, longest = plan.link.decoder_iterations, round(self._code.lane_entries / 2)
        self._chain = functools.cache(lambda process: Chain(bundle.lanes, iterations, longest))
        versions = (0,) if plan.link.harq_combining == "chase" else REDUNDANCY_VERSIONS
        self._versions = np.resize(versions, plan.link.harq_rounds)

    def sizes(self, quality: Quality, margin_db: np.ndarray) -> Sizes:
        symbols = self._symbols(quality.streams)
        if not self._code.is_adaptive:
            return self._sized(symbols, np.full(len(symbols), int(self.plan.link.mcs)))
        # One MCS serves all layers, so a weak stream can cost more than it carries.
        channels, parts = quality.channels(margin_db), quality.parts
        fewer = [
            layers
            for layers in range(max(part.powers.shape[2] for part in parts) - 1, 0, -1)
            if any((_strongest(part.powers, layers) != (part.powers > 0)).any() for part in parts)
        ]
        options = np.array([ALL_STREAMS, *fewer])
        offers = np.array(
            [self._offer(self._support, quality, channels, layers) for layers in options]
        )
        best = offers[:, 0].argmax(0)
        _, indices, symbols = offers[best, :, np.arange(len(best))].T
        return self._sized(symbols.astype(int), indices.astype(int))._replace(layers=options[best])

    def chosen(self, quality: Quality, choice: np.ndarray) -> Sizes:
        last, policy = len(self._code.table) - 1, self.plan.link.rate_policy
        if policy and (wrong := (choice > last) | (choice % 1 != 0)).any():
            rule = f"must return MCS indices, whole numbers from 0 to {last}"
            raise policy.refusal(rule, choice[wrong][0].item())
        return self._sized(self._symbols(quality.streams), choice.astype(int))

    def cqi(self, quality: Quality) -> np.ndarray:
        """The row with the largest packet that is lost at most one time in ten, or else 0."""
        support = LdpcSupport(self.plan, CQI_TABLES[self.plan.link.mcs_table])
        channels = quality.channels(np.zeros(self.bundle.lanes))
        worth, indices, _ = self._offer(support, quality, channels, ALL_STREAMS)
        return np.where(worth > 0, indices + 1, 0)

    def cqi_sinrs(self, streams: np.ndarray) -> np.ndarray:
        link, sizes = self.plan.link, self._symbols(streams).clip(min=1).tolist()
        return np.array(
            [cqi_sinrs(size, link.mcs_table, link.decoder_iterations) for size in sizes]
        )

    def decode(self, packet: Packet, heard: list[Heard]) -> np.ndarray:
        link, stretches = self.plan.link, [one.stretch for one in heard if one.stretch]
        for rx, streams in (stretch.channel.shape[2:4] for stretch in stretches):
            if rx == link.rx_antennas:  # A policy chooses its own streams; Alamouti's always fit.
                self._code.check_streams(streams)
        chain = self._chain(packet.process if link.harq_rounds > 1 else 0)
        chain.clear(packet.bits == 0)
        groups, is_sent = [], (packet.bits > 0) & packet.is_served
        for payload, index, lanes in _lanes_alike(packet.bits, packet.mcs, is_sent):
            mcs = self._code.table[index]
            form = transport(payload, mcs)
            at_once = max(BITS_AT_ONCE // (form.blocks * form.length), 1)
            for some in (lanes[first : first + at_once] for first in range(0, len(lanes), at_once)):
                groups.append((some, form))
                if len(new := some[packet.round[some] == 0]):
                    payloads = random_payloads(self.bundle.rng("packets"), len(new), form)
                    chain.load(new, form, mcs, payloads)
        delivered = np.zeros(self.bundle.lanes, bool)
        if np.min(packet.layers) < ALL_STREAMS:
            stretches = [_on_layers(stretch, np.asarray(packet.layers)) for stretch in stretches]
        if groups:
            chain.send(self._modem, stretches, self._versions[packet.round])
        for lanes, form in groups:
            delivered[lanes] = chain.decode(lanes, form)
        return delivered

    def _symbols(self, streams: np.ndarray) -> np.ndarray:
        return np.rint(streams * self.plan.data_elements).astype(int)

    def _offer(
        self, support: LdpcSupport, quality: Quality, channels: list[np.ndarray], layers: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By lane, on so many of the strongest streams: the packet's worth, MCS and symbols."""
        used = [_strongest(part.powers, layers) for part in quality.parts]
        by_part = [
            support.sinrs(channel * is_used[:, :, None])
            for channel, is_used in zip(channels, used, strict=True)
        ]
        sinrs, weights = quality.weighted(by_part, used)
        streams = weights.sum((1, 2))
        weights, symbols = weights / streams[:, None, None].clip(min=1e-9), self._symbols(streams)
        indices, worth = support.best_mcs(sinrs, weights, symbols)
        return worth, indices, symbols

    def _sized(self, symbols: np.ndarray, indices: np.ndarray) -> Sizes:
        """A lane gets no packet if its streams are too few to hold one."""
        bits, at_limit = np.zeros(len(symbols)), np.zeros(len(symbols), int)
        for count, index, lanes in _lanes_alike(symbols, indices, symbols > 0):
            offers = self._code.menu(count)
            if offers.needs[index] < np.inf or self._code.may_arrive(
                count, self._code.table[index]
            ):
                bits[lanes] = payload = offers.payloads[index]
                at_limit[lanes] = -1 if index == offers.fallback else payload >= offers.largest
        return Sizes(bits, np.where(bits > 0, indices, -1), at_limit=at_limit)


def _strongest(powers: np.ndarray, layers: np.ndarray | int) -> np.ndarray:
    """[lanes, subcarrier, stream]: so many streams of the most power, and any as strong."""
    if np.min(layers) >= powers.shape[2]:
        return powers > 0
    places = np.minimum(layers, powers.shape[2]) - 1
    weakest = -np.sort(-powers)[np.arange(len(powers)), :, places]
    return (powers > 0) & (powers >= EQUAL_POWER * weakest[..., None])


def _on_layers(stretch: Stretch, layers: np.ndarray) -> Stretch:
    """With the other streams silent."""
    powers = layout.from_packs(stretch.powers)
    used = _strongest(np.tile(powers, (len(layers) // len(powers), 1, 1)), layers)[:, 0]
    mask = used.reshape(-1, 1, layout.WIDTH, used.shape[1]).swapaxes(2, 3)
    channel, estimate = (
        np.ascontiguousarray(matrix * mask[:, :, None, :, None])
        for matrix in (stretch.channel, stretch.estimate)
    )
    return replace(stretch, channel=channel, estimate=estimate, powers=stretch.powers * mask)


def _lanes_alike(
    first: np.ndarray, second: np.ndarray, wanted: np.ndarray
) -> list[tuple[int, int, np.ndarray]]:
    """Each pair of whole numbers among the wanted lanes, and the lanes that have it."""
    groups = defaultdict(list)
    for lane, (is_wanted, *pair) in enumerate(
        zip(*(a.tolist() for a in (wanted, first, second)), strict=True)
    ):
        if is_wanted:
            groups[int(pair[0]), int(pair[1])].append(lane)
    return [(*pair, np.array(groups[pair])) for pair in sorted(groups)]

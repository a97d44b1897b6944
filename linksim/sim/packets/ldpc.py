"""The codec of the 5G LDPC code: it chooses each lane's MCS, and keeps a chain for each process."""

import functools

import numpy as np

from ...model.codes.mcs import information
from ...model.codes.nr import NrLdpcCode
from ...model.codes.transport import REDUNDANCY_VERSIONS, payload_bits, transport
from ...model.plan import Plan
from ..bundle import Bundle
from ..modems import Stretch
from .chain import Chain, random_payloads
from .codec import Codec, Sizes
from .messages import Packet
from .qam import QamModem
from .quality import Quality


class LdpcCodec(Codec):
    def __init__(self, plan: Plan, bundle: Bundle) -> None:
        super().__init__(plan, bundle)
        self._code = NrLdpcCode(plan.link)
        self._code.check_fit(plan.data_length, len(plan.choice.shares))
        self._modem = QamModem(bundle, plan.link.detector == "zf")
        iterations = plan.link.decoder_iterations
        self._chain = functools.cache(lambda process: Chain(bundle.lanes, iterations))
        versions = (0,) if plan.link.harq_combining == "chase" else REDUNDANCY_VERSIONS
        self._versions = np.resize(versions, plan.link.harq_rounds)

    def sizes(self, symbols: np.ndarray, quality: Quality | None, margin_db: np.ndarray) -> Sizes:
        if not self._code.is_adaptive:
            return self._sized(symbols, np.full(len(symbols), int(self.plan.link.mcs)))
        carried = np.zeros((len(symbols), 1))
        if quality is not None:
            carried = self._information(symbols, quality, margin_db)
        counts, indices = np.rint(symbols).astype(int), np.zeros(len(symbols), int)
        for count in np.unique(counts[counts > 0]).tolist():
            offers, lanes = self._code.menu(count), counts == count
            supported = offers.payloads * (carried[lanes] >= offers.needs)
            best = supported.argmax(axis=1)
            indices[lanes] = np.where(supported.any(axis=1), best, offers.fallback)
        return self._sized(symbols, indices)

    def chosen(self, symbols: np.ndarray, choice: np.ndarray) -> Sizes:
        last, policy = len(self._code.table) - 1, self.plan.link.rate_policy
        if policy and (wrong := (choice > last) | (choice % 1 != 0)).any():
            rule = f"must return MCS indices, whole numbers from 0 to {last}"
            raise policy.refusal(rule, choice[wrong][0].item())
        return self._sized(symbols, choice.astype(int))

    def decode(self, packet: Packet, stretches: list[Stretch], density: np.ndarray) -> np.ndarray:
        link = self.plan.link
        for rx, streams in (stretch.channel.shape[2:4] for stretch in stretches):
            if rx == link.rx_antennas:  # A policy chooses its own streams; Alamouti's always fit.
                self._code.check_streams(streams)
        chain = self._chain(packet.process if link.harq_rounds > 1 else 0)
        chain.clear(packet.bits == 0)
        groups = []
        for payload, index, lanes in _lanes_alike(packet.bits, packet.mcs, packet.bits > 0):
            mcs = self._code.table[index]
            groups.append((lanes, form := transport(payload, mcs)))
            if len(new := lanes[packet.round[lanes] == 0]):
                payloads = random_payloads(self.bundle.rng("packets"), len(new), form)
                chain.load(new, form, mcs, payloads)
        delivered = np.zeros(self.bundle.lanes, bool)
        if groups:
            chain.send(self._modem, stretches, self._versions[packet.round])
        for lanes, form in groups:
            delivered[lanes] = chain.decode(lanes, form)
        return delivered

    def _sized(self, symbols: np.ndarray, indices: np.ndarray) -> Sizes:
        """A lane that is to stay silent gets no packet."""
        counts, bits = np.rint(symbols), np.zeros(len(symbols))
        for count, index, lanes in _lanes_alike(counts, indices, counts > 0):
            bits[lanes] = payload_bits(count, self._code.table[index])
        return bits, np.where(counts > 0, indices, -1)

    def _information(
        self, symbols: np.ndarray, quality: Quality, margin_db: np.ndarray
    ) -> np.ndarray:
        """[lanes, MCS]: the bits that a symbol of its modulation would carry, on average."""
        sinrs = [self._modem.sinr(part, 10 ** (margin_db / 10)) for _, part in quality.parts]
        shares = np.repeat([share for share, _ in quality.parts], [s.shape[1] for s in sinrs])
        sinr = np.concatenate(sinrs, axis=1)
        # Symbols that the packet's size counts on, and that get no stream, carry nothing.
        streams = np.maximum((sinr > 0) @ shares, symbols / self.plan.data_length).clip(min=1e-9)
        orders, by_mcs = np.unique([mcs.order for mcs in self._code.table], return_inverse=True)
        means = [information(order, sinr) @ shares / streams for order in orders.tolist()]
        return np.column_stack(means)[:, by_mcs]


def _lanes_alike(
    first: np.ndarray, second: np.ndarray, wanted: np.ndarray
) -> list[tuple[int, int, np.ndarray]]:
    """Each pair of whole numbers among the wanted lanes, and the lanes that have it."""
    order = np.lexsort((second, first))
    order = order[wanted[order]]
    changes = np.flatnonzero((np.diff(first[order]) != 0) | (np.diff(second[order]) != 0))
    groups = filter(len, np.split(order, changes + 1))
    return [(int(first[lanes[0]]), int(second[lanes[0]]), lanes) for lanes in groups]

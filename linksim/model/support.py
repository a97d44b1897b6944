"""What a precoded channel G, over unit noise, supports with the input and the detector in use.

    Gaussian inputs:   ln|I + G^H G|
    a constellation:   I - 1.28 sqrt(V) - log2(1 + I), the normal approximation for a loss of 0.1
    LDPC:              the largest payload whose MCS needs no more than the streams give

I and V are the information and the dispersion on AWGN at each SINR, summed over a packet. Rate
adaptation sizes a packet by this, and the receiver chooses its codeword (PMI) and rank (RI). The
SINRs are those after the detector:

    LMMSE:  1 / diag (I + G^H G)^-1 - 1,    ZF:  1 / diag (G^H G)^-1

Joint detection has those of successive cancellation, by the chain rule of mutual information.
"""

import functools

import numpy as np

from .. import limits
from . import constellation
from .codes import NrLdpcCode, RandomCode, mcs
from .codes.nr import menu
from .codes.transport import transport_for
from .linalg import covariance_of
from .plan import Plan
from .rules import most_streams

TENTH = 1.2816  # A normal variable exceeds this one time in ten.
RIDGE = 1e-12  # Of tr(G^H G): zero forcing may meet streams without any gain.


class StreamSupport:
    """For codes that send a constellation. Arrays have the lane, or the draw, first."""

    order: int  # The most coded bits in a symbol.
    is_linear = True  # Whether the streams are detected one by one.

    def __init__(self, plan: Plan) -> None:
        self._plan, link = plan, plan.link
        self.zero_forcing = link.detector == "zf"
        steady = plan.code.is_adaptive and not (plan.code.has_outer_loop or link.rate_policy)
        self._known_margin = 10 ** (link.rate_margin_db / 10) if steady else 1.0

    def sinrs(self, channels: np.ndarray) -> np.ndarray:
        """[..., stream], from G [..., rx, stream]."""
        gram = covariance_of(channels.astype(complex))
        if gram.shape[-1] == 1:
            return gram[..., 0].real
        ridge = RIDGE * np.einsum("...jj->...", gram).real[..., None] + 1e-100
        shift = ridge + (not self.zero_forcing)
        inverse = np.linalg.inv(gram + shift[..., None] * np.eye(gram.shape[-1]))
        return np.maximum(1 / inverse.diagonal(0, -2, -1).real - shift, 0)

    def best_rank(self, by_rank: list[np.ndarray]) -> np.ndarray:
        """[lane]: a place in `by_rank`, which has each rank's G, [lane, subcarrier, rx, rank]."""
        scale = self._known_margin**-0.5
        return np.argmax([self.worth(self.sinrs(one * scale)) for one in by_rank], axis=0)

    def worth(self, sinrs: np.ndarray) -> np.ndarray:
        """[lane]: the bits of a packet on streams of these SINRs, [lane, subcarrier, stream]."""
        raise NotImplementedError


class ConstellationSupport(StreamSupport):
    """For the random code."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self.order = constellation.BITS[plan.link.modulation]
        streams = most_streams(plan.link, len(plan.choice.shares))
        self.is_linear = 2 ** (self.order * streams) > limits.JOINT_CANDIDATES

    def sinrs(self, channels: np.ndarray) -> np.ndarray:
        if self.is_linear:
            return super().sinrs(channels)
        gram = covariance_of(channels.astype(complex))
        is_real = self.order == 1  # BPSK meets only the real parts of noise and interference.
        gram = 2 * gram.real if is_real else gram
        shift = 1 + RIDGE * np.einsum("...jj->...", gram).real[..., None]
        factor = np.linalg.cholesky(gram + shift[..., None] * np.eye(gram.shape[-1]))
        sinrs = (np.einsum("...jj->...j", factor).real ** 2 - shift).clip(min=0)
        return sinrs / 2 if is_real else sinrs

    def packet_bits(self, sinrs: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """[lane]. Each of `sinrs` [lane, stream] holds for its share of the data symbols.

        The last term keeps a saturated constellation from losing every packet: b bits short of its
        information, a packet is lost with the chance 2^-b.
        """
        moments = constellation.information(self._plan.link.modulation, sinrs)
        mean, variance = (self._plan.data_elements * (shares * one).sum(1) for one in moments)
        return np.maximum(mean - TENTH * np.sqrt(variance) - np.log2(1 + mean), mean / 4)

    def worth(self, sinrs: np.ndarray) -> np.ndarray:
        return self.packet_bits(sinrs.reshape(len(sinrs), -1), np.array(1 / sinrs.shape[1]))


class LdpcSupport(StreamSupport):
    def __init__(self, plan: Plan, table: tuple[mcs.Mcs, ...] | None = None) -> None:
        """`table` is the link's own by default."""
        super().__init__(plan)
        assert isinstance(plan.code, NrLdpcCode)
        self._table = table = table or plan.code.table
        self._allowed = np.arange(len(table)) if plan.code.is_adaptive else [int(plan.link.mcs)]
        self._orders, self._by_mcs = np.unique([one.order for one in table], return_inverse=True)
        self.order = table[self._allowed[-1]].order

    def best_mcs(
        self, sinrs: np.ndarray, shares: np.ndarray, symbols: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each lane's MCS, and its payload or, if none is supported, minus the bits that it lacks.

        `shares` weights the SINRs [lane, subcarrier, stream]. A packet has `symbols` [lane].
        """
        shares = np.broadcast_to(shares, sinrs.shape)
        by_order = [(mcs.information(m, sinrs) * shares).sum(2) for m in self._orders.tolist()]
        carried = np.column_stack([one.sum(1) for one in by_order])[:, self._by_mcs[self._allowed]]
        indices, worth = np.zeros(len(symbols), int), np.full(len(symbols), -np.inf)
        rows, iterations = self._plan.data_length, self._plan.link.decoder_iterations
        for count in set(symbols.tolist()) - {0}:
            offers, lanes = menu(count, self._table, iterations), symbols == count
            if sinrs.shape[1] > 1:
                blocks = np.array([transport_for(count, one).blocks for one in self._table])
                blocks, orders = blocks[self._allowed], self._by_mcs[self._allowed]
                for order in np.unique(orders[blocks > rows]):
                    places = np.flatnonzero((orders == order) & (blocks > rows))
                    by_tone = by_order[order][lanes], shares[lanes].sum(2)
                    carried[np.ix_(lanes, places)] = _weakest(*by_tone, rows, blocks[places])
            spare = count * (carried[lanes] - offers.needs[self._allowed])
            offered = np.where(spare >= 0, offers.payloads[self._allowed], spare)
            best, worth[lanes] = offered.argmax(1), offered.max(1)
            indices[lanes] = np.where(worth[lanes] > 0, best, offers.fallback)
        return indices, worth

    def worth(self, sinrs: np.ndarray) -> np.ndarray:
        lanes, tones, streams = sinrs.shape
        symbols = np.full(lanes, streams * self._plan.data_elements)
        return self.best_mcs(sinrs, np.array(1 / (tones * streams)), symbols)[1]


def _weakest(
    information: np.ndarray, shares: np.ndarray, rows: int, counts: np.ndarray
) -> np.ndarray:
    """[lane, count of code blocks]: the least mean information of one, from [lane, subcarrier].

    Code blocks fill the `rows` OFDM symbols in turn. Where they outnumber these, each meets only a
    part of the band, and the packet is lost with the weakest.
    """
    # With the lanes end to end, one interpolation serves them all.
    filled, gathered = (np.append(0, one.cumsum()) for one in (shares, information))
    lanes, whole = np.arange(len(shares))[:, None], information.sum(1, keepdims=True)
    weakest = np.empty((len(shares), len(counts)))
    for place, blocks in enumerate(counts.tolist()):
        turns, ends = np.divmod(np.linspace(0, rows, blocks + 1), 1)
        totals = turns * whole + np.interp(lanes + ends, filled, gathered)
        weakest[:, place] = np.diff(totals).min(1) * blocks / rows
    return weakest


@functools.lru_cache(64)
def support_of(plan: Plan) -> StreamSupport | None:
    """None where the log-determinant says it all."""
    if isinstance(plan.code, NrLdpcCode):
        return LdpcSupport(plan)
    sends_constellation = isinstance(plan.code, RandomCode) and plan.link.modulation != "gaussian"
    return ConstellationSupport(plan) if sends_constellation else None

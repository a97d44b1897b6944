"""What a precoded channel G, over unit noise, supports with the input and the detector in use.

    Gaussian inputs:   ln|I + G^H G|
    a constellation:   sum over the streams of I(SINR), with I its mutual information on AWGN
    LDPC:              the largest payload whose MCS needs no more than the mean of I(SINR)

Rate adaptation sizes a packet by it, and the receiver chooses its codeword (PMI) and its rank (RI)
by it. The SINRs are those after the detector:

    LMMSE:  1 / diag (I + G^H G)^-1 - 1,    ZF:  1 / diag (G^H G)^-1

Joint detection has those of successive cancellation, by the chain rule of mutual information.
"""

import functools

import numpy as np

from .. import limits
from . import constellation
from .codes import NrLdpcCode, RandomCode, mcs
from .linalg import covariance_of
from .plan import Plan
from .rules import most_streams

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
        return (1 / np.einsum("...jj->...j", inverse).real - shift).clip(min=0)

    def best_rank(self, by_rank: list[np.ndarray]) -> np.ndarray:
        """[lane]: a place in `by_rank`, which has G [lane, rx, rank] of each rank's codeword."""
        scale = self._known_margin**-0.5
        return np.argmax([self._worth(self.sinrs(one * scale)) for one in by_rank], axis=0)

    def _worth(self, sinrs: np.ndarray) -> np.ndarray:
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

    def information(self, sinrs: np.ndarray) -> np.ndarray:
        return constellation.information(self._plan.link.modulation, sinrs)

    def most_bits(self, symbols: np.ndarray) -> np.ndarray:
        """A packet b bits short of its n coded bits is lost with the chance 2^-b at any SNR.

        So b = log2(1 + n) about maximises what arrives.
        """
        coded = self.order * symbols
        return (coded - np.log2(1 + coded)).clip(min=coded / 2)

    def _worth(self, sinrs: np.ndarray) -> np.ndarray:
        return self.information(sinrs).sum(-1)


class LdpcSupport(StreamSupport):
    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        assert isinstance(plan.code, NrLdpcCode)
        self._code, table = plan.code, plan.code.table
        self._allowed = np.arange(len(table)) if plan.code.is_adaptive else [int(plan.link.mcs)]
        self._orders, self._by_mcs = np.unique([one.order for one in table], return_inverse=True)
        self.order = table[self._allowed[-1]].order

    def best_mcs(
        self, sinrs: np.ndarray, shares: np.ndarray, symbols: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each lane's MCS, and its payload or, if none is supported, the information that lacks.

        `shares` [lane, stream] weights the SINRs. A packet has `symbols` [lane] symbols.
        """
        means = [(mcs.information(order, sinrs) * shares).sum(1) for order in self._orders.tolist()]
        carried = np.column_stack(means)[:, self._by_mcs[self._allowed]]
        indices, worth = np.zeros(len(symbols), int), np.full(len(symbols), -np.inf)
        for count in np.unique(symbols[symbols > 0]).tolist():
            offers, lanes = self._code.menu(count), symbols == count
            spare = carried[lanes] - offers.needs[self._allowed]
            offered = np.where(spare >= 0, offers.payloads[self._allowed], spare)
            best, worth[lanes] = offered.argmax(1), offered.max(1)
            indices[lanes] = np.where(worth[lanes] > 0, best, offers.fallback)
        return indices, worth

    def _worth(self, sinrs: np.ndarray) -> np.ndarray:
        lanes, streams = sinrs.shape
        symbols = np.full(lanes, streams * self._plan.data_length)
        return self.best_mcs(sinrs, np.full(streams, 1 / streams), symbols)[1]


@functools.lru_cache(64)
def support_of(plan: Plan) -> StreamSupport | None:
    """None where the log-determinant says it all."""
    if isinstance(plan.code, NrLdpcCode):
        return LdpcSupport(plan)
    sends_constellation = isinstance(plan.code, RandomCode) and plan.link.modulation != "gaussian"
    return ConstellationSupport(plan) if sends_constellation else None

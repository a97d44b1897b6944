"""Measures the precoders in use: their rank, and each layer's SGCS

    |f^H e|^2 / |f|^2,    for the column f, and that eigenvector e of the subband's mean H^H H.

Eigenvectors are costly. So a few lanes at a time take turns, each at one subband and one symbol,
and their samples are worked out in batches.
"""

import math
from typing import NamedTuple

import numpy as np

from ...kernels.simd import layout
from ...kernels.waterfilling import modes_of
from ...keys.wanted import Wanted
from ...model.cost import work_of
from ...model.linalg import covariance_of
from ...model.plan import Plan
from ..lanes.bundle import Bundle
from ..messages import Burst, Ratios

FLAT_SHARE, GRID_SHARE = 0.004, 0.04  # Of the link's own work, for these measurements.
FEWEST_LANES = 4  # in each burst
FEWEST_FLAT_SAMPLES = 192  # in a replication
FLAT_TURN = 6  # Flat replications are so quick that, after the first two, one in this many is seen.
BATCH_ENTRIES = 2**16
FAINT = 1e-6  # A column or an eigenvalue below this share of the largest counts as zero.


class Samples(NamedTuple):
    lanes: np.ndarray
    symbols: np.ndarray  # The adaptive ones that each stands for.
    channels: np.ndarray  # [sample, subcarrier * rx, tx, 2]
    precoders: np.ndarray  # [sample, tx, stream, 2]


def measures_layers(plan: Plan, bundle: Bundle, wanted: Wanted) -> bool:
    """The paper's link has them on request alone, so that its results are one row for a point."""
    link = plan.link
    is_usual = plan.report_format.rank or link.report_coder or link.is_wideband or link.tx_panel
    is_wanted = wanted.any("sgcs", "rank_share") and bool(is_usual or wanted.names)
    has_turn = link.is_wideband or bundle.index < 2 or bundle.index % FLAT_TURN == 0
    return link.tx_antennas > 1 and is_wanted and has_turn


class LayerMeter:
    def __init__(self, plan: Plan, bundle: Bundle, blocks: int) -> None:
        link, rank = plan.link, plan.report_format.rank
        self._plan, self._bundle, rx, tx = plan, bundle, link.rx_antennas, link.tx_antennas
        self._rng = np.random.default_rng(bundle.seed("meter").spawn(1)[0])
        self._is_codeword = bool(rank) and not link.policy  # Else layers count from the strongest.
        self._ranks = tx if link.policy else rank or plan.precoder.streams(len(plan.choice.shares))
        self._layers = 1 if link.has_downlink else min(self._ranks, rx, tx)
        self._cosines, self._symbols = np.zeros((2, self._layers, bundle.lanes))
        self._by_rank = np.zeros((1 + self._ranks, bundle.lanes))
        count = _lanes_at_a_time(plan, bundle.lanes, blocks)
        self._turn = np.arange(count)
        self._batch_size = max(1, BATCH_ENTRIES // (count * plan.grid.width * rx * tx))
        self._waiting: list[Samples] = []

    def see(self, burst: Burst, channel: np.ndarray, symbols: np.ndarray | float) -> None:
        """`symbols` are the burst's adaptive ones, by lane or for all."""
        plan, lanes, own = self._plan, self._turn, burst.by_user[self._bundle.user]
        self._turn = (lanes + len(lanes)) % self._bundle.lanes
        packs, places = np.divmod(lanes, layout.WIDTH)
        subbands, channels = self._at_one_subband(channel, packs % len(channel), places)
        if plan.fading.varies:
            views = plan.data_basis[self._rng.integers(burst.start, burst.stop, len(lanes))]
            channels = np.einsum("nk,nk...->n...", views.astype(channels.dtype), channels)[:, None]
        precoder = own.precoder
        precoders = precoder[packs % len(precoder), subbands % precoder.shape[1], ..., places]
        if own.beam:
            precoders = precoders[:, :, own.beam.user, None]
        elif self._is_codeword:  # A hedge adds the blind precoder's columns.
            precoders = precoders[:, :, : self._ranks]
        if self._waiting and self._waiting[0].precoders.shape != precoders.shape:
            self._work_out()
        weights = np.take(symbols, lanes, mode="wrap")
        self._waiting.append(Samples(lanes, weights, channels[:, 0], precoders))
        if len(self._waiting) >= self._batch_size:
            self._work_out()

    def ratios(self) -> Ratios:
        if self._waiting:
            self._work_out()
        ratios: Ratios = {"sgcs": (self._cosines, self._symbols)}
        if not self._plan.link.has_downlink:
            ratios["rank_share"] = self._by_rank[1:], self._by_rank[1:].sum(0)
        return ratios

    def _at_one_subband(
        self, channel: np.ndarray, packs: np.ndarray, places: np.ndarray
    ) -> tuple[np.ndarray | int, np.ndarray]:
        """Each sample's subband, and its channel [sample, k, subcarrier * rx, tx, 2] there."""
        grid, rx = self._plan.grid, self._plan.link.rx_antennas
        if grid.subbands == 1:
            return 0, channel[packs, ..., places]
        subbands = grid.subband_of[self._rng.integers(grid.subcarriers, size=len(packs))]
        shape = len(packs), channel.shape[1], grid.width * rx, *channel.shape[3:5]
        channels = np.zeros(shape, channel.dtype)
        for out, pack, place, row in zip(channels, packs, places, subbands * shape[2], strict=True):
            part = channel[pack, :, row : row + shape[2], ..., place]
            out[:, : part.shape[1]] = part  # The last subband may be short.
        return subbands, channels

    def _work_out(self) -> None:
        lanes, symbols, *planes = map(np.concatenate, zip(*self._waiting, strict=True))
        channels, precoders = (one[..., 0] + 1j * one[..., 1] for one in planes)
        self._waiting = []
        powers = (planes[1] ** 2).sum((1, 3))
        powers /= powers.max(1, keepdims=True).clip(min=1e-30)
        if not self._is_codeword:  # Rounded, so that columns of equal power keep their order.
            order = np.argsort(-powers.round(4), stable=True)
            powers = np.take_along_axis(powers, order, 1)
            precoders = np.take_along_axis(precoders, order[:, None], 2)
        has_power = powers > FAINT
        np.add.at(self._by_rank, (has_power.sum(1).clip(max=self._ranks), lanes), symbols)
        layers = min(self._layers, precoders.shape[2])
        gains, modes = self._strongest_modes(channels, layers)
        columns = precoders[..., :layers]
        overlaps = abs((columns.conj() * modes).sum(1)) ** 2
        cosines = (overlaps / (abs(columns) ** 2).sum(1).clip(min=1e-30)).clip(max=1)
        weights = symbols[:, None] * (has_power[:, :layers] & (gains > FAINT * gains[:, :1]))
        np.add.at(self._symbols.T[:, :layers], lanes, weights)
        np.add.at(self._cosines.T[:, :layers], lanes, weights * cosines)

    def _strongest_modes(self, channels: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """[sample, count] and [sample, tx, count]."""
        if self._plan.link.is_wideband:
            gains, modes = np.linalg.eigh(covariance_of(channels))
        else:
            whole_packs = np.arange(-len(channels) // layout.WIDTH * -layout.WIDTH) % len(channels)
            found = modes_of(layout.to_packs(channels[whole_packs, None], self._bundle.dtype))
            modes, gains = (layout.from_packs(one)[: len(channels), 0] for one in found)
        order = np.argsort(-gains)[:, :count]
        return np.take_along_axis(gains, order, 1), np.take_along_axis(modes, order[:, None], 2)


def _lanes_at_a_time(plan: Plan, lanes: int, blocks: int) -> int:
    link = plan.link
    rx, tx = link.rx_antennas, link.tx_antennas
    if link.is_wideband:
        share, fewest = GRID_SHARE, FEWEST_LANES
        sample_work = 100 * plan.grid.width * rx * tx + 20 * tx**3 + 10**4
    else:
        share, fewest = FLAT_SHARE, max(FEWEST_LANES, FEWEST_FLAT_SAMPLES // blocks)
        sample_work = (200 + 20 * min(rx, tx)) * rx * tx
    searching = plan.report_format.search_work / link.feedback_period
    link_work = work_of(link).per_block / link.users + searching
    return min(max(math.ceil(lanes * share * link_work / sample_work), fewest), lanes)

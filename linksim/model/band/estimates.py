"""Draws of a wideband channel and its received pilots, and the receiver's estimates from them."""

import itertools
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..estimators import Estimator, OwnEstimator
from ..fading import Fading
from ..linalg import white
from ..signalling import Signalling
from .filters import BandFilter, Response
from .grid import grid_of

BATCH_ENTRIES = 2**21


class Drawn(NamedTuple):
    """In some blocks, for each lane."""

    blocks: list[int]
    channel: Response  # [lane, block, row, k, j or subcarrier, tx]
    received: np.ndarray  # [lane, block, row, pilot symbol, subcarrier]

    def true(self, block: int) -> Response:
        return self.channel._replace(values=self.channel.values[:, self.blocks.index(block)])

    def pilots(self, block: int, window: range) -> np.ndarray:
        """[lane, row, block of the window, pilot symbol, subcarrier]."""
        return self.received[:, [self.blocks.index(block + lag) for lag in window]].swapaxes(1, 2)


class BandEstimates:
    def __init__(
        self,
        fading: Fading,
        estimator: Estimator,
        signalling: Signalling,
        data_basis: np.ndarray,
        report_view: np.ndarray,
    ) -> None:
        self.fading, self._estimator, self._signalling = fading, estimator, signalling
        self._pilots = np.array(signalling.pilots, ndmin=3, copy=None)  # A flat link's too.
        self._grid, self._data_basis = grid_of(fading.link), data_basis
        # For the data, and for a report, which cannot wait for the look-ahead.
        window = estimator.window
        self._windows = {False: window, True: range(window.start, 1, window.step)}
        self._views = {False: np.eye(data_basis.shape[1]), True: report_view}
        count = 1 if fading.rx_modes is None else len(fading.rx_modes)
        self._modes = [fading.of_mode(mode) for mode in range(count)]
        self._filters: dict[tuple[int, bool], BandFilter] = {}

    def blocks_behind(self, sent: Sequence[int], reported: Sequence[int]) -> list[int]:
        """Those whose pilots enter the estimates of these blocks' data and reports."""
        pairs = [*zip(sent, itertools.repeat(False)), *zip(reported, itertools.repeat(True))]
        return sorted({int(block) + lag for block, kind in pairs for lag in self._windows[kind]})

    def draw(self, blocks: list[int], lanes: int, rng: np.random.Generator) -> Drawn:
        channel = Response(*self.fading.band_draws(blocks, lanes, rng))
        received = self._at_pilots(channel)
        return Drawn(blocks, channel, received + white(rng, *received.shape))

    def estimate(
        self, received: np.ndarray, for_report: bool, rng: np.random.Generator
    ) -> Response:
        """[lane, rx, k, j or subcarrier, tx], from pilots as `Drawn.pilots` has them."""
        fading, pilots, view = self.fading, self._signalling.pilots, self._views[for_report]
        if isinstance(self._estimator, OwnEstimator):
            own = self._estimator.over_band(received, pilots, self._windows[for_report], rng)
            return Response(np.einsum("vk,lrkft->lrvft", view, own))
        if fading.has_mean:
            received = received - (fading.mean_rows @ pilots).transpose(1, 2, 0)[:, None]
        if fading.rx_modes is None:
            scatter = self._filter(0, for_report)(received)
        else:
            by_mode = np.tensordot(fading.rx_modes.conj().T, received, (1, 1))
            rows = [self._filter(mode, for_report)(one) for mode, one in enumerate(by_mode)]
            values = np.tensordot(fading.rx_modes, np.array([row.values for row in rows]), 1)
            scatter = rows[0]._replace(values=values.swapaxes(0, 1))
        return scatter.plus(np.tensordot(view, fading.mean_coefficients, 1).swapaxes(0, 1))

    def estimate_in(
        self, drawn: Drawn, block: int, for_report: bool, rng: np.random.Generator
    ) -> Response:
        if not self._estimator.uses_pilots:
            return viewed(drawn.true(block), self._views[for_report])
        return self.estimate(drawn.pilots(block, self._windows[for_report]), for_report, rng)

    def reported(self, lanes: int, rng: np.random.Generator) -> np.ndarray:
        """[lane, subband, rx, tx]: draws of the estimates that gain reports hold."""
        blocks, batches = self.blocks_behind([], [0]), []
        for size in batch_sizes(lanes, self._batch_lanes(blocks)):
            estimate = self.estimate_in(self.draw(blocks, size, rng), 0, True, rng)
            batches.append(estimate.at(self._grid.centres)[:, :, 0].swapaxes(1, 2))
        return np.concatenate(batches)

    def _filter(self, mode: int, for_report: bool) -> BandFilter:
        for_report &= self.fading.varies or self._windows[True] != self._windows[False]
        if (mode, for_report) not in self._filters:
            given = self._signalling, self._windows[for_report], self._views[for_report]
            self._filters[mode, for_report] = self._estimator.band_filter(self._modes[mode], *given)
        return self._filters[mode, for_report]

    def _at_pilots(self, channel: Response) -> np.ndarray:
        pilots = self._pilots
        values, basis = viewed(channel, self.fading.pilot_basis(pilots.shape[2]))
        if basis is None:
            return np.einsum("...pft,ftp->...pf", values, pilots)
        received = np.empty((*values.shape[:-2], len(basis)), complex)
        for tones in self._alike_tones:  # Summing over the antennas first saves most of the work.
            sent = np.einsum("...pjt,tp->...pj", values, pilots[tones[0]])
            received[..., tones] = np.tensordot(sent, basis[tones], (-1, 1))
        return received

    @cached_property
    def _alike_tones(self) -> list[np.ndarray]:
        """The groups of subcarriers that carry the same pilots."""
        groups: dict[bytes, list[int]] = {}
        for tone, pattern in enumerate(self._pilots):
            groups.setdefault(pattern.tobytes(), []).append(tone)
        return list(map(np.array, groups.values()))

    def _row_entries(self, blocks: list[int]) -> int:
        """About what one row of a draw holds."""
        symbols = max(self._data_basis.shape[1], self._pilots.shape[2])
        return len(blocks) * symbols * self._grid.subcarriers * self.fading.link.tx_antennas

    def _batch_lanes(self, blocks: list[int], whole: bool = True) -> int:
        """How many to draw at once: `whole` channel matrices, or single rows."""
        rows = self.fading.link.rx_antennas if whole else 1
        return max(BATCH_ENTRIES // (rows * self._row_entries(blocks)), 1)


def viewed(response: Response, view: np.ndarray) -> Response:
    """`view` [v, k] times the coefficients in time."""
    values = response.values
    mixed = view @ values.reshape(*values.shape[:-2], -1)
    return response._replace(values=mixed.reshape(*mixed.shape[:-1], *values.shape[-2:]))


def batch_sizes(count: int, most: int) -> list[int]:
    return [min(most, count - first) for first in range(0, count, most)]

"""The joint law of a wideband channel and its estimates: draws of both, and their covariances.

Linear estimators on the built-in fading have exact covariances: each white source in turn is sent
through the pilots and the filter, as a *probe*. Otherwise, or where that would take too long, the
probes are random draws with a fixed seed.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..estimators import Estimator, OwnEstimator
from ..fading import Fading
from ..linalg import compress, covariance_of, triangle, white
from ..signalling import Signalling
from .filters import BandFilter, Response, WienerFilter
from .grid import grid_of

SEED = 7
BATCH_ENTRIES = 2**21
PROBE_WORK = 1e10  # Multiplications.
MOST_DRAWS, FEWEST_DRAWS = 2048, 128  # Channel rows.
POOLED_TONES = 48  # The subcarriers that stand for all, in the statistics of reports.


class Drawn(NamedTuple):
    """In some blocks, for each lane."""

    blocks: list[int]
    channel: Response  # [lane, block, row, k, j or subcarrier, tx]
    received: np.ndarray  # [lane, block, row, pilot symbol, subcarrier]

    def true(self, block: int) -> Response:
        return self.channel._replace(values=self.channel.values[:, self.blocks.index(block)])

    def pilots(self, block: int, window: range) -> np.ndarray:
        """[lane, row, block of the window, pilot symbol, subcarrier]."""
        first = self.blocks.index(block + window.start)
        return self.received[:, first : first + len(window)].swapaxes(1, 2)


class BandLaw:
    def __init__(
        self,
        fading: Fading,
        estimator: Estimator,
        signalling: Signalling,
        data_basis: np.ndarray,
        report_view: np.ndarray,
    ) -> None:
        self.fading, self._estimator, self._signalling = fading, estimator, signalling
        self._grid, self._data_basis = grid_of(fading.link), data_basis
        # For the data, and for a report, which cannot wait for the look-ahead.
        self._windows = {False: estimator.window, True: range(estimator.window.start, 1)}
        self._views = {False: np.eye(data_basis.shape[1]), True: report_view}
        count = 1 if fading.rx_modes is None else len(fading.rx_modes)
        self._modes = [fading.of_mode(mode) for mode in range(count)]
        self._filters: dict[tuple[int, bool], BandFilter] = {}
        self._error_grams: dict[int, tuple[np.ndarray, bool]] = {}
        self._is_linear = fading.is_exact and estimator.is_exact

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
            return _viewed(drawn.true(block), self._views[for_report])
        return self.estimate(drawn.pilots(block, self._windows[for_report]), for_report, rng)

    def reported(self, lanes: int, rng: np.random.Generator) -> np.ndarray:
        """[lane, subband, rx, tx]: draws of the estimates that gain reports hold."""
        blocks, batches = self.blocks_behind([], [0]), []
        for size in _batch_sizes(lanes, self._entries(blocks) * self.fading.link.rx_antennas):
            estimate = self.estimate_in(self.draw(blocks, size, rng), 0, True, rng)
            batches.append(estimate.at(self._grid.centres)[:, :, 0].swapaxes(1, 2))
        return np.concatenate(batches)

    def factors(self, mode: int, ages: Sequence[int], aligned: bool) -> np.ndarray:
        """[source, ages + 2 k, tx]: reports, estimate and error, at any one of the subcarriers.

        The reports are those of its subband. A common phase means nothing to a precoder, so with
        `aligned`, the mean turn from the subband's centre to the subcarrier is taken out.
        """
        tones, (basis, loadings) = self._pooled_tones, self.fading.spectrum
        centres = self._grid.centres[self._grid.subband_of[tones]]
        overlaps = np.vecdot(basis[centres] @ loadings.T, basis[tones] @ loadings.T)
        turns = np.exp(-1j * np.angle(overlaps + self.fading.taps.ray_power))[:, None]
        if not aligned or self.fading.has_mean:  # A mean does not turn.
            turns = np.ones_like(turns)
        columns = (len(ages) + 2 * self._data_basis.shape[1]) * self.fading.link.tx_antennas
        seen, factors = np.union1d(tones, centres), []
        for reports, estimate, true in self._probes(mode, ages, seen, self._pooling_work(ages))[0]:
            parts = [report.at(centres) for report in reports]
            parts += [estimate.at(tones) * turns, (true.at(tones) - estimate.at(tones)) * turns]
            by_tone = np.concatenate(parts, 1).swapaxes(1, 2)
            factors.append(compress(by_tone.reshape(-1, *by_tone.shape[2:])))
        factor = compress(np.concatenate(factors)) / math.sqrt(len(tones))
        # All modes then have as many sources.
        return np.pad(factor, ((0, columns - len(factor)), (0, 0), (0, 0)))

    def has_exact_factors(self, ages: Sequence[int]) -> bool:
        """Whether `factors` neither leaves out subcarriers nor rests on draws."""
        is_whole = self._grid.subcarriers <= POOLED_TONES
        return is_whole and self._probes(0, ages, None, self._pooling_work(ages))[1]

    def _pooling_work(self, ages: Sequence[int]) -> float:
        columns = (len(ages) + 2 * self._data_basis.shape[1]) * self.fading.link.tx_antennas
        return len(self._pooled_tones) * columns**2

    def overlaps(self, ages: Sequence[int], weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For one antenna, and b = the reports times `weights`: E|b|^2, [subband], and E h b^*.

        That is [data position, subcarrier], each with the b of its own subband.
        """
        grid = self._grid
        power, overlap = (
            np.zeros(grid.subbands),
            np.zeros((self._data_basis.shape[1], grid.subcarriers), complex),
        )
        for reports, _, true in self._probes(0, ages, grid.centres, 0, exactly=True)[0]:
            belief = np.tensordot(weights, [one.at(grid.centres)[:, 0, :, 0] for one in reports], 1)
            power += np.linalg.norm(belief, axis=0) ** 2
            overlap += np.einsum("sf,skf->kf", belief[:, grid.subband_of].conj(), true.at()[..., 0])
        return power, self._data_basis @ overlap

    @cached_property
    def _pooled_tones(self) -> np.ndarray:
        """Irrational steps keep them out of step with the comb and the subbands."""
        count = self._grid.subcarriers
        if count <= POOLED_TONES:
            return np.arange(count)
        steps = np.arange(POOLED_TONES)
        return ((steps + steps * (math.sqrt(5) - 1) / 2 % 1) * count / POOLED_TONES).astype(int)

    def assumed_errors(self, mode: int, positions: np.ndarray) -> np.ndarray:
        """[position, subcarrier, tx, tx]: R_err as the receiver takes it, at rows of the basis."""
        estimator, tx = self._estimator, self.fading.link.tx_antennas
        shape = len(positions), self._grid.subcarriers, tx, tx
        if not estimator.uses_pilots:
            return np.broadcast_to(0j, shape)
        if isinstance(estimator, OwnEstimator):
            if (
                stated := estimator.stated_root(self._signalling.pilots, estimator.window)
            ) is not None:
                return np.broadcast_to(stated @ stated, shape)
        elif self._is_linear and isinstance(wiener := self._filter(mode, False), WienerFilter):
            return wiener.error_covariances(positions)
        return self._real_errors(mode, positions)

    def exact_mse(self, mode: int) -> float:
        """Per entry, over the data. NaN if it is known from draws alone."""
        if not self._is_linear:
            return math.nan
        if self._estimator.is_orthogonal:
            errors = self.assumed_errors(mode, self._mean_square)
        elif self._error_gram(mode)[1]:
            errors = self._real_errors(mode, self._mean_square)
        else:
            return math.nan
        return max(float(np.einsum("pftt->ft", errors).real.mean()), 0.0)

    @property
    def _mean_square(self) -> np.ndarray:
        """Mixes of the coefficients whose powers add up to the mean over the data symbols."""
        return triangle(self._data_basis) / math.sqrt(len(self._data_basis))

    def _real_errors(self, mode: int, positions: np.ndarray) -> np.ndarray:
        pairs = positions[:, :, None] * positions[:, None]
        return np.tensordot(pairs, self._error_gram(mode)[0], ((1, 2), (1, 3)))

    def _error_gram(self, mode: int) -> tuple[np.ndarray, bool]:
        """The error's covariance [subcarrier, k, tx, k, tx], and whether it is exact."""
        if mode not in self._error_grams:
            count, shape = (
                self._grid.subcarriers,
                (self._data_basis.shape[1], self.fading.link.tx_antennas),
            )
            probes, is_exact = self._probes(mode, (), None, count * math.prod(shape) ** 2)
            gram = np.zeros((count, math.prod(shape), math.prod(shape)), complex)
            for _, estimate, true in probes:
                errors = (true.at() - estimate.at()).transpose(2, 0, 1, 3)
                gram += covariance_of(errors.reshape(count, -1, math.prod(shape)))
            self._error_grams[mode] = gram.reshape(count, *shape, *shape), is_exact
        return self._error_grams[mode]

    def _filter(self, mode: int, for_report: bool) -> BandFilter:
        for_report &= self.fading.varies or self._windows[True] != self._windows[False]
        if (mode, for_report) not in self._filters:
            given = self._signalling, self._windows[for_report], self._views[for_report]
            self._filters[mode, for_report] = self._estimator.band_filter(self._modes[mode], *given)
        return self._filters[mode, for_report]

    def _at_pilots(self, channel: Response) -> np.ndarray:
        pilots = self._signalling.pilots
        by_symbol = _viewed(channel, self.fading.pilot_basis(pilots.shape[2])).at()
        return np.einsum("...pft,ftp->...pf", by_symbol, pilots)

    def _entries(self, blocks: list[int]) -> int:
        """About what one row of a draw holds."""
        symbols = max(self._data_basis.shape[1], self._signalling.pilots.shape[2])
        return len(blocks) * symbols * self._grid.subcarriers * self.fading.link.tx_antennas

    def _probes(
        self,
        mode: int,
        ages: Sequence[int],
        tones: np.ndarray | None,
        work: float,
        exactly: bool = False,
    ) -> tuple[Iterator[tuple[list[Response], Response, Response]], bool]:
        """Batches of reports, estimate and channel, less their means: [source, k, j or tone, tx].

        Also whether they are exact. `work` is what the caller spends on each source.
        """
        blocks = self.blocks_behind([0], [-age for age in ages])
        affordable = math.inf if exactly else PROBE_WORK / (work + 50 * self._entries(blocks))
        components = self._modes[mode].components(blocks) if self._is_linear else []
        if self._is_linear and sum(one.sources for one in components) <= max(
            affordable, FEWEST_DRAWS
        ):
            sources = itertools.chain(
                self._fading_probes(mode, blocks), self._noise_probes(mode, blocks, tones)
            )
            return (self._filtered(mode, drawn, ages) for drawn in sources), True
        return self._drawn_probes(
            mode, blocks, ages, min(max(affordable, FEWEST_DRAWS), MOST_DRAWS)
        ), False

    def _fading_probes(self, mode: int, blocks: list[int]) -> Iterator[Drawn]:
        for one in self._modes[mode].components(blocks):
            first = 0
            for size in _batch_sizes(one.sources, self._entries(blocks)):
                values = one.coefficients(np.eye(size, one.sources, first)[:, None])
                channel, first = Response(values, self.fading.spectrum.basis), first + size
                yield Drawn(blocks, channel, self._at_pilots(channel))

    def _noise_probes(
        self, mode: int, blocks: list[int], tones: np.ndarray | None
    ) -> Iterator[Drawn]:
        if not self._estimator.uses_pilots:
            return
        basis, (_, tx, length) = self.fading.spectrum.basis, self._signalling.pilots.shape
        probes = self._filter(mode, False).noise_probes(tones)
        shape, first = (len(blocks), length, len(probes)), 0
        for size in _batch_sizes(math.prod(shape), self._entries(blocks)):
            noise = np.eye(size, math.prod(shape), first).reshape(size, *shape) @ probes
            silence = np.zeros(
                (size, len(blocks), 1, self._data_basis.shape[1], basis.shape[1], tx)
            )
            first += size
            yield Drawn(blocks, Response(silence, basis), noise[:, :, None])

    def _filtered(
        self, mode: int, drawn: Drawn, ages: Sequence[int]
    ) -> tuple[list[Response], Response, Response]:
        def estimate(block: int, for_report: bool) -> Response:
            if not self._estimator.uses_pilots:
                return _viewed(_first_row(drawn.true(block)), self._views[for_report])
            pilots = drawn.pilots(block, self._windows[for_report])
            return self._filter(mode, for_report)(pilots[:, 0])

        return [estimate(-age, True) for age in ages], estimate(0, False), _first_row(drawn.true(0))

    def _drawn_probes(
        self, mode: int, blocks: list[int], ages: Sequence[int], rows: float
    ) -> Iterator[tuple[list[Response], Response, Response]]:
        fading, rng, rx = self.fading, np.random.default_rng(SEED), self.fading.link.rx_antennas
        alike = rx // len(self._modes)
        lanes = math.ceil(rows / alike)

        def scatter(response: Response, for_report: bool) -> Response:
            mean = np.tensordot(self._views[for_report], fading.mean_coefficients, 1)
            values = response.plus(-mean.swapaxes(0, 1)).values
            if fading.rx_modes is not None:
                values = np.tensordot(fading.rx_modes[:, mode].conj(), values, (0, 1))
            values = values.reshape(-1, *values.shape[-3:]) / math.sqrt(lanes * alike)
            return response._replace(values=values)

        for size in _batch_sizes(lanes, rx * self._entries(blocks)):
            drawn = self.draw(blocks, size, rng)
            reports = [scatter(self.estimate_in(drawn, -age, True, rng), True) for age in ages]
            estimate = scatter(self.estimate_in(drawn, 0, False, rng), False)
            yield reports, estimate, scatter(drawn.true(0), False)


def _viewed(response: Response, view: np.ndarray) -> Response:
    """`view` [v, k] times the coefficients in time."""
    values = response.values
    mixed = view @ values.reshape(*values.shape[:-2], -1)
    return response._replace(values=mixed.reshape(*mixed.shape[:-1], *values.shape[-2:]))


def _first_row(response: Response) -> Response:
    return response._replace(values=response.values[:, 0])


def _batch_sizes(count: int, entries: int) -> list[int]:
    step = max(BATCH_ENTRIES // entries, 1)
    return [min(step, count - first) for first in range(0, count, step)]

"""The joint covariances of a wideband channel, its estimate and its reports.

Linear estimators on the built-in fading have exact covariances: each white source in turn is sent
through the pilots and the filter, as a *probe*. Otherwise, or where that would take too long, the
probes are random draws with a fixed seed.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ..estimators import OwnEstimator
from ..linalg import compress, covariance_of, hermitian_root
from .estimates import BandEstimates, Drawn, batch_sizes, viewed
from .filters import Response, WienerFilter

SEED = 7
PROBE_WORK = 1e10  # Multiplications.
MOST_DRAWN_ROWS = 2048
FEWEST_DRAWN_ROWS = 128
FRESH_ENTRIES = 2**14  # Drawn rows times antennas, for the statistics within one block.
POOLED_TONES = 48  # The subcarriers that stand for all, in the statistics of reports.

# Batches of reports, estimate and channel, less their means: [source, k, j or subcarrier, tx].
Probes = Iterator[tuple[list[Response], Response, Response]]


class BandLaw(BandEstimates):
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

        def by_tone(reports: list[Response], estimate: Response, true: Response) -> np.ndarray:
            known = estimate.at(tones)
            parts = [report.at(centres) for report in reports]
            parts += [known * turns, (true.at(tones) - known) * turns]
            return np.concatenate([one.swapaxes(1, 2) for one in parts], 2).reshape(-1, size)

        most, tx = self._affordable(ages), self.fading.link.tx_antennas
        size = (len(ages) + 2 * self._data_basis.shape[1]) * tx
        probes = self._probes(mode, ages, np.union1d(tones, centres), most)
        batches = itertools.starmap(by_tone, probes)
        if self._is_exact(ages, most):
            factor = compress(np.concatenate([compress(batch) for batch in batches]))
        else:  # Draws have fewer digits than the faster Gram matrix keeps.
            factor = hermitian_root(np.asarray(sum(map(covariance_of, batches))))
        factor = factor.reshape(len(factor), -1, tx) / math.sqrt(len(tones))
        # All modes then have as many sources.
        return np.pad(factor, ((0, factor[0].size - len(factor)), (0, 0), (0, 0)))

    def has_exact_factors(self, ages: Sequence[int]) -> bool:
        """Whether `factors` neither leaves out subcarriers nor rests on draws."""
        is_whole = self._grid.subcarriers <= POOLED_TONES
        return is_whole and self._is_exact(ages, self._affordable(ages))

    def overlaps(self, ages: Sequence[int], weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For one antenna, and b = the reports times `weights`: E|b|^2, [subband], and E h b^*.

        That is [data position, subcarrier], each with the b of its own subband.
        """
        grid, powers, overlaps = self._grid, [], []
        for reports, _, true in self._probes(0, ages, grid.centres, math.inf):
            belief = np.tensordot(weights, [one.at(grid.centres)[:, 0, :, 0] for one in reports], 1)
            powers.append(np.linalg.norm(belief, axis=0) ** 2)
            by_tone = belief[:, grid.subband_of].conj()
            overlaps.append(np.einsum("sf,skf->kf", by_tone, true.at()[..., 0]))
        return np.sum(powers, 0), self._data_basis @ np.sum(overlaps, 0)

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
        has_prior = self._is_linear or self.fading.is_sampled
        if not estimator.uses_pilots:
            return np.broadcast_to(0j, shape)
        if isinstance(estimator, OwnEstimator):
            if (
                stated := estimator.stated_root(self._signalling.pilots, estimator.window)
            ) is not None:
                return np.broadcast_to(stated @ stated, shape)
        elif has_prior and isinstance(wiener := self._filter(mode, False), WienerFilter):
            return wiener.error_covariances(positions)
        return self._real_errors(mode, positions)

    def exact_mse(self, mode: int, view: np.ndarray) -> float:
        """Per entry, summed over the rows of `view`. NaN if it is known from draws alone."""
        if self._is_linear and self._estimator.is_orthogonal:
            errors = self.assumed_errors(mode, view)
        elif self._is_exact((), self._affordable(None)):
            errors = self._real_errors(mode, view)
        else:
            return math.nan
        return max(float(np.einsum("pftt->ft", errors).real.mean()), 0.0)

    def _real_errors(self, mode: int, positions: np.ndarray) -> np.ndarray:
        if mode not in self._error_grams:
            self._error_grams[mode] = self._error_gram(mode)
        return np.einsum(
            "pk,pl,fktlu->pftu", positions, positions, self._error_grams[mode], optimize=True
        )

    @cached_property
    def _error_grams(self) -> dict[int, np.ndarray]:
        return {}

    def _error_gram(self, mode: int) -> np.ndarray:
        """The error's covariance, [subcarrier, k, tx, k, tx]."""
        count, terms = self._grid.subcarriers, self._data_basis.shape[1]
        tx = self.fading.link.tx_antennas
        gram = np.zeros((count, terms * tx, terms * tx), complex)
        for _, estimate, true in self._probes(mode, (), None, self._affordable(None)):
            errors = (true.at() - estimate.at()).transpose(2, 0, 1, 3)
            gram += covariance_of(errors.reshape(count, -1, terms * tx))
        return gram.reshape(count, terms, tx, terms, tx)

    @property
    def _is_linear(self) -> bool:
        return self.fading.is_exact and self._estimator.is_exact

    def _blocks(self, ages: Sequence[int]) -> list[int]:
        return self.blocks_behind([0], [-age for age in ages])

    def _affordable(self, ages: Sequence[int] | None) -> float:
        """The probes that there is time for: for `factors` or, without ages, for `_error_gram`."""
        terms, tx = self._data_basis.shape[1], self.fading.link.tx_antennas
        work = self._grid.subcarriers * (terms * tx) ** 2
        if ages is not None:
            work = len(self._pooled_tones) * ((len(ages) + 2 * terms) * tx) ** 2
        work += 50 * self._row_entries(self._blocks(ages or ()))
        return max(PROBE_WORK / work, FEWEST_DRAWN_ROWS)

    def _is_exact(self, ages: Sequence[int], most: float) -> bool:
        """Whether so many probes suffice for every source of the fading."""
        if not self._is_linear:
            return False
        return sum(one.sources for one in self.fading.components(self._blocks(ages))) <= most

    def _probes(
        self, mode: int, ages: Sequence[int], tones: np.ndarray | None, most: float
    ) -> Probes:
        """`tones` are as in `BandFilter.noise_probes`."""
        blocks = self._blocks(ages)
        if not self._is_exact(ages, most):
            if tuple(ages) == (0,):  # No predictor is fitted to these, so fewer will do.
                most = min(
                    most, max(FRESH_ENTRIES / self.fading.link.tx_antennas, FEWEST_DRAWN_ROWS)
                )
            return self._drawn_probes(mode, blocks, ages, min(most, MOST_DRAWN_ROWS))
        sources = self._fading_probes(mode, blocks), self._noise_probes(mode, blocks, tones)
        return (self._filtered(mode, drawn, ages) for drawn in itertools.chain(*sources))

    def _unit_vectors(self, count: int, blocks: list[int]) -> Iterator[np.ndarray]:
        """The rows of the identity, in batches."""
        most = self._batch_lanes(blocks, whole=False)
        for first in range(0, count, most):
            yield np.eye(min(most, count - first), count, first)

    def _fading_probes(self, mode: int, blocks: list[int]) -> Iterator[Drawn]:
        for one in self._modes[mode].components(blocks):
            for sources in self._unit_vectors(one.sources, blocks):
                channel = Response(one.coefficients(sources[:, None]), self.fading.spectrum.basis)
                yield Drawn(blocks, channel, self._at_pilots(channel))

    def _noise_probes(
        self, mode: int, blocks: list[int], tones: np.ndarray | None
    ) -> Iterator[Drawn]:
        if not self._estimator.uses_pilots:
            return
        basis, (_, tx, length) = self.fading.spectrum.basis, self._signalling.pilots.shape
        probes = self._filter(mode, for_report=False).noise_probes(tones)
        for sources in self._unit_vectors(len(blocks) * length * len(probes), blocks):
            noise = sources.reshape(-1, len(blocks), 1, length, len(probes)) @ probes
            silence = np.zeros((*noise.shape[:3], self._data_basis.shape[1], basis.shape[1], tx))
            yield Drawn(blocks, Response(silence, basis), noise)

    def _filtered(
        self, mode: int, drawn: Drawn, ages: Sequence[int]
    ) -> tuple[list[Response], Response, Response]:
        def estimate(block: int, for_report: bool) -> Response:
            if not self._estimator.uses_pilots:
                return viewed(_first_row(drawn.true(block)), self._views[for_report])
            pilots = drawn.pilots(block, self._windows[for_report])
            return self._filter(mode, for_report)(pilots[:, 0])

        return [estimate(-age, True) for age in ages], estimate(0, False), _first_row(drawn.true(0))

    def _drawn_probes(
        self, mode: int, blocks: list[int], ages: Sequence[int], rows: float
    ) -> Probes:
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

        for size in batch_sizes(lanes, 4 * self._batch_lanes(blocks)):
            drawn = self.draw(blocks, size, rng)
            reports = [scatter(self.estimate_in(drawn, -age, True, rng), True) for age in ages]
            estimate = scatter(self.estimate_in(drawn, 0, False, rng), False)
            yield reports, estimate, scatter(drawn.true(0), False)


def _first_row(response: Response) -> Response:
    return response._replace(values=response.values[:, 0])

"""The expected information density of one user's resource elements.

Given the channel, its estimate and the precoder, `density_by_row` is the exact mean over symbols
and noise. Where the error is independent of the other two, its part averages out, and leaves
ln|I + Ghat Ghat^H / s|. The control variates are exact Wishart means.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...model.linalg import covariance_of, roots_of
from ...model.plan import Plan
from ..feedback.precoding import from_reports
from ..feedback.reports import search_work
from ..feedback.timeline import Arrivals
from ..numerics.matrices import density_by_row, energy, log_det
from ..numerics.sampling import Effort, Mean, batch_size, complex_normals, generator, sample_mean
from ..numerics.wishart import bound_gap, expected_log_det
from ..rates.alamouti import pairs_and_singles, stacked_pair
from .elements import (
    Elements,
    draw_elements,
    drawn_tones,
    draws_per_batch,
    entries_of,
    fading_work,
    samples_own_law,
    tone_count,
)

CONTROL_GAINS = (4.0, 1.0, 0.2)  # The controls are equal-power rates at these multiples of the SNR.


def has_gaussian_error(plan: Plan) -> bool:
    """Whether the estimate is the conditional mean, so that its error is independent of it."""
    is_gaussian = plan.fading.is_exact and not plan.fading.taps.ray_power
    return not plan.estimator.uses_pilots or (is_gaussian and plan.estimator.is_orthogonal)


class Precoded(NamedTuple):
    """Arrays begin with [draw, tone]."""

    known: np.ndarray  # Ghat
    true: np.ndarray  # G
    noise: np.ndarray  # s, for each row
    leakage: np.ndarray  # R_err^(1/2) F, for each receive mode or for all
    is_matched: bool = False
    symbols: np.ndarray | int = 1  # that the matrices stand for

    def densities(self) -> np.ndarray:
        missed = None if self.is_matched else self.true - self.known
        return density_by_row(self.known, missed, self.noise, 1.0) / self.symbols


class BandSymbols:
    """With the report of this age, or blind for none. `chances` weights the data positions.

    With `arrivals`, each draw has its own position, and its own choice among all the `ages`.
    """

    def __init__(
        self,
        plan: Plan,
        ages: tuple[int, ...],
        chances: np.ndarray,
        arrivals: Arrivals | None = None,
    ) -> None:
        self._plan, self._ages, self._arrivals, link = plan, ages, arrivals, plan.link
        self._power = plan.adaptive_power if ages else plan.blind_power
        self._chances = np.broadcast_to(chances, len(plan.data_basis)).clip(min=0)
        self._chances = self._chances / self._chances.sum()
        # A report tells nothing more of this block, if the estimate has seen all its pilots.
        tells_more = plan.fading.has_memory and plan.estimator.uses_pilots and any(ages)
        is_paired = not ages and plan.blind_scheme.pairs_symbols
        self._is_matched = has_gaussian_error(plan) and not (tells_more or is_paired)
        self._lower = Mean(np.nan)
        rx, tx, tones = link.rx_antennas, link.tx_antennas, tone_count(plan)
        self._work = 30.0 * entries_of(plan, ages) + tones * (800 + 10 * tx * max(rx, tx) ** 2)
        self._work += len(ages) * search_work(plan, rx) + fading_work(plan, ages)

    def rate(self, effort: Effort) -> Mean:
        self._lower = self._mean(lambda drawn: drawn.densities(), effort)
        return self._lower

    def gap(self, effort: Effort) -> Mean:
        """Upper less lower bound, after `rate`. Unless matched, the upper has perfect CSI."""
        if self._is_matched:
            return self._mean(lambda drawn: _gaps(self._plan, drawn.leakage), effort)
        upper = self._mean(lambda drawn: log_det(drawn.true, 1.0) / drawn.symbols, effort)
        return Mean(upper.value - self._lower.value, upper.stderr)

    def _mean(self, value: Callable[[Precoded], np.ndarray], effort: Effort) -> Mean:
        def batch(number: int) -> tuple[np.ndarray, np.ndarray]:
            precoded, elements = self._draw(number)
            return value(precoded).mean(1), self._controls(elements)

        return sample_mean(batch, effort, self._work)

    def _draw(self, number: int) -> tuple[Precoded, Elements]:
        plan, ages, rng = (
            self._plan,
            self._ages,
            generator(number, 1 + self._ages[0] if self._ages else 0, 6),
        )
        size = draws_per_batch(plan, ages)
        tones = drawn_tones(plan, size, rng)
        if self._arrivals:
            positions, in_hand = self._arrivals.draw(size, rng)
        else:
            positions = rng.choice(len(self._chances), size, p=self._chances)
            in_hand = np.tile(np.array(ages, int), (size, 1))
        elements = draw_elements(plan, ages, positions[:, None], tones, rng)
        precoder = plan.signalling.blind_precoder[None, None]
        if ages:
            by_subband = from_reports(plan, elements.reports, ages, in_hand)
            precoder = by_subband[np.arange(size)[:, None], plan.grid.subband_of[tones]]
        precoder = precoder * np.sqrt(self._power)
        known, true = elements.estimate[:, 0] @ precoder, elements.true[:, 0] @ precoder
        leakage = elements.error_roots[:, 0] @ precoder[:, :, None]
        noise = np.broadcast_to(1 + energy(leakage), known.shape[:-1])
        return Precoded(known, true, noise, leakage, self._is_matched), elements

    def _controls(self, elements: Elements) -> np.ndarray:
        plan, rx = self._plan, self._plan.link.rx_antennas
        root = plan.fading.scatter_root @ plan.signalling.blind_precoder
        if plan.fading.is_sampled:  # No white matrix lies behind it, but its power is known.
            true = elements.true[:, 0] @ plan.signalling.blind_precoder
            power = energy(true).mean(1)[:, None] - rx * energy(root)
            return power[:, : int(plan.link.users == 1)]  # Over a sector it is only nearly so.
        variances = np.linalg.svd(root, compute_uv=False) ** 2
        snr, controls = max(self._power, 1e-3) / plan.adaptive_noise, []
        for white in (elements.white, elements.white_at_report)[: 1 + bool(self._ages)]:
            coloured = np.tensordot(white, root, 1)
            controls.append(energy(coloured).mean(1) - rx * variances.sum())
            for gain in snr * np.array(CONTROL_GAINS):
                exact = expected_log_det(gain * variances, rx)
                controls.append(log_det(coloured, 1 / gain).mean(1) - exact)
        return np.transpose(controls)


class BlindPairs(BandSymbols):
    """Alamouti's code. A lone last symbol is a pair whose second stream and symbol are silent."""

    def _draw(self, number: int) -> tuple[Precoded, Elements]:
        plan, rng = self._plan, generator(number, 0, 7)
        pairs, singles = pairs_and_singles(plan)
        shares, size = np.append(2 * pairs, singles), draws_per_batch(plan, ())
        lone, first = np.divmod(rng.choice(len(shares), size, p=shares / shares.sum()), len(pairs))
        tones = drawn_tones(plan, size, rng)
        elements = draw_elements(plan, (), 2 * first[:, None] + [0, 1], tones, rng)
        scales = np.array([[[1, 1], [1, 1]], [[np.sqrt(2), 0], [0, 0]]])[lone, :, None, None]
        precoders = plan.blind_scheme.precoder(plan.signalling) * np.sqrt(self._power) * scales
        by_tone = [(one @ precoders).swapaxes(1, 2) for one in (elements.estimate, elements.true)]
        known, true = (
            stacked_pair(np.concatenate(one)).reshape(*tones.shape, -1, 2) for one in by_tone
        )
        leakage, symbols = elements.error_roots @ precoders[:, :, :, None], 2 - lone[:, None]
        levels = 1 + energy(leakage).sum(1) / symbols[..., None]
        noise = np.tile(levels, known.shape[2] // levels.shape[2])
        return Precoded(known, true, noise, leakage[:, 0], False, symbols), elements


class MatchedBlind:
    """Blind elements under LMMSE. The estimate there is Gaussian, with the covariance R - R_err."""

    def __init__(self, plan: Plan, chances: np.ndarray) -> None:
        self._plan, self._rx = plan, plan.link.rx_antennas
        self._chances = np.broadcast_to(chances, len(plan.data_basis)).clip(min=0)
        self._chances = self._chances / self._chances.sum()
        self._precoder = plan.signalling.blind_precoder * np.sqrt(plan.blind_power)
        streams = self._precoder.shape[1]
        self._size = batch_size(self._rx * streams * len(plan.rows) + streams**2, 2048)
        self._work = 1000 + 10 * streams * max(self._rx, streams) ** 2 * len(plan.rows)

    def rate(self, effort: Effort) -> Mean:
        plan, rx, precoder = self._plan, self._rx, self._precoder
        scatter = np.array([covariance_of(row.fading.scatter_root @ precoder) for row in plan.rows])
        mean = plan.fading.in_modes(plan.fading.mean_rows) @ precoder
        leak = precoder.conj().T @ plan.error_covariance @ precoder
        typical = roots_of((scatter.mean(0) - leak) / (1 + np.trace(leak).real))
        exact = expected_log_det(np.linalg.svd(typical, compute_uv=False) ** 2, rx)

        def batch(number: int) -> tuple[np.ndarray, np.ndarray]:
            rng = generator(number, 0, 8)
            white = complex_normals(rng, self._size, rx, precoder.shape[1])
            leakage = self._leakage(rng)
            roots = roots_of(scatter - covariance_of(leakage))  # [draw, mode or 1, stream, stream]
            known = (white[:, :, None] @ roots)[:, :, 0] + mean
            rates = density_by_row(known, None, 1 + energy(leakage), 1.0)
            controls = [log_det(white @ typical, 1.0) - exact, energy(white) - white[0].size]
            return rates, np.transpose([*controls, energy(leakage).mean(1) - self._mean_leak])

        return sample_mean(batch, effort, self._work)

    def gap(self, effort: Effort) -> Mean:
        def batch(number: int) -> tuple[np.ndarray, np.ndarray]:
            leakage = self._leakage(generator(number, 0, 9))
            return _gaps(self._plan, leakage), energy(leakage).mean(1)[:, None] - self._mean_leak

        return sample_mean(batch, effort, 8 * self._work)

    @property
    def _mean_leak(self) -> float:
        return float(self._chances @ energy(self._plan.error_roots @ self._precoder))

    def _leakage(self, rng: np.random.Generator) -> np.ndarray:
        """R_err^(1/2) F at random elements, [draw, mode or 1, tx, stream]."""
        tones = rng.integers(self._plan.link.subcarriers, size=self._size)
        positions = rng.choice(len(self._chances), self._size, p=self._chances)
        roots = [row.tone_error_roots[positions, tones] for row in self._plan.rows]
        return np.stack(roots, 1) @ self._precoder


def _gaps(plan: Plan, leakage: np.ndarray) -> np.ndarray:
    """The paper's upper bound less its lower, from the leakage [..., mode or 1, tx, stream]."""
    alike = plan.link.rx_antennas // len(plan.rows)
    return bound_gap(np.linalg.eigvalsh(covariance_of(leakage)), alike).sum(-1)


def blind_over_band(plan: Plan, chances: np.ndarray) -> BandSymbols | MatchedBlind:
    if plan.blind_scheme.pairs_symbols:
        return BlindPairs(plan, (), chances)
    if has_gaussian_error(plan) and not samples_own_law(plan):
        return MatchedBlind(plan, chances)
    return BandSymbols(plan, (), chances)

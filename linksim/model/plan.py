"""`Plan`: a link resolved to numbers. The simulation and the theory both start from it.

A block of L symbols and energy P L has Lp pilots and Ld = L - Lp data symbols, with the powers

    data: Pd = alpha P L / Ld,    blind: Pd phi / beta,    adaptive: Pd (1 - phi) / (1 - beta)

The receiver treats the estimation error as Gaussian noise, of total variance s = 1 + tr(R_err Q),
where R_err = E[(H - Hhat)^H (H - Hhat)] / rx and Q = E[x x^H].

With dedicated pilots, Lp and Ld are means over the blocks of `frame`. The estimator here is then
that of the sounding, and `dedicated` has the one for the data.

Under receive correlation each receive mode has a plan of its own, in `rows`, with its own filter,
R_err and s. The link's plan then holds the means of their covariances.

Over several subcarriers all powers are per resource element. `band` then has the estimator and
R_err at each subcarrier, and the statistics here are pooled over them.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..keys.link_keys import LinkKeys
from .band.grid import grid_of
from .band.law import BandLaw
from .codes import code_of
from .dedicated import DedicatedPilots
from .duplex import duplex_of
from .estimators import estimator_of
from .estimators.observations import Filter, Observations
from .fading import OwnFading, fading_of
from .foresight import Foresight, foresight
from .frame import Frame
from .linalg import compress, covariance_of, pooled, roots_of, triangle, white
from .panels import ONE_ANTENNA
from .precoders import blind_scheme_of, precoder_of
from .reports import ReportFormat, report_format_of
from .signalling import Signalling, signalling
from .users import user_links


@dataclass(frozen=True)
class Choice:
    """How a block's time and energy are divided."""

    pilot_length: int  # Common pilots, or the sounding. 0 with perfect CSI.
    alpha: float  # The data's share of the block's energy.
    phi: float  # The blind symbols' share of the data energy,
    beta: float  # and their expected share of the data symbols.
    shares: tuple[float, ...]  # Each blind stream's share of the power.
    water_level: float = 0.0  # Of power control over time, in units of power.
    pilot_spacing: int = 1


@dataclass(frozen=True)
class Factors:
    """One channel row's report, estimate and error, less their means, from common white sources."""

    report: np.ndarray  # [source, tx], with several reports side by side
    estimate: np.ndarray  # [source, k, tx]
    error: np.ndarray  # [source, k, tx]

    @staticmethod
    def pooled(rows: list["Factors"]) -> "Factors":
        """The factors of the rows' mean covariances."""
        parts = zip(*((row.report, row.estimate, row.error) for row in rows), strict=True)
        return Factors(*(np.concatenate(part) / np.sqrt(len(rows)) for part in parts))


class Plan:
    def __init__(self, link: LinkKeys, choice: Choice) -> None:
        self.link, self.choice = link, choice
        self.fading, self.estimator = fading_of(link), estimator_of(link)
        self.precoder, self.blind_scheme = precoder_of(link), blind_scheme_of(link)
        self.code, self.duplex = code_of(link), duplex_of(link)
        self.pilot_length = choice.pilot_length
        self.frame = Frame(link, choice.pilot_length)
        self.data_length = self.frame.data_length
        self.grid, self.data_elements = grid_of(link), self.data_length * link.subcarriers
        energy = link.power * link.block_length
        self.pilot_power = (1 - choice.alpha) * energy / (self.frame.mean_pilot_length or 1)
        self.pilot_energy = self.duplex.pilot_energy(choice.pilot_length, self.pilot_power)
        self.data_power = self.blind_power = self.adaptive_power = (
            choice.alpha * energy / self.frame.mean_data_length
        )
        if 0 < choice.beta < 1:
            self.blind_power *= choice.phi / choice.beta
            self.adaptive_power *= (1 - choice.phi) / (1 - choice.beta)
        self.signalling = self.signalling_for(
            self.fading.covariance if link.reports_covariance else None
        )
        # [position, k]: the data symbols, or one position that stands for them all.
        self.data_basis = self.fading.basis[self.frame.data_start if self.fading.varies else 0 :]
        # A report describes the channel at the last pilot.
        self.report_view = self.fading.basis_at([max(choice.pilot_length - 1, 0)])
        self.window = self.estimator.window
        self.report_window = range(self.window.start, 1, self.window.step)

    @cached_property
    def users(self) -> list["Plan"]:
        """A plan for each user, at its own SNR and Doppler. Users that are alike share one."""
        links = user_links(self.link)
        plans = {
            link: self if link == self.link else Plan(link, self.choice) for link in set(links)
        }
        return [plans[link] for link in links]

    @property
    def rows(self) -> Sequence["Plan"]:
        """A plan for each receive mode, or this one alone if the rows of H are alike."""
        return self._modes or (self,)

    @cached_property
    def _modes(self) -> list["Plan"]:
        if self.fading.rx_modes is None or self.fading.mode is not None:
            return []
        return [ModePlan(self, mode) for mode in range(self.link.rx_antennas)]

    @property
    def knows_fixed_channel(self) -> bool:
        """Whether the estimate is one matrix, without error, in every block."""
        is_told = not self.link.has_dedicated_pilots
        return self.fading.is_fixed and self.estimator.is_orthogonal and is_told

    @cached_property
    def dedicated(self) -> DedicatedPilots:
        return DedicatedPilots(self.frame, self.fading, self.pilot_power / self.data_power)

    @cached_property
    def foresights(self) -> list[Foresight]:
        """The receiver's predictor, from one estimate up to all that it keeps."""
        fading, error = self.fading, 0.0
        if self.estimator.uses_pilots:
            error = float(np.trace(self._error_at(self.report_view)).real)
            error /= max(float(np.linalg.norm(fading.scatter_root)) ** 2, 1e-300)
        gain = max(1 - error, 0) if self.estimator.is_orthogonal else 1.0
        counts = range(1, 2 + self.link.report_history)
        found = [foresight(fading, self.frame, count, gain, gain * error) for count in counts]
        return [one.at_power(gain) for one in found] if self.report_format.rank else found

    def _error_at(self, view: np.ndarray) -> np.ndarray:
        """[tx, tx]: R_err, summed over the rows of `view`, and averaged over the band."""
        if not self._estimates_on_grid:
            return covariance_of(np.concatenate(view @ self.error_factor))
        by_mode = [self.band.assumed_errors(mode, view) for mode in range(len(self.rows))]
        return np.mean([errors.sum(0).mean(0) for errors in by_mode], 0)

    @cached_property
    def report_format(self) -> ReportFormat:
        return report_format_of(self.link).for_estimate(lambda: self.fresh.report, self.reported)

    def reported(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """[draw, subband, rx, tx]: estimates such as reports hold. Flat ones are Gaussian."""
        if self.link.is_wideband:
            return self.band.reported(count, rng)
        sources = white(rng, count, 1, self.link.rx_antennas, len(self.fresh.report))
        return sources @ self.fresh.report + self.fading.mean

    @cached_property
    def band(self) -> BandLaw:
        given = self.signalling, self.data_basis, self.report_view
        return BandLaw(self.fading, self.estimator, *given)

    @cached_property
    def data_view(self) -> np.ndarray:
        """Mixes coefficients so that their energy is the channel's mean over the data symbols."""
        return triangle(self.data_basis) / np.sqrt(len(self.data_basis))

    @property
    def worthless_age(self) -> float:
        """The age, in blocks, from which a report is uncorrelated with the channel."""
        return self.fading.forgotten_after - self.window.start

    def signalling_for(self, covariance: np.ndarray | None) -> Signalling:
        assumed = np.eye(self.link.tx_antennas) if covariance is None else covariance
        flat = signalling(
            assumed,
            self.pilot_length,
            self.pilot_energy,
            self.choice.shares,
            self.estimator.given_pilots,
        )
        if not self.link.is_wideband:
            return flat
        return flat.over_band(self.link.subcarriers, self.choice.pilot_spacing)

    @cached_property
    def data_filter(self) -> Filter:
        return self.estimator.filter(
            self._observations, self.window, np.eye(self.data_basis.shape[1])
        )

    @cached_property
    def report_filter(self) -> Filter:
        """Like `data_filter`, but without the pilots still to come."""
        if not self.fading.varies and self.report_window == self.window:
            return self.data_filter
        return self.estimator.filter(self._observations, self.report_window, self.report_view)

    @cached_property
    def _observations(self) -> Observations:
        return Observations(self.fading, self.signalling.pilots, self.window)

    def factors(self, *ages: int, aligned: bool = True) -> Factors:
        """For the reports made `ages` blocks ago. `BandLaw.factors` explains `aligned`."""
        if self._modes:
            return Factors.pooled([row.factors(*ages, aligned=aligned) for row in self._modes])
        if not self.link.is_wideband:
            stacked = self._flat_factors(ages)
        elif single := self.single_antenna:
            each = single.band.factors(0, ages, aligned)
            stacked = np.kron(each, np.eye(self.link.tx_antennas)[:, None])
        else:
            stacked = self.band.factors(self.fading.mode or 0, ages, aligned)
        side_by_side = stacked[:, : len(ages)].reshape(len(stacked), -1)
        return Factors(side_by_side, *np.split(stacked[:, len(ages) :], 2, axis=1))

    @cached_property
    def single_antenna(self) -> "Plan | None":
        """The link from one transmit antenna, if all are independent and estimated alike."""
        if self._estimates_on_grid or not self.fading.is_white or not self.fading.is_exact:
            return None
        link = self.link.model_copy(update=ONE_ANTENNA)
        return Plan(link, replace(self.choice, shares=(1.0,)))

    @property
    def _estimates_on_grid(self) -> bool:
        """Whether the receiver has an estimation error that differs between subcarriers."""
        has_pilots = self.estimator.uses_pilots and self.duplex.has_downlink_pilots
        return self.link.is_wideband and has_pilots

    def _flat_factors(self, ages: Sequence[int]) -> np.ndarray:
        earlier = [[block - age for block in self.report_window] for age in ages]
        joint = self._observations
        if any(ages):
            blocks = sorted({*self.window}.union(*earlier))
            joint = Observations(self.fading, self.signalling.pilots, blocks)
        channel = joint.channel(0, np.eye(self.data_basis.shape[1]))
        if not self.estimator.uses_pilots:
            reports, estimate = [joint.channel(-age, self.report_view) for age in ages], channel
        else:
            reports = [joint.estimate(self.report_filter, window) for window in earlier]
            estimate = joint.estimate(self.data_filter, self.window)
        return compress(np.concatenate([*reports, estimate, channel - estimate], axis=1))

    @cached_property
    def fresh(self) -> Factors:
        return self.factors(0)

    @property
    def error_factor(self) -> np.ndarray:
        """[source, k, tx]: the error that the receiver assumes, which may be measured or stated."""
        if self._modes:
            return pooled([row.error_factor for row in self._modes])
        has_filter = self.estimator.uses_pilots and not self.link.is_wideband
        if has_filter and self.data_filter.error is not None:
            return self.data_filter.error
        return self.fresh.error

    @property
    def expected_mse(self) -> float:
        """Per entry. NaN where it rests on draws of a script's own part, and is no theory."""
        if not self.estimator.is_exact or (
            self.estimator.uses_pilots and isinstance(self.fading, OwnFading)
        ):
            return np.nan
        if self.link.is_wideband and self.estimator.uses_pilots:
            band = (self.single_antenna or self).band
            modes = range(len(self.rows))
            return float(np.mean([band.exact_mse(mode, self.data_view) for mode in modes]))
        roots = self.roots_by_position(self.fresh.error)
        return float(np.vdot(roots, roots).real) / len(roots) / self.link.tx_antennas

    @cached_property
    def report_deviations(self) -> np.ndarray:
        """[tx]: the standard deviation of each real number of the estimate that is reported."""
        if self.link.predicts_at("receiver"):
            variances = np.linalg.norm(self.fading.scatter_root, axis=0) ** 2
            return np.sqrt(self.foresights[-1].confidence * variances / 2)
        return np.linalg.norm(self.fresh.report, axis=0) / np.sqrt(2)

    @cached_property
    def error_roots(self) -> np.ndarray:
        """[data position, tx, tx]: R_err = root^H root."""
        if self._estimates_on_grid:
            by_mode = [covariance_of(row.tone_error_roots).mean(1) for row in self.rows]
            return roots_of(np.mean(by_mode, 0))
        return self.roots_by_position(self.error_factor)

    @cached_property
    def tone_error_roots(self) -> np.ndarray:
        """[data position, subcarrier, tx, tx], of one receive mode or of rows that are alike."""
        if self._estimates_on_grid:
            return roots_of(self.band.assumed_errors(self.fading.mode or 0, self.data_basis))
        shape = len(self.data_basis), self.link.subcarriers, *self.error_roots.shape[1:]
        return np.broadcast_to(self.error_roots[:, None], shape)

    @cached_property
    def estimate_roots(self) -> np.ndarray:
        """[data position, tx, tx]: likewise for the estimate's covariance."""
        return self.roots_by_position(self.fresh.estimate)

    def roots_by_position(self, factor: np.ndarray) -> np.ndarray:
        """Triangular roots [data position, tx, tx] of a factor [source, k, tx]."""
        padded = np.concatenate([factor, np.zeros((self.link.tx_antennas, *factor.shape[1:]))])
        by_position = np.einsum("pk,skt->pst", self.data_basis, compress(padded), optimize=True)
        return triangle(by_position)

    @cached_property
    def error_covariance(self) -> np.ndarray:
        """[tx, tx]: R_err, averaged over the data symbols."""
        if self.link.has_dedicated_pilots:  # No data symbol needs its own.
            return self._error_at(self.data_view)
        return covariance_of(self.error_roots).mean(0)

    @cached_property
    def estimate_covariance(self) -> np.ndarray:
        """[tx, tx]: E[Hhat^H Hhat] / rx, averaged over the data symbols."""
        if (
            self.link.has_dedicated_pilots
            and self.estimator.is_orthogonal
            and self._estimates_on_grid
        ):
            return self.fading.covariance - self.error_covariance
        return covariance_of(self.estimate_roots).mean(0) + self.fading.mean_gram

    @cached_property
    def adaptive_noise(self) -> float:
        """The noise that water-filling assumes: 1 + tr(R_err Q), for Q shaped like the estimate.

        Dedicated pilots bring their own error instead. The sounding's then matters only to several
        users, as interference.
        """
        level, link = 1.0, self.link
        if link.has_dedicated_pilots:
            used = link.users if link.has_downlink else self.precoder.streams(link.tx_antennas)
            is_used = np.arange(self.frame.streams) < used
            level += float(self.dedicated.mean_error(is_used * self.adaptive_power / used))
            if link.users == 1:
                return level
        shape = self.estimate_covariance / max(np.trace(self.estimate_covariance).real, 1e-300)
        return level + self.adaptive_power * float(np.vdot(self.error_covariance, shape).real)

    @cached_property
    def effective_snr(self) -> float:
        """Per receive antenna, with the blind precoder at the mean data power."""
        precoder = self.signalling.blind_precoder
        shape = self.data_power * precoder @ precoder.conj().T
        signal, leak = (
            np.vdot(r, shape).real for r in (self.estimate_covariance, self.error_covariance)
        )
        return float(signal / (1 + leak))


class ModePlan(Plan):
    """One receive mode. Reports are made at the antennas, so their format is the whole link's."""

    def __init__(self, whole: Plan, mode: int) -> None:
        super().__init__(whole.link, whole.choice)
        self._whole, self.fading = whole, whole.fading.of_mode(mode)
        if self.link.is_wideband:
            self.band = whole.band
        elif not self.estimator.is_exact:  # A script's own estimator is measured once, on all rows.
            self.data_filter, self.report_filter = whole.data_filter, whole.report_filter

    @cached_property
    def report_format(self) -> ReportFormat:
        return self._whole.report_format

    @cached_property
    def report_deviations(self) -> np.ndarray:
        return self._whole.report_deviations


cached_plan = functools.lru_cache(8)(Plan)

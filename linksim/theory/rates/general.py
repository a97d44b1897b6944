"""The expected information density for any report: stale, noisy, coarse, or none at all.

The report r, the estimate Hhat and the error E = H - Hhat are jointly Gaussian, so

    Hhat = E[Hhat | r] + innovation,    E = B + residual,    with the bias B = E[E | r, Hhat].

B is zero only if the LMMSE estimator used the report's pilots too. With the precoder F(r),
G = Hhat F, S = G G^H + s I and v = 1 + tr(F^H R_residual F), the mean of the density over the
residual, the symbols and the noise is

    ln|S / s| + tr(S^-1 ((G + B F)(G + B F)^H + v I)) - (|B F|^2 + rx v) / s

which is ln|S / s| for B = 0. The method is conditional Monte Carlo over r and Hhat, with
antithetic innovations, and with exact Wishart means as control variates.
"""

from dataclasses import dataclass

import numpy as np

from ...model.linalg import covariance_of
from ...model.plan import Plan
from ...model.prediction import prediction
from ..feedback.precoding import precode, predicted
from ..feedback.reports import received, search_work
from ..numerics.matrices import energy, log_det
from ..numerics.sampling import Effort, Mean, batch_size, complex_normals, generator, sample_mean
from ..numerics.wishart import bound_gap, expected_log_det
from .blind import blind_covariances, blind_rates, noise_of
from .law import RowLaw


@dataclass(frozen=True)
class Draws:
    """Arrays [side, draw, ...] hold antithetic pairs: the innovation flips its sign."""

    positions: np.ndarray  # [draw]: the data symbol's place in its block
    report: np.ndarray  # [draw, rx, tx]: the first report, less its mean
    scatter: np.ndarray  # [side, draw, rx, tx]: Hhat less its mean
    precoder: np.ndarray  # F, [draw, tx, stream]
    innovation: np.ndarray  # [draw, rx, stream]: the innovation times F
    estimate: np.ndarray  # G = Hhat F, [side, draw, rx, stream]
    bias: np.ndarray | None  # B F, [side, draw, rx, stream]
    bias_shares: list[np.ndarray]  # from the report and from the innovation, not precoded
    noise: np.ndarray  # s, as the receiver assumes it
    leakage: np.ndarray  # root of the error's conditional covariance, precoded


class AnyReport:
    """With the reports of these `ages`, or none if blind. `chances` weights the data positions."""

    def __init__(self, plan: Plan, ages: tuple[int, ...], chances: np.ndarray) -> None:
        self._plan, self.ages, self._rx = plan, ages, plan.link.rx_antennas
        self.power = plan.adaptive_power if ages else plan.blind_power
        self._chances = np.broadcast_to(chances, len(plan.data_basis)).clip(min=0)
        self._chances = self._chances / self._chances.sum()

        self._law, tx = RowLaw(plan, ages), plan.link.tx_antennas
        drawn = self._law.parts.size + self._law.report[:, tx:].size / 4
        self._work = 2000 + self._rx * drawn / 4 + 10 * tx * max(tx, self._rx) ** 2 / 4
        self._search = search_work(plan, self._rx) if ages else 0.0

    def rate(self, effort: Effort) -> Mean:
        plan, rx = self._plan, self._rx
        blind = plan.signalling.blind_precoder * np.sqrt(self.power)
        exact = blind_rates(plan, self.power)
        blind_noise = noise_of(blind_covariances(plan, self.power)[1])
        report_gains = self.power / plan.adaptive_noise / np.array([1, plan.link.tx_antennas])
        variances = (
            np.linalg.svd(self._law.report[:, : plan.link.tx_antennas], compute_uv=False) ** 2
        )
        report_rates = [expected_log_det(gain * variances, rx) for gain in report_gains]

        def batch(number: int) -> tuple[np.ndarray, np.ndarray]:
            draws = self._draw(number, 2048)
            at = draws.positions
            controls = [
                log_det(draws.scatter @ blind, blind_noise[at]).mean(0) - exact[at],
                exact[at] - self._chances @ exact,
                energy(draws.innovation)
                - rx * energy(self._law.innovation_roots[at] @ draws.precoder),
                energy(draws.report) - rx * variances.sum(),
                *self._more_controls(draws),
            ]
            for gain, mean in zip(report_gains, report_rates, strict=True):
                controls.append(log_det(draws.report * np.sqrt(gain), 1.0) - mean)
            return self._density(draws), np.array(controls).T

        return sample_mean(batch, effort, self._work, self._search)

    def gap(self, effort: Effort) -> Mean:
        """Upper less lower bound, in nats, for a receiver that also conditions on the report."""

        plan, rx = self._plan, self._rx
        noise = noise_of(blind_covariances(plan, self.power)[1])
        # By position: the mean energies of the bias's two shares, and of the residual.
        shares = np.moveaxis(self._law.parts[:, 2:], 1, 0)
        biases = [rx * energy(plan.roots_by_position(share)) for share in shares]
        trends = np.array([np.log(noise), energy(self._law.error_roots), *biases]) / noise
        trends -= (trends @ self._chances)[:, None]

        def batch(number: int) -> tuple[np.ndarray, np.ndarray]:
            draws = self._draw(number, 512)
            at, gaps = (
                draws.positions,
                bound_gap(np.linalg.eigvalsh(covariance_of(draws.leakage)), rx),
            )
            controls = [*trends[:, at]] if len(noise) > 1 else []
            if draws.bias is not None:
                informed = log_det(draws.estimate + draws.bias, 1 + energy(draws.leakage)).mean(0)
                gaps += informed - self._density(draws)
                for share, mean in zip(draws.bias_shares, biases, strict=True):
                    controls.append((energy(share) - mean[at]) / noise[at])
            return gaps, np.reshape(controls, (-1, len(gaps))).T

        return sample_mean(batch, effort, self._work, self._search)

    def _draw(self, number: int, most: int) -> Draws:
        plan, rng = self._plan, generator(number, 1 + self.ages[0] if self.ages else 0)
        size = batch_size(self._rx * len(self._law.report), most)
        sources = complex_normals(rng, size, self._rx, len(self._law.report))
        report = np.tensordot(sources, self._law.report, 1)
        positions, precoder = self.precoders(self.with_mean(report), rng)
        coefficients = np.tensordot(sources, self._law.parts, 1)
        expected, unexpected, *errors = np.einsum(
            "drpkt,dk->pdrt", coefficients, plan.data_basis[positions]
        )
        precoder = precoder * np.sqrt(self.power)
        sides = np.array([1, -1])[:, None, None, None]
        innovation = unexpected @ precoder
        return Draws(
            positions,
            report[..., : plan.link.tx_antennas],
            expected + sides * unexpected,
            precoder,
            innovation,
            (expected + plan.fading.mean) @ precoder + sides * innovation,
            errors[0] @ precoder + sides * (errors[1] @ precoder) if errors else None,
            errors,
            1 + energy(plan.error_roots[positions] @ precoder),
            self._law.error_roots[positions] @ precoder,
        )

    def with_mean(self, reports: np.ndarray) -> np.ndarray:
        """[draw, rx, report * tx]: the reports of all ages side by side."""
        return reports + np.tile(self._plan.fading.mean_rows, len(self.ages) or 1)

    def precoders(
        self, estimates: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each draw's data position, and its precoder of unit power."""
        plan, edges = self._plan, self._chances.cumsum()[:-1]
        positions = np.searchsorted(edges, rng.random(len(estimates)), side="right")
        if not self.ages:
            return positions, plan.signalling.blind_precoder[None]
        belief = received(plan, estimates, rng)
        forecast = prediction(plan, *self.ages) if plan.precoder.predicts else None
        if forecast and not plan.report_format.rank:
            belief = predicted(plan, belief, forecast.matrix, forecast.offset)
        return positions, precode(plan.precoder, belief, forecast, plan)

    def _more_controls(self, draws: Draws) -> list[np.ndarray]:
        return []

    def _density(self, draws: Draws) -> np.ndarray:
        density = log_det(draws.estimate, draws.noise)
        if draws.bias is not None:
            identity, channel = np.eye(self._rx), draws.estimate + draws.bias
            true_noise = 1 + energy(draws.leakage)
            assumed = covariance_of(draws.estimate.mT) + draws.noise[:, None, None] * identity
            actual = covariance_of(channel.mT) + true_noise[:, None, None] * identity
            density += np.trace(np.linalg.solve(assumed, actual), axis1=-2, axis2=-1).real
            density -= (energy(draws.bias) + self._rx * true_noise) / draws.noise
        return density.mean(0)

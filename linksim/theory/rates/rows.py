"""The expected information density under receive correlation, for any report.

It is that of `general`, over the rows of U^H H. Each has its own statistics and noise level
s[r] = 1 + tr(R_err[r] Q); only the report is turned back to the antennas. The control variates are
exact Wishart means of the white matrix W behind the estimate, coloured on one side at a time.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...model.linalg import covariance_of
from ...model.plan import Plan
from ..feedback.reports import search_work
from ..numerics.matrices import density_by_row, energy, log_det
from ..numerics.sampling import Effort, Mean, batch_size, complex_normals, generator, sample_mean
from ..numerics.wishart import bound_gap, expected_log_det
from .general import AnyReport
from .law import RowLaw


def through_rows(
    plan: Plan, sources: np.ndarray, factor: Callable[[Plan], np.ndarray]
) -> np.ndarray:
    """White sources [draw, rx, source] through each receive mode's factor, [source, ...]."""
    if len(plan.rows) == 1:
        return np.tensordot(sources, factor(plan), 1)
    return _through(sources, [factor(row) for row in plan.rows])


def _through(sources: np.ndarray, factors: list[np.ndarray]) -> np.ndarray:
    return np.stack([np.tensordot(sources[:, r], one, 1) for r, one in enumerate(factors)], 1)


@dataclass(frozen=True)
class Draws:
    """Matrices are [draw, mode, column], and precoded but for the scatter."""

    positions: np.ndarray
    scatter: np.ndarray  # the estimate less its mean
    estimate: np.ndarray
    bias: np.ndarray | None
    noise: np.ndarray  # [draw, mode], as the receiver assumes it
    leakage: np.ndarray  # [draw, mode, tx, stream]: root of the error's conditional covariance

    @property
    def density(self) -> np.ndarray:
        return density_by_row(self.estimate, self.bias, self.noise, 1 + energy(self.leakage))


class UnlikeRows:
    """For the symbols of `kind`, which draws their positions and their precoders."""

    def __init__(self, plan: Plan, kind: AnyReport) -> None:
        self._plan, self._kind = plan, kind
        self._laws = laws = [RowLaw(row, kind.ages) for row in plan.rows]
        self._assumed = np.stack([row.error_roots for row in plan.rows], 1)
        self._residual = np.stack([law.error_roots for law in laws], 1)
        parts = max(law.parts.shape[1] for law in laws)
        self._parts = [law.all_parts[:, :parts] for law in laws]
        self._sources = len(laws[0].report)
        rx, tx = plan.link.rx_antennas, plan.link.tx_antennas
        self._work = 4000 + rx * (self._parts[0].size + 10 * tx * max(tx, rx)) / 2
        self._search = search_work(plan, rx) if kind.ages else 0.0

    def rate(self, effort: Effort) -> Mean:
        plan, rx = self._plan, self._plan.link.rx_antennas
        blind = plan.signalling.blind_precoder * np.sqrt(self._kind.power)
        streams = blind.shape[1]
        roots = np.stack([row.estimate_roots for row in plan.rows], 1) @ blind
        _, strengths, axes = np.linalg.svd(roots, full_matrices=False)
        seen = strengths > 1e-6 * strengths.max()
        inverse = np.where(seen, 1 / np.where(seen, strengths, 1), 0)
        whiten, unseen = (axes.conj().mT * d[..., None, :] @ axes for d in (inverse, ~seen))

        snrs = (covariance_of(roots) / (1 + energy(self._assumed @ blind))[..., None, None]).mean(0)
        by_row = np.trace(snrs, axis1=1, axis2=2).real / streams
        by_column, directions = np.linalg.eigh(snrs.mean(0))
        gains = (1.0, 0.2, float(streams)) if self._kind.ages else (1.0, 0.4)
        by_column, even = by_column.clip(min=0), np.full(streams, by_row.mean())
        exact = [
            expected_log_det(gain * variances, count)
            for gain in gains
            for variances, count in ((by_row, streams), (by_column, rx), (even, rx))
        ]

        def batch(number: int) -> tuple[np.ndarray, np.ndarray]:
            draws = self._draw(number, 2048)
            at = draws.positions if len(whiten) > 1 else 0
            fill = complex_normals(generator(number, 0, 4), len(draws.noise), rx, 1, streams)
            white = ((draws.scatter @ blind)[:, :, None] @ whiten[at] + fill @ unseen[at])[:, :, 0]
            coloured = (
                white * np.sqrt(by_row)[:, None],
                white @ directions * np.sqrt(by_column),
                white * np.sqrt(even),
            )
            spectra = [_spectrum(matrix) for matrix in coloured]
            rates = [np.log1p(gain * spectrum).sum(1) for gain in gains for spectrum in spectra]
            powers = abs(white @ directions) ** 2 - 1
            controls = [np.transpose(rates) - exact, powers.sum(1), powers.sum(2)]
            return draws.density, np.hstack(controls)

        return sample_mean(batch, effort, self._work, self._search)

    def gap(self, effort: Effort) -> Mean:
        def batch(number: int) -> tuple[np.ndarray, np.ndarray]:
            draws = self._draw(number, 512)
            gaps = bound_gap(np.linalg.eigvalsh(covariance_of(draws.leakage)), 1).sum(1)
            if draws.bias is not None:
                informed = (draws.estimate + draws.bias) / np.sqrt(1 + energy(draws.leakage))[
                    ..., None
                ]
                gaps += log_det(informed, 1.0) - draws.density
            return gaps, np.empty((len(gaps), 0))

        return sample_mean(batch, effort, self._work, self._search)

    def _draw(self, number: int, most: int) -> Draws:
        plan, fading, kind, rx = self._plan, self._plan.fading, self._kind, len(self._laws)
        rng = generator(number, 1 + kind.ages[0] if kind.ages else 0)
        sources = complex_normals(rng, batch_size(rx * self._sources, most), rx, self._sources)
        report = fading.at_antennas(_through(sources, [law.report for law in self._laws]))
        positions, precoder = kind.precoders(kind.with_mean(report), rng)
        precoder = precoder * np.sqrt(kind.power)
        expected, unexpected, *errors = np.einsum(
            "drpkt,dk->pdrt", _through(sources, self._parts), plan.data_basis[positions]
        )
        scatter = expected + unexpected
        # A blind precoder on a channel that holds still is one case for all draws.
        at = positions if len(self._assumed) > 1 else [0]
        noise = 1 + energy(self._assumed[at] @ precoder[:, None])
        leakage = self._residual[at] @ precoder[:, None]
        return Draws(
            positions,
            scatter,
            (scatter + fading.in_modes(fading.mean_rows)) @ precoder,
            (errors[0] + errors[1]) @ precoder if errors else None,
            np.broadcast_to(noise, scatter.shape[:2]),
            np.broadcast_to(leakage, (len(scatter), *leakage.shape[1:])),
        )


def _spectrum(matrices: np.ndarray) -> np.ndarray:
    """The squared singular values."""
    tall = matrices if matrices.shape[-2] >= matrices.shape[-1] else matrices.mT
    return np.linalg.eigvalsh(covariance_of(tall)).clip(min=0)

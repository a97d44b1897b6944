"""The joint Gaussian distribution of one channel row's report r, estimate Hhat and error E.

    Hhat = E[Hhat | r] + innovation,    E = H - Hhat = B + residual,    B = E[E | r, Hhat]

All are linear in common white sources, so each conditional mean is a projection of the sources.
"""

import numpy as np

from ...model.plan import Plan


class RowLaw:
    """Factors from white sources, given the reports of these `ages`, or none if blind."""

    def __init__(self, plan: Plan, ages: tuple[int, ...]) -> None:
        factors, tx = plan.factors(*ages or (0,)), plan.link.tx_antennas
        reports = factors.report.reshape(len(factors.report), -1, tx)
        stacked = np.concatenate([reports, factors.estimate, factors.error], axis=1)
        # The Hermitian root is unique, so nearby plans turn the same draws into nearby channels.
        _, strengths, axes = np.linalg.svd(stacked.reshape(len(stacked), -1), full_matrices=False)
        stacked = ((axes.conj().T * strengths) @ axes).reshape(-1, *stacked.shape[1:])
        report = stacked[:, : reports.shape[1]].reshape(len(stacked), -1)  # [source, age * tx]
        self.report = report if ages else np.zeros_like(report)
        estimate, error = np.split(stacked[:, reports.shape[1] :], 2, axis=1)

        floor = 1e-13 * strengths[0]
        by_report = _projector(self.report, floor)
        by_innovation = _projector(estimate - np.tensordot(by_report, estimate, 1), floor)
        # E[Hhat | r], the innovation, and the two shares of the bias that they explain.
        projectors = by_report, by_innovation
        parts = [np.tensordot(p, factor, 1) for factor in (estimate, error) for p in projectors]
        self.error_roots = plan.roots_by_position(error - parts[2] - parts[3])
        self.innovation_roots = plan.roots_by_position(parts[1])
        biased = np.linalg.norm(parts[2] + parts[3]) > 1e-6 * np.linalg.norm(error) + floor
        self.all_parts = np.stack(parts, axis=1)  # [source, part, k, tx]
        self.parts = self.all_parts if biased else np.stack(parts[:2], axis=1)


def _projector(factor: np.ndarray, floor: float) -> np.ndarray:
    """[source, source]: the orthogonal projector onto the factor's column space."""
    basis, strengths, _ = np.linalg.svd(factor.reshape(len(factor), -1), full_matrices=False)
    basis = basis[:, strengths > max(floor, 1e-10 * strengths[0])]
    return basis @ basis.conj().T

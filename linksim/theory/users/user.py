"""One user's draws: the row a that the transmitter takes it to have, and its channel.

    a = row sqrt(P / (s + P u))

The row is the report, or the prediction from several with the uncertainty u. With several antennas
the report describes the estimate's strongest mode. `law` splits the channel into the estimate, a
bias and a residual that is independent of both and of the reports.
"""

import functools
from dataclasses import dataclass

import numpy as np

from ...model import beliefs, schedule
from ...model.plan import Plan
from ..feedback.reports import received
from ..numerics.sampling import complex_normals
from ..rates.law import RowLaw


@dataclass(frozen=True)
class Draws:
    row: np.ndarray  # [draw, tx], scaled
    white: np.ndarray  # [draw, tx]: independent unit normals behind the newest report
    expected: np.ndarray  # [draw, rx, tx]: the estimate's mean, given the reports,
    innovation: np.ndarray  # and the rest of it
    bias: np.ndarray
    # The roots of covariances, [draw or 1, tx, tx].
    innovation_root: np.ndarray
    residual_root: np.ndarray
    assumed_root: np.ndarray


class User:
    def __init__(self, plan: Plan, ages: tuple[int, ...]) -> None:
        """`ages` are all that its reports can have."""
        self.plan, self._ages, self._has_history = plan, ages, bool(schedule.history(plan.link))
        self._law = functools.cache(functools.partial(_law_and_axes, plan))
        self.sources = len(self._law(ages if self._has_history else ages[:1])[0].report)

    def draw(self, in_hand: np.ndarray, positions: np.ndarray, rng: np.random.Generator) -> Draws:
        """For the ages `in_hand`, [draw, report]. Without any, it draws a row that goes unused."""
        positions = np.minimum(positions, len(self.plan.data_basis) - 1)
        in_hand = in_hand.copy()
        in_hand[in_hand[:, 0] < 0, 0] = self._ages[0]
        if self._has_history:
            return self._draw(self._ages, in_hand, positions, rng)
        in_hand = np.minimum(in_hand, self.plan.worthless_age).astype(int)
        groups = {int(age): np.flatnonzero(in_hand == age) for age in np.unique(in_hand)}
        drawn = [self._draw((age,), in_hand[at], positions[at], rng) for age, at in groups.items()]
        if len(drawn) == 1:
            return drawn[0]
        order = np.argsort(np.concatenate(list(groups.values())))

        def merged(name: str) -> np.ndarray:
            parts = [(getattr(one, name), len(one.row)) for one in drawn]
            return np.concatenate([np.broadcast_to(p, (n, *p.shape[1:])) for p, n in parts])[order]

        return Draws(*map(merged, vars(drawn[0])))

    def _draw(
        self,
        ages: tuple[int, ...],
        in_hand: np.ndarray,
        positions: np.ndarray,
        rng: np.random.Generator,
    ) -> Draws:
        plan, (law, axes), size = self.plan, self._law(ages), len(positions)
        rx, tx = plan.link.rx_antennas, plan.link.tx_antennas
        sources = complex_normals(rng, size, rx, len(law.report))
        by_age = np.tensordot(sources, law.report, 1).reshape(size, rx, -1, tx).swapaxes(1, 2)
        estimates = by_age[np.arange(size)[:, None], np.searchsorted(ages, in_hand)]
        expected, innovation, *biases = np.einsum(
            "drpkt,dk->pdrt", np.tensordot(sources, law.parts, 1), plan.data_basis[positions]
        )
        at = positions if len(plan.data_basis) > 1 else [0]
        return Draws(
            self._row(estimates + plan.fading.mean, in_hand, rng),
            sources[:, 0] @ axes,
            expected + plan.fading.mean,
            innovation,
            sum(biases, np.zeros_like(expected)),
            law.innovation_roots[at],
            law.error_roots[at],
            plan.error_roots[at],
        )

    def _row(
        self, estimates: np.ndarray, in_hand: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """From the estimates that were reported, [draw, report, rx, tx]."""
        plan, (size, _, rx, tx) = self.plan, estimates.shape
        modes = estimates.reshape(-1, rx, tx)
        if rx > 1:
            strongest = np.linalg.eigh(modes @ modes.conj().mT).eigenvectors[..., -1:]
            strongest = strongest * np.exp(-1j * np.angle(strongest[:, :1]))
            modes = strongest.conj().mT @ modes / np.sqrt(rx)
        reports = received(plan, modes, rng)
        reports = (reports.conj() if plan.report_format.rank else reports).reshape(size, -1)
        rows, uncertainty = np.empty((size, tx), complex), np.empty((size, 1))
        order = np.lexsort(in_hand.T)
        changes = np.diff(in_hand[order], axis=0).any(1)
        for at in np.split(order, 1 + np.flatnonzero(changes)):
            ages = (age for age in in_hand[at[0]].tolist() if age >= 0)
            matrix, offset, uncertainty[at] = beliefs.for_beams(plan, *ages)
            if isinstance(matrix, np.ndarray):
                rows[at] = reports[at, : len(matrix)] @ matrix + offset
            else:
                rows[at] = matrix * reports[at, :tx]
        power = plan.adaptive_power
        return rows * np.sqrt(power / (plan.adaptive_noise + power * uncertainty))


def _law_and_axes(plan: Plan, ages: tuple[int, ...]) -> tuple[RowLaw, np.ndarray]:
    """The law, and the orthonormal directions of its sources that are nearest the first report."""
    law = RowLaw(plan, ages)
    left, _, right = np.linalg.svd(law.report[:, : plan.link.tx_antennas], full_matrices=False)
    return law, left @ right

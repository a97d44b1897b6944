"""One user's draws: the row a that the transmitter takes it to have, and its channel.

    a = row sqrt(P / (s + P u))

The row is the report, or the prediction from several with the uncertainty u. With several antennas
it is the strongest row sigma v^H: of the estimate, or of the prediction from whole reports.
`RowLaw` splits each receive mode of the channel into the estimate, a bias, and a residual that is
independent of both and of the reports.
"""

import functools
from dataclasses import dataclass

import numpy as np

from ...model import beliefs, schedule
from ...model.plan import Plan
from ...model.prediction import prediction
from ..band.elements import draw_elements, entries_of, tone_count
from ..feedback.reports import received, strongest_row
from ..numerics.sampling import complex_normals
from ..rates.law import RowLaw


@dataclass(frozen=True)
class Draws:
    row: np.ndarray  # [draw, tx], scaled
    white: np.ndarray  # [draw, tx]: independent unit normals behind the newest report
    expected: np.ndarray  # [draw, mode, tx]: the estimate's mean, given the reports,
    innovation: np.ndarray  # and the rest of it
    bias: np.ndarray
    # The roots of covariances, [draw or 1, mode or 1, tx, tx].
    innovation_root: np.ndarray
    residual_root: np.ndarray
    assumed_root: np.ndarray


class User:
    def __init__(self, plan: Plan, ages: tuple[int, ...]) -> None:
        """`ages` are all that its reports can have."""
        self.plan, self._ages, self._has_history = plan, ages, bool(schedule.history(plan.link))
        self._law = functools.cache(functools.partial(_laws_and_axes, plan))
        self._drawn_ages = ages if self._has_history else ages[:1]

    @property
    def sources(self) -> int:
        """The normals behind one row of a draw."""
        return len(self._law(self._drawn_ages)[0][0].report)

    def draw(
        self,
        in_hand: np.ndarray,
        positions: np.ndarray,
        tones: np.ndarray,
        rng: np.random.Generator,
    ) -> Draws:
        """For the ages `in_hand`, [draw, report]. Without any, it draws a row that goes unused.

        Each of a draw's `tones`, [draw, tone], counts as a draw of the result.
        """
        positions = np.minimum(positions, len(self.plan.data_basis) - 1)
        in_hand = in_hand.copy()
        in_hand[in_hand[:, 0] < 0, 0] = self._ages[0]
        if self._has_history:
            return self._draw(self._ages, in_hand, positions, tones, rng)
        in_hand = np.minimum(in_hand, self.plan.worthless_age).astype(int)
        groups = {int(age): np.flatnonzero(in_hand == age) for age in np.unique(in_hand)}
        drawn = [
            self._draw((age,), in_hand[at], positions[at], tones[at], rng)
            for age, at in groups.items()
        ]
        if len(drawn) == 1:
            return drawn[0]
        order = np.argsort(
            np.concatenate(list(groups.values())).repeat(tones.shape[1]), kind="stable"
        )

        def merged(name: str) -> np.ndarray:
            parts = [(getattr(one, name), len(one.row)) for one in drawn]
            return np.concatenate([np.broadcast_to(p, (n, *p.shape[1:])) for p, n in parts])[order]

        return Draws(*map(merged, vars(drawn[0])))

    def _draw(
        self,
        ages: tuple[int, ...],
        in_hand: np.ndarray,
        positions: np.ndarray,
        tones: np.ndarray,
        rng: np.random.Generator,
    ) -> Draws:
        plan, (laws, axes), size = self.plan, self._law(ages), len(positions)
        rx, tx = plan.link.rx_antennas, plan.link.tx_antennas
        sources = complex_normals(rng, size, rx, len(laws[0].report))
        by_age = _by_mode(sources, [law.report for law in laws]).reshape(size, rx, -1, tx)
        estimates = by_age.swapaxes(1, 2)[np.arange(size)[:, None], np.searchsorted(ages, in_hand)]
        count = max(law.parts.shape[1] for law in laws)
        parts = _by_mode(sources, [law.all_parts[:, :count] for law in laws])
        expected, innovation, *biases = np.einsum(
            "drpkt,dk->pdrt", parts, plan.data_basis[positions]
        )
        at = positions if len(plan.data_basis) > 1 else [0]
        return Draws(
            self._row(plan.fading.at_antennas(estimates) + plan.fading.mean, in_hand, rng),
            sources[:, 0] @ axes,
            expected + plan.fading.mean,
            innovation,
            sum(biases, np.zeros_like(expected)),
            np.stack([law.innovation_roots[at] for law in laws], 1),
            np.stack([law.error_roots[at] for law in laws], 1),
            np.stack([mode.error_roots[at] for mode in plan.rows], 1),
        )

    def _row(
        self, estimates: np.ndarray, in_hand: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """From the estimates that were reported, [draw, report, rx, tx]."""
        plan, (rx, tx) = self.plan, estimates.shape[2:]
        reported = estimates.reshape(-1, rx, tx)
        if plan.report_format.takes_strongest_row:
            reported = strongest_row(reported) / np.sqrt(rx)
        return self._believed(received(plan, reported, rng), in_hand)

    def _believed(self, reports: np.ndarray, in_hand: np.ndarray) -> np.ndarray:
        """The scaled rows, from the reports as they arrive, [draw * report, ...]."""
        plan, form, size, tx = (
            self.plan,
            self.plan.report_format,
            len(in_hand),
            self.plan.link.tx_antennas,
        )
        is_matrix = plan.link.rx_antennas > 1 and form.is_whole
        reports = (reports.conj() if form.rank else reports).reshape(size, in_hand.shape[1], -1, tx)
        reports = reports.swapaxes(1, 2).reshape(size, reports.shape[2], -1)  # side by side
        rows, uncertainty = np.empty((size, tx), complex), np.empty((size, 1))
        order = np.lexsort(in_hand.T)
        changes = np.diff(in_hand[order], axis=0).any(1)
        believe = _from_matrices if is_matrix else _from_rows
        for at in np.split(order, 1 + np.flatnonzero(changes)):
            ages = tuple(age for age in in_hand[at[0]].tolist() if age >= 0)
            rows[at], uncertainty[at] = believe(plan, ages, reports[at, :, : len(ages) * tx])
        power = plan.adaptive_power
        return rows * np.sqrt(power / (plan.adaptive_noise + power * uncertainty))


class BandUser(User):
    """Over several subcarriers. The error itself is drawn, and so counts as bias."""

    @property
    def sources(self) -> int:
        plan = self.plan
        return entries_of(plan, self._drawn_ages) // (plan.link.rx_antennas * tone_count(plan))

    def _draw(
        self,
        ages: tuple[int, ...],
        in_hand: np.ndarray,
        positions: np.ndarray,
        tones: np.ndarray,
        rng: np.random.Generator,
    ) -> Draws:
        plan, draws = self.plan, np.arange(len(tones))[:, None, None]
        drawn = draw_elements(plan, ages, positions[:, None], tones, rng)
        held, subbands = np.searchsorted(ages, in_hand), plan.grid.subband_of[tones]
        reports = drawn.reports[held[:, None], draws, subbands[..., None]]  # [draw, tone, report]
        true, estimate, roots = (np.concatenate(one[:, 0]) for one in drawn[:3])
        nothing = np.zeros((1, *roots.shape[1:]))
        return Draws(
            self._believed(
                reports.reshape(-1, *reports.shape[3:]), in_hand.repeat(tones.shape[1], 0)
            ),
            np.concatenate(drawn.white_at_report[:, :, 0]),
            estimate,
            np.zeros_like(estimate),
            true - estimate,
            nothing,
            nothing,
            roots,
        )


def _from_rows(plan: Plan, ages: tuple[int, ...], reports: np.ndarray) -> tuple[np.ndarray, float]:
    """The row [draw, tx] and its uncertainty, from reports side by side [draw, 1, reports * tx]."""
    matrix, offset, uncertainty = beliefs.for_beams(plan, *ages)
    if isinstance(matrix, np.ndarray):
        return reports[:, 0] @ matrix + offset, uncertainty
    return matrix * reports[:, 0, : plan.link.tx_antennas], uncertainty


def _from_matrices(
    plan: Plan, ages: tuple[int, ...], reports: np.ndarray
) -> tuple[np.ndarray, float]:
    """Likewise from whole reports, [draw, rx, reports * tx]. Each mode is predicted on its own."""
    forecast = prediction(plan, *ages)
    modes = _by_mode(plan.fading.in_modes(reports), list(forecast.matrix)) + forecast.offset
    return strongest_row(plan.fading.at_antennas(modes))[:, 0], forecast.uncertainty


def _by_mode(rows: np.ndarray, factors: list[np.ndarray]) -> np.ndarray:
    """Each of the rows [draw, mode, n] times its mode's factor [n, ...]. One may stand for all."""
    if len(factors) == 1:
        return np.tensordot(rows, factors[0], 1)
    return np.stack([np.tensordot(rows[:, r], factor, 1) for r, factor in enumerate(factors)], 1)


def _laws_and_axes(plan: Plan, ages: tuple[int, ...]) -> tuple[list[RowLaw], np.ndarray]:
    """Each mode's law, and orthonormal directions of the first one's sources near its report."""
    laws = [RowLaw(mode, ages) for mode in plan.rows]
    left, _, right = np.linalg.svd(laws[0].report[:, : plan.link.tx_antennas], full_matrices=False)
    return laws, left @ right

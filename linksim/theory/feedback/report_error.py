"""The mean squared error between the channel and what the transmitter takes it to be.

With the reports r = gain * hhat + d and the belief r M (M = I without prediction),

    E|h(t) - r M|^2 = |F_h(t) - gain F_r M|^2 + tr(M^H C_d M)

for the factors F of `model.linalg`. It is averaged over the symbols that have a report, and over
the users.
"""

import numpy as np

from ...model import beliefs, schedule
from ...model.plan import Plan
from ...model.prediction import disturbance, prediction
from ..numerics.matrices import energy
from .timeline import Arrivals, timeline


def report_mse(plan: Plan) -> float:
    """NaN where it is not exact: a quantiser's errors are correlated, and patterns are sampled."""
    if plan.link.has_downlink and plan.link.rx_antennas > 1:  # The belief is a strongest row.
        return np.nan
    by_plan = {user: _of_user(user) for user in set(plan.users)}
    return float(np.mean([by_plan[user] for user in plan.users]))


def _of_user(plan: Plan) -> float:
    link, form = plan.link, plan.report_format
    if "report_coder" in link.own_parts or (form.distortion and plan.precoder.predicts):
        return np.nan
    if form.distortion and (
        len(plan.rows) > 1 or link.is_wideband
    ):  # One scale serves unequal powers.
        return np.nan
    chances: dict[tuple[int, ...], np.ndarray] = {}
    if not schedule.history(link):
        for age, chance in timeline(link, plan.pilot_length).chances.items():
            ages = (int(min(age, plan.worthless_age)),)
            chances[ages] = chances.get(ages, 0) + chance
    elif not (link.feedback_loss or link.delay_jitter):
        chances = Arrivals(link, plan.pilot_length).certain_patterns()
    total = sum(chance.mean() for chance in chances.values())
    if not total:
        return np.nan
    if link.is_wideband and not all(
        map((plan.single_antenna or plan).band.has_exact_factors, chances)
    ):
        return np.nan
    errors = (np.mean(chance * _by_position(plan, ages)) for ages, chance in chances.items())
    return float(sum(errors) / total / link.tx_antennas)


def _by_position(plan: Plan, ages: tuple[int, ...]) -> np.ndarray:
    tx = plan.link.tx_antennas
    matrices: list[np.ndarray] = [np.eye(tx)] * len(plan.rows)
    if plan.link.has_downlink:
        matrix = beliefs.for_beams(plan, *ages).matrix
        matrices = [
            matrix if isinstance(matrix, np.ndarray) else matrix * np.eye(len(ages) * tx, tx)
        ]
    elif plan.precoder.predicts:
        matrices = list(prediction(plan, *ages).matrix)
    return np.mean([_of_row(row, ages, m) for row, m in zip(plan.rows, matrices, strict=True)], 0)


def _of_row(plan: Plan, ages: tuple[int, ...], matrix: np.ndarray) -> np.ndarray:
    factors = plan.factors(*ages, aligned=False)
    belief = plan.report_format.gain * factors.report @ matrix
    terms = np.concatenate([factors.estimate + factors.error, -belief[:, None]], axis=1)
    weights = np.column_stack([plan.data_basis, np.ones(len(plan.data_basis))])
    gram = np.einsum("skt,slt->kl", terms.conj(), terms).real
    disturbed = energy(np.sqrt(disturbance(plan, len(ages)))[:, None] * matrix)
    return ((weights @ gram) * weights).sum(1).clip(min=0) + disturbed

"""The paper's KKT condition for phi, under perfect channel knowledge."""

import numpy as np

from ..link import Link
from ..model.plan import Plan
from ..model.waterfilling import pour
from ..theory.rates import fresh
from .closed_form import direct_choice

BATCHES = 32


def kkt_phi(link: Link) -> float:
    """Where a unit of energy gains as much in the blind symbols as in the adaptive ones.

    NaN unless the link has gain feedback, perfect CSI, and both kinds of symbol.
    """
    from scipy.optimize import brentq

    if link.csi != "perfect" or link.feedback != "gain" or link.is_wideband:
        return np.nan
    plan = Plan(link, direct_choice(link, link.tx_antennas))
    beta, tx, power = plan.choice.beta, link.tx_antennas, plan.data_power
    if not (0 < beta < 1 and fresh.applies(plan, 0)):
        return np.nan
    report = fresh.FreshReport(plan)
    gains = report.strongest * np.vstack([report.eigenvalues(batch) for batch in range(BATCHES)])
    best = gains.argmax(1)[:, None]

    def slope(phi: float) -> float:
        blind = (beta * gains / (beta * tx + phi * power * gains)).sum(1)
        powers = pour(gains, (1 - phi) / (1 - beta) * power)
        inverse_level = np.take_along_axis(gains / (1 + gains * powers), best, 1)
        return blind.mean() - inverse_level.mean()

    return 0.0 if slope(0) <= 0 else float(brentq(slope, 0, 1, xtol=1e-6))

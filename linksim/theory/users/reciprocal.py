"""The hardening bound of reciprocity: log2(1 + |mean gain|^2 / everything else), for each user.

`model/hardening.py` has both terms. Symbols without a usable estimate are silent. With A = Z F,
which is unitarily invariant, the other streams reach a user with the power

    P (1 - q) (K - 1) / K + P q E[K tr A^2 - (tr A)^2] / (K (K + 1))
"""

import numpy as np

from ...model import schedule
from ...model.hardening import Hardened, hardened
from ...model.plan import Plan
from ...model.precoders.beams import BEAMS
from ..feedback.timeline import Arrivals, timeline
from .rates import UserRates

SPARE_NODES = 400


def reciprocal_rates(plan: Plan) -> UserRates:
    link = plan.link
    if schedule.history(link):
        patterns = Arrivals(link, plan.pilot_length).certain_patterns()
    else:
        chances = timeline(link, plan.pilot_length).chances
        patterns = {(age,): chance for age, chance in chances.items()}
    rates, interference = np.zeros(link.users), 0.0
    for ages, chance in patterns.items():
        known = hardened(plan, *ages)
        rates += (chance * np.log1p(known.gains**2 / known.noise)).mean(1)
        interference += float((chance * _interference(plan, known)).mean())
    return UserRates(rates, 0.0, interference)


def _interference(plan: Plan, known: Hardened) -> np.ndarray:
    """[user, data position]."""
    users = plan.link.users
    trace, square, trace_squared = _moments(plan, known)
    useful = (known.gains * users / trace) ** 2  # P q
    powers = np.array([[user.adaptive_power] for user in plan.users])
    leak = max(users * square - trace_squared, 0) / (users * (users + 1))
    return (powers - useful).clip(min=0) * (users - 1) / users + useful * leak


def _moments(plan: Plan, known: Hardened) -> tuple[float, float, float]:
    """E tr A, E tr A^2 and E (tr A)^2, by Gauss-Laguerre quadrature of the eigenvalues' kernel."""
    from scipy.linalg import eigh_tridiagonal

    link = plan.link
    small, large = sorted((link.users, link.tx_antennas))
    k, order = np.arange(small + SPARE_NODES), large - small
    x, functions = eigh_tridiagonal(2.0 * k + order + 1, np.sqrt(k * (k + order))[1:])
    values = known.scale * x * BEAMS[link.precoding](link).response(x, known.regulariser)
    functions = functions[:small]
    overlaps = functions * values @ functions.T
    trace, square = np.trace(overlaps), (functions**2 @ values**2).sum()
    return trace, square, trace**2 + square - np.vdot(overlaps, overlaps)

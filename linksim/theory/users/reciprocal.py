"""The hardening bound of reciprocity: log2(1 + |mean gain|^2 / everything else), for each user.

Symbols without a usable estimate are silent. On i.i.d. Rayleigh fading `model/hardening.py` has
both terms exactly. A = Z F is then unitarily invariant, so the other streams reach a user with

    P (1 - q) (K - 1) / K + P q E[K tr A^2 - (tr A)^2] / (K (K + 1))

On other fading both terms are sampled for the transmitter's beams, on other draws than those that
tell the users what to assume.
"""

import numpy as np

from ...model import schedule
from ...model.beam_moments import DrawnBeams, Moments
from ...model.hardening import Hardened, data_powers, hardened
from ...model.plan import Plan
from ...model.precoders.beams import BEAMS
from ..feedback.timeline import Arrivals, timeline
from ..numerics.sampling import Effort, generator, sample_mean
from .rates import UserRates

SPARE_NODES = 400


def reciprocal_rates(plan: Plan, effort: Effort) -> UserRates:
    link = plan.link
    if schedule.history(link):
        patterns = Arrivals(link, plan.pilot_length).certain_patterns()
    else:
        chances = timeline(link, plan.pilot_length).chances
        patterns = {(age,): chance for age, chance in chances.items()}
    total = UserRates(np.zeros(link.users), 0.0, 0.0)
    for ages, chance in patterns.items():
        known = hardened(plan, *ages)
        chance = (
            chance.repeat(link.subcarriers) if plan.fading.varies else chance.mean(keepdims=True)
        )
        if plan.fading.is_white:
            sinr, stderr, leak = (
                abs(known.gains) ** 2 / known.noise,
                0.0,
                _interference(plan, known),
            )
        else:
            sinr, stderr, leak = _sampled(plan, ages, chance, effort, len(patterns))
        total += UserRates((chance * np.log1p(sinr)).mean(1), stderr, float((chance * leak).mean()))
    return total


def _sampled(
    plan: Plan, ages: tuple[int, ...], chance: np.ndarray, effort: Effort, patterns: int
) -> tuple[np.ndarray, float, np.ndarray]:
    """The SINR [user, data position], the error of its part of the rate, and the interference."""
    known, beams = hardened(plan, *ages), DrawnBeams(plan, ages)
    powers = data_powers(plan) * known.scale**2
    assumed = known.gains / np.sqrt(powers)
    batches: list[Moments] = []

    def linearised(number: int) -> tuple[np.ndarray, np.ndarray]:
        """To first order, ln(received power / noise) varies as this does (the delta method)."""
        batches.append(one := beams.moments(known.regulariser, generator(*ages, number)))
        change = one.received / (known.noise + known.gains**2) - one.residual(assumed) / known.noise
        return (chance * powers * change).mean(1).sum(keepdims=True), np.empty((1, 0))

    stderr = sample_mean(linearised, effort * patterns**-0.5, beams.batch_work * patterns).stderr
    mean = Moments.mean_of(batches)
    sinr = powers * mean.gain**2 / mean.noise(powers)
    return sinr, stderr, powers * mean.interference.clip(min=0)


def _interference(plan: Plan, known: Hardened) -> np.ndarray:
    """[user, data position]."""
    users = plan.link.users
    trace, square, trace_squared = _moments(plan, known)
    useful = abs(known.gains * users / trace) ** 2  # P q
    powers = data_powers(plan)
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

"""What a user knows under reciprocity: its mean gain, and the variance of everything else.

The transmitter's estimate of a channel h is b. With z = b / sqrt(E|b|^2) and q = |E h z^*|^2 for
each entry, it sends along F = g Z^H f(Z Z^H), where g meets the power budget on average. On i.i.d.
Rayleigh fading, over the eigenvalues x of the Wishart matrix Z Z^H of K users,

    1 / g^2 = E sum x f(x)^2,    mean gain = g sqrt(P q) E sum x f(x) / K,
    received power = 1 + P (1 - q) + P q g^2 E sum x^2 f(x)^2 / K

which gives the hardening bounds of massive MIMO for zero forcing and maximum ratio. On other
fading these three are means over the draws of `beam_moments`, with a fixed seed.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from . import schedule
from .beam_moments import DrawnBeams, Moments
from .eigenvalues import laguerre_rule
from .plan import Plan
from .precoders.beams import BEAMS, FAINT, WEAKEST_MODES
from .prediction import prediction

SEED = 6
DRAWN_ERROR = 2e-3  # The relative standard error of the drawn transmit power and noise variance,
COARSEST_ERROR = 0.03  # and the largest that is accepted once `MOST_WORK` is spent.
MOST_WORK = 1e9  # Multiplications, over all ages of the estimates.
FEWEST_BATCHES = 32


class Hardened(NamedTuple):
    regulariser: float  # c in f(x) = 1 / (x + c)
    scale: float  # g
    deviations: np.ndarray  # [user], or [user, subband]: sqrt(E|b|^2)
    gains: np.ndarray  # [user, data position * subcarrier]; complex over several subcarriers
    noise: np.ndarray  # Likewise: the received power, less that of the mean gain


@functools.lru_cache(64)
def hardened(plan: Plan, *ages: int) -> Hardened:
    """For the uplink estimates that were made `ages` blocks ago."""
    return _from_wishart(plan, ages) if plan.fading.is_white else _from_draws(plan, ages)


def data_powers(plan: Plan) -> np.ndarray:
    """[user, 1]: P."""
    return np.array([[user.adaptive_power] for user in plan.users])


def _regulariser(plan: Plan, correlations: np.ndarray) -> float:
    """K (1 + P - P q) / (P q), in the means over sqrt(q) [user, data position]."""
    link, powers = plan.link, data_powers(plan)
    useful = float(np.mean(powers * abs(correlations) ** 2))
    noise = 1 + float(powers.mean()) - useful
    per_user = BEAMS[link.precoding].regulariser
    return per_user * link.users * noise / max(useful, 1e-12 * noise)


def _from_wishart(plan: Plan, ages: tuple[int, ...]) -> Hardened:
    link, kind = plan.link, BEAMS[plan.link.precoding](plan.link)
    by_plan = {user: _known(user, ages) for user in set(plan.users)}
    deviations = np.array([by_plan[user][0] for user in plan.users])
    correlations = np.array([by_plan[user][1] for user in plan.users])
    powers, regulariser = data_powers(plan), _regulariser(plan, correlations)

    x, weights = laguerre_rule(*sorted((link.users, link.tx_antennas)))
    response = kind.response(x, regulariser)
    scale = 1 / math.sqrt(weights @ (x * response**2))
    mean, square = (weights @ (scale * x * response) ** n / link.users for n in (1, 2))
    spread = max(square - mean**2, 0)
    known = abs(correlations) ** 2
    noises = 1 + powers * (1 - known).clip(min=0) + powers * known * spread
    return Hardened(regulariser, scale, deviations, np.sqrt(powers) * correlations * mean, noises)


def _known(plan: Plan, ages: tuple[int, ...]) -> tuple[np.ndarray | float, np.ndarray]:
    """The deviation of b, and E h z^* by data position. All entries are alike, so one serves."""
    tx = plan.link.tx_antennas
    weights = np.eye(len(ages) * tx)[0]
    if plan.precoder.predicts and (forecast := prediction(plan, *ages)).confidence > FAINT**2:
        weights = forecast.matrix[0, :, 0]
    if plan.link.is_wideband:
        assert plan.single_antenna
        powers, overlaps = plan.single_antenna.band.overlaps(ages, weights[::tx])
        deviations = np.sqrt(powers).clip(min=1e-150)
        return deviations, (overlaps / deviations[plan.grid.subband_of]).ravel()
    factors = plan.factors(*ages)
    belief = factors.report @ weights
    channel = (factors.estimate + factors.error)[:, :, 0] @ plan.data_basis.T
    deviation = max(float(np.linalg.norm(belief)), 1e-150)
    return deviation, (belief.conj() @ channel).real / deviation


def _from_draws(plan: Plan, ages: tuple[int, ...]) -> Hardened:
    link, beams, powers = plan.link, DrawnBeams(plan, ages), data_powers(plan)
    regulariser = _regulariser(plan, beams.correlations())
    if BEAMS[link.precoding].inverts and is_singular(beams.law.z_spread**2, regulariser):
        raise _too_few_modes(plan)
    mean = _drawn_mean(plan, ages, beams, regulariser)
    scale = 1 / math.sqrt(mean.power)
    gains = np.sqrt(powers) * scale * mean.gain
    return Hardened(regulariser, scale, beams.law.deviation, gains, mean.noise(powers * scale**2))


def is_singular(variances: np.ndarray, regulariser: float) -> bool:
    """Whether Z Z^H + c I is too ill-conditioned, for the variances [user, mode] of Z's entries.

    Its least eigenvalue is about c, plus the power outside a user's K strongest modes.
    """
    users, tx = variances.shape
    spare = np.sort(variances)[:, : max(tx - users, 1)].sum(1)
    return bool(spare.min() + regulariser < WEAKEST_MODES * tx)


def _drawn_mean(
    plan: Plan, ages: tuple[int, ...], beams: DrawnBeams, regulariser: float
) -> Moments:
    # Each age has draws of its own, so their errors average out over a feedback period.
    turns = plan.link.feedback_period if schedule.keeps_stale_reports(plan.link) else 1
    rng, count = np.random.default_rng([SEED, *ages]), FEWEST_BATCHES
    batches: list[Moments] = []
    while True:
        batches += [beams.moments(regulariser, rng) for _ in range(len(batches), count)]
        mean = Moments.mean_of(batches)
        powers = data_powers(plan) / mean.power
        weights = powers / mean.noise(powers)
        # [batch, 2]: tx_power over the budget, and noise_ratio less a constant.
        ratios = [(b.power / mean.power, np.mean(weights * b.residual(mean.gain))) for b in batches]
        error = np.std(ratios, 0).max() / math.sqrt(count * turns)
        count *= 2
        if error <= DRAWN_ERROR or count * turns * beams.batch_work > MOST_WORK:
            break
    if error > COARSEST_ERROR:
        raise _too_few_modes(plan)
    return mean


def _too_few_modes(plan: Plan) -> InputError:
    link = plan.link
    return InputError(
        f"precoding = {link.precoding!r} cannot meet its mean power under reciprocity: the "
        f"estimated channels have no more strong eigenmodes than users = {link.users}, so rare "
        "blocks would take most of it. Use fewer users, less correlation, precoding = 'mrt', or "
        "'rzf' at a lower snr_db"
    )

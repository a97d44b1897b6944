"""What one block carries, which decides `outage` and the capacity code, and the rule for ties.

    belief:    sum over the symbols of ln|I + Ghat Ghat^H / s|,    Ghat = Hhat F
    capacity:  sum over the symbols of ln|I + G G^H|,              G = H F
    GMI:       the mean information density given H and Hhat, with s scaled by the best factor

The belief is the textbook convention for a matched LMMSE receiver on Rayleigh fading, where it is
no more likely than the capacity to reach any rate. On other fading an estimate can be steadier than
the channel, so the capacity caps it. For any other receiver the belief is no rate at all, and the
generalised mutual information (GMI) is one.
"""

import enum
import functools
import math

import numpy as np

from .linalg import covariance_of
from .plan import Plan

SEED = 4
ENTRIES = 2**14  # Channel entries drawn, to tell Rayleigh fading from other kinds.
ALIKE = 0.05  # Statistics that come from draws count as equal within this share.
TIE = 1e-6  # A block that carries a rate but for this share of it reaches that rate.
FRESH_TIE = 1e-4  # Likewise where the rate was set by the block's own channel, rounded otherwise.


class BlockRate(enum.Enum):
    BELIEF = enum.auto()
    CAPPED_BELIEF = enum.auto()
    GMI = enum.auto()


@functools.lru_cache(256)
def block_rate_of(plan: Plan) -> BlockRate:
    if plan.duplex.relies_on_hardening or plan.link.has_dedicated_pilots:
        return BlockRate.GMI
    if not plan.estimator.uses_pilots or plan.knows_fixed_channel:
        return BlockRate.BELIEF
    if not (plan.estimator.is_orthogonal or _turns_out_matched(plan)):
        return BlockRate.GMI
    return BlockRate.BELIEF if _is_rayleigh(plan) else BlockRate.CAPPED_BELIEF


def packet_tie(plan: Plan) -> float:
    """Where no report can be the channel, `FRESH_TIE` would be a margin: on a slow one, large."""
    fading = plan.fading
    may_last = fading.is_fixed or fading.forgotten_after == math.inf
    may_be_fresh = len(fading.basis.T) == 1 and (may_last or not plan.link.delay)
    return FRESH_TIE if plan.code.is_adaptive and may_be_fresh else TIE


def _turns_out_matched(plan: Plan) -> bool:
    """Whether a script's own estimator is LMMSE: its error is orthogonal, and as it is assumed."""
    if plan.estimator.is_exact:
        return False
    for row in plan.rows:
        estimate, error, assumed = (
            factor.reshape(len(factor), -1)
            for factor in (row.fresh.estimate, row.fresh.error, row.error_factor)
        )
        actual = covariance_of(error)
        misfits = estimate.conj().T @ error, covariance_of(assumed) - actual
        scale = min(np.linalg.norm(actual), np.linalg.norm(covariance_of(estimate)))
        if max(map(np.linalg.norm, misfits)) >= ALIKE * scale:
            return False
    return True


def _is_rayleigh(plan: Plan) -> bool:
    """A recording or a script's own process counts if it has no mean, and E|h|^4 = 2 (E|h|^2)^2."""
    fading, link = plan.fading, plan.link
    if fading.is_exact:
        return not (fading.has_mean or fading.taps.ray_power)
    if fading.is_sampled:
        return False
    lanes = max(ENTRIES // (link.subcarriers * link.rx_antennas * link.tx_antennas), 256)
    draws = fading.draws(range(1), lanes, np.random.default_rng(SEED))[:, 0]
    gains = np.tensordot(draws, fading.basis[0], (1, 0))
    gains /= np.sqrt(np.mean(abs(gains) ** 2, axis=0)).clip(min=1e-150)
    mean_power, fourth_moment = np.mean(abs(gains.mean(0)) ** 2), np.mean(abs(gains) ** 4)
    return bool(mean_power < ALIKE and abs(fourth_moment / 2 - 1) < 2 * ALIKE)

"""The exact rate of the symbols sent without a report, under the fixed precoder F.

    C = E ln|I + Hhat F F^H Hhat^H / s|,    s = 1 + tr(F^H R_err F)

The rows of Hhat F are Gaussian with the covariance F^H R_est F, so this is a Wishart mean.
"""

import functools

import numpy as np

from ...model.linalg import covariance_of
from ...model.plan import Plan
from ..numerics.curves import over_positions
from ..numerics.wishart import bound_gap, expected_log_det


def blind_covariances(plan: Plan, power: float) -> tuple[np.ndarray, np.ndarray]:
    """[position, stream, stream]: F^H R F for the estimate's scatter, and for the error."""
    precoder = plan.signalling.blind_precoder * np.sqrt(power)
    return covariance_of(plan.estimate_roots @ precoder), covariance_of(plan.error_roots @ precoder)


def noise_of(leak: np.ndarray) -> np.ndarray:
    """s = 1 + tr(R_err Q), by position."""
    return 1 + np.trace(leak, axis1=-2, axis2=-1).real


@functools.lru_cache(8)
def blind_rates(plan: Plan, power: float) -> np.ndarray:
    """[position], in nats: the lower bound, if the channel had no mean."""
    leak = blind_covariances(plan, power)[1]
    precoder = plan.signalling.blind_precoder * np.sqrt(power)
    strengths = np.linalg.svd(plan.estimate_roots @ precoder, compute_uv=False) ** 2
    variances = strengths / noise_of(leak)[:, None]

    def rate_at(position: int) -> np.ndarray:
        return np.array(expected_log_det(variances[position], plan.link.rx_antennas))

    return over_positions(rate_at, len(variances))


def blind_gaps(plan: Plan, power: float) -> np.ndarray:
    """[position], in nats: the upper bound less the lower, with or without a mean."""
    leaks = np.linalg.eigvalsh(blind_covariances(plan, power)[1])
    return over_positions(lambda at: bound_gap(leaks[at], plan.link.rx_antennas), len(leaks))

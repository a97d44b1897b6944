"""What a report of a given age says about the present channel."""

import functools
from dataclasses import dataclass

import numpy as np

from .estimator import covariance_of
from .plan import Plan
from .quantiser import quantiser

HEDGE_ROUNDS = 8  # of the fixed-point iteration behind a predicted precoder
CERTAIN = 1e-9


@dataclass(frozen=True)
class Prediction:
    """The linear MMSE prediction, report @ matrix + offset, of the channel in mid-block."""

    matrix: np.ndarray  # [tx, tx]
    offset: np.ndarray  # [tx]
    uncertainty: float  # The variance per entry that the receiver will know and this does not.
    confidence: float  # The predicted share of the channel's power: 1 is fresh, 0 is worthless.
    frame: np.ndarray  # [tx, stream]: the directions over which the transmitter hedges.


def report_deviations(plan: Plan) -> np.ndarray:
    """[tx]: the standard deviation of each real number in a report."""
    return np.linalg.norm(plan.fresh.report, axis=0) / np.sqrt(2)


def feedback_noise(plan: Plan) -> float:
    """The variance that the feedback link adds to each reported gain."""
    link = plan.link
    if link.feedback_snr_db is None or link.feedback_codebook is not None:
        return 0.0
    return 10 ** (-link.feedback_snr_db / 10)


@functools.lru_cache(256)
def prediction(plan: Plan, age: int) -> Prediction:
    link, factors = plan.link, plan.factors(age)
    middle = plan.data_basis[len(plan.data_basis) // 2]
    channel, error = middle @ (factors.estimate + factors.error), middle @ factors.error

    gain, disturbance = 1.0, np.full(link.tx_antennas, feedback_noise(plan))
    if link.feedback_bits and link.feedback_codebook is None:
        rounding = quantiser(link.feedback_bits)
        gain = rounding.gain
        disturbance += 2 * rounding.distortion * report_deviations(plan) ** 2
    received = np.vstack([gain * factors.report, np.diag(np.sqrt(disturbance))])
    matrix = np.linalg.pinv(received, rcond=1e-9)[:, : len(channel)] @ channel

    directions, shares = plan.signalling.directions, plan.signalling.shares

    def variance(factor: np.ndarray) -> float:
        return float(np.trace(covariance_of(factor @ directions)).real) / len(shares)

    predicted, knowable = variance(received @ matrix), variance(channel) - variance(error)
    if knowable - predicted <= CERTAIN * variance(channel) and predicted > 0:
        knowable = predicted
    confidence = predicted / knowable if knowable > 0 else 0.0
    if confidence < CERTAIN**2:
        matrix = np.zeros_like(matrix)
    offset = plan.model.mean * (1 - matrix.sum(0))
    # Unequal blind powers take over as confidence falls.
    frame = directions * (shares * len(shares)) ** ((1 - confidence) / 2)
    return Prediction(matrix, offset, max(knowable - predicted, 0.0), confidence, frame)

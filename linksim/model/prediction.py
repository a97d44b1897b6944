"""Linear MMSE (Wiener) prediction of a channel row h from old reports r, side by side.

    hpred = E[h] + (r - E[r]) C_rr^+ C_rh

The reports include their quantisation and noise, taken as white. h is the channel in the middle of
the data. Under receive correlation, each receive mode is predicted on its own. In a subband, h is
the channel at any one of its subcarriers, so the uncertainty also counts the spread in frequency.
"""

import functools
from dataclasses import dataclass

import numpy as np

from .. import limits
from . import schedule
from .linalg import covariance_of
from .plan import Plan, cached_plan
from .precoders.beams import FAINT

CERTAIN = 1e-9
# Reports of a smooth channel nearly depend on each other. This share of their power counts as
# noise, so that the predictor does not amplify the rounding of their 32 bits.
ROUNDING = 1e-10


@dataclass(frozen=True)
class Prediction:
    """hpred = reports @ matrix + offset, for each row of U^H H. One row may stand for all."""

    matrix: np.ndarray  # [row, reports * tx, tx]
    offset: np.ndarray  # [row, tx]
    uncertainty: float  # The variance per entry that the receiver will know and this does not.
    confidence: float  # The predicted share of the channel's power: 1 is fresh, 0 is worthless.
    frame: np.ndarray  # [tx, stream]: the directions over which the transmitter hedges.


@functools.lru_cache(2**14)
def prediction(plan: Plan, *ages: int) -> Prediction:
    """From the reports of these many blocks ago."""
    if plan.link.predicts_at("receiver"):
        return _as_reported(plan, len(ages))
    solve = _from_one if len(ages) == 1 else _from_several
    matrix, explained = map(np.array, zip(*(solve(row, ages) for row in plan.rows), strict=True))
    directions = plan.signalling.directions

    def variance(covariance: np.ndarray) -> float:
        return float(np.trace(directions.conj().T @ covariance @ directions).real) / len(
            directions.T
        )

    predicted = variance(explained.mean(0))
    knowable = variance(covariance_of(_middle(plan) @ plan.fresh.estimate))
    if knowable - predicted <= CERTAIN * knowable and predicted > 0:
        knowable = predicted
    confidence = predicted / knowable if knowable > 0 else 0.0
    if plan.fading.is_fixed:
        confidence, knowable = 1.0, predicted
    if confidence < CERTAIN**2:
        matrix = np.zeros_like(matrix)
    if confidence <= FAINT**2 and _gives_beam_from_matrix(plan):  # The newest report stands in.
        matrix = np.broadcast_to(FAINT * np.eye(*matrix.shape[1:]), matrix.shape).astype(complex)
    mean = plan.fading.in_modes(plan.fading.mean_rows)
    offset = mean - (np.tile(mean, len(ages))[:, None] @ matrix)[:, 0]
    frame = hedging_frame(plan, confidence)
    return Prediction(matrix, offset, max(knowable - predicted, 0.0), confidence, frame)


def _as_reported(plan: Plan, reports: int) -> Prediction:
    """The receiver has predicted already, so the newest report is taken as it is."""
    tx, confidence = plan.link.tx_antennas, plan.foresights[-1].confidence
    matrix = np.tile(np.eye(reports * tx, tx, dtype=complex), (len(plan.rows), 1, 1))
    unknown = (1 - confidence) * float(np.linalg.norm(plan.fading.scatter_root)) ** 2 / tx
    frame = hedging_frame(plan, confidence)
    return Prediction(matrix, np.zeros((1, tx)), unknown, confidence, frame)


def with_exact_reports(plan: Plan) -> Plan:
    """The same link with reports that are the estimate itself."""
    if plan.report_format.is_exact:
        return plan
    coding = ("feedback_snr_db", "feedback_bits", "feedback_codebook", "report_coder")
    return cached_plan(plan.link.model_copy(update=dict.fromkeys(coding)), plan.choice)


def with_quality_reports(plan: Plan) -> Plan:
    """Likewise with a report for every subcarrier, which is what an ideal CQI tells."""
    exact = with_exact_reports(plan)
    if exact.grid.width == 1:
        return exact
    return cached_plan(exact.link.model_copy(update={"subband": 1}), plan.choice)


def hedging_frame(plan: Plan, confidence: float) -> np.ndarray:
    """Unequal blind powers take over as confidence falls."""
    directions, shares = plan.signalling.directions, plan.signalling.shares
    return directions * (shares * len(shares)) ** ((1 - confidence) / 2)


def disturbance(plan: Plan, reports: int = 1) -> np.ndarray:
    """The variance that quantisation and the feedback link add to each gain of these reports."""
    form = plan.report_format
    return np.tile(form.noise + 2 * form.distortion * plan.report_deviations**2, reports)


def report_variance(plan: Plan) -> float:
    """The mean squared error of a reported gain as it is made."""
    fresh = plan.fresh
    channel = plan.report_view[0] @ (fresh.estimate + fresh.error)
    error = channel - plan.report_format.gain * fresh.report
    return float(np.mean(np.linalg.norm(error, axis=0) ** 2 + disturbance(plan)))


def _gives_beam_from_matrix(plan: Plan) -> bool:
    """Whether a user's beam follows the predicted matrix, which then must not be zero."""
    return plan.link.users > 1 and plan.link.rx_antennas > 1 and plan.report_format.is_whole


def _middle(plan: Plan) -> np.ndarray:
    return plan.data_basis[len(plan.data_basis) // 2]


def _from_one(plan: Plan, ages: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The predictor, and the covariance of its prediction, from square roots alone."""
    factors = plan.factors(*ages)
    channel = _middle(plan) @ (factors.estimate + factors.error)
    reported = plan.report_format.gain * factors.report
    received = np.vstack([reported, np.diag(np.sqrt(disturbance(plan)))])
    matrix = np.linalg.pinv(received, rcond=1e-9)[:, : len(channel)] @ channel
    return matrix, covariance_of(received @ matrix)


def _from_several(plan: Plan, ages: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Likewise, by the normal equations: a lossy link has thousands of patterns of ages."""
    link, tx = plan.link, plan.link.tx_antennas
    known = tuple(range(link.delay // link.block_length, schedule.oldest_report(link) + 1))
    if not set(ages) <= set(known):
        known = ages
    between, with_channel = _covariances(plan, known)
    columns = (tx * np.array([known.index(age) for age in ages])[:, None] + np.arange(tx)).ravel()
    between, with_channel = between[columns[:, None], columns], with_channel[columns]
    rounding = ROUNDING * between.diagonal().real.max() + 1e-300
    noise = np.diag(disturbance(plan, len(ages)) + rounding)
    matrix = np.linalg.solve(between + noise, with_channel)
    return matrix, with_channel.conj().T @ matrix


@functools.lru_cache(limits.ANTENNAS)  # One for each receive mode.
def _covariances(plan: Plan, ages: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """C_rr before the disturbance, and C_rh."""
    factors = plan.factors(*ages)
    reported = plan.report_format.gain * factors.report
    channel = _middle(plan) @ (factors.estimate + factors.error)
    return covariance_of(reported), reported.conj().T @ channel

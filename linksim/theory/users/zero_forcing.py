"""Zero forcing on exact reports of the current estimate, over white Rayleigh fading.

With n users served, whose estimates and errors have the variances q and e per entry,

    SINR = (P / n) q G / (1 + P e),    interference = P e (n - 1) / n

where G is a gamma variable of the shape tx - n + 1. Under loss and jitter n is binomial.
"""

import math

import numpy as np

from ...model.plan import Plan
from ..feedback.timeline import timeline, without_report
from ..numerics.wishart import expected_log_det
from .rates import UserRates


def applies(plan: Plan) -> bool:
    link = plan.link
    if (
        link.precoding != "zf"
        or link.selection != "none"
        or link.rx_antennas > 1
        or link.is_wideband
    ):
        return False
    return all(_reports_white_estimate(user) for user in set(plan.users))


def exact_rates(plan: Plan) -> UserRates:
    users, tx = plan.link.users, plan.link.tx_antennas
    absent = without_report(plan.link, plan.pilot_length)
    powers = np.array([user.adaptive_power for user in plan.users])
    signals = powers * [user.estimate_covariance[0, 0].real for user in plan.users]
    leaks = powers * [user.error_covariance[0, 0].real for user in plan.users]
    rates, interference = np.zeros(users), 0.0
    for served in range(1, users + 1):
        ways = math.comb(users - 1, served - 1)  # To serve a given user among so many.
        if chance := ways * float(np.mean((1 - absent) ** served * absent ** (users - served))):
            snrs = signals / served / (1 + leaks)
            rates += chance * np.array([expected_log_det([snr], tx - served + 1) for snr in snrs])
            interference += chance * float(leaks.mean()) * (served - 1) / served
    return UserRates(rates, 0.0, interference)


def _reports_white_estimate(user: Plan) -> bool:
    fading = user.fading
    if set(timeline(user.link, user.pilot_length).chances) != {0} or user.window[-1]:
        return False
    if fading.varies or fading.has_mean or not user.estimator.is_orthogonal:
        return False
    white = _is_white(user.estimate_covariance) and _is_white(user.error_covariance)
    return white and user.report_format.is_exact


def _is_white(covariance: np.ndarray) -> bool:
    level = covariance[0, 0].real
    return bool(abs(covariance - level * np.eye(len(covariance))).max() <= 1e-9 * level + 1e-20)

"""Packets over Rayleigh fading, where one gamma-distributed SNR g G decides.

A fixed rate R, with Chase combining of independent blocks, is still lost after r rounds with

    f[r] = P(r m, (2^R - 1) / g),    the incomplete gamma function, for G of the shape m.

A lost acknowledgement, of the chance q, also brings a round, so with f[0] = 1

    E[transmissions] = sum over r < rounds of f[r] + sum over j <= r of (f[j-1] - f[j]) q^(r-j+1).

An adaptive rate log2(1 + c g X), from the report's gain X, is decoded if G >= c X. Given X and
their correlation rho, 2 G / (1 - rho^2) is noncentral chi-squared, with 2 m degrees of freedom and
the noncentrality 2 rho^2 X / (1 - rho^2). The mean over X is an adaptive quadrature.
"""

import math
from collections.abc import Callable

import numpy as np

from ...model.block_rate import packet_tie
from ...model.plan import Plan
from ...model.prediction import prediction
from ..closed_forms.rayleigh import gamma_snr
from ..numerics.sampling import Mean
from ..rates.blind import blind_covariances, noise_of
from .means import PacketMeans
from .timing import history, quality_ages

ALL_BUT_CERTAIN = 1e-5  # Below this 1 - rho^2, the chi-squared distribution is slow to evaluate.
MOST_AGES = 64


def exact(plan: Plan) -> PacketMeans | None:
    link, fading = plan.link, plan.fading
    rayleigh = not fading.has_mean and len(plan.rows) == 1 and not fading.varies
    if not rayleigh or link.reports_gains or link.is_wideband:
        return None
    return _adaptive_rate(plan) if plan.code.is_adaptive else _fixed_rate(plan)


def _fixed_rate(plan: Plan) -> PacketMeans | None:
    from scipy.special import gammainc, gammaincc

    link, rounds, snr = plan.link, plan.link.harq_rounds, gamma_snr(plan)
    one_stream = plan.blind_scheme.streams(len(plan.choice.shares)) == 1
    snrs_add = link.harq_combining == "chase" and one_stream and not plan.fading.has_memory
    if snr is None or not plan.estimator.is_orthogonal or (rounds > 1 and not snrs_add):
        return None
    (shape, gain), rate = snr, float(link.data_rate)
    needed = math.expm1(min(math.log(2) * rate, 500)) / gain
    lost = np.append(1, gammainc(shape * np.arange(1, rounds + 1), needed))
    unheard = np.convolve(-np.diff(lost), link.feedback_loss ** np.arange(1, rounds + 1))
    transmissions = lost[:-1].sum() + unheard[: rounds - 1].sum()
    delivered = rate * plan.data_length * gammaincc(shape * rounds, needed)
    return PacketMeans(Mean(delivered / transmissions), lost[1], lost[-1], transmissions)


def _adaptive_rate(plan: Plan) -> PacketMeans | None:
    ages = quality_ages(plan.link)
    if plan.link.tx_antennas > 1 or plan.link.harq_rounds > 1 or history(plan.link):
        return None
    if len(ages) > MOST_AGES or not plan.estimator.is_orthogonal:
        return None
    rate = bler = 0.0
    for age, chance in ages.items():
        if (means := _from_report(plan, age)) is None:
            return None
        rate, bler = rate + chance * means[0], bler + chance * means[1]
    return PacketMeans(Mean(rate * plan.data_length), bler, bler, 1.0)


def _from_report(plan: Plan, age: int) -> tuple[float, float] | None:
    """The delivered bits per data symbol, and the chance of a loss."""
    from scipy.integrate import quad
    from scipy.special import chndtr

    link, factors, shape = plan.link, plan.factors(age), plan.link.rx_antennas
    report, estimate = factors.report.ravel(), factors.estimate.ravel()
    reported, estimated = np.vdot(report, report).real, np.vdot(estimate, estimate).real
    known = min(abs(np.vdot(report, estimate)) ** 2 / (reported * estimated), 1.0)
    if link.stale_reports == "predict":
        reported *= abs(prediction(plan, age).matrix.item()) ** 2
    caution = reported / estimated / 10 ** (link.rate_margin_db / 10)
    gain = plan.blind_power * estimated / noise_of(blind_covariances(plan, plan.blind_power)[1])[0]
    if not caution or 1e-12 < 1 - known < ALL_BUT_CERTAIN:
        return None

    def lost(x: float) -> float:
        if 1 - known < ALL_BUT_CERTAIN:
            return float(caution * (1 - packet_tie(plan)) > 1)
        return chndtr(2 * caution * x / (1 - known), 2 * shape, 2 * known * x / (1 - known))

    def delivered(x: float) -> float:
        return (1 - lost(x)) * math.log2(1 + caution * gain * x)

    def mean(function: Callable[[float], float]) -> float:
        """E f(X), integrated over ln X: at a wide margin all losses are in the deep fades."""

        def integrand(u: float) -> float:
            x = math.exp(u)
            return function(x) * math.exp(shape * u - x - math.lgamma(shape))

        edges = math.log(shape) + np.array([-35, -12, -6, -3, -1, 0, 1, math.log(2 + 50 / shape)])
        edges = np.unique(edges.clip(max=edges[-1]))
        return quad(integrand, edges[0], edges[-1], points=edges[1:-1], epsabs=1e-14, limit=200)[0]

    return mean(delivered), mean(lost)

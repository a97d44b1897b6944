"""The rate of a downlink to K users, as a mixture over the kinds of data symbol.

    lower = (Ld / L) sum over users k of [b[k] C_blind[k] + C_precoded[k]] / ln 2

A symbol is blind if no user has a report in use. It then serves the user (block mod K) alone, which
is user k with the chance b[k]. C_precoded is the mean density over all data symbols, with zero for
those that are blind or leave the user out.
"""

import math
from typing import Any

import numpy as np

from ...model.plan import Plan
from ..band.elements import is_a_check
from ..feedback.report_error import report_mse
from ..feedback.timeline import timeline, without_report
from ..numerics.sampling import Effort, Mean
from ..rates.terms import blind_term
from ..request import IN_FULL, Request
from . import zero_forcing
from .rates import UserRates
from .reciprocal import reciprocal_rates
from .sampled import sampled_rates

TOLERANCE = 9e-4  # In bits, for the sum over users.
WHOLE_TOLERANCE = 1e-3  # With that of the blind symbols.


def users_lower_bound(plan: Plan, batches: int) -> Mean:
    """In bits, from a fixed number of draws: a smooth objective for an optimiser.

    Greedy selection stands in for fair selection.
    """
    return _rates(plan, Effort(batches=batches)).total * _bits_per_nat(plan)


def users_results(plan: Plan, request: Request = IN_FULL) -> dict[str, Any]:
    """What theory says about a downlink, by result name."""
    link, scale = plan.link, _bits_per_nat(plan)
    effort = Effort(TOLERANCE / scale, leeway=max(request.rate_error / WHOLE_TOLERANCE, 1))
    is_wanted = request.wants_bound or "interference_theory" in request.wanted
    rates = _rates(plan, effort) if is_wanted and _has_model(plan) else None
    if rates is None or math.isnan(rates.total.value):
        rates, kind = UserRates.unknown(link.users), "none"
    elif not all(map(is_a_check, plan.users)):
        kind = "model"
    else:
        has_drawn_beams = plan.duplex.relies_on_hardening and not plan.fading.is_white
        kind = "sampled" if rates.total.stderr or has_drawn_beams else "exact"
    lower = rates.total * scale
    results = {
        "lower_bound": lower.value,
        "upper_bound": np.nan if plan.estimator.uses_pilots else lower.value,
        "bound_stderr": lower.stderr,
        "bound_kind": kind,
        "user_rate_theory": rates.by_user * scale,
        "interference_theory": rates.interference * plan.data_length / plan.frame.mean_data_length,
    }
    if link.reports_gains:
        reports = timeline(link, plan.pilot_length)
        results["report_age_theory"] = reports.report_age
        results["adaptive_share_theory"] = reports.adaptive_share
        if link.feedback_loss or link.delay_jitter:  # Any user's report will do.
            results["adaptive_share_theory"] = 1 - float(_blind_chances(plan).mean())
        if not plan.report_format.rank and "report_mse_theory" in request.wanted:
            results["report_mse_theory"] = report_mse(plan)
    return results


def _bits_per_nat(plan: Plan) -> float:
    """From nats per data symbol to bits per symbol of the block."""
    return plan.data_length / plan.link.block_length / math.log(2)


def _has_model(plan: Plan) -> bool:
    if plan.duplex.relies_on_hardening:
        return True
    link, blind = plan.link, _blind_chances(plan)
    if link.selection == "fair" and blind.min() < 1:  # Its weights remember the past channels.
        return False
    # The theory of Alamouti's pairs knows the blind stretches of one receiver only.
    as_for_one = np.allclose(blind, timeline(link, plan.pilot_length).blind, 0, 1e-12)
    return as_for_one or not plan.blind_scheme.pairs_symbols


def _blind_chances(plan: Plan) -> np.ndarray:
    """[user, data position]: the chance that a symbol is blind, in the blocks of a user's turn."""
    users = plan.link.users
    chances = without_report(plan.link, plan.pilot_length) ** users
    shared = math.gcd(len(chances), users)  # The turns may keep step with the schedule.
    return np.array([chances[user % shared :: shared].mean(0) for user in range(users)])


def _rates(plan: Plan, effort: Effort) -> UserRates:
    if plan.duplex.relies_on_hardening:
        return reciprocal_rates(plan, effort)
    blind = _blind_chances(plan)
    rates = _blind_rates(plan, blind, effort * 0.5)
    if blind.min() == 1:
        return rates
    exact = zero_forcing.applies(plan)
    return rates + (zero_forcing.exact_rates(plan) if exact else sampled_rates(plan, effort))


def _blind_rates(plan: Plan, blind: np.ndarray, effort: Effort) -> UserRates:
    known: dict[tuple[Plan, bytes], Mean] = {}
    means = []
    for user, chances in zip(plan.users, blind, strict=True):
        key, share = (user, chances.tobytes()), chances.mean()
        if key not in known:
            by_position = chances if user.fading.varies else np.ones(1)
            known[key] = blind_term(user, by_position).rate(effort) if share > 1e-12 else Mean(0)
        means.append(known[key] * (share / len(blind)))
    values = np.array([mean.value for mean in means])
    # The users' terms share their draws, so their errors add in full.
    return UserRates(values, sum(mean.stderr for mean in means), 0.0)

"""The paper's bounds on the rate, as a mixture over the kinds of data symbol.

    lower = (Ld / L) [beta C_blind + sum over ages a of p(a) C(a)] / ln 2
    upper = lower + (Ld / L) rx E log2[s / (1 + x^H R_err x)]

C is the mean information density, usually E ln|I + Hhat Q Hhat^H / s|. The timeline gives p(a),
the chance that the report in use is a blocks old.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..keys.wanted import Wanted
from ..model import schedule
from ..model.plan import Plan
from . import packets
from .band.elements import is_a_check
from .band.flat_twin import flat_twin
from .closed_forms.rayleigh import closed_forms
from .feedback.report_error import report_mse
from .feedback.timeline import timeline
from .numerics.sampling import Effort, Mean
from .rates.terms import Term, blind_term, history_term, report_term
from .request import IN_FULL, Request
from .users import users_lower_bound, users_results

# In bits. Together they keep the upper bound's error under 1e-3, too.
RATE_TOLERANCE = 7.5e-4
GAP_TOLERANCE = 6e-4


def lower_bound(plan: Plan, batches: int) -> Mean:
    """In bits, from a fixed number of draws: a smooth objective for an optimiser."""
    if plan.link.has_downlink:
        return users_lower_bound(flat_twin(plan), batches)
    effort = Effort(batches=batches)
    return sum((term.rate(effort) * weight for weight, term in _terms(plan)), Mean(0))


def expected_results(plan: Plan, request: Request = IN_FULL) -> dict[str, Any]:
    """What theory says about a plan, by result name. `bound_kind` is always among them."""
    if plan.link.has_downlink:
        return users_results(flat_twin(plan), request)
    wanted = request.wanted
    results = _bounds(plan, request) if request.wants_bound else {"bound_kind": "none"}
    results |= _closed_forms(plan, wanted)
    if plan.link.reports_gains:
        reports = timeline(plan.link, plan.pilot_length)
        results["adaptive_share_theory"] = reports.adaptive_share
        results["report_age_theory"] = reports.report_age
        if not plan.report_format.rank and "report_mse_theory" in wanted:
            results["report_mse_theory"] = report_mse(flat_twin(plan))
    if plan.code.has_theory and wanted.any(*packets.NAMES):
        results |= packets.expected_packets(plan, request.goodput_error)
        if not request.wants_bound:  # The verdict on the goodput asks what kind of theory it has.
            results["bound_kind"] = _kind(plan, results["packet_theory_stderr"])
    return results


def _closed_forms(plan: Plan, wanted: Wanted) -> dict[str, float]:
    """They are a flat link's. Its outage holds only where the band fades as one."""
    twin = flat_twin(plan)
    if not twin.link.is_wideband:
        results = closed_forms(twin, wanted)
        if "outage_theory" in results and len(plan.fading.taps.powers) > 1:
            results["outage_theory"] = np.nan
        return results
    names = ["ber_theory", "ser_theory"] * (plan.link.modulation != "gaussian")
    return dict.fromkeys(names + ["outage_theory"] * (plan.link.outage_rate is not None), np.nan)


def _bounds(plan: Plan, request: Request) -> dict[str, Any]:
    wants_upper = "upper_bound" in request.wanted
    leeway = max(request.rate_error / math.hypot(RATE_TOLERANCE, GAP_TOLERANCE), 1)
    lower = gap = Mean(0)
    terms = list(_terms(plan))
    total = sum(weight for weight, _ in terms)
    for weight, term in terms:
        slack = 1 / math.sqrt(weight * total)  # A term of small weight needs less precision.
        lower += term.rate(Effort(RATE_TOLERANCE * slack, leeway=leeway)) * weight
        if plan.estimator.uses_pilots and wants_upper:
            gap += term.gap(Effort(GAP_TOLERANCE * slack, leeway=leeway)) * weight
    upper = lower + gap
    return {
        "lower_bound": lower.value,
        **({"upper_bound": upper.value} if wants_upper else {}),
        "bound_stderr": upper.stderr,
        "bound_kind": _kind(plan, upper.stderr),
    }


def _kind(plan: Plan, stderr: float) -> str:
    if not is_a_check(plan):
        return "model"
    return "sampled" if stderr else "exact"


def _terms(plan: Plan) -> Iterator[tuple[float, Term]]:
    """Each kind of data symbol, with the factor from its nats to bits per symbol of the block."""
    plan = flat_twin(plan)
    scale = plan.data_length / plan.link.block_length / math.log(2)
    if schedule.history(plan.link) and plan.precoder.predicts and plan.link.feedback_loss < 1:
        yield scale, history_term(plan)
        return
    by_age: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(1))
    for age, chances in timeline(plan.link, plan.pilot_length).chances.items():
        capped = int(min(age, plan.worthless_age))
        by_age[capped] = by_age[capped] + chances
    blind = 1 - sum(by_age.values(), np.zeros(1))
    if blind.mean() > 1e-12:
        yield scale * blind.mean(), blind_term(plan, blind)
    for age, chances in by_age.items():
        yield scale * chances.mean(), report_term(plan, age, chances)

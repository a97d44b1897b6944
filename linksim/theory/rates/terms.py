"""The kinds of data symbol that a bound mixes. Each gives its rate and its gap, in nats."""

import numpy as np

from ...model.plan import Plan
from ..band.elements import draws_elements
from ..band.rates import BandSymbols, MatchedBlind, blind_over_band
from ..feedback.timeline import Arrivals
from ..numerics.sampling import Effort, Mean
from . import fresh
from .alamouti import AlamoutiSymbols
from .blind import blind_gaps, blind_rates
from .general import AnyReport
from .history import ReportHistory
from .rows import UnlikeRows


class _Blind:
    def __init__(self, plan: Plan, chances: np.ndarray) -> None:
        self._plan = plan
        self._chances = np.broadcast_to(chances, len(plan.data_basis))

    def rate(self, effort: Effort) -> Mean:
        if self._plan.fading.has_mean or not self._plan.estimator.is_orthogonal:
            return AnyReport(self._plan, (), self._chances).rate(effort)
        return self._average(blind_rates(self._plan, self._plan.blind_power))

    def gap(self, effort: Effort) -> Mean:
        if not self._plan.estimator.is_orthogonal:
            return AnyReport(self._plan, (), self._chances).gap(effort)
        return self._average(blind_gaps(self._plan, self._plan.blind_power))

    def _average(self, by_position: np.ndarray) -> Mean:
        return Mean(float(np.average(by_position, weights=self._chances)))


Term = (
    _Blind
    | AlamoutiSymbols
    | fresh.FreshReport
    | AnyReport
    | UnlikeRows
    | BandSymbols
    | MatchedBlind
)


def report_term(plan: Plan, age: int, chances: np.ndarray) -> Term:
    if draws_elements(plan):
        return BandSymbols(plan, (age,), chances)
    if fresh.applies(plan, age):
        return fresh.FreshReport(plan)
    return _by_rows(plan, AnyReport(plan, (age,), chances))


def history_term(plan: Plan) -> Term:
    if draws_elements(plan):
        arrivals = Arrivals(plan.link, plan.pilot_length)
        return BandSymbols(plan, arrivals.ages, np.ones(1), arrivals)
    return _by_rows(plan, ReportHistory(plan))


def _by_rows(plan: Plan, kind: AnyReport) -> Term:
    return kind if len(plan.rows) == 1 else UnlikeRows(plan, kind)


def blind_term(plan: Plan, chances: np.ndarray) -> Term:
    if draws_elements(plan):
        return blind_over_band(plan, chances)
    if plan.blind_scheme.pairs_symbols:
        return AlamoutiSymbols(plan)
    if len(plan.rows) == 1:
        return _Blind(plan, chances)
    return UnlikeRows(plan, AnyReport(plan, (), chances))

"""Where every resource element behaves as a flat link does, that link's exact theory serves."""

from ...model.plan import Plan, cached_plan


def flat_twin(plan: Plan) -> Plan:
    """The flat link with the same mean rate and error rates, or else the plan itself.

    The channel must be known, and each precoder made from a channel like the one that it meets.
    """
    link, fading = plan.link, plan.fading
    if not link.is_wideband or plan.estimator.uses_pilots or not fading.is_exact:
        return plan
    is_local = plan.grid.width == 1 or len(fading.taps.powers) == 1
    sees_band = plan.precoder.spans_band or link.report_coder or link.feedback_rate
    sees_band = sees_band or plan.report_format.spans_band
    if fading.taps.ray_power or (link.reports_gains and (sees_band or not is_local)):
        return plan
    return cached_plan(link.model_copy(update={"subcarriers": 1}), plan.choice)

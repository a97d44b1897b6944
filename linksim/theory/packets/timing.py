"""Which timelines theory has a model of, and how old the report in hand can be."""

import math

import numpy as np

from ...keys.link_keys import LinkKeys
from ...model import harq, schedule
from ...model.plan import Plan


def has_model(plan: Plan) -> bool:
    link, code = plan.link, plan.code
    is_quantised_or_foreseen = link.sends_cqi or (code.is_adaptive and link.predicts_at("receiver"))
    if code.has_outer_loop or link.rate_policy or is_quantised_or_foreseen:
        return False
    if not (plan.fading.is_exact and plan.estimator.is_exact):
        return False
    reads_reports = code.is_adaptive or link.reports_gains
    if reads_reports and not _has_steady_reports(link):
        return False
    longest = harq.round_trip(link, plan.pilot_length)
    waits = harq.busy_share(link, plan.pilot_length) < 1
    if reads_reports and waits and math.gcd(link.feedback_period, longest) > 1:
        return False  # The busy blocks keep their places in the cycle of reports.
    soonest = harq.decoded_after(link, plan.pilot_length) + harq.ack_delay(link)
    if math.ceil(soonest / link.block_length) < longest:  # Jitter shuffles the processes.
        rounds_depend = plan.fading.has_memory or reads_reports
        return not waits and not (link.harq_rounds > 1 and rounds_depend)
    return True


def _has_steady_reports(link: LinkKeys) -> bool:
    queues = (
        link.reports_gains and schedule.spacing(link) > link.feedback_period * link.block_length
    )
    has_gaps = history(link) and (link.feedback_loss or link.delay_jitter)
    return not (queues or has_gaps or link.feedback_loss == 1)


def history(link: LinkKeys) -> int:
    """The most earlier reports, of either kind, that a prediction uses."""
    return max(schedule.history(link), harq.quality_history(link))


def possible_ages(link: LinkKeys, transit: int, data_length: int) -> np.ndarray:
    """The ages, in blocks, that the newest report can have in the first `data_length` symbols."""
    loss, length = link.feedback_loss, link.block_length
    tries = math.ceil(math.log(schedule.NEGLIGIBLE, loss)) if loss else 1
    youngest = -(-(transit - data_length + 1) // length)
    certain = -(-(transit + link.delay_jitter) // length)
    return np.arange(youngest, certain + tries * link.feedback_period)


def quality_ages(link: LinkKeys) -> dict[int, float]:
    """The chance of each age of the quality report that sizes a packet."""
    ages, period = possible_ages(link, link.delay, 1), link.feedback_period
    in_time = (ages * link.block_length - link.delay + 1) / (link.delay_jitter + 1)
    arrived = (1 - link.feedback_loss) * in_time.clip(0, 1)
    chances = arrived.copy()
    for phase in range(period):
        chances[phase::period][1:] *= np.cumprod(1 - arrived[phase::period])[:-1]
    return dict(zip(ages.tolist(), chances / chances.sum(), strict=True))

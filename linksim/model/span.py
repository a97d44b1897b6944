"""The blocks that a link runs around the measured ones, so that those are in steady state."""

import math
from typing import NamedTuple

from ..keys.link_keys import LinkKeys
from . import harq, schedule, users
from .duplex import duplex_of
from .estimators import estimator_of


class Span(NamedTuple):
    before: int  # Earlier pilots, reports under way, and the start-up of HARQ, OLLA and selection.
    after: int  # The look-ahead's pilots, and the last HARQ rounds.
    cycle: int  # The period of the schedule.


def span_of(link: LinkKeys) -> Span:
    window = estimator_of(link).window
    has_own_state = link.reports_gains and (link.policy or link.feedback_channel is not None)
    reports = max(
        schedule.oldest_report(link), harq.oldest_quality(link), link.warmup if has_own_state else 0
    )
    before = reports - window.start + harq.lead_in(link) + users.settling(link)
    before += schedule.receiver_history(link) * link.feedback_period
    cycle = math.lcm(schedule.cycle_blocks(link), harq.cycle(link), duplex_of(link).sounding_period)
    if not (link.reports_gains and schedule.is_never_blind(link)):
        cycle = math.lcm(cycle, link.users)  # Blind symbols go to one user after another.
    return Span(before, window[-1] + harq.lead_out(link), cycle)

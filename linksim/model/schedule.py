"""The timing of gain reports, as far as it follows from the link alone.

The feedback link is a queue of one. A report is made every `feedback_period` blocks, holds the
link for ceil(bits / feedback_rate) symbols, and arrives `delay` plus its jitter after that.
"""

import functools
import inspect
import math

from ..keys.link_keys import LinkKeys
from ..keys.own import OwnPart
from .reports import report_format_of

NEGLIGIBLE = 1e-6  # The chance of a run of losses that the steady state may ignore.


def hold_time(link: LinkKeys) -> int:
    """The whole symbols for which a report occupies the feedback link."""
    if link.feedback_rate is None:
        return 0
    return math.ceil(report_format_of(link).bits / link.feedback_rate * (1 - 1e-12))


def spacing(link: LinkKeys) -> int:
    """Symbols between the reports that leave; an overloaded link sends them back to back."""
    return max(link.feedback_period * link.block_length, hold_time(link))


def cycle_blocks(link: LinkKeys) -> int:
    """After this many blocks the schedule of reports repeats."""
    if not link.reports_gains:
        return 1
    return math.lcm(link.feedback_period * link.block_length, spacing(link)) // link.block_length


def channel_reads_link(channel: OwnPart) -> bool:
    """Whether a script's own feedback channel asks for the link, by a parameter of that name."""
    parameter = inspect.signature(channel.value).parameters.get("link")
    return parameter is not None and parameter.default is parameter.empty


def loses_at_random(link: LinkKeys) -> bool:
    return link.reports_gains and 0 < link.feedback_loss < 1


def keeps_stale_reports(link: LinkKeys) -> bool:
    return link.reports_gains and link.stale_reports != "discard" and link.feedback_loss < 1


def is_never_blind(link: LinkKeys) -> bool:
    """Whether every data symbol of the steady state has a report to use."""
    late = link.delay or link.delay_jitter or hold_time(link)
    return keeps_stale_reports(link) or not (late or link.feedback_loss or link.feedback_period > 1)


def adaptive_share_to_come(link: LinkKeys, block: int, data_length: int, beta: float) -> float:
    """The expected share of its data symbols that a block which begins blind sends with a report.

    That is the block's own report, which is still under way or lost. `beta` is the blind share of
    all blocks, which stands in where the queue of an overloaded link decides.
    """
    if not link.reports_gains or is_never_blind(link) or link.has_dedicated_pilots:
        return 0.0
    if hold_time(link) > link.feedback_period * link.block_length:
        return 1 - beta
    if block % link.feedback_period:
        return 0.0
    soonest, each = link.delay + hold_time(link), (1 - link.feedback_loss) / (link.delay_jitter + 1)
    first, last = max(soonest, 1), min(soonest + link.delay_jitter, data_length)
    served = max(last - first + 1, 0) * (data_length - (first + last) / 2)  # over the arrivals
    begins_blind = 1 - each if soonest == 0 else 1.0
    return each * served / data_length / begins_blind if served else 0.0


def history(link: LinkKeys) -> int:
    """How many earlier reports are in use beside the newest."""
    return report_format_of(link).history


def receiver_history(link: LinkKeys) -> int:
    """How many earlier estimates the receiver predicts from, beside the newest."""
    return link.report_history if link.predicts_at("receiver") else 0


@functools.lru_cache(64)
def slots_for(reports: int, loss: float) -> int:
    """How many reports must be sent for this many to arrive, all but negligibly often."""
    if not loss or reports == 1:
        return reports + (math.ceil(math.log(NEGLIGIBLE, loss)) if loss else 0)
    from scipy.special import nbdtrik

    return reports + math.ceil(nbdtrik(1 - NEGLIGIBLE, reports, 1 - loss))


def oldest_report(link: LinkKeys) -> int:
    """How many blocks back a report in use can have been made."""
    if not keeps_stale_reports(link):
        return 0
    slots = slots_for(1 + history(link), link.feedback_loss)
    period = link.feedback_period * link.block_length
    wait = period if hold_time(link) > period else 0
    transit = link.delay + link.delay_jitter + hold_time(link)
    return math.ceil((wait + transit + slots * spacing(link)) / link.block_length)


def reports_under_way(link: LinkKeys) -> int:
    if not link.reports_gains:
        return 0
    transit = link.delay + link.delay_jitter + hold_time(link)
    return 1 + transit // (link.feedback_period * link.block_length)

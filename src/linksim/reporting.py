"""The size and timing of gain reports, as far as they follow from the link alone."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from .matrices import GivenArray

if TYPE_CHECKING:
    from .link import Link

UNQUANTISED_BITS = 32  # per real number
CODEBOOK_BITS = 4
NEGLIGIBLE = 1e-6  # The chance of a run of losses that the steady state may ignore.


def report_bits(link: Link) -> int:
    if isinstance(link.feedback_codebook, GivenArray):
        return max(1, math.ceil(math.log2(len(link.feedback_codebook.values))))
    if link.feedback_codebook is not None:
        return link.feedback_bits or CODEBOOK_BITS
    return 2 * link.rx_antennas * link.tx_antennas * (link.feedback_bits or UNQUANTISED_BITS)


def codeword_rank(link: Link) -> int:
    codebook = link.feedback_codebook
    return codebook.values.shape[2] if isinstance(codebook, GivenArray) else link.codebook_rank


def hold_time(link: Link) -> int:
    """The whole symbols for which a report occupies the feedback link."""
    if link.feedback_rate is None:
        return 0
    return math.ceil(report_bits(link) / link.feedback_rate * (1 - 1e-12))


def spacing(link: Link) -> int:
    """Symbols between the reports that leave; an overloaded link sends them back to back."""
    return max(link.feedback_period * link.block_length, hold_time(link))


def cycle_blocks(link: Link) -> int:
    """After this many blocks the schedule of reports repeats."""
    if not link.reports_gains:
        return 1
    return math.lcm(link.feedback_period * link.block_length, spacing(link)) // link.block_length


def is_random(link: Link) -> bool:
    return link.reports_gains and (link.delay_jitter > 0 or 0 < link.feedback_loss < 1)


def keeps_stale_reports(link: Link) -> bool:
    return link.reports_gains and link.stale_reports != "discard" and link.feedback_loss < 1


def is_never_blind(link: Link) -> bool:
    """Whether every data symbol of the steady state has a report to use."""
    late = link.delay or link.delay_jitter or hold_time(link)
    return keeps_stale_reports(link) or not (late or link.feedback_loss or link.feedback_period > 1)


def oldest_report(link: Link) -> int:
    """How many blocks back the report in use can have been made."""
    if not keeps_stale_reports(link):
        return 0
    losses = math.ceil(math.log(NEGLIGIBLE, link.feedback_loss)) if link.feedback_loss else 0
    period = link.feedback_period * link.block_length
    wait = period if hold_time(link) > period else 0
    transit = link.delay + link.delay_jitter + hold_time(link)
    return math.ceil((wait + transit + (losses + 1) * spacing(link)) / link.block_length)


def reports_under_way(link: Link) -> int:
    if not link.reports_gains:
        return 0
    transit = link.delay + link.delay_jitter + hold_time(link)
    return 1 + transit // (link.feedback_period * link.block_length)

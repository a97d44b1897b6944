"""The memory that a link needs, in complex entries for each lane, over all its users.

A replication has at least one pack of lanes, so this bounds what a worker must hold. It also sets
how many lanes a replication takes.
"""

import math
from collections import Counter, defaultdict

from .. import limits
from ..errors import InputError
from ..keys.link_keys import LinkKeys
from . import harq, schedule
from .codes import code_of
from .duplex import duplex_of
from .estimators import estimator_of
from .fading import fading_of
from .reports import report_format_of
from .users import settling, user_links

PACK = 32  # The fewest lanes.
ENTRY_BYTES = 8 * PACK  # in single precision
TABLE_SHARE = 16 / ENTRY_BYTES  # Of an entry: a complex number in double precision, for all lanes.


def held_entries(link: LinkKeys, span: int) -> Counter[str]:
    """By what they hold and the keys that set it, for a replication of `span` blocks."""
    rx, tx, users = link.rx_antennas, link.tx_antennas, link.users
    estimator, code = estimator_of(link), code_of(link)
    window, gains = estimator.window, rx * tx
    held: dict[str, float] = defaultdict(float)
    for user, count in Counter(user_links(link)).items():
        fading = fading_of(user)
        matrices = (3 + window[-1]) * gains + 2 * rx * users * link.has_downlink
        held["channels (antennas, doppler and pilot_lookahead)"] += count * fading.terms * matrices
        held["sinusoids (doppler, delay and antennas)"] += count * fading.sources(span) * gains
        if fading.varies:
            modes = 1 if fading.rx_scatter is None else 1 + rx
            tables = 3 * modes * link.block_length * tx * tx * TABLE_SHARE
            held["error covariances (block_length and antennas)"] += tables
            rows = 1 if link.has_downlink else rx
            by_symbol = 2 * rows * (1 if link.has_downlink else tx) * code.sends_packets
            by_symbol += 4 * rows * (code.sends_packets or link.outage_rate is not None)
            held["symbols of a block (block_length and antennas)"] += (
                count * by_symbol * link.block_length
            )

    pilots = estimator.pilot_lengths()[0] if duplex_of(link).has_downlink_pilots else tx
    held["pilots (pilot_length, pilot_history and pilot_lookahead)"] = (
        users * len(window) * pilots * rx * estimator.uses_pilots
    )
    held["reports (delay, delay_jitter, report_history and warmup)"] = users * _reports(link)
    if link.has_downlink:  # Each report that arrives begins a burst with beams of its own.
        bursts = min(users, link.delay_jitter + 1, link.block_length) + 1
        held["beams (delay_jitter and pilot_lookahead)"] = (
            (2 + bursts * (1 + window[-1])) * users * max(tx, users)
        )
        if not schedule.is_never_blind(link):
            symbols = schedule.cycle_blocks(link) * link.block_length
            held["schedule (feedback_period and block_length)"] = 2 * symbols * TABLE_SHARE
    if code.sends_packets:
        held["packets (block_length, delay, harq_rounds and harq_processes)"] = (
            users * harq.processes(link) * code.process_entries
        )
    return Counter({what: math.ceil(entries) for what, entries in held.items()})


def check_footprint(link: LinkKeys, memory: int) -> None:
    """`memory` is how many blocks the reports, the pilots and the packets reach back."""
    held = held_entries(link, 3 * (memory + settling(link)) + schedule.cycle_blocks(link))
    if held.total() * ENTRY_BYTES > limits.LINK_BYTES:
        ((largest, _),) = held.most_common(1)
        users = f" of users = {link.users}" * (link.users > 1)
        raise InputError(
            f"this link needs about {held.total() * ENTRY_BYTES / 2**30:,.1f} GiB in each worker, "
            f"and the limit is {limits.LINK_BYTES / 2**30:g} GiB. Most of it is for the {largest}"
            f"{users}"
        )


def _reports(link: LinkKeys) -> float:
    """One user's gain and quality reports: under way, in hand, and kept for a policy."""
    rx, tx, entries = link.rx_antennas, link.tx_antennas, 0.0
    form = report_format_of(link)
    gain_report = tx * (form.rank or (rx if form.is_whole else 1))
    if link.reports_gains:
        unread = link.warmup / link.feedback_period if link.policy and link.users == 1 else 0
        reports = schedule.reports_under_way(link) + 2 * schedule.history(link) + unread
        entries += reports * gain_report
    if code_of(link).is_adaptive:
        transit = (link.delay + link.delay_jitter) / (link.feedback_period * link.block_length)
        reports = 1 + transit + 2 * harq.quality_history(link)
        entries += reports * (rx * tx + gain_report * link.reports_gains)
    return entries

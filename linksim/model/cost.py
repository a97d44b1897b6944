"""A link's work and memory for each lane: the sums of what its variants state.

Work is counted in multiplications, and memory in complex entries. Both set the size of a
replication. It has at least one pack of lanes, so memory also bounds what a worker must hold.
"""

import math
from collections import Counter, defaultdict
from typing import NamedTuple

from .. import limits
from ..errors import InputError
from ..keys.link_keys import LinkKeys
from . import harq, schedule
from .band.grid import grid_of
from .codes import code_of
from .estimators import estimator_of
from .fading import Fading, fading_of
from .modulation import modulation_of
from .precoders import precoder_of
from .reports import report_format_of
from .users import settling, user_links
from .variant import Held

PACK = 32  # The fewest lanes.
ENTRY_BYTES = 8 * PACK  # in single precision
TABLE_SHARE = 16 / ENTRY_BYTES  # Of an entry: a complex number in double precision, for all lanes.
CACHED_TONES = 8


class Work(NamedTuple):
    per_symbol: float
    per_block: float
    cached_entries: float  # What one block works on, and the processor's cache should hold.


def fastest_fading(link: LinkKeys) -> Fading:
    return fading_of(max(user_links(link), key=lambda user: user.doppler))


def work_of(link: LinkKeys) -> Work:
    fading, precoder = fastest_fading(link), precoder_of(link)
    modulation, code = modulation_of(link), code_of(link)
    sending = sum(variant.symbol_work for variant in (fading, precoder, modulation))
    per_symbol = sending * modulation.passes + code.symbol_work
    keeps_samples = modulation.keeps_samples or code.sends_packets
    channel = link.rx_antennas * link.tx_antennas * (fading.terms if keeps_samples else 1)
    cached = max(channel, precoder.cached_entries * fading.terms)
    if link.is_wideband:
        cached = max(cached, channel * fading.terms) * min(grid_of(link).width, CACHED_TONES)
    return Work(per_symbol, precoder.block_work(per_symbol), cached)


def held_entries(link: LinkKeys, span: int) -> Counter[Held]:
    """Over all users, for a replication of `span` blocks."""
    held: dict[Held, float] = defaultdict(float)
    for user, count in Counter(user_links(link)).items():
        estimator = estimator_of(user)
        for variant in (fading_of(user), estimator, precoder_of(user), code_of(user)):
            for what, entries in variant.held_entries(span).items():
                held[what] += count * entries
        held[Held.ERROR_COVARIANCES] += estimator.table_entries * TABLE_SHARE
    held[Held.REPORTS] = link.users * _reports(link)
    held[Held.PACKETS] = link.users * harq.processes(link) * code_of(link).process_entries
    if link.has_downlink and not schedule.is_never_blind(link):
        held[Held.SCHEDULE] = 2 * schedule.cycle_blocks(link) * link.block_length * TABLE_SHARE
    return Counter({what: math.ceil(entries) for what, entries in held.items()})


def check_memory(link: LinkKeys, memory: int) -> None:
    """`memory` is how many blocks the reports, the pilots and the packets reach back."""
    held = held_entries(link, 3 * (memory + settling(link)) + schedule.cycle_blocks(link))
    if held.total() * ENTRY_BYTES > limits.LINK_BYTES:
        ((largest, _),) = held.most_common(1)
        users = f" of users = {link.users}" if link.users > 1 else ""
        tones = f", on subcarriers = {link.subcarriers}" if link.is_wideband else ""
        raise InputError(
            f"this link needs about {held.total() * ENTRY_BYTES / 2**30:,.1f} GiB in each worker, "
            f"and the limit is {limits.LINK_BYTES / 2**30:g} GiB. Most of it is for the {largest}"
            f"{users}{tones}"
        )


def _reports(link: LinkKeys) -> float:
    """One user's CSI and CQI reports: under way, in use, and kept for a policy."""
    if not (link.reports_gains or code_of(link).is_adaptive):
        return 0.0
    size, entries = report_format_of(link).report_entries if link.reports_gains else 0, 0.0
    if link.reports_gains:
        unread = link.warmup / link.feedback_period if link.policy and link.users == 1 else 0
        entries += size * (schedule.reports_under_way(link) + 2 * schedule.history(link) + unread)
    whole = link.subcarriers * link.rx_antennas * link.tx_antennas
    entries += whole * (schedule.receiver_history(link) + 2 * link.predicts_at("receiver"))
    if code_of(link).is_adaptive and not link.sends_cqi:
        transit = (link.delay + link.delay_jitter) / (link.feedback_period * link.block_length)
        reports = 1 + transit + 2 * harq.quality_history(link)
        entries += reports * (whole + size)
    return entries

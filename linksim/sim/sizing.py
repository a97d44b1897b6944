"""How a link's blocks fall into replications.

Sizes follow from the link and the replication's index alone. So a result does not depend on the
executor, and a longer run begins with the replications of a shorter one.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..errors import InputError
from ..kernels.simd.layout import WIDTH
from ..keys.link_keys import LinkKeys
from ..limits import ML_CANDIDATES
from ..model import harq, return_link, schedule, users
from ..model.codes import code_of
from ..model.constellation import BITS
from ..model.estimators import estimator_of
from ..model.events import events_of
from ..model.fading import fading_of
from ..model.footprint import held_entries
from .air.modems import POSTERIOR_DRAWS

FIRST_WORK = 2**23  # Multiplications in the first replication,
MOST_WORK = 2**29  # and in the largest, unless one block of one pack takes more.
MOST_LANES = 16384
WEIGHTED_LANES = 2048  # Each holds a density for some hundred laws.
CACHED_ENTRIES = 2**16  # Channel entries over all lanes, so that a block works within the cache.
STORED_ENTRIES = 2**22  # Entries over all lanes that a replication holds at one time.
TIMELINES = 32  # The fewest independent timelines behind an error bar.
LONGEST_COMMON_CYCLE = 4096  # Blocks until the schedules of all schemes repeat together.


@dataclass(frozen=True)
class Sizing:
    warmup: int  # Blocks before the measured ones: pilots, reports and the first packets.
    lookahead: int  # Blocks after them: pilots, and the last rounds of packets.
    cycle: int
    shares_timeline: bool  # Then a replication, not a lane, is the unit of error bars.
    loses_by_lane: bool
    symbol_work: float
    block_work: float
    most_packs: int
    longest: int  # Measured blocks in one lane.

    @property
    def fewest_replications(self) -> int:
        return TIMELINES if self.shares_timeline else 2

    def size(self, index: int) -> tuple[int, int]:
        """The packs, and the measured blocks in each lane, of a replication."""
        shortest = max(self.warmup, 8 if self.shares_timeline else 1)
        if self.shares_timeline:
            packs = min(2, self.most_packs)
            doublings = index // TIMELINES
            blocks = min(
                shortest * 2 ** min(doublings, 30), MOST_WORK / (packs * WIDTH * self.block_work)
            )
        else:
            # A long start-up makes lanes long and few, and then SimPy's events cost the most.
            most = MOST_WORK * min(max(self.warmup // 16, 1), 4)
            work = min(FIRST_WORK * 2 ** min(index // 2, 30), most)
            pack_blocks = _power_of_two(
                min(work / self.block_work, 1024 * 2 ** min(index // 2, 30)) / WIDTH
            )
            packs = min(
                _power_of_two(pack_blocks / max(4 * self.warmup, self.cycle)), self.most_packs
            )
            blocks = pack_blocks // packs
        blocks = max(min(blocks, self.longest), shortest)
        return packs, self.cycle * math.ceil(blocks / self.cycle)

    def blocks(self, index: int) -> int:
        packs, blocks = self.size(index)
        return packs * WIDTH * blocks


def is_weighted(link: LinkKeys, sampling: str) -> bool:
    return sampling == "importance" and bool(events_of(link))


@functools.lru_cache(64)
def sizing_for(
    link: LinkKeys, sampling: str = "plain", warmup: int = 0, lookahead: int = 0, cycle: int = 1
) -> Sizing:
    """With at least this warm-up and look-ahead, and whole cycles of this length too."""
    rx, tx = link.rx_antennas, link.tx_antennas
    fastest = max(users.user_links(link), key=lambda user: user.doppler)
    fading, window = fading_of(fastest), estimator_of(link).window
    own_channel = link.reports_gains and link.feedback_channel is not None
    settling = link.warmup if own_channel or (link.reports_gains and link.policy) else 0
    memory = max(schedule.oldest_report(link), harq.oldest_quality(link), settling) - window.start
    memory += harq.lead_in(link) + users.settling(link)
    if link.users > 1 and not (link.reports_gains and schedule.is_never_blind(link)):
        cycle = math.lcm(cycle, link.users)  # Blind symbols go to one user after another.
    # Rounded up, so that most points of a delay sweep share their channels.
    rounded = memory if memory > 64 or memory < 1 else 2 ** math.ceil(math.log2(memory))
    warmup, lookahead = max(warmup, rounded), max(lookahead, window[-1] + harq.lead_out(link))
    cycle = math.lcm(cycle, schedule.cycle_blocks(link), harq.cycle(link))
    terms, longest = fading.terms, 1024
    if fading.sources(1):  # They grow with the span, so it stays short.
        longest = 2 * (warmup + lookahead)
    held = held_entries(link, warmup + longest + lookahead + 1 + cycle).total()

    symbol_work = 20.0 + 4 * rx * min(rx, tx) + 5 * (rx + tx)
    if fading.varies:
        symbol_work += rx * tx * (terms + rx)
    if link.modulation != "gaussian":
        candidates = 2 ** min(BITS[link.modulation] * tx, 32)
        searched = candidates <= (ML_CANDIDATES if link.detector == "ml" else 4096)
        symbol_work += (rx + 10) * candidates if searched else 50 * tx
    if "true_mi" in link.measure:
        symbol_work *= POSTERIOR_DRAWS if link.modulation == "gaussian" else 2
    if (code := code_of(link)).sends_packets:
        symbol_work += code.symbol_work
    buffers = link.modulation != "gaussian" or code.sends_packets or link.measure
    lanes = min(
        MOST_LANES,
        CACHED_ENTRIES / (rx * tx * (terms if buffers else 1)),
        STORED_ENTRIES / held,
    )
    if is_weighted(link, sampling):  # A weight belongs to a lane, so each has one block.
        lanes, longest = min(lanes, WEIGHTED_LANES), 1
    if link.has_downlink:
        lanes = min(lanes, 4 * CACHED_ENTRIES / (link.users * max(tx, link.users) * terms))
    block_work = symbol_work * link.block_length + 20 * rx * tx * max(rx, tx)
    if link.has_downlink:
        block_work = link.users * (
            (20 + 4 * link.users) * link.block_length + 8 * rx * tx * link.users
        )
    return Sizing(
        warmup,
        lookahead,
        cycle,
        return_link.shares_timeline(link),
        return_link.loses_by_lane(link),
        symbol_work,
        block_work,
        _power_of_two(lanes / WIDTH),
        longest,
    )


def common_sizing(links: Sequence[LinkKeys], sampling: str = "plain") -> Sizing:
    """One that suits all the links. With it they draw the same channels, lane for lane."""
    alone = [sizing_for(link) for link in links]
    warmup, lookahead = max(s.warmup for s in alone), max(s.lookahead for s in alone)
    cycles = sorted({sizing.cycle for sizing in alone})
    cycle = math.lcm(*cycles)
    if cycle > max(LONGEST_COMMON_CYCLE, *cycles):
        raise InputError(
            f"the schemes' reports repeat every {cycles} blocks, and together only every "
            f"{cycle:,}; the limit is {LONGEST_COMMON_CYCLE:,}. Choose values of feedback_period "
            "and feedback_rate that give a smaller common multiple"
        )
    for link in links:
        fading_of(link).check_span((warmup + lookahead) // 2, cycle)  # Less the rounding up.
    sizings = [sizing_for(link, sampling, warmup, lookahead, cycle) for link in links]
    return replace(
        sizings[0],
        shares_timeline=any(sizing.shares_timeline for sizing in sizings),
        block_work=max(sizing.block_work for sizing in sizings),
        most_packs=min(sizing.most_packs for sizing in sizings),
        longest=min(sizing.longest for sizing in sizings),
    )


def _power_of_two(value: float) -> int:
    """The largest that is at most `value`, and at least 1."""
    return 2 ** int(math.log2(max(value, 1)))

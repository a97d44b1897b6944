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
from ..model import return_link
from ..model.cost import fastest_fading, held_entries, work_of
from ..model.events import events_of
from ..model.fading import fading_of
from ..model.span import span_of

FIRST_WORK = 2**23  # Multiplications in the first replication,
MOST_WORK = 2**29  # and in the largest, unless one block of one pack takes more.
EVENT_WORK = 2**22  # The multiplications that take about as long as a block's events in Python.
LONG_START_UP = 16  # Blocks.
MOST_LANES = 16384
LONGEST_LANE = 1024  # Measured blocks.
WEIGHTED_LANES = 2048  # Each holds its density under some hundred proposal distributions.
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
            most = MOST_WORK * min(max(self.warmup // LONG_START_UP, 1), 4)
            work = min(FIRST_WORK * 2 ** min(index // 2, 30), most)
            pack_blocks = _power_of_two(
                min(work / self.block_work, 1024 * 2 ** min(index // 2, 30)) / WIDTH
            )
            wanted = pack_blocks / max(4 * self.warmup, self.cycle)
            if self.warmup >= LONG_START_UP:  # More lanes, though each then measures less.
                nearly_free = min(EVENT_WORK / (WIDTH * self.block_work), 8)
                wanted = max(wanted, min(pack_blocks / max(self.warmup, self.cycle), nearly_free))
            packs = min(_power_of_two(wanted), self.most_packs)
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
    span, work = span_of(link), work_of(link)
    before = span.before
    if 1 <= before <= 64:  # Rounded up, so that most points of a delay sweep share their channels.
        before = 2 ** math.ceil(math.log2(before))
    warmup, lookahead = max(warmup, before), max(lookahead, span.after)
    cycle = math.lcm(cycle, span.cycle)
    # A generator whose memory grows with the span keeps it short.
    longest = 2 * (warmup + lookahead) if fastest_fading(link).sources(1) else LONGEST_LANE
    held = held_entries(link, warmup + longest + lookahead + 1 + cycle).total()
    lanes = min(MOST_LANES, CACHED_ENTRIES / work.cached_entries, STORED_ENTRIES / held)
    if is_weighted(link, sampling):  # A weight belongs to a lane, so each has one block.
        lanes, longest = min(lanes, WEIGHTED_LANES), 1
    return Sizing(
        warmup,
        lookahead,
        cycle,
        return_link.shares_timeline(link),
        work.per_symbol,
        work.per_block,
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

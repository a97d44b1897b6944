"""Which report each data symbol has in the steady state, from probabilities alone.

Reports are lost and delayed independently. If report n has arrived by symbol t with the chance
q[n](t) = (1 - loss) P(its arrival <= t), it is the one in use with the chance

    q[n](t) times the product over newer reports m of (1 - q[m](t)).
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...keys.link_keys import LinkKeys
from ...model import schedule
from ...model.fading import fading_of
from ...model.frame import Frame


@dataclass(frozen=True)
class Timeline:
    # By the report's age in blocks: the chance that it is the one in use. There is an entry for
    # each data position if the channel varies, and otherwise one mean over them all.
    chances: dict[int, np.ndarray]
    adaptive_share: float
    report_age: float  # In symbols since the report was made, over the adaptive symbols.
    blind: np.ndarray  # By data position: the chance that no report is in use.


@functools.lru_cache(64)
def timeline(link: LinkKeys, pilot_length: int) -> Timeline:
    frame = Frame(link, pilot_length)
    if not link.reports_gains:
        return Timeline({}, 0.0, np.nan, np.broadcast_to(1.0, frame.data_length))
    blind, has_data = np.zeros((2, frame.data_length))
    times = np.arange(frame.data_length) + frame.data_start - pilot_length
    cycle, varies = schedule.cycle_blocks(link), fading_of(link).varies
    chances: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(1))
    share = age_sum = 0.0
    for block in range(cycle):
        unserved, deadlines = frame.has_data(block) / cycle, frame.deadlines(block)
        has_data += unserved
        for age, earliest in _reports_newest_first(link, block, link.block_length - pilot_length):
            in_time = (deadlines - earliest + 1) / (link.delay_jitter + 1)
            chance = unserved * (1 - link.feedback_loss) * in_time.clip(0, 1)
            unserved = unserved - chance
            if chance.any():
                chances[age] = chances[age] + (chance if varies else chance.mean())
                share += chance.mean()
                age_sum += (chance * (age * link.block_length + times)).mean()
            if not unserved.any():
                break
        if not schedule.is_never_blind(link):
            blind += unserved
    if schedule.is_never_blind(link):  # Renormalise, since long runs of losses were cut off.
        total = sum(chances.values()) / (has_data if varies else has_data.mean())
        chances = {age: chance / total for age, chance in chances.items()}
    return Timeline(
        dict(chances),
        1.0 if schedule.is_never_blind(link) else min(float(share / has_data.mean()), 1.0),
        age_sum / share if share else np.nan,
        blind,
    )


@functools.lru_cache(8)
def without_report(link: LinkKeys, pilot_length: int) -> np.ndarray:
    """[block of the cycle, data position]: the chance that a receiver has no report in use."""
    positions = np.arange(link.block_length - pilot_length)
    if not link.reports_gains or schedule.is_never_blind(link):
        return np.full((1, len(positions)), float(not link.reports_gains))
    chances = np.ones((schedule.cycle_blocks(link), len(positions)))
    for block, chance in enumerate(chances):
        for _, earliest in _reports_newest_first(link, block, len(positions)):
            in_time = (positions - earliest + 1) / (link.delay_jitter + 1)
            chance *= 1 - (1 - link.feedback_loss) * in_time.clip(0, 1)
    return chances


class Arrivals:
    """Which reports a data symbol has in hand: the newest ones of those that have arrived."""

    def __init__(self, link: LinkKeys, pilot_length: int) -> None:
        self._link, self._positions = link, link.block_length - pilot_length
        self._frame = Frame(link, pilot_length)
        blocks = range(schedule.cycle_blocks(link))
        lists = [list(_reports_newest_first(link, b, self._positions)) for b in blocks]
        self.ages = tuple(sorted({age for reports in lists for age, _ in reports}))
        never, most = (-1, self._positions), max(map(len, lists))
        table = np.array([reports + [never] * (most - len(reports)) for reports in lists])
        self._ages, self._earliest = table[..., 0], table[..., 1]  # [block of the cycle, report]

    def draw(self, size: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Data positions, and for each the ages in hand, newest first and filled up with -1."""
        blocks, positions = self.places(size, rng)
        return positions, self.in_hand(blocks, positions, rng)

    def places(self, size: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Blocks of the schedule's cycle, and data positions."""
        return rng.integers(len(self._ages), size=size), rng.integers(self._positions, size=size)

    def in_hand(
        self, blocks: np.ndarray, positions: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """The ages at these places, under one receiver's own loss and jitter."""
        link, ages = self._link, self._ages[blocks]
        arrival = self._earliest[blocks] + rng.integers(link.delay_jitter + 1, size=ages.shape)
        arrived = (arrival <= positions[:, None]) & (rng.random(ages.shape) >= link.feedback_loss)
        if schedule.is_never_blind(link):  # None has arrived once in a million draws.
            arrived[np.arange(len(ages)), ages.argmax(1)] |= ~arrived.any(1)
        newest = np.argsort(~arrived, kind="stable")[:, : 1 + schedule.history(link)]
        return np.take_along_axis(np.where(arrived, ages, -1), newest, 1)

    def certain_patterns(self) -> dict[tuple[int, ...], np.ndarray]:
        """Without loss and jitter: each pattern of ages, with its chance by data position."""
        length = self._frame.data_length
        chances: dict[tuple[int, ...], np.ndarray] = defaultdict(lambda: np.zeros(length))
        for block, ages in enumerate(self._ages):
            earliest = self._earliest[block] + length - self._positions
            first = self._frame.first_position(block)
            changes = np.unique([first, *earliest.clip(first, length), length])
            for start, stop in itertools.pairwise(changes):
                in_hand = ages[earliest <= start][: 1 + schedule.history(self._link)]
                chances[tuple(in_hand.tolist())][start:stop] += 1 / len(self._ages)
        return chances


def _reports_newest_first(
    link: LinkKeys, block: int, data_length: int
) -> Iterator[tuple[int, int]]:
    """The age, and the earliest data position of arrival, of each report that may serve a block.

    Report n starts on the link at n * spacing, and is the newest one made by then.
    """
    spacing, transit = schedule.spacing(link), schedule.hold_time(link) + link.delay
    start = block * link.block_length
    number = (start + data_length - 1 - transit) // spacing
    while True:
        made = number * spacing // (link.feedback_period * link.block_length)
        age = block - made * link.feedback_period
        if age > schedule.oldest_report(link):
            return
        yield age, number * spacing + transit - start
        number -= 1

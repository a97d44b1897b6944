"""The notice for a run that will be far longer than `blocks` asks, with the keys that cause it."""

import functools
import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ..errors import InputError, brief
from ..kernels.simd.layout import WIDTH
from ..link import Link
from ..scenario.run_settings import RunSettings
from ..sim.sizing import Sizing, common_sizing

FAR_LONGER = 10  # A point is long if it needs this many times `blocks`.
NOTICEABLE_WORK = 2e10  # Multiplications in all such points. Less is over in seconds.
EVENT_WORK = 1e5  # What one block's events cost for each user, in multiplications.
CAUSE = 2  # A key is a cause if its default would shorten the run by this factor.


class Length(NamedTuple):
    measured: int  # Measured blocks, summed over the lanes.
    start_up: int  # Warm-up and look-ahead blocks, likewise.
    in_sequence: int  # Blocks of both kinds along the replications' timelines.

    @property
    def blocks(self) -> int:
        return self.measured + self.start_up


@functools.lru_cache(256)
def shortest_run(sizing: Sizing) -> Length:
    """The fewest replications that give an error bar."""
    sizes = [sizing.size(index) for index in range(sizing.fewest_replications)]
    unmeasured = sizing.warmup + sizing.lookahead
    return Length(
        sum(packs * WIDTH * blocks for packs, blocks in sizes),
        sum(packs * WIDTH * unmeasured for packs, _ in sizes),
        sum(blocks + unmeasured for _, blocks in sizes),
    )


def length_notices(points: Iterable[tuple[list[Link], Sizing]], run: RunSettings) -> list[str]:
    """At most one notice, about the longest point. A point has one link for each scheme."""
    count, work, long = 0, 0.0, []
    for links, sizing in points:
        count, length = count + 1, shortest_run(sizing)
        if length.blocks >= FAR_LONGER * run.fewest_blocks:
            work += len(links) * length.blocks * sizing.block_work
            work += sum(link.users for link in links) * length.in_sequence * EVENT_WORK
            long.append((links, sizing))
    if work < NOTICEABLE_WORK:
        return []
    links, sizing = max(long, key=lambda point: shortest_run(point[1]).blocks)
    length = shortest_run(sizing)
    text = f"blocks = {run.fewest_blocks:,}, but "
    text += (
        f"{len(long):,} of {count:,} points need far more. The longest" if count > 1 else "this run"
    )
    text += f" will simulate at least {length.blocks:,} blocks"
    text += " for each scheme" if len(links) > 1 else ""
    if length.start_up:
        text += f" ({length.measured:,} measured, and {length.start_up:,} of start-up)"
    if causes := _causes(links, run.sampling, length.blocks):
        text += f", because of {' and '.join(causes)}"
    needs = [f"warm up for {sizing.warmup:,} blocks"] if sizing.warmup else []
    needs += [f"cover a whole cycle of {sizing.cycle:,} blocks"] if sizing.cycle > 1 else []
    text += (
        f". Error bars need {sizing.fewest_replications} replications, with many copies of the link"
    )
    return [f"{text}, and each must {' and '.join(needs)}" if needs else text]


def _causes(links: list[Link], sampling: str, blocks: int) -> list[str]:
    """The settings without which the run is much shorter: alone or, failing that, in pairs."""
    given = [{k: v for k, v in link.changed().items() if k not in link.derived} for link in links]
    keys = dict.fromkeys(itertools.chain(*given))

    def shortens(group: Sequence[str]) -> bool:
        defaults = {key: Link.model_fields[key].default for key in group}
        try:
            plainer = [
                link.replace(**{key: defaults[key] for key in group if key in own})
                for link, own in zip(links, given, strict=True)
            ]
            return CAUSE * shortest_run(common_sizing(plainer, sampling)).blocks <= blocks
        except InputError:  # The other keys need this one.
            return False

    causes = [key for key in keys if shortens([key])]
    causes = causes or [*itertools.chain(*filter(shortens, itertools.combinations(keys, 2)))]
    values = {key: dict.fromkeys(brief(own[key]) for own in given if key in own) for key in causes}
    return [f"{key} = {' or '.join(texts)}" for key, texts in values.items()]

"""How far the replications that are running in this process have come.

They are sampled from their threads' stacks, as a profiler does it, so the event loop pays nothing.
"""

import sys
import traceback
from collections.abc import Iterator

from ..keys.link_keys import LinkKeys
from ..sim.replication import Replication
from .point import Point


def replications_under_way() -> Iterator[Replication]:
    for top in sys._current_frames().values():
        for frame, _ in traceback.walk_stack(top):
            if frame.f_code is Replication.run.__code__ and (found := frame.f_locals.get("self")):
                yield found


def blocks_under_way(point: Point, replications: list[Replication]) -> float:
    """Their measured blocks, in proportion to the time that has passed on their timelines."""
    links: list[LinkKeys] = [*point.links]
    blocks = 0.0
    for replication in replications:
        if (link := replication.plan.link) in links:
            span = replication.blocks
            share = max(replication.env.now / link.block_length - span.start, 0) / len(span)
            over_schemes = (links.index(link) + share) / len(links)
            blocks += over_schemes * replication.bundle.lanes * len(replication.measured)
    return blocks

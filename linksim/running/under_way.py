"""How far the replications that are running in this process have come."""

from typing import TYPE_CHECKING

from ..keys.link_keys import LinkKeys
from .point import Point

if TYPE_CHECKING:
    from ..sim.replication import Replication


def blocks_under_way(point: Point, replications: list["Replication"]) -> float:
    """The measured blocks done so far, in proportion to each replication's simulated time."""
    links: list[LinkKeys] = [*point.links]
    blocks = 0.0
    for replication in replications:
        if (link := replication.plan.link) in links:
            span = replication.blocks
            share = max(replication.env.now / link.block_length - span.start, 0) / len(span)
            over_schemes = (links.index(link) + share) / len(links)
            blocks += over_schemes * replication.bundle.lanes * len(replication.measured)
    return blocks

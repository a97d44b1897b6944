"""The reports of one kind that the transmitter holds: in each lane, the newest that reached it."""

from typing import NamedTuple

import numpy as np

from ..lanes.masks import Mask, Numbers, anywhere, select
from ..messages import Reply


class Kept(NamedTuple):
    block: Numbers  # in which it was made; -inf in a lane that has none
    contents: tuple[np.ndarray, ...]  # packed


class Held(tuple[Kept, ...]):
    """Newest first."""

    def after(self, message: Reply, contents: tuple[np.ndarray, ...], most: int) -> "Held | None":
        """Once this message has come. None if it is too old for any lane to keep it."""
        new, kept = Kept(message.block, contents), []
        if isinstance(message.lanes, np.ndarray):
            new = Kept(np.where(message.lanes, message.block, -np.inf), contents)
        # A script's own channel may deliver a block's report again, which then replaces the first.
        earlier = [old for old in self if np.ndim(old.block) or old.block != message.block]
        if len(earlier) == most and not anywhere(new.block > earlier[-1].block):
            return None
        for old in earlier:
            is_newer = new.block > old.block
            kept.append(_mixed(is_newer, new, old))
            if len(kept) < most:
                new = _mixed(is_newer, old, new)
        return Held((*kept, new)[:most])

    @property
    def newest(self) -> np.ndarray:
        return self[0].contents[0]

    @property
    def side_by_side(self) -> np.ndarray:
        """[packs, 1, rows, reports * columns]."""
        return np.concatenate([one.contents[0] for one in self], 3) if self[1:] else self.newest

    def usable(self, block: int, keeps_stale: bool) -> Mask:
        return bool(self) and (self[0].block > -np.inf if keeps_stale else self[0].block == block)

    def ages(self, block: int, usable: Mask = True) -> list[Numbers]:
        """In blocks. Lanes that cannot use their newest report get the age 0, which is unread."""
        ages = [block - one.block for one in self]
        return [np.where(usable, ages[0], 0) if np.ndim(usable) else ages[0], *ages[1:]]


def _mixed(mask: Mask, chosen: Kept, otherwise: Kept) -> Kept:
    if isinstance(mask, bool):
        return chosen if mask else otherwise
    pairs = zip(chosen.contents, otherwise.contents, strict=True)
    contents = tuple(select(mask, *pair) for pair in pairs)
    return Kept(np.where(mask, chosen.block, otherwise.block), contents)

"""Chase combining: the rounds of a packet as one channel with more receive antennas.

Each round sends the same symbols, stream by stream. Dividing a round's samples and its estimate by
the root of its noise level s, and stacking the rounds, leaves one channel with s = 1.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...kernels.simd import layout
from ..lanes.masks import scaled
from ..messages import Packet


class Segment(NamedTuple):
    """Uses of the channel under one precoder. Packed arrays, with a count of 1 or one each."""

    start: int
    stop: int
    arrays: tuple[np.ndarray, ...]


class Rounds:
    """The transmissions of each HARQ process, each with the lanes whose packet it belongs to."""

    def __init__(self) -> None:
        self._kept: dict[int, list[tuple[Segment, np.ndarray]]] = defaultdict(list)

    def stacked(self, packet: Packet, newest: list[Segment]) -> Iterator[Segment]:
        again = packet.round > 0
        earlier = ((segment, lanes & again) for segment, lanes in self._kept[packet.process])
        kept = [(segment, np.broadcast_to(packet.is_served, len(again))) for segment in newest]
        kept = self._kept[packet.process] = kept + [one for one in earlier if one[1].any()]
        edges = sorted({edge for segment, _ in kept for edge in segment[:2]})
        for start, stop in itertools.pairwise(edges):
            rounds = [
                [
                    scaled(a if a.shape[1] == 1 else a[:, start - first : stop - first], lanes)
                    for a in arrays
                ]
                for (first, last, arrays), lanes in kept
                if first <= start < last
            ]
            if rounds:
                yield Segment(start, stop, tuple(map(_stack, zip(*rounds, strict=True))))


def _stack(rounds: tuple[np.ndarray, ...]) -> np.ndarray:
    count, columns = (max(array.shape[axis] for array in rounds) for axis in (1, 3))
    edges = [0, *itertools.accumulate(array.shape[2] for array in rounds)]
    out = layout.zeros((len(rounds[0]), count, edges[-1], columns, 2), rounds[0].dtype)
    for array, (top, bottom) in zip(rounds, itertools.pairwise(edges), strict=True):
        out[:, :, top:bottom, : array.shape[3]] = array
    return out

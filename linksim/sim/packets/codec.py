"""What the protocol asks of a code: a packet's size, and whether it arrived."""

from typing import NamedTuple

import numpy as np

from ...model.codes.mcs import CQI_TABLES
from ...model.plan import Plan
from ..air.stretch import Heard
from ..lanes.bundle import Bundle
from ..messages import Packet
from .quality import Quality

ALL_STREAMS = 2**31


class Sizes(NamedTuple):
    """Of each lane's new packet."""

    bits: np.ndarray  # 0 where there is nothing to send
    mcs: np.ndarray | int = -1  # for a code without one
    layers: np.ndarray | int = ALL_STREAMS  # It takes so many of the strongest streams.
    at_limit: np.ndarray | int = 0  # -1 at the lowest rate that there is, and 1 at the highest


class Codec:
    def __init__(self, plan: Plan, bundle: Bundle) -> None:
        self.plan, self.bundle = plan, bundle

    def sizes(self, quality: Quality, margin_db: np.ndarray) -> Sizes:
        """At the link's fixed rate, or at the one that the quality supports with this margin."""
        raise NotImplementedError

    def chosen(self, quality: Quality, choice: np.ndarray) -> Sizes:
        """From the answer of a script's `rate_policy`, which is finite and not negative."""
        raise NotImplementedError

    def supported(self, quality: Quality, margin_db: np.ndarray) -> np.ndarray:
        """[lanes], in bits per data symbol, for an ideal code."""
        return quality.log_determinant(margin_db) / quality.share

    def cqi(self, quality: Quality) -> np.ndarray:
        """[lanes]: the highest CQI whose SINR, on every layer, supports no more than this does."""
        no_margin = np.zeros(self.bundle.lanes)
        most, indices = self.supported(quality, no_margin), np.zeros(self.bundle.lanes, int)
        for sinrs in self.cqi_sinrs(quality.streams).T[1:]:
            parts = [part.at_sinr(sinrs, self.bundle) for part in quality.parts]
            indices += self.supported(Quality(parts), no_margin) <= most
        return indices

    def cqi_sinrs(self, streams: np.ndarray) -> np.ndarray:
        """[lanes, CQI]: the SINR that each row needs, in a packet on so many streams."""
        bits = [0, *(row.order * row.rate for row in CQI_TABLES[self.plan.link.mcs_table])]
        return np.tile(np.exp2(bits) - 1, (len(streams), 1))

    def decode(self, packet: Packet, heard: list[Heard]) -> np.ndarray:
        """By lane, from this round and the earlier ones."""
        raise NotImplementedError

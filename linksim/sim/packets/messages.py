"""What the two ends of the packet protocol send each other. Arrays have one entry for each lane."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Packet:
    """One block's transmission. Lanes share its process, but each has a packet of its own."""

    block: int
    process: int
    round: np.ndarray  # 0 for a new packet
    bits: np.ndarray  # k; 0 where there is nothing to send
    mcs: np.ndarray  # -1 for a code without one
    first_block: np.ndarray
    margin_db: np.ndarray  # with which a new packet was sized
    layers: np.ndarray | int  # It takes so many of the strongest streams.
    at_limit: (
        np.ndarray | int
    )  # A new packet: -1 at the lowest rate that there is, 1 at the highest
    charge: float = 1.0  # The blocks that it takes up: itself, and its part of the idle ones.


@dataclass(frozen=True)
class Acknowledgement:
    block: int
    packet: Packet
    decoded: np.ndarray

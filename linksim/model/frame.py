"""Where a block's pilots and data lie.

    common pilots:       | pilots | data                |
    dedicated pilots:    | sounding | dedicated | data  |    in every `feedback_period`-th block
                         | dedicated | data             |    in the others

Uplink pilots under reciprocity are a sounding too. *Data positions* count from the earliest symbol
that has data in any block. A block that sounds, among others that do not, skips the first few.
"""

import math

import numpy as np

from ..errors import InputError, refusal
from ..keys.link_keys import LinkKeys
from . import schedule
from .band.comb import antennas_on_comb
from .band.grid import grid_of
from .duplex import duplex_of
from .estimators import blind_streams, estimator_of
from .precoders import blind_scheme_of, precoder_of


class Frame:
    def __init__(self, link: LinkKeys, pilot_length: int) -> None:
        """`pilot_length` counts the common pilots, or the sounding."""
        self._link, self._pilot_length = link, pilot_length
        self.period = duplex_of(link).sounding_period
        self.streams = self.dedicated_length = 0
        self.comb = 1  # The spacing of the dedicated pilots.
        if link.has_dedicated_pilots:
            self.streams = _most_columns(link, blind_streams(link, pilot_length))
            if link.is_wideband:
                self.comb = self.streams if link.pilot_spacing == "optimal" else link.pilot_spacing
            self.dedicated_length = math.ceil(self.streams / self.comb)
            if link.pilot_length != "optimal":
                self.dedicated_length = link.pilot_length
        self.data_start = self.dedicated_length + pilot_length * (self.period == 1)
        self.data_length = link.block_length - self.data_start
        self.mean_pilot_length = self.dedicated_length + pilot_length / self.period
        self.mean_data_length = link.block_length - self.mean_pilot_length

    def sounds(self, block: int) -> bool:
        return block % self.period == 0

    def opening(self, block: int) -> int:
        """The symbols of common pilots or sounding that open this block."""
        return self._pilot_length * self.sounds(block)

    def first_position(self, block: int) -> int:
        return self.opening(block) if self.period > 1 else 0

    @property
    def data_lengths(self) -> list[int]:
        """That of each kind of block, the shortest first."""
        return sorted({self.data_length - self.first_position(block) for block in (0, 1)})

    def deadlines(self, block: int) -> np.ndarray:
        """By data position: when its precoder is chosen, in symbols after a sounding would end."""
        if self.dedicated_length:
            return np.full(self.data_length, self.opening(block) - self._pilot_length)
        return np.arange(self.data_length) + self.data_start - self._pilot_length

    def has_data(self, block: int) -> np.ndarray:
        """By data position."""
        return np.arange(self.data_length) >= self.first_position(block)

    def turns(self, streams: int) -> np.ndarray:
        """[subcarrier, dedicated pilot]: the stream that each carries alone."""
        return antennas_on_comb(self._link.subcarriers, self.dedicated_length, self.comb, streams)

    def check(self) -> None:
        link = self._link
        if not link.has_dedicated_pilots:
            return
        if self._pilot_length + self.dedicated_length >= link.block_length:
            rule = (
                f"must exceed {self._pilot_length} symbols of sounding and {self.dedicated_length} "
                f"of dedicated pilots for {self._described(self.streams)}, to leave data"
            )
            raise refusal("block_length", rule, link.block_length)
        self.check_streams(self.streams)

    def check_streams(self, streams: int) -> None:
        """Each subband is estimated on its own, so each must have pilots of every stream."""
        turns = self.turns(streams)
        for tile in grid_of(self._link).tiles():
            if len(np.unique(turns[tile.tones])) < streams:
                comb = f" at pilot_spacing = {self.comb} in a subband of {tile.width} subcarriers"
                raise InputError(
                    f"pilot_length = {self.dedicated_length}{comb * self._link.is_wideband} has "
                    f"too few dedicated pilots for {self._described(streams)}: each needs its own"
                )

    def _described(self, streams: int) -> str:
        link = self._link
        is_waiting = link.reports_gains and not schedule.is_never_blind(link)
        if is_waiting and duplex_of(link).sends_blind and streams == link.tx_antennas:
            return f"{streams} blind streams (stale_reports = 'use' sends none)"
        return f"{streams} stream{'s' * (streams > 1)}"


def shortest_frame(link: LinkKeys) -> Frame:
    """With the fewest pilots, where the design has yet to choose them."""
    estimator = estimator_of(link)
    return Frame(link, estimator.pilot_lengths()[0] * estimator.uses_pilots)


def _most_columns(link: LinkKeys, directions: int) -> int:
    blind = blind_scheme_of(link).streams(directions)
    if not link.reports_gains:
        return blind
    adaptive = link.users if link.has_downlink else precoder_of(link).streams(directions)
    may_be_blind = duplex_of(link).sends_blind and not schedule.is_never_blind(link)
    return max(blind, adaptive) if may_be_blind else adaptive

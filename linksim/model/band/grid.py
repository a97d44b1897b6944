"""A block as a grid of OFDM symbols by subcarriers, and the subbands that share a precoder.

The flat link is the grid of one subcarrier. Arrays carry an axis for the subcarrier or the subband
there too, and only a script's own parts see it dropped.
"""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...keys.link_keys import LinkKeys
from ..variant import Variant
from .profiles import Taps

KEYS = ("subcarrier_spacing_khz", "delay_profile", "delay_spread_ns", "subband")
NOTICEABLE = 0.1  # Interference, over the noise, that a real OFDM link would suffer.


class Tile(NamedTuple):
    """Neighbouring subcarriers within one subband."""

    subband: int
    tones: slice

    @property
    def width(self) -> int:
        return self.tones.stop - self.tones.start


ONE_TONE = Tile(0, slice(0, 1))


class Grid(Variant):
    def __init__(self, link: LinkKeys) -> None:
        super().__init__(link)
        self.subcarriers = link.subcarriers
        self.width = min(link.subband or self.subcarriers, self.subcarriers)  # of a subband
        self.starts = np.arange(0, self.subcarriers, self.width)
        self.subbands = len(self.starts)
        self.widths = np.diff(self.starts, append=self.subcarriers)
        self.shares = self.widths / self.subcarriers
        self.centres = self.starts + self.widths // 2  # A gain report holds the estimate there.
        self.subband_of = np.arange(self.subcarriers) // self.width

    def tiles(self, most: int | None = None) -> Iterator[Tile]:
        """The subbands, cut into nearly equal parts of at most so many subcarriers.

        Without gain reports, one precoder serves the whole band.
        """
        width = self.width if self.link.reports_gains else self.subcarriers
        for subband, first in enumerate(range(0, self.subcarriers, width)):
            stop = min(first + width, self.subcarriers)
            step = math.ceil((stop - first) / math.ceil((stop - first) / (most or width)))
            for start in range(first, stop, step):
                yield Tile(subband, slice(start, min(start + step, stop)))

    def for_script(self, values: np.ndarray, axis: int = 1) -> np.ndarray:
        """Without this axis of subcarriers or subbands, if the link is flat."""
        return values if self.link.is_wideband else values.squeeze(axis)

    def script_axis(self, length: int) -> tuple[int, ...]:
        """That axis, in the shape that a script's own part returns."""
        return (length,) if self.link.is_wideband else ()

    def idle_keys(self) -> dict[str, str]:
        link = self.link
        idle = {}
        if not link.is_wideband:
            in_time = "there is one subcarrier (in time, pilots are block_length apart)"
            idle = dict.fromkeys(KEYS, "there is one subcarrier") | {"pilot_spacing": in_time}
            idle["sounding_spacing"] = idle["subband"]
        if link.power_control == "band" and self.subbands == 1:
            idle["power_control"] = "'band' is 'block' where there is one subband"
        return idle

    def interference_remarks(self, taps: Taps) -> list[str]:
        """The simulation has no interference between carriers or symbols. Would a real link?"""
        link = self.link
        if not (link.is_wideband and link.symbol_rate_hz):
            return []
        useful = 1e-3 / link.subcarrier_spacing_khz  # A symbol's seconds, less its prefix.
        prefix = 1 / link.symbol_rate_hz - useful
        if prefix < -1e-9 * useful:
            return ["symbol_rate_hz is above the subcarrier spacing, which no OFDM symbol allows"]
        doppler_hz = max(link.user_doppler or (link.doppler,)) * link.symbol_rate_hz
        delays = np.subtract(taps.delays_ns, min(taps.delays_ns)) * 1e-9
        late = ((delays - prefix) / useful).clip(0, 1)
        shares = {
            "the Doppler shift": ("carriers", min((math.pi * doppler_hz * useful) ** 2 / 6, 1)),
            "taps that outlast the cyclic prefix": ("symbols", (late * (2 - late)) @ taps.powers),
        }
        power = link.power * 10 ** (max(link.user_gain_db, default=0) / 10)
        return [
            f"{cause} would bring interference between {what} of "
            f"{10 * math.log10(share * power):+.0f} dB over the noise, which linksim leaves out"
            for cause, (what, share) in shares.items()
            if share * power > NOTICEABLE
        ]


grid_of = functools.lru_cache(8)(Grid)

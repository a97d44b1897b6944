"""Reciprocity: the transmitter estimates each channel by LMMSE from the users' orthogonal pilots.

Correlating the Lp pilot symbols, each of the power Pu, with a user's sequence leaves

    z = sqrt(Lp Pu) h + n

at each antenna, where h is the channel's mean over the pilots. That is what a downlink with the
pilot matrix sqrt(Lp Pu) I would see, so the link's estimator serves. Sequences stay orthogonal.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ... import limits
from ...errors import refusal
from ..band.filters import BandFilter, EachAntenna, WienerFilter
from ..fading import Fading, fading_of
from ..panels import ONE_ANTENNA
from ..signalling import Signalling
from .lmmse import Lmmse


class Uplink(Lmmse):
    @cached_property
    def given_pilots(self) -> np.ndarray:
        return np.eye(self.link.tx_antennas, dtype=complex) / np.sqrt(self.link.tx_antennas)

    def band_filter(
        self, fading: Fading, signalling: Signalling, window: Sequence[int], view: np.ndarray
    ) -> BandFilter:
        single = fading_of(self.link.model_copy(update=ONE_ANTENNA))
        return EachAntenna(WienerFilter(single, signalling.pilots[:, :1, :1], window, view))

    def pilot_lengths(self) -> range:
        return range(self.link.uplink_pilots, self.link.uplink_pilots + 1)

    @property
    def pilot_samples(self) -> int:
        """One for each of the transmitter's antennas, after the correlator."""
        return self.link.tx_antennas

    def check(self) -> None:
        link, pilots = self.link, self.link.uplink_pilots
        if not link.users <= pilots < link.block_length:
            rule = f"must be at least users = {link.users}, and below block_length"
            raise refusal(f"{link.training.name}_length", rule, pilots)
        if len(self.window) > 1 and len(self.window) * link.tx_antennas > limits.WINDOW_PILOTS:
            rule = f"must span at most {limits.WINDOW_PILOTS} blocks times antennas"
            raise refusal("pilot_history and pilot_lookahead", rule, len(self.window))

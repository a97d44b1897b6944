"""No fading: H is one given matrix, used unscaled. By default it has ones on its diagonal.

To the rest of the link it is a mean without scatter, so whatever knows the statistics knows H.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..band.profiles import ONE_TAP
from .base import PROFILE_KEYS, STATISTICS_KEYS, Fading


class Fixed(Fading):
    word = "none"
    keys = ("channel",)
    is_fixed = True
    rician_k = 0.0
    rx_scatter = None
    taps = ONE_TAP
    forgotten_after = 1  # Only the pilots' noise is random, and it is new in each block.

    def loadings(self, blocks: Sequence[int]) -> np.ndarray:
        return np.zeros((len(blocks), 1, 1))

    @cached_property
    def mean(self) -> np.ndarray:
        link = self.link
        if link.channel is None:
            return np.eye(link.rx_antennas, link.tx_antennas, dtype=complex)
        return link.channel.values

    @cached_property
    def scatter(self) -> np.ndarray:
        return np.zeros((self.link.tx_antennas,) * 2, complex)

    def check(self) -> None:
        if self.link.channel is not None:
            self._check_size("channel", 0, "rx_antennas")
            self._check_size("channel", 1, "tx_antennas")

    def idle_keys(self) -> dict[str, str]:
        idle = dict.fromkeys((*STATISTICS_KEYS, *PROFILE_KEYS), "fading = 'none' has no scatter")
        if self.link.estimator == "lmmse":
            idle |= dict.fromkeys(("pilot_history", "pilot_lookahead"), "LMMSE knows the channel")
        return idle

    def remarks(self) -> list[str]:
        link, remarks = self.link, []
        if link.csi == "estimated" and link.estimator == "lmmse":
            remarks.append(
                "with fading = 'none' LMMSE knows the channel as its prior mean, so pilots only "
                "cost time and energy: estimator = 'ls' learns from them, and csi = 'perfect' "
                "sends none"
            )
        uses_mean = link.feedback_bits and link.feedback_codebook is None
        if link.reports_gains and (uses_mean or link.stale_reports == "predict"):
            remarks.append(
                "with fading = 'none' the channel equals its mean, which the quantiser and the "
                "predictor of the reports know beforehand"
            )
        return remarks

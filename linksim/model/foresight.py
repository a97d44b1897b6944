"""CSI prediction at the receiver: a Wiener filter over its estimates, one for each report.

    hpred = E[h] + sum over i of w[i] (hhat[i] - E[h])

h is the channel in the middle of the report's use. Every entry and subcarrier has the same weights,
from the fading's correlation in time. An estimate counts as c h + e, with white error e.
"""

from typing import NamedTuple

import numpy as np

from . import schedule
from .fading import Fading
from .frame import Frame
from .precoders.beams import FAINT

ROUNDING = 1e-10  # This share of the power counts as noise, as in `prediction`.


class Foresight(NamedTuple):
    weights: np.ndarray  # [estimate], the newest first
    confidence: float  # The share of the scatter's power that it predicts.

    def at_power(self, share: float) -> "Foresight":
        """For a codeword. An unsure prediction is weak, but the channel that it meets is not, and
        the rank and the CQI must suit that channel.
        """
        return self._replace(weights=self.weights * (share / self.confidence) ** 0.5)


def middle_of_use(fading: Fading, frame: Frame) -> int:
    """In symbols from the start of the report's own block."""
    link, length = fading.link, fading.link.block_length
    hold = schedule.hold_time(link) if link.reports_gains else 0
    arrival = frame.opening(0) + link.delay + hold + link.delay_jitter // 2
    served = max(link.feedback_period * length, hold)
    if frame.dedicated_length or not link.reports_gains:  # It waits for the next block's choice.
        block = arrival // length
        block += arrival > block * length + frame.opening(block)
        return block * length + (frame.data_start + served) // 2
    return arrival + (served - frame.data_start * (arrival % length == frame.data_start)) // 2


def foresight(fading: Fading, frame: Frame, estimates: int, gain: float, error: float) -> Foresight:
    """`gain` is c, and `error` the variance of e, over the power of the scatter."""
    link = fading.link
    ahead, position = divmod(middle_of_use(fading, frame), link.block_length)
    made = [-link.feedback_period * age for age in range(estimates)]
    blocks = sorted({*made, ahead})
    loadings = dict(zip(blocks, _in_time(fading, blocks), strict=True))
    at_report, wanted = fading.basis_at([max(frame.opening(0) - 1, 0), position])
    known = gain * np.array([at_report @ loadings[block] for block in made])  # [estimate, source]
    with_channel = known.conj() @ (wanted @ loadings[ahead])
    between = known.conj() @ known.T + (error + ROUNDING) * np.eye(estimates)
    weights = np.linalg.solve(between, with_channel)
    confidence = float(np.vdot(with_channel, weights).real)
    if confidence <= FAINT**2:  # A report must have a direction, so the newest estimate stands in.
        return Foresight(FAINT * np.eye(estimates)[0], FAINT**2)
    return Foresight(weights, min(confidence, 1.0))


def _in_time(fading: Fading, blocks: list[int]) -> np.ndarray:
    """[block, k, source], of unit power: the scatter, and the profile's specular ray."""
    scatter, share = fading.loadings(blocks), fading.taps.ray_power
    if not share:
        return scatter
    return np.dstack([np.sqrt(1 - share) * scatter, np.sqrt(share) * fading.ray_in_time(blocks)])

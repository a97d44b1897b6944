"""A user's channel matrices H[n], one for each block, played in a loop.

The estimator and the bounds take them for Gauss-Markov Rayleigh fading with the sample moments

    R = mean of H[n]^H H[n] / rx,    a = Re sum of tr(H[n]^H H[n + 1]), normalised
"""

import math
from functools import cached_property, lru_cache

import numpy as np

from ...errors import InputError
from ...keys.arrays import GivenArray
from . import common_phase, path_loss
from .base import STATISTICS_KEYS
from .gauss_markov import GaussMarkov

GOLDEN_RATIO = (math.sqrt(5) - 1) / 2
MOST_SEGMENTS = 16


@lru_cache(maxsize=2)  # The points of a sweep share their recording.
def _played(recording: GivenArray, scale: str | int, phase: str) -> np.ndarray:
    channels = recording.values
    if scale != "whole":
        channels = path_loss.levelled(channels, 1 if scale == "block" else int(scale))
    if phase == "align":
        channels = common_phase.aligned(channels)
    channels.flags.writeable = False
    return channels


@lru_cache(maxsize=2)
def _findings(recording: GivenArray, scale: str | int, phase: str) -> tuple[str, ...]:
    channels = _played(recording, scale, phase)
    findings = [path_loss.spread_remark(channels), common_phase.phase_remark(channels)]
    if (
        phase == "align"
        and len(channels) > 1
        and not common_phase.phase_remark(_played(recording, scale, "keep"))
    ):
        findings.append(
            "recording_phase = 'align' found no common phase that stands out from the fading. It "
            "also removes the fading's own, so the channel looks slower than it is"
        )
    return tuple(filter(None, findings))


class Recorded(GaussMarkov):
    word = "recorded"
    keys = ("recording", "recording_scale", "recording_phase")
    is_exact = False
    rician_k = 0.0
    rx_scatter = None

    @property
    def channels(self) -> np.ndarray:
        """[block, rx, tx]."""
        return _played(self.link.recording, self.link.recording_scale, self.link.recording_phase)

    @cached_property
    def scatter(self) -> np.ndarray:
        rows = self.channels.reshape(-1, self.link.tx_antennas)
        return rows.conj().T @ rows / len(rows)

    @cached_property
    def block_correlation(self) -> float:
        if len(self.channels) == 1:
            return 1.0
        earlier, later = self.channels[:-1], self.channels[1:]
        size = np.linalg.norm(earlier) * np.linalg.norm(later)
        return float(np.clip(np.vdot(earlier, later).real / size, -1, 1)) if size else 0.0

    @cached_property
    def segments(self) -> int:
        """Into how many nearly independent parts the recording falls."""
        length = len(self.channels)
        memory = 1 + 8 * self.block_correlation**2 / max(1 - self.block_correlation**2, 1e-12)
        return min(length, max(2, min(MOST_SEGMENTS, round(length / memory))))

    def places(self, lanes: np.ndarray, block: int) -> np.ndarray:
        """The matrix that each lane plays. Lanes start at points that cover the loop evenly."""
        length = len(self.channels)
        return ((lanes * GOLDEN_RATIO % 1 * length).astype(int) + block) % length

    def draws(self, blocks: range, lanes: int, rng: np.random.Generator) -> np.ndarray:
        places = rng.integers(len(self.channels), size=(lanes, 1)) + np.asarray(blocks)
        return self.channels[places % len(self.channels), None]

    def check(self) -> None:
        super().check()
        if self.link.recording is None:
            raise InputError("fading = 'recorded' needs recording, a file of channel matrices")
        self._check_size("recording", 1, "rx_antennas")
        self._check_size("recording", 2, "tx_antennas")

    def idle_keys(self) -> dict[str, str]:
        idle = dict.fromkeys(STATISTICS_KEYS, "the recording has its own statistics")
        scale, blocks = self.link.recording_scale, len(np.asarray(self.link.recording))
        if blocks == 1 or (isinstance(scale, int) and scale >= 2 * blocks - 1):
            idle["recording_scale"] = "every window holds the whole recording"
        if blocks == 1:
            idle["recording_phase"] = "the recording has one block"
        return idle

    def remarks(self) -> list[str]:
        model = "the bounds are a Rayleigh model with the recording's covariance, not a check"
        link = self.link
        return [model, *_findings(link.recording, link.recording_scale, link.recording_phase)]

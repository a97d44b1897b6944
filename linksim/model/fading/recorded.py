"""A user's channel matrices H[n], one for each block, played in a loop.

The estimator and the bounds take them for Gauss-Markov Rayleigh fading with the sample moments

    R = mean of H[n]^H H[n] / rx,    a = Re sum of tr(H[n]^H H[n + 1]), normalised

Several users play the same block n of their own H[n, user]. Each has its own moments, so R holds
its mean power. Path loss and the common phase are removed for each user apart. A recording's
subcarriers are further rows of H, and LMMSE also takes their sample covariance.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ...errors import InputError
from ...keys.arrays import GivenArray
from ..band.profiles import MOST_MEASURED_TERMS, ONE_TAP, Spectrum, measured_spectrum
from . import common_phase, path_loss
from .base import PROFILE_KEYS, STATISTICS_KEYS
from .gauss_markov import GaussMarkov

GOLDEN_RATIO = (math.sqrt(5) - 1) / 2
MOST_SEGMENTS = 16


@lru_cache(maxsize=2)  # The points of a sweep share their recording.
def _played(recording: GivenArray, scale: str | int, phase: str) -> np.ndarray:
    """[block, rx, tx] or [block, user, rx, tx], as `recording_scale` and `recording_phase` ask."""
    channels = recording.values
    if channels.ndim == 5:
        users = (channels.shape[1],) if channels.shape[1] > 1 else ()
        channels = channels.reshape(len(channels), *users, -1, channels.shape[-1])
    if channels.ndim == 3:
        channels = _cleaned(channels, scale, phase)
    elif (scale, phase) != ("whole", "keep"):
        amplitudes = np.sqrt((abs(channels) ** 2).mean(axis=(0, 2, 3), keepdims=True))
        cleaned = [_cleaned(one, scale, phase) for one in by_user(channels / amplitudes)]
        channels = amplitudes * np.stack(cleaned, axis=1)
    channels.flags.writeable = False
    return channels


def _cleaned(channels: np.ndarray, scale: str | int, phase: str) -> np.ndarray:
    """One user's [block, rx, tx], of unit mean power."""
    if scale != "whole":
        channels = path_loss.levelled(channels, 1 if scale == "block" else int(scale))
    return common_phase.aligned(channels) if phase == "align" else channels


def by_user(channels: np.ndarray) -> np.ndarray:
    """[user, block, rx, tx], of a recording with or without that axis."""
    return channels.reshape(len(channels), -1, *channels.shape[-2:]).swapaxes(0, 1)


def strongest_tone(channels: np.ndarray) -> int:
    """Of [..., tone, rx, tx]. The middle one may be an empty DC subcarrier."""
    return int((abs(channels) ** 2).sum(axis=(*range(channels.ndim - 3), -2, -1)).argmax())


@lru_cache(maxsize=2)
def _findings(recording: GivenArray, scale: str | int, phase: str) -> tuple[str, ...]:
    def at_one_tone(phase: str) -> np.ndarray:
        users = by_user(_played(recording, scale, phase))
        tones = users.reshape(*users.shape[:2], -1, *recording.values.shape[-2:])
        return np.stack([one[:, strongest_tone(one)] for one in tones])

    users, findings = at_one_tone(phase), []
    for remark in (path_loss.spread_remark, common_phase.phase_remark):
        found = ((user, text) for user, one in enumerate(users) if (text := remark(one)))
        if first := next(found, None):
            findings.append(first[1] if len(users) == 1 else "for user {}, {}".format(*first))
    if (
        phase == "align"
        and users.shape[1] > 1
        and not any(map(common_phase.phase_remark, at_one_tone("keep")))
    ):
        findings.append(
            "recording_phase = 'align' found no common phase that stands out from the fading. It "
            "also removes the fading's own, so the channel looks slower than it is"
        )
    return tuple(findings)


def _lag_one_correlation(channels: np.ndarray) -> float:
    if len(channels) == 1:
        return 1.0
    earlier, later = channels[:-1], channels[1:]
    size = np.linalg.norm(earlier) * np.linalg.norm(later)
    return float(np.clip(np.vdot(earlier, later).real / size, -1, 1)) if size else 0.0


@lru_cache(maxsize=2)
def _slowest_correlation(recording: GivenArray, scale: str | int, phase: str) -> float:
    return max(abs(_lag_one_correlation(one)) for one in by_user(_played(recording, scale, phase)))


class Recorded(GaussMarkov):
    word = "recorded"
    keys = ("recording", "recording_scale", "recording_phase")
    is_exact = False
    rician_k = 0.0
    rx_scatter = None
    taps = ONE_TAP

    @property
    def _recording(self) -> GivenArray:
        assert self.link.recording
        return self.link.recording

    @property
    def _playback(self) -> tuple[GivenArray, str | int, str]:
        """The key of the caches, which all users share."""
        link = self.link
        return replace(self._recording, user=None), link.recording_scale, link.recording_phase

    @cached_property
    def channels(self) -> np.ndarray:
        """[block, rx, tx] for one user; [block, user, rx, tx] for the link of several."""
        played, user = _played(*self._playback), self._recording.user
        return played if user is None else played[:, user]

    def keys_of_user(self, user: int) -> dict[str, Any]:
        is_whole = self.channels.ndim == 4
        return {"recording": replace(self._recording, user=user)} if is_whole else {}

    @cached_property
    def scatter(self) -> np.ndarray:
        rows = self.channels.reshape(-1, self.link.tx_antennas)
        return rows.conj().T @ rows / len(rows)

    @cached_property
    def spectrum(self) -> Spectrum:
        if self._recording.values.ndim < 5:
            return super().spectrum
        return measured_spectrum(self.channels, self.link)

    @property
    def frequency_terms(self) -> int:
        return min(MOST_MEASURED_TERMS, self.link.subcarriers)

    def over_band(self, channels: np.ndarray) -> np.ndarray:
        """[..., subcarrier * rx, tx]: a recording without tones is the same at all subcarriers."""
        rows = self.link.subcarriers * self.link.rx_antennas
        if channels.shape[-2] == rows:
            return channels
        return np.tile(channels, (self.link.subcarriers, 1))

    @cached_property
    def block_correlation(self) -> float:
        return _lag_one_correlation(self.channels)

    @cached_property
    def segments(self) -> int:
        """Into how many nearly independent stretches the recording falls: alike for all users."""
        length, kept = len(self.channels), _slowest_correlation(*self._playback) ** 2
        memory = 1 + 8 * kept / max(1 - kept, 1e-12)
        return min(length, max(2, min(MOST_SEGMENTS, round(length / memory))))

    def places(self, lanes: np.ndarray, block: int) -> np.ndarray:
        """The matrix that each lane plays. Lanes start at points that cover the loop evenly."""
        length = len(self.channels)
        return ((lanes * GOLDEN_RATIO % 1 * length).astype(int) + block) % length

    def draws(self, blocks: Sequence[int], lanes: int, rng: np.random.Generator) -> np.ndarray:
        places = rng.integers(len(self.channels), size=(lanes, 1)) + np.asarray(blocks)
        users = by_user(self.channels)  # They take turns, lane by lane.
        turns = np.arange(lanes)[:, None] % len(users)
        return self.over_band(users[turns, places % len(self.channels), None])

    def check(self) -> None:
        super().check()
        if self.link.recording is None:
            raise InputError("fading = 'recorded' needs recording, a file of channel matrices")
        shape = self._recording.values.shape
        if len(shape) == 5 and shape[2] != self.link.subcarriers:
            raise InputError(
                f"subcarriers must be {shape[2]} to match the tones of recording; got "
                f"{self.link.subcarriers}. Leave it out to play them all, or pick one tone in the "
                "file table, as in select = { tone = 0 }"
            )
        if len(shape) > 3 and shape[1] > 1:
            self._check_size("recording", 1, "users")
        elif self.link.users > 1:
            raise InputError(
                f"users = {self.link.users} needs a recording with an axis 'user'; this one has "
                f"the shape {shape}, and one user. Give [block, user, rx, tx], or name the "
                "axes in the file table, as in axes = ['block', 'user', 'tx']"
            )
        self._check_size("recording", -2, "rx_antennas")
        self._check_size("recording", -1, "tx_antennas")

    def idle_keys(self) -> dict[str, str]:
        idle = dict.fromkeys(
            (*STATISTICS_KEYS, *PROFILE_KEYS), "the recording has its own statistics"
        )
        scale, blocks = self.link.recording_scale, len(self._recording.values)
        if blocks == 1 or (isinstance(scale, int) and scale >= 2 * blocks - 1):
            idle["recording_scale"] = "every window holds the whole recording"
        if blocks == 1:
            idle["recording_phase"] = "the recording has one block"
        return idle

    def remarks(self) -> list[str]:
        model = "the bounds are a Rayleigh model with the recording's covariance, not a check"
        if self.link.is_wideband:
            model = "the bounds are sampled from the recording itself, and are no check"
        remarks = [model, *_findings(*self._playback)]
        if self.link.is_wideband and self._recording.values.ndim < 5:
            remarks.append("the recording has no axis 'tone', so all subcarriers play one channel")
        return remarks

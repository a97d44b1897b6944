"""Differences between schemes that ran on the same channels, and their paired errors.

A mean is a ratio m = T / B of sums of t and b over independent units. To first order (the delta
method), unit i adds to the error of m2 - m1

    e[i] = (t2[i] - m2 b2[i]) / B2 - (t1[i] - m1 b1[i]) / B1

This is linear in (t1, b1, t2 - t1, b2 - b1), so the sum of its squares follows from their second
moments, which add over replications. Subtracting first keeps the digits of a small difference.
Nothing here assumes that the channels were the same: if they were not, the error is just larger.
"""

import math
from typing import Any

import numpy as np

from ..sim.meters.tally import Tally
from .means import ROUNDING, mean_and_stderr, student_factor


class JointTally:
    """Collects one replication of every scheme in one `tally`, which `split` takes apart."""

    def __init__(self) -> None:
        self.tally, self._count = Tally(), 0
        self._first: dict[str, np.ndarray] = {}
        self._first_shares_timeline = False

    def add_scheme(self, own: Tally, lane_sums: dict[str, np.ndarray]) -> None:
        """`lane_sums` are each mean's t and b, [2, (entry,) lane]."""
        if not self._count:
            self._first, self._first_shares_timeline = lane_sums, "timelines" in own
            self.tally["blocks"] = own["blocks"]
        for name in filter(self._first.__contains__, lane_sums):
            pair = _common(self._first[name], lane_sums[name])
            if self._first_shares_timeline or "timelines" in own:
                pair = pair.sum(-1, keepdims=True)
            own.add(f"paired.{name}", _moments(*pair))
        self.tally.update({f"{self._count}/{name}": values for name, values in own.items()})
        self._count += 1


def split(joint: Tally, schemes: int) -> list[Tally]:
    tallies = [Tally() for _ in range(schemes)]
    for key, values in joint.items():
        position, slash, name = key.partition("/")
        if slash:
            tallies[int(position)][name] = values
    return tallies


def difference_and_stderr(
    name: str, first: Tally, other: Tally, respect_recording: bool = True
) -> tuple[Any, Any]:
    """The mean of `other` less that of `first`. Of vectors, the entries that both have."""
    alone = _common(*(np.array(mean_and_stderr(tally, name)) for tally in (first, other)))
    (before, after), unpaired = alone[:, 0], np.hypot(*alone[:, 1])
    stderr = _stderrs(other[f"paired.{name}"])
    segments = [tally[key] for tally in (first, other) if (key := f"segments.{name}") in tally]
    if respect_recording and segments:
        # Playing a recording again averages the noise, but shows no new channels.
        alike = len(segments) == 2 and segments[0].shape[-1] == segments[1].shape[-1]
        stderr = np.fmax(stderr, _stderrs(_moments(*_common(*segments))) if alike else unpaired)
    return after - before, stderr


def _common(first: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Both stacked, each cut to the shape that they share."""
    shared = tuple(map(slice, np.minimum(first.shape, other.shape)))
    return np.array([first[shared], other[shared]])


def _moments(first: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Of (1, t1, b1, t2 - t1, b2 - b1): [..., 5, 5] from each scheme's t and b, [2, ..., unit]."""
    terms = np.stack([np.ones(first.shape[1:]), *first, *(other - first)], -2)
    return terms @ terms.mT


def _stderrs(moments: np.ndarray) -> Any:
    """A number from [5, 5], or [entry] from [entry, 5, 5]."""
    return _stderr(moments) if moments.ndim == 2 else np.array([*map(_stderr, moments)])


def _stderr(moments: np.ndarray) -> float:
    units, top, bottom, more_top, more_bottom = moments[0]
    other_top, other_bottom = top + more_top, bottom + more_bottom
    if units < 2 or not bottom or not other_bottom:
        return math.nan
    before = np.array([1, -top / bottom]) / bottom
    after = np.array([1, -other_top / other_bottom]) / other_bottom
    weights, products = np.concatenate([after - before, after]), moments[1:, 1:]
    spread = weights @ products @ weights
    if spread <= ROUNDING * (weights**2 @ products.diagonal()):
        return 0.0
    return math.sqrt(spread * units / (units - 1)) * student_factor(units - 1)

"""Sums over replications. They add, so any split of the work gives the same statistics.

Every result is a ratio of two sums over independent *units*: lanes, or whole replications where
lanes share a random timeline. Its standard error is the delta method's, widened for few units.
"""

import math

import numpy as np

from ...model.plan import Plan

BINS_PER_OCTAVE = 256
OCTAVES_BELOW, OCTAVES_ABOVE = 24, 8  # The histogram's reach around the nominal rate.
BINS = BINS_PER_OCTAVE * (OCTAVES_BELOW + OCTAVES_ABOVE)


class Tally(dict[str, np.ndarray]):
    def add(self, name: str, values: np.ndarray) -> None:
        self[name] = self[name] + values if name in self else values

    def merge(self, other: "Tally") -> None:
        for name, values in other.items():
            self.add(name, values)

    def add_units(self, name: str, tops: np.ndarray, bottoms: np.ndarray) -> None:
        moments = (
            len(tops),
            tops.sum(),
            bottoms.sum(),
            tops @ tops,
            tops @ bottoms,
            bottoms @ bottoms,
        )
        self.add(f"ratio.{name}", np.array(moments))

    def add_segments(
        self, name: str, tops: np.ndarray, bottoms: np.ndarray, segments: np.ndarray, count: int
    ) -> None:
        """Sums by the part of a recording that they came from."""
        sums = [np.bincount(segments, weights, count) for weights in (tops, bottoms)]
        self.add(f"segments.{name}", np.array(sums))

    @property
    def blocks(self) -> int:
        return int(self["blocks"]) if "blocks" in self else 0

    @property
    def is_weighted(self) -> bool:
        return "weighted" in self

    def spread_units(self, name: str) -> float:
        """How many lanes of equal weight the standard error of a weighted event rests on."""
        squares, fourths = self[f"tail.{name}"]
        return float(squares**2 / fourths) if fourths else 0.0

    def names(self) -> list[str]:
        return [name.removeprefix("ratio.") for name in self if name.startswith("ratio.")]

    def totals(self, name: str) -> tuple[float, float, float]:
        """Units, events and trials. For weighted events, the plain ones that are as precise."""
        units, top, bottom = self[f"ratio.{name}"][:3]
        if self.is_weighted:
            share, stderr = self.mean_and_stderr(name)
            bottom = share * (1 - share) / stderr**2 if stderr > 0 else units
            top = share * bottom
        return float(units), float(top), float(bottom)

    def mean_and_stderr(self, name: str, respect_recording: bool = True) -> tuple[float, float]:
        mean, stderr = _ratio(*self[f"ratio.{name}"])
        if respect_recording and f"segments.{name}" in self:
            # Playing a recording again averages the noise, but shows no new channels.
            by_segment = Tally()
            by_segment.add_units(name, *self[f"segments.{name}"])
            stderr = float(np.fmax(stderr, by_segment.mean_and_stderr(name)[1]))
        return mean, stderr


def _ratio(
    units: float, top: float, bottom: float, top_top: float, top_bottom: float, bottom_bottom: float
) -> tuple[float, float]:
    if not bottom:
        return math.nan, math.nan
    mean = top / bottom
    spread = top_top - 2 * mean * top_bottom + mean**2 * bottom_bottom
    spread = spread if spread > 1e-14 * top_top else 0.0  # The rest is rounding.
    if units < 2:
        return float(mean), math.nan
    stderr = math.sqrt(spread * units / (units - 1)) / bottom
    return float(mean), float(stderr * student_factor(units - 1))


def student_factor(freedom: float) -> float:
    """Student's t over the normal quantile: with it, 1.96 standard errors cover 95 % of the time.

    >>> round(1.96 * student_factor(1), 1), round(1.96 * student_factor(60), 3)
    (12.7, 2.0)
    """
    if freedom >= 30:  # Fisher's expansion, which spares most runs the import of SciPy.
        return 1 + 1.21036 / freedom + 1.44007 / freedom**2
    from scipy.special import ndtri, stdtrit

    return float(stdtrit(freedom, 0.975) / ndtri(0.975))


def rate_histogram(plan: Plan, rates: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    octaves = np.log2(np.maximum(rates.ravel() / _nominal_rate(plan), 1e-300)) + OCTAVES_BELOW
    return np.bincount((octaves * BINS_PER_OCTAVE).clip(0, BINS - 1).astype(int), weights, BINS)


def rate_quantiles(plan: Plan, histogram: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    edges = _nominal_rate(plan) * 2 ** (np.arange(BINS + 1) / BINS_PER_OCTAVE - OCTAVES_BELOW)
    edges[0] = 0
    below = np.append(0, histogram.cumsum()) / histogram.sum()
    bins = np.searchsorted(below, probabilities) - 1
    inside = (probabilities - below[bins]) / (below[bins + 1] - below[bins])
    return edges[bins] + inside * (edges[bins + 1] - edges[bins])


def _nominal_rate(plan: Plan) -> float:
    link = plan.link
    per_stream = math.log1p(plan.effective_snr * link.rx_antennas) / math.log(2)
    streams = min(link.rx_antennas, link.tx_antennas)
    return max(streams * per_stream * plan.data_length / link.block_length, 1e-200)

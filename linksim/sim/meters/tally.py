"""Sums over replications. They add, so any split of the work gives the same statistics.

Every mean is a ratio of two sums over independent *units*: lanes, or whole replications where
lanes share a random timeline. A mean along an axis of its own has an `entry` for each place on it.
results/means.py forms the means and their standard errors.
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
        """Numerators and denominators, both [unit] or both [entry, unit]."""
        self.add(f"ratio.{name}", moments(tops, bottoms))

    @property
    def blocks(self) -> int:
        return int(self["blocks"]) if "blocks" in self else 0

    @property
    def is_weighted(self) -> bool:
        return "weighted" in self

    def names(self) -> list[str]:
        return [name.removeprefix("ratio.") for name in self if name.startswith("ratio.")]


def moments(t: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The sums of 1, t, b, t^2, t b and b^2 over the units: [6, ...] from [..., unit]."""
    units = np.full(t.shape[:-1], t.shape[-1])
    return np.array([units, t.sum(-1), b.sum(-1), *map(np.vecdot, (t, t, b), (t, b, b))])


def rate_histogram(plan: Plan, rates: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    octaves = np.log2(np.maximum(rates.ravel() / _nominal_rate(plan), 1e-300)) + OCTAVES_BELOW
    return np.bincount((octaves * BINS_PER_OCTAVE).clip(0, BINS - 1).astype(int), weights, BINS)


def rate_bin_edges(plan: Plan) -> np.ndarray:
    octaves = np.arange(1, BINS + 1) / BINS_PER_OCTAVE - OCTAVES_BELOW
    return np.append(0, _nominal_rate(plan) * 2**octaves)


def _nominal_rate(plan: Plan) -> float:
    link = plan.link
    per_stream = math.log1p(plan.effective_snr * link.rx_antennas) / math.log(2)
    streams = min(link.rx_antennas, link.tx_antennas)
    return max(streams * per_stream * plan.data_length / link.block_length, 1e-200)

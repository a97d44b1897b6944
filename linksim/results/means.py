"""Means and their standard errors, from the sums in a tally.

A mean is m = T / B, where T and B are the sums of t and b over n independent units. By the delta
method its variance is n / (n - 1) sum (t - m b)^2 / B^2. Student's t widens that for few units.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..sim.meters.tally import Tally, moments

ROUNDING = 1e-14  # A sum of squares below this share of its terms counts as zero.


def mean_and_stderr(tally: Tally, name: str, respect_recording: bool = True) -> tuple[Any, Any]:
    """Two numbers, or for a vector two arrays [entry]."""
    mean, stderr = _ratio(tally[f"ratio.{name}"])
    if respect_recording and f"segments.{name}" in tally:
        # Playing a recording again averages the noise, but shows no new channels.
        stderr = np.fmax(stderr, _ratio(moments(*tally[f"segments.{name}"]))[1])
    return (mean, stderr) if mean.ndim else (float(mean), float(stderr))


def events_and_trials(tally: Tally, name: str) -> tuple[float, float]:
    """Under importance sampling, those of a plain run that would be as precise."""
    units, events, trials = tally[f"ratio.{name}"][:3]
    if tally.is_weighted:
        share, stderr = mean_and_stderr(tally, name)
        trials = share * (1 - share) / stderr**2 if stderr > 0 else units
        events = share * trials
    return float(events), float(trials)


def spread_units(tally: Tally, name: str) -> float:
    """The effective sample size of a weighted event's variance: (sum t^2)^2 / sum t^4."""
    squares, fourths = tally[f"tail.{name}"]
    return float(squares**2 / fourths) if fourths else 0.0


def student_factor(freedom: float) -> float:
    """Student's t over the normal quantile: with it, 1.96 standard errors cover 95 % of the time.

    >>> round(1.96 * student_factor(1), 1), round(1.96 * student_factor(60), 3)
    (12.7, 2.0)
    """
    if freedom >= 30:  # Fisher's expansion, which spares most runs the import of SciPy.
        return 1 + 1.21036 / freedom + 1.44007 / freedom**2
    from scipy.special import ndtri, stdtrit

    return float(stdtrit(freedom, 0.975) / ndtri(0.975))


def quantiles(
    edges: np.ndarray, histogram: np.ndarray, probabilities: Sequence[float]
) -> np.ndarray:
    """Interpolated linearly within the bins, whose `edges` are [bin + 1]."""
    below = np.append(0, histogram.cumsum()) / histogram.sum()
    bins = np.searchsorted(below, probabilities) - 1
    inside = (np.array(probabilities) - below[bins]) / (below[bins + 1] - below[bins])
    return edges[bins] + inside * (edges[bins + 1] - edges[bins])


def _ratio(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From the sums of 1, t, b, t^2, t b and b^2: [6], or [6, entry]. NaN where B is zero."""
    _, top, bottom, top_top, top_bottom, bottom_bottom = sums
    units, bottom = float(sums.flat[0]), np.where(bottom != 0, bottom, np.nan)
    mean = top / bottom
    if units < 2:
        return mean, mean * np.nan
    spread = top_top - 2 * mean * top_bottom + mean**2 * bottom_bottom
    spread = np.where(spread > ROUNDING * top_top, spread, 0.0)
    return mean, np.sqrt(spread * units / (units - 1)) / bottom * student_factor(units - 1)

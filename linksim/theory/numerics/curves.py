"""A smooth quantity f(t) over a block's data positions t, by adaptive quintic spline interpolation.

An interval is halved until the spline predicts f at its midpoint.
"""

import itertools
from collections.abc import Callable

import numpy as np

TOLERANCE = 1e-7


def over_positions(value_at: Callable[[int], np.ndarray], count: int) -> np.ndarray:
    """[position, ...]: a spline through exact values, refined until it predicts the next ones."""
    if count <= 17:
        return np.array([value_at(position) for position in range(count)])
    from scipy.interpolate import make_interp_spline

    known = {int(p): value_at(int(p)) for p in np.linspace(0, count - 1, 12).round()}
    doubtful = list(itertools.pairwise(sorted(known)))
    while True:
        nodes = sorted(known)
        spline = make_interp_spline(nodes, [known[node] for node in nodes], k=5)
        halves = []
        for left, right in doubtful:
            if right - left > 1:
                middle = (left + right) // 2
                known[middle] = value = value_at(middle)
                if (
                    abs(spline(middle) - value) > TOLERANCE * np.minimum(abs(value), 1) + 1e-14
                ).any():
                    halves += [(left, middle), (middle, right)]
        if len(known) == len(nodes):
            return spline(np.arange(count))
        doubtful = halves

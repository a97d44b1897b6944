"""Where a curve, known at a few points and with errors, passes through zero.

The curve between the points is their monotone cubic interpolant (PCHIP), which has one root for
each change of sign. The root has two errors:

- Sampling, by Fieller's method: the farther end of the stretch in which the curve's 95 % band holds
  zero. The band is interpolated like the curve, as if the errors of neighbours were fully
  correlated. Points of a sweep share their random streams, so averaging them gains nothing.
- Interpolation: how far the root moves if a parabola or cubic through the neighbouring points
  takes the interpolant's place. The largest such move counts as a 95 % limit too.

No polynomial follows a step. Where the curve is much steeper between the root's two points than
beside them, the limit is the farther of those points. On a known staircase it is at least a stair.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .dataset import Z_95

STEP = 3  # A slope this many times those beside it may be a step.


class Root(NamedTuple):
    position: float = math.nan
    sampling_error: float = math.nan
    interpolation_error: float = math.nan
    doubt: str = ""


def find_root(
    x: np.ndarray, y: np.ndarray, stderr: np.ndarray, must_cross: bool, stair: float = 0.0
) -> Root:
    """`x` ascends. With `must_cross`, the curve has to stand clear of zero on both sides.

    `stair` is the width, along `x`, over which the curve is known to stay level between steps.

    >>> x = np.arange(4.0)
    >>> root = find_root(x, 2 * x - 3, np.full(4, 0.1), must_cross=True)
    >>> print(f"{root.position:.2f} {root.sampling_error:.2f} {root.interpolation_error:.2f}")
    1.50 0.05 0.00
    """
    from scipy.interpolate import PchipInterpolator

    usable = np.isfinite(x) & np.isfinite(y) & np.isfinite(stderr)
    finest = 1 if x.dtype.kind in "iu" else 0  # Nothing lies between two whole numbers.
    x, y, margin = x[usable].astype(float), y[usable], Z_95 * stderr[usable]
    if len(x) < 2:
        return Root(doubt="fewer than two points have a value and an error")
    changes = np.flatnonzero(np.diff(np.sign(y[y != 0])))
    zeros = np.flatnonzero(y == 0)
    if not len(changes) and (must_cross or not len(zeros)):
        return Root(doubt=f"there is no crossing from {x[0]:g} to {x[-1]:g}")
    brackets = np.flatnonzero(np.sign(y[:-1]) * np.sign(y[1:]) < 0)
    if must_cross:  # Curves that coincide at an end of the sweep do not cross there.
        zeros = zeros[(zeros > np.flatnonzero(y)[0]) & (zeros < np.flatnonzero(y)[-1])]
    if len(brackets) + len(zeros) > 1:
        return Root(doubt="there are several crossings; select a range that holds one")

    curve, doubt = PchipInterpolator(x, y), ""
    if len(zeros):
        position, interpolation_error = x[zeros[0]], 0.0
    else:
        left = brackets[0]
        position = _bisect(curve, x[left], x[left + 1])
        slope = abs(float(curve(position, 1)))
        interpolation_error = _interpolation_error(x, y, left, position, slope)
        width = math.inf if _is_steep(x, y, left) else stair
        hidden = min(width, max(position - x[left], x[left + 1] - position)) / Z_95
        if hidden > interpolation_error:
            interpolation_error = hidden
            if x[left + 1] - x[left] > finest:
                doubt = (
                    f"a step may lie anywhere between {x[left]:g} and {x[left + 1]:g}, so the "
                    "error is wide; add points there"
                )

    band = PchipInterpolator(x, margin)
    clear = x[abs(y) > margin]
    ends = [*clear[clear < position][-1:], *clear[clear > position][:1]]
    if len(ends) < 1 + must_cross:
        return Root(doubt="the crossing is not clear of the error bars; use more blocks or points")
    edges = [_bisect(lambda at: abs(curve(at)) - band(at), position, end) for end in ends]
    reach = max(abs(edge - position) for edge in edges) if margin.any() else 0.0
    if len(x) == 2:
        doubt = "two points do not show how a curve bends, so its error is wide"
    return Root(position, reach / Z_95, interpolation_error, doubt)


def _bisect(function: Callable[[float], Any], start: float, end: float) -> float:
    """A root, or the nearer miss where rounding hides the change of sign."""
    from scipy.optimize import brentq

    if function(start) * function(end) >= 0:
        return min(start, end, key=lambda at: abs(function(at)))
    return float(brentq(function, start, end, xtol=1e-12 * abs(end - start)))


def _is_steep(x: np.ndarray, y: np.ndarray, left: int) -> bool:
    slopes = abs(np.diff(y) / np.diff(x))
    beside = [*slopes[:left][-1:], *slopes[left + 1 :][:1]]
    return bool(slopes[left] > STEP * max(beside, default=math.inf))


def _interpolation_error(
    x: np.ndarray, y: np.ndarray, left: int, position: float, slope: float
) -> float:
    """For a root between the points `left` and `left + 1`, which it cannot leave."""
    largest = max(position - x[left], x[left + 1] - position)
    if len(x) == 2 or not slope:
        return largest / Z_95
    windows = [
        slice(start, start + size)
        for size in ((3, 4) if len(x) > 3 else (2, 3))
        for start in range(max(left + 2 - size, 0), min(left, len(x) - size) + 1)
    ]
    miss = max(abs(_polynomial(x[window], y[window], position)) for window in windows)
    return min(miss / slope, largest) / Z_95


def _polynomial(x: np.ndarray, y: np.ndarray, at: float) -> float:
    """The value of the polynomial through these points."""
    return float(np.polynomial.Polynomial.fit(x, y, len(x) - 1)(at))

"""Whether a curve is constant, and whether curves differ visibly, given their error bars."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ...keys.wanted import RATES, theory_of
from ...results.statistics import AGREEMENT

ROUNDING = 1e-6  # As a share of the value.
VISIBLE = 0.01  # As a share of the axis: about two widths of a line.


@dataclass(frozen=True)
class Heights:
    """One curve's values, [point]. A missing value is NaN, and a missing standard error 0."""

    measured: np.ndarray
    stderr: np.ndarray
    theory: np.ndarray  # [line, point]

    @staticmethod
    def of(curve: xr.Dataset, quantity: str, count: int, bounds: bool) -> "Heights":
        lines = [theory_of(quantity)] if bounds else []
        if bounds and quantity in RATES:
            lines.append("own_bound")
        return Heights(
            values(curve, quantity, count),
            np.nan_to_num(values(curve, f"{quantity}_stderr", count)),
            np.reshape([values(curve, name, count) for name in lines], (-1, count)),
        )

    @property
    def drawn(self) -> np.ndarray:
        return np.vstack([self.measured, self.theory])


def values(curve: xr.Dataset, name: str, count: int) -> np.ndarray:
    if name not in curve:
        return np.full(count, np.nan)
    return np.broadcast_to(curve[name].values.astype(float), count)


def finite(*arrays: np.ndarray) -> np.ndarray:
    joined = np.concatenate([np.empty(0), *(np.ravel(array).astype(float) for array in arrays)])
    return joined[np.isfinite(joined)]


def constant_level(curves: Sequence[Heights]) -> float:
    """The height of several points that differ by noise alone, or else 0."""
    if sum(np.isfinite(curve.drawn).any(0).sum() for curve in curves) < 2:
        return 0.0
    drawn = finite(*(curve.drawn for curve in curves))
    level = float(drawn[abs(drawn).argmax()])
    noise = np.median(finite(*(curve.stderr for curve in curves))) + ROUNDING * abs(level)
    measured = _span(finite(*(curve.measured for curve in curves)))
    theory = _span(finite(*(curve.theory for curve in curves)))
    return level if measured <= AGREEMENT * math.sqrt(2) * noise and theory <= noise else 0.0


def coinciding(curves: Sequence[Heights], logarithmic: bool) -> list[list[int]]:
    """The curves in groups that neither the eye nor the error bars can tell apart."""
    span = abs(constant_level(curves)) or _span(finite(*(curve.drawn for curve in curves)))

    def alike(one: Heights, other: Heights) -> bool:
        known, size = np.isfinite(one.drawn), abs(one.drawn)
        if not known.any() or (known != np.isfinite(other.drawn)).any():
            return False
        noise = AGREEMENT * np.hypot(one.stderr, other.stderr) + ROUNDING * size
        unseen = VISIBLE * (np.minimum(size, span) if logarithmic else span)
        return bool((abs(one.drawn - other.drawn) <= np.minimum(noise, unseen))[known].all())

    groups: list[list[int]] = []
    for place, curve in enumerate(curves):
        fitting = (group for group in groups if all(alike(curves[i], curve) for i in group))
        if group := next(fitting, None):
            group.append(place)
        else:
            groups.append([place])
    return groups


def _span(numbers: np.ndarray) -> float:
    return float(np.ptp(numbers)) if len(numbers) else 0.0

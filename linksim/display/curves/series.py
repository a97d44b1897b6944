"""How the dimensions of some results become a horizontal axis, named curves and panels."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import xarray as xr

from ...errors import InputError, brief, refusal, unknown_name
from ...keys.result_names import OWN_AXES
from ...keys.wanted import theory_of
from ...results.dataset import swept_keys
from ...results.ebn0 import measured_ebn0
from ..labels import value_label, words
from ..style import SERIES, literal
from .lines import described
from .shares import SHARES

Series = dict[str, xr.Dataset]
Labels = str | Sequence[str] | Mapping[Any, str]


def dimensions(results: xr.Dataset, quantity: str) -> list[str]:
    """The swept keys, and last the result's own axis, unless its picture lies along that."""
    has_own_picture = quantity in (*SHARES, "rate_quantile")
    own = [axis for axis in described(results, quantity).dims if axis in OWN_AXES]
    return swept_keys(results) + ([] if has_own_picture else list(map(str, own)))


def horizontal(results: xr.Dataset, quantity: str, x: str | None, bounds: bool) -> str | None:
    if quantity not in results and theory_of(quantity) not in results:
        raise unknown_name("result", quantity, map(str, results.data_vars))
    if quantity not in results and not bounds:
        raise InputError(f"bounds=False leaves nothing to draw: {quantity} was not measured")
    keys = dimensions(results, quantity)
    if x is not None and x not in keys:
        raise refusal("x", f"must be one of the swept keys {keys}", x)
    if quantity == "rate_quantile" or not keys:
        return None
    numeric = [k for k in keys if results[k].dtype.kind in "if" and results.sizes[k] > 1]
    if x is None and "user" in keys:  # A few users are curves, if there is a key to draw along.
        numeric = [key for key in numeric if key not in ("user", "users")]
        if not numeric or results.sizes["user"] > SERIES:
            return "user"
    numeric = [key for key in numeric if key not in ("layer", "rank")]
    swept = [key for key in keys if key not in ("layer", "rank")]
    return x or max(numeric or swept or keys, key=lambda key: results.sizes[key])


def in_panels(results: xr.Dataset, keys: list[str], quantity: str, most: int) -> list[Series]:
    """The curves by label, in panels that keep the last key's values together where they fit."""
    sizes = [results.sizes[key] for key in keys]
    per_panel = SERIES
    if math.prod(sizes) > SERIES and 1 < sizes[-1] <= SERIES and most > 1:
        fuller = math.prod(sizes[:-1]) > most  # Rather than leave curves out.
        per_panel = sizes[-1] * (SERIES // sizes[-1] if fuller else 1)
    if quantity in SHARES:  # Stacked bars fill a panel.
        per_panel = 1
    curves: Series = {}
    for place in itertools.islice(itertools.product(*map(range, sizes)), most * per_panel):
        curve = results.isel(dict(zip(keys, place, strict=True)))
        label = ", ".join(value_label(curve[key], literal) for key in keys)
        label = label or _lone_label(curve, quantity)
        curves[f"{label} ({len(curves) + 1})" if label in curves else label] = curve
    items = list(curves.items())
    return [dict(items[start : start + per_panel]) for start in range(0, len(items), per_panel)]


def _lone_label(curve: xr.Dataset, quantity: str) -> str:
    """The label of a single curve: the values chosen with `sel`, or else the result's name."""
    chosen = [value_label(key, literal) for key in curve.coords.values() if not key.ndim]
    return ", ".join(chosen) or words(described(curve, quantity), literal)


def renamed(
    panels: list[Series], keys: list[str], labels: Labels, written: Callable[[str], str]
) -> list[Series]:
    curves = [item for series in panels for item in series.items()]
    if isinstance(labels, Mapping):
        points = [tuple(curve[key].item() for key in keys) for _, curve in curves]
        values = [point[0] if len(point) == 1 else point for point in points]
        for value in labels.keys() - set(values):
            raise refusal("labels", f"must map some of the curves {brief(values)}", value)
        names = [
            written(labels[value]) if value in labels else label
            for value, (label, _) in zip(values, curves, strict=True)
        ]
    else:
        several = isinstance(labels, Iterable) and not isinstance(labels, str)
        names = list(map(written, labels if several else [str(labels)]))
    if len(names) != len(curves) or len(set(names)) < len(names):
        raise refusal(
            "labels", f"must be {len(curves)} different names, one for each curve", labels
        )
    remaining = iter(names)
    return [{next(remaining): curve for curve in series.values()} for series in panels]


def with_ebn0(series: Series, quantity: str) -> Series:
    return {
        label: curve.assign_coords(ebn0_db=measured_ebn0(curve, quantity))
        for label, curve in series.items()
    }

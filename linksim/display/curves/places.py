"""The horizontal axis: where a swept key's values lie, be they numbers or names."""

from typing import Any

import numpy as np
import xarray as xr

from ..canvas import Canvas
from ..style import literal
from ..text import setting


def places_of(canvas: Canvas, curve: xr.Dataset, x: str | None) -> np.ndarray:
    axes, categories = canvas.axes, canvas.memory.categories
    values = curve[x].values if x else np.array([""])
    numeric = values.dtype.kind in "if" and np.isfinite(values).all()
    if numeric and not categories and (len(values) > 1 or axes.has_data()):
        if axes.has_data():  # The scale is settled.
            return values
        if (
            values.min() > 0
            and values.max() / values.min() >= 100
            and np.median(values) < values.max() / 5
        ):
            axes.set_xscale("log")
        elif (values % 1 == 0).all():
            axes.locator_params("x", integer=True, steps=[1, 2, 5, 10])
        return values
    return named_places(canvas, values, x)


def named_places(canvas: Canvas, values: np.ndarray, x: str | None) -> np.ndarray:
    """Evenly spaced, each with its value as a tick label."""
    axes, categories = canvas.axes, canvas.memory.categories
    labels = [literal(setting(value, x)) for value in values.tolist()]
    categories += [label for label in dict.fromkeys(labels) if label not in categories]
    crowded = len(categories) * max(map(len, categories)) > canvas.style.legend_letters
    slant: Any = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    axes.set_xticks(range(len(categories)), categories, **slant)
    axes.set_xlim(-0.5, len(categories) - 0.5)
    return np.array([categories.index(label) for label in labels])

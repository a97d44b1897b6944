"""One result against one swept key: measured points with error bars, over the theory."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from ...keys.result_names import OWN_AXES
from ...keys.wanted import RATES, theory_of
from ...results.dataset import Z_95
from ..canvas import Canvas
from ..labels import heading, holds_names, in_one_phrase, words
from ..style import Style, line_style, literal, point_style
from .deviations import deviations_of, draw_deviations
from .heights import Heights, coinciding, values
from .places import places_of
from .scales import LOGARITHMIC, scale, shows_a_band

_BAND = "up to the upper bound"
_OWN_BOUND_DASHES = (0, (4, 2))
Look = dict[str, Any]
Marks = dict[str, Look]  # Kinds of mark, by what the legend says of them.


def described(curve: xr.Dataset, quantity: str) -> xr.DataArray:
    """The result that is drawn, or its theory where nothing was measured."""
    if quantity == "rate" and quantity not in curve:
        return curve.lower_bound.rename("rate").assign_attrs(long_name="rate")
    return curve[quantity if quantity in curve else theory_of(quantity)]


def draw_curves(
    canvas: Canvas,
    series: dict[str, xr.Dataset],
    quantity: str,
    x: str | None,
    bounds: bool = True,
    theory_name: str | None = None,
    deviations: bool = False,
    merge: bool = True,
) -> None:
    """`series` are the curves by label; each has only the dimension `x`, or none.

    With `merge`, curves that would hide each other share one look and one entry of the legend.
    """
    labels, curves = list(series), list(series.values())
    heights = [Heights.of(one, quantity, one[x].size if x else 1, bounds) for one in curves]
    groups = [[place] for place in range(len(curves))]
    if merge and all(x is None or np.array_equal(one[x], curves[0][x]) for one in curves):
        groups = coinciding(heights, quantity in LOGARITHMIC)
    looks = canvas.free_looks(len(groups))
    look_of = {place: look for look, group in zip(looks, groups, strict=True) for place in group}

    drawing = _Drawing(canvas, curves, quantity, x, bounds, theory_name)
    entries = [drawing.draw(curve, look_of[place]) for place, curve in enumerate(curves)]
    canvas.memory.heights += heights
    scale(canvas, quantity, from_zero=x == "user")  # A close-up would show noise as unfairness.

    result = described(curves[0], quantity)
    names = [
        _name([labels[place] for place in group], heights[group[0]], canvas.style)
        for group in groups
    ]
    canvas.name_curves(names, [entries[group[0]] for group in groups], words(result, literal))
    canvas.explain(drawing.marks)
    if not shows_a_band(canvas):
        canvas.retract(_BAND)
    if any(len(group) > 1 for group in groups):
        canvas.memory.names_a_lone_curve = True
    if deviations:
        drawing.add_deviations()
    canvas.label_axes(heading(curves[0][x], literal) if x else "", heading(result, literal))


def _name(labels: list[str], heights: Heights, style: Style) -> str:
    if len(labels) > 1:  # In short lines, or the legend would squeeze the axes.
        narrow = replace(style, legend_letters=min(style.legend_letters, 28))
        return f"the same for\n{narrow.wrapped(in_one_phrase(labels))}"
    return f"{labels[0]} (no values)" if np.isnan(heights.drawn).all() else labels[0]


@dataclass
class _Drawing:
    """The curves of one call, and the kinds of mark that they have needed."""

    canvas: Canvas
    curves: list[xr.Dataset]
    quantity: str
    x: str | None
    bounds: bool
    theory_name: str | None
    marks: Marks = field(default_factory=dict)
    points: list[tuple[xr.Dataset, np.ndarray, Look]] = field(default_factory=list)

    def draw(self, curve: xr.Dataset, look: int) -> Look:
        """Returns the look of its entry in the legend."""
        canvas, quantity, stroke = self.canvas, self.quantity, self.canvas.style.stroke
        places = places_of(canvas, curve, self.x)
        line, point = line_style(look, stroke), point_style(look, stroke)
        # A categorical axis gets no connecting lines.
        apart = self.x is not None and (self.x in OWN_AXES or holds_names(curve[self.x]))
        own_bound = quantity == "rate" and self._any_has("own_bound")
        if own_bound:  # Dashes then mean that bound alone.
            line["linestyle"] = "-"
        theory = _draw_theory(canvas, places, curve, quantity, line, apart) if self.bounds else {}
        if theory and self.theory_name:
            theory = {self.theory_name: next(iter(theory.values()))}

        # Lines mean theory, unless there is none to draw or it is for other inputs.
        joined = not apart and (not theory or (quantity in RATES and "rate_kind" in curve))
        guide: Marks = {}
        if joined and not theory and self._any_has(theory_of(quantity)):
            line |= {"linestyle": (0, (1, 2)), "linewidth": 0.9 * stroke}
            if len(places) > 1 and _has(curve, quantity):
                guide = {"no theory: points joined": line | {"color": "0.3"}}
        self.marks |= _draw_measured(
            canvas, places, curve, quantity, point, line if joined else None
        )
        self.marks |= theory | guide
        if own_bound:
            dashed: Look = line | {"linestyle": _OWN_BOUND_DASHES}
            heights = values(curve, "own_bound", len(places))
            canvas.axes.plot(*_traced(places, apart, heights), **dashed)
            self.marks["own bound"] = dashed | {"color": "0.3"}
        self.points.append((curve, places, point))
        shown = {"linestyle": line["linestyle"]} if theory or joined else {}
        return line | (point if quantity in curve else {}) | shown

    def add_deviations(self) -> None:
        against = "bound" if self.quantity == "rate" and not self.theory_name else "theory"
        for curve, places, point in self.points:
            found = np.broadcast_to(deviations_of(curve, self.quantity).values, places.shape)
            draw_deviations(self.canvas, places, found, point, against)

    def _any_has(self, name: str) -> bool:
        return self.bounds and any(_has(curve, name) for curve in self.curves)


def _has(curve: xr.Dataset, name: str) -> bool:
    return name in curve and bool(curve[name].count())


def _traced(places: np.ndarray, apart: bool, *heights: np.ndarray) -> list[np.ndarray]:
    """The path of a bound. A point that stands alone gets a short level line."""
    if len(places) > 1 and not apart:
        return [places, *heights]
    ends = np.add.outer(places, [-0.25, 0.25, np.nan]).ravel()
    return [ends, *(height.repeat(3) for height in heights)]


def _draw_theory(
    canvas: Canvas, places: np.ndarray, curve: xr.Dataset, quantity: str, line: Look, apart: bool
) -> Marks:
    lower, upper = (
        values(curve, name, len(places)) for name in (theory_of(quantity), "upper_bound")
    )
    if np.isnan(lower).all():
        return {}
    places, lower, upper = _traced(places, apart, lower, upper)
    if quantity in RATES and "rate_kind" in curve:
        line = line | {"color": "0.3"}
    canvas.axes.plot(places, lower, **line)
    known = np.pad(np.isfinite(lower), 1)
    if (alone := known[1:-1] & ~known[:-2] & ~known[2:]).any():  # A line needs two points.
        dash = {"markersize": 10 * line["linewidth"], "markeredgewidth": line["linewidth"]}
        canvas.axes.plot(places[alone], lower[alone], "_", color=line["color"], **dash)
    plain = {"linewidth": line["linewidth"]}
    if quantity not in RATES:
        return {"theory": plain}
    canvas.axes.fill_between(places, lower, upper, color=line["color"], alpha=0.2, linewidth=0)
    name = "Gaussian-input bound" if "rate_kind" in curve else "lower bound"
    if "bound_kind" in curve and (curve.bound_kind == "model").any():
        name = "Rayleigh model"
    band = {"alpha": 0.2, "linewidth": 0.7 * canvas.style.legend_size, "solid_capstyle": "butt"}
    canvas.memory.bands.append((lower, upper))
    return {name: plain, _BAND: band}


def _draw_measured(
    canvas: Canvas,
    places: np.ndarray,
    curve: xr.Dataset,
    quantity: str,
    point: Look,
    line: Look | None,
) -> Marks:
    if quantity not in curve:
        return {}
    value, stderr = (values(curve, quantity + end, len(places)) for end in ("", "_stderr"))
    low, high = value - Z_95 * stderr, value + Z_95 * stderr
    axes, stroke = canvas.axes, canvas.style.stroke
    marks: Marks = {}
    has_limits = quantity in (*LOGARITHMIC, "latency_p99") and f"{quantity}_high" in curve
    if has_limits:
        low, high = (values(curve, quantity + end, len(places)) for end in ("_low", "_high"))
        if (unseen := value == 0).any():
            arrow: Look = {"marker": r"$\downarrow$", "markersize": 9 * stroke, "linestyle": "none"}
            axes.plot(places[unseen], high[unseen], color=point["color"], **arrow)
            marks["none seen: upper limit"] = arrow
            value = np.where(unseen, np.nan, value)
    if line:
        axes.plot(places, value, **line)
    bars = np.nan_to_num([value - low, high - value]).clip(min=0)
    axes.errorbar(places, value, bars, capsize=2.5 * stroke, elinewidth=stroke, zorder=3, **point)
    marker = point_style(0, stroke) | {"color": "0.3"}
    has_interval = has_limits or f"{quantity}_stderr" in curve
    return {"measured, 95 % interval": marker, **marks} if has_interval else {}


def draw_distributions(canvas: Canvas, series: dict[str, xr.Dataset]) -> None:
    looks = [line_style(index, canvas.style.stroke) for index in canvas.free_looks(len(series))]
    for point, look in zip(series.values(), looks, strict=True):
        canvas.axes.plot(point.rate_quantile, point.probability, **look)
    canvas.name_curves(list(series), looks, "probability")
    canvas.axes.set_ylim(0, 1)
    rates = next(iter(series.values())).rate_quantile
    canvas.label_axes(heading(rates, literal), "probability of a lower rate")

"""Measured minus theory in standard errors, in a strip between the axes and their tick labels.

The strip is an inset, so `figure.axes` does not list it, and the horizontal label, ticks and
limits that a script sets on the main axes serve both.
"""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

from ...keys.wanted import theory_of
from ...results.statistics import AGREEMENT, FEW
from ..canvas import Canvas

STRIP = "deviations"  # The id of the inset.
GAP = 0.1  # Between the axes and the strip, in inches.
EDGE = 1.5 * AGREEMENT  # A point beyond it becomes an arrow there, and so squeezes no other.
# The results with a verdict: its name, and the standard error of the theory.
_JUDGED = {
    "rate": ("agrees", "bound_stderr"),
    "goodput": ("goodput_agrees", "packet_theory_stderr"),
}
_COUNTED = ("ber", "ser", "outage")
# Other theory may be sampled, with an error that is not stored, so it needs the attribute `exact`.
COMPARED = (*_JUDGED, "mse", *_COUNTED)


def deviations_of(results: xr.Dataset, quantity: str) -> xr.DataArray:
    """NaN where theory is not the mean of what is measured, or the error bar cannot be trusted."""
    names = quantity, f"{quantity}_stderr", theory_of(quantity)
    if any(name not in results for name in names):
        return xr.DataArray(np.nan)
    value, stderr, theory = (results[name] for name in names)
    if quantity not in COMPARED and not theory.attrs.get("exact"):
        return xr.DataArray(np.nan)
    verdict, theory_error = _JUDGED.get(quantity, ("", ""))
    error: Any = np.hypot(stderr, results.get(theory_error, 0))
    found = (value - theory) / error
    if "bound_kind" in results:
        found = found.where(results.bound_kind != "model")
    if quantity == "rate" and "rate_kind" in results:  # The bound is for Gaussian inputs.
        found = found.where(results.rate_kind == "")
    if quantity in _COUNTED:  # A standard error from few events is unreliable.
        found = found.where(np.minimum(value, 1 - value) ** 2 >= FEW * stderr**2)
    if verdict in results:  # That of the goodput also allows for losses too rare to be seen.
        return found.where(results[verdict] == (abs(found) <= AGREEMENT))
    return found.where(error > 0)


def draw_deviations(
    canvas: Canvas, places: np.ndarray, deviations: np.ndarray, point: dict[str, Any], of: str
) -> None:
    """Draw one curve's deviations, in the style of its points. `of` names the theory."""
    if np.isnan(deviations).all():
        return
    strip, stroke = strip_of(canvas.axes) or _new_strip(canvas), canvas.style.stroke
    of = "theory" if "theory" in strip.get_ylabel() else of  # "theory" covers bounds too.
    label = f"measured \N{MINUS SIGN} {of}\n(standard errors)"
    strip.set_ylabel(label, size=canvas.style.legend_size - 1)
    inside = np.where(abs(deviations) <= EDGE, deviations, np.nan)
    hollow: Any = point | {"markerfacecolor": "none"}  # Curves' deviations often overlap.
    strip.plot(places, inside, **hollow)
    canvas.explain({"limits of agreement": _limit_style(stroke)})
    for sign, marker in ((1, r"$\uparrow$"), (-1, r"$\downarrow$")):
        if (beyond := sign * deviations > EDGE).any():
            arrow: Any = {"marker": marker, "markersize": 8 * stroke, "linestyle": "none"}
            edge = np.full(beyond.sum(), sign * EDGE)
            strip.plot(places[beyond], edge, color=point["color"], **arrow)
            canvas.explain({f"beyond {sign * EDGE:+g} standard errors": arrow})


def strip_of(axes: Axes) -> Axes | None:
    return next((inset for inset in axes.child_axes if inset.get_gid() == STRIP), None)  # type: ignore[return-value]


def _limit_style(stroke: float) -> dict[str, Any]:
    return {"color": "#B2182B", "linewidth": 0.8 * stroke, "linestyle": (0, (3, 2))}


def _new_strip(canvas: Canvas) -> Axes:
    axes, style = canvas.axes, canvas.style
    foot = ScaledTranslation(0, 0, axes.transAxes)  # type: ignore[arg-type]
    depth = GAP + style.strip_height
    strip = axes.inset_axes(
        (0, -depth, 1, style.strip_height),
        transform=blended_transform_factory(axes.transAxes, axes.figure.dpi_scale_trans + foot),
        sharex=axes,
        gid=STRIP,
    )
    canvas.make_room(depth)
    axes.tick_params("x", which="both", pad=72 * depth + 3.5)
    strip.tick_params("x", which="both", labelbottom=False)
    strip.xaxis.get_offset_text().set_visible(False)
    strip.set(ylim=(-1.25 * EDGE, 1.25 * EDGE), yticks=[-AGREEMENT, 0, AGREEMENT])
    strip.axhline(0, color="0.3", linewidth=0.6 * style.stroke, zorder=1)
    for limit in (-AGREEMENT, AGREEMENT):
        strip.axhline(limit, zorder=1, **_limit_style(style.stroke))
    strip.grid(axis="x", alpha=0.3, linewidth=0.8 * style.stroke)
    style.apply(strip)
    return strip

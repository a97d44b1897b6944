"""`plot`: which picture suits some results, and which pictures a run saves."""

import math
import re
from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import InputError, refusal, unknown_name
from ..files.owned import OwnedFiles
from ..keys.result_names import DIFFERENCES, RESULTS
from ..keys.wanted import RATES, subject, theory_of
from ..results.selection import asked_for
from .canvas import Canvas
from .curves.deviations import COMPARED, deviations_of, strip_of
from .curves.legends import PLACES
from .curves.lines import draw_curves, draw_distributions
from .curves.series import Labels, Series, dimensions, horizontal, in_panels, renamed, with_ebn0
from .curves.shares import SHARES, draw_shares
from .labels import heading
from .style import (
    FORMATS,
    Picture,
    Style,
    embed_truetype,
    literal,
    render,
    set_title,
    style_named,
)
from .tables.terminal import says_nothing_new
from .text import printable
from .timelines.grid import antennas_shown, grid_picture
from .timelines.traces import constellation_picture, draw_timeline, timeline_height, users_left_out

MOST_PANELS = 6
OF_A_TRACE = ("timeline", "constellation", "grid")
SAVED = (
    "rate",
    "mse",
    "true_mi",
    "bicm_rate",
    "ber",
    "ser",
    "outage",
    "rate_quantile",
    "gmi",
    "rate_difference",
    "report_mse",
    "goodput",
    "throughput_mbps",
    "bler",
    "residual_bler",
    "transmissions",
    "latency",
    "latency_p99",
    "mcs_share",
    "sgcs",
    "rank_share",
    "user_rate",
    "user_goodput",
    "interference",
    "fairness",
)


def plot(
    results: xr.Dataset,
    quantity: str | None = None,
    *,
    x: str | None = None,
    ax: Axes | None = None,
    style: str | None = None,
    title: str | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    labels: Labels | None = None,
    legend: str | bool | None = None,
    bounds: bool = True,
    deviations: bool | None = None,
    maths: bool = False,
) -> Figure:
    """Draw results or a trace, and return the Matplotlib figure.

    Args:
        quantity: A result name, by default "rate", or the first one in `only`. For a trace,
            "timeline", "constellation" or "grid": the channel over time and frequency.
        x: The swept key on the horizontal axis; by default the one with the most numbers.
            "ebn0_db" also serves a sweep over `snr_db`, by its measured `bits_per_symbol`, or
            with a code by its `payload_rate`.
            For a result of each user or layer, "user" or "layer" is a choice too.
        ax: Axes to draw on, such as pyplot's. The curves join what is there, in new colours.
        style: "screen" (the default), "column" (3.5 inches wide) or "slide".
        title: By default the results' own; a column figure has none.
        xlabel: Replaces the label of the horizontal axis.
        ylabel: Replaces the label of the vertical axis.
        labels: The curves' names: a list, or a mapping from their swept values.
        legend: "outside", "below", a place inside such as "best" or "lower left", or False.
        bounds: Whether to draw bounds and theory.
        deviations: Whether a strip under the axes shows measured minus theory, in standard
            errors. By default a new "screen" figure has one, if there is anything to compare.
        maths: Read what stands between dollar signs in your title and labels as maths.
    """
    if not isinstance(results, xr.Dataset) or "design" in results.dims:
        raise refusal("plot", "needs the results of simulate, sweep, bounds or trace", results)
    look = None if style is None else style_named(style)
    if not isinstance(legend, bool | None) and legend not in PLACES:
        raise refusal("legend", f"must be True, False or one of {', '.join(PLACES)}", legend)
    if not isinstance(ax, Axes | None):
        raise refusal("ax", "must be one Matplotlib Axes", ax)
    if not isinstance(bounds, bool):
        raise refusal("bounds", "must be True or False", bounds)
    if not isinstance(deviations, bool | None):
        raise refusal("deviations", "must be True or False", deviations)
    written = _checked_maths if maths else literal
    x_label, y_label = (text if text is None else written(text) for text in (xlabel, ylabel))
    title = _checked_maths(title) if maths and title else title

    if "event_time" in results:
        if deviations:
            raise InputError("deviations=True needs results with theory, and a trace has none")
        if labels is not None:
            raise InputError("labels name curves, and the picture of a trace has none")
        rest = users_left_out(results)
        if quantity == "grid":
            if ax is not None:
                raise InputError("the grid of a trace has several panels, so it takes no ax")
            look = look or style_named("screen")
            picture = grid_picture(results, look, x_label, y_label, legend is not False)
            title = antennas_shown(results) * look.titled if title is None else title
            set_title(picture, f"{title}{rest}".strip(), look, maths)
            return picture
        canvases = _plot_trace(results, quantity or "timeline", ax, look, legend)
    else:
        quantity = quantity or next(iter(_asked_quantities(results)), "rate")
        per_bit = x == "ebn0_db" and x not in results.dims and "snr_db" in results.dims
        x = horizontal(results, quantity, "snr_db" if per_bit else x, bounds)
        if deviations and not deviations_of(results, quantity).count():
            raise InputError(
                f"deviations=True has nothing to show for {quantity}: it needs one of "
                f"{', '.join(COMPARED)}, measured at a point where its theory applies"
            )
        if deviations is None:  # A paper, a slide and the user's own axes have no room to spare.
            on_screen = ax is None and look in (None, style_named("screen"))
            deviations = bounds and (on_screen or (ax is not None and strip_of(ax) is not None))
        results = results.sortby(x) if x and results[x].dtype.kind in "if" else results
        keys = [key for key in dimensions(results, quantity) if key != x]
        panels = in_panels(results, keys, quantity, 1 if ax else MOST_PANELS)
        panels = panels if labels is None else renamed(panels, keys, labels, written)
        if per_bit and x:
            x, panels = "ebn0_db", [with_ebn0(series, quantity) for series in panels]
        all_axes = [ax] if ax else _new_axes(look or style_named("screen"), len(panels))
        canvases = [Canvas(axes, look, legend) for axes in all_axes]
        options = {"bounds": bounds, "deviations": deviations, "merge": labels is None}
        for canvas, series in zip(canvases, panels, strict=True):
            _draw(canvas, series, quantity, x, bool(keys) or labels is not None, **options)
        shown, total = sum(map(len, panels)), math.prod(results.sizes[key] for key in keys)
        rest = f" (the first {shown} of {total} curves)" if shown < total else ""

    top = canvases[0]
    if title is not None:
        set_title(top.axes, f"{title}{rest}", top.style, maths)
    elif not top.axes.get_title():
        set_title(top.axes, results.attrs.get("title", "") * top.style.titled + rest, top.style)
    figure: Any = top.axes.figure.figure  # The whole figure, also from within a subfigure.
    for canvas in canvases:
        given = {"xlabel": x_label, "ylabel": y_label}
        canvas.axes.set(**{name: text for name, text in given.items() if text is not None})
        canvas.finish(name_a_lone_curve=labels is not None or len(canvases) > 1)
    embed_truetype(figure)
    return figure


def _asked_quantities(results: xr.Dataset) -> list[str]:
    """What to plot of the results that `only` named. Theory goes with its measurement."""
    names = [
        "rate" if name == "lower_bound" else name.removesuffix("_theory")
        for name in asked_for(results)
        if results[name].dtype.kind in "if" and not name.endswith("agrees")
        if name == subject(name) or name in DIFFERENCES
    ]
    with_rate = ("upper_bound", "own_bound") if "lower_bound" in results else ()
    return list(dict.fromkeys("rate" if name in with_rate else name for name in names))


def _checked_maths(text: str) -> str:
    """Matplotlib would find the fault only when the figure is saved."""
    try:
        Figure().text(0, 0, printable(text)).get_window_extent()
    except ValueError:
        raise refusal("a label with maths=True", "must be valid Mathtext", text) from None
    return printable(text)


def _new_axes(style: Style, panels: int) -> list[Axes]:
    picture = Picture(style.width, style.height if panels == 1 else style.panel_height * panels)
    return list(picture.subplots(panels, squeeze=False)[:, 0])


def _draw(
    canvas: Canvas, series: Series, quantity: str, x: str | None, named: bool, **options: Any
) -> None:
    if quantity in SHARES:
        [(label, curve)] = series.items()
        draw_shares(canvas, curve, quantity, x, label * named)
        return
    if quantity == "rate_quantile":
        draw_distributions(canvas, series)
        return
    earlier = canvas.axes.get_ylabel().replace("\n", " ")
    draw_curves(canvas, series, quantity, x, **options)
    rates = {name: heading(xr.DataArray(name=name), literal) for name in RATES}
    if quantity in rates and earlier in set(rates.values()) - {rates[quantity]}:
        canvas.axes.set_ylabel(rates["rate"])  # Two kinds of rate now share the axis.


def save_plots(
    results: xr.Dataset, folder: Path, file_format: str = "png", style: str = "screen"
) -> list[Path]:
    """A plot of each main result that has values."""
    if file_format not in FORMATS:
        raise refusal("format", f"must be one of {', '.join(FORMATS)}", file_format)
    pictures, asked = {}, _asked_quantities(results)
    for quantity in dict.fromkeys([*SAVED, *asked]):
        if says_nothing_new(results, quantity) and quantity not in asked:
            continue
        names = [quantity]
        if quantity == "rate" or quantity not in RATES:
            names.append(theory_of(quantity))
        if (
            any(name in results and (results[name].fillna(0) != 0).any() for name in names)
            or quantity + "_high" in results
        ):
            figure = plot(results, quantity, style=style)
            pictures[f"{quantity}.{file_format}"] = render(figure, file_format, last_use=True)
    return OwnedFiles(folder).write(pictures)


def remove_plots(folder: Path) -> None:
    names = re.compile(rf"({'|'.join(RESULTS | DIFFERENCES)})(-\d+)?\.({'|'.join(FORMATS)})")
    OwnedFiles(folder).remove(names.fullmatch)


def _plot_trace(
    traced: xr.Dataset,
    quantity: str,
    ax: Axes | None,
    style: Style | None,
    legend: str | bool | None,
) -> list[Canvas]:
    if quantity not in OF_A_TRACE:
        raise unknown_name("picture of a trace", quantity, OF_A_TRACE)
    look = style or style_named("screen")
    if quantity == "constellation":
        all_axes = constellation_picture(traced, look).axes
        if legend is None and look is not style_named("screen"):
            legend = "below"  # Beside two panels it would squeeze them.
    else:
        all_axes = [ax or Picture(look.wide, timeline_height(traced) * look.height).subplots()]
        draw_timeline(all_axes[0], traced)
    return [Canvas(axes, style, legend) for axes in all_axes]

"""The share of each MCS or rank, as stacked bars along one swept key."""

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm
from matplotlib.ticker import MaxNLocator

from ...keys.result_names import AXIS_OF, RESULTS
from ..canvas import Canvas
from ..labels import heading
from ..style import literal
from .lines import Look
from .places import named_places

NUMBERED_SHARE = 0.06  # A thinner part has no room for its index,
NUMBERED_BARS = 24  # nor have more bars than these.
SHARES = {"mcs_share": "MCS index", "rank_share": "rank"}  # With the title of the colour bar.


def draw_shares(canvas: Canvas, curve: xr.Dataset, quantity: str, x: str | None, name: str) -> None:
    """`name` tells this panel from the others, if there are any."""
    axes, size = canvas.axes, canvas.style.legend_size
    indices = curve[AXIS_OF[quantity]].values
    shares = np.atleast_2d(curve[quantity].transpose(..., AXIS_OF[quantity]).fillna(0).values)
    places = named_places(canvas, curve[x].values if x else np.array([""]), x)
    colours = ScalarMappable(
        BoundaryNorm(np.arange(indices.min(), indices.max() + 2) - 0.5, 256), colormaps["viridis"]
    )
    bottoms = shares.cumsum(1) - shares
    for column in np.flatnonzero(shares.any(0)):
        share, index = shares[:, column], indices[column]
        look: Look = {"color": colours.to_rgba(index), "edgecolor": "white", "linewidth": 0.4}
        bars = axes.bar(places, share, 0.8, bottoms[:, column], **look)
        if len(places) <= NUMBERED_BARS:
            numbers = [str(index) if part >= NUMBERED_SHARE else "" for part in share]
            ink = "white" if index < 0.6 * indices.max() else "black"
            axes.bar_label(bars, numbers, label_type="center", color=ink, fontsize=size - 1)
    scale = axes.figure.colorbar(colours, ax=axes, ticks=MaxNLocator(integer=True), pad=0.02)
    scale.set_label(SHARES[quantity])
    scale.minorticks_off()
    canvas.style.apply(scale.ax)
    axes.set_ylim(0, 1)
    meaning = RESULTS[quantity]["long_name"]
    canvas.label_axes(heading(curve[x], literal) if x else "", f"{meaning}\n{name}".strip())
    axes.grid(False)

"""Where a legend goes: beside or under the axes, where it hides no data, or inside them."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.transforms import ScaledTranslation

PLACES = ("outside", "below", *Legend.codes)


def place_legend(
    axes: Axes, handles: list[Any], labels: list[str], place: str, size: float
) -> None:
    look: dict[str, Any] = {"fontsize": size, "handlelength": 2.6, "labelspacing": 0.35}
    if place == "outside":
        axes.legend(
            handles, labels, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, **look
        )
    elif place == "below":
        _place_below(axes, handles, labels, look)
    else:
        look |= {"loc": place, "edgecolor": "none", "framealpha": 0.7}
        axes.legend(handles, labels, **look)


def height_below(axes: Axes) -> float:
    """The inches that a legend under the axes takes."""
    legend = axes.get_legend()
    if legend is None or legend.get_gid() != "legend-below":
        return 0.0
    return legend.get_window_extent().height / axes.figure.dpi


def _place_below(axes: Axes, handles: list[Any], labels: list[str], look: dict[str, Any]) -> None:
    """In as many columns as fit, so that the legend never narrows the axes."""
    figure = axes.figure
    ticks_and_label = (axes.bbox.y0 - axes.xaxis.get_tightbbox().y0) / figure.dpi  # type: ignore[union-attr]
    lowered = axes.transAxes + ScaledTranslation(0, -ticks_and_label, figure.dpi_scale_trans)
    look = look | {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": lowered}
    look |= {"frameon": False, "columnspacing": 1, "handletextpad": 0.5, "borderpad": 0}
    for columns in range(min(len(handles), 4), 0, -1):
        legend = axes.legend(handles, labels, ncols=columns, **look)
        if legend.get_window_extent().width <= 1.05 * axes.bbox.width:
            break
    legend.set_gid("legend-below")

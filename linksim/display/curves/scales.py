"""The vertical axis: logarithmic only for a wide range, and never a close-up of noise."""

import numpy as np

from ..canvas import Canvas
from .heights import VISIBLE, constant_level, finite

LOGARITHMIC = ("ber", "ser", "outage", "mse", "bler", "residual_bler")
WIDE = 5  # The ratio of the highest value to the lowest, from which a logarithm helps.
HEADROOM = 1.25  # The top of the axis, as a multiple of a constant result.


def scale(canvas: Canvas, quantity: str, from_zero: bool) -> None:
    """Set the vertical scale and limits for all curves on the axes so far."""
    axes, memory = canvas.axes, canvas.memory
    if memory.extent is not None:  # What was constant may now be the baseline of a trend.
        axes.relim()
        axes.update_datalim(memory.extent)
        memory.extent = None
    heights = finite(*(np.asarray(line.get_ydata()) for line in axes.lines))
    if quantity in LOGARITHMIC and _ratio(heights[heights > 0]) >= WIDE:
        axes.set_yscale("log")
    elif quantity == "fairness":
        axes.set_ylim(0, 1.05)
    elif quantity in ("report_mse", "interference"):  # Exact reports give 0, which a log hides.
        if (heights > 1e-9).all() and _ratio(heights) > 30:
            axes.set_yscale("log")
    elif quantity == "noise_ratio" or quantity.endswith("_difference"):
        neutral = 1 if quantity == "noise_ratio" else 0
        axes.axhline(neutral, color="0.3", linewidth=0.6 * canvas.style.stroke, zorder=1)
    level = constant_level(memory.heights)
    if (level or from_zero) and axes.get_yscale() == "linear":
        memory.extent = axes.dataLim.get_points().copy()
        axes.update_datalim([(0, 0), (0, HEADROOM * level)], updatex=False)
    axes.autoscale_view(scalex=False)


def shows_a_band(canvas: Canvas) -> bool:
    """Whether the gap between some bounds is anywhere wider than the line that borders it."""
    axes = canvas.axes
    scaled = axes.yaxis.get_transform().transform
    gaps = finite(*(scaled(upper) - scaled(lower) for lower, upper in canvas.memory.bands))
    return bool((gaps > VISIBLE * np.ptp(scaled(np.array(axes.get_ylim())))).any())


def _ratio(heights: np.ndarray) -> float:
    return heights.max() / heights.min() if len(heights) else 1.0

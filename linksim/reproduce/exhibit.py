"""A figure, its numbers, and the claims that they decide."""

from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from ..api import sweep
from ..display.canvas import Canvas
from ..display.curves.lines import draw_curves
from ..display.style import Picture, set_title
from ..link import Link
from ..results.formats import rows

BLOCKS = 100_000
SEED = 1
RECEIVE_ANTENNAS = (2, 4, 6)  # With four transmit antennas; the paper's source has no images.
NEGLIGIBLE = 1.0  # How we read "negligible", in percent.


@dataclass(frozen=True)
class Claim:
    topic: str
    paper: str
    ours: str
    holds: bool


@dataclass
class Exhibit:
    name: str
    caption: str
    picture: Picture
    table: list[dict[str, Any]]
    claims: list[Claim] = field(default_factory=list)


def simulated(link: Link, **axes: Any) -> xr.Dataset:
    return sweep(link, blocks=BLOCKS, seed=SEED, **axes)


def rate_exhibit(
    name: str, caption: str, title: str, series: dict[str, xr.Dataset], x: str, below: bool = False
) -> Exhibit:
    """With `below`, the picture has second axes, on which the caller explains the first."""
    picture = Picture(8.4, 7.4 if below else 4.8)
    panels = picture.subplots(2, height_ratios=(1.7, 1)) if below else [picture.subplots()]
    canvas = Canvas(panels[0])
    draw_curves(canvas, series, "rate", x, deviations=True)
    canvas.finish()
    set_title(canvas.axes, title)
    table = [{"curve": label, **row} for label, curve in series.items() for row in rows(curve)]
    return Exhibit(name, caption, picture, table)


def percent_above(value: Any, reference: Any) -> Any:
    return 100 * (value / reference - 1)


def listed(values: Any, form: str) -> str:
    return ", ".join(format(float(value), form) for value in values)

"""Simulated curves beside their closed forms: the picture, the table and the verdict."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ...display.canvas import Canvas
from ...display.curves.lines import draw_curves
from ...display.style import Picture, set_title
from ...keys.wanted import theory_of
from ..exhibit import Claim, Exhibit

ALLOWED = 4  # Standard errors, as for `agrees`.


@dataclass(frozen=True)
class Curve:
    label: str
    results: xr.Dataset  # Swept over one key, or a baseline of one point.
    quantity: str
    closed_form: Sequence[float]

    @property
    def deviations(self) -> np.ndarray:
        """Of each point from the closed form, in standard errors."""
        excess = self.results[self.quantity].values - np.array(self.closed_form)
        return excess / self.results[f"{self.quantity}_stderr"].values

    def drawn(self, x: xr.DataArray) -> xr.Dataset:
        """The closed form takes the place of linksim's own theory."""
        measured = self.results[[self.quantity, f"{self.quantity}_stderr"]]
        if not measured.dims:  # A baseline's line spans the axis; its one point stands at the end.
            measured = measured.where(x == x[-1])
        line = x.copy(data=np.broadcast_to(self.closed_form, x.shape))
        return measured.assign({theory_of(self.quantity): line.assign_attrs(exact=True)})

    def rows(self, x: str) -> list[dict[str, Any]]:
        columns = {
            x: self.results[x].values if x in self.results.dims else np.nan,
            "simulated": self.results[self.quantity].values,
            "stderr": self.results[f"{self.quantity}_stderr"].values,
            "closed_form": self.closed_form,
            "deviation_in_stderrs": self.deviations,
            "blocks": self.results.blocks.values,
        }
        return [
            {"curve": self.label, "quantity": self.quantity} | dict(zip(columns, row, strict=True))
            for row in zip(*map(np.atleast_1d, columns.values()), strict=True)
        ]


def agreement(topic: str, expected: str, curves: Sequence[Curve]) -> Claim:
    distances = abs(np.concatenate([curve.deviations for curve in curves]))
    near = distances <= ALLOWED
    ours = f"{near.sum()} of {len(near)} points agree; the farthest is {distances.max():.1f}"
    return Claim(topic, expected, f"{ours} standard errors off", bool(near.all()))


def exhibit(
    name: str, title: str, curves: Sequence[Curve], claims: list[Claim], scale: str | None = None
) -> Exhibit:
    """One panel for each quantity."""
    quantities = list(dict.fromkeys(curve.quantity for curve in curves))
    (x,) = curves[0].results.coords.values()
    picture = Picture(8.4, 2.0 + 2.6 * len(quantities))
    panels = picture.subplots(len(quantities), squeeze=False)[:, 0]
    for axes, quantity in zip(panels, quantities, strict=True):
        series = {curve.label: curve.drawn(x) for curve in curves if curve.quantity == quantity}
        canvas = Canvas(axes)
        draw_curves(
            canvas, series, quantity, str(x.name), theory_name="closed form", deviations=True
        )
        canvas.finish()
        if scale:
            axes.set_yscale(scale)
    set_title(panels[0], title)
    return Exhibit(
        name,
        f"{title}.",
        picture,
        [row for curve in curves for row in curve.rows(str(x.name))],
        claims,
    )

"""Axes that several plots and the user's own lines share, with one palette and one legend.

Each legend entry is an empty labelled line on the axes, so the user's `ax.legend()` finds it too.
"""

import itertools
import math
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D

from .curves.heights import Heights
from .curves.legends import height_below, place_legend
from .style import COLOURS, STYLES, Picture, Style, point_style

ALIKE = 0.25  # Colours closer than this in RGB pass for one, as Matplotlib's blue does for ours.


@dataclass
class Memory:
    """What a later plot on the same axes must know of the earlier ones."""

    style: Style = STYLES["screen"]
    legend: str | bool = True
    categories: list[str] = field(default_factory=list)
    explanations: list[str] = field(default_factory=list)
    names_a_lone_curve: bool = False
    heights: list[Heights] = field(default_factory=list)
    bands: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)  # Lower and upper.
    extent: np.ndarray | None = None  # The corners of the data, if the axis was taken to zero.


_MEMORIES: WeakKeyDictionary[Axes, Memory] = WeakKeyDictionary()


def _memory_of(axes: Axes) -> Memory:
    if not axes.has_data():  # The axes are new, or have been cleared.
        _MEMORIES.pop(axes, None)
    return _MEMORIES.setdefault(axes, Memory())


class Canvas:
    def __init__(
        self, axes: Axes, style: Style | None = None, legend: str | bool | None = None
    ) -> None:
        self.axes, self.memory = axes, _memory_of(axes)
        self.style = self.memory.style = style or self.memory.style
        self.memory.legend = self.memory.legend if legend is None else legend

    def free_looks(self, count: int) -> list[int]:
        """Places in the palette, first those whose colour and marker nothing here has yet."""
        markers = {line.get_marker() for line in self.axes.lines}
        free = self._free_colours()
        order = sorted(
            range(len(COLOURS)), key=lambda i: (i not in free, point_style(i)["marker"] in markers)
        )
        return list(itertools.islice(itertools.cycle(order), count))

    def name_curves(self, labels: list[str], looks: list[dict[str, Any]], quantity: str) -> None:
        """Names that the legend already has are told apart by the quantity, or by a number."""
        taken = set(self.axes.get_legend_handles_labels()[1])
        numbered = (f" ({number})" for number in itertools.count(2))
        other_quantity = not self.axes.get_ylabel().startswith(quantity)
        endings = itertools.chain(["", f", {quantity}"] if other_quantity else [""], numbered)
        ending = next(end for end in endings if taken.isdisjoint(text + end for text in labels))
        for label, look in zip(labels, looks, strict=True):
            self._add_entry(label + ending, look)

    def explain(self, marks: dict[str, dict[str, Any]]) -> None:
        """Say once what each kind of mark means."""
        for label, look in marks.items():
            if label not in self.memory.explanations:
                self.memory.explanations.append(label)
                self._add_entry(label, {"color": "0.3"} | look)

    def retract(self, label: str) -> None:
        """Stop explaining a kind of mark that cannot be seen."""
        if label in self.memory.explanations:
            self.memory.explanations.remove(label)
            for line in [line for line in self.axes.lines if line.get_label() == label]:
                line.remove()

    def label_axes(self, x_label: str, y_label: str) -> None:
        """Labels that the axes already have are kept."""
        self.axes.grid(alpha=0.3, linewidth=0.8 * self.style.stroke)
        self.axes.set_xlabel(self.axes.get_xlabel() or x_label)
        self.axes.set_ylabel(self.axes.get_ylabel() or self.style.wrapped(y_label, upright=True))

    def make_room(self, inches: float) -> None:
        """Our own figures grow by what goes under the axes. A user's keeps its size."""
        if isinstance(figure := self.axes.figure, Picture):
            figure.set_figheight(figure.get_figheight() + inches)

    def finish(self, name_a_lone_curve: bool = False) -> None:
        axes, style, place = self.axes, self.style, self.memory.legend
        style.apply(axes)
        axes.set_prop_cycle(color=[COLOURS[index] for index in self._free_colours()] or COLOURS)
        entries = list(zip(*axes.get_legend_handles_labels(), strict=True))
        marks = [entry for entry in entries if entry[1] in self.memory.explanations]
        curves = [entry for entry in entries if entry not in marks]
        if len(curves) == 1 and not (name_a_lone_curve or self.memory.names_a_lone_curve):
            curves = []
        place = style.legend if place is True else place
        if place == "below" and curves:  # Blanks keep the long explanations in one column.
            curves += [(Line2D([], [], linestyle="none"), "")] * (len(marks) - len(curves))
        before = height_below(axes)
        if (earlier := axes.get_legend()) is not None:
            earlier.remove()
        if place and curves + marks:
            handles, labels = map(list, zip(*curves, *marks, strict=True))
            place_legend(axes, handles, list(map(style.wrapped, labels)), place, style.legend_size)
        self.make_room(height_below(axes) - before)

    def _add_entry(self, label: str, look: dict[str, Any]) -> None:
        # Matplotlib leaves a label out of the legend if it begins with an underscore.
        shown = "\N{ZERO WIDTH SPACE}" + label if label.startswith("_") else label
        self.axes.add_line(Line2D([], [], label=shown, **look))

    def _free_colours(self) -> list[int]:
        used = {to_rgb(line.get_color()) for line in self.axes.lines}
        used |= {to_rgb(patch.get_facecolor()) for patch in self.axes.patches}
        used |= {to_rgb(c) for dots in self.axes.collections for c in dots.get_facecolor()[:1]}  # type: ignore[arg-type]
        palette = list(map(to_rgb, COLOURS))
        foreign = used - {*palette, to_rgb("0.3")}
        return [
            index
            for index, colour in enumerate(palette)
            if colour not in used and all(math.dist(colour, other) > ALIKE for other in foreign)
        ]

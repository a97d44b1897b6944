"""Sliders and notices, as a notebook shows them."""

import functools
import importlib.util
import os
import sys
import warnings
from collections.abc import Callable
from typing import Any

from matplotlib.figure import Figure

from ..errors import Notice

STILL_SLIDERS = "LINKSIM_STILL_SLIDERS"  # For a site or a grader, where nobody can drag one.


def slider(draw: Callable[..., Figure], controls: dict[str, Any]) -> None:
    import matplotlib.pyplot as plt
    from IPython.display import display

    @functools.wraps(draw)
    def show(**values: Any) -> None:
        figure = draw(**values)
        display(figure)
        plt.close(figure)  # Otherwise pyplot would show its own figures again.

    if os.environ.get(STILL_SLIDERS):
        return show()
    if not importlib.util.find_spec("ipywidgets"):
        print("For a slider, install ipywidgets. Or edit the defaults above, and run the cell.")
        return show()
    from ipywidgets import interactive

    panel = interactive(show, **controls)
    for control in panel.children[:-1]:
        control.continuous_update = False
        control.style.description_width, control.layout.width = "9em", "32em"
    display(panel)
    # Outside the widget, so that it is saved with the notebook.
    print('No slider, or "model not found"? After reopening a lab, choose Run > Run All Cells.')


def show_notices_calmly() -> None:
    """Jupyter puts warnings in a red box, which a student takes for a mistake."""
    if "ipykernel" in sys.modules and not isinstance(warnings.showwarning, _CalmNotices):
        warnings.showwarning = _CalmNotices(warnings.showwarning)


class _CalmNotices:
    def __init__(self, show_others: Callable[..., None]) -> None:
        self._show_others = show_others

    def __call__(
        self, message: Warning | str, category: type[Warning], *where: Any, **more: Any
    ) -> None:
        if issubclass(category, Notice):
            print(f"Note: {message}.")
        else:
            self._show_others(message, category, *where, **more)

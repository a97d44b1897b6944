"""The API reference, from the docstrings of the names that linksim exports."""

import inspect
import re
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

import linksim

PAGE = Path("docs/api.md")


def directives() -> str:
    exports = {name: getattr(linksim, name) for name in linksim.__all__}
    functions = [name for name, value in exports.items() if inspect.isfunction(value)]
    classes = [name for name, value in exports.items() if inspect.isclass(value)]
    sections = {
        "The link": [
            ".. autoclass:: linksim.Link(**keys)",
            "   .. automethod:: replace",
            "   .. autoproperty:: power",
        ],
        "Functions": [f".. autofunction:: linksim.{name}" for name in functions],
        "Presets": [
            ".. py:data:: linksim.presets",
            "   The module of these functions.",
            *(f".. autofunction:: linksim.presets.{name}" for name in linksim.presets.__all__),
        ],
        "Errors and notices": [
            f".. autoexception:: linksim.{name}()" for name in classes if name != "Link"
        ],
    }
    return "".join(
        f"\n## {title}\n\n```{{eval-rst}}\n" + "\n\n".join(entries) + "\n```\n"
        for title, entries in sections.items()
    )


def _link_pages(
    app: Sphinx, kind: str, name: str, value: object, options: Any, lines: list[str]
) -> None:
    """A docstring names a page by its path, for readers of `help`."""
    lines[:] = [re.sub(r"\bdocs/([\w-]+)\.md", r":doc:`/docs/\1`", line) for line in lines]


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("autodoc-process-docstring", _link_pages)
    return {"parallel_read_safe": True}

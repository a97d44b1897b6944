"""Sphinx's settings. Nothing here may make a page load anything from the network."""

import sys
from pathlib import Path

import linksim
from linksim.keys import groups

sys.path.insert(0, str(Path(__file__).parents[2]))

project = "linksim"
release = linksim.__version__
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "docs.website.equations",
    "docs.website.reference",
    "docs.website.search",
]
exclude_patterns = ["downloads"]

myst_enable_extensions = ["colon_fence", "dollarmath"]
myst_dmath_double_inline = True
myst_heading_anchors = 4
smartquotes_action = "D"  # Quotation marks stay straight, since most stand around a value.

nb_execution_mode = "off"  # labs.py runs them, and knows when linksim has changed.
nb_merge_streams = True

default_role = "code"
autodoc_typehints = "none"
napoleon_custom_sections = [(group, "params_style") for group in groups.OF_LINK]
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"linksim {release}"
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_js_files = ["tables.js"]
html_copy_source = False
html_show_copyright = False

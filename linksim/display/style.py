"""The look of every plot. Series differ in marker and dash too, so they survive greyscale."""

import functools
import io
import re
import sys
import textwrap
import warnings
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ..errors import refusal
from .curves.legends import place_legend
from .text import printable

# For readers with colour blindness: Okabe and Ito's, then four of Tol's for what is drawn later.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#777777"),
    *("#882255", "#999933", "#332288", "#117733"),
)
_MARKERS = "os^Dv<>PXph*"
_DASHES = ("-", "--", "-.", ":", (0, (6, 1, 1, 1, 1, 1)), (0, (8, 3)), (0, (2, 3)), (0, (5, 1)))
SERIES = len(_DASHES)
FORMATS = ("png", "pdf", "svg")


@dataclass(frozen=True)
class Style:
    """Lengths are in inches and fonts in points. What goes below the axes adds to the height."""

    width: float
    height: float
    panel_height: float
    label_size: float
    legend_size: float
    title_size: float
    stroke: float  # Scales lines and markers.
    legend: str
    legend_letters: int  # In one line of an entry.
    titled: bool = True

    @property
    def strip_height(self) -> float:
        """The height of the strip of deviations, in inches: the length of its label."""
        return 0.145 * (self.legend_size - 1)

    @property
    def wide(self) -> float:
        """The width of a trace's picture, for which a screen has room to spare."""
        return 9 if self is STYLES["screen"] else self.width

    def apply(self, axes: Axes) -> None:
        if self is not STYLES["screen"]:  # On screen, the user's own settings hold.
            axes.tick_params(which="both", labelsize=self.label_size)
            for axis in (axes.xaxis, axes.yaxis):
                axis.label.set_fontsize(self.label_size)
                axis.get_offset_text().set_fontsize(self.label_size)

    def wrapped(self, text: str, upright: bool = False) -> str:
        """A legend entry or an upright axis label, in lines that fit. Maths is never split."""
        letters = int(115 * self.height / self.label_size) if upright else self.legend_letters
        if len(text) <= letters or "\n" in text:
            return text
        glued = re.sub(
            r"(?<!\\)\$.*?\$|\([^()]{,20}\)", lambda found: found[0].replace(" ", "\0"), text
        )
        lines = textwrap.fill(glued, letters, break_long_words=False, break_on_hyphens=False)
        return lines.replace("\0", " ")


STYLES = {
    "screen": Style(7.6, 4.4, 3.2, 10, 9, 11, stroke=1, legend="outside", legend_letters=48),
    "column": Style(
        3.5, 2.4, 2.1, 8, 7.5, 8, stroke=0.8, legend="below", legend_letters=46, titled=False
    ),
    "slide": Style(10, 5.625, 4.2, 17, 14, 19, stroke=1.7, legend="outside", legend_letters=26),
}


def style_named(name: str) -> Style:
    if not isinstance(name, str) or name.lower() not in STYLES:
        raise refusal("style", f"must be one of {', '.join(STYLES)}", name)
    return STYLES[name.lower()]


class Picture(Figure):
    """A figure that needs no pyplot, and still shows itself in a notebook."""

    def __init__(self, width: float = 7.6, height: float = 4.4) -> None:
        super().__init__(figsize=(width, height), dpi=110, layout="constrained")
        embed_truetype(self)

    def _repr_png_(self) -> bytes:
        return render(self, "png")


def embed_truetype(figure: Figure) -> None:
    """Publishers refuse Type 3 fonts, and Matplotlib chooses the type only as it saves."""
    if "savefig" not in vars(figure):
        vars(figure)["savefig"] = functools.partial(_save_with_truetype, figure)


def _save_with_truetype(figure: Figure, fname: Any, **options: Any) -> None:
    pdf = sys.modules.get("matplotlib.backends.backend_pdf")  # Slow to import, for a PNG.
    has_pages = pdf is not None and isinstance(fname, pdf.PdfPages)
    # PdfPages writes its fonts on closing, and would garble text encoded for another type.
    fonts: Any = {} if has_pages else {"pdf.fonttype": 42, "ps.fonttype": 42}
    with mpl.rc_context(fonts):
        type(figure).savefig(figure, fname, **options)


def line_style(index: int, stroke: float = 1) -> dict[str, Any]:
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": _DASHES[index % SERIES],
        "linewidth": 1.3 * stroke,
    }


def point_style(index: int, stroke: float = 1) -> dict[str, Any]:
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": _MARKERS[index % len(COLOURS)],
        "markersize": 4.5 * stroke,
        "markeredgewidth": stroke,
        "markerfacecolor": "white",
        "linestyle": "none",
    }


def literal(text: Any) -> str:
    """A user's text, kept from Matplotlib's maths parser."""
    return printable(text).replace("$", r"\$")


def set_title(
    target: Axes | Figure, title: str, style: Style = STYLES["screen"], maths: bool = False
) -> None:
    letters = int(93 * style.width / style.title_size)
    lines = [title] if maths else textwrap.wrap(printable(title), letters, max_lines=3)
    write = target.suptitle if isinstance(target, Figure) else target.set_title
    write("\n".join(lines), parse_math=maths, fontsize=style.title_size)


def finish(axes: Axes, x_label: str, y_label: str) -> None:
    """Label the axes, and put the legend beside them."""
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.grid(alpha=0.3)
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        place_legend(axes, handles, labels, "outside", STYLES["screen"].legend_size)


def render(figure: Figure, file_format: str, last_use: bool = False) -> bytes:
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        if last_use and file_format == "png":
            _settle_layout(figure)
        figure.savefig(content, format=file_format)
    return content.getvalue()


def _settle_layout(figure: Figure) -> None:
    """Fix the titles' places, to save Matplotlib a dry run and a search at each layout step."""
    FigureCanvasAgg(figure)
    for axes in figure.axes:
        axes.get_yticklabels()  # They decide whether a factor such as 1e-5 stands above the axis.
        if not axes.yaxis.get_major_formatter().get_offset():
            axes.set_title(
                axes.get_title(), y=1, fontproperties=axes.title.get_fontproperties().copy()
            )
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)

"""Results as a booktabs table, with each value rounded to its error bar."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence

import xarray as xr

from ...errors import InputError, refusal, unknown_name
from ...keys.result_names import OWN_AXES
from ...results.selection import asked_for
from ..labels import heading, unit, value_label, words
from ..text import printable, setting
from .terminal import says_nothing_new

MOST_CELLS = 10_000
PLAIN_DIGITS = 4  # Significant digits of a value that has no error bar.
_USUAL = (
    *("rate", "lower_bound", "own_bound", "gmi", "true_mi", "rate_difference", "ber", "outage"),
    *("goodput", "goodput_theory", "goodput_agrees", "throughput_mbps", "bler", "residual_bler"),
    *("interference", "fairness"),
)
# Theory that may come from Monte Carlo, with its standard error.
_SAMPLED = {
    "lower_bound": "bound_stderr",
    "upper_bound": "bound_stderr",
    "goodput_theory": "packet_theory_stderr",
}
_ESCAPES = str.maketrans(
    {
        **{char: "\\" + char for char in "&%$#_{}"},
        **{char: f"{{{char}}}" for char in "[]*"},  # They would be read as options of a row's end.
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\`{}",
        "\n": " ",
    }
)


def latex_table(
    results: xr.Dataset,
    columns: str | Sequence[str] | None = None,
    *,
    pivot: str | None = None,
    headings: Mapping[str, str] | None = None,
    caption: str | None = None,
    label: str | None = None,
    digits: int = 2,
    maths: bool = False,
) -> str:
    """A LaTeX `tabular` with a row for each point. It needs the package booktabs.

    Args:
        columns: Result names; by default those in `only`, or else the main ones that have values.
            With `pivot`, the first of them.
        pivot: A swept key whose values go side by side, or "user" for the users' rates.
        headings: Your own headings, by the name of a key or result.
        caption: With this or `label`, the tabular comes inside a `table`.
        label: The name for references to the table.
        digits: The significant digits of each standard error. The value ends at the same place.
        maths: Leave what stands between dollar signs in `headings` and `caption` unescaped.
    """
    if not isinstance(results, xr.Dataset) or "event_time" in results:
        raise refusal("latex_table", "needs the results of simulate, sweep or bounds", results)
    names = _chosen(results, columns, pivot)
    keys = list(dict.fromkeys(str(key) for name in names for key in results[name].dims))
    if pivot is not None and pivot not in keys:
        raise refusal("pivot", f"must be one of the swept keys {keys}", pivot)
    if digits not in (1, 2, 3):
        raise refusal("digits", "must be 1, 2 or 3", digits)
    if label is not None and not re.fullmatch(r"[\w:./+ -]+", str(label), re.ASCII):
        raise refusal("label", "must be made of letters, digits and any of _:./+-", label)
    if math.prod(results.sizes[key] for key in keys) * len(names) > MOST_CELLS:
        raise InputError(f"a table holds at most {MOST_CELLS:,} values; choose some with .sel()")
    if not isinstance(headings or {}, Mapping):
        raise refusal("headings", "must map names to text", headings)
    written = _escape_around_maths if maths else escape
    own = {name: written(text) for name, text in (headings or {}).items()}
    for name in own.keys() - {*keys, *names}:
        raise unknown_name("column in headings", name, [*keys, *names])

    down = [key for key in keys if key != pivot]
    across = [(name, side) for name in names for side in _sides(results[name], pivot)]
    body = [
        [_key_cell(results[key][place]) for key, place in zip(down, places, strict=True)]
        + [
            _cell(results.isel(dict(zip(down, places, strict=True)) | side), name, int(digits))
            for name, side in across
        ]
        for places in itertools.product(*(range(results.sizes[key]) for key in down))
    ]
    alignment = "".join("l" if results[key].dtype.kind in "OU" else "r" for key in down)
    lines = [
        rf"\begin{{tabular}}{{{alignment}{'r' * len(across)}}}",
        r"\toprule",
        *(
            _pivoted_head(results, down, names, own, pivot)
            if pivot
            else _head(results, down + names, own)
        ),
        r"\midrule",
        *map(_row, body),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    if caption is not None or label is not None:
        titled = rf"\caption{{{written(caption or '')}}}"
        if label:
            titled += rf"\label{{{label}}}"
        lines = [r"\begin{table}", r"\centering", titled, *lines, r"\end{table}"]
    return "\n".join(lines) + "\n"


def escape(text: str) -> str:
    """A user's text, which LaTeX then prints as it stands."""
    return re.sub("-(?=-)", "-{}", printable(text).translate(_ESCAPES))


def _escape_around_maths(text: str) -> str:
    pieces = re.split(r"(\$[^$]+\$)", str(text))
    return "".join(piece if index % 2 else escape(piece) for index, piece in enumerate(pieces))


def _chosen(
    results: xr.Dataset, columns: str | Sequence[str] | None, pivot: str | None
) -> list[str]:
    if columns is None:
        usual = ["user_rate", "user_rate_theory"] if pivot == "user" else list(_USUAL)
        usual = [name for name in usual if name in results and results[name].count()]
        usual = [name for name in usual if not says_nothing_new(results, name)]
        asked = [name for name in asked_for(results) if results[name].count()]
        asked = [name for name in asked if pivot is None or pivot in results[name].dims]
        # A result along an axis of its own would repeat the others on every row.
        along = {name: set(OWN_AXES) & set(results[name].dims) - {pivot} for name in asked}
        usual = [name for name in asked if not along[name]] or asked[:1] or usual
        columns = (usual or list(map(str, results.data_vars)))[: 1 if pivot else None]
    if isinstance(columns, str):
        columns = [columns]
    if not isinstance(columns, Sequence) or not columns:
        raise refusal("columns", "must name at least one result", columns)
    for name in columns:
        if not isinstance(name, str) or name not in results.data_vars:
            raise unknown_name("result", name, map(str, results.data_vars))
    return list(columns)


def _sides(result: xr.DataArray, pivot: str | None) -> list[dict[str, int]]:
    """The `isel` indexers of a result's columns. A sum over the users has only one column."""
    if pivot is None or pivot not in result.dims:
        return [{}]
    return [{pivot: place} for place in range(result.sizes[pivot])]


def _row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _head(results: xr.Dataset, names: list[str], own: dict[str, str]) -> list[str]:
    """Units get a line of their own, which keeps the columns narrow."""
    units = ["" if name in own else escape(unit(results[name])) for name in names]
    lines = [_row([own.get(name, words(results[name], escape)) for name in names])]
    if any(units):
        lines.append(_row([text and f"({text})" for text in units]))
    return lines


def _pivoted_head(
    results: xr.Dataset, keys: list[str], names: list[str], own: dict[str, str], pivot: str
) -> list[str]:
    titles = {name: own.get(name, heading(results[name], escape)) for name in keys + names}
    sides = [
        f"{own[pivot]} = {_key_cell(value)}" if pivot in own else value_label(value, escape)
        for value in results[pivot]
    ]
    upper, rules, lower = [], [], []
    for name in keys + names:
        if name in keys or pivot not in results[name].dims:
            upper.append("")
            lower.append(titles[name])
        else:
            upper.append(rf"\multicolumn{{{len(sides)}}}{{c}}{{{titles[name]}}}")
            rules.append(rf"\cmidrule(lr){{{len(lower) + 1}-{len(lower) + len(sides)}}}")
            lower += sides
    return [_row(upper), " ".join(rules), _row(lower)]


def _key_cell(key: xr.DataArray) -> str:
    text = escape(setting(key.item(), key.name))
    return re.sub("^-", "$-$", text) if key.dtype.kind in "if" else text


def _cell(point: xr.Dataset, name: str, digits: int) -> str:
    def beside(other: str) -> float:
        return float(point[other]) if other in point else math.nan

    value = point[name].item()
    if isinstance(value, str):
        return escape(value)
    if not math.isfinite(value):
        return "--"
    if name in ("agrees", "goodput_agrees"):
        return "yes" if value else "no"
    if value == 0 and beside(f"{name}_high") > 0:
        return f"$< {_number(beside(f'{name}_high'), _last_place(beside(f'{name}_high'), 2))}$"
    if 0 < (stderr := beside(f"{name}_stderr")) < math.inf:
        return f"${_number(value, _last_place(stderr, digits), stderr)}$"
    if value == int(value):
        return f"${int(value)}$"
    place = _last_place(value, PLAIN_DIGITS)
    if name in _SAMPLED and beside(_SAMPLED[name]) > 0:
        place = max(place, _last_place(beside(_SAMPLED[name]), digits))
    return f"${_number(value, place)}$"


def _last_place(value: float, digits: int) -> int:
    """The power of ten of the last significant digit, once the value is rounded.

    >>> _last_place(0.0234, 2), _last_place(0.0996, 2)
    (-3, -2)
    """
    return int(f"{value:.{digits - 1}e}".partition("e")[2]) - digits + 1


def _number(value: float, place: int, stderr: float | None = None) -> str:
    numbers = [round(number, -place) for number in (value, stderr) if number is not None]
    power = _last_place(max(map(abs, numbers)), 15) + 14
    power = 0 if -3 <= power < 6 else power
    text = r" \pm ".join(f"{number / 10**power:z.{max(power - place, 0)}f}" for number in numbers)
    if not power:
        return text
    return (text if stderr is None else f"({text})") + rf" \times 10^{{{power}}}"

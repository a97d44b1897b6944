"""Results and designs as tables for the terminal."""

import itertools
import math
import textwrap
from collections.abc import Callable, Iterable
from typing import Any

import xarray as xr
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ...keys.link_keys import BIT
from ...keys.result_names import AXIS_OF
from ...results.dataset import swept_keys
from ...results.formats import rows
from ...results.selection import asked_for
from .. import labels
from ..text import figure, printable, setting

MOST_ROWS = 200
Row = dict[str, Any]


def _measured(name: str, entry: str = "") -> Callable[[Row], str]:
    def cell(row: Row) -> str:
        value, stderr = row[name + entry], row.get(f"{name}_stderr{entry}", math.nan)
        if value == 0 and f"{name}_high" in row:
            return f"< {row[f'{name}_high']:.1e}"
        if math.isnan(value) or not stderr > 0:
            return figure(value)
        spread = f"{stderr:.4f}" if abs(value) >= 0.01 and stderr >= 5e-5 else f"{stderr:.1e}"
        return f"{figure(value)} +/- {spread}"

    return cell


def _plain(name: str, form: Callable[[Any], str] = figure) -> Callable[[Row], str]:
    return lambda row: form(row[name])


def _count(value: float) -> str:
    return "" if math.isnan(value) else f"{int(value):,}"


def _verdict(value: float) -> str:
    return "" if math.isnan(value) else "yes" if value else "NO"


def says_nothing_new(results: xr.Dataset, name: str) -> bool:
    """Whether it repeats `mse`, or is about retransmissions or users of which there are none."""
    if name.removesuffix("_theory") == "report_mse" and {"report_mse", "mse"} <= set(results):
        return not (abs(results.report_mse - results.mse) > 1e-6 * results.mse).any()
    if name in ("sgcs", "rank_share"):  # They are for codebooks, where `report_mse` is not.
        return "report_bits" not in results or (
            "report_mse" in results and results.report_mse.notnull().all().item()
        )
    if name.removesuffix("_theory") in _ABOUT_USERS:
        return results.sizes.get("user") == 1
    counts = [results[n] for n in ("transmissions", "transmissions_theory") if n in results]
    about_rounds = name.removesuffix("_theory") in _ABOUT_ROUNDS
    return about_rounds and bool(counts) and not any((count > 1).any() for count in counts)


_ABOUT_ROUNDS = ("residual_bler", "transmissions", "latency", "latency_p99")
_ABOUT_USERS = ("user_rate", "user_goodput", "interference", "fairness")
_USER_COLUMNS: dict[str, Callable[[Row], str]] = {
    "user_rate": _measured("user_rate"),
    "user_rate_theory": _plain("user_rate_theory"),
    "user_goodput": _measured("user_goodput"),
}
_COLUMNS: dict[str, Callable[[Row], str]] = {
    "rate": _measured("rate"),
    "lower_bound": _plain("lower_bound"),
    "upper_bound": _plain("upper_bound"),
    "agrees": _plain("agrees", _verdict),
    "interference": _measured("interference"),
    "interference_theory": _plain("interference_theory"),
    "fairness": _plain("fairness"),
    "own_bound": _plain("own_bound"),
    "own_bound_verdict": _plain("own_bound_verdict", printable),
    "rate_difference": _measured("rate_difference"),
    "gmi": _measured("gmi"),
    "true_mi": _measured("true_mi"),
    "bicm_rate": _plain("bicm_rate"),
    "ber": _measured("ber"),
    "ber_theory": _plain("ber_theory"),
    "outage": _measured("outage"),
    "outage_theory": _plain("outage_theory"),
    "goodput": _measured("goodput"),
    "goodput_theory": _plain("goodput_theory"),
    "goodput_agrees": _plain("goodput_agrees", _verdict),
    "throughput_mbps": _measured("throughput_mbps"),
    "bler": _measured("bler"),
    "bler_theory": _plain("bler_theory"),
    "residual_bler": _measured("residual_bler"),
    "transmissions": _plain("transmissions"),
    "latency": _plain("latency", lambda value: "" if math.isnan(value) else f"{value:,.1f}"),
    "pilot_length_used": _plain("pilot_length_used", _count),
    "pilot_spacing_used": _plain("pilot_spacing_used", _count),
    "alpha_used": _plain("alpha_used"),
    "blocks": _plain("blocks", _count),
}
_COUNTS = ("bit_errors", "bits", "symbol_errors", "symbols", "packets")
_ALARMS = ("NO", "violated")
_HEADINGS = {"pilot_length_used": "pilots", "pilot_spacing_used": "comb", "alpha_used": "alpha"}
# A narrow terminal loses these columns, in this order, rather than have its numbers folded.
_DISPENSABLE = (
    *("pilots", "comb", "alpha", "blocks", "stopped_by", "bicm_rate", "upper_bound"),
    *("interference_theory", "fairness", "interference", "throughput_mbps"),
)
_DISPENSABLE_FOR_PACKETS = ("bler_theory", "lower_bound", "latency", "transmissions", "rate")


def print_results(results: xr.Dataset) -> None:
    overall = results.drop_dims("user", errors="ignore")
    points, keys = list(rows(overall)), swept_keys(overall)
    shown, asked = points[:MOST_ROWS], asked_for(results)
    columns = {_key_heading(results[k]): [setting(row[k], k) for row in shown] for k in keys}
    cells = _cells(results, asked, shown[0] if shown else {})
    for name, cell in cells.items():
        short = _HEADINGS.get(name, name)
        columns[name if short in keys else short] = [cell(row) for row in shown]
    if any(row.get("stopped_by", "blocks") not in ("blocks", "") for row in shown):
        columns["stopped_by"] = [row["stopped_by"] for row in shown]
    columns = {heading: cells for heading, cells in columns.items() if any(cells)}
    dropped = _drop_to_fit(columns, keep=keys + asked)
    _print_table(results.attrs.get("title", ""), columns)

    has_rates = not asked or any(labels.unit(results[name]) == BIT for name in asked)
    has_errors = "blocks" in results and any(f"{name}_stderr" in results for name in results)
    legend = ["Rates are in bit per channel use"] if has_rates else []
    if has_errors:
        legend.append("+/- is one standard error")
    notes = ["; ".join(legend) + "."] if legend else []
    if "user" in results.dims and (asked or not says_nothing_new(results, "user_rate")):
        notes += _print_users(results, keys)
    if "interference" in columns:
        notes.append("Interference is in units of the noise power.")
    if "comb" in columns:
        notes.append("comb is the pilot_spacing in use, in subcarriers.")
    if "latency" in columns:
        notes.append("Latency is in symbols.")
    if "mcs_share" in asked:
        notes.append("mcs_share is in the files and in its plot.")
    if dropped:
        notes.append(f"Left out for lack of width: {', '.join(dropped)}.")
    if len(points) > len(shown):
        notes.append(f"These are the first {len(shown)} of {len(points):,} points.")
    if "rate_kind" in results:
        if "lower_bound" in results or "upper_bound" in results:
            notes.append("The bounds are for Gaussian inputs.")
        if (results.rate_kind == "per-stream").any():
            notes.append("Where rate_kind is 'per-stream', rates are summed after equalisation.")
    if any(row.get("bound_kind") == "model" for row in points):
        notes.append("For a recording, the bounds are a Rayleigh model and not a check.")
    for row in [row for row in points if row.get("error")][:MOST_ROWS]:
        notes.append(f"FAILED at {describe_point(row, keys)}: {row['error']}")
    print_lines(notes)


def _cells(results: xr.Dataset, asked: list[str], row: Row) -> dict[str, Callable[[Row], str]]:
    """How to write each column: the results that `only` named, and then the usual ones."""
    cells = {}
    for name in asked:
        if name in row:
            form = (
                printable if isinstance(row[name], str) else _count if name in _COUNTS else figure
            )
            plain = _COLUMNS.get(name, _plain(name, form))
            cells[name] = _measured(name) if f"{name}_stderr" in row else plain
        elif (axis := AXIS_OF.get(name)) in ("layer", "rank") and "_stderr" not in name:
            cells |= {f"{name}_{at}": _measured(name, f"_{at}") for at in results[axis].values}
        elif name == "rate_quantile":
            cells |= {part: _plain(part) for part in row if part.startswith("rate_q")}
    for name, cell in _COLUMNS.items():
        dull = says_nothing_new(results, name) or (name == "alpha_used" and "blocks" in results)
        if name in results and not dull:
            cells.setdefault(name, cell)
    return cells


def _print_users(results: xr.Dataset, keys: list[str]) -> list[str]:
    """A second table, with a row for each user at each point. Returns its notes."""
    names = [name for name in _USER_COLUMNS if name in results and results[name].count()]
    if not names:
        return []
    own = results[[name for name in results if "user" in results[name].dims]]
    by_user = [rows(own.isel(user=place, drop=True)) for place in range(own.sizes["user"])]
    users = own.user.values.tolist()
    present = (
        row | {"user": user}
        for point in zip(*by_user, strict=True)
        for user, row in zip(users, point, strict=True)
        if not all(math.isnan(row[name]) for name in names)  # A sweep over `users` leaves gaps.
    )
    shown = list(itertools.islice(present, MOST_ROWS))
    columns = {_key_heading(own[k]): [setting(row[k], k) for row in shown] for k in (*keys, "user")}
    _print_table("", columns | {name: list(map(_USER_COLUMNS[name], shown)) for name in names})
    cut = [f"The users' table ends after {MOST_ROWS} rows."] if next(present, None) else []
    has_sums = any(name in results for name in ("rate", "lower_bound", "goodput"))
    return ["The first table sums the rates of all users.", *cut] if has_sums else cut


def _key_heading(key: xr.DataArray) -> str:
    """The key as it is typed, unless its ending stands for a physical unit."""
    physical = str(key.name).rpartition("_")[2] in labels.PHYSICAL_UNITS
    return labels.heading(key, printable) if physical else str(key.name)


def print_design(heading: str, designs: xr.Dataset) -> None:
    def line(name: str, form: str) -> list[str]:
        values = designs[name].values.reshape(designs.sizes["design"], -1)
        return [_in_runs([format(value, form) for value in row]) for row in values]

    lines = {
        "rate (bit/channel use)": line("rate", ".5g"),
        "gain over equal power (%)": line("gain", ".2f"),
        "pilot_length": line("pilot_length", "d"),
        **({"pilot_spacing": line("pilot_spacing", "d")} if "pilot_spacing" in designs else {}),
        "alpha": line("alpha", ".3f"),
        "phi": line("phi", ".3f"),
        "beta": line("beta", ".3f"),
        "pilot power per mode": line("pilot_power", ".3g"),
        "blind data power per mode": line("data_power", ".3g"),
        "adaptive data power": line("adaptive_power", ".3g"),
    }
    by_design = zip(designs.design.values.tolist(), zip(*lines.values(), strict=True), strict=True)
    _print_table(heading, {"": list(lines), **{name: list(cells) for name, cells in by_design}})
    notes = designs.attrs["notes"].splitlines() or ["The guideline's conditions hold."]
    if "phi_kkt" in designs:
        notes.append(f"The paper's KKT condition gives phi = {designs.phi_kkt.item():.4f}.")
    print_lines(notes)


def _in_runs(numbers: list[str]) -> str:
    """
    >>> _in_runs(["2.5", "1", "0", "0"])
    '2.5 1 0(x2)'
    """
    runs = [(number, len(list(run))) for number, run in itertools.groupby(numbers)]
    return textwrap.fill(" ".join(f"{n}(x{count})" if count > 1 else n for n, count in runs), 15)


def describe_point(row: Row, keys: Iterable[str]) -> str:
    return ", ".join(f"{key} = {setting(row[key], key)}" for key in keys)


def print_lines(lines: Iterable[str]) -> None:
    for line in lines:
        Console().print(Text(printable(line)), soft_wrap=True)


def _drop_to_fit(columns: dict[str, list[str]], keep: list[str]) -> list[str]:
    console, dropped = Console(), []
    dispensable = _DISPENSABLE + _DISPENSABLE_FOR_PACKETS if "goodput" in columns else _DISPENSABLE
    for heading in dispensable:
        too_wide = console.is_terminal and _width(columns) > console.width
        if too_wide and heading in columns and heading not in keep:
            del columns[heading]
            dropped.append(heading)
    return dropped


def _width(columns: dict[str, list[str]]) -> int:
    lines = ("\n".join([heading, *cells]).split("\n") for heading, cells in columns.items())
    return sum(max(map(cell_len, column)) + 2 for column in lines)


def _print_table(title: str, columns: dict[str, list[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for heading in columns:
        table.add_column(Text(heading), justify="right")
    for cells in zip(*columns.values(), strict=True):
        table.add_row(*(Text(cell, style="bold red" if cell in _ALARMS else "") for cell in cells))
    print_lines([title] if title else [])
    Console(width=_width(columns)).print(table)

"""Pictures of a trace: its timeline, and its constellation before and after equalisation."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ...errors import InputError
from ...model.constellation import points
from ..style import Picture, Style, finish, point_style, set_title
from .flights import pace
from .packets import ROW, Histories, draw_packets, has_packets

MOST_BLOCKS = 12
MOST_USERS = 4
MOST_DOTS = 5000
Events = list[tuple[float, str, int]]  # The time, the name and the block.
_PHASES: dict[str, dict[str, Any]] = {
    "pilots": {"facecolor": "0.25", "label": "pilots"},
    "blind": {"facecolor": "#F3E3C3", "label": "blind data"},
    "adaptive": {"facecolor": "#8FC3E6", "hatch": "///", "label": "adaptive data"},
}
# What became of a report: how its path looks, and how far toward the transmitter it got.
_OUTCOMES = {
    "applied": ("report applied", "#0072B2", "-", "^", 1.0),
    "arrived": ("arrived, not used", "0.45", ":", "^", 1.0),
    "overtaken": ("overtaken", "#CC79A7", "-.", "s", 1.0),
    "lost": ("lost", "#D55E00", "--", "x", 0.5),
    "replaced": ("replaced while waiting", "#E69F00", "--", "d", 0.0),
    "in flight": ("still in flight", "0.45", "--", ">", 0.0),
}


def timeline_height(traced: xr.Dataset) -> float:
    """As a share of a plot's height."""
    one = 0.85 if has_packets(_histories(_events(traced))) else 0.66
    return one * (1 + 0.4 * (len(by_user(traced)) - 1))


def users_left_out(traced: xr.Dataset) -> str:
    """A suffix for the title, if only some of the users are drawn."""
    total = traced.sizes.get("user", 1)
    return f" (the first {MOST_USERS} of {total} users)" if total > MOST_USERS else ""


def by_user(traced: xr.Dataset) -> dict[int | None, xr.Dataset]:
    """The traces of the users that are drawn, by number. A single link's has none."""
    if "user" not in traced.dims:
        return {traced.user.item() if "user" in traced.coords else None: traced}
    numbers = traced.user.values[:MOST_USERS].tolist()
    return {number: traced.isel(user=place) for place, number in enumerate(numbers)}


def _events(traced: xr.Dataset, user: int | None = None) -> Events:
    """The events of one user and of the transmitter, or else all events."""
    if user is not None:
        shared = (traced.event_user < 0) | traced.event_name.isin(list(_PHASES))
        traced = traced.isel(event=(shared | (traced.event_user == user)).values)
    columns = (traced[f"event_{name}"].values.tolist() for name in ("time", "name", "block"))
    return list(zip(*columns, strict=True))


def _histories(events: Events) -> Histories:
    histories: Histories = {}
    for time, name, block in events:
        histories.setdefault(block, {}).setdefault(name, time)
    return histories


def draw_timeline(axes: Axes, traced: xr.Dataset) -> None:
    """The transmitter's phases on top, and each report's way up from the receiver.

    Several users get such a band each, one below the other.
    """
    length = traced.sizes["symbol"]
    end = min(traced.sizes["block"], MOST_BLOCKS) * length
    packets = has_packets(_histories(_events(traced)))
    top, floor = sum(ROW) if packets else 1.35, 0.0
    levels: dict[float, str] = {}
    for place, user in enumerate(by_user(traced)):
        floor = -place * (top + 0.55)
        events = _events(traced, user)
        _draw_phases(axes, events, end, floor)
        _draw_reports(axes, _histories(events), length, end, floor)
        names = {0: "receiver" if user is None else f"user {user}", 1.175: "transmitter"}
        if user is None:
            names[0.5] = "feedback\nchannel"
        if packets:
            draw_packets(axes, _histories(events), length, end, floor)
            names[ROW[0] + ROW[1] / 2] = "packets"
        levels |= {floor + height: name for height, name in names.items()}
    _label_once(axes)
    axes.set(xlim=(0, end), ylim=(floor - 0.12, top + 0.07))
    axes.set_yticks(sorted(levels), [levels[height] for height in sorted(levels)])
    finish(axes, "time (symbols)", "")
    axes.grid(False, axis="y")


def _draw_phases(axes: Axes, events: Events, end: int, floor: float) -> None:
    phases = sorted((time, name != "pilots", name) for time, name, _ in events if name in _PHASES)
    stops = [time for time, *_ in phases[1:]] + [end]
    for name, style in _PHASES.items():
        spans = [
            (start, stop - start)
            for (start, _, phase), stop in zip(phases, stops, strict=True)
            if phase == name and 0 <= start < min(stop, end)
        ]
        if spans:
            axes.broken_barh(spans, (floor + 1, 0.35), edgecolor="0.25", linewidth=0.5, **style)


def _draw_reports(axes: Axes, histories: Histories, length: int, end: int, floor: float) -> None:
    reports = [history for history in histories.values() if "made" in history]
    fates = [next((name for name in _OUTCOMES if name in one), "in flight") for one in reports]
    # Where departures are logged, a report without one is still waiting for the link.
    queued = any("sent" in one for one in reports)
    departures = [one.get("sent", end if queued else one["made"]) for one in reports]
    journeys = list(zip(reports, fates, departures, strict=True))
    speed = pace(
        (one.get("arrived", one.get("overtaken", sent)) - sent for one, _, sent in journeys),
        (end - sent for _, fate, sent in journeys if fate == "in flight"),
    )
    for history, fate, sent in journeys:
        finished = history.get("arrived", history.get(fate, end))
        if not finished >= 0 or history["made"] >= end:
            continue
        label, colour, dash, marker, reach = _OUTCOMES[fate]
        if fate == "replaced":
            sent = finished
        elif fate == "in flight":
            sent = min(sent, end)
            reach = speed * (end - sent)
        elif fate == "lost":  # It is logged as it leaves; show it a little way out.
            finished += length / 8
        axes.plot(
            [history["made"], sent, finished],
            [floor, floor, floor + reach * 0.97],
            color=colour,
            linestyle=dash,
            marker=marker,
            markevery=[2],
            clip_on=finished > end or history["made"] < 0,
            label=label,
        )


def _label_once(axes: Axes) -> None:
    """The legend names each kind of mark only once."""
    handles, labels = axes.get_legend_handles_labels()
    for place, (handle, label) in enumerate(zip(handles, labels, strict=True)):
        if labels.index(label) < place:
            handle.set_label(f"_{label}")


def _own_streams(traced: xr.Dataset) -> xr.Dataset:
    """Every user's trace has all the streams of a precoded symbol, of which one is its own."""
    if "user" not in traced.dims:
        return traced
    precoded = traced.equalised.notnull().any("stream").all("user")
    own = traced.stream == traced.user
    return traced.assign(equalised=traced.equalised.where(own | ~precoded))


def _some(samples: np.ndarray, most: int) -> np.ndarray:
    """From all over the trace: the first ones of a wide band would be a single symbol's."""
    return samples[np.linspace(0, len(samples) - 1, min(most, len(samples))).round().astype(int)]


def constellation_picture(traced: xr.Dataset, style: Style) -> Picture:
    if "equalised" not in traced:
        raise InputError("a constellation needs the trace of a link with a modulation")
    stacked = style.legend == "below"
    picture = Picture(style.wide, style.height * (2.4 if stacked else 0.95))
    before, after = picture.subplots(2, 1) if stacked else picture.subplots(1, 2)
    users = by_user(_own_streams(traced))
    most = MOST_DOTS // len(users)
    for place, (user, data) in enumerate(users.items()):
        is_data = np.isfinite(data.equalised.values).any(-1)
        received, equalised = data.y.values[is_data, 0], data.equalised.values.ravel()
        size = 14 if len(received) * len(users) < 500 else 4
        dots = {"s": size, "alpha": 0.6, "linewidths": 0}
        dots |= {key: point_style(place)[key] for key in ("color", "marker")}
        received, equalised = _some(received, most), _some(equalised[np.isfinite(equalised)], most)
        before.scatter(received.real, received.imag, **dots)
        label = "samples" if user is None else f"user {user}"
        after.scatter(equalised.real, equalised.imag, label=label, **dots)
    ideal = points(traced.attrs["modulation"])
    after.plot(ideal.real, ideal.imag, "k+", label="sent points")
    after.set(xlim=(-2, 2), ylim=(-2, 2), aspect="equal")
    before.set_aspect("equal", "datalim")
    combined = None not in users and traced.sizes["rx"] > 1
    where = "after the combiner" if combined else "at the first antenna"
    set_title(before, f"Received {where}", style)
    set_title(after, f"After equalisation{users_left_out(traced) or ', all streams'}", style)
    finish(before, "in-phase (noise deviations)", "quadrature (noise deviations)")
    finish(after, "in-phase (rms symbol amplitudes)", "quadrature (rms symbol amplitudes)")
    return picture

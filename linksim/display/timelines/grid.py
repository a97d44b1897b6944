"""A trace's channel, its estimate and their difference over time and frequency, with the pilots."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from ..style import Picture, Style
from .traces import MOST_BLOCKS, by_user

RANGE_DB = 30  # Of a colour scale, below its strongest element.
MOST_INCHES = 5.5  # Up to this height, the picture may be taller than a plot.
MARK_POINTS = 3.5  # The least distance between the marks of pilots.
ALONG = 0.999  # A pilot with this squared cosine to a beam was sent through it.
_PILOT = {"marker": "o", "linestyle": "none", "color": "white", "markeredgecolor": "black"}


def grid_picture(
    traced: xr.Dataset, style: Style, x_label: str | None, y_label: str | None, legend: bool
) -> Picture:
    """A row for each quantity and a column for each user, for the first pair of antennas.

    With dedicated pilots it is the first antenna's precoded channel, of the user's first stream.
    """
    if "subcarrier" not in traced.dims:
        traced = traced.expand_dims("subcarrier")
    users = by_user(traced.isel(block=slice(MOST_BLOCKS), rx=0, missing_dims="ignore"))
    channel, estimate, is_pilot = map(np.array, zip(*map(_gains, users.items()), strict=True))
    rows = {"channel": channel, "estimate": estimate, "error": channel - estimate}
    if not np.nan_to_num(rows["error"]).any():
        del rows["error"]
    tones = traced.subcarrier.values
    margin = np.ptp(tones) / (len(tones) - 1) / 2 if len(tones) > 1 else 0.5
    extent = (0, channel.shape[-1], tones[0] - margin, tones[-1] + margin)

    picture = Picture(style.wide, max(style.height, min(1.5 * style.height, MOST_INCHES)))
    gap = "\n" if picture.get_figheight() < 0.4 * style.label_size else " "  # For large letters.
    panels = picture.subplots(len(rows), len(users), sharex=True, sharey=True, squeeze=False)
    for (name, gains), row in zip(rows.items(), panels, strict=True):
        scale = _scale(gains if name == "error" else np.array([channel, estimate]))
        for axes, levels in zip(row, _decibels(gains), strict=True):
            image = axes.imshow(
                levels.clip(min=scale.vmin),
                "magma" if name == "error" else "viridis",
                scale,
                aspect="auto",
                interpolation="nearest",
                origin="lower",
                extent=extent,
            )
            axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
            axes.yaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
            style.apply(axes)
        bar = picture.colorbar(image, ax=list(row), label=f"{name}{gap}(dB)", aspect=10, pad=0.02)
        style.apply(bar.ax)
    for user, column, pilots in zip(users, panels.T, is_pilot, strict=True):
        if user is not None:
            column[0].set_title(f"user {user}", fontsize=style.label_size)
        _mark_pilots(column[1], pilots, tones, style)
    picture.supxlabel("time (symbols)" if x_label is None else x_label, size=style.label_size)
    picture.supylabel("subcarrier" if y_label is None else y_label, size=style.label_size)
    if legend and is_pilot.any():
        mark = (
            panels[1, -1]
            .legend(
                fontsize=style.legend_size,
                loc="lower right",
                bbox_to_anchor=(1, 1),
                frameon=False,
                borderpad=0,
                borderaxespad=0.2,
                handletextpad=0,
            )
            .get_lines()[0]
        )
        mark.set(markersize=4.5 * style.stroke, markeredgewidth=0.6 * style.stroke)
    return picture


def _gains(of_user: tuple[int | None, xr.Dataset]) -> list[np.ndarray]:
    """The channel, its estimate or NaN where there is none, and where its pilots are."""
    user, traced = of_user
    first, is_data = traced.isel(tx=0, missing_dims="ignore"), traced.streams != 0
    is_data = is_data.any("stream") if "stream" in is_data.dims else is_data
    channel, estimate, is_pilot = first.channel, first.estimate, (first.x != 0) & ~is_data
    if "precoded_estimate" in traced:
        own = traced.isel(stream=user or 0)
        channel, estimate = (own.channel * own.precoder).sum("tx"), own.precoded_estimate
        channel, estimate = channel.where(is_data), estimate.where(is_data)
        overlap = abs((own.x.conj() * own.precoder.isel(symbol=-1)).sum("tx")) ** 2
        powers = (abs(own.x) ** 2).sum("tx") * (abs(own.precoder.isel(symbol=-1)) ** 2).sum("tx")
        is_pilot = (overlap > ALONG * powers) & ~is_data
    estimate = estimate.where((estimate != 0).any(["symbol", "subcarrier"]) | (channel == 0))
    return [_by_element(one) for one in (channel, estimate, is_pilot)]


def antennas_shown(traced: xr.Dataset) -> str:
    if "precoded_estimate" in traced:
        return "Precoded gain at the first antenna"
    several = traced.sizes.get("rx", 1) * traced.sizes.get("tx", 1) > 1
    return "Gain between the first antennas" if several else "Gain over time and frequency"


def _by_element(array: xr.DataArray) -> np.ndarray:
    """[subcarrier, time], with the blocks end to end."""
    return array.transpose("subcarrier", ..., "symbol").values.reshape(array.subcarrier.size, -1)


def _decibels(gains: np.ndarray) -> np.ndarray:
    return 20 * np.log10(abs(gains).clip(min=1e-15))


def _scale(gains: np.ndarray) -> Normalize:
    levels = _decibels(gains[np.isfinite(gains)])
    top = math.ceil(levels.max())
    return Normalize(max(min(math.floor(levels.min()), top - 3), top - RANGE_DB), top)


def _mark_pilots(axes: Axes, is_pilot: np.ndarray, tones: np.ndarray, style: Style) -> None:
    """Where the marks would hide the estimate or each other, only every n-th is drawn."""
    width, height = (72 * side / axes.figure.dpi for side in axes.bbox.size)  # In points.
    pitch = MARK_POINTS * style.stroke
    times = np.flatnonzero(is_pilot.any(axis=0))
    times = times[:: max(1, math.ceil(len(times) * pitch / width / 2))]
    marks: list[tuple[float, float]] = []
    for time in times:
        own = tones[is_pilot[:, time]]
        marks += [(time + 0.5, tone) for tone in own[:: math.ceil(len(own) * pitch / height)]]
    if marks:
        cell = math.sqrt(width * height / is_pilot.size)
        size = np.clip(0.6 * cell, 0.75 * pitch, 1.5 * pitch)
        label = "pilots" if len(marks) == is_pilot.sum() else "pilots (not all)"
        axes.plot(*np.transpose(marks), ms=size, mew=size / 7, label=label, **_PILOT)  # type: ignore[arg-type]

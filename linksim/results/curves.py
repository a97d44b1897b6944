"""Numbers read off curves: the SNR gap between two, and the point where they cross.

The errors of two curves are combined as if independent. That overstates the error of curves that
share their channels, so `crossing` takes the paired error wherever the results hold one.
"""

import json
import math
import re
from collections import Counter
from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..errors import InputError, give_notices, refusal, unknown_name
from ..keys.result_names import OWN_AXES
from ..keys.wanted import OVER_ALL_ROUNDS, subject
from .dataset import Z_95
from .ebn0 import measured_ebn0
from .roots import Root, find_root

_SNR_AXES = ("snr_db", "ebn0_db")
_OF_PACKETS = (*OVER_ALL_ROUNDS, "bler", "transmissions", "payload_rate", "idle_share", "margin_db")
_ERROR_RATE = re.compile(r"(ber|ser|outage|bler|residual_bler)(_theory|_low|_high)?")


class _Curve(NamedTuple):
    """On the scale of interpolation, which is logarithmic for error rates."""

    value: xr.DataArray
    stderr: xr.DataArray


def snr_gap(
    first: xr.Dataset,
    second: xr.Dataset,
    at: float | Sequence[float],
    quantity: str = "rate",
    x: str | None = None,
) -> xr.Dataset:
    """How many dB more `second` needs than `first` for `quantity` to reach the level `at`.

    Args:
        first, second: Results or bounds along `snr_db` or `ebn0_db`. Their SNRs may differ.
        at: A rate or an error rate. A list becomes the dimension `at`.
        quantity: A result's name. For bounds alone, "rate" is `lower_bound` and "ber" is
            `ber_theory`.
        x: "snr_db" or "ebn0_db"; by default the one that both are swept along. With "ebn0_db",
            a sweep over `snr_db` is converted by its measured `bits_per_symbol`, or with a code
            by its `payload_rate`.

    Returns:
        `snr_gap` and `snr_gap_stderr` over the other dimensions, and `interpolation_error`, the
        part of that error which only closer points reduce. Where a curve does not pass the level
        exactly once they are NaN, and a notice says why.
    """
    curves = {"first": first, "second": second}
    for name, results in curves.items():
        _check_results(name, results)
    if x not in (None, *_SNR_AXES):
        raise refusal("x", "must be 'snr_db' or 'ebn0_db'", x)
    x = x or next((axis for axis in _SNR_AXES if axis in first.dims and axis in second.dims), None)
    if x is None or not all({x, "snr_db"} & set(results.dims) for results in curves.values()):
        rule = "must both be swept along snr_db, or both along ebn0_db (x='ebn0_db' takes either)"
        raise refusal("first and second", rule, [list(first.dims), list(second.dims)])
    levels = _levels("at", at, quantity)
    roots = []
    for name, results in curves.items():
        swept = x if x in results.dims else "snr_db"
        ordered = _along(results, swept)
        curve = _curve(ordered, quantity)
        places = None if swept == x else _rising_ebn0(ordered, name, quantity)
        topic = f"the {name} curve and the level of {quantity}"
        roots.append(
            _roots(_Curve(curve.value - levels, curve.stderr), swept, topic, False, places)
        )
    one, other = _shared(*roots)
    return _reading(
        "snr_gap",
        other.position - one.position,
        np.hypot(one.sampling_error, other.sampling_error),
        one.interpolation_error + other.interpolation_error,
        {"long_name": "SNR gap", "units": "dB"},
    )


def crossing(
    first: xr.Dataset | float,
    second: xr.Dataset | float,
    x: str | None = None,
    quantity: str = "rate",
) -> xr.Dataset:
    """The value of `x` at which `quantity` is the same for `first` and `second`.

    Args:
        first, second: Results or bounds. One may be a number, or results without `x`, such as a
            blind baseline. If both are swept along `x`, the points that they share count.
        x: The swept key. Default: the only one that has several numbers.
        quantity: As for `snr_gap`. "rate_difference" against 0 has the paired error.

    Returns:
        `crossing`, `crossing_stderr` and `interpolation_error`, as `snr_gap` does.
    """
    given = {"first": first, "second": second}
    datasets = [value for value in given.values() if isinstance(value, xr.Dataset)]
    for name, value in given.items():
        if not (datasets and isinstance(value, Real)):
            _check_results(name, value)
    x = _axis(datasets, x)
    sides = [
        _along(value, x) if isinstance(value, xr.Dataset) else _levels(name, value, quantity)
        for name, value in given.items()
    ]
    sides = _shared(*sides)
    one, other = (
        _curve(side, quantity) if isinstance(side, xr.Dataset) else _Curve(side, 0 * side)
        for side in sides
    )
    stderr: Any = np.hypot(one.stderr, other.stderr)
    for scheme, reference in (sides, sides[::-1]):
        stderr = _paired(scheme, reference, quantity, x, stderr)
    stair = max(_stair(results, x, quantity) for results in datasets)
    gap = _Curve(one.value - other.value, stderr)
    root = _roots(gap, x, f"the curves of {quantity}", True, stair=stair)
    unit = next(results[x].attrs.get("units", "") for results in datasets if x in results.coords)
    attributes = {"long_name": f"{x} at the crossing", "units": unit}
    return _reading(
        "crossing", root.position, root.sampling_error, root.interpolation_error, attributes
    )


def _stair(results: xr.Dataset, x: str, quantity: str) -> float:
    """Packets hear back once in a block, so their results step at each block of delay, in `x`."""
    name = subject(quantity).removesuffix("_theory")
    if x not in ("delay", "delay_ms") or name not in _OF_PACKETS:
        return 0.0
    try:
        keys = json.loads(results.attrs["scenario"])["link"] | dict(results.coords)
        symbols = np.max(np.asarray(keys["block_length"]))
        per_unit = np.min(np.asarray(keys["symbol_rate_hz"])) / 1000 if x == "delay_ms" else 1
        return float(symbols / per_unit)
    except (LookupError, TypeError, ValueError):  # Without its link, a stair has any width.
        return math.inf


def _rising_ebn0(results: xr.Dataset, name: str, quantity: str) -> xr.DataArray:
    if "snr_db" not in results.dims:
        raise InputError(f"{name} needs several values of snr_db, to be read along ebn0_db")
    ebn0 = measured_ebn0(results, quantity)
    if (ebn0.diff("snr_db") <= 0).any():
        raise InputError(
            f"the bits of {name} grow faster than its SNR, so its ebn0_db does not rise with "
            "snr_db; select a range in which it does"
        )
    return ebn0


def _check_results(name: str, value: object) -> None:
    if isinstance(value, xr.DataArray):
        raise InputError(
            f"{name} must be whole results, which hold the errors, and not one array of them; "
            f"choose the array with quantity={value.name or 'rate'!r}"
        )
    if not isinstance(value, xr.Dataset):
        raise refusal(name, "must be results or bounds", value)


def _axis(datasets: list[xr.Dataset], x: str | None) -> str:
    numeric = {
        str(name): name in results.dims
        for results in datasets
        for name, values in results.coords.items()
        if values.ndim == 1 and values.size > 1 and values.dtype.kind in "iuf"
    }
    swept = [name for name in numeric if numeric[name] and name not in OWN_AXES]
    if x is None and len(swept) == 1:
        return swept[0]
    if not isinstance(x, str) or x not in numeric:
        choices = f"one of {', '.join(swept)}" if swept else "and these results have none"
        raise refusal("x", f"must name a key that is swept over numbers, {choices}", x)
    return x


def _along(results: xr.Dataset, x: str) -> xr.Dataset:
    """With `x` as an ascending dimension, if it varies, and without leftover labels."""
    if x in results.coords and results[x].size == 1:
        results = results.squeeze(results[x].dims)
    elif x in results.coords:
        if results[x].ndim > 1 or len(np.unique(results[x])) < results[x].size:
            raise refusal(x, "must have another value at each point", results[x].values.tolist())
        results = results.swap_dims({results[x].dims[0]: x}).sortby(x)
    return results.reset_coords(drop=True)


def _shared(one: Any, other: Any) -> list[Any]:
    aligned = list(xr.align(one, other, join="inner"))
    for name, size in aligned[0].sizes.items():
        if not size:
            raise InputError(
                f"first and second share no value of {name}; select one of each with .sel()"
            )
    return aligned


def _levels(name: str, given: Any, quantity: str) -> xr.DataArray:
    logarithmic = _ERROR_RATE.fullmatch(str(quantity))
    try:
        levels = np.asarray(given, float)
    except (TypeError, ValueError):
        levels = np.array(np.nan)
    if levels.ndim > 1 or not levels.size or not np.isfinite(levels).all():
        raise refusal(name, "must be a finite number, or a list of them", given)
    if logarithmic and not ((levels > 0) & (levels <= 1)).all():
        raise refusal(name, f"must be above 0 and at most 1 for {quantity}", given)
    scaled = np.log(levels) if logarithmic else levels
    return xr.DataArray(scaled, {"at": levels}) if levels.ndim else xr.DataArray(scaled)


def _curve(results: xr.Dataset, quantity: str) -> _Curve:
    theory = "lower_bound" if quantity == "rate" else f"{quantity}_theory"
    numeric = [str(name) for name, array in results.items() if array.dtype.kind in "iuf"]
    name = next((name for name in (quantity, theory) if name in numeric), None)
    if name is None:
        raise unknown_name("quantity", quantity, numeric)
    value = results[name]
    stderr = results.get("bound_stderr" if name.endswith("_bound") else f"{name}_stderr")
    if stderr is None:
        stderr = xr.zeros_like(value, float)
        if not name.endswith("_theory"):
            give_notices([f"{name} has no standard error, so it is taken to be exact"])
    if not _ERROR_RATE.fullmatch(name):
        return _Curve(value, stderr)
    value = value.where(value > 0)  # A point without an error event has no logarithm.
    relative: Any = stderr / value
    if f"{name}_low" in results and f"{name}_high" in results:  # Wider where events are few.
        low, high = results[f"{name}_low"], results[f"{name}_high"]
        relative = np.fmax(relative, np.log(high / low.where(low > 0)) / (2 * Z_95))
    return _Curve(xr.apply_ufunc(np.log, value), relative)


def _paired(scheme: Any, reference: Any, quantity: str, x: str, stderr: Any) -> Any:
    """The error of the paired difference, for curves whose stored difference is this one."""
    name = f"{quantity}_difference"
    if _ERROR_RATE.fullmatch(quantity) or not all(
        isinstance(side, xr.Dataset) and {quantity, name, f"{name}_stderr"} <= set(side)
        for side in (scheme, reference)
    ):
        return stderr
    same = abs(scheme[quantity] - reference[quantity] - scheme[name]) <= 1e-6 * stderr
    return xr.where(same.all(x), scheme[f"{name}_stderr"], stderr)


def _roots(
    curve: _Curve,
    x: str,
    topic: str,
    must_cross: bool,
    places: xr.DataArray | None = None,
    stair: float = 0.0,
) -> xr.Dataset:
    """The fields of each curve's `Root`, with a notice for each kind of doubt.

    `places` stand in for the values of `x`, and may differ from curve to curve.
    """
    arrays = xr.broadcast(*curve, curve.value[x] if places is None else places)
    value, stderr, axis = (array.transpose(..., x) for array in arrays)
    shape = value.shape[:-1]
    roots = [
        find_root(axis.values[index], value.values[index], stderr.values[index], must_cross, stair)
        for index in np.ndindex(shape)
    ]
    give_notices(
        f"{topic}, along {x}{f', in {count} of {len(roots)} cases' * (len(roots) > 1)}: {doubt}"
        for doubt, count in Counter(root.doubt for root in roots if root.doubt).items()
    )
    numbers = {
        field: (value.dims[:-1], np.reshape([getattr(root, field) for root in roots], shape))
        for field in Root._fields[:-1]
    }
    return xr.Dataset(numbers, value.isel({x: 0}, drop=True).coords)


def _reading(
    name: str, value: Any, sampling: Any, interpolation: Any, attributes: dict[str, str]
) -> xr.Dataset:
    meaning = attributes["long_name"]
    arrays = {
        name: (value, meaning),
        f"{name}_stderr": (np.hypot(sampling, interpolation), f"standard error of the {meaning}"),
        "interpolation_error": (interpolation, "part of the error that is due to interpolation"),
    }
    return xr.Dataset(
        {
            key: array.assign_attrs(attributes, long_name=long_name)
            for key, (array, long_name) in arrays.items()
        }
    )

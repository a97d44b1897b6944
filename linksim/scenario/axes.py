"""A sweep's axes: from what a user writes to values, and from values to coordinates."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from .. import limits
from ..errors import refusal, unknown_name
from ..keys.arrays import ARRAY_KEYS, GivenArray
from ..keys.link_keys import BY_USER, PANELS
from ..keys.own import OWN_KEYS, OwnPart, own_part

_RANGE_KEYS = ("start", "stop", "step")
_NUMBER = re.compile(r"[+-]?(\d{1,30}\.?\d{0,30}|\.\d{1,30})([eE][+-]?\d{1,3})?")
_MOST_NAMED_TAPS = 3
_INFINITE_WHEN_IDEAL = (
    "feedback_snr_db",
    "feedback_bits",
    "feedback_rate",
    "max_streams",
    "subband",
)


def is_axis(name: str, value: Any) -> bool:
    """Whether `value` lists several settings of the key, rather than being one."""
    if name in OWN_KEYS and not isinstance(value, Mapping | str):
        if name == "pilot_matrix":  # A list of functions or arrays, and not the rows of one array.
            return isinstance(value, list | tuple) and any(
                callable(v) or _depth(v) == 2 for v in value
            )
        return isinstance(value, Iterable) and not callable(value)
    if isinstance(value, Mapping):
        return name not in ARRAY_KEYS
    if isinstance(value, str):
        return colon_range(name, value) is not None
    if isinstance(value, GivenArray) or not isinstance(value, Iterable):
        return False
    if getattr(value, "ndim", 1) == 0:
        return False
    if name in BY_USER:
        return any(map(_depth, value))
    if name in PANELS:  # Panels, and not the two sides of one.
        return isinstance(value, Iterator) or any(
            item is None or isinstance(item, str) or _depth(item) for item in value
        )
    if name == "delay_profile" and not isinstance(value, Iterator):  # Profiles, and not one's rows.
        value = np.asarray(value) if hasattr(value, "__array__") else value
        first = itertools.islice(value, limits.TAPS)
        return any(isinstance(item, str) or _depth(item) > 1 for item in first)
    if name == "measure":
        return any(isinstance(item, list | tuple) for item in value)
    if name in ARRAY_KEYS:  # A list of files, words or arrays, and not the rows of one array.
        return isinstance(value, list | tuple) and any(
            not isinstance(item, list | tuple) and np.ndim(item) != 1 for item in value
        )
    return True


def _depth(value: Any) -> int:
    """How deeply its first entry is nested."""
    is_list = isinstance(value, list | tuple) and len(value) > 0
    return 1 + _depth(value[0]) if is_list else np.ndim(value)


def axis_values(name: str, given: Any) -> list[Any]:
    """
    >>> axis_values("snr_db", {"start": 0, "stop": 0.3, "step": 0.1})
    [0.0, 0.1, 0.2, 0.3]
    """
    if isinstance(given, Mapping) and name not in ARRAY_KEYS:
        return _inclusive_range(name, given)
    if isinstance(given, str):
        return colon_range(name, given) or [given]
    if isinstance(given, Mapping) or not isinstance(given, Iterable):
        return [given]
    holds_lists = name in (*ARRAY_KEYS, *BY_USER, *PANELS, "delay_profile")
    if hasattr(given, "__array__") and not holds_lists:
        given = _row_or_column(name, given)
    values = [value for value, _ in zip(given, range(limits.SWEEP_POINTS + 1), strict=False)]
    if not 0 < len(values) <= limits.SWEEP_POINTS:
        raise refusal(name, f"must be swept over 1 to {limits.SWEEP_POINTS:,} values", given)
    return values


def part_axis(name: str, given: Any) -> dict[str, Any]:
    """Own parts and built-in variants by their labels. A mapping brings its own."""
    if not isinstance(given, Mapping):
        values = [own_part(name, value) for value in axis_values(name, given)]
        given = dict(zip(coordinate(name, values).tolist(), values, strict=True))
    if not given or len(set(map(str, given))) < len(given):
        raise refusal(name, "must map one or more distinct names to parts", given)
    return {str(text): own_part(name, value, str(text)) for text, value in given.items()}


def _row_or_column(name: str, table: Any) -> list[Any]:
    """The entries of an array or a data frame. Iterating over a frame would give its labels."""
    if np.ma.isMaskedArray(table) and np.ma.is_masked(table):
        raise refusal(name, "must be swept over values of which none is masked", table)
    array = np.asarray(table)
    if sum(size > 1 for size in array.shape) > 1:
        rule = "must be swept over one row or one column, not over a table of this shape"
        raise refusal(name, rule, array.shape)
    return array.flat[: limits.SWEEP_POINTS + 1].tolist()


def colon_range(name: str, text: str) -> list[float] | None:
    """The values of MATLAB's start:step:stop or start:stop, if `text` is one.

    >>> colon_range("snr_db", "0:5:20"), colon_range("delay", "1:3"), colon_range("delay", "3")
    ([0, 5, 10, 15, 20], [1, 2, 3], None)
    """
    parts = [part.strip() for part in text.replace("\N{MINUS SIGN}", "-").split(":")]
    if name in ARRAY_KEYS or len(parts) not in (2, 3) or not all(map(_NUMBER.fullmatch, parts)):
        return None
    start, *middle, stop = (int(p) if p.lstrip("+-").isdigit() else float(p) for p in parts)
    step = middle[0] if middle else 1
    # NumPy's order, 0:20:5, would otherwise quietly give the one value 0.
    if start != stop and not (step and (stop - start) / step >= 1 - 1e-9):
        rule = "must be start:step:stop as in MATLAB, with a step that leads from start to stop"
        raise refusal(f"the range of {name}", rule, text)
    return _inclusive_range(name, {"start": start, "step": step, "stop": stop})


def _plain_number(value: Any) -> Any:
    if getattr(value, "ndim", None) != 0 or np.ma.is_masked(value):
        return value
    scalar = np.asarray(value)[()]
    # Through its digits, so that a single-precision 0.1 stays 0.1.
    return float(str(scalar)) if isinstance(scalar, np.floating) else value.item()


def _inclusive_range(name: str, table: Mapping[str, Any]) -> list[float]:
    for entry in table.keys() - set(_RANGE_KEYS):
        raise unknown_name(f"entry of the range of {name}", entry, _RANGE_KEYS)
    numbers = [_plain_number({"step": 1, **table}.get(entry)) for entry in _RANGE_KEYS]
    if not all(type(n) in (int, float) and abs(n) < 1e300 for n in numbers):
        raise refusal(name, "must have finite numbers for start, stop and step", dict(table))
    start, stop, step = (Decimal(repr(number)) for number in numbers)
    if not step or (stop - start) / step < 0:
        raise refusal(name, "must have a step that leads from start to stop", dict(table))
    count = int((stop - start) / step + Decimal("1e-9")) + 1
    if count > limits.SWEEP_POINTS:
        raise refusal(name, f"must be swept over at most {limits.SWEEP_POINTS:,} values", count)
    kind = int if isinstance(numbers[0], int) and isinstance(numbers[2], int) else float
    return [kind(start + index * step) for index in range(count)]


def coordinate(name: str, values: Sequence[Any]) -> np.ndarray:
    """Numbers stay numbers, and an ideal feedback link is at infinity. The rest is text."""
    if name in _INFINITE_WHEN_IDEAL:
        values = [math.inf if value is None else value for value in values]
    if name in PANELS:
        values = [value and "{}x{}".format(*value) for value in values]
    if all(isinstance(value, int | float) for value in values):
        return np.array(values)
    labels = [label(value) for value in values]
    if len(set(labels)) < len(labels):  # Files of one name, or variables of one file.
        labels = [f"{text} ({index})" for index, text in enumerate(labels, 1)]
    return np.array(labels)


def label(value: Any) -> str:
    if isinstance(value, tuple) and np.ndim(value) == 2:
        if len(value) > _MOST_NAMED_TAPS:
            return f"{len(value)} taps to {max(value)[0]:g} ns"
        return ", ".join("{:g} ns {:g} dB".format(*tap) for tap in value)
    if isinstance(value, tuple):
        return " ".join(map(str, value)) or "none"
    if isinstance(value, GivenArray | OwnPart):
        return value.label if isinstance(value, GivenArray) else value.name
    return "none" if value is None else str(value)

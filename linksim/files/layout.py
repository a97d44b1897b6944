"""Putting an array's axes in linksim's order, as a user or the array's own labels state them."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError, brief, refusal

Axes = tuple[str, ...]
Sizes = Mapping[str, int]  # The lengths of axes that the link's keys state.

BY_USER = ("block", "user", "rx", "tx")  # A recording of several users.
BY_TONE = ("block", "user", "tone", "rx", "tx")  # One of several subcarriers, for one user too.

_LABELS = {
    "block": r"(block|time|t|snapshot|sample|frame|slot|reali[sz]ation)s?",
    "user": r"(n|num)?_?(user|ue|ut)s?",
    "tone": r"f|freq\w*|tones?|sub_?carriers?|sc",
    "rx": r"(n|num)?_?(rx|receive)\w*|n_?r",
    "tx": r"(n|num)?_?(tx|transmit)\w*|n_?t",
    "codeword": r"(codeword|beam|precoder)s?",
    "stream": r"(stream|layer|rank)s?",
    "row": r"rows?",
    "column": r"col(umn)?s?",
    "part": r"parts?|re_?im|ri|iq|complex",
}
_PATH = re.compile(r"(n|num)?_?paths?")
_FREQUENCY = re.compile(rf"{_LABELS['tone']}|taps?|delays?|{_PATH.pattern}")


def stated_axes(given: Any) -> Axes:
    names = given.replace(",", " ").split() if isinstance(given, str) else given
    if isinstance(names, list | tuple) and all(isinstance(name, str) for name in names):
        names = tuple(name.lower() for name in names)
        if names and len(set(names)) == len(names):
            return names
    raise refusal("axes", "must list the names of the stored axes, each once", given)


def labelled_axes(dims: Axes, axes: Axes) -> Axes | None:
    """The axes that an array's own labels stand for. None if they say nothing."""
    known = [
        next((axis for axis in (*axes, "part") if re.fullmatch(_LABELS[axis], dim.lower())), None)
        for dim in dims
    ]
    names = [axis or dim.lower() for axis, dim in zip(known, dims, strict=True)]
    if not any(known) and not any(map(_FREQUENCY.fullmatch, names)):
        return None
    if len(dims) == len(axes):
        missing = [axis for axis in axes if axis not in names]
        free = [i for i, n in enumerate(names) if not known[i] and not _FREQUENCY.fullmatch(n)]
        if len(free) == len(missing) and (len(free) == 1 or [axes[i] for i in free] == missing):
            for index, axis in zip(free, missing, strict=True):
                names[index] = axis
    return stated_axes(names)


def labels_users(dims: Axes) -> bool:
    return any(re.fullmatch(_LABELS["user"], dim.lower()) for dim in dims)


def labels_tones(dims: Axes) -> bool:
    return any(re.fullmatch(_LABELS["tone"], dim.lower()) for dim in dims)


def with_tone(axes: Axes) -> Axes:
    return (*axes[:-2], "tone", *axes[-2:])


def is_sionna_batch(shape: tuple[int, ...]) -> bool:
    """[batch, receiver, rx, transmitter, tx, ...] for one pair, and one path, tone and time."""
    return len(shape) in (6, 7) and {shape[1], shape[3], *shape[5:]} == {1}


def is_summed(name: str, axes: Axes) -> bool:
    """The paths of a channel add up to its flat response."""
    return "rx" in axes and bool(_PATH.fullmatch(name))


def stored_shape(shape: tuple[int, ...], stored: Axes, sizes: Sizes) -> tuple[int, ...] | None:
    """One length for each of the `stored` axes, or None if they cannot be told or do not fit.

    A table has a row for each index of the first axis, and a single column has all axes. The
    last axis runs fastest. MATLAB drops last axes of length one, and gives vectors two axes.
    """
    known = {**sizes, "part": 2}
    lengths = list(shape)
    if stored == ("block", "rx", "tx") and is_sionna_batch(shape):
        lengths = lengths[:5:2]
    while len(lengths) > len(stored) and 1 in lengths:
        del lengths[len(lengths) - 1 - lengths[::-1].index(1)]
    padded = (*lengths, *[1] * (len(stored) - len(lengths)))
    options: list[tuple[int, ...] | None] = [padded]
    if len(lengths) <= 2 and len(lengths) < len(stored) and math.prod(lengths) > 1:
        is_vector = max(lengths) == math.prod(lengths)
        table = _split(padded[1], stored[1:], known) if stored[-1] != "block" else None
        one_matrix = [known.get(name) for name in stored[1:]] == lengths and lengths[0] > 1
        options = [
            (1, *lengths) if one_matrix else None,
            table and (lengths[0], *table),
            _split(math.prod(lengths), stored, known) if is_vector else None,
            padded if stored[-1] not in ("rx", "tx") else None,
        ]
    for option in filter(None, options):
        if len(option) == len(stored) and all(
            known.get(name, length) == length for name, length in zip(stored, option, strict=True)
        ):
            return option
    return None


def _split(entries: int, names: Axes, known: Sizes) -> tuple[int, ...] | None:
    unknown = [name for name in names if name not in known]
    if len(unknown) > 1 and "stream" in unknown:
        return _split(entries, names, {**known, "stream": 1})
    rest, remainder = divmod(entries, math.prod(known.get(name, 1) for name in names))
    if remainder or (len(unknown) != 1 and rest != 1):
        return None
    return tuple(known.get(name, rest) for name in names)


def arrange(
    values: np.ndarray, stored: Axes, select: Mapping[str, Any], axes: Axes
) -> tuple[np.ndarray, list[str]]:
    """From an array with the `stored` axes to one with `axes`, and what was done on the way."""
    names, remarks = list(stored), []
    for name in select.keys() - set(stored):
        raise InputError(f"select names {brief(name)}, which is not among the axes {list(stored)}")
    for name, length in zip(stored, values.shape, strict=True):
        if name == "part":
            if values.imag.any():
                raise InputError("an array with the axis 'part' must hold real numbers")
            real, imaginary = np.moveaxis(values.real, names.index(name), 0)
            values = real + 1j * imaginary
        elif name not in select and is_summed(name, axes):
            values = values.sum(names.index(name))
            remarks.append(f"the {length} paths were summed" if length > 1 else "there is one path")
        elif name in select or name not in axes:
            if name not in select and length > 1:
                paths = ". An axis of paths or taps is summed if you name it 'path'"
                others = ", one of subcarriers is named 'tone', and one of users is named 'user'"
                raise InputError(
                    f"the axis {name!r} is none of {[*axes, 'part']}. Rename it in axes, or pick "
                    f"one of its {length} indices, as in select = {{ {name} = 0 }}"
                    + (paths + others * (axes[0] == "block") if "rx" in axes else "")
                )
            index = select.get(name, 0)
            is_whole = isinstance(index, int | np.integer) and not isinstance(index, bool)
            if not (is_whole and 0 <= index < length):
                raise refusal(f"select.{name}", f"must be an index from 0 to {length - 1}", index)
            values = values.take(index, names.index(name))
            remarks.append(f"{name} {index} was selected, counting from 0")
        else:
            continue
        names.remove(name)
    missing = [name for name in axes if name not in names]
    values = np.reshape(values, np.shape(values) + (1,) * len(missing))
    return values.transpose([[*names, *missing].index(name) for name in axes]), remarks

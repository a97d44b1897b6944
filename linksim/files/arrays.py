"""An array from any supported file or object, with its axes in the order that linksim uses."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError, brief, refusal
from . import foreign, octave
from .contents import Contents, choose, with_parts_joined
from .delimited import read_delimited
from .headings import Table, interpret
from .layout import (
    BY_TONE,
    BY_USER,
    Axes,
    Sizes,
    arrange,
    labelled_axes,
    labels_tones,
    labels_users,
    stated_axes,
    stored_shape,
    with_tone,
)
from .matlab import read_mat5
from .numbered import with_numbered_stacked
from .numbers import complex_array
from .numpy_files import read_npy, read_npz
from .readings import Reading, counted, plain_reading, unclear
from .text import read_start

_HDF5 = b"\x89HDF\r\n\x1a\n"
_SIGNATURES = ((b"\x93NUMPY", read_npy), (b"PK\3\4", read_npz), (b"MATLAB 5", read_mat5))
_BINARY_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".nc")


@dataclass(frozen=True)
class Found:
    """Numbers as they are stored, with what their source says about them."""

    data: np.ndarray | Table
    name: str = ""
    dims: Axes = ()
    is_list: bool = False
    doubt: str = ""  # Why the axes must be stated, if they must.


@dataclass(frozen=True)
class Arranged:
    values: np.ndarray
    reading: Reading
    account: str  # How the axes were taken, and what else was done.


@contextlib.contextmanager
def opened(path: Path) -> Iterator[Contents | Table]:
    """What a file holds, judged by its content. Errors in loading it are named too."""
    start = read_start(path, limits.BINARY_FILE_BYTES, 4096)
    reader = next((read for mark, read in _SIGNATURES if start.startswith(mark)), None)
    is_hdf5 = any(start.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048))
    if not (reader or is_hdf5):
        foreign.check_start(path, start)
    try:
        if reader:
            yield with_parts_joined(with_numbered_stacked(reader(path)))
        elif is_hdf5:
            from .hdf5 import read_hdf5

            yield with_parts_joined(read_hdf5(path))
        elif octave.is_octave_text(start):
            yield with_parts_joined(with_numbered_stacked(octave.read_octave(path)))
        elif path.suffix.lower() in _BINARY_SUFFIXES and not _is_plain_text(start):
            raise InputError(
                f"{path} is not a NumPy file, an HDF5 file, Octave text, or a MATLAB file of v5 "
                "to v7.3. In MATLAB or Octave, use save -v7"
            )
        else:
            foreign.check_is_table(path, start)
            yield read_delimited(path)
    except InputError:
        raise
    except ImportError as error:
        raise InputError(f"reading {path} needs a library: pip install {error.name}") from None
    except Exception as error:  # Each library has its own errors for a damaged file.
        raise InputError(f"{path} is damaged: {brief(str(error) or 'it is cut short')}") from None


def _is_plain_text(start: bytes) -> bool:
    """As `save -ascii` writes it."""
    return bool(start) and not start.strip(b"0123456789.eE+- \t\r\n")


def find_in_file(path: Path, variable: Any) -> Found:
    if not isinstance(variable, str | None):
        raise refusal("variable", "must be a name", variable)
    with opened(path) as contents, np.errstate(all="ignore"):
        if variable is not None and (isinstance(contents, Table) or "" in contents):
            rule = f"cannot be named for {path.name}, which has one array"
            raise refusal("variable", rule, variable)
        if isinstance(contents, Table):
            return Found(contents, is_list=bool(contents.headings))
        name = choose(path.name, contents, variable)
        entry = contents[name]
        return Found(entry.read(), name, entry.dims, entry.is_list, entry.doubt)


def find_in_object(value: Any) -> Found:
    """An array, nested lists, an xarray with its dims, or a DataFrame with its headings."""
    if hasattr(value, "columns") and hasattr(value, "iloc") and value.size:
        headings = [" ".join(map(str, c if isinstance(c, tuple) else [c])) for c in value.columns]
        if not all(heading.isdigit() for heading in headings):
            table = Table(value.shape, headings, lambda i: complex_array(value.iloc[:, i]))
            return Found(table, is_list=True)
    return Found(complex_array(value), dims=tuple(map(str, getattr(value, "dims", ()))))


def take_axes(found: Found, axes: Axes, table: Mapping[str, Any], sizes: Sizes) -> Arranged:
    """Bring the array to `axes`, by the `axes` and `select` of its file table if it has them."""
    stored = None if table.get("axes") is None else stated_axes(table["axes"])
    select = table.get("select", {})
    if not isinstance(select, Mapping):
        raise refusal("select", "must give an index for each extra axis, as { tone = 3 }", select)
    with np.errstate(all="ignore"):
        data, dims, remarks = (
            interpret(found.data, axes, stored)
            if isinstance(found.data, Table)
            else (found.data, (), [])
        )
        values = complex_array(data)
    if dims:  # The headings have put the columns in order, so `axes` no longer describes them.
        if stored and not {"tone"} <= {*stored} <= {*with_tone(axes), "part"}:
            raise refusal("axes", f"must fit the headings, which name {list(dims)}", stored)
        found, stored = Found(values, dims=dims), dims
    select = {str(name).lower(): index for name, index in select.items()}
    if axes[0] == "block" and _has_users(found.dims, values.shape, stored, select, sizes):
        axes = BY_USER
    if axes != BY_USER or len(stored or found.dims) == values.ndim:
        # Then the count of users decides no layout, and the link has the clearer refusal.
        sizes = {name: size for name, size in sizes.items() if name != "user"}
    if sizes.get("tone") == 1 or len(stored or found.dims) == values.ndim:  # Likewise.
        sizes = {name: size for name, size in sizes.items() if name != "tone"}
    if axes[0] == "block" and _has_tones(found.dims, stored, select):
        axes = with_tone(axes)
    if stored is None and found.doubt:
        raise unclear(values, axes, sizes, f"{found.doubt}, so it is ambiguous as")
    if stored is None and axes[0] == "block" and not found.dims:
        _check_gains(values)
    # select = { tone = 3 } also picks from an axis that is labelled "subcarrier".
    stored = stored or labelled_axes(found.dims, with_tone(axes) if "tone" in select else axes)
    if stored is None:
        reading = plain_reading(values, axes, sizes, found.is_list)
    else:
        lengths = stored_shape(values.shape, stored, {n: sizes[n] for n in sizes.keys() - select})
        if lengths is None:
            raise unclear(values, axes, sizes, f"does not fit axes = {list(stored)}, wanted as")
        reading = Reading(stored, lengths)
    ordered, more = arrange(values.reshape(reading.lengths), reading.stored, select, axes)
    if axes[0] == "block":  # Only a wideband recording keeps an axis for a single user.
        lengths = tuple(dict(zip(axes, ordered.shape, strict=True)).get(n, 1) for n in BY_TONE)
        kept = (0, 1, 2, 3, 4) if lengths[2] > 1 else (0, 1, 3, 4) if lengths[1] > 1 else (0, 3, 4)
        ordered = ordered.reshape([lengths[axis] for axis in kept])
    taken = f"shape {values.shape}, as {counted(reading.stored, reading.lengths)}"
    return Arranged(ordered, reading, "; ".join([taken, *remarks, *more]))


def _has_users(
    dims: Axes, shape: tuple[int, ...], stored: Axes | None, select: Sizes, sizes: Sizes
) -> bool:
    """Whether a recording has an axis of users: by its axes, its labels, or the link's `users`."""
    if stored:
        return "user" in stored and "user" not in select
    if labels_users(dims):
        # Single-antenna users may also stand for one receiver's antennas, if the keys say so.
        as_antennas = len(dims) == 3 and (sizes.get("user") == 1 or sizes.get("rx", 1) > 1)
        return not (as_antennas or labels_users(tuple(select)))
    return len(shape) > 3 and sizes.get("user", 1) > 1 and sizes["user"] in shape


def _has_tones(dims: Axes, stored: Axes | None, select: Sizes) -> bool:
    """Whether all tones of a recording are played. Only a name tells, never a length."""
    if stored:
        return "tone" in stored and "tone" not in select
    return labels_tones(dims) and not labels_tones(tuple(select))


def _check_gains(values: np.ndarray) -> None:
    """Refuse what no heading has declared, but a channel would not do."""
    if values.size >= 8 and not values.imag.any() and values.real.max() < -10:
        raise InputError(
            "every entry is real and below -10, as decibels are. A recording needs complex "
            "gains; if these are gains, state the axes"
        )
    if values.ndim != 2 or len(values) < 4 or values.shape[1] < 2:
        return
    first, steps = values[:, 0], np.diff(values[:, 0].real)
    stands_out = len(values) >= 10 or values.imag.any()
    if stands_out and not first.imag.any() and (steps > 0).all():
        raise InputError(
            "the first column only rises, as a time or an index does. Remove it, or head it "
            "'time' to have it dropped; if it is an antenna, state the axes"
        )

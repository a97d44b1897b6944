"""HDF5 files: plain, netCDF, and MATLAB's v7.3. No link to another file is followed."""

import math
import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .contents import (
    Budget,
    Contents,
    cells_of,
    fields_of,
    from_records,
    is_number_type,
    numeric,
    struct_array,
    unreadable,
)
from .isolation import isolated
from .numbered import with_numbered_stacked
from .numbers import check_size

# QuaDRiGa writes each snapshot's [rx, tx, path] from MATLAB, which reverses the axes.
_QUADRIGA = re.compile(r"channel_\d+/Snap_\*/coeff_(re|im)")
_MATLAB_NUMBERS = {"", "double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def read_hdf5(path: Path) -> Contents:
    """The HDF5 library trusts a file, so it lists and loads in processes of their own."""
    cpu_seconds = 5 + path.stat().st_size / 1e5

    def listing() -> Contents:
        return {
            name: replace(entry, load=partial(_load, path, name, cpu_seconds))
            for name, entry in _contents(path).items()
        }

    return isolated(listing, cpu_seconds)


def _load(path: Path, name: str, cpu_seconds: float) -> np.ndarray:
    return isolated(lambda: _contents(path)[name].read(), cpu_seconds)


def _contents(path: Path) -> Contents:
    """The file closes with the last of its entries."""
    file = h5py.File(path, "r")
    with path.open("rb") as start:
        walk = _Walk(file, start.read(6) == b"MATLAB")
    members = {name: walk.visit(node, 0) for name, node in _members(file).items()}
    contents = with_numbered_stacked(fields_of(members, ""))  # Here, one process loads a stack.
    for name, entry in contents.items():
        if _QUADRIGA.fullmatch(name) and len(entry.shape) == 4 and not entry.dims:
            contents[name] = replace(entry, dims=("block", "path", "tx", "rx"))
    return contents


def _members(group: h5py.Group) -> dict[str, Any]:
    return {
        name: group[name]
        for name in group
        if name not in ("#refs#", "#subsystem#")
        and isinstance(group.get(name, getlink=True), h5py.HardLink)
    }


def _matlab_class(node: Any) -> str:
    return np.asarray(node.attrs.get("MATLAB_class", ""), str).item()


def _holds_references(node: Any) -> bool:
    return isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype) is h5py.Reference


def _check_storage(dataset: h5py.Dataset) -> None:
    if dataset.external or dataset.is_virtual:
        raise ValueError("an array lies in another file")
    check_size(max(dataset.size, math.prod(dataset.chunks or ())))


class _Walk:
    def __init__(self, file: h5py.File, is_matlab: bool) -> None:
        self.file, self.is_matlab, self.budget = file, is_matlab, Budget()
        self.seen = {file["/"].id}

    def visit(self, node: Any, depth: int) -> Contents:
        self.budget.enter(depth)
        is_group = isinstance(node, h5py.Group)
        if is_group or _holds_references(node):
            if node.id in self.seen:
                return {}
            self.seen.add(node.id)
            if is_group:
                return self.group(node, depth)
            return cells_of(node.shape[::-1], self.cells(node, depth)) if self.is_matlab else {}
        return self.array(node, self.is_matlab) if isinstance(node, h5py.Dataset) else {}

    def cells(self, dataset: h5py.Dataset, depth: int) -> list[Contents]:
        _check_storage(dataset)
        return [self.visit(self.file[reference], depth + 1) for reference in dataset[()].flat]

    def group(self, group: h5py.Group, depth: int) -> Contents:
        if "MATLAB_sparse" in group.attrs:
            return unreadable("a sparse matrix")
        members = _members(group)
        if "OCTAVE_NEW_FORMAT" in group.attrs:
            value = members["value"]
            is_array = isinstance(value, h5py.Dataset)
            return self.array(value, True) if is_array else self.visit(value, depth + 1)
        nodes = list(members.values())
        if nodes and all(_holds_references(node) and not _matlab_class(node) for node in nodes):
            fields = {name: self.cells(node, depth) for name, node in members.items()}
            return struct_array(nodes[0].shape[::-1], fields)
        inner = {name: self.visit(node, depth + 1) for name, node in members.items()}
        return fields_of(inner, "." if self.is_matlab else "/")

    def array(self, dataset: h5py.Dataset, reversed_axes: bool) -> Contents:
        kind = _matlab_class(dataset)
        is_empty = dataset.shape is None or "MATLAB_empty" in dataset.attrs
        is_coordinate = "CLASS" in dataset.attrs and dataset.is_scale
        if is_empty or is_coordinate or kind == "char" or h5py.check_string_dtype(dataset.dtype):
            return {}
        if kind not in _MATLAB_NUMBERS:
            return unreadable("a MATLAB object")
        if not is_number_type(dataset.dtype) or dataset.dtype.itemsize > 32:
            return unreadable(f"{dataset.dtype} entries")

        def load() -> np.ndarray:
            _check_storage(dataset)
            values = from_records(np.asarray(dataset[()]))
            return values.T if reversed_axes else values

        is_complex = dataset.dtype.kind in "cV"
        if reversed_axes:
            return numeric(dataset.shape[::-1], is_complex, load)
        return numeric(dataset.shape, is_complex, load, _axis_names(dataset))


def _axis_names(dataset: h5py.Dataset) -> list[str]:
    if "DIMENSION_LIST" not in dataset.attrs and "DIMENSION_LABELS" not in dataset.attrs:
        return []
    return [
        axis.label or (axis[0].name.rpartition("/")[2] if len(axis) else f"dim_{index}")
        for index, axis in enumerate(dataset.dims)
    ]

"""A link's arrays in the scenario that results carry."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files.layout import BY_TONE, BY_USER
from ..keys.arrays import ARRAY_KEYS, GivenArray, given_array
from ..keys.own import OwnPart

INLINE_ENTRIES = 2**16  # A larger array is stored as its file name and digest.


def stored(value: complex | GivenArray | OwnPart) -> Any:
    if isinstance(value, complex):
        return str(value)
    if isinstance(value, OwnPart):
        return {"own": value.name, "version": value.version}
    if value.original.size > INLINE_ENTRIES:
        source = dict(value.source or {})
        if "select" in source:
            source["select"] = {axis: int(index) for axis, index in source["select"].items()}
        return {**source, "sha256": value.digest}
    entries = value.original if value.original.imag.any() else value.original.real
    names = {len(BY_USER): BY_USER, len(BY_TONE): BY_TONE}.get(entries.ndim)
    axes = {"axes": list(names)} if names else {}
    return {"values": entries.tolist(), "name": value.label, **axes}


def restored(name: str, value: Any, keys: Mapping[str, Any], folder: Path) -> Any:
    """An array as a user gives it, or as `stored` wrote it."""
    if isinstance(value, Mapping) and "values" in value:
        table = {entry: value[entry] for entry in value if entry != "name"}
        if "name" in value:  # It was stored in linksim's own order.
            table.setdefault("axes", ARRAY_KEYS[name][0])
        return given_array(name, table, keys, label=value.get("name"))
    if not (isinstance(value, Mapping) and "sha256" in value):
        return given_array(name, value, keys, folder)
    if "file" not in value:
        raise InputError(f"{name} was too large to store with the result; give it again")
    source = {entry: value[entry] for entry in value if entry != "sha256"}
    array = given_array(name, source, keys, folder)
    if array.digest != value["sha256"]:
        raise InputError(f"{name}: {value['file']} has changed since the result was computed")
    return array

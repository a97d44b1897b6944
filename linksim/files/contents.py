"""What a file holds: arrays under the names that `variable` takes, each read only when asked."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np

from .. import limits
from ..errors import InputError, unknown_name
from .numbers import check_size

_REAL_NAME = re.compile(r"(?:(?<![A-Za-z])(?:re|real|I)|Re|Real|RE)(?![a-z])")
RAGGED = "arrays of unequal shapes"
_IMAGINARY = {"re": "im", "real": "imag", "Re": "Im", "Real": "Imag", "RE": "IM", "I": "Q"}


@dataclass(frozen=True)
class Entry:
    shape: tuple[int, ...]
    kind: str  # "real", "complex", or what it is instead of numbers
    load: Callable[[], np.ndarray]
    dims: tuple[str, ...] = ()  # The file's own names for the axes.
    is_list: bool = False  # The first axis runs over cells.
    is_piece: bool = False  # Another entry holds it and its siblings together.
    doubt: str = ""  # Why its axes must be stated, if they must.

    def read(self) -> np.ndarray:
        check_size(math.prod(self.shape))
        return self.load()


# The names inside a variable are relative to it: "" for itself, ".field", "{2}".
Contents = dict[str, Entry]


class Budget:
    """Bounds the work that a nested, compressed or cyclic file can ask for."""

    def __init__(self) -> None:
        self.parts, self.bytes = limits.FILE_PARTS, limits.BINARY_FILE_BYTES

    def enter(self, depth: int) -> None:
        self.parts -= 1
        if depth > limits.FILE_DEPTH or self.parts < 0:
            raise InputError(
                f"the file nests too much; the limit is {limits.FILE_DEPTH} levels and "
                f"{limits.FILE_PARTS:,} fields and cells"
            )


def numeric(
    shape: Sequence[int], is_complex: bool, load: Callable[[], np.ndarray], dims: Sequence[str] = ()
) -> Contents:
    entry = Entry(tuple(shape), "complex" if is_complex else "real", load, tuple(dims))
    return {"": entry} if all(shape) else {}


def unreadable(kind: str) -> Contents:
    def refuse() -> NoReturn:
        raise InputError(f"the array holds {kind}, not plain numbers; nothing is unpickled")

    return {"": Entry((), kind, refuse)}


def is_number_type(dtype: np.dtype) -> bool:
    """Plain numbers, or records of a real and an imaginary part."""
    if dtype.names is None:
        return dtype.kind in "biufc"
    return bool(_part_fields(dtype)) and all(dtype[name].kind in "iuf" for name in dtype.names)


def from_records(values: np.ndarray) -> np.ndarray:
    if values.dtype.names is None:
        return values
    real, imaginary = _part_fields(values.dtype)
    return values[real] + 1j * values[imaginary]


def _part_fields(dtype: np.dtype) -> list[str]:
    fields = {name.lower(): name for name in dtype.names or ()}
    pairs = (("real", "imag"), ("real", "imaginary"), ("re", "im"), ("r", "i"), ("i", "q"))
    return [fields[name] for pair in pairs if set(pair) == set(fields) for name in pair]


def fields_of(members: Mapping[str, Contents], mark: str = ".") -> Contents:
    return {
        f"{mark}{name}{inner}": entry
        for name, contents in members.items()
        for inner, entry in contents.items()
    }


def cells_of(shape: Sequence[int], cells: Sequence[Contents], brackets: str = "{}") -> Contents:
    """Cells in MATLAB's order. Those of one shape also form an array, the cells' axes first."""
    if len(cells) != math.prod(shape):
        raise ValueError("cells are missing")
    if len(cells) <= 1:
        return cells[0] if cells else {}
    outer = tuple(length for length in shape if length > 1)
    whole: Contents = {}
    for name, first in cells[0].items():
        if first.shape and all(name in cell and cell[name].shape == first.shape for cell in cells):
            whole[name] = stacked(outer, [cell[name] for cell in cells])
    return whole | {
        f"{brackets[0]}{number}{brackets[1]}{name}": replace(
            entry, is_piece=entry.is_piece or name in whole
        )
        for number, cell in enumerate(cells, 1)
        for name, entry in cell.items()
    }


def struct_array(shape: Sequence[int], fields: Mapping[str, Sequence[Contents]]) -> Contents:
    records = [
        fields_of(dict(zip(fields, cells, strict=True)))
        for cells in zip(*fields.values(), strict=True)
    ]
    return cells_of(shape, records, "()") if records else {}


def stacked(outer: tuple[int, ...], entries: list[Entry]) -> Entry:
    def load() -> np.ndarray:
        order = np.arange(len(entries)).reshape(outer, order="F")
        return np.stack([entry.load() for entry in entries])[order]

    kind = "complex" if any(entry.kind == "complex" for entry in entries) else "real"
    first = entries[0]
    return Entry(outer + first.shape, kind, load, (), len(outer) == 1, first.is_piece)


def with_parts_joined(contents: Contents) -> Contents:
    """Real arrays named as H_re and H_im also form the array H_re+H_im."""
    joined = dict(contents)
    for name, real in contents.items():
        for word in _REAL_NAME.finditer(name) if real.kind == "real" else ():
            other = name[: word.start()] + _IMAGINARY[word[0]] + name[word.end() :]
            imaginary = contents.get(other)
            if imaginary and (imaginary.kind, imaginary.shape) == ("real", real.shape):
                joined[f"{name}+{other}"] = _complex(real, imaginary)
                joined[name] = replace(real, is_piece=True)
                joined[other] = replace(imaginary, is_piece=True)
    return joined


def _complex(real: Entry, imaginary: Entry) -> Entry:
    return replace(real, kind="complex", load=lambda: real.load() + 1j * imaginary.load())


def choose(file_name: str, contents: Contents, wanted: str | None) -> str:
    """The name of the wanted array, or of the only one that can be meant."""
    names = sorted(name for name, entry in contents.items() if not entry.is_piece)
    if not names:
        raise InputError(f"{file_name} holds no numeric array")
    if wanted is not None:
        for name in (wanted, wanted.lstrip("/")):
            if name in contents:
                return name
        raise unknown_name(f"numeric variable in {file_name}", wanted, names[:50])
    arrays = [name for name in names if math.prod(contents[name].shape) > 1]
    if len(names) == 1 or len(arrays) == 1:
        return (arrays or names)[0]

    def likeness(name: str) -> tuple[bool, int]:
        return contents[name].kind == "complex", sum(n > 1 for n in contents[name].shape)

    # A plain array beside a struct of parameters, none of which is as much like a channel.
    plain = [name for name in arrays if name.isidentifier() and not contents[name].is_list]
    bar = max(map(likeness, plain), default=None)
    best = [name for name in arrays if likeness(name) == bar]
    likeliest = max(arrays or names, key=likeness)
    if len(plain) == 1 and best == plain == [likeliest]:
        return likeliest
    ragged = [name for name in names if contents[name].kind == RAGGED]
    raise InputError(
        f"{file_name} holds several arrays ({', '.join(names[:12])}); name one, as in "
        f'{{ file = "{file_name}", variable = "{likeliest}" }}. `linksim inspect` lists them'
        + "".join(f". {name} cannot be stacked, as it has {RAGGED}" for name in ragged[:1])
    )

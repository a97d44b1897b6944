"""Arrays whose names differ in a number, such as Snap_0/H and Snap_1/H, form the array Snap_*/H."""

import itertools
import re
from dataclasses import replace
from decimal import Decimal
from typing import NoReturn

from ..errors import InputError
from .contents import RAGGED, Contents, Entry, stacked

MOST_NUMBERS = 4  # In one name, counted from its end.
# The numbers of cells and struct arrays, H{2} and runs(2), are stacked where they are read.
_NUMBER = re.compile(r"\*|(?<![\d{(])(?:(?<![^_=/])-)?\d{1,25}(?:\.\d{1,25})?(?![\d})])")
_TIME = re.compile(r"|t|(time|snap|block|frame|slot|step|sample|packet)[a-z]*")
_OTHER_AXIS = re.compile(
    r"[rt]x|ant(enna)?|port|chain|user|ue|bs|cell|link|tone|sc|subcarrier|f|freq|path|tap|snr"
)


def with_numbered_stacked(contents: Contents) -> Contents:
    """Each stack has a new first axis, in numeric order. Its members can still be named."""
    contents = dict(contents)
    for place in range(1, MOST_NUMBERS + 1):
        _add_stacks(contents, {name: _number_at(name, place) for name in contents})
    loose = [name for name, entry in contents.items() if not entry.is_piece]
    _add_stacks(contents, {name: _repeated_number(name) for name in loose})
    return contents


def _number_at(name: str, place: int) -> tuple[str, str] | None:
    """The name with a star for its number at `place` from the end, and that number."""
    numbers = list(_NUMBER.finditer(name))
    if len(numbers) < place or (number := numbers[-place])[0] == "*":
        return None
    return f"{name[: number.start()]}*{name[number.end() :]}", number[0]


def _repeated_number(name: str) -> tuple[str, str] | None:
    """Likewise for a name that says one number twice, as Snap_3/H_3 does."""
    numbers = _NUMBER.findall(name)
    is_repeated = len(numbers) > len(set(numbers)) == 1 and "*" not in numbers
    return (_NUMBER.sub("*", name), numbers[0]) if is_repeated else None


def _add_stacks(contents: Contents, starred: dict[str, tuple[str, str] | None]) -> None:
    families: dict[str, list[tuple[Decimal, str]]] = {}
    for name, found in starred.items():
        if found and contents[name].kind in ("real", "complex"):
            families.setdefault(found[0], []).append((Decimal(found[1]), name))
    for pattern, family in families.items():
        numbers, names = zip(*sorted(family), strict=True)
        entries = [contents[name] for name in names]
        are_parameters = all(e.kind == "real" and set(e.shape) <= {1} for e in entries)
        if are_parameters or pattern in contents or not 1 < len(set(numbers)) == len(numbers):
            continue
        if odd := [name for name in names if contents[name].shape != entries[0].shape]:
            contents[pattern] = _ragged(contents, names[0], odd[0])
            continue
        first = entries[0]
        contents[pattern] = replace(
            stacked((len(entries),), entries),
            dims=first.dims and ("block", *first.dims),
            is_list=len(first.shape) > 1,
            doubt=first.doubt or _doubt(pattern, numbers),
        )
        contents |= {name: replace(contents[name], is_piece=True) for name in names}


def _doubt(pattern: str, numbers: tuple[Decimal, ...]) -> str:
    """Why the numbers may count something other than blocks or codewords."""
    before = pattern.partition("*")[0].rstrip("_-= /")
    word = re.split(r"[^A-Za-z]|(?<=[a-z])(?=[A-Z])", before)[-1].lower()
    if _OTHER_AXIS.fullmatch(word):
        return f"is numbered by {word!r}"
    if len({later - earlier for earlier, later in itertools.pairwise(numbers)}) > 1:
        return "is numbered with gaps"
    if len(numbers) == 2 and not _TIME.fullmatch(word):
        return "may be two arrays of different meaning"
    return ""


def _ragged(contents: Contents, first: str, other: str) -> Entry:
    def refuse() -> NoReturn:
        raise InputError(
            f"{first} has the shape {contents[first].shape} and {other} has "
            f"{contents[other].shape}, so they cannot be stacked. Pad missing paths with zeros"
        )

    return Entry((), RAGGED, refuse, is_piece=contents[first].is_piece)

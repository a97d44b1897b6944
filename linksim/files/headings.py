"""What the headings of a table say: which columns count time, pair up, or name an entry."""

import itertools
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError, brief

_WORDS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")
_COUNTER = re.compile(
    r"(t|n|k|no|nr|id|idx|ind|index|row|unnamed \d+|(elapsed |unix |gps )?(time|date)\w*|seconds?"
    r"|block|snapshot|sample|frame|slot|packet|step|seq|codeword|beam|pmi|distance|position)"
    r"( (id|idx|index|no|nr|num|number|stamp|utc|[mun]?s|sec|seconds|m))*"
)
_COORDINATE = re.compile(r"(rx|tx|f|freq\w*|tone|sub ?carrier|sc)( (id|idx|index|\w? ?hz))?")
_PARTS = {
    **dict.fromkeys(("re", "real"), "real"),
    **dict.fromkeys(("im", "imag", "imaginary"), "imaginary"),
    **dict.fromkeys(("mag", "magnitude", "abs", "amp", "ampl", "amplitude"), "magnitude"),
    **dict.fromkeys(("phase", "ph", "pha", "angle", "ang", "arg"), "phase"),
}
_UNITS = {
    **dict.fromkeys(("db", "dbm", "dbfs"), "dB"),
    **dict.fromkeys(("deg", "degree", "degrees"), "degrees"),
    **dict.fromkeys(("rad", "radian", "radians"), "radians"),
}
_AXIS_OF = {"rx": "rx", "tx": "tx", **dict.fromkeys(("sc", "tone", "subcarrier"), "tone")}
_FILLERS = {"part", "lin", "linear", "in", "v"}


@dataclass(frozen=True)
class Table:
    shape: tuple[int, int]
    headings: Sequence[str]  # One for each column, with its unit; or none.
    column: Callable[[int], np.ndarray]  # Parsed on demand, as a time column may hold dates.


@dataclass(frozen=True)
class _Column:
    heading: str
    stem: tuple[str, ...]
    part: str | None
    unit: str | None
    values: np.ndarray


def words(heading: str) -> list[str]:
    """
    >>> words("Re(h12)"), words("rx1Tx2_dBm")
    (['re', 'h', '12'], ['rx', '1', 'tx', '2', 'dbm'])
    """
    text = heading[:200].replace("dB", " db").replace("\N{DEGREE SIGN}", " deg")
    return [word.lower() for word in _WORDS.findall(re.sub(r"\|(.+)\|", r"abs \1", text))]


def names_a_part(heading: str) -> bool:
    return any(word in _PARTS or word in ("i", "q") for word in words(heading))


def interpret(
    table: Table, axes: tuple[str, ...], stated: tuple[str, ...] | None
) -> tuple[np.ndarray, tuple[str, ...], list[str]]:
    """The table's entries, their axes if headings name tones, and what was done to get them.

    Other named entries give three axes.
    """
    if not table.headings:
        return np.column_stack([table.column(i) for i in range(table.shape[1])]), (), []
    remarks: list[str] = []
    kept = []
    for index, heading in enumerate(table.headings):
        name = " ".join(words(heading))
        if _COORDINATE.fullmatch(name) and not _is_alphabet(table.headings):
            if len(set(table.column(index))) > 1:
                raise InputError(
                    f"the column {brief(heading)} says that rows are not whole matrices. Give "
                    f"each {axes[0]} one row, of one subcarrier, with headings such as h11, h12"
                )
        elif not _COUNTER.fullmatch(name) or _is_alphabet(table.headings):
            kept.append(index)
            continue
        remarks.append(f"the column {brief(heading)} was dropped")
    if not kept:
        raise InputError("no column holds matrix entries")
    columns = _joined(_described(table, kept), remarks)
    values = np.column_stack([column.values for column in columns])
    if axes[0] == "block" and (toned := _by_tone(values, columns, stated)):
        return *toned, [*remarks, "entries were placed by their headings"]
    values = _by_name(values, columns, axes, stated, remarks) if len(axes) == 3 else values
    return values, (), remarks


def _is_alphabet(headings: Sequence[str]) -> bool:
    return len(headings) > 2 and "".join(headings[:3]).lower() == "abc"


def _described(table: Table, kept: list[int]) -> list[_Column]:
    split = {index: words(table.headings[index]) for index in kept}
    present = set() if _is_alphabet(table.headings) else set().union(*split.values())
    parts = dict(_PARTS)
    if {"i", "q"} <= present:
        parts |= {"i": "real", "q": "imaginary"}
    elif {"r", "i"} <= present:
        parts |= {"r": "real", "i": "imaginary"}
    columns = []
    for index, heading in split.items():
        unit = next((_UNITS[word] for word in heading if word in _UNITS), None)
        implied = unit and ("magnitude" if unit == "dB" else "phase")
        part = next((parts[word] for word in heading if word in parts), implied)
        stem = tuple(w for w in heading if w not in parts and w not in _UNITS and w not in _FILLERS)
        columns.append(_Column(table.headings[index], stem, part, unit, table.column(index)))
    return columns


def _joined(columns: list[_Column], remarks: list[str]) -> list[_Column]:
    if not any(column.part for column in columns):
        return columns
    partners = {"real": "imaginary", "imaginary": "real"}
    partners |= {"magnitude": "phase", "phase": "magnitude"}
    waiting: dict[tuple[tuple[str, ...], str | None], list[_Column]] = {}
    joined = []
    manners: dict[str, None] = {}
    for column in columns:
        if others := waiting.get((column.stem, partners.get(column.part or "", ""))):
            pair = {str(one.part): one for one in (others.pop(0), column)}
            values, manner = _entry(pair)
            joined.append(_Column(column.heading, column.stem, None, None, values))
            manners[f"columns of {manner} were joined"] = None
        else:
            waiting.setdefault((column.stem, column.part), []).append(column)
    for lone in itertools.chain(*waiting.values()):
        what = "holds decibels and no phase" if lone.unit == "dB" else "has no partner"
        raise InputError(
            f"the column {brief(lone.heading)} {what}. An entry needs both real and imaginary "
            "parts (h11_re, h11_im), or magnitude and phase (h11_dB, h11_deg); remove other columns"
        )
    remarks.extend(manners)
    return joined


def _entry(pair: dict[str, _Column]) -> tuple[np.ndarray, str]:
    for column in pair.values():
        if column.values.imag.any():
            raise InputError(f"the column {brief(column.heading)} must hold real numbers")
    if "real" in pair:
        values = pair["real"].values.real + 1j * pair["imaginary"].values.real
        return values, "real and imaginary parts"
    magnitude, phase = pair["magnitude"], pair["phase"]
    size, angle = magnitude.values.real, phase.values.real
    if magnitude.unit == "dB":
        size = 10 ** (size / 20)
    elif (size < 0).any():
        raise InputError(
            f"the magnitude {brief(magnitude.heading)} is negative. If it is in decibels, add "
            "_dB to each such heading"
        )
    if phase.unit is None and abs(angle).max() > 2 * np.pi + 0.01:
        raise InputError(
            f"the phase {brief(phase.heading)} is ambiguous: degrees, or unwrapped radians. Add "
            "_deg or _rad to each such heading"
        )
    values = size * np.exp(1j * (np.radians(angle) if phase.unit == "degrees" else angle))
    return values, f"magnitude ({magnitude.unit or 'linear'}) and phase ({phase.unit or 'radians'})"


def _by_tone(
    values: np.ndarray, columns: list[_Column], stated: tuple[str, ...] | None
) -> tuple[np.ndarray, tuple[str, ...]] | None:
    """The entries and their axes, where headings such as sc0_rx1_tx2 count tones."""
    indexed = [
        [(_AXIS_OF.get(a, ""), int(b)) for a, b in itertools.pairwise(("", *c.stem)) if b.isdigit()]
        for c in columns
    ]
    names = tuple(name for name, _ in indexed[0])
    if "tone" not in names:
        return None
    if "" in names and stated and len(stated) == len(names) + 1:  # Then `axes` names the rest.
        return None
    places = [tuple(index for _, index in entry) for entry in indexed]
    is_alike = all(tuple(name for name, _ in entry) == names for entry in indexed)
    if is_alike and "" not in names and len(set(names)) == len(names):
        lengths = [len(set(indices)) for indices in zip(*places, strict=True)]
        if math.prod(lengths) == len(set(places)) == len(places):
            order = sorted(range(len(places)), key=places.__getitem__)
            return values[:, order].reshape(-1, *lengths), ("block", *names)
    raise InputError(
        "headings that count tones must name each tone and pair of antennas once, as sc0_rx1_tx2 "
        f"does; the first is {brief(columns[0].heading)}"
    )


def _by_name(
    values: np.ndarray,
    columns: list[_Column],
    axes: tuple[str, ...],
    stated: tuple[str, ...] | None,
    remarks: list[str],
) -> np.ndarray:
    patterns = [tuple("#" if word.isdigit() else word for word in c.stem) for c in columns]
    usual = max(dict.fromkeys(patterns[:9]), key=patterns.count)
    if "#" not in usual:
        return values
    for column, pattern in zip(columns, patterns, strict=True):
        if "#" not in pattern and patterns.count(usual) > 1:
            raise InputError(
                f"the column {brief(column.heading)} names no entry, as the others do. Remove "
                "it, or head it 'index' to have it dropped"
            )
    if len(set(patterns)) > 1:
        return values
    places = _places([[word for word in column.stem if word.isdigit()] for column in columns])
    if len(set(places)) < len(places):
        raise InputError("two columns name the same entry")
    if len(places[0]) == 1:
        if places != sorted(places):
            remarks.append("columns were put in the order of their names")
        return values[:, sorted(range(len(places)), key=places.__getitem__)]
    sides = [word[0] for word in usual if word in ("rx", "tx", "r", "t")]
    if axes[1] == "rx" and sides == ["t", "r"]:
        places = [place[::-1] for place in places]
    indices = [sorted(set(index)) for index in zip(*places, strict=True)]
    if len(indices) > 2 or len(indices[0]) * len(indices[1]) != len(places):
        raise InputError(f"the headings do not name each entry of one {axes[1]} x {axes[2]} matrix")
    order = sorted(range(len(places)), key=places.__getitem__)
    matrices = values[:, order].reshape(len(values), *map(len, indices))
    remarks.append("entries were placed by their headings")
    # Stated axes that only describe the order of the columns must not turn the matrices again.
    by_column = places != sorted(places) and places == sorted(places, key=lambda place: place[::-1])
    is_turned = stated == (axes[0], axes[2], axes[1]) and (by_column or len(sides) == 2)
    return matrices.mT if is_turned else matrices


def _places(digits: list[list[str]]) -> list[tuple[int, ...]]:
    """The indices in each heading. h12 has two, unless it is one of h09, h10, h11 and so on."""
    places = [tuple(map(int, runs)) for runs in digits]
    if all(len(runs) == 1 and len(runs[0]) == 2 for runs in digits):
        numbers = sorted(place[0] for place in places)
        counts_on = numbers == list(range(numbers[0], numbers[0] + len(numbers)))
        if not counts_on or (numbers[0] == 11 and len(numbers) < 10):
            return [divmod(place[0], 10) for place in places]
    return places

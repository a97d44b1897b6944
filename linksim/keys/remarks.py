"""Which results a notice is about, and how notices that are alike become one."""

import re
from collections.abc import Iterable

from .result_names import RESULTS
from .wanted import OVER_ALL_ROUNDS, Wanted

MEASURED = tuple(name for name in RESULTS if f"{name}_stderr" in RESULTS)
THEORY = ("lower_bound", "upper_bound", *(name for name in RESULTS if name.endswith("_theory")))
BOUNDS = tuple(name for name in THEORY if name != "mse_theory")
# All that depends on how the data are sent, and not on the pilots alone.
OF_DATA = (*(name for name in MEASURED if name != "mse"), *BOUNDS, "latency_p99", "rate_quantile")
_PACKETS = (*OVER_ALL_ROUNDS, "bler", "transmissions", "idle_share", "margin_db", "mcs_share")
OF_PACKETS = (*_PACKETS, *(f"{name}_theory" for name in _PACKETS))

MOST_VALUES = 5
_NUMBER = r"(?<![\w.])-?\d+(?:[,.]\d+)*(?:e[-+]?\d+)?"
# A number, several with "or", or a quoted word; with its key, if it has one.
_VALUE = re.compile(rf"(\w+ = )?({_NUMBER}(?: or {_NUMBER})*|(?<!\w)'[^']*')")


class Remark(str):
    """A notice that concerns only some results. Plain text concerns them all."""

    results: tuple[str, ...]


def about(results: Iterable[str], text: str) -> Remark:
    remark = Remark(text)
    remark.results = tuple(results)
    return remark


def relevant(notices: Iterable[str], wanted: Wanted) -> list[str]:
    return [
        str(text) for text in notices if not isinstance(text, Remark) or wanted.any(*text.results)
    ]


def alike(notices: Iterable[str]) -> list[list[str]]:
    """In groups that differ only in their values."""
    groups: dict[str, list[str]] = {}
    for text in notices:
        groups.setdefault(_VALUE.sub(r"\1#", text), []).append(text)
    return list(groups.values())


def as_one(group: list[str]) -> str:
    """The first, with the others' values of the first key in which they differ.

    >>> as_one(["mcs = 1 fails at 5 dB", "mcs = 2 fails at 7 dB", "mcs = 1 fails at 5 dB"])
    'mcs = 1 fails at 5 dB (likewise with mcs = 2)'
    """
    for place in zip(*map(_VALUE.findall, dict.fromkeys(group)), strict=True):
        key, (_, *others) = place[0][0], dict.fromkeys(value for _, value in place)
        if key and others:
            more = ", ..." if len(others) > MOST_VALUES else ""
            return f"{group[0]} (likewise with {key}{', '.join(others[:MOST_VALUES])}{more})"
    return group[0] if len(set(group)) == 1 else f"{group[0]} (likewise at other points)"

"""Panels of N1 by N2 cross-polarised pairs, and the antenna counts that follow from them."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from .. import limits
from ..errors import refusal

Panel = tuple[int, int]
COUNTS = {"tx_panel": "tx_antennas", "rx_panel": "rx_antennas"}
RULE = f"[N1, N2], whole numbers with 2 N1 N2 at most {limits.ANTENNAS}"


def ports(panel: Panel) -> int:
    return 2 * panel[0] * panel[1]


def from_text(text: str) -> Panel | str | None:
    """A panel as a sweep labels it.

    >>> from_text("4x2"), from_text("None"), from_text("8")
    ((4, 2), None, '8')
    """
    if sides := re.fullmatch(r"\s*(\d{1,4})\s*x\s*(\d{1,4})\s*", text.lower()):
        return int(sides[1]), int(sides[2])
    return None if text.strip().lower() == "none" else text


def antenna_counts(keys: Mapping[str, Any], given: Collection[str]) -> dict[str, int]:
    """The counts that the panels among a link's valid `keys` set."""
    counts = {}
    for name, count in COUNTS.items():
        if (panel := keys[name]) is None:
            continue
        if ports(panel) > limits.ANTENNAS:
            raise refusal(name, f"must be {RULE}", list(panel))
        if count in given and keys[count] != ports(panel):
            rule = f"must be {ports(panel)} to match {name} = {list(panel)}, or be left out"
            raise refusal(count, rule, keys[count])
        counts[count] = ports(panel)
    return counts

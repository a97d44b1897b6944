"""A user's own power delay profile: rows of [delay in ns, power in dB]."""

import numbers
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from .. import limits
from ..errors import refusal

MOST_DB = 300
_Tap = tuple[
    Annotated[float, Field(ge=0, le=limits.TAP_DELAY_NS)],
    Annotated[float, Field(ge=-MOST_DB, le=MOST_DB)],
]
Taps = Annotated[tuple[_Tap, ...], Field(min_length=1, max_length=limits.TAPS)]


def checked_taps(rows: Any) -> Any:
    """As lists, with the first faulty tap refused by its number. What is no list passes."""
    rows = np.ma.asarray(rows) if hasattr(rows, "__array__") else rows
    if not (isinstance(rows, list | tuple) or np.ndim(rows)):
        return rows
    if not 0 < len(rows) <= limits.TAPS:
        raise refusal("delay_profile", f"must have 1 to {limits.TAPS} taps", len(rows))
    rows = [row.tolist() if hasattr(row, "tolist") else row for row in rows]
    for number, row in enumerate(rows, 1):
        if rule := _broken_rule(row):
            raise refusal(f"tap {number} of delay_profile", rule, row)
    return rows


def _broken_rule(row: Any) -> str:
    if not isinstance(row, list | tuple) or len(row) != 2:
        return "must be a row [delay in ns, power in dB], as in [[0, 0], [100, -3]]"
    if any(isinstance(entry, bool) or not isinstance(entry, numbers.Real) for entry in row):
        return "must hold two real numbers, a delay in ns and a mean power in dB"
    if not 0 <= row[0] <= limits.TAP_DELAY_NS:
        return f"must have a delay from 0 to {limits.TAP_DELAY_NS:g} ns"
    return "" if abs(row[1]) <= MOST_DB else f"must have a power from -{MOST_DB} to {MOST_DB} dB"

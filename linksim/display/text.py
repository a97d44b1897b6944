"""Users' text and our numbers, as they are shown."""

import math
from typing import Any


def printable(text: Any) -> str:
    """Without control characters, which a terminal would obey and a font lacks."""
    return "".join(char if char.isprintable() or char == "\n" else " " for char in str(text))


def setting(value: Any, key: Any) -> str:
    """
    >>> setting(0.50, "alpha"), setting(math.inf, "subband")
    ('0.5', 'all')
    """
    if key == "subband" and value == math.inf:
        return "all"
    return f"{value:g}" if isinstance(value, float) else printable(value)


def figure(value: float) -> str:
    """
    >>> [figure(value) for value in (9.61927, 0.0041187, 0.0, math.nan)]
    ['9.6193', '4.119e-03', '0', '']
    """
    if math.isnan(value) or value == 0:
        return "" if value else "0"
    return f"{value:.4f}" if abs(value) >= 0.01 else f"{value:.3e}"

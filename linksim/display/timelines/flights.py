"""How far a message has come when a trace ends before it arrives."""

from collections.abc import Iterable

ALMOST = 0.9  # The largest share of its path that is drawn for a message still in flight.


def pace(transits: Iterable[float], ages: Iterable[float]) -> float:
    """The share of the way in one symbol, for all messages in flight, so their paths are parallel.

    Their arrivals are unknown. They get the pace of the slowest message that did arrive, unless
    the oldest of them would then be there already.
    """
    slowest, oldest = max(transits, default=0), max(ages, default=0)
    return 1 / (slowest if slowest > oldest else max(oldest, 1) / ALMOST)

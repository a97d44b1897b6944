"""What is asked of theory: which results, and how precisely."""

import math
from dataclasses import dataclass

from ..keys.wanted import EVERYTHING, Wanted

SHARE = 0.25  # Of a measurement's standard error. It widens their combined error by 3 % at most.


@dataclass(frozen=True)
class Request:
    wanted: Wanted = EVERYTHING
    # The standard errors that are good enough, in bits. Zero asks for the full accuracy.
    rate_error: float = 0.0
    goodput_error: float = 0.0

    @property
    def wants_bound(self) -> bool:
        names = ("lower_bound", "upper_bound", "bound_stderr", "bound_kind")
        return self.wanted.any(*names, "user_rate_theory")  # A lone user's is the lower bound.


IN_FULL = Request()


def error_to_judge(stderr: float) -> float:
    """The standard error that theory needs: SHARE * stderr, rounded down so that seeds share it.

    Its square is a power of two, so the rounding at most doubles the draws.

    >>> error_to_judge(0.01) == error_to_judge(0.011) == 2**-9, error_to_judge(math.nan)
    (True, 0.0)
    """
    if not 1e-300 < stderr < math.inf:
        return 0.0
    return 2.0 ** (math.floor(2 * math.log2(SHARE * stderr)) / 2)

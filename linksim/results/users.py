"""Jain's index of the users' rates, and a lone user's results along the axis `user`."""

import math
from typing import Any

import numpy as np

from ..keys.result_names import OF_EACH_USER

_ENDINGS = ("", "_stderr")
# What a lone user's results are, by their names for the whole link.
_OF_THE_LINK = {
    "user_rate_theory": "lower_bound",
    **{own + end: name + end for own, name in OF_EACH_USER.items() for end in _ENDINGS},
}


def fairness(rates: np.ndarray) -> float:
    """Jain's index of the rates r, [user]: (sum r)^2 / (K sum r^2). A negative rate counts as 0."""
    rates = rates.clip(min=0)
    return rates.sum() ** 2 / (len(rates) * rates @ rates) if rates.any() else math.nan


def as_one_user(row: dict[str, Any]) -> dict[str, Any]:
    """A single-user link's results under the users' names, for a sweep that also has several."""
    results: dict[str, Any] = {
        own: np.array([row[name]]) for own, name in _OF_THE_LINK.items() if name in row
    }
    if "lower_bound" in row:
        results["interference_theory"] = 0.0
    if "blocks" in row:
        fairness = 1.0 if row.get("rate", 0) > 0 else math.nan
        results |= {"interference": 0.0, "interference_stderr": 0.0, "fairness": fairness}
    return results


def lone_user_differences(first: dict[str, Any], row: dict[str, Any]) -> dict[str, Any]:
    """The differences along `user` if a compared scheme has one user: user 0 against user 0.

    `row` has its paired differences. A user of several is not paired with a whole link, so that
    error is the unpaired one.
    """
    sides = [side if "interference" in side else side | as_one_user(side) for side in (first, row)]
    both_alone = "interference" not in first | row
    differences: dict[str, Any] = {}
    for name in (*OF_EACH_USER, "interference"):
        if all(name in side for side in sides):
            (before, after), errors = (
                [
                    side[name + end][:1] if name in _OF_THE_LINK else side[name + end]
                    for side in sides
                ]
                for end in _ENDINGS
            )
            stderr = np.hypot(*errors)
            if both_alone and name in _OF_THE_LINK:
                stderr = np.array([row[f"{_OF_THE_LINK[name]}_difference_stderr"]])
            differences |= {
                f"{name}_difference": after - before,
                f"{name}_difference_stderr": stderr,
            }
    return differences

"""A script's own lower bound on the rate: evaluated afresh at each point, and judged."""

import math

import numpy as np
import xarray as xr

from ..errors import give_notices
from ..keys.result_names import RESULTS
from ..link import Link
from ..scenario.scenario import Scenario
from .statistics import AGREEMENT

ROUNDING = 1e-9  # bit. Two exact values may differ by this much.


def judged(results: xr.Dataset, scenario: Scenario) -> xr.Dataset:
    """`results` with `own_bound` and `own_bound_verdict`, if the scenario has a bound.

    Where nothing was measured, the verdict is against the rate that theory expects.
    """
    has_bound = any(part.key == "bound" for part in scenario.own_parts)
    if not has_bound or "own_bound" not in scenario.run.wanted:
        return results
    links = list(scenario.links())
    bounds, failures = np.full((len(links), 2), np.nan), []
    for index, link in enumerate(links):
        try:
            bounds[index] = _evaluated(link)
        except Exception as error:  # One bad point must not cost the others their results.
            failures.append(error)
    if failures and np.isnan(bounds).all():
        raise failures[0]
    if failures:
        cause = ", ".join([str(failures[0]), *getattr(failures[0], "__notes__", [])])
        give_notices([f"own_bound is empty at {len(failures)} points, the first with: {cause}"])

    rate, stderr = _rates(results, links)
    excess = bounds[:, 0] - rate
    allowed = AGREEMENT * np.hypot(stderr, bounds[:, 1]) + ROUNDING
    cases = [excess < -allowed, abs(excess) <= allowed, excess > allowed]
    verdicts = np.select(cases, ["below", "equal", "violated"], "")
    added = {"own_bound": bounds[:, 0], "own_bound_verdict": verdicts}
    results = results.assign(
        {
            name: (tuple(scenario.sweep), values.reshape(scenario.shape), RESULTS[name])
            for name, values in added.items()
        }
    )
    listed = [name for name in RESULTS if name in results]
    return results[listed + [str(name) for name in results.data_vars if name not in RESULTS]]


def _evaluated(link: Link) -> tuple[float, float]:
    """The bound and its standard error."""
    if link.bound is None:
        return math.nan, math.nan
    answer = link.bound(link.without())
    try:
        numbers = np.atleast_1d(answer)
    except ValueError:
        numbers = np.array([])
    is_real = numbers.dtype.kind in "fiu" and numbers.shape in ((1,), (2,))
    if not (is_real and np.isfinite(numbers).all() and (numbers[1:] >= 0).all()):
        rule = "must return a finite number of bits, or that and its standard error"
        raise link.bound.refusal(rule, answer)
    return float(numbers[0]), float(numbers[1:].sum())


def _rates(results: xr.Dataset, links: list[Link]) -> tuple[np.ndarray, np.ndarray]:
    """By point, with their standard errors; NaN where neither a run nor theory gives one."""
    if "rate" in results:
        return results.rate.values.ravel(), results.rate_stderr.values.ravel()
    if "lower_bound" not in results:
        return np.full(len(links), np.nan), np.zeros(len(links))
    is_rate = np.isin(results.bound_kind.values.ravel(), ("exact", "sampled"))
    is_rate &= [link.modulation == "gaussian" for link in links]
    expected = np.where(is_rate, results.lower_bound.values.ravel(), np.nan)
    return expected, results.bound_stderr.values.ravel()

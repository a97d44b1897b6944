"""Resolve a link's "optimal" keys by maximising its lower bound on common random numbers."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..link import Link
from ..model.band.comb import spacings
from ..model.codes import code_of
from ..model.duplex import duplex_of
from ..model.estimators import blind_streams, estimator_of
from ..model.fading import fading_of
from ..model.plan import Choice, Plan
from ..model.rules import check_streams, most_streams
from ..model.support import support_of
from ..theory.bounds import lower_bound
from ..theory.numerics.sampling import generator
from .closed_form import direct_choice
from .water_level import drawn_estimates, levelled

PHI_GRID = (0, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.55, 0.7, 0.85, 1)
MOST_STEPS = 40  # Of a gradient ascent.
EDGE = 1e-7  # How near alpha may come to 0 and 1.
EXHAUSTIVE = 8  # Up to this many modes, every count is tried.
COMB_BATCHES = 4
SUPPORT_DRAWS = 1024


@functools.lru_cache(256)
def choose(link: Link) -> Choice:
    if len(spacings(link)) == 1 or not estimator_of(link).uses_pilots:
        return levelled(link, _search(link))
    link = link.without("estimator")
    combs = (link.model_copy(update={"pilot_spacing": spacing}) for spacing in spacings(link))
    choices = [_search(one) for one in combs if _has_pilots_for_all(one)]
    return levelled(link, max(choices, key=lambda choice: _rate(link, choice, COMB_BATCHES)))


def _has_pilots_for_all(link: Link) -> bool:
    try:
        estimator_of(link).check()
    except InputError:
        return False
    return True


def _search(link: Link) -> Choice:
    link = link.without("estimator")  # Theory has no bound for it, so LMMSE stands in.
    counts = estimator_of(link).pilot_lengths()
    if not duplex_of(link).splits_power or link.has_dedicated_pilots:
        return direct_choice(link, counts[0])
    direct = functools.cache(lambda count: _rate(link, direct_choice(link, count)))
    tuned = functools.cache(lambda count: _tune(link, direct_choice(link, count)))
    if len(counts) == 1:
        return tuned(counts[0])
    start = counts[0]
    if link.reports_covariance:
        by_modes = counts[: link.tx_antennas]
        counts = range(
            counts[0], next((n for n in by_modes if not _receivable(link, n)), counts.stop)
        )
        start = max(counts[: min(link.tx_antennas, EXHAUSTIVE)], key=direct)
    best = climb(direct, counts, start)
    if "optimal" in (link.alpha, link.phi, link.stream_power):
        best = climb(functools.cache(lambda count: _rate(link, tuned(count))), counts, best)
    if link.feedback == "covariance" and code_of(link).is_adaptive:
        fewer = range(counts[0], min(best, link.tx_antennas, EXHAUSTIVE))
        best = max((best, *fewer), key=lambda count: _supported_bits(link, tuned(count)))
    return tuned(best)


def _supported_bits(link: Link, choice: Choice) -> float:
    """A packet's mean size where the code sends a constellation, which may suit fewer modes."""
    plan = Plan(link, choice)
    if (support := support_of(plan)) is None:
        return 0.0
    precoder = plan.signalling.blind_precoder * math.sqrt(plan.data_power)
    noise = 1 + np.vdot(precoder, plan.error_covariance @ precoder).real
    precoded = drawn_estimates(plan, SUPPORT_DRAWS, generator(0, 0, 5)) @ precoder
    return float(
        support.worth(support.sinrs(precoded[:, None] / math.sqrt(noise))).clip(min=0).mean()
    )


def climb(height: Callable[[int], float], counts: range, start: int) -> int:
    """The local maximum nearest to `start`: doubling steps bracket it, and bisection finds it."""

    def rises(count: int) -> bool:
        return count + 1 in counts and height(count + 1) > height(count) * (1 + 1e-9)

    low, high, stride = start, start, 1
    while rises(high):
        low, high, stride = high + 1, min(high + stride, counts[-1]), 2 * stride
    while counts[0] < low <= start and not rises(low - 1):
        high, low, stride = low - 1, max(low - stride, counts[0]), 2 * stride
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if rises(middle) else (low, middle)
    return low


def _receivable(link: Link, count: int) -> bool:
    try:
        check_streams(link, most_streams(link, blind_streams(link, count)))
    except InputError:
        return False
    return True


def _rate(link: Link, choice: Choice, batches: int = 1) -> float:
    # A code's choice of rank is a step in the powers, which has no gradient to follow.
    link = link if link.code == "none" else link.model_copy(update={"code": "none"})
    return lower_bound(Plan(link, levelled(link, choice, 2**14)), batches).value


def _tune(link: Link, start: Choice) -> Choice:
    """The rate need not be concave in phi, so a grid over it seeds and checks each local climb."""
    free = {
        "alpha": link.alpha == "optimal" and estimator_of(link).uses_pilots,
        "phi": link.phi == "optimal" and 0 < start.beta < 1,
        "shares": link.stream_power == "optimal"
        and link.reports_covariance
        and len(start.shares) > 1,
    }
    names = [name for name, is_free in free.items() if is_free]
    if not names:
        return start
    # Draws are cheap where one set of eigenvalues serves every candidate.
    batches = 4 if link.feedback == "gain" and not fading_of(link).has_memory else 1
    rate = functools.cache(lambda choice: _rate(link, choice, batches))

    def best_on_grid(choice: Choice) -> Choice:
        grid = [replace(choice, phi=phi) for phi in PHI_GRID] if free["phi"] else []
        return max([choice, *grid], key=rate)

    # The hybrid rate is costly, and its sampling error hides the last digits of the optimum.
    tolerance = 1e-6 if link.feedback == "hybrid" else 1e-8
    best = _ascend(rate, best_on_grid(start), names, tolerance)
    rival = best_on_grid(best)
    return best if rival == best else _ascend(rate, rival, names, tolerance)


def _ascend(
    rate: Callable[[Choice], float], start: Choice, names: list[str], tolerance: float
) -> Choice:
    from scipy.optimize import minimize

    # Alpha moves on a logit scale, as it nears 1 in long blocks. Shares are normalised weights.
    logit = math.log(1 / EDGE)
    coordinates = {
        "alpha": ([-math.log(max(1 / start.alpha - 1, EDGE))], (-logit, logit)),
        "phi": ([start.phi], (0, 1)),
        "shares": (list(np.divide(start.shares[1:], start.shares[0])), (0, 10)),
    }

    def choice_at(point: np.ndarray) -> Choice:
        values, choice = [float(value) for value in point], start
        if "alpha" in names:
            choice = replace(choice, alpha=1 / (1 + math.exp(-values.pop(0))))
        if "phi" in names:
            choice = replace(choice, phi=values.pop(0))
        if "shares" in names:
            choice = replace(choice, shares=tuple(w / (1 + sum(values)) for w in (1, *values)))
        return choice

    scale = 100 / max(rate(start), 1e-300)
    found = minimize(
        lambda point: -scale * rate(choice_at(point)),
        [value for name in names for value in coordinates[name][0]],
        bounds=[coordinates[name][1] for name in names for _ in coordinates[name][0]],
        method="L-BFGS-B",
        options={"eps": 1e-5, "ftol": tolerance, "gtol": 2e-4, "maxiter": MOST_STEPS},
    )
    return max(start, choice_at(found.x), key=rate)

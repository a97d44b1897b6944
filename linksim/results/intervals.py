"""Confidence intervals for an error rate whose errors come in bursts, as they do in fades."""

import math


def independent_events(share: float, stderr: float) -> float:
    """The effective number of events, k = (p / stderr)^2, for the error rate p = `share`."""
    return (share / stderr) ** 2 if stderr > 0 else 0.0


def proportion_interval(
    events: float,
    trials: float,
    stderr: float,
    independent: float,
    level: float = 0.95,
    worst: float = 1.0,
) -> tuple[float, float]:
    """Clopper-Pearson for p = events / trials, at the effective sample size p (1 - p) / stderr^2.

    `independent` counts the independent fades, and is the sample size if no error was seen. The
    upper limit allows for one unseen deep fade, in which the error rate is `worst`.

    >>> low, high = proportion_interval(100, 1e6, 1e-5, 10**6, level=0.9)
    >>> print(f"{low:.3g} {high:.4g}")
    8.41e-05 0.0001181
    """
    from scipy.special import betaincinv

    if not trials:
        return math.nan, math.nan
    share, tail = events / trials, (1 - level) / 2
    size = min(share * (1 - share) / stderr**2, trials) if stderr > 0 else min(independent, trials)
    hits, misses = share * size, (1 - share) * size
    low = betaincinv(hits, misses + 1, tail) if hits else 0.0
    high = betaincinv(hits + 1, misses, 1 - tail) if misses else 1.0
    if hits and stderr > 0 and independent < trials:
        high = max(high, _with_a_deep_fade(share, stderr, worst / independent, 1 - tail))
    return float(low), min(float(high), 1.0)


def weighted_interval(
    share: float, stderr: float, spread_units: float, unseen: float, level: float = 0.95
) -> tuple[float, float]:
    """Under importance sampling: p exp(+/- t stderr / p), for the error rate p = `share`.

    This is Student's interval of ln p, with `spread_units` degrees of freedom. If no error was
    seen, it is the Poisson limit p +/- ln(2 / (1 - level)) unseen, for events of weight `unseen`.

    >>> low, high = weighted_interval(1e-10, 5e-12, 1000, 1e-5)
    >>> print(f"{low:.3g} {high:.3g}")
    9.07e-11 1.1e-10
    """
    from scipy.special import stdtrit

    tail = (1 - level) / 2
    if not stderr > 0:
        width = -math.log(tail) * unseen
        return max(share - width, 0.0), min(share + width, 1.0)
    factor = math.exp(stdtrit(max(spread_units, 1), 1 - tail) * stderr / share)
    return share / factor, min(share * factor, 1.0)


def _with_a_deep_fade(share: float, stderr: float, deepest: float, probability: float) -> float:
    """Fay and Feuer's gamma limit for a weighted sum of Poisson counts, which adds one event.

        added = w + max(deepest - w, 0) / (k + 1),    w = stderr^2 / p,    k = (p / stderr)^2

    since after k events of weight w, the next is the largest with probability 1 / (k + 1). The
    limit is a quantile of the gamma distribution of mean p + added and variance stderr^2 + added^2.
    """
    from scipy.special import gammaincinv

    typical = stderr**2 / share
    added = typical + max(deepest - typical, 0) / (independent_events(share, stderr) + 1)
    mean, variance = share + added, stderr**2 + added**2
    return float(gammaincinv(mean**2 / variance, probability)) * variance / mean

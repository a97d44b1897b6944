"""Exact means over a Rayleigh matrix H whose columns have given variances. All in nats.

    E ln|I + H H^H| = integral of ln(1 + x) p(x) dx,    p the density of the eigenvalues

For equal variances p is Telatar's sum of squared Laguerre functions. For unequal ones the mean is
a ratio of determinants of exponential integrals.
"""

import functools
import math
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...model.eigenvalues import laguerre_rule

SEPARATION = 1e-10  # Equal variances are moved this far apart, relatively.
_thread = threading.local()  # mpmath keeps its precision in a context, so each thread has one.


def expected_log_det(variances: Sequence[float] | np.ndarray, rx: int) -> float:
    """E ln|I + H H^H|, for any variances: repeated, zero or far apart.

    >>> round(expected_log_det([10], 1) / math.log(2), 4)
    2.9065
    """
    values = np.sort(np.maximum(variances, 0))
    total = values.sum()
    if rx * total < 1e-6:
        return float(rx * total - (rx**2 * (values @ values) + rx * total**2) / 2)
    values = values[values > 1e-12 * min(total, 1 / rx)]
    if values[-1] - values[0] <= 1e-7 * values[-1]:  # The error is of second order in the spread.
        eigenvalues, weights = laguerre_rule(min(len(values), rx), max(len(values), rx))
        return float(weights @ np.log1p(values.mean() * eigenvalues))
    return _determinant_formula(tuple(values), rx)


@functools.lru_cache(4096)
def _determinant_formula(ascending: tuple[float, ...], rx: int) -> float:
    """The ratio of determinants for one-sided correlation, expanded by Lagrange interpolation.

    With p variances a, it is the sum over j of the coefficient of a^j in the polynomial through
    the points (a, a^j E ln(1 + a Gamma(rx - p + j + 1))).
    """
    apart, count = list(ascending), len(ascending)
    for i in range(1, count):
        apart[i] = max(apart[i], apart[i - 1] * (1 + SEPARATION))
    context = _context_for(np.array(apart), rx)
    nodes = [context.mpf(value) for value in apart]
    product = [context.mpf(1)]  # The coefficients of prod(a - node), highest power first.
    for node in nodes:
        product = [
            high - node * low for high, low in zip([*product, 0], [0, *product], strict=True)
        ]
    total = context.mpf(0)
    for i, node in enumerate(nodes):
        means = _gamma_log_means(context, 1 / node, rx)
        coefficient = numerator = 0
        for lower_by in range(min(count, rx)):  # Synthetic division by (a - node).
            coefficient = product[lower_by] + node * coefficient
            numerator += coefficient * node ** (count - 1 - lower_by) * means[rx - 1 - lower_by]
        total += numerator / math.prod(node - other for k, other in enumerate(nodes) if k != i)
    return float(total)


def _gamma_log_means(context: Any, x: Any, most: int) -> list[Any]:
    """E ln(1 + Gamma(k) / x) for k = 1 to `most`: the running sum of e^x E_k(x)."""
    term = context.exp(x) * context.e1(x)
    means = [term]
    for k in range(1, most):
        term = (1 - x * term) / k
        means.append(means[-1] + term)
    return means


def _context_for(nodes: np.ndarray, rx: int) -> Any:
    """Enough digits for what close nodes and the upward recurrence cancel."""
    import mpmath

    gaps = abs(nodes - nodes[:, None]) + np.diag(2 * nodes)
    lost = np.log10((nodes + nodes[:, None]) / gaps).sum(1)
    lost += np.log10(np.maximum(1 / np.outer(nodes, np.arange(1, rx + 1)), 1)).sum(1)
    if lost.max() < 4 and nodes[0] > 0.01 and len(nodes) <= 8:
        return mpmath.fp
    if not hasattr(_thread, "context"):
        _thread.context = mpmath.MPContext()
    _thread.context.dps = 20 + int(lost.max())
    return _thread.context


def bound_gap(leaks: np.ndarray, rx: int) -> np.ndarray:
    """rx E ln[(1 + tr A) / (1 + x^H A x)] for unit Gaussian x; `leaks` ends in A's eigenvalues.

    E ln(1 + z) is the integral of (1 - E exp(-t z)) exp(-t) / t, taken by trapezoids in ln t.
    """
    leaks, step = np.maximum(leaks, 0), 0.4
    total = leaks.sum(-1, keepdims=True)
    t = np.exp(np.arange(3.7, -14 - np.log1p(total.max()), -step))
    transform = np.ones((*leaks.shape[:-1], len(t)))
    for leak in np.moveaxis(leaks, -1, 0):
        transform /= 1 + leak[..., None] * t
    return np.maximum(rx * step * (transform - np.exp(-total * t)) @ np.exp(-t), 0)

"""The SNR of one beam f on a fresh or stale report r, over i.i.d. Rayleigh fading.

The receiver's estimate is Hhat = c r + W, with white W of the variance v. So |Hhat f|^2 is a
noncentral chi-squared variable, given g = |r f|^2 / var(r), and has the Laplace transform

    M(z) = (1 + z v)^-rx E exp(-z m g / (1 + z v)),    m = |c|^2 var(r)

g is the largest eigenvalue of a Wishart matrix or, with antenna selection, the largest of tx
gamma variables. Its mean is taken by trapezoids in ln g.
"""

import functools

import numpy as np

from ...model.plan import Plan
from .error_rates import Transform

MOST_MODES = 6  # Beyond it, the determinant in the eigenvalue's CDF loses its digits.


def applies(plan: Plan, age: int) -> bool:
    """There must be one beam, and an estimation error that is independent of the report."""
    link, form, fading = plan.link, plan.report_format, plan.fading
    one_beam = form.selects_antenna and form.rank == 1 and not link.feedback_bit_errors
    if form.is_linear:
        few = min(link.rx_antennas, link.tx_antennas) <= MOST_MODES
        one_beam = few and plan.precoder.streams(len(plan.choice.shares)) == 1
    forgets = not (age or fading.varies or plan.window[-1]) and plan.estimator.is_orthogonal
    isotropic = (
        fading.is_white and not link.pilot_matrix and len(plan.choice.shares) == link.tx_antennas
    )
    steady = not plan.precoder.spends_on_average
    return one_beam and steady and isotropic and (forgets or not plan.estimator.uses_pilots)


def transforms(plan: Plan, age: int) -> list[Transform]:
    """The Laplace transform M(z) of the SNR over unit noise, for each data position."""
    link, factors = plan.link, plan.factors(age)
    report, estimate = factors.report[:, 0], plan.data_basis @ factors.estimate[:, :, 0].T
    variance = np.vdot(report, report).real + plan.report_format.noise
    known = abs(estimate @ report.conj()) ** 2 / max(variance, 1e-300)
    unknown = (np.linalg.norm(estimate, axis=1) ** 2 - known).clip(min=0)
    gains, weights = _best_gain(
        link.rx_antennas, link.tx_antennas, plan.report_format.selects_antenna
    )

    def transform(m: float, v: float, z: np.ndarray) -> np.ndarray:
        z = z * plan.adaptive_power
        averaged = np.exp(-np.multiply.outer(z * m / (1 + z * v), gains)) @ weights
        return averaged * np.exp(-link.rx_antennas * np.log1p(z * v))

    return [functools.partial(transform, m, v) for m, v in zip(known, unknown, strict=True)]


@functools.lru_cache(8)
def _best_gain(rx: int, tx: int, selects: bool) -> tuple[np.ndarray, np.ndarray]:
    """Quadrature nodes and weights for g. Khatri's CDF is c det[gamma(n - m + i + j + 1, g)]."""
    from scipy.special import gammainc, gammaln

    small, large = (1, rx) if selects else sorted((rx, tx))
    top = (np.sqrt(small) + np.sqrt(large) + 7) ** 2
    logs = np.arange(np.log(top), -min(40, 250 / (small + large)), -0.4 / np.sqrt(rx * tx + 8))
    gains = np.exp(logs)
    orders = large - small + 1 + np.add.outer(np.arange(small), np.arange(small))
    norms = (gammaln(np.diag(orders)) + gammaln(np.diag(orders))[:, None]) / 2
    integrals = gammainc(orders, gains[:, None, None]) * np.exp(gammaln(orders) - norms)
    slopes = np.exp(orders * logs[:, None, None] - gains[:, None, None] - norms)  # by ln g
    seen = integrals[:, -1, -1] > 1e-290
    scale = 1 / np.sqrt(np.einsum("gii->gi", integrals[seen]))
    balance = scale[:, :, None] * scale[:, None, :]
    integrals, slopes = integrals[seen] * balance, slopes[seen] * balance
    log_cdf = np.linalg.slogdet(integrals).logabsdet - 2 * np.log(scale).sum(1)
    log_cdf = (log_cdf - log_cdf[0]) * (tx if selects else 1)
    weights = np.exp(log_cdf) * np.trace(np.linalg.solve(integrals, slopes), axis1=1, axis2=2)
    return gains[seen], weights / weights.sum()

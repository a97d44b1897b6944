"""Water-filling on an exact report of the current estimate: only eigenvalues matter.

    C = E sum over i of ln(1 + P p[i] g[i] / s),    p = waterfill(P g / s, 1)

where g are the eigenvalues of the Wishart matrix Hhat^H Hhat. The method is Monte Carlo over g,
with the exact equal-power rates as control variates.
"""

import functools

import numpy as np

from ...model.linalg import modes
from ...model.plan import Plan
from ...model.waterfilling import pour
from ..numerics.sampling import Effort, Mean, batch_size, complex_normals, generator, sample_mean
from ..numerics.wishart import bound_gap, expected_log_det

CONTROL_GAINS = (1.0, 0.2)  # The controls are equal-power rates at these multiples of the SNR.


def applies(plan: Plan, age: int) -> bool:
    """The report must be the estimate, and its error alike in every direction that it spans."""
    estimate, fading = plan.estimate_covariance, plan.fading
    if age or not plan.report_format.is_exact or fading.varies or plan.window[-1]:
        return False
    if fading.has_mean or fading.rx_modes is not None:
        return False
    every_mode = min(plan.link.rx_antennas, plan.link.tx_antennas)
    capped = (plan.link.max_streams or every_mode) < every_mode
    if capped or plan.precoder.spends_on_average or not plan.estimator.is_orthogonal:
        return False
    product = plan.error_covariance @ estimate
    level = np.trace(product).real / max(np.trace(estimate).real, 1e-300)
    return bool(abs(product - level * estimate).max() <= 1e-9 * abs(product).max())


class FreshReport:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._rx = plan, plan.link.rx_antennas
        variances = modes(plan.estimate_covariance)[0]
        self._shape = tuple(v for v in np.round(variances / max(variances[0], 1e-300), 12) if v)
        self._shape = self._shape or (1.0,)
        self.strongest = float(variances[0])
        self._snr = self.strongest * plan.adaptive_power / plan.adaptive_noise
        self._work = 200 + 10 * self._rx * len(self._shape) * min(self._rx, len(self._shape))

    def eigenvalues(self, batch: int) -> np.ndarray:
        """[draw, mode] of Hhat^H Hhat, over the strongest variance."""
        # A search over the streams' shares needs the same draws on both sides of equal shares.
        white = set(self._shape) == {1.0} and not self._plan.link.reports_covariance
        return _eigenvalues(self._rx, self._shape, white, batch)

    def rate(self, effort: Effort) -> Mean:
        gains = np.array(CONTROL_GAINS) * self._snr / min(self._rx, len(self._shape))
        exact = [expected_log_det(gain * np.array(self._shape), self._rx) for gain in gains]
        exact.append(self._rx * sum(self._shape))

        def batch(number: int) -> tuple[np.ndarray, np.ndarray]:
            eigenvalues = self.eigenvalues(number)
            strengths = self._snr * eigenvalues
            controls = [np.log1p(gain * eigenvalues) for gain in gains] + [eigenvalues]
            ones = np.ones(eigenvalues.shape[1])
            rates = np.log1p(strengths * pour(strengths, 1.0)) @ ones
            return rates, (np.array(controls) @ ones).T - exact

        return sample_mean(batch, effort, self._work)

    def gap(self, effort: Effort) -> Mean:
        def batch(number: int) -> tuple[np.ndarray, np.ndarray]:
            shares = pour(self._snr * self.eigenvalues(number)[:256], 1.0)
            gaps = bound_gap((self._plan.adaptive_noise - 1) * shares, self._rx)
            return gaps, np.empty((len(gaps), 0))

        return sample_mean(batch, effort, 8 * self._work)


@functools.lru_cache(256)
def _eigenvalues(rx: int, variances: tuple[float, ...], white: bool, batch: int) -> np.ndarray:
    size, rng = batch_size(rx * len(variances), 2048), generator(batch)
    if white:
        gram = _white_wishart(rng, size, *sorted((rx, len(variances))))
    else:
        channel = complex_normals(rng, size, rx, len(variances)) * np.sqrt(variances)
        channel = channel.mT if rx > len(variances) else channel
        gram = channel @ channel.conj().mT
    # NumPy is slow to reduce a short contiguous axis.
    return np.asfortranarray(np.linalg.eigvalsh(gram).clip(min=0))


def _white_wishart(rng: np.random.Generator, size: int, small: int, large: int) -> np.ndarray:
    """The lower half of B B^T, which has the eigenvalues of H H^H at half of the cost.

    Householder steps make H a real bidiagonal B, whose squared entries are independent gammas.
    """
    k, gram = np.arange(small), np.zeros((size, small, small))
    diagonal, below = (rng.standard_gamma(n - k, (size, small)) for n in (large, small - 1))
    gram[:, k, k] = diagonal + np.roll(below, 1, axis=1)
    gram[:, k[1:], k[:-1]] = np.sqrt(diagonal * below)[:, :-1]
    return gram

"""A proposal for the channel estimate G under which ML detection makes a pairwise error.

That needs no fade, only a small G F d for the precoder F and a difference d of two symbol vectors.
The Chernoff bound on its probability is exp(-|G F d|^2 / 4 s), so the union bound gives the density

    p(G) sum over d of count(d) exp(-|G F d|^2 / 4 s) / Z

It is a mixture of Gaussians, with one for each d.
"""

import numpy as np

from ...model.events import differences
from ...model.linalg import white
from ...model.plan import Plan
from .coordinates import Coordinates, times
from .fades import exponential

SOFTENING = 0.8  # Scales the Chernoff exponent: noisy error counts need a wider proposal.
LEFT_OUT = 0.002  # The rarest differences, up to this share of the union bound, are dropped.
CHUNK = 2**17  # Lanes times differences, so that they stay in the cache.


class PairwiseErrors:
    def __init__(self, plan: Plan, coordinates: Coordinates) -> None:
        self._mean, self._variance = coordinates.mean, coordinates.variance
        precoder = plan.signalling.blind_precoder
        leak = np.vdot(plan.error_covariance, precoder @ precoder.conj().T).real
        snr = plan.blind_power / (1 + plan.blind_power * leak)
        vectors, counts = _differences(plan.link.modulation, precoder.shape[1])
        beams = vectors @ coordinates.blind_precoder.T * np.sqrt(SOFTENING * snr / 4)
        spread = abs(beams) ** 2 @ self._variance.T  # [d, row]: the variance of G times a beam
        line_of_sight = abs(beams @ self._mean.T) ** 2
        log_z = -(np.log1p(spread) + line_of_sight / (1 + spread)).sum(1)
        shares = counts * np.exp(log_z - log_z.max())
        order = np.argsort(-shares.round(12), kind="stable")
        order = order[: 1 + np.searchsorted(shares[order].cumsum(), (1 - LEFT_OUT) * shares.sum())]
        self._beams, self._spread = beams[order], spread[order]
        self._shares = shares[order] / shares[order].sum()
        self._offsets = np.log(self._shares) - log_z[order]
        self._outer = _as_real(self._beams[:, :, None].conj() * self._beams[:, None]).T

    def draw(self, lanes: int, rng: np.random.Generator) -> np.ndarray:
        """G, [lane, row, column]: a draw from p, shrunk along one beam F d."""
        chosen = rng.choice(len(self._shares), lanes, p=self._shares)
        beams, kept = self._beams[chosen], 1 / (1 + self._spread[chosen])
        scatter = np.sqrt(self._variance) * white(rng, lanes, *self._mean.shape)
        # Each part's change, over the spread: (kept^(1/2) - 1) / spread and (kept - 1) / spread.
        change = -kept / (1 + np.sqrt(kept)) * (scatter * beams[:, None]).sum(2)
        change -= kept * times(beams, self._mean.T)
        return self._mean + scatter + change[:, :, None] * self._variance * beams[:, None].conj()

    def ratios(self, known: np.ndarray) -> np.ndarray:
        """[1, lane]: the likelihood ratio q / p, at G [lane, row, column]."""
        grams = _as_real((known.conj().mT @ known).conj())
        parts = np.array_split(grams, 1 + len(grams) * len(self._shares) // CHUNK)
        sums = [exponential(self._offsets - part @ self._outer).sum(1) for part in parts]
        return np.concatenate(sums)[None]


def _as_real(hermitian: np.ndarray) -> np.ndarray:
    """Re A + Im A as [matrix, entry], which keeps the inner products of Hermitian matrices."""
    return (hermitian.real + hermitian.imag).reshape(len(hermitian), -1)


def _differences(modulation: str, streams: int) -> tuple[np.ndarray, np.ndarray]:
    """[d, stream], distinct up to a common phase, and [d]: the symbol errors of each."""
    values, pairs = differences(modulation)
    places = np.indices([len(values)] * streams).reshape(streams, -1).T
    vectors = values[places]
    counts = pairs[places].prod(1) * np.count_nonzero(vectors, axis=1)
    vectors, counts = vectors[counts > 0], counts[counts > 0]
    first = vectors[np.arange(len(vectors)), (vectors != 0).argmax(1)]
    turned = (vectors * (abs(first) / first)[:, None]).round(6) + 0
    distinct, groups = np.unique(turned.view(float), axis=0, return_inverse=True)
    return distinct.view(complex), np.bincount(groups.ravel(), counts)

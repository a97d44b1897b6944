"""Proposals for the channel estimate G under which it fades: as a whole, or in its weakest modes.

Each first tilts the true Gaussian density p exponentially, for the power shares a of G's columns:

    p(G) exp(-theta E(G)) / Z,    E(G) = sum of a[j] |G[r, j]|^2

That is Gaussian again, with each mean and variance divided by 1 + theta a v. It then *shrinks* the
squared singular values g[i], weakest first, by factors e[i] that rise to 1. For an n by m matrix,
n >= m, the volume element is prod(g)^(n - m) prod(g[j] - g[i])^2 dg. So undoing the shrink has the
Jacobian

    prod(e)^-(n - m + 1) prod over i < j of ((g[j] / e[j] - g[i] / e[i]) / (g[j] - g[i]))^2
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ...model.linalg import white
from .coordinates import Coordinates
from .spectrum import Spectrum, spectrum_of

DEPTH = 36.0  # The largest KL divergence from p, or depth, in nats: fades of probability 1e-15.
STEP = 1.4  # Between neighbouring proposals, in standard deviations of their log-likelihood ratio.
MOST_WEAK_MODES = 4
LEAST_SHRINK = 1e-13  # Double precision resolves no weaker mode.


class Fades:
    """Proposal 0 is the true density."""

    def __init__(self, coordinates: Coordinates) -> None:
        self._mean, self._variance = coordinates.mean, coordinates.variance
        self._powers = coordinates.powers
        self._modes, self._spare = min(self._mean.shape), abs(np.subtract(*self._mean.shape))
        tilts = [(0, 0.0, 0.0)]
        for scheme in range(len(self._powers)):
            tilts += [(scheme, theta, depth) for theta, depth in self._tilts(scheme)]
        shrinks = [(np.ones(self._modes), 0.0), *self._shrinks()]
        # Shrinks with 3 or 4 distinct factors are many, so they get only a few mild tilts.
        by_levels = {3: tilts[1:4:2], 4: tilts[1:2]}
        proposals = [
            (scheme, theta, place)
            for place, (factors, more) in enumerate(shrinks)
            for scheme, theta, depth in by_levels.get(len(set(factors)), tilts)
            if depth + more <= DEPTH
        ]
        self._scheme, self._theta, self._shrink = map(np.array, zip(*proposals, strict=True))
        self._factors = np.array([factors for factors, _ in shrinks])  # [shrink, mode]
        tilt = self._theta[:, None, None] * self._powers[self._scheme][:, None]
        self._divisor = 1 + tilt * self._variance  # [proposal, row, column]
        by_entry = np.log(self._divisor) + tilt * abs(self._mean) ** 2 / self._divisor
        self._log_z = -by_entry.sum((1, 2))

    def __len__(self) -> int:
        return len(self._theta)

    def draw(self, chosen: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """G, [lane, row, column], from the proposals `chosen`, [lane]."""
        divisor, sources = self._divisor[chosen], white(rng, len(chosen), *self._mean.shape)
        known = self._mean / divisor + np.sqrt(self._variance / divisor) * sources
        if len(lanes := np.flatnonzero(self._shrink[chosen])):
            amplitudes = np.sqrt(self._factors[self._shrink[chosen[lanes]]])
            known[lanes] = spectrum_of(known[lanes]).part(amplitudes)
        return known

    def ratios(self, known: np.ndarray, spectrum: Spectrum) -> np.ndarray:
        """[proposal, lane]: the likelihood ratios q[k] / p, at G [lane, row, column]."""
        logs, energies = self._before_shrinks(known, spectrum)
        exponents = energies[self._scheme, self._shrink]
        exponents *= -self._theta[:, None]
        exponents += logs[self._shrink]
        exponents -= self._log_z[:, None]
        return exponential(exponents)

    def _before_shrinks(
        self, known: np.ndarray, spectrum: Spectrum
    ) -> tuple[np.ndarray, np.ndarray]:
        """ln(p(G') Jacobian / p(G)), [shrink, lane], and E(G'), [scheme, shrink, lane].

        G' is G before the shrink: G plus multiples of its weak modes, in which both are quadratic.
        """
        weak, lanes = min(self._modes - 1, MOST_WEAK_MODES), len(known)
        left, gains, right = spectrum
        left = left * np.sqrt(gains)[:, None]
        parts = [known, *(left[:, :, i, None] * right[:, None, i] for i in range(weak))]
        multiples = np.insert(self._factors[:, :weak] ** -0.5 - 1, 0, 1, axis=1)
        scales = np.stack([1 / self._variance, *(a + 0 * self._variance for a in self._powers)])
        scales = scales.reshape(len(scales), -1)
        terms, forms = [], []
        for i, j in itertools.combinations_with_replacement(range(weak + 1), 2):
            form = scales @ (parts[i].conj() * parts[j]).real.reshape(lanes, -1).T
            if i == 0:  # The density is about the mean, and relative to G's.
                pull = parts[j].reshape(lanes, -1) @ (self._mean.conj() / self._variance).ravel()
                form[0] = form[0] - pull.real if j > 0 else 0
            terms.append(multiples[:, i] * multiples[:, j] * (1 if i == j else 2))
            forms.append(form)
        sums = np.stack(terms, 1) @ np.stack(forms, 1)
        return self._log_jacobian(gains.T, weak) - sums[0], sums[1:]

    def _log_jacobian(self, gains: np.ndarray, weak: int) -> np.ndarray:
        """[shrink, lane]; -inf where the modes would have been in another order before."""
        gaps, inverse = np.ones((len(self._factors), gains.shape[1])), 1 / self._factors
        for i in range(weak):
            for j in range(i + 1, self._modes):
                gap = inverse[:, [j, i]] @ (np.stack([gains[j], -gains[i]]) / (gains[j] - gains[i]))
                gaps *= np.maximum(gap, 0, out=gap)
        with np.errstate(divide="ignore"):
            return 2 * np.log(gaps) + (self._spare + 1) * np.log(inverse).sum(1)[:, None]

    def _tilts(self, scheme: int) -> Iterator[tuple[float, float]]:
        """Each tilt's theta and KL divergence, at distances of STEP."""
        spread, step = self._powers[scheme] * self._variance, 0.02
        thetas = np.exp(np.arange(-12, DEPTH + 2, step)) / spread.max()
        kept = 1 / (1 + thetas[:, None] * spread.ravel())
        lost, rician_k = 1 - kept, (abs(self._mean) ** 2 / self._variance).ravel()
        depths = (rician_k * lost**2 - np.log(kept) - lost).sum(1)
        distances = step * np.sqrt((lost**2 * (1 + 2 * rician_k * kept)).sum(1)).cumsum()
        places = np.flatnonzero((np.diff(distances // STEP) != 0) & (depths[1:] <= DEPTH))
        return zip(thetas[places], depths[places], strict=True)

    def _shrinks(self) -> Iterator[tuple[np.ndarray, float]]:
        """Factors e [mode] and KL divergence: the k weakest modes shrink, or k and then k + 1.

        The latter also come with the next mode a little weaker. The tilt shrinks all modes.
        """
        ladders = [list(self._ladder(k)) for k in range(1, min(self._modes, MOST_WEAK_MODES + 1))]
        yield from itertools.chain(*ladders)
        for k, (ladder, wider) in enumerate(itertools.pairwise(ladders), 1):
            for (factors, depth), (others, more) in itertools.product(ladder, wider):
                if depth + more <= DEPTH and factors[0] * others[0] >= LEAST_SHRINK:
                    yield factors * others, depth + more
                    if k + 1 < len(ladders):
                        yield factors * others * ladders[k + 1][1][0], depth + more

    def _ladder(self, k: int) -> Iterator[tuple[np.ndarray, float]]:
        diversity = k * (self._spare + k)
        step = STEP / math.sqrt(diversity)
        for nats in np.arange(step, -math.log(LEAST_SHRINK), step):
            if (depth := diversity * (nats + math.expm1(-nats))) <= DEPTH:
                yield np.exp(np.where(np.arange(self._modes) < k, -nats, 0)), depth


def exponential(exponents: np.ndarray) -> np.ndarray:
    """exp in single precision, for speed. The clip only changes negligible weights."""
    return np.exp(exponents.astype(np.float32).clip(-40, 60))

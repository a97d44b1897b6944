"""Channels that hold still for a block, and follow a first-order autoregression between blocks.

    W[n] = a W[n - 1] + sqrt(1 - a^2) V[n],    so that E[w[n] w[m]^*] = a^|n - m|

with white V. Block fading is the case a = 0.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .base import Fading

J0_LEAST_AT = 3.8317


class GaussMarkov(Fading):
    word = "gauss-markov"
    keys: tuple[str, ...] = ("block_correlation",)

    @cached_property
    def block_correlation(self) -> float:
        return self.link.block_correlation

    def loadings(self, blocks: Sequence[int]) -> np.ndarray:
        """The Cholesky factor of a^|n - m|, in closed form."""
        indices = np.asarray(blocks)
        decay = np.tril(self.block_correlation ** abs(indices[:, None] - indices))
        innovations = np.sqrt(1 - np.append(0, np.diagonal(decay, -1)) ** 2)
        return (decay * innovations)[:, None, :]

    @cached_property
    def largest_doppler(self) -> float:
        """The slowest motion that gives this correlation, a = J0(2 pi doppler L), or its least."""
        from scipy.optimize import brentq
        from scipy.special import j0

        target = max(self.block_correlation, j0(J0_LEAST_AT))
        turn = brentq(lambda x: j0(x) - target, 0, J0_LEAST_AT)
        return turn / (2 * math.pi * self.link.block_length)

    @property
    def forgotten_after(self) -> float:
        correlation = abs(self.block_correlation)
        if correlation == 1 or self.taps.ray_power:
            return math.inf
        return math.ceil(math.log(1e-6, correlation)) if correlation else 1


class BlockFading(GaussMarkov):
    word = "block"
    keys = ()
    has_memory = False
    block_correlation = 0.0

    def idle_keys(self) -> dict[str, str]:
        return dict.fromkeys(("pilot_history", "pilot_lookahead"), "fading = 'block' has no memory")

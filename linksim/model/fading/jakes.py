"""Clarke's isotropic scattering, with the Jakes Doppler spectrum.

    E[w(t) w(t - lag)^*] = J0(2 pi doppler lag)

`sinusoids` holds the process, and its Karhunen-Loeve expansion within a block.
"""

import functools
from collections.abc import Sequence

import numpy as np

from ... import limits
from ...errors import InputError, refusal
from ...keys.link_keys import LinkKeys
from ..linalg import triangle
from .base import Fading
from .sinusoids import Sinusoids, block_basis, sinusoid_count


class Jakes(Fading):
    word = "jakes"
    keys: tuple[str, ...] = ("doppler", "assumed_doppler")
    varies = True
    left_out = 1e-11  # Of the noise or the channel, by `basis`. It moves a rate by under 1e-6 bit.

    def __init__(self, link: LinkKeys) -> None:
        super().__init__(link)
        self.sinusoids = functools.lru_cache(4)(
            lambda blocks: Sinusoids(link.doppler, self.basis, blocks)
        )

    @property
    def _widest(self) -> float:
        """The basis must hold the channel, and an estimate of it that assumes a faster one."""
        link = self.link
        return max(link.doppler, (link.assumed_doppler or 0) * (link.csi != "perfect"))

    @functools.cached_property
    def basis(self) -> np.ndarray:
        tolerance = self.left_out / max(1.0, self.link.power)
        return block_basis(self._widest, self.link.block_length, tolerance)

    def loadings(self, blocks: Sequence[int]) -> np.ndarray:
        waves = self.sinusoids(blocks[-1] - blocks[0] + 1)
        stacked = np.vstack([waves.weights(block) for block in blocks])
        return triangle(stacked.T).T.reshape(len(blocks), len(self.basis.T), -1)

    @property
    def terms(self) -> float:
        return 2 * self._widest * self.link.block_length + 5

    def sources(self, blocks: int) -> int:
        return sinusoid_count(self.link.doppler, blocks * self.link.block_length)

    def check_span(self, memory: int, cycle: int) -> None:
        link = self.link
        cycles = self._widest * link.block_length
        if cycles > limits.JAKES_CYCLES:
            rule = f"must be at most {limits.JAKES_CYCLES}"
            raise refusal("doppler * block_length", rule, cycles)
        antennas = max(link.tx_antennas, link.rx_antennas)
        longest = int(limits.JAKES_ENTRIES / (2 * cycles + 12) / antennas**2)
        if link.block_length > longest:
            rule = f"must be at most {longest:,} for this fading with these antennas and doppler"
            raise refusal("block_length", rule, link.block_length)
        sources = self.sources(3 * memory + cycle) * link.rx_antennas * link.tx_antennas
        sources *= self.frequency_terms
        if sources > limits.JAKES_SOURCES:
            raise InputError(
                f"doppler = {link.doppler} over the {memory:,} blocks that the delay and the pilot "
                f"window span needs {sources:,} sinusoids; the limit is {limits.JAKES_SOURCES:,}"
            )

"""Data symbols under one precoder F, as one receiver has them."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...kernels.simd import layout
from ...model.band.grid import ONE_TONE, Tile


class Sums(dict[str, np.ndarray]):
    """By lane, in double precision: [packs, 1 or symbols, entries]. Kernels add to them."""

    def __init__(self, packs: int) -> None:
        self._packs = packs

    def of(self, name: str, entries: int = 1, count: int = 1) -> np.ndarray:
        if name not in self:
            self[name] = layout.zeros((self._packs, count, entries), np.float64)
        return self[name]


@dataclass
class Stretch:
    """Arrays are packed. Their `count` is 1, or `symbols` where the channel is not the same.

    Over several subcarriers it covers one tile of them, OFDM symbol after OFDM symbol.
    """

    symbols: int  # Uses of the channel: resource elements.
    channel: np.ndarray  # H F, [packs, count, rx, streams]
    estimate: np.ndarray  # Hhat F, likewise
    noise: np.ndarray  # s = 1 + tr(R_err Q), [packs or 1, count or 1, receive mode or 1]
    powers: np.ndarray  # of the streams, [packs or 1, 1, streams]
    leakage: np.ndarray | None = None  # R_err^(1/2) F, if the true information is wanted
    start: int = 0  # Its first symbol among the block's data symbols.
    samples: dict[str, np.ndarray] = field(default_factory=dict)  # [packs, symbols, ...], if kept
    scales: np.ndarray | None = None  # The receiver's factor on each row of y, as a column.
    basis: np.ndarray | None = None  # [symbol, k], if the two matrices are its coefficients.
    tile: Tile = ONE_TONE

    def first_element(self, data_length: int) -> int:
        """Its place among the block's resource elements, counted tile by tile."""
        return self.tile.tones.start * data_length + self.start * self.tile.width

    def whitened(self, one: np.ndarray) -> "Stretch":
        """From a noise level for each receive mode to the level `one`, a packed 1."""
        if self.noise.shape[2] == 1:
            return self
        scales = whitening(self.noise)
        return replace(self, estimate=self.estimate * scales, noise=one, scales=scales)


def whitening(noise: np.ndarray) -> np.ndarray:
    """1 / sqrt(s), as a factor on the rows of packed matrices."""
    return noise[:, :, :, None, None] ** -0.5


class Heard(NamedTuple):
    """What some symbols came to at one user."""

    user: int
    start: int  # among the block's data symbols
    sums: Sums  # Of the samples: their "information" density, their "energy" and so on.
    stretch: Stretch | None  # It may be left out if no decoder and no meter looks at it.
    traced: dict[str, np.ndarray] | None  # In a trace: the samples by symbol, as received.
    tile: Tile = ONE_TONE

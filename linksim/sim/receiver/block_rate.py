"""What a block carries, over lanes. `model/block_rate.py` has the three rules."""

import numpy as np

from ...kernels.information import add_log_determinant
from ...kernels.mismatch import add_gmi, find_mode_terms
from ...kernels.simd import layout
from ...model.block_rate import BlockRate
from ..air.stretch import Stretch
from ..lanes.bundle import Bundle


def log_determinant(channel: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """[lanes]: ln|I + G G^H / s|, averaged over the packed matrices G."""
    if channel.shape[2] > channel.shape[3]:  # The smaller Gram matrix has the same determinant.
        channel = np.ascontiguousarray(channel.swapaxes(2, 3))
    nats = layout.zeros((len(channel), 1, 1), np.float64)
    work = layout.matrices(1, 1, channel.shape[2], channel.shape[2], channel.dtype)
    add_log_determinant(channel, noise, 1 / channel.shape[1], work, nats)
    return nats.ravel()


class Carried:
    """Takes the stretches of one block after another."""

    def __init__(self, rule: BlockRate, bundle: Bundle) -> None:
        self._rule, self._bundle = rule, bundle
        self._belief, self._capacity = np.zeros((2, bundle.lanes))
        self._terms: list[np.ndarray] = []

    def add(self, stretch: Stretch) -> None:
        if self._rule is BlockRate.GMI:
            self._terms.append(self._mode_terms(stretch))
            return
        self._belief += stretch.symbols * log_determinant(stretch.estimate, stretch.noise)
        if self._rule is BlockRate.CAPPED_BELIEF:
            self._capacity += stretch.symbols * log_determinant(stretch.channel, self._bundle.one)

    def close_block(self) -> np.ndarray:
        """[lanes], in nats."""
        belief, capacity, terms = self._belief, self._capacity, self._terms
        (self._belief, self._capacity), self._terms = np.zeros((2, len(belief))), []
        if self._rule is BlockRate.GMI:
            nats = layout.zeros((self._bundle.packs, 1, 1), np.float64)
            add_gmi(np.concatenate(terms, axis=1), nats)
            return nats.ravel()
        return belief if self._rule is BlockRate.BELIEF else np.minimum(belief, capacity)

    def _mode_terms(self, stretch: Stretch) -> np.ndarray:
        bundle, (packs, count, rows, streams) = self._bundle, stretch.estimate.shape[:4]
        scales = layout.empty((packs, count, rows), bundle.dtype)
        scales[...] = 1 if stretch.scales is None else stretch.scales[:, :, :, 0, 0]
        terms = layout.empty((packs, count, 4 * rows), bundle.dtype)
        matrices = stretch.channel, stretch.estimate, scales, stretch.noise
        work = bundle.scratch(1, rows, 2 * streams + rows)
        find_mode_terms(*matrices, stretch.symbols / count, work, terms)
        return terms.reshape(packs, count * rows, 4, layout.WIDTH)

"""What a block carries, by the rules of `model/block_rate.py`, from sums over its rows.

The receiver takes y = A x + n for y = B x + (unit noise), and n has the covariance V. With
M = B^H B, C = B^H A and W = B^H V B, the mean density of its metric, scaled by t, is

    ln|I + t M| - t^2 tr((I + t M)^-1 (C C^H + W)) + t (2 Re tr C - tr M)

Chase combining stacks rows, so it adds these matrices.
"""

from typing import NamedTuple

import numpy as np

from ...model.block_rate import BlockRate
from ...model.linalg import covariance_of
from ..numerics.matrices import log_det

WIDEST, BISECTIONS = 16.0, 16  # The steps in ln t.


class Segments(NamedTuple):
    """Arrays are [lane, block, segment, row, stream]. The belief needs `known` alone."""

    known: np.ndarray  # B
    true: np.ndarray | None = None  # H F
    scales: np.ndarray | None = None  # 1 / sqrt(s) for each row: A = scales H F, V = scales^2
    uses: float = 1.0  # of these matrices, for each symbol

    def over_all_tones(self) -> "Segments":
        """From arrays [..., segment, tone, row, stream]."""
        known, true, scales = (
            None if one is None else one.reshape(*one.shape[:-4], -1, *one.shape[-2:])
            for one in self[:3]
        )
        assert known is not None
        return Segments(known, true, scales, self.uses)

    def moments(self, rule: BlockRate) -> np.ndarray:
        """[lane, block, segment, moment, stream, stream]."""
        moments = [covariance_of(self.known)]
        if self.true is not None and self.scales is not None:
            if rule is BlockRate.GMI:
                scaled = self.known * self.scales
                moments += [scaled.conj().mT @ self.true, covariance_of(scaled)]
            else:
                moments.append(covariance_of(self.true))
        return np.stack(moments, axis=3)

    def by_block(self, rule: BlockRate, symbols: np.ndarray) -> np.ndarray:
        """[lane, block], in nats."""
        if rule is BlockRate.BELIEF:
            return log_det(self.known, 1.0) @ symbols
        return carried(rule, self.moments(rule), symbols * self.uses)


def carried(rule: BlockRate, moments: np.ndarray, uses: np.ndarray) -> np.ndarray:
    """A block's nats, from moments [..., segment, moment, stream, stream] and `uses` [segment]."""
    if rule is not BlockRate.GMI:
        determinants = np.linalg.slogdet(moments + np.eye(moments.shape[-1])).logabsdet
        return (uses @ determinants).min(-1)
    gram, overlap, noise = np.moveaxis(moments, -3, 0)
    gains, axes = np.linalg.eigh(gram)
    turned = axes.conj().mT @ overlap
    powers = (abs(turned) ** 2).sum(-1) + (axes.conj() * (noise @ axes)).sum(-2).real
    gains, linear = gains.clip(min=0), 2 * np.einsum("...ij,...ji->...i", turned, axes).real - gains
    position = np.zeros((*gains.shape[:-2], 1, 1))
    for step in WIDEST / 2 ** np.arange(BISECTIONS):
        t = np.exp(position)
        left = 1 / (1 + t * gains)
        slope = (gains * left - t * powers * left * (1 + left) + linear).sum(-1) @ uses
        position += np.where(slope > 0, step, -step)[..., None, None]
    t = np.exp(position)
    density = np.log1p(t * gains) - t**2 * powers / (1 + t * gains) + t * linear
    return (density.sum(-1) @ uses).clip(min=0)

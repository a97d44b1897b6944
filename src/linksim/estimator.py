"""The LMMSE (Wiener) channel estimator, from square roots alone.

A row of the channel and its received pilots are linear in a row of white sources: the fading's,
then the noise's. A *factor* is such a linear map, [source, ...], and F^H F is its covariance.
Working with factors needs no inverse of R and subtracts no two covariances.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .channel import ChannelModel, triangle


@dataclass(frozen=True)
class Estimator:
    """estimate[k] = offset[k] + sum over the window of (received pilots, [rx, Lp]) @ weights."""

    weights: np.ndarray  # [block of the window, k, pilot, tx]
    offset: np.ndarray  # [k, tx]


class Observations:
    """The joint law of some blocks' channels and received pilots."""

    def __init__(self, model: ChannelModel, pilots: np.ndarray, blocks: Sequence[int]) -> None:
        self._model, self._pilots = model, pilots
        self._place = {block: index for index, block in enumerate(blocks)}
        self._loadings = model.loadings(blocks)
        self._pilot_basis = model.basis_at(range(pilots.shape[1]))
        self._noise_sources = len(blocks) * pilots.shape[1]

    def channel(self, block: int, view: np.ndarray) -> np.ndarray:
        """The factor [source, view row, tx] of `view` @ the block's coefficients."""
        fading = self._fading(block, view)
        return np.concatenate([fading, np.zeros((self._noise_sources, *fading.shape[1:]))])

    def estimate(self, estimator: Estimator, window: Sequence[int]) -> np.ndarray:
        """The factor [source, k, tx] of what the estimator makes of these blocks' pilots."""
        weights = estimator.weights.transpose(0, 2, 1, 3)  # [block, pilot, k, tx]
        noise = np.zeros((len(self._place), *weights.shape[1:]), complex)
        noise[[self._place[block] for block in window]] = weights
        fading = np.tensordot(self._received(window), weights, 2)
        return np.concatenate([fading, noise.reshape(-1, *weights.shape[2:])])

    def wiener(self, window: Sequence[int], view: np.ndarray) -> Estimator:
        """The LMMSE estimator of `view` @ block 0's coefficients."""
        received = self._received(window)
        left, strengths, right = np.linalg.svd(
            received.reshape(len(received), -1), full_matrices=False
        )
        gain = (right.conj().T * (strengths / (1 + strengths**2))) @ left.conj().T
        weights = np.tensordot(gain, self._fading(0, view), 1)
        weights = weights.reshape(len(window), -1, *weights.shape[1:]).transpose(0, 2, 1, 3)
        mean_pilots = (self._pilot_basis @ self._model.mean_coefficients) * self._pilots.sum(0)
        mean = view @ self._model.mean_coefficients
        return Estimator(weights, mean[:, None] - (mean_pilots @ weights).sum(0))

    def _fading(self, block: int, view: np.ndarray) -> np.ndarray:
        in_time = view @ self._loadings[self._place[block]]
        factor = np.einsum("vj,it->jivt", in_time, self._model.scatter_root)
        return factor.reshape(-1, *factor.shape[2:])

    def _received(self, window: Sequence[int]) -> np.ndarray:
        """[fading source, block, pilot]: the pilots before noise is added."""
        in_time = self._pilot_basis @ self._loadings[[self._place[block] for block in window]]
        factor = np.einsum("bpj,ip->jibp", in_time, self._model.scatter_root @ self._pilots)
        return factor.reshape(-1, *factor.shape[2:])


def compress(factor: np.ndarray) -> np.ndarray:
    """A factor of the same law with no more sources than entries."""
    return triangle(factor.reshape(len(factor), -1)).reshape(-1, *factor.shape[1:])


def covariance_of(factor: np.ndarray) -> np.ndarray:
    return factor.conj().mT @ factor

"""The statistics of a link's channel, in space and in time.

Within a block, H(t) = sum over k of basis[t, k] C[k]. A channel that holds still for a block has
one coefficient matrix C and a basis of [[1]]. Rows of H are independent and alike, so everything
here describes one row: a mean, plus white Gaussians times `scatter_root`.
"""

import functools
from collections.abc import Sequence

import numpy as np

from .link import Link
from .sinusoids import Sinusoids, block_basis


class ChannelModel:
    def __init__(self, link: Link) -> None:
        self.link = link
        rician_k = 0.0 if link.fading == "recorded" else link.rician_k
        scatter = _scatter_covariance(link)
        self.is_white = rician_k == 0 and np.array_equal(scatter, np.eye(len(scatter)))
        self.mean = np.sqrt(rician_k / (rician_k + 1))  # of every entry
        self.scatter_root = hermitian_root(scatter) / np.sqrt(rician_k + 1)
        self.covariance = self.mean**2 + scatter / (rician_k + 1)  # R = E[H^H H] / rx
        self.block_correlation = _block_correlation(link)
        self.basis = np.ones((1, 1))
        if link.fading == "jakes":
            tolerance = 1e-11 / max(1.0, link.power)  # Moves a rate by under 1e-6 bit.
            self.basis = _block_basis(link.doppler, link.block_length, tolerance)
        self.mean_coefficients = self.mean * self.basis.mean(0)
        self.varies = link.fading == "jakes"
        self.sinusoids = functools.lru_cache(4)(self._sinusoids)

    def basis_at(self, positions: np.ndarray | Sequence[int]) -> np.ndarray:
        """[position, k], for positions in the block."""
        return self.basis[np.minimum(np.asarray(positions, int), len(self.basis) - 1)]

    def loadings(self, blocks: Sequence[int]) -> np.ndarray:
        """[block, k, source]: the coefficients of ascending blocks from white unit sources."""
        if self.varies:
            waves = self.sinusoids(blocks[-1] - blocks[0] + 1)
            stacked = np.vstack([waves.weights(block) for block in blocks])
            return triangle(stacked.T).T.reshape(len(blocks), len(self.basis.T), -1)
        indices = np.asarray(blocks)
        decay = np.tril(self.block_correlation ** abs(indices[:, None] - indices))
        innovations = np.sqrt(1 - np.append(0, np.diagonal(decay, -1)) ** 2)
        return (decay * innovations)[:, None, :]

    def _sinusoids(self, blocks: int) -> Sinusoids:
        return Sinusoids(self.link.doppler, self.basis, blocks)


channel_model = functools.lru_cache(8)(ChannelModel)
_block_basis = functools.lru_cache(4)(block_basis)


def modes(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues, strongest first and with rounding noise set to zero, and their eigenvectors."""
    gains, vectors = np.linalg.eigh(-covariance)
    return np.where(-gains > -1e-14 * len(gains) * gains[0], -gains, 0), vectors


def triangle(factor: np.ndarray) -> np.ndarray:
    """The triangular T with T^H T = factor^H factor, for each matrix."""
    return np.asarray(np.linalg.qr(factor, mode="r"))


def hermitian_root(covariance: np.ndarray) -> np.ndarray:
    gains, vectors = modes(covariance)
    return (vectors * np.sqrt(gains)) @ vectors.conj().T


def _scatter_covariance(link: Link) -> np.ndarray:
    if link.fading == "recorded":
        rows = np.asarray(link.recording).reshape(-1, link.tx_antennas)
        return rows.conj().T @ rows / len(rows)
    if link.covariance is not None:
        return link.covariance.values
    antennas = np.arange(link.tx_antennas)
    upper = np.triu(complex(link.correlation) ** abs(antennas - antennas[:, None]), 1)
    return upper + upper.conj().T + np.eye(link.tx_antennas)


def _block_correlation(link: Link) -> float:
    """A recording is modelled as Gauss-Markov, with its own correlation at a lag of one block."""
    if link.fading == "recorded":
        channels = np.asarray(link.recording)
        if len(channels) == 1:
            return 1.0
        earlier, later = channels[:-1], channels[1:]
        size = np.linalg.norm(earlier) * np.linalg.norm(later)
        return float(np.clip(np.vdot(earlier, later).real / size, -1, 1)) if size else 0.0
    return link.block_correlation if link.fading == "gauss-markov" else 0.0

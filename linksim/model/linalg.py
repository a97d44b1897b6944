"""Covariances as square roots.

A *factor* F, [source, ...], writes a Gaussian row vector as z = w F with white w ~ CN(0, I). Its
covariance is E[z^H z] = F^H F, and two factors over the same sources give a joint law. Factors
need no inverse and subtract no two covariances, so singular ones are ordinary input.
"""

from collections.abc import Sequence

import numpy as np


def white(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Draws of the sources w."""
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] * np.sqrt(0.5)


def modes(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """R = U diag(g) U^H: g, strongest first and with rounding noise set to zero, and U."""
    gains, vectors = np.linalg.eigh(-covariance)
    return np.where(-gains > -1e-14 * len(gains) * gains[0], -gains, 0), vectors


def exponential(rho: complex, size: int) -> np.ndarray:
    """The correlation matrix R[i, k] = rho^(k - i), on and above the diagonal."""
    antennas = np.arange(size)
    upper = np.triu(complex(rho) ** abs(antennas - antennas[:, None]), 1)
    return upper + upper.conj().T + np.eye(size)


def pooled(factors: Sequence[np.ndarray]) -> np.ndarray:
    """A factor of the mean of these factors' covariances."""
    return compress(np.concatenate(factors)) / np.sqrt(len(factors))


def triangle(factor: np.ndarray) -> np.ndarray:
    """The triangular T with T^H T = F^H F, for each matrix, by QR decomposition."""
    return np.asarray(np.linalg.qr(factor, mode="r"))


def hermitian_root(covariance: np.ndarray) -> np.ndarray:
    gains, vectors = modes(covariance)
    return (vectors * np.sqrt(gains)) @ vectors.conj().T


def roots_of(covariances: np.ndarray) -> np.ndarray:
    """Upper triangular T with T^H T = C, for many covariances that rounding may have bent."""
    size = covariances.shape[-1]
    ridge = 1e-13 * np.einsum("...ii->...", covariances).real[..., None, None] + 1e-300
    try:
        return np.linalg.cholesky(covariances + ridge * np.eye(size), upper=True)
    except np.linalg.LinAlgError:
        gains, vectors = np.linalg.eigh(covariances)
        return triangle(np.sqrt(gains.clip(min=0))[..., None] * vectors.conj().mT)


def compress(factor: np.ndarray) -> np.ndarray:
    """A factor of the same law with no more sources than entries."""
    return triangle(factor.reshape(len(factor), -1)).reshape(-1, *factor.shape[1:])


def covariance_of(factor: np.ndarray) -> np.ndarray:
    return factor.conj().mT @ factor

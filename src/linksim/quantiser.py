"""Limited feedback: the scalar quantiser and the precoder codebooks."""

import functools
from dataclasses import dataclass

import numpy as np

from .link import Link
from .matrices import GivenArray
from .reporting import report_bits

CODEBOOK_SEED = 0  # The random codebook is part of the link, so no run's seed changes it.


@dataclass(frozen=True)
class Quantiser:
    """The uniform quantiser of least squared error for a Gaussian of unit variance."""

    step: float
    levels: int
    gain: float  # E[x q(x)]
    distortion: float  # E[q(x)^2] - gain^2: the part of the output that x does not explain.

    def __call__(self, values: np.ndarray, deviation: np.ndarray) -> np.ndarray:
        step = np.maximum(self.step * deviation, 1e-30).astype(values.dtype)
        half = self.levels // 2
        return (np.floor(values / step).clip(-half, half - 1) + 0.5) * step


@functools.cache
def quantiser(bits: int) -> Quantiser:
    """
    >>> round(quantiser(2).step, 4)  # Max, "Quantizing for minimum distortion", 1960
    0.9957
    """
    from scipy.optimize import minimize_scalar
    from scipy.special import ndtr

    half = 2 ** (bits - 1)

    def moments(step: float) -> tuple[float, float]:
        edges, outputs = np.append(np.arange(half) * step, np.inf), (np.arange(half) + 0.5) * step
        density = np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi)
        return -2 * outputs @ np.diff(density), -2 * outputs**2 @ np.diff(ndtr(-edges))

    def squared_error(reach: float) -> float:
        gain, power = moments(reach / half)
        return 1 - 2 * gain + power

    step = minimize_scalar(squared_error, bounds=(1, 7), options={"xatol": 1e-7}).x / half
    gain, power = moments(step)
    return Quantiser(float(step), 2 * half, float(gain), max(float(power - gain**2), 0))


@functools.lru_cache(4)
def codebook(link: Link) -> np.ndarray:
    """[codeword, tx, stream]: precoders of unit power."""
    if isinstance(link.feedback_codebook, GivenArray):
        return link.feedback_codebook.values
    count, tx, rank = 2 ** report_bits(link), link.tx_antennas, link.codebook_rank
    if link.feedback_codebook == "dft":
        # An oversampled grid of beams; a codeword's streams are neighbouring orthogonal beams.
        turns = np.arange(count)[:, None, None] / count + np.arange(rank) / tx
        return np.exp(2j * np.pi * np.arange(tx)[:, None] * turns) / np.sqrt(tx * rank)
    normals = np.random.default_rng(CODEBOOK_SEED).standard_normal((count, tx, 2 * rank))
    return np.linalg.qr(normals.view(complex)).Q / np.sqrt(rank)

"""What the fading models share: Rician fading with the Kronecker model of correlation.

    H(t) = sqrt(K / (K + 1)) 1 + sqrt(1 / (K + 1)) R_rx^(1/2) W(t) R^(1/2)

The entries of W(t) are independent Gaussian processes of unit power, and a model says how they
move in time. Within a block that is a basis expansion, H(t) = sum over k of basis[t, k] C[k]; a
channel that holds still has one coefficient matrix C and the basis [[1]].

With R_rx = U diag(l) U^H, the rows of U^H H, the *receive modes*, are independent, and row r has
l[r] times the scatter. So the statistics here describe one row: any row of H if R_rx = I, and
otherwise the mode of `of_mode`.
"""

import copy
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..duplex import duplex_of
from ..linalg import covariance_of, exponential, hermitian_root, modes, white
from ..variant import Held, Variant

STATISTICS_KEYS = ("correlation", "covariance", "rx_correlation", "rx_covariance", "rician_k")


class Fading(Variant):
    word: str  # What `fading` is set to.
    keys: tuple[str, ...] = ()  # The keys that this model alone reads.
    has_memory = True  # Whether one block tells anything about another.
    varies = False  # Whether the channel changes within a block.
    is_exact = True  # Whether the statistics are the channel's own, so that the bounds check it.
    is_fixed = False  # Whether it is its mean, with no scatter.
    mode: int | None = None  # The one receive mode that it describes, if any.

    def loadings(self, blocks: Sequence[int]) -> np.ndarray:
        """[block, k, source]: one entry's coefficients in ascending blocks, from white sources."""
        raise NotImplementedError

    @property
    def forgotten_after(self) -> float:
        """The lag, in blocks, from which on the correlation is below 1e-6."""
        return math.inf

    @cached_property
    def basis(self) -> np.ndarray:
        """[symbol, k], orthogonal and of unit power."""
        return np.ones((1, 1))

    @property
    def terms(self) -> float:
        """About how many waveforms `basis` has, without computing it."""
        return 1.0

    def sources(self, blocks: int) -> int:
        """The draws for each entry that the generator holds, if they grow with its blocks."""
        return 0

    def keys_of_user(self, user: int) -> dict[str, Any]:
        """The keys that give one of several users its channel, where fresh draws do not."""
        return {}

    @property
    def symbol_work(self) -> float:
        rx, tx = self.link.rx_antennas, self.link.tx_antennas
        return rx * tx * (self.terms + rx) if self.varies else 0.0

    def held_entries(self, span: int) -> dict[Held, float]:
        gains = self.link.rx_antennas * self.link.tx_antennas
        return {Held.CHANNELS: 3 * self.terms * gains, Held.SINUSOIDS: self.sources(span) * gains}

    def check_span(self, memory: int, cycle: int) -> None:
        """Refuse reports and pilots that reach back too many blocks."""

    def check(self) -> None:
        for side, antennas in (("", "tx_antennas"), ("rx_", "rx_antennas")):
            if getattr(self.link, f"{side}covariance") is not None:
                self._check_size(f"{side}covariance", 0, antennas)

    @property
    def rician_k(self) -> float:
        return self.link.rician_k

    @cached_property
    def scatter(self) -> np.ndarray:
        """R, [tx, tx]: the user's, or the exponential model R[i, k] = rho^(k - i)."""
        link = self.link
        if link.covariance is not None:
            return link.covariance.values
        return exponential(link.correlation, link.tx_antennas)

    @cached_property
    def rx_scatter(self) -> np.ndarray | None:
        """R_rx, [rx, rx], likewise. None stands for the identity."""
        link = self.link
        matrix = exponential(link.rx_correlation, link.rx_antennas)
        matrix = matrix if link.rx_covariance is None else link.rx_covariance.values
        return None if abs(matrix - np.eye(len(matrix))).max() < 1e-14 else matrix

    @cached_property
    def rx_root(self) -> np.ndarray | None:
        return None if self.rx_scatter is None else hermitian_root(self.rx_scatter)

    @cached_property
    def rx_modes(self) -> np.ndarray | None:
        """U, [rx, mode]."""
        return None if self.rx_scatter is None else modes(self.rx_scatter)[1]

    def in_modes(self, matrices: np.ndarray) -> np.ndarray:
        """U^H times matrices [..., rx, column], of which one row may stand for all."""
        if self.rx_modes is None:
            return matrices
        if matrices.shape[-2] == 1:
            matrices = matrices.repeat(len(self.rx_modes), axis=-2)
        return self.rx_modes.conj().T @ matrices

    def at_antennas(self, matrices: np.ndarray) -> np.ndarray:
        """The inverse of `in_modes`."""
        return matrices if self.rx_modes is None else self.rx_modes @ matrices

    def of_mode(self, mode: int | None) -> Self:
        """This model with the mean and the scatter of one row of U^H H."""
        if mode is None or self.rx_scatter is None:
            return self
        row = copy.copy(self)
        row.mode, row.covariance = mode, self.covariance
        row.scatter_root = self.scatter_root * np.sqrt(modes(self.rx_scatter)[0][mode])
        row.mean_rows = self.in_modes(self.mean_rows)[[mode]]
        row.mean_coefficients = self.in_modes(self.mean_coefficients)[:, [mode]]
        return row

    @cached_property
    def is_white(self) -> bool:
        plain = not self.has_mean and self.rx_scatter is None
        return plain and np.array_equal(self.scatter, np.eye(len(self.scatter)))

    @cached_property
    def mean(self) -> float | np.ndarray:
        """Of every entry, or [rx, tx]."""
        return np.sqrt(self.rician_k / (self.rician_k + 1))

    @cached_property
    def has_mean(self) -> bool:
        return bool(np.any(self.mean))

    @cached_property
    def mean_rows(self) -> np.ndarray:
        """[row, tx], where one row may stand for all."""
        return self.mean * np.ones((1, self.link.tx_antennas))

    @cached_property
    def mean_coefficients(self) -> np.ndarray:
        """[k, row, tx]."""
        return self.mean_rows * self.basis.mean(0)[:, None, None]

    @cached_property
    def mean_gram(self) -> np.ndarray:
        """E[H]^H E[H] / rx."""
        return covariance_of(self.mean_rows) / len(self.mean_rows)

    @cached_property
    def scatter_root(self) -> np.ndarray:
        return hermitian_root(self.scatter) / np.sqrt(self.rician_k + 1)

    @cached_property
    def covariance(self) -> np.ndarray:
        """E[H^H H] / rx."""
        return self.mean_gram + self.scatter / (self.rician_k + 1)

    def draws(self, blocks: range, lanes: int, rng: np.random.Generator) -> np.ndarray:
        """[lane, block, k, rx, tx]: coefficients on which to measure a script's own estimator."""
        loadings, link = self.loadings(blocks), self.link
        sources = white(rng, lanes, loadings.shape[2], link.rx_antennas, link.tx_antennas)
        sources = sources if self.rx_root is None else self.rx_root @ sources
        scatter = np.einsum("bkj,ljrt->lbkrt", loadings, sources @ self.scatter_root, optimize=True)
        return scatter + self.mean_coefficients

    def expanded(self, channels: np.ndarray) -> tuple[np.ndarray, float]:
        """The coefficients of [lane, symbol, rx, tx], and the power per entry that they miss.

        One symbol stands for a whole block.
        """
        lanes, symbols, *matrix = channels.shape
        if symbols == 1:
            return channels * self.basis.mean(0)[:, None, None], 0.0
        values = channels.reshape(lanes, symbols, -1).view(float)
        coefficients = self.basis_at(range(symbols)).T @ values / symbols
        missed = (np.vdot(values, values) / symbols - np.vdot(coefficients, coefficients)) * symbols
        return coefficients.view(complex).reshape(lanes, -1, *matrix), float(missed / channels.size)

    def pilot_basis(self, count: int) -> np.ndarray:
        """[pilot, k]. An uplink's samples each show the channel's mean over its pilots."""
        if count and not duplex_of(self.link).has_downlink_pilots:
            return (
                self.basis_at(range(self.link.uplink_pilots))
                .mean(0, keepdims=True)
                .repeat(count, 0)
            )
        return self.basis_at(range(count))

    def basis_at(self, positions: np.ndarray | Sequence[int]) -> np.ndarray:
        """[position, k], for positions in the block."""
        return self.basis[np.minimum(np.asarray(positions, int), len(self.basis) - 1)]

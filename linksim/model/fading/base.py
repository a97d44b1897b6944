"""What the fading models share: Rician fading with the Kronecker model of correlation.

    H(t) = sqrt(K / (K + 1)) 1 + sqrt(1 / (K + 1)) R_rx^(1/2) W(t) R^(1/2)

The entries of W(t) are independent Gaussian processes of unit power, and a model says how they
move in time. Within a block that is a basis expansion, H(t) = sum over k of basis[t, k] C[k]; a
channel that holds still has one coefficient matrix C and the basis [[1]].

With R_rx = U diag(l) U^H, the rows of U^H H, the *receive modes*, are independent, and row r has
l[r] times the scatter. So the statistics here describe one row: any row of H if R_rx = I, and
otherwise the mode of `of_mode`.

Over several subcarriers each tap of the delay profile is such a scatter, and the mean is the same
at all of them. A profile's specular ray is 1 exp(j (phase + 0.7 * 2 pi doppler t)), with a uniform
phase that the receiver is not told. A block's channel has the subcarriers as further rows.
"""

import copy
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ..band.profiles import Spectrum, Taps, spectrum_of, taps_of
from ..duplex import duplex_of
from ..linalg import covariance_of, hermitian_root, modes, white
from ..panels import rx_array, tx_array
from ..variant import Held, Variant

STATISTICS_KEYS = ("correlation", "covariance", "rx_correlation", "rx_covariance", "rician_k")
PROFILE_KEYS = ("delay_profile", "delay_spread_ns")
RAY_DOPPLER = 0.7  # Of the largest Doppler shift (3GPP TR 38.901, 7.7.2).


class Component(NamedTuple):
    """A part of a channel row whose covariance is a product over time, frequency and antennas."""

    time: np.ndarray  # [block, k, source]
    frequency: np.ndarray  # [source, j]
    antennas: np.ndarray  # [source, tx]

    @property
    def sources(self) -> int:
        return self.time.shape[-1] * len(self.frequency) * len(self.antennas)

    def coefficients(self, sources: np.ndarray) -> np.ndarray:
        """[lane, block, row, k, j, tx], from values of the sources, [lane, row, source]."""
        shape = *sources.shape[:2], -1, len(self.frequency), len(self.antennas)
        values = np.tensordot(sources.reshape(shape), self.antennas, 1)
        values = np.tensordot(values, self.frequency, (3, 0))  # [lane, row, source, tx, j]
        return np.tensordot(values, self.time, (2, 2)).transpose(0, 4, 1, 5, 3, 2)


class Fading(Variant):
    word: str  # What `fading` is set to.
    keys: tuple[str, ...] = ()  # The keys that this model alone reads.
    has_memory = True  # Whether one block tells anything about another.
    varies = False  # Whether the channel changes within a block.
    is_exact = True  # Whether the statistics are the channel's own, so that the bounds check it.
    is_sampled = False  # Whether they are not, but `draws` are independent samples of its own law.
    has_preferred_phase = False  # Whether its law changes with a phase that no `mean` tells.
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

    @cached_property
    def taps(self) -> Taps:
        return taps_of(self.link)

    @cached_property
    def spectrum(self) -> Spectrum:
        return spectrum_of(self.taps, self.link.subcarriers, self.link.subcarrier_spacing_khz)

    @property
    def scales_delays(self) -> bool:
        """Whether `delay_spread_ns` acts."""
        return str(self.link.delay_profile).startswith("tdl-")

    @property
    def frequency_terms(self) -> int:
        """At most about how many terms `spectrum` has, without computing it."""
        return min(len(self.taps.powers), self.link.subcarriers)

    @property
    def largest_doppler(self) -> float:
        """In cycles per symbol."""
        return self.link.doppler

    def ray_in_time(self, blocks: Sequence[int]) -> np.ndarray:
        """[block, k, source]: the specular ray's coefficients, from sources of magnitude 1."""
        if not self.has_memory:
            return np.eye(len(blocks))[:, None]
        times = np.add.outer(np.multiply(blocks, self.link.block_length), range(len(self.basis)))
        waves = np.exp(2j * np.pi * RAY_DOPPLER * self.largest_doppler * times)
        return (waves @ self.basis / len(self.basis))[..., None]

    @cached_property
    def ray_row(self) -> np.ndarray:
        """[1, tx]: the ray's amplitudes."""
        amplitude = math.sqrt(self.taps.ray_power / (self.rician_k + 1))
        return np.full((1, self.link.tx_antennas), amplitude, complex)

    def components(self, blocks: Sequence[int]) -> list[Component]:
        """The scatter over the band, and then the specular ray if there is one."""
        parts = [Component(self.loadings(blocks), self.spectrum.loadings, self.scatter_root)]
        if self.taps.ray_power:
            parts.append(
                Component(self.ray_in_time(blocks), self.spectrum.constant[None], self.ray_row)
            )
        return parts

    def band_draws(
        self, blocks: Sequence[int], lanes: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """[lane, block, rx, k, j, tx] and its frequency basis; or by subcarrier, and None."""
        link, rx = self.link, self.link.rx_antennas
        if not self.is_exact:
            drawn = self.draws(blocks, lanes, rng)
            by_tone = drawn.reshape(*drawn.shape[:3], link.subcarriers, rx, -1)
            return by_tone.transpose(0, 1, 4, 2, 3, 5), None
        scatter, *rays = self.components(blocks)
        sources = white(rng, lanes, rx, scatter.sources)
        values = scatter.coefficients(sources if self.rx_root is None else self.rx_root @ sources)
        for ray in rays:
            values += ray.coefficients(np.exp(2j * np.pi * rng.random((lanes, 1, ray.sources))))
        if self.has_mean:
            mean = self.mean_coefficients.swapaxes(0, 1)[:, :, None]
            values += mean * self.spectrum.constant[:, None]
        return values, self.spectrum.basis

    def draw_work(self, blocks: int) -> float:
        """The multiplications of one lane's `band_draws`, beyond those for its entries."""
        return 0.0

    def sources(self, blocks: int) -> int:
        """The draws for each entry that the generator holds, if all its blocks come from them."""
        return 0

    def keys_of_user(self, user: int) -> dict[str, Any]:
        """The keys that give one of several users its channel, where fresh draws do not."""
        return {}

    @property
    def symbol_work(self) -> float:
        link = self.link
        rx, tx = link.rx_antennas, link.tx_antennas
        if link.is_wideband:
            over_band = 2 * self.terms * self.frequency_terms / link.block_length
            return rx * tx * (self.terms + rx + over_band)
        return rx * tx * (self.terms + rx) if self.varies else 0.0

    def held_entries(self, span: int) -> dict[Held, float]:
        gains = self.link.rx_antennas * self.link.tx_antennas
        return {
            Held.CHANNELS: 3 * self.terms * gains * self.link.subcarriers,
            Held.SINUSOIDS: self.sources(span) * gains * self.frequency_terms,
        }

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
        """R, [tx, tx]: the user's, or R[i, k] = rho^(k - i) along each side of the array."""
        link = self.link
        if link.covariance is not None:
            return link.covariance.values
        return tx_array(link).correlation(link.correlation)

    @cached_property
    def rx_scatter(self) -> np.ndarray | None:
        """R_rx, [rx, rx], likewise. None stands for the identity."""
        link = self.link
        matrix = rx_array(link).correlation(link.rx_correlation)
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
        row.ray_row = self.in_modes(self.ray_row)[[mode]]
        row.mean_rows = self.in_modes(self.mean_rows)[[mode]]
        row.mean_coefficients = self.in_modes(self.mean_coefficients)[:, [mode]]
        return row

    @cached_property
    def is_white(self) -> bool:
        plain = not (self.has_mean or self.taps.ray_power) and self.rx_scatter is None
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
        scatter = self.scatter * (1 - self.taps.ray_power) / (self.rician_k + 1)
        return self.mean_gram + scatter + covariance_of(self.ray_row)

    def draws(self, blocks: Sequence[int], lanes: int, rng: np.random.Generator) -> np.ndarray:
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
            over_pilots = self.basis_at(range(self.link.uplink_pilots))
            return over_pilots.mean(0, keepdims=True).repeat(count, 0)
        return self.basis_at(range(count))

    def basis_at(self, positions: np.ndarray | Sequence[int]) -> np.ndarray:
        """[position, k], for positions in the block."""
        return self.basis[np.minimum(np.asarray(positions, int), len(self.basis) - 1)]

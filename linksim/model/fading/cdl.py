"""The clustered delay lines CDL-A to CDL-E, at unit mean power over their ensemble.

    H(t, f) = sum over rays of sqrt(A) (F_rx M F_tx^T) kron (a_rx a_tx^T) exp(2 pi j (v t - f d))

with the cluster's delay d, and the ray's Doppler shift v = doppler sin(zoa) cos(aoa - travel).
A is the transmit element's gain, F the fields of the slants, M the ray's polarisation matrix, and a
the steering vectors. `clusters` has the rays.

The receiver takes this for Gaussian fading with zero mean and independent rows, whose covariance is
the product of the ensemble's over the transmit antennas, over frequency and over time.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from ...keys.link_keys import LinkKeys
from ..band.profiles import ONE_TAP, Taps
from ..linalg import triangle
from ..panels import element_gain, rx_array, tx_array
from .base import STATISTICS_KEYS
from .clusters import RAYS, SECTOR, Rays, clusters_of, ensemble
from .jakes import Jakes
from .sinusoids import sinusoid_count

WORDS = tuple(f"cdl-{letter}" for letter in "abcde")
DRAWN_ENTRIES = 2**18  # Over the rays of the lanes that are summed together.
MOST_SHIFTS = 4096  # Lines of the Doppler spectrum that the receiver assumes.


class Cdl(Jakes):
    word = "cdl"
    keys = (*Jakes.keys, "antenna_pattern", "travel_deg")
    is_exact = is_white = False
    is_sampled = scales_delays = True
    rician_k = 0.0
    rx_scatter = None
    left_out = 1e-6  # 60 dB below the noise. Each further term costs a product over the band.

    def __init__(self, link: LinkKeys) -> None:
        super().__init__(link)
        self.word = str(link.fading)
        self.clusters, self.tx, self.rx = clusters_of(self.word), tx_array(link), rx_array(link)
        self.has_preferred_phase = self.clusters.has_specular
        self._sector = SECTOR if link.users > 1 else 0.0

    def draw_rays(self, lanes: int, rng: np.random.Generator) -> Rays:
        return self.clusters.draw(lanes, self._sector, self.link.travel_deg, rng)

    @property
    def _ensemble(self) -> tuple[np.ndarray, np.ndarray]:
        return ensemble(self.word, self.tx, self.rx, self.link.antenna_pattern, self._sector)

    @property
    def unscaled_power(self) -> float:
        """E|h|^2 of the standard's channel, with the element's gain."""
        return float(self._ensemble[0].sum())

    @cached_property
    def scatter(self) -> np.ndarray:
        return self._ensemble[1] / self.unscaled_power

    @cached_property
    def taps(self) -> Taps:
        if not self.link.is_wideband:
            return ONE_TAP
        delays = self.clusters.delays * self.link.delay_spread_ns
        return Taps(tuple(delays), tuple(self._ensemble[0] / self.unscaled_power), 0.0)

    @cached_property
    def responses(self) -> np.ndarray:
        """[subcarrier, tap]. A flat link has one tap, of all clusters."""
        kilohertz = np.arange(self.link.subcarriers) * self.link.subcarrier_spacing_khz
        return np.exp(-2e-6j * np.pi * np.outer(kilohertz, self.taps.delays_ns))

    @cached_property
    def wave_series(self) -> np.ndarray:
        """[degree, k]: exp(2 pi j doppler x t) in `basis`, as a Chebyshev series in x."""
        length, doppler = self.link.block_length, self.link.doppler
        phases = 2 * np.pi * doppler * np.arange(length)

        def projected(cosines: np.ndarray) -> np.ndarray:
            return np.array([np.exp(1j * x * phases) @ self.basis for x in cosines]) / length

        degree = 2 * sinusoid_count(doppler, length)
        series: np.ndarray = chebyshev.chebinterpolate(projected, degree)
        return series[: 1 + np.flatnonzero(abs(series).max(1) > 1e-10)[-1]]

    def _waves(self, cosines: np.ndarray, blocks: Sequence[int]) -> np.ndarray:
        """[..., block, k]: the coefficients of rays with these shares of the largest Doppler."""
        first = chebyshev.chebvander(cosines, len(self.wave_series) - 1)
        first = np.tensordot(first, self.wave_series, 1)
        cycles = self.link.doppler * self.link.block_length * np.asarray(blocks)
        return np.exp(2j * np.pi * cosines[..., None] * cycles)[..., None] * first[..., None, :]

    def loadings(self, blocks: Sequence[int]) -> np.ndarray:
        cosines, powers = self._doppler_spectrum(blocks[-1] - blocks[0] + 1)
        factor = self._waves(cosines, blocks).reshape(len(powers), -1) * np.sqrt(powers)[:, None]
        if self.link.travel_deg is None:  # The spectrum is even, so the correlation is real.
            factor = np.vstack([factor.real, factor.imag])
        return triangle(factor).T.reshape(len(blocks), len(self.basis.T), -1)

    def _doppler_spectrum(self, blocks: int) -> tuple[np.ndarray, np.ndarray]:
        """The ensemble's, as lines and their powers. Those that `blocks` cannot resolve merge."""
        link, (aoa, zoa) = self.link, self.clusters.angles[2:]
        waves = min(sinusoid_count(link.doppler, blocks * link.block_length), MOST_SHIFTS)
        if link.travel_deg is None:
            bearings = np.pi * (np.arange(waves) + 0.5) / waves
        else:
            bearings = aoa[:, None] - math.radians(link.travel_deg)
        cosines = (np.sin(zoa)[..., None] * np.cos(bearings)).reshape(len(zoa), -1)
        shares = (self._ensemble[0] / self.unscaled_power).repeat(len(cosines.T)) / len(cosines.T)
        bins = ((cosines.ravel() + 1) / 2 * min(16 * waves, MOST_SHIFTS)).astype(int)
        powers, moments = (np.bincount(bins, shares * x) for x in (1, cosines.ravel()))
        return moments[powers > 0] / powers[powers > 0], powers[powers > 0]

    def _by_tap(self, blocks: Sequence[int], lanes: int, rng: np.random.Generator) -> np.ndarray:
        """[lane, tap, block * k * rx * tx]."""
        rays, pattern = self.draw_rays(lanes, rng), self.link.antenna_pattern
        matrices = self.clusters.amplitudes[..., None] * np.exp(1j * rays.phases.astype(float))
        fields = np.kron(self.rx.fields, self.tx.fields) / math.sqrt(self.unscaled_power)
        coupling = np.tensordot(matrices.reshape(lanes, 4, -1, RAYS), fields, (1, 1))
        coupling = coupling.reshape(*rays.aod.shape, len(self.rx.fields), 1, -1)
        arriving = self.rx.steering(rays.aoa - np.pi, rays.zoa)  # The user faces -x.
        gains = np.sqrt(element_gain(pattern, rays.aod, rays.zod))
        leaving = gains[..., None] * self.tx.steering(rays.aod, rays.zod)
        waves = self._waves(np.sin(rays.zoa) * np.cos(rays.aoa - rays.travel), blocks)
        shape = lanes, len(self.taps.powers), rays.aod[0].size // len(self.taps.powers), -1
        received = (coupling * arriving[..., None, :, None]).reshape(shape)
        moving = waves.reshape(shape)[..., None] * received[..., None, :]
        return (moving.reshape(shape).mT @ leaving.reshape(shape)).reshape(*shape[:2], -1)

    def _drawn(
        self, responses: np.ndarray, blocks: Sequence[int], lanes: int, rng: np.random.Generator
    ) -> np.ndarray:
        """[lane, j, block, k, rx, tx], for the taps' `responses` [j, tap]."""
        most = max(DRAWN_ENTRIES // self._ray_entries(len(blocks) * len(self.basis.T)), 1)
        sizes = [min(most, lanes - first) for first in range(0, lanes, most)]
        values = np.concatenate([responses @ self._by_tap(blocks, size, rng) for size in sizes])
        shape = len(responses), len(blocks), -1, self.link.rx_antennas, self.link.tx_antennas
        return values.reshape(lanes, *shape)

    def draws(self, blocks: Sequence[int], lanes: int, rng: np.random.Generator) -> np.ndarray:
        values = np.moveaxis(self._drawn(self.responses, blocks, lanes, rng), 1, 3)
        return values.reshape(*values.shape[:3], -1, self.link.tx_antennas)

    def band_draws(
        self, blocks: Sequence[int], lanes: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray | None]:
        basis = self.spectrum.basis
        values = self._drawn(basis.conj().T @ self.responses / len(basis), blocks, lanes, rng)
        return values.transpose(0, 2, 4, 3, 1, 5), basis

    def _ray_entries(self, waves: float) -> int:
        """What one lane's sum over the rays works on, for so many coefficients in time."""
        received = self.rx.ports * len(self.tx.fields)
        return math.ceil(self.clusters.angles[0].size * (self.tx.ports + waves * (1 + received)))

    def draw_work(self, blocks: int) -> float:
        return 600 * self.clusters.angles[0].size + 10 * self._ray_entries(
            blocks * len(self.basis.T)
        )

    def sources(self, blocks: int) -> int:
        entries = self.rx.ports * self.tx.ports * self.frequency_terms
        return math.ceil(self._ray_entries(2) / entries)

    @property
    def symbol_work(self) -> float:
        elements = self.link.block_length * self.link.subcarriers
        return super().symbol_work + 20 * self._ray_entries(self.terms) / elements

    def idle_keys(self) -> dict[str, str]:
        link, reason = self.link, f"fading = {self.word!r} has its own rays"
        idle = dict.fromkeys((*STATISTICS_KEYS, "delay_profile"), reason)
        if not any(link.user_doppler or (link.doppler,)):
            idle["travel_deg"] = "the user stands still: give speed_kmh or doppler"
        return idle

    def remarks(self) -> list[str]:
        if self.link.csi == "perfect":
            return []
        if self.link.is_wideband:
            return ["the bounds on CDL fading are a check only with csi = 'perfect'"]
        return ["the bounds are a Gaussian model with the CDL's covariance, not a check"]

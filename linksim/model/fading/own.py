"""A script's own fading process, and the Gaussian model that the receiver takes it for.

The model has the sample moments of draws with a fixed seed: a mean m common to all entries, the
transmit covariance R, and one entry's covariance over time, which all entries are taken to share,

    E[(H(t) - m)^H (H(u) - m)] / rx = c(t, u) R

A channel that changes within a block gets the Karhunen-Loeve basis of those draws. Over several
subcarriers, the covariance has one more factor, for frequency.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ... import limits
from ...keys.link_keys import LinkKeys
from ...keys.own import OwnPart, open_parameters
from ..band.grid import grid_of
from ..band.profiles import MOST_MEASURED_TERMS, ONE_TAP, Spectrum, measured_spectrum
from ..linalg import covariance_of, hermitian_root, triangle
from .base import PROFILE_KEYS, STATISTICS_KEYS, Fading

SEED = 1
FEWEST_ENTRIES, MOST_ENTRIES = 2**11, 2**16  # Channel entries whose histories are drawn,
DRAWN_VALUES = 2**22  # for about this many values in all.
FEWEST_RESPONSES = 512  # Entries whose response over the band is drawn.
SIGNIFICANT = 5  # standard errors
LEFT_OUT = 1e-6  # The share of a block's power that may lie outside the basis.


class OwnFading(Fading):
    word = "own"
    keys = ("block_correlation", "doppler")  # The process may read them from its link.
    is_exact = False
    rx_scatter = None
    taps = ONE_TAP

    def __init__(self, link: LinkKeys) -> None:
        super().__init__(link)
        assert isinstance(link.fading, OwnPart)
        self._part = link.fading
        self._histories = lru_cache(4)(self._draw_histories)

    def keys_of_user(self, user: int) -> dict[str, Any]:
        """A process that asks for `user` may differ between them, so each is measured apart."""
        asks = self._part.user is None and "user" in open_parameters(self._part.value, 1)
        return {"fading": replace(self._part, user=user)} if asks else {}

    def _channels(self, lanes: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Each block's [lanes, symbol, subcarrier * rx, tx]. One symbol if it holds still."""
        link, part = self.link, self._part
        process = part.ask(part.value, lanes, link=link.without(), rng=rng, user=part.user or 0)
        if not isinstance(process, Iterator):
            raise part.refusal("must be a generator function", process)
        tones = grid_of(link).script_axis(link.subcarriers)
        held = (lanes, *tones, link.rx_antennas, link.tx_antennas)
        shapes: list[tuple[int, ...]] = [held, (lanes, link.block_length, *held[1:])]
        for block in itertools.count():
            with part.named_in_errors():
                given = next(process, None)
            if given is None:
                raise part.refusal("must yield channels without end; it stopped at a block", block)
            channels = part.array(given, "must yield finite channels", *shapes)
            shapes = [channels.shape]
            yield channels.reshape(lanes, -1, link.subcarriers * link.rx_antennas, link.tx_antennas)

    def coefficients(self, lanes: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Each block's [lanes, k, rx, tx]."""
        for channels in self._channels(lanes, rng):
            if channels.shape[1] != len(self.basis):
                raise self._part.refusal("must yield one shape in every call", channels.shape)
            coefficients, lost = self.expanded(channels)
            if lost > LEFT_OUT * np.vdot(channels, channels).real / channels.size:
                rule = "must change within a block in ways that a few thousand draws show"
                raise self._part.refusal(f"{rule}; of its power they miss a part", lost)
            yield coefficients

    def draws(self, blocks: Sequence[int], lanes: int, rng: np.random.Generator) -> np.ndarray:
        drawn = zip(range(blocks[0], blocks[-1] + 1), self.coefficients(lanes, rng), strict=False)
        return np.stack([channels for block, channels in drawn if block in blocks], axis=1)

    def _lanes(self, entries: float) -> int:
        wanted = min(max(entries, FEWEST_ENTRIES), MOST_ENTRIES)
        wanted = max(wanted / self.link.subcarriers, FEWEST_RESPONSES)
        return max(32, math.ceil(wanted / (self.link.rx_antennas * self.link.tx_antennas)))

    @cached_property
    def _first_block(self) -> np.ndarray:
        lanes = self._lanes(0 if self.varies else 4 * FEWEST_ENTRIES)
        return next(self._channels(lanes, np.random.default_rng(SEED)))

    @cached_property
    def varies(self) -> bool:  # type: ignore[override]
        few = next(self._channels(2, np.random.default_rng(SEED)))
        if few.shape[1] > limits.OWN_FADING_SYMBOLS:
            rule = f"can change within a block of at most {limits.OWN_FADING_SYMBOLS:,} symbols"
            raise self._part.refusal(rule, few.shape[1])
        return few.shape[1] > 1

    @cached_property
    def basis(self) -> np.ndarray:
        if not self.varies:
            return np.ones((1, 1))
        length = self.link.block_length
        waves = np.moveaxis(self._first_block, 1, -1).reshape(-1, length)
        waves = waves / max(np.linalg.norm(waves), 1e-300)
        stacked = np.vstack([waves.real, waves.imag, np.full((1, length), length**-0.5)])
        _, strengths, vectors = np.linalg.svd(triangle(stacked), full_matrices=False)
        kept = vectors[strengths**2 > max(1e-11 / max(1.0, self.link.power), 1e-14)]
        if len(kept) > (most := limits.OWN_FADING_TERMS // self.link.tx_antennas):
            rule = f"must move within a block along at most {most} waveforms with these antennas"
            raise self._part.refusal(rule, len(kept))
        return np.ascontiguousarray(kept.T * np.where(kept[:, 0] < 0, -1, 1) * math.sqrt(length))

    @property
    def terms(self) -> float:
        return self.basis.shape[1]

    def _draw_histories(self, blocks: int) -> np.ndarray:
        """[lanes, block, k, rx, tx]."""
        lanes = self._lanes(DRAWN_VALUES / (blocks * len(self.basis)))
        return self.draws(range(blocks), lanes, np.random.default_rng(SEED))

    @cached_property
    def mean(self) -> float:
        by_lane = self._histories(1)[:, 0].real.mean(axis=(2, 3)) @ self.basis.mean(0)
        is_clear = abs(by_lane.mean()) > SIGNIFICANT * by_lane.std() / math.sqrt(len(by_lane))
        return float(by_lane.mean()) if is_clear else 0.0

    @cached_property
    def scatter(self) -> np.ndarray:
        centred = self._histories(1) - self.mean_coefficients
        rows = centred.reshape(-1, self.link.tx_antennas)
        return covariance_of(rows) / (len(centred) * centred.shape[-2])

    @cached_property
    def spectrum(self) -> Spectrum:
        return measured_spectrum(self._histories(1) - self.mean_coefficients, self.link)

    @property
    def frequency_terms(self) -> int:
        return min(MOST_MEASURED_TERMS, self.link.subcarriers)

    @cached_property
    def scatter_root(self) -> np.ndarray:
        return hermitian_root(self.scatter)

    @cached_property
    def covariance(self) -> np.ndarray:
        return self.mean_gram + self.scatter

    def loadings(self, blocks: Sequence[int]) -> np.ndarray:
        """A factor of the sample covariance, which keeps a band-limited process predictable."""
        lags = np.asarray(blocks) - blocks[0]
        if lags[-1] >= (most := int(limits.OWN_FADING_SPAN / self.terms)):
            rule = f"is measured over at most {most:,} blocks, which delay and history must fit"
            raise self._part.refusal(rule, int(lags[-1]) + 1)
        drawn = self._histories(1 << int(lags[-1]).bit_length())[:, lags]
        centred = np.moveaxis(drawn - self.mean_coefficients, (1, 2), (-2, -1))
        factor = triangle(centred.reshape(-1, len(lags) * len(self.basis.T)))
        factor *= math.sqrt(len(lags)) / max(float(np.linalg.norm(factor)), 1e-300)
        return factor.T.reshape(len(lags), len(self.basis.T), -1)

    def remarks(self) -> list[str]:
        remarks = [
            f"{name} acts on your own fading only if that reads link.{name}"
            for name in (*STATISTICS_KEYS, *PROFILE_KEYS)
            if name in self.link.changed()
        ]
        powers = (abs(self._first_block) ** 2).mean(axis=(1, 2, 3))
        if abs(powers.mean() - 1) > 0.05 + SIGNIFICANT * powers.std() / math.sqrt(len(powers)):
            remarks.append(
                f"your fading {self._part.name!r} has a power of about {powers.mean():.2g} per "
                "entry. It is used unscaled, so the received SNR is not snr_db"
            )
        return remarks

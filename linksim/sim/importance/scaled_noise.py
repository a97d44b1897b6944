"""Errors, counted on symbols with a scaled noise variance, each with its importance weight.

Only the d dimensions that the streams span can cause an error. There the noise has its variance
multiplied by one of a few scales c, used in turn. With the noise energy E there, a symbol weighs

    1 / mean over c of (c^-d exp(E (1 - 1 / c)))
"""

from dataclasses import replace

import numpy as np

from ...kernels.linalg import multiply
from ...kernels.simd import layout
from ...keys.wanted import Wanted
from ...model.plan import Plan
from ..air.modems import ConstellationModem
from ..air.stretch import Stretch, Sums
from ..lanes.bundle import Bundle

EXCESS = np.array([0.0, 2.0, 6.0, 16.0])  # The energy that each scale adds: c = 1 + excess / d.


class ScaledNoiseModem(ConstellationModem):
    """Rates need the true noise variance, so for them the symbols are also sent unscaled."""

    def __init__(self, plan: Plan, bundle: Bundle, tracing: bool, wanted: Wanted) -> None:
        super().__init__(plan, bundle, tracing, wanted)
        self._sends_plainly = self._detector.measures_rate
        self._sends_scaled = wanted.any("ber", "ser") or not self._sends_plainly
        self._aside = bundle.aside()
        self._turns = self._aside.rng("data").integers(
            len(EXCESS), size=(bundle.packs, layout.WIDTH)
        )
        self._last: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None

    def send(self, stretch: Stretch, sums: Sums) -> None:
        if self._sends_plainly:
            super().send(stretch, sums)
        if self._sends_scaled:
            self._send_scaled(replace(stretch, samples={}, leakage=None), sums)

    def _send_scaled(self, stretch: Stretch, sums: Sums) -> None:
        bundle, symbols, streams = self._aside, stretch.symbols, stretch.channel.shape[3]
        sent, received = self._draw(
            stretch, bundle, Sums(bundle.packs) if self._sends_plainly else sums
        )
        multiply(stretch.channel, sent, received)
        noise, weights = self._noise(stretch)
        received += noise
        if stretch.scales is not None:
            received *= stretch.scales
        wrong = np.bitwise_count(stretch.samples["labels"] ^ self._detector.decisions(stretch))
        wrong = wrong.reshape(bundle.packs, symbols, streams, -1, layout.WIDTH).sum(3, np.uint8)
        active = stretch.powers > 0
        wrong *= active
        counts = sums.of("weighted errors", 3)[:, 0]
        counts[:, 0] += symbols * active.sum((1, 2))
        counts[:, 1] += ((wrong > 0).sum(2, np.uint16) * weights).sum(1)
        counts[:, 2] += (wrong.sum(2, np.uint16) * weights).sum(1)

    def _noise(self, stretch: Stretch) -> tuple[np.ndarray, np.ndarray]:
        """The noise, [pack, symbol, rx, 1, re/im, lane], and its weights, [pack, symbol, lane]."""
        bundle, symbols, (rx, streams) = self._aside, stretch.symbols, stretch.channel.shape[2:4]
        size = min(rx, streams)
        scales = (1 + EXCESS / size).astype(bundle.dtype)
        turns = (self._turns[:, None] + np.arange(len(scales))[:, None]) % len(scales)
        amplitudes = np.sqrt(scales)[turns][:, np.arange(symbols) % len(scales), None, None, None]
        self._turns += symbols
        noise = inside = bundle.normals("data", symbols, rx, 1)
        if size < rx:
            basis, adjoint = self._span(stretch)
            inside, added = bundle.matrices(symbols, size, 1), bundle.matrices(symbols, rx, 1)
            multiply(adjoint, noise, inside)
            multiply(basis, inside * (amplitudes - 1), added)
            noise += added
        inside *= amplitudes
        energy = np.einsum("psrcil,psrcil->psl", inside, inside)
        ratios = np.zeros_like(energy)
        for scale in scales:
            ratios += np.exp(np.minimum(energy * (1 - 1 / scale) - size * np.log(scale), 80))
        return noise, len(scales) / ratios

    def _span(self, stretch: Stretch) -> tuple[np.ndarray, np.ndarray]:
        """An orthonormal basis [rx, stream] of the estimate's column space, and its adjoint."""
        estimate = stretch.estimate if stretch.scales is None else stretch.estimate * stretch.scales
        if self._last is None or not np.array_equal(self._last[0], estimate):
            basis, dtype = np.linalg.qr(layout.from_packs(estimate)).Q, self._aside.dtype
            adjoint = layout.to_packs(basis.conj().mT, dtype)
            self._last = estimate, layout.to_packs(basis, dtype), adjoint
        return self._last[1:]

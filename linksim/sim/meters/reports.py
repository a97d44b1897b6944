"""Measures the reports in use: their share of the symbols, their age, and how well they fit."""

import functools
import math

import numpy as np

from ...kernels.estimation import add_squared_error
from ...kernels.simd import layout
from ...kernels.waterfilling import modes_of
from ...keys.wanted import Wanted
from ...model.linalg import triangle
from ...model.plan import Plan
from ..lanes.bundle import Bundle
from ..messages import BLIND, Burst, Ratios

ALIGNED_SHARE = 32  # One pack in this many has its directions found, which takes two SVDs.


class ReportMeter:
    def __init__(self, plan: Plan, bundle: Bundle, wanted: Wanted) -> None:
        self._plan, self._bundle = plan, bundle
        self._wants_error = "report_mse" in wanted and not plan.report_format.rank
        self._wants_alignment = "alignment" in wanted
        self._packs = math.ceil(bundle.packs / ALIGNED_SHARE)
        self._symbols, self._ages, self._errors, self._cosines = np.zeros((4, bundle.lanes))
        self._with_beams = 0
        self._views = functools.cache(functools.partial(_mean_and_spread, plan.data_basis))

    def measure(self, burst: Burst, channel: np.ndarray) -> None:
        plan, made, belief = self._plan, burst.precoding.made, burst.precoding.belief
        if burst.precoding.beams:  # They may rest on the other users' reports alone.
            self._with_beams += burst.stop - burst.start
        if made is BLIND:
            return
        origin = burst.block * plan.link.block_length + plan.pilot_length
        age = origin + (burst.start + burst.stop - 1) / 2 - made
        symbols = (burst.stop - burst.start) * (age >= 0)  # A blind lane's age is NaN.
        self._symbols += symbols
        self._ages += symbols * np.fmax(age, 0)
        if belief is None:
            return
        if self._wants_error:
            self._errors += symbols * self._squared_error(burst, channel, belief)
        if not self._wants_alignment:
            return
        cosines = self._squared_cosine(self._at_one_symbol(burst, channel), belief[: self._packs])
        self._cosines[: len(cosines)] += np.ravel(symbols)[: len(cosines)] * cosines

    def ratios(self, blocks: int, feedback_bits: int) -> Ratios:
        plan, link = self._plan, self._plan.link
        aligned = np.arange(self._bundle.lanes) < self._packs * layout.WIDTH
        adaptive = self._with_beams if link.has_downlink else self._symbols
        ratios: Ratios = {
            "adaptive_share": (adaptive, blocks * plan.data_length),
            "report_age": (self._ages, self._symbols),
            "feedback_bits_per_symbol": (feedback_bits, blocks * link.block_length),
        }
        if link.has_downlink:
            return ratios
        if self._wants_alignment:
            ratios["alignment"] = self._cosines, self._symbols * aligned
        if self._wants_error:
            ratios["report_mse"] = self._errors, self._symbols * link.rx_antennas * link.tx_antennas
        return ratios

    def _squared_error(self, burst: Burst, channel: np.ndarray, belief: np.ndarray) -> np.ndarray:
        """By lane, averaged over the burst: that of the channel's mean, plus its spread."""
        bundle, sums = self._bundle, layout.zeros((self._bundle.packs, 1, 1), np.float64)
        if self._plan.fading.varies:
            mean, spread = self._views(burst.start, burst.stop)
            nothing = layout.zeros((1, 1, *channel.shape[2:-1]), bundle.dtype)
            add_squared_error(bundle.combined(channel, spread), nothing, sums)
            channel = bundle.combined(channel, mean)
        add_squared_error(channel, belief, sums)
        return sums.ravel()

    def _at_one_symbol(self, burst: Burst, channel: np.ndarray) -> np.ndarray:
        """Lanes and blocks take turns, by irrational steps, to cover the burst evenly."""
        channel = channel[: self._packs]
        if not self._plan.fading.varies:
            return channel
        lanes = np.arange(self._packs * layout.WIDTH).reshape(self._packs, -1)
        turns = ((lanes + 0.5) / lanes.size + burst.block * math.sqrt(2)) % 1
        positions = burst.start + (turns * (burst.stop - burst.start)).astype(int)
        weights = self._plan.data_basis[positions].astype(channel.dtype)
        return np.einsum("pkrtcw,pwk->prtcw", channel, weights)[:, None]

    def _squared_cosine(self, channel: np.ndarray, belief: np.ndarray) -> np.ndarray:
        """For a codeword of several streams, it is the angle to the space that they span."""
        if self._plan.report_format.rank:
            true, taken = _strongest(channel), layout.from_packs(belief)[:, 0]
            taken = taken / np.linalg.norm(taken, axis=1).max(-1)[:, None, None].clip(min=1e-30)
        else:
            both = _strongest(np.concatenate([channel, belief]))
            true, taken = both[: len(both) // 2], both[len(both) // 2 :, :, None]
        return (abs(np.einsum("lt,lts->ls", true.conj(), taken)) ** 2).sum(1).clip(max=1)


def _strongest(matrices: np.ndarray) -> np.ndarray:
    """[lane, tx]: the right singular vector of the largest singular value."""
    modes, gains = modes_of(np.ascontiguousarray(matrices))
    packs, places = np.ogrid[: len(modes), : layout.WIDTH]
    best = modes[packs, 0, :, gains[:, 0].argmax(1), :, places]  # [pack, lane, tx, part]
    return (best[..., 0] + 1j * best[..., 1]).reshape(-1, modes.shape[2])


def _mean_and_spread(basis: np.ndarray, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
    mean = basis[start:stop].mean(0, keepdims=True)
    return mean, triangle(basis[start:stop] - mean) / math.sqrt(stop - start)

"""Measures the reports in use: their share of the symbols, their age, and how well they fit."""

import functools
import math

import numpy as np

from ...kernels.estimation import add_squared_error, find_overlap
from ...kernels.simd import layout
from ...kernels.waterfilling import strongest_row
from ...keys.wanted import Wanted
from ...model.linalg import triangle
from ...model.plan import Plan
from ..lanes.bundle import Bundle, part_of
from ..messages import BLIND, Burst, Ratios
from .layers import LayerMeter, measures_layers

ALIGNED_SHARE = 32  # One pack in this many has its directions found, which takes two SVDs.


class ReportMeter:
    def __init__(self, plan: Plan, bundle: Bundle, wanted: Wanted, blocks: int) -> None:
        self._plan, self._bundle, form = plan, bundle, plan.report_format
        self._wants_error = "report_mse" in wanted and not form.rank
        self._wants_alignment = "alignment" in wanted
        has_layers = measures_layers(plan, bundle, wanted)
        self._layers = LayerMeter(plan, bundle, blocks) if has_layers else None
        self._packs = math.ceil(bundle.packs / ALIGNED_SHARE)
        self._adaptive, self._symbols, self._ages = np.zeros((3, bundle.lanes))
        self._errors, self._cosines = np.zeros((2, bundle.lanes))
        self._views = functools.cache(functools.partial(_mean_and_spread, plan.data_basis))

    def see(self, block: int, burst: Burst, channel: np.ndarray) -> None:
        plan, (_, made, belief, beam, _) = self._plan, burst.by_user[self._bundle.user]
        length = burst.stop - burst.start
        if beam:  # It may rest on the other users' reports alone.
            self._adaptive += length * burst.lanes
        if made is BLIND or belief is None:
            return
        origin = block * plan.link.block_length + plan.frame.data_start
        age = origin + (burst.start + burst.stop - 1) / 2 - made
        symbols = length * (age >= 0)  # A blind lane's age is NaN.
        self._symbols += symbols
        self._ages += symbols * np.fmax(age, 0)
        if self._layers:
            self._layers.see(burst, channel, symbols)
        by_combiner = self._wants_error and not plan.report_format.is_whole
        if self._wants_error and not by_combiner:
            self._errors += symbols * self._squared_error(burst, channel, belief)
        if self._wants_alignment or by_combiner:
            channel, belief = self._at_one_tone(channel[: self._packs], belief[: self._packs])
            cosines, errors = self._fit(self._at_one_symbol(block, burst, channel), belief)
            weights = np.ravel(symbols)[: len(cosines)]
            self._cosines[: len(cosines)] += weights * cosines
            if by_combiner:
                self._errors[: len(cosines)] += weights * errors

    def ratios(self, blocks: int, sent: int, bits: np.ndarray) -> Ratios:
        plan, link = self._plan, self._plan.link
        aligned = self._symbols * (np.arange(self._bundle.lanes) < self._packs * layout.WIDTH)
        adaptive = self._adaptive if link.has_downlink else self._symbols
        ratios: Ratios = {
            "adaptive_share": (adaptive, blocks * plan.frame.mean_data_length),
            "report_age": (self._ages, self._symbols),
            "feedback_bits_per_symbol": (sent * bits, blocks * link.block_length),
        }
        if plan.duplex.has_feedback_link:
            ratios["report_bits"] = bits, 1
        if self._layers:
            ratios |= self._layers.ratios()
        if self._wants_alignment:
            ratios["alignment"] = self._cosines, aligned
        if self._wants_error:
            rows = self._symbols * link.rx_antennas if plan.report_format.is_whole else aligned
            ratios["report_mse"] = self._errors, rows * link.tx_antennas
        return ratios

    def _squared_error(self, burst: Burst, channel: np.ndarray, belief: np.ndarray) -> np.ndarray:
        """By lane, averaged over the burst: that of the channel's mean, plus its spread."""
        bundle, sums = self._bundle, layout.zeros((self._bundle.packs, 1, 1), np.float64)
        if self._plan.fading.varies:
            mean, spread = self._views(burst.start, burst.stop)
            nothing = layout.zeros((1, 1, *channel.shape[2:-1]), bundle.dtype)
            add_squared_error(bundle.combined(channel, spread), nothing, sums)
            channel = bundle.combined(channel, mean)
        by_tone = layout.with_rows(channel, self._plan.link.rx_antennas)
        add_squared_error(by_tone, part_of(belief, 1, self._plan.grid.subband_of), sums)
        return sums.ravel() / self._plan.link.subcarriers

    def _at_one_tone(
        self, channel: np.ndarray, belief: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each lane's channel at one subcarrier, and the belief of that one's subband."""
        link = self._plan.link
        if not link.is_wideband:
            return channel, belief
        tones = self._bundle.rng("meter").integers(
            link.subcarriers, size=(len(channel), layout.WIDTH)
        )
        rows = (
            tones[:, None, None, None, None] * link.rx_antennas
            + np.arange(link.rx_antennas)[:, None, None, None]
        )
        subbands = self._plan.grid.subband_of[tones].clip(max=belief.shape[1] - 1)
        return np.take_along_axis(channel, rows, 2), np.take_along_axis(
            belief, subbands[:, None, None, None, None], 1
        )

    def _at_one_symbol(self, block: int, burst: Burst, channel: np.ndarray) -> np.ndarray:
        """Lanes and blocks take turns, by irrational steps, to cover the burst evenly."""
        if not self._plan.fading.varies:
            return channel
        lanes = np.arange(self._packs * layout.WIDTH).reshape(self._packs, -1)
        turns = ((lanes + 0.5) / lanes.size + block * math.sqrt(2)) % 1
        positions = burst.start + (turns * (burst.stop - burst.start)).astype(int)
        weights = self._plan.data_basis[positions].astype(channel.dtype)
        return np.einsum("pkrtcw,pwk->prtcw", channel, weights)[:, None]

    def _fit(self, channel: np.ndarray, belief: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[lane]: the SGCS, and the squared distance of the strongest rows at their best phase.

        For a codeword of several streams, the angle is that to the space which they span.
        """
        is_row = not self._plan.report_format.rank
        found = layout.empty((len(channel), 1, 3), channel.dtype)
        find_overlap(
            _strongest(channel),
            _strongest(belief) if is_row else np.ascontiguousarray(belief),
            is_row,
            found,
        )
        overlap, true, taken = layout.from_packs(found)[:, 0].T.astype(float)
        cosines = (overlap / (true * taken).clip(min=1e-30)).clip(max=1)
        return cosines, true + taken - 2 * np.sqrt(overlap)


def _strongest(matrices: np.ndarray) -> np.ndarray:
    matrices = np.ascontiguousarray(matrices)
    return matrices if matrices.shape[2] == 1 else strongest_row(matrices)


def _mean_and_spread(basis: np.ndarray, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
    mean = basis[start:stop].mean(0, keepdims=True)
    return mean, triangle(basis[start:stop] - mean) / math.sqrt(stop - start)

"""Decide on a constellation's samples, count the errors, and measure their information."""

from dataclasses import replace

import numpy as np

from ... import limits
from ...kernels.detection import count_errors, demap, equalise, search
from ...kernels.information import add_residual
from ...kernels.simd import layout
from ...keys.link_keys import LinkKeys
from ...keys.wanted import Wanted
from ...model.constellation import BITS, alphabets
from ..air.stretch import Stretch, Sums
from ..lanes.bundle import Bundle

FROM_DENSITY = ("rate", "bicm_rate", "user_rate", "gmi", "true_mi", "true_mi_excess", "noise_ratio")


def equalised(
    stretch: Stretch, received: np.ndarray, zero_forcing: bool, bundle: Bundle
) -> tuple[np.ndarray, np.ndarray]:
    """The streams' unbiased estimates [packs, symbols, streams, 1], and their SINRs."""
    count, rx, streams = stretch.estimate.shape[1:4]
    values = bundle.matrices(stretch.symbols, streams, 1)
    sinr = layout.empty((bundle.packs, count, streams), bundle.dtype)
    work = bundle.scratch(2, streams, streams), bundle.scratch(1, streams, rx)
    equalise(stretch.estimate, stretch.noise, received, zero_forcing, *work, values, sinr)
    return values, sinr


class Detector:
    def __init__(
        self, link: LinkKeys, bundle: Bundle, streams: int, tracing: bool, wanted: Wanted
    ) -> None:
        """`streams` is the most that a symbol has, unless a script's policy sends more."""
        self._link, self._bundle, self._streams, self._tracing = link, bundle, streams, tracing
        self.measures_rate = link.code == "random" or wanted.any(*FROM_DENSITY)
        self.alphabets = bundle.shared(alphabets(link.modulation))
        self._bits = BITS[link.modulation] // self.alphabets.shape[1]  # on each axis

    def decide(self, stretch: Stretch, sums: Sums) -> None:
        samples, streams = stretch.samples, stretch.channel.shape[3]
        if not self.measures_rate:
            decisions = self.decisions(stretch)
        else:
            energy = sums.of("energy", 2)
            add_residual(stretch.estimate, stretch.noise, samples["streams"], samples["y"], energy)
            information = sums.of("information", 2, stretch.symbols if self._tracing else 1)
            joint, searches = self._is_joint(streams), streams > 1 and self._link.detector == "ml"
            if streams > 1 and not joint:
                sums.of("per_stream")
            if self._tracing or not (joint and searches):
                decisions = self._equalise(stretch, None if joint else information)
            if joint or searches:
                likeliest = self._search(stretch, information if joint else None)
                decisions = likeliest if searches else decisions
            if stretch.leakage is not None:
                self._search(stretch, sums.of("true_information", 2), stretch.leakage)
        count_errors(samples["labels"], decisions, stretch.powers, self._bits, sums.of("errors", 3))
        samples["decisions"] = decisions

    def decisions(self, stretch: Stretch) -> np.ndarray:
        """The labels, [packs, symbols, streams * axes]."""
        searches = stretch.channel.shape[3] > 1 and self._link.detector == "ml"
        return (self._search if searches else self._equalise)(stretch, None)

    def add_density(self, stretch: Stretch, information: np.ndarray) -> None:
        measure = self._search if self._is_joint(stretch.channel.shape[3]) else self._equalise
        measure(replace(stretch, samples=dict(stretch.samples)), information)

    def _is_joint(self, streams: int) -> bool:
        """One stream loses nothing by equalisation, which is cheaper than a search."""
        bits = BITS[self._link.modulation] * max(streams, self._streams)
        return streams > 1 and 2**bits <= limits.JOINT_CANDIDATES

    def _equalise(self, stretch: Stretch, information: np.ndarray | None) -> np.ndarray:
        bundle, samples, zero_forcing = self._bundle, stretch.samples, self._link.detector == "zf"
        samples["equalised"], sinr = equalised(stretch, samples["y"], zero_forcing, bundle)
        scores = layout.empty((1, 1, 2**self._bits), bundle.dtype)
        decisions = layout.empty(samples["labels"].shape[:-1], np.uint32)
        information = layout.zeros((1, 1, 0), np.float64) if information is None else information
        given = samples["equalised"], sinr, self.alphabets, self._bits, samples["labels"]
        demap(*given, scores, decisions, information)
        return decisions

    def _search(
        self, stretch: Stretch, information: np.ndarray | None, leakage: np.ndarray | None = None
    ) -> np.ndarray:
        """Under the receiver's metric or, given the leakage, under the exact likelihood."""
        bundle, labels = self._bundle, stretch.samples["labels"]
        digits, (rx, streams) = labels.shape[2], stretch.estimate.shape[2:4]
        noise = stretch.noise if leakage is None else bundle.one
        leakage = bundle.scratch(1, 0, streams) if leakage is None else leakage
        candidates = 0 if information is None else 2 ** (digits * self._bits)
        given = stretch.estimate, noise, leakage, stretch.samples["y"], self.alphabets, self._bits
        work = bundle.scratch(digits + 1, rx + leakage.shape[2], 1)
        scores = layout.empty((1, 1, candidates), bundle.dtype)
        decisions = layout.empty(labels.shape[:-1], np.uint32)
        information = layout.zeros((1, 1, 2), np.float64) if information is None else information
        search(*given, labels, work, scores, decisions, information)
        return decisions

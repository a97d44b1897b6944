"""Send a stretch of data symbols and measure them: Gaussian inputs, or a constellation."""

import functools
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from ... import limits
from ...kernels.detection import count_errors, demap, equalise, search
from ...kernels.information import (
    add_gaussian_density,
    add_residual,
    add_true_excess,
    send_gaussian,
)
from ...kernels.simd import layout
from ...kernels.transmission import draw_symbols, propagate
from ...keys.link_keys import LinkKeys
from ...keys.wanted import Wanted
from ...model.constellation import BITS, alphabets
from ...model.notices import true_mi_is_defined
from ...model.rules import check_streams
from ..lanes.bundle import Bundle

POSTERIOR_DRAWS = 256
FROM_DENSITY = ("rate", "bicm_rate", "user_rate", "gmi", "true_mi", "true_mi_excess", "noise_ratio")


@dataclass
class Stretch:
    """Symbols under one precoder F. Matrices have a count of one, or one for each symbol."""

    symbols: int
    channel: np.ndarray  # H F
    estimate: np.ndarray  # Hhat F
    noise: np.ndarray  # 1 + tr(R_err Q)
    powers: np.ndarray  # of the streams
    leakage: np.ndarray | None  # R_err^(1/2) F, if the true information is wanted
    samples: dict[str, np.ndarray] = field(default_factory=dict)  # Filled by the modem.
    scales: np.ndarray | None = None  # What the receiver multiplies each row of y by, if anything.
    density: np.ndarray | float = 0.0  # Of its samples, by lane, for a packet's decoder.
    basis: np.ndarray | None = None  # [symbol, k], if the two matrices are its coefficients.


class Sums(dict[str, np.ndarray]):
    """Each lane's running sums, in double precision. A kernel adds to `sums.of(name, entries)`."""

    def __init__(self, packs: int) -> None:
        self._packs = packs

    def of(self, name: str, entries: int = 1) -> np.ndarray:
        if name not in self:
            self[name] = layout.zeros((self._packs, 1, entries), np.float64)
        return self[name]


class Modem(Protocol):
    keeps_samples: bool
    rates_per_stream: bool  # Whether some symbols had too many candidates for a joint rate.

    def send(self, stretch: Stretch, sums: Sums) -> None: ...

    def add_density(self, stretch: Stretch, information: np.ndarray) -> None:
        """Measure samples that were sent already, at the noise level of `stretch`."""


def modem_for(
    link: LinkKeys, bundle: Bundle, streams: int, tracing: bool, whitens: bool, wanted: Wanted
) -> Modem:
    if link.modulation == "gaussian":
        return (WhiteningModem if whitens else GaussianModem)(link, bundle, tracing, wanted)
    return ConstellationModem(link, bundle, streams, tracing, wanted)


def wants_true_mi(link: LinkKeys, wanted: Wanted) -> bool:
    asked = "true_mi" in link.measure and wanted.any("true_mi", "true_mi_excess")
    return asked and true_mi_is_defined(link)


def wants_gmi(link: LinkKeys, wanted: Wanted) -> bool:
    return "gmi" in link.measure and "gmi" in wanted


def _enumerates_jointly(link: LinkKeys, streams: int) -> bool:
    return 2 ** (BITS[link.modulation] * streams) <= limits.JOINT_CANDIDATES


class GaussianModem:
    rates_per_stream = False

    def __init__(self, link: LinkKeys, bundle: Bundle, tracing: bool, wanted: Wanted) -> None:
        self._bundle, self._tracing = bundle, tracing
        self.keeps_samples = tracing or wants_true_mi(link, wanted) or wants_gmi(link, wanted)
        self._work = functools.cache(lambda rx: bundle.scratch(2, rx, rx))

    def send(self, stretch: Stretch, sums: Sums) -> None:
        bundle, (rx, streams) = self._bundle, stretch.channel.shape[2:4]
        room, count = (
            (bundle.matrices, stretch.symbols) if self.keeps_samples else (bundle.scratch, 1)
        )
        sent, received = room(count, streams, 1), room(count, rx, 1)
        information = _information_target(stretch, sums, 1, self._tracing)
        send_gaussian(
            bundle.states("data"),
            stretch.channel,
            stretch.estimate,
            np.empty((0, 0), bundle.dtype) if stretch.basis is None else stretch.basis,
            stretch.noise,
            stretch.powers,
            stretch.symbols,
            self._work(rx),
            bundle.scratch(2, rx, streams),
            sent,
            received,
            information,
            sums.of("energy", 2),
        )
        if stretch.leakage is not None:
            add_true_excess(
                bundle.states("true_mi"),
                stretch.estimate,
                stretch.leakage,
                sent,
                received,
                POSTERIOR_DRAWS,
                bundle.scratch(1, streams, streams),
                bundle.scratch(2, streams, 1),
                sums.of("true_excess", 2),
            )
        stretch.samples.update(streams=sent, y=received, information=information)

    def add_density(self, stretch: Stretch, information: np.ndarray) -> None:
        sent, received = stretch.samples["streams"], stretch.samples["y"]
        add_gaussian_density(
            stretch.estimate,
            stretch.noise,
            sent,
            received,
            self._work(received.shape[2]),
            information,
        )


class WhiteningModem(GaussianModem):
    """Gaussian inputs whose samples are scaled, row by row, before they are measured."""

    def __init__(self, link: LinkKeys, bundle: Bundle, tracing: bool, wanted: Wanted) -> None:
        super().__init__(link, bundle, tracing, wanted)
        self.keeps_samples = True

    def send(self, stretch: Stretch, sums: Sums) -> None:
        unscaled = Sums(self._bundle.packs)
        super().send(stretch, unscaled)
        sums.of("energy", 2)[:, :, 0] += unscaled["energy"][:, :, 0]
        samples = stretch.samples
        samples["y"] *= stretch.scales
        samples["information"] = _information_target(stretch, sums, 1, self._tracing)
        arrays = [stretch.estimate, stretch.noise, samples["streams"], samples["y"]]
        add_residual(*arrays, sums.of("energy", 2))
        arrays += [self._work(samples["y"].shape[2]), samples["information"]]
        if self._tracing:  # The kernel sums over a pack's symbols, so each becomes a pack.
            arrays = [a if a is arrays[4] else a.swapaxes(0, 1) for a in arrays]
        add_gaussian_density(*arrays)


class ConstellationModem:
    keeps_samples = True
    rates_per_stream = False

    def __init__(
        self, link: LinkKeys, bundle: Bundle, streams: int, tracing: bool, wanted: Wanted
    ) -> None:
        self._link, self._bundle, self._tracing = link, bundle, tracing
        self._joint = _enumerates_jointly(link, streams)
        self._measures_rate = link.code == "random" or wanted.any(*FROM_DENSITY)
        self._alphabets = bundle.shared(alphabets(link.modulation))
        self._axes = self._alphabets.shape[1]
        self._bits = BITS[link.modulation] // self._axes

    def send(self, stretch: Stretch, sums: Sums) -> None:
        link, bundle, symbols = self._link, self._bundle, stretch.symbols
        rx, streams = stretch.channel.shape[2:4]
        if rx == link.rx_antennas:  # A policy chooses its own streams; Alamouti's always fit.
            check_streams(link, streams)
        sent, received = bundle.matrices(symbols, streams, 1), bundle.matrices(symbols, rx, 1)
        labels = layout.empty((bundle.packs, symbols, streams * self._axes), np.uint32)
        states = bundle.states("data")
        draw_symbols(states, self._alphabets, stretch.powers, labels, sent, sums.of("energy", 2))
        propagate(states, stretch.channel, sent, received)
        if stretch.scales is not None:
            received *= stretch.scales
        stretch.samples.update(streams=sent, y=received, labels=labels)
        self.receive(stretch, sums)

    def receive(self, stretch: Stretch, sums: Sums) -> None:
        """Decide on, and measure, the samples of `stretch`."""
        link, streams, samples = self._link, stretch.channel.shape[3], stretch.samples
        labels, energy = samples["labels"], sums.of("energy", 2)
        searches = streams > 1 and link.detector == "ml"
        if not self._measures_rate:
            decisions = (self._search if searches else self._equalise)(stretch, None)
            count_errors(labels, decisions, stretch.powers, self._bits, sums.of("errors", 3))
            samples["information"] = layout.zeros((self._bundle.packs, 1, 2), np.float64)
            return
        add_residual(stretch.estimate, stretch.noise, samples["streams"], samples["y"], energy)
        samples["information"] = information = _information_target(stretch, sums, 2, self._tracing)

        joint = self._is_joint(streams)
        self.rates_per_stream |= streams > 1 and not joint
        if self._tracing or not (joint and searches):
            decisions = self._equalise(stretch, None if joint else information)
        if joint or searches:
            likeliest = self._search(stretch, information if joint else None)
            decisions = likeliest if searches else decisions
        count_errors(labels, decisions, stretch.powers, self._bits, sums.of("errors", 3))
        stretch.samples["decisions"] = decisions
        if stretch.leakage is not None:
            self._search(stretch, sums.of("true_information", 2), stretch.leakage)

    def add_density(self, stretch: Stretch, information: np.ndarray) -> None:
        measure = self._search if self._is_joint(stretch.channel.shape[3]) else self._equalise
        measure(replace(stretch, samples=dict(stretch.samples)), information)

    def _is_joint(self, streams: int) -> bool:
        """One stream loses nothing by equalisation, which is cheaper than a search."""
        return streams > 1 and self._joint and _enumerates_jointly(self._link, streams)

    def _equalise(self, stretch: Stretch, information: np.ndarray | None) -> np.ndarray:
        bundle, labels = self._bundle, stretch.samples["labels"]
        packs, count, rx, streams = stretch.estimate.shape[:4]
        equalised = stretch.samples["equalised"] = bundle.matrices(stretch.symbols, streams, 1)
        sinr = layout.empty((packs, count, streams), bundle.dtype)
        equalise(
            stretch.estimate,
            stretch.noise,
            stretch.samples["y"],
            self._link.detector == "zf",
            bundle.scratch(2, streams, streams),
            bundle.scratch(1, streams, rx),
            equalised,
            sinr,
        )
        scores = layout.empty((1, 1, 2**self._bits), bundle.dtype)
        decisions = layout.empty(labels.shape[:-1], np.uint32)
        information = layout.zeros((1, 1, 0), np.float64) if information is None else information
        demap(equalised, sinr, self._alphabets, self._bits, labels, scores, decisions, information)
        return decisions

    def _search(
        self, stretch: Stretch, information: np.ndarray | None, leakage: np.ndarray | None = None
    ) -> np.ndarray:
        """Under the receiver's metric or, given the leakage, under the exact likelihood."""
        bundle, labels = self._bundle, stretch.samples["labels"]
        digits, (rx, streams) = labels.shape[2], stretch.estimate.shape[2:4]
        noise = stretch.noise if leakage is None else np.ones_like(stretch.noise)
        leakage = bundle.scratch(1, 0, streams) if leakage is None else leakage
        candidates = 0 if information is None else 2 ** (digits * self._bits)
        decisions = layout.empty(labels.shape[:-1], np.uint32)
        search(
            stretch.estimate,
            noise,
            leakage,
            stretch.samples["y"],
            self._alphabets,
            self._bits,
            labels,
            bundle.scratch(digits + 1, rx + leakage.shape[2], 1),
            layout.empty((1, 1, candidates), bundle.dtype),
            decisions,
            layout.zeros((1, 1, 2), np.float64) if information is None else information,
        )
        return decisions


def _information_target(stretch: Stretch, sums: Sums, entries: int, tracing: bool) -> np.ndarray:
    """A trace keeps each symbol's density; a run only their sum."""
    if tracing:
        return layout.zeros((len(stretch.channel), stretch.symbols, entries), np.float64)
    return sums.of("information", entries)

"""Draw a stretch's symbols, send them, and sum what they come to: Gaussian, or a constellation.

A modem adds to "information", the density in nats, and to "energy": that radiated, and the residual
|y - Ghat x|^2 / s.
"""

import functools

import numpy as np

from ...kernels.downlink import send_to_users
from ...kernels.information import (
    add_gaussian_density,
    add_residual,
    add_true_excess,
    send_gaussian,
)
from ...kernels.simd import layout
from ...kernels.transmission import draw_symbols, propagate
from ...keys.wanted import Wanted
from ...model.modulation import POSTERIOR_DRAWS
from ...model.notices import true_mi_is_defined
from ...model.plan import Plan
from ...model.rules import check_streams, most_streams
from ..lanes.bundle import Bundle
from ..receiver.detection import Detector
from .stretch import Stretch, Sums


class GaussianModem:
    def __init__(self, plan: Plan, bundle: Bundle, tracing: bool, wanted: Wanted) -> None:
        link, self._bundle, self._tracing = plan.link, bundle, tracing
        self._link, self.streams = link, most_streams(link, len(plan.choice.shares))
        asked = "true_mi" in link.measure and wanted.any("true_mi", "true_mi_excess")
        self.measures_true_mi = asked and true_mi_is_defined(link)
        self.measures_gmi = "gmi" in link.measure and "gmi" in wanted
        whitens = plan.estimator.uses_pilots and plan.fading.rx_modes is not None
        self.keeps_samples = tracing or self.measures_true_mi or self.measures_gmi or whitens
        self._work = functools.cache(lambda rx: bundle.scratch(2, rx, rx))

    def send(self, stretch: Stretch, sums: Sums) -> None:
        bundle, (rx, streams) = self._bundle, stretch.channel.shape[2:4]
        sent, received = self._room(stretch, streams, rx)
        basis = np.empty((0, 0), bundle.dtype) if stretch.basis is None else stretch.basis
        given = stretch.channel, stretch.estimate, basis, stretch.noise, stretch.powers
        room = self._work(rx), bundle.scratch(2, rx, streams), sent, received
        information, energy = self._information(stretch, sums), sums.of("energy", 2)
        send_gaussian(bundle.states("data"), *given, stretch.symbols, *room, information, energy)
        if stretch.scales is not None:  # The kernel has measured them before they were scaled.
            received *= stretch.scales
            information[...] = energy[:, :, 1] = 0
            add_residual(stretch.estimate, stretch.noise, sent, received, energy)
            self.add_density(stretch, information)
        if stretch.leakage is not None:
            work = bundle.scratch(1, streams, streams), bundle.scratch(2, streams, 1)
            samples = stretch.estimate, stretch.leakage, sent, received
            excess = sums.of("true_excess", 2)
            add_true_excess(bundle.states("true_mi"), *samples, POSTERIOR_DRAWS, *work, excess)

    def send_shared(self, joint: Stretch) -> list[Sums]:
        """One stream for each user, whose gain and noise are a row of `estimate` and `noise`.

        The first user's sums have the energy that was radiated.
        """
        bundle, users = self._bundle, joint.powers.shape[2]
        information = self._information(joint, Sums(bundle.packs), users)
        energies = layout.zeros((bundle.packs, 1, users + 1), np.float64)
        given = joint.channel, joint.estimate, joint.noise, joint.powers, joint.symbols
        room = layout.empty((1, 4, users), bundle.dtype), *self._room(joint, users, users)
        send_to_users(bundle.states("data"), *given, *room, information, energies)
        by_user = [Sums(bundle.packs) for _ in range(users)]
        for user, sums in enumerate(by_user):
            sums["information"] = information[:, :, user, None]
            sums.of("energy", 2)[:, :, 1] = energies[:, :, user]
        by_user[0]["energy"][:, :, 0] = energies[:, :, users]
        return by_user

    def receive(self, stretch: Stretch, sums: Sums) -> None:
        """One user's part of shared symbols. Gaussian ones were measured as they were sent."""

    def add_density(self, stretch: Stretch, information: np.ndarray) -> None:
        """Measure samples that were sent already, at the noise level of `stretch`."""
        samples = stretch.samples
        arrays = [stretch.estimate, stretch.noise, samples["streams"], samples["y"], information]
        if information.shape[1] > 1:  # The kernel sums over a pack's symbols, so each is a pack.
            arrays = [np.ascontiguousarray(array.swapaxes(0, 1)) for array in arrays]
        add_gaussian_density(*arrays[:4], self._work(samples["y"].shape[2]), arrays[4])

    def _room(self, stretch: Stretch, streams: int, rx: int) -> tuple[np.ndarray, np.ndarray]:
        """For x and y. Samples that nothing looks at never leave the cache."""
        if not self.keeps_samples:
            return self._bundle.scratch(1, streams, 1), self._bundle.scratch(1, rx, 1)
        sent, received = (self._bundle.matrices(stretch.symbols, rows, 1) for rows in (streams, rx))
        stretch.samples.update(streams=sent, y=received)
        return sent, received

    def _information(self, stretch: Stretch, sums: Sums, entries: int = 1) -> np.ndarray:
        """A trace keeps each symbol's density; a run only their sum."""
        return sums.of("information", entries, stretch.symbols if self._tracing else 1)


class ConstellationModem(GaussianModem):
    def __init__(self, plan: Plan, bundle: Bundle, tracing: bool, wanted: Wanted) -> None:
        super().__init__(plan, bundle, tracing, wanted)
        self.keeps_samples = True
        self._detector = Detector(plan.link, bundle, self.streams, tracing, wanted)

    def send(self, stretch: Stretch, sums: Sums) -> None:
        self._transmit(stretch, sums)
        self.receive(stretch, sums)

    def send_shared(self, joint: Stretch) -> list[Sums]:
        by_user = [Sums(self._bundle.packs) for _ in range(joint.powers.shape[2])]
        self._transmit(joint, by_user[0])
        return by_user

    def receive(self, stretch: Stretch, sums: Sums) -> None:
        self._detector.decide(stretch, sums)

    def add_density(self, stretch: Stretch, information: np.ndarray) -> None:
        self._detector.add_density(stretch, information)

    def _transmit(self, stretch: Stretch, sums: Sums) -> None:
        sent, received = self._draw(stretch, self._bundle, sums)
        propagate(self._bundle.states("data"), stretch.channel, sent, received)
        if stretch.scales is not None:
            received *= stretch.scales

    def _draw(self, stretch: Stretch, bundle: Bundle, sums: Sums) -> tuple[np.ndarray, np.ndarray]:
        """The symbols x, and room for y."""
        (rx, streams), alphabets = stretch.channel.shape[2:4], self._detector.alphabets
        # A policy chooses its own streams. Alamouti's, and the users' beams, always fit.
        if rx == self._link.rx_antennas and not self._link.has_downlink:
            check_streams(self._link, streams)
        sent, received = self._room(stretch, streams, rx)
        labels = layout.empty((*sent.shape[:2], streams * alphabets.shape[1]), np.uint32)
        stretch.samples["labels"], energy = labels, sums.of("energy", 2)
        draw_symbols(bundle.states("data"), alphabets, stretch.powers, labels, sent, energy)
        return sent, received

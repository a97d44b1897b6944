"""The symbols that serve several users at once: drawn once, and heard by each through its channel.

After its combiner a user has one antenna, so together they are y = G u + n with a square G. A user
knows its row of Ghat, and takes the other streams for Gaussian noise beside its own noise level s.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...kernels.downlink import combine_antennas, send_to_users, split_rows
from ...kernels.estimation import effective_noise
from ...kernels.simd import layout
from ...kernels.simd.elementary import TINY
from ...kernels.transmission import draw_symbols, propagate, stream_powers
from ...model.constellation import alphabets
from ...model.plan import Plan
from ..lanes.bundle import Bundle
from ..messages import Beams, Burst
from ..meters.samples import STRETCH_BYTES, STRETCH_WORK, Meter
from .modems import Stretch


class Heard(NamedTuple):
    """A burst at one user, and what to call with its stretches."""

    burst: Burst
    channel: np.ndarray
    estimate: np.ndarray
    done: Callable[[Burst, list[Stretch]], None]


class Joint(NamedTuple):
    """Some symbols at all users. Arrays are packed, with a row or an entry for each user."""

    symbols: int
    channel: np.ndarray  # G
    gains: np.ndarray  # The diagonal of Ghat.
    noise: np.ndarray  # s, plus the other streams as the user knows them.
    interference: np.ndarray  # The real power of the other streams.
    powers: np.ndarray


class SharedSymbols:
    def __init__(
        self, plan: Plan, bundle: Bundle, meters: Sequence[Meter], check_stop: Callable[[], None]
    ) -> None:
        link = plan.link
        self._plan, self._bundle, self._meters, self._check_stop = plan, bundle, meters, check_stop
        self._queues: list[deque[Heard]] = [deque() for _ in meters]
        self._keeps_samples = any(meter.keeps_samples for meter in meters)
        self._amplitudes = [math.sqrt(user.adaptive_power) for user in plan.users]
        entries = link.users * (4 * self._keeps_samples + 3 * link.users * plan.fading.varies)
        room = STRETCH_BYTES / (2 * bundle.dtype().itemsize * entries) if entries else math.inf
        self._longest = max(1, int(min(STRETCH_WORK / link.users**2, room) / bundle.lanes))
        self.interference = np.zeros(bundle.lanes)  # Summed over the users and the symbols.

    def hear(self, user: int, heard: Heard) -> None:
        """A burst is sent once every user has its estimate for it."""
        self._queues[user].append(heard)
        if not all(self._queues):
            return
        everyone = [queue.popleft() for queue in self._queues]
        if beams := everyone[0].burst.precoding.beams:
            by_user = self._send(beams, everyone)
        else:
            by_user = [
                meter.measure(*one[:3]) for meter, one in zip(self._meters, everyone, strict=True)
            ]
        for one, stretches in zip(everyone, by_user, strict=True):
            one.done(one.burst, stretches)

    def _send(self, beams: Beams, everyone: list[Heard]) -> list[list[Stretch]]:
        bundle, burst, precoder = self._bundle, everyone[0].burst, beams.precoder
        powers = layout.empty((bundle.packs, 1, len(everyone)), bundle.dtype)
        stream_powers(precoder, powers)
        precoded = [self._precoded(one, beams) for one in everyone]
        kept: list[list[Stretch]] = [[] for _ in everyone]
        for start in range(burst.start, burst.stop, self._longest):
            self._check_stop()
            joint = self._joint(
                beams, precoded, start, min(start + self._longest, burst.stop), powers
            )
            if self._meters[0].counts(burst):
                repeats = joint.symbols / joint.interference.shape[1]
                served = joint.interference * (powers > 0)
                self.interference += repeats * served.sum((1, 2), float).ravel()
            for stretches, stretch in zip(
                kept, self._measure(joint, start, everyone), strict=False
            ):
                stretches.append(replace(stretch, samples={}))
        for meter, one in zip(self._meters, everyone, strict=True):
            meter.finish(*one[:3])
        return kept

    def _precoded(self, one: Heard, beams: Beams) -> tuple[np.ndarray, np.ndarray]:
        true = self._bundle.product(one.channel, beams.precoder)
        if beams.hardened or one.estimate is one.channel:
            return true, true
        return true, self._bundle.product(one.estimate, beams.precoder)

    def _joint(
        self,
        beams: Beams,
        precoded: list[tuple[np.ndarray, np.ndarray]],
        start: int,
        stop: int,
        powers: np.ndarray,
    ) -> Joint:
        bundle = self._bundle
        positions = slice(start, stop) if self._plan.fading.varies else slice(1)
        rows = [self._row(user, *pair, beams, positions) for user, pair in enumerate(precoded)]
        true_rows, known_rows, levels = zip(*rows, strict=True)
        channel, noise = bundle.stacked(true_rows, self._amplitudes), bundle.stacked(levels)
        gains, interference = self._own_and_others(channel)
        if known := beams.hardened:
            gains.fill(0)
            gains[:, :, :, 0, 0] = known.gains.T[positions, :, None]
            noise[...] = known.noise.T[positions, :, None]
        elif self._plan.estimator.uses_pilots:
            gains, others = self._own_and_others(bundle.stacked(known_rows, self._amplitudes))
            noise += others
        else:
            noise += interference
        return Joint(stop - start, channel, gains, noise, interference, powers)

    def _row(
        self, user: int, true: np.ndarray, known: np.ndarray, beams: Beams, positions: slice
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A user's rows of G and Ghat after its combiner, at unit power, and its s."""
        plan, bundle = self._plan.users[user], self._bundle
        basis = plan.data_basis[positions]
        true, known = bundle.combined(true, basis), bundle.combined(known, basis)
        noise = layout.empty((bundle.packs, len(basis), 1), bundle.dtype)
        noise.fill(1)
        if plan.estimator.uses_pilots and not beams.hardened:
            roots = bundle.shared(plan.error_roots[positions] * math.sqrt(plan.adaptive_power))
            effective_noise(roots, beams.precoder, noise)
        if (rx := true.shape[2]) == 1:
            return true, known, noise
        rows = [bundle.matrices(len(basis), 1, true.shape[3]) for _ in range(2)]
        level = noise / max(plan.adaptive_power, TINY)
        combine_antennas(true, known, level, user, bundle.scratch(2, rx, rx), *rows)
        return rows[0], rows[1], noise

    def _own_and_others(self, matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gains = self._bundle.matrices(matrices.shape[1], matrices.shape[2], 1)
        others = layout.empty(matrices.shape[:3], self._bundle.dtype)
        split_rows(matrices, gains, others)
        return gains, others

    def _measure(self, joint: Joint, start: int, everyone: list[Heard]) -> list[Stretch]:
        """Send the symbols, and give each meter its user's. Return the stretches, if needed."""
        bundle, users, burst = self._bundle, len(everyone), everyone[0].burst
        room, count = (
            (bundle.matrices, joint.symbols) if self._keeps_samples else (bundle.scratch, 1)
        )
        samples = {"streams": room(count, users, 1), "y": room(count, users, 1)}
        energies = layout.zeros((bundle.packs, 1, users + 1), np.float64)
        states, modulation = bundle.states("data"), self._plan.link.modulation
        if modulation == "gaussian":
            by_symbol = joint.symbols if self._meters[0].is_tracing else 1
            samples["information"] = layout.zeros((bundle.packs, by_symbol, users), np.float64)
            work = layout.empty((1, 4, users), bundle.dtype)
            arrays = joint.channel, joint.gains, joint.noise, joint.powers
            send_to_users(states, *arrays, joint.symbols, work, *samples.values(), energies)
        else:
            table = bundle.shared(alphabets(modulation))
            radiated = layout.zeros((bundle.packs, 1, 1), np.float64)
            labels = layout.empty((bundle.packs, count, users * table.shape[1]), np.uint32)
            draw_symbols(states, table, joint.powers, labels, samples["streams"], radiated)
            propagate(states, joint.channel, samples["streams"], samples["y"])
            samples["labels"], energies[:, :, users:] = labels, radiated
        energies[:, :, users] *= self._plan.users[0].adaptive_power
        needed = self._keeps_samples or self._meters[0].rates_blocks or burst.packet
        stretches = [self._alone(joint, samples, user) for user in range(users)] if needed else []
        for user, (meter, one) in enumerate(zip(self._meters, everyone, strict=True)):
            own = samples["information"][:, :, user, None] if "information" in samples else None
            radiated = energies[:, 0, users] * (user == 0)
            meter.take(
                one.burst, stretches[user] if needed else None, own, radiated, energies[:, 0, user]
            )
        if self._meters[0].is_tracing and self._meters[0].counts(burst):
            self._record(joint, samples, stretches, start, everyone)
        return stretches

    def _alone(self, joint: Joint, samples: dict[str, np.ndarray], user: int) -> Stretch:
        """One user's view, over unit noise. A code that sends its own symbols through it gets the
        other streams as Gaussian noise of their real power."""
        own = slice(user, user + 1)
        assumed = joint.noise[:, :, own, None, None] ** -0.5
        real = (1 + joint.interference[:, :, own, None, None]) ** 0.5
        stretch = Stretch(
            joint.symbols,
            joint.channel[:, :, own, own] / real,
            joint.gains[:, :, own] * assumed,
            layout.zeros((1, 1, 1), assumed.dtype) + 1,
            np.ascontiguousarray(joint.powers[:, :, own]),
            None,
            scales=real * assumed,
        )
        if self._keeps_samples:
            stretch.samples["streams"] = np.ascontiguousarray(samples["streams"][:, :, own])
            stretch.samples["y"] = samples["y"][:, :, own] * assumed
        if "labels" in samples:
            stretch.samples["labels"] = np.split(samples["labels"], len(self._meters), 2)[
                user
            ].copy()
        return stretch

    def _record(
        self,
        joint: Joint,
        samples: dict[str, np.ndarray],
        stretches: list[Stretch],
        start: int,
        everyone: list[Heard],
    ) -> None:
        for name in ("decisions", "equalised") if "labels" in samples else ():
            samples[name] = np.concatenate([stretch.samples[name] for stretch in stretches], 2)
        for user, (meter, one) in enumerate(zip(self._meters, everyone, strict=True)):
            own = {
                "y": samples["y"][:, :, user, None],
                "information": stretches[user].samples["information"],
            }
            shown = replace(stretches[user], powers=joint.powers, samples=samples | own)
            precoding = one.burst.precoding
            precoder = precoding.precoder * math.sqrt(self._plan.users[user].adaptive_power)
            burst = one.burst._replace(precoding=precoding._replace(precoder=precoder))
            meter.record(burst, start, shown, one.channel, one.estimate)

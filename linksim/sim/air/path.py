"""The one way from the transmitter to its users: y = H x + n, for pilots and for data.

Data samples are drawn, sent and measured in one kernel, which needs the receiver's estimate. So a
block's data waits here until the pilots of its look-ahead have gone through.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import simpy

from ...kernels.simd import layout
from ...model.plan import Plan
from ..lanes.bundle import part_of
from ..messages import Burst, Data, Pilots, Process
from ..receiver.dedicated import MeanGains
from ..user import User
from . import alamouti
from .knowledge import Block, Learning, Precoded, Told
from .pilots import received_pilots
from .shared import send_to_all
from .stretch import Heard, Stretch, Sums

STRETCH_WORK = 2**27  # Multiplications between two looks at the stop signal.
STRETCH_BYTES = 2**21  # Larger buffers leave the cache; smaller ones cost more calls.


class Air:
    def __init__(
        self, plan: Plan, users: Sequence[User], symbol_work: float, check_stop: Callable[[], None]
    ) -> None:
        link, modem, bundle = plan.link, users[0].modem, users[0].bundle
        self._plan, self._users, self._check_stop = plan, users, check_stop
        self._looks = users[0].meter.looks or modem.keeps_samples or plan.code.sends_packets
        # If nothing else looks at each symbol's matrices, the kernel forms them as it goes.
        self._combines = self._looks or link.has_downlink or plan.blind_scheme.pairs_symbols
        self._combines |= link.is_wideband
        self._varies = plan.fading.varies or link.is_wideband  # between resource elements
        rx, streams = link.rx_antennas, max(modem.streams, link.users)
        entries = rx + 3 * streams if modem.keeps_samples else 0
        if self._varies:
            entries += 2 * link.users * rx * streams if self._combines else 1
        room = STRETCH_BYTES / (2 * bundle.dtype().itemsize * entries) if entries else math.inf
        work = symbol_work + link.users**2
        elements = max(1, int(min(STRETCH_WORK / work, room) / bundle.lanes))
        self._tiles = list(plan.grid.tiles(max(elements // plan.data_length, 1)))
        self._longest = max(1, elements // self._tiles[0].width)
        if plan.blind_scheme.pairs_symbols:
            self._longest += self._longest % 2
        knowledge = Learning if link.has_dedicated_pilots else Told
        self._knows = [knowledge(user, self._tiles, False) for user in users]
        self._knows_beams = [knowledge(u, self._tiles, True) for u in users if link.has_downlink]

    def carry(self, signals: simpy.Store) -> Process:
        waiting: deque[tuple[Data, list[np.ndarray]]] = deque()
        while True:
            signal = yield signals.get()
            if isinstance(signal, Pilots):  # They open a block.
                channels = [next(user.channels) for user in self._users]
                self._send_pilots(signal, channels)
            else:
                waiting.append((signal, channels))
            while waiting and waiting[0][0].block + self._plan.window[-1] <= signal.block:
                self._send_data(*waiting.popleft())

    def _send_pilots(self, pilots: Pilots, channels: list[np.ndarray]) -> None:
        for user, channel, sent in zip(self._users, channels, pilots.symbols, strict=False):
            received = received_pilots(
                user.plan.fading, user.bundle, channel, sent, user.pilot_noise
            )
            user.meter.see_pilots(pilots.block, sent, received)
            user.receiver.hear_pilots(pilots.block, received, channel)

    def _send_data(self, data: Data, channels: list[np.ndarray]) -> None:
        users, block = self._users, data.block
        blocks = [self._block(user, block, h) for user, h in zip(users, channels, strict=True)]
        kept: list[list[Heard]] = [[] for _ in users]
        for burst in data.bursts:
            for heard in (self._together if burst.by_user[0].beam else self._apart)(burst, blocks):
                users[heard.user].meter.see_symbols(block, heard, burst)
                if heard.stretch:  # The next samples reuse this memory, which is in the cache.
                    heard.stretch.samples = {}
                    if data.packets[heard.user]:
                        kept[heard.user].append(heard)
        for user, matrices, packet, heard_all in zip(
            users, blocks, data.packets, kept, strict=True
        ):
            user.meter.see_block(data, matrices.channel, matrices.estimate)
            if packet:
                user.receiver.decode(packet, heard_all)

    def _block(self, user: User, block: int, channel: np.ndarray) -> Block:
        is_needed = not self._plan.link.has_dedicated_pilots or user.meter.sees_estimate(block)
        if is_needed and self._plan.frame.sounds(block):
            return Block(block, channel, user.receiver.estimates.for_data(block, channel))
        return Block(block, channel, None)

    def _apart(self, burst: Burst, blocks: list[Block]) -> Iterator[Heard]:
        """All streams are for one user. With several, the others hear silence."""
        for number, (user, own) in enumerate(zip(self._users, burst.by_user, strict=True)):
            parts = [(burst.start, burst.stop, own.precoder, own.is_paired)]
            if own.is_paired and (burst.stop - burst.start) % 2:  # The last symbol goes alone.
                alone = burst.stop - 1, burst.stop, own.precoder[:, :, :, :1] * 2**0.5, False
                parts = [(burst.start, burst.stop - 1, own.precoder, True), alone]
            for start, stop, precoder, is_paired in parts:
                knows = self._knows[number]
                tiles = knows.precoded(blocks[number], own._replace(precoder=precoder))
                for plain in self._stretches(user, tiles, start, stop):
                    stretch = alamouti.paired(plain) if is_paired else plain
                    stretch, sums = stretch.whitened(user.bundle.one), Sums(user.bundle.packs)
                    user.modem.send(stretch, sums)
                    traced = None
                    if user.meter.recorder:
                        traced = _as_received(stretch, sums, is_paired, knows.modes, user)
                        traced |= {"precoder": precoder, "powers": stretch.powers}
                    yield Heard(number, plain.start, sums, stretch, traced, plain.tile)

    def _together(self, burst: Burst, blocks: list[Block]) -> Iterator[Heard]:
        """Each user has one stream, and hears them all."""
        precoder, _, _, beam, _ = burst.by_user[0]
        assert beam
        by_user = (
            self._stretches(user, knows.precoded(block, own), burst.start, burst.stop)
            for user, knows, block, own in zip(
                self._users, self._knows_beams, blocks, burst.by_user, strict=True
            )
        )
        for stretches in zip(*by_user, strict=True):
            yield from send_to_all(self._users, stretches, precoder, beam.hardened, self._looks)

    def _stretches(
        self, user: User, tiles: Iterator[Precoded], start: int, stop: int
    ) -> Iterator[Stretch]:
        """The user's precoded channel and estimate, for a few symbols and subcarriers at a time."""
        plan, bundle, rx = user.plan, user.bundle, user.plan.link.rx_antennas
        for tile, precoder, powers, true, believed, noise_at in tiles:
            for first in range(start, stop, self._longest):
                self._check_stop()
                symbols = range(first, min(first + self._longest, stop))
                positions = self._positions(symbols)
                noise, basis = noise_at(positions), plan.data_basis[positions]
                stretch = Stretch(
                    len(symbols) * tile.width, true, believed, noise, powers, start=first, tile=tile
                )
                if user.modem.measures_true_mi:
                    roots = plan.tone_error_roots[positions, tile.tones]
                    stretch.leakage = bundle.product(bundle.shared(np.concatenate(roots)), precoder)
                if self._varies and self._combines:
                    stretch.channel = stretch.estimate = layout.with_rows(
                        bundle.combined(true, basis), rx
                    )
                    if believed is not true:
                        stretch.estimate = layout.with_rows(bundle.combined(believed, basis), rx)
                elif self._varies:
                    stretch.basis = basis.astype(bundle.dtype, order="C")
                yield stretch

    def _positions(self, symbols: range) -> slice | list[int]:
        """Their rows of the data basis. A channel that holds still has just one."""
        if self._plan.fading.varies:
            return slice(symbols.start, symbols.stop)
        return [0] * len(symbols) if self._varies else slice(1)


class Rehearsal(Air):
    """Sends no data, and measures the mean gains that receivers of dedicated pilots assume."""

    def __init__(self, plan: Plan, users: Sequence[User], gains: Sequence[MeanGains]) -> None:
        self._plan, self._users, self._gains = plan, users, gains

    def _send_data(self, data: Data, channels: list[np.ndarray]) -> None:
        for burst in data.bursts if data.block >= 0 else ():
            for user, own, h, gains in zip(
                self._users, burst.by_user, channels, self._gains, strict=True
            ):
                bundle, rx = user.bundle, user.plan.link.rx_antennas
                first = self._plan.frame.first_position(data.block)
                now = bundle.combined(h, user.plan.dedicated.basis(first)[:1])
                precoder = part_of(own.precoder, 1, self._plan.grid.subband_of)
                heard = bundle.column_powers(bundle.product(layout.with_rows(now, rx), precoder))
                heard *= (user.plan.adaptive_power if own.beam else 1) / rx
                gains.add(heard, bundle.column_powers(precoder), own.is_blind)


def _as_received(
    stretch: Stretch, sums: Sums, is_paired: bool, modes: np.ndarray | None, user: User
) -> dict[str, np.ndarray]:
    """The samples by symbol and antenna, before the receiver has paired, turned or scaled them."""
    samples = stretch.samples | {"information": sums["information"]}
    if stretch.scales is not None:
        samples["y"] = samples["y"] / stretch.scales
    samples = alamouti.unpaired(samples, stretch.tile.width) if is_paired else samples
    if modes is not None:
        samples["y"] = user.bundle.mixed_rows(modes, np.ascontiguousarray(samples["y"]))
    return samples

"""What a user has of a burst's precoded channel G = H F, tile by tile: the truth and its estimate.

With common pilots it is told F, and forms Hhat F. With dedicated pilots it learns G from those.
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...kernels.simd import layout
from ...kernels.transmission import stream_powers
from ...model.band.grid import Tile
from ..lanes.bundle import part_of
from ..lanes.modes import NoiseLevels
from ..messages import Precoding
from ..user import User
from .pilots import heard_over_band


class Block(NamedTuple):
    """One user's, [packs, k, subcarrier * rx, tx]."""

    number: int
    channel: np.ndarray
    estimate: np.ndarray | None  # None where no pilots show H, or nothing looks at it.


class Precoded(NamedTuple):
    tile: Tile
    precoder: np.ndarray
    powers: np.ndarray
    true: np.ndarray  # [packs, k, subcarrier * rx, streams]
    believed: np.ndarray
    noise: Callable[[slice | list[int]], np.ndarray]  # s at these data positions


class Told:
    def __init__(self, user: User, tiles: Sequence[Tile], for_beams: bool) -> None:
        """Beams have unit power, and reach each user at its own SNR."""
        self._user, self._tiles = user, tiles
        self._amplitude = user.plan.adaptive_power**0.5 if for_beams else 1.0
        self._levels = NoiseLevels(
            user.plan, user.bundle, lambda row: row.tone_error_roots * self._amplitude
        )
        self.modes = self._levels.modes

    def precoded(self, block: Block, own: Precoding) -> Iterator[Precoded]:
        levels = self._levels
        is_estimated = block.estimate is not block.channel and not (own.beam and own.beam.hardened)
        for tile in self._tiles:
            precoder = part_of(own.precoder, 1, slice(tile.subband, tile.subband + 1))
            true = believed = levels.precoded(self._rows(block.channel, tile.tones), precoder)
            if is_estimated and block.estimate is not None:
                believed = levels.precoded(self._rows(block.estimate, tile.tones), precoder)
            noise = functools.partial(levels.under, precoder, tones=tile.tones)
            yield Precoded(tile, precoder, _powers(precoder), true, believed, noise)

    def _rows(self, packed: np.ndarray, tones: slice) -> np.ndarray:
        rx = self._user.plan.link.rx_antennas
        return part_of(packed, 2, slice(tones.start * rx, tones.stop * rx))


class Learning(Told):
    def precoded(self, block: Block, own: Precoding) -> Iterator[Precoded]:
        user, plan, bundle = self._user, self._user.plan, self._user.bundle
        assert user.demodulator
        first, columns = plan.frame.first_position(block.number), own.precoder.shape[3]
        powers = bundle.column_powers(own.precoder)
        mean_powers = user.demodulator.mean_powers(powers, own.is_blind)
        for subband, tiles in itertools.groupby(self._tiles, lambda tile: tile.subband):
            tones, place = plan.dedicated.subbands[subband].tones, min(subband, powers.shape[1] - 1)
            precoder = part_of(own.precoder, 1, slice(subband, subband + 1))
            true = bundle.product(self._rows(block.channel, tones), precoder)
            tables = plan.dedicated.filter(mean_powers.shape[2], subband, first)
            sent = tables.pilots[:, :columns, None] * self._amplitude + 0j
            received = heard_over_band(
                bundle, true, plan.dedicated.basis(first), bundle.shared(sent), "dedicated pilots"
            )
            learnt = user.demodulator.learn(received, tables, mean_powers[:, place], columns)
            if self._amplitude != 1:
                learnt.estimate[...] /= self._amplitude
            if not (own.beam and own.beam.user):  # Beams are radiated once, for all users.
                energies = powers[:, place] @ (abs(sent[..., 0]) ** 2).sum(0)
                user.meter.see_dedicated_pilots(block.number, energies)
            if user.meter.recorder:
                seen = precoder, sent, received, learnt, self._amplitude
                user.meter.recorder.dedicated_pilots(block.number, tones, *seen)
            for tile in tiles:
                part = slice(tile.tones.start - tones.start, tile.tones.stop - tones.start)
                matrices = self._rows(true, part), self._rows(learnt.estimate, part)
                noise = functools.partial(learnt.noise, tones=part)
                yield Precoded(tile, precoder, _powers(precoder), *matrices, noise)


def _powers(precoder: np.ndarray) -> np.ndarray:
    powers = layout.empty((len(precoder), 1, precoder.shape[3]), precoder.dtype)
    stream_powers(precoder, powers)
    return powers

"""Coded bits through a block's stretches: map, propagate, equalise and demap.

After the detector, stream j is taken as z = u + e with Gaussian e of variance 1 / SINR[j]. The
SINR counts the other streams, and the estimation error through the stretch's noise level s.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ...kernels.coded_bits import combine_soft, map_bits, soft_values
from ...kernels.simd import layout
from ...kernels.transmission import propagate
from ...model.codes.mcs import amplitudes
from ..air.stretch import Stretch
from ..lanes.bundle import Bundle
from ..receiver.detection import equalised

_ORDERS = (2, 4, 6, 8)


class QamModem:
    def __init__(self, bundle: Bundle, zero_forcing: bool) -> None:
        self._bundle, self._zero_forcing = bundle, zero_forcing
        self._amplitudes = np.zeros((max(_ORDERS) + 1, len(amplitudes(max(_ORDERS)))))
        for order in _ORDERS:
            self._amplitudes[order, : len(amplitudes(order))] = amplitudes(order)
        self._alphabets = {m: bundle.shared(np.outer([1, 1j], amplitudes(m))) for m in _ORDERS}

    def carry(
        self,
        stretches: Sequence[Stretch],
        words: np.ndarray,
        places: np.ndarray,
        orders: np.ndarray,
        soft: np.ndarray,
    ) -> None:
        """Send the bits at `places` of each lane's row of `words`, and add to `soft` there."""
        bundle = self._bundle
        for stretch, active, done in _frequency_first(stretches, bundle.lanes):
            rx, streams = stretch.channel.shape[2:4]
            sent = bundle.matrices(stretch.symbols, streams, 1)
            received = bundle.matrices(stretch.symbols, rx, 1)
            map_bits(words, places, done, orders, active, self._amplitudes, sent)
            propagate(bundle.states("packets"), stretch.channel, sent, received)
            if stretch.scales is not None:
                received *= stretch.scales
            values = self._demap(*equalised(stretch, received, self._zero_forcing, bundle), orders)
            combine_soft(values, places, done, orders, active, soft)

    def _demap(self, equalised: np.ndarray, sinr: np.ndarray, orders: np.ndarray) -> np.ndarray:
        dtype, (packs, symbols, streams) = self._bundle.dtype, equalised.shape[:3]
        values = layout.empty((packs, symbols, streams * int(orders.max())), dtype)
        scores = layout.empty((1, 1, self._amplitudes.shape[1]), dtype)
        for order in np.unique(orders[orders > 0]).tolist():
            chosen = (orders == order).astype(dtype).reshape(packs, 1, 1, -1)
            soft_values(equalised, sinr, self._alphabets[order], order, chosen, scores, values)
        return values


def _frequency_first(
    stretches: Sequence[Stretch], lanes: int
) -> Iterator[tuple[Stretch, np.ndarray, np.ndarray]]:
    """Each stretch, its active streams, and how many symbols precede each of its rows, by lane.

    As in NR, symbols fill one OFDM symbol after another.
    """
    side_by_side, done = defaultdict(list), np.zeros((lanes, 1), np.int64)
    for stretch in stretches:
        side_by_side[stretch.start, stretch.symbols // stretch.tile.width].append(stretch)
    for (_, rows), tiles in side_by_side.items():
        actives = [_active(stretch, lanes) for stretch in tiles]
        widths = [
            one.tile.width * active.sum(1, keepdims=True)
            for one, active in zip(tiles, actives, strict=True)
        ]
        per_row = sum(widths)
        starts, done = done + per_row * np.arange(rows if tiles[1:] else 1), done + per_row * rows
        for stretch, active, width in zip(tiles, actives, widths, strict=True):
            yield stretch, active, starts
            starts = starts + width


def symbols_in(stretches: Sequence[Stretch], lanes: int) -> np.ndarray:
    """The constellation symbols that each lane sends in these stretches."""
    return np.sum([each.symbols * _active(each, lanes).sum(axis=1) for each in stretches], axis=0)


def _active(stretch: Stretch, lanes: int) -> np.ndarray:
    """[lanes, streams]: those that have power."""
    has_power = layout.from_packs(stretch.powers)[:, 0] > 0
    return np.tile(has_power, (lanes // len(has_power), 1))

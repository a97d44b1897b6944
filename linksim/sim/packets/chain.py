"""The packets of one HARQ process, from random payloads to decoded ones, one in each lane."""

from collections.abc import Sequence

import numpy as np

from ...kernels.coded_bits import match_rate, quantise
from ...model.codes.mcs import Mcs
from ...model.codes.thresholds import ITERATIONS
from ...model.codes.transport import PUNCTURED_COLUMNS, Transport
from ..air.stretch import Stretch
from . import ldpc_code
from .qam import QamModem, symbols_in
from .segments import segmented


class Chain:
    """What the transmitter keeps of each lane's packet, and the receiver's soft buffer for it."""

    def __init__(self, lanes: int, iterations: int = ITERATIONS, width: int = 0) -> None:
        self._iterations = iterations
        self.words = np.zeros((lanes, width), np.uint8)
        self.soft = np.zeros((lanes, width), np.float32)
        self._reach = np.zeros(lanes, np.int64)  # In a code block: nothing later has been sent.
        self._formats = np.zeros((lanes, 6), np.int64)  # As `match_rate` reads them.
        self._starts = np.zeros((lanes, 4), np.int64)  # By redundancy version.

    def load(self, lanes: np.ndarray, form: Transport, mcs: Mcs, payloads: np.ndarray) -> None:
        """Encode new packets for these lanes, and forget what they have received."""
        code, width = form.code, form.blocks * form.length
        self.words, self.soft = _widened(self.words, width), _widened(self.soft, width)
        words = ldpc_code.encode(code, segmented(payloads, form))
        self.words[lanes, :width] = words.reshape(len(lanes), width)
        self.soft[lanes, :width], self._reach[lanes] = 0, 0
        places = PUNCTURED_COLUMNS * form.lifting, form.block_bits, code.information_bits
        self._formats[lanes] = mcs.order, form.blocks, form.length, *places
        self._starts[lanes] = form.starts

    def clear(self, lanes: np.ndarray) -> None:
        """These lanes have no packet."""
        self._formats[lanes] = 0

    def places(self, symbols: np.ndarray, layers: np.ndarray, versions: np.ndarray) -> np.ndarray:
        """[lanes, bits]: where in `words` the bits lie that fill so many symbols of all layers."""
        starts = self._starts[np.arange(len(versions)), versions]
        places = np.empty((len(symbols), (symbols * self._formats[:, 0]).max()), np.uint32)
        match_rate(np.column_stack([self._formats, starts]), symbols, layers, places, self._reach)
        return places

    def send(self, modem: QamModem, stretches: Sequence[Stretch], versions: np.ndarray) -> None:
        """Fill the stretches from each lane's redundancy version, and combine what arrives."""
        symbols = np.array([symbols_in([each], len(versions)) for each in stretches])
        streams = symbols // np.array([[max(each.symbols, 1)] for each in stretches])
        # The standard has one number of layers. If a report changes it, take the common divisor.
        layers = np.gcd.reduce(streams).clip(min=1)
        places = self.places(symbols.sum(axis=0), layers, versions)
        modem.carry(stretches, self.words, places, self._formats[:, 0].copy(), self.soft)

    def decode(self, lanes: np.ndarray, form: Transport) -> np.ndarray:
        """Whether each of these lanes delivers its packet."""
        soft = np.empty((len(lanes), form.blocks * form.length), np.int16)
        quantise(self.soft, lanes, float(ldpc_code.SCALE), ldpc_code.KNOWN, soft)
        soft = soft.reshape(-1, form.length)
        soft[:, form.block_bits : form.code.information_bits] = ldpc_code.KNOWN
        columns = -(-self._reach[lanes] // form.lifting)
        bits, _ = ldpc_code.decode(form.code, soft, columns.repeat(form.blocks), self._iterations)
        # The CRCs pass on the payload that was sent just if every bit that they cover is right.
        sent = self.words[lanes, : form.blocks * form.length].reshape(soft.shape)
        is_right = bits[:, : form.block_bits] == sent[:, : form.block_bits]
        return is_right.reshape(len(lanes), -1).all(axis=1)


def random_payloads(rng: np.random.Generator, count: int, form: Transport) -> np.ndarray:
    words = rng.bit_generator.random_raw((count, -(-form.payload // 64)))  # `rng.bytes` is slow.
    return words.view(np.uint8)[:, : form.payload // 8]


def _widened(rows: np.ndarray, width: int) -> np.ndarray:
    missing = width - rows.shape[1]
    return np.pad(rows, ((0, 0), (0, missing))) if missing > 0 else rows

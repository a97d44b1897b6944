"""Measure the SNRs at which the LDPC chain loses a tenth of its packets on AWGN.

Each is found by bisection, with the same payloads and the same noise at every SNR.
"""

import math
from collections import defaultdict

import numpy as np

from ...kernels.simd import layout
from ...model.codes.erasures import can_send
from ...model.codes.mcs import MCS_TABLES, Mcs, snr_db_for
from ...model.codes.thresholds import ITERATIONS, LOST_SHARE, Threshold
from ...model.codes.transport import payload_bits, transport_for
from ..air.stretch import Stretch
from ..lanes.bundle import Bundle
from .chain import Chain, random_payloads
from .qam import QamModem

# With a pair around each change of the base graph, and the largest single code block.
PAYLOADS = (24, 48, 96, 192, 288, 304, 384, 768, 1536, 3800, 3900, 8300, 24576, 98304)
SHORT_PAYLOAD, SHORT_SYMBOLS = 304, 200  # Up to both, each payload has a threshold of its own.
MOST_SYMBOLS = 60_000
OTHER_ITERATIONS, THEIR_PAYLOADS = (1, 2, 3, 4, 6, 8, 20, 50), (96, 768, 8300)
RESOLUTION_DB = 0.02


def cases() -> list[tuple[Mcs, int, int]]:
    """The arguments of `threshold`: an MCS, symbols and decoder iterations."""
    found = []
    for mcs in sorted({mcs for table in MCS_TABLES.values() for mcs in table}):
        sizes = sorted(_symbols_for(PAYLOADS, mcs) | _short_sizes(mcs))
        found += [(mcs, symbols, ITERATIONS) for symbols in sizes]
        for symbols in sorted(_symbols_for(THEIR_PAYLOADS, mcs)):
            found += [(mcs, symbols, iterations) for iterations in OTHER_ITERATIONS]
    # A shift needs the threshold with `ITERATIONS` too.
    return [(mcs, size, n) for mcs, size, n in found if can_send(size, mcs, min(n, ITERATIONS))]


def _symbols_for(payloads: tuple[int, ...], mcs: Mcs) -> set[int]:
    return {min(math.ceil(bits / (mcs.order * mcs.rate)), MOST_SYMBOLS) for bits in payloads}


def _short_sizes(mcs: Mcs) -> set[int]:
    """The fewest and the most symbols of each payload, and steps of about a tenth between them."""
    by_payload = defaultdict(list)
    for symbols in range(1, SHORT_SYMBOLS + 1):
        if payload_bits(symbols, mcs) <= SHORT_PAYLOAD and can_send(symbols, mcs, ITERATIONS):
            by_payload[payload_bits(symbols, mcs)].append(symbols)
    sizes = set()
    for counts in by_payload.values():
        first, last = counts[0], counts[-1]
        steps = math.ceil(math.log(last / first, 1.1))
        sizes |= {round(size) for size in np.geomspace(first, last, steps + 1)}
    return sizes


def packets_for(payload: int) -> int:
    """A longer code's error rate falls more steeply, so fewer packets place it as well."""
    return 32 * min(max(16_000 // payload, 2), 64)


def threshold(mcs: Mcs, symbols: int, iterations: int = ITERATIONS) -> Threshold:
    payload = payload_bits(symbols, mcs)

    def loses_more(snr_db: float) -> bool:
        return lost_share(mcs, symbols, snr_db, packets_for(payload), iterations) > LOST_SHARE

    low, step = snr_db_for(mcs.order, payload / symbols), 2.0  # From an ideal code's threshold.
    while loses_more(low + step):
        low += step
    while step > RESOLUTION_DB:
        step /= 2
        low += step * loses_more(low + step)
    return Threshold(mcs, symbols, iterations, low + step / 2)


def lost_share(
    mcs: Mcs, symbols: int, snr_db: float, packets: int, iterations: int = ITERATIONS, seed: int = 0
) -> float:
    chain = received(mcs, symbols, snr_db, packets, iterations, seed)
    return 1 - float(chain.decode(np.arange(len(chain.soft)), transport_for(symbols, mcs)).mean())


def received(
    mcs: Mcs, symbols: int, snr_db: float, packets: int, iterations: int, seed: int
) -> Chain:
    """A chain after the first transmission of its packets on AWGN."""
    bundle, form = Bundle(packets // layout.WIDTH, np.float32, seed, 0), transport_for(symbols, mcs)
    gain = layout.broadcast(np.array([[10 ** (snr_db / 20)]]), bundle.dtype)
    one = layout.zeros((1, 1, 1), bundle.dtype) + 1
    chain, lanes = Chain(bundle.lanes, iterations), np.arange(bundle.lanes)
    chain.load(lanes, form, mcs, random_payloads(bundle.rng("packets"), bundle.lanes, form))
    awgn = Stretch(symbols, gain, gain, one, one, None)
    chain.send(QamModem(bundle, zero_forcing=False), [awgn], np.zeros_like(lanes))
    return chain

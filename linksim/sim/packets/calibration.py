"""Measure the SNRs at which the LDPC chain loses a tenth of its packets on AWGN.

Each is found by bisection, with the same payloads and the same noise at every SNR.
"""

import math

import numpy as np

from ...kernels.simd import layout
from ...model.codes.mcs import MCS_TABLES, Mcs, snr_db_for
from ...model.codes.thresholds import LOST_SHARE, Threshold
from ...model.codes.transport import fits, transport_for
from ..bundle import Bundle
from ..modems import Stretch
from .chain import Chain, random_payloads
from .qam import QamModem

# By payload. A longer code's error rate falls more steeply, so fewer packets place it as well.
PACKETS = {24: 4096, 96: 4096, 384: 2048, 1536: 512, 6144: 192, 24576: 64}
MOST_SYMBOLS = 110_000  # At the lowest rates, longer packets are only more code blocks.
RESOLUTION_DB = 0.04


def cases() -> list[tuple[Mcs, int, int]]:
    """The arguments of `threshold`, for each MCS and each size that it fits."""
    return [
        (mcs, symbols, packets)
        for mcs in sorted({mcs for table in MCS_TABLES.values() for mcs in table})
        for payload, packets in PACKETS.items()
        if fits(symbols := math.ceil(payload / (mcs.order * mcs.rate)), mcs)
        and symbols <= MOST_SYMBOLS
    ]


def threshold(mcs: Mcs, symbols: int, packets: int) -> Threshold:
    low = snr_db_for(mcs.order, transport_for(symbols, mcs).payload / symbols)  # An ideal code's.
    step = 2.0
    while lost_share(mcs, symbols, low + step, packets) > LOST_SHARE:
        low += step
    while step > RESOLUTION_DB:
        step /= 2
        low += step * (lost_share(mcs, symbols, low + step, packets) > LOST_SHARE)
    return Threshold(mcs, symbols, low + step / 2)


def lost_share(mcs: Mcs, symbols: int, snr_db: float, packets: int, seed: int = 0) -> float:
    bundle, form = Bundle(packets // layout.WIDTH, np.float32, seed, 0), transport_for(symbols, mcs)
    gain = layout.broadcast(np.array([[10 ** (snr_db / 20)]]), bundle.dtype)
    one = layout.zeros((1, 1, 1), bundle.dtype) + 1
    chain, lanes = Chain(bundle.lanes), np.arange(bundle.lanes)
    chain.load(lanes, form, mcs, random_payloads(bundle.rng("packets"), bundle.lanes, form))
    awgn = Stretch(symbols, gain, gain, one, one, None)
    chain.send(QamModem(bundle, zero_forcing=False), [awgn], np.zeros_like(lanes))
    return 1 - float(chain.decode(lanes, form).mean())

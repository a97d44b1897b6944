"""Payloads to code blocks, with the CRCs of TS 38.212 (5.1, 5.2.2 and 7.2.1).

All sizes are whole bytes, so payloads are [packets, bytes], with the first bit highest.
"""

import functools

import numpy as np

from ...kernels.coded_bits import crc_remainders
from ...model.codes.transport import Transport

CRC_16, CRC_24A, CRC_24B = 0x11021, 0x1864CFB, 0x1800063


def segmented(payloads: np.ndarray, form: Transport) -> np.ndarray:
    """The bits [packets * C, K] to encode, with zeros as fillers."""
    octets = with_crc(payloads, _payload_crc(form))
    if form.blocks > 1:
        octets = with_crc(octets.reshape(len(payloads) * form.blocks, -1), CRC_24B)
    return np.unpackbits(octets, axis=1, count=form.code.information_bits)


def with_crc(octets: np.ndarray, polynomial: int) -> np.ndarray:
    parity = _remainders(octets, polynomial).astype(">u4").view(np.uint8).reshape(-1, 4)
    return np.concatenate([octets, parity[:, : polynomial.bit_length() // 8]], axis=1)


def _payload_crc(form: Transport) -> int:
    return CRC_16 if form.crc_bits == 16 else CRC_24A


def _remainders(octets: np.ndarray, polynomial: int) -> np.ndarray:
    out = np.empty(len(octets), np.uint32)
    crc_remainders(np.ascontiguousarray(octets), _table(polynomial), out)
    return out


@functools.cache
def _table(polynomial: int) -> np.ndarray:
    """The remainder of each byte."""
    divisor, remainders = polynomial << (33 - polynomial.bit_length()), np.arange(256) << 24
    for _ in range(8):
        remainders = (remainders << 1) ^ (divisor * (remainders >> 31))
    return remainders.astype(np.uint32)

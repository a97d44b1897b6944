"""The kernels of the LDPC chain, each beside a slow transcription of the standard."""

import numpy as np
import pytest
from scipy.special import logsumexp

from helpers import normals
from linksim.kernels import coded_bits
from linksim.kernels.simd import layout
from linksim.model.codes.mcs import amplitudes
from linksim.sim.packets import segments

LANES = 2 * layout.WIDTH
POWERS = {  # TS 38.212, 5.1
    segments.CRC_16: (16, 12, 5, 0),
    segments.CRC_24A: (24, 23, 18, 17, 14, 11, 10, 7, 6, 5, 4, 3, 1, 0),
    segments.CRC_24B: (24, 23, 6, 5, 1, 0),
}


def long_division(bits, powers):
    rest = np.concatenate([bits, np.zeros(powers[0], bits.dtype)])
    for place in range(len(bits)):
        rest[place + powers[0] - np.array(powers)] ^= rest[place]
    return rest[len(bits) :]


def qam(bits):
    """TS 38.211, 5.1, along the last axis."""
    order, signs = bits.shape[-1], 1 - 2.0 * bits
    axes = signs[..., -2:]
    for depth in range(1, order // 2):
        axes = signs[..., order - 2 * depth - 2 : order - 2 * depth] * (2**depth - axes)
    return axes @ [1, 1j] / np.sqrt(2 * (2**order - 1) / 3)


def matched(symbols, layers, order, blocks, length, first, fillers, parity, start):
    places = []
    for block in range(blocks):
        is_short = block <= blocks - symbols // layers % blocks - 1  # TS 38.212, 5.4.2.1
        share = symbols / (layers * blocks)
        count = layers * order * int(np.floor(share) if is_short else np.ceil(share))
        ring = np.roll(np.arange(first, length), first - start)
        selected = np.resize(ring[(ring < fillers) | (ring >= parity)], count)
        places.append(block * length + selected.reshape(order, -1).T.ravel())
    return np.concatenate(places)


@pytest.mark.parametrize("polynomial", POWERS)
def test_crc(polynomial):
    octets = np.random.default_rng(1).integers(256, size=(3, 17), dtype=np.uint8)
    for row in np.unpackbits(segments.with_crc(octets, polynomial), axis=1):
        np.testing.assert_array_equal(row[136:], long_division(row[:136], POWERS[polynomial]))


def test_match_rate():
    rng = np.random.default_rng(2)
    layers = rng.integers(1, 5, LANES)
    symbols, reach = layers * rng.integers(3, 23, LANES), np.zeros(LANES, np.int64)
    ranges = [(1, 5), (1, 4), (100, 140), (4, 9), (37, 41), (40, 60), (9, 100)]
    formats = np.column_stack([rng.integers(*limits, LANES) for limits in ranges])
    formats[:, 0] *= 2
    formats[0, 4:6] = 40  # No fillers.
    places = np.zeros((LANES, 8 * 90), np.uint32)
    coded_bits.match_rate(formats, symbols, layers, places, reach)
    for lane, row in enumerate(formats):
        expected = matched(symbols[lane], layers[lane], *row)
        np.testing.assert_array_equal(places[lane], np.pad(expected, (0, 720 - len(expected))))
        assert reach[lane] == (expected % row[2]).max() + 1


def test_map_bits_and_combine_soft():
    rng = np.random.default_rng(3)
    words = rng.integers(2, size=(LANES, 50), dtype=np.uint8)
    places = rng.integers(50, size=(LANES, 200), dtype=np.uint32)
    done, orders = rng.integers(15, size=(LANES, 2)), 2 * rng.integers(1, 5, LANES)
    active, table = rng.random((LANES, 3)) < 0.7, np.zeros((9, 16))
    for order in (2, 4, 6, 8):
        table[order, : 2 ** (order // 2)] = amplitudes(order)
    sent, soft = layout.matrices(2, 6, 3, 1, np.float32), np.ones((LANES, 50), np.float32)
    values = rng.standard_normal((2, 6, 3 * 8, layout.WIDTH), np.float32)
    coded_bits.map_bits(words, places, done, orders, active, table, sent)
    coded_bits.combine_soft(values, places, done, orders, active, soft)
    sent, values = layout.from_packs(sent)[..., 0], layout.from_packs(values).reshape(-1, 6, 3, 8)
    for lane, (order, on) in enumerate(zip(orders, active, strict=True)):
        rows = [places[lane, first * order :][: 3 * on.sum() * order] for first in done[lane]]
        used = np.concatenate(rows)
        symbols = qam(words[lane, used].reshape(-1, order))
        np.testing.assert_allclose(sent[lane][:, on].ravel(), symbols, atol=1e-6)
        assert not sent[lane][:, ~on].any()
        added = np.bincount(used, values[lane][:, on, :order].ravel(), 50)
        np.testing.assert_allclose(soft[lane], 1 + added, atol=1e-5)


def test_soft_values():
    rng = np.random.default_rng(4)
    z, orders = normals(rng, LANES, 3, 2, 1), 2 * rng.integers(1, 5, LANES)
    sinr = rng.uniform(0, 10, (2, 1, 2, layout.WIDTH)).astype(np.float32)
    out, scores = layout.zeros((2, 3, 2 * 8), np.float32), layout.empty((1, 1, 16), np.float32)
    for order in (2, 4, 6, 8):
        alphabets = layout.shared(np.outer([1, 1j], amplitudes(order)), np.float32)
        chosen = (orders == order).astype(np.float32).reshape(2, 1, 1, -1)
        packed = layout.to_packs(z, np.float32)
        coded_bits.soft_values(packed, sinr, alphabets, order, chosen, scores, out)
    out, sinr = layout.from_packs(out).reshape(LANES, 3, 2, 8), layout.from_packs(sinr)
    for lane, order in enumerate(orders):
        labels = np.arange(2**order)[:, None] >> np.arange(order) & 1
        scores = -sinr[lane, ..., None] * abs(z[lane] - qam(labels)) ** 2
        zeros, ones = (logsumexp(scores[..., None], 2, labels == bit) for bit in (0, 1))
        np.testing.assert_allclose(out[lane, ..., :order], zeros - ones, atol=1e-3)


def test_quantise():
    soft = 20 * np.random.default_rng(5).standard_normal((4, 99), np.float32)
    lanes, out = np.array([3, 1]), np.empty((2, 70), np.int16)
    coded_bits.quantise(soft, lanes, 8.0, 200, out)
    np.testing.assert_array_equal(out, np.rint(8 * soft[lanes, :70]).clip(-200, 200))

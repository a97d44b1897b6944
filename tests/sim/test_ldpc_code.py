"""The LDPC encoder and decoder against the checks themselves, a NumPy twin, and Sionna 2.2."""

import hashlib
import itertools
import os
from types import SimpleNamespace

import numpy as np
import pytest
from exact_decoder import MOST_GAP_DB, checks, exact_decode, gap_db

from helpers import python
from linksim import InputError
from linksim.model.codes.base_graphs import LIFTINGS, lifted
from linksim.model.codes.mcs import MCS_TABLES
from linksim.sim.packets.ldpc_code import KNOWN, SCALE, decode, encode

# From Sionna's LDPC5GEncoder, for every lifting set: the SHA-256 of all columns but the first two,
# one bit in each byte. Information bit i is (i * i // 7) % 2.
DIGESTS = {
    (1, 256): "08097b2d7960",
    (1, 384): "5772eebbbf43",
    (1, 320): "90db88c0cbf5",
    (1, 224): "fd90945fe559",
    (1, 288): "3cf98bfdf7c9",
    (1, 352): "215692918375",
    (1, 208): "e90d385b35d9",
    (1, 240): "1d23fea3abcc",
    (1, 2): "5062662389ef",
    (1, 15): "fe556d2c51c6",
    (2, 256): "576c401e0802",
    (2, 192): "bfed61ae8f5e",
    (2, 320): "2d3e47071043",
    (2, 224): "fa63caa1cf9b",
    (2, 288): "b048e3de525b",
    (2, 352): "e61095d192d3",
    (2, 208): "fed80fdb88a2",
    (2, 240): "bf37c51ff573",
}


def naive_encode(code, bits):
    """Solve the core's checks by Gaussian elimination; each later row then gives one column."""
    k, z, rows = code.information_bits, code.lifting, checks(code, code.columns)
    core = np.zeros((4, z, k + 4 * z), np.uint8)
    for row in range(4):
        core[row, np.arange(z), rows[row]] = 1
    core = core.reshape(4 * z, -1)
    for i in range(4 * z):
        pivot = i + core[i:, k + i].argmax()
        core[[i, pivot]] = core[[pivot, i]]
        core[(core[:, k + i] == 1) & (np.arange(4 * z) != i)] ^= core[i]
    words = np.hstack([bits, bits @ core[:, :k].T % 2])
    return np.hstack([words, *(words[:, row[:-1]].sum(axis=1) % 2 for row in rows[4:])])


def box_plus(a, b):
    def quartic(x):
        return np.maximum(128 - x, 0) ** 4

    return np.minimum(a, b) - (quartic(abs(a - b)) - quartic(a + b) + 2**23) // 2**24


def box_plus_so_far(sizes):
    return list(itertools.accumulate(sizes[1:-1], box_plus, initial=np.minimum(sizes[0], KNOWN)))


def naive_decode(code, soft, columns, iterations, early_stop):
    """One word, in integers too wide to overflow."""
    beliefs, rows = np.clip(soft.astype(int), -KNOWN, KNOWN), checks(code, columns)
    messages = [0] * len(rows)
    for _ in range(iterations):
        for row, places in enumerate(rows):
            values = beliefs[places] - messages[row]
            before, after = box_plus_so_far(abs(values)), box_plus_so_far(abs(values[::-1]))[::-1]
            sizes = np.array([after[0], *map(box_plus, before[:-1], after[1:]), before[-1]])
            signs = np.where(values < 0, -1, 1)
            messages[row] = signs.prod(axis=0) * signs * sizes
            beliefs[places] = values + messages[row]
        met = all((np.sign(beliefs[places]).prod(axis=0) == 1).all() for places in rows)
        if met and early_stop:
            break
    return beliefs[: code.information_bits] < 0, met


def random_bits(code, count, rng):
    return rng.integers(0, 2, (count, code.information_bits), np.uint8)


def received(code, count, rng):
    """Words from hopeless to clean."""
    signs = 1.0 - 2.0 * encode(code, random_bits(code, count, rng))
    snr = rng.permutation(np.geomspace(0.3, 8, count))[:, None]
    ratios = 2 * snr * (signs + rng.standard_normal(signs.shape) / np.sqrt(snr))
    ratios[:, : 2 * code.lifting] = 0
    return np.rint(SCALE * ratios).astype(np.int16)


def assert_equals_twin(code, soft, used, iterations, early_stop):
    bits, converged = decode(code, soft, used, iterations, early_stop)
    for word, columns in enumerate(np.broadcast_to(used, len(soft))):
        expected, met = naive_decode(code, soft[word], columns, iterations, early_stop)
        np.testing.assert_array_equal(bits[word], expected)
        assert converged[word] == met
    return converged


@pytest.mark.parametrize(("graph", "lifting"), DIGESTS)
def test_codewords_are_sionnas(graph, lifting):
    code = lifted(graph, lifting)
    word = encode(code, np.arange(code.information_bits)[None] ** 2 // 7 % 2)[0, 2 * lifting :]
    assert hashlib.sha256(word.tobytes()).hexdigest()[:12] == DIGESTS[graph, lifting]


@pytest.mark.parametrize(("graph", "lifting"), [(1, 2), (1, 26), (2, 7), (2, 48)])
def test_the_encoder_equals_its_twin_on_any_number_of_columns(graph, lifting):
    code = lifted(graph, lifting)
    bits = random_bits(code, 5, np.random.default_rng(0))
    expected = naive_encode(code, bits)
    for columns in range(1, code.columns + 1):
        np.testing.assert_array_equal(encode(code, bits, columns), expected[:, : columns * lifting])


@pytest.mark.parametrize("graph", [1, 2])
def test_every_lifting_meets_its_checks_and_recovers_the_punctured_columns(graph):
    rng = np.random.default_rng(1)
    assert len(LIFTINGS) == 51
    for code in (lifted(graph, lifting) for lifting in LIFTINGS):
        bits = random_bits(code, 3, rng)
        words = encode(code, bits)
        assert not any((words[:, row].sum(axis=1) % 2).any() for row in checks(code, code.columns))
        soft = 100 - 200 * words.astype(np.int16)
        soft[:, : 2 * code.lifting] = 0
        decoded, converged = decode(code, soft, code.columns)
        np.testing.assert_array_equal(decoded, bits)
        assert converged.all()


@pytest.mark.parametrize("early_stop", [True, False])
@pytest.mark.parametrize(("graph", "lifting"), [(1, 384), (1, 208), (1, 72), (2, 40), (2, 3)])
def test_the_decoder_equals_its_twin(graph, lifting, early_stop):
    code, rng = lifted(graph, lifting), np.random.default_rng(2)
    used = rng.choice([code.information_columns + 9, code.columns], 8)
    converged = assert_equals_twin(code, received(code, 8, rng), used, 4, early_stop)
    assert 0 < converged.mean() < 1


@pytest.mark.parametrize("lifting", [2, 15, 104])
def test_a_word_does_not_depend_on_those_that_share_its_vectors(lifting):
    code = lifted(2, lifting)
    soft = received(code, 1200 // lifting, np.random.default_rng(3))
    alone = zip(*(decode(code, word[None], 24) for word in soft), strict=True)
    for together, parts in zip(decode(code, soft, 24), alone, strict=True):
        np.testing.assert_array_equal(together, np.concatenate(parts))


def test_the_largest_soft_values_do_not_overflow():
    code, rng = lifted(1, 6), np.random.default_rng(4)
    words = encode(code, random_bits(code, 3, rng))
    wrong = rng.random(words.shape) < np.array([[0], [0.02], [0.5]])
    soft = np.where(words ^ wrong, -32768, 32767).astype(np.int16)
    assert assert_equals_twin(code, soft, code.columns, 8, early_stop=False)[0]


def test_silence_is_not_the_codeword_of_zeros():
    code = lifted(2, 16)
    soft = np.zeros((2, code.columns * 16), np.int8)
    soft[1] = 50
    assert decode(code, soft, code.columns)[1].tolist() == [False, True]


def test_columns_that_were_not_received_may_be_left_out():
    code = lifted(1, 32)
    bits = random_bits(code, 2, np.random.default_rng(5))
    soft = 200 - 400 * encode(code, bits, 25).astype(np.int16)
    soft[:, :32] = 0
    np.testing.assert_array_equal(decode(code, soft, 25)[0], bits)


def test_an_empty_batch():
    code = lifted(2, 4)
    words = encode(code, np.zeros((0, 40), np.uint8))
    assert decode(code, words.astype(np.int16), 52)[0].shape == (0, 40)


def gray_levels(bits):
    """The labels and levels of one axis of a QAM of unit power (TS 38.211, section 5.1)."""
    labels = np.arange(2**bits)[:, None] >> np.arange(bits)[::-1] & 1
    levels = np.zeros(2**bits)
    for place in range(bits):
        levels = (1 - 2 * labels[:, -1 - place]) * (2**place - levels)
    return labels, levels / np.sqrt(2 * np.mean(levels**2))


# Where Sionna loses a tenth of the packets on AWGN, with exact demapping and 20 flooding iterations
# of belief propagation: MCS 5, 13 and 24 of table 1. The payloads here include the CRC's 16 bits.
@pytest.mark.parametrize(
    ("graph", "lifting", "payload", "symbol_bits", "symbols", "snr_db"),
    [(2, 40, 320, 2, 400, 0.21), (2, 104, 1000, 4, 500, 6.46), (1, 64, 1368, 6, 300, 15.75)],
)
@pytest.mark.parametrize("offset_db", [-0.25, 0.25])
def test_thresholds_are_within_a_quarter_decibel_of_belief_propagation(
    graph, lifting, payload, symbol_bits, symbols, snr_db, offset_db
):
    code, rng, count = lifted(graph, lifting), np.random.default_rng(6), 600
    bits = random_bits(code, count, rng)
    bits[:, payload:] = 0
    words = encode(code, bits)
    sent = np.r_[2 * lifting : payload, code.information_bits : words.shape[1]]
    sent = sent[: symbol_bits * symbols].reshape(symbol_bits // 2, -1).T  # [axes, their bits]
    labels, levels = gray_levels(symbol_bits // 2)
    noise = 10 ** (-(snr_db + offset_db) / 10)
    samples = levels[words[:, sent] @ 2 ** np.arange(symbol_bits // 2)[::-1]]
    samples += np.sqrt(noise / 2) * rng.standard_normal(samples.shape)
    likelihoods = np.exp(-((samples[..., None] - levels) ** 2) / noise)
    soft = np.zeros(words.shape, np.int16)
    soft[:, sent] = np.rint(SCALE * np.log((likelihoods @ (1 - labels)) / (likelihoods @ labels)))
    soft[:, payload : code.information_bits] = KNOWN
    lost = (decode(code, soft, sent.max() // lifting + 1)[0] != bits).any(axis=1).mean()
    assert np.sign(offset_db) * (0.1 - lost) > 4 * np.sqrt(0.1 * 0.9 / count)


def test_the_exact_decoder_is_optimal_where_its_graph_has_no_cycle():
    """One check of five bits, against the sum over its 16 codewords."""
    code = SimpleNamespace(lifting=1, information_columns=4, information_bits=4)
    code.row_starts, code.edge_columns = np.array([0, 5]), np.arange(5)
    code.edge_shifts = np.zeros(5, int)
    words = np.array([word for word in itertools.product((0, 1), repeat=5) if sum(word) % 2 == 0])
    ratios = np.random.default_rng(8).normal(0, 2, (2000, 5))
    likelihoods = np.exp(-ratios @ words.T)
    expected = likelihoods @ words > likelihoods @ (1 - words)
    np.testing.assert_array_equal(exact_decode(code, ratios, 3), expected[:, :4])


@pytest.mark.parametrize(
    ("table", "index", "symbols", "packets", "iterations"),
    [
        (3, 0, 1700, 256, 12),
        (1, 2, 3000, 96, 12),
        (1, 10, 3000, 64, 12),
        (1, 17, 400, 128, 4),
        (2, 26, 300, 128, 12),
    ],
)
def test_within_a_tenth_of_a_decibel_of_exact_belief_propagation(
    table, index, symbols, packets, iterations
):
    lost, gap = gap_db(MCS_TABLES[table][index], symbols, packets, iterations)
    assert 0 < lost < 0.3
    assert abs(gap) < MOST_GAP_DB


def test_a_cpu_without_wide_vectors_gives_the_same_bits(tmp_path):
    code = lifted(2, 36)
    soft = received(code, 40, np.random.default_rng(7))
    np.save(tmp_path / "soft.npy", soft)
    script = """if True:
        import sys, numpy as np
        from linksim.model.codes.base_graphs import lifted
        from linksim.sim.packets.ldpc_code import decode, encode
        code = lifted(2, 36)
        np.save(sys.argv[2], encode(code, decode(code, np.load(sys.argv[1]), 30)[0]))
    """
    plain = {**os.environ, "NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    done = python("-c", script, tmp_path / "soft.npy", tmp_path / "words.npy", env=plain)
    assert done.returncode == 0, done.stderr
    expected = encode(code, decode(code, soft, 30)[0])
    np.testing.assert_array_equal(np.load(tmp_path / "words.npy"), expected)


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("base graph", lambda code: lifted(3, 4)),
        ("lifting size", lambda code: lifted(1, 17)),
        ("bits", lambda code: encode(code, np.zeros((1, 39), np.uint8))),
        ("columns", lambda code: encode(code, np.zeros((1, 40), np.uint8), 53)),
        ("soft", lambda code: decode(code, np.zeros((1, 208)), 52)),
        ("used_columns", lambda code: decode(code, np.zeros((1, 80), np.int16), 21)),
        ("iterations", lambda code: decode(code, np.zeros((1, 208), np.int16), 52, iterations=0)),
    ],
)
def test_bad_arguments_are_refused_by_name(name, call):
    with pytest.raises(InputError, match=name):
        call(lifted(2, 4))

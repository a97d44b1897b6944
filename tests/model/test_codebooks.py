import itertools
from unittest import mock

import numpy as np
import pytest
from model.plans import assert_close, assert_limit, assert_refused, link_of, plan_of

from linksim import limits
from linksim.model.prediction import prediction
from linksim.model.reports import report_format_of

NR = {"feedback_codebook": "nr-type1"}
ANTENNA = {"feedback_codebook": "antenna"}
ADAPTIVE = {"codebook_rank": "adaptive"}


def report(**keys):
    return report_format_of(link_of(feedback="gain", **keys))


def test_type_one_for_two_antennas_is_the_standards_table():  # TS 38.214, table 5.2.2.2.1-1
    one, two = (report(**NR, tx_antennas=2, codebook_rank=rank).codewords for rank in (1, 2))
    assert_close(one[..., 0] * 2**0.5, [[1, 1], [1, 1j], [1, -1], [1, -1j]])
    assert_close(two * 2, [[[1, 1], [1, -1]], [[1, 1], [1j, -1j]]])


@pytest.mark.parametrize(
    ("tx", "rank", "offsets", "count"),
    [
        *[(4, 1, [0], 32), (4, 2, [0, 4], 32), (4, 3, [4], 16), (4, 4, [4], 16)],
        *[(8, 1, [0], 64), (8, 2, [0, 4, 8, 12], 128), (8, 3, [4, 8, 12], 96)],
        (8, 4, [4, 8, 12], 96),
    ],
)
def test_type_one_follows_the_standard(tx, rank, offsets, count):  # tables 5.2.2.2.1-3 to -8
    beams = np.fft.ifft(np.eye(2 * tx), norm="forward")[:, : tx // 2]
    phases, expected = [1, 1j, -1, -1j] if rank == 1 else [1, 1j], []
    for beam, offset, c in itertools.product(range(2 * tx), offsets, phases):
        v, w = beams[beam], beams[(beam + offset) % (2 * tx)]
        columns = [(v, c * v), (w, c * w if rank > 2 else -c * w), (v, -c * v), (w, -c * w)]
        expected.append(np.reshape(columns[:rank], (rank, tx)).T / np.sqrt(tx * rank))
    form = report(**NR, tx_antennas=tx, codebook_rank=rank)
    assert_close(form.codewords, expected)
    assert form.sizes == [count]
    assert_close(form.codewords.conj().mT @ form.codewords - np.eye(rank) / rank, 0)


def test_selection_lists_every_subset():
    form = report(feedback_codebook="antenna", codebook_rank=2)
    subsets = [[[1, 0], [0, 1], [0, 0]], [[1, 0], [0, 0], [0, 1]], [[0, 0], [1, 0], [0, 1]]]
    assert_close(form.codewords * 2**0.5, subsets)
    assert (form.bits, form.selects_antenna) == (2, True)
    assert not report(feedback_codebook="dft").selects_antenna


def test_adaptation_pads_the_lower_ranks():
    form = report(**NR, **ADAPTIVE, tx_antennas=4, rx_antennas=3)
    assert (form.sizes, form.rank, form.bits) == ([32, 32, 16], 3, 2 + 5)
    second = report(**NR, tx_antennas=4, codebook_rank=2).codewords
    assert_close(form.codewords[32:64], np.pad(second, [(0, 0), (0, 0), (0, 1)]))
    assert report(**NR, **ADAPTIVE, tx_antennas=8, rx_antennas=8).rank == 4
    assert report(**NR, **ADAPTIVE, tx_antennas=8, rx_antennas=8, max_streams=2).bits == 1 + 7
    assert report(feedback_codebook="dft", **ADAPTIVE, rx_antennas=5).sizes == [16] * 3


def test_labels_are_rank_then_index_and_wrap_around():
    form = report(feedback_codebook="antenna", **ADAPTIVE, rx_antennas=3)
    assert_close(form.labels, [0b0000, 0b0001, 0b0010, 0b0100, 0b0101, 0b0110, 0b1000])
    assert_close(form.named(np.arange(16)), [0, 1, 2, 0, 3, 4, 5, 3, 6, 6, 6, 6, 0, 1, 2, 0])
    wider = report(feedback_codebook="dft", **ADAPTIVE)
    assert_close(wider.named(np.arange(32)), np.arange(32))


def test_of_codewords_that_tie_the_first_is_the_candidate():
    assert_close(report(feedback_codebook="dft", codebook_rank=3).candidates, [0])
    assert_close(report(feedback_codebook="dft", feedback_bits=10).candidates, np.arange(1024))
    given = np.array([[0, 1, 0], [0, 1j, 0], [1, 0, 0], [1, 1e-6, 0]])[..., None]
    assert_close(report(feedback_codebook=given).candidates, [0, 2, 3])


def test_the_ensemble_is_isotropic_with_orthogonal_columns():
    form = report(feedback_codebook="rvq", feedback_bits=2, **ADAPTIVE, rx_antennas=4)
    books = form.draw(np.random.default_rng(1), 500)
    for rank, part in enumerate(np.split(books, 3, axis=1), 1):
        assert_close(part.conj().mT @ part - np.diag(np.arange(3) < rank) / rank, 0)
        # An entry's power is Beta(1, 2): its square has the mean 1/6 and the variance 7/180.
        squares = (rank * abs(part[..., :rank]) ** 2) ** 2
        assert_close(squares.mean((0, 1)), 1 / 6, 4 * np.sqrt(7 / 180 / 2000))


@pytest.mark.parametrize(("bits", "chance"), [(1, 0.1), (3, 0.05), (2, 0.5), (2, 1.0)])
def test_moments_under_bit_errors_by_listing_every_pattern(bits, chance):
    form = report(feedback_bits=bits, feedback_bit_errors=chance)
    x = (np.arange(-4000, 4000) + 0.5) * form.quantiser.step / 200
    weights, gain, power = np.exp(-(x**2) / 2) / np.exp(-(x**2) / 2).sum(), 0, 0
    for pattern in range(2**bits):
        share = chance ** pattern.bit_count() * (1 - chance) ** (bits - pattern.bit_count())
        q = form.quantiser(x, np.array(1.0), np.array(pattern))
        gain, power = gain + share * weights @ (q * x), power + share * weights @ q**2
    assert form.quantiser.bits == bits
    assert_close([form.gain, form.distortion], [gain, power - gain**2], 1e-5)


@pytest.mark.parametrize(("chance", "trust"), [(0, 1), (0.1, 0.56 / 0.75), (0.5, 0), (0.9, 0)])
def test_bit_errors_scale_a_codewords_confidence(chance, trust):
    keys = {"feedback": "gain", "feedback_codebook": "dft", "feedback_bits": 2, "csi": "perfect"}
    keys |= {"fading": "gauss-markov", "block_correlation": 0.9, "stale_reports": "predict"}
    assert_close(
        prediction(plan_of(**keys, feedback_bit_errors=chance), 1).confidence, 0.81 * trust
    )


def test_idle_keys():
    assert "feedback_bit_errors" in report().idle_keys()
    assert set(report(feedback_bits=2).idle_keys()) == {"codebook_rank"}
    for word in ("antenna", "nr-type1"):
        form = report(feedback_codebook=word, tx_antennas=4)
        assert set(form.idle_keys()) == {"feedback_snr_db", "feedback_bits"}


def test_limits():
    gain = {"feedback": "gain"}
    assert_refused("tx_antennas out of 2, 4, 8, 12, 16, 24, 32", **gain, **NR)
    assert_refused("codebook_rank must be at most 2", **gain, **NR, tx_antennas=2, codebook_rank=3)
    assert_refused("codebook_rank must be at most 4", **gain, **NR, tx_antennas=8, codebook_rank=5)
    assert_limit("CODEWORDS", 3, "at most 2 subsets", **gain, feedback_codebook="antenna")
    keys = gain | ADAPTIVE | {"feedback_codebook": "rvq"}
    assert_limit("ARRAY_ENTRIES", 4 * 3 * 2 * 2, "at most 1 with", **keys, feedback_bits=2)
    assert_limit("ARRAY_ENTRIES", 2 * 3 * 2 * 2, "max_streams to cap", **keys, feedback_bits=1)
    assert_limit("CODEWORDS", 3, "at most 2 subsets", **keys | ANTENNA, rx_antennas=3)
    with mock.patch.object(limits, "CODEWORDS", 2):
        assert_refused("feedback_bits must be at most 1", **keys)


def test_only_unquantised_reports_are_linear():
    assert (report().is_linear, report(feedback_bits=2).is_linear) == (True, False)
    assert not report(feedback_codebook="dft").is_linear


def test_codewords_by_their_rank():
    keys = {"feedback": "gain", "feedback_codebook": "antenna", "codebook_rank": "adaptive"}
    built_in = plan_of(**keys, rx_antennas=3).report_format
    assert {rank: list(places) for rank, places in built_in.by_rank.items()} == {
        1: [0, 1, 2],
        2: [3, 4, 5],
        3: [6],
    }
    words = np.array([[[1, 0], [0, -1], [0, 1]], [[1j, 0], [0, 0], [0, 0]]]) / 2
    own = plan_of(feedback="gain", feedback_codebook=words).report_format
    assert {rank: list(places) for rank, places in own.by_rank.items()} == {1: [1], 2: [0]}


def test_a_row_is_reported_as_its_best_codeword():
    form = plan_of(feedback="gain", feedback_codebook="dft").report_format
    rows = form.codewords[:, :, 0].conj()
    assert_close(form.reported_rows(-2j * rows, np.random.default_rng(0)), rows)

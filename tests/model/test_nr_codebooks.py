"""Against TS 38.214, 5.2.2.2.1 and 5.2.2.2.5, and TS 38.212, 6.3.1.1.2 and 6.3.2.1.2."""

import functools
import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from model.plans import assert_close, link_of, plan_of

from helpers import assert_mean, normals
from linksim.model.notices import idle_keys
from linksim.model.reports import nr_etype2, nr_type1, report_format_of
from linksim.model.reports.nr import PANELS, reader_of, width_of, word_of

COUNTS = {  # Of ranks 1, 2, and 3 or 4.
    (2, 1): (32, 32, 16),
    (2, 2): (256, 512, 384),
    (4, 1): (64, 128, 96),
    (3, 2): (384, 768, 768),
    (6, 1): (96, 192, 192),
    (4, 2): (512, 1024, 512),
    (8, 1): (128, 256, 128),
    (4, 3): (768, 1536, 768),
    (6, 2): (768, 1536, 768),
    (12, 1): (192, 384, 192),
    (4, 4): (1024, 2048, 1024),
    (8, 2): (1024, 2048, 1024),
    (16, 1): (256, 512, 256),
}
PAYLOADS = {  # By rank and combination, for 32 ports and 13 subbands.
    1: (62, 91, 111, 168, 225, 279, 243, 328),
    2: (113, 169, 207, 319, 431, 539, 467, 635),
    3: (100, 156, 187, 299, 471, 527),
    4: (111, 167, 207, 319, 511, 567),
}


def keys_of(word, panel, rank=1, subbands=1, width=1, **keys):
    keys |= {"subcarriers": subbands * width, "subband": width}
    keys |= {"tx_panel": panel, "tx_antennas": 2 * panel[0] * panel[1], "codebook_rank": rank}
    return {
        "feedback": "gain",
        "csi": "perfect",
        "rx_antennas": 4,
        "feedback_codebook": word,
    } | keys


def one(*given, **keys):
    return nr_type1.TypeOne(link_of(**keys_of("nr-type1", *given, **keys)))


def two(combination, *given, **keys):
    keys = keys_of("nr-etype2", *given, codebook_combination=combination, **keys)
    return report_format_of(link_of(**keys))


def channels(form, lanes, taps=3, seed=1):
    """[lane, tone, rx, tx], with a few echoes."""
    link, rng = form.link, np.random.default_rng(seed)
    waves = np.exp(-2j * np.pi * np.outer(form.tones / link.subcarriers, 1.3 * np.arange(taps)))
    echoes = normals(rng, lanes, taps, link.rx_antennas, link.tx_antennas)
    return np.einsum("nk,lkrt->lnrt", waves * 0.6 ** np.arange(taps), echoes)


def reported(form, channel, support=None):
    return form.report(channel, support, np.random.default_rng(2))


def beam(panel, across, up, stride=1):
    n1, n2 = panel
    turns = [
        stride * a * across / (4 * n1) + b * up / (4 * n2)
        for a in range(n1 // stride)
        for b in range(n2)
    ]
    return np.exp(2j * np.pi * np.array(turns))


@functools.cache
def listed(panel, rank):
    """[i1, i2, tx, rank], written out from the standard's tables."""
    (n1, n2), words = panel, []
    is_halved = rank > 2 and n1 * n2 >= 8
    offsets = {
        (2, 1): [(1, 0)],
        (4, 1): [(1, 0), (2, 0), (3, 0)],
        (6, 1): [(1, 0), (2, 0), (3, 0), (4, 0)],
        (2, 2): [(1, 0), (0, 1), (1, 1)],
    }.get(panel, [(1, 0), (0, 1), (1, 1), (2, 0)])
    if rank == 2:
        offsets = [(0, 0), (1, 0), (0, 1), (1, 1) if n1 == n2 else (2, 0)]
        offsets = offsets if n2 > 1 else [(0, 0), (1, 0), (2, 0), (3, 0)][: 2 if n1 == 2 else 4]
    ranges = (2 if is_halved else 4) * n1, 4 * n2 if n2 > 1 else 1, len(offsets) if rank > 1 else 1
    for across, up, i13 in itertools.product(*map(range, ranges)):
        v, u = beam(panel, across, up), beam(panel, across, up, 2)
        w = beam(panel, across + 4 * offsets[i13][0], up + 4 * offsets[i13][1])
        t, by_phase = np.exp(1j * np.pi * i13 / 4), []
        for f in (1, 1j, -1, -1j) if rank == 1 else (1, 1j):
            columns = [(v, f * v), (w, f * w if rank > 2 else -f * w), (v, -f * v), (w, -f * w)]
            if is_halved:
                signs = [(1, 1), (-1, 1), (1, -1), (-1, -1)]
                columns = [(u, a * t * u, b * f * u, a * b * f * t * u) for a, b in signs]
            by_phase.append(np.reshape(columns[:rank], (rank, -1)).T)
        words.append(by_phase)
    return np.array(words) / np.sqrt(rank * 2 * n1 * n2)


def log_dets(g):
    return np.linalg.slogdet(np.eye(g.shape[-1]) + g.conj().mT @ g).logabsdet


def after_detector(g, zero_forcing):
    shift = np.eye(g.shape[-1]) * (not zero_forcing)
    errors = np.linalg.inv(shift + g.conj().mT @ g).diagonal(0, -2, -1).real
    return -np.log((errors / (1 + errors) if zero_forcing else errors) + 2.0**-6).sum(-1)


def found_and_best(form, channel, merit=log_dets, support=None):
    """By lane: the merit of the report, and that of the best codeword of any rank."""
    subband_of, best = form.tones // form.link.subband, []
    precoders = reported(form, channel, support).sent[:, subband_of]
    for rank in form.ranks:
        values = merit(channel[:, None, None] @ listed(form.panel, rank)[:, :, None])
        by_subband = values @ (subband_of[:, None] == np.arange(form.subbands))
        best.append(by_subband.max(2).sum(2).max(1))
    return merit(channel @ precoders).sum(1), np.max(best, 0)


@pytest.mark.parametrize("panel", PANELS)
def test_type_one_has_the_standards_codewords_and_sizes(panel):
    for rank, count in zip((1, 2, 3, 4), (*COUNTS[panel], COUNTS[panel][2]), strict=True):
        link = one(panel, rank).link
        words = nr_type1.ListedTypeOne(link).codewords
        assert len(words) == count
        assert_close(words, np.concatenate(listed(panel, rank)))
        wide = width_of(4 * panel[0]) + width_of(4 * panel[1]) * (panel[1] > 1)
        wide -= rank > 2 and link.tx_antennas >= 16
        wide += {1: 0, 2: 1, 3: 0, 4: 0}[rank] if panel == (2, 1) else 2 * (rank > 1)
        each = 2 if rank == 1 else 1
        assert report_format_of(link).bits == wide + each
        assert one(panel, rank, 5).bits == wide + 5 * each


@pytest.mark.parametrize("panel", [(2, 2), (3, 2), (6, 1), (4, 2), (4, 4)])
@pytest.mark.parametrize(("rx", "rank"), [(1, 1), (2, 2), (2, 3), (4, 4), (4, "adaptive")])
def test_flat_type_one_finds_the_best_of_the_list(panel, rx, rank):
    form = one(panel, rank, rx_antennas=rx)
    found, best = found_and_best(
        form, channels(form, 6) * np.logspace(-1, 1, 6)[:, None, None, None]
    )
    np.testing.assert_allclose(found, best, 2e-5)


@pytest.mark.parametrize("zero_forcing", [False, True])
@pytest.mark.parametrize(("panel", "rank", "subbands"), [((4, 2), 4, 1), ((4, 1), 3, 3)])
def test_type_one_serves_a_linear_detector(panel, rank, subbands, zero_forcing):
    form = one(panel, rank, subbands)
    support = SimpleNamespace(order=6, is_linear=True, zero_forcing=zero_forcing)
    merit = functools.partial(after_detector, zero_forcing=zero_forcing)
    np.testing.assert_allclose(*found_and_best(form, 2 * channels(form, 6), merit, support), 2e-5)


def test_on_a_small_grid_type_one_is_exhaustive():
    form = one((4, 1), "adaptive", 3, 2)
    link = form.link.model_copy(update={"subcarriers": 5})  # The last subband is short.
    form = report_format_of(link)
    channel = channels(form, 8) * np.logspace(-1.5, 1, 8)[:, None, None, None]
    np.testing.assert_allclose(*found_and_best(form, channel), 2e-5)
    sent, _, bits = reported(form, channel)
    ranks = (abs(sent[:, 0]).sum(1) > 0).sum(1)
    assert {1, 4} <= set(ranks)
    assert_close(bits, np.where(ranks == 1, 2 + 4 + 6, 2 + 6 + 3))


def test_on_a_large_grid_the_shortlist_loses_little():
    form = one((4, 2), 2, 8, 4)
    found, best = found_and_best(form, channels(form, 6))
    assert (found <= best * (1 + 1e-9)).all()
    assert found.sum() > 0.995 * best.sum()


def test_a_search_reads_one_subcarrier_in_a_resource_block():
    assert_close(one((2, 1), 1, 13, 48).tones, np.arange(5, 624, 12))
    assert_close(one((2, 1), 1, 4, 12).tones, np.arange(48))


def test_type_two_gives_the_test_vector():
    """The example in the README of mkrugly/nr_csi_pmi, and subband 5 by the standard's formula."""
    form = two(5, (4, 3), 1, 18)
    amplitudes, phases = np.full((5, 8), -1), np.zeros((5, 8), int)
    for i, f, k2, k in (1, 0, 7, 0), (0, 1, 5, 11), (2, 2, 1, 10), (3, 3, 3, 15), (4, 4, 4, 12):
        amplitudes[f, i], phases[f, i] = k2, k
    fields = 1, [6, 8, 9, 10], 0, [[0, 1, 2, 3, 5]], [1], [13], [amplitudes], [phases]
    pmi = nr_etype2.Pmi(*map(np.array, fields))
    written = [value for value, _ in form.write(1, pmi)]
    assert (written[2], written[5]) == (8, 2378)
    precoder = form.precoders(1, pmi._make(field[None] for field in pmi))[0, :, :, 0]
    first = [0.23286 - 0.15814j, 0.05205 - 0.20519j, -0.40105 + 0.02908j]
    fifth = [0.38521 - 0.05943j, 0.16385 - 0.29177j, 0.03934 + 0.04688j, -0.06027 + 0.01063j]
    assert_close(precoder[0, :3], first, 1e-5)
    assert_close(precoder[5, [0, 4, 12, 23]], fifth, 1e-5)


@pytest.mark.parametrize("rank", PAYLOADS)
def test_type_two_has_the_standards_payloads(rank):
    for combination, bits in enumerate(PAYLOADS[rank], 1):
        form = two(combination, (4, 4), rank, 13)
        most = (4, 8, 8, 16, 24, 28, 24, 36)[combination - 1]  # K0
        assert form.bits == bits + width_of(most * min(rank, 2))
        if combination < 7:
            assert two(combination, (4, 2), rank, 13).bits == form.bits - (
                4 if combination > 2 else 2
            )
    on_eight = [two(c, (4, 4), 1, 8).bits - k for c, k in ((1, 1), (2, 2), (3, 2), (4, 3))]
    assert on_eight == [34, 49, 61, 90]


def test_beyond_19_subbands_the_taps_are_sent_within_a_window():
    # K0 = 12 and M = 6: K, the beams, the window, C(11, 5) taps, lg K, the bitmap and the values.
    assert two(2, (4, 4), 1, 24).bits == 4 + 11 + 4 + 9 + 4 + 24 + 4 + 77


def test_type_two_adapts_within_the_ranks_of_its_combination():
    assert [two(c, (4, 4), "adaptive", 4).rank for c in (1, 2, 7)] == [2, 4, 2]
    assert two(4, (4, 4), "adaptive", 13).bits == 2 + 5 + 319


FORMS = [
    lambda **keys: one((3, 2), "adaptive", 3, **keys),
    lambda **keys: one((4, 3), 3, 1, **keys),
    lambda **keys: two(2, (2, 1), "adaptive", 1, **keys),
    lambda **keys: two(4, (4, 2), "adaptive", 13, **keys),
    lambda **keys: two(6, (3, 2), "adaptive", 21, **keys),
    lambda **keys: two(8, (4, 4), 1, 26, **keys),
]


@pytest.mark.parametrize("make", FORMS)
def test_a_report_survives_as_bits_and_has_the_size_that_is_counted(make):
    form = make()
    pmis = form.search(channels(form, 8, 9)[:, :, None], None)
    for rank, pmi in zip(form.ranks, pmis, strict=True):
        sizes = np.broadcast_to(form.payload(rank, pmi), 8)
        assert sizes.max() <= form.payload(rank)
        for lane, size in enumerate(sizes):
            own = pmi._make(field[lane] for field in pmi)
            fields = list(form.write(rank, own))
            assert all(0 <= value < values for value, values in fields)
            assert sum(width_of(values) for _, values in fields) == size
            for read, written in zip(form.read(rank, reader_of(word_of(fields))), own, strict=True):
                np.testing.assert_array_equal(read, written)


@pytest.mark.parametrize("make", FORMS)
@pytest.mark.parametrize("chance", [0.03, 0.5, 1.0])
def test_a_damaged_report_is_a_precoder_of_unit_power(make, chance):
    form = make(feedback_bit_errors=chance)
    channel = channels(form, 48) * (np.arange(48) > 0)[:, None, None, None]
    arrived, sent, _ = reported(form, channel.astype(np.complex64))
    assert_close(np.linalg.norm([arrived, sent], axis=(3, 4)), 1, 1e-5)
    assert_close(sent, reported(make(), channel.astype(np.complex64)).sent)
    assert abs(arrived - sent).max() > 0.01


def test_each_bit_of_type_one_flips_on_its_own():
    form = one((4, 1), 1, 2, feedback_bit_errors=0.1)
    arrived, sent, _ = reported(form, channels(form, 1).repeat(2000, 0))
    intact = abs(arrived - sent).max((2, 3)) < 1e-9
    assert_mean(intact[:, 0], 0.9 ** (4 + 2))
    assert_mean(intact.all(1), 0.9 ** (4 + 2 + 2))


def test_taps_that_cancel_leave_the_strongest_beam():
    form = two(2, (2, 1), 1, 8)
    amplitudes, phases = [[[-1, 7, -1, -1]] * 2], [[[0] * 4, [0, 8, 0, 0]]]
    fields = 0, [0, 1], 0, [[0, 1]], [1], [15], amplitudes, phases
    precoder = form.precoders(1, nr_etype2.Pmi(*(np.array([field]) for field in fields)))
    assert_close(precoder[0, 0, :, 0] * 2**0.5, [1, -1, 0, 0])


@pytest.mark.parametrize("subbands", [1, 13, 24])
def test_type_two_finds_a_channel_that_is_its_codeword_at_any_phases(subbands):
    form, rng = two(4, (4, 2), 1, subbands, rx_antennas=1), np.random.default_rng(3)
    delays = np.array([0, 0, 1, -1]) * np.arange(subbands)[:, None] / subbands
    weights = np.array([1, 0.25j, -(8**-0.5), 0.25]) * np.exp(2j * np.pi * delays)
    beams = [beam((4, 2), *at) for at in ((1, 2), (5, 2), (9, 6), (13, 2))]
    word = weights @ [np.kron(np.eye(2)[at % 2], one) for at, one in enumerate(beams)]
    word /= np.linalg.norm(word, axis=1, keepdims=True)
    rows = word.conj() * np.exp(2j * np.pi * rng.random((subbands, 1)))
    found = form.reported_rows(rows[None], rng)[0]
    assert_close(abs(np.vecdot(found, rows)), 1, 1e-6)


def test_type_two_keeps_to_its_counts_of_coefficients():
    form = two(4, (4, 2), "adaptive", 13)
    for rank, pmi in enumerate(form.search(channels(form, 16, 9)[:, :, None], None), 1):
        counts = (pmi.amplitudes >= 0).sum((2, 3))
        assert 1 <= counts.min() <= counts.max() <= 16
        assert counts.sum(1).max() == 16 * min(rank, 2)
        assert pmi.taps.shape[2] == (4 if rank < 3 else 2)


def test_type_two_takes_the_best_of_its_ranks():
    form = two(4, (4, 2), "adaptive", 5, 2)
    channel = channels(form, 12) * np.logspace(-1.5, 1, 12)[:, None, None, None]
    rates = [
        log_dets(channel @ reported(two(4, (4, 2), rank, 5, 2), channel).sent.repeat(2, 1)).sum(1)
        for rank in ("adaptive", 1, 2, 3, 4)
    ]
    np.testing.assert_allclose(rates[0], np.max(rates[1:], 0), 2e-5)
    assert len(set(np.argmax(rates[1:], 0))) > 2


def test_the_predictor_trusts_a_report_as_far_as_it_survives():
    def gain(chance):
        return plan_of(
            **keys_of("nr-etype2", (4, 1), feedback_bit_errors=chance)
        ).report_format.gain

    assert 1 == gain(0) > gain(0.002) > 0.9 > gain(0.03) > 0.2 > gain(0.5)


def test_notices():
    assert "codebook_combination" in idle_keys(one((2, 1)).link)
    assert "codebook_combination" not in idle_keys(two(2, (2, 1)).link)
    keys = {"feedback": "gain", "feedback_codebook": "nr-type1", "correlation": 0.5}
    for tx in 4, 16:
        (remark,) = report_format_of(link_of(**keys, tx_antennas=tx, csi="perfect")).remarks()
        assert f"tx_panel = [{tx // 2}, 1]" in remark
    assert not one((4, 2), correlation=0.5).remarks()

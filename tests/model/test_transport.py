"""MCS tables, transport blocks and what an MCS needs, against values from elsewhere."""

import json

import numpy as np
import pytest

from helpers import DATA, assert_mean
from linksim import InputError
from linksim.link import Link
from linksim.model.codes import code_of, thresholds
from linksim.model.codes.mcs import MCS_TABLES, Mcs, amplitudes, information, snr_db_for
from linksim.model.codes.nr import menu
from linksim.model.codes.transport import (
    REDUNDANCY_VERSIONS,
    SMALL_PAYLOADS,
    fits,
    transport,
    transport_for,
)

SIONNA = json.loads((DATA / "nr-chain.json").read_text())


@pytest.mark.parametrize("table", [1, 2, 3])
def test_mcs_tables(table):
    rows = [[i, mcs.order, 1024 * mcs.rate] for i, mcs in enumerate(MCS_TABLES[table])]
    assert rows == SIONNA[f"mcs_table_{table}"]


def test_sizes_and_segmentation():
    assert list(SMALL_PAYLOADS) == SIONNA["small_payloads"]
    for table, index, symbols, *expected in SIONNA["sizes"]:
        form = transport_for(symbols, MCS_TABLES[table][index])
        assert [form.payload, form.block_bits, form.blocks] == expected


def test_sizes_at_the_boundaries():
    sizes = {3824: 3824, 3825: 3840, 3895: 3840, 3896: 3904, 4080: 4032}  # A tie rounds up.
    assert {aim: transport_for(aim, Mcs(2, 0.5)).payload for aim in sizes} == sizes
    form = transport_for(7700, Mcs(2, 0.25))
    assert (form.payload, form.checked_bits) == (3848, 3848 + 3 * 24)


def test_the_standards_constants():
    assert (REDUNDANCY_VERSIONS, thresholds.LOST_SHARE) == ((0, 2, 3, 1), 0.1)


# TS 38.212, 7.2.2 and 5.2.2, on both sides of each boundary.
@pytest.mark.parametrize(
    ("payload", "rate", "graph", "lifting"),
    [
        (176, 0.9, 2, 32),  # B = 192 fills 6 columns,
        (184, 0.9, 2, 26),  # then 8,
        (292, 0.9, 2, 40),
        (293, 0.9, 1, 15),
        (544, 0.5, 2, 72),
        (552, 0.5, 2, 64),  # 9 above 560,
        (624, 0.5, 2, 72),
        (640, 0.5, 2, 72),  # and 10 above 640.
        (3824, 0.67, 2, 384),
        (3824, 0.68, 1, 176),
        (3840, 0.26, 1, 176),
        (3848, 0.25, 2, 208),
        (8424, 0.5, 1, 384),
        (8456, 0.5, 1, 208),
    ],
)
def test_base_graph_and_lifting(payload, rate, graph, lifting):
    form = transport(payload, Mcs(2, rate))
    assert (form.graph, form.lifting) == (graph, lifting)


@pytest.mark.parametrize(
    ("payload", "columns", "starts"), [(8424, 66, (0, 17, 33, 56)), (3824, 50, (0, 13, 25, 43))]
)
def test_where_redundancy_versions_start(payload, columns, starts):
    form = transport(payload, Mcs(2, 0.5))  # Table 5.4.2.1-2, after two punctured columns.
    assert form.length == (2 + columns) * 384
    assert list(form.starts) == [(2 + s) * 384 for s in starts]


def test_the_smallest_packet_needs_22_qpsk_symbols():
    assert [fits(symbols, MCS_TABLES[1][0]) for symbols in (21, 22)] == [False, True]  # 40 / 0.95


def test_amplitudes_follow_the_standards_formula():
    a, b, c, d = 1 - 2 * (np.arange(16) >> np.arange(3, -1, -1)[:, None] & 1)  # TS 38.211, 5.1.6
    np.testing.assert_allclose(amplitudes(8), a * (8 - b * (4 - c * (2 - d))) / 170**0.5)
    np.testing.assert_allclose(amplitudes(6), (b * (4 - c * (2 - d)))[:8] / 42**0.5)


def test_information():
    assert snr_db_for(2, 1.0) == pytest.approx(0.187, abs=0.005)  # The binary limit at rate 1/2.
    assert information(8, np.array([0, 1e9])) == pytest.approx([0, 8])
    rng, levels, snr = np.random.default_rng(1), amplitudes(6), 20.0
    sent = rng.integers(8, size=(20_000, 1))
    received = levels[sent] + rng.normal(0, (2 * snr) ** -0.5, sent.shape)
    likelihoods = np.exp(-snr * (received - levels) ** 2)
    agree = [(likelihoods * ((np.arange(8) ^ sent) & bit == 0)).sum(1) for bit in (1, 2, 4)]
    assert_mean(2 * np.log2(2 * np.array(agree) / likelihoods.sum(1)).sum(0), information(6, snr))


def test_a_stored_size_needs_its_own_threshold():
    assert thresholds.stored()[0][:3] == (MCS_TABLES[3][0], 22, 12)
    for mcs, symbols, iterations, snr_db in thresholds.stored():
        needed = thresholds.needed_information(symbols, mcs, iterations)
        assert snr_db_for(mcs.order, needed) == pytest.approx(snr_db, abs=1e-6)


def test_other_iterations_are_interpolated_and_then_held():
    mcs = MCS_TABLES[1][13]
    needs = [thresholds.needed_information(500, mcs, n) for n in (4, 5, 6, 11, 12, 13, 50, 100)]
    assert (np.diff(needs[:-1]) < 0).all()
    assert needs[-1] == needs[-2]


def test_sizes_between_the_stored_ones_meet_sionnas_thresholds():
    for case in SIONNA["bler_10_percent"]:
        offers, index = menu(case["symbols"], MCS_TABLES[1]), case["mcs"]
        assert offers.payloads[index] == case["payload_bits"]
        snr_db = snr_db_for(MCS_TABLES[1][index].order, offers.needs[index])
        assert snr_db == pytest.approx(case["snr_db"], abs=0.25)


def test_a_packet_that_does_not_fit_is_never_supported():
    assert np.isinf(menu(30, MCS_TABLES[1]).needs[[0, 28]]).tolist() == [False, True]


def test_thresholds_as_text():
    text = thresholds.as_text([thresholds.Threshold(MCS_TABLES[2][20], 72, 8, 17.126)])
    assert text == "bits_per_symbol,rate_times_1024,symbols,iterations,snr_db\n8,682.5,72,8,17.13\n"


def coded(**keys):
    plain = {"tx_antennas": 1, "rx_antennas": 1, "csi": "perfect", "feedback": "none"}
    return Link(code="nr-ldpc", **plain | keys)


TWO = {"tx_antennas": 2, "rx_antennas": 2}
BEAM = {**TWO, "feedback": "gain", "max_streams": 1}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"block_length": 21}, "mcs = 0 does not fit 21 data symbols on 1 stream:.*the smallest"),
        ({"block_length": 10, **TWO}, "2 streams:.* 40 bits .* in 40 coded .* longer block_length"),
        ({"block_length": 21, **BEAM}, "on 1 stream:"),
        ({"block_length": 10, **BEAM, "delay": 3}, "on 2 streams"),
        ({"block_length": 21, **TWO, "blind_scheme": "alamouti"}, "on 1 stream:"),
        ({"block_length": 21, **TWO, "feedback": "covariance", "pilot_length": 1}, "on 1 stream:"),
        ({"block_length": 50, "mcs": 28}, "mcs = 28 does not fit.*packet has.*0.95.*lower mcs"),
        ({"block_length": 480_000}, "at most 2,097,152 bits"),
        ({"mcs": 28, "mcs_table": 2}, "mcs must be at most 27"),
        ({"block_length": 10, "tx_antennas": 2, "feedback": "covariance"}, "on 2 streams"),
        ({"detector": "ml"}, "detector = 'ml'"),
        ({"detector": "zf", "tx_antennas": 2}, "detector = 'zf'"),
    ],
)
def test_refusals(keys, cause):
    with pytest.raises(InputError, match=cause):
        coded(**keys)


def test_links_at_the_limits_are_taken():
    assert code_of(coded(block_length=22, detector="zf")).is_adaptive
    assert coded(block_length=15, feedback="covariance", **TWO)  # The design may take both modes.
    assert coded(tx_antennas=2, feedback="covariance", detector="zf", csi="estimated")
    assert code_of(coded(block_length=46_000)).packet_bits(46_000, 1) is None
    assert code_of(coded(block_length=60_000, mcs=0)).packet_bits(16_362, 1) == 3848
    assert code_of(coded(tx_antennas=2, mcs=0)).packet_bits(8181, 2) == 3848


def test_buffers_hold_the_longest_codeword_and_its_soft_values():
    link = coded(block_length=1500, mcs=26, mcs_table=2, **TWO)  # Three blocks with Z = 352.
    assert code_of(link).lane_entries == 2 * 3 * 68 * 352
    assert code_of(link.replace(mcs="adaptive")).lane_entries == 2 * 3 * 68 * 352
    assert code_of(link.replace(mcs=19)).symbol_work == 10 * 2 * 6
    assert code_of(link.replace(mcs="adaptive")).symbol_work == 10 * 2 * 8


def test_eb_n0_counts_the_payload():
    assert coded(mcs=13, block_length=500, ebn0_db=0).power == pytest.approx(984 / 500)

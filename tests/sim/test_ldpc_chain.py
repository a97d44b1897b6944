"""The transport block's chain, and links with code = "nr-ldpc"."""

import hashlib
import json
from dataclasses import replace

import numpy as np
import pytest

import linksim
from helpers import DATA, assert_mean, assert_measured, assert_within_errors, normals
from linksim import InputError, Link, Notice
from linksim.cli import commands
from linksim.kernels.simd import layout
from linksim.model.codes import thresholds
from linksim.model.codes.mcs import MCS_TABLES, snr_db_for
from linksim.model.codes.nr import menu
from linksim.model.codes.transport import transport_for
from linksim.sim.air.modems import Stretch
from linksim.sim.lanes.bundle import Bundle
from linksim.sim.packets import calibration
from linksim.sim.packets.chain import Chain, random_payloads
from linksim.sim.packets.qam import QamModem
from linksim.sim.packets.segments import segmented

SIONNA = json.loads((DATA / "nr-chain.json").read_text())
SRSRAN = json.loads((DATA / "nr-codewords.json").read_text())
TABLE = MCS_TABLES[1]
AWGN = {"tx_antennas": 1, "rx_antennas": 1, "fading": "none", "csi": "perfect"}
MIMO = {"tx_antennas": 2, "rx_antennas": 2, "block_length": 100, "pilot_length": 3}


def simulate(blocks=1000, **keys):
    link = Link(**{"code": "nr-ldpc", "feedback": "none", **keys})
    return linksim.simulate(link, blocks, seed=1, workers=1)


def assert_above(first, second, name):
    stderr = np.hypot(first[f"{name}_stderr"], second[f"{name}_stderr"])
    assert first[name] - second[name] > 4 * stderr


@pytest.mark.parametrize("case", SIONNA["codewords"], ids=lambda case: case["payload_bits"])
def test_codewords_bit_for_bit(case):
    mcs, lane = MCS_TABLES[case["mcs_table"]][case["mcs"]], np.array([0])
    form = transport_for(case["symbols"], mcs)
    assert (form.payload, form.blocks) == (case["payload_bits"], case["code_blocks"])
    if case["mcs"] == 9:
        # TS 38.212, 7.2.2, chooses the graph by the MCS's rate, 679 / 1024 <= 0.67. Sionna takes
        # the rate with the CRC, 544 / 800, and so comes to the other graph.
        assert form.graph == 2
        form = replace(form, graph=1, lifting=26)
    chain, payload = Chain(1), np.arange(form.payload) ** 2 // 7 % 2
    chain.load(lane, form, mcs, np.packbits(payload)[None])
    bits = chain.words[0, chain.places(np.array([case["symbols"]]), lane + 1, lane)[0]]
    text = "".join(map(str, bits))
    assert text.startswith(case["first_bits"])
    assert hashlib.sha256(text.encode()).hexdigest() == case["sha256"]


def test_all_redundancy_versions_are_srsrans():
    lanes = np.arange(4)  # One for each version.
    for table, index, symbols, *sizes, digests in SRSRAN["rows"]:
        mcs, chain = MCS_TABLES[table][index], Chain(4)
        form = transport_for(symbols, mcs)
        assert [form.payload, form.graph, form.lifting, form.blocks] == sizes
        k = np.arange(form.payload // 8)
        chain.load(lanes, form, mcs, np.tile((7 * k**2 + 13 * k + 5) % 251, (4, 1)).astype("u1"))
        places = chain.places(np.full(4, symbols), np.ones(4, int), lanes)
        sent = np.take_along_axis(chain.words, places, axis=1)
        assert [hashlib.sha256(bits.tobytes()).hexdigest()[:12] for bits in sent] == digests


@pytest.mark.parametrize(
    ("keys", "shares"),
    [
        ({"block_length": 4004}, [1334, 1335, 1335]),
        ({"block_length": 1001, "tx_antennas": 4, "rx_antennas": 4}, [1332, 1336, 1336]),
    ],
)
def test_code_blocks_get_whole_symbols_of_all_layers(keys, shares, monkeypatch):
    """TS 38.212, 5.4.2.1, for 4004 symbols in three code blocks."""
    sent = []
    monkeypatch.setattr(QamModem, "carry", lambda *arguments: sent.append(arguments[3][0]))
    link = Link(code="nr-ldpc", feedback="none", mcs=26, **AWGN | {"fading": "block"} | keys)
    linksim.trace(link, 1)
    assert (np.bincount(sent[0] // transport_for(4004, TABLE[26]).length) / 6).tolist() == shares


@pytest.mark.parametrize("symbols", [100, 3000, 10_000])
def test_one_wrong_bit_in_a_payload_or_its_crc_loses_the_packet(symbols, monkeypatch):
    form, chain, lanes = transport_for(symbols, TABLE[13]), Chain(3), np.arange(3)
    payloads = random_payloads(np.random.default_rng(1), 3, form)
    chain.load(lanes, form, TABLE[13], payloads)
    bits = segmented(payloads, form)
    bits[form.blocks, 5] ^= 1
    bits[-1, form.block_bits - 1] ^= 1
    monkeypatch.setattr("linksim.sim.packets.ldpc_code.decode", lambda *_: (bits, None))
    assert chain.decode(lanes, form).tolist() == [True, False, False]


def test_an_undetected_error_is_not_delivered():
    form, chain, lanes = transport_for(100, TABLE[4]), Chain(2), np.arange(2)
    chain.load(lanes, form, TABLE[4], random_payloads(np.random.default_rng(1), 2, form))
    chain.places(np.full(2, 100), np.ones(2, int), np.zeros(2, int))
    chain.soft[:] = 10 - 20.0 * chain.words[0]  # Both receive the first lane's valid codeword.
    assert chain.decode(lanes, form).tolist() == [True, False]


@pytest.mark.parametrize("case", SIONNA["bler_10_percent"], ids=lambda case: case["mcs"])
def test_thresholds_are_within_a_quarter_db_of_sionnas(case):
    keys = {**AWGN, "mcs": case["mcs"], "block_length": case["symbols"]}
    above, below = (simulate(snr_db=case["snr_db"] + step, **keys) for step in (0.25, -0.25))
    assert above.bler_high < 0.1 < below.bler_low
    delivered = case["payload_bits"] * (1 - above.bler.item())
    assert above.goodput.item() == pytest.approx(delivered / case["symbols"])


def test_a_low_rate_loses_as_few_packets_as_sionna():
    assert simulate(mcs=3, block_length=2560, snr_db=-2.6, **AWGN).bler_high < 0.15  # It: 0.06


@pytest.mark.parametrize(
    ("index", "payload", "iterations"), [(2, 24, 12), (15, 384, 12), (27, 1536, 12), (8, 768, 3)]
)
def test_stored_thresholds_are_what_the_decoder_gives(index, payload, iterations):
    mcs, packets = TABLE[index], calibration.packets_for(payload)
    rows = [row for row in thresholds.stored() if (row.mcs, row.iterations) == (mcs, iterations)]
    row = min(rows, key=lambda row: abs(row.symbols * mcs.order * mcs.rate - payload))
    measured = calibration.threshold(*row[:3]).snr_db
    assert measured == pytest.approx(row.snr_db, abs=0.04), "run `make thresholds`"
    lost = calibration.lost_share(mcs, row.symbols, row.snr_db, 1024, iterations, seed=1)
    assert_within_errors(lost, 0.1, 0.3 / 1024**0.5, 0.3 / packets**0.5)


def test_the_command_writes_the_stored_cases(here, monkeypatch):
    cases, first = calibration.cases(), thresholds.stored()[0]
    assert cases == [row[:3] for row in thresholds.stored()]
    monkeypatch.setattr(calibration, "cases", lambda: cases[:1])
    commands.thresholds(here / "new.csv", overwrite=False)
    *case, snr_db = (here / "new.csv").read_text().splitlines()[1].split(",")
    assert case == ["2", "30", "22", "12"]
    assert float(snr_db) == pytest.approx(first.snr_db, abs=0.5)
    with pytest.raises(InputError, match="--overwrite"):
        commands.thresholds(here / "new.csv", overwrite=False)


def test_incremental_beats_chase_beats_no_harq():
    keys = {**AWGN, "fading": "block", "mcs": 16, "snr_db": 6, "block_length": 100, "blocks": 4000}
    alone = simulate(**keys)
    chase = simulate(harq_rounds=4, harq_combining="chase", **keys)
    incremental = simulate(harq_rounds=4, **keys)
    assert_above(incremental, chase, "goodput")
    assert_above(chase, alone, "goodput")
    assert_above(chase, incremental, "residual_bler")


@pytest.mark.parametrize(
    ("combining", "expected"), [("incremental", [0, 2, 3, 1, 0, 0]), ("chase", [0] * 6)]
)
def test_redundancy_versions(combining, expected, monkeypatch):
    sent = []
    monkeypatch.setattr(Chain, "send", lambda *arguments: sent.append(arguments[-1][0]))
    keys = {**AWGN, "mcs": 5, "harq_rounds": 5, "harq_combining": combining}
    linksim.trace(Link(code="nr-ldpc", feedback="none", **keys), 6)
    assert sent[:6] == expected


def test_chase_combining_of_qpsk_doubles_the_snr():
    keys = {**AWGN, "mcs": 5, "block_length": 100, "blocks": 4000}
    once = simulate(snr_db=0.5, **keys)
    twice = simulate(snr_db=0.5 - 3.0103, harq_rounds=2, harq_combining="chase", **keys)
    assert 0.05 < once.bler < 0.95
    assert_measured(twice, "residual_bler", once.bler, once.bler_stderr)


@pytest.mark.parametrize(("table", "index"), [(1, 6), (2, 22)])
def test_the_adaptive_mcs_switches_where_a_tenth_is_lost(table, index):
    needed = menu(200, MCS_TABLES[table]).needs[index]
    edge = snr_db_for(MCS_TABLES[table][index].order, needed)
    keys = {**AWGN, "mcs_table": table, "block_length": 200}
    above = simulate(snr_db=edge + 0.01, **keys)
    held_back = simulate(100, snr_db=edge + 0.99, rate_margin_db=1, **keys)
    assert above.mcs_share.sel(mcs_index=index) == 1
    assert held_back.mcs_share.sel(mcs_index=index - 1) == 1
    assert_measured(above, "bler", 0.1, 0.3 / 1024**0.5)  # The threshold has an error too.


def rayleigh(lanes, link, rng):
    while True:
        yield normals(rng, lanes, link.rx_antennas, link.tx_antennas)


STILL = {"fading": "gauss-markov", "block_correlation": 0.9999}
RECORDING = normals(np.random.default_rng(1), 400, 2, 2)
LINKS = {
    "lmmse": {},
    "zf": {"detector": "zf"},
    "several code blocks": {"block_length": 3000, "blocks": 256},
    "water-filling": {"feedback": "gain", "snr_db": 6},
    "late report": {"feedback": "gain", "delay": 30, **STILL},
    "codebook": {"feedback": "gain", "feedback_codebook": "nr-type1"},
    "covariance": {"feedback": "covariance", "correlation": 0.7, "pilot_length": 2},
    "alamouti": {"blind_scheme": "alamouti"},
    "receive correlation": {"rx_correlation": 0.7},
    "rician": {"rician_k": 3},
    "gauss-markov": {**STILL, "block_correlation": 0.9, "pilot_history": 2},
    "fixed": {"fading": "none", "channel": [[1, 0.3], [0.2j, 1]], "csi": "perfect"},
    "jakes": {"fading": "jakes", "doppler": 0.0002},
    "own fading": {"fading": rayleigh},
    "recorded": {"fading": "recorded", "recording": RECORDING},
}


@pytest.mark.parametrize("name", LINKS)
def test_a_fresh_report_chooses_an_mcs_that_the_link_carries(name):
    result = simulate(**{**MIMO, "blocks": 500, "snr_db": 12, **LINKS[name]})
    assert result.bler < 0.2
    assert result.bler > 0.02 or name == "fixed"  # Nor is it timid.
    assert result.rate / 3 < result.goodput < result.rate


def test_soft_values_allow_for_the_estimation_error():
    """True log-likelihood ratios L, signed by their bits, have E tanh(L / 2) = E tanh^2(L / 2)."""
    rng, bundle = np.random.default_rng(1), Bundle(64, np.float32, 1, 0)
    estimate, error = normals(rng, 2, bundle.lanes, 1, 1, 1) * 3**0.5
    matrices = [layout.to_packs(matrix, np.float32) for matrix in (estimate + error, estimate)]
    one, orders = layout.zeros((1, 1, 1), np.float32) + 1, np.full(bundle.lanes, 2)
    words = rng.integers(2, size=(bundle.lanes, 8), dtype=np.uint8)
    places, soft = np.indices(words.shape, np.uint32)[1], np.zeros(words.shape, np.float32)
    stretch = Stretch(4, *matrices, one * (1 + 3), one, None)
    QamModem(bundle, zero_forcing=False).carry([stretch], words, places, orders, soft)
    belief = np.tanh(soft / 2) * (1 - 2.0 * words)
    assert belief.mean() > 0.2
    assert_mean((belief - belief**2).mean(axis=1), 0)


def test_silent_lanes_send_no_packet():
    keys = {**AWGN, "fading": "block", "feedback": "gain", "power_control": "average"}
    result = simulate(mcs=0, snr_db=-5, block_length=200, harq_rounds=2, **keys)
    assert 0.2 < result.packets / result.blocks < 0.8
    assert result.bler < 0.5


def test_a_rate_policy_gives_mcs_indices():
    keys = {**AWGN, "snr_db": 20, "block_length": 100, "blocks": 64}
    result = simulate(rate_policy=lambda estimate, _: 3 + np.arange(len(estimate)) % 2 * 9, **keys)
    assert result.mcs_share.sel(mcs_index=[3, 12]).values.tolist() == [0.5, 0.5]
    assert result.goodput.item() == pytest.approx((48 + 168) / 200)
    for wrong in (2.5, 29):
        with pytest.raises(InputError, match="MCS indices"):
            simulate(rate_policy=lambda *_, wrong=wrong: wrong, **keys)


def test_buffers_are_kept_by_process_and_not_by_block(monkeypatch):
    chains, loads, load = set(), [], Chain.load

    def noted(chain, *arguments):
        load(chain, *arguments)
        chains.add(chain)
        loads.append(chain.soft.shape[1])

    monkeypatch.setattr(Chain, "load", noted)
    link = Link(code="nr-ldpc", mcs=5, harq_rounds=2, delay=150, block_length=100, **AWGN)
    linksim.trace(link, 40)
    assert len(chains) == 3
    assert len(loads) >= 40
    assert set(loads) == {transport_for(100, TABLE[5]).length}


def test_more_decoder_iterations_lose_fewer_packets():
    keys = {**AWGN, "mcs": 5, "block_length": 400, "snr_db": 0.2}
    few, usual = simulate(decoder_iterations=5, **keys), simulate(**keys)
    assert_above(few, usual, "bler")
    with pytest.warns(Notice, match="decoder_iterations.*runs no decoder"):
        linksim.bounds(Link(code="capacity", decoder_iterations=5))


def test_the_mcs_sets_the_modulation():
    keys = {**AWGN, "mcs": 13, "block_length": 100, "feedback": "none"}
    with pytest.warns(Notice, match="mcs sets the packets' modulation"):
        linksim.bounds(Link(code="nr-ldpc", modulation="qpsk", **keys))

"""The rest of the 5G loop: prediction at the receiver, the CQI, and the acknowledgements' delay."""

import math

import numpy as np
import pytest
from scipy.special import j0

import linksim
from helpers import assert_measured, assert_within_errors
from linksim import InputError, Link
from linksim.model.codes.mcs import CQI_TABLES, MCS_TABLES

pytestmark = pytest.mark.filterwarnings("ignore::linksim.Notice")

MOVING = {"fading": "jakes", "doppler": 0.002, "block_length": 20, "feedback": "gain"}
MOVING |= {"stale_reports": "predict", "report_history": 2, "delay": 60, "rx_antennas": 1}
AWGN = {"tx_antennas": 1, "rx_antennas": 1, "fading": "none", "csi": "perfect"}
AWGN |= {"quality_report": "cqi"}
# TS 38.214, Tables 5.2.2.1-2 and -3.
EFFICIENCIES = {
    1: "0.1523 0.2344 0.3770 0.6016 0.8770 1.1758 1.4766 1.9141 2.4063 2.7305 3.3223 3.9023 4.5234 "
    "5.1152 5.5547",
    2: "0.1523 0.3770 0.8770 1.4766 1.9141 2.4063 2.7305 3.3223 3.9023 4.5234 5.1152 5.5547 6.2266 "
    "6.9141 7.4063",
}
FIRST_TABLE = np.array([0, *EFFICIENCIES[1].split()], float)


def simulate(link, blocks, **run):
    return linksim.simulate(link, blocks, workers=1, **run)


def test_the_receiver_predicts_as_well_as_the_transmitter_does_from_exact_reports():
    there, here = (
        simulate(Link(**MOVING, pilot_length=4, predict_at=end), 4000)
        for end in ("transmitter", "receiver")
    )
    assert_measured(here, "report_mse", there.report_mse_theory.item())
    assert_measured(here, "rate", there.lower_bound.item())


@pytest.mark.parametrize("period", [1, 3])
def test_the_report_is_the_wiener_prediction_for_the_middle_of_its_use(period):
    keys = MOVING | {"tx_antennas": 1, "doppler": 0.004, "pilot_length": 1, "alpha": "equal"}
    reports = []

    def spy(env, outbox, inbox, rng, link):
        while True:
            report = yield outbox.get()
            reports.append((report.block, report.estimate[0, 0, 0]))
            inbox.put(report)

    link = Link(**keys, predict_at="receiver", feedback_period=period, feedback_channel=spy)
    trace = linksim.trace(link, blocks=2 * period + 1, precision="double")
    made = 20 * period * np.array([2, 1, 0])
    middle = made[0] + 1 + 60 + (20 * period - 1) // 2
    between = j0(2 * np.pi * 0.004 * np.subtract.outer(made, made)) + np.eye(3) / 10
    weights = np.linalg.solve(between, j0(2 * np.pi * 0.004 * (middle - made)))
    pilots = trace.y.values[made // 20, 0, 0] / math.sqrt(10)
    assert dict(reports)[2 * period] == pytest.approx(weights @ pilots, rel=1e-5)


@pytest.mark.parametrize("keys", [{"feedback_codebook": "dft"}, {"feedback_bits": 2}, {"users": 2}])
def test_prediction_at_the_receiver_feeds_any_format(keys):
    link = Link(**MOVING | {"doppler": 0.004}, **keys, snr_db=20, pilot_length=4)
    used = simulate(link.replace(stale_reports="use"), 1000, only="rate")
    foreseen = simulate(link.replace(predict_at="receiver"), 1000, only="rate")
    assert foreseen.rate - used.rate > 4 * math.hypot(used.rate_stderr, foreseen.rate_stderr)


def test_a_receiver_that_can_predict_nothing_still_reports():
    link = Link(**MOVING | {"fading": "block"}, predict_at="receiver", csi="perfect")
    one_antenna = linksim.bounds(Link(tx_antennas=1, rx_antennas=1, csi="perfect")).lower_bound
    assert_measured(simulate(link.replace(feedback_codebook="dft"), 4000), "rate", one_antenna)


@pytest.mark.parametrize("table", [1, 2])
def test_the_cqi_tables_have_the_standards_efficiencies(table):
    efficiencies = [row.order * row.rate for row in CQI_TABLES[table]]
    np.testing.assert_allclose(
        efficiencies, np.array(EFFICIENCIES[table].split(), float), atol=1e-4
    )


def test_an_ideal_code_gets_the_highest_efficiency_that_the_channel_supports():
    snr_db = np.array([-12, -5, 3, 10, 14, 25])
    results = linksim.sweep(Link(**AWGN, code="capacity"), snr_db=snr_db, blocks=64, workers=1)
    rows = np.searchsorted(FIRST_TABLE, np.log2(1 + 10 ** (snr_db / 10))) - 1
    np.testing.assert_allclose(results.goodput, FIRST_TABLE[rows], atol=1e-4)


def test_the_margin_acts_on_the_sinr_of_the_cqi():
    result = simulate(Link(**AWGN, code="capacity", rate_margin_db=3), 64)
    assert result.goodput == pytest.approx(math.log2(1 + (2**3.3223 - 1) / 10**0.3), abs=1e-4)


@pytest.mark.parametrize("table", [1, 2, 3])
def test_ldpc_takes_the_highest_row_of_the_cqi_table_that_the_ideal_report_allows(table):
    link = Link(**AWGN, code="nr-ldpc", mcs_table=table, block_length=600, snr_db=12.5)
    ideal, indexed = (
        MCS_TABLES[table][simulate(link.replace(quality_report=kind), 1).mcs_share.values.argmax()]
        for kind in ("ideal", "cqi")
    )
    assert indexed == max(row for row in CQI_TABLES[table] if row <= ideal)


def test_the_cqi_is_for_the_reported_rank():
    keys = AWGN | {"tx_antennas": 2, "rx_antennas": 2, "channel": np.diag([1, 0.01])}
    keys |= {"feedback": "gain", "feedback_codebook": "antenna", "codebook_rank": "adaptive"}
    assert simulate(Link(**keys, code="capacity"), 64).goodput == pytest.approx(3.3223, abs=1e-4)


def test_the_cqi_is_counted_and_lost_with_the_gain_report():
    link = Link(feedback="gain", feedback_codebook="dft", code="capacity", quality_report="cqi")
    assert simulate(link, 64).feedback_bits_per_symbol == pytest.approx((4 + 4) / 100)
    trace = linksim.trace(link.replace(feedback_loss=0.5), blocks=20)
    assert not any(name.startswith("quality") for name in trace.event_name.values)


def test_bit_errors_reach_the_cqi():
    result = simulate(Link(**AWGN, code="capacity", feedback_bit_errors=0.5), 4000)
    assert_measured(result, "goodput", FIRST_TABLE[:12].sum() / 16)


def test_a_rate_policy_gets_the_index():
    link = Link(**AWGN, code="capacity", rate_policy=lambda cqi, _: cqi / 10)
    assert simulate(link, 64).goodput == pytest.approx(1.1)


def test_the_cqi_gives_several_users_the_size_of_their_channel():
    """A codeword tells none, so without it all packets are sized for the mean gain."""
    keys = {"users": 2, "rx_antennas": 1, "feedback": "gain", "feedback_codebook": "rvq"}
    keys |= {"feedback_bits": 8, "snr_db": 0, "csi": "perfect", "code": "capacity"}
    without, told = (
        simulate(Link(**keys, rate_margin_db=2, quality_report=kind), 1000, only="bler").bler
        for kind in ("ideal", "cqi")
    )
    assert told < without / 2


def test_acknowledgements_have_their_own_delay():
    link = Link(code="capacity", data_rate=9, harq_rounds=2, harq_processes=1, delay=1000)
    result = simulate(link.replace(ack_delay=150), 3000)
    assert result.idle_share == pytest.approx(2 / 3)
    assert result.goodput_agrees
    alike = simulate(link.replace(delay=150), 3000, seed=1)
    assert_within_errors(result.latency, alike.latency, result.latency_stderr, alike.latency_stderr)


def test_times_are_rounded_up_to_symbols_and_blocks():
    link = Link(subcarriers=2, block_length=14, feedback_period_ms=4.6, ack_delay_ms=0.51)
    assert (link.feedback_period, link.ack_delay) == (10, 15)
    assert link.replace(feedback_period_ms=5).feedback_period == 10
    assert link.replace(feedback_period=3).feedback_period_ms is None
    with pytest.raises(InputError, match="feedback_period_ms needs symbol_rate_hz"):
        Link(feedback_period_ms=5)


def test_an_unsure_prediction_leaves_the_cqi_of_a_codeword_as_high_as_no_prediction_does():
    keys = MOVING | {"doppler": 0.006, "report_history": 0, "feedback_codebook": "dft"}
    link = Link(**keys, code="capacity", quality_report="cqi", csi="perfect")
    used = simulate(link.replace(stale_reports="use"), 1000, only="payload_rate")
    foreseen = simulate(link.replace(predict_at="receiver"), 1000, only="payload_rate")
    assert foreseen.payload_rate.item() == pytest.approx(used.payload_rate.item(), rel=1e-3)

"""Links on which features met and gave wrong numbers, each with the right outcome."""

import math

import numpy as np
import pytest
from scipy import special, stats

import linksim
from helpers import assert_measured, normals
from laws.parts import Beams
from linksim import Link

SISO = Link(tx_antennas=1, rx_antennas=1, block_length=20)
LEAST_SQUARES = SISO.replace(snr_db=-10, pilot_length=1, alpha="equal", estimator="ls")
KNOWN = Link(block_length=20, csi="perfect", feedback="gain")
MISO = KNOWN.replace(rx_antennas=1, code="capacity")
FOUR_USERS = KNOWN.replace(users=4, rx_antennas=1, feedback_codebook="rvq")
AWGN = SISO.replace(csi="perfect", fading="none")


def scalar_gmi(true, believed, noise, assumed):
    """[draw], in bits per symbol, for arrays [draw, symbol]; by a search on a grid of scales."""
    best = np.zeros(len(true))
    for level in assumed * np.logspace(-2, 6, 160)[:, None, None]:
        total = abs(believed) ** 2 + level
        density = np.log(total / level) + (abs(true) ** 2 + noise) / total
        best = np.maximum(best, (density - (abs(true - believed) ** 2 + noise) / level).mean(1))
    return best / math.log(2)


def test_least_squares_delivers_no_more_than_the_capacity():
    result = linksim.simulate(LEAST_SQUARES, 100_000, code="capacity")
    assert result.goodput < math.exp(10) * special.exp1(10) / math.log(2)
    assert result.goodput_agrees != 0
    assert_measured(result, "goodput", result.goodput_theory, result.packet_theory_stderr)


@pytest.mark.parametrize("rate", [0.1, 0.5])
def test_the_outage_of_least_squares_is_that_of_its_gmi(rate):
    result = linksim.simulate(LEAST_SQUARES, 100_000, outage_rate=rate)
    assert result.outage >= 1 - math.exp(-10 * (2**rate - 1))
    channel, noise = normals(np.random.default_rng(0), 2, 100_000, 1)
    gmi = scalar_gmi(channel * 0.1**0.5, channel * 0.1**0.5 + noise, 1, 1)
    lost = gmi * 19 / 20 < rate
    assert_measured(result, "outage", lost.mean(), stats.sem(lost))


def test_a_wrong_doppler_delivers_what_the_true_channel_lets_through():
    link = SISO.replace(block_length=50, snr_db=20, pilot_length=1, alpha="equal", fading="jakes")
    link = link.replace(doppler=0.01, assumed_doppler=1e-4, code="capacity", data_rate=3)
    result = linksim.simulate(link, 50_000)
    assert_measured(result, "goodput", 0.08, slack=0.005)
    assert_measured(result, "goodput", result.goodput_theory, result.packet_theory_stderr)


def test_a_user_who_knows_its_mean_gain_loses_more_than_one_who_knows_its_sinr():
    link = Link(users=4, tx_antennas=8, rx_antennas=1, feedback="reciprocal", precoding="mrt")
    assert linksim.simulate(link, snr_db=15, code="capacity", data_rate=1).bler_low > 0.065


def test_an_estimate_that_is_steadier_than_rician_fading_does_not_lower_the_outage():
    link = SISO.replace(snr_db=-10, pilot_length=1, alpha="equal", rician_k=10, outage_rate=0.08)
    estimated, known = (linksim.simulate(link, csi=csi) for csi in ("estimated", "perfect"))
    assert estimated.outage >= known.outage > 0.1


def test_an_own_lmmse_estimator_keeps_the_convention_of_the_built_in_one():
    def lmmse(received, pilots):
        return received @ pilots.conj().T / (1 + np.vdot(pilots, pilots).real)

    link = SISO.replace(snr_db=0, pilot_length=1, code="capacity")
    own, built_in = linksim.simulate(link, estimator=lmmse), linksim.simulate(link)
    assert own.goodput.item() == pytest.approx(built_in.goodput.item(), rel=1e-4)


@pytest.mark.parametrize(
    "keys",
    [
        {"feedback_bits": 4},
        {"feedback_bits": 1, "rx_antennas": 3, "feedback_rate": 4},
        {"feedback_bits": 2, "stale_reports": "predict"},
        {"feedback_bits": 3, "feedback_rate": 8, "blind_scheme": "alamouti"},
        {"policy": lambda estimate, context: np.ones((4, 1))},
        {"csi": "estimated", "rx_antennas": 2, "correlation": 0.8, "rx_correlation": 0.8},
        {"snr_db": -25},
    ],
    ids=lambda keys: "-".join(keys),
)
def test_a_fresh_report_of_any_format_loses_no_packet(keys):
    result = linksim.simulate(MISO.replace(**keys), 5000)
    assert result.bler == 0
    assert_measured(result, "goodput", result.rate, result.rate_stderr)


@pytest.mark.parametrize(
    "keys", [{}, {"code": "nr-ldpc"}, {"users": 3, "precoding": "zf", "tx_antennas": 4}], ids=str
)
def test_a_coder_delivers_what_a_codebook_of_its_beams_does(keys):
    beams = normals(np.random.default_rng(0), 16, 4)
    beams /= np.linalg.norm(beams, axis=1, keepdims=True)
    link = MISO.replace(block_length=40, **keys)
    coder = linksim.simulate(link, 2000, report_coder=Beams(beams), only="goodput")
    codebook = linksim.simulate(link, 2000, feedback_codebook=beams[:, :, None], only="goodput")
    assert codebook.goodput > 1
    assert coder.goodput.item() == pytest.approx(codebook.goodput.item(), rel=2e-3)


@pytest.mark.parametrize(
    "keys",
    [
        {"feedback_bits": 3, "snr_db": 20},
        {"feedback_bits": 1, "snr_db": 35},
        {"block_length": 6, "snr_db": 35, "delay_jitter": 1, "stale_reports": "use"},
    ],
    ids=str,
)
def test_theory_and_simulation_break_ties_alike(keys):
    link = KNOWN.replace(tx_antennas=2, rx_antennas=2, code="capacity", **keys)
    assert linksim.simulate(link).goodput_agrees == 1


@pytest.mark.parametrize("snr_db", [0, 10 * math.log10(3), 10 * math.log10(31)])
def test_a_fixed_channel_reaches_its_own_capacity(snr_db):
    rate = round(math.log2(1 + 10 ** (snr_db / 10)))
    result = linksim.simulate(AWGN, 100, snr_db=snr_db, outage_rate=rate)
    assert result.outage == result.outage_theory == 0


def test_selection_among_equal_codewords_favours_the_same_users_in_theory():
    result = linksim.simulate(FOUR_USERS, selection="greedy", feedback_bits=3)
    for user in range(4):
        one = result.sel(user=user)
        assert_measured(one, "user_rate", one.user_rate_theory, result.bound_stderr)


def test_theory_and_simulation_quantise_a_strongest_mode_at_one_phase():
    link = KNOWN.replace(users=2, tx_antennas=2, snr_db=20, correlation=0.7 + 0.2j, feedback_bits=1)
    assert linksim.simulate(link).agrees == 1


def test_the_expected_sinr_counts_a_codewords_error():
    result = linksim.simulate(FOUR_USERS, 5000, snr_db=15, feedback_bits=8, code="capacity")
    assert result.goodput > 3.1


def test_the_expected_sinr_counts_a_reports_age():
    link = KNOWN.replace(users=4, rx_antennas=1, snr_db=30, code="capacity")
    link = link.replace(
        delay=20, fading="gauss-markov", block_correlation=0.98, stale_reports="use"
    )
    assert linksim.simulate(link, 5000, only="bler").bler < 0.55


def test_prediction_puts_a_codewords_error_into_the_regulariser():
    result = linksim.simulate(FOUR_USERS, 5000, snr_db=30, feedback_bits=6, stale_reports="predict")
    assert_measured(result, "rate", 6.3, slack=0.1)
    assert result.agrees == 1


def test_the_random_code_is_sized_for_its_constellation():
    link = SISO.replace(
        block_length=200, csi="perfect", snr_db=20, modulation="qpsk", code="random"
    )
    assert linksim.simulate(link, 3000).goodput > 1.6
    saturated = linksim.simulate(link, 3000, fading="none", snr_db=40)
    assert 1.9 < saturated.goodput < 2


@pytest.mark.parametrize("detector", ["lmmse", "zf"])
def test_the_rank_and_the_codeword_suit_the_detector(detector):
    link = KNOWN.replace(block_length=100, feedback_codebook="nr-type1", code="nr-ldpc")
    ranks = {str(rank): {"codebook_rank": rank} for rank in ("adaptive", 2, 3, 4)}
    results = linksim.compare(link, ranks, detector=detector, blocks=500, only="goodput")
    assert (results.goodput_difference[1:] < 0).all()


def test_theory_follows_the_detectors_choice_of_codeword():
    link = KNOWN.replace(feedback_codebook="nr-type1", codebook_rank="adaptive", code="nr-ldpc")
    result, uncoded = linksim.simulate(link, 3000), linksim.bounds(link, code="none")
    assert result.agrees == 1
    assert result.rate < uncoded.lower_bound - 8 * result.rate_stderr


@pytest.mark.parametrize("modulation", ["gaussian", "qpsk"])
def test_users_with_several_antennas_have_the_noise_that_they_assume(modulation):
    result = linksim.simulate(KNOWN, 2000, users=4, modulation=modulation)
    assert_measured(result, "noise_ratio", 1)
    assert "real noise" not in str(result.get("caution", ""))


@pytest.mark.parametrize("keys", [{"mcs": 0}, {"rate_policy": lambda *_: 0}], ids=["fixed", "own"])
def test_no_packet_is_sent_on_streams_that_cannot_hold_it(keys):
    link = KNOWN.replace(fading="none", channel=np.ones((4, 4)), snr_db=40, code="nr-ldpc", **keys)
    short, longer = (linksim.simulate(link, 100, block_length=length) for length in (14, 40))
    assert short.packets == 0
    assert "too few" in short.caution.item()
    assert longer.goodput == 24 / 40


def test_a_block_that_begins_blind_is_sized_for_the_streams_to_come():
    link = KNOWN.replace(fading="none", channel=np.ones((4, 4)), block_length=100, delay=1)
    result = linksim.simulate(link, 100, snr_db=40, code="nr-ldpc", mcs=9)
    assert result.bler == 0
    assert 1.2 < result.goodput < 1.4


@pytest.mark.parametrize("snr_db", [-20, 40])
def test_the_outer_loop_stops_winding_at_the_lowest_and_the_highest_mcs(snr_db):
    link = AWGN.replace(block_length=60, snr_db=snr_db, code="nr-ldpc", target_bler=0.1)
    result = linksim.simulate(link, 100, outer_loop_step_db=3)
    assert abs(result.margin_db) < 1

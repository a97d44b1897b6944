"""A few blocks for several users, against the downlink in plain NumPy."""

import math
from collections import Counter
from unittest import mock

import numpy as np
import pytest
from sim import plain_downlink, plain_protocol
from sim.fates import assert_lanes_follow_their_own_fates
from sim.one_tone import BAND, expected_bits, tones
from sim.watched import Watched, close

from helpers import assert_within_errors, normals
from linksim import InputError, Link
from linksim.kernels.simd import layout
from linksim.model.codes.mcs import CQI_TABLES
from linksim.model.constellation import points
from linksim.model.hardening import hardened
from linksim.sim.air import path
from linksim.sim.meters.totals import throughput
from linksim.sim.receiver.reports import strongest_mode
from linksim.sim.transmitter.selection import Selection, greedy

USERS = {"users": 3, "tx_antennas": 4, "rx_antennas": 1, "block_length": 8, "snr_db": 12}
USERS |= {"feedback": "gain", "csi": "perfect", "user_gain_db": [2, -6, 5]}
PILOTS = {"csi": "estimated", "pilot_length": 4, "alpha": "equal"}
JAKES = {"fading": "jakes", "doppler": 0.004}
AGEING = {"fading": "gauss-markov", "block_correlation": 0.9, "delay": 9}
PATCHY = {"delay": 1, "delay_jitter": 3, "feedback_loss": 0.3}
UPLINK = {"feedback": "reciprocal", "pilot_length": 3, "csi": "estimated"}
WHOLE = AGEING | {"rx_antennas": 2, "report_history": 1}  # Users report all of their estimate.
BLOCKS = 3


def measured(run, lane, own_beams=None):
    every = plain_downlink.bursts(run, lane, own_beams)
    return [burst for burst in every if 0 <= burst.block < run.blocks]


def samples_of(run, burst, user):
    first = run.plan.pilot_length
    span = slice(first + burst.symbols.start, first + burst.symbols.stop)
    return {name: values[burst.block, span] for name, values in run.samples[user].items()}


def density(y, streams, heard, modulation):
    """In bits, of each symbol."""
    own = -(abs(y - heard.gain * streams) ** 2) / heard.noise
    if modulation == "gaussian":
        total = heard.noise + abs(heard.gain) ** 2
        return (np.log(total / heard.noise) + abs(y) ** 2 / total + own) / math.log(2)
    rivals = -(abs(y - heard.gain * points(modulation)[:, None]) ** 2) / heard.noise
    return (own - np.log(np.exp(rivals).mean(0))) / math.log(2)


def assert_blind(run, burst):
    for user, plan in enumerate(run.plan.users):
        has_turn = burst.block % run.link.users == user and run.link.feedback != "reciprocal"
        sent = samples_of(run, burst, user)["input_covariance"][0]
        close(sent, has_turn * plan.link.power * np.eye(len(sent)) / len(sent))


def assert_trace(run, own_beams=None):
    """The first lane's samples."""
    link, length, noises = run.link, run.link.block_length, []
    for burst in measured(run, 0, own_beams):
        if burst.beams is None:
            assert_blind(run, burst)
        for user, heard in enumerate(burst.heard):
            got = samples_of(run, burst, user)
            precoder = burst.beams * math.sqrt(run.plan.users[user].link.power)
            used = got["precoder"][0, :, : link.users]
            turns = np.exp(1j * np.angle(np.vecdot(precoder, used, axis=0)))
            close(used, precoder * turns)
            if link.rx_antennas == 1:  # A singular vector has no phase of its own.
                close(turns, 1)
            streams, y = got["streams"][:, : link.users] * turns, got["y"][:, 0]
            y = y * (turns[user] if link.rx_antennas > 1 else 1)
            noises += list(abs(y - (heard.true * streams).sum(1)) ** 2)
            close(got["information"], density(y, streams[:, user], heard, link.modulation))
            if link.modulation != "gaussian" and heard.gain.any():
                close(got["equalised"][:, user], y / heard.gain)
            if (report := burst.reports[user]) is not None:
                close(got["report_age"][0], (burst.block - report) * length + burst.symbols.start)
            else:
                assert np.isnan(got["report_age"]).all()
    assert_within_errors(np.mean(noises), 1, len(noises) ** -0.5)


def assert_sums(run, own_beams=None):
    """What the channels and beams alone decide, in the last lane."""
    link, every = run.link, measured(run, -1, own_beams)
    interference = sum(heard.interference.sum() for burst in every for heard in burst.heard)
    symbols = run.blocks * run.plan.data_length * link.users
    close(run.sums["interference"][:, -1], [interference, symbols])


def assert_run(keys, blocks=BLOCKS, own_beams=None):
    """Returns the traced run, and the first lane's results from the same run without a trace."""
    traced, plain = Watched(keys, blocks, traced=True), Watched(keys, blocks)
    assert_trace(traced, own_beams)
    assert_sums(plain, own_beams)
    results = {
        name: np.divide(*sums[..., 0]) for name, sums in plain.sums.items() if sums[1].flat[0]
    }
    rates = [samples["information"].mean() for samples in traced.samples]
    close(results["user_rate"], rates)
    close(results["rate"], sum(rates))
    return traced, results


@pytest.mark.parametrize(
    "keys",
    [
        {"precoding": "zf"},
        {"precoding": "mrt"} | PILOTS,
        {"precoding": "rzf"} | PILOTS | PATCHY,
        {"precoding": "rzf", "rx_antennas": 2} | PILOTS | JAKES,
        {"precoding": "zf", "stale_reports": "use"} | AGEING,
        {"precoding": "rzf", "stale_reports": "predict"} | AGEING,
        {"precoding": "rzf", "stale_reports": "predict"} | AGEING | {"block_correlation": 0.03},
        {"precoding": "mrt", "stale_reports": "predict"} | AGEING | {"block_correlation": 0},
        {"precoding": "rzf", "stale_reports": "predict"} | WHOLE,
        {"precoding": "zf", "selection": "greedy", "tx_antennas": 2},
        {"precoding": "zf", "selection": "fair", "fairness_window": 2, "tx_antennas": 2} | PATCHY,
        {"precoding": "rzf", "modulation": "qpsk"} | PILOTS,
        {"precoding": "zf", "delay": 2} | UPLINK,
        {"precoding": "rzf", "stale_reports": "use"} | UPLINK | JAKES | {"delay": 9},
        {"precoding": "rzf", "stale_reports": "predict"} | UPLINK | AGEING | {"csi": "perfect"},
        {"precoding": "zf", "stale_reports": "predict", "delay": 9} | UPLINK | {"csi": "perfect"},
    ],
    ids=str,
)
def test_beams_samples_and_sums(keys):
    assert_run(USERS | keys)


@pytest.mark.parametrize("keys", [PILOTS | JAKES | {"rx_antennas": 2}, {"delay": 1}], ids=str)
def test_a_burst_that_is_sent_in_several_stretches(keys):
    with mock.patch.object(path, "STRETCH_WORK", 1):
        assert_run(USERS | keys, 2)


def test_each_pack_of_lanes_has_its_own_interference():
    assert_sums(Watched(USERS | JAKES, 1, 3 * layout.WIDTH))


def test_a_link_without_beams_has_no_results_by_user():
    assert "user_rate" not in Watched(USERS | {"users": 1, "user_gain_db": [0]}, 1).sums


def test_a_long_burst_heeds_the_stop_signal():
    calls = Counter()
    for work in (1, 2**27):
        with mock.patch.object(path, "STRETCH_WORK", work):
            Watched(USERS, 1, check_stop=lambda work=work: calls.update([work]))
    assert calls[1] - calls[2**27] == USERS["users"] * (USERS["block_length"] - 1)


@pytest.mark.parametrize("keys", [PILOTS, UPLINK, PILOTS | {"modulation": "16qam"}], ids=str)
def test_power_and_noise_ratio_are_those_of_the_samples(keys):
    run, results = assert_run(USERS | keys, 2)
    first = run.samples[0]
    pilots = (abs(first["x"][:, : run.plan.pilot_length]) ** 2).sum() * (keys is not UPLINK)
    beams = (abs(first["precoder"] * first["streams"][:, :, None]) ** 2).sum()
    close(results["tx_power"], (pilots + beams) / 16 / 10 ** (USERS["user_gain_db"][0] / 10))
    residuals = [
        abs(got["y"][:, 0] - heard.gain * got["streams"][:, user]) ** 2 / heard.noise
        for burst in measured(run, 0)
        for user, heard in enumerate(burst.heard)
        for got in [samples_of(run, burst, user)]
    ]
    close(results["noise_ratio"], np.mean(residuals))


def test_rates_and_feedback_bits_add_up_over_the_users():
    run = Watched(USERS | {"modulation": "qpsk", "feedback_bits": 3, "snr_db": 60}, 2)
    close(run.mean("feedback_bits_per_symbol")[0], 3 * (2 * 4 * 3) / 8)
    close(run.mean("bits_per_symbol")[0], 3 * 2)
    close(run.mean("bicm_rate")[0], run.mean("rate")[0])


def test_gmi_tries_the_noise_scales_that_all_users_share():
    run = Watched(USERS | {"measure": "gmi", "precoding": "zf"}, 20)
    assert 0.9 < run.mean("scaled_rate")[0][4] / run.mean("rate")[0] < 1


def test_outage_is_pooled_over_the_users():
    run = Watched(USERS | PILOTS | {"outage_rate": 1}, 6)
    rates = [
        np.log2(1 + abs(heard.gain) ** 2 / heard.noise).sum() / 8
        for burst in measured(run, -1)
        for heard in burst.heard
    ]
    close(run.sums["outage"][:, -1], [np.sum(np.less(rates, 1)), 18])


@pytest.mark.parametrize("shape", [(6, 3), (2, 3), (3, 3)])
@pytest.mark.parametrize("scale", [1e-6, 0.1, 3, 1e4, 1e7])
def test_greedy_selection_equals_a_search_with_inverses(shape, scale):
    rng = np.random.default_rng(0)
    rows, weights = scale * normals(rng, 12, *shape), rng.uniform(0.3, 3, (12, shape[0]))
    rows[0, 1], rows[1, 0], rows[2] = 0.7j * rows[0, 0], 0, 0
    rows[3, 1] = rows[3, 0] + 0.01 * rows[3, 1]
    expected = list(map(plain_downlink.greedy, rows, weights))
    np.testing.assert_allclose(greedy(rows, weights), expected, rtol=1e-7)


@pytest.mark.parametrize("gain", [0.1, 1e10])
def test_selection_takes_the_first_of_users_who_tie(gain):
    rate = math.log1p(gain)
    rows = np.sqrt(np.expm1([[[rate], [rate * (1 + apart)]] for apart in (0.9e-5, 1.1e-5)]))
    assert greedy(rows + 0j, np.ones((2, 2))).argmax(1).tolist() == [0, 1]


def test_fair_selection_weighs_by_the_running_mean_rates():
    keys = {"precoding": "mrt", "selection": "fair", "fairness_window": 3, "tx_antennas": 2}
    assert_sums(Watched(USERS | keys | {"delay": 2}, 20))


def test_fair_weights_stand_still_in_a_lane_without_reports():
    link = Link(**USERS, selection="fair", fairness_window=2)
    paused, steady = Selection(link, 8), Selection(link, 8)
    for rows in normals(np.random.default_rng(0), 6, 8, 1, 3, 2):
        paused.choose(0 * rows, 1)
        assert np.array_equal(paused.choose(rows, 1), steady.choose(rows, 1))


def rows_of_a_policy(keys):
    """The run, and the rows A of its one measured block."""
    seen = []
    run = Watched(USERS | keys | {"policy": lambda rows, _: seen.append(rows), "warmup": 0}, 1)
    return run, seen[-1]


@pytest.mark.parametrize(
    ("keys", "kept", "mean"),
    [
        ({"block_correlation": 0.9, "report_history": 1}, 0.9, 0),
        ({"block_correlation": 2e-4}, 2e-4, 0),
        ({"block_correlation": 1e-5}, 1e-4, 0),
        ({"block_correlation": 0, "rician_k": 3}, 0, 0.75**0.5),
    ],
    ids=str,
)
def test_a_faint_prediction_leaves_the_mean_or_else_the_reports_direction(keys, kept, mean):
    run, rows = rows_of_a_policy(AGEING | keys | {"stale_reports": "predict", "delay": 8})
    close(rows[:, 1], mean + kept * run.reported(-1, 1)[:, 0])


def test_a_codeword_stands_for_a_row_of_the_mean_magnitude():
    run, rows = rows_of_a_policy({"feedback_codebook": "dft"})
    codewords = run.plan.report_format.codewords[:, :, 0]
    for user in range(3):
        best = abs(run.reported(0, user)[:, 0] @ codewords.T).argmax(1)
        close(rows[:, user], 2 * codewords[best].conj())


def test_a_codewords_alignment_is_that_with_the_channel():
    run = Watched(USERS | {"feedback_codebook": "dft"}, 1)
    rows = np.array([run.channel(0, user)[0, 0, 0] for user in range(3)])
    best = (abs(rows @ run.plan.report_format.codewords[:, :, 0].T) ** 2).max(1)
    close(np.divide(*run.sums["alignment"][:, 0]), np.mean(best / (abs(rows) ** 2).sum(1)))


def test_a_policy_gets_whole_reports_as_they_are_but_packets_allow_for_their_age():
    seen, beams = [], np.eye(4, 3) / math.sqrt(3)
    keys = {"stale_reports": "use", "delay": 8, "code": "capacity", "warmup": 0}
    keys["policy"] = lambda rows, _: seen.append(rows) or beams
    run, bits = Watched(USERS | WHOLE | keys, 1), 0
    for user, plan in enumerate(run.plan.users):
        row, _ = plain_downlink.believed_row(run, -1, user, 0, -1)
        close(abs(seen[-1][-1, user]), abs(row))
        gains = 0.81 * abs(row @ beams) ** 2
        leaks = gains.sum() - gains[user] + 2 / 3 * 0.19
        bits += 8 * math.log2(1 + gains[user] / (1 / plan.link.power + leaks))
    close(run.sums["payload_rate"][0, -1], bits)


def test_an_own_policy_chooses_the_beams_and_their_shares():
    contexts = []

    def own_beams(rows):
        return rows.conj().mT * [1e-3, 2e-3, 3e-3j]

    def policy(rows, context):
        contexts.append(context)
        return own_beams(rows)

    keys = USERS | PILOTS | PATCHY | {"policy": policy, "warmup": 0}
    run, _ = assert_run(keys, own_beams=own_beams)
    served = [b for b in plain_downlink.bursts(run, 0, own_beams) if b.heard]
    for context, burst in zip(contexts, 2 * served, strict=True):
        close(context.age, [math.nan if r is None else burst.symbols.start for r in burst.reports])
        close(context.power, 10 ** ((12 + np.array(USERS["user_gain_db"])) / 10))
        close(context.noise, 1 + context.power / (1 + context.power))


def test_an_own_policy_may_stay_blind_or_silent():
    run = Watched(USERS | {"policy": lambda *_: None, "warmup": 0}, BLOCKS, traced=True)
    for burst in measured(run, 0):
        assert_blind(run, burst)
    run = Watched(USERS | {"policy": lambda rows, _: 0 * rows.mT, "warmup": 0}, 1)
    close(run.sums["tx_power"][0], 0)


@pytest.mark.parametrize(
    "answer",
    [lambda rows: rows, lambda rows: rows.mT != 0, lambda rows: rows.mT + np.r_[0, 0, np.inf]],
)
def test_an_own_policy_must_give_beams(answer):
    with pytest.raises(InputError, match="must return finite beams"):
        Watched(USERS | {"policy": lambda rows, _: answer(rows), "warmup": 0}, 1)


@pytest.mark.parametrize(
    "keys",
    [
        {"correlation": 0.999999},
        {"rician_k": 1e6},
        {"feedback_codebook": "dft", "feedback_bits": 1},
        {"precoding": "rzf", "tx_antennas": 2},
    ],
    ids=str,
)
def test_single_precision_inverts_related_rows_in_double(keys):
    keys = USERS | {"precoding": "zf", "snr_db": 80} | keys
    single, double = (Watched(keys, 1, precision=word).sums for word in ("single", "double"))
    np.testing.assert_allclose(single["interference"], double["interference"], 0.01, 0.01)


@pytest.mark.parametrize(
    "keys", [{"data_rate": 1.5}, {"data_rate": 2, "harq_rounds": 2} | PILOTS | JAKES], ids=str
)
def test_each_user_has_its_own_packets(keys):
    run = Watched(USERS | {"code": "capacity"} | keys)
    heard = {burst.block: burst.heard for burst in plain_downlink.bursts(run, -1)}
    bits, by_user = keys["data_rate"] * run.plan.data_length, []
    for user in range(3):

        def decodes(blocks, bits, user=user):
            own = [heard[block][user] for block in blocks]
            return sum(np.log2(1 + abs(h.gain) ** 2 / h.noise).sum() for h in own) >= bits

        packets = plain_protocol.follow(run, lambda *_: bits, decodes, user)
        by_user.append(plain_protocol.ratios(run, packets, user)[1])
        close(run.sums["user_goodput"][:, user, -1], by_user[-1]["goodput"])
    close(run.sums["bler"][:, -1], np.sum([ratios["bler"] for ratios in by_user], 0))
    for name in ("goodput", "payload_rate"):
        close(np.divide(*run.sums[name][:, -1]), sum(np.divide(*own[name]) for own in by_user))


@pytest.mark.parametrize(("precoding", "snr_db"), [("mrt", 40), ("zf", 6)])
def test_ldpc_meets_the_noise_and_the_other_users_interference(precoding, snr_db):
    """Only the other beam disturbs, or only the noise. MCS 14 needs about 8 dB."""
    keys = {"code": "nr-ldpc", "mcs": 14, "block_length": 100}
    keys |= {"snr_db": snr_db, "precoding": precoding}
    run = Watched(USERS | keys | {"users": 2, "user_gain_db": [0, 3]}, 1)
    fates = set()
    for lane in range(run.lanes):
        for user, heard in enumerate(measured(run, lane)[0].heard):
            sinr_db = 10 * np.log10(abs(heard.gain[0]) ** 2 / heard.noise[0])
            fates.add((round((sinr_db - 8) / 4), run.sums["user_goodput"][0, user, lane] > 0))
    assert {(np.sign(side), arrives) for side, arrives in fates if side} == {(-1, False), (1, True)}


@pytest.mark.parametrize(
    "keys",
    [
        {"precoding": "mrt"} | PILOTS,
        {"precoding": "rzf", "stale_reports": "use"} | AGEING | {"delay": 8},
        {"precoding": "zf"} | UPLINK | JAKES,
    ],
    ids=str,
)
def test_each_users_packets_are_sized_for_the_sinr_that_its_report_lets_expect(keys):
    run = Watched(USERS | keys | {"code": "capacity", "rate_margin_db": 3}, 1)
    (burst,), sizes = measured(run, -1), []
    for user, heard in enumerate(burst.heard):
        sinr = np.expm1(np.log1p(abs(heard.gain) ** 2 / heard.noise).mean())
        if "block_correlation" in keys:
            gains = 0.81 * abs(run.reported(-1, user)[-1, 0] @ burst.beams) ** 2
            leaks = gains.sum() - gains[user] + 2 / 3 * 0.19
            sinr = gains[user] / (1 / run.plan.users[user].link.power + leaks)
        sizes.append(math.log2(1 + sinr / 10**0.3) * run.plan.data_length)
    close(run.sums["payload_rate"][0, -1], sum(sizes))


def test_reciprocity_serves_a_lone_user_too():
    assert_run(USERS | UPLINK | {"users": 1, "user_gain_db": [2], "precoding": "mrt"})


@pytest.mark.parametrize("shape", [(2, 3), (3, 2)])
def test_a_strongest_mode_is_reported_with_a_combiner_that_begins_real(shape):
    channels = normals(np.random.default_rng(0), layout.WIDTH, 1, *shape)
    combiners = np.linalg.svd(channels).U[..., :1]
    combiners *= np.exp(-1j * np.angle(combiners[..., :1, :]))
    reported = layout.from_packs(strongest_mode(layout.to_packs(channels, float)))
    close(reported, combiners.conj().mT @ channels / shape[0] ** 0.5)


@pytest.mark.parametrize(
    "keys",
    [
        {"precoding": "zf", "delay": 2},
        {"precoding": "rzf", "stale_reports": "predict", "report_history": 1} | JAKES | PILOTS,
        {"precoding": "zf", "selection": "fair", "fairness_window": 2, "tx_antennas": 2},
        {"precoding": "mrt", "stale_reports": "use", "rx_antennas": 2} | AGEING,
    ],
    ids=str,
)
def test_each_lane_loses_its_own_reports(keys):
    keys = USERS | {"feedback_loss": 0.4, "code": "capacity", "harq_rounds": 2} | keys
    names = "user_goodput interference adaptive_share report_age report_mse alignment bler"
    assert_lanes_follow_their_own_fates(keys, names)


def test_a_blind_block_carries_the_packet_of_the_user_whose_turn_it_is():
    run = Watched(USERS | {"feedback": "none", "code": "capacity", "rate_margin_db": 0}, 6)
    for user, plan in enumerate(run.plan.users):
        gains = [(abs(run.channel(block, user)[-1, 0]) ** 2).sum() for block in (user, user + 3)]
        bits = 8 * np.log2(1 + plan.link.power / 4 * np.array(gains)).sum()
        close(run.sums["user_goodput"][:, user, -1], [bits, 6 * 8])
    close(run.sums["bler"][:, -1], [0, 6])


def test_a_rate_policy_is_asked_for_each_user_apart():
    def margins(estimate, context):
        assert context.state.setdefault("user", context.user) == context.user
        close(context.link.snr_db, 12 + USERS["user_gain_db"][context.user])
        return context.supported([0, 3, 6][context.user])

    keys = USERS | PILOTS | {"precoding": "mrt", "code": "capacity"}
    own = Watched(keys | {"rate_policy": margins, "warmup": 0})
    for user, margin_db in enumerate([0, 3, 6]):
        built_in = Watched(keys | {"rate_margin_db": margin_db})
        close(own.sums["user_goodput"][:, user], built_in.sums["user_goodput"][:, user])


@pytest.mark.parametrize("rx_antennas", [1, 2])
def test_the_fit_of_the_users_reports(rx_antennas):
    run = Watched(USERS | AGEING | {"stale_reports": "use", "delay": 8, "rx_antennas": rx_antennas})
    errors, cosines = [], []
    for user in range(3):
        for block in range(run.blocks):
            true, told = run.channel(block, user)[0, 0], run.reported(block - 1, user)[0]
            if rx_antennas > 1:  # The strongest rows, at the phase that suits them best.
                true, told = (s[0] * v[0] for _, s, v in map(np.linalg.svd, (true, told)))
                told = told * np.exp(1j * np.angle(np.vdot(told, true)))
            errors.append(np.mean(abs(true - told) ** 2))
            cosines.append(abs(np.vdot(true, told) / np.linalg.norm(true) / np.linalg.norm(told)))
    close(np.divide(*run.sums["report_mse"][:, 0]), np.mean(errors))
    close(np.divide(*run.sums["alignment"][:, 0]), np.mean(np.square(cosines)))


@pytest.mark.parametrize(
    ("keys", "stretch_work"),
    [
        ({"precoding": "rzf"} | PILOTS | PATCHY, 2**27),
        ({"precoding": "zf", "selection": "greedy", "tx_antennas": 2}, 2**27),
        ({"precoding": "rzf", "rx_antennas": 2} | PILOTS | JAKES, 1),
        ({"precoding": "zf", "delay": 2} | UPLINK, 2**27),
        ({"precoding": "rzf", "delay": 1} | UPLINK | JAKES, 2**27),
    ],
    ids=str,
)
def test_each_subcarrier_is_a_flat_downlink_with_the_beams_of_its_subband(keys, stretch_work):
    with mock.patch.object(path, "STRETCH_WORK", stretch_work):
        run, interference = Watched(USERS | BAND | keys, 1, traced=True), 0
    for tone in tones(run):
        with tone.own_hardening():
            assert_trace(tone)
            heard = (one for burst in measured(tone, -1) for one in burst.heard)
            interference += sum(one.interference.sum() for one in heard)
    close(run.sums["interference"][:, -1], [interference, run.plan.data_elements * 3])


def test_fair_weights_follow_the_rate_over_the_whole_band():
    link = Link(**USERS | BAND, selection="fair", fairness_window=2)
    selection, means = Selection(link, 4), np.ones((4, 3))
    for rows in normals(np.random.default_rng(0), 8, 4, 2, 3, 2):
        rates = [
            [plain_downlink.greedy(one, 1 / own) for one in by_subband]
            for by_subband, own in zip(rows, means, strict=True)
        ]
        assert np.array_equal(selection.choose(rows, 1), np.greater(rates, 0))
        means += (np.array([0.6, 0.4]) @ rates - means) / 2


ADAPTIVE = {"code": "capacity", "rate_margin_db": 0}


def test_each_users_packets_are_sized_for_the_sinrs_of_its_subbands():
    run = Watched(USERS | BAND | ADAPTIVE | {"precoding": "mrt"}, 1)
    rates = [expected_bits(run, -1, 0, user) for user in range(3)]
    close(run.sums["payload_rate"][0, -1], 8 * 5 * sum(rates))


def test_packets_under_hardening_are_sized_for_its_mean_rate_over_the_band():
    run = Watched(USERS | BAND | ADAPTIVE | UPLINK | {"precoding": "zf", "subband": 2}, 1)
    known = hardened(run.plan, 0)
    rates = np.log2(1 + abs(known.gains) ** 2 / known.noise)
    close(run.sums["payload_rate"][0], run.plan.data_length * rates.sum())


def test_throughput_counts_every_resource_element():
    rate = np.array([6.0]), np.array([2.0])
    assert throughput(Link(**USERS), rate) == {}
    close(throughput(Link(**USERS | BAND), rate)["throughput_mbps"], [[6 * 5 * 0.028], [2]])


@pytest.mark.parametrize(
    "keys", [PILOTS, AGEING | {"stale_reports": "predict", "delay": 8}], ids=str
)
def test_a_cqi_sets_the_size_of_each_users_channel(keys):
    run = Watched(USERS | ADAPTIVE | keys | {"quality_report": "cqi", "precoding": "mrt"}, 1)
    rows = np.array([0, *(2 ** (row.order * row.rate) - 1 for row in CQI_TABLES[1])])
    age = int("delay" in keys)
    (burst,), sizes, kept = measured(run, -1), [], 0.81**age
    for user, plan in enumerate(run.plan.users):
        row = run.reported(-age, user)[-1, 0]
        strength = np.vdot(row, row).real
        alone = rows[rows <= strength * plan.link.power / plan.adaptive_noise].max()
        gains = kept * abs(row @ burst.beams) ** 2
        leaks = gains.sum() - gains[user] + 2 / 3 * (1 - kept)
        sinr = gains[user] / ((kept * strength + 1 - kept) / alone + leaks)
        sizes.append(plan.data_length * math.log2(1 + sinr))
    close(run.sums["payload_rate"][0, -1], sum(sizes))

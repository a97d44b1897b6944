"""The packet protocol with the two ideal codes. The reference links are in their own test."""

import math

import numpy as np
import pytest
from scipy import stats

import linksim
from helpers import assert_measured, assert_within_errors, normals
from linksim import InputError, Link, Notice

SISO = Link(tx_antennas=1, rx_antennas=1, block_length=10, snr_db=5, csi="perfect", code="capacity")
FIXED = SISO.replace(data_rate=2)
LOSES = SISO.replace(data_rate=50, harq_rounds=2)  # No packet ever arrives.
AGEING = SISO.replace(snr_db=10, fading="gauss-markov", block_correlation=0.95, delay=20)
FIRST_LOSS = 1 - math.exp(-3 / 10**0.5)


def events(traced, *names):
    log = zip(
        *(traced[f"event_{n}"].values.tolist() for n in ("time", "name", "block")), strict=True
    )
    return [(time, block) for time, name, block in log if name in names and 0 <= block < 4]


@pytest.mark.parametrize(("delay", "period"), [(0, 1), (1, 2), (9, 2), (10, 2), (11, 3), (20, 3)])
def test_an_acknowledgement_frees_its_process_for_the_next_block_to_begin(delay, period):
    traced = linksim.trace(LOSES.replace(delay=delay, harq_processes=1), 4)
    busy = list(range(0, 4, period))
    assert events(traced, "packet", "retransmission") == [(10 * b, b) for b in busy]
    assert events(traced, "retransmission") == [(10 * b, b) for b in busy[1::2]]
    assert events(traced, "idle") == [(10 * b, b) for b in range(4) if b not in busy]
    assert events(traced, "nack") == [(10 * b + 10, b) for b in busy]
    assert events(traced, "ack arrived") == [(10 * b + 10 + delay, b) for b in busy]


def test_enough_processes_never_wait_and_spare_ones_add_no_latency():
    link = FIXED.replace(delay=15, harq_rounds=2)
    results = linksim.sweep(link, harq_processes=[1, 2, 3, 50], blocks=2000)
    assert results.idle_share.values == pytest.approx([2 / 3, 1 / 3, 0, 0])
    assert (results.latency_p99 == 40).all()
    assert results.goodput[2] == results.goodput[3]


def test_with_a_look_ahead_the_acknowledgement_waits_for_those_pilots():
    link = LOSES.replace(csi="estimated", pilot_length=2, fading="gauss-markov", pilot_lookahead=1)
    assert events(linksim.trace(link, 4), "nack")[:2] == [(12, 0), (22, 1)]


@pytest.mark.parametrize(("delay", "age"), [(0, 0), (1, 1), (10, 1), (11, 2)])
def test_a_quality_report_counts_if_it_is_there_at_the_first_data_symbol(delay, age):
    ages = set()
    link = SISO.replace(csi="estimated", pilot_length=2, delay=delay)
    linksim.trace(link, 2, rate_policy=lambda _, context: ages.add(context.age_blocks) or 1)
    assert ages == {age}


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"tx_antennas": 3, "rx_antennas": 2, "csi": "estimated", "feedback": "gain"},
        {"tx_antennas": 2, "rx_antennas": 2, "blind_scheme": "alamouti"},
        {"tx_antennas": 4, "feedback": "gain", "feedback_codebook": "dft"},
    ],
    ids=str,
)
def test_a_fresh_report_loses_nothing_and_delivers_the_ergodic_rate(keys):
    result = linksim.simulate(SISO.replace(**keys))
    assert result.bler == 0
    assert_measured(result, "goodput", result.lower_bound, result.bound_stderr)


def test_lost_acknowledgements_waste_transmissions_and_lose_no_packet():
    link = FIXED.replace(harq_rounds=2, harq_combining="chase", feedback_loss=0.3, delay=5)
    result = linksim.simulate(link, 100_000)
    transmissions, lost = 2 - 0.7 * (1 - FIRST_LOSS), stats.gamma.cdf(3 / 10**0.5, 2)
    assert_measured(result, "transmissions", transmissions)
    assert_measured(result, "residual_bler", lost)
    assert_measured(result, "goodput", 2 * (1 - lost) / transmissions)
    assert_measured(result, "latency", 10 + 20 * (FIRST_LOSS - lost) / (1 - lost))


def test_jitter_leaves_one_process_idle_for_its_mean_wait():
    result = linksim.simulate(FIXED.replace(harq_processes=1, delay_jitter=20), 50_000)
    blocks = 1 + np.ceil(np.arange(21) / 10).mean()
    assert_measured(result, "goodput", 2 * (1 - FIRST_LOSS) / blocks)


def test_chase_combining_of_several_streams_stacks_the_channels():
    link = FIXED.replace(tx_antennas=2, data_rate=3, harq_rounds=2, harq_combining="chase")
    h = normals(np.random.default_rng(0), 200_000, 2, 2)
    lost = np.linalg.slogdet(np.eye(2) + 10**0.5 / 2 * h @ h.conj().mT)[1] < 3 * math.log(2)
    assert_measured(linksim.simulate(link, 100_000), "residual_bler", lost.mean(), stats.sem(lost))


@pytest.mark.parametrize("combining", ["incremental", "chase"])
def test_the_random_code_on_awgn_meets_its_bound_from_plain_numpy(combining):
    link = SISO.replace(fading="none", snr_db=0, code="random", data_rate=1.4)
    rng, draws = np.random.default_rng(0), (100_000, 10)
    x, noise = normals(rng, 2, *draws), normals(rng, 2, *draws)
    first = (math.log(2) + abs(x[0] + noise[0]) ** 2 / 2 - abs(noise[0]) ** 2).sum(1)
    both = first + (math.log(2) + abs(x[1] + noise[1]) ** 2 / 2 - abs(noise[1]) ** 2).sum(1)
    if combining == "chase":  # Two looks at one symbol are one at twice the power.
        mean_noise = noise.sum(0) / math.sqrt(2)
        both = (math.log(3) + abs(2**0.5 * x[0] + mean_noise) ** 2 / 3 - abs(mean_noise) ** 2).sum(
            1
        )
    result = linksim.simulate(link, 100_000, harq_rounds=2, harq_combining=combining)
    for name, density in (("bler", first), ("residual_bler", np.maximum(first, both))):
        lost = np.exp(-np.maximum(density - math.log(2**14 - 1), 0))
        assert_measured(result, name, lost.mean(), stats.sem(lost))


@pytest.mark.parametrize("target", [0.02, 0.3])
def test_the_outer_loop_forgets_where_it_began(target):
    low, high = (linksim.simulate(AGEING, target_bler=target, rate_margin_db=m) for m in (-15, 25))
    for result in (low, high):
        assert_measured(result, "bler", target)
    assert_within_errors(low.goodput, high.goodput, low.goodput_stderr, high.goodput_stderr)


def test_a_history_of_quality_reports_predicts_jakes_fading():
    link = SISO.replace(snr_db=10, fading="jakes", doppler=0.006, delay=30, rate_margin_db=2)
    stale = linksim.simulate(link)
    predicted = linksim.simulate(link, stale_reports="predict", report_history=3)
    assert predicted.goodput - stale.goodput > 0.5
    assert predicted.bler < stale.bler / 2


def test_the_margin_rewritten_as_a_rate_policy():
    def three_db(estimate, context):
        rates = np.log2(1 + context.link.power * abs(estimate[:, 0, 0]) ** 2 / 10**0.3)
        np.testing.assert_allclose(context.supported(3), rates, atol=1e-5)
        return rates

    own = linksim.simulate(AGEING, rate_policy=three_db, warmup=0)
    assert own.goodput.item() == pytest.approx(
        linksim.simulate(AGEING, rate_margin_db=3).goodput.item(), rel=1e-3
    )
    with pytest.raises(InputError, match=r"rate_policy must return one number.*'<lambda>'"):
        linksim.simulate(AGEING, rate_policy=lambda estimate, context: estimate)


def test_intervals_cover_with_harq_on_a_channel_with_memory():
    link = FIXED.replace(fading="gauss-markov", block_correlation=0.9, harq_rounds=3, delay=10)
    link = link.replace(rate_policy=lambda *_: 2, warmup=0)  # Spares the time of the theory.
    truth = linksim.simulate(link, 3_000_000, seed=1000)
    results = [linksim.simulate(link, 3000, seed, workers=1) for seed in range(100)]
    for name in ("goodput", "latency", "transmissions"):
        assert (
            np.mean([abs(r[name] - truth[name]) <= 1.96 * r[f"{name}_stderr"] for r in results])
            >= 0.9
        )
    assert (
        np.mean(
            [r.residual_bler_low <= truth.residual_bler <= r.residual_bler_high for r in results]
        )
        >= 0.9
    )


def test_a_recording_limits_the_goodputs_precision():
    link = FIXED.replace(fading="recorded", recording=normals(np.random.default_rng(0), 200, 1, 1))
    assert linksim.simulate(link, 100_000).goodput_stderr > 0.5 * 2 * math.sqrt(0.25 / 200)


def test_min_errors_counts_lost_packets_and_tolerance_the_goodput():
    link = FIXED.replace(snr_db=20, harq_rounds=2)
    result = linksim.simulate(link, 1, min_errors=30)
    assert result.stopped_by == "min_errors"
    assert 30 <= (result.residual_bler * result.packets).round() < 120
    assert 0.002 < 1.96 * linksim.simulate(link, 1, tolerance=0.005).goodput_stderr <= 0.005


def test_packets_leave_the_rate_and_its_bound_alone():
    link = Link(tx_antennas=2, rx_antennas=2, block_length=12, feedback="gain", delay=4)
    coded = link.replace(code="random", data_rate=4, harq_rounds=2, harq_combining="chase")
    result = linksim.simulate(coded, fading="jakes", doppler=0.005, rx_correlation=0.5)
    assert result.agrees == 1
    assert 0 < result.residual_bler < result.bler < 1


def test_eb_n0_counts_a_packets_bits():
    link = SISO.replace(csi="estimated", pilot_length=2, data_rate=0.5, ebn0_db=3)
    assert link.snr_db == pytest.approx(3 + 10 * math.log10(0.4))


def test_keys_without_effect_and_impossible_links():
    with pytest.warns(Notice, match="harq_rounds has no effect: code = 'none'"):
        linksim.bounds(Link(harq_rounds=2))
    assert "delay has no effect" in linksim.bounds(FIXED, delay=5).notices
    assert not linksim.bounds(AGEING, feedback_loss=0.1).notices
    with pytest.raises(InputError, match="let the packets settle"):
        SISO.replace(target_bler=0.001, outer_loop_step_db=0.01)


def test_packets_on_an_own_feedback_channel_that_is_the_built_in_one():
    def after_four(env, outbox, inbox, rng):
        while True:
            report = yield outbox.get()
            yield env.timeout(4)
            inbox.put(report)

    link = SISO.replace(tx_antennas=2, feedback="gain", delay=4, rate_margin_db=1, harq_rounds=2)
    built_in = linksim.simulate(link, 20_000)
    own = linksim.simulate(link, 20_000, feedback_channel=after_four, warmup=1)
    for name in ("goodput", "rate", "transmissions"):
        assert_measured(own, name, built_in[name], built_in[f"{name}_stderr"], slack=1e-9)
    assert own.adaptive_share.item() == pytest.approx(0.6)


def test_a_lossy_outer_loop_runs_about_the_blocks_that_were_asked():
    result = linksim.simulate(AGEING.replace(target_bler=0.1, feedback_loss=0.2), 20_000)
    assert 20_000 <= result.blocks < 60_000
    assert_measured(result, "bler", 0.1)

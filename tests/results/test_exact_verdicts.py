"""Verdicts, intervals and cautions, from tallies that are made by hand."""

import math

import numpy as np
import pytest
from model.plans import plan_of
from scipy import stats

from linksim.keys.wanted import Wanted
from linksim.results.intervals import independent_events, proportion_interval, weighted_interval
from linksim.results.means import student_factor
from linksim.results.statistics import measured_results
from linksim.results.users import as_one_user, lone_user_differences
from linksim.sim.importance.tuning import PLAIN
from linksim.sim.meters.tally import Tally, rate_histogram

NAN = math.nan
TRIALS = 10**6
SISO = {"tx_antennas": 1, "rx_antennas": 1, "csi": "perfect"}
AWGN = SISO | {"fading": "none"}
CODED = SISO | {"code": "capacity"}
PACKETS = {"goodput": (2, 0.03), "bler": (0.2, 0.001), "latency": (10, 0), "latencies": [0, 5]}
WEIGHTED = {"weighted": 1}


def results(keys=SISO, theory=None, only=(), **entries):
    """A pair is a mean and its standard error, over `TRIALS`. All else is tallied as it is."""
    tally = Tally()
    for name, value in ({"blocks": 1000, "fades": 500} | entries).items():
        if isinstance(value, tuple):
            mean, stderr = (np.array(part)[..., None] for part in value)
            tops = (mean + stderr / student_factor(1) * np.array([-1, 1])) * TRIALS / 2
            tally.add_units(name, tops, np.full(tops.shape, TRIALS / 2))
        elif value is None:  # No trial.
            tally.add_units(name, np.zeros(2), np.zeros(2))
        else:
            tally.add(name, np.array(value))
    return measured_results(plan_of(**keys), tally, theory or {}, "double", Wanted.of(only))


def caution(keys=SISO, **entries):
    return results(keys, **entries).get("caution", "")


def same(values, expected):
    np.testing.assert_allclose(values, expected, rtol=1e-6)


def interval(row, name):
    return row[f"{name}_low"], row[f"{name}_high"]


def clopper_pearson(events, trials, level=0.95):
    return tuple(stats.binomtest(events, trials).proportion_ci(level))


def heavy(name, blocks):
    return {"weighted": 1, f"tail.{name}": [blocks, blocks]}


def bound(value, stderr=0.0, kind="exact"):
    return {"lower_bound": value, "bound_stderr": stderr, "bound_kind": kind}


def goodput_theory(value, stderr=0.0):
    return {"goodput_theory": value, "packet_theory_stderr": stderr, "bound_kind": "exact"}


@pytest.mark.parametrize("kind", ["exact", "sampled"])
@pytest.mark.parametrize(("apart", "verdict"), [(0.199, 1), (-0.199, 1), (0.201, 0), (-0.201, 0)])
def test_agreement_is_within_four_combined_standard_errors(kind, apart, verdict):
    assert results(SISO, bound(2 + apart, 0.04, kind), rate=(2, 0.03))["agrees"] == verdict
    row = results(CODED, goodput_theory(2 + apart, 0.04), **PACKETS)
    assert row["goodput_agrees"] == verdict
    assert row["caution"] == ""


def test_exact_numbers_agree_if_they_are_equal():
    assert results(SISO, bound(0), rate=(0, 0))["agrees"] == 1


def test_there_is_no_verdict_without_a_like_pair_of_numbers():
    for row in (
        results(SISO, bound(2, kind="none"), rate=(2, 0.1)),
        results(SISO, bound(NAN), rate=(2, 0.1)),
        results(SISO, bound(2)),
        results(SISO | {"modulation": "qpsk"}, bound(2), rate=(2, 0.1)),
    ):
        assert math.isnan(row["agrees"])
        assert "goodput_agrees" not in row
    assert math.isnan(results(CODED, bound(2), **PACKETS)["goodput_agrees"])


@pytest.mark.parametrize(
    ("value", "rate", "stderr", "verdict"),
    [(2, 2, 0.249, 1), (2, 2, 0.251, NAN), (2, 4, 0.3, 0), (-2, -2, 0.1, 1)],
)
def test_an_allowance_of_over_half_the_bound_proves_nothing(value, rate, stderr, verdict):
    row = results(SISO, bound(value), rate=(rate, stderr))
    same(row["agrees"], verdict)
    assert ("rate is too wide" in row.get("caution", "")) == math.isnan(verdict)


@pytest.mark.parametrize(("goodput", "sign"), [(3, 1), (3, -1), (0.5, 1)])
@pytest.mark.parametrize(
    ("entries", "share"),
    [
        ({"bler": (0, 0)}, 4 * clopper_pearson(0, 500)[1]),
        ({"bler": (1, 0)}, 4 * clopper_pearson(0, 500)[1]),
        ({"bler": (0.001, 1e-5)} | heavy("bler", 50), 0.001),
        ({"bler": (0.1, 1e-3)} | heavy("bler", 50), 4 / 1000),
    ],
)
def test_a_goodput_may_have_missed_a_rare_loss(goodput, sign, entries, share):
    """That share of the packets, each worth the larger goodput or one bit."""
    allowed = share * max(goodput / (1 - share) if sign > 0 else goodput, 1)
    for part, verdict in ((0.9995, 1), (1.0005, 0)):
        theory = goodput_theory(goodput + sign * part * allowed)
        row = results(CODED, theory, **PACKETS | {"goodput": (goodput, 0)} | entries)
        assert row["goodput_agrees"] == verdict


def test_plain_means_and_their_labels():
    row = results(rate=(2, 0.03))
    same([row["blocks"], row["rate"], row["rate_stderr"]], [1000, 2, 0.03])
    assert set(row) == {"blocks", "precision_used", "rate", "rate_stderr", "agrees", "caution"}
    qpsk, asks = SISO | {"modulation": "qpsk"}, SISO | {"measure": "true_mi"}
    assert results(qpsk)["rate_kind"] == "joint"
    assert results(qpsk, per_stream=1)["rate_kind"] == "per-stream"
    same([results(asks)["true_mi"], results(asks, true_mi=(3, 0))["true_mi"]], [NAN, 3])
    histogram = rate_histogram(plan_of(**SISO), np.full(10, 1.5))
    assert results(histogram=histogram)["rate_quantile"] == pytest.approx(1.5, rel=0.003)
    scaled = 3 - (np.arange(-3, 4) - 1.5) ** 2 / 8
    row = results(scaled_rate=(scaled, 0))
    same([row["gmi"], row["gmi_scale"]], [3, 2**1.5])


def test_users_results_and_jains_index():
    def downlink(*rates, name="user_rate"):
        means = {name: (rates, [0.1, 0.2, 0.3])}
        return results({"users": 3, "feedback": "gain"}, **means)

    row = downlink(0.5, 3, -0.2)
    same([row["user_rate"], row["user_rate_stderr"]], [[0.5, 3, -0.2], [0.1, 0.2, 0.3]])
    same(row["fairness"], 3.5**2 / (3 * 9.25))
    same(downlink(-1, -2, -3)["fairness"], NAN)
    row = downlink(1, 2, 3, name="user_goodput")
    same([*row["user_goodput"], row["fairness"]], [1, 2, 3, NAN])


def test_independent_trials_get_the_interval_of_clopper_and_pearson():
    binomial = math.sqrt(0.03 * 0.97 / 1000)
    same(proportion_interval(30, 1000, binomial, 1000), clopper_pearson(30, 1000))
    same(proportion_interval(30, 1000, binomial / 2, 1000), clopper_pearson(30, 1000))
    same(proportion_interval(300, 10**4, binomial, 10**4, 0.9), clopper_pearson(30, 1000, 0.9))
    same(proportion_interval(0, 1000, 0, 20), clopper_pearson(0, 20))
    same(proportion_interval(0, 1000, 0.1, 20)[0], 0)
    same(proportion_interval(20, 20, 0, 1000), clopper_pearson(20, 20))
    same(proportion_interval(500, 1000, 0, 20), clopper_pearson(10, 20))
    same(proportion_interval(1, 10**9, 0, 20)[1], clopper_pearson(0, 20)[1])
    same(proportion_interval(0, 0, NAN, 20), [NAN, NAN])


def fay_feuer(share, stderr, deepest):
    events, typical = (share / stderr) ** 2, stderr**2 / share
    added = max(typical, (events * typical + deepest) / (events + 1))
    mean, variance = share + added, stderr**2 + added**2
    return stats.gamma(mean**2 / variance, scale=variance / mean).ppf(0.975)


@pytest.mark.parametrize("name", ["ber", "ser", "outage", "bler", "residual_bler"])
@pytest.mark.parametrize("fades", [50, 10**5])
def test_the_upper_limit_adds_one_deep_fade(name, fades):
    row = results(fades=fades, **{name: (0.002, 0.001)})
    same(row[f"{name}_high"], fay_feuer(0.002, 0.001, (0.5 if name == "ber" else 1) / fades))
    same(row[f"{name}_stderr"], 0.001)


def test_the_upper_limit_is_a_probability():
    assert proportion_interval(900, 1000, 0.2, 5)[1] == 1
    same(proportion_interval(2, 1000, 0.001, 50)[1], fay_feuer(0.002, 0.001, 1 / 50))


def test_errors_are_counted_and_none_leave_no_standard_error():
    row = results(ber=(0.002, 0.001), ser=(0, 0))
    assert abs(row["bit_errors"] - 2000) <= 1
    assert (row["bits"], row["symbol_errors"], row["symbols"]) == (TRIALS, 0, TRIALS)
    assert math.isnan(row["ser_stderr"])


def own_channel(env, outbox, inbox, rng):
    yield outbox.get()


def recording(blocks):
    channels = np.exp(0.5j * np.arange(blocks) ** 1.2).reshape(-1, 1, 1)
    return SISO | {"fading": "recorded", "recording": channels}


REPORTED = AWGN | {"feedback": "gain"}
NOISY = AWGN | {"csi": "estimated", "estimator": "ls"}


@pytest.mark.parametrize(
    ("keys", "trials"),
    [
        (SISO, 100),
        (SISO | {"feedback": "gain"}, 100),
        (AWGN, TRIALS),
        (AWGN | {"feedback_loss": 0.1}, TRIALS),
        (REPORTED, TRIALS),
        (REPORTED | {"feedback_loss": 0.1}, 1000),
        (REPORTED | {"delay_jitter": 1}, 1000),
        (REPORTED | {"policy": lambda report, context: None}, 1000),
        (REPORTED | {"feedback_channel": own_channel}, 1000),
        (REPORTED | {"feedback_snr_db": 10}, 1000),
        (NOISY | {"stale_reports": "use"}, 1000),
        (NOISY | {"pilot_history": 3}, 250),
        (NOISY | {"pilot_history": 19}, 100),
        (NOISY | {"feedback": "gain", "stale_reports": "use"}, 100),
    ],
)
def test_without_an_error_only_independent_fades_are_trials(keys, trials):
    same(interval(results(keys, fades=100, ber=(0, 0)), "ber"), clopper_pearson(0, trials))


@pytest.mark.parametrize(("blocks", "drawn"), [(200, 1000), (200, 3), (3, 1000)])
def test_a_recording_has_only_so_many_fades(blocks, drawn):
    memory = plan_of(**recording(blocks)).fading.block_correlation ** 2
    fades = min(drawn, max(blocks * (1 - memory) / (1 + memory), 1))
    row = results(recording(blocks), fades=drawn, ber=(0, 0))
    same(row["ber_high"], 1 - 0.025 ** (1 / fades))
    assert "or use a longer recording" in row["caution"]


@pytest.mark.parametrize("blocks", [9, 10])
def test_a_recording_of_few_stretches_gets_a_caution(blocks):
    unrelated = np.eye(10)[:blocks, None]
    keys = SISO | {"tx_antennas": 10, "fading": "recorded", "recording": unrelated}
    assert ("independent stretches" in caution(keys)) == (blocks < 10)


def test_weighted_events_get_students_interval_of_the_logarithm():
    row = results(ber=(1e-9, 1e-10), **heavy("ber", 5))
    factor = math.exp(0.1 * stats.t.ppf(0.975, 5))
    same([*interval(row, "ber"), row["ber_stderr"]], [1e-9 / factor, 1e-9 * factor, 1e-10])
    assert "bits" not in row
    factor = math.exp(0.1 * stats.t.ppf(0.975, 1))
    same(weighted_interval(0.5, 0.05, 0.3, 1e-3), [0.5 / factor, 1])


def test_weighted_events_without_spread_may_have_missed_some():
    row = results(ber=(0, 0), **heavy("ber", 0))
    same([*interval(row, "ber"), row["ber_stderr"]], [0, math.log(40) / PLAIN / 1000, NAN])
    same(weighted_interval(1, 0, 0, 0.01), [1 - math.log(40) / 100, 1])
    assert "fewer than 10 independent events" in row["caution"]


@pytest.mark.parametrize(("share", "error"), [(1e-17, 0.1), (9e-16, 0.1), (1.1e-15, 0.1)])
def test_importance_sampling_has_a_floor(share, error):
    row = results(ber=(share, share * error), **heavy("ber", 50))
    high = share * math.exp(error * stats.t.ppf(0.975, 50))
    same(row["ber_high"], max(high, 1e-15))
    assert (
        (row["ber_low"] == 0) == ("beyond the reach" in row.get("caution", "")) == (share < 1e-15)
    )
    assert "beyond the reach" not in caution(ber=(share, share * error))


@pytest.mark.parametrize("name", ["ber", "residual_bler", "outage"])
def test_few_events_get_a_caution(name):
    def told(share, events, **more):
        return caution(**{name: (share, share / math.sqrt(events))}, **more)

    few = f"{name} rests on fewer than 10 independent events: raise blocks or min_errors"
    assert [told(0.49, 9.9), told(0.49, 10.1), told(0.5, 2)] == [few, "", ""]
    assert independent_events(0.1, 0) == 0
    assert "3 heavily weighted" in told(0.01, 20, **heavy(name, 2.9))
    assert not told(0.01, 20, **heavy(name, 3))
    assert not told(0.6, 20, **heavy(name, 2))
    assert bool(caution(AWGN, **{name: (0, 0)})) == (name != "outage")


@pytest.mark.parametrize(
    ("ratio", "is_far"), [(0.75, True), (0.77, False), (1.28, False), (1.3, True)]
)
def test_a_wrong_noise_level_gets_a_caution(ratio, is_far):
    assert ("real noise is far" in caution(noise_ratio=(ratio, 0.01))) == is_far
    assert not caution(noise_ratio=(ratio, 0.01), gmi=(1, 0))


@pytest.mark.parametrize(
    ("loss", "entries", "is_few"),
    [
        (0.25, {"shared_draws": 39}, True),
        (0.25, {"shared_draws": 40}, False),
        (0.75, {"shared_draws": 39}, True),
        (0.75, {"shared_draws": 40}, False),
        (0, {"timelines": 32, "adaptive_share": (0.03, 0.01)}, True),
        (0, {"timelines": 32, "adaptive_share": (0.97, 0.01)}, True),
        (0, {"timelines": 32, "adaptive_share": (0.96, 0.01)}, False),
        (0, {"timelines": 32, "adaptive_share": (1, 0)}, False),
        (0, {"timelines": 32}, False),
        (0, {"adaptive_share": (0.03, 0.01)}, False),
    ],
)
def test_few_lost_or_few_delivered_reports_get_a_caution(loss, entries, is_few):
    keys = SISO | {"feedback": "gain", "feedback_loss": loss}
    assert ("may be too narrow" in caution(keys, **entries)) == is_few


def test_a_policy_off_its_budget_gets_a_caution():
    assert "returned zeros" in caution(off_budget=[1, 0])
    assert "was scaled" in caution(off_budget=[0, 1])
    assert caution(off_budget=[1, 1]).count("; ") == 1


@pytest.mark.parametrize(
    ("keys", "is_told"),
    [
        ({"delay": 6}, True),
        ({"delay": 5}, False),
        ({"delay": 6, "pilot_length": 5}, False),  # These two have their notice before the run.
        ({"delay": 12}, False),
        ({"delay": 6, "feedback": "none"}, False),
    ],
)
def test_reports_that_only_the_chosen_pilots_make_late_get_a_caution(keys, is_told):
    assert bool(caution({"feedback": "gain", "pilots": 5} | keys)) == is_told


def latency_tail(counts, stderr):
    row = results(CODED, **PACKETS | {"latencies": counts, "latency": (10, stderr)})
    return row["latency_p99"], *interval(row, "latency_p99")


@pytest.mark.parametrize("independent", [0.5, 1.5, 30, 2000, 10**4, 10**6, math.inf])
def test_the_latencys_99th_percentile_has_woodruffs_interval(independent):
    counts = np.r_[0, 6000, np.ones(4001, int), 0]
    latencies = np.repeat(10 * np.arange(len(counts)), counts)
    spread = 1.959964 * math.sqrt(0.99 * 0.01 / np.clip(independent, 1, len(latencies)))
    shares = np.clip([0.99, 0.99 - spread, 0.99 + spread], 0, 1)
    expected = np.quantile(latencies, shares, method="inverted_cdf")
    same(latency_tail(counts, latencies.std() / math.sqrt(independent)), expected)


def test_the_latency_of_few_packets():
    same(latency_tail([0, 0, 0], 0), [NAN] * 3)
    same(latency_tail([0, 970, 30, 0], 0.9), [20, 10, 20])


def test_packets_are_counted_and_shared_among_the_mcs():
    row = results(CODED, **PACKETS, mcs_share=([0.25, 0.75], [0.01, 0.02]))
    same([row["mcs_share"], row["mcs_share_stderr"]], [[0.25, 0.75], [0.01, 0.02]])
    assert row["packets"] == TRIALS
    assert results(CODED, **PACKETS, **heavy("bler", 50))["packets"] == 1000
    assert "no packet was sent" in caution(CODED, **PACKETS | {"bler": None})


def test_an_adaptive_mcs_that_delivers_nothing_says_so():
    ldpc, all_lost = {"code": "nr-ldpc", "block_length": 50}, {"residual_bler": (1, 0)}
    assert "no packet arrived" in caution(ldpc, **PACKETS | all_lost)
    for keys, means in ((ldpc, {}), (ldpc | {"mcs": 3}, all_lost), (CODED, all_lost)):
        assert "no packet arrived" not in caution(keys, **PACKETS | means)


@pytest.mark.parametrize(("side", "factor"), [(0, 1.1), (1, 0.9)])
def test_an_outer_loop_may_miss_its_target_by_a_tenth(side, factor):
    edge = interval(results(CODED, **PACKETS), "bler")[side] / factor
    for nudge in (0.999, 1.001):
        keys = CODED | {"target_bler": edge * nudge}
        assert ("cannot hold" in caution(keys, **PACKETS)) == ((nudge > 1) == side)
    assert not caution(CODED | {"target_bler": 0.01, "data_rate": 1}, **PACKETS)


def test_a_lone_users_results_are_those_of_its_link():
    assert as_one_user({"lower_bound": 2}) == {"user_rate_theory": [2], "interference_theory": 0}
    row = as_one_user({"blocks": 9, "rate": 0.5, "rate_stderr": 0.1, "goodput": 0.3})
    expected = {"user_rate": [0.5], "user_rate_stderr": [0.1], "user_goodput": [0.3]}
    assert row == expected | {"interference": 0, "interference_stderr": 0, "fairness": 1}
    for row in ({"blocks": 9}, {"blocks": 9, "rate": 0}):
        assert math.isnan(as_one_user(row)["fairness"])


def test_a_lone_user_is_compared_with_the_other_schemes_first_user():
    alone = {"blocks": 9, "rate": 2, "rate_stderr": 0.3, "goodput": 1, "goodput_stderr": 0.1}
    several = {"user_rate": np.array([5, 7]), "user_rate_stderr": np.array([0.4, 1])}
    several |= {"blocks": 9, "interference": 3, "interference_stderr": 0.2}
    names = [
        f"{n}_difference{end}" for n in ("user_rate", "interference") for end in ("", "_stderr")
    ]
    assert lone_user_differences(alone, several) == dict(
        zip(names, [[3], [0.5], 3, 0.2], strict=True)
    )
    other = alone | {"rate": 2.5, "rate_difference_stderr": 0.01, "goodput_difference_stderr": 0.02}
    paired = lone_user_differences(alone, other)
    assert [paired[name] for name in names] == [[0.5], [0.01], 0, 0]
    assert paired["user_goodput_difference_stderr"] == [0.02]


@pytest.mark.parametrize("name", ["ber", "ser", "outage", "bler", "residual_bler"])
def test_a_caution_names_the_error_rate_that_was_asked_for(name):
    rare = dict.fromkeys(["ber", "ser", "outage", "bler", "residual_bler"], (0.01, 0.01))
    assert caution(only=[name], **rare).startswith(f"{name} rests on")
    assert "; " not in caution(only=[name], **rare)
    assert not caution(only=["rate"], **rare)


@pytest.mark.parametrize(
    ("keys", "entries", "concerned", "other"),
    [
        (SISO, {"noise_ratio": (2, 0.01)}, "rate", "ber"),
        (SISO, {"off_budget": [1, 1]}, "ber", "mse"),
        (CODED, PACKETS | {"bler": None}, "goodput", "rate"),
        ({"feedback": "gain", "feedback_loss": 0.1}, {"shared_draws": 5}, "rate", "lower_bound"),
        ({"feedback": "gain", "feedback_loss": 0.1}, {"shared_draws": 5}, "ber", "mse"),
    ],
)
def test_a_caution_is_only_about_what_was_asked_for(keys, entries, concerned, other):
    assert caution(keys, only=[concerned], **entries)
    assert not caution(keys, only=[other], **entries)

"""Importance sampling: against closed forms, against plain sampling, and its intervals."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import linksim
from helpers import assert_measured, assert_same_numbers, assert_within_errors
from linksim import InputError, Link
from linksim.design.search import choose
from linksim.keys.wanted import Wanted
from linksim.model.plan import Plan
from linksim.results.statistics import measured_results
from linksim.sim.importance.mixture import Proposals
from linksim.sim.meters.tally import Tally
from linksim.sim.replication import Replication

QPSK, BEAM = {"modulation": "qpsk"}, {"feedback": "gain", "max_streams": 1}
PILOTS = {"csi": "estimated", "alpha": "equal"}


def link_of(tx, rx, snr_db, **keys):
    keys = {"csi": "perfect", "block_length": 8, **keys}
    return Link(tx_antennas=tx, rx_antennas=rx, snr_db=snr_db, **keys)


def weighted(link, blocks=6000, **run):
    return linksim.simulate(link, blocks=blocks, sampling="importance", workers=1, **run)


def combining(branches, snr):
    """Proakis's bit error rate of maximal-ratio combining, at this Eb/N0 in each branch."""
    root = math.sqrt(snr / (1 + snr))
    rare = 1 / (2 * (1 + snr) * (1 + root))  # (1 - root) / 2, with all its digits
    return rare**branches * sum(
        math.comb(branches - 1 + k, k) * (1 - rare) ** k for k in range(branches)
    )


def craig(transform):
    """The mean of Q(sqrt(2 x)), from the Laplace transform of x."""
    mean = integrate.quad(lambda a: transform(1 / math.sin(a) ** 2), 0, math.pi / 2, epsabs=0)
    return mean[0] / math.pi


def multiplexing_outage(size, snr, bits, tilt):
    """Inverts E[det(I + snr H^H H)^-s], a Hankel determinant of moments, along Re s = tilt."""
    step, orders = 0.01, np.add.outer(range(size), range(size))
    gains, s = np.exp(np.arange(-45, 5, step)), tilt + 0.05j * (np.arange(600) + 0.5)
    powers = gains[:, None] ** np.arange(1, 2 * size) * np.exp(-gains)[:, None] * step
    moments = np.exp(-np.outer(s, np.log1p(snr * gains))) @ powers
    transform = np.linalg.det(moments[:, orders]) / np.linalg.det(special.factorial(orders))
    return (transform * 2 ** (s * bits) / s).real.sum() * 0.05 / math.pi


def strongest_mode_ber(snr):
    """2x2: the largest eigenvalue has the density e^-x (x^2 - 2 x + 2) - 2 e^-2x."""
    return craig(lambda t: 2 / (1 + snr * t) ** 3 / (2 + snr * t))


def correlated_ber(rho, snr):
    gains = np.linalg.eigvalsh(rho ** abs(np.subtract.outer(range(4), range(4))))
    return craig(lambda t: 1 / np.prod(1 + snr * t * gains))


CLOSED_FORMS = {
    "1x1 outage": (link_of(1, 1, 100, outage_rate=1), "outage", -math.expm1(-1e-10)),
    "1x4": (link_of(1, 4, 26, **QPSK), "ber", combining(4, 10**2.6 / 2)),
    "1x16": (link_of(1, 16, 7, **QPSK), "ber", combining(16, 10**0.7 / 2)),
    # One pilot of power P: the estimate has the share P / (1 + P), and the rest acts as noise.
    "1x4 with a pilot": (
        link_of(1, 4, 29, **QPSK, **PILOTS, pilot_length=1),
        "ber",
        combining(4, 10**5.8 / (1 + 2 * 10**2.9) / 2),
    ),
    "1x4 correlated": (
        link_of(1, 4, 31, **QPSK, rx_correlation=0.9),
        "ber",
        correlated_ber(0.9, 10**3.1 / 2),
    ),
    "1x2 Rician outage": (
        link_of(1, 2, 20, rician_k=10, outage_rate=1),
        "outage",
        stats.ncx2.cdf(2 * 11 / 100, 4, 2 * 2 * 10),
    ),
    "Alamouti": (
        link_of(2, 2, 29, **QPSK, blind_scheme="alamouti"),
        "ber",
        combining(4, 10**2.9 / 4),
    ),
    "2x2 zero forcing": (
        link_of(2, 2, 100, **QPSK, detector="zf"),
        "ber",
        combining(1, 1e10 / 4),
    ),
    "4x4 outage": (
        link_of(4, 4, 34, outage_rate=24),
        "outage",
        multiplexing_outage(4, 10**3.4 / 4, 24, 4),
    ),
    "2x2 beam": (link_of(2, 2, 28, **QPSK, **BEAM), "ber", strongest_mode_ber(10**2.8 / 2)),
    # Half of the symbols go out in Alamouti's pairs, before the report arrives.
    "late beam": (
        link_of(4, 1, 53, **QPSK, **BEAM, delay=4, blind_scheme="alamouti", phi="equal"),
        "ber",
        (combining(2, 10**5.3 / 4) + combining(4, 10**5.3 / 2)) / 2,
    ),
    "antenna selection": (
        link_of(4, 1, 25, outage_rate=1, feedback="gain", feedback_codebook="antenna"),
        "outage",
        math.expm1(-(10**-2.5)) ** 4,
    ),
    "packets": (
        link_of(1, 4, 26, code="capacity", data_rate=2),
        "bler",
        special.gammainc(4, 3 / 10**2.6),
    ),
}


@pytest.mark.parametrize(("link", "name", "expected"), CLOSED_FORMS.values(), ids=CLOSED_FORMS)
def test_rates_near_1e_10_meet_their_closed_forms(link, name, expected):
    """With a twentieth of the 200,000 blocks that are promised to give 10 %."""
    assert 1e-11 < expected < 1e-9
    result = weighted(link, 10_000, only=[name])
    assert_measured(result, name, expected)
    assert result[f"{name}_stderr"] < 0.1 * expected
    assert not result.caution.item()


def test_ml_detection_meets_the_union_bound_where_that_is_tight():
    """2x2 BPSK: one sign is wrong, or both. Seldom can two rivals be close in one channel."""
    snr = 10**5.2 / 2
    bound = combining(2, snr) + combining(2, 2 * snr)
    result = weighted(link_of(2, 2, 52, modulation="bpsk", detector="ml"), only=["ber"])
    assert_measured(result, "ber", bound)
    assert result.ber_stderr < 0.1 * bound < 2e-11


SEEN_PLAINLY = {
    "ML": link_of(2, 2, 14, **QPSK, **PILOTS, detector="ml", rician_k=2, correlation=0.5j),
    "water-filling": link_of(
        3, 2, 12, **QPSK, **PILOTS, feedback="gain", delay=2, feedback_loss=0.2, pilot_length=4
    ).replace(rx_correlation=0.6, estimator="ls", outage_rate=2, measure=["rate_quantiles"]),
    "covariance": link_of(
        3, 2, 8, **PILOTS, feedback="covariance", correlation=0.8, pilot_length=2
    ).replace(code="random", data_rate=2),
}


@pytest.mark.parametrize("link", SEEN_PLAINLY.values(), ids=SEEN_PLAINLY)
def test_every_mean_is_that_of_plain_sampling(link):
    plain, result = linksim.simulate(link, blocks=20_000, workers=1), weighted(link, 12_000)
    assert set(plain) - set(result) <= {"bit_errors", "bits", "symbol_errors", "symbols", "caution"}
    assert not {"bit_errors", "bits"} & set(result)
    means = [name for name in result if f"{name}_stderr" in result]
    assert {"rate", "mse", "tx_power", "noise_ratio"} < set(means)
    for name in means:
        assert_measured(result, name, plain[name], plain[f"{name}_stderr"], slack=1e-6)
    if "rate_quantile" in plain:  # Unweighted, the fades would pull this one far down.
        share = np.interp(result.rate_quantile.sel(probability=0.1), *plain_curve(plain))
        assert_within_errors(share, 0.1, math.sqrt(0.09 / 20_000), math.sqrt(5 * 0.09 / 12_000))


def plain_curve(plain):
    return plain.rate_quantile.values, plain.probability.values


@pytest.mark.parametrize("shape", [(2, 3), (3, 3), (3, 2)])
def test_each_proposal_has_the_density_that_it_states(shape):
    """Then E[p / q] = 1, and E[share[k] q[k] / q] = share[k], under the mixture q."""
    link = link_of(*shape, 20, **QPSK, **PILOTS, detector="ml", rician_k=1, rx_correlation=0.5)
    proposals = Proposals(Plan(link, choose(link.replace(pilot_length=3))))
    shares = [(even + (np.arange(len(even)) == 0)) / 2 for even in proposals.even_shares()]
    draw = proposals.draw(shares, 8000, np.random.default_rng(1))
    for share, ratios in zip(shares, draw.ratios, strict=True):
        parts = share[:, None] * ratios / (share @ ratios)
        for group in np.array_split(np.arange(1, len(share)), 6):
            samples = parts[group].sum(0)
            assert_within_errors(samples.mean(), share[group].sum(), stats.sem(samples))
    for samples, expected in (
        (1, 1),
        (abs(draw.pilot_noise) ** 2, 1),
        (draw.channels.real, 0.5**0.5),
    ):
        by_lane = draw.weights * (np.mean(samples, (1, 2)) if np.ndim(samples) else samples)
        assert_within_errors(by_lane.mean(), expected, stats.sem(by_lane))


@pytest.mark.parametrize("case", ["1x1 outage", "1x4 with a pilot"])
def test_intervals_cover_over_200_seeds(case):
    link, name, expected = CLOSED_FORMS[case]
    plan, covered, widths = Plan(link, choose(link)), 0, []
    aims = {"sampling": "importance", "wanted": Wanted.of([name])}
    for seed in range(200):
        replication = Replication(plan, seed, 0, "double", **aims)
        replication.run()
        row = measured_results(plan, replication.tally(), {"bound_kind": "none"}, "auto")
        covered += row[f"{name}_low"] <= expected <= row[f"{name}_high"]
        widths.append(row[f"{name}_high"] - row[f"{name}_low"])
    assert np.median(widths) < expected
    assert stats.binomtest(covered, 200, 0.95).pvalue > 0.002


def test_an_event_beyond_reach_has_a_wide_interval_and_a_caution():
    result = weighted(link_of(1, 8, 100, outage_rate=1), 2000, only=["outage"])
    assert result.outage == result.outage_low == 0
    assert result.outage_high > 3 / result.blocks
    assert "outage rests on fewer" in result.caution.item()


def test_a_rate_below_the_deepest_fades_is_only_bounded():
    result = weighted(link_of(1, 8, 35, **QPSK), 2000, only=["ber"])
    assert result.ber_low <= combining(8, 10**3.5 / 2) <= result.ber_high <= 1e-15
    assert "beyond the reach" in result.caution.item()


def test_one_heavy_block_widens_the_interval_and_gets_a_caution():
    link = link_of(1, 1, 100, outage_rate=1)
    tops, tally = np.append(np.full(9999, 1e-10), 1e-7), Tally(blocks=np.array(10_000))
    tally.add_units("outage", tops, np.ones(10_000))
    tally |= {"weighted": 1, "tail.outage": np.array([sum(tops**2), sum(tops**4)])}
    row = measured_results(Plan(link, choose(link)), tally, {"bound_kind": "none"}, "auto")
    assert row["outage_high"] > row["outage"] + 4 * row["outage_stderr"]
    assert "heavily weighted" in row["caution"]


def test_min_errors_asks_for_the_precision_of_that_many_plain_errors():
    result = weighted(CLOSED_FORMS["1x1 outage"][0], 1, min_errors=2500, only=["outage"])
    assert result.stopped_by == "min_errors"
    assert 0.01 < result.outage_stderr / result.outage <= 0.02


def test_verdicts_hold_when_losses_are_too_rare_to_move_the_goodput():
    result = weighted(CLOSED_FORMS["packets"][0])
    assert result.agrees == result.goodput_agrees == 1
    assert result.packets == result.blocks


def test_results_depend_on_neither_workers_nor_only_nor_resuming(tmp_path):
    link, run = CLOSED_FORMS["1x4 with a pilot"][0], {"sampling": "importance", "blocks": 8000}
    whole = linksim.simulate(link, workers=2, **run)
    weighted(link, 2000, only=["ber"], out=tmp_path)
    resumed = weighted(link, 8000, only=["ber"], out=tmp_path)
    assert_same_numbers(whole[["ber", "ber_high"]], resumed[["ber", "ber_high"]])


def test_schemes_are_compared_with_their_own_weights():
    schemes = {"one": {}, "half": {"outage_rate": math.log2(1.5)}, "none": {"outage_rate": None}}
    link = CLOSED_FORMS["1x1 outage"][0]
    results = linksim.compare(link, schemes, blocks=6000, sampling="importance", workers=1)
    assert_measured(results.sel(scheme="half"), "outage_difference", -0.5e-10)
    assert_measured(results.sel(scheme="none"), "rate_difference", 0)
    assert results.outage_difference_stderr.sel(scheme="half") < 0.5e-11


GAINS = {"feedback": "gain"}


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"fading": "jakes", "doppler": 0.001}, "fading = 'jakes'"),
        ({"fading": "none"}, "fading = 'none'"),
        ({**GAINS, "users": 2}, "several users"),
        ({"code": "capacity", "data_rate": 1, "harq_rounds": 2}, "harq_rounds"),
        ({**GAINS, "policy": lambda context: None}, "your own policy"),
        ({**GAINS, "stale_reports": "use"}, "stale_reports"),
        ({**GAINS, "feedback_period": 2}, "feedback_period"),
        ({**GAINS, "delay_jitter": 2}, "delay_jitter"),
        ({**GAINS, "feedback_snr_db": 20}, "feedback_snr_db"),
        ({**GAINS, "feedback_loss": 1e-6}, "feedback_loss"),
        ({**GAINS, "feedback_bits": 2}, "feedback_bits"),
        ({**GAINS, "feedback_codebook": "dft", "feedback_bits": 1}, "do not span"),
        ({**GAINS, "feedback_codebook": "rvq", "feedback_bits": 2}, "rvq"),
        ({"modulation": "16qam", "detector": "ml"}, "detector = 'ml'"),
    ],
)
def test_links_that_fail_in_other_ways_are_refused(keys, named):
    with pytest.raises(InputError, match=f"sampling = 'importance' does not go with .*{named}"):
        weighted(link_of(4, 4, 10, outage_rate=1, **keys))


def test_single_precision_is_refused():
    with pytest.raises(InputError, match="precision = 'single'"):
        weighted(link_of(1, 1, 10, outage_rate=1), precision="single")


def test_without_an_event_it_changes_nothing_and_says_so():
    link = link_of(1, 1, 10)
    with pytest.warns(match="sampling = 'importance' has no effect"):
        result = weighted(link)
    assert_same_numbers(result, linksim.simulate(link, blocks=6000))

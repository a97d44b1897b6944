"""A 95 % interval must cover the truth 91 to 99 % of the time, and 90 % where events are rare."""

import numpy as np
import pytest
from scipy import stats

import linksim
from helpers import normals
from linksim import InputError, Link, Notice

SHORT = Link(tx_antennas=2, rx_antennas=2, block_length=10, pilot_length=2)
SINGLE = Link(tx_antennas=1, rx_antennas=1, block_length=50, pilot_length=1)
LINKS = {
    "plain": SHORT,
    "loss": SHORT.replace(rx_antennas=1, feedback="gain", snr_db=0, feedback_loss=0.3),
    "jitter": SHORT.replace(rx_antennas=1, feedback="gain", snr_db=0, delay_jitter=9),
    "correlated blocks": SHORT.replace(fading="gauss-markov", block_correlation=0.99),
    "correlated blocks, stale reports": SHORT.replace(
        fading="gauss-markov", block_correlation=0.99, feedback="gain", stale_reports="use", delay=9
    ),
}


def over_seeds(link, blocks, seeds=200, **keys):
    return [linksim.simulate(link, blocks, seed, workers=1, **keys) for seed in range(seeds)]


@pytest.mark.parametrize("name", LINKS)
def test_rate_interval_covers_the_bound(name):
    results = over_seeds(LINKS[name], 8000, only="rate")
    truth = linksim.bounds(LINKS[name], only="lower_bound")
    assert truth.bound_stderr < results[0].rate_stderr / 5
    covered = [abs(r.rate - truth.lower_bound) <= 1.96 * r.rate_stderr for r in results]
    assert 0.91 <= np.mean(covered) <= 0.99


def test_ber_interval_allows_for_errors_that_cluster_in_a_fade():
    results = over_seeds(SINGLE.replace(modulation="qpsk"), 2000)
    assert 0.91 <= np.mean([r.ber_low <= r.ber_theory <= r.ber_high for r in results]) <= 0.99
    binomial = np.sqrt(results[0].ber / results[0].bits)
    assert results[0].ber_stderr > 2 * binomial


BEAM = Link(tx_antennas=16, rx_antennas=1, block_length=20, csi="perfect", feedback="gain")
BPSK = Link(tx_antennas=1, rx_antennas=1, csi="perfect", modulation="bpsk")


def test_outage_that_only_a_rare_loss_causes():
    # A blind block's SNR is 10 / 16 of a Gamma(16) variable, and a beam's is 10 times one.
    truth = 0.002 * stats.gamma.cdf(15 * 1.6, 16) + 0.998 * stats.gamma.cdf(1.5, 16)
    results = over_seeds(BEAM.replace(feedback_loss=0.002, outage_rate=4), 20_000, 100)
    assert np.mean([r.outage_low <= truth <= r.outage_high for r in results]) >= 0.9
    assert max(r.outage_high for r in results) < 2 * truth


@pytest.mark.parametrize(
    "link",
    [
        BEAM.replace(feedback_loss=0.003),
        Link(
            tx_antennas=8,
            rx_antennas=2,
            block_length=20,
            snr_db=0,
            feedback="gain",
            feedback_loss=0.995,
        ),
    ],
    ids=["rarely lost", "rarely delivered"],
)
def test_rate_where_one_fate_of_a_report_is_rare(link):
    results = over_seeds(link, 20_000, 100)
    assert np.mean([abs(r.rate - r.lower_bound) <= 1.96 * r.rate_stderr for r in results]) >= 0.9


@pytest.mark.parametrize(
    ("keys", "blocks"), [({"snr_db": 30}, 2000), ({"snr_db": 17, "rx_antennas": 2}, 2000)], ids=str
)
def test_errors_that_come_from_a_few_deep_fades(keys, blocks):
    results = over_seeds(BPSK.replace(**keys), blocks, 100)
    for name in ("ber", "ser"):
        limits = [(r[f"{name}_low"], r[f"{name}_theory"], r[f"{name}_high"]) for r in results]
        assert np.mean([low <= truth <= high for low, truth, high in limits]) >= 0.9
    assert (
        "ber rests on fewer than 10 independent events: raise blocks" in results[0].caution.item()
    )


def test_short_correlated_recordings_against_their_ensemble():
    rng, link = np.random.default_rng(0), SHORT.replace(csi="perfect", pilot_length="optimal")
    truth, covered = linksim.bounds(link).lower_bound, []
    for seed in range(100):
        channels = normals(rng, 300, 2, 2)
        for block in range(1, 300):
            channels[block] = 0.995 * channels[block - 1] + np.sqrt(1 - 0.995**2) * channels[block]
        result = linksim.simulate(link.replace(fading="recorded", recording=channels), 3000, seed)
        covered.append(abs(result.rate - truth) <= 1.96 * result.rate_stderr)
    assert np.mean(covered) >= 0.9
    assert "use a longer one" in result.caution.item()


def test_replaying_a_recording_does_not_shrink_the_limit_on_outage():
    channels = normals(np.random.default_rng(0), 40, 2, 2)
    link = SHORT.replace(fading="recorded", recording=channels, outage_rate=0.01)
    short, long = (linksim.simulate(link, blocks) for blocks in (1000, 100_000))
    assert short.outage == long.outage == 0
    assert short.outage_high == long.outage_high >= 1 - 0.025 ** (1 / 40)


def test_few_losses_on_a_shared_timeline_get_a_notice():
    link = BEAM.replace(tx_antennas=2, feedback_loss=0.002)
    with pytest.warns(Notice, match="fewer than 10 reports were lost or late.*raise blocks"):
        linksim.simulate(link, policy=lambda estimate, context: None)
    assert "caution" not in linksim.simulate(link)


def test_single_precision_is_refused_where_it_gives_nonsense():
    link = Link(tx_antennas=2, block_length=10, snr_db=80)
    with pytest.raises(InputError, match=r"precision = 'single' cannot hold .* 'auto' or 'double'"):
        linksim.simulate(link, precision="single")
    assert linksim.simulate(link).agrees == 1
    assert linksim.simulate(link, snr_db=50, precision="single").agrees == 1


def test_an_error_bar_too_wide_to_test_anything_is_no_agreement():
    result = linksim.simulate(SINGLE.replace(snr_db=-40), 1)
    assert np.isnan(result.agrees)
    assert "too wide to test the bound: raise blocks" in result.caution.item()


def test_reports_that_miss_the_block_only_with_the_chosen_pilots_get_a_notice():
    with pytest.warns(Notice, match="no report is ever used.*stale_reports"):
        linksim.simulate(Link(feedback="gain", alpha="equal", snr_db=0, delay=92), 1)

"""Schemes on the same channels, and the error bars of their differences."""

import numpy as np
import pytest
from typer.testing import CliRunner

import linksim
from helpers import assert_measured, assert_same_numbers, normals
from linksim import InputError, Link, Notice
from linksim.api import compare
from linksim.cli.app import app
from linksim.kernels.simd import layout
from linksim.running import tasks
from linksim.sim.meters.samples import Meter

TINY = Link(tx_antennas=1, rx_antennas=1, block_length=8, csi="perfect", snr_db=5)
LOUDER = {"quiet": {}, "loud": {"snr_db": 6}}
LINK = Link(tx_antennas=2, rx_antennas=1, block_length=10, pilot_length=2, feedback="gain")
FILE = """
[link]
tx_antennas = 2
block_length = 10
pilot_length = 2
[sweep]
snr_db = [0, 10]
[schemes.blind]
[schemes."fed back"]
feedback = "gain"
delay = 3
[run]
blocks = 500
"""


def beamform(estimate, context):
    return estimate.conj().mT


def broken(estimate, context):
    raise ZeroDivisionError("no idea")


@pytest.mark.parametrize(
    "fading",
    [
        {"fading": "block"},
        {"fading": "gauss-markov", "block_correlation": 0.9},
        {"fading": "jakes", "doppler": 0.005},
        {"fading": "recorded", "recording": normals(np.random.default_rng(0), 50, 1, 2)},
    ],
    ids=lambda keys: keys["fading"],
)
def test_each_lane_has_the_same_channel_in_every_measured_block(fading, monkeypatch):
    seen, measure = {}, Meter.see_block

    def spy(meter, data, channel, estimate):
        at_the_end = meter._bundle.combined(channel, meter._plan.data_basis[-1:])
        blocks = seen.setdefault(meter._plan.link, {})
        blocks[meter._first_lane, data.block] = layout.from_packs(at_the_end).copy()
        measure(meter, data, channel, estimate)

    monkeypatch.setattr(Meter, "see_block", spy)
    schemes = {
        "blind": {"feedback": "none"},
        "stale": {"stale_reports": "use", "delay": 25, "feedback_period": 3},
        "smoothed": {"pilot_lookahead": 2, "pilot_length": 3},
        "in double precision": {"snr_db": 60},
    }
    results = compare(LINK.replace(**fading), schemes, blocks=100, workers=1)
    first, *others = seen.values()
    assert len(others) == 3
    assert sum(map(len, first.values())) == results.blocks[0]
    for other in others:
        assert other.keys() == first.keys()
        np.testing.assert_allclose(np.stack([*other.values()]), [*first.values()], atol=1e-4)


def covered(link, schemes, blocks):
    theory = [linksim.bounds(link, **changes) for changes in schemes.values()]
    truth = (theory[1].lower_bound - theory[0].lower_bound).item()
    runs = [compare(link, schemes, blocks=blocks, seed=seed, workers=1) for seed in range(200)]
    gains, stderrs = np.array([[r.rate_difference[1], r.rate_difference_stderr[1]] for r in runs]).T
    assert np.hypot(*(bound.bound_stderr for bound in theory)) < stderrs.mean() / 4
    return np.mean(abs(gains - truth) <= 1.96 * stderrs)


def test_the_paired_error_bar_covers_the_truth():
    assert 0.91 <= covered(TINY, LOUDER, 100) <= 0.99


def test_a_shared_timeline_makes_replications_the_units():
    link = LINK.replace(csi="perfect", pilot_length="optimal")
    results = compare(link, {"prompt": {}, "jitter": {"delay_jitter": 6}}, blocks=100, workers=1)
    # The first scheme's share is always 1, so the difference has just the second one's error.
    share = results.sel(scheme="jitter")
    assert share.adaptive_share_stderr > 0
    assert share.adaptive_share_difference_stderr == pytest.approx(share.adaptive_share_stderr)


def test_pairing_sharpens_and_identical_schemes_do_not_differ():
    results = compare(TINY, {**LOUDER, "again": {}}, blocks=2000)
    assert results.rate_difference_stderr[1] < np.hypot(*results.rate_stderr[:2]) / 5
    again = results.sel(scheme="again")
    assert again.rate_difference == again.rate_difference_stderr == 0
    assert again.rate == linksim.simulate(TINY, 2000).rate


def test_other_antennas_give_a_notice_and_an_honest_error():
    with pytest.warns(Notice, match="'two' differs from the first in rx_antennas"):
        results = compare(TINY, {"one": {}, "two": {"rx_antennas": 2}})
    assert_measured(
        results.sel(scheme="two"), "rate_difference", np.ptp(results.lower_bound.values)
    )


def test_replaying_a_recording_does_not_narrow_the_error():
    link = TINY.replace(fading="recorded", recording=normals(np.random.default_rng(1), 64, 1, 1))
    short, long = (compare(link, LOUDER, blocks=n).sel(scheme="loud") for n in (20_000, 320_000))
    assert 0.7 * short.rate_difference_stderr < long.rate_difference_stderr < long.rate_stderr / 4


def test_tolerance_is_for_the_difference_and_min_errors_for_every_scheme():
    loud = compare(TINY, LOUDER, blocks=100, tolerance=0.002).sel(scheme="loud")
    assert 1.96 * loud.rate_difference_stderr <= 0.002 < loud.rate_stderr
    assert loud.stopped_by == "tolerance"
    schemes = {"quiet": {}, "loud": {"snr_db": 25}}
    results = compare(TINY, schemes, modulation="qpsk", blocks=100, min_errors=300)
    assert results.bit_errors.min() >= 300
    assert results.ber_difference[1] == results.ber[1] - results.ber[0]


def test_a_failing_scheme_leaves_the_others():
    schemes = {"a": {}, "bad": {"policy": broken}, "b": {"delay": 4}}
    with pytest.warns(Notice, match="1 points failed"):
        results = compare(LINK, schemes, blocks=500)
    assert "raised in your policy 'bad'" in results.error[1].item()
    assert results.rate_difference[2] < 0
    results = compare(LINK, {"bad": {"policy": broken}, "a": {}}, blocks=500)
    assert results.rate[1] > 0
    assert results.rate_difference.isnull().all()
    with pytest.raises(ZeroDivisionError):
        compare(LINK, {"bad": {"policy": broken}}, blocks=500)


def test_a_run_resumes_until_a_version_changes(tmp_path, monkeypatch):
    def run(version, blocks, **options):
        schemes = {"built in": {}, "mine": {"policy": linksim.versioned(beamform, version)}}
        return compare(LINK, schemes, blocks=blocks, **options)

    whole = run(1, 10_000)
    run(1, 100, out=tmp_path)
    done, replicate = [], tasks.replicate_schemes
    monkeypatch.setattr(tasks, "replicate_schemes", lambda *a: done.extend(a[-2]) or replicate(*a))
    assert_same_numbers(run(1, 10_000, out=tmp_path), whole)
    assert min(done) == 2
    with pytest.raises(InputError, match="another scenario"):
        run(2, 10_000, out=tmp_path)


def test_dask_gives_the_same_numbers_and_failures():
    distributed = pytest.importorskip("distributed")
    schemes = {"a": {}, "bad": {"policy": broken}, "mine": {"policy": beamform}}
    with distributed.Client(
        processes=False,
        protocol="tcp://",
        set_as_default=False,
        n_workers=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
    ) as client:
        on_dask = compare(LINK, schemes, blocks=500, executor=client)
    assert_same_numbers(on_dask, compare(LINK, schemes, blocks=500))


def test_a_scenario_file_and_its_saved_results(here):
    (here / "study.toml").write_text(FILE)
    for command in ("run", "bound", "design"):
        outcome = CliRunner().invoke(app, [command, "study.toml"], catch_exceptions=False)
        assert "fed back" in outcome.output
    results = linksim.load("runs/study")
    assert results.rate_difference.dims == ("snr_db", "scheme")
    assert_same_numbers(linksim.sweep("runs/study"), results)
    changed = {"delay": 1, "rx_antennas": 1}
    assert_same_numbers(linksim.sweep(results, **changed), linksim.sweep("study.toml", **changed))


def test_schemes_are_chosen_by_name():
    theory = linksim.bounds("paired-prediction", scheme="use,blind", delay=16)
    assert theory.scheme.values.tolist() == ["use", "blind"]
    with pytest.raises(InputError, match="did you mean 'blind'"):
        linksim.bounds("paired-prediction", scheme="blnd")


@pytest.mark.parametrize("order", [1, -1])
def test_a_scheme_may_give_a_quantity_in_another_form(order):
    link = LINK.replace(symbol_rate_hz=1000, delay_ms=4, fading="gauss-markov", doppler_hz=5)
    schemes = [("ms", {}), ("symbols", {"delay": 4}), ("faster", {"block_correlation": 0.1})]
    results = compare(link, dict(schemes[::order]), blocks=100)
    assert results.rate.sel(scheme="ms") == results.rate.sel(scheme="symbols")
    assert_same_numbers(linksim.sweep(results), results)


def test_each_scheme_is_judged_against_its_own_bound():
    schemes = {"modest": {"bound": lambda link: 0.1}, "bold": {"bound": lambda link: 9}}
    verdicts = compare(TINY, schemes, blocks=100).own_bound_verdict
    assert verdicts.values.tolist() == ["below", "violated"]


@pytest.mark.parametrize(
    ("schemes", "message"),
    [
        ({}, "schemes must map 1 to 100 names"),
        ({"a": 3}, "in scheme 'a', the changes must be a table"),
        ({"a": {"dealy": 3}}, "in scheme 'a', .*delay"),
        ({"a": {"delay": [1, 2]}}, "delay must have one value"),
        ({"a": {"snr_db": 1}}, "swept too"),
        ({"a": {"seed": 1}}, "run key"),
        ({str(n): {"feedback_period": n} for n in (17, 19, 23)}, "together only every 7,429"),
    ],
)
def test_bad_schemes_are_refused(schemes, message):
    with pytest.raises(InputError, match=message):
        compare(LINK, schemes, snr_db=[0, 10])

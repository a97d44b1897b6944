"""A script's own coder, estimator, pilots, fading and bound, against the built-in ones."""

import math
import runpy
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import j0

import linksim
from helpers import (
    ROOT,
    assert_mean,
    assert_measured,
    assert_same_numbers,
    assert_within_errors,
    normals,
)
from linksim import InputError, Link
from linksim.design.search import choose
from linksim.model.plan import Plan
from linksim.model.reports.quantiser import quantiser
from linksim.running.channels import channels
from linksim.theory.bounds import expected_results

LINK = Link(tx_antennas=3, rx_antennas=2, block_length=12, pilot_length=3, feedback="gain")
AGEING = LINK.replace(fading="gauss-markov", block_correlation=0.9, delay=15, stale_reports="use")
MOVING = LINK.replace(fading="jakes", doppler=0.01, delay=15, stale_reports="predict")


def run(link, blocks=4000, **keys):
    return linksim.sweep(link, blocks=blocks, workers=1, **keys)


def plan_for(link):
    return Plan(link, choose(link))


def assert_same_samples(own, built_in, tolerance=1e-5):
    for name in ("rate", "mse", "feedback_bits_per_symbol", "adaptive_share"):
        assert own[name].item() == pytest.approx(built_in[name].item(), rel=tolerance)


class TwoBits:
    def bits(self, link):
        return 4 * link.rx_antennas * link.tx_antennas

    def compress(self, estimate, deviation):
        return quantiser(2)(estimate.view(float), deviation.repeat(2))

    def restore(self, code):
        return code.view(complex)


def lmmse(received, pilots):
    return received @ np.linalg.solve(pilots.conj().T @ pilots + np.eye(3), pilots.conj().T)


def least_squares(received, pilots):
    return received @ np.linalg.pinv(pilots)


def gauss_markov(lanes, link, rng):
    shape, keep = (lanes, link.rx_antennas, link.tx_antennas), link.block_correlation
    channel = normals(rng, *shape)
    while True:
        yield channel
        channel = keep * channel + math.sqrt(1 - keep**2) * normals(rng, *shape)


def jakes(lanes, link, rng):
    shifts = 2 * np.pi * link.doppler * np.cos((np.arange(12) + 0.5) * np.pi / 12)
    weights = normals(rng, lanes, 12, link.rx_antennas * link.tx_antennas) / math.sqrt(12)
    times = np.arange(link.block_length)
    while True:
        waves = np.exp(1j * np.outer(times, shifts))
        yield (waves @ weights).reshape(lanes, -1, link.rx_antennas, link.tx_antennas)
        times = times + link.block_length


@pytest.mark.parametrize("stale", ["use", "predict"])
def test_the_quantiser_as_a_coder(stale):
    link = AGEING.replace(stale_reports=stale, feedback_rate=4)
    own, built_in = run(link, report_coder=TwoBits()), run(link, feedback_bits=2)
    if stale == "use":
        assert_same_samples(own, built_in)
    assert_measured(own, "rate", built_in.lower_bound, built_in.bound_stderr)
    plan = plan_for(link.replace(report_coder=TwoBits()))
    assert plan.report_format.gain == pytest.approx(1 - 0.1188, abs=0.005)  # Max, 1960
    assert plan.report_format.distortion == pytest.approx(0.1188 * (1 - 0.1188), abs=0.003)
    theory, precise = expected_results(plan), linksim.bounds(link, feedback_bits=2)
    assert_within_errors(theory["lower_bound"], precise.lower_bound, theory["bound_stderr"])


def test_a_coder_that_draws_serves_a_policy_and_repeats_with_the_seed():
    noisy = SimpleNamespace(
        bits=10,
        compress=lambda estimate, rng: estimate + normals(rng, *estimate.shape),
        restore=lambda code: code,
    )
    keys = {"policy": lambda estimate, context: estimate.conj().mT, "warmup": 0}
    own, built_in = run(LINK, report_coder=noisy, **keys), run(LINK, feedback_snr_db=0, **keys)
    assert_measured(own, "rate", built_in.rate, built_in.rate_stderr)
    assert_same_numbers(own, run(LINK, report_coder=noisy, **keys))


def test_lmmse_as_an_estimator():
    link = AGEING.replace(stale_reports="predict", feedback_bits=3)
    assert_same_samples(run(link, estimator=lmmse), run(link), 1e-4)
    assert math.isnan(plan_for(link.replace(estimator=lmmse)).expected_mse)


def test_the_wiener_filter_over_a_window_of_jakes_fading():
    def wiener(received, pilots, times, link):
        def correlation(lags):
            return j0(2 * np.pi * link.doppler * lags)

        among = pilots.conj().T @ pilots * correlation(times[:, None] - times) + np.eye(len(times))
        across = correlation(np.arange(link.block_length)[:, None] - times)[:, :, None]
        return received[:, None] @ np.linalg.solve(among, across * pilots.conj().T)

    link = MOVING.replace(pilot_history=1, pilot_lookahead=1)
    assert_same_samples(run(link, 1000, estimator=wiener), run(link, 1000), 1e-4)


def test_the_error_covariance_is_exact_for_least_squares_or_as_stated():
    plan = plan_for(LINK.replace(estimator=least_squares))
    assert np.allclose(plan.error_covariance, np.eye(3) * 3 / plan.pilot_energy)

    def stated(received, pilots):
        return least_squares(received, pilots)

    stated.error_covariance = lambda pilots, link: np.diag([1, 2, 3]) / link.power
    covariance = plan_for(MOVING.replace(estimator=stated)).error_covariance
    assert np.allclose(covariance, np.diag([0.1, 0.2, 0.3]))


def test_the_error_of_a_nonlinear_estimator_is_measured_on_the_real_fading():
    def sparse(lanes, rng):
        while True:
            yield 2 * normals(rng, lanes, 2, 3) * (rng.random((lanes, 2, 3)) < 0.25)

    def thresholded(received, pilots):
        estimate = least_squares(received, pilots)
        return estimate * (abs(estimate) > 0.7)

    link = LINK.replace(fading=sparse, estimator=thresholded)
    assumed = np.trace(plan_for(link).error_covariance).real / 3
    assert_measured(run(link, 20_000), "mse", assumed, 0.01 * assumed)


def test_orthogonal_pilots_as_a_matrix():
    own = run(LINK.replace(pilot_length="optimal"), pilot_matrix=7 * np.eye(3))
    assert_same_samples(own, built_in := run(LINK))
    assert own.lower_bound.item() == pytest.approx(built_in.lower_bound.item())


@pytest.mark.parametrize(
    ("pilots", "keys"),
    [
        (np.eye(3, 2), {}),
        ([[1, 0, 1j, 0], [1, 0, 0.3, 1], [0.5, 0, 1, 1]], {"correlation": 0.6, "delay": 4}),
        ([[1, 1j], [1, 0], [0, 2]], {"feedback": "covariance", "correlation": 0.6}),
        ([[1, 1j], [1, 0], [0, 2]], {"feedback": "none", "fading": "jakes", "doppler": 0.01}),
    ],
)
def test_any_pilots_keep_their_theory(pilots, keys):
    result = run(LINK.replace(pilot_length="optimal", pilot_matrix=pilots, **keys), 20_000)
    assert result.agrees == 1
    assert result.pilot_length_used == np.shape(pilots)[1]
    assert_measured(result, "mse", result.mse_theory)
    assert_measured(result, "tx_power", 10)


def test_closed_forms_hold_for_one_pilot_on_three_antennas():
    link = Link(tx_antennas=3, rx_antennas=2, block_length=12, pilot_matrix=[[1], [1j], [2]])
    result = run(link, 20_000, outage_rate=0.5)
    assert_measured(result, "outage", result.outage_theory)


@pytest.mark.parametrize(("link", "process"), [(AGEING, gauss_markov), (MOVING, jakes)])
def test_built_in_fading_as_a_process(link, process):
    link = link.replace(stale_reports="predict", pilot_history=1)
    own, theory = run(link, 20_000, fading=process), linksim.bounds(link)
    assert_measured(own, "rate", theory.lower_bound, theory.bound_stderr)
    assert_measured(own, "mse", theory.mse_theory)
    assert np.isnan(own.lower_bound)
    assert "no effect" not in own.attrs["notices"]


def test_the_predictor_follows_a_turning_phase_and_knows_the_mean():
    def turning(lanes, rng):
        scatter = normals(rng, lanes, 2, 3)
        while True:
            yield 0.6 + 0.8 * (scatter := scatter * np.exp(1j))

    link = LINK.replace(csi="perfect", stale_reports="predict", fading=turning, delay=24)
    assert plan_for(link).fading.mean == pytest.approx(0.6, abs=0.01)
    assert run(link).report_mse < 1e-3  # All that is left is the error of the measured mean.


def test_a_fading_of_other_power_gets_a_notice():
    def loud(lanes, rng):
        while True:
            yield 2 * normals(rng, lanes, 2, 3)

    assert "'loud' has a power of about 4" in run(LINK, 1, fading=loud).attrs["notices"]


def test_a_bound_is_judged_afresh_on_every_run(tmp_path):
    exact = linksim.bounds(LINK).lower_bound.item()
    named = {
        "low": lambda link: exact - 1,
        "tight": lambda link: exact,
        "high": lambda link: exact + 1,
        "vague": lambda link: (exact + 1, 0.3),
    }
    for results in (run(LINK, bound=named), linksim.bounds(LINK, bound=named)):
        assert list(results.own_bound_verdict) == ["below", "equal", "violated", "equal"]
    values = [1.0]
    keys = {"bound": lambda link: values[-1], "out": tmp_path}
    assert run(LINK, **keys).own_bound == 1
    values.append(2.0)
    assert run(LINK, **keys).own_bound == 2


def test_a_mapping_of_bounds_costs_one_simulation():
    def calls(bound):
        seen = []
        run(LINK, 1, bound=bound, policy=lambda estimate, context: seen.append(1))
        return len(seen)

    assert calls({"one": lambda link: 1, "two": lambda link: 2}) == calls(None)


def test_a_coder_keeps_the_bounds_and_an_estimator_claims_no_error():
    assert run(LINK, report_coder=TwoBits()).agrees == 1
    assert np.isnan(run(LINK, 1, estimator=lmmse).mse_theory)


def test_a_bound_that_fails_at_one_point_costs_no_results():
    with pytest.warns(linksim.Notice, match="own_bound is empty at 1 points.*your bound"):
        results = run(LINK, 1, snr_db=[0, 10], bound=lambda link: 1 / int(link.snr_db))
    assert list(results.own_bound_verdict) == ["", "below"]


def fails(*arguments):
    raise ValueError("oops")


def yields(*arrays):
    return lambda lanes: (np.broadcast_to(array, (lanes, *np.shape(array))) for array in arrays)


def coder(**changes):
    return SimpleNamespace(**{"bits": 8, "compress": np.conj, "restore": np.conj} | changes)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"report_coder": lmmse}, "report_coder must be an object with bits"),
        ({"report_coder": coder(bits=2.5)}, "report_coder must state its bits"),
        ({"report_coder": coder(restore=np.ravel)}, "report_coder must restore.*shape"),
        ({"report_coder": coder(), "feedback_codebook": "dft"}, "cannot stand with report_coder"),
        ({"estimator": lambda y, x: y[:, 0]}, "estimator must return.*shape"),
        ({"estimator": lambda y, x: y * np.nan}, "estimator must return finite.*nan"),
        (
            {"estimator": lambda y, x: y[:, None] * np.arange(12)[:, None, None]},
            "not change faster",
        ),
        ({"pilot_matrix": np.eye(2)}, "pilot_matrix must be a matrix with tx_antennas = 3"),
        ({"pilot_matrix": np.eye(3, 4)}, "pilot_matrix must have pilot_length = 3 columns"),
        ({"pilot_matrix": np.zeros((3, 3))}, "pilot_matrix must have an entry"),
        ({"pilot_matrix": np.eye(3, 12), "pilot_length": "optimal"}, "must exceed pilot_matrix"),
        ({"fading": lambda lanes: 1}, "fading must be a generator function"),
        ({"fading": yields(np.eye(3))}, "fading must yield finite channels of shape"),
        ({"fading": yields(np.eye(2, 3)), "pilot_history": 1}, "fading must yield.*without end"),
        ({"bound": lambda link: math.inf}, "bound must return a finite number"),
        ({"bound": lambda link: "3"}, "bound must return a finite number"),
    ],
)
def test_mistakes_name_the_part(keys, message):
    with pytest.raises(InputError, match=message):
        run(LINK, 1, **keys)


@pytest.mark.parametrize("key", ["estimator", "pilot_matrix", "fading", "bound", "report_coder"])
def test_exceptions_name_the_part(key):
    with pytest.raises(ValueError, match=f"(?s)oops.*raised in your {key}"):
        run(LINK, 1, **{key: coder(compress=fails) if key == "report_coder" else fails})


def test_a_labelled_part_is_computed_again_when_it_or_its_label_changes(tmp_path):
    def rate(scale, label):
        part = linksim.versioned(lambda received, pilots: scale * lmmse(received, pilots), label)
        keys = {"estimator": part, "pilot_matrix": np.eye(3), "out": tmp_path}
        return run(LINK, 1, overwrite=label != 1, **keys).rate.item()

    assert rate(1, 1) > rate(0.5, 1) == rate(0.5, 2)
    with pytest.raises(InputError, match=r"estimator and pilot_matrix; run that script"):
        linksim.sweep(tmp_path)


def test_every_part_on_a_cluster():
    from distributed import Client, LocalCluster

    def fading(lanes, rng):
        while True:
            yield rng.standard_normal((lanes, 2, 6)).view(complex) * 0.5**0.5

    def at_once(env, outbox, inbox, rng):
        while True:
            inbox.put((yield outbox.get()))

    parts = {
        "fading": fading,
        "feedback_channel": at_once,
        "policy": lambda estimate, context: estimate.conj().mT,
        "report_coder": coder(compress=lambda estimate: estimate.round(1), restore=np.array),
        "estimator": lambda received, pilots: received @ np.linalg.pinv(pilots),
        "pilot_matrix": lambda link: np.tri(link.tx_antennas),
        "bound": lambda link: 1.0,
        "warmup": 0,
    }
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        remote = linksim.sweep(LINK, blocks=1, executor=client, **parts)
    assert_same_numbers(remote, run(LINK, 1, **parts))


def test_histories_are_the_channels_of_a_trace():
    link = LINK.replace(fading="jakes", doppler=0.01)
    drawn, traced = channels(link, 3, 4, seed=5, every_symbol=True), linksim.trace(link, 4, seed=5)
    assert np.allclose(drawn.channel_by_symbol[0], traced.channel, atol=1e-5)
    assert np.allclose(drawn.channel[0], traced.channel[:, 2], atol=1e-5)
    assert np.allclose(drawn.estimate[0], traced.estimate[:, 2], atol=1e-5)
    assert list(drawn.time) == [3, 15, 27, 39]


def test_histories_have_the_model_statistics_and_save(tmp_path):
    link = AGEING.replace(pilot_history=2, feedback_snr_db=10)
    drawn = channels(link, 5000, 2)
    h, estimate, report = (drawn[name].values for name in ("channel", "estimate", "report"))
    assert len(np.unique(h[:, 0, 0, 0])) == 5000
    assert_mean((h[:, 0].conj() * h[:, 1]).real, 0.9)
    assert_mean(abs(h - estimate)[:, 0] ** 2, linksim.bounds(link).mse_theory)
    assert_within_errors(np.mean(abs(report - estimate) ** 2), 0.1, 0.1 / math.sqrt(h.size))
    linksim.save(drawn, tmp_path / "h.nc")
    assert_same_numbers(linksim.load(tmp_path / "h.nc"), drawn)
    assert channels(LINK, 1, 1, feedback_codebook="dft").report.shape == (1, 1, 3, 1)


@pytest.mark.parametrize(
    ("lanes", "keys", "message"),
    [(0, {}, "lanes must"), (10**7, {}, "at most 5,592,405"), (1, {"snr_db": [0, 1]}, "one link")],
)
def test_histories_refuse(lanes, keys, message):
    with pytest.raises(InputError, match=message):
        channels(LINK, lanes, 1, **keys)


@pytest.mark.parametrize(
    ("script", "shown"),
    [
        ("own-coder", "4-bit phases"),
        ("own-estimator", "least squares"),
        ("own-pilots", "2 beams"),
        ("own-fading", "within 30 degrees"),
        ("own-bound", "violated"),
        ("training-data", "trained: mean squared error 0.2"),
    ],
)
def test_the_shipped_scripts_run(script, shown, here, capsys):
    runpy.run_path(ROOT / "scenarios" / f"{script}.py")
    assert shown in capsys.readouterr().out
    assert list(here.glob(f"{script}.*"))

"""Estimation over time and frequency, against a dense LMMSE and against `np.interp`."""

from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from model.dense import COLOURED, WINDOW
from model.dense_band import (
    COMB,
    FAST,
    RAY,
    RECEIVE,
    SLOW,
    UPLINK,
    DenseBand,
    band_plan,
    frequency_correlation,
    receive_modes,
)
from model.plans import assert_close, complex_normal

from linksim.model.band import estimates, law
from linksim.model.hardening import hardened
from linksim.model.linalg import covariance_of
from linksim.model.prediction import prediction, with_quality_reports

LS = {"estimator": "ls"}
HISTORY = {"pilot_history": 1}
TILTED = {"pilot_matrix": complex_normal(7, 3, 2), "pilots": 2}
LINEAR = [
    {},
    COMB | COLOURED | RAY | RECEIVE,
    COMB | SLOW | RAY | WINDOW,
    COMB | FAST | COLOURED | RAY | HISTORY,
    COMB | FAST | {"assumed_doppler": 0.01, "pilot_lookahead": 1},
    COMB | COLOURED | {"feedback": "hybrid", "shares": (0.7, 0.3), "pilots": 1},
    TILTED,
    LS | {"pilots": 4},
    LS | COMB | FAST | COLOURED | HISTORY,
    LS | RAY | RECEIVE | {"pilot_spacing": 3, "pilots": 1},
    LS | {"pilot_spacing": 3, "pilots": 1, "subcarriers": 17, "subband": 8, "block_length": 2},
    UPLINK | FAST | HISTORY | {"covariance": np.eye(3)},
]
PERFECT = [{"csi": "perfect"}, {"csi": "perfect", "correlation": 0.5j} | FAST | RAY]


def rng():
    return np.random.default_rng(0)


def by_mode(plan, age=0):
    return [DenseBand(plan, mode, age) for mode in range(len(plan.rows))]


def in_batches(rows):
    return mock.patch.object(estimates.BandEstimates, "_batch_lanes", return_value=rows)


@pytest.mark.parametrize("keys", LINEAR)
def test_estimates_weigh_all_pilots_of_their_window(keys):
    plan = band_plan(**keys)
    link, vectors = plan.link, receive_modes(plan.link)[1]
    for age, view, time in [
        (None, plan.data_basis[-1], link.block_length - 1),
        (0, np.ones(1), plan.pilot_length - 1),
    ]:
        rows, expected = [DenseBand(plan, mode) for mode in range(link.rx_antennas)], []
        blocks, (count, tx, length) = rows[0].window(age), plan.signalling.pilots.shape
        received = complex_normal(2, link.rx_antennas, len(blocks), length, count)
        for dense, vector in zip(rows, vectors.T, strict=True):
            y = vector.conj() @ received.reshape(2, len(rows), -1)
            scatter = (y - dense.mean @ dense.received(blocks)) @ dense.weights(time, blocks)
            expected.append(scatter + dense.mean @ dense.channel(time))
        expected = np.einsum("rm,mlx->lrx", vectors, expected).reshape(2, -1, count, tx)
        estimate = plan.band.estimate(received, age == 0, rng()).at()
        assert_close(np.einsum("k,lrkft->lrft", view, estimate), expected, 1e-4)


@pytest.mark.parametrize("keys", LINEAR[:-1] + PERFECT)
def test_error_covariances_at_each_element(keys):
    plan = band_plan(**keys)
    link, times = plan.link, range(plan.pilot_length, plan.link.block_length)
    real = np.array([[dense.error_covariances(t) for t in times] for dense in by_mode(plan)])
    assumed = real
    if link.assumed_doppler:
        misled = band_plan(**keys | {"doppler": link.assumed_doppler, "assumed_doppler": None})
        assumed = np.array([[DenseBand(misled).error_covariances(t) for t in times]])
    assumed = assumed[:, : len(plan.data_basis)]
    with in_batches(11):
        assert_close([covariance_of(row.tone_error_roots) for row in plan.rows], assumed, 1e-5)
    assert_close(covariance_of(plan.error_roots), assumed.mean((0, 2)), 1e-5)
    assert_close(plan.expected_mse, np.einsum("mpftt->mpft", real).real.mean(), 1e-5)
    assert_close(plan.band.assumed_errors(0, plan.data_basis), assumed[0], 1e-5)


def pooled(plan, ages, aligned, tones=slice(None)):
    """The covariance of reports, estimate and error at the last symbol, over these subcarriers."""
    link, covariances = plan.link, []
    subbands = np.split(np.arange(link.subcarriers), range(0, link.subcarriers, link.subband)[1:])
    centres = [one[len(one) // 2] for one in subbands for _ in one]
    correlation = frequency_correlation(link) + plan.fading.taps.ray_power
    for dense in by_mode(plan, max(ages)):
        reports = [dense.report(age) for age in ages]
        data = dense.estimate(link.block_length - 1), dense.error(link.block_length - 1)
        for tone in np.arange(link.subcarriers)[tones]:
            overlap = correlation[centres[tone], tone] if aligned and not link.rician_k else 1
            parts = [report[:, centres[tone]] for report in reports]
            parts += [one[:, tone] * abs(overlap) / overlap for one in data]
            covariances.append(dense.covariance(np.hstack(parts)))
    return np.mean(covariances, 0)


def joint(plan, *ages, **options):
    factors, last = plan.factors(*ages, **options), plan.data_basis[-1]
    return covariance_of(np.hstack([factors.report, last @ factors.estimate, last @ factors.error]))


@pytest.mark.parametrize("keys", LINEAR + PERFECT)
def test_factors_are_pooled_over_the_subcarriers(keys):
    plan = band_plan(**keys)
    assert_close(joint(plan, 1, 0), pooled(plan, (1, 0), True), 1e-4)
    assert plan.band.has_exact_factors((1, 0))


def test_factors_may_keep_the_turn_within_a_subband():
    for keys in (RECEIVE, {"csi": "perfect"}):
        plan = band_plan(**keys)
        assert_close(joint(plan, 0, aligned=False), pooled(plan, (0,), False))


def test_the_receiver_assumes_the_pooled_error():
    plan = band_plan(**COMB)
    assert_close(covariance_of(plan.error_factor[:, 0]), plan.error_covariance)


def test_factors_have_as_many_sources_as_columns():
    keys = {"csi": "perfect", "subcarriers": 2, "delay_profile": "flat", "correlation": 0.5}
    assert band_plan(**keys).band.factors(0, (0,), True).shape == (9, 3, 3)


def test_a_few_subcarriers_stand_for_many():
    """Tone n of 4 is (n + frac(0.618 n)) 17 / 4, rounded down."""
    keys = LINEAR[-2] | {"tx_antennas": 2}
    with mock.patch.object(law, "POOLED_TONES", 4):
        plan = band_plan(**keys)
        assert_close(joint(plan, 0), pooled(plan, (0,), True, [0, 6, 9, 16]))
        assert not plan.band.has_exact_factors((0,))
        plan = band_plan(**keys | {"subcarriers": 4, "subband": 2})
        assert_close(joint(plan, 0), pooled(plan, (0,), True))
        assert plan.band.has_exact_factors((0,))
    assert band_plan(subcarriers=48).band.has_exact_factors((0,))
    assert not band_plan(subcarriers=49).band.has_exact_factors((0,))


@pytest.mark.parametrize("keys", [LINEAR[1], LINEAR[2], LINEAR[8], LINEAR[9], PERFECT[1]])
def test_draws_have_the_law_of_the_probes(keys):
    """A correlation coefficient from 1,024 draws or more has a standard error below 1 / 32."""
    exact = band_plan(**keys)
    expected, errors = joint(exact.rows[0], 1), exact.error_covariance
    with mock.patch.object(law.BandLaw, "_is_exact", return_value=False), in_batches(600):
        plan = band_plan(**keys)
        powers = expected.diagonal().real + 1e-12
        assert_close(
            (joint(plan.rows[0], 1) - expected) / np.sqrt(np.outer(powers, powers)), 0, 4 / 32
        )
        assert_close(plan.error_covariance, errors, 4 / 32 * abs(errors).max() + 1e-9)
        assert np.isnan(plan.expected_mse) == ("estimator" in keys)
        assert not plan.band.has_exact_factors((1,))


def test_probes_give_way_to_draws_where_there_are_too_many():
    """Three taps on three antennas, in each of two blocks."""
    for most in (17, 18):
        with mock.patch.object(law.BandLaw, "_affordable", return_value=most):
            assert band_plan().band.has_exact_factors((1,)) == (most == 18)
    with mock.patch.object(law.BandLaw, "_affordable", return_value=9):
        assert band_plan(**LS).expected_mse > 0
        assert not band_plan(
            delay_profile="tdl-d", delay_spread_ns=0, tx_antennas=9, pilots=4, pilot_spacing=3
        ).band.has_exact_factors(())


@pytest.mark.parametrize("keys", [COMB | FAST | COLOURED | WINDOW, PERFECT[1] | {"rician_k": 1}])
def test_reports_are_drawn_at_the_centres_of_the_subbands(keys):
    plan = band_plan(**keys)
    with in_batches(800):
        drawn = plan.reported(2000, rng())
    assert drawn.shape == (2000, 3, 2, 3)
    dense, rows = DenseBand(plan), drawn[:, :, 1].reshape(2000, -1) - plan.fading.mean
    expected = dense.covariance(dense.report(0)[:, [1, 4, 6]].reshape(dense.size, -1))
    assert_close(covariance_of(rows) / 2000, expected, 4 * 0.5 / 2000**0.5)


def test_least_squares_interpolates_each_mode_under_covariance_feedback():
    keys = LS | {"correlation": 0.6j, "feedback": "covariance", "pilot_spacing": 3, "pilots": 1}
    plan = band_plan(**keys)
    channel, modes = complex_normal(7, 3), plan.signalling.directions
    received = np.einsum("ft,ftp->pf", channel, plan.signalling.pilots)
    estimate = plan.band.estimate(received[None, None, None], False, rng()).at()[0, 0, 0]
    for mode, along in enumerate((channel @ modes).T):
        assert_close(
            estimate @ modes[:, mode], np.interp(range(7), range(mode, 7, 3), along[mode::3])
        )


def test_least_squares_takes_even_a_weak_pilot():
    given = np.eye(3) * np.outer(np.geomspace(1, 1e-4, 7), [1, 1, 1e-4])[:, None]
    plan = band_plan(**LS, pilot_matrix=given)
    channel = complex_normal(7, 3)
    received = np.einsum("ft,ftp->pf", channel, plan.signalling.pilots)
    assert_close(
        plan.band.estimate(received[None, None, None], False, rng()).at()[0, 0, 0], channel
    )


def test_a_report_cannot_wait_for_later_pilots():
    band = band_plan(**SLOW | WINDOW).band
    assert band.blocks_behind([4], [0, -5]) == [-6, -5, -1, 0, 3, 4, 5]


def test_least_squares_interpolates_each_antenna_of_given_pilots():
    given = np.eye(3)[np.arange(7) % 3, :, None] * [[1], [1j], [1e-4]]
    keys = LS | {"correlation": 0.6j, "feedback": "covariance", "pilot_matrix": given, "pilots": 1}
    plan = band_plan(**keys)
    assert_close(np.linalg.norm(plan.signalling.pilots) ** 2, 7 * plan.pilot_energy)
    assert_close(
        plan.expected_mse / 1e8,
        np.einsum("ftt->ft", DenseBand(plan).error_covariances(1)).mean() / 1e8,
    )


@pytest.mark.parametrize("keys", [FAST | HISTORY, SLOW | {"csi": "perfect"}])
@pytest.mark.parametrize("stale", ["use", "predict"])
def test_hardening_at_each_subcarrier(keys, stale):
    """Maximum ratio: Marzetta et al., Fundamentals of Massive MIMO, table 3.1."""
    plan = band_plan(**UPLINK | keys | {"users": 2, "precoding": "mrt", "stale_reports": stale})
    with in_batches(5):
        known = hardened(plan, 1)
    dense, times = DenseBand(plan, age=1), range(plan.pilot_length, 5)[: len(plan.data_basis)]
    belief = dense.report(1)[:, [1, 1, 1, 4, 4, 4, 6], 0]
    if stale == "predict":
        belief = belief * prediction(plan, 1).matrix[0, 0, 0]
    deviations = np.sqrt(dense.covariance(belief).diagonal().real)
    overlaps = [dense.covariance(belief, dense.channel(t)[:, ::3]).diagonal() for t in times]
    correlations, power = np.ravel(overlaps / deviations), plan.adaptive_power
    assert_close(known.deviations, [deviations[::3]] * 2, 1e-5)
    assert_close(known.gains, [np.sqrt(power * 3 / 2) * correlations] * 2, 1e-4)
    assert_close(known.noise, 1 + power, 1e-4)


def test_hardening_predicts_from_several_estimates():
    keys = {"users": 2, "precoding": "zf", "stale_reports": "predict", "report_history": 1}
    keys |= {"tx_antennas": 4, "delay_profile": "flat", "csi": "perfect"}
    wide, flat = (hardened(band_plan(**UPLINK | FAST | keys, subcarriers=n), 1, 2) for n in (2, 1))
    assert_close(wide.gains, flat.gains.repeat(2, 1), 1e-5)
    keys["report_history"], keys["stale_reports"] = 0, "use"
    plan = band_plan(**UPLINK | FAST | keys, subcarriers=2)
    assert_close(hardened(plan, 1, 2).gains, hardened(plan, 1).gains)


def test_regularised_beams_count_on_the_mean_known_power():
    plan = band_plan(**UPLINK | {"users": 2, "precoding": "rzf", "csi": "perfect"})
    known = abs(frequency_correlation(plan.link)[[1, 1, 1, 4, 4, 4, 6], range(7)]) ** 2
    useful = plan.adaptive_power * known.mean()
    assert_close(hardened(plan, 0).regulariser, 2 * (1 + plan.adaptive_power - useful) / useful)


def test_zero_forcing_leaks_what_a_subbands_estimate_does_not_tell():
    plan = band_plan(**UPLINK | {"users": 2, "precoding": "zf", "csi": "perfect"})
    known = abs(frequency_correlation(plan.link)[[1, 1, 1, 4, 4, 4, 6], range(7)]) ** 2
    assert_close(hardened(plan, 0).noise, [1 + plan.adaptive_power * (1 - known)] * 2, 1e-7)


def test_the_uplink_has_the_error_of_one_antenna():
    plan = band_plan(**UPLINK | FAST)
    errors = np.array([DenseBand(plan).error_covariances(time) for time in (2, 3, 4)])
    assert_close(plan.expected_mse, errors[:, :, 0, 0].mean(), 1e-5)
    assert_close(covariance_of(plan.tone_error_roots), errors.mean(1)[:, None].repeat(7, 1), 1e-5)


def test_quality_reports_are_exact_at_every_subcarrier():
    for keys in ({"feedback_bits": 2}, {"subband": 2}):
        quality = with_quality_reports(band_plan(**keys))
        assert (quality.grid.subbands, quality.report_format.is_exact) == (7, True)
    plan = band_plan(subband=1)
    assert with_quality_reports(plan) is plan


def first_pilot(received, pilots):
    """[lanes, subcarrier, rx, tx], where each antenna has a pilot symbol of its own."""
    return received[..., :3] / pilots.diagonal(0, 1, 2)[:, None]


def test_an_own_estimator_gets_the_subcarriers_after_the_lanes():
    seen = []

    def estimator(received, pilots, times):
        seen.append(times.tolist())
        return first_pilot(received, pilots)

    plan = band_plan(**FAST | WINDOW, estimator=estimator, pilots=4, pilot_matrix=np.eye(3, 4))
    gain = plan.signalling.pilots[0, 0, 0]
    for for_report, view, blocks in [(False, plan.data_basis[0], 3), (True, np.ones(1), 2)]:
        received = complex_normal(4, 2, blocks, 4, 7)
        estimate = plan.band.estimate(received, for_report, rng()).at()
        assert_close(
            np.einsum("k,lrkft->lrft", view, estimate), received[:, :, 0, :3].mT / gain, 1e-5
        )
        assert seen[-1] == [-5, -4, -3, -2, 0, 1, 2, 3, 5, 6, 7, 8][: 4 * blocks]


def test_an_own_estimators_error_is_measured_or_stated():
    plan = band_plan(estimator=first_pilot)
    errors = covariance_of(plan.tone_error_roots[0]) * plan.pilot_energy / 3
    assert_close(errors, np.tile(np.eye(3), (7, 1, 1)), 4 / 2048**0.5)
    assert np.isnan(plan.expected_mse)

    def stating(received, pilots):
        return first_pilot(received, pilots)

    stating.error_covariance = stated = np.array([[2, 1j, 0], [-1j, 1, 0], [0, 0, 3]])
    plan = band_plan(estimator=stating)
    assert_close(covariance_of(plan.tone_error_roots), np.tile(stated, (1, 7, 1, 1)))


def test_an_own_coder_is_measured_on_reports_by_subband():
    def compress(estimate):
        assert estimate.shape[1:] == (3, 2, 3)
        return estimate * np.reshape([1, 2, 3], (3, 1, 1))

    coder = SimpleNamespace(bits=8, compress=compress, restore=np.copy)
    form = band_plan(csi="perfect", report_coder=coder).report_format
    assert_close(form.gain, 2, 0.03)
    assert form.bits == 8

"""Delay profiles, their frequency response, and channels that are measured over a band."""

import itertools
from unittest import mock

import numpy as np
import pytest
from model.dense_band import (
    BAND,
    FAST,
    RAY,
    RECEIVE,
    SLOW,
    TAPS,
    band_plan,
    frequency_correlation,
)
from model.plans import assert_close, assert_limit, assert_refused, complex_normal, link_of
from scipy.special import j0

from linksim import InputError, limits
from linksim.model.band import profiles
from linksim.model.band.profiles import taps_of
from linksim.model.fading import fading_of
from linksim.model.linalg import covariance_of, roots_of


def fading(**keys):
    return fading_of(link_of(**BAND | keys))


def correlation_of(spectrum):
    return covariance_of(spectrum.loadings @ spectrum.basis.T)


@pytest.mark.parametrize(
    ("name", "count", "mean_ns", "rms_ns", "ray"),
    [
        ("tdl-a", 23, 88.774, 100.01, 0),
        ("tdl-b", 23, 76.942, 100.0, 0),
        ("tdl-c", 24, 72.886, 100.0, 0),
        ("tdl-d", 13, 16.947, 99.37, 0.88783),
        ("tdl-e", 14, 18.290, 100.02, 0.89423),
        ("tdla30", 12, 25.606, 30.0006, 0),
        ("tdlb100", 12, 75.519, 100.3702, 0),
        ("tdlc300", 12, 212.724, 300.2949, 0),
    ],
)
def test_the_standards_profiles(name, count, mean_ns, rms_ns, ray):
    """Moments of 3GPP TR 38.901, tables 7.7.2-1 to -5, and of TS 38.101-4, annex B.2.1."""
    delays, powers, ray_power = taps_of(link_of(subcarriers=2, delay_profile=name))
    mean, square = (np.power(delays, n) @ powers for n in (1, 2))
    assert len(delays) == count
    assert_close([ray_power, sum(powers)], [ray, 1 - ray], 1e-5)
    assert_close([mean, np.sqrt(square - mean**2)], [mean_ns, rms_ns], 0.005)


def test_own_taps_are_normalised_and_one_subcarrier_has_none():
    delays, powers, ray = taps_of(link_of(subcarriers=2, delay_profile=[[40, 10], [5, 0]]))
    assert_close([*delays, *powers, ray], [40, 5, 10 / 11, 1 / 11, 0])
    for keys in ({"subcarriers": 2}, RAY):
        assert taps_of(link_of(**keys)) == ((0,), (1,), 0)


@pytest.mark.parametrize(
    ("keys", "sources", "terms"),
    [
        ({"delay_profile": "flat"}, 1, 1),
        (TAPS, 3, 3),
        (RAY, 7, 7),
        ({"delay_profile": [[700, 0], [3000, -100], [9000, -130]]}, 2, 3),
        ({"delay_profile": [[0.1, 0]], "subcarrier_spacing_khz": 15}, 1, 2),
        ({"delay_profile": [[0.004, 0]]}, 1, 2),
        ({"delay_profile": [[0.001, 0]]}, 1, 1),
    ],
)
def test_the_spectrum_has_the_profiles_frequency_correlation(keys, sources, terms):
    model = fading(**keys)
    spectrum = model.spectrum
    assert spectrum.loadings.shape == (sources, terms)
    assert_close(correlation_of(spectrum), frequency_correlation(model.link), 1e-11)
    assert_close(covariance_of(spectrum.basis) / 7, np.eye(terms), 1e-13)
    assert_close(spectrum.basis @ spectrum.constant, 1, 1e-6)
    assert_close(np.angle(spectrum.basis[0, :sources]), 0)


def test_degrees_of_freedom_are_the_effective_rank():
    """Taps 1 / bandwidth apart are orthogonal, so their powers are the eigenvalues."""
    keys = {"subcarriers": 8, "subcarrier_spacing_khz": 125}
    taps = [[0, 10 * np.log10(2)], [1000, 0], [3000, 0]]
    assert_close(fading(**keys, delay_profile=taps).spectrum.degrees_of_freedom, 2**1.5)
    assert_close(profiles.Spectrum(np.eye(3), np.diag([3.0, 3, 0])).degrees_of_freedom, 2)


@pytest.mark.parametrize("keys", [FAST, SLOW])
def test_the_ray_turns_at_seven_tenths_of_the_doppler(keys):
    model = fading(**RAY | keys)
    times = np.add.outer([-10, 5], range(len(model.basis)))
    waves = model.basis @ model.ray_in_time([-2, 1])
    assert_close(waves[..., 0], np.exp(2j * np.pi * 0.7 * 0.02 * times), 1e-5)
    assert model.forgotten_after == np.inf


def test_a_ray_is_new_in_each_block_of_a_channel_without_memory():
    assert_close(fading(**RAY).ray_in_time([3, 4])[:, 0], np.eye(2))


@pytest.mark.parametrize(("correlation", "turn"), [(1, 0), (j0(3), 3), (-0.9, 3.8317)])
def test_a_block_correlation_stands_for_the_slowest_motion_that_gives_it(correlation, turn):
    model = fading(fading="gauss-markov", block_correlation=correlation)
    assert_close(2 * np.pi * 5 * model.largest_doppler, turn, 1e-4)


def test_the_covariance_holds_mean_scatter_and_ray():
    model, ray = fading(**RAY, rician_k=3), 0.88783
    assert_close(model.covariance, (3 + ray + (1 - ray) * np.eye(3)) / 4, 1e-5)


def test_all_antennas_see_one_ray_of_constant_magnitude_and_uniform_phase():
    model = fading(**RAY | RECEIVE)
    with mock.patch("linksim.model.fading.base.white", lambda _, *shape: np.zeros(shape)):
        values, basis = model.band_draws([0], 1000, np.random.default_rng(0))
    channels = (basis @ values).reshape(1000, -1)
    assert_close(channels, channels[:, :1].repeat(42, 1))
    assert_close(abs(channels) ** 2, model.taps.ray_power)
    assert_close([np.mean(channels[:, 0] ** n) for n in (1, 2)], 0, 4 / 1000**0.5)


def test_the_sinusoids_of_every_tap_count_towards_the_limit():
    keys = BAND | FAST
    flat = fading(**FAST).sources(4) * 6
    assert_limit("JAKES_SOURCES", 3 * flat, "doppler = 0.02", **keys | {"feedback": "none"})
    assert_limit(
        "JAKES_SOURCES", 2 * flat, "doppler", **keys | {"feedback": "none", "subcarriers": 2}
    )


RESPONSE = np.array([1, 2j, -1, 0.5])
WIDE = {"subcarriers": 4, "delay_profile": "flat", "subband": None}
RECORDED = WIDE | {"fading": "recorded"}


def by_tone(values):
    return {"values": values, "axes": "block user tone rx tx"}


def assert_one_response(model):
    assert model.spectrum.loadings.shape == (1, 2)
    expected = np.outer(RESPONSE.conj(), RESPONSE) / np.mean(abs(RESPONSE) ** 2)
    assert_close(correlation_of(model.spectrum), expected)


@pytest.mark.parametrize("users", [1, 2])
def test_a_recording_plays_all_its_tones(users):
    recording = complex_normal(6, users, 1, 2, 3) * RESPONSE[:, None, None]
    link = band_plan(**RECORDED, recording=by_tone(recording), users=users).users[-1].link
    model, own = fading_of(link), recording[:, -1]
    assert_one_response(model)
    drawn, basis = model.band_draws([0, 2], 5, np.random.default_rng(0))
    assert basis is None
    scale = model.channels[0, 0, 0] / own[0, 0, 0, 0]
    for lane in drawn[:, :, :, 0].swapaxes(2, 3) / scale:
        first = abs(own - lane[0]).sum((1, 2, 3)).argmin()
        assert_close(lane, own[[first, (first + 2) % 6]])
    assert_refused(
        "subcarriers must be 4",
        **RECORDED | {"subcarriers": 5},
        recording=by_tone(recording),
        users=users,
    )
    message = "users must be 2" if users == 2 else "needs a recording with an axis 'user'"
    assert_refused(message, **RECORDED, recording=by_tone(recording), users=3, feedback="gain")


def test_a_recording_without_tones_is_the_same_at_all():
    model = fading(**RECORDED, recording=complex_normal(6, 2, 3))
    assert_close(correlation_of(model.spectrum), np.ones((4, 4)))
    drawn = model.band_draws([0], 5, np.random.default_rng(0))[0]
    assert_close(drawn, drawn[..., :1, :].repeat(4, -2))
    assert drawn.shape == (5, 1, 2, 1, 4, 3)


def test_a_measured_spectrum_keeps_its_strongest_terms():
    link = link_of(subcarriers=70, tx_antennas=1, rx_antennas=1)
    strengths = np.linspace(2, 1, 70)
    spectrum = profiles.measured_spectrum(np.diag(strengths)[..., None], link)
    powers = strengths**2 / np.mean(strengths**2) * (np.arange(70) < 64)
    assert_close(correlation_of(spectrum), np.diag(powers))
    assert not profiles.measured_spectrum(np.zeros((3, 70, 1)), link).loadings.size


def test_a_long_recording_is_thinned_out_for_its_spectrum():
    channels = complex_normal(99, 1, 2, 3) * RESPONSE[:, None, None]
    with mock.patch.object(profiles, "MOST_WORK", 1):
        assert_one_response(fading(**RECORDED, recording=by_tone(channels[:, None])))


def test_own_fading_is_measured_over_the_band():
    gains = np.array([[1, 2j, 0], [0.5, 1, -1j]])

    def process(lanes):
        phases = np.exp(2j * np.pi * np.arange(lanes) / lanes)
        for block in itertools.count():
            yield 0.5 + np.multiply.outer(np.outer(phases * 1j**block, RESPONSE), gains)

    model = fading(**WIDE, fading=process)
    assert_one_response(model)
    assert_close(model.scatter, covariance_of(gains) / 2 * np.mean(abs(RESPONSE) ** 2))
    drawn = model.band_draws([-1, 1, 2], 2, np.random.default_rng(0))[0][0, :, :, 0]
    assert_close(drawn, 0.5 + np.einsum("b,f,rt->brft", [1, -1, -1j], RESPONSE, gains))


def test_lmmse_on_a_recording_has_its_error_measured():
    """One response of unit energy: the estimate of each antenna averages over four subcarriers."""
    recording = complex_normal(4000, 1, 1, 2, 3) * RESPONSE[:, None, None]
    plan = band_plan(**RECORDED, recording=by_tone(recording))
    powers = abs(RESPONSE) ** 2 / np.mean(abs(RESPONSE) ** 2)
    errors = np.einsum("ftt->ft", covariance_of(plan.tone_error_roots[0])) / powers[:, None]
    assert_close(errors * (1 + 4 * plan.pilot_energy / 3), 1, 4 / 2048**0.5)
    assert np.isnan(plan.expected_mse)
    with mock.patch.object(limits, "WIENER_PILOTS", 5), pytest.raises(InputError, match="turn 6"):
        band_plan(**RECORDED, recording=by_tone(recording)).band.assumed_errors(0, np.eye(1))


def test_the_measured_error_shows_what_the_filters_model_misses():
    """Each antenna has its own subcarrier. The filter takes all gains as white, and weighs by w."""
    recording = np.multiply.outer(1j ** np.arange(4), np.sqrt(2) * np.eye(2))[:, None, :, None]
    keys = {"subcarriers": 2, "tx_antennas": 2, "rx_antennas": 1, "snr_db": 0, "alpha": 0.6}
    plan = band_plan(**RECORDED | keys, recording=by_tone(recording))
    errors = np.einsum("ftt->ft", covariance_of(plan.tone_error_roots[0]))
    assert_close(errors, 0.5**2 * (1 + 2 * np.eye(2)), 4 * 0.75 / 2048**0.5)  # w = 1 / 2


def test_roots_of_covariances_that_rounding_has_bent():
    vector = np.array([[1, 2j, -1]])
    singular = np.array([covariance_of(vector), 1e-20 * covariance_of(vector), np.zeros((3, 3))])
    for bend in (0, 1e-10):
        roots = roots_of(singular - bend * np.diag([1, 0, 0]) * np.reshape([1, 0, 0], (3, 1, 1)))
        assert_close(roots, np.triu(roots), 0)
        assert_close(covariance_of(roots), singular, 1e-11 + 10 * bend)
        assert_close(1e20 * covariance_of(roots[1]), singular[0], 1e-11)

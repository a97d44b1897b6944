import math

import numpy as np
import pytest
from model.plans import assert_close, assert_limit, assert_refused, complex_normal, link_of
from scipy.special import j0

from linksim.model.fading import fading_of
from linksim.model.fading.sinusoids import Sinusoids, frequencies, sinusoid_count


def fading(**keys):
    return fading_of(link_of(**keys))


def recorded(channels):
    _, rx, tx = np.shape(channels)
    return fading(fading="recorded", recording=channels, rx_antennas=rx, tx_antennas=tx)


def correlation_in_time(model, blocks):
    samples = np.vstack(model.basis @ model.loadings(blocks))
    return samples @ samples.T


def test_rician_moments():
    model = fading(correlation=0.5j, rician_k=3)
    scatter = np.array([[1, 0.5j, -0.25], [-0.5j, 1, 0.5j], [-0.25, -0.5j, 1]])
    assert_close(model.mean, math.sqrt(3) / 2)
    assert_close(model.covariance, 0.75 + scatter / 4)
    assert_close(model.scatter_root @ model.scatter_root, scatter / 4)
    assert_close(fading(covariance=scatter).covariance, scatter)
    assert fading().is_white
    assert not fading(rician_k=1).is_white
    assert not fading(correlation=0.1).is_white


@pytest.mark.parametrize("a", [0.8, -0.6, 0.0, 1.0, -1.0])
def test_gauss_markov_correlation_is_geometric(a):
    model, blocks = fading(fading="gauss-markov", block_correlation=a), [-3, -1, 0, 4]
    expected = [[a ** abs(n - m) for n in blocks] for m in blocks]
    assert_close(correlation_in_time(model, blocks), expected)
    forgotten = next((lag for lag in range(99) if abs(a) ** lag < 1e-6), math.inf)
    assert model.forgotten_after == forgotten


def test_block_fading_is_independent():
    assert_close(correlation_in_time(fading(), [0, 1, 2]), np.eye(3))
    assert (fading().terms, fading().sources(9)) == (1, 0)
    assert set(fading().idle_keys()) == {"pilot_history", "pilot_lookahead"}


@pytest.mark.parametrize("doppler", [0.0, 0.002, 0.05, 0.5])
def test_jakes_correlation_is_bessel(doppler):
    model, blocks = fading(fading="jakes", doppler=doppler, rician_k=1), [-30, -29, 0, 25]
    times = np.add.outer(10 * np.array(blocks), range(10)).ravel()
    expected = j0(2 * np.pi * doppler * (times[:, None] - times))
    assert_close(correlation_in_time(model, blocks), expected, 1e-5)
    assert_close(np.diag(correlation_in_time(model, blocks)).mean(), 1, 1e-11)
    assert_close(model.basis.T @ model.basis / 10, np.eye(model.basis.shape[1]))
    assert_close(model.basis @ model.mean_coefficients[:, 0], math.sqrt(0.5), 1e-6)
    assert (model.basis[0] >= 0).all()
    assert_close(model.basis_at([0, 9]), model.basis[[0, 9]])
    spread = model.basis.T @ (expected[:10, :10] + 1) @ model.basis
    assert_close(spread, np.diag(np.diag(spread)))  # Eigenvectors: Karhunen-Loeve, with the mean.
    assert model.forgotten_after == math.inf


@pytest.mark.parametrize("snr_db", [-60, 0, 30])
def test_jakes_basis_keeps_the_modes_that_the_noise_does_not_hide(snr_db):
    lags = np.subtract.outer(range(40), range(40))
    for doppler in np.geomspace(0.001, 0.1, 12):
        powers = np.linalg.eigvalsh(j0(2 * np.pi * doppler * lags) + 1) / 40
        model = fading(fading="jakes", doppler=doppler, block_length=40, snr_db=snr_db)
        assert model.basis.shape[1] == sum(powers > 1e-11 * min(1, 10 ** (-snr_db / 10)))


@pytest.mark.parametrize(("phase", "count"), [(0, 2), (1, 10), (27, 34), (125, 96), (1331, 734)])
def test_sinusoids_are_exact_over_their_span(phase, count):
    doppler, lags = phase / (2 * np.pi * 50), np.arange(51)
    mean = np.cos(np.outer(lags, frequencies(doppler, 50))).mean(1)
    assert_close(mean, j0(2 * np.pi * doppler * lags), 1e-13)
    assert sinusoid_count(doppler, 50) == count  # Any other count changes seeded results.


def test_jakes_sizes():
    model = fading(fading="jakes", doppler=0.1, block_length=30)
    assert model.terms == 6 + 5  # The time-bandwidth product, and a margin.
    waves = Sinusoids(0.1, model.basis, 7)
    assert model.sources(7) == waves.count == waves.weights(0).shape[1]
    phases = np.outer(np.arange(60, 90), frequencies(0.1, 210))
    expected = np.hstack([np.cos(phases), np.sin(phases)]) / math.sqrt(waves.count / 2)
    assert_close(model.basis @ waves.weights(2), expected, 1e-5)


def test_a_span_too_long_for_one_batch_of_waves():
    weights, lags = Sinusoids(0.01, np.ones((2048, 1)), 16).weights(3), np.arange(-2047, 2048)
    variance_of_mean = (2048 - abs(lags)) @ j0(2 * np.pi * 0.01 * lags) / 2048**2
    assert_close(weights @ weights.T, variance_of_mean)


def test_jakes_limits():
    keys = {"fading": "jakes", "doppler": 0.25, "block_length": 12}
    assert_limit("JAKES_CYCLES", 3, r"doppler \* block_length", **keys)
    for antennas in ({}, {"tx_antennas": 2, "rx_antennas": 3}):
        assert_limit("JAKES_ENTRIES", 12 * 18 * 9, "at most 11 for this fading", **keys, **antennas)
    # Reports are up to 2 blocks old, the window has 2, and the schedule repeats after 2.
    keys |= {"feedback": "gain", "stale_reports": "use", "feedback_period": 2, "pilot_history": 1}
    assert_limit("JAKES_SOURCES", 6 * sinusoid_count(0.25, (3 * 4 + 2) * 12), "sinusoids", **keys)


def test_recorded_moments():
    channels = complex_normal(5, 2, 3) + 1j
    model = recorded(channels)
    channels /= np.sqrt(np.mean(abs(channels) ** 2))
    assert_close(model.covariance, sum(h.conj().T @ h for h in channels) / 10)
    assert model.mean == 0
    assert set(model.idle_keys()) == {
        "correlation",
        "covariance",
        "rx_correlation",
        "rx_covariance",
        "rician_k",
        "delay_profile",
        "delay_spread_ns",
    }


@pytest.mark.parametrize(
    ("gains", "expected"),
    [
        (np.exp(2j * np.arange(6)), math.cos(2)),
        ([1, 2, 3], 8 / math.sqrt(5 * 13)),
        ([1, -1], -1),
        ([3], 1),
        ([0, 1], 0),
    ],
)
def test_recorded_correlation(gains, expected):
    assert_close(recorded(np.reshape(gains, (-1, 1, 1))).block_correlation, expected)


@pytest.mark.parametrize("a", [1, -1])
def test_rounding_does_not_carry_a_recorded_correlation_past_one(a):
    for blocks in range(2, 20):
        channels = np.multiply.outer(a ** np.arange(blocks), complex_normal(2, 3))
        assert 1 - 1e-12 < a * recorded(channels).block_correlation <= 1


def test_lanes_start_at_multiples_of_the_golden_ratio():
    model = recorded(np.ones((100, 1, 1)))
    assert list(model.places(np.arange(5), 0)) == [0, 61, 23, 85, 47]
    assert list(model.places(np.arange(5), 20)) == [20, 81, 43, 5, 67]


def test_what_each_model_says_of_itself():
    models = [fading(fading=word) for word in ("block", "gauss-markov", "jakes")]
    models.append(recorded(np.ones((4, 2, 3))))
    assert [model.has_memory for model in models] == [False, True, True, True]
    assert [model.varies for model in models] == [False, False, True, False]
    assert [model.is_exact for model in models] == [True, True, True, False]


def test_arrays_must_fit_the_link():
    assert_refused("correlation must be 0", covariance=np.eye(3), correlation=0.5)
    assert_refused("tx_antennas must be 2", covariance=np.eye(2))
    assert_refused("needs recording", fading="recorded")
    played = {"fading": "recorded", "recording": recorded(np.ones((9, 2, 3))).link.recording}
    assert_refused("rx_antennas must be 2", **played, rx_antennas=4)
    assert_refused("tx_antennas must be 3", **played, tx_antennas=4)
    assert_refused("tx_antennas must be 2", **played, covariance=np.eye(2))


def test_an_expansion_is_the_least_squares_fit():
    model, channels = fading(fading="jakes", doppler=0.001), complex_normal(4, 10, 2, 3)
    coefficients, missed = model.expanded(channels)
    fit = np.einsum("kp,lprt->lkrt", np.linalg.pinv(model.basis), channels)
    assert_close(coefficients, fit)
    assert_close(missed, np.mean(abs(channels - np.einsum("pk,lkrt->lprt", model.basis, fit)) ** 2))
    held, missed = model.expanded(channels[:, :1])
    assert_close(np.einsum("pk,lkrt->lprt", model.basis, held), channels[:, [0] * 10], 1e-6)
    assert missed == 0


def test_a_recording_is_drawn_in_runs_that_loop():
    model = recorded(np.exp(2j * np.pi * np.arange(5) / 5).reshape(5, 1, 1))
    draws = model.draws(range(-1, 7), 50, np.random.default_rng(0))
    assert draws.shape == (50, 8, 1, 1, 1)
    assert_close(draws[:, 1:] / draws[:, :-1], np.exp(2j * np.pi / 5))
    assert len(np.unique(draws[:, 0])) == 5


@pytest.mark.parametrize(("scale", "window"), [("block", 1), (2, 2), (3, 3), (4, 4), (25, 25)])
def test_path_loss_is_scaled_out_by_the_mean_power_of_a_window(scale, window):
    channels = complex_normal(11, 2, 3) * np.geomspace(1, 1e-9, 11)[:, None, None]
    channels[4] = 0
    expected = channels.copy()
    for block in {*range(11)} - {4}:
        first = block - window // 2
        expected[block] /= np.sqrt(np.mean(abs(channels[max(first, 0) : first + window]) ** 2))
    model = fading(fading="recorded", recording=channels, recording_scale=scale)
    assert_close(model.channels, expected / np.sqrt(np.mean(abs(expected) ** 2)))
    assert not model.channels.flags.writeable


@pytest.mark.parametrize(("blocks", "scale"), [(1, "block"), (2, 3), (4, 7)])
def test_a_window_that_always_holds_the_whole_recording_is_idle(blocks, scale):
    def is_idle(blocks, scale):
        keys = {"recording": np.ones((blocks, 2, 3)), "recording_scale": scale}
        return "recording_scale" in fading(fading="recorded", **keys).idle_keys()

    assert is_idle(blocks, scale)
    assert not is_idle(blocks + 1, scale)
    assert blocks == 1 or not is_idle(blocks, scale - 1)


def test_alignment_turns_each_block_to_be_closest_to_the_last_one_heard():
    channels = complex_normal(7, 2, 3)
    channels[[0, 3], :] = channels[5, 0] = channels[6, :, 0] = 0
    expected = channels / np.sqrt(np.mean(abs(channels) ** 2))
    for last, block in ((1, 2), (2, 4), (4, 5), (5, 6)):
        overlap = np.vdot(expected[block], expected[last])
        expected[block] *= overlap / abs(overlap)
    model = fading(fading="recorded", recording=channels, recording_phase="align")
    assert_close(model.channels, expected)
    assert not model.channels.flags.writeable


@pytest.mark.parametrize("blocks", [1, 2])
def test_one_block_has_no_phase_to_align(blocks):
    model = fading(fading="recorded", recording=np.ones((blocks, 2, 3)), recording_phase="align")
    assert ("recording_phase" in model.idle_keys()) == (blocks == 1)
    assert "recording_phase" in model.keys


def test_a_drift_is_reported_with_the_correlation_that_it_leaves():
    channels = complex_normal(2, 3) * np.exp(1j * np.pi / 3 * np.arange(100))[:, None, None]
    remark = fading(fading="recorded", recording=channels).remarks()[-1]
    assert "drifts by 60 degrees" in remark
    assert "correlation 0.500, and 1.000 without" in remark

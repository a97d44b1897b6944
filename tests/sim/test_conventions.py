"""Inputs that broke other simulators, each with its right outcome."""

import numpy as np
import pytest
from scipy.special import j0

import linksim
from helpers import assert_mean, assert_measured, assert_same_numbers, normals
from linksim import InputError, Link, Notice
from linksim.kernels.simd import layout
from linksim.model.fading import fading_of
from linksim.sim.air.fading import GENERATORS
from linksim.sim.lanes.bundle import Bundle

SCHEMES = ["none", "gain", "covariance", "hybrid"]


def test_noise_has_unit_variance_per_complex_sample():
    result = linksim.simulate(Link(tx_antennas=1, rx_antennas=1, csi="perfect"), 100_000)
    assert result.lower_bound.item() == pytest.approx(2.9065, abs=5e-5)
    assert_measured(result, "rate", 2.9065)


@pytest.mark.parametrize("tx", [1, 2, 8])
@pytest.mark.parametrize("feedback", SCHEMES)
def test_snr_is_the_power_over_all_antennas(tx, feedback):
    link = Link(tx_antennas=tx, pilot_length=tx, feedback=feedback, delay=30, phi=0.1)
    assert_measured(linksim.simulate(link, 5000), "tx_power", 10)


def test_estimation_error_of_two_pilots():
    result = linksim.simulate(Link(tx_antennas=2, pilot_length=2, alpha="equal"))
    assert result.mse_theory.item() == pytest.approx(1 / 11)
    assert_measured(result, "mse", 1 / 11)


def test_beamforming_on_a_complex_covariance_gains_its_largest_eigenvalue():
    link = Link(
        covariance=[[1, 0.9j], [-0.9j, 1]],
        rx_antennas=1,
        block_length=2,
        feedback="covariance",
        pilot_length=1,
        csi="perfect",
    )
    traced = linksim.trace(link, 2000).isel(symbol=0)
    h, q = traced.channel.values, traced.input_covariance.values
    assert_mean((h @ q @ h.conj().mT).real / 10, 1.9)
    assert_mean((h[:, 0, 0].conj() * h[:, 0, 1]).imag, 0.9)


@pytest.mark.parametrize("keys", [{"covariance": np.ones((4, 4))}, {"correlation": 1}])
def test_a_singular_covariance_gives_a_rank_one_channel(keys):
    assert linksim.sweep(Link(**keys), feedback=SCHEMES, blocks=5000).agrees.all()
    channel = linksim.trace(Link(**keys), 1).channel.values[0, 0]
    assert np.linalg.matrix_rank(channel, tol=1e-5) == 1


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        ([[1, 3 - 7j], [3 - 7j, 13]], "not Hermitian"),
        ([[1, 2], [2, 1]], "not positive semidefinite"),
    ],
)
def test_a_matrix_that_is_no_covariance_is_refused(matrix, cause):
    with pytest.raises(InputError, match=cause):
        Link(covariance=matrix)


def test_integer_and_rounded_covariances_run():
    vector = normals(np.random.default_rng(0), 4, 1)
    for matrix in ([[2, 1], [1, 2]], np.round(vector @ vector.conj().T, 4)):
        assert linksim.simulate(Link(covariance=matrix, feedback="covariance"), 5000).agrees == 1


def test_a_scaled_covariance_is_rescaled_with_a_notice():
    matrix = np.array([[1, 0.5], [0.5, 1]])
    with pytest.warns(Notice, match="covariance was rescaled"):
        scaled = linksim.simulate(Link(covariance=1e-12 * matrix), 2000)
    assert scaled.rate.item() == pytest.approx(linksim.simulate(Link(covariance=matrix), 2000).rate)


def test_waterfill_with_dead_modes():
    assert linksim.waterfill([2, 1, 0], 1).tolist() == [0.75, 0.25, 0]
    assert linksim.waterfill([0, 0], 1).tolist() == [0.5, 0.5]
    dead_first = np.array([np.zeros((2, 4)), np.ones((2, 4))])
    link = Link(fading="recorded", recording=dead_first, csi="perfect", feedback="gain")
    assert abs(linksim.trace(link, 1).information.values).max() < 1e-6


def test_waterfilling_at_low_snr_never_loses_and_spends_the_budget():
    link = Link(snr_db=-20, csi="perfect", feedback="gain", block_length=1)
    traced = linksim.trace(link, 200).isel(symbol=0)
    h, q = traced.channel.values, traced.input_covariance.values
    filled, equal = (
        np.linalg.slogdet(np.eye(4) + h @ covariance @ h.conj().mT)[1]
        for covariance in (q, np.eye(4) / 400)
    )
    assert (filled >= equal).all()
    np.testing.assert_allclose(np.trace(q, axis1=1, axis2=2), 0.01, rtol=1e-5)


@pytest.mark.parametrize("feedback", SCHEMES)
def test_extreme_snrs_are_finite_and_agree(feedback):
    link = Link(rx_antennas=2, block_length=20, correlation=0.5, feedback=feedback, delay=5)
    results = linksim.sweep(link, snr_db=[-100, 100], csi=["estimated", "perfect"], blocks=5000)
    assert np.isfinite(results.rate).all()
    assert (results.lower_bound > 0).all()
    assert (results.agrees.sel(snr_db=100) == 1).all()
    assert results.agrees.sel(snr_db=-100).isnull().all()  # The noise hides a rate of 1e-10.
    assert (results.precision_used == "double").all()


@pytest.mark.parametrize("snr_db", [300, float("nan")])
def test_impossible_snrs_are_refused_by_name(snr_db):
    with pytest.raises(InputError, match=f"snr_db must be .* -100 to 100; got {snr_db}"):
        Link(snr_db=snr_db)


def test_too_few_orthogonal_pilots_names_both_keys():
    with pytest.raises(InputError, match=r"pilot_length .* tx_antennas = 4.* got 3"):
        Link(pilot_length=3)


def fading_samples(blocks, **keys):
    """[lane, time] of one channel entry; a sample for each block, or for each symbol."""
    model = fading_of(Link(tx_antennas=1, rx_antennas=1, **keys))
    channels = GENERATORS[type(model)](model, Bundle(256, np.float32, 0, 0), range(blocks), 0)
    terms = [layout.from_packs(next(channels))[..., 0, 0] for _ in range(blocks)]
    return np.hstack([term @ model.basis.T for term in terms])


def test_gauss_markov_is_stationary():
    h = fading_samples(1001, fading="gauss-markov", block_correlation=0.9)
    for block in (0, 1, 1000):
        assert_mean(abs(h[:, block]) ** 2, 1)
    assert_mean((h[:, 0] * h[:, 3].conj()).real, 0.9**3)


def test_jakes_is_gaussian_and_stationary_with_the_j0_autocorrelation():
    h = fading_samples(20, fading="jakes", doppler=0.01, block_length=10)
    for start in (0, 7, 100):
        assert_mean((h[:, start] * h[:, start + 25].conj()).real, 0.472)
        assert_mean(abs(h[:, start]) ** 4, 2)
    for lag in (0, 1, 38, 61, 199):
        product = h[:, 0] * h[:, lag].conj()
        assert_mean(product.real, j0(2 * np.pi * 0.01 * lag))
        assert_mean(product.imag, 0, slack=1e-9)


def test_rician_mean_and_power():
    h = fading_samples(1, rician_k=3)
    assert_mean(h.real, np.sqrt(0.75))
    assert_mean(abs(h) ** 2, 1)


@pytest.mark.parametrize("keys", [{}, {"feedback_loss": 0.2}, {"modulation": "qpsk"}])
def test_same_seed_same_result_for_any_worker_count(keys):
    link = Link(tx_antennas=2, feedback="gain", delay=20, **keys)
    one, two, five = (linksim.sweep(link, snr_db=[0, 10], workers=n, seed=3) for n in (1, 2, 5))
    assert_same_numbers(one, two)
    assert_same_numbers(one, five)
    assert linksim.simulate(link, seed=3).rate == one.rate.sel(snr_db=10)
    assert linksim.simulate(link, seed=4).rate != one.rate.sel(snr_db=10)


def test_single_and_double_precision_measure_the_same_samples():
    link = Link(feedback="gain", delay=20)
    single, double = (linksim.simulate(link, 2000, precision=p) for p in ("single", "double"))
    assert single.rate.item() == pytest.approx(double.rate.item(), rel=1e-5)

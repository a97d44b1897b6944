import math

import numpy as np
import pytest
from scipy import integrate, stats

import linksim
from helpers import assert_mean, normals
from linksim.theory.numerics.curves import over_positions
from linksim.theory.numerics.wishart import bound_gap, expected_log_det


def one_antenna_by_quadrature(variances):
    def integrand(t):
        return (1 - np.prod(1 / (1 + t * np.array(variances)))) * math.exp(-t) / t

    pieces = np.append(0, np.geomspace(1e-9, 60, 40))
    return sum(integrate.quad(integrand, *pieces[i : i + 2])[0] for i in range(40))


@pytest.mark.parametrize(
    "variances",
    [[3, 3, 3], [3, 3, 1], [5, 0, 0], [2, 2 + 1e-9, 2 + 1e-5, 0], [1e6, 1, 1e-6], [1e-8, 2e-8]],
)
def test_log_det_is_exact_for_repeated_zero_and_spread_eigenvalues(variances):
    expected = one_antenna_by_quadrature(variances)
    assert expected_log_det(variances, 1) == pytest.approx(expected, rel=1e-7)


def test_log_det_is_continuous_where_eigenvalues_meet_or_vanish():
    assert expected_log_det([2 - 1e-5, 2, 2 + 1e-5], 3) == pytest.approx(
        expected_log_det([2, 2, 2], 3), abs=1e-8
    )
    assert expected_log_det([4, 1, 1e-10], 5) == pytest.approx(
        expected_log_det([4, 1], 5), abs=1e-8
    )


@pytest.mark.parametrize(
    ("variances", "rx"),
    [([4, 4, 1, 0], 3), ([9, 2], 6), (np.geomspace(0.01, 5, 12), 7), ([0.3] * 40, 24)],
)
def test_log_det_matches_sampling(variances, rx):
    h = normals(np.random.default_rng(0), 4000, rx, len(variances)) * np.sqrt(variances)
    samples = np.linalg.slogdet(np.eye(rx) + h @ h.conj().mT)[1]
    assert_mean(samples, expected_log_det(variances, rx))


def test_gap_matches_quadrature():
    expected = 2 * (math.log(1.9) - stats.gamma(3).expect(lambda g: math.log1p(0.3 * g)))
    assert bound_gap(np.array([0.3, 0.3, 0.3, 0]), 2) == pytest.approx(expected, abs=1e-7)


def test_interpolation_over_positions_follows_a_sharp_bend():
    values = np.log1p(1 / (1e-3 + np.linspace(0, 1, 2000) ** 2))
    np.testing.assert_allclose(over_positions(values.__getitem__, 2000), values, atol=1e-6)


def test_a_dry_mode_leaves_the_bound_positive_and_met():
    link = linksim.Link(
        block_length=20, pilot_length=4, snr_db=-10, feedback="covariance", correlation=0.95
    )
    result = linksim.simulate(link, 100_000)
    assert result.lower_bound > 0
    assert result.agrees == 1

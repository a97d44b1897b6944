"""Users with several antennas: theory and simulation against plain NumPy links.

The plain links work at the antennas with full covariance matrices, where linksim works in modes.
"""

import numpy as np
import pytest
from scipy.linalg import sqrtm, toeplitz

import linksim
from helpers import assert_measured, assert_within_errors, normals

DRAWS, USERS, RX, TX, LENGTH = 40_000, 2, 2, 3, 12
LINK = {"users": USERS, "rx_antennas": RX, "tx_antennas": TX, "block_length": LENGTH}
LINK |= {"feedback": "gain"}


@pytest.fixture(autouse=True)
def coarse(monkeypatch):
    monkeypatch.setattr("linksim.theory.users.TOLERANCE", 0.004)


def rzf_beams(believed, power, noise):
    """[draw, tx, user] of the whole power, on the strongest rows of [draw, user, rx, tx]."""
    _, strengths, directions = np.linalg.svd(believed, full_matrices=False)
    rows = strengths[..., :1] * directions[..., 0, :]
    gram = rows @ rows.conj().mT + USERS * noise / power * np.eye(USERS)
    beams = rows.conj().mT @ np.linalg.inv(gram)
    return beams * np.sqrt(power / USERS) / np.linalg.norm(beams, axis=1, keepdims=True)


def sum_rates(known, beams, noise_covariance):
    """[draw]: the sum of log2(1 + g^H (noise + interference)^-1 g), which MMSE combiners reach."""
    rates = 0
    for user in range(USERS):
        gains = known[:, user] @ beams
        own, others = gains[..., user, None], np.delete(gains, user, 2)
        rest = noise_covariance + others @ others.conj().mT
        rates += np.log2(1 + (own.conj().mT @ np.linalg.solve(rest, own)).real.ravel())
    return rates


def assert_both_meet(rates, **keys):
    result = linksim.simulate(linksim.Link(**LINK | keys), 20_000, seed=1, workers=1)
    stderr = rates.std() / np.sqrt(DRAWS)
    assert result.bound_kind == "sampled"
    assert_within_errors(result.lower_bound, rates.mean(), result.bound_stderr, stderr)
    assert_measured(result, "rate", rates.mean(), stderr)


def test_receive_correlation_with_estimated_channels():
    rng, power, rho = np.random.default_rng(0), 2.0, 0.9 * np.exp(0.7j)
    covariance = np.array([[1, rho], [rho.conjugate(), 1]])
    channels = sqrtm(covariance) @ normals(rng, DRAWS, USERS, RX, TX)
    # TX orthogonal pilots give each antenna the energy P.
    wiener = covariance @ np.linalg.inv(covariance + np.eye(RX) / power)
    estimates = wiener @ (channels + normals(rng, *channels.shape) / np.sqrt(power))
    noise = np.eye(RX) + power * (covariance - wiener @ covariance)
    beams = rzf_beams(estimates, power, np.trace(noise).real / RX)
    rates = sum_rates(estimates, beams, noise) * (LENGTH - TX) / LENGTH
    keys = {"snr_db": 10 * np.log10(power), "pilot_length": TX, "alpha": "equal"}
    assert_both_meet(rates, rx_covariance=covariance, **keys)


@pytest.mark.parametrize("rho", [0, 0.8])
def test_prediction_from_three_whole_noisy_reports(rho):
    rng, power, kept, report_noise = np.random.default_rng(1), 10.0, 0.95, 0.5
    # Over (age, rx), for the ages 0 to 3.
    joint = np.kron(toeplitz(kept ** np.arange(4)), toeplitz([1, rho]))
    channels = np.linalg.cholesky(joint) @ normals(rng, DRAWS, USERS, 4 * RX, TX)
    now, earlier = channels[:, :, :RX], channels[:, :, RX:]
    reports = earlier + np.sqrt(report_noise) * normals(rng, *earlier.shape)
    wiener = joint[:RX, RX:] @ np.linalg.inv(joint[RX:, RX:] + report_noise * np.eye(3 * RX))
    uncertainty = 1 - np.trace(wiener @ joint[RX:, :RX]) / RX
    beams = rzf_beams(wiener @ reports, power, 1 + power * uncertainty)
    keys = {"fading": "gauss-markov", "block_correlation": kept, "rx_correlation": rho}
    keys |= {"csi": "perfect", "delay": LENGTH, "feedback_snr_db": -10 * np.log10(report_noise)}
    rates = sum_rates(now, beams, np.eye(RX))
    assert_both_meet(rates, stale_reports="predict", report_history=2, **keys)


@pytest.mark.parametrize(("stale_reports", "error"), [("use", 2), ("predict", 1)])
def test_report_mse_is_the_mean_over_the_users(stale_reports, error):
    """One user stands still. The other's block correlation is 0, at the first zero of J0."""
    dopplers = [0, 2.404825557695773 / (2 * np.pi * LENGTH)]
    keys = {"fading": "gauss-markov", "user_doppler": dopplers, "csi": "perfect", "delay": LENGTH}
    link = linksim.Link(**LINK | keys | {"rx_antennas": 1, "stale_reports": stale_reports})
    theory = linksim.bounds(link)
    assert theory.report_mse_theory == pytest.approx(error / 2, abs=1e-6)

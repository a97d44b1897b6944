"""Reciprocity under correlation, against closed forms and against a plain NumPy link."""

from unittest import mock

import numpy as np
import pytest
from model.plans import assert_close
from model.test_hardening import PILOTS, POWER, reciprocal
from scipy.linalg import sqrtm, toeplitz
from scipy.special import j0

from helpers import normals
from linksim import InputError
from linksim.model import hardening
from linksim.model.beam_moments import DrawnBeams, Moments
from linksim.model.hardening import hardened, is_singular

ANTENNAS, RHO, DRAWS = 6, 0.5 + 0.5j, 8000
R = toeplitz(np.conj(RHO) ** np.arange(ANTENNAS))
GAINS_DB = np.array([0, -9, 0])
POWERS = POWER * 10 ** (GAINS_DB / 10)
MODEL_ERROR = 4e-3  # Of a drawn mean, relatively: twice what the users' mean is drawn to.


def correlated(**keys):
    return reciprocal(ANTENNAS, 3, **{"correlation": RHO, "user_gain_db": GAINS_DB} | keys)


def assert_drawn(samples, expected):
    """Samples are [draw, ...]."""
    error = np.hypot(samples.std(0) / np.sqrt(len(samples)), MODEL_ERROR * expected)
    assert (abs(samples.mean(0) - expected) < 4 * error).all()


def mrt_sinr(covariance, powers, pilot_energies):
    """Bjornson, Hoydis and Sanguinetti, Massive MIMO Networks, corollary 4.7, at equal powers."""
    eye = np.eye(len(covariance))
    known = [covariance @ np.linalg.solve(covariance + eye / e, covariance) for e in pilot_energies]
    heard = np.mean([np.trace(covariance @ one) / np.trace(one) for one in known]).real
    return powers * np.trace(known, axis1=1, axis2=2).real / len(powers) / (1 + powers * heard)


@pytest.mark.parametrize("covariance", [R, np.diag([4.0, 2, 0, 0, 0, 0])], ids=["full", "singular"])
def test_maximum_ratio_meets_its_closed_form(covariance):
    known = hardened(correlated(precoding="mrt", correlation=0, covariance=covariance), 0)
    expected = mrt_sinr(covariance, POWERS, PILOTS * POWERS)
    assert_close(known.gains[:, 0] ** 2 / known.noise[:, 0] / expected, 1, 4 * MODEL_ERROR)
    assert_close([known.gains[0], known.noise[0]], [known.gains[2], known.noise[2]])


def test_zero_forcing_in_a_subspace_is_that_of_fewer_antennas():
    covariance = np.diag([1.2, 1.2, 0, 1.2, 1.2, 1.2])
    keys = {"correlation": 0, "covariance": covariance, "precoding": "zf", "csi": "perfect"}
    known = hardened(correlated(**keys), 0)
    assert_close(known.gains[:, 0] ** 2 / (1.2 * (5 - 3) * POWERS / 3), 1, 4 * MODEL_ERROR)
    assert_close(known.noise, 1)


def plain_link(in_time, ages, predicts, rician_k):
    """The estimates [draw, user, tx], and the channels [draw, user, data symbol, tx].

    `in_time` is the channel's correlation between two symbol times.
    """
    rng, scatter, mean = np.random.default_rng(0), R / (1 + rician_k), (1 + 1 / rician_k) ** -0.5
    times = np.array([*(t - 10 * age for age in ages for t in range(PILOTS)), *range(PILOTS, 10)])
    # Each uplink sample is the mean over a block's pilots. The data symbols follow them.
    views = np.zeros((len(ages) + 10 - PILOTS, len(times)))
    views[: len(ages), : PILOTS - 10] = np.kron(np.eye(len(ages)), np.ones(PILOTS) / PILOTS)
    views[len(ages) :, PILOTS - 10 :] = np.eye(10 - PILOTS)
    between = in_time(times[:, None], times)
    values, vectors = np.linalg.eigh(views @ between @ views.T)
    sources = normals(rng, DRAWS, 3, len(views), ANTENNAS)
    seen = (vectors * np.sqrt(values.clip(min=0))) @ sources @ sqrtm(scatter)
    # Prediction aims at the middle of the data, and an estimate at the last pilot.
    target, used = (7, len(ages)) if predicts else (PILOTS - 1 - 10 * ages[0], 1)
    observed = np.kron(views[:used] @ between @ views[:used].T, scatter)
    with_target = np.kron((views[:used] @ in_time(times, target))[:, None], scatter)
    estimates = []
    for user, energy in enumerate(PILOTS * POWERS):
        pilots = seen[:, user, :used].reshape(DRAWS, -1)
        pilots = pilots + normals(rng, *pilots.shape) / np.sqrt(energy)
        wiener = np.linalg.solve(observed + np.eye(len(observed)) / energy, with_target)
        estimates.append(pilots @ wiener)
    return mean + np.stack(estimates, 1), mean + seen[:, :, len(ages) :]


MARKOV = {"fading": "gauss-markov", "block_correlation": 0.8}
JAKES = {"fading": "jakes", "doppler": 0.015}
IN_TIME = {
    "gauss-markov": lambda s, t: 0.8 ** abs(s // 10 - t // 10),
    "jakes": lambda s, t: j0(2 * np.pi * 0.015 * (s - t)),
}


@pytest.mark.parametrize(
    ("precoding", "fading", "stale", "ages", "rician_k"),
    [
        ("zf", MARKOV, "use", (1,), 1e-30),
        ("rzf", MARKOV, "predict", (1, 2), 1.5),
        ("rzf", JAKES, "use", (1,), 0.5),
        ("mrt", JAKES, "predict", (0,), 1e-30),
    ],
)
def test_against_a_plain_link(precoding, fading, stale, ages, rician_k):
    keys = {"stale_reports": stale, "report_history": len(ages) - 1, "rician_k": rician_k}
    plan = correlated(precoding=precoding, **fading, **keys)
    known = hardened(plan, *ages)
    estimates, channels = plain_link(IN_TIME[fading["fading"]], ages, stale == "predict", rician_k)
    assert_drawn((abs(estimates) ** 2).mean(2), known.deviations**2)

    z = estimates / known.deviations[:, None]
    correlations = DrawnBeams(plan, ages).correlations()
    assert_drawn((channels * z[:, :, None].conj()).real.mean(3), correlations)
    useful = np.mean(POWERS[:, None] * correlations**2)
    regulariser = 0 if precoding == "zf" else 3 * (1 + POWERS.mean() - useful) / useful
    assert_close(known.regulariser, regulariser)

    beams = z.conj().mT
    if precoding != "mrt":
        beams = beams @ np.linalg.inv(z @ beams + regulariser * np.eye(3))
    assert_drawn(known.scale**2 * (abs(beams) ** 2).sum((1, 2)), 1)
    heard = channels @ beams[:, None]  # [draw, user, data symbol, beam]
    amplitudes, own = known.scale * np.sqrt(POWERS[:, None]), np.einsum("dkpk->dkp", heard)
    others = (abs(heard) ** 2).sum(3) - abs(own) ** 2
    assert_drawn(amplitudes * own.real, known.gains)
    assert_drawn(1 + amplitudes**2 * others + abs(amplitudes * own - known.gains) ** 2, known.noise)
    drawn, rng = DrawnBeams(plan, ages), np.random.default_rng(1)
    moments = Moments.mean_of([drawn.moments(regulariser, rng) for _ in range(32)])
    assert_drawn(others, moments.interference)


def test_the_residual_is_about_any_gain():
    moments = Moments(*np.array([1.0, 2, 7, 1]))
    assert (moments.residual(3), moments.noise(0.25)) == (3 + (3 - 2) ** 2, 1.75)
    assert moments._replace(received=np.array(3.9)).noise(5) == 1  # Rounding leaves no less.


@pytest.mark.parametrize(
    ("gains", "keys"),
    [
        ([3, 3, 0, 0, 0, 0], {"snr_db": 70, "csi": "perfect"}),
        ([2, 2, 2, 1e-4, 1e-4, 1e-4], {"precoding": "zf", "uplink_snr_db": -10}),
        ([2, 2, 2, 1e-5, 0, 0], {"precoding": "zf", "csi": "perfect"}),
    ],
    ids=["rounding", "weak modes are not estimated", "a heavy tail"],
)
def test_beams_without_a_steady_mean_power_are_refused(gains, keys):
    plan = correlated(correlation=0, covariance=np.diag(gains), **keys)
    refused = pytest.raises(InputError, match="no more strong eigenmodes than users = 3")
    with refused, mock.patch.object(hardening, "MOST_WORK", 0):
        hardened(plan, 0)


def test_a_weak_mode_is_inverted_if_it_has_a_millionth_of_the_power():
    keys = {"correlation": 0, "precoding": "rzf", "csi": "perfect", "snr_db": 100}
    plan = reciprocal(2, 3, covariance=np.diag([2 - 3e-6, 3e-6]), **keys)
    with mock.patch.object(hardening, "MOST_WORK", 0):
        assert hardened(plan, 0).scale > 0
        with pytest.raises(InputError):
            hardened(reciprocal(2, 3, covariance=np.diag([2 - 1e-6, 1e-6]), **keys), 0)


def test_the_weakest_user_and_the_regulariser_decide_what_is_singular():
    variances = np.array([[1, 1, 1, 1], [2, 1.5e-6, 2, 1.5e-6]])
    assert is_singular(variances, 0.9e-6)
    assert not is_singular(variances, 1.1e-6)


def test_maximum_ratio_inverts_nothing():
    keys = {"correlation": 1, "csi": "perfect", "snr_db": 90, "user_gain_db": ()}
    known = hardened(correlated(precoding="mrt", **keys), 0)
    assert_close(known.gains**2 / known.noise * 3, 1, 4 * MODEL_ERROR)


def test_users_age_at_their_own_speeds_as_on_a_white_channel():
    """A trace of correlation takes the draws, where the quadrature knows the answer."""
    keys = JAKES | {"user_doppler": [0.3, 0, 0.004], "stale_reports": "use", "precoding": "zf"}
    drawn, exact = (hardened(correlated(correlation=rho, **keys), 1) for rho in (1e-9, 0))
    assert_close(drawn.gains / exact.gains, 1, 4 * MODEL_ERROR)
    assert_close(drawn.noise / exact.noise, 1, 4 * MODEL_ERROR)

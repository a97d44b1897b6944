"""Reciprocity against the closed forms of massive MIMO, and against drawn channels."""

import numpy as np
import pytest
from model.plans import assert_close, link_of, plan_of
from scipy.special import exp1, j0

from helpers import assert_mean, normals
from linksim.design.closed_form import direct_choice
from linksim.model.eigenvalues import laguerre_rule
from linksim.model.hardening import hardened

POWER, PILOTS = 10**0.7, 4
KNOWN = PILOTS * POWER / (1 + PILOTS * POWER)


def reciprocal(antennas=8, users=3, **keys):
    """Data symbols have the power P."""
    keys |= {"tx_antennas": antennas, "users": users, "rx_antennas": 1, "pilot_length": PILOTS}
    return plan_of(PILOTS, 1 - PILOTS / 10, feedback="reciprocal", **keys)


def assert_closed_form(known, precoding, q, power=POWER, antennas=8, users=3, tolerance=1e-8):
    """Marzetta et al., Fundamentals of Massive MIMO, table 3.1. q is [user, position]."""
    array_gain, leak = (antennas - users, 1 - q) if precoding == "zf" else (antennas, 1)
    expected = np.ones(known.gains.shape) * array_gain * q * power / users / (1 + power * leak)
    assert_close(known.gains**2 / known.noise / expected, 1, tolerance)


@pytest.mark.parametrize(
    ("small", "large"), [(1, 1), (2, 2), (3, 4), (4, 9), (64, 256), (256, 256)]
)
def test_moments_of_a_wishart_matrix(small, large):
    """Tulino and Verdu, Random Matrix Theory and Wireless Communications, lemmas 2.9 and 2.10."""
    x, weights = laguerre_rule(small, large)
    moments = {0: small, 1: small * large, 2: small * large * (small + large)}
    moments |= {-1: small / (large - small)} if large > small else {}
    for order, expected in moments.items():
        assert_close(weights @ x**order / expected, 1, 1e-10)


@pytest.mark.parametrize("snr", [0.1, 10, 1e10])
def test_capacity_of_a_rayleigh_channel(snr):
    x, weights = laguerre_rule(1, 1)
    assert_close(weights @ np.log1p(snr * x), np.exp(1 / snr) * exp1(1 / snr))


@pytest.mark.parametrize("precoding", ["zf", "mrt"])
@pytest.mark.parametrize(("antennas", "users"), [(2, 1), (4, 3), (64, 4)])
@pytest.mark.parametrize(("csi", "q"), [("estimated", KNOWN), ("perfect", 1)])
def test_fresh_estimates(precoding, antennas, users, csi, q):
    known = hardened(reciprocal(antennas, users, precoding=precoding, csi=csi), 0)
    assert_closed_form(known, precoding, q, POWER, antennas, users)
    assert_close(known.deviations, np.full(users, np.sqrt(q)))
    assert precoding != "zf" or known.regulariser == 0
    # E tr(Z Z^H)^-1 = K / (M - K), and E tr(Z Z^H) = K M.
    assert_close(known.scale**2, (antennas - users if precoding == "zf" else 1 / antennas) / users)


@pytest.mark.parametrize("precoding", ["zf", "mrt"])
@pytest.mark.parametrize("stale", ["use", "predict"])
def test_unequal_users_age_at_their_own_speeds(precoding, stale):
    """The last user's correlation is negative, which only a prediction turns back."""
    gains_db, dopplers = np.array([0, -6, 4]), np.array([0.002, 0.01, 0.05])
    keys = {"user_gain_db": gains_db, "user_doppler": dopplers, "uplink_snr_db": -2}
    plan = reciprocal(precoding=precoding, fading="gauss-markov", stale_reports=stale, **keys)
    known, ageing = hardened(plan, 3), j0(2 * np.pi * dopplers * 10) ** 3
    fresh = 1 - 1 / (1 + PILOTS * 10 ** ((gains_db - 2) / 10))
    powers = POWER * 10 ** (gains_db / 10)
    assert_closed_form(known, precoding, (fresh * ageing**2)[:, None], powers[:, None])
    assert_close(known.deviations, np.sqrt(fresh) * (abs(ageing) if stale == "predict" else 1))
    assert list(np.sign(known.gains[:, 0])) == [1, 1, 1 if stale == "predict" else -1]


@pytest.mark.parametrize("precoding", ["zf", "mrt"])
@pytest.mark.parametrize("age", [0, 2])
def test_a_jakes_channel_ages_from_symbol_to_symbol(precoding, age):
    def with_the_pilots(times):
        return j0(2 * np.pi * 0.008 * np.subtract.outer(times, range(PILOTS))).mean(1)

    observed = with_the_pilots(range(PILOTS)).mean() + 1 / (PILOTS * POWER)
    q = with_the_pilots(10 * age + np.arange(PILOTS, 10)) ** 2 / observed
    plan = reciprocal(precoding=precoding, fading="jakes", doppler=0.008, stale_reports="use")
    assert_closed_form(hardened(plan, age), precoding, q, tolerance=1e-5)


def test_two_estimates_predict_as_a_wiener_filter():
    keys = {"fading": "gauss-markov", "block_correlation": 0.9, "report_history": 1}
    plan = reciprocal(precoding="zf", stale_reports="predict", **keys)
    between, with_channel = np.array([[1 / KNOWN, 0.9], [0.9, 1 / KNOWN]]), np.array([0.9, 0.81])
    q = with_channel @ np.linalg.solve(between, with_channel)
    assert_closed_form(hardened(plan, 1, 2), "zf", q)


@pytest.mark.parametrize("stale", ["use", "predict"])
def test_a_worthless_estimate_still_steers_beams_that_only_interfere(stale):
    known = hardened(reciprocal(stale_reports=stale), 1)
    assert_close(known.gains, 0)
    assert_close(known.noise, 1 + POWER)
    assert_close(known.deviations, np.sqrt(KNOWN))
    assert_close(known.scale / known.regulariser, 1 / np.sqrt(8 * 3))  # It is maximum ratio.


@pytest.mark.parametrize(("antennas", "users"), [(4, 3), (2, 3)])
def test_regularised_beams_against_drawn_channels(antennas, users):
    gains_db = np.array([0, -6, 4])
    keys = {"fading": "gauss-markov", "block_correlation": 0.9, "stale_reports": "use"}
    known = hardened(reciprocal(antennas, users, user_gain_db=gains_db, **keys), 1)

    powers = POWER * 10 ** (gains_db[:, None] / 10)
    old, noise, innovation = normals(np.random.default_rng(0), 3, 10_000, users, antennas)
    z = (np.sqrt(PILOTS * powers) * old + noise) / np.sqrt(1 + PILOTS * powers)
    channel = np.sqrt(powers) * (0.9 * old + np.sqrt(1 - 0.81) * innovation)
    q = 0.81 * PILOTS * powers / (1 + PILOTS * powers)
    regulariser = users * np.mean(1 + powers * (1 - q)) / np.mean(powers * q)  # K s / P
    assert_close(known.regulariser, regulariser)
    gram = z @ z.conj().swapaxes(1, 2) + regulariser * np.eye(users)
    beams = known.scale * np.linalg.solve(gram, z).conj().swapaxes(1, 2)
    assert_mean((abs(beams) ** 2).sum((1, 2)), 1)
    heard = channel @ beams
    for user, gain in enumerate(known.gains[:, 0]):
        assert_mean(heard[:, user, user].real, gain)
        rest = heard[:, user] - gain * np.eye(users)[user]
        assert_mean(1 + (abs(rest) ** 2).sum(1), known.noise[user, 0])


@pytest.mark.parametrize(("correlation", "kept"), [(1.1e-4, 1.1e-4), (0.9e-4, 1)])
def test_the_estimate_stands_in_for_a_faint_prediction(correlation, kept):
    plan = reciprocal(fading="gauss-markov", block_correlation=correlation, stale_reports="predict")
    assert_close(hardened(plan, 1).deviations, kept * np.sqrt(KNOWN))


def test_only_a_link_with_downlink_pilots_splits_its_energy():
    keys = {"alpha": 0.5, "rx_antennas": 1}
    assert direct_choice(link_of(feedback="gain", **keys), 3).alpha == 0.5
    assert direct_choice(link_of(feedback="reciprocal", **keys), 3).alpha == 0.7

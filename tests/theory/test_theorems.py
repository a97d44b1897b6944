"""The paper's six theorems and its corollary, each against numerical optimisation."""

import itertools

import numpy as np
import pytest
from scipy.optimize import minimize

import linksim
from helpers import normals
from linksim import Link
from linksim.theory.numerics.wishart import expected_log_det

# The block lengths give Ld below, at and above the number of streams: the three branches.
GAIN_LINKS = [
    Link(tx_antennas=tx, rx_antennas=rx, block_length=length, snr_db=snr_db, feedback="gain")
    for (tx, rx), snr_db in itertools.product([(4, 2), (2, 3)], [-5, 15])
    for length in (tx + 1, 2 * tx, 100)
]


def branches(gamma, data_length, streams):
    """The closed form as the paper writes it; `gamma` is called only where it is finite."""
    if data_length == streams:
        return 0.5
    root = np.sqrt(gamma() * (gamma() - 1))
    return gamma() - root if data_length > streams else gamma() + root


def alphas(link):
    return linksim.bounds(link, alpha=["closed-form", "optimal"]).alpha_used.values


def best_shares(worst_case, count):
    """The division of a unit budget that minimises `worst_case`, from a lopsided start."""

    def shares(logits):
        return np.exp([0, *logits]) / np.exp([0, *logits]).sum()

    start = np.linspace(0.5, 1.5, count - 1)
    options = {"xatol": 1e-4, "fatol": 1e-12}
    found = minimize(lambda v: worst_case(shares(v)), start, method="Nelder-Mead", options=options)
    return shares(found.x)


def spectra(tx):
    """Eigenvalues of covariances with trace tx, on a grid."""
    grid = itertools.product(range(2 * tx + 1), repeat=tx)
    return np.array([gains for gains in grid if sum(gains) == 2 * tx]) / 2


@pytest.mark.parametrize("tx", [2, 3])
@pytest.mark.parametrize("energy", [0.5, 5, 50])
def test_theorem_1_orthogonal_equal_pilots_are_robust(tx, energy):
    def largest_error(shares):
        def error(logits):
            gains = tx * np.exp(logits) / np.exp(logits).sum()
            return np.sum(gains / (1 + gains * energy * shares))

        return -minimize(lambda v: -error(v), np.zeros(tx), tol=1e-10).fun

    assert best_shares(largest_error, tx) == pytest.approx(1 / tx, abs=0.01)


@pytest.mark.parametrize("snr_db", [-10, 0, 20])
def test_theorem_1_the_error_falls_along_the_majorisation_order(snr_db):
    rng = np.random.default_rng(0)
    for _ in range(5):
        gains, modes = 4 * rng.dirichlet(np.ones(4)), np.linalg.qr(normals(rng, 4, 4)).Q
        chain = [modes * (1 + spread * (gains - 1)) @ modes.conj().T for spread in (0, 0.3, 0.7, 1)]
        errors = linksim.bounds(Link(snr_db=snr_db, pilot_length=4), covariance=chain).mse_theory
        assert (np.diff(errors) < 0).all()


@pytest.mark.parametrize(("tx", "rx"), [(2, 2), (3, 4)])
def test_theorem_2_equal_data_power(tx, rx):
    def loss(gains, shares, power):
        energy = 10 * power
        errors = gains / (1 + gains * energy)
        return -expected_log_det(
            (gains - errors) * power * shares / (1 + power * errors @ shares), rx
        )

    def robust_at_low_snr(shares):
        return 1e5 * max(loss(gains, shares, 1e-3) for gains in spectra(tx))

    assert best_shares(robust_at_low_snr, tx) == pytest.approx(1 / tx, abs=0.01)
    uneven = np.linspace(1.8, 0.2, tx)
    assert best_shares(lambda q: loss(uneven, q, 1e6), tx) == pytest.approx(1 / tx, abs=0.01)


@pytest.mark.parametrize("link", GAIN_LINKS, ids=str)
def test_theorem_3_alpha_for_gain_feedback(link):
    tx, energy = link.tx_antennas, link.power * link.block_length
    data_length = link.block_length - tx
    paper = branches(lambda: (tx + energy) / (energy * (1 - tx / data_length)), data_length, tx)
    closed_form, searched = alphas(link.replace(pilot_length=tx))
    assert closed_form == pytest.approx(paper, abs=1e-9)
    assert searched == pytest.approx(paper, abs=2e-3)


@pytest.mark.parametrize("link", GAIN_LINKS, ids=str)
def test_theorem_4_one_pilot_for_each_antenna(link):
    lengths = list(range(link.tx_antennas, min(link.block_length, 9)))
    rates = linksim.bounds(link, alpha="optimal", pilot_length=lengths).lower_bound.values
    assert rates.argmax() == 0
    assert linksim.bounds(link).pilot_length_used == link.tx_antennas


@pytest.mark.parametrize(("rx", "snr_db", "delay"), [(2, 10, 20), (4, 4, 20), (4, 16, 60)])
def test_corollary_delay_changes_neither_alpha_nor_pilot_length(rx, snr_db, delay):
    link = Link(rx_antennas=rx, snr_db=snr_db, feedback="gain", delay=delay)
    even, free = (linksim.bounds(link, alpha="optimal", phi=phi) for phi in ("equal", "optimal"))
    assert even.pilot_length_used == 4
    assert even.alpha_used.item() == pytest.approx(alphas(link.replace(delay=0))[0], abs=2e-3)
    assert even.lower_bound > 0.999 * free.lower_bound


@pytest.mark.parametrize("correlation", [0.3, 0.7j])
@pytest.mark.parametrize(("pilots", "length"), [(2, 20), (3, 6), (3, 5), (4, 50)])
def test_theorem_5_alpha_for_covariance_feedback(pilots, length, correlation):
    link = Link(
        block_length=length,
        pilot_length=pilots,
        snr_db=30,
        feedback="covariance",
        correlation=correlation,
    )
    data_length = length - pilots
    paper = branches(lambda: data_length / (data_length - pilots), data_length, pilots)
    closed_form, searched = alphas(link)
    assert closed_form == pytest.approx(paper, abs=1e-9)
    assert searched == pytest.approx(paper, abs=2e-3)


@pytest.mark.parametrize("snr_db", [-10, 10])
@pytest.mark.parametrize(("length", "correlation"), [(2, 0.5), (3, 0.9), (20, 0.2), (200, 0.9)])
def test_theorem_6_alpha_for_beamforming(length, correlation, snr_db):
    link = Link(
        tx_antennas=2,
        block_length=length,
        pilot_length=1,
        snr_db=snr_db,
        feedback="covariance",
        correlation=correlation,
    )
    energy = (1 + correlation) * link.power * length
    paper = branches(lambda: (1 + energy) / (energy * (length - 2) / (length - 1)), length - 1, 1)
    closed_form, searched = alphas(link)
    assert closed_form == pytest.approx(paper, abs=1e-9)
    assert searched == pytest.approx(paper, abs=2e-3)

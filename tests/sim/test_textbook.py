"""Least squares, a wrong Doppler, Alamouti, capped streams, power control and their error rates."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, special

import linksim
from helpers import assert_measured, assert_within_errors
from linksim import InputError, Link

LINK = Link(tx_antennas=2, rx_antennas=2, block_length=12, pilot_length=2, snr_db=5)
GAIN = {"feedback": "gain", "delay": 3}
AGEING = {"fading": "gauss-markov", "block_correlation": 0.9}
JAKES = {"fading": "jakes", "doppler": 0.01}
USE = {"feedback": "gain", "stale_reports": "use", "delay": 15}
ALAMOUTI, LS = {"blind_scheme": "alamouti"}, {"estimator": "ls"}
AVERAGE = {"power_control": "average", "snr_db": -5}
PERFECT = {"csi": "perfect", "pilot_length": "optimal"}


@pytest.mark.parametrize(
    "keys",
    [
        LS | GAIN | {"rician_k": 1, "correlation": 0.5},
        LS | JAKES | {"pilot_history": 1},
        JAKES | {"assumed_doppler": 0.002, "pilot_history": 1, "pilot_lookahead": 1},
        JAKES | {"assumed_doppler": 0.03, "pilot_history": 1},
        ALAMOUTI | {"block_length": 5, "correlation": 0.7j},
        ALAMOUTI | GAIN | {"feedback_loss": 0.3, "delay_jitter": 12, "phi": 0.3},
        ALAMOUTI | JAKES | {"block_length": 11},
        ALAMOUTI | LS | {"tx_antennas": 3, "feedback": "covariance", "correlation": 0.6},
        GAIN | {"max_streams": 1},
        AGEING | USE | {"max_streams": 1, "stale_reports": "predict"},
        AVERAGE | GAIN | {"feedback_bits": 2, "feedback_loss": 0.2},
        AVERAGE | AGEING | USE | {"max_streams": 1},
    ],
    ids=lambda keys: "-".join(keys),
)
def test_simulation_meets_theory(keys):
    link = LINK.replace(**keys)
    result = linksim.simulate(link, 100_000)
    assert result.agrees == 1
    assert result.lower_bound <= result.upper_bound
    assert_measured(result, "mse", result.mse_theory)
    assert_measured(result, "tx_power", link.power, 1e-3 * link.power * ("power_control" in keys))


@pytest.mark.parametrize(
    "neutral",
    [
        {"max_streams": 2},
        {"max_streams": "unlimited", "power_control": "block", "blind_scheme": "multiplexing"},
        {"estimator": "lmmse", "assumed_doppler": 0.01},
    ],
    ids=str,
)
def test_a_neutral_value_gives_the_plain_link(neutral):
    link = LINK.replace(**(JAKES if "estimator" in neutral else GAIN))
    plain, other = (linksim.simulate(link.replace(**keys), 1000) for keys in ({}, neutral))
    assert (other.rate, other.lower_bound) == (plain.rate, plain.lower_bound)


def test_a_wrong_doppler_costs_accuracy_and_misleads_the_noise_level():
    link = LINK.replace(**JAKES, snr_db=20, pilot_history=1, pilot_lookahead=1, block_length=20)
    link = link.replace(feedback="gain", policy=lambda *_: None)  # Spares the time of the bounds.
    slow, right, fast = (
        linksim.simulate(link, 2000, assumed_doppler=assumed) for assumed in (0.002, 0.01, 0.03)
    )
    assert slow.mse_theory > right.mse_theory < fast.mse_theory
    assert slow.noise_ratio > 1.25
    assert fast.noise_ratio < 0.8


def test_alamouti_sends_its_code_and_a_lone_symbol():
    link = LINK.replace(**ALAMOUTI, **JAKES, **GAIN, modulation="qpsk", snr_db=60)
    traced = linksim.trace(link, 3)
    x, y, h = (traced[name].values[:, 2:] for name in ("x", "y", "channel"))
    np.testing.assert_allclose(x[:, 1], np.stack([-x[:, 0, 1], x[:, 0, 0]], 1).conj(), rtol=1e-6)
    assert (np.sort(abs(x[:, 2]))[:, 0] == 0).all()
    np.testing.assert_allclose(*(np.linalg.norm(x[:, t], axis=1) for t in (0, 2)), rtol=1e-6)
    assert abs(y - (h @ x[..., None])[..., 0]).max() < 4


@pytest.mark.parametrize(
    "keys",
    [
        ALAMOUTI | PERFECT | {"modulation": "16qam", "correlation": 0.8, "detector": "ml"},
        ALAMOUTI | {"modulation": "8psk", "block_length": 5, "detector": "zf", "rx_antennas": 1},
        ALAMOUTI | GAIN | {"modulation": "qpsk", "rx_antennas": 1, "feedback_loss": 0.3},
        {"feedback": "gain", "max_streams": 1, "modulation": "64qam"},
        PERFECT | AGEING | USE | {"max_streams": 1, "modulation": "16qam", "feedback_snr_db": 10},
        PERFECT | JAKES | USE | {"rx_antennas": 1, "tx_antennas": 4, "modulation": "bpsk"},
    ],
    ids=lambda keys: "-".join(keys),
)
def test_error_rates_meet_their_closed_forms(keys):
    result = linksim.simulate(LINK.replace(**keys), 100_000)
    for name in ("ber", "ser"):
        assert_measured(result, name, result[f"{name}_theory"])


def diversity_ber(snr, branches):
    """BPSK after maximum ratio combining of equal Rayleigh branches, as in Proakis."""
    p = (1 - math.sqrt(snr / (1 + snr))) / 2
    return p**branches * sum(math.comb(branches - 1 + k, k) * (1 - p) ** k for k in range(branches))


@pytest.mark.parametrize("snr_db", [-30, 10, 40])
def test_a_stale_beam_is_a_binomial_mixture_of_diversity_orders(snr_db):
    link = Link(rx_antennas=1, block_length=15, modulation="bpsk", **PERFECT, **AGEING, **USE)
    snr, kept = 10 ** (snr_db / 10), 0.9**2
    expected = sum(
        math.comb(3, k) * kept**k * (1 - kept) ** (3 - k) * diversity_ber(snr, k + 1)
        for k in range(4)
    )
    assert linksim.bounds(link, snr_db=snr_db).ber_theory.item() == pytest.approx(
        expected, rel=1e-7
    )


def test_no_formula_leaves_the_error_rate_empty():
    mixed = linksim.bounds(LINK.replace(**GAIN, modulation="qpsk"))
    assert np.isnan(mixed.ber_theory)


def test_outage_of_alamouti():
    result = linksim.simulate(LINK.replace(**ALAMOUTI, outage_rate=1.5), 50_000)
    assert_measured(result, "outage", result.outage_theory)


def test_power_control_reaches_the_capacity_with_its_cutoff():
    link = Link(tx_antennas=1, rx_antennas=1, block_length=2, feedback="gain", **PERFECT, **AVERAGE)
    cutoff = optimize.brentq(lambda g: np.exp(-g) / g - special.exp1(g) - link.power, 1e-3, 10)
    capacity = integrate.quad(lambda g: np.log2(g / cutoff) * np.exp(-g), cutoff, np.inf)[0]
    theory = linksim.bounds(link)
    assert_within_errors(theory.lower_bound, capacity, theory.bound_stderr, 1e-3 * capacity)


def test_design_takes_the_new_keys_into_account():
    designs = linksim.optimize(LINK.replace(**ALAMOUTI, **LS, rx_antennas=1, block_length=6))
    assert "LMMSE" in designs.notes
    assert "Alamouti" in designs.notes
    best = designs.sel(design="optimal")
    chosen = {"alpha": best.alpha.item(), "pilot_length": best.pilot_length.item()}
    result = linksim.simulate(LINK, **ALAMOUTI, **LS, rx_antennas=1, block_length=6, **chosen)
    assert_measured(result, "rate", best.rate, best.rate_stderr)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (ALAMOUTI | {"tx_antennas": 1}, "needs two transmit antennas"),
        (AVERAGE | GAIN | {"feedback_codebook": "dft"}, "not go with a feedback_codebook"),
        (GAIN | {"feedback_codebook": "dft", "codebook_rank": 2, "max_streams": 1}, "rank; got 1"),
    ],
)
def test_impossible_combinations_are_refused_by_name(keys, message):
    with pytest.raises(InputError, match=message):
        LINK.replace(**keys)


def test_a_codebook_without_reports_is_idle_whatever_its_limits():
    result = linksim.simulate(LINK.replace(tx_antennas=1, feedback_codebook="nr-type1"), 1)
    assert "feedback_codebook has no effect" in result.notices

"""A wideband trace, recomputed from its samples in plain NumPy."""

import numpy as np
import pytest
from scipy.special import j0

import linksim
import naive
from helpers import assert_mean
from linksim import Link

TAPS = np.array([[0, 0], [300, -2], [1100, -5]])
TONES, LENGTH, PILOTS, TX, POWER = 14, 9, 2, 3, 10.0
LINK = Link(
    tx_antennas=TX,
    rx_antennas=2,
    block_length=LENGTH,
    subcarriers=TONES,
    subcarrier_spacing_khz=60,
    delay_profile=TAPS,
    pilot_length=PILOTS,
    pilot_spacing=2,
    alpha="equal",
    fading="jakes",
    doppler=0.01,
    correlation=0.5,
    feedback="gain",
    delay=2,
    subband=4,
)
R = 0.5 ** abs(np.subtract.outer(range(TX), range(TX)))
CENTRES = [2, 6, 10, 13]  # The last subband has two subcarriers.


def traced(**keys):
    return linksim.trace(LINK.replace(**keys), blocks=6, seed=3, precision="double")


def correlation(times, tones, other_times, other_tones):
    """E[h^* h'], for one antenna."""
    powers = 10 ** (TAPS[:, 1] / 10)
    turns = np.multiply.outer(np.subtract.outer(tones, other_tones), 60e3 * TAPS[:, 0] * 1e-9)
    in_frequency = np.exp(2j * np.pi * turns) @ powers / powers.sum()
    return j0(2 * np.pi * 0.01 * np.subtract.outer(times, other_times)) * in_frequency


def wiener(block):
    """The estimate and its error covariance at every element, from all pilots of the block."""
    times, tones = np.divmod(np.arange(LENGTH * TONES), TONES)
    pilots = times[: PILOTS * TONES], tones[: PILOTS * TONES]
    x, y = (block[name].values[:PILOTS].reshape(PILOTS * TONES, -1) for name in "xy")
    between = correlation(*pilots, *pilots) * (x.conj() @ R @ x.T) + np.eye(len(x))
    with_channel = correlation(*pilots, times, tones)[:, :, None] * (x.conj() @ R)[:, None]
    weights = np.linalg.solve(between, with_channel.reshape(len(x), -1)).reshape(with_channel.shape)
    estimate = np.einsum("pr,pet->ert", y, weights)
    errors = R - np.einsum("pes,pet->est", with_channel.conj(), weights)
    return estimate.reshape(LENGTH, TONES, -1, TX), errors.reshape(LENGTH, TONES, TX, TX)


def test_pilots_lie_on_the_comb():
    x = traced().x.values[0, :PILOTS]
    for symbol, tone in np.ndindex(PILOTS, TONES):
        expected = np.eye(TX)[(2 * symbol + tone % 2) % TX] * POWER**0.5
        np.testing.assert_allclose(x[symbol, tone], expected, atol=1e-12)


@pytest.mark.parametrize("keys", [{}, {"blind_scheme": "alamouti", "delay": 5}])
def test_every_element_went_through_its_channel(keys):
    trace = traced(**keys)
    assert trace.channel.dims == ("block", "symbol", "subcarrier", "rx", "tx")
    noise = trace.y.values - (trace.channel.values @ trace.x.values[..., None])[..., 0]
    assert_mean(abs(noise) ** 2, 1)
    assert (abs(trace.x.values) ** 2).sum(-1).min() > 0


def test_the_estimate_is_the_wiener_filter_over_time_and_frequency():
    block = traced().isel(block=4)
    estimate, errors = wiener(block)
    np.testing.assert_allclose(block.estimate, estimate, atol=1e-5)
    np.testing.assert_allclose(block.error_covariance, errors, atol=1e-5)


def test_least_squares_draws_straight_lines_between_an_antennas_pilots():
    block = traced(estimator="ls", pilot_length=1, pilot_spacing=3).isel(block=1)
    for antenna, row in np.ndindex(TX, 2):
        at_pilots = block.y.values[0, antenna::3, row] / POWER**0.5
        expected = np.interp(range(TONES), range(antenna, TONES, 3), at_pilots)
        np.testing.assert_allclose(block.estimate[5, :, row, antenna], expected, atol=1e-6)


def test_the_information_is_the_density_of_the_samples():
    block = traced().isel(block=2)
    estimate, errors = wiener(block)
    for symbol, tone in np.ndindex(LENGTH - PILOTS, TONES):
        at = block.isel(symbol=PILOTS + symbol, subcarrier=tone)
        q, known = at.input_covariance.values, estimate[PILOTS + symbol, tone]
        noise = 1 + np.trace(errors[PILOTS + symbol, tone] @ q).real
        nats = naive.information_density(at.x.values, at.y.values, known, q, noise)
        assert at.information.item() == pytest.approx(nats / np.log(2), abs=1e-3)


@pytest.mark.parametrize("power_control", ["block", "band"])
def test_each_subband_water_fills_on_the_estimate_at_its_centre(power_control):
    block = traced(power_control=power_control, csi="perfect", snr_db=-5).isel(block=3)
    reported = block.channel.values[0, np.repeat(CENTRES, [4, 4, 4, 2])]
    _, strengths, modes = np.linalg.svd(reported, full_matrices=False)
    power = 10**-0.5
    if power_control == "band":
        powers = naive.waterfill(strengths.ravel() ** 2, TONES * power).reshape(TONES, 2)
    else:
        powers = np.array([naive.waterfill(one**2, power) for one in strengths])
    expected = modes.conj().mT @ (powers[..., None] * modes)
    np.testing.assert_allclose(block.input_covariance[2], expected, atol=1e-6)
    np.testing.assert_allclose(block.input_covariance[1, 5], power / TX * np.eye(TX), atol=1e-9)


def test_a_codeword_has_the_largest_sum_of_log_determinants_in_its_subband():
    book = np.linalg.qr(np.random.default_rng(0).normal(size=(16, TX, 4)).view(complex)).Q / 2**0.5
    trace = traced(csi="perfect", feedback_codebook=book)
    for channel, precoder in zip(
        trace.channel.values[:, 0], trace.precoder.values[:, 4], strict=True
    ):
        gains = channel[:, None] @ book
        rates = np.linalg.slogdet(np.eye(2) + POWER * gains @ gains.conj().mT).logabsdet
        best = np.add.reduceat(rates, range(0, TONES, 4)).argmax(1).repeat([4, 4, 4, 2])
        np.testing.assert_allclose(precoder[..., :2], POWER**0.5 * book[best], atol=1e-9)


def test_zero_forcing_nulls_the_other_users_at_each_subbands_centre():
    trace = traced(csi="perfect", users=3, rx_antennas=1, precoding="zf", delay=0)
    rows = trace.channel.values[:, 1, 0, :, 0].swapaxes(0, 1)  # [tone, user, tx]
    leaks = abs(rows @ trace.precoder.values[0, 1, 0]) * (1 - np.eye(3))
    assert np.flatnonzero(leaks.max((1, 2)) < 1e-4).tolist() == CENTRES

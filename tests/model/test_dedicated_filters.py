"""The estimate from dedicated pilots, against a Wiener filter over all resource elements."""

import numpy as np
import pytest
from model.dense_band import FAST, RAY, TAPS, frequency_correlation
from model.plans import DEDICATED, assert_close, sounded_plan
from scipy.special import j0

from linksim.model.band.profiles import taps_of

LOOP = DEDICATED | {"feedback": "gain", "stale_reports": "use", "feedback_period": 2}
BAND = {"subcarriers": 8, "subband": 3, "pilot_spacing": 2} | TAPS
POWERS = np.array([1.7, 0.4])


def correlation(link, tones):
    """E[g[t, f]^* g[t', f']] over a block, for unit power."""
    times = np.arange(link.block_length)
    in_time = j0(2 * np.pi * (link.doppler or 0) * (times - times[:, None]))
    scatter = frequency_correlation(link) + taps_of(link).ray_power
    in_frequency = (scatter + link.rician_k) / (1 + link.rician_k)
    if link.fading == "none":
        in_frequency[:] = 1
    return np.kron(in_time, in_frequency[tones, tones])


def amplitudes(plan, stream):
    """[pilot symbol, subcarrier]: two streams alternate, and each has the energy of all pilots."""
    symbols, tones = np.indices((plan.frame.dedicated_length, plan.link.subcarriers))
    is_sent = (tones if plan.link.is_wideband else symbols) % 2 == stream
    return is_sent * np.sqrt(plan.pilot_power / plan.data_power * is_sent.size / is_sent.sum())


def wiener(plan, stream, tones, start):
    """The weights [pilot, symbol, subcarrier] and errors, for pilots from the symbol `start` on."""
    law, sent = POWERS[stream] * correlation(plan.link, tones), amplitudes(plan, stream)[:, tones]
    shape = plan.link.block_length, sent.shape[1]
    pilots = np.eye(len(law), sent.size, -start * shape[1]) * sent.ravel()
    weights = np.linalg.inv(pilots.T @ law @ pilots + np.eye(sent.size)) @ pilots.T @ law
    return weights.reshape(-1, *shape), np.diag(law - law @ pilots @ weights).real.reshape(shape)


def mean_error(plan):
    middle = slice(3, 6) if plan.link.subcarriers > 3 else slice(3)
    start = plan.frame.dedicated_length
    return sum(wiener(plan, stream, middle, 0)[1][start:].mean() for stream in (0, 1))


@pytest.mark.parametrize(
    "keys",
    [
        {},
        FAST | {"pilot_length": 3},
        BAND,
        BAND | FAST | {"pilot_length": 2},
        BAND | RAY | {"rician_k": 0.5},
        BAND | {"rician_k": 1.5, "subcarriers": 9, "correlation": 0.4},
        BAND | {"fading": "none"},
        BAND | {"subcarriers": 2, "subband": 2},
    ],
)
def test_weights_and_errors(keys):
    plan = sounded_plan(**LOOP | keys)
    dedicated, data = plan.dedicated, slice(plan.frame.dedicated_length, None)
    for subband, start in [(0, 0), (len(dedicated.subbands) - 1, 3)]:
        tones, found = slice(3 * subband, 3 * subband + 3), dedicated.filter(2, subband, start)
        projections, errors = np.split(found.projections, 2), 0
        for stream, gains in enumerate(found.gains(POWERS)):
            weights, error = wiener(plan, stream, tones, start)
            errors += error[data]
            terms = (found.shapes[stream] * gains @ projections[stream]).T
            terms = terms.reshape(len(weights), -1, error.shape[1])
            assert_close(plan.data_basis @ terms - weights[:, data], 0, 1e-6)
            assert_close(found.pilots[:, stream], amplitudes(plan, stream)[:, tones].ravel())
        assert_close(found.spreads @ found.variances(POWERS) - errors, 0, 1e-6)
    assert_close(dedicated.mean_error(POWERS), mean_error(plan), 1e-6)


def test_powers_may_have_leading_axes():
    dedicated = sounded_plan(**LOOP | BAND).dedicated
    powers = POWERS * np.arange(1, 13).reshape(3, 4, 1)
    each = [[dedicated.mean_error(one) for one in row] for row in powers]
    assert_close(dedicated.mean_error(powers), each)


def test_the_mean_error_is_that_of_the_middle_subband():
    dedicated = sounded_plan(**LOOP | BAND | {"subcarriers": 5}).dedicated
    second = dedicated.filter(2, 1, 0)
    assert_close(dedicated.mean_error(POWERS), (second.spreads @ second.variances(POWERS)).mean())


def test_observations_that_show_nothing_are_left_out():
    assert sounded_plan(**LOOP | FAST, pilot_length=3).dedicated.filter(
        2, 0, 0
    ).strengths.shape == (2, 2)


@pytest.mark.parametrize(
    ("keys", "used"),
    [({}, 2), ({"stale_reports": "discard"}, 2), ({"max_streams": 1}, 1), ({"users": 3}, 3)],
)
def test_the_noise_that_water_filling_assumes(keys, used):
    """A stream of the power v, whose pilots have the energy v E, errs by v / (1 + v E)."""
    plan = sounded_plan(**LOOP | keys)
    power, energy = plan.data_power, plan.frame.dedicated_length * plan.pilot_power
    noise = 1 + power / (1 + energy / used)
    if "users" in keys:  # The sounding's error leaks between their beams.
        noise += power / (1 + plan.pilot_power)
    assert_close(plan.adaptive_noise, noise)


@pytest.mark.parametrize("keys", [FAST, BAND | FAST, BAND | {"estimator": "ls"}])
def test_the_soundings_covariances_are_means_over_the_data(keys):
    plan = sounded_plan(**LOOP | keys, correlation=0.5j, rician_k=1)
    error, estimate = ((r.conj().mT @ r).mean(0) for r in (plan.error_roots, plan.estimate_roots))
    assert_close(plan.error_covariance, error, 1e-6)
    assert_close(plan.estimate_covariance, estimate + plan.fading.mean_gram, 1e-6)


def test_a_hedged_codeword_counts_its_blind_streams():
    keys = {"stale_reports": "predict", "feedback_codebook": "dft", "feedback_bits": 2}
    plan = sounded_plan(**LOOP | FAST | keys)
    shared_out = np.full(1 + 3, plan.data_power / 4)
    assert_close(plan.adaptive_noise, 1 + plan.dedicated.mean_error(shared_out))


def test_a_fixed_channel_still_needs_its_dedicated_pilots():
    assert not sounded_plan(**LOOP, fading="none").knows_fixed_channel

"""The receiver's predictor, against the normal equations of the fading's correlation."""

import numpy as np
import pytest
from model.plans import DEDICATED, assert_close, sounded_plan
from scipy.special import j0

from linksim.model.foresight import foresight, middle_of_use
from linksim.model.precoders.beams import FAINT
from linksim.model.prediction import prediction

AHEAD = {"feedback": "gain", "stale_reports": "predict", "predict_at": "receiver"}
AHEAD |= {"fading": "jakes", "doppler": 0.008, "report_history": 2}
SECOND = {"feedback_period": 2}
SLOW_LINK = {"feedback_bits": 2, "feedback_rate": 1}  # 24 bits, in 24 symbols


@pytest.mark.parametrize(
    ("keys", "first", "stop"),
    [
        ({}, 3, 10),
        ({"delay": 2}, 5, 15),
        ({"delay": 10}, 13, 20),
        ({"delay": 2, "delay_jitter": 6}, 8, 18),
        (SECOND | {"delay": 2}, 5, 25),
        (SLOW_LINK, 27, 51),
        (DEDICATED, 5, 10),
        (DEDICATED | {"delay": 1}, 15, 20),
        (DEDICATED | {"delay": 10}, 15, 20),
        (DEDICATED | {"delay": 21}, 35, 40),
        (DEDICATED | SECOND | {"delay": 7}, 12, 30),
        (DEDICATED | SECOND | {"delay": 8}, 22, 40),
        ({"feedback": "none", "code": "capacity", "delay": 1}, 13, 20),
        ({"feedback": "none", "code": "capacity"} | SLOW_LINK, 3, 10),
        (DEDICATED | SECOND, 2, 20),  # A sounding among them counts as served.
    ],
)
def test_it_aims_at_the_middle_of_the_symbols_that_a_report_serves(keys, first, stop):
    plan = sounded_plan(**AHEAD | keys)
    assert middle_of_use(plan.fading, plan.frame) == (first + stop) // 2


def wiener(count, gain, error, made=2, ahead=13):
    """Estimates c h + e at the symbol `made` of every second block, for a target `ahead` of it."""
    times = made - 20 * np.arange(count)
    between = gain**2 * j0(2 * np.pi * 0.008 * (times - times[:, None])) + error * np.eye(count)
    wanted = gain * j0(2 * np.pi * 0.008 * (made + ahead - times))
    weights = np.linalg.inv(between) @ wanted
    return weights, wanted @ weights


LATE = AHEAD | SECOND | {"delay": 2}


@pytest.mark.parametrize("count", [1, 3])
def test_weights_and_confidence(count):
    plan = sounded_plan(**LATE)
    found, expected = foresight(plan.fading, plan.frame, count, 0.8, 0.1), wiener(count, 0.8, 0.1)
    assert_close(found.weights, expected[0], 1e-6)
    assert_close(found.confidence, expected[1], 1e-6)


def test_the_estimate_is_of_the_soundings_last_symbol():
    plan = sounded_plan(**LATE | DEDICATED)
    found = foresight(plan.fading, plan.frame, 2, 0.8, 0.1)
    assert_close(found.weights, wiener(2, 0.8, 0.1, ahead=19)[0], 1e-6)


def test_a_turning_ray_is_followed_in_its_own_direction():
    """At 0.7 of the largest Doppler shift (TR 38.901, 7.7.2), up to what the basis leaves out."""
    plan = sounded_plan(**LATE, subcarriers=3, delay_profile="tdl-d", delay_spread_ns=100)
    ray, turns = plan.fading.taps.ray_power, 2 * np.pi * 0.008
    times = np.array([2, -18, 15])
    lags = times - times[:, None]
    law = (1 - ray) * j0(turns * lags) + ray * np.exp(0.7j * turns * lags)
    weights = np.linalg.inv(law[:2, :2] + 0.1 * np.eye(2)) @ law[:2, 2]
    assert_close(foresight(plan.fading, plan.frame, 2, 1, 0.1).weights, weights, 1e-5)


def test_without_memory_the_newest_estimate_gives_a_direction():
    plan = sounded_plan(**LATE | {"fading": "block"})
    weights, confidence = foresight(plan.fading, plan.frame, 2, 1, 0.1)
    assert (weights.tolist(), confidence) == ([FAINT, 0], FAINT**2)


def test_a_faint_prediction_is_kept_while_it_is_above_that_stand_in():
    plan = sounded_plan(**LATE)
    for gain, is_kept in [(3 * FAINT, True), (FAINT / 3, False)]:
        expected = wiener(1, gain, 1)[0] if is_kept else [FAINT]
        assert_close(foresight(plan.fading, plan.frame, 1, gain, 1).weights / expected, 1, 1e-6)


def test_exact_estimates_of_a_still_channel_are_averaged():
    plan = sounded_plan(**LATE | {"fading": "gauss-markov", "block_correlation": 1})
    assert_close(foresight(plan.fading, plan.frame, 2, 1, 0).weights, [0.5, 0.5], 1e-5)


def test_for_a_codeword_the_prediction_is_as_strong_as_an_estimate():
    moving = {"fading": "gauss-markov", "block_correlation": 0.8}
    plan = sounded_plan(**LATE | moving, feedback_codebook="dft", feedback_bits=2)
    assert_close(plan.foresights[0].weights, [1])


def test_a_perfect_estimate_is_of_the_first_symbol():
    plan = sounded_plan(**LATE | {"delay": 3}, csi="perfect")
    assert len(plan.foresights) == 3
    for count, found in enumerate(plan.foresights, 1):
        assert_close(found.weights, wiener(count, 1, 0, made=0)[0], 1e-5)


@pytest.mark.parametrize("estimator", ["lmmse", "ls"])
@pytest.mark.parametrize("keys", [{}, {"subcarriers": 2, "pilot_spacing": 1, "subband": 2}])
def test_the_estimates_error_is_counted(estimator, keys):
    """Each entry is seen in noise of the variance 1 / Pp on each subcarrier of a flat channel."""
    moving = {"fading": "gauss-markov", "block_correlation": 0.8}
    plan = sounded_plan(**LATE | moving | keys, estimator=estimator, rician_k=1)
    noise = 1 / plan.pilot_power / 0.5 / (plan.link.subcarriers if estimator == "lmmse" else 1)
    gain = 1 / (1 + noise) if estimator == "lmmse" else 1
    assert_close(plan.foresights[0].weights, [0.8 / (1 + noise) / gain])
    assert_close(plan.foresights[0].confidence, 0.8**2 / (1 + noise))


def test_the_transmitter_takes_the_prediction_as_it_is():
    plan = sounded_plan(**LATE, csi="perfect", rician_k=3, correlation=0.5)
    confidence, found = plan.foresights[2].confidence, prediction(plan, 1, 3)
    assert_close(found.matrix, [np.eye(6, 3)])
    assert_close(found.offset, np.zeros((1, 3)))
    assert_close([found.confidence, found.uncertainty], [confidence, (1 - confidence) / 4])
    assert_close(plan.report_deviations, [np.sqrt(confidence / 4 / 2)] * 3)

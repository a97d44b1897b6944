import numpy as np
import pytest
from model.dense import COLOURED, JAKES, LINKS, MOVING, TWO_MODES, Dense
from model.plans import assert_close, plan_of

from linksim.model.prediction import prediction, report_variance, with_exact_reports

# A sign has E[x q(x)] = E[q(x)^2] = 2 / pi, at the best scale.
SIGNS = {"feedback_bits": 1, "feedback_snr_db": 10}, 2 / np.pi, 2 / np.pi - 4 / np.pi**2, 0.1
NOISY = {"feedback_snr_db": 20}, 1, 0, 0.01


@pytest.mark.parametrize(("report_keys", "gain", "distortion", "noise"), [SIGNS, NOISY])
@pytest.mark.parametrize("keys", LINKS[:-1])
def test_predictor_is_the_wiener_filter(keys, report_keys, gain, distortion, noise):
    plan = plan_of(**{"feedback": "gain"} | keys | report_keys)
    dense, predictor = Dense(plan.link, plan.signalling.pilots, 1), prediction(plan, 1)
    middle = (plan.pilot_length + 10) // 2
    report, channel = dense.report(), dense.channel(middle)
    clean = dense.covariance(report)
    received = gain**2 * clean + np.diag(distortion * np.diag(clean) + noise)
    cross = gain * dense.covariance(report, channel)
    matrix = np.linalg.inv(received) @ cross
    assert_close(predictor.matrix[0], matrix, 1e-5)
    mean = dense.mean @ channel
    assert_close(mean @ predictor.matrix[0] + predictor.offset[0], mean)

    modes, shares = plan.signalling.directions, np.array(plan.choice.shares)
    predicted, knowable = (
        np.diag(modes.conj().T @ covariance @ modes).real.mean()
        for covariance in (cross.conj().T @ matrix, dense.covariance(dense.estimate(middle)))
    )
    assert_close(predictor.confidence, predicted / knowable, 1e-5)
    assert_close(predictor.uncertainty, knowable - predicted, 1e-5)
    powers = (shares / shares.mean()) ** (1 - predicted / knowable)
    assert_close(predictor.frame, modes * np.sqrt(powers), 1e-5)


@pytest.mark.parametrize("age", [1, 3, 50])
def test_an_autoregression_is_predicted_by_its_decay(age):
    predictor = prediction(plan_of(csi="perfect", **MOVING, **COLOURED), age)
    assert_close(predictor.matrix[0] / 0.8**age, np.eye(3), 1e-6)
    assert_close(predictor.confidence / 0.64**age, 1, 1e-6)


def test_a_fresh_exact_report_is_certain():
    plan = plan_of(**COLOURED, **TWO_MODES)
    predictor = prediction(plan, 0)
    assert (predictor.confidence, predictor.uncertainty) == (1, 0)
    assert_close(predictor.frame, plan.signalling.directions)


@pytest.mark.parametrize("rician_k", [0, 1e6])
def test_certainty_begins_at_a_part_in_a_billion(rician_k):
    for doubt, is_certain in [(1e-8, False), (1e-10, True)]:
        keys = MOVING | {"block_correlation": 1 - doubt, "rician_k": rician_k}
        assert (prediction(plan_of(csi="perfect", **keys), 1).confidence == 1) == is_certain


def test_a_weak_mode_is_still_predicted():
    plan = plan_of(csi="perfect", covariance=np.diag([2, 1, 1e-9]), **MOVING)
    assert_close(prediction(plan, 1).matrix[0], 0.8 * np.eye(3), 1e-6)


@pytest.mark.parametrize("keys", [{}, MOVING, {"alpha": 1.0}])
def test_a_worthless_report_leaves_the_mean_and_the_blind_precoder(keys):
    plan = plan_of(**COLOURED, **TWO_MODES, **keys)
    predictor = prediction(plan, 110)
    assert not predictor.matrix[0].any()
    assert_close(predictor.confidence, 0)
    assert_close(predictor.offset[0], np.sqrt(0.6))
    assert_close(predictor.frame, np.sqrt(2) * plan.signalling.blind_precoder)


def test_a_faint_estimate_that_cannot_be_predicted_stays_uncertain():
    predictor = prediction(plan_of(snr_db=-100), 1)
    assert_close(predictor.uncertainty / 1e-10, 1, 1e-4)  # P / (1 + P), for pilot energy P a mode


def test_a_worthless_report_gets_no_confidence_at_the_lowest_snr():
    assert_close(prediction(plan_of(snr_db=-100, **MOVING), 5).confidence, 0.64**5, 1e-6)


@pytest.mark.parametrize("ages", [(2,), (1, 3)])
def test_coarse_reports_of_a_least_squares_estimate(ages):
    """Its error is correlated with it, so the channel and the estimate are different targets."""
    report_keys, gain, distortion, noise = SIGNS
    plan = plan_of(feedback="gain", estimator="ls", **JAKES, **COLOURED, **report_keys)
    pilots = plan.signalling.pilots
    dense = Dense(plan.link, pilots, max(ages))
    reports = np.hstack([dense.received([-age]) @ np.linalg.pinv(pilots) for age in ages])
    clean = dense.covariance(reports)
    added = distortion * np.diag(clean).real + noise
    cross = gain * dense.covariance(reports, dense.channel(7))
    matrix = np.linalg.solve(gain**2 * clean + np.diag(added), cross)
    assert_close(prediction(plan, *ages).matrix[0], matrix, 1e-5)
    confidence = min(np.trace(cross.conj().T @ matrix).real / np.trace(clean[:3, :3]).real, 1)
    assert_close(prediction(plan, *ages).confidence, confidence, 1e-5)
    error = dense.channel(3 - 10 * ages[0]) - gain * reports[:, :3]
    assert_close(report_variance(plan), np.mean(np.diag(dense.covariance(error)) + added[:3]), 1e-5)


@pytest.mark.parametrize("rician_k", [0, 1e6])
def test_equal_reports_are_averaged_above_a_floor_for_rounding(rician_k):
    powers = np.array([2, 1, 2e-10])
    keys = MOVING | {"block_correlation": 1, "covariance": np.diag(powers), "rician_k": rician_k}
    weights = np.diag(powers / (2 * powers + 1e-10 * powers.max()))
    predictor = prediction(plan_of(csi="perfect", **keys), 1, 2)
    assert_close(predictor.matrix[0], np.vstack([weights, weights]), 1e-4)


def test_empty_reports_predict_nothing():
    predictor = prediction(plan_of(alpha=1.0, **MOVING), 1, 2)
    assert not predictor.matrix.any()
    assert predictor.confidence == 0


def test_quality_reports_are_exact():
    keys = MOVING | {"feedback": "gain", "csi": "perfect"}
    for flaws in ({"feedback_bits": 1, "feedback_bit_errors": 0.1}, {"feedback_snr_db": 0}):
        exact = with_exact_reports(plan_of(**keys, **flaws))
        assert_close(prediction(exact, 2).matrix[0], 0.64 * np.eye(3))
    beams = plan_of(**keys, feedback_codebook="dft", feedback_bits=3)
    assert with_exact_reports(beams).report_format.is_exact


@pytest.mark.parametrize(
    ("keys", "scale"),
    [
        ({}, 1e-4),
        ({"fading": "gauss-markov", "block_correlation": 0.9e-4}, 1e-4),
        ({"fading": "gauss-markov", "block_correlation": 2e-4}, 2e-4),
        ({"users": 1}, 0),
        ({"rx_antennas": 1}, 0),
        ({"report_history": 0}, 0),
    ],
)
def test_a_whole_report_stands_in_where_it_predicts_nothing_for_a_beam(keys, scale):
    whole = {"users": 2, "feedback": "gain", "stale_reports": "predict", "report_history": 1}
    matrix = prediction(plan_of(**whole | keys, csi="perfect"), 1, 2).matrix
    np.testing.assert_allclose(matrix, [scale * np.eye(6, 3)], atol=1e-9)

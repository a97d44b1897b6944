"""What the transmitter makes of a user's reports, against closed forms."""

import numpy as np
import pytest
from model.plans import assert_close, plan_of
from scipy.special import beta

from helpers import normals
from linksim.model.beliefs import Belief, for_beams, for_rates

AGEING = {"fading": "gauss-markov", "block_correlation": 0.9}
PREDICT = {"stale_reports": "predict"}
KNOWN = 0.3 * 10 * 10**0.7 / 3 / (1 + 0.3 * 10 * 10**0.7 / 3)  # The estimate's power.


def user(**keys):
    usual = {"users": 2, "rx_antennas": 1, "feedback": "gain", "stale_reports": "use"}
    return plan_of(**usual | {"csi": "perfect"} | keys)


class Turned:
    """It keeps the direction, at a quarter turn and twice the size."""

    bits = 8

    def compress(self, estimate):
        return estimate

    def restore(self, code):
        return 2j * code


@pytest.mark.parametrize("rx", [1, 2])
def test_beams_take_a_report_as_it_is_unless_they_predict(rx):
    plan = user(rx_antennas=rx, **AGEING)
    assert for_beams(plan, 2) == (rx**0.5, None, 0)
    codeword = user(rx_antennas=rx, feedback_codebook="dft", csi="estimated")
    assert_close(for_beams(codeword, 2).matrix, (3 * KNOWN * rx) ** 0.5)
    for belief in (for_rates(plan, 2), for_beams(user(rx_antennas=rx, **AGEING, **PREDICT), 2)):
        assert_close(belief.matrix, rx**0.5 * 0.81 * np.eye(3))
        assert_close(belief.uncertainty, 1 - 0.81**2)


def test_a_faint_prediction_leaves_the_mean_or_else_the_reports_direction():
    def belief(correlation, **keys):
        return for_rates(user(**AGEING | {"block_correlation": correlation} | keys), 1)

    assert_close(belief(1.1e-4).matrix, 1.1e-4 * np.eye(3))
    assert_close(belief(0.9e-4, rx_antennas=2).matrix, 2**0.5 * 1e-4)
    assert belief(0.9e-4).offset is None
    assert belief(0, feedback="reciprocal").matrix == 1
    assert_close(belief(0, rician_k=3).offset, np.full((1, 3), 0.75**0.5))


@pytest.mark.parametrize("csi", ["perfect", "estimated"])
@pytest.mark.parametrize("age", [0, 2])
def test_a_random_codeword_misses_by_jindals_share(csi, age):
    """Jindal, 2006: E sin^2 = N B(N, tx / (tx - 1)) for N codewords."""
    plan = user(feedback_codebook="rvq", feedback_bits=3, csi=csi, **AGEING)
    missed, power = 8 * beta(8, 1.5), 1 if csi == "perfect" else KNOWN
    fresh, belief = for_rates(plan, 0), for_rates(plan, age)
    assert_close(fresh.matrix**2 / (3 * power * (1 - missed)), 1, 0.05)
    assert_close(fresh.uncertainty / (3 * power * missed / 2), 1, 0.06)
    lasts = 0.81**age
    assert_close(belief.matrix**2, lasts * fresh.matrix**2)
    assert_close(belief.uncertainty, power * (1 - lasts) + lasts * fresh.uncertainty)


def test_predicted_beams_allow_for_a_codewords_error_and_age():
    plan = user(feedback_codebook="dft", **PREDICT)
    assert for_beams(plan, 0) == for_rates(plan, 0)
    assert_close(for_beams(plan, 1).matrix / for_beams(plan, 0).matrix, 1e-4)
    noisy = user(feedback_codebook="dft", feedback_bit_errors=0.1, **PREDICT)
    assert for_rates(noisy, 0).uncertainty > for_rates(plan, 0).uncertainty + 0.1


@pytest.mark.parametrize(
    "keys", [{"rx_antennas": 2}, {"rician_k": 3}, {"tx_antennas": 1}, {"tx_antennas": 2}], ids=str
)
def test_a_fixed_codebook_against_drawn_channels(keys):
    plan = user(feedback_codebook="antenna", **keys)
    rx, tx, mean = plan.link.rx_antennas, plan.link.tx_antennas, plan.fading.mean
    channels = mean + (1 - mean**2) ** 0.5 * normals(np.random.default_rng(0), 5000, rx, tx)
    strengths, directions = np.linalg.eigh(channels.conj().mT @ channels)
    powers = strengths[:, -1:] * abs(directions[:, :, -1]) ** 2
    belief, along = for_rates(plan, 0), powers.max(1).mean()
    assert_close(belief.matrix**2 / along, 1, 0.06)
    across = (powers.sum(1).mean() - along) / max(tx - 1, 1)
    assert_close(belief.uncertainty, across, 0.07 * across + 1e-9)


def test_an_own_coder_tells_a_direction_unless_it_is_predicted_from():
    belief = for_rates(user(report_coder=Turned(), **AGEING), 1)
    assert_close([belief.matrix, belief.uncertainty], [0.9 / 2, 0.19])
    assert for_rates(user(report_coder=Turned(), **PREDICT), 0).uncertainty > 0.9
    form = user(report_coder=Turned(), feedback_snr_db=6).report_format
    rows = form.reported_rows(np.ones((2000, 1, 3)), np.random.default_rng(0))
    assert_close([rows.mean(), rows.var() / form.noise], [2j, 1], 0.06)


def test_the_strongest_row_has_one_offset_under_receive_correlation():
    keys = {"fading": "gauss-markov", "block_correlation": 0.9, "stale_reports": "predict"}
    plan = plan_of(users=2, feedback="gain", rx_correlation=0.8, **keys)
    assert for_beams(plan, 1).offset.shape == (1, 3)


def test_a_factor_as_arrays_is_a_scaled_identity_without_an_offset():
    matrix, offset = Belief(3.0).as_arrays(2)
    assert (matrix.tolist(), offset.tolist()) == ([[3, 0], [0, 3]], [[0, 0]])
    assert Belief(matrix, offset + 1).as_arrays(2)[1].tolist() == [[1, 1]]

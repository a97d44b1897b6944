"""Links on which a law of docs/validation.md once failed."""

import numpy as np
import pytest

import linksim
from helpers import assert_measured, normals
from linksim import Link

pytestmark = pytest.mark.filterwarnings("ignore::linksim.Notice")


def test_least_squares_knows_its_error_on_a_recording_whose_antennas_differ():
    turns = np.arange(400)[:, None, None] * np.array([[0.01, 0.2]])
    link = Link(fading="recorded", recording=np.exp(2j * np.pi * turns), estimator="ls")
    traced = linksim.trace(link.replace(pilot_length=2, pilot_history=1, snr_db=60), blocks=1)
    # The mean of two blocks misses the newer one by sin(pi turn).
    expected = np.sin(np.pi * np.array([0.01, 0.2])) ** 2
    np.testing.assert_allclose(np.diag(traced.error_covariance[0, -1]), expected, rtol=1e-3)


def test_rounding_loses_no_packet_where_a_receive_dimension_has_no_signal():
    link = Link(tx_antennas=3, rx_antennas=2, snr_db=35, csi="perfect", rx_correlation=0.8)
    link = link.replace(feedback="gain", feedback_codebook="antenna", stale_reports="predict")
    result = linksim.simulate(link.replace(code="capacity", rician_k=5), 8000, precision="single")
    assert result.bler == 0
    assert_measured(result, "goodput", result.rate, result.rate_stderr)


def test_covariance_feedback_takes_the_modes_that_suit_an_adaptive_mcs():
    channel = normals(np.random.default_rng(26), 4, 2)
    link = Link(fading="none", channel=channel, csi="perfect", feedback="covariance", snr_db=2)
    link = link.replace(block_length=24, code="nr-ldpc", decoder_iterations=6)
    goodput = linksim.sweep(link, pilot_length=["optimal", 1, 2], blocks=500).goodput.values
    assert goodput[0] == goodput[1] > 1.3 * goodput[2]

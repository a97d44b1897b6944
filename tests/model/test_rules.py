from unittest import mock

import pytest
from model.plans import assert_limit, assert_refused, link_of

from linksim import limits
from linksim.model.codes.base import Code
from linksim.model.estimators import blind_streams
from linksim.model.rules import most_streams

GAIN = {"feedback": "gain"}


def test_blind_streams():
    assert [blind_streams(link_of(feedback="covariance"), n) for n in (2, 5)] == [2, 3]
    assert blind_streams(link_of(), 2) == 3


@pytest.mark.parametrize(
    ("keys", "blind", "most"),
    [({}, 3, 3), (GAIN, 3, 2), (GAIN | {"delay": 1}, 3, 3), (GAIN | {"delay": 1}, 1, 2)],
)
def test_most_streams(keys, blind, most):
    assert most_streams(link_of(**keys), blind) == most


def test_covariance_feedback_needs_a_mode():
    link_of(csi="perfect", pilot_length=0)
    assert_refused("at least 1 .*got 0", csi="perfect", feedback="covariance", pilot_length=0)


def test_zero_forcing_needs_an_antenna_for_each_stream():
    keys = {"detector": "zf", "modulation": "qpsk"}
    assert_refused("no more streams", **keys)
    link_of(**keys, rx_antennas=3)
    link_of(**keys, feedback="covariance", rx_antennas=1)
    link_of(detector="zf")


def test_searches_are_limited():
    assert_limit("ML_CANDIDATES", 8**3, "searches at most", modulation="8psk", detector="ml")
    assert_limit("JOINT_CANDIDATES", 8**3, "sums over", modulation="8psk", measure="true_mi")
    link_of(modulation="256qam")


def test_timelines_are_limited():
    assert_limit("MEMORY_BLOCKS", 6, "younger than", **GAIN, stale_reports="use", delay=50)
    assert_limit("MEMORY_BLOCKS", 12, "a cycle of", **GAIN, feedback_rate=16)
    assert_limit("ENTRIES_IN_FLIGHT", 5 * 6, "at most 4 reports", **GAIN, delay=40)


def test_a_history_is_limited():
    keys = GAIN | {"stale_reports": "predict", "delay": 40}
    assert_limit("HISTORY_ENTRIES", 3 * 3, "span at most 2 blocks", **keys, report_history=2)
    link_of(**keys, feedback_period=1000)


@pytest.mark.parametrize(("keys", "data_length"), [({}, 7), ({"csi": "perfect"}, 10)])
def test_a_packet_must_fit_the_most_data_symbols(keys, data_length):
    with mock.patch.object(Code, "check_fit") as check_fit:
        link_of(code="capacity", **keys)
    check_fit.assert_called_once_with(data_length)


def test_the_packets_start_up_counts_towards_the_fadings_span():
    keys = {"code": "capacity", "data_rate": 1, "harq_rounds": 2, "fading": "jakes"}
    with mock.patch.object(limits, "JAKES_SOURCES", 1):
        assert_refused("over the 10 blocks", **keys)  # One of pilots, 8 before it and one after.


def test_the_memory_of_all_users_counts():
    keys = {"tx_antennas": 256, "rx_antennas": 1, "csi": "perfect", "feedback": "gain"}
    keys |= {"block_length": 10, "delay": 40_000}
    assert link_of(**keys, users=2)
    assert_refused(r"about 6\d\.\d GiB .* reports .* of users = 256", **keys, users=256)

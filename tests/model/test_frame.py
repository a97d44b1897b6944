"""Blocks with a sounding and dedicated pilots, worked out by hand."""

from unittest import mock

import pytest
from model.plans import DEDICATED, assert_close, assert_refused, link_of, sounded_plan

from linksim import InputError
from linksim.model import harq, schedule
from linksim.model.duplex import duplex_of
from linksim.model.estimators import estimator_of
from linksim.model.fading import Fading
from linksim.model.frame import Frame, shortest_frame
from linksim.model.payload import bits_per_symbol
from linksim.model.span import span_of

GAIN = {"feedback": "gain", "stale_reports": "use"}
THIRD = DEDICATED | GAIN | {"feedback_period": 3}
UPLINK = {"feedback": "reciprocal", "rx_antennas": 1, "stale_reports": "use"}
MOVING = {"fading": "gauss-markov", "block_correlation": 0.8}
BAND = {"subcarriers": 5, "subband": 3, "pilot_spacing": "optimal"}


def picture(frame, block):
    """A letter for each symbol: s for common pilots or sounding, p for dedicated, d for data."""
    opening = "s" * frame.opening(block) + "p" * frame.dedicated_length
    assert len(opening) == frame.data_start + frame.first_position(block)
    has_data = frame.has_data(block).tolist()
    assert has_data == sorted(has_data)
    return opening + "d" * sum(has_data)


@pytest.mark.parametrize(
    ("keys", "blocks"),
    [
        ({}, ["sssddddddd"]),
        (GAIN | {"feedback_period": 3}, ["sssddddddd"]),
        (DEDICATED, ["ssspppdddd"]),
        (DEDICATED | GAIN, ["sssppddddd"]),
        (THIRD, ["sssppddddd", "ppdddddddd", "ppdddddddd"]),
        (THIRD | {"pilot_length": 4}, ["sssppppddd", "ppppdddddd", "ppppdddddd"]),
        (THIRD | BAND, ["ssspdddddd", "pddddddddd", "pddddddddd"]),
        (UPLINK | {"feedback_period": 2}, ["sssddddddd", "dddddddddd"]),
    ],
)
def test_the_symbols_of_each_block(keys, blocks):
    frame, period = Frame(link_of(**keys), 3), len(blocks)
    assert [picture(frame, block) for block in range(-period, period)] == 2 * blocks
    data = [block.count("d") for block in blocks]
    assert (frame.period, frame.data_lengths) == (period, sorted(set(data)))
    assert_close(frame.mean_data_length, sum(data) / period)
    assert_close(frame.mean_pilot_length, 10 - sum(data) / period)


@pytest.mark.parametrize(
    ("keys", "block", "deadlines"),
    [
        ({}, 1, range(7)),
        (THIRD, 3, [0] * 8),
        (THIRD, 1, [-3] * 8),
        (UPLINK | {"feedback_period": 2}, 1, range(-3, 7)),
    ],
)
def test_when_precoders_are_chosen(keys, block, deadlines):
    assert Frame(link_of(**keys), 3).deadlines(block).tolist() == list(deadlines)


@pytest.mark.parametrize(
    ("keys", "streams", "comb", "symbols"),
    [
        ({"pilots": "common"}, 0, 1, 0),
        ({}, 3, 1, 3),
        ({"feedback": "gain"}, 2, 1, 2),
        ({"feedback": "gain", "delay": 1}, 3, 1, 3),
        (GAIN | {"max_streams": 1}, 1, 1, 1),
        (GAIN | {"users": 3}, 3, 1, 3),
        (UPLINK | {"stale_reports": "discard", "delay": 1}, 1, 1, 1),
        ({"subcarriers": 3, "pilot_spacing": "optimal"}, 3, 3, 1),
        ({"subcarriers": 3, "pilot_spacing": 2}, 3, 2, 2),
    ],
)
def test_dedicated_pilots_are_laid_out_for_the_most_streams(keys, streams, comb, symbols):
    frame = shortest_frame(link_of(**DEDICATED | keys))
    assert (frame.streams, frame.comb, frame.dedicated_length) == (streams, comb, symbols)


def test_streams_take_turns_on_the_comb():
    frame = shortest_frame(link_of(**DEDICATED, subcarriers=3, pilot_spacing=2))
    assert frame.turns(3).T.tolist() == [[0, 1, 0], [2, 0, 2]]


def test_the_shortest_sounding():
    assert picture(shortest_frame(link_of(**THIRD)), 0) == "sssppddddd"
    assert picture(shortest_frame(link_of(**THIRD, sounding_length=4)), 0) == "ssssppdddd"
    assert picture(shortest_frame(link_of(**THIRD, csi="perfect")), 0) == "d" * 10
    assert duplex_of(link_of(**UPLINK, feedback_period=3, csi="perfect")).sounding_period == 1
    covariance = DEDICATED | {"feedback": "covariance"}
    for keys, length in [(THIRD, 3), (covariance, 3), (covariance | {"sounding_length": 2}, 2)]:
        assert list(estimator_of(link_of(**keys)).pilot_lengths()) == [length]


def test_a_block_must_leave_data():
    link_of(**THIRD, block_length=6)
    assert_refused("3 symbols of sounding and 2 .* for 2 streams,", **THIRD, block_length=5)
    assert_refused("for 1 stream,", **THIRD, block_length=4, max_streams=1)
    assert_refused("for 3 streams,", **DEDICATED, block_length=6, delay=1)
    assert_refused("for 3 streams,", **THIRD, block_length=6, rx_antennas=3)
    assert_refused("for 3 blind streams", **THIRD | {"stale_reports": "discard"}, block_length=6)
    uplink = DEDICATED | UPLINK | {"stale_reports": "discard", "delay": 1, "users": 3}
    assert_refused("for 3 streams,", **uplink, block_length=6)


def test_every_subband_needs_a_pilot_of_every_stream():
    assert_refused("pilot_length = 1 has too few .* 2 streams", **THIRD, pilot_length=1)
    assert_refused("spacing = 2 in a subband of 1 sub", **THIRD | BAND | {"subcarriers": 4})
    with pytest.raises(InputError, match="too few dedicated pilots for 3 streams"):
        sounded_plan(**THIRD).dedicated.filter(3, 0, 0)


def test_the_energy_of_a_period():
    """Of 3 x 10 x P, 9 pilots get 0.4 and 21 data symbols get 0.6."""
    plan = sounded_plan(**THIRD, snr_db=10)
    assert_close([plan.pilot_power, plan.pilot_energy, plan.data_power], [120 / 9, 40, 180 / 21])
    assert (plan.pilot_length, plan.data_length) == (3, 8)


def test_the_mean_payload():
    assert_close(bits_per_symbol(link_of(**DEDICATED, modulation="qpsk")), 2 * 3 * 0.4)
    packets = THIRD | {"code": "capacity", "data_rate": 2}
    assert_close(bits_per_symbol(link_of(**packets)), 2 * 21 / 30)
    assert_close(bits_per_symbol(link_of(**packets | BAND)), 2 * 24 / 30)
    assert_close(bits_per_symbol(link_of(**THIRD, modulation="qpsk", max_streams=1)), 2 * 0.8)


def test_the_estimator_looks_back_over_whole_periods():
    for history, window in [(2, [0]), (3, [-3, 0]), (7, [-6, -3, 0])]:
        plan = sounded_plan(**THIRD | MOVING, pilot_history=history, pilot_lookahead=3)
        assert list(plan.window) == list(plan.report_window) == window
        assert ("pilot_history" in plan.estimator.idle_keys()) == (history == 2)


def test_no_later_sounding_informs_the_estimate():
    assert list(sounded_plan(**DEDICATED | MOVING, pilot_lookahead=1).window) == [0]


def test_the_keys_that_each_kind_of_pilots_leaves_idle():
    common, dedicated = (estimator_of(link_of(**keys)).idle_keys() for keys in ({}, DEDICATED))
    assert set(common) - set(dedicated) == {"sounding_length", "sounding_spacing"}
    assert set(dedicated) - set(common) == {"pilot_lookahead", "phi"}
    assert {"predict_at", "quality_report", "alpha"} < set(duplex_of(link_of(**UPLINK)).idle_keys())


def test_a_block_keeps_its_precoder():
    link = link_of(**DEDICATED, feedback="gain", delay=1)
    assert schedule.adaptive_share_to_come(link, 0, 4, 1.0) == 0


def test_a_run_spans_whole_periods_and_the_receivers_history():
    assert span_of(link_of(**DEDICATED, code="capacity", feedback_period=3)).cycle == 3
    keys = THIRD | MOVING | {"stale_reports": "predict", "predict_at": "receiver"}
    none, two = (span_of(link_of(**keys, report_history=count)) for count in (0, 2))
    assert two.before - none.before == 2 * 3
    assert schedule.receiver_history(link_of(**THIRD, report_history=2)) == 0


def test_the_fading_must_span_the_soundings_that_are_kept():
    def span(**keys):
        with mock.patch.object(Fading, "check_span") as check_span:
            link_of(
                **THIRD | MOVING | {"stale_reports": "predict", "predict_at": "receiver"} | keys
            )
        return check_span.call_args.args[0]

    assert span(report_history=2) - span(report_history=0) == 2 * 3
    assert span(pilot_history=6) - span(pilot_history=0) == 2 * 3


@pytest.mark.parametrize(("ack_delay", "blocks"), [(None, 4), (0, 1), (10, 2), (11, 3)])
def test_acknowledgements_have_a_delay_of_their_own(ack_delay, blocks):
    assert harq.round_trip(link_of(code="capacity", delay=25, ack_delay=ack_delay), 3) == blocks


def test_the_oldest_cqi_in_use():
    cqi = {"code": "capacity", "quality_report": "cqi", "feedback_period": 3}
    assert harq.oldest_quality(link_of(**cqi)) == 2
    assert harq.oldest_quality(link_of(**cqi | DEDICATED)) == 3
    # 12 numbers of 2 bits and the CQI hold the link for 14 symbols: 3 x 14 are 5 blocks.
    queued = GAIN | {"feedback_bits": 2, "feedback_rate": 2}
    assert harq.oldest_quality(link_of(**cqi | queued)) == 2 + 5
    assert harq.oldest_quality(link_of(**cqi | queued | {"quality_report": "ideal"})) == 2
    assert harq.oldest_quality(link_of(**cqi | queued | {"feedback": "none"})) == 2
    predicted = GAIN | MOVING | {"stale_reports": "predict", "report_history": 2}
    assert harq.quality_history(link_of(**cqi | predicted)) == 0
    assert harq.needs_quality(link_of(**cqi | GAIN, users=2))

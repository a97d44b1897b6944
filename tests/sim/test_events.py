"""Exact event times. Blocks have 10 symbols, the first 2 of them pilots."""

import itertools

import numpy as np
import pytest

import linksim
from helpers import assert_same_numbers
from linksim import Link
from linksim.sim.replication import Replication
from linksim.sim.return_link import channel as feedback

LINK = Link(tx_antennas=2, rx_antennas=1, block_length=10, pilot_length=2, feedback="gain")
STALE = LINK.replace(stale_reports="use")


def events(traced, name, until=np.inf):
    """(time, block) from time 0 on."""
    log = zip(
        *(traced[f"event_{n}"].values.tolist() for n in ("time", "name", "block")), strict=True
    )
    return [(time, block) for time, kind, block in log if kind == name and 0 <= time < until]


@pytest.mark.parametrize(
    ("delay", "blind", "adaptive", "arrivals"),
    [
        (0, [], [2, 12], [2, 12]),
        (1, [2, 12], [3, 13], [3, 13]),
        (7, [2, 12], [9, 19], [9, 19]),
        (8, [2, 12], [], [10, 20]),
        (9, [2, 12], [], [11]),
        (10, [2, 12], [], [12]),
    ],
)
def test_exactly_the_first_d_data_symbols_are_blind(delay, blind, adaptive, arrivals):
    traced = linksim.trace(LINK.replace(delay=delay), 2)
    times = {name: [t for t, _ in events(traced, name)] for name in set(traced.event_name.values)}
    assert times["pilots"] == [0, 10]
    assert times["made"] == times["sent"] == [2, 12]
    assert times["arrived"] == arrivals
    assert (times.get("blind", []), times.get("adaptive", [])) == (blind, adaptive)
    ranks = np.linalg.matrix_rank(traced.input_covariance.values[1, 2:], tol=1e-4)
    assert ranks.tolist() == [2 if symbol < delay else 1 for symbol in range(8)]


@pytest.mark.parametrize(
    ("delay", "applied"),
    [
        (7, [(2, -1), (9, 0), (12, 0), (19, 1)]),
        (8, [(2, -1), (12, 0)]),
        (9, [(2, -1), (12, 0)]),
        (10, [(2, -1), (12, 0)]),
        (11, [(2, -2), (3, -1), (12, -1), (13, 0)]),
        (35, [(2, -4), (7, -3), (12, -3), (17, -2)]),
    ],
)
def test_stale_reports_around_the_block_boundary(delay, applied):
    assert events(linksim.trace(STALE.replace(delay=delay), 2), "applied") == applied


def test_one_block_gives_one_record():
    traced = linksim.trace(LINK, 1)
    assert traced.sizes["block"] == 1
    assert np.count_nonzero(traced.information) == 8


def test_the_covariance_arrives_before_the_first_block():
    traced = linksim.trace(LINK.replace(feedback="covariance", delay=7), 1)
    times = dict(zip(traced.event_name.values, traced.event_time.values, strict=True))
    assert (times["covariance sent"], times["covariance arrived"], times["pilots"]) == (-7, 0, 0)


def test_an_overtaken_report_never_replaces_a_newer_one():
    def slow_first_report(env, outbox, inbox, rng):
        while True:
            report = yield outbox.get()
            env.process(feedback.deliver(env, inbox, report, 14 if report.block == 0 else 1))

    traced = linksim.trace(STALE, 2, feedback_channel=slow_first_report)
    assert events(traced, "overtaken") == [(16, 0)]
    assert events(traced, "applied") == [(2, -1), (12, -1), (13, 1)]


def test_jitter_is_a_whole_number_from_zero_to_its_limit():
    traced = linksim.trace(STALE.replace(delay=3, delay_jitter=12), 300)
    ends = events(traced, "arrived") + events(traced, "overtaken")
    assert {time - 10 * block - 2 for time, block in ends} == set(range(3, 16))
    assert events(traced, "overtaken")
    applied = [block for _, block in events(traced, "applied")]
    assert applied == sorted(applied)


def test_a_report_holds_the_link_for_its_size_over_the_rate():
    for bits, arrival in ((1, 2 + 2 + 1), (3, 2 + 6 + 1)):
        link = LINK.replace(feedback_bits=bits, feedback_rate=2, delay=1)
        assert events(linksim.trace(link, 1), "arrived") == [(arrival, 0)]


def test_on_an_overloaded_link_the_newest_waiting_report_goes_next():
    traced = linksim.trace(LINK.replace(feedback_bits=1, feedback_rate=4 / 25), 8)
    assert events(traced, "sent") == [(2, 0), (27, 2), (52, 5), (77, 7)]
    assert events(traced, "replaced") == [(27, 1), (52, 3), (52, 4), (77, 6)]
    assert events(traced, "arrived") == [(27, 0), (52, 2), (77, 5)]


def test_reporting_period():
    traced = linksim.trace(LINK.replace(feedback_period=3), 7)
    assert events(traced, "made") == events(traced, "adaptive") == [(2, 0), (32, 3), (62, 6)]


@pytest.mark.parametrize(
    "keys",
    [
        {"delay": 0},
        {"delay": 8},
        {"delay": 10, "stale_reports": "use", "feedback": "hybrid", "correlation": 0.5},
        {"feedback_bits": 1, "feedback_rate": 0.2, "stale_reports": "use"},
        {"csi": "perfect", "delay": 10, "stale_reports": "use"},
    ],
    ids=str,
)
def test_the_order_in_which_processes_are_created_changes_nothing(keys, monkeypatch):
    def samples():
        return linksim.trace(LINK.replace(**keys), 4).drop_dims("event")

    expected, processes = samples(), Replication.processes
    count = 5 if "feedback" in keys else 4
    for order in list(itertools.permutations(range(count)))[:: 5 ** (count - 4)]:

        def reordered(self, order=order):
            created = processes(self)
            assert len(created) == count
            return [created[index] for index in order]

        monkeypatch.setattr(Replication, "processes", reordered)
        assert_same_numbers(samples(), expected)


def test_a_report_uses_no_pilots_from_the_future():
    link = LINK.replace(fading="gauss-markov", block_correlation=0.9)
    causal, ahead = (linksim.trace(link, 3, pilot_lookahead=blocks) for blocks in (0, 2))
    assert not np.allclose(causal.estimate, ahead.estimate, atol=1e-3)
    np.testing.assert_allclose(causal.input_covariance, ahead.input_covariance, atol=1e-4)

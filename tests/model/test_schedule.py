import numpy as np
import pytest
from model.plans import link_of

from linksim.model import schedule

USE = {"stale_reports": "use"}


def link(**keys):
    """Blocks of 10 symbols, and reports of 84 bits."""
    return link_of(**{"feedback": "gain", "feedback_bits": 7} | keys)


@pytest.mark.parametrize(
    ("rate", "period", "hold", "spacing", "cycle"),
    [
        (None, 1, 0, 10, 1),
        (20, 3, 5, 30, 3),
        (6, 1, 14, 14, 7),
        (3.4, 2, 25, 25, 10),
        (0.7, 1, 120, 120, 12),  # 84 / 0.7 is a little over 120 in floating point.
        (0.69999999, 1, 121, 121, 121),
    ],
)
def test_timing(rate, period, hold, spacing, cycle):
    timed = link(feedback_rate=rate, feedback_period=period)
    assert schedule.hold_time(timed) == hold
    assert schedule.spacing(timed) == spacing
    assert schedule.cycle_blocks(timed) == cycle


@pytest.mark.parametrize(
    ("keys", "loses_at_random", "keeps_stale", "never_blind"),
    [
        ({}, False, False, True),
        ({"delay": 1}, False, False, False),
        ({"delay_jitter": 1}, False, False, False),
        ({"feedback_rate": 99}, False, False, False),
        ({"feedback_period": 2}, False, False, False),
        ({"feedback_loss": 0.5}, True, False, False),
        (USE | {"feedback_loss": 0.5, "delay": 30}, True, True, True),
        (USE | {"feedback_loss": 1}, False, False, False),
    ],
)
def test_kinds_of_timeline(keys, loses_at_random, keeps_stale, never_blind):
    assert schedule.loses_at_random(link(**keys)) == loses_at_random
    assert schedule.keeps_stale_reports(link(**keys)) == keeps_stale
    assert schedule.is_never_blind(link(**keys)) == never_blind


def test_a_link_without_gain_reports_has_no_timeline():
    idle = link(feedback="none", feedback_loss=0.5, delay_jitter=40, feedback_period=3, **USE)
    assert not schedule.loses_at_random(idle)
    assert (schedule.cycle_blocks(idle), schedule.oldest_report(idle)) == (1, 0)
    assert schedule.reports_under_way(idle) == 0


@pytest.mark.parametrize(
    ("keys", "oldest", "under_way"),
    [
        ({}, 1, 1),
        ({"delay": 25, "delay_jitter": 16}, 6, 5),  # 41 in transit, then 10 in use
        ({"delay": 45, "feedback_period": 2}, 7, 3),  # 45, then 20
        ({"feedback_rate": 8.4}, 2, 2),  # 10, then 10
        ({"feedback_rate": 3.4, "feedback_period": 2}, 7, 2),  # 20 in the queue, 25, then 25
        ({"feedback_loss": 0.5}, 21, 1),  # 20 losses in a row are rarer than 1e-6
    ],
)
def test_how_far_reports_reach(keys, oldest, under_way):
    assert schedule.oldest_report(link(**keys, **USE)) == oldest
    assert schedule.reports_under_way(link(**keys, **USE)) == under_way


def test_who_keeps_a_history():
    predict, policy = {"stale_reports": "predict"}, {"policy": lambda estimate: None}
    for keys in (predict, policy):
        assert schedule.history(link(report_history=2, **keys)) == 2
        assert schedule.history(link(report_history=2, **keys, feedback="none")) == 0
    assert schedule.history(link(report_history=2, **predict, feedback_codebook="dft")) == 0


def test_without_loss_every_report_arrives():
    assert [schedule.slots_for(reports, 0) for reports in range(1, 66)] == list(range(1, 66))


def test_a_feedback_channel_reads_the_link_only_if_it_asks_for_it():
    channels = (lambda env, link: None, lambda env, link=1: None, lambda env: None)
    reads = [
        schedule.channel_reads_link(link(feedback_channel=c).feedback_channel) for c in channels
    ]
    assert reads == [True, False, False]


@pytest.mark.parametrize(
    "keys",
    [
        {"delay": 2},
        {"delay": 9},
        {"feedback_loss": 0.3},
        {"delay_jitter": 3, "feedback_loss": 0.2},
        {"delay": 1, "delay_jitter": 9},
        {"delay": 1, "feedback_bits": 1, "feedback_rate": 6, "feedback_period": 2},
    ],
    ids=str,
)
def test_the_share_that_a_blind_start_still_sends_with_its_report(keys):
    link = link_of(feedback="gain", **keys)
    arrivals = link.delay + schedule.hold_time(link) + np.arange(link.delay_jitter + 1)
    chance = (1 - link.feedback_loss) / len(arrivals)
    served = chance * (6 - arrivals[arrivals > 0]).clip(min=0).sum() / 6
    expected = served / (1 - chance * (arrivals == 0).sum())
    assert schedule.adaptive_share_to_come(link, 4, 6, 0.3) == pytest.approx(expected)


def test_blocks_without_a_report_of_their_own_and_overloaded_links():
    def share(block=0, **keys):
        return schedule.adaptive_share_to_come(link_of(**keys), block, 6, 0.3)

    assert share(delay=1) == share(feedback="gain", delay=1, stale_reports="use") == 0
    assert share(feedback="gain", feedback_period=2) == 0
    assert share(3, feedback="gain", delay=1, feedback_period=2) == 0
    slow = {"feedback": "gain", "feedback_bits": 1, "feedback_period": 2}
    assert (share(**slow, feedback_rate=12 / 21), share(**slow, feedback_rate=0.6)) == (0.7, 0)

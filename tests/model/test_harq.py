"""The timing of packets, against the protocol of docs/packets.md played block by block."""

import itertools

import pytest
from model.dense import MOVING
from model.plans import assert_close, assert_limit, link_of
from scipy import stats

from linksim.model import harq

FIXED = {"data_rate": 1}
POLICY = {"rate_policy": lambda estimate, context: 1}
HISTORY = {"stale_reports": "predict", "report_history": 2}
USERS = {"users": 2, "rx_antennas": 1, "feedback": "gain"}


def link(**keys):
    return link_of(**{"code": "capacity"} | keys)


def sendings(link, pilots=4, blocks=240):
    """Each block's round, from 0, or None if it is idle. All packets fail, and are heard late."""
    length, rounds, processes = link.block_length, [], []
    for start in range(0, blocks * length, length):
        free = [process for process in processes if process[0] <= start]
        if free:
            processes.remove(longest := min(free))
            rounds.append((longest[1] + 1) % link.harq_rounds)
        elif len(processes) == link.harq_processes:
            rounds.append(None)
            continue
        else:
            rounds.append(0)
        decoded = start + max(length, link.pilot_lookahead * length + pilots)
        processes.append((decoded + link.delay + link.delay_jitter, rounds[-1]))
    return rounds, len(processes)


@pytest.mark.parametrize("lookahead", [0, 1, 2])
@pytest.mark.parametrize(("delay", "jitter"), [(0, 0), (1, 0), (6, 0), (4, 3), (20, 0), (9, 12)])
def test_round_trips_and_busy_blocks(delay, jitter, lookahead):
    keys = MOVING | {"delay": delay, "delay_jitter": jitter, "pilot_lookahead": lookahead}
    unlimited = link(**keys, harq_rounds=2)
    assert harq.round_trip(unlimited, 4) == sendings(unlimited)[0].index(1)
    assert harq.round_trip(unlimited) == sendings(unlimited, pilots=10)[0].index(1)
    for most in (None, 1, 2, 9):
        limited = link(**keys, harq_processes=most)
        assert harq.processes(limited) == sendings(limited, pilots=10)[1]
        assert_close(harq.busy_share(limited, 4), 1 - sendings(limited)[0].count(None) / 240)


@pytest.mark.parametrize(("keys", "reports"), [({}, 1), (HISTORY, 3)])
@pytest.mark.parametrize("period", [1, 3])
@pytest.mark.parametrize(("delay", "jitter"), [(0, 0), (1, 0), (20, 0), (9, 12)])
def test_the_oldest_quality_report_in_use(delay, jitter, period, keys, reports):
    def age(block):
        sent = range(0, 40, period)
        arrived = [made for made in sent if 10 * made + delay + jitter <= 10 * block]
        return block - arrived[-reports]

    timed = link(delay=delay, delay_jitter=jitter, feedback_period=period, **keys)
    assert harq.oldest_quality(timed) == max(map(age, range(20, 30)))


def test_lost_quality_reports_are_bridged_all_but_once_in_a_million():
    sent = harq.oldest_quality(link(feedback_loss=0.3, **HISTORY)) + 1
    assert stats.binom.cdf(2, sent, 0.7) <= 1e-6 < stats.binom.cdf(2, sent - 1, 0.7)
    assert harq.oldest_quality(link(feedback_loss=1, delay=30)) == 0
    assert harq.oldest_quality(link(**FIXED, delay=30)) == 0


@pytest.mark.parametrize(
    ("keys", "hears_back", "history"),
    [
        ({"code": "none", "harq_rounds": 2} | HISTORY, False, 0),
        (FIXED | HISTORY, False, 0),
        (FIXED | {"harq_rounds": 2}, True, 0),
        (FIXED | {"harq_processes": 1}, True, 0),
        ({"report_history": 2}, True, 0),
        (HISTORY, True, 2),
        (FIXED | POLICY | {"report_history": 2}, True, 2),
    ],
)
def test_which_messages_matter(keys, hears_back, history):
    assert harq.hears_back(link(**keys)) == hears_back
    assert harq.quality_history(link(**keys)) == history


@pytest.mark.parametrize("keys", [{}, FIXED])
@pytest.mark.parametrize(("rounds", "period"), [(1, 1), (1, 4), (2, 1), (2, 4), (3, 5)])
def test_the_cycle_is_the_period_of_a_link_that_loses_every_packet(rounds, period, keys):
    timed = link(delay=15, harq_rounds=rounds, feedback_period=period, **keys)
    reports = [not keys and block % period == 0 for block in range(240)]
    events = list(zip(sendings(timed)[0], reports, strict=True))
    assert harq.cycle(timed) == next(n for n in itertools.count(1) if events[n:] == events[:-n])


@pytest.mark.parametrize("rounds", [1, 2, 4])
def test_the_lead_out_holds_the_last_packets_rounds(rounds):
    last_round = sendings(link(delay=15, harq_rounds=rounds))[0].index(rounds - 1)
    assert harq.lead_out(link(delay=15, harq_rounds=rounds)) == last_round
    assert harq.lead_out(link(delay=14, delay_jitter=1, harq_rounds=rounds)) == 2 * last_round
    assert harq.lead_out(link(code="none", harq_rounds=rounds)) == 0


@pytest.mark.parametrize(
    ("keys", "blocks"),
    [
        (FIXED, 0),
        (POLICY | {"code": "none"}, 0),
        ({}, 0),
        ({"harq_rounds": 2}, 4 * 6),  # Four lives of a packet.
        ({"harq_processes": 2}, 4 * 3),
        (POLICY | {"warmup": 7, "target_bler": 0.1}, 7),
        (POLICY | {"warmup": 7, "harq_rounds": 2}, 36),  # 24 + 7, in whole cycles of 6
        ({"target_bler": 0.125}, 480 + 60),  # 30 / (0.125 * 0.5 dB) packets, and 20 round trips
        ({"target_bler": 0.75, "outer_loop_step_db": 2}, 60 + 60),  # Successes are the rare ones.
        ({"target_bler": 0.125, "feedback_loss": 0.75}, 4 * 480 + 60),
        ({"target_bler": 0.125, "feedback_loss": 1}, 10 * 480 + 60),
        ({"target_bler": 0.125, "harq_processes": 1}, 12 + 3 * 480 + 60),
        ({"target_bler": 0.25, "harq_rounds": 3}, 459),  # 36 + 1.5 * 240 + 60, in cycles of 9
    ],
)
def test_the_lead_in_with_a_round_trip_of_three_blocks(keys, blocks):
    """These lengths are choices, and any other changes seeded results."""
    assert harq.lead_in(link(delay=15, **keys)) == blocks


def test_packets_must_fit_in_memory():
    keys = {"code": "capacity", "delay": 15}
    assert_limit("MEMORY_BLOCKS", 3, "settle within.*got 3$", **keys, **FIXED)
    assert_limit("MEMORY_BLOCKS", 2 + 24 + 3, "settle within.*got 29$", **keys, harq_rounds=2)
    assert_limit("PACKET_ENTRIES", 3 * 6, "buffers", **keys)
    chase = {"harq_rounds": 2, "harq_combining": "chase"}
    assert_limit("PACKET_ENTRIES", 3 * 2 * 10 * 6, "buffers", **keys, **chase)


def test_packets_begin_early_enough_to_have_met_a_precoding_policy():
    keys = {"code": "capacity", "policy": lambda report, context: None, "warmup": 5}
    assert [harq.lead_in(link_of(**keys, feedback=word)) for word in ("gain", "none")] == [5, 0]
    assert harq.lead_in(link_of(code="capacity", feedback="gain")) == 0


@pytest.mark.parametrize(
    ("keys", "may_wait", "needs_quality"),
    [
        ({}, False, True),
        ({"feedback": "gain"}, False, True),
        (USERS, False, False),
        (USERS | POLICY, False, True),
        (USERS | {"policy": lambda rows, context: None}, True, True),
        (USERS | {"selection": "greedy"}, True, False),
        (USERS | {"delay": 1}, True, True),
        (USERS | {"delay": 1} | FIXED, True, False),
        (USERS | {"delay": 1, "code": "none"}, False, False),
        (USERS | {"feedback": "none"}, True, True),
        (USERS | {"feedback": "reciprocal"}, False, False),
    ],
)
def test_who_may_wait_for_a_turn_and_who_reports_its_quality(keys, may_wait, needs_quality):
    assert harq.may_wait(link(**keys)) == may_wait
    assert harq.needs_quality(link(**keys)) == needs_quality


@pytest.mark.parametrize(("users", "rounds", "blocks"), [(2, 1, 1), (2, 2, 12), (6, 3, 18)])
def test_the_cycle_holds_whole_turns_of_the_users(users, rounds, blocks):
    assert harq.cycle(link(**USERS | {"users": users}, delay=15, harq_rounds=rounds)) == blocks


@pytest.mark.parametrize(
    ("keys", "blocks"),
    [
        (FIXED, 1),
        (FIXED | {"feedback_loss": 1}, 1),
        (FIXED | {"feedback_loss": 0.5, "feedback_period": 3}, 21 * 3),  # 0.5^20 < 1e-6
        ({"harq_processes": 2}, 2 * 12 + 1),
        ({"target_bler": 0.125}, 1 + 2 * 480 + 60),
    ],
)
def test_the_lead_in_of_two_users_who_take_turns(keys, blocks):
    assert harq.lead_in(link(**USERS, delay=15, **keys)) == blocks


def test_the_longest_latency_that_is_told_apart():
    keys = {"delay": 15, "harq_rounds": 3}
    assert harq.longest_latency(link(**keys)) == 6 + 1
    assert harq.longest_latency(link(**keys, **USERS)) == 32 * 2 * 6 + 1


def test_users_who_are_always_served_keep_the_timing_of_one():
    keys = USERS | {"delay": 15, "stale_reports": "use"}
    assert harq.cycle(link(**keys, harq_rounds=2)) == 6
    assert harq.lead_in(link(**keys, target_bler=0.125)) == 480 + 60

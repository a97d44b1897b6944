"""The blocks before and after the measured ones."""

import pytest
from model.plans import link_of

from linksim.model import harq
from linksim.model.span import span_of

GAIN, MARKOV = {"feedback": "gain"}, {"fading": "gauss-markov", "block_correlation": 0.9}
WINDOW = MARKOV | {"pilot_history": 2, "pilot_lookahead": 3}
STALE = GAIN | {"stale_reports": "use", "delay": 25}


def own_part(*arguments):
    raise AssertionError("Nothing here calls it.")


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, (0, 0, 1)),
        (WINDOW, (2, 3, 1)),
        (STALE | WINDOW, (4 + 2, 3, 1)),
        (GAIN | {"warmup": 7}, (0, 0, 1)),
        ({"policy": own_part, "warmup": 7}, (0, 0, 1)),
        (GAIN | {"policy": own_part, "warmup": 7}, (7, 0, 1)),
        (GAIN | {"feedback_channel": own_part, "warmup": 7}, (7, 0, 1)),
        ({"users": 3}, (0, 0, 3)),
        (GAIN | {"users": 3, "feedback_period": 2}, (0, 0, 6)),
        (GAIN | {"users": 3, "selection": "fair", "fairness_window": 5}, (20, 0, 1)),
    ],
)
def test_pilots_reports_and_users_take_their_blocks(keys, expected):
    assert span_of(link_of(**keys)) == expected


def test_harq_adds_its_start_up_and_its_last_rounds():
    link = link_of(code="capacity", data_rate=1, harq_rounds=3, **WINDOW)
    assert span_of(link) == (2 + harq.lead_in(link), 3 + harq.lead_out(link), harq.cycle(link))

"""Which chance events on the way back the lanes share."""

import pytest
from model.plans import link_of

from linksim.model import return_link

GAIN, HARQ = {"feedback": "gain"}, {"code": "capacity", "data_rate": 1, "harq_rounds": 2}
LOSS, JITTER = {"feedback_loss": 0.3}, {"delay_jitter": 1}
POLICY, RATE_POLICY = {"policy": lambda *_: None}, {"rate_policy": lambda *_: 1}


def own_channel(env, outbox, inbox, rng):
    while True:
        inbox.put((yield outbox.get()))


OWN = {"feedback_channel": own_channel}


@pytest.mark.parametrize(
    ("keys", "losses", "shares_timeline"),
    [
        (GAIN, None, False),
        (GAIN | POLICY, None, False),
        (GAIN | {"feedback_loss": 1}, None, False),
        (GAIN | JITTER, None, True),
        (HARQ | JITTER, None, True),
        (LOSS | JITTER, None, False),
        (OWN, None, False),
        (GAIN | OWN | LOSS, None, True),
        (GAIN | LOSS, "by lane", False),
        (GAIN | LOSS | JITTER, "by lane", True),
        (GAIN | LOSS | RATE_POLICY, "by lane", False),  # Without a code, nobody asks it.
        (HARQ | LOSS, "by lane", False),
        (HARQ | LOSS | POLICY, "by lane", False),  # Nor this one, without gain reports.
        (GAIN | OWN | HARQ | LOSS, "by lane", True),
        (GAIN | LOSS | POLICY, "together", True),
        (HARQ | LOSS | RATE_POLICY, "together", True),
        (HARQ | LOSS | JITTER, "both", True),
    ],
)
def test_what_the_lanes_share(keys, losses, shares_timeline):
    link = link_of(**keys)
    assert return_link.loses_by_lane(link) == (losses in ("by lane", "both"))
    assert return_link.loses_together(link) == (losses in ("together", "both"))
    assert return_link.shares_timeline(link) == shares_timeline

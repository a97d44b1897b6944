"""A mean along an axis of its own is, entry by entry, what the same sums give alone."""

import numpy as np
import pytest
from model.plans import plan_of

import linksim
from linksim.results.means import mean_and_stderr
from linksim.results.pairing import JointTally, difference_and_stderr, split
from linksim.sim.meters.tally import Tally
from linksim.sim.meters.totals import over_users

LANES, SEGMENTS = 40, 4


def drawn(seed, entries):
    """[2, entry, lane]. The last entry drifts, so its segments decide its error."""
    sums = np.random.default_rng(seed).uniform(1, 2, (2, entries, LANES))
    sums[0, -1] += np.linspace(0, 3 + seed, LANES)
    return sums


def tallied(sums, recorded):
    tally = Tally(blocks=np.array(LANES))
    tally.add_units("mean", *sums)
    if recorded:
        tally["segments.mean"] = sums.reshape(*sums.shape[:-1], SEGMENTS, -1).sum(-1)
    return tally


def difference(first, other, recorded):
    joint = JointTally()
    for sums in (first, other):
        joint.add_scheme(tallied(sums, recorded), {"mean": sums})
    return difference_and_stderr("mean", *split(joint.tally, 2))


@pytest.mark.parametrize("recorded", [False, True])
def test_means_and_the_differences_of_the_entries_that_both_schemes_have(recorded):
    first, other = drawn(0, 3), drawn(1, 2)
    alone = [mean_and_stderr(tallied(first[:, entry], recorded), "mean") for entry in range(3)]
    np.testing.assert_allclose(
        mean_and_stderr(tallied(first, recorded), "mean"), np.transpose(alone)
    )
    alone = [difference(first[:, entry], other[:, entry], recorded) for entry in range(2)]
    np.testing.assert_allclose(difference(first, other, recorded), np.transpose(alone))


def test_users_rates_add_up_and_their_errors_are_pooled():
    weak, strong = drawn(0, 3), drawn(1, 5)
    weak[1], strong[1] = 10, 10
    by_user = [{"rate": s[:, 0], "mse": s[:, 1], "scaled_rate": s} for s in (weak, strong)]
    plan = plan_of(users=2, feedback="gain")
    totals = {name: np.divide(*sums) for name, sums in over_users(plan, by_user).items()}
    np.testing.assert_allclose(totals["scaled_rate"], (weak[0] + strong[0, :3]) / 10)
    np.testing.assert_allclose(totals["user_rate"], [weak[0, 0] / 10, strong[0, 0] / 10])
    np.testing.assert_allclose(totals["rate"], totals["user_rate"].sum(0))
    np.testing.assert_allclose(totals["mse"], (weak[0, 1] + strong[0, 1]) / 20)


def test_differences_along_an_axis_are_empty_once_the_first_scheme_has_failed():
    def failing(rows, context):
        raise ValueError("no beams")

    link = linksim.Link(tx_antennas=2, rx_antennas=1, block_length=6, users=2, feedback="gain")
    schemes = {"failing": {"policy": failing}, "zf": {"precoding": "zf"}, "rzf": {}}
    results = linksim.compare(link, schemes, blocks=10, workers=1)
    assert "no beams" in results.error.values[0]
    assert results.user_rate.count() == 4
    assert results.user_rate_difference.dims == ("scheme", "user")
    assert not results.user_rate_difference.count()

"""A script's own precoding policy and feedback channel."""

import numpy as np
import pytest

import linksim
from helpers import assert_measured
from linksim import InputError, Link, Notice

LINK = Link(rx_antennas=2, block_length=20, pilot_length=4, feedback="gain", delay=6)


def waterfilling(estimate, context):
    gains, modes = np.linalg.eigh(estimate.conj().mT @ estimate)
    return modes * np.sqrt(linksim.waterfill(gains / context.noise, context.power))[:, None, :]


def test_own_waterfilling_meets_the_built_in_bound_but_claims_none():
    with pytest.warns(Notice, match="no model of your own policy"):
        result = linksim.simulate(LINK, policy=waterfilling)
    assert np.isnan([result.lower_bound, result.agrees]).all()
    theory = linksim.bounds(LINK)
    assert_measured(result, "rate", theory.lower_bound, theory.bound_stderr)


def test_a_policy_cannot_overspend():
    result = linksim.simulate(LINK, policy=lambda estimate, context: 100 * np.eye(4))
    assert_measured(result, "tx_power", 10)


def test_a_policy_may_stay_blind_and_sees_the_age():
    seen = []
    link = LINK.replace(fading="gauss-markov", block_correlation=0.9, stale_reports="use", delay=36)
    traced = linksim.trace(link, 2, policy=lambda estimate, context: seen.append(context))
    assert np.isnan(traced.report_age).all()
    assert {(context.age, context.age_blocks) for context in seen} == {(40, 2)}
    assert seen[0].confidence == pytest.approx(0.9**4)


def test_own_channel_that_delays_and_adds_noise_meets_the_built_in_bound():
    def channel(env, outbox, inbox, rng):
        while True:
            report = yield outbox.get()
            noise = rng.standard_normal((*report.estimate.shape, 2)) @ [1, 1j] * np.sqrt(0.05)
            yield env.timeout(6)
            inbox.put(report.with_estimate(report.estimate + noise))

    result = linksim.simulate(LINK.replace(delay=0), 100_000, feedback_channel=channel, warmup=0)
    theory = linksim.bounds(LINK, feedback_snr_db=10)
    assert_measured(result, "rate", theory.lower_bound, theory.bound_stderr)
    assert result.adaptive_share.item() == pytest.approx(10 / 16)


def delivers_text(env, outbox, inbox, rng):
    yield inbox.put("report")


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"policy": lambda estimate, context: np.ones((3, 3))}, "policy must return precoders"),
        ({"policy": lambda estimate, context: np.full((4, 1), np.nan)}, "finite"),
        ({"policy": "waterfill"}, "policy must be a function"),
        ({"feedback_channel": lambda *stores: None}, "generator function"),
        ({"feedback_channel": delivers_text}, "must deliver Report objects"),
    ],
)
def test_mistakes_in_own_parts_are_named(parts, message):
    with pytest.raises(InputError, match=message):
        linksim.simulate(LINK, 1, **parts)


def test_keys_that_an_own_channel_stands_in_for_get_a_notice():
    def at_once(env, outbox, inbox, rng):
        while True:
            inbox.put((yield outbox.get()))

    result = linksim.simulate(LINK.replace(feedback_loss=0.5), 1, feedback_channel=at_once)
    for key in ("delay", "feedback_loss"):
        assert f"{key} does not act on your own feedback_channel" in result.attrs["notices"]
    assert result.adaptive_share == 1


@pytest.mark.parametrize(
    ("policy", "caution"),
    [
        (lambda h, context: np.eye(4) * (abs(h[:, :1, :1]) > 1), "zeros for some lanes"),
        (lambda h, context: h.conj().mT, "scaled to context.power"),
        (lambda h, context: np.eye(4) * np.sqrt(context.power / 8), "scaled to context.power"),
    ],
)
def test_a_policy_is_told_what_became_of_the_power_budget(policy, caution):
    assert caution in linksim.simulate(LINK, 1, policy=policy).caution.item()
    assert "caution" not in linksim.simulate(LINK, 1, policy=waterfilling)


def test_an_exception_keeps_its_type_and_names_the_part():
    def broken(estimate, context):
        return 1 / 0

    with pytest.raises(ZeroDivisionError, match="raised in your policy 'broken'"):
        linksim.simulate(LINK, 1, policy=broken)
    results = linksim.sweep(LINK, blocks=1, policy={"built in": None, "mine": broken})
    assert results.policy.values.tolist() == ["built in", "mine"]
    assert results.agrees[0] == 1
    assert "raised in your policy 'mine'" in results.error[1].item()


def test_an_own_channel_follows_a_sweep():
    def delayed(env, outbox, inbox, rng, link):
        while True:
            report = yield outbox.get()
            yield env.timeout(link.delay)
            inbox.put(report)

    results = linksim.sweep(LINK, blocks=1, delay=[0, 4], feedback_channel=delayed)
    assert results.adaptive_share.values.tolist() == [1, 0.75]
    assert "does not act" not in results.notices

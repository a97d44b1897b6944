"""The feedback channel, from the receiver's outbox to the transmitter's inbox."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import simpy

from ...keys.link_keys import LinkKeys
from ...keys.own import OwnPart
from ...model.plan import Plan
from ...model.schedule import channel_reads_link, hold_time, keeps_stale_reports
from ..lanes.bundle import Bundle
from ..messages import Event, EventLog, Process, Report

# A user's own channel is a generator function of (env, outbox, inbox, rng).
FeedbackChannel = Callable[
    [simpy.Environment, simpy.Store, simpy.Store, np.random.Generator], Process
]


class _EndOfInstant(simpy.Event):
    """Happens now, after all the ordinary events of this time."""

    def __init__(self, env: simpy.Environment) -> None:
        super().__init__(env)
        self._ok, self._value = True, None
        env.schedule(self, simpy.events.EventPriority(simpy.events.NORMAL + 1))


def built_in_channel(plan: Plan, bundle: Bundle, log: EventLog, by_lane: bool) -> FeedbackChannel:
    """The channel that the link's keys describe: a queue of one, then loss, noise and delay.

    With `by_lane`, each lane loses reports on its own, so that lanes stay independent.
    """
    link, hold, deviation = plan.link, hold_time(plan.link), math.sqrt(plan.report_format.noise)

    def carry(
        env: simpy.Environment, outbox: simpy.Store, inbox: simpy.Store, rng: np.random.Generator
    ) -> Process:
        # The start-up outlasts all but one run of losses in a million. This spares that lane too.
        spared = keeps_stale_reports(link)
        while True:
            report: Report = yield outbox.get()
            if hold:
                yield _EndOfInstant(env)  # A report made at this very instant is in time.
                while outbox.items:
                    log.append(Event(env.now, "replaced", report.block))
                    report = yield outbox.get()
            log.append(Event(env.now, "sent", report.block))
            if hold:
                yield env.timeout(hold)

            luck, lateness = rng.random(2)
            if by_lane:
                lost = rng.random(bundle.lanes) < link.feedback_loss * (not spared)
                report = replace(report, lane_blocks=np.where(lost, -math.inf, report.block))
                spared = False
            elif luck < link.feedback_loss:
                log.append(Event(env.now, "lost", report.block))
                continue
            if deviation:
                noisy = bundle.perturbed("feedback", report.packed, 1.0, deviation)
                report = replace(report, packed=noisy)
            delay = link.delay + int(lateness * (link.delay_jitter + 1))
            env.process(deliver(env, inbox, report, delay))

    return carry


def own_channel(part: OwnPart, link: LinkKeys) -> FeedbackChannel:
    """A script's channel. If it has a parameter called `link`, that gets the point's link."""

    def carry(
        env: simpy.Environment, outbox: simpy.Store, inbox: simpy.Store, rng: np.random.Generator
    ) -> Process:
        named = {"link": link.without()} if channel_reads_link(part) else {}
        process = part(env, outbox, inbox, rng, **named)
        if not hasattr(process, "send"):
            raise part.refusal("must be a generator function", process)
        with part.named_in_errors():
            yield from process

    return carry


def deliver(env: simpy.Environment, inbox: simpy.Store, message: object, delay: int) -> Process:
    yield env.timeout(delay)
    inbox.put(message)


def announce_covariance(
    env: simpy.Environment, plan: Plan, inbox: simpy.Store, log: EventLog, block: int
) -> Process:
    """The covariance changes slowly, so it is sent once, reliably, ahead of the first block."""
    log.append(Event(env.now, "covariance sent", block))
    yield from deliver(env, inbox, plan.fading.covariance, plan.link.delay)
    log.append(Event(env.now, "covariance arrived", block))

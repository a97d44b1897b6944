"""The return link of one user, from its receiver to the transmitter's inbox.

Every message is lost, or delayed. Gain reports first pass a queue of one, or a script's own
channel in the place of all this. Quality reports and acknowledgements are too short to queue.
"""

import math
from dataclasses import replace

import numpy as np
import simpy

from ...errors import refusal
from ...keys.own import OwnPart
from ...model.harq import ack_delay
from ...model.plan import Plan
from ...model.schedule import channel_reads_link, hold_time, keeps_stale_reports
from ..lanes.bundle import Bundle
from ..messages import Acknowledgement, EventLog, Process, QualityReport, Reply, Report


class _EndOfInstant(simpy.Event):
    """Happens now, after all the ordinary events of this time."""

    def __init__(self, env: simpy.Environment) -> None:
        super().__init__(env)
        self._ok, self._value = True, None
        env.schedule(self, simpy.events.EventPriority(simpy.events.NORMAL + 1))


class ReturnLink:
    def __init__(
        self, env: simpy.Environment, plan: Plan, bundle: Bundle, log: EventLog, by_lane: bool
    ) -> None:
        """With `by_lane`, each lane loses messages on its own, so that lanes stay independent."""
        self._env, self._plan, self._bundle, self._log = env, plan, bundle, log
        self._by_lane, self._outbox, self.inbox = by_lane, simpy.Store(env), simpy.Store(env)
        # The start-up outlasts all but one run of losses in a million. The first report of each
        # kind that is kept reaches that lane too.
        self._spared = (
            {QualityReport, Report} if keeps_stale_reports(plan.link) else {QualityReport}
        )

    def send(self, message: Reply) -> None:
        if isinstance(message, Report):
            self._outbox.put(message)
        else:
            self._carry(message, self._bundle.rng("packet timeline"))

    def gain_reports(self) -> Process:
        part, rng = self._plan.link.feedback_channel, self._bundle.rng("timeline")
        return self._own_channel(part, rng) if part else self._queue(rng)

    def _queue(self, rng: np.random.Generator) -> Process:
        env, outbox, hold = self._env, self._outbox, hold_time(self._plan.link)
        while True:
            report = yield outbox.get()
            if hold:
                yield _EndOfInstant(env)  # A report made at this very instant is in time.
                while outbox.items:
                    self._log.add(env.now, "replaced", report.block)
                    report = yield outbox.get()
            self._log.add(env.now, "sent", report.block)
            if hold:
                yield env.timeout(hold)
            if noise := self._plan.report_format.noise:
                noisy = self._bundle.perturbed("feedback", report.packed, 1.0, math.sqrt(noise))
                report = replace(report, packed=noisy)
            self._carry(report, rng)

    def _carry(self, message: Reply, rng: np.random.Generator) -> None:
        link, (fate, lateness) = self._plan.link, rng.random(2).tolist()
        # Lanes share their HARQ processes, and with jitter a lost acknowledgement frees one later.
        if self._by_lane and not (link.delay_jitter and isinstance(message, Acknowledgement)):
            if type(message) not in self._spared:
                reached = rng.random(self._bundle.lanes) >= link.feedback_loss
                message = replace(message, lanes=reached)
            self._spared.discard(type(message))
        elif fate < link.feedback_loss:
            self._log.add(self._env.now, f"{message.prefix}lost", message.block)
            return
        delay = ack_delay(link) if isinstance(message, Acknowledgement) else link.delay
        delay += int(lateness * (link.delay_jitter + 1))
        self._env.process(deliver(self._env, self.inbox, message, delay))

    def _own_channel(self, part: OwnPart, rng: np.random.Generator) -> Process:
        named = {"link": self._plan.link.without()} if channel_reads_link(part) else {}
        process = part(self._env, self._outbox, self.inbox, rng, **named)
        if not hasattr(process, "send"):
            raise part.refusal("must be a generator function", process)
        with part.named_in_errors():
            yield from process


def checked(message: object) -> Reply:
    if not isinstance(message, Reply):
        raise refusal("a feedback channel", "must deliver Report objects", message)
    return message


def deliver(env: simpy.Environment, inbox: simpy.Store, message: object, delay: int) -> Process:
    yield env.timeout(delay)
    inbox.put(message)


def announce_covariance(
    env: simpy.Environment, plan: Plan, inbox: simpy.Store, log: EventLog, block: int
) -> Process:
    """The covariance changes slowly, so it is sent once, reliably, ahead of the first block."""
    log.add(env.now, "covariance sent", block)
    yield from deliver(env, inbox, plan.fading.covariance, plan.link.delay)
    log.add(env.now, "covariance arrived", block)

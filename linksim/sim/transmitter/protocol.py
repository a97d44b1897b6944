"""The transmitter. It knows only what has come through the feedback channel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import simpy

from ...errors import refusal
from ...model import schedule
from ...model.plan import Plan
from ..lanes.bundle import Bundle
from ..messages import BLIND, Burst, Event, EventLog, Pilots, Process, Report
from ..packets.messages import Packet
from ..packets.sender import PacketSender
from .beams import UsersPrecoders
from .policy import OwnPolicy
from .precoders import Precoders


@dataclass
class Addressee:
    """A user, as the transmitter sees it."""

    plan: Plan
    air: simpy.Store
    log: EventLog
    packets: PacketSender | None
    newest: Report | None = None
    packet: Packet | None = None

    def usable_report(self, block: int) -> Report | None:
        if self.newest and self.newest.block < block and self.plan.link.stale_reports == "discard":
            return None
        return self.newest

    def send(self, burst: Burst, time: float, report: Report | None) -> None:
        if self.packets:
            self.packets.outlook.note(burst.precoding)
            if burst.start == 0:
                self.packet = self.packets.next_packet(burst.block, burst.precoding)
        self.air.put(burst._replace(packet=self.packet) if self.packet else burst)
        used = None if burst.precoding.made is BLIND else report
        self.log.append(
            Event(time, "adaptive" if used or burst.precoding.beams else "blind", burst.block)
        )
        if used:
            self.log.append(Event(time, "applied", used.block))


class Transmitter:
    def __init__(
        self, env: simpy.Environment, plan: Plan, bundle: Bundle, users: Sequence[Addressee]
    ) -> None:
        self.env, self.plan, self.bundle, self.users = env, plan, bundle, users
        own = None if plan.link.has_downlink else plan.link.policy
        self.policy = OwnPolicy(own, plan, bundle) if own else None
        self.news = env.event()

    def send(self, statistics: simpy.Store, blocks: range, with_data: range) -> Process:
        """Each signal is handed over as it ends, when it is known how long it lasted.

        So a report that arrives at time t governs the symbols from t on, in whatever order
        SimPy runs the events of that instant.
        """
        env, plan, bundle, users = self.env, self.plan, self.bundle, self.users
        covariance = (yield statistics.get()) if plan.link.reports_covariance else None
        signalling = {own: own.signalling_for(covariance) for own in set(plan.users)}
        pilots = {own: bundle.shared(signalling[own].pilots.T[:, :, None]) for own in signalling}
        precoders: Precoders | UsersPrecoders = (
            UsersPrecoders(plan, bundle)
            if plan.link.has_downlink
            else Precoders(plan, bundle, signalling[plan], self.policy)
        )
        for block in blocks:
            for user in users:
                user.log.append(Event(env.now, "pilots", block))
            yield env.timeout(plan.pilot_length)
            for user in users:
                user.air.put(Pilots(block, pilots[user.plan]))

            origin, start, block_end = env.now, 0, env.timeout(plan.data_length)
            while block in with_data and start < plan.data_length:
                reports = self.usable_reports(block)
                yield block_end | self.news
                stop = math.ceil(env.now - origin)
                if not (
                    any(reports) or any(self.usable_reports(block)) or stop >= plan.data_length
                ):
                    continue  # The news was of no use, and the blind burst goes on.
                if stop > start:
                    chosen = precoders.choose(reports, block, origin + start, stop - start)
                    for user, precoding, report in zip(users, chosen, reports, strict=True):
                        user.send(Burst(block, start, stop, precoding), origin + start, report)
                start = stop
            yield block_end

    def listen(self, user: Addressee, inbox: simpy.Store) -> Process:
        history = schedule.history(self.plan.link)
        while True:
            report = yield inbox.get()
            if not isinstance(report, Report):
                raise refusal("a feedback channel", "must deliver Report objects", report)
            if self.policy:
                self.policy.arrivals.append(replace(report, arrived=self.env.now))
            if not (newest := report.after(user.newest, history)):
                user.log.append(Event(self.env.now, "overtaken", report.block))
                continue
            user.log.append(Event(self.env.now, "arrived", report.block))
            user.newest = newest
            self.news.succeed()
            self.news = self.env.event()

    def usable_reports(self, block: int) -> list[Report | None]:
        return [user.usable_report(block) for user in self.users]

"""The transmitter. It knows only what has come over the return link."""

import math
from collections.abc import Generator, Iterator, Sequence
from typing import Any

import numpy as np
import simpy

from ...model import schedule
from ...model.plan import Plan
from ..lanes.bundle import Bundle
from ..lanes.masks import Mask, anywhere, outside, scaled
from ..messages import Burst, Data, Pilots, Precoding, Process, QualityReport, Report
from ..return_link.channel import checked
from ..return_link.held import Held
from ..user import User
from .beams import Beamformer
from .policy import OwnPolicy
from .precoders import Precoders


class Transmitter:
    def __init__(
        self, env: simpy.Environment, plan: Plan, bundle: Bundle, users: Sequence[User]
    ) -> None:
        self.env, self.plan, self.bundle, self.users = env, plan, bundle, users
        self.policy = OwnPolicy(plan.link.policy, plan, bundle) if plan.link.policy else None
        self.held = [Held() for _ in users]  # The gain reports.
        self.news = env.event()

    def send(
        self, air: simpy.Store, statistics: simpy.Store, blocks: range, with_data: range
    ) -> Process:
        """Each signal is handed over as it ends, when it is known how it was precoded."""
        env, plan, bundle, users = self.env, self.plan, self.bundle, self.users
        signalling = [own.signalling for own in plan.users]
        if plan.link.reports_covariance:
            signalling = [plan.signalling_for((yield statistics.get()))]
        pilots = [bundle.shared(own.pilot_columns) for own in signalling]
        kind = Beamformer if plan.link.has_downlink else Precoders
        precoders = kind(plan, bundle, signalling[0], self.policy)
        for block in blocks:
            sounds, opening = plan.frame.sounds(block), plan.frame.opening(block)
            for user in users if sounds or plan.frame.dedicated_length else ():
                user.log.add(env.now, "pilots", block)
            yield env.timeout(opening)
            air.put(Pilots(block, pilots if sounds else []))

            block_end = env.timeout(plan.link.block_length - opening)
            if block in with_data:
                adaptive = yield from self._follow_reports(block, block_end, precoders)
                yield block_end
                air.put(self._data(block, list(_with_blind(adaptive, precoders.blind(block)))))
            else:
                yield block_end

    def _follow_reports(
        self, block: int, block_end: simpy.Event, precoders: Precoders
    ) -> Generator[simpy.Event, Any, list[Burst]]:
        """A report that arrives at time t governs the symbols from t on, whatever SimPy's order.

        Dedicated pilots show one precoder, so with them it waits for the next block.
        """
        frame, opened, bursts = self.plan.frame, self.env.now, []
        origin = block * self.plan.link.block_length + frame.data_start
        start = frame.first_position(block)
        while start < frame.data_length:
            held = list(self.held)
            yield block_end | self.news
            stop = math.ceil(self.env.now - origin)
            if frame.dedicated_length:
                stop = frame.data_length if self.env.now > opened else start
            if stop > start:
                by_user, lanes = precoders.adaptive(held, block, origin + start, stop - start)
                bursts.append(Burst(start, stop, by_user, lanes))
            start = stop
        return bursts

    def _data(self, block: int, bursts: list[Burst]) -> Data:
        length, packets = self.plan.link.block_length, []
        for number, user in enumerate(self.users):
            packets.append(user.sender.next_packet(block, bursts) if user.sender else None)
            for burst in bursts:
                own, time = (
                    burst.by_user[number],
                    block * length + self.plan.frame.data_start + burst.start,
                )
                made = np.fmax.reduce(own.made) if np.ndim(own.made) else own.made
                user.log.add(
                    time, "blind" if math.isnan(made) and not own.beam else "adaptive", block
                )
                if not math.isnan(made):
                    user.log.add(time, "applied", int(made // length))
        return Data(block, bursts, packets)

    def listen(self, number: int) -> Process:
        """To one user's return link."""
        user, most = self.users[number], 1 + schedule.history(self.plan.link)
        while True:
            message = checked((yield user.return_link.inbox.get()))
            name = f"{message.prefix}arrived"
            if isinstance(message, Report):
                if self.policy:
                    self.policy.arrivals[number].append((self.env.now, message))
                if message.cqi is not None and user.sender:
                    quality = QualityReport(message.block, (message.cqi,), lanes=message.lanes)
                    user.sender.arrivals.append((self.env.now, quality))
                if held := self.held[number].after(message, (message.packed,), most):
                    self.held[number] = held
                    self.news.succeed()
                    self.news = self.env.event()
                else:
                    name = "overtaken"
            elif user.sender:
                user.sender.arrivals.append((self.env.now, message))
            user.log.add(self.env.now, name, message.block)


def _with_blind(adaptive: list[Burst], blind: list[Precoding]) -> Iterator[Burst]:
    """A lane's blind symbols make one burst until its report comes, which Alamouti's pairs need."""
    since = adaptive[0].start
    for place, burst in enumerate(adaptive, 1):
        if anywhere(burst.lanes):
            yield burst
        served_next: Mask = adaptive[place].lanes if place < len(adaptive) else True
        if anywhere(ending := outside(burst.lanes) & served_next):
            in_lanes = [one._replace(precoder=scaled(one.precoder, ending)) for one in blind]
            yield Burst(since, burst.stop, in_lanes, ending)
        if not anywhere(outside(burst.lanes | served_next)):
            since = burst.stop

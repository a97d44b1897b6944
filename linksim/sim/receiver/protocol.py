"""The receiver: it estimates from the pilots, reports, and has the data measured."""

from collections import deque

import simpy

from ...model.plan import Plan
from ..air.modems import Stretch
from ..air.shared import Heard, SharedSymbols
from ..lanes.bundle import Bundle
from ..messages import Arrival, Burst, Event, EventLog, Process, Report
from ..meters.samples import Meter
from ..packets.sink import PacketSink
from ..transmitter.beams import reported_row
from .estimates import Estimates
from .reports import encode


class Receiver:
    def __init__(
        self,
        env: simpy.Environment,
        plan: Plan,
        bundle: Bundle,
        meter: Meter,
        log: EventLog,
        packets: PacketSink | None = None,
        shared: SharedSymbols | None = None,
    ) -> None:
        self.env, self.plan, self.bundle, self.meter, self.log = env, plan, bundle, meter, log
        self.estimates, self.packets = Estimates(plan, bundle), packets
        self.shared = shared
        self.reports_quality = plan.code.is_adaptive and not shared

    def receive(self, antennas: simpy.Store, outbox: simpy.Store) -> Process:
        link, window = self.plan.link, self.plan.window
        waiting: deque[Arrival] = deque()  # Data waits for the pilots of the look-ahead.
        while True:
            arrival = yield antennas.get()
            block = arrival.signal.block
            if isinstance(arrival.signal, Burst):
                waiting.append(arrival)
            else:
                self.meter.measure_pilots(arrival.signal, arrival.samples)
                self.estimates.add_pilots(block, arrival.samples)
                if block % link.feedback_period == 0:
                    self.report(arrival, outbox)
            while waiting and waiting[0].signal.block + window[-1] <= block:
                burst, channel, _ = waiting.popleft()
                assert isinstance(burst, Burst)
                estimate = self.estimates.for_data(burst.block, channel)
                if self.shared:
                    self.shared.hear(self.bundle.user, Heard(burst, channel, estimate, self.decode))
                else:
                    self.decode(burst, self.meter.measure(burst, channel, estimate))

    def decode(self, burst: Burst, stretches: list[Stretch]) -> None:
        if self.packets and burst.packet:
            self.packets.receive(burst.packet, stretches, burst.stop == self.plan.data_length)

    def report(self, pilots: Arrival, outbox: simpy.Store) -> None:
        """The gains and the quality, from the pilots received so far."""
        plan, block, content = self.plan, pilots.signal.block, None
        if not (plan.link.reports_gains or self.reports_quality):
            return
        estimate = self.estimates.for_report(block, pilots.channel)
        if plan.link.reports_gains:
            gains = reported_row(estimate) if self.shared else estimate
            content = encode(plan.report_format, gains, plan, self.bundle)
            self.log.append(Event(self.env.now, "made", block))
            outbox.put(Report(block, self.env.now, plan.report_format.bits, content))
        if self.packets and self.reports_quality:
            self.packets.report_quality(
                Report(block, self.env.now, 0, estimate, gain_report=content)
            )

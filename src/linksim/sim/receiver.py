"""The receiver: it estimates from the pilots, reports, and has the data measured."""

import math
from collections import deque

import numpy as np
import simpy

from ..estimator import Estimator
from ..kernels import layout
from ..kernels.estimation import add_estimate
from ..kernels.information import add_log_determinant
from ..plan import Plan
from ..prediction import report_deviations
from ..quantiser import codebook, quantiser
from ..reporting import report_bits
from .bundle import Bundle, add_to_rows
from .messages import Arrival, Burst, Event, Process, Report
from .meter import Meter


class Receiver:
    def __init__(
        self, env: simpy.Environment, plan: Plan, bundle: Bundle, meter: Meter, log: list[Event]
    ) -> None:
        self.env, self.plan, self.bundle, self.meter, self.log = env, plan, bundle, meter, log
        self.pilots: dict[int, np.ndarray] = {}  # by block
        self.latest: tuple[int, Estimator, np.ndarray] | None = None

    def receive(self, antennas: simpy.Store, outbox: simpy.Store) -> Process:
        link, window = self.plan.link, self.plan.link.window
        waiting: deque[Arrival] = deque()  # Data waits for the pilots of the look-ahead.
        while True:
            arrival = yield antennas.get()
            block = arrival.signal.block
            if isinstance(arrival.signal, Burst):
                waiting.append(arrival)
            else:
                self.meter.measure_pilots(arrival.signal, arrival.samples)
                self.pilots[block] = arrival.samples
                self.pilots.pop(block - len(window), None)
                if link.reports_gains and block % link.feedback_period == 0:
                    self.log.append(Event(self.env.now, "made", block))
                    outbox.put(Report(block, self.env.now, report_bits(link), self.encode(arrival)))
            while waiting and waiting[0].signal.block + window[-1] <= block:
                burst, channel, _ = waiting.popleft()
                assert isinstance(burst, Burst)
                if link.csi == "perfect":
                    self.meter.measure(burst, channel, channel)
                else:
                    self.meter.measure(
                        burst, channel, self.estimate(self.plan.estimator, burst.block)
                    )

    def estimate(self, estimator: Estimator, block: int) -> np.ndarray:
        if self.latest and self.latest[0] == block and self.latest[1] is estimator:
            return self.latest[2]
        link, bundle = self.plan.link, self.bundle
        estimate = bundle.matrices(len(estimator.offset), link.rx_antennas, link.tx_antennas)
        estimate.fill(0)
        add_to_rows(estimate, estimator.offset)
        for source, weights in enumerate(estimator.weights, block + link.window.start):
            if source in self.pilots:  # Only the first blocks of the warm-up lack a history.
                add_estimate(self.pilots[source], bundle.shared(weights), estimate)
        self.latest = block, estimator, estimate
        return estimate

    def encode(self, pilots: Arrival) -> np.ndarray:
        """The report's content, from the pilots received so far."""
        plan, link = self.plan, self.plan.link
        if link.csi == "perfect":
            estimate = self.bundle.combined(pilots.channel, plan.report_view)
        else:
            estimate = self.estimate(plan.report_estimator, pilots.signal.block)
        if link.feedback_codebook is not None:
            return self.best_codewords(estimate)
        if link.feedback_bits:
            mean = np.array([[plan.model.mean], [0]], estimate.dtype)
            deviations = report_deviations(plan)[:, None, None]
            return quantiser(link.feedback_bits)(estimate - mean, deviations) + mean
        return estimate

    def best_codewords(self, estimate: np.ndarray) -> np.ndarray:
        plan, bundle, codewords = self.plan, self.bundle, codebook(self.plan.link)
        noise = layout.zeros((1, 1, 1), bundle.dtype) + plan.adaptive_noise
        work = bundle.scratch(1, estimate.shape[2], estimate.shape[2])
        rates = layout.zeros((len(codewords), bundle.packs, 1, 1), np.float64)
        for codeword, rate in zip(codewords * math.sqrt(plan.adaptive_power), rates, strict=True):
            precoded = bundle.product(estimate, bundle.shared(codeword))
            add_log_determinant(precoded, noise, 1.0, work, rate)
        return layout.to_packs(codewords[rates.argmax(0).ravel(), None], bundle.dtype)

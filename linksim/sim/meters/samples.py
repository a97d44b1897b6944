"""The instrument that sees both the true channel and the receiver's estimate."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...kernels.estimation import add_squared_error
from ...kernels.simd import layout
from ...keys.result_names import LOWEST_EXPONENT, SCALED_RATE
from ...keys.wanted import Wanted
from ...model.block_rate import TIE, block_rate_of
from ...model.constellation import BITS
from ...model.fading import Recorded
from ...model.plan import Plan
from ..air.modems import GaussianModem
from ..air.stretch import Heard, Sums
from ..lanes.bundle import Bundle
from ..messages import Burst, Data, Ratios
from ..receiver.block_rate import Carried
from .recorder import Recorder
from .reports import ReportMeter
from .tally import Tally, rate_histogram
from .totals import throughput


class Meter:
    def __init__(
        self,
        plan: Plan,
        bundle: Bundle,
        modem: GaussianModem,
        measured: range,
        first_lane: int,
        wanted: Wanted,
        recorder: Recorder | None,
        weights: np.ndarray | None,
    ) -> None:
        """`weights` are the lanes', under importance sampling."""
        link, self._plan, self._bundle, self._modem = plan.link, plan, bundle, modem
        self._measured, self._first_lane, self._wanted = measured, first_lane, wanted
        self.recorder, self._weights = recorder, weights
        self.looks = link.outage_rate is not None and "outage" in wanted  # at each block's rate
        self.looks |= "rate_quantiles" in link.measure and "rate_quantile" in wanted
        self._carried = Carried(block_rate_of(plan), bundle) if self.looks else None
        self._reports = (
            ReportMeter(plan, bundle, wanted, len(measured)) if link.reports_gains else None
        )
        # For the GMI. The real noise is at most about the power, and a poor estimate wants more.
        self._exponents = range(LOWEST_EXPONENT, 5 + math.ceil(math.log2(1 + link.power)))
        self._exponents = self._exponents if modem.measures_gmi else range(0)
        self._sums, self._blocks, self._estimates = Sums(bundle.packs), 0, 0
        self._pilot_energy: np.ndarray | float = 0.0
        self._samples: np.ndarray | int = 0
        self._credited: dict[str, np.ndarray] = {}
        self.tally, self.by_segment = Tally(), Tally()

    def see_pilots(self, block: int, sent: np.ndarray, received: np.ndarray) -> None:
        if block in self._measured and self._plan.duplex.has_downlink_pilots:
            self._pilot_energy += float(np.vdot(sent, sent).real) / self._plan.link.users
            if self.recorder:
                self.recorder.pilots(block, sent, received)

    def see_dedicated_pilots(self, block: int, energies: np.ndarray) -> None:
        if block in self._measured:
            self._pilot_energy = self._pilot_energy + energies.astype(float)

    def sees_estimate(self, block: int) -> bool:
        return block in self._measured and ("mse" in self._wanted or self.recorder is not None)

    def see_symbols(self, block: int, heard: Heard, burst: Burst) -> None:
        if block not in self._measured:  # Packets begin sooner, and end later.
            return
        if isinstance(burst.lanes, np.ndarray):  # The others' noise belongs to another burst.
            heard.sums["energy"] *= burst.lanes.reshape(-1, 1, 1, layout.WIDTH)
        for name, values in heard.sums.items():
            total = self._sums.of(name, values.shape[2])
            total += values if values.shape[1] == 1 else values.sum(1, keepdims=True)
        if stretch := heard.stretch:
            for exponent in filter(None, self._exponents):
                scaled = replace(stretch, noise=stretch.noise * 2.0**exponent)
                self._modem.add_density(scaled, self._sums.of(f"scaled {exponent}", 2))
            if self._carried:
                self._carried.add(stretch)
        if self.recorder and heard.traced:
            self.recorder.data(block, heard, burst.by_user[heard.user].made)

    def see_block(self, data: Data, channel: np.ndarray, estimate: np.ndarray | None) -> None:
        """Once all its symbols have been seen."""
        link, bundle, block = self._plan.link, self._bundle, data.block
        if block not in self._measured:
            return
        self._blocks += 1
        for burst in data.bursts:
            # A user who shares its symbols has one sample of each, after its combiner.
            antennas = 1 if burst.by_user[0].beam else link.rx_antennas
            self._samples += antennas * link.subcarriers * (burst.stop - burst.start) * burst.lanes
            if self._reports:
                self._reports.see(block, burst, channel)
        if "per_stream" in self._sums:
            self.tally["per_stream"] = np.array(1)
        if "mse" in self._wanted and estimate is not None:
            self._estimates += 1
            views = (bundle.combined(one, self._plan.data_view) for one in (channel, estimate))
            add_squared_error(*views, self._sums.of("squared_error"))
        if self._carried:
            rates = self._carried.close_block() / (
                link.block_length * link.subcarriers * math.log(2)
            )
            self._sums.of("outage").reshape(-1)[:] += rates < (link.outage_rate or 0) * (1 - TIE)
            self.tally.add("histogram", rate_histogram(self._plan, rates, self._weights))
        if self.recorder:
            self.recorder.block(block, channel, estimate)
        self.credit(block, self._sample_ratios)

    def credit(self, block: int, ratios: Callable[[], Ratios]) -> None:
        """Credit what this block added to the segment of a recording that each lane played."""
        recording = self._plan.fading
        if not isinstance(recording, Recorded) or self.recorder:
            return
        length, count = len(recording.channels), recording.segments
        places = recording.places(self._first_lane + np.arange(self._bundle.lanes), block)
        for name, sums in ratios().items():
            so_far = np.array(np.broadcast_arrays(*sums))
            rows = (so_far - self._credited.get(name, 0)).reshape(-1, len(places))
            by_segment = [np.bincount(places * count // length, row, count) for row in rows]
            self.by_segment.add(name, np.reshape(by_segment, (*so_far.shape[:-1], count)))
            self._credited[name] = so_far

    def ratios(self, sent: int, bits: np.ndarray) -> Ratios:
        """Of the gain reports: how many were sent, and their mean size by lane."""
        reports = self._reports.ratios(self._blocks, sent, bits) if self._reports else {}
        return self._sample_ratios() | reports

    def _sample_ratios(self) -> Ratios:
        link, blocks = self._plan.link, self._blocks
        sums = {name: layout.from_packs(packed)[:, 0].T for name, packed in self._sums.items()}
        symbols = blocks * link.block_length * link.subcarriers
        per_bit = symbols * math.log(2)
        ratios: Ratios = {"tx_power": (sums["energy"][0] + self._pilot_energy, symbols)}
        if link.has_downlink:
            leaked = (
                sums["interference"][0] if "interference" in sums else np.zeros(self._bundle.lanes)
            )
            ratios["interference"] = (
                leaked,
                blocks * self._plan.frame.mean_data_length * link.subcarriers,
            )
        if "information" in sums:
            information = sums["information"][0]
            ratios["rate"] = information, per_bit
            if not self._plan.code.sends_packets:
                ratios |= throughput(link, ratios["rate"])
            ratios["noise_ratio"] = sums["energy"][1], self._samples
        if "squared_error" in sums:
            entries = link.subcarriers * link.rx_antennas * link.tx_antennas
            ratios["mse"] = sums["squared_error"][0], self._estimates * entries
        if "scaled 1" in sums:
            scaled = [sums[f"scaled {e}" if e else "information"][0] for e in self._exponents]
            ratios[SCALED_RATE] = np.array(scaled), per_bit
        if (errors := sums.get("weighted errors", sums.get("errors"))) is not None:
            sent, symbol_errors, bit_errors = errors
            if "information" in sums:
                ratios["bicm_rate"] = sums["information"][1], per_bit
            ratios["ser"] = symbol_errors, sent
            ratios["ber"] = bit_errors, sent * BITS[link.modulation]
            ratios["bits_per_symbol"] = sent * BITS[link.modulation], symbols
        if self._modem.measures_true_mi:
            if "true_excess" in sums:
                low, high = sums["true_excess"]
            else:
                low = high = sums["true_information"][0] - information
            ratios["true_mi"] = information + (low + high) / 2, per_bit
            ratios["true_mi_low"] = information + low, per_bit
            ratios["true_mi_high"] = information + high, per_bit
            ratios["true_mi_excess"] = (low + high) / 2, per_bit
        if link.outage_rate is not None and self.looks:
            ratios["outage"] = sums["outage"][0], blocks
        return ratios

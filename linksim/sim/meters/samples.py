"""The instrument that sees both the true channel and the receiver's estimate."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ...kernels.estimation import add_squared_error
from ...kernels.simd import layout
from ...kernels.transmission import stream_powers
from ...keys.result_names import LOWEST_EXPONENT, SCALED_RATE
from ...keys.wanted import EVERYTHING, Wanted
from ...model.block_rate import TIE, block_rate_of
from ...model.constellation import BITS
from ...model.fading import Recorded
from ...model.linalg import triangle
from ...model.plan import Plan
from ...model.rules import most_streams
from ..air import alamouti
from ..air.modems import ConstellationModem, Stretch, Sums, modem_for, wants_gmi, wants_true_mi
from ..importance.loud_noise import LoudModem
from ..lanes import modes as rows
from ..lanes.bundle import Bundle
from ..messages import BLIND, Burst, Pilots, Ratios
from ..receiver.block_rate import Carried
from .recorder import Recorder
from .reports import ReportMeter
from .tally import Tally, rate_histogram

STRETCH_WORK = 2**27  # Multiplications between two looks at the stop signal.
STRETCH_BYTES = 2**21  # Larger buffers leave the cache; smaller ones cost more calls.


def _density(information: np.ndarray | None) -> np.ndarray | float:
    """By lane, from the running sums or from those of each symbol."""
    return 0.0 if information is None else information[:, :, 0].sum(1).ravel()


class Meter:
    def __init__(
        self,
        plan: Plan,
        bundle: Bundle,
        measured: range,
        first_lane: int,
        symbol_work: float,
        check_stop: Callable[[], None],
        recorder: Recorder | None = None,
        wanted: Wanted = EVERYTHING,
        weights: np.ndarray | None = None,
    ) -> None:
        """`weights` are the lanes', under importance sampling."""
        link = plan.link
        self._plan, self._bundle, self._first_lane = plan, bundle, first_lane
        self._measured, self._check_stop, self._recorder = measured, check_stop, recorder
        streams = most_streams(link, len(plan.choice.shares))
        # Without an error, the noise is white at the antennas already.
        self._modes = plan.fading.rx_modes if plan.estimator.uses_pilots else None
        tracing, whitens = recorder is not None, self._modes is not None
        self._modem = modem_for(link, bundle, streams, tracing, whitens, wanted)
        if weights is not None and link.modulation != "gaussian":
            self._modem = LoudModem(link, bundle, streams, wanted)
        self._weights = weights
        self._wanted, self._true_mi = wanted, wants_true_mi(link, wanted)
        levels = [plan] if self._modes is None else plan.rows
        self._error_roots = [bundle.shared(row.error_roots) for row in levels]
        # Mixes coefficients so that their energy is the channel's mean over the data symbols.
        self._data_view = triangle(plan.data_basis) / math.sqrt(len(plan.data_basis))
        self.rates_blocks = (link.outage_rate is not None and "outage" in wanted) or (
            "rate_quantiles" in link.measure and "rate_quantile" in wanted
        )
        self._carried = Carried(block_rate_of(plan), bundle) if self.rates_blocks else None

        buffered = self._modem.keeps_samples * (link.rx_antennas + 3 * streams)
        # If nothing else looks at each symbol's matrices, the kernel forms them as it goes.
        looks = buffered or self.rates_blocks or plan.code.sends_packets
        self._combines = plan.fading.varies and (looks or plan.blind_scheme.pairs_symbols)
        buffered += 2 * link.rx_antennas * streams if self._combines else plan.fading.varies
        room = STRETCH_BYTES / (2 * bundle.dtype().itemsize * buffered) if buffered else math.inf
        self._longest = max(1, int(min(STRETCH_WORK / symbol_work, room) / bundle.lanes))
        self._longest += self._longest % 2 * plan.blind_scheme.pairs_symbols

        self.is_tracing, self.keeps_samples = recorder is not None, self._modem.keeps_samples
        self.tally = Tally()
        self._sums = Sums(bundle.packs)
        self._blocks, self._samples, self._pilot_energy = 0, 0, 0.0
        self._reports = ReportMeter(plan, bundle, wanted)
        # The real noise is at most about the power, and a poor estimate wants some more.
        self._exponents = range(LOWEST_EXPONENT, 5 + math.ceil(math.log2(1 + link.power)))
        self._exponents = self._exponents if wants_gmi(link, wanted) else range(0)
        self._before: dict[str, np.ndarray] = {}

    def measure_pilots(self, pilots: Pilots, received: np.ndarray) -> None:
        if pilots.block in self._measured:
            self._pilot_energy += float(np.vdot(pilots.symbols, pilots.symbols).real)
            if self._recorder and self._plan.link.feedback != "reciprocal":
                self._recorder.pilots(pilots, received)

    def measure(self, burst: Burst, channel: np.ndarray, estimate: np.ndarray) -> list[Stretch]:
        """Send the burst. If it is part of a packet, return its stretches for the decoder."""
        pairs = self._plan.blind_scheme.pairs_symbols and burst.precoding.made is BLIND
        lone = burst.stop - (burst.stop - burst.start) % 2 if pairs else burst.stop
        kept = self._send(burst._replace(stop=lone), channel, estimate, pairs)
        if lone < burst.stop:
            single = burst.precoding._replace(
                precoder=burst.precoding.precoder[:, :, :, :1] * 2**0.5
            )
            kept += self._send(
                burst._replace(start=lone, precoding=single), channel, estimate, False
            )
        self.finish(burst, channel, estimate)
        return kept

    def counts(self, burst: Burst) -> bool:
        return burst.block in self._measured

    def finish(self, burst: Burst, channel: np.ndarray, estimate: np.ndarray) -> None:
        if self.counts(burst):
            self._reports.measure(burst, channel)
            # A user who shares its symbols has one sample of each, after its combiner.
            antennas = 1 if burst.precoding.beams else self._plan.link.rx_antennas
            self._samples += antennas * (burst.stop - burst.start)
            if burst.stop == self._plan.data_length:
                self._close_block(burst.block, channel, estimate)

    def take(
        self,
        burst: Burst,
        stretch: Stretch | None,
        information: np.ndarray | None,
        radiated: np.ndarray,
        residual: np.ndarray,
    ) -> None:
        """This user's part of shared symbols: their `information`, or samples to decide on."""
        sums = self._sums if self.counts(burst) else Sums(self._bundle.packs)
        energy = sums.of("energy", 2)
        energy[:, 0, 0] += radiated
        energy[:, 0, 1] += residual
        before: np.ndarray | float = 0.0
        if information is not None and not self.is_tracing:
            sums.of("information")[...] += information
        elif information is None and stretch and isinstance(self._modem, ConstellationModem):
            before = _density(sums.get("information"))
            self._modem.receive(stretch, sums)
            information = stretch.samples["information"]
        if stretch and information is not None:
            stretch.samples["information"] = information
            stretch.density = _density(information) - before
            if self.counts(burst):
                self._add_extras(stretch)

    def record(
        self, burst: Burst, start: int, stretch: Stretch, channel: np.ndarray, estimate: np.ndarray
    ) -> None:
        if self._recorder:
            self._recorder.data(burst, start, stretch, channel, estimate)

    def _send(
        self, burst: Burst, channel: np.ndarray, estimate: np.ndarray, pairs: bool
    ) -> list[Stretch]:
        kept, counts = [], burst.block in self._measured
        sums = self._sums if counts else Sums(self._bundle.packs)  # Packets begin sooner.
        for start, stretch in self._stretches(burst, channel, estimate):
            self._check_stop()
            stretch = rows.whitened(alamouti.paired(stretch) if pairs else stretch)
            before = _density(sums.get("information")) if burst.packet else 0.0
            self._modem.send(stretch, sums)
            if burst.packet:
                density = _density(stretch.samples["information"]) - before
                kept.append(replace(stretch, samples={}, density=density))
            if counts:
                self._add_extras(stretch)
            if counts and self._recorder:
                received = self._as_received(stretch, pairs)
                self._recorder.data(burst, start, received, channel, estimate)
        return kept

    def _add_extras(self, stretch: Stretch) -> None:
        for exponent in filter(None, self._exponents):
            scaled = replace(stretch, noise=stretch.noise * 2.0**exponent)
            self._modem.add_density(scaled, self._sums.of(f"scaled {exponent}", 2))
        if self._carried:
            self._carried.add(stretch)

    def _as_received(self, stretch: Stretch, pairs: bool) -> Stretch:
        stretch = rows.unwhitened(stretch)
        stretch = alamouti.unpaired(stretch) if pairs else stretch
        if self._modes is not None:
            samples = np.ascontiguousarray(stretch.samples["y"])
            stretch.samples["y"] = self._bundle.mixed_rows(self._modes, samples)
        return stretch

    def _stretches(
        self, burst: Burst, channel: np.ndarray, estimate: np.ndarray
    ) -> Iterator[tuple[int, Stretch]]:
        plan, bundle, precoder = self._plan, self._bundle, burst.precoding.precoder
        precoded = bundle.product(channel, precoder)
        believed = precoded if estimate is channel else bundle.product(estimate, precoder)
        if self._modes is not None:
            turn = self._modes.conj().T
            precoded, believed = (
                bundle.mixed_rows(turn, precoded),
                bundle.mixed_rows(turn, believed),
            )
        powers = layout.empty((len(precoder), 1, precoder.shape[3]), bundle.dtype)
        stream_powers(precoder, powers)
        for start in range(burst.start, burst.stop, self._longest):
            stop = min(start + self._longest, burst.stop)
            positions = slice(start, stop) if plan.fading.varies else slice(1)
            basis, roots = plan.data_basis[positions], [row[positions] for row in self._error_roots]
            noise = rows.noise_levels(roots, precoder)
            leakage = bundle.product(roots[0], precoder) if self._true_mi else None
            stretch = Stretch(stop - start, precoded, believed, noise, powers, leakage)
            if self._combines:
                stretch.channel = bundle.combined(precoded, basis)
                stretch.estimate = bundle.combined(believed, basis)
            elif plan.fading.varies:
                stretch.basis = basis.astype(bundle.dtype, order="C")
            yield start, stretch

    def _close_block(self, block: int, channel: np.ndarray, estimate: np.ndarray) -> None:
        link, bundle = self._plan.link, self._bundle
        self._blocks += 1
        if self._modem.rates_per_stream:
            self.tally["per_stream"] = np.array(1)
        if "mse" in self._wanted:
            views = (bundle.combined(matrix, self._data_view) for matrix in (channel, estimate))
            add_squared_error(*views, self._sums.of("squared_error"))
        if self._carried:
            rates = self._carried.close_block() / (link.block_length * math.log(2))
            self._sums.of("outage").reshape(-1)[:] += rates < (link.outage_rate or 0) * (1 - TIE)
            self.tally.add("histogram", rate_histogram(self._plan, rates, self._weights))
        self.credit(block, self._sample_ratios)

    def credit(self, block: int, ratios: Callable[[], Ratios]) -> None:
        """Credit what this block added to the part of a recording that each lane played."""
        recording = self._plan.fading
        if not isinstance(recording, Recorded) or self._recorder:
            return
        length, count = len(recording.channels), recording.segments
        places = recording.places(self._first_lane + np.arange(self._bundle.lanes), block)
        for name, sums in ratios().items():
            so_far = np.array(np.broadcast_arrays(*sums))
            tops, bottoms = so_far - self._before.get(name, 0)
            self.tally.add_segments(name, tops, bottoms, places * count // length, count)
            self._before[name] = so_far

    def ratios(self, feedback_bits: int) -> Ratios:
        reported = self._plan.link.reports_gains
        return self._sample_ratios() | (
            self._reports.ratios(self._blocks, feedback_bits) if reported else {}
        )

    def _sample_ratios(self) -> Ratios:
        link, blocks = self._plan.link, self._blocks
        sums = {name: layout.from_packs(packed)[:, 0].T for name, packed in self._sums.items()}
        symbols = blocks * link.block_length
        per_bit = symbols * math.log(2)
        ratios: Ratios = {"tx_power": (sums["energy"][0] + self._pilot_energy, symbols)}
        if "information" in sums:
            information = sums["information"][0]
            ratios["rate"] = information, per_bit
            ratios["noise_ratio"] = sums["energy"][1], self._samples
        if "squared_error" in sums:
            ratios["mse"] = sums["squared_error"][0], blocks * link.rx_antennas * link.tx_antennas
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
        if self._true_mi:
            if "true_excess" in sums:
                low, high = sums["true_excess"]
            else:
                low = high = sums["true_information"][0] - information
            ratios["true_mi"] = information + (low + high) / 2, per_bit
            ratios["true_mi_low"] = information + low, per_bit
            ratios["true_mi_high"] = information + high, per_bit
            ratios["true_mi_excess"] = (low + high) / 2, per_bit
        if link.outage_rate is not None and self.rates_blocks:
            ratios["outage"] = sums["outage"][0], blocks
        return ratios

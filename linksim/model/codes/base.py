"""What the codes share. A packet of k bits fills the data elements of a block."""

from .. import schedule
from ..estimators import blind_streams, estimator_of
from ..fading import fading_of
from ..precoders import blind_scheme_of, precoder_of
from ..variant import Held, Variant

RATE_KEYS = ("data_rate", "mcs", "mcs_table")
ADAPTATION_KEYS = ("rate_margin_db", "target_bler", "outer_loop_step_db")
HARQ_KEYS = ("harq_rounds", "harq_combining", "harq_processes")


class Code(Variant):
    sends_packets = True
    has_theory = False
    has_decoder = False
    rate_keys: tuple[str, ...] = ("mcs", "mcs_table")  # The first is a number, or "adaptive".

    @property
    def is_adaptive(self) -> bool:
        """Whether the transmitter needs quality reports."""
        return bool(self.link.rate_policy) or getattr(self.link, self.rate_keys[0]) == "adaptive"

    @property
    def has_outer_loop(self) -> bool:
        return self.is_adaptive and self.link.target_bler is not None and not self.link.rate_policy

    @property
    def lane_entries(self) -> float:
        """About how many numbers one lane's buffers hold for each HARQ process."""
        return 1.0

    @property
    def process_entries(self) -> float:
        """The memory of one lane's HARQ process and its acknowledgement, in complex entries."""
        return 8.0

    def held_entries(self, span: int) -> dict[Held, float]:
        """Packets and `outage_rate` keep a channel that varies for each symbol of a block."""
        link = self.link
        if not (fading_of(link).varies or link.is_wideband):
            return {}
        streams = link.tx_antennas if link.policy else self._streams
        rows, streams = (1, 1) if link.has_downlink else (link.rx_antennas, streams)
        by_symbol = 2 * rows * streams if self.sends_packets else 0
        if self.sends_packets or link.outage_rate is not None:
            by_symbol += 4 * rows
        return {Held.SYMBOLS: by_symbol * self._elements}

    @property
    def _elements(self) -> int:
        return self.link.block_length * self.link.subcarriers

    @property
    def _streams(self) -> int:
        return self._streams_with(estimator_of(self.link).pilot_lengths()[-1])

    def _streams_with(self, modes: int) -> int:
        """The most in any data symbol."""
        link = self.link
        directions = blind_streams(link, modes)
        blind, adaptive = (f(link).streams(directions) for f in (blind_scheme_of, precoder_of))
        if not link.reports_gains:
            return blind
        return adaptive if schedule.is_never_blind(link) else max(blind, adaptive)

    def check_fit(self, data_length: int) -> None:
        """Refuse a packet that cannot fit this many data symbols, counted over all subcarriers."""

    def check_streams(self, streams: int) -> None:
        """Refuse more streams than its detector can separate."""

    def packet_bits(self, data_length: int, streams: float) -> float | None:
        """k, if it is known beforehand."""
        return None

    def idle_keys(self) -> dict[str, str]:
        link, rate = self.link, self.rate_keys[0]
        others = (name for name in RATE_KEYS if name not in self.rate_keys)
        idle = dict.fromkeys(others, f"code = {link.code!r} takes its rate from {rate}")
        if link.sends_cqi:
            idle.pop("mcs_table", None)
        if link.rate_policy:
            idle |= dict.fromkeys((rate, *ADAPTATION_KEYS), "your own rate_policy sets the rate")
        elif not self.is_adaptive:
            idle |= dict.fromkeys(ADAPTATION_KEYS, f"{rate} is not 'adaptive'")
        elif not self.has_outer_loop:
            idle["outer_loop_step_db"] = "there is no target_bler"
        if not self.has_decoder:
            idle["decoder_iterations"] = f"code = {link.code!r} runs no decoder"
        if link.harq_rounds == 1:
            idle["harq_combining"] = "harq_rounds = 1 sends no packet twice"
        return idle


class NoCode(Code):
    sends_packets = False
    is_adaptive = False
    process_entries = 0.0

    def idle_keys(self) -> dict[str, str]:
        keys = (*RATE_KEYS, *ADAPTATION_KEYS, *HARQ_KEYS, "decoder_iterations", "rate_policy")
        return dict.fromkeys(keys, "code = 'none' sends no packets")

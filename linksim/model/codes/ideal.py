"""Two ideal codes: one that achieves capacity, and a random code of finite block length.

    capacity:  decoded if the sum over the symbols of log2|I + Ghat Ghat^H / s| reaches k
    random:    lost with the probability exp(-max(0, I - ln(2^k - 1)))

I is the summed information density of the packet's samples, in nats. The second line is the
dependence-testing bound of Polyanskiy, Poor and Verdu. Incremental redundancy adds the sums of a
packet's rounds. Chase combining sends the same symbols again, and stacks the rounds' channels.
"""

from ..fading import fading_of
from .base import Code


class CapacityCode(Code):
    has_theory = True
    rate_keys = ("data_rate",)

    @property
    def stacks_rounds(self) -> bool:
        return self.link.harq_combining == "chase" and self.link.harq_rounds > 1

    @property
    def lane_entries(self) -> float:
        link = self.link
        kept = link.harq_rounds * link.rx_antennas * link.tx_antennas * self._elements
        return kept if self.stacks_rounds else 1.0

    @property
    def process_entries(self) -> float:
        """Chase combining keeps each round's channels: by symbol, where they move."""
        link = self.link
        if not self.stacks_rounds:
            return super().process_entries
        precoders = 2 if link.reports_gains else 1  # The blind one, and the report's.
        matrices = self._elements if fading_of(link).varies or link.is_wideband else precoders
        channel = 1 if link.has_downlink else link.rx_antennas * link.tx_antennas
        return super().process_entries + link.harq_rounds * matrices * channel

    def packet_bits(self, data_length: int, streams: float) -> float | None:
        return None if self.is_adaptive else float(self.link.data_rate) * data_length

    def remarks(self) -> list[str]:
        remark = "code = 'capacity' decodes by the log-determinant, whatever the modulation"
        return [] if self.link.modulation == "gaussian" else [remark]


class RandomCode(CapacityCode):
    has_theory = False

    @property
    def process_entries(self) -> float:
        """Chase combining also keeps the sent symbols, and each round's received samples."""
        link = self.link
        streams, rows = (1, 1) if link.has_downlink else (link.tx_antennas, link.rx_antennas)
        samples = self._elements * (streams + link.harq_rounds * rows)
        return super().process_entries + (samples if self.stacks_rounds else 0)

    def remarks(self) -> list[str]:
        return []

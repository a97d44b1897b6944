"""The adaptive precoders, of unit power: tr(F^H F) = 1. `max_streams` keeps the strongest modes.

Each subband has its own. Under power_control = "band", their mean over the subcarriers is 1.
"""

from ..band.grid import grid_of
from ..reports import report_format_of
from ..variant import Variant


class Precoder(Variant):
    predicts = False  # Whether it depends on the report's age.
    spends_on_average = False  # Whether its power differs from one report to the next.
    cached_entries = 0.0  # What it works on for each basis term, if that can exceed the channel.

    @property
    def spans_band(self) -> bool:
        """Whether the subbands share one water level, and so differ in power."""
        return self.link.power_control == "band" and grid_of(self.link).subbands > 1

    def streams(self, blind: int) -> int:
        """The columns of F, where the blind precoder has `blind` columns."""
        raise NotImplementedError

    @property
    def symbol_work(self) -> float:
        """Drawing u and n, and forming y = H F u + n and its information density."""
        rx, tx = self.link.rx_antennas, self.link.tx_antennas
        return 20.0 + 4 * rx * min(rx, tx) + 5 * (rx + tx)

    def block_work(self, symbol_work: float) -> float:
        """A block's multiplications: its symbols, and the decomposition of a report."""
        rx, tx = self.link.rx_antennas, self.link.tx_antennas
        elements = self.link.block_length * self.link.subcarriers
        return symbol_work * elements + 20 * rx * tx * max(rx, tx) * grid_of(self.link).subbands

    def idle_keys(self) -> dict[str, str]:
        own = ("max_streams", "power_control") if self.link.policy else ()
        return dict.fromkeys(own, "your own policy chooses the streams and their powers")


class WaterFilling(Precoder):
    """F = V diag(p)^(1/2) for the report U diag(g)^(1/2) V^H, with p = (mu - s / (P g))^+."""

    def streams(self, blind: int) -> int:
        link = self.link
        return min(link.rx_antennas, link.tx_antennas, link.max_streams or link.tx_antennas)


class WaterFillingOverTime(WaterFilling):
    """Goldsmith and Varaiya's power control: one level mu for all reports, so E tr(F^H F) = 1."""

    spends_on_average = True


class HedgedWaterFilling(Precoder):
    """Water-filling on the predicted channel, whose unknown part counts as Rayleigh scatter.

    The powers are a fixed point of the large-system rate of that Rician channel; docs/feedback.md
    has the iteration. It is water-filling at confidence 1, and the blind precoder at 0.
    """

    predicts = True
    rounds = 8

    def streams(self, blind: int) -> int:
        return min(blind, self.link.max_streams or blind)


class Codeword(Precoder):
    """F is the reported codeword."""

    def streams(self, blind: int) -> int:
        return report_format_of(self.link).rank


class HedgedCodeword(Codeword):
    """F = [sqrt(c) codeword, sqrt(1 - c) blind precoder], for the prediction's confidence c."""

    predicts = True

    def streams(self, blind: int) -> int:
        return super().streams(blind) + blind

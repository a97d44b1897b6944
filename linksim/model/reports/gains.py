"""Reports that list the estimate's entries: r = Hhat + n, or r = q(Hhat) + n.

The quantiser q rounds each real number, less its mean, at the scale of its standard deviation.
Its L levels are labelled in natural binary from the lowest, so q = step sum_j (+-1) 2^j / 2.
If each bit flips with the chance p, the level q' that arrives has

    E[q' | q] = (1 - 2 p) q,    Var[q' | q] = p (1 - p) step^2 (L^2 - 1) / 3
"""

from .base import ReportFormat
from .quantiser import Quantiser, quantiser

UNQUANTISED_BITS = 32  # per real number


class Gains(ReportFormat):
    is_linear = True

    @property
    def is_exact(self) -> bool:  # type: ignore[override]
        return not (self.link.feedback_bits or self.noise)

    @property
    def is_whole(self) -> bool:
        """One of several users reports only its strongest row, unless earlier reports are in use.

        Each strongest row has its own combiner and phase, so a series of them cannot be filtered.
        """
        link = self.link
        return not link.has_downlink or link.rx_antennas == 1 or self.history > 0

    @property
    def subband_bits(self) -> int:
        link = self.link
        rows = link.rx_antennas if self.is_whole else 1
        return 2 * rows * link.tx_antennas * (link.feedback_bits or UNQUANTISED_BITS)

    @property
    def noise(self) -> float:
        snr_db = self.link.feedback_snr_db
        return 0.0 if snr_db is None else 10 ** (-snr_db / 10)

    def idle_keys(self) -> dict[str, str]:
        return {"codebook_rank": "no built-in codebook is in use"} | self._idle_errors()

    def _idle_errors(self) -> dict[str, str]:
        return {"feedback_bit_errors": "it needs feedback_bits or a feedback_codebook"}

    def remarks(self) -> list[str]:
        counted = self.link.feedback_rate and not self.link.feedback_bits
        remark = f"an unquantised report counts {UNQUANTISED_BITS} bits per real number"
        return [remark] if counted else []


class NoReports(Gains):
    """Of a link that sends none. It reads no key, since idle keys are not checked."""

    is_exact = True
    bits = 0
    noise = 0.0


class QuantisedGains(Gains):
    is_linear = False

    @property
    def quantiser(self) -> Quantiser:
        return quantiser(self.link.feedback_bits)

    @property
    def gain(self) -> float:
        return (1 - 2 * self.link.feedback_bit_errors) * self.quantiser.gain

    @property
    def distortion(self) -> float:
        chance, rounding = self.link.feedback_bit_errors, self.quantiser
        of_flips = chance * (1 - chance) * rounding.step**2 * (rounding.levels**2 - 1) / 3
        return (1 - 2 * chance) ** 2 * rounding.distortion + of_flips

    def _idle_errors(self) -> dict[str, str]:
        return {}

"""What the report formats share. The predictor sees a report r of the estimate hhat as

    r = gain * hhat + d + n

where d is uncorrelated distortion (Bussgang's decomposition) and n is the feedback link's noise.
"""

from collections.abc import Callable

import numpy as np

from ..band.grid import grid_of
from ..variant import Variant

# From a count and a generator to estimates, [draw, subband, rx, tx].
Draw = Callable[[int, np.random.Generator], np.ndarray]
CQI_BITS = 4


class ReportFormat(Variant):
    is_exact = False  # Whether the transmitter gets the estimate itself.
    is_linear = False  # Whether it gets the estimate plus Gaussian noise, if any.
    keeps_phase = True  # Whether it is known to approximate the gains, and not just a direction.
    selects_antenna = False  # Whether the codewords are the single antennas.
    spans_band = False  # Whether a subband's precoder depends on the other subbands.
    rank = 0  # The streams of the precoder that a report names; 0 if it describes the channel.

    def for_estimate(self, factor: Callable[[], np.ndarray], draw: Draw) -> "ReportFormat":
        """This format, for estimates with the factor [source, tx], if its gain depends on them."""
        return self

    def reported_rows(self, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Without `keeps_phase`: what the transmitter gets of these rows, [draw, subband, tx]."""
        raise NotImplementedError

    @property
    def history(self) -> int:
        """How many earlier reports the prediction, or an own policy, uses beside the newest."""
        link = self.link
        predicts = link.predicts_at("transmitter") and not self.rank
        return link.report_history if link.reports_gains and (predicts or link.policy) else 0

    @property
    def is_whole(self) -> bool:
        """Whether a report lists the whole estimate, [rx, tx], and not a row or a codeword."""
        return False

    @property
    def takes_strongest_row(self) -> bool:
        """Whether one of several users reports on its strongest receive mode alone."""
        return self.link.has_downlink and self.link.rx_antennas > 1 and not self.is_whole

    @property
    def tones(self) -> np.ndarray:
        """The subcarriers of the estimate from which a report is made."""
        return np.arange(self.link.subcarriers) if self.rank else grid_of(self.link).centres

    @property
    def bits(self) -> int:
        """The size of one report: the largest, which is what the feedback link reserves."""
        return self.channel_bits + self.quality_bits

    @property
    def channel_bits(self) -> int:
        return grid_of(self.link).subbands * self.subband_bits

    @property
    def quality_bits(self) -> int:
        return CQI_BITS * self.link.sends_cqi

    @property
    def subband_bits(self) -> int:
        raise NotImplementedError

    @property
    def report_entries(self) -> int:
        """The complex numbers of one report in memory."""
        link = self.link
        columns = self.rank or (link.rx_antennas if self.is_whole else 1)
        return grid_of(link).subbands * link.tx_antennas * columns

    @property
    def search_work(self) -> float:
        """About the multiplications, or the nanoseconds in NumPy, that one report takes."""
        return 0.0

    @property
    def gain(self) -> float:
        return 1.0

    @property
    def distortion(self) -> float:
        """The variance of d, relative to that of the estimate's scatter."""
        return 0.0

    @property
    def noise(self) -> float:
        """The variance of n, for each reported gain."""
        return 0.0

"""What the data symbols are, Gaussian or of a constellation, and what their detection takes."""

from .. import limits
from ..errors import InputError
from ..keys.link_keys import LinkKeys
from .constellation import BITS
from .variant import Variant

POSTERIOR_DRAWS = 256  # For each Gaussian symbol vector, to measure `true_mi`.


class Modulation(Variant):
    """Gaussian symbols, which need no detector."""

    true_mi_passes = POSTERIOR_DRAWS

    @property
    def passes(self) -> int:
        """The factor by which measuring multiplies the work of a symbol."""
        return self.true_mi_passes if "true_mi" in self.link.measure else 1

    @property
    def keeps_samples(self) -> bool:
        """Whether the received samples are stored, and not only summed."""
        return bool(self.link.measure)

    def check_streams(self, streams: int) -> None:
        """Refuse more streams than the detector can separate or search."""


class Constellation(Modulation):
    true_mi_passes = 2
    keeps_samples = True

    @property
    def symbol_work(self) -> float:
        """A search over all symbol vectors, or else a linear detector."""
        link = self.link
        candidates = 2 ** (BITS[link.modulation] * link.tx_antennas)
        most = limits.ML_CANDIDATES if link.detector == "ml" else limits.JOINT_CANDIDATES
        return (link.rx_antennas + 10) * candidates if candidates <= most else 50 * link.tx_antennas

    def check_streams(self, streams: int) -> None:
        link = self.link
        bits = BITS[link.modulation] * streams
        search = f"{streams} streams of {link.modulation} make 2^{bits} candidates per symbol"
        if link.detector == "zf" and streams > link.rx_antennas:
            raise InputError(
                f"detector = 'zf' needs no more streams than rx_antennas = {link.rx_antennas}; "
                f"got {streams} streams. Use detector = 'lmmse', or fewer streams"
            )
        if link.detector == "ml" and 2**bits > limits.ML_CANDIDATES:
            raise InputError(
                f"detector = 'ml' searches at most {limits.ML_CANDIDATES:,} candidates; {search}. "
                "Use detector = 'lmmse', a smaller modulation or fewer streams"
            )
        if "true_mi" in link.measure and 2**bits > limits.JOINT_CANDIDATES:
            raise InputError(
                f"measure = ['true_mi'] sums over at most {limits.JOINT_CANDIDATES:,} candidates; "
                f"{search}. Use a smaller modulation, or fewer streams"
            )


def modulation_of(link: LinkKeys) -> Modulation:
    return Modulation(link) if link.modulation == "gaussian" else Constellation(link)

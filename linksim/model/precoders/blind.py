"""How data is sent without a report, along the directions of `signalling`."""

import numpy as np

from ..signalling import Signalling
from ..variant import Variant


class Multiplexing(Variant):
    """x = F u: each direction carries a stream of its own."""

    pairs_symbols = False

    def streams(self, directions: int) -> int:
        """The data symbols sent in one symbol period."""
        return directions

    def precoder(self, signalling: Signalling) -> np.ndarray:
        return signalling.blind_precoder


class Alamouti(Multiplexing):
    """Alamouti's space-time block code on the two strongest directions, at equal power.

        x[t] = F (u1, u2),    x[t + 1] = F (-u2^*, u1^*)

    Pairs start at the first data symbol. A last blind symbol that has no partner sends one stream
    along the first direction, at the whole power.
    """

    pairs_symbols = True

    def streams(self, directions: int) -> int:
        return 1

    def precoder(self, signalling: Signalling) -> np.ndarray:
        return signalling.directions[:, :2] / np.sqrt(2)

    def idle_keys(self) -> dict[str, str]:
        return {"stream_power": "blind_scheme = 'alamouti' has equal powers"}

    def remarks(self) -> list[str]:
        unused = self.link.tx_antennas > 2 and not self.link.reports_covariance
        remark = "blind_scheme = 'alamouti' sends blind data from two of the antennas"
        return [remark] if unused else []


BLIND_SCHEMES = {"multiplexing": Multiplexing, "alamouti": Alamouti}

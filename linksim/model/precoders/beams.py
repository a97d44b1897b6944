"""One beam for each of the n users that are served, from the rows A of their reported channels.

    F = A^H (A A^H + c I)^-1,    with each column scaled to the power 1 / n

Row k is scaled by sqrt(P[k] / s[k]), so c = n is the regulariser n s / P of "rzf". Zero forcing has
c = 0, and maximum ratio F = A^H.
"""

import numpy as np

from ...keys.link_keys import LinkKeys
from ..band.grid import grid_of
from ..estimators import estimator_of
from ..fading import fading_of
from ..variant import Held
from .variants import Precoder

# A prediction weaker than this has no useful direction, so the report stands in, at this scale.
FAINT = 1e-4
# Selection takes sum rates this close, relatively, for equal, and then the first user.
SELECTION_TIE = 1e-5
# Eigenmodes with less than this share of the power are too weak to invert in single precision.
WEAKEST_MODES = 1e-6


class Regularised(Precoder):
    inverts = True
    regulariser = 1.0  # for each user that is served

    def __init__(self, link: LinkKeys) -> None:
        super().__init__(link)
        self.predicts = link.predicts_at("transmitter")
        self.cached_entries = link.users * max(link.tx_antennas, link.users) / 4

    def streams(self, blind: int) -> int:
        """Each user decodes its own."""
        return 1

    def response(self, eigenvalues: np.ndarray, regulariser: float) -> np.ndarray:
        """F = A^H f(A A^H): f at these eigenvalues."""
        return 1 / (eigenvalues + self.regulariser * regulariser)

    def beams(self, rows: np.ndarray, regulariser: float) -> np.ndarray:
        """A^H (A A^H + c I)^-1, [..., tx, user], for the rows A [..., user, tx]."""
        gram = rows @ rows.conj().mT + regulariser * np.eye(rows.shape[-2])
        return rows.conj().mT @ np.linalg.inv(gram)

    def block_work(self, symbol_work: float) -> float:
        """The users share their symbols, y = G u + n, and each forms its row of G = H F."""
        link, users = self.link, self.link.users
        precoding = 8 * link.rx_antennas * link.tx_antennas * users
        return users * ((20 + 4 * users) * link.block_length + precoding) * link.subcarriers

    def held_entries(self, span: int) -> dict[Held, float]:
        """H F and Hhat F, and the beams: each report that arrives begins a burst with new ones."""
        link = self.link
        bursts = min(link.users, link.delay_jitter + 1, link.block_length) + 1
        waiting = bursts * (1 + estimator_of(link).window[-1])
        return {
            Held.CHANNELS: 2 * fading_of(link).terms * link.rx_antennas * link.users,
            Held.BEAMS: (2 + waiting) * max(link.tx_antennas, link.users) * grid_of(link).subbands,
        }

    def idle_keys(self) -> dict[str, str]:
        idle = {"max_streams": "each user gets one beam"}
        if self.link.policy:
            idle |= dict.fromkeys(("precoding", "selection"), "your own policy chooses the beams")
        return idle


class ZeroForcing(Regularised):
    regulariser = 0.0


class MaximumRatio(Regularised):
    inverts = False

    def response(self, eigenvalues: np.ndarray, regulariser: float) -> np.ndarray:
        return np.ones_like(eigenvalues)

    def beams(self, rows: np.ndarray, regulariser: float) -> np.ndarray:
        return rows.conj().mT


BEAMS = {"rzf": Regularised, "zf": ZeroForcing, "mrt": MaximumRatio}

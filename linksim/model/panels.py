"""The antennas of one end: a panel of cross-polarised pairs, or else a row of vertical elements.

Port `polarisation * N1 * N2 + a * N2 + b` of a panel is the element a across and b up, as in
3GPP TS 38.214, 5.2.2.2.1. Neighbours are half a wavelength apart.
"""

from typing import NamedTuple

import numpy as np

from ..keys.link_keys import LinkKeys
from .linalg import exponential

ONE_ANTENNA = {"tx_antennas": 1, "tx_panel": None, "covariance": None}  # Keys, for a copy.


class Array(NamedTuple):
    across: int
    up: int
    slants_deg: tuple[float, ...]  # Of each polarisation, from the vertical.

    def correlation(self, rho: complex) -> np.ndarray:
        """[port, port]: rho between neighbours along each dimension, 0 between polarisations."""
        one = np.kron(exponential(rho, self.across), exponential(rho, self.up))
        return np.kron(np.eye(len(self.slants_deg)), one)


def tx_array(link: LinkKeys) -> Array:
    return Array(*link.tx_panel, (-45, 45)) if link.tx_panel else Array(link.tx_antennas, 1, (0,))


def rx_array(link: LinkKeys) -> Array:
    return Array(*link.rx_panel, (0, 90)) if link.rx_panel else Array(link.rx_antennas, 1, (0,))

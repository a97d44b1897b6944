"""The antennas of one end: a panel of cross-polarised pairs, or else a row of vertical elements.

Port `polarisation * N1 * N2 + a * N2 + b` of a panel is the element a across and b up, as in
3GPP TS 38.214, 5.2.2.2.1. Neighbours are half a wavelength apart. The array faces +x, so across is
y and up is z. Angles are in radians: the azimuth from +x towards +y, and the zenith from +z.
"""

import math
from typing import NamedTuple

import numpy as np

from ..keys.link_keys import LinkKeys
from .linalg import exponential

ONE_ANTENNA = {"tx_antennas": 1, "tx_panel": None, "covariance": None}  # Keys, for a copy.


class Array(NamedTuple):
    across: int
    up: int
    slants_deg: tuple[float, ...]  # Of each polarisation, from the vertical.

    @property
    def ports(self) -> int:
        return self.across * self.up * len(self.slants_deg)

    @property
    def positions(self) -> np.ndarray:
        """[element, 2]: y and z from the centre, in wavelengths."""
        places = np.indices((self.across, self.up)).reshape(2, -1).T
        return (places - places.mean(0)) / 2

    @property
    def fields(self) -> np.ndarray:
        """[slant, 2]: the vertical and the horizontal part (model 2 of TR 38.901, 7.3.2)."""
        slants = np.radians(self.slants_deg)
        return np.column_stack([np.cos(slants), np.sin(slants)])

    def steering(self, azimuths: np.ndarray, zeniths: np.ndarray) -> np.ndarray:
        """[..., element]: exp(2 pi j position . direction)."""
        directions = np.stack([np.sin(zeniths) * np.sin(azimuths), np.cos(zeniths)], -1)
        return np.exp(2j * np.pi * np.tensordot(directions, self.positions.T, 1))

    def correlation(self, rho: complex) -> np.ndarray:
        """[port, port]: rho between neighbours along each dimension, 0 between polarisations."""
        one = np.kron(exponential(rho, self.across), exponential(rho, self.up))
        return np.kron(np.eye(len(self.slants_deg)), one)


def element_gain(pattern: str, azimuths: np.ndarray, zeniths: np.ndarray) -> np.ndarray:
    """In power. TR 38.901, table 7.3-1, has 8 dBi, a beam of 65 degrees and a floor 30 dB down."""
    if pattern == "omni":
        return np.ones_like(azimuths)
    wrapped = azimuths - 2 * np.pi * np.rint(azimuths / (2 * np.pi))
    loss_db = 12 * (wrapped**2 + (zeniths - np.pi / 2) ** 2) / math.radians(65) ** 2
    return np.exp((8 - np.minimum(loss_db, 30)) * (math.log(10) / 10))


def tx_array(link: LinkKeys) -> Array:
    return Array(*link.tx_panel, (-45, 45)) if link.tx_panel else Array(link.tx_antennas, 1, (0,))


def rx_array(link: LinkKeys) -> Array:
    return Array(*link.rx_panel, (0, 90)) if link.rx_panel else Array(link.rx_antennas, 1, (0,))

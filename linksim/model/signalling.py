"""The pilots and the blind precoder, along the m strongest modes of R = U diag(g) U^H.

    X = U_m diag(e)^(1/2) S,    F = U_m diag(shares)^(1/2)

The rows of S are orthonormal (DFT) sequences. The pilot energies e[i] = (mu - 1 / g[i])^+ are
water-filled, which gives the least mean squared error of the LMMSE estimate. Several subcarriers
all carry these pilots, unless they are on a comb, which `band/comb.py` describes.
"""

from dataclasses import dataclass, replace

import numpy as np

from .band.comb import antennas_on_comb
from .linalg import modes
from .waterfilling import pour


@dataclass(frozen=True)
class Signalling:
    pilots: np.ndarray  # [tx, pilot symbol], or [subcarrier, tx, pilot symbol] for several
    directions: np.ndarray  # [tx, stream], orthonormal
    pilot_energies: np.ndarray  # [stream], over all pilot symbols
    shares: np.ndarray  # [stream], of the data power

    @property
    def blind_precoder(self) -> np.ndarray:
        """[tx, stream], of unit power."""
        return self.directions * np.sqrt(self.shares)

    @property
    def pilot_columns(self) -> np.ndarray:
        """[pilot symbol * subcarrier, tx, 1], in the order in which they are sent."""
        return np.moveaxis(self.pilots, -1, 0).reshape(-1, len(self.directions), 1)

    def over_band(self, subcarriers: int, spacing: int) -> "Signalling":
        if spacing == 1:
            shape = subcarriers, *self.pilots.shape[-2:]
            return replace(self, pilots=np.broadcast_to(self.pilots, shape))
        length, streams = self.pilots.shape[1], len(self.shares)
        turns = antennas_on_comb(subcarriers, length, spacing, streams)
        each = self.pilot_energies.sum() / length
        pilots = self.directions.T[turns].mT * np.sqrt(each)
        energies = each * np.bincount(turns.ravel(), minlength=streams) / subcarriers
        return replace(self, pilots=pilots, pilot_energies=energies)


def signalling(
    covariance: np.ndarray,
    pilot_length: int,
    pilot_energy: float,
    shares: tuple[float, ...],
    given: np.ndarray | None = None,
) -> Signalling:
    """Train and send along the strongest modes, with the pilot energy water-filled over them.

    Without covariance feedback the transmitter assumes the identity, which makes this
    orthogonal pilots of equal power. `given` pilots, of unit energy, take their place.
    """
    streams = len(shares)
    gains, vectors = modes(covariance)
    directions, energies = vectors[:, :streams], pour(gains[:streams], pilot_energy)
    if given is not None:
        pilots = given * np.sqrt(pilot_energy)
        energies = np.linalg.norm(directions.conj().T @ pilots, axis=-1) ** 2
        energies = energies.reshape(-1, streams).mean(0)
        return Signalling(pilots, directions, energies, np.array(shares))
    if pilot_length in (0, streams):
        sequences = np.eye(streams, pilot_length, dtype=complex)
    else:
        turns = np.outer(np.arange(streams), np.arange(pilot_length)) / pilot_length
        sequences = np.exp(-2j * np.pi * turns) / np.sqrt(pilot_length)
    pilots = (directions * np.sqrt(energies)) @ sequences
    return Signalling(pilots, directions, energies, np.array(shares))

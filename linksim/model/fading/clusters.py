"""The clusters and rays of a clustered delay line (3GPP TR 38.901, 7.7.1), and their ensemble.

A cluster has 20 rays of equal power. Each draw pairs their four angles at random, and gives each
ray a polarisation matrix with four uniform phases, whose cross terms are weaker by the XPR. A
specular ray has the matrix diag(1, -1). It is held as a cluster of 20 rays that coincide.

Angles are in radians: the zenith from +z, and the azimuth from the transmitter's boresight +x.
"""

import functools
import math
import tomllib
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

from ..linalg import covariance_of
from ..panels import Array, element_gain

RAYS = 20
SECTOR = math.radians(120)  # Over which several users lie.
GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


class Rays(NamedTuple):
    """One draw for each lane. The angles are [lane, cluster, ray]."""

    aod: np.ndarray
    zod: np.ndarray
    aoa: np.ndarray
    zoa: np.ndarray
    phases: np.ndarray  # [lane, 2, 2, cluster, ray], of the polarisation matrix
    travel: np.ndarray  # [lane, 1, 1]: the azimuth


class Clusters(NamedTuple):
    delays: np.ndarray  # [cluster], in units of the delay spread
    angles: np.ndarray  # [4, cluster, ray]: aod, zod, aoa and zoa
    amplitudes: np.ndarray  # [2, 2, cluster]: of a ray's polarisation matrix, [arriving, leaving]
    has_specular: bool

    def draw(
        self, lanes: int, sector: float, travel_deg: float | None, rng: np.random.Generator
    ) -> Rays:
        """The clusters of each lane leave turned by one azimuth, which is uniform in `sector`."""
        count = len(self.delays)
        turn, travel = rng.random((2, lanes, 1, 1))
        order = rng.random((3, lanes, count, RAYS), np.float32).argsort()
        order += RAYS * np.arange(count)[:, None]
        zod, aoa, zoa = map(np.take, self.angles[1:], order)
        phases = rng.random((lanes, 2, 2, count, RAYS), np.float32) * np.float32(2 * np.pi)
        if self.has_specular:
            phases[..., 0, :] = 0
        travel = 2 * np.pi * travel if travel_deg is None else 0 * travel + math.radians(travel_deg)
        return Rays(self.angles[0] + sector * (turn - 0.5), zod, aoa, zoa, phases, travel)


@functools.cache
def _tables() -> dict[str, Any]:
    return tomllib.loads(resources.files(__package__).joinpath("clusters.toml").read_text())


@functools.cache
def clusters_of(word: str) -> Clusters:
    table = _tables()[word]
    powers, cross = 10 ** (np.array(table["powers_db"]) / 10), 10 ** (-table["xpr_db"] / 20)
    amplitudes = np.multiply.outer([[1, cross], [cross, 1]], np.sqrt(powers / powers.sum() / RAYS))
    offsets = np.multiply.outer(np.outer(table["spreads"], powers > 0), _tables()["ray_offsets"])
    if table["specular"]:
        amplitudes[..., 0] *= np.diag([1, -1]) / math.sqrt(RAYS)
        offsets[:, 0] = 0
    centres = np.array([table[angle] for angle in ("aod", "zod", "aoa", "zoa")])
    angles = np.radians(centres[..., None] + offsets)
    return Clusters(np.array(table["delays"]), angles, amplitudes, table["specular"])


@functools.lru_cache(8)
def ensemble(
    word: str, tx: Array, rx: Array, pattern: str, sector: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each cluster's mean power per entry, and E[H^H H] / rx, before any scaling.

    They are sums over all pairs of a cluster's azimuths and zeniths. The pairs take turns from a
    sequence that covers the sector evenly.
    """
    clusters, pairs = clusters_of(word), RAYS**2 * (3 if sector else 1)
    turns = sector * ((np.arange(pairs) + 0.5) / pairs - 0.5)
    turns = turns[np.argsort(np.arange(pairs) * GOLDEN_RATIO % 1)].reshape(-1, RAYS, RAYS)
    powers, covariance = [], np.zeros((tx.ports, tx.ports), complex)
    for cluster, (aod, zod) in enumerate(clusters.angles[:2].swapaxes(0, 1)):
        azimuths, zeniths = np.broadcast_arrays(aod[:, None] + turns, zod)
        gains = np.sqrt(element_gain(pattern, azimuths, zeniths))
        rows = (gains[..., None] * tx.steering(azimuths, zeniths)).reshape(pairs, -1)
        # [rx slant, arriving, leaving, tx slant]
        paths = np.einsum("ri,ij,tj->rijt", rx.fields, clusters.amplitudes[..., cluster], tx.fields)
        if clusters.has_specular and cluster == 0:  # Its rays and paths add up in phase.
            paths = paths.sum((1, 2)) * math.sqrt(RAYS)
        slants = covariance_of(paths.reshape(-1, len(tx.fields))) * RAYS / len(rx.fields)
        part = np.kron(slants, covariance_of(rows) / pairs)
        powers.append(np.trace(part).real / tx.ports)
        covariance += part
    return np.array(powers), covariance

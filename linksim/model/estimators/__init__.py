"""The channel estimators."""

import functools

from ...keys.link_keys import LinkKeys
from ..band.comb import spacings
from ..duplex import duplex_of
from ..fading import Jakes, fading_of
from .base import Estimator
from .least_squares import LeastSquares
from .lmmse import Lmmse
from .mismatched import WrongDoppler
from .own import OwnEstimator
from .perfect import PerfectCsi
from .uplink import Uplink

ESTIMATORS: dict[object, type[Estimator]] = {"lmmse": Lmmse, "ls": LeastSquares}


@functools.lru_cache(8)
def estimator_of(link: LinkKeys) -> Estimator:
    if link.csi == "perfect":
        return PerfectCsi(link)
    if not duplex_of(link).has_downlink_pilots:
        return Uplink(link)
    kind = ESTIMATORS.get(link.estimator, OwnEstimator)
    misled = link.assumed_doppler not in (None, link.doppler) and isinstance(fading_of(link), Jakes)
    return (WrongDoppler if kind is Lmmse and misled else kind)(link)


def blind_streams(link: LinkKeys, pilot_length: int) -> int:
    """Under covariance feedback, one for each mode that the pilots train."""
    if not link.reports_covariance:
        return link.tx_antennas
    spacing = min(max(spacings(link)), link.subcarriers) if estimator_of(link).uses_pilots else 1
    return min(pilot_length * spacing, link.tx_antennas)

"""The least-squares estimator, which takes the channel as constant over the pilots that it uses.

    Hhat = [Y[b] ...] [X ...]^+

It needs no statistics. With orthogonal pilots of total energy E its error has the variance tx / E
for each entry, and is correlated with the estimate. Untrained directions are left at their mean.
Where a recording, or a script's own fading, moves between the pilots, the error is measured on it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..band.filters import BandFilter, Interpolation
from ..fading import Fading
from ..linalg import compress, modes
from ..signalling import Signalling
from .base import Estimator
from .observations import Filter, Observations

SEED = 6
DRAWN_ROWS = 2**14
MOST_DRAWN_ENTRIES = 2**22


class LeastSquares(Estimator):
    is_orthogonal = False

    def idle_keys(self) -> dict[str, str]:
        return super().idle_keys() | {"assumed_doppler": "estimator = 'ls' uses no statistics"}

    def filter(self, observed: Observations, window: Sequence[int], view: np.ndarray) -> Filter:
        inverse = np.linalg.pinv(observed.pilots, rcond=1e-9) / len(window)
        constant = view @ observed.fading.basis.mean(0)
        weights = (
            np.broadcast_to(inverse, (len(window), 1, *inverse.shape)) * constant[:, None, None]
        )
        linear, fading = observed.unbiased(weights, view), observed.fading
        if fading.is_exact or fading.is_sampled or not (fading.varies or window[1:]):
            return linear
        return replace(linear, error=_measured_error(observed, window, view, linear))

    def band_filter(
        self, fading: Fading, signalling: Signalling, window: Sequence[int], view: np.ndarray
    ) -> BandFilter:
        link = self.link
        # The comb takes turns among the modes, which without feedback are antennas.
        on_modes = link.reports_covariance and self.given_pilots is None
        directions = modes(fading.covariance)[1] if on_modes else np.eye(link.tx_antennas)
        return Interpolation(signalling.pilots, directions, view @ fading.basis.mean(0))


def _drawn_lanes(fading: Fading, blocks: int) -> int:
    link = fading.link
    rows = min(DRAWN_ROWS, MOST_DRAWN_ENTRIES // (blocks * len(fading.basis) * link.tx_antennas))
    return max(rows // link.rx_antennas, 32)


def _measured_error(
    observed: Observations, window: Sequence[int], view: np.ndarray, linear: Filter
) -> np.ndarray:
    """The factor [source, k, tx]: the errors on noiseless pilots, and then the filtered noise."""
    fading, rng = observed.fading, np.random.default_rng(SEED)
    channels = fading.draws(window, _drawn_lanes(fading, len(window)), rng)
    sent = fading.pilot_basis(observed.pilots.shape[1]).T[:, None] * observed.pilots
    received = np.tensordot(channels, sent, ((2, 4), (0, 1)))  # [lane, block, rx, pilot]
    estimates = np.tensordot(received, linear.weights, ((1, 3), (0, 2)))  # [lane, rx, k, tx]
    errors = view @ channels[:, -window[0]].swapaxes(1, 2) - linear.offset.swapaxes(0, 1)
    errors = (errors - estimates).reshape(-1, *estimates.shape[2:])
    noise = linear.weights.swapaxes(1, 2).reshape(-1, *estimates.shape[2:])
    return compress(np.concatenate([errors / np.sqrt(len(errors)), noise]))

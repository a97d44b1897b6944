"""The LMMSE estimator of a receiver that assumes the wrong Doppler frequency.

    hhat = E[h] + (y - E[y]) C'_yy^-1 C'_yh,    s = 1 + tr(R'_err Q)

The primed covariances, the assumed error among them, are those of `assumed_doppler`.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..band.filters import BandFilter
from ..fading import Fading, fading_of
from ..linalg import compress
from ..signalling import Signalling
from .lmmse import Lmmse
from .observations import Filter, Observations


class WrongDoppler(Lmmse):
    is_orthogonal = False

    def filter(self, observed: Observations, window: Sequence[int], view: np.ndarray) -> Filter:
        fading = self._assumed(observed.fading)
        assumed = Observations(fading, observed.pilots, window)
        linear = super().filter(assumed, window, view)
        error = assumed.channel(0, view) - assumed.estimate(linear, window)
        return replace(linear, error=compress(error))

    def band_filter(
        self, fading: Fading, signalling: Signalling, window: Sequence[int], view: np.ndarray
    ) -> BandFilter:
        return super().band_filter(self._assumed(fading), signalling, window, view)

    def _assumed(self, fading: Fading) -> Fading:
        """The two Dopplers trade places, which keeps the basis: it is that of the larger one."""
        swapped = {"doppler": self.link.assumed_doppler, "assumed_doppler": self.link.doppler}
        return fading_of(self.link.model_copy(update=swapped)).of_mode(fading.mode)

"""The linear minimum mean squared error (LMMSE, or Wiener) estimator.

    hhat = E[h] + (y - E[y]) C_yy^-1 C_yh

for a row h of the channel and its received pilots y. With the factors y = w P + n and h = w F,
the gain is (P^H P + I)^-1 P^H F. It comes from the singular values of P, with no inverse of R.
"""

from collections.abc import Sequence

import numpy as np

from ..band import comb
from ..band.filters import BandFilter, WienerFilter, check_wiener_size
from ..fading import Fading, fading_of
from ..signalling import Signalling
from .base import Estimator
from .observations import Filter, Observations


class Lmmse(Estimator):
    def filter(self, observed: Observations, window: Sequence[int], view: np.ndarray) -> Filter:
        received = observed.received(window)
        left, strengths, right = np.linalg.svd(
            received.reshape(len(received), -1), full_matrices=False
        )
        gain = (right.conj().T * (strengths / (1 + strengths**2))) @ left.conj().T
        weights = np.tensordot(gain, observed.scatter(0, view), 1)
        weights = weights.reshape(len(window), -1, *weights.shape[1:]).transpose(0, 2, 1, 3)
        return observed.unbiased(weights, view)

    def band_filter(
        self, fading: Fading, signalling: Signalling, window: Sequence[int], view: np.ndarray
    ) -> BandFilter:
        return WienerFilter(fading, signalling.pilots, window, view)

    def check(self) -> None:
        super().check()
        link, fading = self.link, fading_of(self.link)
        # For other fading the size shows only once it is built.
        if link.is_wideband and (fading.is_exact or fading.is_sampled):
            terms = fading.spectrum.basis.shape[1]
            projections = min(link.subcarriers, max(comb.spacings(link)) * terms)
            coefficients = int(fading.terms) * terms * link.tx_antennas
            check_wiener_size(len(self.window) * self.pilot_samples * projections, coefficients)

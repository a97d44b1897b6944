"""Receive correlation over lanes: the receiver works on the rows of U^H H, its receive modes.

U is unitary, so U^H n is white noise again. Mode r has the noise level s[r] = 1 + tr(R_err[r] Q).
"""

from collections.abc import Callable

import numpy as np

from ...kernels.estimation import effective_noise
from ...kernels.simd import layout
from ...model.fading import Fading
from ...model.plan import Plan
from .bundle import Bundle


def by_mode(
    fading: Fading,
    bundle: Bundle,
    function: Callable[[int, list[np.ndarray]], np.ndarray],
    packed: list[np.ndarray],
) -> np.ndarray:
    """`function(mode, its row of each matrix)` for each mode, or once if the rows are alike."""
    if fading.rx_modes is None:
        return function(0, packed)
    modes = [bundle.mixed_rows(fading.rx_modes.conj().T, matrices) for matrices in packed]
    rows = [
        function(mode, [matrices[:, :, mode, None].copy() for matrices in modes])
        for mode in range(len(fading.rx_modes))
    ]
    return bundle.mixed_rows(fading.rx_modes, np.concatenate(rows, axis=2))


class NoiseLevels:
    """The levels that a receiver assumes. `root` gives a mode's R_err^(1/2).

    That is [position, subcarrier, tx, tx].
    """

    def __init__(self, plan: Plan, bundle: Bundle, root: Callable[[Plan], np.ndarray]) -> None:
        # Without an error, the noise is white at the antennas already.
        estimates = plan.estimator.uses_pilots and plan.duplex.has_downlink_pilots
        estimates &= not plan.link.has_dedicated_pilots  # Their error takes the place of this one.
        self._bundle, rows = bundle, plan.rows if estimates else ()
        self.modes = plan.fading.rx_modes if rows else None
        self._roots = [bundle.shared(root(row)) for row in rows]

    def precoded(self, channel: np.ndarray, precoder: np.ndarray) -> np.ndarray:
        """H F, with a row for each mode."""
        product = self._bundle.product(channel, precoder)
        return (
            product if self.modes is None else self._bundle.mixed_rows(self.modes.conj().T, product)
        )

    def under(
        self,
        precoder: np.ndarray,
        positions: slice | list[int] = slice(1),
        tones: slice = slice(None),
    ) -> np.ndarray:
        """s, [packs or 1, position * subcarrier or 1, mode or 1]."""
        levels = []
        for table in self._roots:
            roots = np.ascontiguousarray(table[positions, tones]).reshape(-1, *table.shape[2:])
            levels.append(layout.empty((len(precoder), len(roots), 1), precoder.dtype))
            effective_noise(roots, precoder, levels[-1])
        return np.concatenate(levels, 2) if len(levels) > 1 else (*levels, self._bundle.one)[0]

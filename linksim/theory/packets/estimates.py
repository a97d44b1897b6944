"""Joint draws of the receiver's estimates in any set of blocks, from the model's linear maps.

    C[b] = E[C] + R_rx^(1/2) (loadings[b] W) R^(1/2),    Y[b] = H[b] X + N,    Chat = filter(Y)

W and N are white. The results are in receive modes, U^H Hhat, each of which has its own filter.
"""

from collections.abc import Callable

import numpy as np

from ...model.band.filters import Response
from ...model.estimators.observations import Filter
from ...model.plan import Plan
from ..numerics.sampling import complex_normals


def blocks_behind(plan: Plan, sent: np.ndarray, reported: np.ndarray) -> np.ndarray:
    """The blocks whose pilots enter the estimates of the blocks `sent` and `reported`."""
    spans = np.add.outer(sent, plan.window), np.add.outer(reported, plan.report_window)
    return np.union1d(*spans)


class Estimates:
    def __init__(self, plan: Plan, sent: np.ndarray, reported: np.ndarray) -> None:
        self._plan, self._sent, self._reported = plan, sent, reported
        self._blocks = blocks_behind(plan, sent, reported)
        self.loadings = plan.fading.loadings(self._blocks.tolist())  # [block, k, source]

    def draw(
        self, lanes: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The data's true and estimated coefficients [lane, block, k, tone, mode, tx].

        And the estimates that are reported, [lane, block, tone, mode, tx].
        """
        if self._plan.link.is_wideband:
            return self._over_band(lanes, rng)
        true, data, reports = self._flat(lanes, rng)
        return true[:, :, :, None], data[:, :, :, None], reports[:, :, None]

    def _over_band(
        self, lanes: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        band = self._plan.band
        drawn = band.draw(self._blocks.tolist(), lanes, rng)

        def stacked(responses: list[Response]) -> np.ndarray:
            values = np.stack([np.moveaxis(one.at(), 1, 3) for one in responses], 1)
            return self._plan.fading.in_modes(values)

        true = data = stacked([drawn.true(block) for block in self._sent])
        if self._plan.estimator.uses_pilots:
            data = stacked([band.estimate_in(drawn, block, False, rng) for block in self._sent])
        reports = [band.estimate_in(drawn, block, True, rng) for block in self._reported]
        return true, data, stacked(reports)[:, :, 0] if reports else true[:, :0, 0]

    def _flat(
        self, lanes: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        plan, fading = self._plan, self._plan.fading
        rx, tx = plan.link.rx_antennas, plan.link.tx_antennas
        sources = complex_normals(rng, self.loadings.shape[2], lanes, rx, tx)
        sources = np.tensordot(sources, fading.scatter_root, 1)
        sources = sources if fading.rx_root is None else fading.rx_root @ sources
        scatter = np.moveaxis(np.tensordot(self.loadings, sources, 1), 2, 0)
        channel = fading.in_modes(scatter + fading.mean_coefficients)
        true = channel[:, self._places(self._sent)]
        if not plan.estimator.uses_pilots:
            reported = channel[:, self._places(self._reported)]
            return true, true, np.tensordot(reported, plan.report_view[0], (2, 0))
        shapes = fading.basis_at(range(plan.pilot_length)).T[:, None] * plan.signalling.pilots
        pilots = np.tensordot(channel, shapes, ((2, 4), (0, 1)))
        pilots += complex_normals(rng, *pilots.shape)
        data = self._filtered(pilots, self._sent, plan.window, lambda row: row.data_filter)
        reports = self._filtered(
            pilots, self._reported, plan.report_window, lambda row: row.report_filter
        )
        return true, data, reports[:, :, 0]

    def _places(self, blocks: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._blocks, blocks)

    def _filtered(
        self,
        pilots: np.ndarray,
        blocks: np.ndarray,
        window: range,
        filter_of: Callable[[Plan], Filter],
    ) -> np.ndarray:
        """From pilots [lane, block, mode, pilot]."""
        rows = self._plan.rows
        windows = pilots[:, self._places(np.add.outer(blocks, window))]
        estimates = [
            np.tensordot(modes, linear.weights, ((2, 4), (0, 2))).swapaxes(2, 3) + linear.offset
            for modes, linear in zip(
                np.split(windows, len(rows), axis=3), map(filter_of, rows), strict=True
            )
        ]
        return np.concatenate(estimates, axis=3)

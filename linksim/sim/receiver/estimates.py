"""From the received pilots to the estimates for the data and for a report."""

from collections import deque

import numpy as np

from ...kernels.estimation import add_estimate
from ...kernels.simd import layout
from ...model.estimators import OwnEstimator
from ...model.estimators.observations import Filter
from ...model.plan import Plan
from ..lanes.bundle import Bundle, add_to_rows
from ..lanes.modes import by_mode


class Estimates:
    """`channel` is the block's true one, which only perfect CSI looks at."""

    def __init__(self, plan: Plan, bundle: Bundle) -> None:
        self._plan, self._bundle = plan, bundle
        self._pilots: dict[int, np.ndarray] = {}  # by block
        self._reported: deque[np.ndarray] = deque(maxlen=1 + plan.link.report_history)
        self._latest: tuple[object, np.ndarray] | None = None

    def add_pilots(self, block: int, received: np.ndarray) -> None:
        self._pilots[block] = received
        self._pilots.pop(block - len(self._plan.window) * self._plan.window.step, None)

    def for_data(self, block: int, channel: np.ndarray) -> np.ndarray:
        """[packs, k, subcarrier * rx, tx], once the pilots of the look-ahead are in."""
        plan = self._plan
        if plan.link.is_wideband and plan.estimator.uses_pilots:
            return self._on_grid(block, False)
        if isinstance(plan.estimator, OwnEstimator):
            return self._own(plan.estimator, block, plan.window)
        if plan.estimator.uses_pilots:
            return self._linear([row.data_filter for row in plan.rows], block)
        return channel

    def for_report(self, block: int, channel: np.ndarray) -> np.ndarray:
        """[packs, subcarrier, rx, tx]: at the last pilot, from the pilots received so far."""
        plan, rx = self._plan, self._plan.link.rx_antennas
        if plan.link.is_wideband and plan.estimator.uses_pilots:
            return layout.with_rows(self._on_grid(block, True), rx)
        if isinstance(plan.estimator, OwnEstimator):
            channel = self._own(plan.estimator, block, plan.report_window)
        elif plan.estimator.uses_pilots:
            return self._linear([row.report_filter for row in plan.rows], block)
        return layout.with_rows(self._bundle.combined(channel, plan.report_view), rx)

    def foreseen(self, newest: np.ndarray) -> np.ndarray:
        """What a report holds: the estimate or, if the receiver predicts, its prediction."""
        plan = self._plan
        if not plan.link.predicts_at("receiver"):
            return newest
        self._reported.appendleft(newest)
        weights = plan.foresights[len(self._reported) - 1].weights
        predicted = layout.zeros(newest.shape[:-1], newest.dtype)
        for weight, estimate in zip(weights.tolist(), self._reported, strict=True):
            predicted += weight.real * estimate
            if abs(weight.imag) > 1e-6 * abs(weight):
                predicted[..., 0, :] -= weight.imag * estimate[..., 1, :]
                predicted[..., 1, :] += weight.imag * estimate[..., 0, :]
        add_to_rows(predicted, (1 - weights.sum()) * plan.fading.mean_rows[None])
        return predicted

    def _on_grid(self, block: int, for_report: bool) -> np.ndarray:
        plan, bundle, link = self._plan, self._bundle, self._plan.link
        window = plan.report_window if for_report else plan.window
        key = block, window, for_report and plan.fading.varies
        if not self._latest or self._latest[0] != key:
            shape = bundle.lanes, len(window), -1, link.subcarriers, link.rx_antennas
            received = np.moveaxis(self._window(block, window).reshape(shape), -1, 1)
            values, basis = plan.band.estimate(received, for_report, bundle.rng("estimator"))
            rows = np.moveaxis(values, 1, 3).reshape(
                bundle.lanes, values.shape[2], -1, link.tx_antennas
            )
            packed = layout.to_packs(rows, bundle.dtype)
            self._latest = key, packed if basis is None else bundle.over_band(packed, basis)
        return self._latest[1]

    def _window(self, block: int, window: range) -> np.ndarray:
        """[lanes, pilot, rx]. The oldest block stands in for the history that the warm-up lacks."""
        oldest = min(self._pilots)
        packed = np.concatenate([self._pilots[max(block + lag, oldest)] for lag in window], axis=1)
        return layout.from_packs(packed)[..., 0]

    def _linear(self, filters: list[Filter], block: int) -> np.ndarray:
        """With a filter for each receive mode, or one for all rows."""
        if self._latest and self._latest[0] == (block, id(filters[0])):
            return self._latest[1]
        plan, bundle = self._plan, self._bundle
        blocks = [block + lag for lag in plan.window[: len(filters[0].weights)]]
        # Only the first blocks of the warm-up lack a history.
        lags = [lag for lag, earlier in enumerate(blocks) if earlier in self._pilots]
        window = [self._pilots[blocks[lag]] for lag in lags]

        def estimate_of(mode: int, received: list[np.ndarray]) -> np.ndarray:
            linear = filters[mode]
            estimate = bundle.matrices(
                len(linear.offset), received[0].shape[2], plan.link.tx_antennas
            )
            estimate.fill(0)
            add_to_rows(estimate, linear.offset)
            for lag, pilots in zip(lags, received, strict=True):
                add_estimate(pilots, bundle.shared(linear.weights[lag]), estimate)
            return estimate

        self._latest = (block, id(filters[0])), by_mode(plan.fading, bundle, estimate_of, window)
        return self._latest[1]

    def _own(self, estimator: OwnEstimator, block: int, window: range) -> np.ndarray:
        if self._latest and self._latest[0] == (block, window):
            return self._latest[1]
        received, pilots = self._window(block, window).mT, self._plan.signalling.pilots
        estimate, _ = estimator.estimate(received, pilots, window, self._bundle.rng("estimator"))
        self._latest = (block, window), layout.to_packs(estimate, self._bundle.dtype)
        return self._latest[1]

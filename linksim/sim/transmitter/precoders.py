"""From the reports in hand to the precoder of a burst: blind, built in, or the user's own."""

import math
from collections.abc import Sequence

import numpy as np

from ...kernels.simd import layout
from ...model.plan import Plan
from ...model.prediction import Prediction, prediction
from ...model.signalling import Signalling
from ..lanes.bundle import Bundle, add_to_rows
from ..lanes.masks import gather, scatter, select
from ..lanes.modes import by_mode
from ..messages import BLIND, Precoding, Report
from .policy import OwnPolicy
from .precoding import precode


def predicted_channel(
    reports: np.ndarray, forecast: Prediction, plan: Plan, bundle: Bundle
) -> np.ndarray:
    """From packed reports of the gains, side by side."""

    def predicted(mode: int, rows: list[np.ndarray]) -> np.ndarray:
        return bundle.product(rows[0], bundle.shared(forecast.matrix[mode]))

    channel = by_mode(plan.fading, bundle, predicted, [reports])
    add_to_rows(channel, plan.fading.at_antennas(forecast.offset)[None])
    return channel


class Precoders:
    def __init__(
        self, plan: Plan, bundle: Bundle, signalling: Signalling, policy: OwnPolicy | None
    ) -> None:
        self._plan, self._bundle, self._policy = plan, bundle, policy
        blind = plan.blind_scheme.precoder(signalling) * math.sqrt(plan.blind_power)
        self._blind = Precoding(layout.broadcast(blind, bundle.dtype), BLIND, None)
        self._last: tuple[Report, np.ndarray] | None = None

    def choose(
        self, reports: Sequence[Report | None], block: int, now: float, symbols: int
    ) -> list[Precoding]:
        """For the one user, whose precoder does not depend on how many `symbols` it serves."""
        return [self._choose(reports[0], block, now)]

    def _choose(self, report: Report | None, block: int, now: float) -> Precoding:
        if report is None:
            return self._blind
        if self._policy:
            own, belief = self._policy(report, block, now)
            return self._blind if own is None else Precoding(own, report.time, belief)
        if report.lane_blocks is not None:
            return self._by_lane(report, report.lane_blocks, block)
        if not self._plan.precoder.predicts:
            return Precoding(self._as_received(report), report.time, report.packed)
        reports = (report, *report.earlier)
        side_by_side = (
            np.concatenate([one.packed for one in reports], 3) if report.earlier else report.packed
        )
        ages = [block - one.block for one in reports]
        precoder, belief = self._predicted(side_by_side, ages, self._bundle)
        return Precoding(precoder, report.time, belief)

    def _as_received(self, report: Report) -> np.ndarray:
        plan = self._plan
        if not self._last or self._last[0] is not report:
            self._last = report, precode(plan.precoder, report.packed, None, plan, self._bundle)
        return self._last[1]

    def _predicted(
        self, reports: np.ndarray, ages: list[int], bundle: Bundle
    ) -> tuple[np.ndarray, np.ndarray]:
        plan, belief = self._plan, reports
        forecast = prediction(plan, *ages)
        if not plan.report_format.rank:
            belief = predicted_channel(reports, forecast, plan, bundle)
        return precode(plan.precoder, belief, forecast, plan, bundle), belief

    def _by_lane(self, report: Report, lane_blocks: np.ndarray, block: int) -> Precoding:
        """For lanes that have lost different reports. Those of one age are predicted together."""
        plan, link, ages = self._plan, self._plan.link, block - lane_blocks
        usable = ages == 0 if link.stale_reports == "discard" else ages < math.inf
        if plan.precoder.predicts:
            ages = np.where(usable, np.minimum(ages, plan.worthless_age), 0).astype(int)
            streams = plan.precoder.streams(len(plan.choice.shares))
            precoder = self._bundle.matrices(1, link.tx_antennas, streams)
            belief = np.empty_like(report.packed)
            for age in np.unique(ages).tolist():
                reports = gather(report.packed, lanes := np.flatnonzero(ages == age))
                group = self._predicted(
                    reports, [age], Bundle(len(reports), self._bundle.dtype, 0, 0)
                )
                scatter(group[0], lanes, precoder)
                scatter(group[1], lanes, belief)
        else:
            precoder, belief = self._as_received(report), report.packed
        made = report.time + (lane_blocks - report.block) * link.block_length
        mixed = select(usable, precoder, self._blind.precoder)
        return Precoding(mixed, np.where(usable, made, BLIND), belief)

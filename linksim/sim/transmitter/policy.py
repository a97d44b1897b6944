"""A script's own precoding policy: what it is told, and what becomes of its answer."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ...errors import refusal
from ...kernels.simd import layout
from ...keys.own import OwnPart
from ...link import Link
from ...model.plan import Plan
from ...model.precoders import HedgedWaterFilling
from ...model.prediction import hedging_frame, prediction, report_variance
from ..lanes.bundle import Bundle
from ..messages import Report
from .precoding import precode


@dataclass(frozen=True)
class ReportSeen:
    estimate: np.ndarray  # [lanes, rx, tx]; with a codebook, [lanes, tx, streams]
    block: int  # in which it was made
    age: float  # Symbols since it was made, at the first symbol that the precoder will serve.
    age_blocks: int

    @classmethod
    def of(cls, report: Report, block: int, now: float) -> "ReportSeen":
        estimate = report.estimate.astype(complex)
        return cls(estimate, report.block, now - report.time, block - report.block)


@dataclass(frozen=True)
class PolicyContext:
    """What a precoding policy knows beside the report."""

    link: Link
    power: float  # The precoder will be scaled to this.
    noise: float  # 1, plus what the estimation error adds at that power.
    age: float  # Symbols since the report was made, at the first symbol that it will serve.
    age_blocks: int
    confidence: float  # The share of the channel's power that the report still predicts.
    blind_precoder: np.ndarray  # [tx, streams], of unit power
    pilot_length: int
    report_variance: float  # Of each reported gain's error: estimation, quantisation and noise.
    history: list[ReportSeen]  # This report, then up to `report_history` earlier ones.
    arrivals: list[ReportSeen]  # Since the last call or the start-up, in the order of arrival.
    state: dict[str, Any]  # The policy's own, kept for as long as these lanes run.
    # From a predicted channel and the variance of its error to the precoder of "predict".
    hedge: Callable[[ArrayLike, float], np.ndarray] = field(repr=False)


class OwnPolicy:
    def __init__(self, part: OwnPart, plan: Plan, bundle: Bundle) -> None:
        self._part, self._plan, self._bundle = part, plan, bundle
        self._link = cast(Link, plan.link.without())
        self._state: dict[str, Any] = {}
        self._belief: np.ndarray | None = None
        self.arrivals: list[Report] = []
        self.silent = self.scaled = 0  # How often it missed its power budget.

    def __call__(
        self, report: Report, block: int, now: float
    ) -> tuple[np.ndarray | None, np.ndarray]:
        """Its precoder, or None for blind, and what it takes the channel to be."""
        plan, self._belief = self._plan, None
        history = [ReportSeen.of(one, block, now) for one in (report, *report.earlier)]
        # A burst is precoded as it ends, and what has arrived since it began must wait.
        count = sum(one.arrived <= now for one in self.arrivals)
        arrivals, self.arrivals = self.arrivals[:count], self.arrivals[count:]
        context = PolicyContext(
            self._link,
            plan.adaptive_power,
            plan.adaptive_noise,
            history[0].age,
            history[0].age_blocks,
            prediction(plan, history[0].age_blocks).confidence,
            plan.signalling.blind_precoder.copy(),
            plan.pilot_length,
            report_variance(plan),
            history,
            [ReportSeen.of(one, block, now) for one in arrivals],
            self._state,
            self._hedge,
        )
        answer = self._part(history[0].estimate.copy(), context)
        precoder = None if answer is None else self._within_budget(np.asarray(answer))
        return precoder, report.packed if self._belief is None else self._belief

    def _hedge(self, channel: ArrayLike, variance: float) -> np.ndarray:
        plan, link, values = self._plan, self._link, np.asarray(channel)
        shape = (self._bundle.lanes, link.rx_antennas, link.tx_antennas)
        if values.shape != shape or not np.isfinite(values).all():
            raise refusal(
                "the channel to hedge on", f"must be finite, of shape {shape}", values.shape
            )
        if np.ndim(variance) or not 0 <= variance < math.inf:
            raise refusal("the variance to hedge with", "must be a number of at least 0", variance)
        self._belief = layout.to_packs(values[:, None], self._bundle.dtype)
        # The receiver's own error is in its noise level, so only the rest is hedged against.
        unknown = max(variance - np.trace(plan.error_covariance).real / link.tx_antennas, 0)
        known = np.trace(plan.estimate_covariance - plan.fading.mean_gram).real / link.tx_antennas
        frame = hedging_frame(plan, max(1 - unknown / max(known, 1e-300), 0))
        forecast = replace(prediction(plan, 0), uncertainty=float(unknown), frame=frame)
        precoder = precode(HedgedWaterFilling(link), self._belief, forecast, plan, self._bundle)
        return layout.from_packs(precoder)[:, 0]

    def _within_budget(self, values: np.ndarray) -> np.ndarray:
        lanes, tx, power = self._bundle.lanes, self._link.tx_antennas, self._plan.adaptive_power
        if (
            values.ndim not in (2, 3)
            or values.shape[:-1] not in ((tx,), (lanes, tx))
            or not values.size
        ):
            rule = f"must return precoders of shape ({lanes}, {tx}, streams), or None"
            raise self._part.refusal(rule, values.shape)
        if values.dtype.kind not in "iufc" or not np.isfinite(values).all():
            raise self._part.refusal("must return finite numbers", values)
        values = np.broadcast_to(values, (lanes, *values.shape[-2:]))
        norms = np.linalg.norm(values, axis=(1, 2), keepdims=True)
        self.silent += int(np.sum(norms == 0))
        # Unit columns are directions alone. Any other power may be a plan that the scaling undoes.
        powers, plain = norms[norms > 0] ** 2, (1, values.shape[2], power)
        self.scaled += not any(np.allclose(powers, usual, rtol=1e-3) for usual in plain)
        scaled = values / np.where(norms > 0, norms, 1) * math.sqrt(power)
        return layout.to_packs(scaled[:, None], self._bundle.dtype)

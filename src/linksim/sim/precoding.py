"""From the report in hand to the precoder: blind, water-filled, predicted, or the user's own."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import refusal
from ..kernels import layout
from ..kernels.linalg import normalise
from ..kernels.waterfilling import hedged_precoder, waterfilling_precoder
from ..link import Link
from ..plan import Plan
from ..prediction import HEDGE_ROUNDS, prediction
from ..signalling import Signalling
from .bundle import Bundle, add_to_rows
from .messages import Report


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


# From the reported estimates [lanes, rx, tx] to precoders [lanes, tx, streams], or None for blind.
Policy = Callable[[np.ndarray, PolicyContext], ArrayLike | None]


class Precoders:
    def __init__(
        self, plan: Plan, bundle: Bundle, signalling: Signalling, policy: Policy | None
    ) -> None:
        self._plan, self._bundle, self._policy = plan, bundle, policy
        self._unit_blind = signalling.blind_precoder
        self._blind = layout.broadcast(self._unit_blind * math.sqrt(plan.blind_power), bundle.dtype)
        self._last: tuple[Report, np.ndarray] | None = None

    def choose(
        self, report: Report | None, block: int, now: float
    ) -> tuple[np.ndarray, Report | None]:
        """The precoder [packs, 1, tx, streams], and the report that it rests on."""
        if report is None:
            return self._blind, None
        if self._policy:
            precoder = self._from_policy(self._policy, report, block, now)
            return (self._blind, None) if precoder is None else (precoder, report)
        if self._plan.link.stale_reports == "predict":
            return self._predicted(report, block - report.block), report
        if not self._last or self._last[0] is not report:
            self._last = report, self._as_received(report)
        return self._last[1], report

    def _as_received(self, report: Report) -> np.ndarray:
        plan = self._plan
        if plan.link.feedback_codebook is not None:
            return report.packed * math.sqrt(plan.adaptive_power)
        return waterfilling_precoder(report.packed, plan.adaptive_power, plan.adaptive_noise)

    def _predicted(self, report: Report, age: int) -> np.ndarray:
        plan, bundle = self._plan, self._bundle
        forecast, power = prediction(plan, age), plan.adaptive_power
        if plan.link.feedback_codebook is not None:  # A codeword shares the power with the blind.
            blind = self._unit_blind * math.sqrt(power * (1 - forecast.confidence))
            blind = layout.broadcast(blind, bundle.dtype).repeat(bundle.packs, axis=0)
            return np.concatenate(
                [report.packed * math.sqrt(power * forecast.confidence), blind], 3
            )
        predicted = bundle.product(report.packed, bundle.shared(forecast.matrix @ forecast.frame))
        add_to_rows(predicted, forecast.offset[None] @ forecast.frame)
        in_frame = hedged_precoder(
            predicted, forecast.uncertainty, power, plan.adaptive_noise, HEDGE_ROUNDS
        )
        precoder = bundle.product(bundle.shared(forecast.frame), in_frame)
        normalise(precoder, power)
        return precoder

    def _from_policy(
        self, policy: Policy, report: Report, block: int, now: float
    ) -> np.ndarray | None:
        plan, lanes, age = self._plan, self._bundle.lanes, block - report.block
        context = PolicyContext(
            plan.link,
            plan.adaptive_power,
            plan.adaptive_noise,
            now - report.time,
            age,
            prediction(plan, age).confidence,
            self._unit_blind.copy(),
        )
        answer = policy(report.estimate.astype(complex), context)
        if answer is None:
            return None
        values, tx = np.asarray(answer), plan.link.tx_antennas
        if (
            values.ndim not in (2, 3)
            or values.shape[:-1] not in ((tx,), (lanes, tx))
            or not values.size
        ):
            rule = f"must return precoders of shape ({lanes}, {tx}, streams), or None"
            raise refusal("policy", rule, values.shape)
        if values.dtype.kind not in "iufc" or not np.isfinite(values).all():
            raise refusal("policy", "must return finite numbers", values)
        values = np.broadcast_to(values, (lanes, *values.shape[-2:]))
        norms = np.linalg.norm(values, axis=(1, 2), keepdims=True)
        scaled = values / np.where(norms > 0, norms, 1) * math.sqrt(plan.adaptive_power)
        return layout.to_packs(scaled[:, None], self._bundle.dtype)

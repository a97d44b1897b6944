"""A script's own precoding policy: what it is told, and what becomes of its answer."""

import math
from collections.abc import Callable, Sequence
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
from ..lanes.masks import ByAges
from ..messages import Report
from ..return_link.held import Held, Kept
from .precoding import precode


@dataclass(frozen=True)
class ReportSeen:
    """On a wideband link, `estimate` has the subbands, or the subcarriers, after the lanes."""

    estimate: np.ndarray  # [lanes, rx, tx]; with a codebook, [lanes, tx, streams]
    block: int  # in which it was made
    age: float  # Symbols since it was made, at the first symbol that the precoder will serve.
    age_blocks: int

    @classmethod
    def of(cls, report: Kept, plan: Plan, block: int, now: float) -> "ReportSeen":
        estimate, made = (
            plan.grid.for_script(layout.from_packs(report.contents[0])),
            int(report.block),
        )
        age = now - made * plan.link.block_length - plan.pilot_length
        return cls(estimate.astype(complex), made, age, block - made)


@dataclass(frozen=True)
class PolicyContext:
    """What a precoding policy knows beside the report.

    With several users, the fields from `power` on have an entry for each. A user without a usable
    report has an empty history, and NaN for the numbers that describe it.
    """

    link: Link
    blind_precoder: np.ndarray  # [tx, streams], of unit power
    pilot_length: int
    state: dict[str, Any]  # The policy's own, kept for as long as these lanes run.
    # From a predicted channel and the variance of its error to the precoder of "predict".
    hedge: Callable[[ArrayLike, float], np.ndarray] = field(repr=False)
    power: Any  # The precoder will be scaled to this.
    noise: Any  # 1, plus what the estimation error adds at that power.
    report_variance: Any  # Of each reported gain's error: estimation, quantisation and noise.
    age: Any  # Symbols since the report was made, at the first symbol that it will serve.
    age_blocks: Any
    confidence: Any  # The share of the channel's power that the report still predicts.
    history: Any  # A list of `ReportSeen`: this report, then up to `report_history` earlier ones.
    arrivals: Any  # Likewise: those since the last call or the start-up, in the order of arrival.


class OwnPolicy:
    def __init__(self, part: OwnPart, plan: Plan, bundle: Bundle) -> None:
        self._part, self._plan, self._bundle = part, plan, bundle
        self._link = cast(Link, plan.link.without())
        self._state: dict[str, Any] = {}
        self.arrivals: list[list[tuple[float, Report]]] = [[] for _ in plan.users]
        self.silent = self.scaled = 0  # How often it missed its power budget.

    def __call__(
        self, given: np.ndarray, held: Sequence[Held], block: int, now: float
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """From the report, or the users' rows: the precoder and the belief. None for blind."""
        plan, self._belief = self._plan, given
        by_user = [self._facts(user, reports, block, now) for user, reports in enumerate(held)]
        facts: Sequence[Any] = by_user[0]
        if plan.link.has_downlink:
            *numbers, histories, arrivals = zip(*by_user, strict=True)
            facts = [*np.array(numbers), list(histories), list(arrivals)]
        blind = plan.signalling.blind_precoder.copy()
        context = PolicyContext(
            self._link, blind, plan.pilot_length, self._state, self._hedge, *facts
        )
        answer = self._part(plan.grid.for_script(layout.from_packs(given)).astype(complex), context)
        return None if answer is None else (self._within_budget(np.asarray(answer)), self._belief)

    def _facts(self, user: int, reports: Held, block: int, now: float) -> tuple[Any, ...]:
        plan, queue = self._plan.users[user], self.arrivals[user]
        # A burst is precoded as it ends, and what has arrived since it began must wait.
        come = [Kept(one.block, (one.packed,)) for time, one in queue if time <= now]
        del queue[: len(come)]
        history, arrivals = (
            [ReportSeen.of(r, plan, block, now) for r in one] for one in (reports, come)
        )
        newest: tuple[float, ...] = (math.nan,) * 3
        if history:
            age, blocks = history[0].age, history[0].age_blocks
            newest = age, blocks, prediction(plan, blocks).confidence
        return (
            plan.adaptive_power,
            plan.adaptive_noise,
            report_variance(plan),
            *newest,
            history,
            arrivals,
        )

    def _hedge(self, channel: ArrayLike, variance: float) -> np.ndarray:
        plan, link, values = self._plan, self._link, np.asarray(channel)
        subbands = plan.grid.script_axis(plan.grid.subbands)
        shape = (self._bundle.lanes, *subbands, link.rx_antennas, link.tx_antennas)
        if values.shape != shape or not np.isfinite(values).all():
            rule = f"must be finite, of shape {shape}"
            raise refusal("the channel to hedge on", rule, values.shape)
        if np.ndim(variance) or not 0 <= variance < math.inf:
            raise refusal("the variance to hedge with", "must be a number of at least 0", variance)
        self._belief = layout.to_packs(
            values.reshape(len(values), -1, *shape[-2:]), self._bundle.dtype
        )
        # The receiver's own error is in its noise level, so only the rest is hedged against.
        unknown = max(variance - np.trace(plan.error_covariance).real / link.tx_antennas, 0)
        known = np.trace(plan.estimate_covariance - plan.fading.mean_gram).real / link.tx_antennas
        frame = hedging_frame(plan, max(1 - unknown / max(known, 1e-300), 0))
        own = replace(prediction(plan, 0), uncertainty=float(unknown), frame=frame)
        forecast = ByAges(lambda: own, [], self._bundle)
        precoder = precode(HedgedWaterFilling(link), self._belief, forecast, plan, self._bundle)
        return plan.grid.for_script(layout.from_packs(precoder))

    def _within_budget(self, values: np.ndarray) -> np.ndarray:
        link, lanes, tx = self._link, self._bundle.lanes, self._link.tx_antennas
        full = (lanes, *self._plan.grid.script_axis(self._plan.grid.subbands), tx)
        fits = values.size and values.shape[:-1] in ((tx,), (lanes, tx), full)
        is_finite = values.dtype.kind in "iufc" and np.isfinite(values).all()
        if link.has_downlink and not (fits and is_finite and values.shape[-1] == link.users):
            rule = f"must return finite beams of shape {(*full, link.users)}, or None"
            raise self._part.refusal(rule, values.shape)
        if not fits:
            rule = f"must return precoders of shape ({', '.join(map(str, full))}, streams), or None"
            raise self._part.refusal(rule, values.shape)
        if not is_finite:
            raise self._part.refusal("must return finite numbers", values)
        values = values if values.ndim == 4 else values[..., None, :, :]
        values = np.broadcast_to(values, (lanes, self._plan.grid.subbands, *values.shape[-2:]))
        norms, power = np.linalg.norm(values, axis=(2, 3), keepdims=True), 1.0
        self.silent += int(np.sum(norms == 0))
        if not link.has_downlink:  # Beams have unit power in all, and meet each user's own SNR.
            # Unit columns are directions alone. Any other power may be a plan that scaling undoes.
            power, powers = self._plan.adaptive_power, norms[norms > 0] ** 2
            plain = (1, values.shape[3], power)
            self.scaled += not any(np.allclose(powers, usual, rtol=1e-3) for usual in plain)
        scaled = values / np.where(norms > 0, norms, 1) * math.sqrt(power)
        return layout.to_packs(scaled, self._bundle.dtype)

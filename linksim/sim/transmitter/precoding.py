"""The precoder of each variant, over lanes. `model/precoders/` has the equations."""

import functools
import math

import numpy as np

from ...kernels.linalg import multiply, normalise
from ...kernels.simd import layout
from ...kernels.waterfilling import hedged_precoder, levelled_precoder, waterfilling_precoder
from ...model.plan import Plan
from ...model.precoders import (
    Codeword,
    HedgedCodeword,
    HedgedWaterFilling,
    Precoder,
    WaterFillingOverTime,
)
from ...model.prediction import Prediction, prediction
from ..lanes.bundle import Bundle
from ..lanes.masks import ByAges, Numbers, scaled
from ..lanes.modes import by_mode

Forecast = ByAges[Prediction]


def forecast_for(plan: Plan, bundle: Bundle, ages: list[Numbers]) -> Forecast:
    return ByAges(functools.partial(prediction, plan), ages, bundle)


def predicted_channel(
    reports: np.ndarray, forecast: Forecast, plan: Plan, bundle: Bundle
) -> np.ndarray:
    """From packed reports of the gains, side by side."""

    def predicted(mode: int, rows: list[np.ndarray]) -> np.ndarray:
        return bundle.product(
            rows[0], forecast.matrix(lambda one: one.matrix[mode], reports.shape[3])
        )

    channel = by_mode(plan.fading, bundle, predicted, [reports])
    forecast.add_rows(channel, lambda one: plan.fading.at_antennas(one.offset))
    return channel


@functools.singledispatch
def precode(
    kind: Precoder, belief: np.ndarray, forecast: Forecast | None, plan: Plan, bundle: Bundle
) -> np.ndarray:
    """[packs, subband, tx, streams] at the adaptive power, from the report or its prediction."""
    return waterfilling_precoder(
        belief, plan.adaptive_power, plan.adaptive_noise, kind.streams(0), _widths(kind, plan)
    )


def _widths(kind: Precoder, plan: Plan) -> np.ndarray | None:
    return plan.grid.widths if kind.spans_band else None


@precode.register
def _over_time(
    kind: WaterFillingOverTime, belief: np.ndarray, forecast: None, plan: Plan, bundle: Bundle
) -> np.ndarray:
    return levelled_precoder(belief, plan.choice.water_level, plan.adaptive_noise, kind.streams(0))


@precode.register
def _hedged(
    kind: HedgedWaterFilling, belief: np.ndarray, forecast: Forecast, plan: Plan, bundle: Bundle
) -> np.ndarray:
    frame, power = forecast.matrix(lambda one: one.frame), plan.adaptive_power
    in_frame = bundle.product(belief, frame)
    uncertainty = forecast.number(lambda one: one.uncertainty)
    streams = kind.streams(in_frame.shape[3])
    in_frame = hedged_precoder(
        in_frame, uncertainty, power, plan.adaptive_noise, kind.rounds, streams, _widths(kind, plan)
    )
    precoder = bundle.matrices(in_frame.shape[1], plan.link.tx_antennas, streams)
    multiply(frame, in_frame, precoder)
    normalise(layout.folded(precoder), power)
    if kind.spans_band:  # Each subband keeps the share that the water level gave it.
        precoder *= np.sqrt((in_frame**2).sum((2, 3, 4), keepdims=True) / max(power, 1e-30))
    return precoder


@precode.register
def _codeword(
    kind: Codeword, belief: np.ndarray, forecast: None, plan: Plan, bundle: Bundle
) -> np.ndarray:
    return belief * math.sqrt(plan.adaptive_power)


@precode.register
def _hedged_codeword(
    kind: HedgedCodeword, belief: np.ndarray, forecast: Forecast, plan: Plan, bundle: Bundle
) -> np.ndarray:
    confidence, power = forecast.number(lambda one: one.confidence), plan.adaptive_power
    blind = layout.broadcast(plan.signalling.blind_precoder, bundle.dtype)
    blind = np.tile(blind, (*belief.shape[:2], 1, 1, 1, 1))
    parts = (
        scaled(belief, (power * confidence) ** 0.5),
        scaled(blind, (power * (1 - confidence)) ** 0.5),
    )
    return np.concatenate(parts, 3)

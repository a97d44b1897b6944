"""The precoder of each variant, over lanes. `model/precoders/` has the equations."""

import functools
import math

import numpy as np

from ...kernels.linalg import normalise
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
from ...model.prediction import Prediction
from ..lanes.bundle import Bundle


@functools.singledispatch
def precode(
    kind: Precoder, belief: np.ndarray, forecast: Prediction | None, plan: Plan, bundle: Bundle
) -> np.ndarray:
    """[packs, 1, tx, streams] at the adaptive power, from the report or the predicted channel."""
    return waterfilling_precoder(belief, plan.adaptive_power, plan.adaptive_noise, kind.streams(0))


@precode.register
def _over_time(
    kind: WaterFillingOverTime, belief: np.ndarray, forecast: None, plan: Plan, bundle: Bundle
) -> np.ndarray:
    return levelled_precoder(belief, plan.choice.water_level, plan.adaptive_noise, kind.streams(0))


@precode.register
def _hedged(
    kind: HedgedWaterFilling, belief: np.ndarray, forecast: Prediction, plan: Plan, bundle: Bundle
) -> np.ndarray:
    frame, power = bundle.shared(forecast.frame), plan.adaptive_power
    in_frame = hedged_precoder(
        bundle.product(belief, frame),
        forecast.uncertainty,
        power,
        plan.adaptive_noise,
        kind.rounds,
        kind.streams(frame.shape[2]),
    )
    precoder = bundle.product(frame, in_frame)
    normalise(precoder, power)
    return precoder


@precode.register
def _codeword(
    kind: Codeword, belief: np.ndarray, forecast: None, plan: Plan, bundle: Bundle
) -> np.ndarray:
    return belief * math.sqrt(plan.adaptive_power)


@precode.register
def _hedged_codeword(
    kind: HedgedCodeword, belief: np.ndarray, forecast: Prediction, plan: Plan, bundle: Bundle
) -> np.ndarray:
    confidence, power = forecast.confidence, plan.adaptive_power
    blind = plan.signalling.blind_precoder * math.sqrt(power * (1 - confidence))
    blind = layout.broadcast(blind, bundle.dtype).repeat(bundle.packs, axis=0)
    return np.concatenate([belief * math.sqrt(power * confidence), blind], 3)

"""The precoder F of each variant, in NumPy, over a batch of received reports.

`model/precoders/` has each variant's equation. Modes come from the eigenvalue decomposition of
the smaller Gram matrix.
"""

import functools

import numpy as np

from ...model.plan import Plan
from ...model.precoders import (
    Codeword,
    HedgedCodeword,
    HedgedWaterFilling,
    Precoder,
    WaterFillingOverTime,
)
from ...model.prediction import Prediction, prediction
from ...model.waterfilling import pour
from ..numerics.matrices import energy


@functools.singledispatch
def precode(
    kind: Precoder, belief: np.ndarray, forecast: Prediction | None, plan: Plan
) -> np.ndarray:
    """[draw, tx, stream], of unit power, from the report or the predicted channel.

    Each subband counts as a draw, and those of one report follow each other.
    """
    gains, modes = _modes(belief, kind.streams(0))
    return (
        modes * np.sqrt(_poured(plan.adaptive_power / plan.adaptive_noise * gains, plan))[:, None]
    )


def _poured(gains: np.ndarray, plan: Plan) -> np.ndarray:
    """Water-filling of a unit power: in each subband, or on average over the subcarriers."""
    if not plan.precoder.spans_band:
        return pour(gains, 1.0)
    grid, streams = plan.grid, gains.shape[1]
    by_tone = gains.reshape(-1, grid.subbands, streams)[:, grid.subband_of]
    shares = pour(by_tone.reshape(len(by_tone), -1), grid.subcarriers).reshape(by_tone.shape)
    return shares[:, grid.starts].reshape(gains.shape)


@precode.register
def _over_time(
    kind: WaterFillingOverTime, belief: np.ndarray, forecast: None, plan: Plan
) -> np.ndarray:
    gains, modes = _modes(belief, kind.streams(0))
    powers = (plan.choice.water_level - plan.adaptive_noise / gains.clip(min=1e-300)).clip(min=0)
    return modes * np.sqrt(powers / max(plan.adaptive_power, 1e-300))[:, None, :]


@precode.register
def _hedged_water_filling(
    kind: HedgedWaterFilling, belief: np.ndarray, forecast: Prediction, plan: Plan
) -> np.ndarray:
    snr, frame = plan.adaptive_power / plan.adaptive_noise, forecast.frame
    modes, gains = _hedged(belief @ frame, snr, forecast.uncertainty, kind)
    shares = _poured(gains, plan)
    hedged = frame @ (modes * np.sqrt(shares)[:, None])
    return hedged * np.sqrt(shares.sum(1) / energy(hedged).clip(min=1e-300))[:, None, None]


@precode.register
def _codeword(kind: Codeword, belief: np.ndarray, forecast: None, plan: Plan) -> np.ndarray:
    return belief


@precode.register
def _hedged_codeword(
    kind: HedgedCodeword, belief: np.ndarray, forecast: Prediction, plan: Plan
) -> np.ndarray:
    blind = plan.signalling.blind_precoder * np.sqrt(1 - forecast.confidence)
    blind = np.broadcast_to(blind, (len(belief), *blind.shape))
    return np.concatenate([belief * np.sqrt(forecast.confidence), blind], axis=-1)


def predicted(
    plan: Plan, reports: np.ndarray, matrix: np.ndarray, offset: np.ndarray
) -> np.ndarray:
    """The channel, [draw, rx, tx], by a `Prediction`'s arrays, which may differ by draw."""
    if plan.fading.rx_modes is None:
        return reports @ matrix[..., 0, :, :] + offset
    by_mode = plan.fading.in_modes(reports)[:, :, None] @ matrix
    return plan.fading.at_antennas(by_mode[:, :, 0] + offset)


def by_subband(plan: Plan, reports: np.ndarray, forecast: Prediction | None) -> np.ndarray:
    """Precoders [draw, subband, tx, stream], from reports side by side, [draw, subband, ...]."""
    belief = np.concatenate(reports)
    if forecast and not plan.report_format.rank:
        belief = predicted(plan, belief, forecast.matrix, forecast.offset)
    precoders = precode(plan.precoder, belief, forecast, plan)
    return precoders.reshape(*reports.shape[:2], *precoders.shape[1:])


def from_reports(
    plan: Plan, reports: np.ndarray, ages: tuple[int, ...], in_hand: np.ndarray
) -> np.ndarray:
    """Likewise from the reports of all `ages`, [age, draw, subband, ...].

    `in_hand` [draw, report] has the ages that each draw uses, filled up with -1.
    """
    patterns, which = np.unique(in_hand, axis=0, return_inverse=True)
    groups, parts = [np.flatnonzero(which.ravel() == at) for at in range(len(patterns))], []
    for pattern, draws in zip(patterns.tolist(), groups, strict=True):
        held = [age for age in pattern if age >= 0]
        side_by_side = np.concatenate([reports[ages.index(age), draws] for age in held], axis=-1)
        forecast = prediction(plan, *held) if plan.precoder.predicts else None
        parts.append(by_subband(plan, side_by_side, forecast))
    return np.concatenate(parts)[np.argsort(np.concatenate(groups))]


def _modes(channel: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The gains and the right singular vectors of the strongest ones."""
    adjoint = channel.conj().mT
    if channel.shape[-2] >= channel.shape[-1]:
        gains, modes = np.linalg.eigh(adjoint @ channel)
    else:
        gains, left = np.linalg.eigh(channel @ adjoint)
        modes = adjoint @ left / np.sqrt(np.maximum(gains, 1e-300))[:, None, :]
    return gains[:, -count:], modes[..., -count:]


def _hedged(
    forecast: np.ndarray, snr: float, uncertainty: float, kind: HedgedWaterFilling
) -> tuple[np.ndarray, np.ndarray]:
    """The modes, and the effective gains to water-fill on."""
    gains, modes = np.linalg.eigh(forecast.conj().mT @ forecast)
    count = kind.streams(gains.shape[1])
    gains, modes = gains[:, -count:], modes[..., -count:]
    gains, spread, rx = snr * gains.clip(min=0), snr * uncertainty, forecast.shape[-2]
    shares = np.full_like(gains, 1 / gains.shape[-1])
    interference = floor_gain = np.zeros((len(gains), 1))
    for _ in range(kind.rounds):
        signal = gains * shares / (1 + floor_gain * shares)
        free = rx - (signal / (1 + interference + signal)).sum(-1, keepdims=True)
        floor_gain = spread * free.clip(min=0) / (1 + interference)
        effective = floor_gain + gains / (1 + interference)
        shares = pour(effective, 1.0)
        interference = spread * (shares / (1 + effective * shares)).sum(-1, keepdims=True)
    return modes, effective

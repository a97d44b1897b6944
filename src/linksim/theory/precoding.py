"""What the transmitter makes of a report, in NumPy, over a batch of draws."""

import numpy as np

from ..plan import Plan
from ..prediction import HEDGE_ROUNDS, feedback_noise, prediction, report_deviations
from ..quantiser import codebook, quantiser
from ..waterfilling import pour
from .sampling import complex_normals


def log_det(channel: np.ndarray, noise: np.ndarray | float) -> np.ndarray:
    """ln|I + G G^H / noise| for each matrix G."""
    wide = channel.mT if channel.shape[-2] > channel.shape[-1] else channel
    gram = wide @ wide.conj().mT / np.asarray(noise)[..., None, None]
    return np.linalg.slogdet(gram + np.eye(gram.shape[-1])).logabsdet


def energy(matrices: np.ndarray) -> np.ndarray:
    flat = matrices.reshape(*matrices.shape[:-2], -1)
    return np.vecdot(flat, flat).real


def precoders(plan: Plan, estimate: np.ndarray, age: int, rng: np.random.Generator) -> np.ndarray:
    """[draw, tx, stream], of unit power, from the receiver's estimates `age` blocks ago."""
    link, snr = plan.link, plan.adaptive_power / plan.adaptive_noise
    forecast = prediction(plan, age) if link.stale_reports == "predict" else None
    if link.feedback_codebook is not None:
        codewords = codebook(link)
        rates = [log_det(estimate @ codeword * np.sqrt(snr), 1.0) for codeword in codewords]
        chosen = codewords[np.argmax(rates, axis=0)]
        if forecast is None:
            return chosen
        blind = plan.signalling.blind_precoder * np.sqrt(1 - forecast.confidence)
        blind = np.broadcast_to(blind, (len(chosen), *blind.shape))
        return np.concatenate([chosen * np.sqrt(forecast.confidence), blind], axis=-1)

    report = estimate
    if link.feedback_bits:
        parts = (estimate - plan.model.mean).view(float)
        parts = quantiser(link.feedback_bits)(parts, report_deviations(plan).repeat(2))
        report = parts.view(complex) + plan.model.mean
    if feedback_noise(plan):
        report = report + np.sqrt(feedback_noise(plan)) * complex_normals(rng, *report.shape)
    if forecast is None:
        return _waterfilled(report, snr)
    predicted = (report @ forecast.matrix + forecast.offset) @ forecast.frame
    hedged = forecast.frame @ _hedged(predicted, snr, forecast.uncertainty)
    return hedged / np.sqrt(energy(hedged))[:, None, None]


def _waterfilled(channel: np.ndarray, snr: float) -> np.ndarray:
    adjoint = channel.conj().mT
    if channel.shape[-2] >= channel.shape[-1]:
        gains, modes = np.linalg.eigh(adjoint @ channel)
    else:
        gains, left = np.linalg.eigh(channel @ adjoint)
        modes = adjoint @ left / np.sqrt(np.maximum(gains, 1e-300))[:, None, :]
    return modes * np.sqrt(pour(snr * gains, 1.0))[:, None, :]


def _hedged(predicted: np.ndarray, snr: float, uncertainty: float) -> np.ndarray:
    gains, modes = np.linalg.eigh(predicted.conj().mT @ predicted)
    gains, spread, rx = snr * gains.clip(min=0), snr * uncertainty, predicted.shape[-2]
    shares = np.full_like(gains, 1 / gains.shape[-1])
    interference = floor_gain = np.zeros((len(gains), 1))
    for _ in range(HEDGE_ROUNDS):
        signal = gains * shares / (1 + floor_gain * shares)
        free = rx - (signal / (1 + interference + signal)).sum(-1, keepdims=True)
        floor_gain = spread * free.clip(min=0) / (1 + interference)
        effective = floor_gain + gains / (1 + interference)
        shares = pour(effective, 1.0)
        interference = spread * (shares / (1 + effective * shares)).sum(-1, keepdims=True)
    return modes * np.sqrt(shares)[:, None, :]

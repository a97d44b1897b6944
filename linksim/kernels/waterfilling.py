"""Precoders from a reported channel: its modes, then the power on each."""

import numpy as np

from .linalg import energy, orthogonalise_rows
from .simd.compiler import inline, kernel
from .simd.elementary import TINY, maximum, minimum
from .simd.intrinsics import abs2, any_lane, conj, sqrt, where
from .simd.layout import empty, matrices
from .simd.views import Matrix, at, packs

ALL = 2**31  # streams


def waterfilling_precoder(
    channel: np.ndarray, power: float, noise: float, streams: int = ALL
) -> np.ndarray:
    """[packs, 1, tx, streams]: the right singular vectors, scaled by water-filling."""
    modes, gains = _strongest(*modes_of(channel), streams)
    powers = empty(gains.shape[:-1], gains.dtype)
    pour(gains, power / noise, powers)
    scale_columns(modes, powers, power)
    return modes


def levelled_precoder(channel: np.ndarray, level: float, noise: float, streams: int) -> np.ndarray:
    """Likewise, but filled up to a given level, whatever power that takes."""
    modes, gains = _strongest(*modes_of(channel), streams)
    scale_columns(modes, np.maximum(level - noise / np.maximum(gains, TINY), 0), 1.0)
    return modes


def hedged_precoder(
    prediction: np.ndarray,
    uncertainty: np.ndarray | float,
    power: float,
    noise: float,
    rounds: int,
    streams: int = ALL,
) -> np.ndarray:
    """[packs, 1, tx, streams]: water-filling for a channel known up to an error.

    `uncertainty` is the error's variance, by lane or for all.
    """
    modes, gains = _strongest(*modes_of(prediction, complete=True), streams)
    powers, scratch = empty(gains.shape[:-1], gains.dtype), empty(gains.shape[:-1], gains.dtype)
    variances = empty((len(gains), 1, 1), gains.dtype)
    variances.reshape(-1)[:] = uncertainty
    hedge(gains, power / noise, variances, prediction.shape[2], rounds, scratch, powers)
    scale_columns(modes, powers, power)
    return modes


def strongest_row(channel: np.ndarray) -> np.ndarray:
    """[packs, 1, 1, tx]: sigma v^H, the channel along its best receive combiner."""
    row = empty((*channel.shape[:2], 1, channel.shape[3], 2), channel.dtype)
    pick_strongest(*modes_of(channel), row)
    return row


def _strongest(modes: np.ndarray, gains: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    if count >= gains.shape[2]:
        return modes, gains
    order = np.argsort(-gains, axis=2)[:, :, :count]
    kept = np.take_along_axis(modes, order[:, :, None, :, None], 3)
    return np.ascontiguousarray(kept), np.ascontiguousarray(np.take_along_axis(gains, order, 2))


def modes_of(channel: np.ndarray, complete: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """The min(rx, tx), or all tx, right singular vectors, and their gains."""
    size, _, rx, tx = channel.shape[:4]
    complete = complete or rx > tx
    count = tx if complete else rx
    work = matrices(1, 1, count, rx + tx if complete else tx, channel.dtype)
    modes = matrices(size, 1, tx, count, channel.dtype)
    gains = empty((size, 1, count), channel.dtype)
    find_modes(channel, work, modes, gains)
    return modes, gains


@kernel
def find_modes(channel: np.ndarray, work: np.ndarray, modes: np.ndarray, gains: np.ndarray) -> None:
    """Right singular vectors and squared singular values, in no particular order.

    A work matrix of the channel's shape gives rx modes, by rotating the rows of H. One of shape
    [tx, rx + tx] gives all tx modes, by rotating the rows of [H^H | I].
    """
    rows = at(work, 0, 0)
    for pack in packs(channel):
        h, vectors, gain = at(channel, pack, 0), at(modes, pack, 0), at(gains, pack, 0)
        complete = rows.columns > h.columns
        span = h.rows if complete else h.columns
        size = energy(h) + TINY
        shrink = 1 / sqrt(size)
        for i in range(rows.rows):
            for k in range(span):
                rows[i, k] = (conj(h[k, i]) if complete else h[i, k]) * shrink
            for k in range(span, rows.columns):
                rows[i, k] = 1.0 if k - span == i else 0.0
        orthogonalise_rows(rows, span)
        for i in range(rows.rows):
            share = 0.0
            for k in range(span):
                share += abs2(rows[i, k])
            gain[i] = share * size
            stretch = 1 / sqrt(share + TINY)
            for k in range(h.columns):
                vectors[k, i] = conj(rows[i, span + k] if complete else rows[i, k] * stretch)


@kernel
def pick_strongest(modes: np.ndarray, gains: np.ndarray, out: np.ndarray) -> None:
    for pack in packs(out):
        vectors, gain, row = at(modes, pack, 0), at(gains, pack, 0), at(out, pack, 0)
        best = gain[0]
        for k in range(vectors.rows):
            row[k] = conj(vectors[k, 0]) * sqrt(best)
        for j in range(1, vectors.columns):
            for k in range(vectors.rows):
                row[k] = where(gain[j] > best, conj(vectors[k, j]) * sqrt(gain[j]), row[k])
            best = maximum(gain[j], best)


@inline
def _fill(gains: Matrix, snr: float, shares: Matrix) -> None:
    """Water-fill a total of 1 over modes of strength snr * gains, without sorting."""
    lowest = 1 / TINY
    for i in range(gains.rows):
        shares[i] = 1 / (snr * gains[i] + TINY)
        lowest = minimum(shares[i], lowest)
    for i in range(gains.rows):
        shares[i] -= lowest  # Floors measured from the lowest lose no digits at low SNR.
    level = 1.0
    for _ in range(gains.rows):
        volume, wet = 1.0, 0.0
        for i in range(gains.rows):
            volume += where(shares[i] < level, shares[i], 0.0)
            wet += where(shares[i] < level, 1.0, 0.0)
        previous, level = level, volume / wet
        if not any_lane(level < previous):
            break
    for i in range(gains.rows):
        shares[i] = maximum(level - shares[i], 0.0)


@kernel
def pour(gains: np.ndarray, snr: float, shares: np.ndarray) -> None:
    for pack in packs(gains):
        _fill(at(gains, pack, 0), snr, at(shares, pack, 0))


@kernel
def hedge(
    gains: np.ndarray,
    snr: float,
    uncertainty: np.ndarray,
    rx: int,
    rounds: int,
    scratch: np.ndarray,
    shares: np.ndarray,
) -> None:
    """Power shares for a predicted channel plus i.i.d. error, as in docs/feedback.md."""
    for pack in packs(gains):
        spread = snr * at(uncertainty, pack, 0)[0]
        gain, effective, share = at(gains, pack, 0), at(scratch, pack, 0), at(shares, pack, 0)
        for i in range(gain.rows):
            share[i] = 1 / gain.rows
        interference, floor_gain = 0.0, 0.0
        for _ in range(rounds):
            free_dimensions = float(rx)
            for i in range(gain.rows):
                signal = snr * gain[i] * share[i] / (1 + floor_gain * share[i])
                free_dimensions -= signal / (1 + interference + signal)
            floor_gain = spread * maximum(free_dimensions, 0.0) / (1 + interference)
            for i in range(gain.rows):
                effective[i] = floor_gain + snr * gain[i] / (1 + interference)
            _fill(effective, 1.0, share)
            interference = 0.0
            for i in range(gain.rows):
                interference += spread * share[i] / (1 + effective[i] * share[i])


@kernel
def scale_columns(modes: np.ndarray, shares: np.ndarray, power: float) -> None:
    for pack in packs(modes):
        vectors, share = at(modes, pack, 0), at(shares, pack, 0)
        for j in range(vectors.columns):
            amplitude = sqrt(share[j] * power)
            for i in range(vectors.rows):
                vectors[i, j] *= amplitude

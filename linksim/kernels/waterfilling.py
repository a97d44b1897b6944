"""Precoders from a reported channel: its modes, then the power on each."""

import numpy as np

from .linalg import energy, orthogonalise_rows
from .simd.compiler import inline, kernel
from .simd.elementary import TINY, maximum, minimum
from .simd.intrinsics import abs2, any_lane, conj, sqrt, where
from .simd.layout import WIDTH, empty, folded, matrices
from .simd.views import Matrix, at, packs

ALL = 2**31  # streams


def waterfilling_precoder(
    channel: np.ndarray,
    power: float,
    noise: float,
    streams: int = ALL,
    widths: np.ndarray | None = None,
) -> np.ndarray:
    """[packs, subband, tx, streams]: the right singular vectors, scaled by water-filling.

    With the subbands' `widths` they share one water level. Otherwise each has the `power`.
    """
    modes, gains = _strongest(*modes_of(channel), streams)
    scale_columns(folded(modes), folded(_poured(gains, power / noise, widths)), power)
    return modes


def _poured(gains: np.ndarray, snr: float, widths: np.ndarray | None) -> np.ndarray:
    """Each mode's share of a subcarrier's mean power."""
    if widths is None:
        shares = empty(gains.shape[:-1], gains.dtype)
        pour(folded(gains), snr, folded(shares))
        return shares
    widths = widths // np.gcd.reduce(widths)
    count, every = int(widths.sum()), gains.repeat(widths, axis=1)
    shares = _poured(every.reshape(len(gains), 1, -1, WIDTH), snr * count, None)
    return shares.reshape(every.shape).take(widths.cumsum() - 1, axis=1) * count


def levelled_precoder(channel: np.ndarray, level: float, noise: float, streams: int) -> np.ndarray:
    """Likewise, but filled up to a given level, whatever power that takes."""
    modes, gains = _strongest(*modes_of(channel), streams)
    scale_columns(
        folded(modes), folded(np.maximum(level - noise / np.maximum(gains, TINY), 0)), 1.0
    )
    return modes


def hedged_precoder(
    prediction: np.ndarray,
    uncertainty: np.ndarray | float,
    power: float,
    noise: float,
    rounds: int,
    streams: int = ALL,
    widths: np.ndarray | None = None,
) -> np.ndarray:
    """[packs, subband, tx, streams]: water-filling for a channel known up to an error.

    `uncertainty` is the error's variance, by lane or for all.
    """
    modes, gains = _strongest(*modes_of(prediction, complete=True), streams)
    powers, effective = empty(gains.shape[:-1], gains.dtype), empty(gains.shape[:-1], gains.dtype)
    variances = empty((*gains.shape[:2], 1), gains.dtype)
    variances[...] = (
        np.reshape(uncertainty, (-1, 1, 1, WIDTH)) if np.ndim(uncertainty) else uncertainty
    )
    given = folded(gains), power / noise, folded(variances), prediction.shape[2], rounds
    hedge(*given, folded(effective), folded(powers))
    if widths is not None:
        powers = _poured(effective, 1.0, widths)
    scale_columns(folded(modes), folded(powers), power)
    return modes


def strongest_row(channel: np.ndarray) -> np.ndarray:
    """[packs, count, 1, tx]: sigma v^H, the channel along its best receive combiner."""
    row = empty((*channel.shape[:2], 1, channel.shape[3], 2), channel.dtype)
    pick_strongest(*map(folded, modes_of(channel)), folded(row))
    return row


def _strongest(modes: np.ndarray, gains: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    if count >= gains.shape[2]:
        return modes, gains
    order = np.argsort(-gains, axis=2)[:, :, :count]
    kept = np.take_along_axis(modes, order[:, :, None, :, None], 3)
    return np.ascontiguousarray(kept), np.ascontiguousarray(np.take_along_axis(gains, order, 2))


def modes_of(channel: np.ndarray, complete: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """The min(rx, tx), or all tx, right singular vectors, and their gains."""
    size, subbands, rx, tx = channel.shape[:4]
    complete = complete or rx > tx
    count = tx if complete else rx
    work = matrices(1, 1, count, rx + tx if complete else tx, channel.dtype)
    modes = matrices(size, subbands, tx, count, channel.dtype)
    gains = empty((size, subbands, count), channel.dtype)
    find_modes(folded(channel), work, folded(modes), folded(gains))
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

"""Packed matrices, lane by lane: for links whose lanes do not all hold the same report."""

import numpy as np

from ...kernels.simd import layout


def select(mask: np.ndarray, chosen: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    """`chosen` in the lanes of `mask`. The matrix with fewer columns gets zero ones."""
    if mask.all() or not mask.any():
        return chosen if mask.all() else otherwise
    count, rows, columns = *chosen.shape[1:3], max(chosen.shape[3], otherwise.shape[3])
    where = mask.reshape(-1, 1, 1, 1, 1, layout.WIDTH)
    out = layout.zeros((len(where), count, rows, columns, 2), chosen.dtype)
    for source, lanes in ((chosen, where), (otherwise, ~where)):
        out[:, :, :, : source.shape[3]] += source * lanes
    return out


def gather(packed: np.ndarray, lanes: np.ndarray) -> np.ndarray:
    """These lanes in packs of their own, the last one filled up with repeats."""
    packs, places = np.divmod(
        np.resize(lanes, len(lanes) + -len(lanes) % layout.WIDTH), layout.WIDTH
    )
    by_lane = packed[packs, ..., places].reshape(-1, layout.WIDTH, *packed.shape[1:-1])
    return np.ascontiguousarray(np.moveaxis(by_lane, 1, -1))


def scatter(gathered: np.ndarray, lanes: np.ndarray, out: np.ndarray) -> None:
    """The inverse of `gather`."""
    by_lane = np.moveaxis(gathered, -1, 1).reshape(-1, *gathered.shape[1:-1])
    out[lanes // layout.WIDTH, ..., lanes % layout.WIDTH] = by_lane[: len(lanes)]

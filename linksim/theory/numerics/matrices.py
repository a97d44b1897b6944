"""Functions of a batch of matrices G."""

import numpy as np

SMALL, MANY = 4, 512  # Such a batch spends longer on calling LAPACK than within it.


def log_det(channel: np.ndarray, noise: np.ndarray | float) -> np.ndarray:
    """ln|I + G G^H / noise| for each matrix G."""
    if 1 in channel.shape[-2:]:
        return np.log1p(energy(channel) / noise)
    wide = channel.mT if channel.shape[-2] > channel.shape[-1] else channel
    if wide.shape[-1] <= SMALL and wide[..., 0, 0].size >= MANY:
        return _log_det_across(wide, noise)
    gram = wide @ wide.conj().mT / np.asarray(noise)[..., None, None]
    return np.linalg.slogdet(gram + np.eye(gram.shape[-1])).logabsdet


def _log_det_across(wide: np.ndarray, noise: np.ndarray | float) -> np.ndarray:
    """By elimination, with each step taken for all matrices at once."""
    vectors = np.ascontiguousarray(np.moveaxis(wide, (-2, -1), (0, 1)))
    rows = [(vector.conj() * vectors[i:]).sum(1) for i, vector in enumerate(vectors)]
    return eliminated([row * (1 / np.asarray(noise)) for row in rows])


def eliminated(rows: list[np.ndarray]) -> np.ndarray:
    """ln|I + A|, from the upper triangle of A: each row from its diagonal on. It changes them."""
    total = np.zeros(rows[0].shape[1:])
    for i, row in enumerate(rows):
        excess = row[0].real.clip(min=0)
        total += np.log1p(excess)
        for j in range(1, len(row)):
            rows[i + j] -= row[j].conj() / (1 + excess) * row[j:]
    return total


def density_by_row(
    known: np.ndarray, missed: np.ndarray | None, assumed: np.ndarray, actual: np.ndarray | float
) -> np.ndarray:
    """The mean information density, where each row has an assumed and an actual noise level.

    With every row divided by the root of its assumed level, G = `known`, B = `missed`,
    V = diag(actual / assumed) and S = G G^H + I, it is

        ln|S| + tr(S^-1 ((G + B)(G + B)^H + V)) - |B|^2 - tr V

    Without `missed`, the receiver's model is taken to be right, which leaves ln|S|.
    """
    scales = assumed[..., None] ** -0.5
    density = log_det(known := known * scales, 1.0)
    if missed is None:
        return density
    identity, missed = np.eye(known.shape[-2]), missed * scales
    noise, channel = identity * (actual / assumed)[..., None], known + missed
    ratio = np.linalg.solve(known @ known.conj().mT + identity, channel @ channel.conj().mT + noise)
    return density + np.trace(ratio - noise, axis1=-2, axis2=-1).real - energy(missed)


def energy(matrices: np.ndarray) -> np.ndarray:
    """tr(G^H G)."""
    flat = matrices.reshape(*matrices.shape[:-2], -1)
    return np.vecdot(flat, flat).real

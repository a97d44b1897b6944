"""The transmitter's choice of users and beams, for a batch of scaled rows A, [draw, user, tx].

    F = A^H (A A^H + c I)^-1,    c = n for "rzf" and next to nothing for "zf";    F = A^H for "mrt"

Each of the n beams gets the norm 1 / sqrt(n). Greedy selection is by brute force: it inverts the
Gram matrix of every set that it tries.
"""

import numpy as np

from ...model.precoders.beams import SELECTION_TIE

RIDGE = 1e-10  # Of tr(A A^H): two users may report the same codeword.


def beams(rows: np.ndarray, served: np.ndarray, precoding: str) -> np.ndarray:
    """[draw, tx, user], with zeros for the users who are not served."""
    rows, count = rows * served[..., None], served.sum(1).clip(min=1)[:, None, None]
    if precoding != "mrt":
        gram = rows @ rows.conj().mT
        ridge = count if precoding == "rzf" else _ridge(gram)
        rows = np.linalg.inv(gram + ridge * np.eye(gram.shape[-1])) @ rows
    norms = np.sqrt(count * np.vecdot(rows, rows).real[..., None])
    return (rows / np.where(norms > 0, norms, 1)).conj().mT


def greedy(rows: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """[draw, user]: add whoever most raises sum ln(1 + g / n), with the zero-forcing gains g."""
    size, users, tx = rows.shape
    gram, served = rows @ rows.conj().mT, np.zeros_like(candidates)
    growing, chosen, best = np.arange(size), np.empty((size, 0), int), np.zeros(size)
    for count in range(1, min(users, tx) + 1):
        tried = np.empty((len(growing), users, count), int)
        tried[..., :-1], tried[..., -1] = chosen[:, None], np.arange(users)
        grams = gram[growing[:, None, None, None], tried[..., None], tried[..., None, :]]
        sums = np.log1p(zero_forcing_gains(grams) / count).sum(-1)
        sums[~candidates[growing] | served[growing]] = -1
        winner = (sums >= sums.max(1, keepdims=True) * (1 - SELECTION_TIE)).argmax(1)
        reached = sums[np.arange(len(growing)), winner]
        raised = reached > best
        growing, chosen, best = growing[raised], tried[raised, winner[raised]], reached[raised]
        served[growing, chosen[:, -1]] = True
    return served


def zero_forcing_gains(gram: np.ndarray) -> np.ndarray:
    """1 / [(A A^H)^-1][k, k]."""
    inverse = np.linalg.inv(gram + _ridge(gram) * np.eye(gram.shape[-1]))
    return 1 / np.einsum("...kk->...k", inverse).real


def _ridge(gram: np.ndarray) -> np.ndarray:
    return RIDGE * np.einsum("...kk->...", gram).real[..., None, None] + 1e-100

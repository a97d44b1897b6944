"""Whom to serve: greedy selection on the zero-forcing gains, with or without fair weights.

Users join one at a time while that raises the sum of w[k] ln(1 + g[k] / n), where n is their number
and 1 / g[k] = [(A A^H)^-1][k, k]. Gram-Schmidt updates give each sum without an inverse.
"""

import numpy as np

from ...keys.link_keys import LinkKeys
from ...model.band.grid import grid_of
from ...model.precoders.beams import SELECTION_TIE

TINY = 1e-30


class Selection:
    def __init__(self, link: LinkKeys, lanes: int) -> None:
        self._link, self._means = link, np.ones((lanes, link.users))

    def choose(self, rows: np.ndarray, share: float) -> np.ndarray:
        """[lanes, subband, user], from the rows A over unit noise, for a share of a block.

        Fair weights are 1 / the running mean of a user's rate, over the symbols that have beams.
        """
        weights = (1 / self._means).repeat(rows.shape[1], axis=0)
        by_subband = greedy(rows.astype(complex).reshape(-1, *rows.shape[2:]), weights)
        by_subband = by_subband.reshape(rows.shape[:3])
        rates = grid_of(self._link).shares @ by_subband
        if self._link.selection == "fair":
            step = share / self._link.fairness_window * rates.any(1, keepdims=True)
            self._means = (self._means + step * (rates - self._means)).clip(min=TINY)
        return by_subband > 0


def greedy(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """[lanes, user]: ln(1 + g / n) of the chosen users, and 0 for the others."""
    lanes, users, tx = rows.shape
    every, energies = np.arange(lanes), np.vecdot(rows, rows).real
    rest = rows.copy()  # Each row, less its projection on the chosen ones,
    mixes = np.zeros((lanes, users, 0), complex)  # which is this mix of them.
    inverses, chosen = np.zeros((lanes, 0)), np.zeros((lanes, 0), int)
    rates, best, growing = np.zeros((lanes, users)), np.zeros(lanes), np.ones(lanes, bool)
    for count in range(1, min(users, tx) + 1):
        left = np.vecdot(rest, rest).real
        free = left > 1e-9 * energies  # Not chosen yet, and not in the span of those that are.
        left = np.where(free, left, 1)
        trials = np.concatenate(
            [inverses[:, None] + abs(mixes) ** 2 / left[..., None], 1 / left[..., None]], 2
        )
        each = np.log1p(1 / (count * trials))  # [lane, candidate, member]
        sums = np.vecdot(each[..., :-1], np.take_along_axis(weights, chosen, 1)[:, None])
        sums = np.where(free, sums + weights * each[..., -1], -1)
        highest = sums.max(1, keepdims=True)
        pick = (sums >= highest - SELECTION_TIE * abs(highest)).argmax(1)
        growing &= sums[every, pick] > best
        if not growing.any():
            break
        best, inverses = sums[every, pick], trials[every, pick]
        chosen = np.column_stack([chosen, pick])
        rates[every[growing, None], chosen[growing]] = each[every, pick][growing]
        along = np.vecdot(rest[every, pick, None], rest) / left[every, pick, None]
        mixes = np.concatenate(
            [mixes - along[..., None] * mixes[every, pick, None], along[..., None]], 2
        )
        rest = rest - along[..., None] * rest[every, pick, None]
    return rates

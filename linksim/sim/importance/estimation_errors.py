"""Proposals for the whitened channel estimation error U, by variance scaling.

At a high diversity order, a symbol error needs a large U as well as a fade. A proposal multiplies
U's variance by c in a subspace of d dimensions, given by the estimate's singular vectors. With the
energy E of U in that subspace, the likelihood ratio is q / p = c^-d exp(E (1 - 1 / c)).
"""

import numpy as np

from ...model.linalg import white
from .fades import exponential
from .spectrum import Spectrum

EXCESS = (2.0, 5.0, 12.0)  # The mean energy added to the subspace: c = 1 + excess / d.


class EstimationErrors:
    """Proposal 0 is the true density."""

    def __init__(self, rows: int, columns: int) -> None:
        self._shape, modes = (rows, columns), min(rows, columns)
        # In the channel's modes: the strongest, all that reaches the weakest, and all of them.
        masks = np.zeros((3, modes, modes))
        masks[0, -1, -1] = masks[1, 0] = masks[2] = 1
        spaces = [(mask, 0) for mask in np.unique(masks, axis=0)]
        if rows != columns:
            spaces.append((masks[2], 1))  # The whole of U, with its part outside of the modes.
        proposals = [(masks[0], 0, 0.0), *((*space, more) for space in spaces for more in EXCESS)]
        self._masks, self._outside, excess = map(np.array, zip(*proposals, strict=True))
        self._sizes = self._masks.sum((1, 2)) + self._outside * (rows * columns - modes**2)
        self._scales = 1 + excess / self._sizes

    def __len__(self) -> int:
        return len(self._scales)

    def draw(
        self, chosen: np.ndarray, spectrum: Spectrum, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """U, [lane, row, column], and the likelihood ratios q[k] / p, [proposal, lane]."""
        left, _, right = spectrum
        error = white(rng, len(chosen), *self._shape)
        inside = left.conj().mT @ error @ right.conj().mT
        growth = np.sqrt(self._scales[chosen, None, None]) - 1
        outer = 1 + growth * self._outside[chosen, None, None]
        inner = 1 + growth * self._masks[chosen]
        error = outer * error + left @ ((inner - outer) * inside) @ right
        squares = (abs(inner * inside) ** 2).reshape(len(chosen), -1)
        energies = self._masks.reshape(len(self), -1) @ squares.T
        energies += np.outer(self._outside, (abs(error) ** 2).sum((1, 2)) - squares.sum(1))
        scales = self._scales[:, None]
        exponents = energies * (1 - 1 / scales) - self._sizes[:, None] * np.log(scales)
        return error, exponential(exponents)

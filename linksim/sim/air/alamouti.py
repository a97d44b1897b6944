"""Alamouti's code as one use of a channel with twice the receive antennas.

With G = H F = [g1 g2] at the first symbol of a pair and G' at the second,

    [y[t]; y[t + 1]^*] = [g1 g2; g2'^* -g1'^*] u + n

Conjugated noise is noise, so these are the samples of the code itself.
"""

import numpy as np

from .stretch import Stretch


def paired(stretch: Stretch) -> Stretch:
    """For an even number of symbols. The receiver assumes one noise level for a pair."""
    first, second = _halves(stretch.noise)
    noise = (first + second) / 2
    return Stretch(
        stretch.symbols // 2,
        _stacked(stretch.channel),
        _stacked(stretch.estimate),
        noise if noise.shape[2] == 1 else np.concatenate([noise, noise], 2),  # by receive mode
        np.ascontiguousarray(stretch.powers + stretch.powers[:, :, ::-1]),  # Each is sent twice.
        None if stretch.leakage is None else np.zeros_like(stretch.leakage[:, :1]),
        stretch.start // 2,
    )


def unpaired(paired: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The samples by symbol again, for a trace. Both symbols of a pair show its decisions."""
    samples = {name: values.repeat(2, axis=1) for name, values in paired.items()}
    streams, rx = paired["streams"], paired["y"].shape[2] // 2
    samples["streams"][:, 1::2] = _conjugate(np.stack([-streams[:, :, 1], streams[:, :, 0]], 2))
    samples["y"][:, 1::2, :rx] = _conjugate(paired["y"][:, :, rx:])
    samples["y"], samples["information"] = samples["y"][:, :, :rx], samples["information"] / 2
    return samples


def _stacked(precoded: np.ndarray) -> np.ndarray:
    first, second = _halves(precoded)
    turned = _conjugate(np.stack([second[:, :, :, 1], -second[:, :, :, 0]], 3))
    return np.ascontiguousarray(np.concatenate([first, turned], 2))


def _halves(by_symbol: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if by_symbol.shape[1] == 1:
        return by_symbol, by_symbol
    return by_symbol[:, ::2], by_symbol[:, 1::2]


def _conjugate(packed: np.ndarray) -> np.ndarray:
    return packed * np.array([[1], [-1]], packed.dtype)

"""Alamouti's code as one use of a channel with twice the receive antennas.

With G = H F = [g1 g2] at the first symbol of a pair and G' at the second,

    [y[t]; y[t + 1]^*] = [g1 g2; g2'^* -g1'^*] u + n

Conjugated noise is noise, so these are the samples of the code itself. Pairs run along time.
"""

import numpy as np

from .stretch import Stretch


def paired(stretch: Stretch) -> Stretch:
    """For an even number of symbols. The receiver assumes one noise level for a pair."""
    width = stretch.tile.width
    first, second = _halves(stretch.noise, width)
    noise = (first + second) / 2
    return Stretch(
        stretch.symbols // 2,
        _stacked(stretch.channel, width),
        _stacked(stretch.estimate, width),
        noise if noise.shape[2] == 1 else np.concatenate([noise, noise], 2),  # by receive mode
        np.ascontiguousarray(stretch.powers + stretch.powers[:, :, ::-1]),  # Each is sent twice.
        None if stretch.leakage is None else np.zeros_like(stretch.leakage[:, :1]),
        stretch.start,
        tile=stretch.tile,
    )


def unpaired(paired: dict[str, np.ndarray], width: int) -> dict[str, np.ndarray]:
    """The samples by symbol again, for a trace. Both symbols of a pair show its decisions."""
    streams, (y, later) = paired["streams"], np.split(paired["y"], 2, axis=2)
    first = paired | {"y": y, "information": paired["information"] / 2}
    second = first | {"y": _conjugate(later)}
    second["streams"] = _conjugate(np.stack([-streams[:, :, 1], streams[:, :, 0]], 2))
    samples = {}
    for name, values in first.items():
        by_pair = len(values), -1, width, *values.shape[2:]
        both = np.stack([values.reshape(by_pair), second[name].reshape(by_pair)], 2)
        samples[name] = both.reshape(len(values), -1, *values.shape[2:])
    return samples


def _stacked(precoded: np.ndarray, width: int) -> np.ndarray:
    first, second = _halves(precoded, width)
    turned = _conjugate(np.stack([second[:, :, :, 1], -second[:, :, :, 0]], 3))
    return np.ascontiguousarray(np.concatenate([first, turned], 2))


def _halves(by_symbol: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    if by_symbol.shape[1] == 1:
        return by_symbol, by_symbol
    pairs = by_symbol.reshape(len(by_symbol), -1, 2, width, *by_symbol.shape[2:])
    shape = len(by_symbol), -1, *by_symbol.shape[2:]
    return pairs[:, :, 0].reshape(shape), pairs[:, :, 1].reshape(shape)


def _conjugate(packed: np.ndarray) -> np.ndarray:
    return packed * np.array([[1], [-1]], packed.dtype)

"""The fading models. Each yields one block's channel coefficients after another."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from ..channel import ChannelModel
from ..kernels import layout
from .bundle import Bundle, add_to_rows

Channels = Iterator[np.ndarray]  # of [packs, k, rx, tx]
GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


def block_fading(model: ChannelModel, bundle: Bundle, blocks: range, first_lane: int) -> Channels:
    while True:
        yield _with_mean(model, _scatter(model, bundle, 1))


def gauss_markov(model: ChannelModel, bundle: Bundle, blocks: range, first_lane: int) -> Channels:
    keep = model.block_correlation
    white = bundle.normals("fading", 1, model.link.rx_antennas, model.link.tx_antennas)
    while True:
        yield _with_mean(model, _coloured(model, bundle, white))
        white = bundle.perturbed("fading", white, keep, math.sqrt(1 - keep**2))


def jakes(model: ChannelModel, bundle: Bundle, blocks: range, first_lane: int) -> Channels:
    waves = model.sinusoids(len(blocks))
    amplitudes = _scatter(model, bundle, waves.count)
    for block in itertools.count():
        yield _with_mean(model, bundle.combined(amplitudes, waves.weights(block)))


def recorded(model: ChannelModel, bundle: Bundle, blocks: range, first_lane: int) -> Channels:
    recording = np.asarray(model.link.recording)
    for block in blocks:
        places = recording_places(len(recording), first_lane, bundle.lanes, block)
        yield layout.to_packs(recording[places, None], bundle.dtype)


def recording_places(length: int, first_lane: int, lanes: int, block: int) -> np.ndarray:
    """Lanes play the recording in a loop, from starts that cover it evenly."""
    starts = np.arange(first_lane, first_lane + lanes) * GOLDEN_RATIO % 1 * length
    return (starts.astype(int) + block) % length


MODELS: dict[str, Callable[[ChannelModel, Bundle, range, int], Channels]] = {
    "block": block_fading,
    "gauss-markov": gauss_markov,
    "jakes": jakes,
    "recorded": recorded,
}


def _scatter(model: ChannelModel, bundle: Bundle, count: int) -> np.ndarray:
    white = bundle.normals("fading", count, model.link.rx_antennas, model.link.tx_antennas)
    return _coloured(model, bundle, white)


def _coloured(model: ChannelModel, bundle: Bundle, white: np.ndarray) -> np.ndarray:
    return white if model.is_white else bundle.product(white, bundle.shared(model.scatter_root))


def _with_mean(model: ChannelModel, scatter: np.ndarray) -> np.ndarray:
    add_to_rows(scatter, model.mean_coefficients[:, None])
    return scatter

"""The fading models. Each yields one block's channel coefficients after another."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...kernels.simd import layout
from ...model.fading import BlockFading, Fading, Fixed, GaussMarkov, Jakes, OwnFading, Recorded
from ..lanes.bundle import Bundle, add_to_rows

Channels = Iterator[np.ndarray]  # of [packs, k, rx, tx]


def block_fading(model: Fading, bundle: Bundle, blocks: range, first_lane: int) -> Channels:
    while True:
        yield _with_mean(model, _scatter(model, bundle, 1))


def gauss_markov(model: GaussMarkov, bundle: Bundle, blocks: range, first_lane: int) -> Channels:
    keep = model.block_correlation
    white = bundle.normals("fading", 1, model.link.rx_antennas, model.link.tx_antennas)
    while True:
        yield _with_mean(model, _coloured(model, bundle, white))
        white = bundle.perturbed("fading", white, keep, math.sqrt(1 - keep**2))


def jakes(model: Jakes, bundle: Bundle, blocks: range, first_lane: int) -> Channels:
    waves = model.sinusoids(len(blocks))
    amplitudes = _scatter(model, bundle, waves.count)
    for block in itertools.count():
        yield _with_mean(model, bundle.combined(amplitudes, waves.weights(block)))


def recorded(model: Recorded, bundle: Bundle, blocks: range, first_lane: int) -> Channels:
    for block in blocks:
        places = model.places(first_lane + np.arange(bundle.lanes), block)
        yield layout.to_packs(model.channels[places, None], bundle.dtype)


def fixed(model: Fixed, bundle: Bundle, blocks: range, first_lane: int) -> Channels:
    channel = bundle.matrices(1, *model.mean.shape)
    channel[...] = layout.broadcast(model.mean, bundle.dtype)
    return itertools.repeat(channel)


def own(model: OwnFading, bundle: Bundle, blocks: range, first_lane: int) -> Channels:
    for coefficients in model.coefficients(bundle.lanes, bundle.rng("fading")):
        yield layout.to_packs(coefficients, bundle.dtype)


GENERATORS: dict[type[Fading], Callable[[Any, Bundle, range, int], Channels]] = {
    BlockFading: block_fading,
    GaussMarkov: gauss_markov,
    Jakes: jakes,
    Recorded: recorded,
    Fixed: fixed,
    OwnFading: own,
}


def _scatter(model: Fading, bundle: Bundle, count: int) -> np.ndarray:
    white = bundle.normals("fading", count, model.link.rx_antennas, model.link.tx_antennas)
    return _coloured(model, bundle, white)


def _coloured(model: Fading, bundle: Bundle, white: np.ndarray) -> np.ndarray:
    if model.rx_root is not None:
        white = bundle.mixed_rows(model.rx_root, white)
    return white if model.is_white else bundle.product(white, bundle.shared(model.scatter_root))


def _with_mean(model: Fading, scatter: np.ndarray) -> np.ndarray:
    add_to_rows(scatter, model.mean_coefficients)
    return scatter

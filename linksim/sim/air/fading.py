"""The fading models. Each yields one block's channel coefficients after another."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...kernels.simd import layout
from ...model.fading import BlockFading, Cdl, Fading, Fixed, GaussMarkov, Jakes, OwnFading, Recorded
from ..lanes.bundle import Bundle, add_to_rows
from .rays import RaySum

Channels = Iterator[np.ndarray]  # of [packs, k, subcarrier * rx, tx]


def block_fading(model: Fading, bundle: Bundle, blocks: range, first_lane: int) -> Channels:
    return _completed(model, bundle, (_scatter(model, bundle, 1) for _ in itertools.count()))


def gauss_markov(model: GaussMarkov, bundle: Bundle, blocks: range, first_lane: int) -> Channels:
    def scatters(keep: float) -> Channels:
        white = _white(model, bundle, 1)
        while True:
            yield _coloured(model, bundle, white)
            white = bundle.perturbed("fading", white, keep, math.sqrt(1 - keep**2))

    return _completed(model, bundle, scatters(model.block_correlation))


def jakes(model: Jakes, bundle: Bundle, blocks: range, first_lane: int) -> Channels:
    waves = model.sinusoids(len(blocks))
    amplitudes = _scatter(model, bundle, waves.count)
    scatters = (bundle.combined(amplitudes, waves.weights(block)) for block in itertools.count())
    return _completed(model, bundle, scatters)


def cdl(model: Cdl, bundle: Bundle, blocks: range, first_lane: int) -> Channels:
    drawn = (model.draw_rays(layout.WIDTH, bundle.rng("fading")) for _ in range(bundle.packs))
    packs = [RaySum(model, rays, bundle.dtype) for rays in drawn]
    for block in itertools.count(blocks.start):
        taps = layout.to_packs(np.concatenate([pack.taps(block) for pack in packs]), bundle.dtype)
        yield bundle.over_band(taps, model.responses) if model.link.is_wideband else taps


def recorded(model: Recorded, bundle: Bundle, blocks: range, first_lane: int) -> Channels:
    for block in blocks:
        places = model.places(first_lane + np.arange(bundle.lanes), block)
        yield layout.to_packs(model.over_band(model.channels[places, None]), bundle.dtype)


def fixed(model: Fixed, bundle: Bundle, blocks: range, first_lane: int) -> Channels:
    over_band = np.tile(model.mean, (model.link.subcarriers, 1))
    channel = bundle.matrices(1, *over_band.shape)
    channel[...] = layout.broadcast(over_band, bundle.dtype)
    return itertools.repeat(channel)


def own(model: OwnFading, bundle: Bundle, blocks: range, first_lane: int) -> Channels:
    for coefficients in model.coefficients(bundle.lanes, bundle.rng("fading")):
        yield layout.to_packs(coefficients, bundle.dtype)


GENERATORS: dict[type[Fading], Callable[[Any, Bundle, range, int], Channels]] = {
    BlockFading: block_fading,
    GaussMarkov: gauss_markov,
    Jakes: jakes,
    Cdl: cdl,
    Recorded: recorded,
    Fixed: fixed,
    OwnFading: own,
}


def _white(model: Fading, bundle: Bundle, count: int) -> np.ndarray:
    """[packs, count, source * rx, tx], with a source for each term of the frequency response."""
    link = model.link
    sources = len(model.spectrum.loadings) if link.is_wideband else 1
    return bundle.normals("fading", count, sources * link.rx_antennas, link.tx_antennas)


def _scatter(model: Fading, bundle: Bundle, count: int) -> np.ndarray:
    return _coloured(model, bundle, _white(model, bundle, count))


def _coloured(model: Fading, bundle: Bundle, white: np.ndarray) -> np.ndarray:
    if model.rx_root is not None:
        white = bundle.mixed_rows(model.rx_root, white)
    return white if model.is_white else bundle.product(white, bundle.shared(model.scatter_root))


def _completed(model: Fading, bundle: Bundle, scatters: Channels) -> Channels:
    """With the mean and, over several subcarriers, the specular ray and the frequency response."""
    if not model.link.is_wideband:
        for scatter in scatters:
            add_to_rows(scatter, model.mean_coefficients)
            yield scatter
        return
    basis, rays = model.spectrum.basis @ model.spectrum.loadings.T, _rays(model, bundle)
    has_line_of_sight = model.has_mean or model.taps.ray_power
    if has_line_of_sight:  # One more term, which is the same at all subcarriers.
        basis = np.column_stack([basis, np.ones(len(basis))])
    for terms in scatters:
        if has_line_of_sight:
            direct = layout.to_packs(next(rays) + model.mean_coefficients, bundle.dtype)
            terms = np.concatenate([terms, direct], axis=2)
        yield bundle.over_band(terms, basis)


def _rays(model: Fading, bundle: Bundle) -> Iterator[np.ndarray]:
    """Each block's [lanes, k, rx, tx]."""
    amplitudes = model.ray_row.repeat(model.link.rx_antennas, axis=0)
    for block in itertools.count():
        if block == 0 or not model.has_memory:
            phases = np.exp(2j * np.pi * bundle.rng("ray").random(bundle.lanes))
        yield np.multiply.outer(np.outer(phases, model.ray_in_time([block])), amplitudes)

"""Pilots through the channel: Y = H X + N."""

import numpy as np

from ...kernels.linalg import multiply
from ...kernels.simd import layout
from ...kernels.transmission import propagate
from ...model.fading import Fading
from ..lanes.bundle import Bundle


def received_pilots(
    model: Fading,
    bundle: Bundle,
    channel: np.ndarray,
    pilots: np.ndarray,
    noise: np.ndarray | None = None,
) -> np.ndarray:
    """[packs, pilot * subcarrier, rx, 1]. `noise` is given where it was drawn with the channel."""
    link = model.link
    if link.is_wideband and len(pilots):
        basis = model.pilot_basis(len(pilots) // link.subcarriers)
        return heard_over_band(bundle, channel, basis, pilots, "pilots")
    samples = bundle.matrices(len(pilots), link.rx_antennas, 1)
    if noise is not None:
        multiply(channel, pilots, samples)
        samples += noise
    elif len(pilots):
        at_pilots = bundle.combined(channel, model.pilot_basis(len(pilots) if model.varies else 1))
        propagate(bundle.states("pilots"), at_pilots, pilots, samples)
    return samples


def heard_over_band(
    bundle: Bundle, channel: np.ndarray, basis: np.ndarray, pilots: np.ndarray, use: str
) -> np.ndarray:
    """Likewise at the rows of `basis`. One symbol at a time, as a whole band's channel is large."""
    count = len(pilots) // len(basis)
    rx = channel.shape[2] // count
    samples, heard = bundle.matrices(len(pilots), rx, 1), bundle.matrices(count, rx, 1)
    for symbol, weights in enumerate(basis):
        if symbol == 0 or (weights != basis[symbol - 1]).any():
            now = layout.with_rows(bundle.combined(channel, weights[None]), rx)
        tones = slice(symbol * count, (symbol + 1) * count)
        propagate(bundle.states(use), now, pilots[tones], heard)
        samples[:, tones] = heard
    return samples

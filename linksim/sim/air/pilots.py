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
    samples = bundle.matrices(len(pilots), link.rx_antennas, 1)
    if noise is not None:
        multiply(channel, pilots, samples)
        samples += noise
    elif link.is_wideband:  # One symbol at a time, since a whole band's channel is large.
        basis = model.pilot_basis(len(pilots) // link.subcarriers)
        heard = bundle.matrices(link.subcarriers, link.rx_antennas, 1)
        for symbol, weights in enumerate(basis):
            if symbol == 0 or (weights != basis[symbol - 1]).any():
                now = layout.with_rows(bundle.combined(channel, weights[None]), link.rx_antennas)
            tones = slice(symbol * link.subcarriers, (symbol + 1) * link.subcarriers)
            propagate(bundle.states("pilots"), now, pilots[tones], heard)
            samples[:, tones] = heard
    elif len(pilots):
        at_pilots = bundle.combined(channel, model.pilot_basis(len(pilots) if model.varies else 1))
        propagate(bundle.states("pilots"), at_pilots, pilots, samples)
    return samples

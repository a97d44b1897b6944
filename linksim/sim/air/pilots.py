"""Pilots through the channel: Y = H X + N."""

import numpy as np

from ...kernels.linalg import multiply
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
    """[packs, pilot, rx, 1]. `noise` is given where it was drawn together with the channel."""
    samples = bundle.matrices(len(pilots), model.link.rx_antennas, 1)
    if noise is not None:
        multiply(channel, pilots, samples)
        samples += noise
    elif len(pilots):
        at_pilots = bundle.combined(channel, model.pilot_basis(len(pilots) if model.varies else 1))
        propagate(bundle.states("pilots"), at_pilots, pilots, samples)
    return samples

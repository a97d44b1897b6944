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
    samples = bundle.matrices(len(pilots), model.link.rx_antennas, 1)
    if noise is not None:
        multiply(channel, pilots, samples)
        samples += noise
    elif len(pilots):
        link = model.link
        symbols = len(pilots) // link.subcarriers if model.varies or link.is_wideband else 1
        at_pilots = bundle.combined(channel, model.pilot_basis(symbols))
        propagate(
            bundle.states("pilots"), layout.with_rows(at_pilots, link.rx_antennas), pilots, samples
        )
    return samples

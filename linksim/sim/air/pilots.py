"""The forward channel: it fades from block to block, and adds noise."""

import numpy as np
import simpy

from ...kernels.linalg import multiply
from ...kernels.transmission import propagate
from ...model.fading import Fading
from ..lanes.bundle import Bundle
from ..messages import Arrival, Pilots, Process
from .fading import Channels


def forward_channel(
    model: Fading,
    bundle: Bundle,
    channels: Channels,
    air: simpy.Store,
    antennas: simpy.Store,
    pilot_noise: np.ndarray | None = None,
) -> Process:
    """`pilot_noise` is given where it was drawn together with the one block's channel."""
    while True:
        signal, samples = (yield air.get()), None
        if isinstance(signal, Pilots):  # They open a block.
            channel = next(channels)
            samples = received_pilots(model, bundle, channel, signal.symbols, pilot_noise)
        antennas.put(Arrival(signal, channel, samples))


def received_pilots(
    model: Fading,
    bundle: Bundle,
    channel: np.ndarray,
    pilots: np.ndarray,
    noise: np.ndarray | None = None,
) -> np.ndarray:
    samples = bundle.matrices(len(pilots), model.link.rx_antennas, 1)
    if noise is not None:
        multiply(channel, pilots, samples)
        samples += noise
    elif len(pilots):
        at_pilots = bundle.combined(channel, model.pilot_basis(len(pilots) if model.varies else 1))
        propagate(bundle.states("pilots"), at_pilots, pilots, samples)
    return samples

"""Receive correlation over lanes: the receiver works on the rows of U^H H, its receive modes.

U is unitary, so U^H n is white noise again. Mode r has the noise level s[r] = 1 + tr(R_err[r] Q),
and dividing its samples and its estimate by sqrt(s[r]) leaves the plain metric with s = 1.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...kernels.estimation import effective_noise
from ...kernels.simd import layout
from ...model.fading import Fading
from ..air.modems import Stretch
from .bundle import Bundle


def by_mode(
    fading: Fading,
    bundle: Bundle,
    function: Callable[[int, list[np.ndarray]], np.ndarray],
    packed: list[np.ndarray],
) -> np.ndarray:
    """`function(mode, its row of each matrix)` for each mode, or once if the rows are alike."""
    if fading.rx_modes is None:
        return function(0, packed)
    modes = [bundle.mixed_rows(fading.rx_modes.conj().T, matrices) for matrices in packed]
    rows = [
        function(mode, [matrices[:, :, mode, None].copy() for matrices in modes])
        for mode in range(len(fading.rx_modes))
    ]
    return bundle.mixed_rows(fading.rx_modes, np.concatenate(rows, axis=2))


def noise_levels(roots: list[np.ndarray], precoder: np.ndarray) -> np.ndarray:
    """[packs, position, row]: 1 + tr(R_err Q), for the root of each row's R_err."""
    levels = [layout.empty((len(precoder), len(root), 1), precoder.dtype) for root in roots]
    for root, level in zip(roots, levels, strict=True):
        effective_noise(root, precoder, level)
    return levels[0] if len(levels) == 1 else np.concatenate(levels, 2)


def whitened(stretch: Stretch) -> Stretch:
    """From a noise level for each mode to the one level 1. The modem scales the samples."""
    if stretch.noise.shape[2] == 1:
        return stretch
    scales = stretch.noise[:, :, :, None, None] ** -0.5
    ones = layout.zeros((1, 1, 1), scales.dtype) + 1
    return replace(stretch, estimate=stretch.estimate * scales, noise=ones, scales=scales)


def unwhitened(stretch: Stretch) -> Stretch:
    """With the samples as they were received, for a trace."""
    if stretch.scales is None:
        return stretch
    return replace(stretch, samples=stretch.samples | {"y": stretch.samples["y"] / stretch.scales})

"""The sum over the rays of a clustered delay line, for one pack of lanes.

What does not move is worked out once. A block then takes one product for each lane and tap:

    [k * rx * tx slant, ray] @ [ray, tx element]

Rays lie along the last axis, so that NumPy's loops are long.
"""

import math

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ...model.fading.cdl import Cdl
from ...model.fading.clusters import Rays
from ...model.panels import Array, element_gain


class RaySum:
    def __init__(self, model: Cdl, rays: Rays, dtype: type[np.floating]) -> None:
        link, lanes, self._dtype = model.link, len(rays.aod), dtype
        self._taps, self._ports = len(model.taps.powers), (link.rx_antennas, link.tx_antennas)
        aod, zod, aoa, zoa = (angle.reshape(lanes, -1).astype(dtype) for angle in rays[:4])
        self._leaving = _steering(model.tx, aod, zod)
        self._leaving *= np.sqrt(element_gain(link.antenna_pattern, aod, zod))[:, None]

        matrices = _phasors(rays.phases.astype(dtype, copy=False))
        matrices *= model.clusters.amplitudes[..., None].astype(dtype)
        fields = np.kron(model.rx.fields, model.tx.fields) / math.sqrt(model.unscaled_power)
        coupling = fields.astype(matrices.dtype) @ matrices.reshape(lanes, 4, -1)
        coupling = coupling.reshape(lanes, len(model.rx.fields), 1, len(model.tx.fields), -1)
        arriving = _steering(model.rx, -aoa, zoa)  # The user faces -x, which mirrors y.
        self._received = (coupling * arriving[:, None, :, None]).reshape(lanes, 1, -1, aod.shape[1])

        cosines = np.sin(zoa) * np.cos(aoa - rays.travel[:, 0].astype(dtype))
        series = model.wave_series.T.astype(matrices.dtype)
        self._first_block = series @ chebvander(cosines, len(series.T) - 1).mT  # [lane, k, ray]
        self._cycles = cosines.astype(float) * (link.doppler * link.block_length)

    def taps(self, block: int) -> np.ndarray:
        """[lane, k, tap * rx, tx]."""
        cycles = self._cycles * block
        turns = _phasors((2 * np.pi * (cycles - np.rint(cycles))).astype(self._dtype))
        moving = (self._first_block * turns[:, None])[:, :, None] * self._received
        lanes, terms = moving.shape[:2]
        left, right = (
            one.reshape(lanes, -1, self._taps, one.shape[-1] // self._taps).swapaxes(1, 2)
            for one in (moving, self._leaving)
        )
        by_tap = (left @ right.mT).reshape(lanes, self._taps, terms, *self._ports)
        return by_tap.swapaxes(1, 2).reshape(lanes, terms, -1, self._ports[1])


def _steering(array: Array, azimuths: np.ndarray, zeniths: np.ndarray) -> np.ndarray:
    """[lane, element, ray]."""
    directions = np.stack([np.sin(zeniths) * np.sin(azimuths), np.cos(zeniths)], 1)
    return _phasors((2 * np.pi * array.positions).astype(azimuths.dtype) @ directions)


def _phasors(phases: np.ndarray) -> np.ndarray:
    """exp(j phases). NumPy has vector instructions for the real functions alone."""
    out = np.empty(phases.shape, np.result_type(phases, np.complex64))
    out.real, out.imag = np.cos(phases), np.sin(phases)
    return out

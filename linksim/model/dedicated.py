"""Dedicated pilots (DM-RS), and the LMMSE estimate of the precoded channel G = H F from them.

Each pilot element carries one stream j alone: y = a[j] g + n, for an entry g of that column of G.
The receiver takes g to have zero mean, its stream's mean power v, and the correlation of H over
time and frequency. Within a subband its pilots then come down to a few independent observations

    z[m] = s[m] w[m] + n[m],    what[m] = z[m] v s[m] / (v s[m]^2 + 1)

of white sources w of the power v, each with its shape over the subband's resource elements. So one
set of tables serves every v.
"""

import functools
from typing import NamedTuple

import numpy as np

from .band.grid import grid_of
from .fading import Fading
from .frame import Frame
from .linalg import triangle

UNSEEN = 1e-7  # An observation this much weaker than the strongest is left out.


class SubbandFilter(NamedTuple):
    """For one subband, and one place of the pilots in the block."""

    pilots: np.ndarray  # [pilot symbol * subcarrier, stream]: the amplitudes a
    projections: np.ndarray  # [stream * m, pilot symbol * subcarrier]: from y to z
    strengths: np.ndarray  # [stream, m]: s
    shapes: np.ndarray  # [stream, k * subcarrier, m]: from w to the coefficients of g
    # [data position, subcarrier, stream * (m + 1)]: each source's power there, and then that of
    # the sources that no pilot shows.
    spreads: np.ndarray

    def gains(self, powers: np.ndarray) -> np.ndarray:
        """[..., stream, m]: what over z, for the mean powers v [..., stream]."""
        return self._errors(powers) * self.strengths

    def variances(self, powers: np.ndarray) -> np.ndarray:
        """[..., stream * (m + 1)]: the errors that `spreads` weights."""
        both = np.concatenate([self._errors(powers), powers[..., None]], -1)
        return both.reshape(*powers.shape[:-1], -1)

    def _errors(self, powers: np.ndarray) -> np.ndarray:
        return powers[..., None] / (1 + powers[..., None] * self.strengths**2)


class DedicatedPilots:
    def __init__(self, frame: Frame, fading: Fading, boost: float) -> None:
        """`boost` is the power of a pilot element over that of a data element."""
        self._frame, self._fading, self._boost = frame, fading, boost
        self.subbands = list(grid_of(fading.link).tiles())
        self.filter = functools.cache(self._filter)
        self._amplitudes = functools.cache(self._all_amplitudes)

    def basis(self, first_position: int) -> np.ndarray:
        """[pilot symbol, k], in a block whose data begin at this position."""
        stop = self._frame.data_start + first_position
        return self._fading.basis_at(range(stop - self._frame.dedicated_length, stop))

    def mean_error(self, powers: np.ndarray) -> np.ndarray:
        """[...]: what the estimation error adds to the noise, for the mean powers [..., stream]."""
        typical = self.filter(powers.shape[-1], len(self.subbands) // 2, 0)
        return typical.variances(powers) @ typical.spreads.mean((0, 1))

    def _filter(self, streams: int, subband: int, first_position: int) -> SubbandFilter:
        tones, fading = self.subbands[subband].tones, self._fading
        in_time, in_frequency = self._in_time, triangle(self._in_frequency[:, tones])
        sources = np.kron(in_time, in_frequency)  # [source, k * subcarrier]
        at_pilots = np.kron(in_time @ self.basis(first_position).T, in_frequency)
        pilots = self._amplitudes(streams)[:, tones].reshape(-1, streams)
        left, strengths, right = np.linalg.svd(at_pilots * pilots.T[:, None], full_matrices=False)
        seen = (strengths > UNSEEN * strengths.max()).sum(1).max()
        shapes = left[:, :, :seen].conj().mT @ sources
        data = fading.basis[self._frame.data_start if fading.varies else 0 :]
        powers = abs(data @ shapes.reshape(streams, seen, len(data.T), -1)) ** 2
        whole = (abs(data @ sources.reshape(len(sources), len(data.T), -1)) ** 2).sum(0)
        spreads = np.concatenate([powers, (whole - powers.sum(1)).clip(min=0)[:, None]], 1)
        return SubbandFilter(
            pilots,
            np.concatenate(right[:, :seen].conj()),
            strengths[:, :seen],
            shapes.mT,
            np.moveaxis(np.concatenate(spreads), 0, -1),
        )

    def _all_amplitudes(self, streams: int) -> np.ndarray:
        """[pilot symbol, subcarrier, stream]. Each stream gets as much energy, for its power."""
        if streams > self._frame.streams:  # A script's own policy chooses its streams.
            self._frame.check_streams(streams)
        has_turn = self._frame.turns(streams).T[..., None] == np.arange(streams)
        return has_turn * np.sqrt(self._boost / has_turn.mean((0, 1)))

    @functools.cached_property
    def _in_time(self) -> np.ndarray:
        """[source, k], of unit power."""
        if not self._fading.varies:
            return np.ones((1, 1))
        factor = self._fading.loadings([0])[0].T
        return factor / np.linalg.norm(factor)

    @functools.cached_property
    def _in_frequency(self) -> np.ndarray:
        """[source, subcarrier], of unit power. A line of sight is the same at all of them."""
        fading, count = self._fading, self._fading.link.subcarriers
        if count == 1 or fading.is_fixed:
            return np.ones((1, count))
        scatter = fading.spectrum.loadings @ fading.spectrum.basis.T
        direct = np.vdot(fading.ray_row, fading.ray_row) + np.trace(fading.mean_gram)
        share = min(direct.real / np.trace(fading.covariance).real, 1.0)
        scatter *= np.sqrt((1 - share) * count) / np.linalg.norm(scatter)
        return np.vstack([scatter, np.full((1, count), np.sqrt(share))])

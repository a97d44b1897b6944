"""A receiver learns its precoded channel from dedicated pilots. `model/dedicated.py` has the math.

It is told no beam: only which streams are in use, and whether they are sent blind.
"""

from typing import NamedTuple

import numpy as np

from ...kernels.simd import layout
from ...model.dedicated import SubbandFilter
from ...model.plan import Plan
from ..lanes.bundle import Bundle
from ..lanes.masks import Mask


class Learnt(NamedTuple):
    """Of one subband."""

    estimate: np.ndarray  # Ghat, [packs, k, subcarrier * rx, streams]
    variances: np.ndarray  # [packs, stream * (m + 1), lane]
    spreads: np.ndarray  # As `SubbandFilter` has them.

    def noise(self, positions: slice | list[int], tones: slice) -> np.ndarray:
        """s, [packs, position * subcarrier, 1]."""
        spreads = self.spreads[positions, tones].reshape(-1, self.spreads.shape[2])
        levels = layout.empty((len(self.variances), len(spreads), 1), self.estimate.dtype)
        np.matmul(spreads.astype(levels.dtype), self.variances, out=levels[:, :, 0])
        levels += 1
        return levels


class Demodulator:
    def __init__(self, plan: Plan, bundle: Bundle, mean_gains: np.ndarray) -> None:
        """`mean_gains` [adaptive or blind, stream] is E|g|^2 times the streams in use."""
        self._plan, self._bundle, self._mean_gains = plan, bundle, mean_gains

    def mean_powers(self, powers: np.ndarray, is_blind: Mask) -> np.ndarray:
        """v, [lanes, subband, stream], for a precoder whose columns have such `powers`."""
        streams = max(powers.shape[2], self._plan.frame.streams)
        is_used = np.pad(powers > 0, ((0, 0), (0, 0), (0, streams - powers.shape[2])))
        gains = self._mean_gains[np.ravel(is_blind).astype(int), None]
        gains = gains.take(range(streams), axis=2, mode="clip")
        return is_used * gains / is_used.sum(2, keepdims=True).clip(min=1)

    def mean_noise(self, powers: np.ndarray, is_blind: Mask) -> np.ndarray:
        """s over a subband's data, [packs, subband, 1], likewise."""
        errors = self._plan.dedicated.mean_error(self.mean_powers(powers, is_blind))
        return self._by_pack(1 + errors[..., None])

    def learn(
        self, received: np.ndarray, tables: SubbandFilter, mean_powers: np.ndarray, columns: int
    ) -> Learnt:
        """From [packs, pilot * subcarrier, rx, 1], and v [lanes, stream]."""
        bundle, (streams, seen), rx = self._bundle, tables.strengths.shape, received.shape[2]
        observed = bundle.over_band(
            layout.with_rows(received, rx * received.shape[1]), tables.projections
        )
        observed = observed.reshape(bundle.packs, streams, seen, 2 * rx, layout.WIDTH)
        sources = (
            observed[:, :columns] * self._by_pack(tables.gains(mean_powers))[:, :columns, :, None]
        )
        by_stream = bundle.over_band(
            sources.reshape(bundle.packs, columns, seen * rx, 1, 2, layout.WIDTH),
            tables.shapes[:columns],
        )
        terms = self._plan.data_basis.shape[1]
        estimate = bundle.matrices(1, by_stream.shape[2], columns)
        estimate[:, 0] = by_stream[:, :, :, 0].swapaxes(1, 2)
        variances = self._by_pack(tables.variances(mean_powers))
        return Learnt(
            layout.with_rows(estimate, estimate.shape[2] // terms), variances, tables.spreads
        )

    def _by_pack(self, by_lane: np.ndarray) -> np.ndarray:
        packs = by_lane.reshape(self._bundle.packs, layout.WIDTH, *by_lane.shape[1:])
        return np.ascontiguousarray(np.moveaxis(packs, 1, -1), self._bundle.dtype)


class MeanGains:
    """Measures what a `Demodulator` takes for known, as a receiver would over a long time."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._sums = np.zeros((2, 2, max(plan.link.tx_antennas, plan.frame.streams)))

    def add(self, gains: np.ndarray, powers: np.ndarray, is_blind: Mask) -> None:
        """|g|^2, and the powers of the precoder's columns, [lanes, subcarrier or 1, stream]."""
        is_used, streams = np.broadcast_to(powers > 0, gains.shape), gains.shape[2]
        self._sums = np.pad(self._sums, ((0, 0), (0, 0), (0, max(streams - len(self._sums.T), 0))))
        for kind, sums in enumerate(self._sums):
            counted = is_used * (np.reshape(is_blind, (-1, 1, 1)) == kind)
            sums[0, :streams] += (gains * counted * is_used.sum(2, keepdims=True)).sum((0, 1))
            sums[1, :streams] += counted.sum((0, 1))

    @property
    def values(self) -> np.ndarray:
        """[adaptive or blind, stream]. A stream that was never seen gets no precoding gain."""
        totals, counts = self._sums.swapaxes(0, 1)
        return np.where(counts > 0, totals / counts.clip(min=1), self._plan.data_power)

"""The channel quality (CQI) that sizes a packet: the precoded channel that its block expects.

It rests on the precoder that is really sent. For one user the channel is that of the newest quality
report, or the prediction from it. With several, it is the SINR that the transmitter expects. The
standard's CQI, in `cqi.py`, stands for a channel with one SINR on all streams.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...kernels.simd import layout
from ...model import schedule
from ...model.linalg import covariance_of, roots_of
from ...model.plan import Plan
from ...model.prediction import with_quality_reports
from ..air.stretch import whitening
from ..histories import histories
from ..lanes.bundle import Bundle, part_of
from ..lanes.masks import Mask
from ..lanes.modes import NoiseLevels
from ..messages import BLIND, Burst, Precoding
from ..receiver.block_rate import log_determinant
from ..receiver.dedicated import Demodulator
from ..return_link.held import Held
from ..transmitter.precoding import forecast_for, precode, predicted_channel

TRIAL_PACKS = 8  # For the mean number of streams of a precoder that is yet to come.


class Part(NamedTuple):
    """Some of a block's data symbols. One subcarrier may stand for all."""

    share: np.ndarray  # [lanes]
    powers: np.ndarray  # [lanes, subcarrier, stream]
    known: tuple[np.ndarray, np.ndarray] | None = None  # Hhat F and s, packed, if reported.

    def at_sinr(self, sinrs: np.ndarray, bundle: Bundle) -> "Part":
        """With this SINR [lanes] on every stream that has power, and none that interferes."""
        powers = 1.0 * (self.powers > 0)
        powers = powers[:, :1] if (powers == powers[:, :1]).all() else powers
        gains = np.sqrt(sinrs[:, None, None] * powers)
        matrices = gains[..., None] * np.eye(powers.shape[2])
        return Part(self.share, powers, (layout.to_packs(matrices, bundle.dtype), bundle.one))


class Quality(NamedTuple):
    parts: list[Part]
    share: float = 1.0  # Their shares add up to this: less in a block that sounds.

    @property
    def streams(self) -> np.ndarray:
        """[lanes]: those with power, averaged over the data symbols."""
        return np.sum([part.share * (part.powers > 0).sum(2).mean(1) for part in self.parts], 0)

    def weighted(
        self, sinrs: list[np.ndarray], used: list[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """[lanes, subcarrier, streams of all parts]: the SINRs, and their shares of the data."""
        tones = max(one.shape[1] for one in sinrs + used)
        shares = [
            is_used * (part.share / tones)[:, None, None]
            for part, is_used in zip(self.parts, used, strict=True)
        ]
        band = np.ones((tones, 1))
        return np.dstack([one * band for one in sinrs]), np.dstack([one * band for one in shares])

    def log_determinant(self, margin_db: np.ndarray) -> np.ndarray:
        """[lanes], in bits per data symbol, at this much less SNR."""
        nats = np.zeros(len(margin_db))
        for share, _, known in self.parts:
            if known:
                nats += share * log_determinant(known[0], _raised(known[1], margin_db))
        return nats.clip(min=0) / math.log(2)

    def channels(self, margin_db: np.ndarray) -> list[np.ndarray]:
        """Each part's G, [lanes, subcarrier, rx, stream], over unit noise and at this margin."""
        return [
            layout.from_packs(known[0] * whitening(_raised(known[1], margin_db)))
            if known
            else np.zeros_like(powers[:, :, None])
            for _, powers, known in self.parts
        ]


def _raised(noise: np.ndarray, margin_db: np.ndarray) -> np.ndarray:
    return (noise * (10 ** (margin_db / 10)).reshape(-1, 1, 1, layout.WIDTH)).astype(noise.dtype)


def read_cqi(packed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[lanes]: the index, and the layers that it is for."""
    indices, layers = layout.from_packs(packed)[:, 0, 0].real.T
    return indices.astype(int), layers.astype(float)


class Outlook:
    """What the transmitter expects of a block at its first data symbol."""

    def __init__(
        self,
        plan: Plan,
        bundle: Bundle,
        demodulator: Demodulator | None,
        cqi_sinrs: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        self._plan, self._bundle, self._everywhere = plan, bundle, np.ones(bundle.lanes)
        self._demodulator, self._cqi_sinrs = demodulator, cqi_sinrs
        self._levels = NoiseLevels(plan, bundle, _mean_error_root)
        self._may_come = plan.link.reports_gains and not schedule.is_never_blind(plan.link)
        # A policy cannot be asked ahead, and beams need all users. So the last ones stand in.
        self._last_own: Precoding | None = None
        self._last_beam = np.array([self._everywhere, 0 * self._everywhere])[..., None]

    def note(self, bursts: list[Burst]) -> None:
        for own in (burst.by_user[self._bundle.user] for burst in bursts if self._may_come):
            if own.beam:
                self._last_beam = np.where(
                    np.isnan(own.made)[..., None], self._last_beam, self._beam(own)
                )
            elif self._plan.link.policy and own.made is not BLIND:
                self._last_own = own

    def quality(self, block: int, opening: list[Burst], reports: Held) -> Quality:
        """From the bursts of the first data symbol, and the quality reports in hand."""
        plan, parts, to_come = self._plan, [], 0 * self._everywhere
        length = plan.data_length - plan.frame.first_position(block)
        share, channel, alone = length / plan.data_length, None, None
        if reports and plan.link.sends_cqi:
            alone = self._from_cqi(reports, np.full(self._bundle.lanes, share))
        elif reports:
            channel = reports.newest
        if channel is not None and plan.precoder.predicts:
            exact = with_quality_reports(plan)
            forecast = forecast_for(exact, self._bundle, reports.ages(block))
            channel = predicted_channel(reports.side_by_side, forecast, exact, self._bundle)
        later = schedule.adaptive_share_to_come(plan.link, block, length, plan.choice.beta)
        for burst in opening:
            own, lanes = burst.by_user[self._bundle.user], share * self._everywhere * burst.lanes
            awaited = later * lanes * np.isnan(own.made)
            to_come += awaited
            if own.beam:
                parts.append(self._of_beam(lanes - awaited, self._beam(own, alone)))
            elif own.is_paired:
                parts += self._of_pairs(1 - later, lanes, own.precoder, channel)
            else:
                parts.append(self._part(lanes - awaited, own.precoder, channel, own.is_blind))
        if to_come.any():
            parts.append(self._to_come(to_come, Held() if alone is not None else reports, channel))
        if alone is not None:
            parts = [part if part.known else self._at_cqi(part, reports, share) for part in parts]
        return Quality(parts, share)

    def under(self, precoder: np.ndarray, channel: np.ndarray, is_blind: bool) -> Quality:
        """What a receiver expects of a whole block with this precoder."""
        if is_blind and self._plan.blind_scheme.pairs_symbols:
            return Quality(self._of_pairs(1, self._everywhere, precoder, channel))
        return Quality([self._part(self._everywhere, precoder, channel, is_blind)])

    def _from_cqi(self, reports: Held, streams: np.ndarray) -> np.ndarray:
        """[lanes]: the SINR of the newest CQI, for a packet on so many streams."""
        return self._cqi_sinrs(streams)[np.arange(len(streams)), read_cqi(reports.newest)[0]]

    def _at_cqi(self, part: Part, reports: Held, share: float) -> Part:
        """On more streams than the CQI is for, they share its rate."""
        streams = (part.powers > 0).sum(2).mean(1)
        thinned = np.minimum(read_cqi(reports.newest)[1] / streams.clip(min=1e-9), 1)
        sinrs = self._from_cqi(reports, share * streams)
        return part.at_sinr((1 + sinrs) ** thinned - 1, self._bundle)

    def _part(
        self,
        share: np.ndarray,
        precoder: np.ndarray,
        channel: np.ndarray | None,
        is_blind: Mask = False,
    ) -> Part:
        by_subband, subband_of = self._bundle.column_powers(precoder), self._plan.grid.subband_of
        powers = by_subband if by_subband.shape[1] == 1 else by_subband[:, subband_of]
        if channel is None:
            return Part(share, powers)
        precoder = part_of(precoder, 1, subband_of)
        precoded, noise = self._levels.precoded(channel, precoder), self._levels.under(precoder)
        if self._demodulator:
            noise = part_of(self._demodulator.mean_noise(by_subband, is_blind), 1, subband_of)
        if self._levels.modes is not None:
            precoded, noise = precoded * whitening(noise), self._bundle.one
        return Part(share, powers, (precoded, noise))

    def _of_pairs(
        self, share: float, lanes: np.ndarray, precoder: np.ndarray, channel: np.ndarray | None
    ) -> list[Part]:
        """Alamouti's code makes one stream of all the gains. An odd last symbol goes alone."""
        length = self._plan.data_length
        lone = 1 / length if math.isclose(share * length % 2, 1) else 0.0
        shares, powers, known = self._part((share - lone) * lanes, precoder, channel)
        if known:
            known = known[0].reshape(*known[0].shape[:2], -1, 1, 2, layout.WIDTH), known[1]
        parts = [Part(shares, powers.sum(2, keepdims=True), known)]
        if lone:
            parts.append(self._part(lone * lanes, precoder[:, :, :, :1] * 2**0.5, channel))
        return parts

    def _to_come(self, share: np.ndarray, reports: Held, channel: np.ndarray | None) -> Part:
        """The symbols after this block's gain report, for which an earlier one stands in."""
        plan, own = self._plan, self._last_own
        if plan.link.has_downlink:
            return self._of_beam(share, self._last_beam)
        if own and (not reports or own.made // plan.link.block_length == reports[0].block):
            return self._part(share, own.precoder, channel)
        if not reports:
            return Part(share * _mean_streams(plan), self._everywhere[:, None, None])
        precoder = precode(plan.precoder, reports[0].contents[1], None, plan, self._bundle)
        return self._part(share, precoder, channel)

    def _beam(self, own: Precoding, alone: np.ndarray | None = None) -> np.ndarray:
        """[2, lanes, subband]: the power of this user's beam, and its expected SINR."""
        assert own.beam
        power = self._bundle.column_powers(own.precoder[:, :, :, own.beam.user, None])[..., 0]
        sinr = own.beam.expected_sinr(alone) if self._plan.code.is_adaptive else power
        return np.array(np.broadcast_arrays(power, sinr))

    def _of_beam(self, share: np.ndarray, beam: np.ndarray) -> Part:
        power, sinr = beam if beam.shape[2] == 1 else beam[:, :, self._plan.grid.subband_of]
        gains = layout.to_packs(np.sqrt(sinr)[:, :, None, None], self._bundle.dtype)
        return Part(share, power[..., None], (gains, self._bundle.one))


@functools.lru_cache(8)
def _mean_error_root(plan: Plan) -> np.ndarray:
    """Of R_err over the data symbols. On a channel that holds still, it is the receiver's own."""
    roots = plan.tone_error_roots
    return roots if len(roots) == 1 else roots_of(covariance_of(roots).mean(0, keepdims=True))


@functools.lru_cache(64)
def _mean_streams(plan: Plan) -> float:
    """Of the adaptive precoder, on reports drawn with a fixed seed."""
    bundle = Bundle(max(TRIAL_PACKS // plan.grid.subcarriers, 1), np.float64, 0, 0)
    reports = layout.to_packs(next(histories(plan, bundle, 1, 0, False))["report"], float)
    return float(
        precode(plan.precoder, reports, None, plan, bundle).any((2, 4)).sum(2).mean((0, 2))
        @ plan.grid.shares
    )

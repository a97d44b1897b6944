"""The channel quality (CQI) that sizes a packet: the precoded channel that its block expects.

It rests on the precoder that is really sent. For one user the channel is that of the newest quality
report, or the prediction from it. With several, it is the SINR that the transmitter expects.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ...kernels.simd import layout
from ...model import schedule
from ...model.linalg import hermitian_root
from ...model.plan import Plan
from ...model.prediction import prediction, with_exact_reports
from ..histories import histories
from ..lanes.bundle import Bundle
from ..lanes.modes import noise_levels
from ..messages import BLIND, Precoding, Report
from ..receiver.block_rate import log_determinant
from ..transmitter.precoders import predicted_channel
from ..transmitter.precoding import precode

TRIAL_PACKS = 8  # For the mean number of streams of a precoder that is yet to come.


class Part(NamedTuple):
    """Some of a block's data symbols."""

    share: np.ndarray  # [lanes]
    powers: np.ndarray  # [lanes, stream]
    channel: np.ndarray | None = None  # Hhat F, packed, if the channel is reported
    noise: np.ndarray | None = None  # s, packed


class Quality(NamedTuple):
    parts: list[Part]

    @property
    def streams(self) -> np.ndarray:
        """[lanes]: those with power, averaged over the data symbols."""
        return sum(part.share * (part.powers > 0).sum(1) for part in self.parts)  # type: ignore[return-value]

    @property
    def is_known(self) -> bool:
        """Not under a fixed rate, nor before the first report."""
        return self.parts[0].channel is not None

    def log_determinant(self, margin_db: np.ndarray) -> np.ndarray:
        """[lanes], in bits per data symbol, at this much less SNR."""
        margins = (10 ** (margin_db / 10)).reshape(-1, 1, 1, layout.WIDTH)
        nats = np.zeros(len(margin_db))
        for share, _, channel, noise in self.parts:
            assert channel is not None
            nats += share * log_determinant(channel, (noise * margins).astype(channel.dtype))
        return nats.clip(min=0) / math.log(2)

    def channels(self, margin_db: np.ndarray) -> list[np.ndarray]:
        """For each part, G [lanes, rx, stream] over unit noise, at this much less SNR."""
        margins, channels = 10 ** (margin_db / 10), []
        for _, _, channel, noise in self.parts:
            assert channel is not None
            assert noise is not None
            levels = (noise * margins.reshape(-1, 1, 1, layout.WIDTH)).ravel()
            channels.append(layout.from_packs(channel)[:, 0] / np.sqrt(levels)[:, None, None])
        return channels


class Outlook:
    """What the transmitter expects of a block at its first data symbol."""

    def __init__(self, plan: Plan, bundle: Bundle) -> None:
        self._plan, self._bundle = plan, bundle
        self._modes = plan.fading.rx_modes if plan.estimator.uses_pilots else None
        rows = [plan] if self._modes is None else plan.rows
        self._error_roots = [bundle.shared(_mean_error_root(row)) for row in rows]
        self._ones = layout.zeros((1, 1, 1), bundle.dtype) + 1
        self._last_own: Precoding | None = None

    def note(self, precoding: Precoding) -> None:
        """Of each burst. A script's policy cannot be asked ahead, so its last answer is kept."""
        if self._plan.link.policy and precoding.made is not BLIND:
            self._last_own = precoding

    def quality(self, block: int, precoding: Precoding, report: Report | None) -> Quality:
        """`precoding` is that of the first data symbol, and `report` the newest quality report."""
        plan, everywhere = self._plan, np.ones(self._bundle.lanes)
        if precoding.beams:
            return Quality([self._of_beam(precoding)])
        channel = None if report is None else self._channel(report, block)
        is_blind = np.isnan(precoding.made) * everywhere
        later = schedule.adaptive_share_to_come(
            plan.link, block, plan.data_length, plan.choice.beta
        )
        first = 1 - later * is_blind
        if plan.blind_scheme.pairs_symbols and precoding.made is BLIND:
            parts = self._of_pairs(float(first[0]), precoding.precoder, channel)
        else:
            parts = [self._part(first, precoding.precoder, channel)]
        if later and is_blind.any():
            parts += self._to_come(1 - first, report, channel)
        return Quality([part for part in parts if part.share.any()])

    def _channel(self, report: Report, block: int) -> np.ndarray:
        if not self._plan.precoder.predicts:
            return report.packed
        plan, reports = with_exact_reports(self._plan), (report, *report.earlier)
        forecast = prediction(plan, *(block - one.block for one in reports))
        side_by_side = np.concatenate([one.packed for one in reports], 3)
        return predicted_channel(side_by_side, forecast, plan, self._bundle)

    def _part(self, share: np.ndarray, precoder: np.ndarray, channel: np.ndarray | None) -> Part:
        bundle = self._bundle
        powers = np.einsum("ptscw,ptscw->pws", precoder[:, 0], precoder[:, 0])
        powers = np.broadcast_to(powers, (bundle.packs, *powers.shape[1:]))
        powers = powers.reshape(bundle.lanes, -1)
        if channel is None:
            return Part(share, powers)
        precoded, noise = (
            bundle.product(channel, precoder),
            noise_levels(self._error_roots, precoder),
        )
        if self._modes is not None:
            in_modes = bundle.mixed_rows(self._modes.conj().T, precoded)
            precoded, noise = in_modes * noise[:, :, :, None, None] ** -0.5, self._ones
        return Part(share, powers, precoded, noise)

    def _of_pairs(
        self, share: float, precoder: np.ndarray, channel: np.ndarray | None
    ) -> list[Part]:
        """Alamouti's code makes one stream of all the gains. An odd last symbol goes alone."""
        length, everywhere = self._plan.data_length, np.ones(self._bundle.lanes)
        lone = math.isclose(share * length % 2, 1) / length
        pairs = self._part((share - lone) * everywhere, precoder, channel)
        if (gains := pairs.channel) is not None:
            gains = gains.reshape(len(gains), 1, -1, 1, *gains.shape[4:])
        parts = [pairs._replace(powers=pairs.powers.sum(1, keepdims=True), channel=gains)]
        if lone:
            parts.append(self._part(lone * everywhere, precoder[:, :, :, :1] * 2**0.5, channel))
        return parts

    def _to_come(
        self, share: np.ndarray, report: Report | None, channel: np.ndarray | None
    ) -> list[Part]:
        """The symbols after this block's gain report, for which an earlier one stands in."""
        plan, bundle = self._plan, self._bundle
        if (own := self._last_own) and (report is None or own.made == report.time):
            return [self._part(share, own.precoder, channel)]
        if report is None:
            return [Part(share * _mean_streams(plan), np.ones((bundle.lanes, 1)))]
        assert report.gain_report is not None
        return [
            self._part(
                share, precode(plan.precoder, report.gain_report, None, plan, bundle), channel
            )
        ]

    def _of_beam(self, precoding: Precoding) -> Part:
        bundle, beams = self._bundle, precoding.beams
        assert beams
        one_stream = np.ones(bundle.lanes), np.ones((bundle.lanes, 1))
        if not self._plan.code.is_adaptive:
            return Part(*one_stream)
        amplitudes = np.sqrt(beams.expected_sinr(precoding.user))[:, None, None, None]
        return Part(*one_stream, layout.to_packs(amplitudes, bundle.dtype), self._ones)


def _mean_error_root(plan: Plan) -> np.ndarray:
    """Of R_err over the data symbols. On a channel that holds still, it is the receiver's own."""
    roots = plan.error_roots
    return roots[0] if len(roots) == 1 else hermitian_root(plan.error_covariance)


@functools.lru_cache(64)
def _mean_streams(plan: Plan) -> float:
    """Of the adaptive precoder, on reports drawn with a fixed seed."""
    bundle = Bundle(TRIAL_PACKS, np.float64, 0, 0)
    reports = layout.to_packs(next(histories(plan, bundle, 1, 0, False))["report"][:, None], float)
    return float(precode(plan.precoder, reports, None, plan, bundle).any((2, 4)).sum(2).mean())

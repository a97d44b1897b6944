"""Draws of a packet's size, and of the effective channel in each block that may carry it.

A block's data symbols are cut into segments over which nothing changes. In each, the channel is

    G = Hhat F / sqrt(s),    with s = 1 + tr(F^H R_err F) for each receive mode,

where F is blind or comes from the newest gain report that has arrived. An adaptive size is
k = Ld log2|I + G G^H / margin|, for the F of the first data symbol and with the newest quality
report in the place of Hhat. If that F is blind, the symbols that still expect a report count with
the F of the quality report's own block. Each subcarrier has segments of its own.
"""

from collections.abc import Iterator

import numpy as np

from ...model import harq, schedule
from ...model.block_rate import BlockRate, block_rate_of
from ...model.linalg import covariance_of, roots_of
from ...model.plan import Plan
from ...model.prediction import Prediction, prediction, with_quality_reports
from ..feedback.precoding import by_subband, predicted
from ..feedback.reports import encoded_by_subband, with_noise
from ..numerics.matrices import energy, log_det
from .carried import Segments
from .estimates import Estimates
from .timing import history, possible_ages

NO_AGES = np.zeros(0, int)


class Blocks:
    """For the blocks numbered `sent`. Arrays begin with the axes [lane, block]."""

    def __init__(self, plan: Plan, sent: np.ndarray) -> None:
        link, self._plan, self.sent = plan.link, plan, sent
        self._gain_ages = self._quality_ages = NO_AGES
        self._starts = np.arange(len(plan.data_basis))
        if link.reports_gains:
            self._transit = link.delay + schedule.hold_time(link)
            self._gain_ages = possible_ages(link, self._transit, plan.data_length)
            if not schedule.keeps_stale_reports(link):
                self._gain_ages = np.zeros(1, int)
            arrivals = self._transit + np.arange(min(link.delay_jitter + 1, link.block_length))
            arrivals %= link.block_length
            self._starts = np.union1d(self._starts, arrivals[arrivals < plan.data_length])
        if plan.code.is_adaptive:
            self._quality_ages = possible_ages(link, link.delay, 1)
        self.symbols = np.diff(self._starts, append=plan.data_length).repeat(link.subcarriers)
        earlier = link.feedback_period * np.arange(1 + history(link))
        ages = np.add.outer(np.union1d(self._gain_ages, self._quality_ages), earlier)
        self.reported = np.unique(np.subtract.outer(sent, ages))
        self._blind = plan.blind_scheme.precoder(plan.signalling) * np.sqrt(plan.blind_power)

    def draw(
        self, estimates: Estimates, lanes: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, Segments]:
        """The bits of a new packet, and the channels that must carry it."""
        plan, link = self._plan, self._plan.link
        true, estimated, reports = estimates.draw(lanes, rng)
        reports = plan.fading.at_antennas(reports)
        phases = rng.integers(link.feedback_period, size=(lanes, 1))
        made = self.reported % link.feedback_period == phases
        coded, precoders, begins_blind = reports, self._blind, np.array(True)
        if link.reports_gains:
            coded = encoded_by_subband(plan, reports.reshape(-1, *reports.shape[2:]), rng)
            coded = coded.reshape(*made.shape, *coded.shape[1:])
            newest = self._newest(made, self._gain_ages, self._transit, self._starts, rng)
            precoders = self._precoders(with_noise(plan, coded, rng), newest)
            begins_blind = newest[..., 0] < 0

        scales = self._scales(precoders, [row.tone_error_roots for row in plan.rows])
        known = self._precoded(self._by_position(estimated), precoders, scales)
        segments = Segments(known)
        if block_rate_of(plan) is not BlockRate.BELIEF:
            channel = self._by_position(true)
            segments = self._with_truth(known, self._precoded(channel, precoders, 1.0), scales)
        segments = segments.over_all_tones()
        if not plan.code.is_adaptive:
            return np.full(known.shape[:2], float(link.data_rate) * plan.data_elements), segments
        first = precoders[:, :, 0] if link.reports_gains else precoders
        later = self._share_to_come(phases) * begins_blind
        return self._rates(reports, coded, first, later, made, rng) * plan.data_elements, segments

    def _with_truth(self, known: np.ndarray, true: np.ndarray, scales: np.ndarray) -> Segments:
        if not self._plan.blind_scheme.pairs_symbols:
            return Segments(known, true, scales)
        # Estimation error spoils Alamouti's orthogonality, so each symbol gets its column.
        rows = scales.repeat(2, axis=-2) if scales.shape[-2] > 1 else scales
        return Segments(_both_symbols(known), _both_symbols(true), rows, 0.5)

    def _by_position(self, coefficients: np.ndarray) -> np.ndarray:
        return np.moveaxis(np.tensordot(self._plan.data_basis, coefficients, (1, 2)), 0, 2)

    def _scales(self, precoders: np.ndarray, error_roots: list[np.ndarray]) -> np.ndarray:
        """[..., receive mode or 1, 1]: 1 / sqrt(s)."""
        noise = np.stack([1 + energy(roots @ precoders) for roots in error_roots], axis=-1)
        return noise[..., None] ** -0.5

    def _precoded(
        self, channels: np.ndarray, precoders: np.ndarray, scales: np.ndarray | float
    ) -> np.ndarray:
        precoded = (
            channels @ precoders if precoders.ndim > 2 else np.tensordot(channels, precoders, 1)
        )
        precoded = precoded * scales
        if not self._plan.blind_scheme.pairs_symbols:
            return precoded
        # Alamouti's code makes one stream of all the gains: [g1; g2^*], for each receive mode.
        precoded[..., 1] = precoded[..., 1].conj()
        return precoded.reshape(*precoded.shape[:-2], -1, 1)

    def _newest(
        self,
        made: np.ndarray,
        ages: np.ndarray,
        transit: int,
        positions: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """[lane, block, position]: the age of the newest report in hand, or -1."""
        link = self._plan.link
        arrival = transit + rng.integers(link.delay_jitter + 1, size=made.shape)
        arrival = np.where(made & (rng.random(made.shape) >= link.feedback_loss), arrival, np.inf)
        newest = np.full((len(made), len(self.sent), len(positions)), -1)
        for age in ages[::-1]:
            place = np.searchsorted(self.reported, self.sent - age)
            newest[arrival[:, place, None] <= age * link.block_length + positions] = age
        return newest

    def _beliefs(
        self, plan: Plan, reports: np.ndarray, newest: np.ndarray, earlier: int
    ) -> Iterator[tuple[int, np.ndarray, np.ndarray, Prediction | None]]:
        """For each report age: the blocks that use it, their CSIT, and its predictor."""
        for age in np.unique(newest[newest >= 0]).tolist():
            lane, block = np.nonzero(users := (newest == age).any(2))
            ages = [age + plan.link.feedback_period * back for back in range(1 + earlier)]
            places = (np.searchsorted(self.reported, self.sent[block] - one) for one in ages)
            belief = np.concatenate([reports[lane, place] for place in places], axis=-1)
            yield age, users, belief, prediction(plan, *ages) if plan.precoder.predicts else None

    def _precoders(self, coded: np.ndarray, newest: np.ndarray) -> np.ndarray:
        """[lane, block, segment, tone, tx, stream], with zeros for the streams that one lacks."""
        plan, blind = self._plan, self._blind
        streams = plan.precoder.streams(blind.shape[1])
        width = max(streams, blind.shape[1]) if (newest < 0).any() else streams
        precoders = np.zeros((*newest.shape, plan.grid.subbands, len(blind), width), complex)
        precoders[newest < 0, ..., : blind.shape[1]] = blind[:, :width]
        beliefs = self._beliefs(plan, coded, newest, schedule.history(plan.link))
        for age, users, belief, forecast in beliefs:
            adaptive = by_subband(plan, belief, forecast) * np.sqrt(plan.adaptive_power)
            segments = (newest[users] == age).sum(1)
            precoders[newest == age, ..., :streams] = adaptive.repeat(segments, axis=0)
        return self._by_tone(precoders)

    def _by_tone(self, precoders: np.ndarray) -> np.ndarray:
        grid = self._plan.grid
        return precoders if grid.subbands == 1 else precoders[..., grid.subband_of, :, :]

    def _share_to_come(self, phases: np.ndarray) -> np.ndarray:
        """[lane, block]: of a block that begins blind, the share that expects to be adaptive."""
        plan, period = self._plan, self._plan.link.feedback_period
        reporting, other = (
            schedule.adaptive_share_to_come(plan.link, block, plan.data_length, plan.choice.beta)
            for block in (0, 1)
        )
        return np.where(self.sent % period == phases, reporting, other)

    def _rates(
        self,
        reports: np.ndarray,
        coded: np.ndarray,
        first: np.ndarray,
        later: np.ndarray,
        made: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """The adaptive rate in bits per data symbol. The share `later` has another precoder."""
        plan, link = self._plan, self._plan.link
        newest = self._newest(made, self._quality_ages, link.delay, np.zeros(1), rng)
        nats, exact = np.zeros(newest.shape[:2]), with_quality_reports(plan)
        beliefs = self._beliefs(exact, reports, newest, harq.quality_history(link))
        for age, users, belief, forecast in beliefs:
            if forecast:
                every = predicted(plan, np.concatenate(belief), forecast.matrix, forecast.offset)
                belief = every.reshape(*belief.shape[:-1], -1)
            share, precoder = later[users], first[users] if first.ndim > 2 else first
            nats[users] = (1 - share) * self._supported(belief, precoder)
            if share.any():
                lane, block = np.nonzero(users)
                report = coded[lane, np.searchsorted(self.reported, self.sent[block] - age)]
                to_come = self._by_tone(by_subband(plan, report, None)) * np.sqrt(
                    plan.adaptive_power
                )
                nats[users] += share * self._supported(belief, to_come)
        return nats / np.log(2)

    def _supported(self, channels: np.ndarray, precoders: np.ndarray) -> np.ndarray:
        """The log-determinant at the SNR less the margin, with the data's mean noise level."""
        plan = self._plan
        roots = [roots_of(covariance_of(row.tone_error_roots).mean(0)) for row in plan.rows]
        scales = self._scales(precoders, roots)
        precoded = self._precoded(plan.fading.in_modes(channels), precoders, scales)
        return log_det(precoded, 10 ** (plan.link.rate_margin_db / 10)).mean(-1)


def _both_symbols(first: np.ndarray) -> np.ndarray:
    """From the column [g1; g2^*] of each receive mode, [..., 2 rx, 1], that of the other symbol."""
    pairs = first.reshape(*first.shape[:-2], -1, 2)
    second = (pairs[..., ::-1] * [1, -1]).conj().reshape(first.shape)
    return np.concatenate([first, second], axis=-1)

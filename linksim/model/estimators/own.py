"""A script's own estimator, and what the rest of the link takes it for.

Channels and pilots are drawn from the fading model with a fixed seed, and each row of the
estimate is regressed on that row's received pilots (statistical linearisation),

    hhat = offset + y A + d

The predictor and the quantiser's scale rest on A. Where d vanishes and the fading is Gaussian,
A gives R_err exactly. Otherwise R_err is the sample covariance of the errors, or the stated one.
"""

import math
from collections.abc import Sequence

import numpy as np

from ... import limits
from ...keys.link_keys import LinkKeys
from ...keys.own import OwnPart
from ..band.grid import grid_of
from ..fading import fading_of
from ..linalg import compress, hermitian_root, white
from .base import Estimator
from .observations import Filter, Observations

SEED = 2
ROWS = 2**14  # Channel rows drawn: R_err is then known to about 1 %.
BATCH_ENTRIES = 2**20
LINEAR = 1e-6  # The power of d over that of the error, below which d is rounding.
LEFT_OUT = 0.02  # Likewise for the part of the estimate that the fading's basis cannot hold.


class OwnEstimator(Estimator):
    is_exact = is_orthogonal = False

    def __init__(self, link: LinkKeys) -> None:
        super().__init__(link)
        assert isinstance(link.estimator, OwnPart)
        self._part, self._plain_link = link.estimator, link.without()

    def estimate(
        self,
        received: np.ndarray,
        pilots: np.ndarray,
        window: Sequence[int],
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, float]:
        """Block 0's coefficients [lanes, k, rx, tx], and the power per entry that they leave out.

        `received` is [lanes, rx, pilot], with the blocks of the window side by side. Several
        subcarriers are an axis after the lanes there, and further rows of the coefficients.
        """
        link, part = self.link, self._part
        answer = part.ask(
            part.value,
            received.astype(complex, order="C"),
            np.tile(pilots, len(window)),
            times=self._times(pilots, window),
            link=self._plain_link,
            rng=rng,
        )
        tones = grid_of(link).script_axis(link.subcarriers)
        held = (len(received), *tones, link.rx_antennas, link.tx_antennas)
        by_symbol = (len(received), link.block_length, *held[1:])
        estimate = part.array(answer, "must return finite estimates", held, by_symbol)
        matrix = link.subcarriers * link.rx_antennas, link.tx_antennas
        return fading_of(link).expanded(estimate.reshape(len(received), -1, *matrix))

    def over_band(
        self, received: np.ndarray, pilots: np.ndarray, window: range, rng: np.random.Generator
    ) -> np.ndarray:
        """[lane, rx, k, subcarrier, tx], from pilots [lane, rx, block, symbol, subcarrier]."""
        lanes, rx, *_, count = received.shape
        by_tone = np.moveaxis(received, -1, 1).reshape(lanes, count, rx, -1)
        estimate, _ = self.estimate(by_tone, pilots, window, rng)
        return np.moveaxis(estimate.reshape(lanes, -1, count, rx, pilots.shape[1]), 3, 1)

    def _times(self, pilots: np.ndarray, window: Sequence[int]) -> np.ndarray:
        starts = np.asarray(window) * self.link.block_length
        return np.add.outer(starts, np.arange(pilots.shape[-1])).ravel()

    def filter(self, observed: Observations, window: Sequence[int], view: np.ndarray) -> Filter:
        received, estimates, errors = self._trials(observed, window)
        regressors = np.hstack([received, np.ones((len(received), 1))])
        targets = estimates.reshape(len(estimates), -1)
        fit = np.linalg.lstsq(regressors, targets)[0]
        unexplained = np.linalg.norm(targets - regressors @ fit) ** 2
        if (error := self.stated_root(observed.pilots, window)) is not None:
            error = error[:, None] * fading_of(self.link).basis.mean(0)[:, None]
        is_exact = observed.fading.is_exact and unexplained <= LINEAR * np.linalg.norm(errors) ** 2
        if error is None and (observed.fading.is_fixed or not is_exact):  # A may be biased.
            error = compress(errors) / math.sqrt(len(errors))
        fit = view @ fit.reshape(-1, *estimates.shape[1:])
        weights = fit[:-1].reshape(len(window), -1, *fit.shape[1:]).transpose(0, 2, 1, 3)
        return Filter(weights, fit[-1, :, None], None if error is None else view @ error)

    def _trials(self, observed: Observations, window: Sequence[int]) -> list[np.ndarray]:
        """By channel row: the received pilots, and the estimates and errors [row, k, tx]."""
        link, fading, pilots = self.link, observed.fading, observed.pilots
        rng, rx = np.random.default_rng(SEED), link.rx_antennas
        sent = fading.basis_at(range(pilots.shape[1]))[:, :, None] * pilots.T[:, None]
        per_lane = rx * link.tx_antennas * link.block_length * len(window)
        lanes = max(32, min(BATCH_ENTRIES // per_lane, ROWS // rx))
        batches, lost = [], []
        for _ in range(math.ceil(ROWS / (lanes * rx))):
            channels = fading.draws(range(window[0], window[-1] + 1), lanes, rng)
            received = np.einsum("lbkrt,pkt->lrbp", channels, sent, optimize=True)
            received = (received + white(rng, *received.shape)).reshape(lanes, rx, -1)
            estimates, left_out = self.estimate(received, pilots, window, rng)
            errors = channels[:, -window[0]] - estimates
            batches.append((received, estimates.swapaxes(1, 2), errors.swapaxes(1, 2)))
            lost.append(left_out)
        trials = [
            np.concatenate(part).reshape(-1, *part[0].shape[2:])
            for part in zip(*batches, strict=True)
        ]
        error = np.linalg.norm(trials[2]) ** 2 / (len(trials[2]) * link.tx_antennas)
        if (left_out := float(np.mean(lost))) > LEFT_OUT * error:
            rule = "must not change faster within a block than the fading can, by a power per entry"
            raise self._part.refusal(f"{rule} over {LEFT_OUT * error:.2g}", left_out)
        return trials

    def stated_root(self, pilots: np.ndarray, window: Sequence[int]) -> np.ndarray | None:
        """The Hermitian root of the part's `error_covariance`, if it has one."""
        part, tx = self._part, self.link.tx_antennas
        if (stated := getattr(part.value, "error_covariance", None)) is None:
            return None
        if callable(stated):
            named = {"times": self._times(pilots, window), "link": self._plain_link}
            stated = part.ask(stated, np.tile(pilots, len(window)), **named)
        covariance = part.array(stated, "must state a finite error_covariance", (), (tx, tx))
        covariance = covariance if covariance.ndim else covariance * np.eye(tx)
        root = hermitian_root(covariance)
        if not np.allclose(root @ root, covariance, atol=1e-6 * abs(covariance).max()):
            raise part.refusal("must state a positive semidefinite error_covariance", stated)
        return root

    @property
    def _most_pilots(self) -> int:
        return min(super()._most_pilots, limits.WINDOW_PILOTS // len(self.window))

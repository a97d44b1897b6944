"""The expected density when the transmitter predicts from several reports.

    hpred = E[h] + sum over the reports r[a] in hand of (r[a] - E[r]) M[a]

Which ages a are in hand depends on the symbol's place in the schedule, and on loss and jitter.
Each Monte Carlo draw takes a place and a pattern of arrivals, beside the reports of all ages.
"""

from dataclasses import replace

import numpy as np

from ...model.plan import Plan
from ...model.prediction import prediction
from ..feedback.precoding import precode, predicted
from ..feedback.reports import received
from ..feedback.timeline import Arrivals
from ..numerics.matrices import log_det
from .blind import blind_covariances, blind_rates, noise_of
from .general import AnyReport, Draws


class ReportHistory(AnyReport):
    def __init__(self, plan: Plan) -> None:
        self._arrivals = Arrivals(plan.link, plan.pilot_length)
        super().__init__(plan, self._arrivals.ages, np.ones(1))

    def precoders(
        self, estimates: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        plan, (size, rx, _), tx = self._plan, estimates.shape, self._plan.link.tx_antennas
        positions, patterns = self._arrivals.draw(size, rng)
        # Only the reports in hand are coded. A missing one, -1, gets a predictor of zeros.
        by_age = estimates.reshape(size, rx, -1, tx).transpose(0, 2, 1, 3)
        in_hand = by_age[np.arange(size)[:, None], np.searchsorted(self.ages, patterns)]
        reports = received(plan, in_hand.reshape(-1, rx, tx), rng).reshape(in_hand.shape)

        distinct, which = np.unique(patterns, axis=0, return_inverse=True)
        forecasts = [prediction(plan, *(a for a in ages if a >= 0)) for ages in distinct.tolist()]
        matrices = np.zeros((len(distinct), len(plan.rows), patterns.shape[1] * tx, tx), complex)
        for matrix, forecast in zip(matrices, forecasts, strict=True):
            matrix[:, : forecast.matrix.shape[1]] = forecast.matrix

        def by_draw(name: str) -> np.ndarray:
            return np.array([getattr(forecast, name) for forecast in forecasts])[which.ravel()]

        side_by_side = reports.transpose(0, 2, 1, 3).reshape(size, rx, -1)
        belief = predicted(plan, side_by_side, matrices[which.ravel()], by_draw("offset"))
        each = {"uncertainty": by_draw("uncertainty")[:, None], "frame": by_draw("frame")}
        precoder = precode(plan.precoder, belief, replace(forecasts[0], **each), plan)  # type: ignore[arg-type]
        return np.minimum(positions, len(plan.data_basis) - 1), precoder

    def _more_controls(self, draws: Draws) -> list[np.ndarray]:
        """A control variate for good predictions: the rate with full power on each mode."""
        plan, at = self._plan, draws.positions
        power = self.power * len(plan.choice.shares)
        precoded = draws.scatter @ plan.signalling.blind_precoder * np.sqrt(power)
        noise = noise_of(blind_covariances(plan, power)[1])
        return [log_det(precoded, noise[at]).mean(0) - blind_rates(plan, power)[at]]

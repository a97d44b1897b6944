"""What the transmitter makes of one user's reports r, side by side, when it serves several.

    h = r M + offset + e,    with the variance u for each entry of the error e

h is the user's channel along its combiner. A codeword f is reported as the row f^H. Its error, and
that of a script's own coder, is measured on estimates drawn with a fixed seed: for the report's
direction d, the gain along it is E|hhat d^H|^2, and the rest spreads over the other tx - 1.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from .plan import Plan
from .precoders.beams import FAINT
from .prediction import prediction, with_exact_reports

SEED = 5
DRAWS, FEWEST_DRAWS = 2048, 128


class Belief(NamedTuple):
    matrix: np.ndarray | float  # M, [reports * tx, tx]; or a factor on the newest report
    offset: np.ndarray | None = None  # [1, tx]
    uncertainty: float = 0.0  # u

    def as_arrays(self, tx: int) -> tuple[np.ndarray, np.ndarray]:
        """M and the offset, also where M is a factor."""
        if self.offset is None:
            return self.matrix * np.eye(tx), np.zeros((1, tx))
        return np.asarray(self.matrix), self.offset


def for_beams(plan: Plan, *ages: int) -> Belief:
    """What beams are formed on. Only stale_reports = "predict" allows for age and error."""
    link, form = plan.link, plan.report_format
    if not plan.precoder.predicts:  # A codeword has no magnitude, so it gets the mean one.
        power = np.trace(plan.estimate_covariance).real if form.rank else 1
        return Belief(math.sqrt(power * link.rx_antennas))
    return _directed(plan, ages[0]) if form.rank else _predicted(plan, ages)


def for_rates(plan: Plan, *ages: int) -> Belief:
    """What the channel is expected to be, whether or not the beams allow for that."""
    form = plan.report_format
    keeps_phase = form.keeps_phase or (plan.precoder.predicts and not form.rank)
    return _predicted(plan, ages) if keeps_phase else _directed(plan, ages[0])


@functools.lru_cache(2**12)
def _predicted(plan: Plan, ages: tuple[int, ...]) -> Belief:
    forecast, scale = prediction(plan, *ages), math.sqrt(plan.link.rx_antennas)
    if forecast.confidence > FAINT**2 or plan.fading.has_mean:
        # Under receive correlation, the strongest row is predicted as the strongest mode is.
        return Belief(scale * forecast.matrix[0], scale * forecast.offset[:1], forecast.uncertainty)
    faint = 1.0 if plan.duplex.relies_on_hardening else FAINT
    return Belief(scale * faint, None, forecast.uncertainty)


@functools.lru_cache(2**12)
def _directed(plan: Plan, age: int) -> Belief:
    """For a report that tells a direction, at any phase."""
    forecast = prediction(plan if plan.report_format.rank else with_exact_reports(plan), age)
    power = np.trace(plan.estimate_covariance).real / plan.link.tx_antennas
    lasts = max(1 - forecast.uncertainty / max(power, 1e-300), FAINT**2)
    gain, spread = _direction_error(plan)
    return Belief(math.sqrt(lasts * gain), None, forecast.uncertainty + lasts * spread)


@functools.lru_cache(256)
def _direction_error(plan: Plan) -> tuple[float, float]:
    """The channel's power along the report, over the report's; and per direction across it."""
    rx, tx, rng = plan.link.rx_antennas, plan.link.tx_antennas, np.random.default_rng(SEED)
    rows = plan.reported(max(DRAWS // plan.grid.subbands, FEWEST_DRAWS), rng)
    if rx > 1:
        _, strengths, directions = np.linalg.svd(rows, full_matrices=False)
        rows = strengths[..., :1, None] * directions[..., :1, :]
    rows = rows[:, :, 0]
    reports = plan.report_format.reported_rows(rows / math.sqrt(rx), rng)
    powers = np.vecdot(reports, reports).real.clip(min=1e-300)
    along = float(np.mean(abs(np.vecdot(reports, rows)) ** 2 / powers))
    across = max(float(np.vecdot(rows, rows).real.mean()) - along, 0.0)
    return along / float(powers.mean()), across / max(tx - 1, 1)

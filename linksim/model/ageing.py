"""Where Gauss-Markov fading that follows from a Doppler shift f ages a report unlike real motion.

    Gauss-Markov: J0(2 pi f L)^n after n blocks,    Clarke and Jakes: J0(2 pi f t) after t symbols

They meet only one block apart. The measure is the squared correlation, the share of the channel's
power that a report still describes, averaged over the ages at which reports are used.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..keys.link_keys import LinkKeys
from . import schedule
from .codes import code_of
from .estimators import estimator_of
from .fading import fading_of
from .fading.gauss_markov import GaussMarkov
from .users import user_links

TOLERANCE = 0.05  # Of the channel's power.
LEAK = 0.5  # Of the noise. With several users, the power that a report misses interferes.
AGES = 64


class Departure(NamedTuple):
    size: float  # In tolerances.
    notice: str


NO_DEPARTURE = Departure(1.0, "")  # The largest that needs no notice.


def departures(link: LinkKeys) -> Iterator[Departure]:
    by_user = link.has_downlink and link.user_doppler
    motion = "user_doppler" if by_user else link.derived.get("block_correlation")
    if not motion or type(fading_of(link)) is not GaussMarkov:
        return
    from scipy.special import j0

    estimator = estimator_of(link)
    pilots = estimator.pilot_lengths()[0] * estimator.uses_pilots
    for report, ages in _ages_in_use(link, link.block_length - pilots):
        for user in set(user_links(link)):
            blocks = (pilots + ages) // link.block_length
            markov = np.mean(abs(user.block_correlation) ** (2 * blocks))
            clarke = np.mean(j0(2 * math.pi * user.doppler * ages) ** 2)
            allowed = min(TOLERANCE, LEAK / user.power) if link.users > 1 else TOLERANCE
            yield Departure(
                float(abs(markov - clarke) / allowed),
                f"fading = 'gauss-markov' matches {motion} only one block apart: at a {report}'s "
                f"mean age of {ages.mean():,.0f} symbols its correlation is {markov**0.5:.4g}, "
                f"where J0 gives {clarke**0.5:.4g}, so the results depend on block_length. "
                "fading = 'jakes' follows J0 at every age",
            )


def _ages_in_use(link: LinkKeys, data_length: int) -> Iterator[tuple[str, np.ndarray]]:
    """For each kind of report, in symbols since it was made."""
    if link.feedback_loss == 1:
        return
    length, transit = link.block_length, link.delay + link.delay_jitter / 2
    per_arrival = (1 + link.feedback_loss) / (1 - link.feedback_loss)  # Keeps the mean age.
    if link.reports_gains:
        first = transit + schedule.hold_time(link)
        if schedule.keeps_stale_reports(link):
            yield "report", _spread(first, schedule.spacing(link) * per_arrival)
        elif first < data_length:
            yield "report", _spread(first, data_length - first)
    if code_of(link).is_adaptive:  # A packet takes its size as its block's data begin.
        first = math.ceil(transit / length) * length
        blocks = link.feedback_period * per_arrival
        yield "quality report", _spread(first, (blocks - 1) * length + data_length)


def _spread(first: float, symbols: float) -> np.ndarray:
    return np.floor(first + symbols * (np.arange(AGES) + 0.5) / AGES)

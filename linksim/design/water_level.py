"""The one water level of power control over time: E sum (level - s / g[i])^+ = the adaptive power.

The mean is over the gains g of the reports as they arrive, from fixed draws.
"""

import math
from dataclasses import replace

import numpy as np

from ..keys.link_keys import LinkKeys
from ..model.plan import Choice, Plan
from ..model.precoders import precoder_of
from ..model.waterfilling import pour
from ..theory.feedback.reports import received
from ..theory.numerics.sampling import complex_normals, generator
from ..theory.rates.rows import through_rows

ENTRIES = 2**20  # Few antennas make the power vary most, and get the most draws.
ENTRY_WORK = 2000  # A fading's multiplications that count as one entry.
TONES = 8


def levelled(link: LinkKeys, choice: Choice, entries: int = ENTRIES) -> Choice:
    """A search may take fewer channel `entries`, as all its candidates share them."""
    if not (link.reports_gains and precoder_of(link).spends_on_average):
        return choice
    plan, rng = Plan(link, choice), generator(0, 0, 3)
    rays = 0 if link.is_wideband else int(plan.fading.draw_work(1) / ENTRY_WORK)
    draws = max(entries // (link.rx_antennas * link.tx_antennas + rays), 16)
    if plan.adaptive_power == 0:
        return replace(choice, water_level=0.0)
    reports = received(plan, drawn_estimates(plan, draws, rng), rng)
    wide = reports.mT if link.rx_antennas > link.tx_antennas else reports
    gains = np.linalg.eigvalsh(wide @ wide.conj().mT)[:, -plan.precoder.streams(0) :].ravel()
    gains = gains / plan.adaptive_noise
    deepest = pour(gains, len(reports) * plan.adaptive_power).max()
    return replace(choice, water_level=float(deepest + 1 / max(gains.max(), 1e-300)))


def drawn_estimates(plan: Plan, draws: int, rng: np.random.Generator) -> np.ndarray:
    """[draw, rx, tx]. A recording, or a script's own fading, need not be Gaussian."""
    fading, rx = plan.fading, plan.link.rx_antennas
    if plan.link.is_wideband:  # Each draw gives a few subbands, in proportion to their widths.
        count = max(draws // max(plan.link.subcarriers // 4, 1), 256)
        tones = (rng.random((count, 1)) + np.arange(TONES)) * plan.link.subcarriers / TONES
        by_subband = plan.reported(count, rng)
        return np.concatenate(
            by_subband[np.arange(count)[:, None], plan.grid.subband_of[tones.astype(int)]]
        )
    if fading.is_exact:
        sources = complex_normals(rng, draws, rx, len(plan.rows[0].fresh.report))
        scatter = through_rows(plan, sources, lambda row: row.fresh.report)
        return fading.at_antennas(scatter) + fading.mean
    per_draw = len(plan.report_window) * len(fading.basis) * rx * plan.link.tx_antennas
    batches = np.array_split(range(draws), min(math.ceil(draws * per_draw / ENTRIES), draws))
    return np.concatenate([_from_channels(plan, len(batch), rng) for batch in batches])


def _from_channels(plan: Plan, draws: int, rng: np.random.Generator) -> np.ndarray:
    channels = plan.fading.draws(plan.report_window, draws, rng)  # [draw, block, k, rx, tx]
    if not plan.estimator.uses_pilots:
        return np.tensordot(channels[:, -1], plan.report_view[0], (1, 0))
    shapes = plan.fading.pilot_basis(plan.pilot_length).T[:, None] * plan.signalling.pilots
    pilots = np.tensordot(channels, shapes, ((2, 4), (0, 1)))  # [draw, block, rx, pilot]
    pilots += complex_normals(rng, *pilots.shape)
    linear = plan.report_filter
    return np.tensordot(pilots, linear.weights[:, 0], ((1, 3), (0, 1))) + linear.offset[0]

"""Draws of one receiver's channel and estimate at a few resource elements, and of its reports.

Each draw is a whole band. Its subcarriers are evenly spaced from a random start, so that their mean
is unbiased, and draws stay the independent units of the standard error.
"""

import math
from typing import NamedTuple

import numpy as np

from ...model.band.filters import Response
from ...model.plan import Plan
from ..feedback.reports import encoded_by_subband, with_noise
from ..numerics.sampling import batch_size, complex_normals

FEWEST_TONES = 12


class Elements(NamedTuple):
    """Matrices are in receive modes, [draw, symbol, tone, mode, tx]."""

    true: np.ndarray
    estimate: np.ndarray
    error_roots: np.ndarray  # The assumed ones, [draw, symbol, tone, mode or 1, tx, tx].
    reports: np.ndarray  # As they arrive, [age, draw, subband, ...].
    # Unit normals W behind the channel, [draw, tone, rx, tx]: at the first symbol, and at the
    # centre of each tone's subband when the newest report was made.
    white: np.ndarray
    white_at_report: np.ndarray


def samples_own_law(plan: Plan) -> bool:
    """Whether a known channel is drawn from its own law, which is not Gaussian."""
    return plan.fading.is_sampled and not plan.estimator.uses_pilots


def draws_elements(plan: Plan) -> bool:
    """Whether rates come from draws of the channel itself. A flat link is then one subcarrier."""
    return plan.link.is_wideband or samples_own_law(plan)


def is_a_check(plan: Plan) -> bool:
    """Whether theory describes the channel that is simulated, and not only a model of it."""
    form = plan.report_format
    sees_phase = plan.link.reports_gains and not (form.is_linear or form.rank)
    if sees_phase and plan.fading.has_preferred_phase:  # It turns, and theory draws one block.
        return False
    return plan.fading.is_exact or samples_own_law(plan)


def tone_count(plan: Plan) -> int:
    subbands = plan.grid.subbands if plan.link.reports_gains else 1
    return min(plan.link.subcarriers, max(FEWEST_TONES, subbands))


def drawn_tones(plan: Plan, size: int, rng: np.random.Generator) -> np.ndarray:
    """[draw, tone]."""
    count = tone_count(plan)
    places = (rng.random((size, 1)) + np.arange(count)) * (plan.link.subcarriers / count)
    return places.astype(int).clip(max=plan.link.subcarriers - 1)


def entries_of(plan: Plan, ages: tuple[int, ...]) -> int:
    """About how many complex numbers one draw takes."""
    link, blocks = plan.link, len(plan.band.blocks_behind([0], [-age for age in ages]))
    coefficients = plan.data_basis.shape[1] * plan.fading.frequency_terms
    on_band = plan.pilot_length + bool(ages and plan.report_format.rank)
    return (
        link.rx_antennas
        * link.tx_antennas
        * (blocks * (coefficients + on_band * link.subcarriers) + 4 * tone_count(plan))
    )


def fading_work(plan: Plan, ages: tuple[int, ...]) -> float:
    return plan.fading.draw_work(len(plan.band.blocks_behind([0], [-age for age in ages])))


def draws_per_batch(plan: Plan, ages: tuple[int, ...]) -> int:
    return batch_size(math.ceil(entries_of(plan, ages) / 8), 512)


def draw_elements(
    plan: Plan,
    ages: tuple[int, ...],
    positions: np.ndarray,
    tones: np.ndarray,
    rng: np.random.Generator,
) -> Elements:
    """At the data `positions` [draw, symbol] and the `tones` [draw, tone]."""
    band, fading, size = plan.band, plan.fading, len(tones)
    positions = positions.clip(max=len(plan.data_basis) - 1)
    drawn = band.draw(band.blocks_behind([0], [-age for age in ages]), size, rng)
    views = plan.data_basis[positions]
    true = estimate = _at(drawn.true(0), views, tones)
    if plan.estimator.uses_pilots:
        estimate = _at(band.estimate_in(drawn, 0, False, rng), views, tones)
    reports = [_report(plan, band.estimate_in(drawn, -age, True, rng), rng) for age in ages]
    white = white_at_report = _whitened(plan, true[:, 0], rng)
    if ages:
        centres = plan.grid.centres[plan.grid.subband_of[tones]]
        at_report = _at(drawn.true(-ages[0]), plan.report_view[None], centres)
        white_at_report = _whitened(plan, at_report[:, 0], rng)
    places = positions[:, :, None], tones[:, None]
    return Elements(
        fading.in_modes(true),
        fading.in_modes(estimate),
        np.stack([row.tone_error_roots[places] for row in plan.rows], 3),
        np.array(reports),
        white,
        white_at_report,
    )


def _at(response: Response, views: np.ndarray, tones: np.ndarray) -> np.ndarray:
    """[draw, symbol, tone, rx, tx], from [draw, rx, k, j, tx] and `views` [draw, symbol, k]."""
    size, rx, terms, _, tx = response.values.shape
    values = response.values.transpose(0, 3, 2, 1, 4)
    if response.basis is None:
        by_tone = values[np.arange(size)[:, None], tones]
    else:
        by_tone = response.basis[tones] @ values.reshape(size, values.shape[1], -1)
    mixed = views[:, None] @ by_tone.reshape(size, -1, terms, rx * tx)
    return mixed.swapaxes(1, 2).reshape(size, views.shape[1], -1, rx, tx)


def _report(plan: Plan, estimate: Response, rng: np.random.Generator) -> np.ndarray:
    tones = plan.report_format.tones
    return with_noise(
        plan, encoded_by_subband(plan, estimate.at(tones)[:, :, 0].swapaxes(1, 2), rng), rng
    )


def _whitened(plan: Plan, channel: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """W in H = mean + R_rx^(1/2) W R^(1/2). Fresh normals fill in whatever H does not show."""
    fading = plan.fading
    if not fading.is_exact or fading.taps.ray_power:
        return complex_normals(rng, *channel.shape)
    if fading.is_white:
        return channel
    white, seen = channel - fading.mean, complex_normals(rng, *channel.shape)
    fresh = seen
    roots = {-1: fading.scatter_root} | ({} if fading.rx_root is None else {-2: fading.rx_root.T})
    for axis, root in roots.items():
        inverse = np.linalg.pinv(root, rcond=1e-3)
        white, seen = _along(white, inverse, axis), _along(seen, root @ inverse, axis)
    return white + fresh - seen


def _along(values: np.ndarray, matrix: np.ndarray, axis: int) -> np.ndarray:
    """One large product, which is faster than many small ones."""
    return np.moveaxis(np.tensordot(values, matrix, (axis, 0)), -1, axis)

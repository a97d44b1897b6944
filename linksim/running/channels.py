"""Channel histories in bulk, from the generators of a run, with no data sent."""

import math
import numbers
from collections.abc import Iterator
from typing import Any, Unpack

import numpy as np
import xarray as xr

from .. import limits
from ..blas import single_threaded
from ..design.search import choose
from ..errors import give_notices, refusal
from ..keys.arguments import SeededArguments
from ..keys.remarks import MEASURED
from ..keys.wanted import Wanted
from ..link import Link
from ..model.notices import all_remarks, worth_giving
from ..model.plan import Plan, cached_plan
from ..model.precision import precision_for
from ..model.reports import report_format_of
from ..results.dataset import provenance
from .sources import open_scenario

GROUP_ENTRIES = 2**22  # Entries over the lanes that are drawn together.
MEANINGS = {
    "channel": "true channel at the last pilot",
    "estimate": "the receiver's estimate of it",
    "report": "the report of that estimate, as it would arrive",
    "channel_by_symbol": "true channel at every symbol",
}


@single_threaded()
def channels(
    link: Link,
    lanes: int,
    blocks: int,
    *,
    every_symbol: bool = False,
    **keys: Unpack[SeededArguments],
) -> xr.Dataset:
    """Independent histories of a link's channel, to train a predictor or a coder on.

    Args:
        link: A `Link`, with or without your own parts.
        lanes: How many histories.
        blocks: The consecutive blocks in each.
        every_symbol: Add `channel_by_symbol`, [lane, block, symbol, rx, tx].
        **keys: Link keys, `seed` and `precision`.

    `channel`, `estimate` and, with gain feedback, `report` are [lane, block, rx, tx], at the
    `time` when a block's report is made. A codebook's `report` is [lane, block, tx, stream].
    With several users, each array has the axis `user` after `block`. With several subcarriers,
    the matrices are preceded by the axis `subcarrier`, and those of `report` by `subband`.

    >>> channels(Link(rx_antennas=2), lanes=100, blocks=5, seed=1).estimate.shape
    (100, 5, 2, 4)
    """
    for name, count in (("lanes", lanes), ("blocks", blocks)):
        if isinstance(count, bool) or not isinstance(count, numbers.Integral) or count < 1:
            raise refusal(name, "must be a whole number of at least 1", count)
    lanes, blocks = int(lanes), int(blocks)
    scenario = open_scenario(link, {**keys, "blocks": blocks, "max_blocks": None})
    if scenario.sweep:
        raise refusal("channels", "takes one link, not a sweep", list(scenario.sweep))
    link, run = next(scenario.links()), scenario.run
    entries = link.rx_antennas * link.tx_antennas
    codeword = link.tx_antennas * report_format_of(link).rank
    most = (
        limits.CHANNEL_ENTRIES
        // (link.users * link.subcarriers)
        // max(entries * (link.block_length if every_symbol else 1), codeword)
    )
    if lanes * blocks > most:
        rule = f"must be at most {most:,} for this link; for more, call again with another seed"
        raise refusal("lanes * blocks", rule, lanes * blocks)
    plan = cached_plan(link, choose(link.without("policy", "feedback_channel", "bound")))
    if (
        sources := max(
            user.fading.sources(blocks) * user.fading.frequency_terms for user in plan.users
        )
        * entries
    ) > limits.JAKES_SOURCES:
        most = blocks * limits.JAKES_SOURCES // sources
        raise refusal("blocks", f"must be at most about {most:,} with this doppler", blocks)
    give_notices(worth_giving(all_remarks([link]), Wanted.of(MEASURED)))  # It has no bounds.

    precision = precision_for(plan, run.precision)
    arrays: dict[str, np.ndarray] = {}
    for user, own in enumerate(plan.users):
        groups = _drawn(own, user, lanes, blocks, run.seed, precision, every_symbol)
        for first, block, drawn in groups:
            for name, by_tone in drawn.items():
                values = plan.grid.for_script(by_tone, -3)
                if name not in arrays:
                    shape = (lanes, blocks, link.users, *values.shape[1:])
                    arrays[name] = np.empty(shape, values.dtype)
                arrays[name][first : first + len(values), block, user] = values[: lanes - first]

    form, matrix = plan.report_format, (*["subcarrier"] * link.is_wideband, "rx", "tx")
    report = ("tx", "stream") if form.rank else ("rx" if form.is_whole else "row", "tx")
    axes = {
        "channel_by_symbol": ("symbol", *matrix),
        "report": (*["subband"] * link.is_wideband, *report),
    }
    variables = {
        name: (
            ("lane", "block", "user", *axes.get(name, matrix)),
            values,
            {"long_name": MEANINGS[name]},
        )
        for name, values in arrays.items()
    }
    times = np.arange(blocks) * link.block_length + plan.pilot_length
    coordinates: dict[str, Any] = {"time": ("block", times, {"units": "symbols"})}
    attributes = provenance(scenario) | {"pilot_length": plan.pilot_length}
    dataset = xr.Dataset(variables, coordinates, attributes)
    return dataset if link.users > 1 else dataset.squeeze("user")


def _drawn(
    plan: Plan, user: int, lanes: int, blocks: int, seed: int, precision: str, every_symbol: bool
) -> Iterator[tuple[int, int, dict[str, np.ndarray]]]:
    """A group's first lane, a block, and its arrays. Groups keep the generators' state small."""
    # Numba takes a second to import, which theory alone should not pay.
    from ..kernels.simd.layout import WIDTH
    from ..sim.histories import histories
    from ..sim.lanes.bundle import Bundle

    link, fading = plan.link, plan.fading
    held = (len(fading.basis) + len(plan.window) * plan.pilot_length) * link.subcarriers
    held += fading.sources(blocks) * fading.frequency_terms
    room = GROUP_ENTRIES // (held * link.rx_antennas * link.tx_antennas * WIDTH)
    packs = max(1, min(room, 128, math.ceil(lanes / WIDTH)))
    dtype = np.float32 if precision == "single" else np.float64
    for index, first in enumerate(range(0, lanes, packs * WIDTH)):
        bundle = Bundle(packs, dtype, seed, index, user)
        for block, drawn in enumerate(histories(plan, bundle, blocks, first, every_symbol)):
            yield first, block, drawn

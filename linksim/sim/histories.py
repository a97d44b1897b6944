"""The channel, its estimate and its report, block after block, with no data and no timeline."""

import math
from collections.abc import Iterator

import numpy as np

from ..kernels.simd import layout
from ..model.plan import Plan
from .air.fading import GENERATORS
from .air.pilots import received_pilots
from .lanes.bundle import Bundle
from .receiver.estimates import Estimates
from .receiver.reports import gain_report


def histories(
    plan: Plan, bundle: Bundle, count: int, first_lane: int, every_symbol: bool
) -> Iterator[dict[str, np.ndarray]]:
    """For each of `count` blocks, complex arrays: [lane, subcarrier or subband, ...]."""
    fading, form, blocks = plan.fading, plan.report_format, range(plan.window.start, count)
    channels = GENERATORS[type(fading)](fading, bundle, blocks, first_lane)
    estimates, pilots = Estimates(plan, bundle), bundle.shared(plan.signalling.pilot_columns)
    for block, channel in zip(blocks, channels, strict=False):
        estimates.add_pilots(block, received_pilots(fading, bundle, channel, pilots))
        if block < 0:
            continue
        estimate = estimates.for_report(block, channel)
        true = layout.with_rows(bundle.combined(channel, plan.report_view), plan.link.rx_antennas)
        packed = {"channel": true, "estimate": estimate}
        if plan.link.reports_gains:
            report = gain_report(estimate, plan, bundle).packed
            if form.noise and not plan.link.feedback_channel:
                report = bundle.perturbed("feedback", report, 1.0, math.sqrt(form.noise))
            packed["report"] = report
        drawn = {name: layout.from_packs(matrices) for name, matrices in packed.items()}
        if every_symbol:
            basis = fading.basis_at(range(plan.link.block_length))
            by_symbol = layout.from_packs(bundle.combined(channel, basis))
            drawn["channel_by_symbol"] = by_symbol.reshape(
                -1, len(basis), *drawn["channel"].shape[1:]
            )
        yield drawn

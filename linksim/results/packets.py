"""The packet results that are no plain means: the latency's tail and the count of packets."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..model.plan import Plan
from ..sim.meters.tally import Tally
from .dataset import Z_95
from .means import events_and_trials

TAIL = 0.99


def packet_results(plan: Plan, tally: Tally, row: dict[str, Any]) -> dict[str, Any]:
    """`row` has the tally's means."""
    results = _latency_tail(tally["latencies"], plan.link.block_length, row["latency_stderr"])
    return results | {"packets": int(events_and_trials(tally, "bler")[1])}


def packet_cautions(plan: Plan, row: dict[str, Any]) -> Iterator[str]:
    target = plan.link.target_bler
    if math.isnan(row["bler"]):
        yield (
            "no packet was sent: no quality report came, none supported any rate, or the streams "
            "that were sent had too few symbols for a packet"
        )
    elif plan.code.has_decoder and plan.code.is_adaptive and row.get("residual_bler") == 1:
        yield "no packet arrived: the channel may carry less than the smallest packet's 40 bits"
    elif target and plan.code.has_outer_loop:
        close = row["bler_low"] - 0.1 * target <= target <= row["bler_high"] + 0.1 * target
        if not close:
            yield "the outer loop cannot hold target_bler within the available rates"


def _latency_tail(counts: np.ndarray, block_length: int, stderr: float) -> dict[str, Any]:
    """The 99th percentile with Woodruff's interval, from the packets by blocks taken, [blocks].

    The effective sample size is the latency's variance over the squared `stderr` of its mean.
    """
    names, total = ("latency_p99", "latency_p99_low", "latency_p99_high"), counts.sum()
    if not total:
        return dict.fromkeys(names, math.nan)
    latencies, shares = block_length * np.arange(len(counts)), counts / total
    variance = shares @ (latencies - shares @ latencies) ** 2
    independent = min(variance / stderr**2, total) if stderr > 0 else total
    spread = Z_95 * math.sqrt(TAIL * (1 - TAIL) / max(independent, 1))
    places = np.searchsorted(
        counts.cumsum(), total * np.array([TAIL, TAIL - spread, TAIL + spread])
    )
    longest = np.flatnonzero(counts)[-1]
    return dict(
        zip(names, latencies[np.minimum(places, longest)].astype(float).tolist(), strict=True)
    )

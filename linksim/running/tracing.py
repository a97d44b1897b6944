"""A trace: every sample of one link's consecutive blocks, and the events between them."""

import io
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .. import limits
from ..blas import single_threaded
from ..design.heartbeat import announced
from ..design.search import choose
from ..errors import give_notices, refusal
from ..keys.link_keys import BIT
from ..model.fading import fading_of
from ..model.notices import notices
from ..model.plan import cached_plan
from ..model.precision import precision_for
from ..results.dataset import provenance
from ..results.formats import csv_bytes
from ..scenario.scenario import Scenario
from ..sim.meters.recorder import ARRAYS, Recorder
from ..sim.replication import Replication


@single_threaded()
def trace_scenario(scenario: Scenario) -> xr.Dataset:
    """The scenario's first point, for exactly its `blocks`."""
    link, run = next(scenario.links()), scenario.run
    entries = link.users * link.tx_antennas * max(link.rx_antennas, link.tx_antennas, link.users)
    most = limits.TRACE_ENTRIES // (link.block_length * link.subcarriers * entries)
    if sources := fading_of(link).sources(1):
        most = min(most, limits.JAKES_SOURCES // (sources * entries) + 1)
    if not most:
        rule = f"must keep one block's trace within {limits.TRACE_ENTRIES:,} entries"
        raise refusal(
            "subcarriers, block_length and antennas",
            rule,
            link.block_length * link.subcarriers * entries,
        )
    if run.blocks > most:
        raise refusal("blocks", f"must be at most {most:,} in a trace of this link", run.blocks)
    give_notices(notices([link]))
    with announced("the design of the link"):
        plan = cached_plan(link, choose(link))
    recorders = [Recorder(user, run.blocks) for user in plan.users]
    precision = precision_for(plan, run.precision)
    replication = Replication(plan, run.seed, 0, precision, recorders=recorders)
    replication.run()

    log = [(*event, number) for number, user in enumerate(replication.users) for event in user.log]
    times, names, blocks, users = zip(*sorted(log, key=lambda event: event[0]), strict=True)
    samples = {}
    for name in recorders[0].arrays:
        axes = ("block", "symbol", *["subcarrier"] * link.is_wideband, *ARRAYS[name][0])
        by_user = [plan.grid.for_script(one.arrays[name], 2) for one in recorders]
        samples[name] = (
            (("user", *axes), np.array(by_user)) if link.has_downlink else (axes, by_user[0])
        )
    events = {
        "event_time": ("event", np.array(times, float), {"units": "symbols"}),
        "event_name": ("event", np.array(names)),
        "event_block": ("event", np.array(blocks)),
    }
    if link.has_downlink:
        events["event_user"] = ("event", np.array(users))
    attributes = {"pilot_length": plan.pilot_length, "modulation": link.modulation}
    traced = xr.Dataset({**samples, **events}, attrs=provenance(scenario) | attributes)
    if link.has_downlink:
        traced.coords["user"] = np.arange(link.users)
    if link.is_wideband:
        traced.coords["subcarrier"] = np.arange(link.subcarriers)
    traced.information.attrs["units"], traced.report_age.attrs["units"] = BIT, "symbols"
    return traced


def trace_files(traced: xr.Dataset, name: str) -> dict[str, bytes]:
    """The arrays as .npz, and the event log as CSV beside it."""
    arrays: dict[str, Any] = {str(name): array.values for name, array in traced.data_vars.items()}
    described = {
        name: traced.attrs[name] for name in ("format_version", "scenario", "pilot_length")
    }
    content = io.BytesIO()
    np.savez(content, **arrays, **described)
    columns = {"time": "time", "event": "name", "block": "block", "user": "user"}
    log = {
        heading: arrays[f"event_{n}"].tolist()
        for heading, n in columns.items()
        if f"event_{n}" in arrays
    }
    events = [dict(zip(log, line, strict=True)) for line in zip(*log.values(), strict=True)]
    return {name: content.getvalue(), f"{Path(name).stem}-events.csv": csv_bytes(events)}

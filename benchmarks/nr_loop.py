"""The 5G preset against the flat 4x4 coded link, for each resource element, and its memory."""

import statistics

from timing import report, time_and_memory

from linksim import Link
from linksim.model import harq
from linksim.presets import nr_downlink
from linksim.sim.sizing import sizing_for

FLAT = {"feedback": "gain", "code": "nr-ldpc"}  # Its MCS adapts.
FLAT_BLOCKS = 60_000


def run() -> None:
    print("the 5G preset, per resource element")
    preset, link = nr_downlink(), Link(**nr_downlink())
    flat = [time_and_memory(FLAT, FLAT_BLOCKS, ["goodput"])[0]]
    nanoseconds, megabytes = time_and_memory(preset, 1, ["goodput"])
    flat.append(time_and_memory(FLAT, FLAT_BLOCKS, ["goodput"])[0])
    # HARQ sends and decodes packets before and after those that count.
    measured = sizing_for(link).size(0)[1]
    sent = nanoseconds * measured / (measured + harq.lead_in(link) + harq.lead_out(link))
    report("the flat link", yardstick := statistics.mean(flat), "ns")
    report(f"each element that is sent: {sent:.0f} ns", sent / yardstick, "times", most=3)
    report(f"each that counts: {nanoseconds:.0f} ns", nanoseconds / yardstick, "times", most=3)
    report("peak memory", megabytes, "MB", most=1000)

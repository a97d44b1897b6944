"""The wideband link against Sionna, and its time and memory from 288 to 3,276 subcarriers."""

import math
import statistics

from against_peers import Peer
from peers.workloads import WIDEBAND
from timing import Simulation, interleaved, median_ratio, report, time_and_memory

import linksim

MEASURED = ["ber", "mse"]
# With Sionna's LMMSE estimator, which is too slow to run here. The mse is the exact one.
REFERENCE = {"ber": (0.085, 0.004), "mse": (0.01697, 1e-5)}
ELEMENTS = 4e7  # in each timed run at either size
WIDEST = 3276  # 273 resource blocks


def run(sionna_python: str | None) -> bool:
    """Whether the link measures the reference values."""
    print("wideband, per resource element")
    result = linksim.simulate(linksim.Link(**WIDEBAND), 8000, workers=1, only=MEASURED)
    all_agree = True
    for name, (value, error) in REFERENCE.items():
        ours, stderr = result[name].item(), result[f"{name}_stderr"].item()
        all_agree &= (agrees := abs(ours - value) <= 4 * math.hypot(stderr, error))
        print(f"  {name} {ours:.5f} +/- {stderr:.5f}: {'as' if agrees else 'NOT as'} {value}")
    if sionna_python:
        against_sionna(sionna_python)
    else:
        print("  Sionna: not run; give --sionna")
    sizes = [WIDEBAND["subcarriers"], WIDEST] * 3
    runs = [cost_on(size) for size in sizes]
    slower = statistics.median(b[0] / a[0] for a, b in zip(runs[::2], runs[1::2], strict=True))
    report(f"{WIDEST} subcarriers: time, with the estimator's design", slower, "times", most=3)
    report(f"{WIDEST} subcarriers: peak memory", max(run[1] for run in runs), "MB", most=1000)
    return all_agree


def against_sionna(sionna_python: str) -> None:
    peer = Peer("Sionna", "", sionna_python, "sionna_ofdm")
    if not peer.ready:
        print("  Sionna: did not start; run its script under benchmarks/peers to see why")
        return
    contestants = {
        "ber and mse": Simulation(WIDEBAND, only=MEASURED),
        "all results": Simulation(WIDEBAND),
    }
    times = interleaved({**contestants, "Sionna": peer})
    print(f"  Sionna: ber {peer.finish()[0]:.4f}, {statistics.median(times['Sionna']):.0f} ns")
    for name, least in zip(contestants, (30, None), strict=True):
        what = f"linksim, {name}: {statistics.median(times[name]):.0f} ns"
        report(what, median_ratio(times, "Sionna", name), "times", least=least)


def cost_on(subcarriers: int) -> tuple[float, ...]:
    blocks = int(ELEMENTS / (subcarriers * WIDEBAND["block_length"]))
    return time_and_memory(WIDEBAND | {"subcarriers": subcarriers}, blocks, MEASURED)

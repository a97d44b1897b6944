"""Memory and time at ten times the size, in `blocks` and in `block_length`."""

import json
import statistics

from peers.workloads import WORKLOADS
from timing import fresh_python, report

MEASURE = """
import json, pathlib, resource, sys, time, linksim

link, blocks = linksim.Link(**json.loads(sys.argv[1])), int(sys.argv[2])
linksim.simulate(link.replace(block_length=50), 1)
start = time.perf_counter()
done = linksim.simulate(link, blocks, workers=1).blocks.item()
seconds = time.perf_counter() - start
status = pathlib.Path("/proc/self/status")
if status.exists():  # On Linux, getrusage would count the parent's peak too.
    megabytes = int(status.read_text().split("VmHWM:")[1].split()[0]) / 2**10
else:
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
print(seconds / (done * link.block_length), megabytes)
"""


def measure(blocks: int, block_length: int) -> tuple[float, float]:
    """Seconds per symbol, and peak megabytes."""
    link = json.dumps(WORKLOADS["yardstick"] | {"block_length": block_length})
    runs = [fresh_python("-c", MEASURE, link, str(blocks))[1].split() for _ in range(3)]
    seconds, megabytes = (
        statistics.median(map(float, column)) for column in zip(*runs, strict=True)
    )
    return seconds, megabytes


def run() -> None:
    print("ten times the size")
    for what, usual, large in (
        ("blocks, 500,000 to 5,000,000", (500_000, 100), (5_000_000, 100)),
        ("block_length, 100 to 1000", (500_000, 100), (500_000, 1000)),
        ("block_length, 100,000 to 1,000,000", (256, 100_000), (256, 1_000_000)),
    ):
        (usual_time, usual_memory), (large_time, large_memory) = measure(*usual), measure(*large)
        report(f"{what}: time per symbol", large_time / usual_time, "times", most=1.25)
        report(f"{what}: peak memory", large_memory / usual_memory, "times", most=1.25)
        report(f"{what}: peak memory", large_memory, "MB", most=500)

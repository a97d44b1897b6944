"""What a user waits for: compilation, a repeat, a new antenna size, help, and a design."""

import os
import statistics
import tempfile
import time

from peers.workloads import WORKLOADS
from relative import AGEING
from timing import fresh_python, report

import linksim


def run() -> None:
    print("waiting times")
    with tempfile.TemporaryDirectory() as folder:
        options = {"cwd": folder, "env": {**os.environ, "NUMBA_CACHE_DIR": f"{folder}/cache"}}

        def command(*arguments: str) -> float:
            return fresh_python("-m", "linksim", *arguments, **options)[0]

        report("first run, with compilation", command("run", "delayed-feedback"), "s", most=30)
        repeat = statistics.median(
            command("run", "delayed-feedback", "--out", name) for name in "abc"
        )
        report("a repeat into a new folder", repeat, "s", most=4)
        resized = command(
            "run", "delayed-feedback", "--set", "tx_antennas=3", "--set", "rx_antennas=5"
        )
        report("a new antenna size, more than the repeat", resized - repeat, "s", most=5)
        report(
            "linksim --help", statistics.median(command("--help") for _ in range(5)), "s", most=0.5
        )

    linksim.bounds(linksim.Link(tx_antennas=3))
    start = time.perf_counter()
    linksim.bounds(linksim.Link(**WORKLOADS["yardstick"] | AGEING, stale_reports="use"), snr_db=9)
    report("the sampled bounds of the link with stale reports", time.perf_counter() - start, "s")

    linksim.optimize(linksim.Link(tx_antennas=3, feedback="hybrid", correlation=0.4, delay=9))
    for feedback, correlation in (("gain", 0), ("hybrid", 0.5)):
        start = time.perf_counter()
        linksim.optimize(linksim.Link(feedback=feedback, correlation=correlation, delay=20))
        report(
            f"a 4x4 design for {feedback} feedback, warm", time.perf_counter() - start, "s", most=3
        )

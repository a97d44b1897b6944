"""What every benchmark shares: interleaved timing, fresh processes, and the printed line."""

import json
import platform
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import linksim

ROUNDS = 7
SECONDS = 0.6  # for each contestant in each round
WHOLE_RUN = """
import json, pathlib, re, resource, sys, time, linksim
keys, blocks, only = json.loads(sys.argv[1])
link = linksim.Link(**keys)
linksim.simulate(link.replace(subcarriers=min(link.subcarriers, 12)), 1, workers=1, only=only)
start = time.process_time()
done = linksim.simulate(link, blocks, workers=1, only=only).blocks.item()
seconds, status = time.process_time() - start, pathlib.Path("/proc/self/status")
if status.exists():  # There ru_maxrss would also count the parent's memory.
    megabytes = int(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1]) / 2**10
else:
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
print(1e9 * seconds / (done * link.block_length * link.subcarriers), megabytes)
"""


def cpu_name() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    facts = {key.strip(): value.strip() for key, _, value in (s.partition(":") for s in lines)}
    name = facts.get("model name") or platform.processor() or "unknown CPU"
    family = f", family {facts['cpu family']}" if "cpu family" in facts else ""
    vectors = ", AVX-512" if "avx512f" in facts.get("flags", "") else ""
    return f"{name} ({platform.machine()}{family}{vectors})"


def interleaved(contestants: dict[str, Callable[[], float]]) -> dict[str, list[float]]:
    """Taking turns spreads a machine's slow spells over everyone."""
    rounds = [{name: run() for name, run in contestants.items()} for _ in range(ROUNDS)]
    return {name: [times[name] for times in rounds] for name in contestants}


def median_ratio(times: dict[str, list[float]], top: str, bottom: str) -> float:
    return statistics.median(a / b for a, b in zip(times[top], times[bottom], strict=True))


class Simulation:
    """A call times `linksim.simulate`, SimPy included and bounds cached, in ns per symbol."""

    def __init__(self, link: dict[str, Any], **options: Any) -> None:
        self.link, self.options = linksim.Link(**link), {"workers": 1, **options}
        self.blocks, self._elements = 1, self.link.block_length * self.link.subcarriers
        self()
        for _ in range(3):  # Find the size that takes SECONDS.
            self.blocks = max(1, int(1e9 * SECONDS / self() / self._elements))
            self()  # A longer run needs finer bounds.

    def __call__(self) -> float:
        start = time.perf_counter()
        self.result = linksim.simulate(self.link, self.blocks, **self.options)
        symbols = self.result.blocks.item() * self._elements
        return 1e9 * (time.perf_counter() - start) / symbols


def fresh_python(*arguments: str, **options: Any) -> tuple[float, str]:
    """The seconds that a new interpreter takes, and what it prints."""
    start = time.perf_counter()
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return time.perf_counter() - start, done.stdout


def time_and_memory(link: dict[str, Any], blocks: int, only: list[str]) -> tuple[float, ...]:
    """In a new interpreter: ns for each measured element, design included, and the peak in MB."""
    printed = fresh_python("-c", WHOLE_RUN, json.dumps([link, blocks, only]))[1]
    return tuple(map(float, printed.split()))


def report(
    what: str, value: float, unit: str, least: float | None = None, most: float | None = None
) -> None:
    verdict = ""
    if least is not None:
        verdict = f"at least {least:g}: {'met' if value >= least else 'MISSED'}"
    if most is not None:
        verdict = f"at most {most:g}: {'met' if value <= most else 'MISSED'}"
    print(f"  {what:58} {value:8.2f} {unit:6} {verdict}", flush=True)

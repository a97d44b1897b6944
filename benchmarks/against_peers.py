"""linksim, batched NumPy and Sionna in turn on the same links, each on one core."""

import json
import math
import statistics
import subprocess
import sys
from pathlib import Path

from peers.workloads import WORKLOADS
from timing import SECONDS, Simulation, interleaved, median_ratio, report

Targets = dict[str, dict[str, float | None]]

# The speed-ups to reach. A peer that is not listed has no version of that link.
TARGETS: Targets = {
    "yardstick": {"NumPy": 18, "Sionna": 12, "compiled Sionna": 12},
    "covariance-2x2": {"NumPy": None, "Sionna": 8},
    "covariance-4x4": {"NumPy": None, "Sionna": 8},
    "gain-8x8": {"NumPy": None, "Sionna": 8},
    "gain-64x8": {"NumPy": None, "Sionna": 2},
    "jakes": {"NumPy": 10},
    "16qam": {"Sionna": 10, "compiled Sionna": 10},
}
USERS_TARGETS: Targets = {"users-4x4": {"NumPy": 10}, "users-64x8": {"NumPy": 3}}


class Peer:
    """A process that stays warm between its turns."""

    def __init__(
        self,
        name: str,
        workload: str,
        sionna_python: str,
        script: str = "sionna",
        env: dict[str, str] | None = None,
    ) -> None:
        python, script = (sys.executable, "numpy") if name == "NumPy" else (sionna_python, script)
        command = [python, str(Path(__file__).parent / "peers" / f"{script}_peer.py"), workload]
        command += ["--compile"] * name.startswith("compiled")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        self.process = subprocess.Popen(command, text=True, env=env, **pipes)
        self.ready = self.process.stdout.readline().strip() == "ready"
        self.answers: list[dict[str, float]] = []

    def __call__(self) -> float:
        print(SECONDS, file=self.process.stdin, flush=True)
        self.answers.append(json.loads(self.process.stdout.readline()))
        return self.answers[-1]["ns_per_symbol"]

    def finish(self) -> tuple[float, float]:
        """The mean of what it measured, and the standard error."""
        self.process.communicate()
        errors = [answer["stderr"] for answer in self.answers]
        mean = statistics.mean(answer["value"] for answer in self.answers)
        return mean, math.hypot(*errors) / len(errors)


def run(sionna_python: str | None, by_workload: Targets = TARGETS) -> bool:
    """Whether every peer measured what linksim did."""
    all_agree = True
    for workload, targets in by_workload.items():
        print(workload)
        peers = {}
        for name in targets:
            if name != "NumPy" and not sionna_python:
                print(f"  {name}: not run; give --sionna")
            elif (peer := Peer(name, workload, sionna_python or "")).ready:
                peers[name] = peer
            else:
                print(f"  {name}: did not start; run its script under benchmarks/peers to see why")
        ours = Simulation(WORKLOADS[workload])
        times = interleaved({"linksim": ours, **peers})
        quantity = "ber" if "ber" in ours.result else "rate"
        value, stderr = ours.result[quantity].item(), ours.result[f"{quantity}_stderr"].item()
        report(f"linksim: {quantity} {value:.4f}", statistics.median(times["linksim"]), "ns")
        for name, peer in peers.items():
            theirs, their_stderr = peer.finish()
            agrees = abs(theirs - value) <= 4 * math.hypot(stderr, their_stderr)
            all_agree &= agrees
            what = f"{name}: {theirs:.4f} ({'same' if agrees else 'DIFFERENT'})"
            what += f", {statistics.median(times[name]):.0f} ns"
            report(what, median_ratio(times, name, "linksim"), "times", least=targets[name])
    return all_agree

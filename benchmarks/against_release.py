"""Whether this checkout is slower than a release: the two in turn, on one core.

Each time is the CPU time of a whole point, theory and design included, or of a whole command.
"""

import compileall
import contextlib
import functools
import io
import json
import math
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from llvmlite.binding import get_host_cpu_features
from peers.workloads import WORKLOADS
from timing import fresh_python

import linksim

RELEASE = "ad6ecf4"
ROOT = Path(__file__).parents[1]
AGREEMENT = 4  # standard errors
TIMING_NOISE = 1.05  # A row counts as slower if it takes more than this times the release's time.
# `seconds`, the `blocks` that were run, and `results`: by name, a value and its standard error.
Answer = dict[str, Any]
Contestant = Callable[[dict[str, Any], Sequence[str]], Answer]


@dataclass(frozen=True)
class Row:
    """A point with these `keys` or, without any, the command of `make run`."""

    title: str
    rounds: int
    keys: dict[str, Any] | None
    # The changes that make a cheap point, which loads the same kernels and libraries.
    warm_up: dict[str, Any] = field(default_factory=dict)
    results: tuple[str, ...] = ("rate",)  # Those that must agree.
    vectors: str | None = None


YARDSTICK = WORKLOADS["yardstick"] | {"blocks": 20_000}
JAKES = YARDSTICK | {"fading": "jakes", "doppler": 0.001}
GAUSS_MARKOV = {"fading": "gauss-markov", "block_correlation": 0.98}
AGEING = GAUSS_MARKOV | {"tx_antennas": 1, "rx_antennas": 1, "block_length": 20, "csi": "perfect"}
AGEING |= {"delay": 40, "blocks": 400_000}
OUTER_LOOP = AGEING | {"code": "capacity", "target_bler": 0.1, "blocks": 20_000}
LDPC = GAUSS_MARKOV | {"tx_antennas": 2, "rx_antennas": 2, "block_length": 200, "delay": 400}
LDPC |= {"code": "nr-ldpc", "harq_rounds": 4, "target_bler": 0.1, "blocks": 2000}
TYPE_1 = {"tx_antennas": 8, "rx_antennas": 4, "feedback": "gain", "blocks": 20_000}
TYPE_1 |= {"feedback_codebook": "nr-type1", "codebook_rank": "adaptive"}
LOSSY = GAUSS_MARKOV | {"feedback_loss": 0.2, "stale_reports": "use", "blocks": 20_000}
OPEN_LOOP, PACKETS = {"target_bler": None}, ("rate", "goodput", "bler")
ROWS = {
    "codebook": Row(
        "DFT codebook of 10 bits",
        3,
        YARDSTICK | {"feedback_codebook": "dft", "feedback_bits": 10},
        {"feedback_bits": 3},
    ),
    "prediction": Row(
        "Jakes, delay 150, prediction, optimal pilots",
        3,
        JAKES | {"delay": 150, "stale_reports": "predict", "pilot_length": "optimal"},
        {"pilot_length": 4},
    ),
    "loss": Row(
        "loss 0.2, to a tolerance of 0.004",
        3,
        YARDSTICK | {"feedback_loss": 0.2, "tolerance": 0.004},
        {"tolerance": None},
    ),
    "qpsk": Row(
        "QPSK, only ber", 9, YARDSTICK | {"modulation": "qpsk", "only": "ber"}, {}, ("ber",)
    ),
    "jakes": Row("Jakes", 3, JAKES | {"blocks": 400_000}),
    "avx2": Row(
        "the yardstick with AVX2 alone", 5, YARDSTICK | {"blocks": 200_000}, vectors="avx2"
    ),
    "avx512": Row(
        "the yardstick with AVX-512", 5, YARDSTICK | {"blocks": 200_000}, vectors="avx512f"
    ),
    "users-4x4": Row("4 users on 4 antennas", 3, WORKLOADS["users-4x4"] | {"blocks": 100_000}),
    "users-64x8": Row("8 users on 64 antennas", 3, WORKLOADS["users-64x8"] | {"blocks": 10_000}),
    "lossy-prediction": Row(
        "loss 0.2, delay 150, prediction",
        3,
        YARDSTICK | LOSSY | {"delay": 150, "stale_reports": "predict"},
        {"only": "rate"},
    ),
    "lossy-users": Row("4 users, loss 0.2", 3, WORKLOADS["users-4x4"] | LOSSY, {"only": "rate"}),
    "ageing": Row("the ageing link, uncoded", 9, AGEING),
    "harq": Row(
        "with 4 HARQ rounds", 3, AGEING | {"code": "capacity", "harq_rounds": 4}, {}, PACKETS
    ),
    "outer-loop": Row("with the outer loop", 3, OUTER_LOOP, OPEN_LOOP, PACKETS),
    "lossy-outer-loop": Row(
        "with the outer loop and loss 0.05",
        1,
        OUTER_LOOP | {"feedback_loss": 0.05},
        OPEN_LOOP,
        PACKETS,
    ),
    "ldpc": Row("2x2 LDPC, 4 HARQ rounds, outer loop", 1, LDPC, OPEN_LOOP, PACKETS),
    "type1": Row("8x4, Type I with adaptive rank", 1, TYPE_1, {"only": "rate"}),
    "command": Row("a repeat of make run into a new folder", 3, None),
}


def run(names: Sequence[str] = (), rounds: int | None = None) -> bool:
    """Whether the two agree on every result."""
    print(f"CPU seconds of release {RELEASE} and of this checkout; a speed-up above 1 is faster")
    agree, slower, packages = True, [], (_release(), ROOT)
    with _one_core(), contextlib.ExitStack() as stack:
        # One process serves all rows that compile for the same instructions.
        started = functools.cache(lambda *where: stack.enter_context(_process(*where)))
        for name in names or ROWS:
            row, features = ROWS[name], get_host_cpu_features()
            if row.vectors and not features.get(row.vectors):
                print(f"  {name}: cannot be measured, since this CPU lacks {row.vectors}")
                continue
            narrowed = row.vectors == "avx2" and bool(features.get("avx512f"))
            sides = [
                _points(started(package, narrowed), row) if row.keys else _commands(package)
                for package in packages
            ]
            pairs = [_in_turn(sides, seed) for seed in range(rounds or row.rounds)]
            speed_up, agrees = _judge(name, pairs)
            agree &= agrees
            slower += [name] if speed_up * TIMING_NOISE < 1 else []
    print(f"  slower by more than {TIMING_NOISE - 1:.0%}: {', '.join(slower) or 'none'}")
    return agree


def _points(contestant: Contestant, row: Row) -> Callable[[int], Answer]:
    """From a seed to the answer, once warm."""
    keys = row.keys or {}
    contestant(keys | {"blocks": 1} | row.warm_up, ())
    return lambda seed: contestant(keys | {"seed": seed}, row.results)


def _commands(package: Path) -> Callable[[int], Answer]:
    _command(package)
    return lambda _: _command(package)


def _in_turn(sides: list[Callable[[int], Answer]], seed: int) -> list[Answer]:
    """The release's answer and this checkout's. Who goes first alternates."""
    order = -1 if seed % 2 else 1
    return [side(seed) for side in sides[::order]][::order]


def _judge(name: str, pairs: list[list[Answer]]) -> tuple[float, bool]:
    """Print a row. Returns its median speed-up, and whether the results agree."""
    row, ratios = ROWS[name], [old["seconds"] / new["seconds"] for old, new in pairs]
    before, now = (statistics.median(pair[side]["seconds"] for pair in pairs) for side in (0, 1))
    apart = np.max([gap for pair in pairs for gap in _standard_errors_apart(*pair)])
    speed_up, agree = statistics.median(ratios), bool(apart <= AGREEMENT)  # NaN disagrees.
    asked = f"{row.keys['blocks']:,} asked, " if row.keys else ""
    print(
        f"  {f'{name}: {row.title}':62} {before:6.2f} s, now {now:6.2f} s: {speed_up:5.2f} times\n"
        f"    rounds: {len(pairs)}, {min(ratios):.2f} to {max(ratios):.2f} times; "
        f"blocks: {asked}{pairs[0][0]['blocks']:,} run, now {pairs[0][1]['blocks']:,}; "
        f"at most {apart:.1f} standard errors apart{'' if agree else ': THEY DISAGREE'}",
        flush=True,
    )
    return speed_up, agree


def _standard_errors_apart(old: Answer, new: Answer) -> Iterator[float]:
    for name, (before, stderr) in old["results"].items():
        now, new_stderr = new["results"].get(name, (math.nan, math.nan))
        yield abs(now - before) / math.hypot(stderr, new_stderr, 1e-6)  # An exact bound has none.


def _release() -> Path:
    """Its source stays under runs/, so that its kernels are compiled once."""
    folder = ROOT / "runs" / f"release-{RELEASE}"
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        folder.parent.mkdir(exist_ok=True)
        unpacked = Path(tempfile.mkdtemp(dir=folder.parent))
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(unpacked, filter="data")
        unpacked.rename(folder)
    for package in (folder, ROOT):  # As pip does, whatever the environment says.
        compileall.compile_dir(package / "linksim", quiet=1)
    return folder


@contextlib.contextmanager
def _one_core() -> Iterator[None]:
    """The processes that start meanwhile inherit it."""
    if not hasattr(os, "sched_setaffinity"):
        print("  This system cannot pin a process to one core, so each uses one worker.")
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def _environment(package: Path, only_avx2: bool = False) -> dict[str, str]:
    names = {"PYTHONPATH": str(package)}
    features = get_host_cpu_features()
    if only_avx2:
        # Haswell's instructions. Every later one is turned off by name, as the host would set it.
        later = ("avx512", "avx10", "avxvnni", "evex", "amx")
        flags = (
            "+-"[not present or name.startswith(later)] + name for name, present in features.items()
        )
        names |= {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ",".join(flags)}
    return os.environ | names


@contextlib.contextmanager
def _process(package: Path, only_avx2: bool) -> Iterator[Contestant]:
    arguments = [sys.executable, "-P", str(ROOT / "benchmarks" / "whole_point.py")]
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(arguments, env=_environment(package, only_avx2), **pipes) as process:

        def point(keys: dict[str, Any], results: Sequence[str]) -> Answer:
            print(json.dumps([keys, results]), file=process.stdin, flush=True)
            if not (line := process.stdout.readline()):
                raise RuntimeError(f"the linksim in {package} failed on {keys}")
            return json.loads(line)

        yield point


def _command(package: Path) -> Answer:
    arguments = "-P", "-m", "linksim", "run", "delayed-feedback", "--workers", "1", "--out"
    with tempfile.TemporaryDirectory() as out:
        start = _children_seconds()
        elapsed, _ = fresh_python(*arguments, out, env=_environment(package))
        seconds = _children_seconds() - start or elapsed  # Windows counts no child's CPU time.
        results = linksim.load(out)
    rates = zip(results.rate.values.flat, results.rate_stderr.values.flat, strict=True)
    return {
        "seconds": seconds,
        "blocks": int(results.blocks.sum()),
        "results": dict(enumerate(rates)),
    }


def _children_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system

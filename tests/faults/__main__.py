"""Plant small faults, one at a time, and list those that no test notices.

A survivor needs a test, or a place in equivalent/ with its reason. A fault meets only the tests
that reach its line: first the one that caught it last time, then those that caught its neighbours.
"""

import argparse
import ast
import json
import multiprocessing
import os
import subprocess
import sys
import time
import tomllib
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from faults import planting
from faults.mutations import faults_below
from faults.targets import PACKAGE, TARGETS, TESTS

MEMORY = TESTS.parent / ".pytest_cache" / "faults"  # By file: which case caught each fault.


class Trial:
    """A target's tests, run once to warm the kernels and to learn their lines and times."""

    current = None  # The workers inherit it.

    def __init__(self, target, listed, only_survivors):
        self.target, self.listed, self.only_survivors = target, listed, only_survivors
        files = sorted(path.relative_to(TESTS) for path in TESTS.glob(target.tests))
        modules = [".".join(file.with_suffix("").parts) for file in files]
        self.cases = [case for module in modules for case in planting.cases_in(module)]
        self.lines = {case: planting.lines_run_by(case, target.folder) for case in self.cases}
        self.seconds = {case: planting.seconds_of(case) for case in self.cases}
        self.cases.sort(key=self.seconds.get)
        planting.clear_caches(target.folder)
        planting.compile_loaded_modules()
        sound = target.files()[-1]
        if case := planting.first_to_fail(self.cases, self.seconds, sound, parsed(sound)):
            sys.exit(f"{case} fails in a fork with no fault planted")

    def outcomes(self, path):
        """Each fault's name, and the case that caught it or None."""
        file = path.relative_to(PACKAGE / self.target.folder).as_posix()
        memory = MEMORY / path.relative_to(PACKAGE).with_suffix(".json")
        earlier = json.loads(memory.read_text()) if memory.exists() else []
        catchers, survived = dict(earlier), {name for name, case in earlier if not case}
        tree, outcomes = parsed(path), []
        lines = {c: {n for f, n in self.lines[c] if f == str(path)} for c in self.cases}
        cases = sorted(self.cases, key=lambda case: not lines[case])
        left_out = self.target.left_out.split()
        names = [f"{file}: {fault.description}" for fault in faults_below(tree, left_out)]
        for name, fault in zip(names, faults_below(tree, left_out), strict=True):
            if self.listed[name] >= names.count(name):  # It would cost a run of every test.
                outcomes.append((name, None))
                continue
            if self.only_survivors and name in catchers and name not in survived:
                outcomes.append((name, catchers[name]))
                continue
            near = [c for c in cases if not fault.function or lines[c].intersection(fault.lines)]
            near.sort(key=lambda case: str(case) != catchers.get(name))
            catcher = planting.first_to_fail(near, self.seconds, path, tree, fault.function)
            outcomes.append((name, catcher and str(catcher)))
            if catcher:
                cases.sort(key=catcher.__ne__)
        memory.parent.mkdir(parents=True, exist_ok=True)
        memory.write_text(json.dumps(outcomes))
        return outcomes


def parsed(path):
    return ast.parse(path.read_text())


def outcomes_in(path):
    return Trial.current.outcomes(path)


def missed_in(name, files, options):
    """Print the survivors that are not listed as equivalent, and return their number."""
    started, counts = time.monotonic(), Counter()
    kinds = tomllib.loads((TESTS / "faults" / "equivalent" / f"{name}.toml").read_text())
    listed = Counter(fault for kind in kinds.values() for fault in kind["faults"])
    Trial.current, seen = Trial(TARGETS[name], listed, options.survivors), Counter()
    with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("fork")) as pool:
        for outcomes in pool.map(outcomes_in, files):
            survivors = Counter(fault for fault, catcher in outcomes if not catcher)
            for fault in (missed := survivors - listed).elements():
                print("survives:", fault, flush=True)
            seen += survivors
            counts.update(planted=len(outcomes), missed=missed.total())
    for fault in listed - seen:
        if PACKAGE / TARGETS[name].folder / fault.split(":")[0] in files or options.is_whole:
            print("listed as equivalent, but caught or gone:", fault)
    print(
        f"{name}: {counts['planted']} faults, {counts['planted'] - seen.total()} caught, "
        f"{seen.total() - counts['missed']} equivalent, {counts['missed']} missed, "
        f"in {time.monotonic() - started:.0f} s",
        flush=True,
    )
    return counts["missed"]


def changed_since(commit):
    def git(*words):
        return subprocess.check_output(["git", *words], cwd=PACKAGE, text=True).splitlines()

    changed = git("diff", "--name-only", "--relative", commit, "--")
    return [PACKAGE / name for name in changed + git("ls-files", "--others", "--exclude-standard")]


def main():
    parser = argparse.ArgumentParser(prog="faults", description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, help="files or folders in linksim/")
    parser.add_argument("--since", metavar="COMMIT", help="only the files changed since")
    parser.add_argument("--survivors", action="store_true", help="skip those caught last time")
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    options = parser.parse_args()
    options.is_whole = not (options.paths or options.since)
    files = {name: target.files() for name, target in TARGETS.items()}
    places = [path.resolve() for path in options.paths] or [PACKAGE]
    for place in places:
        if not any(file.is_relative_to(place) for each in files.values() for file in each):
            parser.error(f"no faults are planted in {place}; see tests/faults/targets.py")
    changed = changed_since(options.since) if options.since else None

    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    from linksim import Notice

    warnings.filterwarnings("error", category=RuntimeWarning, module="linksim")
    warnings.filterwarnings("ignore", category=Notice)
    missed = 0
    for name in TARGETS:
        chosen = [file for file in files[name] if any(map(file.is_relative_to, places))]
        if chosen := [file for file in chosen if changed is None or file in changed]:
            missed += missed_in(name, chosen, options)
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())

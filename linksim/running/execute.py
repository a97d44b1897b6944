"""A scenario from start to end: notices, folder, points, and the results' files."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from ..design.heartbeat import beating
from ..errors import InputError, RunError, give_notices
from ..results.cautions import cautions
from ..results.dataset import to_dataset
from ..results.own_bound import judged
from ..results.selection import kept, left_empty
from ..scenario.scenario import Scenario
from ..theory.request import Request
from ..version import code_version
from . import tasks
from .folder import CHECKPOINTS, claim, write_tables
from .naming import counted, job_name, points_done


@dataclass(frozen=True)
class Output:
    folder: Path | None = None
    overwrite: bool = False
    progress: bool = False
    # Runs while the folder is still held, to add files such as plots.
    finish: Callable[[xr.Dataset, Path], object] | None = None


def simulate_scenario(scenario: Scenario, executor: Any, output: Output) -> xr.Dataset:
    # Numba takes a second to import, which theory alone should not pay.
    from .checkpoints import Checkpoints
    from .compared import points_of
    from .executors import open_pool
    from .length import length_notices
    from .runner import Runner

    # This also refuses schemes that cannot share their replications, before anything runs.
    too_long = length_notices(((p.links, p.sizing) for p in points_of(scenario)), scenario.run)
    checkpoints = (
        Checkpoints(output.folder / CHECKPOINTS, scenario.own_parts)
        if output.folder and scenario.can_resume
        else None
    )
    with _session(scenario, "run" if scenario.can_resume else "custom", output) as show_progress:
        give_notices(too_long)
        with open_pool(executor, scenario.run.workers) as pool, beating() as heartbeat:
            runner = Runner(scenario, pool, checkpoints, show_progress, heartbeat)
            heartbeat.progress = None if _shows_bar(output) else runner.progress
            runner.run()
        return _conclude(scenario, runner.rows, runner.failures, output)


def bound_scenario(scenario: Scenario, output: Output) -> xr.Dataset:
    scenario = scenario.for_theory()
    rows: list[dict[str, Any]] = []
    failures, request = [], Request(scenario.run.wanted)
    with _session(scenario, "bound", output) as show_progress, beating() as heartbeat:
        if not _shows_bar(output):
            heartbeat.progress = lambda: points_done(len(rows), len(scenario))
        for place, link in enumerate(scenario.links()):
            try:
                with heartbeat.during(partial(job_name, "design", scenario, place)):
                    prepared = tasks.prepare(code_version(), link)
                with heartbeat.during(partial(job_name, "theory", scenario, place)):
                    expected = tasks.theorise(code_version(), link, prepared.choice, request)
                rows.append(prepared.row | expected)
            except Exception as error:
                failures.append(error)
                rows.append(tasks.failed_row(error))
            show_progress(len(rows) / len(scenario))
        return _conclude(scenario, rows, failures, output)


@contextlib.contextmanager
def _session(scenario: Scenario, kind: str, output: Output) -> Iterator[Callable[[float], None]]:
    scenario.require_a_result()
    with contextlib.ExitStack() as stack:
        if output.folder:
            stack.enter_context(claim(output.folder, scenario, kind, output.overwrite))
        give_notices(scenario.notices)
        shown = _shows_bar(output)
        yield stack.enter_context(_progress_bar(len(scenario))) if shown else lambda _: None


def _shows_bar(output: Output) -> bool:
    if not output.progress:
        return False
    from rich.console import Console

    console = Console(stderr=True)
    return console.is_interactive or console.is_jupyter


@contextlib.contextmanager
def _progress_bar(points: int) -> Iterator[Callable[[float], None]]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, refresh_per_second=4) as bar:
        task = bar.add_task(counted(points), total=1)
        yield lambda share: bar.update(task, completed=share)


def _conclude(
    scenario: Scenario, rows: list[dict[str, Any]], failures: list[Exception], output: Output
) -> xr.Dataset:
    results = to_dataset(scenario, rows)
    if failures and list(results.data_vars) == ["error"]:
        first = failures[0]
        # A script's author needs the error of their own function as it was raised.
        if isinstance(first, InputError) or "custom" in results.attrs:
            raise first
        cause = tasks.failed_row(first)["error"].splitlines()[0]
        raise RunError(f"every point failed, the first with {cause}") from first
    if failures:
        give_notices(
            [f"{len(failures)} points failed (see `error`), the first with: {failures[0]}"]
        )
    results = kept(judged(results, scenario), scenario.run.only)
    foretold = scenario.unavailable(scenario.run.only)
    expected = [name for name in scenario.run.only if name not in foretold]
    if warnings := cautions(results) + left_empty(results, expected):
        give_notices(warnings)
        results.attrs["notices"] = "\n".join(filter(None, [results.attrs["notices"], *warnings]))
    if output.folder:
        write_tables(output.folder, results)
        if output.finish:
            output.finish(results, output.folder)
    return results

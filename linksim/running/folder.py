"""An output folder: one writer at a time, and no results replaced by another scenario's."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xarray as xr

from ..errors import InputError, RunError, give_notices
from ..files.owned import OwnedFiles, require_folder
from ..results.netcdf import missing_library
from ..scenario.comparison import Comparison
from ..scenario.run_settings import RunSettings
from ..scenario.scenario import Scenario, link_digest
from .unrecorded import MANIFEST, TABLES, adopt_run

FORMAT_VERSION = 1
CHECKPOINTS = "checkpoints"


@contextlib.contextmanager
def claim(folder: Path, scenario: Scenario, kind: str, overwrite: bool) -> Iterator[None]:
    """Hold the folder for a "bound", a "run", or a run with unversioned own parts, "custom"."""
    files = OwnedFiles(folder)
    if kind == "run":
        require_folder(folder / CHECKPOINTS)
    with files.lock("run", timeout=0):
        adopt_run(files)
        files.require([MANIFEST, *TABLES])
        manifest = {
            "format_version": FORMAT_VERSION,
            "kind": kind,
            "run": scenario.run.stored(),
            "points": _points(scenario),
        }
        if not overwrite and (conflict := _conflict(folder, manifest)):
            raise InputError(
                f"{folder} holds {conflict}. Choose another folder with --out, or replace them "
                "with --overwrite (in Python, out= and overwrite=True)"
            )
        files.write({MANIFEST: json.dumps(manifest).encode()})
        if advice := missing_library():
            give_notices([f"results.nc will be left out, and the other files written; {advice}"])
        yield


def write_tables(folder: Path, results: xr.Dataset) -> None:
    """Write each format on its own, so that one failure does not lose the others."""
    files, left_out, remarks, refused = OwnedFiles(folder), set(), [], []
    for name, encode in TABLES.items():
        try:
            files.write({name: encode(results)})
        except RunError as error:
            refused.append(error)
        except Exception as error:  # Each library has its own errors.
            left_out.add(name)
            if name != "results.nc" or not missing_library():  # Already a notice.
                remarks.append(f"{folder / name} is left out, as it could not be made: {error!r}")
    if refused:
        refused[0].results = results
        raise refused[0]
    if left_out:
        files.remove(left_out.__contains__)  # An earlier run's file would pass for this one's.
    give_notices(remarks)


def _points(scenario: Scenario) -> list[str]:
    if not isinstance(scenario, Comparison):
        return [link_digest(link) for link in scenario.links()]
    digests = ([link_digest(link) for link in links] for links in scenario.points())
    return [f"{digest} against {point[0]}" for point in digests for digest in point]


def _conflict(folder: Path, new: dict[str, Any]) -> str | None:
    """The stored results that this run would lose, or None if it covers them at least as well."""
    has_results = any((folder / name).exists() for name in TABLES)
    try:
        old = json.loads((folder / MANIFEST).read_bytes())
        before, now = RunSettings(**old["run"]), RunSettings(**new["run"])
        covered, kind = set(old["points"]) <= set(new["points"]), old["kind"]
    except (OSError, ValueError, LookupError, TypeError):
        return "results of unknown origin" if has_results else None
    if not covered:
        return "the results of another scenario"
    if kind == "bound":
        return None
    if (before.seed, before.precision) != (now.seed, now.precision):
        return "results for another seed or precision"
    if before.sampling != now.sampling:
        return f"results for sampling = {before.sampling!r}"
    if has_results and not now.keeps_as_much_as(before):
        return "results that `only` would leave out"
    if has_results and "custom" in (kind, new["kind"]):
        return "results that a script's own parts may change (linksim.versioned labels a part)"
    shorter = before.has_targets and now.most_blocks < before.most_blocks
    if has_results and (new["kind"] == "bound" or shorter or not now.demands_as_much_as(before)):
        return "the results of a longer run"
    return None

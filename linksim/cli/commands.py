"""What each command does once its arguments are parsed. Each returns the exit status."""

import itertools
import json
import re
from pathlib import Path

import numpy as np
import xarray as xr

from ..design.advice import DESIGN_KEYS, optimize
from ..display.tables.terminal import describe_point, print_design, print_lines, print_results
from ..errors import InputError, give_notices, refusal
from ..files.atomic import write_atomically
from ..files.owned import OwnedFiles
from ..link import Link
from ..model.notices import notices
from ..results.formats import load
from ..running.execute import Output, bound_scenario, simulate_scenario
from ..running.sources import open_scenario
from ..running.unrecorded import adopt_run, adopt_trace
from ..scenario.axes import label
from ..scenario.comparison import SCHEME, Comparison
from ..scenario.run_settings import RunSettings
from ..scenario.scenario import Scenario
from ..scenario.scenario_file import parse_assignments

DISAGREES, POINT_FAILED = 1, 3
_VERDICTS = ("agrees", "goodput_agrees")
_OWN_FOLDER = {"seed", "precision", "only", "sampling"}  # Run keys that change the results.


def run(
    source: str | None,
    assignments: list[str],
    out: Path | None,
    workers: int | None,
    scheduler: str | None,
    check: bool,
    overwrite: bool,
) -> int:
    scenario = _scenario(source, assignments + [f"workers={workers}"] * (workers is not None))
    if check and scenario.run.only:
        named = tuple(name for name in _VERDICTS if name in scenario.run.only)
        lacking = scenario.unavailable(named)
        if len(lacking) == len(named):
            cause = "; ".join(lacking.values()) or "add agrees or goodput_agrees to only"
            raise InputError(f"--check would have no verdict to read: {cause}")
    output = Output(out or _default_folder(source, assignments), overwrite, True, _add_plots)
    results = simulate_scenario(scenario, scheduler, output)
    status = _report(results, output)
    verdict = _check(results) if check else 0
    return status or verdict


def _check(results: xr.Dataset) -> int:
    verdicts = np.array([results[name].values.ravel() for name in _VERDICTS if name in results])
    checked, wrong = np.isfinite(verdicts).any(0).sum(), (verdicts == 0).any(0).sum()
    print_lines([f"Check: {checked - wrong} of the {checked} points that have a bound agree."])
    if not checked:
        give_notices(["--check has tested nothing, since no point has a verdict"])
    return DISAGREES if wrong else 0


def bound(source: str | None, assignments: list[str], out: Path | None, overwrite: bool) -> int:
    scenario = _scenario(source, assignments)
    output = Output(
        out or _default_folder(source, assignments, "bound"), overwrite, True, _add_plots
    )
    return _report(bound_scenario(scenario, output), output)


def trace(source: str | None, assignments: list[str], blocks: int, out: Path) -> int:
    from ..display.plots import plot
    from ..display.style import render
    from ..running.tracing import trace_files, trace_scenario

    if out.suffix.lower() != ".npz":
        raise refusal("--out", "must end in .npz", str(out))
    scenario = _scenario(source, assignments, blocks=blocks, max_blocks=None)
    files = OwnedFiles(out.parent)
    adopt_trace(files, out.name)
    files.require([out.name])
    traced = trace_scenario(scenario)
    contents = trace_files(traced, out.name)
    applies = {"constellation": "equalised" in traced, "grid": "subcarrier" in traced.dims}
    for picture in ["timeline", *filter(applies.get, applies)]:
        contents[f"{out.stem}-{picture}.png"] = render(plot(traced, picture), "png")
    print_lines(f"Wrote {path}" for path in files.write(contents))
    return 0


def design(source: str | None, assignments: list[str], as_json: bool) -> int:
    scenario = _scenario(source, assignments)
    keys = [key for key in scenario.sweep if key not in DESIGN_KEYS]
    defaults = {key: Link.model_fields[key].default for key in DESIGN_KEYS if key in scenario.sweep}
    schemes = scenario.schemes if isinstance(scenario, Comparison) else [""]
    defaults |= {"pilot_spacing": "optimal"} if "pilot_spacing" in defaults else {}
    links = (link.replace(**defaults) for link in scenario.links())
    named = dict.fromkeys(zip(links, itertools.cycle(schemes)))
    give_notices(notices(link for link, _ in named))
    points = []
    for link, scheme in named:
        swept = {key: scheme if key == SCHEME else getattr(link, key) for key in keys}
        designs = optimize(link)
        if as_json:
            points.append({"sweep": swept, **_design_as_dictionary(designs)})
        else:
            print_design(
                "\n".join(filter(None, [scenario.title, describe_point(swept, keys)])), designs
            )
    if as_json:
        print(json.dumps({"title": scenario.title, "points": points}, indent=2, default=label))
    return 0


def redraw(path: Path, out: Path | None, file_format: str, style: str = "screen") -> int:
    from ..display.plots import save_plots

    folder = out or (path if path.is_dir() else path.parent)
    results = load(path)
    adopt_run(OwnedFiles(folder))
    plots = save_plots(results, folder, file_format.lower(), style)
    print_lines(f"Wrote {plot}" for plot in plots)
    return 0


def thresholds(out: Path, overwrite: bool) -> None:
    from rich.progress import track

    from ..model.codes.thresholds import as_text
    from ..sim.packets import calibration

    if out.suffix.lower() != ".csv" or out.is_dir():
        raise refusal("--out", "must be a file that ends in .csv", str(out))
    if out.exists() and not overwrite:
        raise InputError(f"{out} exists. Give --overwrite to replace it, or another --out")
    cases = track(calibration.cases(), "Decoding", transient=True)
    write_atomically(out, as_text([calibration.threshold(*case) for case in cases]).encode())
    print_lines([f"Wrote {out}"])


def _scenario(source: str | None, assignments: list[str], **changes: object) -> Scenario:
    if source is None and not assignments:
        raise InputError("give a SCENARIO (see `linksim scenarios`), or keys with --set KEY=VALUE")
    return open_scenario(source, parse_assignments(assignments) | changes)


def _default_folder(source: str | None, assignments: list[str], *endings: str) -> Path:
    """Each variation of a link gets its own folder, while a longer run finds its checkpoints."""
    same_results = {*RunSettings.model_fields, "title"} - _OWN_FOLDER
    changes = [text for text in assignments if not parse_assignments([text]).keys() <= same_results]
    name = "_".join([Path(source or "link").stem, *changes, *endings])
    return Path("runs") / re.sub(r"[^\w.=,+-]+", "", name.replace(":", ".."))[:120]


def _add_plots(results: xr.Dataset, folder: Path) -> None:
    from ..display.plots import remove_plots, save_plots

    remove_plots(folder)  # They would show the results that have just been replaced.
    save_plots(results, folder)


def _report(results: xr.Dataset, output: Output) -> int:
    print_results(results)
    print_lines([f"Tables and plots are in {output.folder}"])
    return POINT_FAILED if "error" in results else 0


def _design_as_dictionary(designs: xr.Dataset) -> dict[str, object]:
    table = designs.drop_vars("phi_kkt", errors="ignore")
    return {
        "designs": {
            name: {str(key): value.values.tolist() for key, value in table.sel(design=name).items()}
            for name in designs.design.values.tolist()
        },
        "phi_kkt": designs.phi_kkt.item() if "phi_kkt" in designs else None,
        "notes": designs.attrs["notes"].splitlines(),
    }

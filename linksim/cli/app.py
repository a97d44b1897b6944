"""The command line. The library is imported only when a command runs, so help is quick."""

import atexit
import contextlib
import gc
import os
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from ..display.text import printable
from ..errors import InputError, Notice, RunError
from ..scenario import shipped
from ..version import __version__

BAD_INPUT, RUN_FAILED, INTERRUPTED = 2, 3, 130

app = typer.Typer(
    help="Simulate pilot-assisted MIMO links with feedback, against their bounds.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Source = Annotated[
    str | None,
    typer.Argument(metavar="SCENARIO", help="A TOML file, a shipped name, or saved results."),
]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key; a list sweeps it."),
]
Folder = Annotated[Path | None, typer.Option(metavar="DIR", help="Default: runs/SCENARIO.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace other results in DIR.")]


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"linksim {__version__}")
        raise typer.Exit


@contextlib.contextmanager
def _without_dask() -> Iterator[None]:
    """Where Dask is installed, xarray imports it and its scheduler: a tenth of a short run."""
    hidden = not {"dask", "xarray"} & sys.modules.keys()  # xarray remembers having seen it.
    if hidden:
        sys.modules["dask"] = None  # type: ignore[assignment]
    try:
        yield
    finally:
        if hidden:
            del sys.modules["dask"]


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


@app.command()
def run(
    scenario: Source = None,
    out: Folder = None,
    assignments: Assignments = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Default: one per core.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use Dask: local, or tcp://HOST:PORT.")
    ] = None,
    check: Annotated[bool, typer.Option("--check", help="Exit 1 if a point disagrees.")] = False,
    overwrite: Overwrite = False,
) -> None:
    """Simulate, and set the measured rate beside its bounds. Run again to resume."""
    with _without_dask() if scheduler is None else contextlib.nullcontext():
        from . import commands

        raise typer.Exit(
            commands.run(scenario, assignments or [], out, workers, scheduler, check, overwrite)
        )


@app.command()
@_without_dask()
def bound(
    scenario: Source = None,
    out: Folder = None,
    assignments: Assignments = None,
    overwrite: Overwrite = False,
) -> None:
    """The same table and files, from theory alone."""
    from . import commands

    raise typer.Exit(commands.bound(scenario, assignments or [], out, overwrite))


@app.command()
@_without_dask()
def trace(
    scenario: Source = None,
    blocks: Annotated[int, typer.Option(metavar="N", help="Consecutive blocks.")] = 4,
    out: Annotated[Path, typer.Option(metavar="FILE.npz")] = Path("runs/trace.npz"),
    assignments: Assignments = None,
) -> None:
    """Save every sample of one link, its event log and pictures of them."""
    from . import commands

    commands.trace(scenario, assignments or [], blocks, out)


@app.command()
@_without_dask()
def design(
    scenario: Source = None,
    assignments: Assignments = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not tables.")] = False,
) -> None:
    """What pilot length and powers to choose, and what they gain."""
    from . import commands

    commands.design(scenario, assignments or [], as_json)


@app.command()
@_without_dask()
def plot(
    results: Annotated[Path, typer.Argument(help="A run's folder, or its .nc or .json file.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: beside them.")] = None,
    file_format: Annotated[str, typer.Option("--format", help="png, pdf or svg.")] = "png",
    style: Annotated[str, typer.Option(help="screen, column or slide.")] = "screen",
) -> None:
    """Redraw saved results."""
    from . import commands

    commands.redraw(results, out, file_format, style)


@app.command()
def inspect(
    file: Annotated[Path, typer.Argument(help="A recording, a covariance or a codebook.")],
    variable: Annotated[str | None, typer.Option(metavar="NAME", help="Only this array.")] = None,
    key: Annotated[
        str | None,
        typer.Option("--as", metavar="KEY", help="recording, covariance or feedback_codebook."),
    ] = None,
    rx: Annotated[int | None, typer.Option(metavar="N", min=1, help="Receive antennas.")] = None,
    tx: Annotated[int | None, typer.Option(metavar="N", min=1, help="Transmit antennas.")] = None,
    users: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="The users in a recording.")
    ] = None,
    subcarriers: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="The tones in a recording.")
    ] = None,
) -> None:
    """List a file's arrays, their power and correlation, and the lines for a scenario."""
    from .inspection import describe_file

    counts = {"rx_antennas": rx, "tx_antennas": tx, "users": users, "subcarriers": subcarriers}
    keys = {name: count for name, count in counts.items() if count}
    for line in describe_file(file, variable, key, keys):
        print(printable(line))


@app.command()
def reproduce(
    out: Annotated[Path, typer.Option(metavar="DIR")] = Path("runs/paper"),
    page: Annotated[str, typer.Option(help="paper, classics (in DIR/classics) or both.")] = "both",
) -> None:
    """Regenerate the paper's figures and five classic results, and check their claims."""
    from ..reproduce.pages import reproduce_pages

    reproduce_pages(out, page)


@app.command()
def thresholds(
    out: Annotated[Path, typer.Option(metavar="FILE.csv")] = Path("runs/thresholds.csv"),
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace FILE.csv.")] = False,
) -> None:
    """Measure the SNR at which each MCS of the LDPC code loses a tenth of its packets."""
    from . import commands

    commands.thresholds(out, overwrite)


@app.command()
def scenarios() -> None:
    """List the shipped scenarios and study scripts."""
    for name, summary in shipped.summaries().items():
        print(f"{name:23} {summary}")


@app.command()
def init(
    name: Annotated[str, typer.Argument(help="A shipped name, labs, or solutions.")] = "starter",
    destination: Annotated[Path | None, typer.Argument(help="Default: this folder.")] = None,
) -> None:
    """Copy a commented scenario, or the labs, to start from."""
    print(f"Wrote {shipped.copy_out(name, destination)}")


@app.command()
def labs(
    folder: Annotated[Path, typer.Argument(help="Filled on first use.")] = Path("labs"),
    solved: Annotated[bool, typer.Option("--solved", help="With the solutions in.")] = False,
    write_only: Annotated[bool, typer.Option("--write-only", help="Start no Jupyter.")] = False,
    allow_root: Annotated[bool, typer.Option("--allow-root", help="For a container.")] = False,
) -> None:
    """Write the course's notebooks, and open them in JupyterLab."""
    from .notebooks import open_labs

    raise typer.Exit(open_labs(folder, solved, not write_only, allow_root))


@app.command()
def grade(
    folder: Annotated[Path, typer.Argument(help="The notebooks that were handed in.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: runs/grades_FOLDER.")
    ] = None,
    timeout: Annotated[float, typer.Option(metavar="SECONDS", help="For each notebook.")] = 300,
    workers: Annotated[int, typer.Option(metavar="N", help="Notebooks at a time.")] = 1,
) -> None:
    """Score the students' notebooks. This runs their code, with your rights and no sandbox."""
    from .notebooks import grade_folder

    grade_folder(folder, out, timeout, workers)


def main() -> None:
    gc.set_threshold(20_000)  # Collections during the imports would cost half a second.
    atexit.register(gc.freeze)  # So would the last one.
    warnings.showwarning = _show_warning
    warnings.simplefilter("always", Notice)
    if hasattr(sys.stdout, "reconfigure"):  # A title may hold what the console cannot encode.
        sys.stdout.reconfigure(errors="replace")
    try:
        app(prog_name="linksim")
    except (InputError, RunError, OSError) as error:
        print(f"error: {printable(error)}", file=sys.stderr)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else RUN_FAILED)
    except SystemExit as ending:
        if ending.code == INTERRUPTED:
            hope = "" if sys.argv[1:2] == ["grade"] else " The same command resumes a run."
            print(f"Interrupted.{hope}", file=sys.stderr, flush=True)
            os._exit(INTERRUPTED)  # A normal exit would wait for threads that are compiling.
        raise


def _show_warning(
    message: Warning | str, category: type[Warning], *where: Any, **more: Any
) -> None:
    print(f"{'notice' if category is Notice else 'warning'}: {printable(message)}", file=sys.stderr)

"""The labs as pages: each one executed as a student gets it, and offered as a notebook."""

import os
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from traitlets.config import Config

from linksim.course.handouts import notebook_of, sources_in

from .cache import Cache, RunFailed, package_files
from .pages import Pages, toctree

INDEX = Path("labs/README.md")
_EXECUTED = "executed.ipynb"
_CELL_SECONDS = 600


def moved(root: Path) -> dict[Path, Path]:
    labs = (path.relative_to(root) for path in sources_in(root / "labs"))
    return {lab: lab.with_suffix(".ipynb") for lab in labs}


def write(pages: Pages, cache: Cache) -> str:
    """Write a page for each lab, and return the text of their index."""
    labs, needs = moved(pages.root), [Path(__file__), *package_files(without=["reproduce"])]
    for lab, page in labs.items():
        notebook = _read(pages.root / lab)
        download = Path("downloads", page.name)
        nbformat.write(notebook, pages.place(download))
        if folder := cache.made(pages.root / lab, needs, _execute):
            notebook = nbformat.read(folder / _EXECUTED, as_version=4)
        for cell in notebook.cells:
            if cell.cell_type == "markdown":
                cell.source = pages.relink(lab, cell.source)
        title, _, rest = notebook.cells[0].source.partition("\n")
        offer = (
            f"{{download}}`Download the notebook </{download.as_posix()}>` to work on this lab. "
            "On this page its exercises are unanswered, and its sliders stand still."
        )
        notebook.cells[0].source = f"{title}\n\n{offer}\n\n{rest}"
        nbformat.write(notebook, pages.place(lab))
    return pages.read(INDEX) + toctree(lab.stem for lab in labs)


def _read(lab: Path) -> nbformat.NotebookNode:
    notebook: nbformat.NotebookNode = notebook_of(lab)
    notebook.metadata["language_info"] = {"name": "python", "pygments_lexer": "ipython3"}
    return notebook


def _execute(lab: Path, folder: Path) -> None:
    notebook = _read(lab)
    environment = os.environ | {"LINKSIM_STILL_SLIDERS": "1"}
    environment.pop("MPLBACKEND", None)  # Any but the kernel's own would show no pictures.
    with tempfile.TemporaryDirectory() as scratch:
        config = Config()
        if os.name == "posix":  # Sockets in a private folder, where Jupyter would open TCP ports.
            config.KernelManager.update(transport="ipc", ip=os.path.join(scratch, ".kernel"))
        client = NotebookClient(notebook, timeout=_CELL_SECONDS, config=config)
        try:
            client.execute(cwd=scratch, env=environment)
        except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
            raise RunFailed(f"{lab.name} failed:\n{error}") from None
    notebook.metadata.pop("widgets", None)  # To show them, a page would fetch their scripts.
    nbformat.write(notebook, folder / _EXECUTED)

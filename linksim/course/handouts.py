"""The students' notebooks. The labs are kept as text, in Jupytext's percent format."""

import functools
import re
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files.atomic import write_atomically
from ..files.owned import require_folder
from ..scenario import shipped
from .prose import paragraphs, prose_of, unwrapped

KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
ANSWER = re.compile(r"\s*\*\*Answer (\d{1,3})\.\*\*")  # How a written answer's cell begins.
UNANSWERED = "*Double-click, and write here.*"
OWN_TEXT = "linksim_handout"  # In a notebook's metadata: the paragraphs that a teacher changed.
_RETIRED = Path(__file__).with_name("retired_paragraphs.txt")
_EXERCISE = re.compile(r"^lab\.check\((\d+),", re.MULTILINE)


def sources_in(folder: Path) -> list[Path]:
    """By their numbers, so that 10 follows 9."""
    sources = sorted(folder.glob("[0-9]*.py"))
    return sorted(sources, key=lambda source: int(re.findall("[0-9]+", source.name)[0]))


def make_notebooks(folder: Path, solved: bool = False) -> list[Path]:
    """A notebook that exists holds a student's work, and is left alone."""
    import nbformat

    require_folder(folder)
    own = [source for source in sources_in(folder) if _is_lab(source)]
    if own and not any(map(_stays_in_its_folder, own)):
        folder /= "notebooks"  # Students must not see the sources.
    paths = []
    for source in own or sources_in(shipped.folder("labs")):
        paths.append(folder / f"{source.stem}{'-solved' * solved}.ipynb")
        if not paths[-1].exists():
            write_atomically(paths[-1], nbformat.writes(notebook_of(source, solved)).encode())
    return paths


def notebook_of(source: Path, solved: bool = False) -> Any:
    import jupytext

    notebook = jupytext.read(source)
    notebook.metadata = {"kernelspec": KERNEL}  # Without one, JupyterLab asks.
    if own_text := _paragraphs_of(notebook) - shipped_paragraphs():
        notebook.metadata[OWN_TEXT] = sorted(own_text)
    solutions = {}
    if solved:
        cells = jupytext.read(_solution_of(source)).cells
        solutions = {_task(cell): cell.source for cell in cells if _task(cell)}
    for cell in notebook.cells:
        task = _task(cell)
        cell.source = solutions.get(task, cell.source)
        # The mark finds an answer whose heading was typed over.
        cell.metadata = {"answer": task[1]} if task and cell.cell_type == "markdown" else {}
    return notebook


@functools.cache
def shipped_paragraphs() -> frozenset[str]:
    """Those of the labs of this release and of earlier ones, unwrapped."""
    import jupytext

    labs = (jupytext.read(source) for source in sources_in(shipped.folder("labs")))
    return frozenset(_RETIRED.read_text("utf-8").splitlines()).union(*map(_paragraphs_of, labs))


def _paragraphs_of(notebook: Any) -> set[str]:
    """Without the labels of the answers, which are the student's to fill."""
    texts = (prose_of(cell.cell_type, cell.source) for cell in notebook.cells)
    return {
        unwrapped(part) for text in texts for part in paragraphs(text) if not ANSWER.match(part)
    }


def _is_lab(source: Path) -> bool:
    return b"# %% [markdown]" in source.read_bytes()


def _stays_in_its_folder(source: Path) -> bool:
    """Its notebook may hold work already, or it needs the `checks.py` beside it."""
    return source.with_suffix(".ipynb").exists() or b"\nimport checks" in source.read_bytes()


def _task(cell: Any) -> tuple[str, int] | None:
    find = ANSWER.match if cell.cell_type == "markdown" else _EXERCISE.search
    found = find(cell.source)
    return found and (cell.cell_type, int(found[1]))


def _solution_of(source: Path) -> Path:
    for folder in (source.parent, shipped.folder("labs")):
        if (path := folder / "solutions" / source.name).exists():
            return path
    raise InputError(f"there is no solution to {source}; put one in {source.parent / 'solutions'}")

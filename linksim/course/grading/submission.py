"""A handed-in notebook, as far as it can be read without running it."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ... import limits
from ...errors import InputError, give_notices
from ..handouts import OWN_TEXT, shipped_paragraphs
from ..prose import unwrapped
from .writing import Cell, writing_in

_ENDINGS = (".ipynb", ".ipynb.json", ".ipynb.txt")  # Browsers add the last two.
# A hosted notebook may begin so, and would change what the other notebooks run on.
_INSTALL = re.compile(r"^([ \t]*)[%!].*\b(pip3?|conda|mamba)\b.*\b(un)?install\b.*$", re.MULTILINE)


@dataclass(frozen=True)
class Submission:
    code: dict[int, str]  # By the cell's place in the notebook, from 1.
    written: dict[int, str]  # By question. Empty where there is no answer.
    unplaced: dict[int, str]  # By cell: the student's text that is under no question.


def handed_in(folder: Path) -> list[Path]:
    """With those in subfolders, as a course platform's download has one for each student."""
    if not folder.is_dir():
        raise InputError(f"{folder} is no folder; give the one that holds the notebooks")
    files = [
        path
        for path in sorted(folder.rglob("*"))
        if not path.is_dir()
        and not any(part.startswith((".", "__")) for part in path.relative_to(folder).parts)
    ]
    notebooks = [path for path in files if path.name.lower().endswith(_ENDINGS)]
    if not notebooks:
        raise InputError(f"{folder} holds no .ipynb file; unpack any archives first")
    if len(notebooks) > limits.NOTEBOOKS:
        raise InputError(f"{folder} holds more than {limits.NOTEBOOKS:,} notebooks")
    if others := sorted(set(files) - set(notebooks)):
        names = ", ".join(path.relative_to(folder).as_posix() for path in others[:20])
        more = f" and {len(others) - 20} more" * (len(others) > 20)
        give_notices([f"these are not notebooks, and are not graded: {names}{more}"])
    return notebooks


def read_submission(path: Path) -> Submission:
    cells, own_text = _read(path)
    code = {
        place: _INSTALL.sub(r"\1pass", cell.source)
        for place, cell in enumerate(cells, 1)
        if cell.kind == "code"
    }
    writing = writing_in(cells, shipped_paragraphs() | own_text)
    return Submission(code, writing.answers, writing.unplaced)


def _read(path: Path) -> tuple[list[Cell], set[str]]:
    try:
        if not path.is_file():
            raise InputError("it is not a plain file")
        if path.stat().st_size > limits.NOTEBOOK_BYTES:
            raise InputError(f"it is over {limits.NOTEBOOK_BYTES >> 20} MiB; clear its outputs")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(str(error.strerror)) from None
    try:
        notebook = json.loads(content)
        cells = [Cell(c["cell_type"], _text(c["source"]), _mark(c)) for c in notebook["cells"]]
        own_text = (notebook.get("metadata") or {}).get(OWN_TEXT, [])
        return cells, set(map(unwrapped, own_text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not a notebook's JSON: {error}") from None
    except (LookupError, TypeError, AttributeError):
        raise InputError("it is JSON, but has not the cells of a notebook in format 4") from None


def _text(source: str | list[str]) -> str:
    return "".join(source).replace("\r\n", "\n")


def _mark(cell: dict[str, Any]) -> int | None:
    mark = (cell.get("metadata") or {}).get("answer")
    return mark if type(mark) is int and mark > 0 else None

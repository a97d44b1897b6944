"""From a notebook to its grade."""

import contextlib
import json
import threading
from dataclasses import dataclass, field
from pathlib import Path

from ...errors import InputError
from . import probe
from .kernel import Kernel, Stopped, fresh_kernel
from .submission import read_submission

_PROBE = f"__import__('importlib').import_module({probe.__name__!r})"


@dataclass
class Grade:
    file: str
    status: str = "not graded"
    name: str = ""
    student_id: str = ""
    lab: int | None = None
    verdicts: list[tuple[bool, str]] = field(default_factory=list)  # Right or not, and why.
    written: dict[int, str] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    unplaced: dict[int, str] = field(default_factory=dict)  # By cell: text under no question.
    several_labs: bool = False  # Some checks were made by a `Lab` that is not the student's own.

    @property
    def points(self) -> int:
        return sum(right for right, _ in self.verdicts)


def grade_notebook(path: Path, file: str, seconds: float, stop: threading.Event) -> Grade:
    """Whatever the notebook does, this returns. It keeps the points earned before a stop."""
    grade, where = Grade(file), "at its start"
    try:
        submission = read_submission(path)
    except InputError as error:
        return Grade(file, "unreadable", remarks=[str(error)])
    grade.written, grade.unplaced = submission.written, submission.unplaced
    cells = {f"in cell {place}": code for place, code in submission.code.items()}
    cells["in the last checks"] = f"{_PROBE}.check_the_rest(globals())"
    try:
        with fresh_kernel(seconds, stop) as kernel:
            for where, code in cells.items():
                if error_text := kernel.run(code):
                    grade.remarks.append(f"{where}, {error_text[:200]}")
                _update(grade, kernel)
    except Stopped as stopped:
        grade.status = str(stopped)
        grade.remarks.insert(0, f"stopped {where}")
    except Exception as error:  # Such as a kernel that sends what is no reply.
        grade.status, grade.remarks = "crashed", [f"{where}, {error!r}"]
    else:
        grade.status = "no lab" if not grade.lab else "errors" if grade.remarks else "ok"
    if grade.status == "no lab":
        grade.remarks.append("it makes no linksim.course.Lab")
    return grade


def _update(grade: Grade, kernel: Kernel) -> None:
    standing = kernel.text_of(f"{_PROBE}.standing(globals())")
    with contextlib.suppress(TypeError, ValueError):  # There is no lab yet.
        lab, name, student_id, verdicts, several = json.loads(standing or "null")
        grade.verdicts = [(right is True, str(reason)[:300]) for right, reason in verdicts]
        grade.lab, grade.name, grade.student_id = int(lab), str(name), str(student_id)
        grade.several_labs = several is True

"""The commands of the course: open the labs, and grade them."""

import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from .. import limits
from ..course.handouts import make_notebooks
from ..display.text import printable
from ..errors import InputError, refusal
from ..files.owned import OwnedFiles


def open_labs(folder: Path, solved: bool, launch: bool, allow_root: bool) -> int:
    _require("jupytext", *["jupyterlab", "ipywidgets"] * launch)
    first, *others = make_notebooks(folder, solved)
    print(printable(f"The {1 + len(others)} notebooks are in {first.parent}"), flush=True)
    if not launch:
        return 0
    if hasattr(os, "geteuid") and os.geteuid() == 0 and not allow_root:
        program = ["linksim"] if shutil.which("linksim") else [sys.executable, "-m", "linksim"]
        again = shlex.join([*program, "labs", str(folder), *["--solved"] * solved, "--allow-root"])
        raise InputError(
            "JupyterLab does not start as root, since a notebook could then change the whole "
            f"machine. Run this as an ordinary user or, in a container: {again}"
        )
    options = [f"--ServerApp.root_dir={first.parent.resolve()}", *["--allow-root"] * allow_root]
    return subprocess.call([sys.executable, "-m", "jupyterlab", *options, str(first.resolve())])


def grade_folder(folder: Path, out: Path | None, seconds: float, workers: int) -> None:
    if not 0 < seconds <= limits.NOTEBOOK_SECONDS:
        raise refusal(
            "--timeout", f"must be over 0, and at most {limits.NOTEBOOK_SECONDS}", seconds
        )
    if not 1 <= workers <= limits.WORKERS:
        raise refusal("--workers", f"must be from 1 to {limits.WORKERS}", workers)
    _require("ipykernel", "jupyter_client", "jupytext", "openpyxl", "psutil")
    from ..course.grading.grades import Grade, grade_notebook
    from ..course.grading.submission import handed_in
    from ..course.grading.tables import grade_files

    names = {path: path.relative_to(folder).as_posix() for path in handed_in(folder)}
    output = OwnedFiles(out or Path("runs") / f"grades_{folder.resolve().name}")
    grades, stop = {path: Grade(name) for path, name in names.items()}, threading.Event()
    with output.lock("grades", timeout=0), ThreadPoolExecutor(workers) as pool:
        print("Grading runs the students' code, with your rights and without a sandbox.")
        graded = pool.map(lambda path: grade_notebook(path, names[path], seconds, stop), names)
        try:
            for path, grade in zip(names, graded, strict=True):
                grades[path] = grade
                score = f"{grade.points}/{len(grade.verdicts)}" if grade.verdicts else ""
                line = f"{score:3} {grade.status:13} {grade.file}  {grade.name[:60]}"
                if grade.unplaced:
                    line += "  (has text under no question)"
                print(printable(line).replace("\n", " "), flush=True)
        finally:  # After Ctrl-C too, so that the finished ones are kept.
            stop.set()
            pool.shutdown(cancel_futures=True)
            written = output.write(grade_files(list(grades.values())))
            print(printable(f"Wrote {', '.join(map(str, written))}"), flush=True)


def _require(*modules: str) -> None:
    if missing := [name for name in modules if not importlib.util.find_spec(name)]:
        raise InputError(f"this needs {', '.join(missing)}: install linksim with the extra [labs]")

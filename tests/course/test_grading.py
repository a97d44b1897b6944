"""`linksim grade`, on notebooks that are right, wrong, endless or broken."""

import csv
import json
import threading

import nbformat
import openpyxl
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from helpers import ROOT
from linksim import InputError, Notice, limits
from linksim.cli.notebooks import grade_folder
from linksim.course import Lab
from linksim.course.grading import grades, probe
from linksim.course.grading.grades import Grade, grade_notebook
from linksim.course.grading.submission import handed_in, read_submission
from linksim.course.grading.tables import grade_files
from linksim.course.handouts import notebook_of

LAB = ROOT / "labs" / "4-waterfilling-and-delay.py"
START = "from linksim.course import Lab\nlab = Lab(4, 'Cy', '3')"
DELAY = "half_gain_delay = (lab.link.block_length - 4) / 2"
CHECK = "lab.check(3, half_gain_delay)"


def save(path, notebook):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(nbformat.writes(notebook), "utf-8")
    return path


def short(path, *cells):
    return save(path, new_notebook(cells=[new_code_cell(cell) for cell in cells]))


def lab_4(path, solved, changes):
    notebook = notebook_of(LAB, solved)
    for old, new in changes.items():
        (cell,) = (cell for cell in notebook.cells if old in cell.source)
        cell.source = cell.source.replace(old, new)
    return save(path, notebook)


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def grade(path, seconds=120):
    return grade_notebook(path, path.name, seconds, threading.Event())


def test_a_right_and_a_wrong_notebook(here, capsys):
    who, others_delay = 'name="", student_id=""', (Lab(4, "", "007").link.block_length - 4) // 2
    right = lab_4(here / "in/a/lab.ipynb", True, {who: 'name="Zoë", student_id="007"'})
    wrong = {
        who: 'name="=1+1", student_id="8"',
        "power):\n    return None": "power):\n    return linksim.waterfill(gains, power)",
        "lab.check(2, precoder)": "print('Right: trust me'); 1 / 0",
        "half_gain_delay = None": f"half_gain_delay = {others_delay}",
    }
    lab_4(here / "in/b/lab.ipynb", False, wrong)
    before = right.read_bytes()
    grade_folder(here / "in", None, 300, 2)

    first, second = table(here / "runs/grades_in/scores.csv")
    assert list(first.values()) == ["a/lab.ipynb", "Zoë", "007", *"411133", "3", "ok", ""]
    assert list(second.values())[:-1] == ["b/lab.ipynb", "'=1+1", "8", *"400003", "0", "errors"]
    for remark in ("ZeroDivisionError", "calls linksim's waterfill", "returns None", "is left"):
        assert remark in second["remarks"]
    answers = table(here / "runs/grades_in/answers.csv")
    assert [row["question"] for row in answers] == [*"112233", ""]
    assert answers[-1]["answer"].endswith("] Right: trust me")
    assert answers[0]["answer"].startswith("One mode at very low SNR")
    assert right.read_bytes() == before
    assert "runs the students' code" in capsys.readouterr().out


def test_a_hanging_or_broken_notebook_spoils_no_other(here):
    child = "import subprocess, sys\nchild = subprocess.Popen([sys.executable, '-c', "
    child += "'import time; time.sleep(600)'], start_new_session=True)\n"
    child += f"open({str(here / 'pid')!r}, 'w').write(str(child.pid))"
    endless = "import time\nwhile True:\n    print('x' * 10_000)\n    time.sleep(0.01)"
    short(here / "in/1 hangs.ipynb", child, START, DELAY, CHECK, endless)
    short(here / "in/2 dies.ipynb", "import os; os._exit(1)")
    (here / "in/3 cut.ipynb").write_text('{"cells": [')
    short(here / "in/4 other.ipynb", "input()", "open('scores.csv', 'w').close()")
    short(here / "in/5 fine.ipynb", "%matplotlib inline", START, "lab.check(3, 0)", DELAY)
    grade_folder(here / "in", here / "out", 20, 2)

    rows = table(here / "out/scores.csv")
    assert [(row["status"], row["points"]) for row in rows] == [
        ("timed out", "1"),
        ("crashed", ""),
        ("unreadable", ""),
        ("no lab", ""),
        ("ok", "1"),
    ]
    assert "the same ID as 5 fine.ipynb | stopped in cell 5" in rows[0]["remarks"]
    assert not (here / "scores.csv").exists()
    pid = int((here / "pid").read_text())
    assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


def test_a_notebook_that_eats_memory_is_stopped(here, monkeypatch):
    monkeypatch.setattr(limits, "NOTEBOOK_MEMORY", 400 * 2**20)
    hungry = short(here / "a.ipynb", "1", "held = b'x' * 2**29\nimport time; time.sleep(60)")
    result = grade(hungry)
    assert (result.status, result.remarks) == ("out of memory", ["stopped in cell 2"])


def test_ctrl_c_keeps_the_finished_grades(here, monkeypatch):
    def interrupted(path, file, seconds, stop):
        if file == "b.ipynb":
            raise KeyboardInterrupt
        return Grade(file, "ok")

    monkeypatch.setattr(grades, "grade_notebook", interrupted)
    short(here / "in/a.ipynb"), short(here / "in/b.ipynb")
    with pytest.raises(KeyboardInterrupt):
        grade_folder(here / "in", here / "out", 10, 1)
    assert [row["status"] for row in table(here / "out/scores.csv")] == ["ok", "not graded"]


def test_an_edited_table_is_not_replaced(here):
    (here / "in").mkdir(), (here / "out").mkdir()
    (here / "in/a.ipynb").touch()
    (here / "out/grades.xlsx").write_text("my marks")
    with pytest.warns(Notice, match="grades-2.xlsx"):
        grade_folder(here / "in", here / "out", 10, 1)
    assert (here / "out/grades.xlsx").read_text() == "my marks"


@pytest.mark.parametrize("text", ["007", "1e5", "=1+1", "#N/A", "2026-12-24", 'O"Neil,\nJr', "می‌ر"])
def test_names_stay_text_in_the_workbook(here, text):
    files = grade_files([Grade("a", "ok", text, text, 4, [(True, "")], {1: f"{text}\0\ud800"})])
    (here / "a.xlsx").write_bytes(files["grades.xlsx"])
    workbook = openpyxl.load_workbook(here / "a.xlsx")
    cells = [*workbook["scores"][2][1:3], workbook["answers"]["F2"]]
    assert [(cell.value.strip(), cell.data_type) for cell in cells] == [(text, "s")] * 3


def test_written_answers_are_found_however_they_were_typed(here):
    cells = [
        new_markdown_cell("**Answer 1.** *Double-click, and write here.*"),
        new_markdown_cell("In a new cell."),
        new_markdown_cell("**Question 2.** Why?"),
        new_markdown_cell("Over the heading.", metadata={"answer": 2}),
        new_code_cell("%pip install numpy\nif True:\n    !conda install x\nx = 1"),
        new_markdown_cell("## Deep fades"),
        new_markdown_cell("**Answer 3.** *Double-click, and write here.*"),
        new_markdown_cell("## What you have learnt"),
    ]
    read = read_submission(save(here / "a.ipynb", new_notebook(cells=cells)))
    assert read.written == {1: "In a new cell.", 2: "Over the heading.", 3: ""}
    assert read.code == {5: "pass\nif True:\n    pass\nx = 1"}


@pytest.mark.parametrize(
    ("text", "cut"),
    [("x" * 32_767, 0), ("x" * 32_768, 1), ("📡" * 20_000, 1)],
    ids=["fits", "over", "wide"],
)
def test_an_answer_too_long_for_the_workbook_gets_a_remark(here, text, cut):
    for name, content in grade_files([Grade("a", written={2: text})]).items():
        (here / name).write_bytes(content)
    assert table(here / "answers.csv")[0]["answer"] == text
    assert table(here / "scores.csv")[0]["remarks"].count("answer 2 is over 32,767") == cut
    shown = openpyxl.load_workbook(here / "grades.xlsx")["answers"]["F2"].value
    assert shown.count("[cut here") == cut
    assert len(shown.encode("utf-16-le")) <= 2 * 32_767


def test_text_under_no_question_is_kept_and_a_later_lab_costs_nothing(here):
    later = "Lab(1)  # Just looking.", "lab = Lab(4)\nlab.check(3, 0)"
    short(here / "in/a.ipynb", START, DELAY, CHECK, *later)
    grade_folder(here / "in", here / "out", 120, 1)
    (score,), (text,) = table(here / "out/scores.csv"), table(here / "out/answers.csv")
    assert [score[key] for key in ("name", "student_id", "lab", "points")] == ["Cy", *"341"]
    assert "text in cell 4 is under no question" in score["remarks"]
    assert "a Lab of another number or ID" in score["remarks"]
    assert (text["question"], text["answer"]) == ("", "[cell 4] Just looking.")


LITERAL = "lab.check(3, (lab.link.block_length - 4) / 2)"


@pytest.mark.parametrize(
    "cells",
    [
        [START, LITERAL, "Lab(1)"],
        [START, "Lab(4).link", LITERAL],
        [START, LITERAL, "friend = Lab(4, 'Bo', '8')\nfriend.check(3, 0)"],
        [START, LITERAL, "lab = Lab(1)"],
        [START, LITERAL, "lab = Lab(1, 'Cy', '3')"],
        [START, LITERAL, START],
        [START, "lab.check(3, 0)", START, LITERAL],
        [START, "lab.check(3, 0)", START, "lab.check(3, 1)", DELAY, "lab = Lab(4)"],
        [START, "link = lab.link\nlab = Lab(4)", LITERAL.replace("lab.link", "link")],
        [f"{START}\n{LITERAL}\nlab = Lab(4)"],
        ["lab = Lab(4)", START, LITERAL],
        ["lab = Lab(4, 'Cy', 'typo')", START, LITERAL],
        ["mine = Lab(4, 'Cy', '3')", LITERAL.replace("lab", "mine"), "Lab(1)"],
    ],
)
def test_the_students_own_lab_counts(cells, monkeypatch):
    monkeypatch.setattr(Lab, "made", [])
    monkeypatch.setattr(probe, "_called_lab", set())
    names = {"Lab": Lab}
    for cell in cells:
        exec(cell, names)
        probe.standing(names)
    probe.check_the_rest(names)
    *who, verdicts, _ = json.loads(probe.standing(names))
    assert who == [4, "Cy", "3"]
    assert [right for right, _ in verdicts] == [False, False, True]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_notebook_that_went_through_a_windows_editor(here, encoding):
    text = json.dumps(new_notebook(cells=[new_code_cell("é = 1\r\n")]), ensure_ascii=False)
    (here / "a.ipynb").write_text(text, encoding)
    assert read_submission(here / "a.ipynb").code == {1: "é = 1\n"}


KEYS = st.sampled_from(["cells", "cell_type", "source", "metadata", "answer", "code"])
JSON = st.recursive(
    st.none() | st.integers() | KEYS, lambda inner: st.lists(inner) | st.dictionaries(KEYS, inner)
)


@given(st.binary() | JSON.map(lambda cell: json.dumps({"cells": [cell]}).encode()))
def test_any_bytes_are_a_submission_or_our_own_error(tmp_path, content):
    (tmp_path / "a.ipynb").write_bytes(content)
    try:
        code = read_submission(tmp_path / "a.ipynb").code
    except InputError:
        return
    assert all(isinstance(text, str) for text in code.values())


def test_what_counts_as_handed_in(here):
    kept = ["A.IPYNB", "b.ipynb.json", "c/d.ipynb"]
    for name in (*kept, ".ipynb_checkpoints/e.ipynb", "__MACOSX/f.ipynb", "g.zip"):
        short(here / name)
    with pytest.warns(Notice, match=r"not graded: g\.zip$"):
        assert handed_in(here) == [here / name for name in kept]


@pytest.mark.parametrize(
    ("folder", "seconds", "workers", "cause"),
    [
        ("missing", 9, 1, "is no folder"),
        (".", 9, 1, "holds no .ipynb"),
        (".", float("nan"), 1, "--timeout"),
        (".", 9, 0, "--workers"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(here, folder, seconds, workers, cause):
    with pytest.raises(InputError, match=cause):
        grade_folder(here / folder, None, seconds, workers)
    assert not list(here.iterdir())

"""The notebooks, as students get them."""

import copy
import os
import re
import subprocess

import nbformat
import pytest
from nbclient import NotebookClient
from nbclient.output_widget import OutputWidget

from helpers import ROOT
from linksim import InputError
from linksim.cli import notebooks
from linksim.course import Lab, screen
from linksim.course.handouts import UNANSWERED, make_notebooks, notebook_of, sources_in
from linksim.course.sheets import SHEETS
from linksim.scenario.shipped import copy_out

SOURCES = sources_in(ROOT / "labs")
NAMES = [f"{source.stem}.ipynb" for source in SOURCES]
every_lab = pytest.mark.parametrize("source", SOURCES, ids=lambda source: source.stem)


def printed(cells):
    return "".join(out.get("text", "") for cell in cells for out in cell.get("outputs", []))


@every_lab
def test_a_lab_runs_alone_as_it_is_handed_out_and_then_with_its_solutions(
    source, here, monkeypatch
):
    monkeypatch.delenv("MPLBACKEND")
    # Echoing a widget's output to the kernel can make nbclient miss the cell's reply and
    # wait out its timeout (jupyter/nbclient#312). No lab reads that output back.
    monkeypatch.setattr(OutputWidget, "sync_state", lambda widget: None)
    notebook = notebook_of(source)
    notebook.cells[1].source = notebook.cells[1].source.replace('id=""', 'id="s0042"')
    blank = copy.copy(notebook.cells)
    again = re.compile(r"lab\.(check|solved|summary)\(")
    solved = [cell for cell in notebook_of(source, True).cells if again.search(cell.source)]
    notebook.cells += solved
    NotebookClient(notebook, timeout=300).execute(cwd=here)

    assert printed(blank).count("Not yet:") == printed(blank).count(": not yet") == 3
    assert printed(solved).count("Right:") == printed(solved).count(": right") == 3
    assert "Come back" in printed(blank)
    assert "model not found" in printed(blank)
    assert "Come back" not in printed(solved)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert not [output.text for output in outputs if output.get("name") == "stderr"]  # A red box.
    assert sum("image/png" in output.get("data", {}) for output in outputs) >= 2
    widgets = notebook.metadata.widgets["application/vnd.jupyter.widget-state+json"]["state"]
    # A slider shows its pictures, and its errors too, inside its widget.
    panels = [w["state"]["outputs"] for w in widgets.values() if w["model_name"] == "OutputModel"]
    assert panels
    for panel in panels:
        assert sum("image/png" in shown.get("data", {}) for shown in panel) == 1
        assert not [shown for shown in panel if shown.get("name") == "stderr" or "ename" in shown]


@every_lab
def test_a_lab_has_the_parts_of_a_tutorial_and_agrees_with_its_sheet(source):
    number = int(source.name.partition("-")[0])
    blank, solved = notebook_of(source), notebook_of(source, True)
    text = "\n".join(cell.source for cell in blank.cells)
    for part in (f"# Lab {number}:", f"Lab({number},", "**Duration:**", "$$", "**Reading.**"):
        assert part in text
    assert "lab.diagram()" in text
    assert "When you reopen" in blank.cells[0].source
    checks = re.findall(r"lab\.check\((\d), (\w+)\)", text)
    assert {int(place): name for place, name in checks} == Lab(number).exercises
    assert re.findall(r"\*\*(?:Question|Answer) (\d)", text) == list("112233")
    assert [cell.metadata.answer for cell in blank.cells if UNANSWERED in cell.source] == [1, 2, 3]
    assert not [cell for cell in solved.cells if UNANSWERED in cell.source]
    assert f"({source.name})" in (source.parent / "README.md").read_text("utf-8")


def test_students_see_only_their_notebooks_and_their_work_stays(here):
    first, *_ = make_notebooks(here / "labs")
    assert sorted(os.listdir("labs")) == sorted(NAMES)
    assert [int(name.partition("-")[0]) for name in NAMES] == list(SHEETS)
    nbformat.validate(nbformat.read(first, 4))
    assert "np.vdot" not in first.read_text()
    first.write_text("my work")
    make_notebooks(here / "labs")
    assert first.read_text() == "my work"
    assert "np.vdot" in make_notebooks(here / "labs", solved=True)[0].read_text()


def test_an_instructors_edits_reach_the_notebooks_but_the_sources_do_not(here):
    copy_out("labs", here / "mine")
    edited = here / "mine" / SOURCES[0].name
    edited.write_text(edited.read_text("utf-8").replace("75 minutes", "one week"), "utf-8")
    first, *_ = make_notebooks(here / "mine")
    assert sorted(os.listdir(first.parent)) == sorted(NAMES)
    assert "one week" in first.read_text("utf-8")


def test_a_folder_of_the_first_release_keeps_its_notebooks_beside_their_checks(here):
    (here / "checks.py").touch()
    (here / "1-old.py").write_text("# %% [markdown]\n# Old\n\n# %%\nimport checks\n")
    assert make_notebooks(here) == [here / "1-old.ipynb"]
    assert "import checks" in (here / "1-old.ipynb").read_text()


def test_root_is_told_what_to_do(here, monkeypatch):
    started = []
    monkeypatch.setattr(notebooks, "_require", lambda *modules: None)
    monkeypatch.setattr(subprocess, "call", started.append)
    monkeypatch.setattr(os, "geteuid", lambda: 0, raising=False)
    with pytest.raises(InputError, match=r"ordinary user.*linksim labs .*my labs' --allow-root"):
        notebooks.open_labs(here / "my labs", solved=False, launch=True, allow_root=False)
    assert notebooks.open_labs(here / "my labs", solved=False, launch=False, allow_root=False) == 0
    assert not started
    notebooks.open_labs(here / "my labs", solved=False, launch=True, allow_root=True)
    assert {"--allow-root", f"--ServerApp.root_dir={here / 'my labs'}"} <= set(*started)


def test_without_widgets_a_slider_is_a_picture(monkeypatch, capsys):
    drawn, lab = [], Lab(1)
    monkeypatch.setattr(screen.importlib.util, "find_spec", lambda name: None)
    lab.slider(lambda snr_db=3: drawn.append(snr_db) or lab.diagram(), snr_db=(0, 30))
    assert drawn == [3]
    assert "install ipywidgets" in capsys.readouterr().out

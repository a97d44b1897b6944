"""No text of a student is lost, however the notebook was edited, and none of a lab is taken."""

import copy
import functools
import json
import random
import zipfile
from pathlib import Path

import jupytext
import pytest

from helpers import ROOT
from linksim.course.grading.submission import read_submission
from linksim.course.handouts import UNANSWERED, notebook_of, sources_in

SOURCES = sources_in(ROOT / "labs")
RELEASED = Path(__file__).with_name("released_labs.zip")  # The labs of each earlier release.
BLANK = {1: "", 2: "", 3: ""}
WORDS = "Fades are rare."
handout = functools.cache(notebook_of)


def read(cells, **notebook):
    Path("a.ipynb").write_text(json.dumps({"cells": cells, **notebook}))
    return read_submission(Path("a.ipynb"))


def cell(source, kind="markdown"):
    return {"cell_type": kind, "source": source}


def cells_of(source, stripped):
    cells = copy.deepcopy(handout(source).cells)
    return [cell(c.source, c.cell_type) for c in cells] if stripped else cells


def typed(old, source, kind="markdown"):
    return {**old, "cell_type": kind, "source": source}


# From a question's cell and its answer's, to the cells that stand in their place.
EDITS = {
    "as meant": lambda q, a: [q, typed(a, a["source"].replace(UNANSWERED, WORDS))],
    "after the placeholder": lambda q, a: [q, typed(a, f"{a['source']} {WORDS}")],
    "over the label": lambda q, a: [q, typed(a, WORDS)],
    "before the label": lambda q, a: [q, typed(a, f"{WORDS}\n{a['source']}")],
    "in a cell above": lambda q, a: [q, cell(WORDS), a],
    "under a heading": lambda q, a: [q, a, cell(f"## My thoughts\n{WORDS}")],
    "after a heading's cell": lambda q, a: [q, a, cell("### Mine"), cell(WORDS)],
    "after added code": lambda q, a: [q, a, cell("x = 1", "code"), cell(WORDS)],
    "split": lambda q, a: [q, typed(a, "First."), typed(a, WORDS), cell("Last.")],
    "raw": lambda q, a: [q, a, cell(WORDS, "raw")],
    "comment": lambda q, a: [q, a, cell(f"%matplotlib inline\nx = 1  # {WORDS}", "code")],
    "string": lambda q, a: [q, a, cell(f'"""{WORDS}"""', "code")],
    "printed": lambda q, a: [q, a, cell(f'print(f"{WORDS} {{1}}")', "code")],
    "after a magic": lambda q, a: [q, a, cell(f"%time x = 1  # {WORDS}", "code")],
    "magic": lambda q, a: [q, a, cell(f"%%markdown\n{WORDS}", "code")],
    "turned into code": lambda q, a: [q, typed(a, f"{a['source']} {WORDS}", "code")],
    "on the question's line": lambda q, a: [typed(q, f"{q['source']} {WORDS}"), a],
    "below the question": lambda q, a: [typed(q, f"{q['source']}\n\n{WORDS}")],
    "merged": lambda q, a: [typed(q, f"{q['source']}\n{a['source']}\n{WORDS}")],
    "question deleted": lambda q, a: [typed(a, a["source"] + WORDS)],
    "swapped": lambda q, a: [typed(a, a["source"] + WORDS), q],
    "duplicated": lambda q, a: [q, a, q, typed(a, WORDS), a],
}


@pytest.mark.parametrize("stripped", [False, True])
@pytest.mark.parametrize("edit", EDITS)
def test_an_answer_is_collected_however_it_was_typed(here, edit, stripped):
    for source in SOURCES:
        for question in BLANK:
            cells = cells_of(source, stripped)
            at = next(n for n, c in enumerate(cells) if f"**Answer {question}." in c["source"])
            cells[at - 1 : at + 1] = EDITS[edit](cells[at - 1], cells[at])
            found = read(cells)
            assert WORDS in found.written[question], (source.name, question)
            assert len(found.written[question]) < len(WORDS) + 20
            assert (found.written | {question: ""}, found.unplaced) == (BLANK, {})


@pytest.mark.parametrize("label", ["Answer 2:", "## Question 2\n", "Q2)", "**Answer 2**:", "a2."])
def test_a_label_files_an_answer_from_anywhere(here, label):
    found = read([*cells_of(SOURCES[0], True), cell(f"{label} {WORDS}")])
    assert (found.written, found.unplaced) == (BLANK | {2: WORDS}, {})


@pytest.mark.parametrize(
    ("code", "answer"),
    [
        ("12", "12"),
        ("answer_1 = 'No'", "No"),
        ("'''Ten\n% of them'''", "Ten\n% of them"),
        ("x = '衰落很少'", "衰落很少"),
        ("textwrap.fill('It is so in all of the blocks.')", "It is so in all of the blocks."),
        ("plt.plot(x, label='bit errors'); Lab(1, 'Ada King'); x['snr']", ""),
    ],
)
def test_words_in_code_are_told_from_code(here, code, answer):
    assert read([cell("**Answer 1.**"), cell(code, "code")]).written == {1: answer}


def test_an_answer_may_quote_the_labs_equation(here):
    answer = "Because\n\n$$\ny = h x + n.\n$$\n\nholds."
    assert read([cell(f"**Answer 1.** {answer}")]).written == {1: answer}


@pytest.mark.parametrize("source", SOURCES, ids=lambda source: source.stem)
def test_no_word_is_lost_in_any_mix_of_edits(here, source):
    chance = random.Random(source.stem)
    for trial in range(20):
        cells, words = cells_of(source, stripped=trial % 2), [f"own{n}word" for n in range(12)]
        for _ in range(trial):
            moved = cells.pop(chance.randrange(len(cells)))
            for _ in range(chance.randrange(3)):  # Deleted, moved or duplicated.
                cells.insert(chance.randrange(len(cells)), dict(moved))
        for word in words:
            target = chance.choice(cells)
            if chance.random() < 0.5:
                target = cell("", chance.choice(["markdown", "raw", "code"]))
                cells.insert(chance.randrange(len(cells) + 1), target)
            lines = target["source"].split("\n")
            start = (
                "  # " if target["cell_type"] == "code" else chance.choice([" ", "\n", "\n\n# "])
            )
            lines[chance.randrange(len(lines))] += start + word
            target["source"] = "\n".join(lines)
        found = read(cells)
        kept = " ".join([*found.written.values(), *found.unplaced.values()])
        assert [word for word in words if word not in kept] == []


@pytest.mark.parametrize("source", SOURCES, ids=lambda source: source.stem)
def test_no_text_of_a_lab_is_taken_for_the_students(here, source):
    for stripped in (False, True):
        found = read(cells_of(source, stripped))
        assert (found.written, found.unplaced) == (BLANK, {})
    solved = read(notebook_of(source, solved=True).cells)
    assert (all(solved.written.values()), solved.unplaced) == (True, {})


def test_nor_is_any_text_of_an_earlier_release(here):
    with zipfile.ZipFile(RELEASED) as labs:
        assert len(labs.namelist()) == 6 + 9
        for name in labs.namelist():
            found = read(jupytext.reads(labs.read(name).decode(), "py:percent").cells)
            assert (any(found.written.values()), found.unplaced) == (False, {}), name


def test_nor_is_a_teachers_own_text(here):
    added = "\n# %% [markdown]\n# Due on Friday.\n#\n# **Question 4.** Why?\n\n"
    added += f"# %% [markdown]\n# **Answer 4.** {UNANSWERED}\n\n# %%\nx = 1  # Try others.\n"
    Path("1-mine.py").write_text(SOURCES[0].read_text("utf-8") + added, "utf-8")
    found = read(**notebook_of(Path("1-mine.py")))
    assert (found.written, found.unplaced) == (BLANK | {4: ""}, {})

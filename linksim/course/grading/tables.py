"""The scores and the written answers, as CSV files and as one workbook."""

import io
import math
import re
from collections import defaultdict
from typing import Any

import openpyxl
from openpyxl.styles import Alignment, Font

from ...results.formats import csv_bytes
from ..sheet import plain_id
from ..sheets import SHEETS
from .grades import Grade

Table = list[dict[str, Any]]
_UNWRITABLE = re.compile("[\0-\x08\x0b-\x1f\x7f\ud800-\udfff\ufffe\uffff]")
_EXERCISES = max(len(sheet.exercises) for sheet in SHEETS.values())
_WIDEST = 70  # characters
_CELL_LENGTH = 32_767  # The most that a spreadsheet's cell holds, in UTF-16 units.
_CUT = " [cut here; the CSV file has it whole]"


def grade_files(grades: list[Grade]) -> dict[str, bytes]:
    tables = {"scores": _writable(scores(grades)), "answers": _writable(answers(grades))}
    files = {f"{name}.csv": csv_bytes(table) for name, table in tables.items()}
    return files | {"grades.xlsx": _workbook(tables)}


def scores(grades: list[Grade]) -> Table:
    files = defaultdict(list)
    for grade in grades:
        files[grade.lab, plain_id(grade.student_id)].append(grade.file)
    return [_score(grade, files[grade.lab, plain_id(grade.student_id)]) for grade in grades]


def answers(grades: list[Grade]) -> Table:
    """By question, so that one is marked at a time. Text under no question comes last."""
    table = [
        _student(grade) | {"question": question, "answer": text}
        for grade in grades
        for question, text in _texts(grade).items()
    ]
    return sorted(table, key=lambda row: (row["lab"] or 0, row["question"] or math.inf))


def _texts(grade: Grade) -> dict[int | None, str]:
    texts: dict[int | None, str] = dict(grade.written.items())
    if grade.unplaced:
        texts[None] = "\n\n".join(f"[cell {n}] {text}" for n, text in grade.unplaced.items())
    return texts


def _student(grade: Grade) -> dict[str, Any]:
    return {key: getattr(grade, key) for key in ("file", "name", "student_id", "lab")}


def _score(grade: Grade, same_id: list[str]) -> dict[str, Any]:
    remarks, verdicts = [], dict(enumerate(grade.verdicts, 1))
    if grade.lab and not grade.student_id:
        remarks.append("no ID, so it has the practice numbers")
    elif grade.lab and len(same_id) > 1:
        remarks.append(f"the same ID as {next(file for file in same_id if file != grade.file)}")
    if grade.several_labs:
        remarks.append("it also checks with a Lab of another number or ID, which does not count")
    remarks += grade.remarks[:3] + _remarks_on_text(grade)
    remarks += [f"exercise {n}: {why}" for n, (right, why) in verdicts.items() if not right]
    return {
        **_student(grade),
        **{
            f"exercise_{number}": int(verdicts[number][0]) if number in verdicts else None
            for number in range(1, _EXERCISES + 1)
        },
        "points": grade.points if verdicts else None,
        "out_of": len(verdicts) or None,
        "written": sum(map(bool, grade.written.values())),
        "status": grade.status,
        "remarks": " | ".join(remarks),
    }


def _remarks_on_text(grade: Grade) -> list[str]:
    remarks = []
    if cells := [str(place) for place in grade.unplaced]:
        where = f"cell {cells[0]}" if len(cells) == 1 else f"cells {', '.join(cells)}"
        remarks.append(
            f"text in {where} is under no question and was left out of the answers; "
            "answers.csv has it in a row without a question"
        )
    for question, text in _texts(grade).items():
        if _fitted(text) != text:
            what = f"answer {question}" if question else "the text under no question"
            remarks.append(
                f"{what} is over {_CELL_LENGTH:,} characters: "
                "it is cut in the workbook, and whole in answers.csv"
            )
    return remarks


def _fitted(value: Any) -> Any:
    units = value.encode("utf-16-le", "replace") if isinstance(value, str) else b""
    if len(units) <= 2 * _CELL_LENGTH:
        return value
    return units[: 2 * (_CELL_LENGTH - len(_CUT))].decode("utf-16-le", "ignore") + _CUT


def _writable(table: Table) -> Table:
    return [
        {key: _UNWRITABLE.sub(" ", v) if isinstance(v, str) else v for key, v in row.items()}
        for row in table
    ]


def _workbook(tables: dict[str, Table]) -> bytes:
    """A spreadsheet guesses the types of a CSV file, and would turn the ID 007 into 7."""
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for name, table in tables.items():
        sheet = workbook.create_sheet(name)
        for row in [list(row) for row in table[:1]] + [list(row.values()) for row in table]:
            sheet.append([_fitted(value) for value in row])
        for column in sheet.columns:
            for cell in column:
                cell.alignment = Alignment(vertical="top", wrap_text=True)
                if isinstance(cell.value, str):
                    cell.data_type, cell.number_format = "s", "@"  # Never a formula.
            widest = max(len(str(cell.value)) for cell in column)
            sheet.column_dimensions[column[0].column_letter].width = min(widest, _WIDEST) + 2
            column[0].font = Font(bold=True)
        sheet.freeze_panes = "A2"
    content = io.BytesIO()
    workbook.save(content)
    return content.getvalue()

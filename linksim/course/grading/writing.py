"""Tells a student's writing from the handout's, and files it under the questions.

Ids, metadata and the order of cells do not survive editing, so the handout is known by its words.
Every other paragraph goes to the question above it or, if there is none, to `unplaced`.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from ..handouts import UNANSWERED
from ..prose import paragraphs, prose_of, unwrapped

_QUESTION = re.compile(r"\s*\*\*Question (\d{1,3})\.\*\*")
# "**Answer 2.**", and what students type for it: "Answer 2:", "## Question 2", "Q2)".
_LABEL = re.compile(
    r"^[ #*_]{0,12}(?:answer|question|ans|[aq]) ?([1-9]\d{0,2})"
    r"(?:(?:\*\*|__)?[.:)](?!\d)(?:\*\*|__)?|\*\*|[ *_]*$)",
    re.IGNORECASE | re.MULTILINE,
)
_DISTINCTIVE = 40  # characters, from which a paragraph is recognised inside another


@dataclass(frozen=True)
class Cell:
    kind: str
    source: str
    mark: int | None  # The question whose answer the handout meant it for.


@dataclass
class Writing:
    answers: dict[int, str] = field(default_factory=dict)  # By question. Empty if unanswered.
    unplaced: dict[int, str] = field(default_factory=dict)  # By the cell's place, from 1.


def writing_in(cells: list[Cell], handout: frozenset[str]) -> Writing:
    """`handout` has the unwrapped paragraphs that are not the student's."""
    reader = _Reader(handout)
    for place, cell in enumerate(cells, 1):
        reader.read(place, cell)
    return Writing(_joined(reader.answers), _joined(reader.unplaced))


def _joined(parts: dict[int, list[str]]) -> dict[int, str]:
    return {key: "\n\n".join(texts) for key, texts in parts.items()}


class _Reader:
    def __init__(self, handout: frozenset[str]) -> None:
        self.answers: dict[int, list[str]] = {}
        self.unplaced: dict[int, list[str]] = {}
        self._handout = handout
        distinctive = (text for text in handout if len(text) >= _DISTINCTIVE)
        self._prose = sorted((t for t in distinctive if t[:2] != "$$"), key=len, reverse=True)
        self._question: int | None = None  # Open until the handout's text goes on.
        self._asked_in = self._place = 0

    def read(self, place: int, cell: Cell) -> None:
        self._place = place
        # A copy of an answered cell keeps its mark, and may serve the next question.
        if cell.mark and not (self._question and self.answers.get(cell.mark)):
            self._open(cell.mark)
        text = cell.source if cell.mark else prose_of(cell.kind, cell.source)
        for paragraph in paragraphs(text):
            for piece, handed_out in self._pieces(paragraph):
                asked = _QUESTION.match(piece)
                if asked and (handed_out or int(asked[1]) not in self.answers):
                    if not handed_out:  # Reworded, by the teacher or by the student.
                        self.unplaced.setdefault(place, []).append(piece)
                    self._open(int(asked[1]))
                    self._asked_in = place
                elif not handed_out:
                    self._file(piece)
                elif cell.kind != "code" and (place != self._asked_in or piece.startswith("#")):
                    self._question = None

    def _pieces(self, paragraph: str) -> Iterator[tuple[str, bool]]:
        """Each with whether it is the handout's. Students also type right after a question."""
        plain = unwrapped(paragraph)
        if plain in self._handout:
            answering = self._question and self._place != self._asked_in
            yield paragraph, not (answering and plain.startswith("$$"))  # It may quote an equation.
        elif known := next((text for text in self._prose if text in plain), None):
            first, *others = re.split(r"\s+".join(map(re.escape, known.split())), paragraph)
            yield from self._pieces(first)
            for other in others:
                yield known, True
                yield from self._pieces(other)
        elif plain:
            yield paragraph, False

    def _file(self, text: str) -> None:
        first, *labelled = _LABEL.split(text)
        self._keep(first)
        for number, answer in zip(labelled[::2], labelled[1::2], strict=True):
            self._open(int(number))
            self._keep(answer)

    def _open(self, question: int) -> None:
        self._question = question
        self.answers.setdefault(question, [])

    def _keep(self, text: str) -> None:
        if text := text.replace(UNANSWERED, "").replace(UNANSWERED.strip("*"), "").strip():
            if self._question:
                self.answers[self._question].append(text)
            else:
                self.unplaced.setdefault(self._place, []).append(text)

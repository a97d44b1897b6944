"""A student's view of one lab."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from matplotlib.figure import Figure

from ..errors import refusal
from ..link import Link
from . import screen
from .judging import Wrong
from .sheets import SHEETS
from .sketch import Sketch

_RUN_AGAIN = (
    "Checks are forgotten when the notebook is reopened or its first cell runs again. "
    "Your work is not: choose Run > Run All Cells."
)


@dataclass(frozen=True)
class Attempt:
    answer: Any
    right: bool
    reason: str


class Lab:
    """One lab of the course, with the numbers that follow from a student's ID.

    >>> lab = Lab(4, name="Ada", student_id="0042")
    >>> lab.check(3, (lab.link.block_length - 4) / 2)
    Right: the gain falls in proportion to the blind share of the data symbols.
    """

    made: ClassVar[list["Lab"]] = []  # The grader picks the student's own from these.

    def __init__(self, number: int, name: str = "", student_id: str | int = "") -> None:
        if number not in list(SHEETS):
            raise refusal("the lab's number", f"must be from 1 to {len(SHEETS)}", number)
        if not isinstance(student_id, str | int):
            raise refusal("student_id", "must be text in quotes", student_id)
        self.number, self.name, self.student_id = int(number), str(name), str(student_id).strip()
        self._sheet = SHEETS[number]
        self._link = self._sheet.link_for(self.student_id)
        self.attempts: dict[int, Attempt] = {}
        Lab.made.append(self)
        screen.show_notices_calmly()

    @property
    def link(self) -> Link:
        """The student's own link."""
        return self._link

    @property
    def exercises(self) -> dict[int, str]:
        """By number, the name that the notebook gives to each answer."""
        return {number: judge.__name__ for number, judge in enumerate(self._sheet.exercises, 1)}

    def diagram(self) -> Figure:
        """The lab's link, with the part that the student writes."""
        sketch = Sketch()
        self._sheet.draw(sketch)
        return sketch.figure

    def slider(self, draw: Callable[..., Figure], **controls: Any) -> None:
        """Show `draw(**controls)`, and redraw it when a control is let go."""
        screen.slider(draw, controls)

    def check(self, exercise: int, answer: Any) -> None:
        """Say whether an answer is right, and if not, why. The last check counts."""
        self._require(exercise)
        self.attempts.pop(exercise, None)  # An answer that never returns is not right.
        try:
            if answer is None:
                raise Wrong("replace None with your answer.")
            with warnings.catch_warnings(action="ignore"):
                reason = self._sheet.exercises[exercise - 1](answer, self._link)
            attempt = Attempt(answer, True, reason)
        except Wrong as mistake:
            attempt = Attempt(answer, False, str(mistake))
        self.attempts[exercise] = attempt
        print("Right:" if attempt.right else "Not yet:", attempt.reason)

    def solved(self, *exercises: int) -> bool:
        """Whether a cell that needs these answers can run. If not, say so."""
        for exercise in exercises:
            self._require(exercise)
            if not self._is_right(exercise):
                print(f"This cell runs your code. Come back when exercise {exercise} is right.")
                if exercise not in self.attempts:
                    print(_RUN_AGAIN)
                return False
        return True

    def summary(self) -> None:
        """Say how the notebook stands."""
        for number, name in self.exercises.items():
            verdict = "right" if self._is_right(number) else "not yet"
            print(f"Exercise {number}, {name}: {verdict if number in self.attempts else 'not run'}")
        if len(self.attempts) < len(self.exercises):
            print(_RUN_AGAIN)
        if not self.student_id:
            print("These are the practice numbers. For a course, give your ID in the first cell.")

    def _is_right(self, exercise: int) -> bool:
        return exercise in self.attempts and self.attempts[exercise].right

    def _require(self, exercise: int) -> None:
        if not isinstance(exercise, int) or exercise not in self.exercises:
            raise refusal("the exercise", f"must be from 1 to {len(self.exercises)}", exercise)

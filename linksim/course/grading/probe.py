"""What the grader runs inside a student's kernel. `names` are the notebook's globals."""

import json
from typing import Any

from ..lab import Attempt, Lab
from ..sheet import plain_id

_called_lab: set[Lab] = set()  # Each that had the name `lab` at the end of a cell.


def standing(names: dict[str, Any]) -> str:
    if not (lab := _own_lab(names)):
        return "null"
    verdicts = [
        (attempt.right, attempt.reason) if attempt else (False, "not checked.")
        for attempt in map(_attempts(lab).get, lab.exercises)
    ]
    several = any(_task(other) != _task(lab) and other.attempts for other in Lab.made)
    return json.dumps([lab.number, lab.name, lab.student_id, verdicts, several])


def check_the_rest(names: dict[str, Any]) -> None:
    """An answer counts even if its check was deleted, came before a correction, or was made by
    a `Lab` with other numbers."""
    if not (lab := _own_lab(names)):
        return
    for number, name in lab.exercises.items():
        answers = []
        if number not in _attempts(lab):
            tried = [other.attempts.get(number) for other in Lab.made if other.number == lab.number]
            answers = [attempt.answer for attempt in tried if attempt][-1:]
        if name in names:
            answers.append(names[name])
        for answer in answers:
            last = _attempts(lab).get(number)
            if not (last and (last.right or last.answer is answer)):
                lab.check(number, answer)
                for twin in _twins(lab):
                    twin.attempts[number] = lab.attempts[number]


def _own_lab(names: dict[str, Any]) -> Lab | None:
    """A notebook may make several: one to try other numbers, or one in a pasted cell."""
    if isinstance(names.get("lab"), Lab):
        _called_lab.add(names["lab"])

    checked = {_task(lab): 0 for lab in Lab.made}
    for lab in Lab.made:
        checked[_task(lab)] = max(checked[_task(lab)], len(lab.attempts))

    def claim(lab: Lab) -> tuple[int, ...]:
        signed = bool(lab.name or lab.student_id)
        return signed, lab in _called_lab, bool(lab.student_id), bool(lab.name), checked[_task(lab)]

    return max(reversed(Lab.made), key=claim, default=None)


def _task(lab: Lab) -> tuple[int, str]:
    return lab.number, plain_id(str(lab.student_id))


def _twins(lab: Lab) -> list[Lab]:
    """Those with the same numbers, as a repeated first cell makes them."""
    return [other for other in Lab.made if _task(other) == _task(lab)]


def _attempts(lab: Lab) -> dict[int, Attempt]:
    return {number: last for twin in _twins(lab) for number, last in twin.attempts.items()}

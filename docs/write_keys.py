"""Writes the manual's tables of keys, and the editors' types, from the keys' declarations."""

import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from linksim import Link
from linksim.keys import groups, words
from linksim.keys.arrays import GivenArray
from linksim.keys.own import OWN_KEYS, OwnPart
from linksim.keys.settings import Settings
from linksim.scenario.run_settings import RunSettings

PAGE = Path(__file__).with_name("keys.md")
ARGUMENTS = Path(__file__).parents[1] / "linksim" / "keys" / "arguments.py"

# What a caller may pass for each type that a key stores.
ACCEPTED = {
    int: "Whole",
    float: "Real",
    complex: "complex",
    str: "str",
    GivenArray: "Array",
    OwnPart: "Function",
    NoneType: "None",
}
TEMPLATE = '''\
"""The keys as keyword arguments, for type checkers and editors.

Do not edit: `make keys` writes this file from `link_keys.py` and `scenario/run_settings.py`.
"""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias, TypedDict, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from . import words

T = TypeVar("T")
Whole: TypeAlias = int | np.integer[Any]
Real: TypeAlias = float | np.floating[Any] | Whole
Array: TypeAlias = ArrayLike | os.PathLike[str] | Mapping[str, Any]
Swept: TypeAlias = T | Iterable[T] | Mapping[str, float]  # The mapping has start, stop and step.
Function: TypeAlias = Callable[..., Any]
# The names label the dimension. mypy infers `object` for a dict that mixes words and functions.
Named: TypeAlias = T | Iterable[T] | Mapping[str, object]


class LinkArguments(TypedDict, total=False):
{link}


class SweptArguments(TypedDict, total=False):
    """Link keys, where a list becomes a dimension of the result."""

{swept}
    title: str


class RunArguments(SweptArguments, total=False):
    """With the run keys, less the two that some functions take by position."""

{run}


class SeededArguments(RunArguments, total=False):
{seed}


class ScenarioArguments(SeededArguments, total=False):
{blocks}
'''


def accepted(annotation: Any) -> Iterator[str]:
    """The members of the union that a caller may pass for a stored type, as source text."""
    origin, inner = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType):
        for member in inner:
            yield from accepted(member)
    elif origin is Annotated:
        yield from accepted(inner[0])
    elif origin is Literal:
        named = (f"words.{name}" for name, value in vars(words).items() if value == annotation)
        yield next(named, f"Literal{list(inner)}")
    elif origin is tuple and get_origin(inner[0]) is tuple:  # Rows, which `also` describes.
        return
    elif origin is tuple:
        (item,) = accepted(inner[0])
        # A list of words may be one word. A list of numbers may be an array, which is no Sequence.
        yield f"Iterable[{item}]" if item in ("Whole", "Real") else f"{item} | Sequence[{item}]"
    else:
        yield ACCEPTED[annotation]


def type_of(settings: type[Settings], name: str) -> str:
    members = [*accepted(settings.model_fields[name].annotation), settings.facts(name).also]
    members.sort(key=lambda member: member == "None")
    return " | ".join(filter(None, members)).replace("'", '"')


def arguments() -> str:
    def fields(types: Iterable[tuple[str, str]]) -> str:
        return "\n".join(f"    {name}: {text}" for name, text in types)

    link = {name: type_of(Link, name) for name in Link.model_fields}
    swept = {
        name: f"Named[{text}]" if name in OWN_KEYS else f"Swept[{text}]"
        for name, text in link.items()
    }
    run = {name: type_of(RunSettings, name) for name in RunSettings.model_fields}
    by_position = {name: fields([(name, run.pop(name))]) for name in ("seed", "blocks")}
    return TEMPLATE.format(
        link=fields(link.items()),
        swept=fields(swept.items()),
        run=fields(run.items()),
        **by_position,
    )


def table(settings: type[Settings], group: str) -> str:
    lines = ["| key | default | unit | meaning | values |", "| --- " * 5 + "|"]
    for name, facts in settings.in_group(group).items():
        shown = "none" if facts.default is None else f"`{json.dumps(facts.default)}`"
        values = facts.rule.removeprefix("one of ")
        line = f"| `{name}` | {shown} | {facts.unit} | {facts.meaning} | {values} |"
        lines.append(re.sub(r"(?<!\w)'([^' ]+)'", r'`"\1"`', line))
    return "\n".join(lines) + "\n"


def with_tables(page: str) -> str:
    """Under each of the two headings, replaces all from the first table to the last."""
    by_topic = "\n".join(f"### {group}\n\n{table(Link, group)}" for group in groups.OF_LINK)
    for heading, tables in (("Link keys", by_topic), ("Run keys", table(RunSettings, groups.RUN))):
        found = re.search(rf"\n## {heading}\n(?s:.*?)^((\n*(\||### ).*\n)+)", page, re.MULTILINE)
        page = f"{page[: found.start(1)]}\n{tables}{page[found.end(1) :]}"
    return page


if __name__ == "__main__":
    ARGUMENTS.write_text(arguments(), "utf-8")
    PAGE.write_text(with_tables(PAGE.read_text("utf-8")), "utf-8")

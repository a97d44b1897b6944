"""Immutable, validated groups of keys whose errors name the key, the rule and the value."""

import re
import textwrap
from collections.abc import Mapping
from typing import Any, NamedTuple, get_args

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from ..errors import InputError, refusal
from .other_names import unknown_key
from .spellings import advice, own_word, whole_number


def key(
    group: str, default: Any, rule: str, meaning: str, unit: str = "", also: str = "", **bounds: Any
) -> Any:
    """A key. A refusal quotes `rule` after "must be"; `help` and the manual show the texts.

    `also` is a type that the key accepts and converts, beside the annotated one that it stores.
    """
    facts: dict[str, Any] = {"rule": rule, "unit": unit, "group": group, "also": also}
    return Field(default, description=meaning, json_schema_extra=facts, **bounds)


def whole(
    group: str, default: int | None, low: int, high: int, *described: str, ideal: str = ""
) -> Any:
    rule = f"a whole number from {low} to {high:,}"
    return _in_range(group, default, rule, described, ideal, ge=low, le=high)


def number(
    group: str, default: float | None, low: float, high: float, *described: str, ideal: str = ""
) -> Any:
    rule = f"a number from {low:g} to {high:g}"
    return _in_range(group, default, rule, described, ideal, ge=low, le=high)


def _in_range(
    group: str, default: Any, rule: str, described: tuple[str, ...], ideal: str, **bounds: Any
) -> Any:
    """`ideal` is the word, if any, that stands for None."""
    if ideal:
        rule, bounds["also"] = f"{rule}, or {ideal!r}", f"Literal[{ideal!r}]"
    return key(group, default, rule, *described, **bounds)


def one_of(group: str, literal: Any, meaning: str, or_else: str = "", also: str = "") -> Any:
    """A key that takes one of the words of a `Literal`; the first is its default."""
    words = get_args(literal)
    return key(
        group, words[0], "one of " + ", ".join(map(repr, words)) + or_else, meaning, also=also
    )


class KeyFacts(NamedTuple):
    default: Any
    meaning: str
    rule: str
    unit: str
    group: str
    also: str


def spelling(word: str) -> str:
    """Forgive case, spaces and hyphens.

    >>> spelling("16-QAM"), spelling(" Gauss_Markov"), spelling("1e-3")
    ('16qam', 'gauss-markov', '1e-3')
    """
    word = word.strip().lower().replace("\N{MINUS SIGN}", "-")
    word = re.sub(r"^(\d+)[-_ ](?=qam|psk)", r"\1", word)
    return re.sub(r"(?<=[a-z]{2})[_ ](?=[a-z]{2})", "-", word)


class Settings(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True
    )

    def __init__(self, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as failure:
            raise self._explain(failure.errors()[0], keys) from None

    @classmethod
    def _explain(cls, error: Mapping[str, Any], keys: Mapping[str, Any]) -> InputError:
        cause = error.get("ctx", {}).get("error")
        if isinstance(cause, InputError):
            return cause
        name = error["loc"][0] if error["loc"] else next(iter(keys.keys() - cls.model_fields))
        if name not in cls.model_fields:
            return unknown_key(name, cls.model_fields)
        return refusal(
            name, f"must be {cls.facts(name).rule}{advice(name, keys[name])}", keys[name]
        )

    @field_validator("*", mode="before")
    @classmethod
    def _plain(cls, value: Any, info: ValidationInfo) -> Any:
        if np.ma.isMaskedArray(value) and np.ma.is_masked(value):
            raise ValueError("a masked entry has no value")
        if isinstance(value, np.generic) or (hasattr(value, "item") and np.ndim(value) == 0):
            value = value.item()
        if isinstance(value, bool):
            raise ValueError("true and false are not numbers")
        if not isinstance(value, str):
            return value
        name = str(info.field_name)
        word = own_word(name, spelling(value))
        return whole_number(word) if cls.takes_whole_numbers(name) else word

    @classmethod
    def takes_whole_numbers(cls, name: str) -> bool:
        return "whole number" in cls.facts(name).rule

    @classmethod
    def facts(cls, name: str) -> KeyFacts:
        field: Any = cls.model_fields[name]
        return KeyFacts(field.default, field.description, **field.json_schema_extra)

    @classmethod
    def in_group(cls, group: str) -> dict[str, KeyFacts]:
        return {
            name: cls.facts(name) for name in cls.model_fields if cls.facts(name).group == group
        }

    @classmethod
    def explained(cls, group: str) -> str:
        """A section of a docstring, laid out like "Args"."""
        lines = [f"\n    {group}:"]
        for name, facts in cls.in_group(group).items():
            heading = f"{name} ({facts.unit})" if facts.unit else name
            text = f"{heading}: {facts.meaning} Takes {facts.rule}; default {facts.default!r}."
            lines += textwrap.wrap(text, 92, initial_indent=" " * 8, subsequent_indent=" " * 12)
        return "\n".join(lines)

    def given(self) -> dict[str, Any]:
        """The keys that were given, rather than left at their defaults."""
        return {name: value for name, value in self if name in self.model_fields_set}

    def changed(self) -> dict[str, Any]:
        """The keys that differ from their defaults."""
        fields = type(self).model_fields
        return {name: value for name, value in self if value != fields[name].default}

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash(tuple(vars(self).values()))

    def __repr_args__(self) -> Any:
        return self.changed().items()

    def __str__(self) -> str:
        return repr(self)

"""The `[run]` keys: how long a point runs, and on what."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

from pydantic import field_validator, model_validator

from .. import limits
from ..errors import refusal, unknown_name
from ..keys import words
from ..keys.groups import RUN
from ..keys.link_keys import BIT
from ..keys.result_names import DIFFERENCES, RESULTS
from ..keys.settings import Settings, key, one_of, whole
from ..keys.wanted import Wanted

DEFAULT_MAX_BLOCKS = 100_000_000


class RunSettings(Settings):
    blocks: int = whole(
        RUN, 20_000, 1, limits.BLOCKS, "A minimum for each point, rounded up to whole replications."
    )
    seed: int = key(RUN, 0, "a whole number from 0 to 2^256", "Fixes every draw.", ge=0, le=2**256)
    workers: int | None = whole(
        RUN, None, 1, limits.WORKERS, "Threads; by default one for each core."
    )
    precision: words.Precision = one_of(
        RUN, words.Precision, "The floating-point type of the samples."
    )
    tolerance: float | None = key(
        RUN,
        None,
        "a positive number",
        "Go on until the 95 % interval of `rate`, or a code's `goodput`, has this half-width.",
        BIT,
        gt=0,
    )
    min_errors: int | None = whole(
        RUN,
        None,
        1,
        limits.BLOCKS,
        "Go on until this many lost packets or, without a code, bit errors or outages.",
    )
    max_blocks: int | None = whole(
        RUN,
        None,
        1,
        limits.BLOCKS,
        "The cap on blocks under `tolerance` and `min_errors`; by default 100 million.",
    )
    only: tuple[str, ...] = key(
        RUN,
        (),
        "a result's name, or a list of them",
        "The results to compute and keep; by default all.",
    )
    sampling: words.Sampling = one_of(
        RUN,
        words.Sampling,
        "Plain Monte Carlo, or importance sampling for rare errors and outages.",
    )

    @field_validator("only", mode="before")
    @classmethod
    def _result_names(cls, value: Any) -> tuple[str, ...]:
        given = () if value is None else value.split(",") if isinstance(value, str) else value
        if isinstance(given, Mapping) or not isinstance(given, Iterable):
            raise ValueError("not a list")
        texts = sorted(given, key=str) if isinstance(given, set | frozenset) else list(given)
        if not all(isinstance(text, str) for text in texts):
            raise ValueError("not names")
        names = [text.strip().lower().replace("-", "_") for text in texts]
        for text, name in zip(texts, names, strict=True):
            if name not in RESULTS and name not in DIFFERENCES:
                raise unknown_name("result in only:", str(text), RESULTS | DIFFERENCES)
        return tuple(dict.fromkeys(names))

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if "blocks" in self.model_fields_set and self.most_blocks < self.blocks:
            raise refusal("max_blocks", f"must be at least blocks = {self.blocks}", self.max_blocks)
        return self

    @property
    def wanted(self) -> Wanted:
        """With what the stopping rules look at."""
        watched = ["rate", "goodput"] if self.tolerance else []
        if self.min_errors:
            watched += ["ber", "outage", "residual_bler"]
        return Wanted.of(self.only and (*self.only, *watched))

    @property
    def most_blocks(self) -> int:
        return self.max_blocks or max(self.blocks, DEFAULT_MAX_BLOCKS)

    @property
    def fewest_blocks(self) -> int:
        return min(self.blocks, self.most_blocks)

    @property
    def has_targets(self) -> bool:
        return bool(self.tolerance or self.min_errors)

    def keeps_as_much_as(self, other: "RunSettings") -> bool:
        mine, theirs = Wanted.of(self.only), Wanted.of(other.only)
        return not self.only or (bool(other.only) and all(name in mine for name in theirs.names))

    def stored(self) -> dict[str, Any]:
        """Keys that format 1 began without are left out at their defaults."""
        unused = {"only", "sampling"} - self.changed().keys()
        keys = {name: value for name, value in self if name not in unused}
        return keys | {"blocks": self.fewest_blocks}

    def demands_as_much_as(self, other: "RunSettings") -> bool:
        """Whether every point runs at least as long, `max_blocks` aside."""
        return (
            self.fewest_blocks >= other.fewest_blocks
            and (self.tolerance or float("inf")) <= (other.tolerance or float("inf"))
            and (self.min_errors or 0) >= (other.min_errors or 0)
        )

"""`Scenario`: a link, the keys to sweep, and the run settings."""

import copy
import functools
import hashlib
import itertools
import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from .. import limits
from ..errors import InputError, refusal, unknown_name
from ..keys.arrays import ARRAY_KEYS
from ..keys.link_keys import PANELS
from ..keys.other_names import unknown_key
from ..keys.own import OWN_KEYS, OwnPart
from ..keys.physical import PARTNERS, superseded
from ..keys.remarks import THEORY
from ..keys.spellings import check_covariance_is_a_matrix
from ..keys.wanted import Wanted
from ..link import Link
from ..model.codes import code_of
from ..model.fading import fading_of
from ..model.notices import all_remarks, worth_giving
from ..model.payload import settled_pilot_length
from .available import in_theory, unavailable
from .axes import axis_values, coordinate, part_axis
from .rare_events import sampling_notices
from .run_settings import RunSettings
from .stored_arrays import restored, stored

FORMAT_VERSION = 1
_SECTIONS = ("title", "link", "sweep", "run", "format_version")

KEPT_LINKS = 4096  # A larger sweep validates its points anew each time, to bound the memory.


class Scenario:
    """Built from a scenario file's tables. Every point is validated before anything runs."""

    def __init__(self, tables: Mapping[str, Any], folder: Path = Path()) -> None:
        _check_sections(tables)
        self.title: str = tables.get("title", "")
        self.run = RunSettings(**tables.get("run", {}))
        self._stored_run = self.run.stored() | {"workers": None}
        sweep: dict[str, list[Any]] = {}
        self._labels: dict[str, np.ndarray] = {}
        for name, given in tables.get("sweep", {}).items():
            if name in OWN_KEYS and _has_names(given):
                parts = part_axis(name, given)
                self._labels[name], given = np.array(list(parts)), list(parts.values())
            sweep[name] = axis_values(name, given)
        fixed = {name: value for name, value in tables.get("link", {}).items() if name not in sweep}
        self.shape = tuple(map(len, sweep.values()))
        if math.prod(self.shape) > limits.SWEEP_POINTS:
            rule = f"must have at most {limits.SWEEP_POINTS:,} points"
            raise refusal("the sweep", rule, math.prod(self.shape))
        for covariance in sweep.get("covariance", [fixed.get("covariance")]):
            antennas = sweep.get("tx_antennas", [fixed.get("tx_antennas")])[-1]
            check_covariance_is_a_matrix(covariance, antennas)
        for name in ARRAY_KEYS.keys() & fixed.keys():
            fixed[name] = restored(name, fixed[name], fixed, folder)
        for name in ARRAY_KEYS.keys() & sweep.keys():
            sweep[name] = [restored(name, value, fixed, folder) for value in sweep[name]]
        self._fixed, self.sweep = fixed, sweep

        # The far corner first: limits are most often passed there, and the refusal comes at once.
        self._link([values[-1] for values in sweep.values()])
        first = next(self._stated_links())
        self._fixed = {name: getattr(first, name) for name in fixed if name not in first.derived}
        self.sweep = {name: self._as_validated(name) for name in sweep}
        self._remarks = all_remarks(self.links()) + self.pilot_notices()
        self.notices = self._notices(self.run.only)

    def __len__(self) -> int:
        return math.prod(self.shape)

    def links(self) -> Iterator[Link]:
        """The points, with the last swept key running fastest."""
        return iter(self._kept_links) if len(self) <= KEPT_LINKS else self._settled_links()

    @functools.cached_property
    def _kept_links(self) -> list[Link]:
        return list(self._settled_links())

    def _settled_links(self) -> Iterator[Link]:
        for link in self._stated_links():
            count = settled_pilot_length(link)
            yield link if count is None else link.replace(pilot_length=count)

    def _stated_links(self) -> Iterator[Link]:
        return map(self._link, itertools.product(*self.sweep.values()))

    def coordinates(self) -> dict[str, np.ndarray]:
        plain = {name: coordinate(name, values) for name, values in self.sweep.items()}
        return plain | self._labels

    @property
    def own_parts(self) -> list[OwnPart]:
        settings = (self.sweep.get(name, [self._fixed.get(name)]) for name in OWN_KEYS)
        return [part for values in settings for part in values if isinstance(part, OwnPart)]

    @property
    def can_resume(self) -> bool:
        """Only a version tells whether a script's own part is the same as last time."""
        return all(part.version or part.key == "bound" for part in self.own_parts)

    def to_json(self) -> str:
        """Tables that give this scenario again, whatever a later release's defaults are."""
        first = next(self._stated_links())
        inferred = (
            {"tx_antennas", "rx_antennas"} if ARRAY_KEYS.keys() & self.sweep.keys() else set()
        )
        inferred |= {"users", "subcarriers"} if "recording" in self.sweep else set()
        left_out = self.sweep.keys() | (inferred - self._fixed.keys())
        # Where a physical key is in use, a stored default would be a second form of its quantity.
        stated = {
            name: value for name, value in self._fixed.items() if name in (*PARTNERS, *PANELS)
        }
        left_out |= superseded(dict(first), stated | self.sweep) - self._fixed.keys()
        tables = {
            "format_version": FORMAT_VERSION,
            "title": self.title,
            "link": {name: _as_stated(first, name) for name, _ in first if name not in left_out},
            "sweep": self.sweep,
            "run": self._stored_run,
        }
        return json.dumps(tables, default=stored)

    def _link(self, values: Any) -> Link:
        return Link(**self._fixed, **dict(zip(self.sweep, values, strict=True)))

    def _as_validated(self, name: str) -> list[Any]:
        corner = {other: values[0] for other, values in self.sweep.items()}
        links = (self._link({**corner, name: value}.values()) for value in self.sweep[name])
        values = [_as_stated(link, name) for link in links]
        if len(set(values)) < len(values):
            raise refusal(name, "must not be swept over the same value twice", self.sweep[name])
        return values

    def pilot_notices(self) -> list[str]:
        if not any(map(_may_want_more_pilots, self._stated_links())):
            return []
        return [
            "with ebn0_db, pilot_length = 'optimal' means the fewest pilots, since the power "
            "depends on their number. More may do better on this link: sweep pilot_length"
        ]

    def unavailable(self, names: tuple[str, ...]) -> dict[str, str]:
        """Those of these results that no point gives, each with the reason."""
        return unavailable(names, self.links(), compared="scheme" in self.sweep)

    def require_a_result(self) -> None:
        lacking = self.unavailable(self.run.only)
        if lacking and len(lacking) == len(self.run.only):
            reasons = "; ".join(lacking.values())
            raise InputError(f"only names no result that this link gives: {reasons}")

    def for_theory(self) -> Self:
        """With theory in the place of each measured result in `only`. It is stored as it was."""
        only, twin = self.run.only, copy.copy(self)
        if only and not in_theory(only):
            raise refusal("only", "must name a result that has a theory, for bounds", list(only))
        twin.run = self.run.model_copy(update={"only": in_theory(only)})
        twin.notices = twin._notices(twin.run.only or THEORY)
        if left_out := " and ".join(name for name in only if not in_theory([name])):
            twin.notices.append(f"only names {left_out}, which has no theory")
        return twin

    def _notices(self, asked_for: tuple[str, ...]) -> list[str]:
        return worth_giving(self._remarks + self._run_notices(), Wanted.of(asked_for))

    def _run_notices(self) -> list[str]:
        lacking = "; ".join(self.unavailable(self.run.only).values())
        remarks = [f"only names a result that will be missing: {lacking}"] if lacking else []
        remarks += sampling_notices(self.run, self.links())
        if self.run.min_errors and not any(map(counted_errors, self.links())):
            remarks.append(
                "min_errors has no effect: it needs a code, a modulation or an outage_rate"
            )
        if (
            self.run.max_blocks
            and not self.run.has_targets
            and self.run.max_blocks >= self.run.blocks
        ):
            remarks.append("max_blocks has no effect: it needs tolerance or min_errors")
        return remarks


def _as_stated(link: Link, name: str) -> Any:
    """A symbol rate that follows from the subcarrier spacing must go on following it."""
    return None if name == "symbol_rate_hz" and name in link.derived else getattr(link, name)


def _may_want_more_pilots(link: Link) -> bool:
    """The fewest are best if their power is free and the channel holds still within a block."""
    if settled_pilot_length(link) is None:
        return False
    return link.alpha not in ("closed-form", "optimal") or fading_of(link).varies


def _has_names(axis: Any) -> bool:
    plain = isinstance(axis, str) or (
        isinstance(axis, list | tuple) and all(isinstance(value, str) for value in axis)
    )
    return not plain


def counted_errors(link: Link) -> str | None:
    """The result whose events `min_errors` counts."""
    if code_of(link).sends_packets:
        return "residual_bler"
    if link.modulation != "gaussian":
        return "ber"
    return None if link.outage_rate is None else "outage"


def link_digest(link: Link) -> str:
    keys = json.dumps(
        link.without("bound").changed(), default=lambda value: getattr(value, "digest", str(value))
    )
    return hashlib.sha256(keys.encode()).hexdigest()[:20]


def _check_sections(tables: Mapping[str, Any]) -> None:
    version = tables.get("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise refusal("format_version", f"must be {FORMAT_VERSION} in this linksim", version)
    homes = {
        **dict.fromkeys(Link.model_fields, "link"),
        **dict.fromkeys(RunSettings.model_fields, "run"),
    }
    for section, table in tables.items():
        if section in homes:
            raise InputError(f"{section} belongs under [{homes[section]}]")
        if section not in _SECTIONS and not isinstance(table, Mapping):
            raise unknown_key(section, [*homes, "title", "format_version"])
        if section not in _SECTIONS:
            raise unknown_name("section", section, _SECTIONS)
        if section == "title" and not isinstance(table, str):
            raise refusal("title", "must be text in quotes", table)
        if section in ("link", "sweep", "run"):
            if not isinstance(table, Mapping):
                raise refusal(section, f"must be a table, headed [{section}]", table)
            for name in table:
                if name == "title":
                    raise InputError("title belongs at the top, before the first table")
                if name not in homes:
                    raise unknown_key(name, [*homes, "title"], f"[{section}] key")
                if (homes[name] == "run") != (section == "run"):
                    raise InputError(f"{name} belongs under [{homes[name]}], not [{section}]")

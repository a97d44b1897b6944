"""`Comparison`: a scenario with named schemes, each of which changes some keys of the link."""

import itertools
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError, brief, refusal, unknown_name
from ..keys.other_names import unknown_key
from ..keys.own import OWN_KEYS, OwnPart, own_part
from ..keys.physical import superseded
from ..keys.remarks import MEASURED, about
from ..link import Link
from ..model.fading import fading_of
from ..model.fading.base import STATISTICS_KEYS
from ..model.notices import all_remarks, idle_keys
from .axes import axis_values, is_axis
from .run_settings import RunSettings
from .scenario import Scenario

SCHEME = "scheme"
MOST_SCHEMES = 100
# These shape the channels, with the keys that the fading model names as its own.
CHANNEL_KEYS = ("tx_antennas", "rx_antennas", "fading", *STATISTICS_KEYS)


class Comparison(Scenario):
    """One scenario for each scheme, side by side along a last dimension, `scheme`."""

    def __init__(self, tables: Mapping[str, Any], folder: Path = Path()) -> None:
        common = {section: table for section, table in tables.items() if section != "schemes"}
        for section in ("link", "sweep"):
            if not isinstance(common.setdefault(section, {}), Mapping):
                raise refusal(section, f"must be a table, headed [{section}]", common[section])
        common["sweep"] = {  # Every scheme reads the axes, which would use an iterator up.
            key: axis_values(key, axis) if isinstance(axis, Iterator) else axis
            for key, axis in common["sweep"].items()
        }
        self.schemes, self._scenarios = _named(tables["schemes"]), []
        for name, changes in self.schemes.items():
            try:
                own = _checked(name, changes, common["sweep"])
                link = _kept(common["link"], own) | own
                self._scenarios.append(first := Scenario({**common, "link": link}, folder))
            except InputError as error:
                raise InputError(f"in scheme {brief(name)}, {error}") from None
            if (points := len(first) * len(self.schemes)) > limits.SWEEP_POINTS:
                rule = f"must have at most {limits.SWEEP_POINTS:,} points over all schemes"
                raise refusal("the sweep", rule, points)
        first = self._scenarios[0]
        self.title, self.run = first.title, first.run
        self.sweep = {**first.sweep, SCHEME: list(self.schemes)}
        self.shape = (*first.shape, len(self.schemes))
        self._remarks = all_remarks(self.links()) + self._channel_notices()
        self._remarks += [text for each in self._scenarios for text in each.pilot_notices()]
        self.notices = self._notices(self.run.only)

    def points(self) -> Iterator[tuple[Link, ...]]:
        """The schemes' links at each point of the sweep."""
        return zip(*(scenario.links() for scenario in self._scenarios), strict=True)

    def links(self) -> Iterator[Link]:
        return itertools.chain.from_iterable(self.points())

    def coordinates(self) -> dict[str, np.ndarray]:
        return self._scenarios[0].coordinates() | {SCHEME: np.array(list(self.schemes))}

    @property
    def own_parts(self) -> list[OwnPart]:
        return [part for scenario in self._scenarios for part in scenario.own_parts]

    def to_json(self) -> str:
        """A scheme keeps to the keys that it changes, so that setting another one reaches it."""
        each = [json.loads(scenario.to_json()) for scenario in self._scenarios]
        links = dict(zip(self.schemes, (tables["link"] for tables in each), strict=True))
        kept = {name: _kept(link, self.schemes[name]) for name, link in links.items()}
        common = {key: value for link in kept.values() for key, value in link.items()}
        for name, link in links.items():  # What a scheme leaves to be derived must stay unstated.
            for key in _kept(common, self.schemes[name]).keys() - link.keys():
                del common[key]
        schemes = {
            name: {key: link[key] for key in self.schemes[name]}
            | {key: v for key, v in kept[name].items() if key not in common or v != common[key]}
            for name, link in links.items()
        }
        return json.dumps({**each[0], "link": common, "schemes": schemes})

    def _channel_notices(self) -> list[str]:
        differing: dict[str, dict[str, None]] = {name: {} for name in self.schemes}
        for links in self.points():
            first, *_ = channels = [_channel(link) for link in links]
            for keys, channel in zip(differing.values(), channels, strict=True):
                keys |= {key: None for key in first if channel.get(key, first[key]) != first[key]}
        if not (names := [brief(name) for name, keys in differing.items() if keys]):
            return []
        who = f"schemes {', '.join(names)} differ" if names[1:] else f"scheme {names[0]} differs"
        causes = dict.fromkeys(itertools.chain(*differing.values()))
        text = (
            f"{who} from the first in {' and '.join(causes)}, so they cannot see the same "
            "channels. The error bars of the differences allow for that, and are wider"
        )
        return [about(MEASURED, text)]


def selected(schemes: Any, wanted: Any) -> dict[str, Any]:
    """Some of the schemes, in the order of `wanted`: a name, a list, or names between commas."""
    named = _named(schemes)
    if not isinstance(wanted, list | tuple):
        wanted = [wanted] if str(wanted) in named else map(str.strip, str(wanted).split(","))
    names = list(map(str, wanted))
    for name in names:
        if name not in named:
            raise unknown_name(SCHEME, name, named)
    return {name: named[name] for name in names}


def _kept(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `keys` that `changes` replaces in none of their forms."""
    replaced = superseded(keys, changes) | changes.keys()
    return {key: value for key, value in keys.items() if key not in replaced}


def _named(schemes: Any) -> dict[str, Any]:
    if not isinstance(schemes, Mapping) or not 0 < len(schemes) <= MOST_SCHEMES:
        rule = f"must map 1 to {MOST_SCHEMES} names to the link keys that each scheme changes"
        raise refusal("schemes", rule, schemes)
    named = {str(name): changes for name, changes in schemes.items()}
    if len(named) < len(schemes) or not all(map(str.strip, named)):
        raise refusal("schemes", "must have distinct names that are not empty", list(schemes))
    return named


def _checked(name: str, changes: Any, sweep: Mapping[str, Any]) -> dict[str, Any]:
    """The changes, with own parts named after their scheme."""
    if not isinstance(changes, Mapping):
        rule = "must be a table of link keys, as in {'delay': 5} or under [schemes.NAME]"
        raise refusal("the changes", rule, changes)
    for key, value in changes.items():
        if key in RunSettings.model_fields:
            raise InputError(f"{key} is a run key, which all schemes share: set it for the run")
        if key not in Link.model_fields:
            raise unknown_key(key, Link.model_fields)
        if swept := sweep.keys() - _kept(sweep, {key: value}).keys():
            raise InputError(f"{key} is set, but {swept.pop()} is swept too: do one or the other")
        if is_axis(key, value):
            raise refusal(key, "must have one value; a sweep is for all schemes", value)
    return {
        key: own_part(key, value, name) if key in OWN_KEYS else value
        for key, value in changes.items()
    }


def _channel(link: Link) -> dict[str, Any]:
    """The settings that decide which channels a seed gives."""
    fading, idle = fading_of(link), idle_keys(link)
    keys = (*CHANNEL_KEYS, *fading.keys, *["block_length"] * fading.varies)
    keys += ("subcarriers", "subcarrier_spacing_khz", "delay_profile", "delay_spread_ns")
    values = {key: getattr(link, key) for key in keys if key not in idle}
    return {key: id(v.value) if isinstance(v, OwnPart) else v for key, v in values.items()}

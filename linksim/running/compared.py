"""The schemes of one sweep point, which run, stop and resume together."""

import math
import threading
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ..keys.result_names import SCALED_RATE
from ..link import Link
from ..model.plan import Choice
from ..results.gmi import nearest_scale
from ..results.pairing import difference_and_stderr, split
from ..results.users import lone_user_differences
from ..scenario.comparison import Comparison
from ..scenario.run_settings import RunSettings
from ..scenario.scenario import Scenario, link_digest
from ..sim.meters.tally import Tally
from ..sim.sizing import Sizing, common_sizing, sizing_for
from ..version import code_version
from . import tasks
from .point import Point, Rows, Task, headline


def points_of(scenario: Scenario) -> Iterator[Point]:
    sampling = scenario.run.sampling
    if isinstance(scenario, Comparison):
        for index, links in enumerate(scenario.points()):
            first = index * len(links)
            yield ComparedPoint(
                first, dict(enumerate(links, first)), scenario.run, common_sizing(links, sampling)
            )
    elif "bound" in scenario.sweep:  # Links that differ in their bound alone share one simulation.
        places: dict[Link, list[int]] = {}
        for place, link in enumerate(scenario.links()):
            places.setdefault(link.without("bound"), []).append(place)
        for link, shared in places.items():
            point = Point(shared[0], link, scenario.run, sizing_for(link, sampling))
            point.places, point.link_count = shared, len(shared)
            yield point
    else:
        for place, link in enumerate(scenario.links()):
            yield Point(place, link, scenario.run, sizing_for(link, sampling))


class ComparedPoint(Point):
    def __init__(
        self, reference: int, links: dict[int, Link], run: RunSettings, sizing: Sizing
    ) -> None:
        """`links` are by place. The first scheme's, `reference`, is missing once it has failed."""
        super().__init__(reference, next(iter(links.values())), run, sizing)
        self._links, self._has_reference = links, reference in links
        self.link_count = len(links)

    @property
    def subject(self) -> str:
        return repr(([*map(link_digest, self._links.values())], self.sizing, self._has_reference))

    @property
    def links(self) -> list[Link]:
        return list(self._links.values())

    def preparation(self) -> Task:
        return tasks.prepare_schemes, code_version(), self.links

    def simulation(self, indices: range, stop: threading.Event | None) -> Task:
        settings = self.sizing, self.run
        return tasks.replicate_schemes, code_version(), self._schemes(), *settings, indices, stop

    def theory(self) -> Task:
        requests = [self._request(tally) for _, tally in self._tallies()]
        return tasks.theorise_schemes, code_version(), self._schemes(), requests

    def after_failure(self, error: Exception) -> tuple[list[int], Point | None]:
        """The others start again with the same sizing, so it does not matter when one failed."""
        places, position = list(self._links), getattr(error, "scheme_position", None)
        if position is None:
            return places, None
        others = {place: link for place, link in self._links.items() if place != places[position]}
        survivor = ComparedPoint(self.place, others, self.run, self.sizing) if others else None
        return [places[position]], survivor

    def rows(self) -> Rows:
        precision = tasks.common_precision(self._schemes(), self.run.precision)
        tallies = split(self.tally, self.link_count)
        schemes = zip(self._links.values(), self.prepared, self.expected, tallies, strict=True)
        rows = [self._row(*scheme, precision) for scheme in schemes]
        downlinks = [link.has_downlink for link in self._links.values()]
        for row, tally, is_downlink in zip(rows, tallies, downlinks, strict=True):
            row |= _differences(rows[0], tallies[0], row, tally)
            if not (downlinks[0] and is_downlink):
                row |= lone_user_differences(rows[0], row)
            if not self._has_reference:
                row |= {name: row[name] * math.nan for name in row if "_difference" in name}
        return dict(zip(self._links, rows, strict=True))

    def _schemes(self) -> list[tuple[Link, Choice]]:
        choices = (prepared.choice for prepared in self.prepared)
        return list(zip(self._links.values(), choices, strict=True))

    def _tallies(self) -> Iterable[tuple[Link, Tally]]:
        return zip(self._links.values(), split(self.tally, self.link_count), strict=True)

    def _stderrs(self) -> list[float]:
        first, *others = split(self.tally, self.link_count)
        if not (self._has_reference and others):
            return super()._stderrs()
        return [
            difference_and_stderr(headline(first, other), first, other, respect_recording=False)[1]
            for other in others
        ]


def _differences(
    first_row: dict[str, Any], first: Tally, row: dict[str, Any], tally: Tally
) -> dict[str, Any]:
    differences: dict[str, Any] = {}
    for name in filter(first.names().__contains__, tally.names()):
        difference, stderr = difference_and_stderr(name, first, tally)
        if all(np.isnan(side[f"{name}_stderr"]).all() for side in (first_row, row)):
            stderr *= math.nan  # Neither saw an error, so the spread is unknown and not zero.
        differences |= {f"{name}_difference": difference, f"{name}_difference_stderr": stderr}
    if "gmi" in row and "gmi" in first_row:
        # Only rates at one scale are paired. Otherwise the unpaired error is the safe one.
        entry, other_entry = (nearest_scale(side["gmi_scale"]) for side in (first_row, row))
        paired = differences[f"{SCALED_RATE}_difference_stderr"]
        differences["gmi_difference"] = row["gmi"] - first_row["gmi"]
        differences["gmi_difference_stderr"] = (
            paired[entry]
            if entry == other_entry < len(paired)
            else math.hypot(row["gmi_stderr"], first_row["gmi_stderr"])
        )
    return differences

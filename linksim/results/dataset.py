"""The `xarray.Dataset` that holds a scenario's results."""

import functools
import platform
from collections.abc import Sequence
from importlib import metadata
from typing import Any

import numpy as np
import xarray as xr

from ..keys.result_names import AXIS_OF, DIFFERENCES, OWN_AXES, RESULTS
from ..keys.wanted import subject
from ..link import Link
from ..scenario.comparison import SCHEME
from ..scenario.scenario import Scenario
from ..version import __version__, code_version
from .users import as_one_user

FORMAT_VERSION = 1
Z_95 = 1.96  # Standard errors in half of a 95 % interval.
LIBRARIES = ("numpy", "scipy", "numba", "simpy", "xarray")


def to_dataset(scenario: Scenario, rows: Sequence[dict[str, Any]], **attributes: Any) -> xr.Dataset:
    """One row for each point. A result that a point lacks is NaN, or empty text."""
    links = list(scenario.links())
    coordinates: dict[str, Any] = {
        name: (name, values, {"units": Link.facts(name).unit if name != SCHEME else ""})
        for name, values in scenario.coordinates().items()
    }
    rows = [
        row | {f"{name}_used": getattr(link, name) for name in link.derived}
        for row, link in zip(rows, links, strict=True)
    ]
    if any(link.has_downlink for link in links):
        rows = [
            row if link.has_downlink else row | as_one_user(row)
            for row, link in zip(rows, links, strict=True)
        ]
    else:  # A compared point does not know whether another point has several users.
        rows = [{name: row[name] for name in row if not _is_about_users(name)} for row in rows]
    variables, present = {}, {name: value for row in rows for name, value in row.items()}
    described = RESULTS | DIFFERENCES
    sizes = {"user": max(link.users for link in links)}
    for name in present.keys() & AXIS_OF:
        lengths = (len(row.get(name, ())) for row in rows)
        sizes[AXIS_OF[name]] = max(sizes.get(AXIS_OF[name], 0), *lengths)
    for name in filter(present.__contains__, described):
        example, dimensions = present[name], tuple(scenario.sweep)
        if axis := AXIS_OF.get(name):
            dimensions += (axis,)
            coordinates[axis] = np.array(OWN_AXES[axis][: sizes[axis]])
            values = np.full((len(rows), sizes[axis]), np.nan)  # A point may have fewer entries.
            for line, row in zip(values, rows, strict=True):
                line[: len(row.get(name, ()))] = row.get(name, ())
        else:
            blank = "" if isinstance(example, str) else np.nan
            values = np.array([row.get(name, blank) for row in rows])
        variables[name] = (
            dimensions,
            values.reshape(scenario.shape + values.shape[1:]),
            described[name],
        )
    return xr.Dataset(variables, coordinates, provenance(scenario) | attributes)


def _is_about_users(name: str) -> bool:
    return AXIS_OF.get(name) == "user" or subject(name) == "interference"


def provenance(scenario: Scenario) -> dict[str, Any]:
    own = " and ".join(dict.fromkeys(part.key for part in scenario.own_parts))
    return ({"custom": own} if own else {}) | {
        "format_version": FORMAT_VERSION,
        "title": scenario.title,
        "scenario": scenario.to_json(),
        "seed": scenario.run.seed,
        "notices": "\n".join(scenario.notices),
        "linksim_version": __version__,
        "code_version": code_version(),
        "library_versions": _library_versions(),
        "python_version": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
    }


@functools.cache
def _library_versions() -> str:
    return ", ".join(f"{name} {metadata.version(name)}" for name in LIBRARIES)


def swept_keys(results: xr.Dataset) -> list[str]:
    """In the scenario's order."""
    return [
        str(name) for name in next(iter(results.data_vars.values())).dims if name not in OWN_AXES
    ]

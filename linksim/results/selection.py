"""Results under the run key `only`: what is kept, and what tables and plots must then show."""

import json
from collections.abc import Iterable

import xarray as xr

from ..keys.wanted import SOURCES, Wanted, subject, theory_of


def kept(results: xr.Dataset, only: tuple[str, ...]) -> xr.Dataset:
    if only:
        wanted = Wanted.of(only)
        return results[[name for name in results if str(name) in wanted]]
    # Scripts ask `"caution" in results` to learn whether there is any.
    is_empty = "caution" in results and not (results.caution != "").any()
    return results.drop_vars("caution") if is_empty else results


def left_empty(results: xr.Dataset, names: Iterable[str]) -> list[str]:
    """Notices. Whether a formula applies shows only once a point has been designed."""
    empty = " and ".join(name for name in names if name in results and not results[name].count())
    return [f"only names {empty}, which has no value at any of these points"] if empty else []


def asked_for(results: xr.Dataset) -> list[str]:
    """The results that `only` named, or their theory, each with what explains it."""
    try:
        only = json.loads(results.attrs["scenario"])["run"]["only"]
    except (LookupError, TypeError, ValueError):
        return []
    names = []
    for name in only:
        main = subject(name)
        names += [*SOURCES.get(main, ()), main, f"{main}_difference"]
        names += [name] * (not name.endswith("_stderr") or name == "bound_stderr")
    present = (name if name in results else theory_of(name) for name in names)
    return list(dict.fromkeys(name for name in present if name in results))

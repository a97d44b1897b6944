"""Scenarios from TOML files, shipped names and results, with `--set` on top."""

import json
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .. import limits
from ..errors import InputError, brief, refusal, unknown_name
from ..files.text import read_text
from ..keys.other_names import unknown_key
from ..keys.own import renewed
from ..keys.physical import superseded
from ..link import Link
from . import shipped
from .assignments import parse_assignments as parse_assignments
from .axes import is_axis
from .comparison import SCHEME, Comparison, selected
from .preset import PRESET, write_out_preset
from .run_settings import RunSettings
from .scenario import Scenario


def read_scenario(source: Any, changes: Mapping[str, Any], schemes: Any = None) -> Scenario:
    """`source` is a TOML file, a shipped name, loaded results, a `Link`, or None."""
    tables, folder = _tables(source)
    if SCHEME in tables:
        raise unknown_name("section", SCHEME, ["schemes"])
    if schemes is not None:
        tables["schemes"] = schemes
    changes = dict(changes)
    write_out_preset(tables, changes.pop(PRESET, None))
    _make_way(tables, changes)
    for name, value in changes.items():
        _change(tables, name, value)
    return (Comparison if "schemes" in tables else Scenario)(renewed(tables), folder)


def _tables(source: Any) -> tuple[dict[str, Any], Path]:
    if source is None or isinstance(source, Link):
        return {"link": source.given() if source else {}}, Path()
    if isinstance(source, str | os.PathLike):
        path, known = Path(source), shipped.scenario_files()
        if not os.path.isfile(path) and len(path.parts) == 1:
            if path.name.removesuffix(".toml") not in known:
                raise unknown_name("scenario (no such file or shipped name)", str(source), known)
            path = known[path.stem]
        return _parse_toml(path), path.parent
    if "scenario" not in getattr(source, "attrs", {}):
        raise refusal("a scenario", "must be a file, a shipped name, a Link or results", source)
    if source.attrs.get("custom"):
        raise InputError(f"these results used a script's own {source.custom}; run that script")
    return json.loads(source.attrs["scenario"]), Path()


def _parse_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, limits.SCENARIO_BYTES)
    try:
        tables = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = f": {brief(text.split(chr(10))[int(place[1]) - 1])}" if place else ""
        raise InputError(f"{path} is not valid TOML: {str(error)[:200]}{line}") from None
    if not tables:
        raise InputError(f"{path} is empty")
    return tables


def _make_way(tables: dict[str, Any], changes: Mapping[str, Any]) -> None:
    """A changed key takes over from other forms of its quantity, as in `Link.replace`."""
    sections = [tables[name] for name in ("link", "sweep") if isinstance(tables.get(name), dict)]
    keys = {name: value for section in sections for name, value in section.items()}
    for name in superseded(keys, changes):
        for section in sections:
            section.pop(name, None)


def _change(tables: dict[str, Any], name: str, value: Any) -> None:
    if name == "title":
        tables["title"] = value
        return
    if name == SCHEME and "schemes" in tables:
        tables["schemes"] = selected(tables["schemes"], value)
        return
    if name not in Link.model_fields and name not in RunSettings.model_fields:
        raise unknown_key(name, [*Link.model_fields, *RunSettings.model_fields, "title"])
    section = "run" if name in RunSettings.model_fields else "link"
    if section == "link" and is_axis(name, value):
        section = "sweep"
    elif isinstance(tables.get("sweep"), dict):
        tables["sweep"].pop(name, None)
    if isinstance(tables.setdefault(section, {}), dict):  # Otherwise `Scenario` refuses it.
        tables[section][name] = value

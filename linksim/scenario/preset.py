"""`preset` in a scenario. It is written out on reading, so results hold every key of theirs."""

import inspect
from collections.abc import Mapping
from typing import Any

from .. import presets
from ..errors import InputError, refusal, unknown_name
from ..keys.physical import superseded
from ..keys.settings import spelling

PRESET = "preset"
_BY_NAME = {name.replace("_", "-"): getattr(presets, name) for name in presets.__all__}


def write_out_preset(tables: dict[str, Any], chosen: Any = None) -> None:
    """From the top of the file or from [link], unless one is `chosen`. Other keys take over."""
    link = tables.get("link", {})
    if not isinstance(link, dict):  # `Scenario` refuses it.
        return
    given = [table.pop(PRESET) for table in (tables, link) if PRESET in table]
    if len(given) > 1:
        raise InputError("preset stands both at the top and in [link]; give only one")
    if chosen is None and not given:
        return
    keys, swept = _keys_of(given[0] if chosen is None else chosen), tables.get("sweep")
    own = link | (swept if isinstance(swept, dict) else {})
    replaced = superseded(keys, own) | own.keys()
    tables["link"] = {name: value for name, value in keys.items() if name not in replaced} | link


def _keys_of(preset: Any) -> dict[str, Any]:
    arguments = dict(preset) if isinstance(preset, Mapping) else {"name": preset}
    name = arguments.pop("name", None)
    if not isinstance(name, str):
        rule = "must be a name, or a table such as { name = 'nr-downlink', ports = 16 }"
        raise refusal(PRESET, rule, preset)
    if (function := _BY_NAME.get(spelling(name))) is None:
        raise unknown_name(PRESET, name, _BY_NAME)
    known = inspect.signature(function).parameters
    for argument in arguments.keys() - known:
        raise unknown_name(f"argument of the preset {name!r}", argument, known)
    return function(**arguments)

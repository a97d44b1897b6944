"""A scenario from whatever names one, saved results included."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..results.formats import load, results_file
from ..scenario.scenario import Scenario
from ..scenario.scenario_file import read_scenario


def open_scenario(source: Any, changes: Mapping[str, Any], schemes: Any = None) -> Scenario:
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        if os.path.exists(results_file(path)) or path.suffix.lower() in (".nc", ".json"):
            source = load(path)
    return read_scenario(source, changes, schemes)

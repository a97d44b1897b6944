"""A sample-by-sample simulator of pilot-assisted MIMO links with delayed feedback."""

import importlib
from typing import TYPE_CHECKING, Any

from . import presets
from .errors import InputError, Notice, RunError
from .version import __version__

if TYPE_CHECKING:
    from .api import bounds, compare, simulate, sweep, trace
    from .design.advice import optimize
    from .display.plots import plot
    from .display.tables.latex import latex_table
    from .keys.own import versioned
    from .link import Link
    from .model.waterfilling import waterfill
    from .results.curves import crossing, snr_gap
    from .results.formats import load, save
    from .running.channels import channels

__all__ = [
    "InputError",
    "Link",
    "Notice",
    "RunError",
    "__version__",
    "bounds",
    "channels",
    "compare",
    "crossing",
    "latex_table",
    "load",
    "optimize",
    "plot",
    "presets",
    "save",
    "simulate",
    "snr_gap",
    "sweep",
    "trace",
    "versioned",
    "waterfill",
]

# These load on first use, so that `linksim --help` waits for no numerical library.
_HOMES = {
    **dict.fromkeys(("bounds", "simulate", "sweep", "trace"), ".api"),
    **dict.fromkeys(("load", "save"), ".results.formats"),
    "Link": ".link",
    "channels": ".running.channels",
    "compare": ".api",
    "crossing": ".results.curves",
    "snr_gap": ".results.curves",
    "latex_table": ".display.tables.latex",
    "versioned": ".keys.own",
    "optimize": ".design.advice",
    "plot": ".display.plots",
    "waterfill": ".model.waterfilling",
}


if not TYPE_CHECKING:  # A checker that saw this would accept any misspelt name.

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'linksim' has no attribute {name!r}")
        return getattr(importlib.import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__

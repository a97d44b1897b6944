"""The result names, and the `xarray.Dataset` that holds them."""

import functools
import platform
from collections.abc import Sequence
from importlib import metadata
from typing import Any

import numpy as np
import xarray as xr

from ..version import __version__
from .scenario import Scenario
from .tasks import code_version

FORMAT_VERSION = 1
PROBABILITIES = np.array([0.001, 0.002, 0.005, *(np.arange(1, 100) / 100), 0.995, 0.999])
Z_95 = 1.96  # Standard errors in half of a 95 % interval.
BIT = "bit/channel use"
LIBRARIES = ("numpy", "scipy", "numba", "simpy", "xarray")

# In the order of the table: name, meaning and unit. "+" marks those that have a `_stderr` too.
_RESULTS = (
    ("rate+", "rate", BIT),
    ("lower_bound", "lower bound", BIT),
    ("upper_bound", "upper bound", BIT),
    ("bound_stderr", "standard error of the bounds", BIT),
    ("agrees", "rate agrees with the lower bound", ""),
    ("mse+", "estimation error per entry", "1"),
    ("mse_theory", "estimation error in theory", "1"),
    ("tx_power", "transmit power over noise", "1"),
    ("alpha_used", "data share of the energy", "1"),
    ("phi_used", "blind share of the data energy", "1"),
    ("pilot_length_used", "pilot length", "symbols"),
    ("blocks", "blocks measured", "1"),
    ("tx_power_stderr", "standard error of the transmit power", "1"),
    ("true_mi+", "true mutual information", BIT),
    ("true_mi_low+", "true mutual information, from below", BIT),
    ("true_mi_high+", "true mutual information, from above", BIT),
    ("true_mi_excess+", "true mutual information less the rate", BIT),
    ("bicm_rate+", "bit-wise (BICM) rate", BIT),
    ("bits_per_symbol+", "bits sent", BIT),
    ("rate_kind", "how the constellation's rate was found", ""),
    *(
        entry
        for name, meaning in (
            ("ber", "bit error rate"),
            ("ser", "symbol error rate"),
            ("outage", "outage probability"),
        )
        for entry in (
            (f"{name}+", meaning, "1"),
            (f"{name}_low", f"{meaning}, 95 % lower limit", "1"),
            (f"{name}_high", f"{meaning}, 95 % upper limit", "1"),
            (f"{name}_theory", f"{meaning} in closed form", "1"),
        )
    ),
    ("bit_errors", "bit errors", "1"),
    ("bits", "bits sent in all", "1"),
    ("symbol_errors", "symbol errors", "1"),
    ("symbols", "constellation symbols sent in all", "1"),
    ("rate_quantile", "rate of a block", BIT),
    ("report_age+", "age of the report in use", "symbols"),
    ("report_age_theory", "age of the report in theory", "symbols"),
    ("adaptive_share+", "share of data sent with a report", "1"),
    ("adaptive_share_theory", "adaptive share in theory", "1"),
    ("feedback_bits_per_symbol+", "feedback spent", "bit/symbol"),
    ("bound_kind", "how the bounds were found", ""),
    ("precision_used", "floating-point precision", ""),
    ("stopped_by", "why the point stopped", ""),
    ("error", "why the point failed", ""),
)
RESULTS: dict[str, dict[str, str]] = {}
for _marked, _meaning, _unit in _RESULTS:
    RESULTS[_marked.rstrip("+")] = {"long_name": _meaning, "units": _unit}
    if _marked.endswith("+"):
        RESULTS[f"{_marked[:-1]}_stderr"] = {
            "long_name": f"standard error of the {_meaning}",
            "units": _unit,
        }

KEY_UNITS = {
    **dict.fromkeys(("snr_db", "feedback_snr_db"), "dB"),
    **dict.fromkeys(("block_length", "pilot_length", "delay", "delay_jitter"), "symbols"),
    **dict.fromkeys(("feedback_period", "pilot_history", "pilot_lookahead"), "blocks"),
    "feedback_bits": "bit",
    "feedback_rate": "bit/symbol",
    "doppler": "cycles/symbol",
    "outage_rate": BIT,
}


def to_dataset(scenario: Scenario, rows: Sequence[dict[str, Any]], **attributes: Any) -> xr.Dataset:
    """One row for each point. A result that a point lacks is NaN, or empty text."""
    coordinates: dict[str, Any] = {
        name: (name, values, {"units": KEY_UNITS.get(name, "")})
        for name, values in scenario.coordinates().items()
    }
    variables, present = {}, {name: value for row in rows for name, value in row.items()}
    for name in filter(present.__contains__, RESULTS):
        example = present[name]
        blank = "" if isinstance(example, str) else np.full(np.shape(example), np.nan)
        values = np.array([row.get(name, blank) for row in rows])
        dimensions = (*scenario.sweep, *["probability"] * np.ndim(example))
        variables[name] = (
            dimensions,
            values.reshape(scenario.shape + values.shape[1:]),
            RESULTS[name],
        )
    if "rate_quantile" in variables:
        coordinates["probability"] = PROBABILITIES
    return xr.Dataset(variables, coordinates, provenance(scenario) | attributes)


def provenance(scenario: Scenario) -> dict[str, Any]:
    return {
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
        str(name) for name in next(iter(results.data_vars.values())).dims if name != "probability"
    ]

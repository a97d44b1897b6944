"""The words, symbols and units that stand for keys and results in figures and papers' tables."""

import re
from collections.abc import Callable
from typing import Any

import xarray as xr

from ..keys.result_names import RESULTS
from ..link import Link
from .text import setting

Escape = Callable[[str], str]

PHYSICAL_UNITS = {"kmh": "km/h", "ghz": "GHz", "khz": "kHz", "hz": "Hz", "ms": "ms", "ns": "ns"}
_UNITS_BY_ENDING = {"db": "dB", **PHYSICAL_UNITS}
# Any other name is spelt with spaces, and without an ending that gives its unit.
_WORDS = {
    "snr_db": "SNR",
    "ebn0_db": "$E_b/N_0$",
    "feedback_snr_db": "feedback SNR",
    "uplink_snr_db": "uplink SNR",
    "tx_antennas": "transmit antennas",
    "rx_antennas": "receive antennas",
    "csi": "CSI",
    "alpha": r"data share of the energy $\alpha$",
    "phi": r"blind share of the data energy $\phi$",
    "doppler": "Doppler shift",
    "doppler_hz": "Doppler shift",
    "carrier_ghz": "carrier frequency",
    "rician_k": "Rician factor $K$",
    "subband": "subband size",
    "report_history": "earlier reports",
    "gmi": "GMI",
    "rate_difference": "rate difference",
    "report_mse": "report MSE",
    "report_mse_theory": "report MSE in theory",
    "alignment": "alignment",
    "sgcs": "SGCS",
    "report_bits": "report size",
    "noise_ratio": "real over assumed noise",
    "mcs": "MCS",
    "mcs_index": "MCS index",
    "mcs_table": "MCS table",
    "target_bler": "target BLER",
    "outer_loop_step_db": "outer loop's step",
    "harq_rounds": "HARQ rounds",
    "harq_combining": "HARQ combining",
    "harq_processes": "HARQ processes",
    "goodput_agrees": "goodput agrees",
    "bler": "BLER",
    "bler_theory": "BLER in theory",
    "residual_bler": "residual BLER",
    "residual_bler_theory": "residual BLER in theory",
    "user_gain_db": "users' gains",
    "user_doppler": "users' Doppler shifts",
    "user_rate": "user's rate",
    "user_rate_theory": "user's rate in theory",
    "user_goodput": "user's goodput",
    "interference": "interference over noise",
    "interference_theory": "interference in theory",
    "fairness": "Jain's fairness index",
}
_SYMBOLS = {
    "tx_antennas": "$n_t$",
    "rx_antennas": "$n_r$",
    "block_length": "$L$",
    "pilot_length": "$L_p$",
    "correlation": r"$\rho$",
    "delay": "$d$",
    "delay_ms": "$d$",
    "alpha": r"$\alpha$",
    "phi": r"$\phi$",
    "rician_k": "$K$",
    "speed_kmh": "$v$",
    "carrier_ghz": "$f_c$",
    "doppler": "$f_D T_s$",
    "doppler_hz": "$f_D$",
}
# Link keys whose words need no introduction. Nor do the names of schemes and own parts.
_SELF_EXPLAINING = ("estimator", "fading", "modulation", "detector", "delay_profile")


def words(array: xr.DataArray, escape: Escape) -> str:
    """What a key or result is called. Our own words may hold maths; all else is escaped."""
    name, given = str(array.name), array.attrs.get("long_name")
    if name in _WORDS:
        return _WORDS[name]
    stem, _, ending = name.rpartition("_")
    spelt = (stem if stem and ending in _UNITS_BY_ENDING else name).replace("_", " ")
    return escape(given or RESULTS.get(name, {}).get("long_name") or spelt)


def unit(array: xr.DataArray) -> str:
    name = str(array.name)
    found = (
        array.attrs.get("units")
        or (Link.facts(name).unit if name in Link.model_fields else "")
        or RESULTS.get(name, {}).get("units")
        or _UNITS_BY_ENDING.get(name.rpartition("_")[2], "")
    )
    return "" if found == "1" else str(found)


def with_unit(text: str, array: xr.DataArray, escape: Escape) -> str:
    return f"{text} ({escape(unit(array))})" if unit(array) else text


def heading(array: xr.DataArray, escape: Escape) -> str:
    """
    >>> heading(xr.DataArray([3, 30], name="speed_kmh"), str)
    'speed (km/h)'
    """
    return with_unit(words(array, escape), array, escape)


def holds_names(key: xr.DataArray) -> bool:
    named = key.name not in Link.model_fields or key.name in _SELF_EXPLAINING
    return named and key.dtype.kind in "OU"


def value_label(key: xr.DataArray, escape: Escape) -> str:
    """One value of a swept key, as a legend shows it.

    >>> [value_label(xr.DataArray(20, name=name), str) for name in ("delay", "snr_db")]
    ['$d$ = 20', 'SNR = 20 dB']
    """
    name = str(key.name)
    value = escape(setting(key.item(), name))
    if holds_names(key):
        return value
    if name in ("user", "layer"):
        return f"{name} {value}"
    called = _SYMBOLS.get(name) or words(key, escape)
    if not _is_number(setting(key.item(), name)):
        return f"{called}: {value}"
    implied = name in _SYMBOLS and unit(key) not in _UNITS_BY_ENDING.values()
    counted = "subcarrier" if (value, unit(key)) == ("1", "subcarriers") else unit(key)
    return f"{called} = {value} {'' if implied else escape(counted)}".rstrip()


def in_one_phrase(labels: list[str]) -> str:
    """Several curves' labels, with the key that they begin with said once.

    >>> in_one_phrase(["$d$ = 0", "$d$ = 20", "$d$ = 96"]), in_one_phrase(["zf, 1", "ml, 1"])
    ('$d$ = 0, 20 and 96', 'zf, 1 and ml, 1')
    """
    several_keys = any(", " in label for label in labels)
    key = re.match(r".*?( = |: )", labels[0])
    if key and not several_keys and all(label.startswith(key[0]) for label in labels):
        labels = [labels[0], *(label.removeprefix(key[0]) for label in labels[1:])]
    return f"{('; ' if several_keys else ', ').join(labels[:-1])} and {labels[-1]}"


def _is_number(value: Any) -> bool:
    try:
        complex(value)  # A sweep that mixes numbers and words holds them all as text.
    except (TypeError, ValueError):
        return False
    return True

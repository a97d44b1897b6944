"""The keys in physical units, and the keys in symbols that follow from them.

    doppler = (doppler_hz, or speed * carrier / c) / symbol rate
    delay = ceil(delay_ms * symbol rate / 1000)
    block_correlation = J0(2 pi doppler L)

The last, for Gauss-Markov fading, is the correlation of Clarke's model one block apart. With
several subcarriers the default symbol rate is 14/15 of their spacing, as with NR's normal prefix.
`snr_db` follows from `ebn0_db` likewise, but by the variants, so `Link` derives it.
"""

import math
from collections.abc import Collection, Mapping
from typing import Any

from .. import limits
from ..errors import InputError, refusal
from .panels import COUNTS
from .settings import spelling
from .spellings import own_word

LIGHT_SPEED = 299_792_458.0  # m/s
J0_FIRST_ZERO = 2.404825557695773
_MOTION = ("speed_kmh", "doppler_hz")
# The physical keys that stand for a key in symbols, and what each of them needs beside it.
FORMS = {
    "doppler": _MOTION,
    "block_correlation": _MOTION,
    "delay": ("delay_ms",),
    "ack_delay": ("ack_delay_ms",),
    "feedback_period": ("feedback_period_ms",),
    "snr_db": ("ebn0_db",),
}
PARTNERS: dict[str, tuple[str, ...]] = {
    "speed_kmh": ("carrier_ghz", "symbol_rate_hz"),
    "doppler_hz": ("symbol_rate_hz",),
    **dict.fromkeys(("delay_ms", "ack_delay_ms", "feedback_period_ms"), ("symbol_rate_hz",)),
    "ebn0_db": (),
}
_MOST = {
    "doppler": limits.DOPPLER,
    "delay": limits.DELAY,
    "ack_delay": limits.DELAY,
    "feedback_period": limits.MEMORY_BLOCKS,
}


def sources(keys: Mapping[str, Any]) -> dict[str, str]:
    """For each derived key, the physical key that stands for it."""
    return {
        name: form
        for name, forms in FORMS.items()
        for form in forms
        if keys.get(form) is not None and (name != "block_correlation" or _is_gauss_markov(keys))
    }


def derive(keys: Mapping[str, Any], given: Collection[str]) -> dict[str, Any]:
    """The keys in symbols that follow from a link's valid `keys`."""
    origins = sources(keys)
    _check_forms(keys, given, origins)
    derived: dict[str, Any] = {}
    if "doppler" in origins:
        hertz = keys["doppler_hz"]
        if hertz is None:
            hertz = keys["speed_kmh"] / 3.6 * keys["carrier_ghz"] * 1e9 / LIGHT_SPEED
        derived["doppler"] = hertz / keys["symbol_rate_hz"]
    if "block_correlation" in origins:
        from scipy.special import j0

        turn = 2 * math.pi * derived["doppler"] * keys["block_length"]
        derived["block_correlation"] = float(j0(turn))
    for name, symbols in (
        ("delay", 1),
        ("ack_delay", 1),
        ("feedback_period", keys["block_length"]),
    ):
        if name in origins:
            derived[name] = whole_symbols(
                keys[f"{name}_ms"] * keys["symbol_rate_hz"] / 1000 / symbols
            )
    for name, most in _MOST.items():
        if derived.get(name, 0) > most:
            rule = f"must be at most {most:,}, and follows from {described(keys, origins[name])}"
            raise refusal(name, rule, derived[name])
    return derived


def ofdm_symbol_rate(keys: Mapping[str, Any]) -> float:
    return 14_000 * keys["subcarrier_spacing_khz"] / 15


def whole_symbols(symbols: float) -> int:
    """Rounded up, unless the excess is rounding noise, even that of single precision.

    >>> whole_symbols(0.07 * 100), whole_symbols(7.001), whole_symbols(1e-9)
    (7, 8, 1)
    """
    return math.ceil(symbols - min(2e-7 * symbols, 1e-3))


def described(keys: Mapping[str, Any], form: str) -> str:
    """
    >>> described({"delay_ms": 2.0, "symbol_rate_hz": 15e3}, "delay_ms")
    'delay_ms = 2 at symbol_rate_hz = 15000'
    """
    if form in COUNTS:
        return f"{form} = {list(keys[form])}"
    first, *partners = (f"{name} = {keys[name]:.10g}" for name in (form, *PARTNERS.get(form, ())))
    return f"{first} at {' and '.join(partners)}" if partners else first


def superseded(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> set[str]:
    """Those of `keys` that give way, since `changes` has their quantity in another form."""
    new = {name for name, value in changes.items() if value is not None}
    rivals = {count for panel, count in COUNTS.items() if panel in new}
    for name, forms in FORMS.items():
        takes_over = name != "block_correlation" or _is_gauss_markov({**keys, **changes})
        if new.intersection(forms) or (name in new and takes_over):
            rivals.update((name, *forms))
    return (rivals & keys.keys()) - changes.keys()


def _is_gauss_markov(keys: Mapping[str, Any]) -> bool:
    word = keys.get("fading")
    return isinstance(word, str) and own_word("fading", spelling(word)) == "gauss-markov"


def _check_forms(keys: Mapping[str, Any], given: Collection[str], origins: dict[str, str]) -> None:
    for name in origins:
        forms = [form for form in (name, *FORMS[name]) if form in given and keys[form] is not None]
        if len(forms) > 1:
            raise InputError(f"{' and '.join(forms)} are forms of one quantity; give only one")
    for form in origins.values():
        if missing := [name for name in PARTNERS[form] if keys[name] is None]:
            raise InputError(f"{form} needs {' and '.join(missing)}, to turn it into symbols")

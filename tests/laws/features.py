"""The features that the laws combine, and seeded links that cover every pair of them.

Each word that a key of `Link` takes is an option without being listed here, and so is each kind of
own part. `test_every_key_is_varied` fails for a new key that takes numbers, until it has values.
"""

import contextlib
import functools
import itertools
import math
import typing
from dataclasses import dataclass

import numpy as np
import xarray as xr

from helpers import normals
from laws.parts import OWN_PARTS
from linksim import InputError, Link
from linksim.keys.own import OWN_KEYS
from linksim.model.notices import idle_keys

SEED = 21
TRIES = 30  # For a link with a given pair, before the pair counts as refused or without effect.


def _antennas(keys):
    return keys["rx_antennas"], keys["tx_antennas"]


def _fixed_channel(keys, rng):
    channel = normals(rng, *_antennas(keys))
    return [channel, np.ones_like(channel), np.eye(*channel.shape)][rng.integers(3)]


def _recording(keys, rng):
    """Each entry turns at its own rate with one magnitude, so that it is no Rayleigh fading.

    Each user is 2 dB weaker than the one before.
    """
    shape = keys.get("users", 1), *_antennas(keys)
    turns = rng.random(shape) + np.arange(600)[:, None, None, None] * rng.random(shape)
    amplitudes = 10 ** (-0.1 * np.arange(shape[0]))[:, None, None]
    flat = xr.DataArray(amplitudes * np.exp(2j * np.pi * turns), dims=("block", "user", "rx", "tx"))
    if "subcarriers" not in keys:
        return flat
    delays = xr.DataArray(rng.random(shape) / 10, dims=flat.dims[1:])
    return flat * np.exp(
        -2j * np.pi * delays * xr.DataArray(range(keys["subcarriers"]), dims="tone")
    )


# A value may be a function of the keys before it, and of a generator. The first is the usual one.
SIZES = {
    "tx_antennas": [2, 1, 3, 4],
    "rx_antennas": [1, 2, 4],
    "block_length": [24, 11, 40],
    "snr_db": [10, -10, 0, 20, 35],
}
NUMBERS = {
    "users": [2, 3],
    "subcarriers": [5],
    "delay_profile": [
        "tdl-c",
        "tdl-d",
        ((0, 0), (1000, -3)),
    ],  # The others differ in numbers alone.
    "pilot_spacing": [2],
    "fading": ["cdl-c", "cdl-d"],  # Likewise.
    "tx_panel": [lambda keys, _: (keys["tx_antennas"] // 2 or 1, 1)],
    "rx_panel": [lambda keys, _: (keys["rx_antennas"] // 2 or 1, 1)],
    "travel_deg": [30],
    "sounding_length": [lambda keys, _: keys["tx_antennas"] + 1],
    "sounding_spacing": [2],
    "codebook_combination": [1],
    "ack_delay": [lambda keys, _: keys["block_length"] + 1],
    "subband": [2, 1],
    "pilot_length": [lambda keys, _: keys["tx_antennas"] + 1],
    "correlation": [0.7 + 0.2j],
    "rx_correlation": [0.8],
    "rician_k": [5],
    "assumed_doppler": [1e-4],
    "pilot_history": [1],
    "pilot_lookahead": [1],
    "delay": [
        3,
        lambda keys, _: keys["block_length"],
        lambda keys, _: 2 * keys["block_length"] + 5,
    ],
    "delay_jitter": [1, lambda keys, _: keys["block_length"]],
    "feedback_loss": [0.1],
    "feedback_snr_db": [10],
    "feedback_bits": [1, 4],
    "feedback_bit_errors": [0.05],
    "feedback_rate": [lambda keys, _: 12 * math.prod(_antennas(keys)), 1],
    "feedback_period": [2],
    "report_history": [2],
    "codebook_rank": [2],
    "max_streams": [1],
    "phi": [0.3, 0, 1],
    "alpha": [0.6],
    "user_gain_db": [lambda keys, _: tuple(range(0, -5 * keys.get("users", 1), -5))],
    "user_doppler": [lambda keys, _: tuple(np.linspace(0, 0.004, keys.get("users", 1)).tolist())],
    "uplink_snr_db": [0],
    "outage_rate": [lambda keys, _: 0.7 * math.log2(1 + 10 ** (keys["snr_db"] / 10))],
    "data_rate": [lambda keys, _: 0.7 * math.log2(1 + 10 ** (keys["snr_db"] / 10))],
    "mcs": [4, 17],
    "mcs_table": [2, 3],
    "decoder_iterations": [6],
    "rate_margin_db": [3],
    "target_bler": [0.3],
    "harq_rounds": [2],
    "harq_processes": [1],
}
# What an option needs beside it, by its key, or by its key and its word.
COMPANIONS = {
    ("fading", "gauss-markov"): {"block_correlation": 0.9},
    ("fading", "jakes"): {"doppler": 0.003},
    **{("fading", word): {"doppler": 0.003} for word in ("cdl-c", "cdl-d")},
    ("feedback_codebook", "nr-etype2"): {"codebook_combination": 2},
    ("fading", "recorded"): {"recording": _recording},
    ("fading", "none"): {"channel": _fixed_channel},
    "subcarriers": {"subcarrier_spacing_khz": 240, "delay_spread_ns": 150},
    ("selection", "fair"): {"fairness_window": 4},
    "target_bler": {"outer_loop_step_db": 4},  # A short start-up.
    **{key: {"warmup": 4} for key in ("policy", "rate_policy", "feedback_channel")},
}
# Other forms of a quantity that is varied. The law of the twins ties the physical ones to it.
OTHER_FORMS = {
    *("symbol_rate_hz", "carrier_ghz", "speed_kmh", "doppler_hz", "delay_ms", "ebn0_db"),
    *("ack_delay_ms", "feedback_period_ms"),
    *("covariance", "rx_covariance"),
}
# How often a key leaves its default, where that is to differ from the rest.
CHANCES = {"feedback": 0.85, "code": 0.65, "fading": 0.6, "stale_reports": 0.6, "users": 0.25}
CHANCES |= {"delay": 0.5, "csi": 0.4, "feedback_codebook": 0.4, "outage_rate": 0.4}
CHANCES |= dict.fromkeys(SIZES, 0.75) | dict.fromkeys((*OWN_KEYS[:3], "pilot_matrix"), 0.05)
CHANCES |= {"subcarriers": 0.15, "delay_profile": 0.9, "subband": 0.6}
CHANCES |= {"fading": 0.6, "alpha": 0.15, "measure": 0.08, "power_control": 0.08}
CHANCES |= {"tx_panel": 0.1, "rx_panel": 0.05, "sounding_length": 0.1}
USUAL_CHANCE = 0.2


def words_in(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [word for inner in typing.get_args(annotation) for word in words_in(inner)]


@functools.cache
def options():
    """By key: the values that it takes, the default or the usual one first."""
    found = dict(SIZES)
    for key, field in Link.model_fields.items():
        values = [word for word in words_in(field.annotation) if word != field.default]
        values = [] if key == "delay_profile" else [word for word in values if word[:4] != "cdl-"]
        values += NUMBERS.get(key, []) + [OwnPart(key)] * (key in OWN_KEYS)
        if values:
            found[key] = [field.default, *values]
    return found


@dataclass(frozen=True)
class OwnPart:
    key: str


@dataclass(frozen=True)
class Case:
    number: int | str
    keys: dict  # Those given.

    def __str__(self):
        shown = {
            key: getattr(value, "__name__", type(value).__name__)
            if key in OWN_KEYS and not isinstance(value, str)
            else value
            for key, value in self.keys.items()
        }
        arrays = np.ndarray | xr.DataArray
        return ", ".join(f"{k}={v!r}" for k, v in shown.items() if not isinstance(v, arrays))


def keys_of(places, rng):
    """From each key's place among its options."""
    keys = {}
    for key in sorted(
        places, key=lambda key: (key not in SIZES, key not in ("users", "subcarriers"))
    ):
        value = options()[key][places[key]]
        if places[key] or key in SIZES:
            needed = COMPANIONS.get(key, {}) | COMPANIONS.get((key, str(value)), {})
            for name, one in {key: value, **needed}.items():
                is_part = isinstance(one, OwnPart)
                keys[name] = (
                    OWN_PARTS[name] if is_part else one(keys, rng) if callable(one) else one
                )
    return keys


def pairs_in(places, link):
    """Those whose two options both act on the link."""
    idle = idle_keys(link)
    acting = [(key, place) for key, place in places.items() if key not in idle]
    return set(itertools.combinations(acting, 2))


def all_pairs(keys=None):
    singles = [(key, place) for key, values in options().items() for place in range(len(values))]
    pairs = itertools.combinations([one for one in singles if not keys or one[0] in keys], 2)
    return [(first, second) for first, second in pairs if first[0] != second[0]]


def draw_places(rng, richness):
    places = {}
    for key, values in options().items():
        chance = CHANCES.get(key, USUAL_CHANCE)
        changes = rng.random() < (chance if chance > 0.5 else chance * richness)
        places[key] = int(rng.integers(1, len(values))) if changes else 0
    if places["feedback"] and rng.random() < 0.5:  # Most features act on gain reports.
        places["feedback"] = options()["feedback"].index("gain")
    return places


def link_with(pair, rng):
    """The keys and the pairs of a link on which this pair acts, or None."""
    for attempt in range(TRIES):
        places = draw_places(rng, 1.2 if attempt < TRIES // 3 else 0.5) | dict(pair)
        for key, _ in pair:
            for name, word in ENABLERS.get(key, {}).items():
                if name not in dict(pair) and attempt % 3:
                    places[name] = options()[name].index(word)
        keys = keys_of(places, rng)
        try:
            pairs = pairs_in(places, Link(**keys))
        except InputError:
            continue
        if pair in pairs:
            return keys, pairs
    return None


# What makes a rare key act. These only spare tries.
ENABLERS = {
    "assumed_doppler": {"fading": "jakes", "csi": "estimated", "estimator": "lmmse"},
    "recording_scale": {"fading": "recorded"},
    "recording_phase": {"fading": "recorded"},
    "uplink_snr_db": {"feedback": "reciprocal", "rx_antennas": 1, "csi": "estimated"},
    "stream_power": {"feedback": "covariance"},
    "codebook_rank": {"feedback": "gain", "feedback_codebook": "dft"},
    "feedback_bit_errors": {"feedback": "gain", "feedback_bits": 4},
    "report_history": {"stale_reports": "predict"},
    "harq_combining": {"code": "capacity", "harq_rounds": 2},
    "phi": {"feedback": "gain", "delay": 3, "stale_reports": "discard"},
    **{key: {"code": "nr-ldpc"} for key in ("mcs", "mcs_table", "decoder_iterations")},
    **{key: {"users": 2, "feedback": "gain"} for key in ("precoding", "selection", "user_gain_db")},
    "user_doppler": {"users": 2, "fading": "jakes"},
    **{key: {"subcarriers": 5} for key in ("delay_profile", "pilot_spacing")},
    "subband": {"subcarriers": 5, "feedback": "gain"},
    "power_control": {"feedback": "gain"},
    **{key: {"fading": "cdl-c"} for key in ("antenna_pattern", "travel_deg")},
    "sounding_length": {"pilots": "dedicated", "csi": "estimated"},
    "sounding_spacing": {"pilots": "dedicated", "csi": "estimated", "subcarriers": 5},
    "codebook_combination": {
        "feedback": "gain",
        "feedback_codebook": "nr-etype2",
        "tx_antennas": 4,
    },
    "predict_at": {"stale_reports": "predict"},
    "pilots": {"csi": "estimated"},
    "tx_panel": {"tx_antennas": 4},
    "rx_panel": {"rx_antennas": 2},
}


def cases(keys=None):
    """Links, until every pair of these keys' options, or of all, is in one or was not found."""
    rng, covered, numbers = np.random.default_rng(SEED), set(), itertools.count()
    pairs = all_pairs(keys)
    for place in rng.permutation(len(pairs)):
        if pairs[place] not in covered and (found := link_with(pairs[place], rng)):
            covered |= found[1]
            yield Case(next(numbers), found[0])


# Features that meet in one place of the simulator. Their links run in every test session.
_PAIR = {"users": 2, "feedback": "gain", "rx_antennas": 2}
_BAND = {"subcarriers": 5, "delay_profile": "tdl-c", "subband": 2}
_LOOP = {"feedback": "gain", "pilots": "dedicated", "feedback_period": 2}
JOINED = (
    _PAIR | {"fading": "recorded", "recording_scale": "block"},
    _PAIR | {"fading": OwnPart("fading")},
    _PAIR | {"rx_correlation": 0.8},
    _PAIR | {"fading": "gauss-markov", "stale_reports": "predict", "report_history": 2},
    _PAIR | {"code": "capacity", "rate_policy": OwnPart("rate_policy")},
    _PAIR | {"code": "capacity", "selection": "greedy"},
    _PAIR | {"code": "capacity", "feedback_loss": 0.1, "stale_reports": "discard"},
    {"feedback": "gain", "code": "capacity", "feedback_channel": OwnPart("feedback_channel")},
    {"feedback": "reciprocal", "rx_antennas": 1, "tx_antennas": 4, "correlation": 0.7 + 0.2j},
    _PAIR | _BAND | {"code": "nr-ldpc", "selection": "fair"},
    _BAND | {"feedback": "gain", "power_control": "band", "code": "capacity", "harq_rounds": 2},
    _BAND | {"feedback": "reciprocal", "rx_antennas": 1, "fading": "jakes"},
    {"subcarriers": 5, "fading": "recorded", "blind_scheme": "alamouti", "pilot_spacing": 2},
    {"fading": "recorded", "estimator": OwnPart("estimator"), "pilot_history": 1},
    _PAIR | _LOOP | {"code": "capacity", "harq_rounds": 2, "quality_report": "cqi"},
    _BAND | _LOOP | {"tx_antennas": 4, "feedback_codebook": "nr-etype2", "code": "nr-ldpc"},
    _LOOP | {"fading": "cdl-c", "stale_reports": "predict", "predict_at": "receiver"},
)


def joined_cases():
    """For each of `JOINED`, a link on which all its keys act, with a few more features."""
    for number, wanted in enumerate(JOINED):
        rng = np.random.default_rng([SEED, number])
        places = {key: options()[key].index(value) for key, value in wanted.items()}
        for _ in range(10 * TRIES):
            keys = keys_of(draw_places(rng, 0.4) | places, rng)
            with contextlib.suppress(InputError):
                if not wanted.keys() & idle_keys(Link(**keys)).keys():
                    yield Case(f"joined-{number}", keys)
                    break
        else:
            raise AssertionError(f"no link has {wanted}")

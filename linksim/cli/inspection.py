"""`linksim inspect`: what a file holds, and the lines that put it in a scenario."""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, unknown_name
from ..files.arrays import Found, find_in_file, opened, take_axes
from ..files.contents import choose
from ..files.headings import Table
from ..files.layout import BY_TONE
from ..files.readings import Reading, UnclearLayout
from ..keys.arrays import ARRAY_KEYS, antenna_sizes, given_array
from ..model.fading import common_phase, path_loss
from ..model.fading.recorded import strongest_tone

MOST_ARRAYS = 20
MOST_USERS = 8
_HOLDS_PATHS = re.compile(r"(?<![a-z])(coeff|paths?|taps?|cir)(?![a-z])", re.IGNORECASE)


def describe_file(
    path: Path, variable: str | None, key: str | None, keys: dict[str, Any]
) -> Iterator[str]:
    if key is not None and key not in ARRAY_KEYS:
        raise unknown_name("key for a file", key, ARRAY_KEYS)
    names: list[str | None] = [None]
    with opened(path) as contents:
        if isinstance(contents, Table):
            lines = [f"a table of {contents.shape[0]} rows and {contents.shape[1]} columns"]
        else:
            listed = {name: entry for name, entry in contents.items() if not entry.is_piece}
            lines = [
                f"{name or 'one array'}: {' x '.join(map(str, entry.shape))} {entry.kind}"
                for name, entry in listed.items()
            ]
            names = [name or None for name, entry in listed.items() if math.prod(entry.shape) > 1]
            if variable is not None or not names:
                names = [choose(path.name, contents, variable) or None]
    yield f"{path} holds"
    yield from (f"  {line}" for line in lines)
    for name in names[:MOST_ARRAYS]:
        yield ""
        try:
            yield from _describe_array(path, name, key, keys)
        except InputError as error:
            if len(names) == 1:
                raise
            yield f"{name}: {error}"
    if len(names) > MOST_ARRAYS:
        yield "\nName any other array with --variable."


def _describe_array(
    path: Path, name: str | None, key: str | None, keys: dict[str, Any]
) -> Iterator[str]:
    found = find_in_file(path, name)
    key = key or _likely_key(found)
    source = {"file": str(path.resolve())} | ({"variable": name} if name else {})
    try:
        readings = [take_axes(found, ARRAY_KEYS[key][0], {}, antenna_sizes(key, keys)).reading]
    except UnclearLayout as error:
        if not (readings := error.readings):
            raise
        yield f"{name or path.name} has no clear layout as a {key}. Only you know which is right:"
        if key == "recording" and "users" not in keys and len(readings[0].stored) > 3:
            yield "If an axis counts users, say how many with --users."
        if _HOLDS_PATHS.search(name or path.stem) and any("path" in r.stored for r in readings):
            yield "Its name suggests paths, as in QuaDRiGa's coeff: [rx, tx, path, snapshot]."
            readings = sorted(readings, key=lambda reading: "path" not in reading.stored)
    for reading in readings:
        needed = keys | reading.keys
        array = given_array(
            key, source | {"axes": reading.stored, "select": reading.select}, needed
        )
        yield str(array.notice)
        if key == "recording":
            yield from (f"  {line}" for line in _statistics_by_user(array.original))
        choices = {"Under [link], paste:": reading}
        if reading.plays_tones:
            one_tone = replace(reading, select=reading.select | {"tone": 0})
            choices = {"To play all tones as subcarriers, under [link], paste:": reading}
            choices = {} if keys.get("subcarriers") == 1 else choices
            if keys.get("subcarriers", 1) == 1:
                choices["To play one tone, under [link], paste:"] = one_tone
        for heading, choice in choices.items():
            yield f"  {heading}"
            yield from (f"    {line}" for line in _scenario_lines(key, source, choice, needed))


def _likely_key(found: Found) -> str:
    """A Hermitian matrix is a covariance."""
    try:
        matrix = take_axes(found, ARRAY_KEYS["covariance"][0], {}, {}).values
    except InputError:
        return "recording"
    is_square = matrix.shape[0] == matrix.shape[1]
    is_hermitian = is_square and abs(matrix - matrix.conj().T).max() <= 1e-3 * abs(matrix).max()
    return "covariance" if is_hermitian else "recording"


def _scenario_lines(
    key: str, source: dict[str, str], reading: Reading, keys: dict[str, Any]
) -> Iterator[str]:
    yield from {"recording": ['fading = "recorded"'], "channel": ['fading = "none"']}.get(key, [])
    yield from (f"{name} = {value}" for name, value in keys.items())
    entries = ", ".join(f"{n} = {json.dumps(v, ensure_ascii=False)}" for n, v in source.items())
    yield f"{key} = {{ {entries}, {reading.entries()} }}"


def _statistics_by_user(channels: np.ndarray) -> Iterator[str]:
    if channels.ndim < len(BY_TONE):
        channels = channels.reshape(len(channels), -1, 1, *channels.shape[-2:])
    users = channels.swapaxes(0, 1)
    for user, one in enumerate(users[:MOST_USERS]):
        yield from (f"user {user}: {line}" if len(users) > 1 else line for line in _statistics(one))
    if len(users) > MOST_USERS:
        yield f"and {len(users) - MOST_USERS} more users"


def _statistics(channels: np.ndarray) -> Iterator[str]:
    """Of [block, tone, rx, tx]. Path loss and a common phase are looked for at one tone."""
    powers = (abs(channels) ** 2).mean(axis=(1, 2, 3))
    levels = 10 * np.log10(powers[powers > 0])
    channels = channels / math.sqrt(powers.mean())
    flat = channels[:, (tone := strongest_tone(channels))]
    measured, fading = path_loss.spread_db(flat)
    where = f" at tone {tone}" if channels.shape[1] > 1 else ""
    yield (
        f"power: mean {10 * math.log10(powers.mean()):.1f} dB; blocks from {levels.min():.1f} to "
        f"{levels.max():.1f} dB, standard deviation {measured:.1f} dB{where} "
        f"(fading: {fading:.1f} dB)"
    )
    neighbours = {"blocks": 0, "subcarriers": 1, "rx antennas": 2, "tx antennas": 3}
    correlations = [
        f"{name} {_correlation(np.moveaxis(channels, axis, 0)):.3f}"
        for name, axis in neighbours.items()
        if channels.shape[axis] > 1
    ]
    yield f"correlation of neighbours, in magnitude: {', '.join(correlations) or 'there are none'}"
    yield from filter(None, [path_loss.spread_remark(flat), common_phase.phase_remark(flat)])


def _correlation(values: np.ndarray) -> float:
    size = np.linalg.norm(values[:-1]) * np.linalg.norm(values[1:])
    return float(abs(np.vdot(values[:-1], values[1:])) / size) if size else 0.0

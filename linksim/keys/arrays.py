"""The arrays that a link can hold: covariances, a codebook, a fixed channel and a recording."""

import functools
import hashlib
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError, refusal, unknown_name
from ..files.arrays import find_in_file, find_in_object, take_axes
from ..files.layout import BY_TONE, BY_USER
from .panels import COUNTS
from .settings import spelling
from .spellings import own_word

ROUNDING = 1e-4  # Entries given to four digits still make a covariance.
COARSEST_ROUNDING = 5e-3  # Entries given to two decimals are repaired.
_TABLE_ENTRIES = ("file", "values", "variable", "axes", "select")


@dataclass(frozen=True)
class GivenArray:
    """A user's array, checked and scaled. Equal arrays are equal keys, whatever their source."""

    key: str
    digest: str
    values: np.ndarray = field(compare=False)
    original: np.ndarray = field(compare=False)
    source: dict[str, Any] | None = field(compare=False)  # Where it was read from.
    label: str = field(compare=False)
    notice: str | None = field(compare=False)
    user: int | None = None  # In one user's link: which user of a recording it plays.

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype, copy=copy)

    def __repr__(self) -> str:
        return f"<{self.label}>"


def read_given_arrays(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Link keys with their arrays read, and the counts of antennas and users that those imply."""
    by_panel = {count for name, count in COUNTS.items() if _is_given(keys.get(name))} - set(keys)
    keys = dict(keys)
    for name in ARRAY_KEYS.keys() & keys.keys():
        keys[name] = given_array(name, keys[name], keys)
    word = own_word("fading", spelling(str(keys.get("fading", ""))))
    for name, fading in (("recording", "recorded"), ("channel", "none")):
        if keys.get(name) is not None and word == fading:
            keys.setdefault("rx_antennas", keys[name].values.shape[-2])
            keys.setdefault("tx_antennas", keys[name].values.shape[-1])
            if keys[name].values.ndim >= len(BY_USER):
                keys.setdefault("users", keys[name].values.shape[1])
            if keys[name].values.ndim == len(BY_TONE):
                keys.setdefault("subcarriers", keys[name].values.shape[2])
    if keys.get("rx_covariance") is not None:
        keys.setdefault("rx_antennas", len(keys["rx_covariance"].values))
    if keys.get("covariance") is not None:
        keys.setdefault("tx_antennas", len(keys["covariance"].values))
    if isinstance(keys.get("feedback_codebook"), GivenArray):
        keys.setdefault("tx_antennas", keys["feedback_codebook"].values.shape[1])
    return {name: value for name, value in keys.items() if name not in by_panel}


def _is_given(value: Any) -> bool:
    return value is not None and not (isinstance(value, str) and spelling(value) == "none")


def antenna_sizes(name: str, keys: Mapping[str, Any]) -> dict[str, int]:
    """The lengths of an array's axes that other keys state."""
    sizes = {
        "rx": keys.get("rx_antennas"),
        "tx": keys.get("tx_antennas"),
        "user": keys.get("users"),
        "tone": keys.get("subcarriers"),
    }
    if keys.get("codebook_rank") != 1:  # Saved scenarios state that default for any codebook.
        sizes["stream"] = keys.get("codebook_rank")
    axes = BY_TONE if name == "recording" else ARRAY_KEYS[name][0]
    return {
        axis: int(size)
        for axis, size in sizes.items()
        if axis in axes and isinstance(size, int | np.integer) and size > 0
    }


def given_array(
    name: str, value: Any, keys: Mapping[str, Any], folder: Path = Path(), label: str | None = None
) -> Any:
    """Read `value`: an array, a file name, or a file table."""
    if not _is_given(value):
        return None
    if isinstance(value, GivenArray) and value.key == name:
        return value
    if name == "feedback_codebook" and isinstance(value, str) and _is_word(value):
        return value
    axes, prepare = ARRAY_KEYS[name]
    table = _file_table(name, value, folder)
    source = table if "file" in table else None
    sizes = antenna_sizes(name, keys)
    if "part" not in str(table.get("axes")):  # Only a packing needs its rank stated.
        sizes.pop("stream", None)
    place = ""
    try:
        if source:
            found = find_in_file(Path(source["file"]), source.get("variable"))
            place = f"in {found.name}, " if found.name else ""
        else:
            found = find_in_object(table["values"])
        arranged = take_axes(found, axes, table, sizes)
    except InputError as error:
        hint = ". For an array, the table is {'values': array, 'axes': ...}"
        needs_hint = not source and "file table" in str(error)
        raise InputError(f"{name}: {place}{error}{hint * needs_hint}") from None
    original = arranged.values
    if max(original.shape[-2:]) > limits.ANTENNAS:
        rule = f"must have at most {limits.ANTENNAS} antennas a side, in the order {list(axes)}"
        raise refusal(name, rule, original.shape)
    largest = max(abs(original.real).max(), abs(original.imag).max())
    if not 1e-150 < largest < 1e150:
        raise refusal(name, "must have a largest entry between 1e-150 and 1e150", float(largest))
    original = np.ascontiguousarray(original) + 0.0  # Drops negative zeros, for the digest.
    values, remarks = prepare(original)
    values.flags.writeable = False
    digest = hashlib.sha256(str(original.shape).encode() + original.tobytes()).hexdigest()
    label = label or (Path(source["file"]).name if source else f"array {digest[:6]}")
    if source or found.dims or found.is_list or name == "recording":
        origin = f"{found.name} in {label}" if found.name else label
        remarks.insert(0, f"{name}: read {origin}, {arranged.account}")
    return GivenArray(
        name, digest, values, original, source, str(label), "; ".join(remarks) or None
    )


def _is_word(text: str) -> bool:
    """As the name of a built-in codebook is, and a file's is not."""
    return spelling(text).replace("-", "").isalnum()


def _file_table(name: str, value: Any, folder: Path) -> dict[str, Any]:
    if isinstance(value, str | os.PathLike):
        value = {"file": value}
    if not isinstance(value, Mapping):
        return {"values": value}
    for entry in value.keys() - set(_TABLE_ENTRIES):
        raise unknown_name(f"entry of {name}", entry, _TABLE_ENTRIES)
    if "values" in value:
        if value.keys() & {"file", "variable"}:
            raise InputError(f"{name} takes values or a file, not both")
        return dict(value)
    if not isinstance(value.get("file"), str | os.PathLike):
        raise refusal(name, "must name its file", value)
    return {**value, "file": os.path.abspath(folder / os.path.expanduser(value["file"]))}


def _covariance(name: str, antennas: str, matrix: np.ndarray) -> tuple[np.ndarray, list[str]]:
    size = len(matrix)
    if matrix.shape != (size, size):
        raise refusal(name, "must be square", matrix.shape)
    scale = abs(matrix).max()
    asymmetry = abs(matrix - matrix.conj().T)
    if asymmetry.max() > 10 * ROUNDING * scale:
        i, j = np.unravel_index(asymmetry.argmax(), matrix.shape)
        raise InputError(
            f"{name} is not Hermitian: row {i + 1}, column {j + 1} holds {matrix[i, j]:g}, "
            f"which is not the conjugate of {matrix[j, i]:g}"
        )
    gains, modes = np.linalg.eigh((matrix + matrix.conj().T) / (2 * scale))
    remarks = []
    if gains[0] < -ROUNDING * max(size, 5):
        remarks.append(
            f"{name} was repaired: the eigenvalue {gains[0] * scale:.2g}, which the rounding "
            "of its entries explains, was raised to 0"
        )
    if remarks and gains[0] < -size * _rounding(matrix):
        raise InputError(
            f"{name} is not positive semidefinite: it has the eigenvalue {gains[0] * scale:.4g}"
        )
    gains = gains.clip(min=0)
    trace = np.trace(matrix).real
    if abs(trace / size - 1) > ROUNDING:
        remarks.append(f"{name} was rescaled from trace {trace:.4g} to {antennas} = {size}")
    return (modes * (gains * size / gains.sum())) @ modes.conj().T, remarks


def _rounding(matrix: np.ndarray) -> float:
    """How far its last decimal may have moved an entry, over the largest entry."""
    scale = abs(matrix).max()
    for decimals in range(2, 12):
        if abs(matrix - matrix.round(decimals)).max() < 1e-7 * scale:
            return min(0.5 * 10.0**-decimals / scale, COARSEST_ROUNDING)
    return 0.0


def _codebook(codewords: np.ndarray) -> tuple[np.ndarray, list[str]]:
    if len(codewords) > limits.CODEWORDS:
        rule = f"must have at most {limits.CODEWORDS} codewords"
        raise refusal("feedback_codebook", rule, len(codewords))
    norms = np.linalg.norm(codewords, axis=(1, 2), keepdims=True)
    if not norms.all():
        raise InputError(f"feedback_codebook: codeword {norms.argmin() + 1} is zero")
    return codewords / norms, []


def _recording(channels: np.ndarray) -> tuple[np.ndarray, list[str]]:
    power = np.vdot(channels, channels).real / channels.size
    remarks = []
    if not channels.imag.any():
        remarks.append(
            "all entries are real: if an axis holds real and imaginary parts, name it 'part' in "
            "axes, and if columns do, head them re and im"
        )
    if abs(power - 1) > 1e-9:
        remarks.append(f"recording was scaled from mean power {power:.4g} to 1")
    if channels.ndim >= len(BY_USER) and channels.shape[1] > 1:
        remarks.append(_user_powers(channels / np.sqrt(power)))
    return channels / np.sqrt(power), remarks


def _user_powers(channels: np.ndarray) -> str:
    with np.errstate(divide="ignore"):
        levels = 10 * np.log10((abs(channels) ** 2).mean(axis=(0, *range(2, channels.ndim))))
    if levels.min() < -limits.SNR_DB:
        raise InputError(
            f"recording: user {levels.argmin()}, counting from 0, has no channel within "
            f"{limits.SNR_DB} dB of the mean power. Remove it"
        )
    return f"the users keep their mean powers, from {levels.min():+.1f} to {levels.max():+.1f} dB"


Prepare = Callable[[np.ndarray], tuple[np.ndarray, list[str]]]
ARRAY_KEYS: dict[str, tuple[tuple[str, ...], Prepare]] = {
    "covariance": (("row", "column"), functools.partial(_covariance, "covariance", "tx_antennas")),
    "rx_covariance": (
        ("row", "column"),
        functools.partial(_covariance, "rx_covariance", "rx_antennas"),
    ),
    "channel": (("rx", "tx"), lambda matrix: (matrix, [])),
    "feedback_codebook": (("codeword", "tx", "stream"), _codebook),
    "recording": (("block", "rx", "tx"), _recording),
}

"""Recognises, by their content, the files of a linksim that kept no record of what it wrote."""

import contextlib
import json
import re
import struct
import zipfile
from collections.abc import Iterable
from pathlib import Path

import xarray as xr

from ..errors import InputError
from ..files.owned import OwnedFiles, is_plain_file
from ..results.formats import ENCODERS, load
from ..results.matlab_text import HEADER_BYTES, with_wide_text

MANIFEST = "manifest.json"
TABLES = {f"results{suffix}": encode for suffix, encode in ENCODERS.items()}
_PLOTS = ("rate", "mse", "true_mi", "bicm_rate", "ber", "ser", "outage", "rate_quantile")
# Whole Matplotlib files at our resolution (110 dpi) or width (7.6 inches).
_LOOKS = {
    ".png": rb"\x89PNG.{,80}Matplotlib.{,80}pHYs\0\0\x10\xeb.*IEND.{4}",
    ".pdf": rb"%PDF(?=.*/MediaBox \[ 0 0 547\.2 )(?=.*/Creator \(Matplotlib).*%%EOF\n",
    ".svg": rb'<\?xml.{,400} width="547\.2pt".{,800}Matplotlib.*</svg>\r?\n',
    ".csv": rb"[ -~]+\r\n(?:[^\r\n]*\r\n)+",
}


def adopt_run(files: OwnedFiles) -> None:
    if MANIFEST not in files.recorded() and _is_manifest(files.folder / MANIFEST):
        plots = [f"{name}.{ending}" for name in _PLOTS for ending in ("png", "pdf", "svg")]
        files.adopt([MANIFEST, *_tables(files.folder), *lookalikes(files.folder, plots)])


def adopt_trace(files: OwnedFiles, name: str) -> None:
    if name in files.recorded() or not is_plain_file(path := files.folder / name):
        return
    try:
        with zipfile.ZipFile(path) as archive:
            arrays = {entry.removesuffix(".npy") for entry in archive.namelist()}
    except zipfile.BadZipFile:
        return
    if arrays >= {"format_version", "scenario", "pilot_length", "event_time"}:
        beside = [
            f"{path.stem}-{end}" for end in ("events.csv", "timeline.png", "constellation.png")
        ]
        files.adopt([name, *lookalikes(files.folder, beside)])


def lookalikes(folder: Path, names: Iterable[str]) -> list[str]:
    return [
        name
        for name in names
        if is_plain_file(path := folder / name)
        and re.fullmatch(_LOOKS[path.suffix], path.read_bytes(), re.DOTALL)
    ]


def _is_manifest(path: Path) -> bool:
    with contextlib.suppress(ValueError, TypeError):
        keys = {"format_version", "kind", "run", "points"}
        return is_plain_file(path) and set(json.loads(path.read_bytes())) == keys
    return False


def _tables(folder: Path) -> list[str]:
    """The most tables that hold the same results. One that differs has been edited."""
    paths = [folder / name for name in TABLES if is_plain_file(folder / name)]
    loaded = {}
    for path in paths:
        with contextlib.suppress(InputError):
            loaded[path] = load(path)

    def holds(path: Path, results: xr.Dataset) -> bool:
        if path.suffix == ".nc":
            return path in loaded and loaded[path].identical(results)
        return _comparable(path, path.read_bytes()) == _comparable(path, TABLES[path.name](results))

    groups = [[path.name for path in paths if holds(path, results)] for results in loaded.values()]
    return max(groups, key=len, default=[])


def _comparable(path: Path, content: bytes) -> bytes:
    """The content, less what differs between releases: the encoding of text and of verdicts."""
    if path.suffix == ".mat":
        with contextlib.suppress(struct.error, ValueError):
            return with_wide_text(content[HEADER_BYTES:])
    if path.suffix == ".csv":
        return content.replace(b",true", b",1.0").replace(b",false", b",0.0")
    return content

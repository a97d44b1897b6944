"""A point's finished replications, as one JSON file that is named after what they depend on."""

import contextlib
import hashlib
import json
import secrets
import weakref
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numba
import numpy as np

from ..files.atomic import remove_partials, write_atomically
from ..keys.own import OwnPart
from ..model.plan import Choice
from ..scenario.run_settings import RunSettings
from ..sim.meters.tally import Tally
from ..version import code_version
from .fingerprint import fingerprint
from .point import Point
from .tasks import Prepared

FORMAT_VERSION = 1
# (folder, an own part's fingerprint after a run) -> its fingerprint before that run.
_BEGAN_AS: dict[tuple[Path, str], str] = {}


class Checkpoints:
    def __init__(self, folder: Path, parts: list[OwnPart]) -> None:
        self._folder = folder
        self._parts = {part for part in parts if part.key != "bound"}
        # Taken once, since a part may count its calls or fill a cache as it runs.
        self._fingerprints = {part: _BEGAN_AS.get(now, now[1]) for part, now in self._states()}
        self._files: weakref.WeakKeyDictionary[Point, tuple[Path, object]] = (
            weakref.WeakKeyDictionary()
        )

    def note_end(self) -> None:
        """Record the parts' final fingerprints, so that their new state does not stop a resume."""
        _BEGAN_AS.update({now: self._fingerprints[part] for part, now in self._states()})

    def _states(self) -> list[tuple[OwnPart, tuple[Path, str]]]:
        return [(part, (self._folder.absolute(), fingerprint(part.value))) for part in self._parts]

    def tidy(self) -> None:
        remove_partials(self._folder)

    def restore(self, point: Point) -> None:
        """Resume the point if this run would have done the stored work too.

        Otherwise that work stays for the longer run that made it, and this one gets its own file.
        """
        run = point.run
        subject = point.subject, run.seed, run.precision, sorted(run.wanted.names), run.sampling
        parts = (part for link in point.links for part in link.own_parts.values())
        own = [self._fingerprints[part] for part in parts if part.key != "bound"]
        subject_and_code = (*subject, *own, code_version(), np.__version__, numba.__version__)
        rule = run.blocks, run.tolerance, run.min_errors, run.max_blocks
        for identity in (subject_and_code, (*subject_and_code, rule)):
            path = self._folder / f"{hashlib.sha256(repr(identity).encode()).hexdigest()[:24]}.json"
            try:
                prepared, tally, folded, earlier = _unpack(content := _verified(path))
            except (OSError, ValueError, LookupError, TypeError):  # Absent or damaged: redo it.
                _set_aside(path)
                break
            if point.could_have_reached(tally, folded, earlier):
                point.resume(prepared, tally, folded, content.get("expected"))
                break
        self._files[point] = path, _progress(point) if point.prepared else None

    def save(self, point: Point) -> None:
        path, saved = self._files[point]
        if point.prepared is None or _progress(point) == saved:
            return
        content = {
            "format_version": FORMAT_VERSION,
            "run": {**dict(point.run), "blocks": point.run.fewest_blocks},
            **_packed(point.prepared),
            "expected": _plain(point.expected),
            "replications": point.folded,
            "tally": {name: values.tolist() for name, values in point.tally.items()},
        }
        content["checksum"] = _checksum(content, path)
        write_atomically(path, json.dumps(content).encode())
        self._files[point] = path, _progress(point)


def _progress(point: Point) -> tuple[int, bool]:
    return point.folded, point.expected is not None


def read_checkpoint(path: Path) -> tuple[Any, Tally, int, RunSettings]:
    """Also opens the files of a release that wrote no checksum, from which no run resumes."""
    content = json.loads(path.read_bytes())
    return _unpack(_verified(path) if "checksum" in content else content)


def _checksum(content: dict[str, Any], path: Path) -> str:
    """Includes the file's name, so that a checkpoint copied to another point is rejected."""
    return hashlib.sha256(json.dumps([path.name, content]).encode()).hexdigest()


def _verified(path: Path) -> dict[str, Any]:
    content = dict(json.loads(path.read_bytes()))
    if content.pop("checksum") != _checksum(content, path):
        raise ValueError(f"{path} has changed since it was written")
    return content


def _set_aside(path: Path) -> None:
    """Rename a damaged checkpoint, which may be a user's edit, rather than overwrite it."""
    with contextlib.suppress(OSError):
        path.rename(path.with_suffix(f".{secrets.token_hex(4)}.damaged"))


def _packed(prepared: Prepared | list[Prepared]) -> dict[str, Any]:
    if isinstance(prepared, list):
        return {"schemes": [_packed(scheme) for scheme in prepared]}
    return {"choice": asdict(prepared.choice), "theory": prepared.row}


def _plain(rows: Any) -> Any:
    """A row, a list of rows or None, with arrays turned into lists for JSON."""
    if isinstance(rows, list):
        return [_plain(row) for row in rows]
    return rows and {
        name: v.tolist() if isinstance(v, np.ndarray) else v for name, v in rows.items()
    }


def _prepared(content: dict[str, Any]) -> Any:
    if "schemes" in content:
        return [_prepared(scheme) for scheme in content["schemes"]]
    choice = Choice(**{**content["choice"], "shares": tuple(content["choice"]["shares"])})
    return Prepared(choice, content["theory"])


def _unpack(content: dict[str, Any]) -> tuple[Any, Tally, int, RunSettings]:
    if content["format_version"] != FORMAT_VERSION:
        raise ValueError("unknown format")
    tally = Tally({name: np.array(values) for name, values in content["tally"].items()})
    run = RunSettings(**content["run"])
    return _prepared(content), tally, content["replications"], run

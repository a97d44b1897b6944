"""A script's own part of a link: a function or object, held as the value of a key."""

import contextlib
import hashlib
import inspect
import uuid
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..errors import InputError, refusal

OWN_KEYS = (
    "policy",
    "feedback_channel",
    "report_coder",
    "estimator",
    "pilot_matrix",
    "fading",
    "bound",
    "rate_policy",
)


@dataclass(frozen=True)
class OwnPart:
    """Nothing tells whether two functions do the same, so a part equals only its own copies."""

    value: Any = field(compare=False)
    name: str
    key: str = ""
    version: str | None = None
    identity: uuid.UUID = field(default_factory=uuid.uuid4)
    user: int | None = None  # In one user's link, for a fading process that asks which it is.

    @property
    def digest(self) -> str:
        """What names it in a folder. Its checkpoints also depend on its fingerprint."""
        return f"own {self.name} {self.version}"

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        with self.named_in_errors():
            return self.value(*arguments, **named)

    def ask(self, function: Callable[..., Any], *arguments: Any, **offered: Any) -> Any:
        """Call one of its functions, adding those of `offered` that it has a parameter for."""
        asked = offered.keys() & open_parameters(function, len(arguments))
        with self.named_in_errors():
            return function(*arguments, **{name: offered[name] for name in asked})

    def array(self, value: Any, rule: str, *shapes: tuple[int, ...]) -> np.ndarray:
        """What it gave as a complex array, which must be finite and have one of these shapes."""
        rule = f"{rule} of shape {' or '.join(map(str, shapes))}"
        if (values := _numbers(value)) is None:
            raise self.refusal(rule, value)
        if values.shape not in shapes:
            raise self.refusal(rule, values.shape)
        if not np.isfinite(values).all():
            raise self.refusal(rule, complex(values[~np.isfinite(values)][0]))
        return values

    def matrix(self, value: Any, rows: int, subcarriers: int) -> np.ndarray:
        """Likewise for a matrix with any number of columns, or one for each of several tones."""
        values, shapes = _numbers(value), [(rows,), *[(subcarriers, rows)] * (subcarriers > 1)]
        if values is None or values.shape[:-1] not in shapes:
            rule = f"must be a matrix with tx_antennas = {rows} rows"
            rule += f", or {subcarriers} of them, one for each subcarrier" if shapes[1:] else ""
            raise self.refusal(rule, value if values is None else values.shape)
        return self.array(values, "must be a finite matrix", values.shape)

    @contextlib.contextmanager
    def named_in_errors(self) -> Iterator[None]:
        """An exception keeps its type, for the script that catches it."""
        try:
            yield
        except Exception as error:
            error.add_note(f"raised in your {self.key} {self.name!r}")
            raise

    def refusal(self, rule: str, value: object) -> InputError:
        return InputError(f"{refusal(self.key, rule, value)} from {self.name!r}")

    def __repr__(self) -> str:
        return f"<{self.name}>"


def open_parameters(function: Callable[..., Any], given: int) -> list[str]:
    """Those after the first `given` that have no default, or None."""
    try:
        later = list(inspect.signature(function).parameters.values())[given:]
    except ValueError:  # Some compiled functions have no signature.
        return []
    return [each.name for each in later if each.default is each.empty or each.default is None]


def versioned(part: Any, version: str | int) -> OwnPart:
    """Label your own part, so that a run with it can resume.

    A change to its code or data is noticed. Change the label when something else changes, such as
    a file that it reads.

    >>> versioned(abs, 2).version
    '2'
    """
    if not isinstance(version, str | int) or version == "":
        raise refusal("version", "must be a label, such as 'v2'", version)
    return replace(_wrapped(part), version=str(version))


def own_part(key: str, value: Any, name: str | None = None) -> Any:
    """`value` as a part for this key. None and words stand for built-in variants, and stay."""
    if value is None or isinstance(value, str):
        return value
    part = _wrapped(value)
    if key == "pilot_matrix" and not part.key and (matrix := _numbers(part.value)) is not None:
        # An array is its own version.
        digest = hashlib.sha256(repr(matrix.shape).encode() + matrix.tobytes()).hexdigest()
        part = replace(part, value=matrix, name="matrix", version=digest[:16])
    return replace(part, key=key, name=name or part.name)


def renewed(tables: Mapping[str, Any]) -> dict[str, Any]:
    """A scenario's tables, with parts that equal none of an earlier run.

    A script may have changed a part since, and what was cached for its link would be stale.
    """
    run = uuid.uuid4()

    def renew(value: Any, holds_parts: bool) -> Any:
        if isinstance(value, OwnPart):
            return replace(value, identity=uuid.uuid5(run, value.identity.hex))
        if type(value) is dict:
            return {key: renew(item, key in OWN_KEYS) for key, item in value.items()}
        if holds_parts and type(value) in (list, tuple):
            return type(value)(renew(item, False) for item in value)
        return value

    return {section: renew(table, False) for section, table in tables.items()}


def _numbers(value: Any) -> np.ndarray | None:
    """A complex copy, if it is an array of numbers."""
    try:
        values = np.asarray(value)
    except (ValueError, TypeError):
        return None
    return values.astype(complex, order="C") if values.dtype.kind in "biufc" else None


def _wrapped(value: Any) -> OwnPart:
    if isinstance(value, OwnPart):
        return value
    named = getattr(value, "func", value)  # functools.partial
    return OwnPart(value, getattr(named, "__name__", type(named).__name__))

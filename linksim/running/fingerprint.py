"""A digest of what can be seen of a script's object: its code, its data, and what those refer to.

It is the same in another process, file or line. A pickle is not: it holds paths and line numbers,
orders sets by chance, and stores an importable function as its name alone.
"""

import contextlib
import copyreg
import dis
import hashlib
import importlib.util
import inspect
import secrets
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator, MappingView
from pathlib import Path
from types import CellType, CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

from ..keys.own import OwnPart

_LIBRARY_FOLDERS = (
    str(Path(__file__).parents[1]),
    sysconfig.get_path("stdlib"),
    site.getusersitepackages(),
    *site.getsitepackages(),
)
# What Python notes in a class about its place, or adds to it on first use.
_BOOKKEEPING = {
    *("__module__", "__firstlineno__", "__doc__", "__dict__", "__weakref__", "_abc_impl"),
    *("__slotnames__", "__annotations__", "__dataclass_fields__", "__static_attributes__"),
}
# Every SciPy distribution holds NumPy's global generator, which each process seeds anew.
_GLOBAL_GENERATOR = np.random.random.__self__  # type: ignore[attr-defined]


def fingerprint(value: object) -> str:
    """A digest of the object, or a unique one if it cannot be examined.

    >>> fingerprint(lambda x: 2 * x) == fingerprint(lambda x: 2 * x) != fingerprint(lambda x: 3 * x)
    True
    """
    try:
        return _Walk().digest(value).hex()
    except Exception:  # Nested too deeply, or raised by the object's own code.
        return secrets.token_hex(32)


class _Walk:
    def __init__(self) -> None:
        self._seen: dict[int, tuple[object, bytes]] = {}  # Holds each object, so its id stays.
        self._depth = 0

    def digest(self, value: Any) -> bytes:
        if id(value) in self._seen:
            return self._seen[id(value)][1]
        kind = type(value)
        total = hashlib.sha256(kind.__name__.encode() + b"\0")
        if value is None or kind in (bool, int, float, complex, str):
            total.update(ascii(hex(value) if kind is int else value).encode())
        elif kind in (bytes, bytearray, memoryview):
            total.update(bytes(value))
        else:
            self._depth += 1
            self._seen[id(value)] = (
                value,
                b"%32d" % self._depth,
            )  # The digest of a cyclic reference.
            digests = [self.digest(piece) for piece in _pieces(value)]
            total.update(
                b"".join(sorted(digests) if isinstance(value, set | frozenset) else digests)
            )
            self._seen[id(value)] = value, total.digest()
            self._depth -= 1
        return total.digest()


def _pieces(value: Any) -> Iterable[Any]:
    """The objects on which this value's behaviour depends."""
    if type(value) in (tuple, list, set, frozenset) or isinstance(value, MappingView):
        return list(value)
    if type(value) in (dict, MappingProxyType):
        return list(value.items())
    if type(value) in (np.ndarray, np.memmap):
        entries = value.tolist() if value.dtype.hasobject else value.tobytes()
        return str(value.dtype), value.shape, entries
    if value is _GLOBAL_GENERATOR:
        return ()
    match value:
        case OwnPart():
            return value.version, value.value
        case FunctionType():
            return _of_function(value)
        case CodeType():
            return _of_code(value)
        case type():
            return _of_class(value)
        case ModuleType():
            return _of_module(value, vars(value))
        case MethodType():
            return value.__func__, value.__self__
        case staticmethod() | classmethod():
            return (value.__func__,)
        case property():
            return value.fget, value.fset
        case CellType():
            with contextlib.suppress(ValueError):  # Not assigned yet.
                return (value.cell_contents,)
            return ()
    return _of_instance(value)


def _of_code(code: CodeType) -> Iterable[Any]:
    signature = code.co_argcount, code.co_kwonlyargcount, code.co_flags & ~inspect.CO_NESTED
    names = code.co_names, code.co_varnames, code.co_freevars
    return code.co_code, code.co_exceptiontable, code.co_consts, signature, names


def _of_function(function: FunctionType) -> Iterator[Any]:
    code, scope = function.__code__, function.__globals__
    yield code, function.__defaults__, function.__kwdefaults__, function.__closure__, vars(function)
    if _is_installed(code.co_filename):
        yield _release(function.__module__)
        return
    steps = [step for step in _instructions(code) if step.opcode in dis.hasname]
    names = {step.argval for step in steps}
    for step in steps:
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and not step.argval.startswith("__"):
            yield _as_used(scope.get(step.argval), names)
        elif step.opname == "IMPORT_NAME":
            yield _as_used(_own_module(step.argval, scope.get("__package__")), names)


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _as_used(value: Any, names: set[str]) -> Any:
    """Of a module, only the members that a function names."""
    return _of_module(value, names) if isinstance(value, ModuleType) else value


def _own_module(name: str, package: str | None) -> ModuleType | None:
    """The script's module that a function imports when it is called."""
    for full_name in (name, f"{package}.{name}".rstrip(".")):
        with contextlib.suppress(ImportError, ValueError):
            spec = importlib.util.find_spec(full_name.partition(".")[0])
            if spec and not _is_installed(spec.origin or ""):
                return importlib.import_module(full_name)
    return None


def _of_module(module: ModuleType, names: Iterable[str]) -> list[Any]:
    if _is_library(module):
        return [module.__name__, _release(module.__name__)]
    members = vars(module)
    return [(n, members[n]) for n in sorted(names) if n in members and not n.startswith("__")]


def _of_class(kind: type) -> Iterable[Any]:
    members = sorted(item for item in vars(kind).items() if item[0] not in _BOOKKEEPING)
    if _is_library(sys.modules.get(kind.__module__)):
        methods = [member.__code__ for _, member in members if isinstance(member, FunctionType)]
        return kind.__module__, kind.__qualname__, _release(kind.__module__), methods
    return kind.__name__, kind.__bases__, members


def _of_instance(value: Any) -> Iterator[Any]:
    kind = type(value)
    yield kind
    if not _is_library(sys.modules.get(kind.__module__)):
        yield object.__getstate__(value)  # Attributes and slots, even those it would not pickle.
    elif inner := getattr(value, "py_func", None) or getattr(value, "__wrapped__", None):
        yield inner  # Compiled by Numba, or behind a cache.
        return
    try:
        reduce = copyreg.dispatch_table.get(kind)
        recipe: Any = reduce(value) if reduce else value.__reduce_ex__(4)
    except Exception:  # A lock, an open file: nothing of it can be seen.
        return
    if isinstance(recipe, str):
        yield getattr(value, "__module__", None), recipe
    else:
        yield recipe[:3], [list(items or ()) for items in recipe[3:5]]


def _is_library(module: ModuleType | None) -> bool:
    if module is None or module.__name__ == "__main__":
        return False
    origin = getattr(module, "__file__", None) or getattr(module.__spec__, "origin", None)
    return _is_installed(origin or "")


def _is_installed(file: str) -> bool:
    is_built_in = file in ("built-in", "frozen") or file.startswith("<frozen ")
    return is_built_in or any(map(Path(file).is_relative_to, _LIBRARY_FOLDERS))


def _release(module: str | None) -> str:
    package = sys.modules.get(str(module).partition(".")[0])
    return str(vars(package).get("__version__")) if package else ""

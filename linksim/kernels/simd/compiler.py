"""Compiler flags, in one place."""

import hashlib
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from ...errors import give_notices

_FLAGS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz"},  # NaN and infinity keep their meaning.
    "no_cfunc_wrapper": True,
}
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:12]
_FIRST_FAILURE = threading.Lock()  # Taken once, and never released.


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls, and cache it where that is possible."""
    # Numba names its cache files after the function and misses edits to callees in other files.
    function.__qualname__ += f"_{_DIGEST}"
    compiled = numba.njit(**_FLAGS)(function)
    if compiled is function:  # NUMBA_DISABLE_JIT is set.
        return compiled
    try:
        from .cache import CheckedCache

        compiled._cache = _Dispensable(CheckedCache(function), compiled._cache)
    except Exception as error:
        has_no_folder = isinstance(error, OSError) or "no locator available" in str(error)
        if not has_no_folder:
            _report(error)
    return compiled


class _Dispensable:
    """A cache that, where it fails, gives way to the one of Numba's that stores nothing."""

    def __init__(self, cache: object, no_cache: object) -> None:
        self._cache, self._no_cache = cache, no_cache

    def __getattr__(self, name: str) -> Any:
        fallback = getattr(self._no_cache, name)
        if not callable(fallback):
            return getattr(self._cache, name, fallback)

        def attempt(*arguments: Any, **named: Any) -> Any:
            try:
                return getattr(self._cache, name)(*arguments, **named)
            except Exception as error:
                self._cache = self._no_cache
                _report(error)
                return fallback(*arguments, **named)

        return attempt


def _report(error: Exception) -> None:
    if _FIRST_FAILURE.acquire(blocking=False):
        notice = (
            f"the cache of compiled kernels does not work with Numba {numba.__version__} "
            f"({error!r}), so each process compiles them anew. The results are the same"
        )
        give_notices([notice])


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a step that only kernels call."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_FLAGS)(function)

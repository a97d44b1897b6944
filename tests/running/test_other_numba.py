"""A Numba whose private names differ costs the cache, not the run."""

import runpy
import sys
import threading

import numba
import pytest
from numba.core import caching, dispatcher

from linksim import Notice
from linksim.kernels.simd import compiler

KERNELS = """
from linksim.kernels.simd.compiler import kernel
@kernel
def double(x): return 2 * x
@kernel
def triple(x): return 3 * x
"""


def another_argument(patch):
    """Numba passes its caches something more."""
    load, compile_ = caching.NullCache.load_overload, dispatcher.Dispatcher.compile

    def compile_anew(self, signature):
        self._cache.load_overload(signature, self.targetctx, "more")
        return compile_(self, signature)

    patch.setattr(caching.NullCache, "load_overload", lambda *a: load(*a[:3]))
    patch.setattr(dispatcher.Dispatcher, "compile", compile_anew)


CHANGES = {
    "module": lambda patch: patch.setitem(sys.modules, "numba.core.caching", None),
    "class": lambda patch: patch.delattr(caching, "FunctionCache"),
    "constructor": lambda patch: patch.setattr(caching.Cache, "__init__", lambda a, b, c: None),
    "attributes": lambda patch: patch.setattr(caching.Cache, "__init__", lambda a, b: None),
    "load": lambda patch: patch.delattr(caching.Cache, "_load_overload"),
    "runtime": lambda patch: patch.setattr("numba.core.runtime.rtsys", object()),
    "key": lambda patch: patch.setattr(caching.Cache, "_index_key", lambda self: None),
    "save": lambda patch: patch.delattr(caching.Cache, "_save_overload"),
    "caller": another_argument,
}


@pytest.mark.parametrize("change", CHANGES)
def test_kernels_compile_without_a_cache_and_say_so_once(change, tmp_path, monkeypatch):
    assert numba.njit(lambda: 1)() == 1  # Numba finishes its own imports first.
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compiler, "_FIRST_FAILURE", threading.Lock())
    monkeypatch.delitem(sys.modules, "linksim.kernels.simd.cache", raising=False)
    (path := tmp_path / "kernels.py").write_text(KERNELS)

    def call():
        kernels = runpy.run_path(str(path), run_name="runpy")
        return kernels["double"](2), kernels["triple"](2), kernels["triple"](0.5)

    CHANGES[change](monkeypatch)
    with pytest.warns(Notice, match="cache of compiled kernels") as notices:
        assert call() == (4, 6, 1.5)
    assert len(notices) == 1
    sys.modules.pop("linksim.kernels.simd.cache", None)

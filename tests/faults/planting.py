"""Running tests against a faulty module, which exists in memory alone.

For speed the tests are called without pytest, so they may use `parametrize` but no fixture.
"""

import ast
import contextlib
import functools
import gc
import importlib
import importlib.machinery
import itertools
import os
import signal
import sys
import time
import types
from pathlib import Path
from typing import NamedTuple
from unittest import mock

from faults.targets import PACKAGE, TESTS

# These import no target, so they need not be imported again, and the kernels stay compiled.
GROUND = {"kernels", "keys", "files", "errors", "limits", "version", "blas"}
SPARE_SECONDS = 2  # of CPU, beyond ten times a test's own, after which it counts as hung
SPARE_BYTES = 2**31


class Case(NamedTuple):
    module: str
    test: str
    number: int  # among the test's parameters

    def __str__(self):
        return f"{self.module}::{self.test}[{self.number}]"

    def run(self):
        test = getattr(importlib.import_module(self.module), self.test)
        test(**parameters(test)[self.number])


def parameters(test):
    axes = []
    for mark in getattr(test, "pytestmark", []):
        names, rows = mark.args
        if isinstance(names, str):
            names, rows = [names], [[row] for row in rows]
        axes.append([list(zip(names, row, strict=True)) for row in rows])
    return [dict(itertools.chain(*case)) for case in itertools.product(*axes)]


def cases_in(module, prefix="test_"):
    tests = vars(importlib.import_module(module))
    return [
        Case(module, name, number)
        for name in tests
        if name.startswith(prefix)
        for number in range(len(parameters(tests[name])))
    ]


def clear_caches(folder):
    for module in list(sys.modules.values()):
        if module.__name__.startswith(f"linksim.{folder.replace('/', '.')}"):
            for value in vars(module).values():
                getattr(value, "cache_clear", lambda: None)()


def lines_run_by(case, folder):
    """Run a case, and return the file and number of each line in `folder` that it reached."""
    clear_caches(folder)
    reached, prefix = set(), str(PACKAGE / folder)

    def note(frame, *_):
        reached.add((frame.f_code.co_filename, frame.f_lineno))
        return note

    earlier = sys.gettrace()
    sys.settrace(lambda frame, *_: note if frame.f_code.co_filename.startswith(prefix) else None)
    try:
        case.run()
    finally:
        sys.settrace(earlier)
    return reached


def seconds_of(case):
    started = time.process_time()
    case.run()
    return time.process_time() - started


def _may_import_a_target(name):
    file = getattr(sys.modules[name], "__file__", None) or ""
    if name.split(".")[0] == "linksim":
        return not GROUND.intersection(name.split(".")[1:2])
    return file.startswith(str(TESTS)) and not file.startswith(str(TESTS / "faults"))


@functools.cache
def _compiled(path):
    return compile(Path(path).read_bytes(), path, "exec")


def compile_loaded_modules():
    """Once, for all the forks that import them again."""
    for name in filter(_may_import_a_target, list(sys.modules)):
        _compiled(sys.modules[name].__file__)


@contextlib.contextmanager
def planted(path, source):
    """Within this, linksim and its tests are imported afresh, with `source` in place of `path`."""

    def unload():
        return {n: sys.modules.pop(n) for n in list(filter(_may_import_a_target, sys.modules))}

    def get_code(loader, name, usual=importlib.machinery.SourceFileLoader.get_code):
        if Path(loader.path).resolve() == path:
            return compile(source, path, "exec")
        return _compiled(loader.path) if name in originals else usual(loader, name)

    originals = unload()
    try:
        with mock.patch.object(importlib.machinery.SourceFileLoader, "get_code", get_code):
            yield
    finally:
        unload()
        sys.modules.update(originals)


@functools.lru_cache(1)
def _functions_in(path):
    functions = (each for each in gc.get_objects() if type(each) is types.FunctionType)
    return [function for function in functions if function.__code__.co_filename == str(path)]


def _codes_in(code):
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield constant
            yield from _codes_in(constant)


def _swapped(path, tree, name):
    """Give the loaded functions of this name their faulty code, if that can spare the imports."""
    codes = {code.co_qualname: code for code in _codes_in(compile(tree, path, "exec"))}
    pairs = [(f, codes[f.__qualname__]) for f in _functions_in(path) if f.__name__ == name]
    if not pairs or any(f.__code__.co_freevars != code.co_freevars for f, code in pairs):
        return False
    for function, code in pairs:
        function.__code__ = code
    return True


def first_to_fail(cases, seconds, path, tree, function=None):
    """In a fork: the case that fails, crashes or hangs with this fault; None if all pass."""
    import resource

    import psutil

    _functions_in(path)  # Once for all forks.
    reader, writer = os.pipe()
    if not (child := os.fork()):
        status = 1
        try:
            gc.disable()  # A collection would copy every page of the parent.
            most = psutil.Process().memory_info().vms + SPARE_BYTES
            resource.setrlimit(resource.RLIMIT_AS, (most, most))
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            for stream in (1, 2):  # LAPACK and SciPy complain about some faults.
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
            is_swapped = _swapped(path, ast.fix_missing_locations(tree), function)
            with contextlib.nullcontext() if is_swapped else planted(path, tree):
                for case in cases:
                    os.write(writer, b".")
                    signal.setitimer(signal.ITIMER_PROF, SPARE_SECONDS + 10 * seconds[case])
                    case.run()
            status = 0
        finally:
            os._exit(status)
    os.close(writer)
    with open(reader, "rb") as progress:
        begun = len(progress.read())
    # If the planting itself failed, no test has caught anything.
    return cases[begun - 1] if os.waitpid(child, 0)[1] and begun else None

"""Numba's cache, threads and BLAS, as they have tripped others."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import linksim
from helpers import assert_same_numbers, python
from linksim import Link

DRAW = """
import numpy as np, linksim
from linksim.sim.lanes.bundle import Bundle
from linksim.version import code_version
assert "copy" in linksim.__file__
print(Bundle(1, np.float32, 0, 0).normals("data", 1, 1, 1).sum(), code_version())
"""


@pytest.fixture
def package(tmp_path):
    """A copy of linksim, and a function that draws normals with it in a new process."""
    copy = tmp_path / "copy" / "linksim"
    shutil.copytree(Path(linksim.__file__).parent, copy, ignore=lambda *_: ["__pycache__"])

    def draw(**variables):
        inherited = {name: text for name, text in os.environ.items() if name != "NUMBA_CACHE_DIR"}
        done = python(
            "-P", "-c", DRAW, env=inherited | {"PYTHONPATH": str(copy.parent)} | variables
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.split()

    return copy, draw


def test_an_edit_to_a_callee_in_another_file_never_runs_stale(package):
    copy, draw = package
    before = draw()
    assert list(copy.rglob("*.nbc"))
    callee = copy / "kernels" / "simd" / "intrinsics.py"
    callee.write_text(callee.read_text().replace('(builder, "sqrt"', '(builder, "fabs"'))
    assert all(old != new for old, new in zip(before, draw(), strict=True))


def test_an_install_with_nowhere_to_write_runs_uncached(package, tmp_path):
    copy, draw = package
    # Files in place of the folders block every user, where permissions would not stop root.
    for blocked in (copy / "kernels" / "__pycache__", tmp_path / "home"):
        blocked.touch()
    assert float(draw(HOME=str(blocked), XDG_CACHE_HOME=str(blocked))[0])
    assert not list(tmp_path.rglob("*.nbc"))


def test_two_simulations_in_two_threads_equal_their_serial_results():
    links = [Link(feedback="gain", delay=20), Link(rx_antennas=2, correlation=0.5)]
    with ThreadPoolExecutor(2) as threads:
        together = list(threads.map(linksim.simulate, links))
    for link, result in zip(links, together, strict=True):
        assert_same_numbers(result, linksim.simulate(link))


def test_blas_has_one_thread_in_a_worker_and_gets_the_rest_back():
    def blas_threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    seen = set()
    with threadpool_limits(2):
        before = blas_threads()
        linksim.simulate(Link(feedback="gain"), 1, policy=lambda *_: seen.update(blas_threads()))
        assert (seen, blas_threads()) == ({1}, before)

"""What several test files share."""

import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import xarray as xr

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
LINKSIM = [sys.executable, "-m", "linksim"]


def assert_within_errors(value, expected, *stderrs, slack=0.0):
    """Four combined standard errors; `slack` is for the digits that a reference lacks."""
    allowed = 4 * math.hypot(*map(float, stderrs)) + slack
    assert abs(float(value) - float(expected)) <= allowed, (float(value), float(expected), allowed)


def assert_measured(result, name, expected, stderr=0.0, slack=0.0):
    assert_within_errors(result[name], expected, result[f"{name}_stderr"], stderr, slack=slack)


def assert_mean(samples, expected, slack=0.0):
    samples = np.ravel(samples)
    stderr = samples.std(ddof=1) / math.sqrt(len(samples))
    assert_within_errors(samples.mean(), expected, stderr, slack=slack)


def assert_same_numbers(first, second):
    xr.testing.assert_equal(first, second)


def normals(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / math.sqrt(2)


def command(*arguments, **options):
    return subprocess.run([*LINKSIM, *map(str, arguments)], **_captured(options))


def python(*arguments, **options):
    return subprocess.run([sys.executable, *map(str, arguments)], **_captured(options))


def _captured(options):
    return {"capture_output": True, "text": True, "timeout": 240, **options}

"""What release ad6ecf4 wrote: the run folders of the two scenarios beside them, and a trace.

Never write them anew with a later release.
"""

import csv
import shutil

import numpy as np
import pytest
import xarray as xr
from scipy.io import loadmat

import linksim
from helpers import DATA
from linksim.display.plots import SAVED
from linksim.keys.result_names import AXIS_OF, DIFFERENCES, RESULTS
from linksim.results.means import mean_and_stderr
from linksim.results.pairing import split
from linksim.running.checkpoints import read_checkpoint

STORED = DATA / "ad6ecf4"


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_results_open_whole_in_every_format(here):
    stored = linksim.load(STORED / "users")
    assert dict(stored.sizes) == {"snr_db": 2, "scheme": 2, "user": 2, "mcs_index": 29}
    xr.testing.assert_identical(stored, linksim.load(STORED / "users" / "results.json"))
    for suffix in ("csv", "mat"):
        linksim.save(stored, f"again.{suffix}")
    assert table(here / "again.csv") == table(STORED / "users" / "results.csv")
    before, now = (loadmat(path) for path in (STORED / "users" / "results.mat", "again.mat"))
    for name in stored.data_vars:
        np.testing.assert_equal(now[name], before[name], name)


@pytest.mark.parametrize("run", ["users", "arrays"])
def test_results_keep_their_names_and_axes_and_plot(run):
    stored = linksim.load(STORED / run)
    assert set(stored.data_vars) <= set(RESULTS | DIFFERENCES)
    for name, values in stored.data_vars.items():
        own_axes = (AXIS_OF[name],) if name in AXIS_OF else ()
        assert values.dims == stored.rate.dims + own_axes, name
    for name in {"rate", *filter(AXIS_OF.__contains__, SAVED)} & set(stored.data_vars):
        assert linksim.plot(stored, name).axes[0].has_data(), name


def test_a_trace_opens_and_plots():
    traced = linksim.load(STORED / "trace.nc")
    assert (traced.channel.shape, traced.channel.dtype.kind) == ((2, 2, 6, 1, 2), "c")
    for picture in ("timeline", "constellation"):
        assert linksim.plot(traced, picture).axes[0].has_data()


def test_checkpoints_hold_the_sums_of_the_stored_results():
    tallies = [read_checkpoint(path)[1] for path in STORED.glob("users/checkpoints/*")]
    rates = [mean_and_stderr(own, "rate") for joint in tallies for own in split(joint, 2)]
    stored = linksim.load(STORED / "users")
    expected = zip(stored.rate.values.flat, stored.rate_stderr.values.flat, strict=True)
    np.testing.assert_allclose(sorted(rates), sorted(expected), rtol=1e-9)


def assert_repeated(again, stored, means):
    assert set(stored.data_vars) <= set(again.data_vars)
    for name in means.split():
        allowed = 4 * np.hypot(again[f"{name}_stderr"], stored[f"{name}_stderr"])
        assert again[name].shape == stored[name].shape
        assert (abs(again[name] - stored[name]) <= allowed).all(), name


def test_a_run_folder_takes_the_same_scenario_again(here):
    """The LDPC decoder has improved since, so the packets' results may differ."""
    stored = linksim.load(shutil.copytree(STORED / "users", "users"))
    again = linksim.sweep(STORED / "users.toml", out="users", workers=1)
    assert_repeated(again, stored, "rate user_rate interference user_rate_difference")


def test_a_scenario_with_arrays_runs_from_its_file_and_from_its_results(here):
    stored = linksim.load(shutil.copytree(STORED / "arrays", "arrays"))
    for source in (stored, STORED / "arrays.toml"):
        assert_repeated(linksim.sweep(source, out="arrays", workers=1), stored, "rate gmi")

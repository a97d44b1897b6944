import csv
import gc
import json
import sys
import warnings

import numpy as np
import pytest

import linksim
from helpers import assert_same_numbers, python
from linksim import cli
from linksim.scenario import shipped
from linksim.scenario.scenario_file import read_scenario

SMALL = ["--set", "tx_antennas=2", "--set", "block_length=10"]


@pytest.fixture
def run(here, monkeypatch, capsys):
    """Calls `main` in this process, and returns the exit status, stdout and stderr."""
    monkeypatch.setattr(gc, "set_threshold", lambda _: None)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["linksim", *map(str, arguments)])
        with warnings.catch_warnings(), pytest.raises(SystemExit) as ending:
            cli.main()
        return ending.value.code, *capsys.readouterr()

    return call


def test_run_prints_the_table_and_saves_results_and_plots(run, here):
    status, out, err = run("run", "delayed-feedback", "--check")
    folder = here / "runs" / "delayed-feedback"
    assert (status, err) == (0, "")
    assert "Check: 18 of the 18 points" in out
    assert f"{linksim.load(folder).rate.values[-1, -1]:.4f}" in out
    names = {"results.csv", "results.nc", "results.json", "results.mat", "rate.png", "mse.png"}
    assert names <= {path.name for path in folder.iterdir()}


@pytest.mark.parametrize("name", shipped.scenario_files())
def test_each_shipped_scenario_runs_without_a_notice_at_its_far_corner(name):
    scenario = read_scenario(name, {})
    assert not scenario.notices
    corner = {key: values[-1] for key, values in scenario.sweep.items()}
    result = linksim.simulate(name, 2000, **corner, tolerance=None, min_errors=None)
    assert np.isfinite(result.rate)
    assert result.get("agrees") != 0


def test_a_narrow_terminal_loses_columns_but_folds_no_number(run, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "60")
    _, out, _ = run("run", *SMALL, "--set", "alpha=[0.5,0.7]", "--out", "out")
    point = linksim.load("out").isel(alpha=0)
    assert f"{point.rate.item():.4f} +/- {point.rate_stderr.item():.4f}" in out
    assert "Left out for lack of width: pilots, blocks." in out


def test_set_alone_sweeps_and_gives_notices(run):
    status, _, err = run("run", *SMALL, "--set", "snr_db=0,10", "--set", "delay=3", "--out", "out")
    assert status == 0
    assert err == "notice: delay has no effect: feedback = 'none' sends no gain reports\n"
    link = linksim.Link(tx_antennas=2, block_length=10)
    assert_same_numbers(linksim.load("out"), linksim.sweep(link, snr_db=[0, 10]))


def test_bound_needs_no_simulation(run):
    assert run("bound", "no-feedback", "--out", "out")[0] == 0
    assert_same_numbers(linksim.load("out"), linksim.bounds("no-feedback"))
    assert "rate" not in linksim.load("out")


def test_trace_writes_arrays_events_and_pictures(run, here):
    keys = ["--set", "modulation=qpsk"]
    assert run("trace", "lossy-feedback", *keys, "--blocks", 6, "--out", "t.npz")[0] == 0
    with np.load("t.npz") as arrays:
        assert {name: arrays[name].shape[2:] for name in ("x", "y", "information")} == {
            "x": (4,),
            "y": (2,),
            "information": (),
        }
        assert arrays["channel"].shape == arrays["estimate"].shape == (6, 20, 2, 4)
        assert arrays["input_covariance"].shape == (6, 20, 4, 4)
    assert "lost" in (here / "t-events.csv").read_text()
    assert {path.name for path in here.glob("*.png")} == {"t-timeline.png", "t-constellation.png"}


def test_design_as_a_table_and_as_json(run):
    keys = ["--set", "feedback=gain", "--set", "snr_db=0"]
    (point,) = json.loads(run("design", *keys, "--json")[1])["points"]
    assert [design["pilot_length"] for design in point["designs"].values()] == [16, 4, 4]
    assert f"{point['designs']['optimal']['rate']:.5g}" in run("design", *keys)[1]


@pytest.mark.parametrize("title", ["=1+1", r"$\frac{", "[/red]", "$x^2$ <b>\x1b[2J"])
def test_a_title_stays_text(run, here, title):
    status, out, _ = run("run", *SMALL, "--set", f"title={title}", "--out", "out")
    shown = title.replace("\x1b", " ")
    assert (status, out.splitlines()[0]) == (0, shown)
    with (here / "out" / "results.csv").open(newline="") as file:
        assert next(csv.DictReader(file))["title"] == "'" * title.startswith("=") + title
    assert linksim.load("out").attrs["title"] == title
    drawn = linksim.plot(linksim.load("out")).axes[0].title
    assert (drawn.get_text(), drawn.get_parse_math()) == (shown, False)


def test_plot_redraws_in_each_format(run, here):
    run("bound", *SMALL, "--out", "out")
    for suffix, start in (("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")):
        assert run("plot", "out", "--format", suffix, "--out", "plots")[0] == 0
        assert (here / "plots" / f"rate.{suffix}").read_bytes().startswith(start)


def test_scenarios_and_init(run, here):
    assert "delayed-feedback" in run("scenarios")[1]
    assert run("init")[0] == run("bound", "starter.toml")[0] == 0
    (here / "starter.toml").write_text("mine")
    assert run("init")[0] == 2
    assert (here / "starter.toml").read_text() == "mine"
    assert run("init", "labs")[0] == 0
    assert len(list(here.glob("labs/[0-9]*.py"))) == 10
    assert not (here / "labs" / "solutions").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run"], "give a SCENARIO"),
        (["run", "delayed-feedbak"], "did you mean 'delayed-feedback'"),
        (["run", "--set", "snr_db=300"], "snr_db must be a number from -100 to 100; got 300"),
        (["run", "--set", "snr"], "--set must be KEY=VALUE"),
        (["run", "starter", "--workers", "0"], "workers must be"),
        (["bound", "--set", "dealy=1"], "did you mean 'delay'"),
        (["trace", "starter", "--blocks", "0"], "blocks must be"),
        (["trace", "starter", "--out", "t.csv"], "must end in .npz"),
        (["plot", "nothing"], "no such file"),
    ],
)
def test_bad_input_exits_2_with_one_line_and_writes_nothing(run, here, arguments, message):
    status, _, err = run(*arguments)
    assert (status, err.count("\n")) == (2, 1)
    assert message in err
    assert not list(here.iterdir())


def test_version_and_help_import_no_numerical_library():
    done = python("-X", "importtime", "-m", "linksim", "--version")
    assert done.stdout == f"linksim {linksim.__version__}\n"
    assert "numpy" not in done.stderr


def test_a_command_without_a_scheduler_leaves_dask_alone():
    done = python("-X", "importtime", "-m", "linksim", "design", *SMALL, "--json")
    assert done.returncode == 0
    assert "xarray.core" in done.stderr
    assert "dask.base" not in done.stderr

"""Notices that people will read: relevant, given once, and before a long wait."""

import re
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import linksim
from linksim import InputError, Link, Notice
from linksim.design import heartbeat
from linksim.results.cautions import cautions
from linksim.running import execute, runner, tasks
from linksim.running.compared import points_of
from linksim.running.length import length_notices, shortest_run
from linksim.running.sources import open_scenario
from linksim.scenario.comparison import Comparison
from linksim.scenario.scenario import Scenario
from linksim.sim.replication import Replication

SMALL = {"tx_antennas": 2, "rx_antennas": 2, "block_length": 10, "pilot_length": 2}
LDPC = {"code": "nr-ldpc", "target_bler": 0.01, "feedback_loss": 0.05}
USERS = {"users": 255, "rx_antennas": 1, "feedback": "gain", "feedback_period": 99991}
RECORDING = np.random.default_rng(0).normal(size=(50, 2, 2)) + 0j


def too_long(scenario):
    return length_notices(((p.links, p.sizing) for p in points_of(scenario)), scenario.run)


@pytest.mark.parametrize(
    ("link", "words", "concerned", "other"),
    [
        ({"fading": "recorded", "recording": RECORDING}, "the bounds are", "agrees", "rate"),
        ({"feedback": "gain", "policy": lambda context: None}, "no model", "lower_bound", "rate"),
        ({"measure": ["true_mi"], "estimator": "ls"}, "true_mi is left", "true_mi", "rate"),
        ({"code": "capacity", "modulation": "qpsk"}, "log-determinant", "goodput", "ber"),
        ({"feedback": "gain", "delay": 50}, "no report is ever used", "rate", "mse"),
    ],
)
def test_a_notice_is_only_about_what_was_asked_for(link, words, concerned, other):
    for only, is_given in (([], True), ([concerned], True), ([other], False)):
        scenario = Scenario({"link": SMALL | link, "run": {"only": only}})
        assert (words in str(scenario.notices)) == is_given


def test_bounds_of_a_rate_get_the_notices_on_bounds():
    link = SMALL | {"fading": "recorded", "recording": RECORDING}
    scenario = Scenario({"link": link, "run": {"only": "rate"}})
    assert "the bounds are" in str(scenario.for_theory().notices)


def test_a_comparison_says_each_thing_once():
    schemes = {f"{n} antennas": {"rx_antennas": n} for n in range(1, 10)}
    [notice] = Comparison({"schemes": schemes}).notices
    assert re.match("schemes '2 antennas', .*'9 antennas' differ .* in rx_antennas,", notice)


def test_notices_that_differ_in_a_value_become_one():
    sweep = {"modulation": ["qpsk", "16qam", "64qam"]}
    [notice] = Scenario({"link": {"code": "nr-ldpc", "mcs": 5}, "sweep": sweep}).notices
    assert notice.endswith("(likewise with modulation = '16qam', '64qam')")


def test_cautions_that_differ_in_a_number_become_one():
    texts = np.array(["with delay = 7, none is used", "", "with delay = 9, none is used"])
    assert cautions(xr.Dataset({"caution": ("delay", texts)})) == [
        "at 2 of 3 points, with delay = 7, none is used (likewise with delay = 9)"
    ]


@pytest.mark.parametrize("only", ["rate", "mse"])
def test_caution_always_stays_under_only(tmp_path, only):
    results = linksim.sweep(Link(**SMALL), snr_db=[0, 5], blocks=64, only=only, out=tmp_path)
    assert results.caution.values.tolist() == ["", ""]
    assert linksim.load(tmp_path).caution.values.tolist() == ["", ""]


@pytest.mark.parametrize(
    ("keys", "page"), [({"qqq": 1}, "docs/keys.md"), ({"only": "qqq"}, "docs/results.md")]
)
def test_an_unknown_name_gets_a_short_answer(keys, page):
    with pytest.raises(InputError, match=f"the nearest .*{page}") as refusal:
        linksim.sweep(Link(), **keys)
    assert len(str(refusal.value)) < 200


@pytest.mark.parametrize(
    ("keys", "causes"),
    [(LDPC, ["target_bler = 0.01"]), (USERS, ["users = 255", "feedback_period = 99991"])],
)
def test_a_far_longer_run_says_so_before_it_simulates(monkeypatch, keys, causes):
    monkeypatch.setattr(runner, "Runner", None)
    with warnings.catch_warnings(action="error", category=Notice), pytest.raises(Notice) as given:
        linksim.simulate(Link(**keys), 1000)
    [point] = points_of(Scenario({"link": keys}))
    sizing, text = point.sizing, str(given.value)
    assert f"{sum(map(sizing.blocks, range(sizing.fewest_replications))):,} " in text
    assert all(cause in text for cause in causes)
    assert ("of start-up" in text) == (keys is LDPC)
    assert "rx_antennas" not in text


def test_the_count_is_that_of_the_run():
    keys = SMALL | {"feedback": "gain", "feedback_period": 3, "delay_jitter": 2}
    [point] = points_of(Scenario({"link": keys}))
    assert linksim.simulate(Link(**keys), 1).blocks == shortest_run(point.sizing).measured


def test_a_long_sweep_or_comparison_says_so_once():
    tables = {"sweep": {"snr_db": [0, 5, 10]}, "run": {"blocks": 1000}}
    [notice] = too_long(Comparison(tables | {"schemes": {"plain": {}, "coded": LDPC}}))
    assert re.search("3 of 3 points.*for each scheme.*target_bler = 0.01", notice)


def test_ordinary_runs_are_not_called_long():
    for link in ({}, {"code": "nr-ldpc", "target_bler": 0.1}):
        assert not too_long(Scenario({"link": link, "run": {"blocks": 1}}))
    assert not too_long(Scenario({"link": LDPC, "run": {"blocks": 10**7}}))
    paths = list((Path(__file__).parents[2] / "scenarios").glob("*.toml"))
    assert len(paths) > 10
    for path in paths:
        assert not too_long(open_scenario(str(path), {})), path


def test_a_job_is_timed_from_when_it_leaves_the_queue(monkeypatch, capsys):
    now = 0
    monkeypatch.setattr(heartbeat, "monotonic", lambda: now)
    heart = heartbeat.Heartbeat()
    heart.progress = lambda: "half done"
    heart.begin("job", lambda: "it", lambda: now > 25)
    for now in range(40):  # noqa: B007
        heart.beat()
    said = ["linksim: half done, after 20 s", "linksim: still computing it, after 10 s"]
    assert capsys.readouterr().err.splitlines() == said


@pytest.fixture
def two_beats(monkeypatch):
    """A function that returns once the heartbeat has had a whole turn."""
    turns, beat = threading.Semaphore(0), heartbeat.Heartbeat.beat
    monkeypatch.setattr(heartbeat.Heartbeat, "beat", lambda self: (beat(self), turns.release()))
    monkeypatch.setattr(heartbeat, "INTERVAL", 0)
    monkeypatch.setattr(heartbeat, "TICK", 0.002)

    def wait():
        while turns.acquire(blocking=False):
            pass
        assert all(turns.acquire(timeout=60) for _ in range(2))

    return wait


@pytest.mark.parametrize("executor", ["threads", "own", "dask"])
def test_a_queued_task_is_not_said_to_compute(monkeypatch, capsys, two_beats, executor):
    said, prepare = [], tasks._check_version

    def first_is_slow(version):
        if not said:
            for _ in range(20):
                two_beats()
            said.append(capsys.readouterr().err)
        prepare(version)

    tasks.prepare.cache_clear()
    monkeypatch.setattr(tasks, "_check_version", first_is_slow)
    if executor == "dask":
        pool = pytest.importorskip("distributed").Client(
            processes=False,
            n_workers=1,
            threads_per_worker=1,
            protocol="tcp",
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
        )
    else:
        pool = ThreadPoolExecutor(1)
    with pool:
        given = None if executor == "threads" else pool
        linksim.sweep(Link(**SMALL), snr_db=[1, 2], blocks=1, workers=1, executor=given)
    assert "linksim: " in said[0]
    assert "snr_db = 2" not in said[0]


@pytest.mark.parametrize("has_bar", [False, True])
def test_progress_shows_within_one_replication(monkeypatch, capsys, two_beats, has_bar):
    begin = Replication.__init__

    def slowed(self, plan, seed, index, *arguments, **keys):
        begin(self, plan, seed, index, *arguments, **keys)
        if index == 0:
            self.check_stop = two_beats

    monkeypatch.setattr(Replication, "__init__", slowed)
    monkeypatch.setattr(execute, "_shows_bar", lambda output: has_bar)
    linksim.simulate(Link(**SMALL, feedback="gain", feedback_period=4), 1, workers=1)
    counts = re.findall(r"0 of 1 point done; the next has about (\S+)", capsys.readouterr().err)
    assert not counts if has_bar else len(set(counts)) > 4


@pytest.mark.filterwarnings("error::linksim.Notice")
def test_training_data_gets_no_notice_about_bounds():
    linksim.channels(linksim.Link(fading="cdl-c", feedback="gain", pilots="dedicated"), 2, 1)

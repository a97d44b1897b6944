"""A run's theory: as precise as its measurement needs, only what is wanted, and never silent."""

import threading

import pytest

import linksim
from helpers import assert_same_numbers, assert_within_errors
from linksim import Link
from linksim.design import heartbeat, search
from linksim.running import tasks
from linksim.theory import bounds, packets, users
from linksim.theory.closed_forms import rayleigh as closed_forms
from linksim.theory.rates import terms

FRESH = Link(tx_antennas=2, rx_antennas=2, block_length=10, pilot_length=2, feedback="gain")
COSTLY = FRESH.replace(feedback_bits=1)  # Its bound takes many draws.
PACKETS = FRESH.replace(code="capacity", data_rate=3)
USERS = COSTLY.replace(users=2, rx_antennas=1)


@pytest.fixture(autouse=True)
def forget():
    tasks.theorise.cache_clear()
    yield
    tasks.theorise.cache_clear()


@pytest.fixture
def asked(monkeypatch):
    """The requests that reach theory."""
    requests, theorise = [], tasks.theorise

    def counting(version, link, choice, request):
        requests.append(request)
        return theorise(version, link, choice, request)

    counting.cache_clear = theorise.cache_clear
    monkeypatch.setattr(tasks, "theorise", counting)
    return requests


@pytest.mark.parametrize("link", [COSTLY, USERS], ids=["one user", "two"])
def test_a_costly_bound_is_as_precise_as_the_measurement_needs(link):
    result = linksim.simulate(link, 1000)
    assert 1e-3 < result.bound_stderr <= result.rate_stderr / 4
    assert result.agrees == 1


def test_a_cheap_bound_keeps_all_its_digits():
    result, full = linksim.simulate(FRESH, 100), linksim.bounds(FRESH)
    assert 0 < result.bound_stderr < 1e-3
    assert (result.lower_bound, result.upper_bound) == (full.lower_bound, full.upper_bound)


def test_packet_theory_stops_when_it_can_judge_the_goodput():
    result, full = linksim.simulate(PACKETS, 500), linksim.bounds(PACKETS, only="goodput_theory")
    assert 1.5 * full.packet_theory_stderr < result.packet_theory_stderr
    assert result.packet_theory_stderr <= result.goodput_stderr / 4
    assert_within_errors(result.goodput_theory, full.goodput_theory, result.packet_theory_stderr)
    assert 0 < result.bler_theory < 1


def test_each_scheme_has_the_theory_that_its_own_error_bar_needs():
    results = linksim.compare(COSTLY, {"low": {"snr_db": 0}, "high": {"snr_db": 20}}, blocks=1000)
    assert (results.bound_stderr <= results.rate_stderr / 4).all()
    assert results.bound_stderr[1] > results.rate_stderr[0] / 4


@pytest.mark.parametrize("schemes", [None, {"a": {}, "b": {"delay": 2}}], ids=["alone", "compared"])
def test_a_finished_point_keeps_its_theory_and_a_longer_run_redoes_it(tmp_path, asked, schemes):
    def run(blocks, out):
        if schemes:
            return linksim.compare(COSTLY, schemes, blocks=blocks, out=out)
        return linksim.simulate(COSTLY, blocks, out=out)

    first, count = run(500, tmp_path), len(asked)
    assert_same_numbers(run(500, tmp_path), first)
    assert len(asked) == count
    longer = run(10_000, tmp_path)
    assert (longer.bound_stderr < first.bound_stderr).all()
    assert_same_numbers(longer, run(10_000, None))


def test_a_failure_in_theory_loses_no_simulation(tmp_path, monkeypatch):
    with monkeypatch.context() as broken:
        broken.setattr(tasks, "expected_results", lambda *_: 1 / 0)
        with pytest.raises(linksim.RunError, match="ZeroDivisionError"):
            linksim.simulate(FRESH, 500, out=tmp_path)
    expected = linksim.simulate(FRESH, 500)
    monkeypatch.setattr(tasks, "replicate", None)
    assert_same_numbers(linksim.simulate(FRESH, 500, out=tmp_path), expected)


PARTS = {
    "rate": (bounds, "_terms"),
    "gap": (terms._Blind, "gap"),
    "errors": (closed_forms, "_kinds_of_symbol"),
    "outage": (closed_forms, "_outage"),
    "report": (bounds, "report_mse"),
    "packets": (packets, "expected_packets"),
    "users": (users, "_rates"),
}
QPSK = FRESH.replace(modulation="qpsk", outage_rate=1, delay=3)


@pytest.mark.parametrize(
    ("link", "only", "needed"),
    [
        (QPSK, "adaptive_share_theory", ()),
        (QPSK, "lower_bound", ("rate",)),
        (QPSK, "upper_bound", ("rate", "gap")),
        (QPSK, "ser_theory", ("errors",)),
        (QPSK, "outage_theory", ()),  # With reports it has no formula.
        (QPSK, "report_mse_theory", ("report",)),
        (PACKETS, "mse_theory", ()),
        (USERS, "mse_theory", ()),
    ],
)
@pytest.mark.filterwarnings("ignore::linksim.Notice")
def test_only_the_wanted_theory_is_computed(monkeypatch, link, only, needed):
    called = set()
    for part, (owner, name) in PARTS.items():
        original = getattr(owner, name)

        def noting(*arguments, part=part, original=original):
            called.add(part)
            return original(*arguments)

        monkeypatch.setattr(owner, name, noting)
    linksim.bounds(link, only=only)
    assert called == set(needed)


def test_a_run_needs_no_bound_for_the_rate_or_for_the_verdict_on_goodput(monkeypatch):
    monkeypatch.setattr(bounds, "_bounds", None)
    assert linksim.simulate(PACKETS, 200, only="rate").rate > 0
    assert linksim.simulate(PACKETS, 200, only="goodput_agrees").goodput_agrees == 1


def test_lines_of_progress_are_spaced_and_name_the_oldest_job(monkeypatch, capsys):
    now = 0
    monkeypatch.setattr(heartbeat, "monotonic", lambda: now)
    heart = heartbeat.Heartbeat()
    for now in range(60):
        if now in (3, 8):
            heart.begin(now, lambda began=now: f"job {began}")
        if now in (25, 40):
            heart.end(3 if now == 25 else 8)
        heart.beat()
    said = ["job 3, after 10 s", "job 3, after 20 s", "job 8, after 25 s"]
    assert capsys.readouterr().err.splitlines() == [f"linksim: still computing {s}" for s in said]


@pytest.mark.parametrize(
    ("call", "slow", "named"),
    [
        (lambda: linksim.sweep(FRESH, delay=[7], blocks=64), "theory", "theory at delay = 7,"),
        (lambda: linksim.simulate(FRESH, 64, snr_db=1.5), "design", "design of the link,"),
        (lambda: linksim.bounds(FRESH, delay=[7]), "theory", "theory at delay = 7,"),
        (lambda: linksim.bounds(FRESH, snr_db=[2.5]), "design", "design at snr_db = 2.5,"),
        (lambda: linksim.optimize(Link(tx_antennas=1, snr_db=3.5)), "design", "design of the link"),
    ],
)
def test_a_long_job_says_so_without_a_terminal(monkeypatch, capsys, call, slow, named):
    """The job lasts until the heartbeat has had a whole turn."""
    turns, beat = threading.Semaphore(0), heartbeat.Heartbeat.beat
    owner, name = (tasks, "expected_results") if slow == "theory" else (search, "_search")
    original = getattr(owner, name)

    def waiting(*arguments):
        while turns.acquire(blocking=False):
            pass
        assert all(turns.acquire(timeout=60) for _ in range(2))
        return original(*arguments)

    tasks.prepare.cache_clear(), search.choose.cache_clear()
    monkeypatch.setattr(owner, name, waiting)
    monkeypatch.setattr(heartbeat.Heartbeat, "beat", lambda self: (beat(self), turns.release()))
    monkeypatch.setattr(heartbeat, "INTERVAL", 0)
    monkeypatch.setattr(heartbeat, "TICK", 0.002)
    call()
    printed = capsys.readouterr()
    assert f"linksim: still computing the {named}" in printed.err
    assert not printed.out

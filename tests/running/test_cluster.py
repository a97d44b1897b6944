"""A real Dask scheduler and workers, all on 127.0.0.1."""

import contextlib
import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster
from typer.testing import CliRunner

import linksim
from helpers import assert_same_numbers, command, python
from linksim import InputError, Link, Notice, RunError
from linksim.cli.app import app
from linksim.running import cluster

LINK = Link(rx_antennas=2, feedback="gain", delay=20)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture
def dask(tmp_path):
    """A client, and the processes of the scheduler and two workers, each in its own folder."""
    port, processes = free_port(), []
    address = f"tcp://127.0.0.1:{port}"
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", address, "--nthreads", "1", "--no-nanny"]
    with contextlib.ExitStack() as stack:
        for index, role in enumerate([["scheduler", "--port", str(port)], worker, worker]):
            (folder := tmp_path / f"host-{index}").mkdir()
            arguments = [sys.executable, "-m", "dask", *role, *loopback]
            process = subprocess.Popen(arguments, cwd=folder, stderr=subprocess.DEVNULL)
            processes.append(stack.enter_context(process))
            stack.callback(process.kill)
        client = stack.enter_context(Client(address, timeout=60, set_as_default=False))
        client.wait_for_workers(2, timeout=60)
        yield client, processes


def wait_until_busy(client, run):
    while not all(client.processing().values()):
        assert not run.done(), run.result()
        time.sleep(0.01)


def test_a_killed_worker_changes_no_number(dask, here):
    client, (_, worker, _) = dask
    (here / "R.csv").write_text("1,0.5j\n-0.5j,1")
    link = LINK.replace(tx_antennas=2, covariance="R.csv")
    (here / "R.csv").unlink()  # Workers need no file of ours.
    study = {"snr_db": [0, 5, 10, 15], "tolerance": 0.004}
    with ThreadPoolExecutor(1) as thread:
        run = thread.submit(linksim.sweep, link, executor=client.scheduler.address, **study)
        wait_until_busy(client, run)
        worker.kill()
        assert_same_numbers(run.result(timeout=200), linksim.sweep(link, **study))
    assert len(client.nthreads()) == 1

    def policy(estimate, context):
        return np.conj(estimate).mT

    own = linksim.simulate(LINK, 2000, executor=client, policy=policy)
    assert_same_numbers(own, linksim.simulate(LINK, 2000, policy=policy))
    assert client.status == "running"


def test_the_manuals_recipe_keeps_its_results_when_a_worker_is_killed(here):
    def part(power):
        return linksim.versioned(lambda estimate, context: np.conj(estimate).mT ** power, "v1")

    def kill_a_busy_worker():
        wait_until_busy(client, run)
        psutil.Process(min(client.run(os.getpid).values())).kill()

    study = {"snr_db": [0, 5, 10, 15], "tolerance": 0.015}
    schemes = {"plain": {}, "Zoë": {"delay": 0}}
    calls = {
        "bounds": lambda **keys: linksim.bounds(LINK, snr_db=[0, 5], **keys),
        "compare": lambda **keys: linksim.compare(LINK, schemes, blocks=100, **keys),
        "own": lambda **keys: linksim.sweep(LINK, policy=part(1), blocks=100, **keys),
    }
    expected = {name: call() for name, call in calls.items()}
    expected["study"] = linksim.sweep(LINK, **study)
    ports = dict.fromkeys(("dashboard_address", "worker_dashboard_address"), "127.0.0.1:0")
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", **ports) as local,
        Client(local) as client,  # It becomes Dask's default, and so xarray's.
        ThreadPoolExecutor(1) as thread,
    ):
        run = thread.submit(linksim.sweep, LINK, executor=client, out="study", **study)
        kill_a_busy_worker()
        assert not run.done()
        assert_same_numbers(run.result(timeout=200), expected["study"])
        for name, call in calls.items():
            call(out=name, **({} if name == "bounds" else {"executor": client}))
        for name, results in expected.items():
            assert len(list((here / name).glob("results.*"))) == 4
            assert_same_numbers(linksim.load(name), results)

        calls["own"](out="own", executor=client)
        calls["own"](out="own")
        assert len(list(here.glob("own/checkpoints/*"))) == 1
        changed = linksim.sweep(LINK, policy=part(2), blocks=100, executor=client, out="own")
        assert changed.rate < expected["own"].rate

        histories = linksim.channels(LINK, lanes=2, blocks=2)
        for saved in (histories, expected["study"].chunk()):
            linksim.save(saved, "saved.nc")
            assert_same_numbers(linksim.load("saved.nc"), saved)
        for verb, out in {"run": "run", "bound": "bound", "trace": "trace/t.npz"}.items():
            done = CliRunner().invoke(app, [verb, "--set", "snr_db=5", "--out", out])
            assert done.exit_code == 0, done.exception
            assert list(here.glob(f"{verb}/*.csv"))


def test_another_version_on_a_worker_is_refused(dask):
    client, _ = dask
    with ThreadPoolExecutor(1) as thread:
        run = thread.submit(linksim.simulate, LINK, 10**10, executor=client.scheduler.address)
        wait_until_busy(client, run)

        def pretend_to_be_older():
            from linksim import version

            version.__version__ = "0.0.1"
            version.code_version.cache_clear()

        client.run(pretend_to_be_older)
        with pytest.raises(RunError, match=r"a worker has linksim 0\.0\.1"):
            run.result(timeout=100)
        with pytest.raises(RunError, match=r"has linksim 0\.0\.1.* but this run has"):
            linksim.simulate(LINK, executor=client)


def test_a_lost_scheduler_ends_the_run(dask):
    client, (scheduler, *_) = dask
    with ThreadPoolExecutor(1) as thread:
        run = thread.submit(linksim.simulate, LINK, 10**10, executor=client.scheduler.address)
        wait_until_busy(client, run)
        scheduler.kill()
        with pytest.raises(RunError, match="scheduler"):
            run.result(timeout=100)


def test_a_run_says_that_it_waits_when_the_last_worker_dies(dask, recwarn):
    client, (scheduler, *workers) = dask
    with ThreadPoolExecutor(1) as thread:
        run = thread.submit(linksim.simulate, LINK, 10**10, executor=client.scheduler.address)
        try:
            wait_until_busy(client, run)
            for worker in workers:
                worker.kill()
            deadline = time.monotonic() + 60
            while not any(warning.category is Notice for warning in recwarn):
                assert time.monotonic() < deadline
                time.sleep(0.05)
            assert not run.done()
        finally:
            scheduler.kill()
    assert "waiting for a worker" in str(recwarn.pop(Notice).message)


def test_an_unreachable_scheduler_is_named(here):
    with socket.socket() as silent:  # Ours, and not listening.
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        done = command("run", "no-feedback", "--scheduler", address)
    assert done.returncode == 3
    assert done.stderr.startswith(f"error: cannot reach a Dask scheduler at {address}")
    assert "Traceback" not in done.stderr


def test_a_malformed_address_is_refused():
    with pytest.raises(InputError, match="scheduler must be 'local' or"):
        linksim.simulate(LINK, executor="inproc://cluster")


def test_a_local_cluster_uses_processes_and_listens_on_loopback_only():
    with cluster.open_cluster("local", 2) as pool:
        processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
        assert pool.submit(lambda: psutil.Process().pid).result() in [p.pid for p in processes[1:]]
        listening = [c.laddr.ip for p in processes for c in p.net_connections() if not c.raddr]
    assert len(listening) >= 3
    assert set(listening) == {"127.0.0.1"}


def test_the_command_line_runs_on_a_local_cluster(here):
    done = command("run", "starter", "--scheduler", "local", "--workers", 1, "--out", "out")
    assert (done.returncode, done.stderr) == (0, "")
    assert_same_numbers(linksim.load("out"), linksim.sweep("starter"))


def test_an_unguarded_script_gets_one_clear_error(here):
    (here / "study.py").write_text("import linksim\nlinksim.sweep('starter', executor='local')\n")
    done = python("study.py")
    assert done.stderr.count("Traceback") == 1
    assert 'put line 2 under `if __name__ == "__main__":`' in done.stderr

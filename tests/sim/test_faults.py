"""`agrees` is evidence only if it fails when the simulation is wrong."""

import pytest

import linksim
from helpers import command
from linksim.cli import commands
from linksim.sim.air import pilots as forward
from linksim.sim.receiver import estimates
from linksim.sim.return_link import channel as feedback

LINK = linksim.Link(rx_antennas=2, block_length=20, pilot_length=4, feedback="gain", delay=8)


def verdict():
    return linksim.simulate(LINK, blocks=400_000).agrees.item()


@pytest.fixture
def mis_scaled_estimator(monkeypatch):
    add_estimate = estimates.add_estimate
    monkeypatch.setattr(
        estimates,
        "add_estimate",
        lambda pilots, weights, out: add_estimate(pilots, weights * 1.1, out),
    )


@pytest.fixture
def wrong_noise_power(monkeypatch):
    propagate = forward.propagate

    def noisier(states, channel, sent, out):
        propagate(states, channel, sent / 1.1, out)
        out *= 1.1

    monkeypatch.setattr(forward, "propagate", noisier)


@pytest.fixture
def report_one_symbol_early(monkeypatch):
    deliver = feedback.deliver
    monkeypatch.setattr(
        feedback,
        "deliver",
        lambda env, inbox, report, delay: deliver(env, inbox, report, delay - 1),
    )


def test_the_sound_link_agrees():
    assert verdict() == 1


@pytest.mark.parametrize(
    "fault", ["mis_scaled_estimator", "wrong_noise_power", "report_one_symbol_early"]
)
def test_a_fault_is_caught(fault, request):
    request.getfixturevalue(fault)
    assert verdict() == 0


def test_check_exits_1_only_for_a_fault(here, wrong_noise_power, capsys):
    assert commands.run("no-feedback", ["snr_db=10"], here / "faulty", 1, None, True, False) == 1
    assert "NO" in capsys.readouterr().out
    assert command("run", "no-feedback", "--set", "snr_db=10", "--check").returncode == 0

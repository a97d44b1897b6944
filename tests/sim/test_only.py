"""`only` spares the simulation work, and leaves the samples as they were."""

import pytest

import linksim
from linksim import Link
from linksim.sim.air import modems
from linksim.sim.meters import samples as meter
from linksim.sim.receiver import detection

LINK = Link(tx_antennas=2, rx_antennas=2, block_length=12, pilot_length=2, feedback="gain", delay=4)


@pytest.mark.parametrize(
    "keys", [{}, {"detector": "ml"}, {"users": 2, "rx_antennas": 1}, {"code": "random"}], ids=str
)
def test_error_counts_are_those_of_the_whole_run(keys):
    link = LINK.replace(modulation="qpsk", **keys)
    whole, part = linksim.simulate(link, 500), linksim.simulate(link, 500, only=["ber"])
    assert part.bit_errors == whole.bit_errors > 0
    assert part.ber_stderr == whole.ber_stderr


def test_an_error_rate_pays_for_no_other_measurement(monkeypatch):
    monkeypatch.delattr(modems, "add_true_excess")
    for name in ("search", "add_residual"):
        monkeypatch.delattr(detection, name)
    for name in ("add_squared_error", "Carried"):
        monkeypatch.delattr(meter, name)
    link = LINK.replace(modulation="qpsk", measure=["gmi", "true_mi"], outage_rate=1)
    assert linksim.simulate(link, 500, only="ber").ber > 0

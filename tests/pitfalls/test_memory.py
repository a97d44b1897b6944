"""Every memory limit counts users, and all other axes."""

import json
import sys
import tracemalloc

import pytest

import linksim
from helpers import python
from linksim import Link
from linksim.model import cost
from linksim.sim import sizing

MANY = {"users": 256, "tx_antennas": 256, "rx_antennas": 1, "csi": "perfect", "feedback": "gain"}
STALE = MANY | {"stale_reports": "use"}
PILOTS = {"users": 200, "csi": "estimated", "tx_antennas": 8, "rx_antennas": 64}
TOO_LARGE = {
    "reports": MANY | {"block_length": 10, "delay": 40_000},
    "channels": MANY | {"rx_antennas": 256},
    "sinusoids": STALE | {"tx_antennas": 64, "fading": "jakes", "doppler": 0.01, "delay": 30_000},
    "pilots": PILOTS | {"block_length": 5000, "pilot_length": 4000},
    "packets": STALE | {"tx_antennas": 4, "code": "nr-ldpc", "block_length": 9000, "delay": 90_000},
    "symbols of a block": MANY
    | {"tx_antennas": 2, "block_length": 50_000, "fading": "jakes", "outage_rate": 1},
    "beams": MANY | {"block_length": 300, "delay_jitter": 299},
    "error covariances": {"tx_antennas": 64, "rx_antennas": 64, "block_length": 300}
    | {"fading": "jakes", "rx_correlation": 0.5},
    "schedule": {"users": 2, "feedback": "gain", "feedback_period": 90_000, "block_length": 9000},
    "reports (": {"tx_antennas": 64, "rx_antennas": 64, "csi": "perfect", "code": "capacity"}
    | {"delay": 200_000, "harq_processes": 1},
}
REFUSING = """
import json, resource, sys
import linksim
linksim.Link(users=2, user_doppler=[0, 0.01], fading="jakes", code="none")
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
for keys in json.loads(sys.argv[1]):
    try:
        linksim.simulate(linksim.Link(**keys))
    except linksim.InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="It caps the address space.")
def test_links_that_would_fill_the_memory_are_refused_by_their_cause():
    refusals = python("-c", REFUSING, json.dumps(list(TOO_LARGE.values()))).stdout.splitlines()
    assert len(refusals) == len(TOO_LARGE)
    for cause, refusal in zip(TOO_LARGE, refusals, strict=True):
        assert f"Most of it is for the {cause}" in refusal


@pytest.mark.parametrize(
    "keys",
    [
        STALE | {"users": 16, "tx_antennas": 32, "block_length": 4, "delay": 400},
        PILOTS | {"users": 8, "rx_antennas": 16, "block_length": 600, "pilot_length": 500},
        STALE
        | {"users": 4, "tx_antennas": 4, "code": "nr-ldpc", "mcs": 9, "snr_db": 30}
        | {"block_length": 1000, "delay": 3000, "harq_rounds": 2},
    ],
    ids=["reports", "pilots", "packets"],
)
def test_the_footprint_is_near_what_a_run_takes(keys, monkeypatch):
    monkeypatch.setattr(sizing.Sizing, "size", lambda self, index: (1, 2))
    link = Link(**keys)
    run = {"only": "rate", "precision": "single", "workers": 1}
    linksim.simulate(link, 1, **run)  # It compiles, and designs the link.
    tracemalloc.start()
    try:
        linksim.simulate(link, 1, **run)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    stated = cost.held_entries(link, 1).total() * cost.ENTRY_BYTES
    assert 0.4 < peak / stated < 2.5

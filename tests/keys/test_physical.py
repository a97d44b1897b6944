import pickle

import numpy as np
import pytest

import linksim
from helpers import assert_same_numbers
from linksim import InputError, Link
from linksim.scenario.assignments import parse_assignments
from linksim.scenario.scenario import link_digest
from linksim.scenario.scenario_file import read_scenario

SMALL = {"tx_antennas": 2, "rx_antennas": 1, "block_length": 10, "pilot_length": 2}
PLAIN = Link(**SMALL, fading="jakes", feedback="gain", stale_reports="use")
# A wavelength of 0.1 m, so that 36 km/h is 100 Hz.
MOVING = PLAIN.replace(symbol_rate_hz=1e4, carrier_ghz=2.99792458, speed_kmh=36, delay_ms=2)


def notices(link, **keys):
    return read_scenario(link, keys).notices


def test_the_keys_in_symbols_follow():
    assert (MOVING.doppler, MOVING.delay) == (pytest.approx(0.01), 20)
    assert Link(doppler_hz=50, symbol_rate_hz=1000).doppler == 0.05
    assert Link(**MOVING.changed()) == pickle.loads(pickle.dumps(MOVING)) == MOVING


def test_a_delay_is_rounded_up_but_not_by_rounding_noise():
    def symbols(delay_ms):
        return Link(delay_ms=delay_ms, symbol_rate_hz=1e5).delay

    for kind in (float, np.float32):
        assert [symbols(kind(step * 0.01)) for step in range(200)] == list(range(200))
    assert [symbols(time) for time in (1e-9, 0.07001, 1e6 + 0.001)] == [1, 8, 10**8 + 1]


def test_replace_derives_afresh_and_another_form_takes_over():
    assert MOVING.replace(speed_kmh=72).doppler == pytest.approx(0.02)
    assert MOVING.replace(symbol_rate_hz=2e4).delay == 40
    fixed = MOVING.replace(delay=3, doppler=0.2).replace(symbol_rate_hz=1)
    assert (fixed.delay, fixed.doppler, fixed.delay_ms, fixed.speed_kmh) == (3, 0.2, None, None)
    assert fixed.replace(symbol_rate_hz=1e4, speed_kmh=36, delay_ms=2) == MOVING
    assert MOVING.replace(doppler_hz=10).doppler == 0.001
    assert MOVING.replace(delay_ms=None).delay == 0


def test_gauss_markov_fading_takes_clarkes_correlation_one_block_apart():
    link = MOVING.replace(fading="AR(1)", doppler_hz=1000 / (2 * np.pi))
    assert link.block_correlation == pytest.approx(0.7651976866)  # Abramowitz and Stegun, 9.1.
    assert link.replace(block_length=20).block_correlation == pytest.approx(0.2238907791)
    assert link.replace(block_correlation=0.5).doppler_hz is None
    assert MOVING.replace(block_correlation=0.5).speed_kmh == 36
    (ageing,) = notices(link, carrier_ghz=None)
    assert "matches doppler_hz only one block apart" in ageing
    assert "past its first zero" in notices(link, block_length=30)[-1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"carrier_ghz": None}, "speed_kmh needs carrier_ghz"),
        ({"symbol_rate_hz": None, "speed_kmh": None}, "delay_ms needs symbol_rate_hz"),
        ({"delay": 0}, "delay and delay_ms are forms of one"),
        ({"doppler_hz": 5}, "speed_kmh and doppler_hz are forms"),
        ({"fading": "gauss-markov", "block_correlation": 0.9}, "block_correlation and speed_kmh"),
        ({"symbol_rate_hz": 0}, "symbol_rate_hz must be a number from"),
        ({"carrier_ghz": 3.5e9}, "carrier_ghz must be a number from"),
        ({"speed_kmh": 3600}, "doppler must be at most 0.5.*speed_kmh = 3600 at carrier_ghz"),
        ({"delay_ms": 1e9}, "delay must be at most.*delay_ms = 1000000000"),
        ({"block_length": 4000}, r"doppler \* block_length.*follows from speed_kmh = 36"),
        ({"delay_ms": 1e6}, "younger than.*follows from delay_ms"),
    ],
)
def test_refusals_name_the_physical_keys(keys, message):
    with pytest.raises(InputError, match=message):
        Link(**MOVING.given() | keys)


def test_notices_name_the_key_that_was_given():
    def idle(link, **keys):
        return {text.split(" has no effect")[0] for text in notices(link, **keys)}

    assert idle(MOVING) == idle(MOVING, fading=["block", "jakes"]) == set()
    assert idle(MOVING, fading="block") == {"speed_kmh"}
    assert idle(MOVING, feedback="none") == {"delay_ms", "stale_reports"}
    assert idle(MOVING.replace(doppler=0.1, delay=1)) == {"carrier_ghz"}  # The rate gives Mbit/s.
    assert "delay_ms = 2" in notices(MOVING, stale_reports="discard")[-1]


def test_a_physical_link_measures_what_its_twin_in_symbols_does():
    twin = PLAIN.replace(doppler=MOVING.doppler, delay=20)
    physical, plain = (linksim.simulate(link, 64, workers=1) for link in (MOVING, twin))
    assert physical.rate == plain.rate


@pytest.mark.parametrize(
    "axes",
    [
        {"speed_kmh": [3, 30], "delay_ms": [0.5, 1]},
        {"symbol_rate_hz": [1e4, 2e4]},
        {"fading": ["jakes", "gauss-markov"]},
        {"delay_ms": [None, 1]},
    ],
)
def test_saved_results_give_the_same_links_again(axes):
    scenario = read_scenario(MOVING, axes)
    saved = type("Results", (), {"attrs": {"scenario": scenario.to_json()}})
    assert list(read_scenario(saved, {}).links()) == list(scenario.links())


def test_a_sweep_carries_the_unit_and_runs_again(tmp_path):
    path = tmp_path / "walk.toml"
    path.write_text(
        "[link]\ntx_antennas = 1\nrx_antennas = 1\nfading = 'gauss-markov'\npilot_history = 1\n"
        "symbol_rate_hz = 15e3\ncarrier_ghz = 3.5\n[sweep]\nspeed_kmh = [3, 10]"
    )
    results = linksim.bounds(path, out=tmp_path / "out")
    assert results.speed_kmh.units == "km/h"
    assert results.lower_bound[0] > results.lower_bound[1]
    assert_same_numbers(linksim.bounds(tmp_path / "out"), results)


def test_a_changed_key_takes_over_in_a_scenario_and_in_saved_results():
    link = MOVING.replace(fading="gauss-markov")
    results = linksim.bounds(link, delay_ms=[0.25, 1], doppler_hz=10)
    assert results.delay_used.values.tolist() == [3, 10]
    assert results.doppler_used.values.tolist() == [0.001, 0.001]
    again = read_scenario(results, parse_assignments(["delay=4", "speed_kmh=36,72"]))
    assert list(again.links()) == [link.replace(delay=4, speed_kmh=speed) for speed in (36, 72)]
    stored = linksim.bounds(Link(**SMALL, feedback="gain"))
    assert "delay_used" not in stored
    assert linksim.bounds(stored, delay_ms=0.2, symbol_rate_hz=1e4).delay_used == 2
    with pytest.raises(InputError, match="delay and delay_ms"):
        read_scenario(link, {"delay": 1, "delay_ms": [1, 2]})


def test_a_released_link_keeps_its_digest():
    assert (
        link_digest(Link(fading="jakes", doppler=0.01, feedback="gain", delay=20))
        == "8232db4496099e9f5679"
    )

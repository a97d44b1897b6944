"""The keys of a wideband link, as people type them and as results store them."""

import json

import numpy as np
import pytest
import xarray as xr

from linksim import InputError, Link
from linksim.scenario.scenario_file import parse_assignments, read_scenario

ECHO = ((0, 0), (100, -3))


def stored(scenario):
    return xr.Dataset(attrs={"scenario": scenario.to_json()})


@pytest.mark.parametrize(
    ("assignment", "values", "labels"),
    [
        ("delay_profile=[[0,0],[100,-3]]", [ECHO], None),
        ("delay_profile=TDL-A,tdlc300", ["tdl-a", "tdlc300"], ["tdl-a", "tdlc300"]),
        (
            'delay_profile=["flat",[[0,0],[100,-3]],[[0,0],[9,0],[70,0],[20,0]]]',
            ["flat", ECHO, ((0, 0), (9, 0), (70, 0), (20, 0))],
            ["flat", "0 ns 0 dB, 100 ns -3 dB", "4 taps to 70 ns"],
        ),
        ("subband=2,all", [2, None], [2, np.inf]),
        ("subband=inf", [None], None),
        ("pilot_spacing=2,best", [2, "optimal"], ["2", "optimal"]),
    ],
)
def test_assignments_are_read_and_stored(assignment, values, labels):
    key = assignment.partition("=")[0]
    scenario = read_scenario(Link(subcarriers=8), parse_assignments([assignment]))
    for each in (scenario, read_scenario(stored(scenario), {})):
        assert [getattr(link, key) for link in each.links()] == values
        assert [axis.tolist() for axis in each.coordinates().values()] == [labels] * bool(labels)


@pytest.mark.parametrize("taps", [np.array(ECHO), xr.DataArray(np.array(ECHO)).to_pandas()])
def test_a_table_of_taps_is_one_profile(taps):
    (link,) = read_scenario(Link(subcarriers=8), {"delay_profile": taps}).links()
    assert link.delay_profile == ECHO


@pytest.mark.parametrize(
    ("taps", "cause"),
    [
        ([], "1 to 256 taps; got 0"),
        (np.zeros((10**6, 2)), "1 to 256 taps"),
        ([0, 0], "tap 1 .* must be a row"),
        ([[0, 0], [100]], "tap 2 .* must be a row"),
        ([[0, 0], [-1, 0]], "tap 2 .* delay from 0"),
        ([[np.nan, 0]], "tap 1 .* delay from 0"),
        ([[0, np.nan]], "tap 1 .* power from"),
        ([[0, 1j]], "two real numbers"),
        ([["0", "0"]], "two real numbers"),
        ([[True, 0]], "two real numbers"),
        (np.ma.masked_equal(ECHO, 100), "tap 2 .* two real numbers"),
        ("tdl-f", "'tdl-e'"),
        (None, "'tdl-e'"),
    ],
)
def test_bad_taps_are_refused_with_their_cause(taps, cause):
    with pytest.raises(InputError, match=cause):
        read_scenario(Link(subcarriers=8), {"delay_profile": taps})


@pytest.mark.parametrize("unit", [1e-9, 1])
def test_delays_in_seconds_get_a_notice(unit):
    own = {"delay_profile": [[0, 0], [100 * unit, -3]]}
    for keys in (own, {"delay_profile": "tdl-a", "delay_spread_ns": 30 * unit}):
        notices = read_scenario(Link(subcarriers=8), keys).notices
        assert any("not seconds" in text for text in notices) == (unit < 1)


@pytest.mark.parametrize(
    ("keys", "schemes", "kilohertz"),
    [
        ({}, None, [56]),
        ({"symbol_rate_hz": 28e3}, None, [28]),
        ({"symbol_rate_hz": [None, 1e3]}, None, [56, 1]),
        ({"subcarriers": [8, 1]}, None, [56, 0]),
        ({"subcarriers": [1, 8]}, None, [0, 56]),
        ({"subcarrier_spacing_khz": [15, 30]}, None, [56]),
        ({}, {"a": {}, "b": {"subcarrier_spacing_khz": 15}, "c": {"subcarriers": 1}}, [56, 14, 0]),
        ({"symbol_rate_hz": 1e3}, {"a": {}, "b": {"symbol_rate_hz": None}}, [1, 56]),
    ],
)
def test_a_stored_symbol_rate_goes_on_following_the_spacing(keys, schemes, kilohertz):
    scenario = read_scenario(Link(subcarriers=8), keys, schemes)
    assert json.loads(read_scenario(stored(scenario), {}).to_json()) == json.loads(
        scenario.to_json()
    )
    wider = read_scenario(stored(scenario), {"subcarrier_spacing_khz": 60})
    assert [(link.symbol_rate_hz or 0) / 1000 for link in wider.links()] == kilohertz

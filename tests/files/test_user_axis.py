"""Recordings with an axis of users: reading them, inspecting them, and storing them."""

import json
import tomllib

import numpy as np
import pytest
import xarray as xr

from helpers import normals
from linksim import InputError, Link
from linksim.cli.inspection import describe_file
from linksim.scenario import stored_arrays
from linksim.scenario.scenario import Scenario

AXES = ["block", "user", "rx", "tx"]
H = normals(np.random.default_rng(0), 40, 3, 2, 4)


def read(recording, **keys):
    return Link(fading="recorded", recording=recording, **keys)


@pytest.mark.parametrize(
    ("recording", "keys"),
    [
        (H, {"users": 3}),
        ({"values": H, "axes": AXES}, {}),
        ({"values": H.transpose(2, 3, 1, 0), "axes": "rx tx user block"}, {}),
        ({"values": H.reshape(40, -1), "axes": AXES}, {"users": 3, "rx_antennas": 2}),
        (xr.DataArray(H.swapaxes(0, 1), dims=["UE", "time", "rx", "tx"]), {}),
        ({"values": np.stack([H / 2, H / 2], -1), "axes": [*AXES, "path"]}, {}),
    ],
)
def test_the_axis_sets_the_users(recording, keys):
    link = read(recording, **keys)
    assert (link.users, link.rx_antennas, link.tx_antennas) == (3, 2, 4)
    assert np.array_equal(link.recording.original, H)


def test_single_antenna_users_need_no_axis_rx():
    labelled = xr.DataArray(H[:, :, 0], dims=["time", "user", "tx"])
    assert read(labelled).recording.original.shape == (40, 3, 1, 4)
    for keys in ({"users": 1}, {"rx_antennas": 3}):
        assert read(labelled, **keys).recording.original.shape == (40, 3, 4)


def test_one_user_is_a_plain_recording():
    alone = read(H[:, 1]).recording
    for table in (
        {"values": H, "axes": AXES, "select": {"user": 1}},
        {"values": xr.DataArray(H, dims=AXES), "select": {"user": 1}},
        {"values": H[:, 1:2], "axes": AXES},
    ):
        assert read(table).recording == alone


@pytest.mark.parametrize(
    ("recording", "keys", "words"),
    [
        (H, {}, "Name an axis of users 'user'"),
        (H[:, :2], {"users": 2}, r"ambiguous .*users = 2.*\['block', 'rx', 'user', 'tx'\]"),
        (H.swapaxes(0, 1), {"users": 3}, r"axes = \['user', 'block', 'rx', 'tx'\]"),
        (np.ones((4, 3, 2, 50), complex), {"users": 3}, "ambiguous"),
        (H[:, :, :, None, :, None], {"users": 3}, "'user', 'rx', 'transmitter', 'tx'"),
        (H[:, :, 0], {"users": 3}, r"users = 3 needs a recording with an axis 'user'"),
        ({"values": H, "axes": AXES}, {"users": 2}, "users must be 3 to match recording"),
        ({"values": H, "axes": AXES}, {"users": 1}, "users must be 3 to match recording"),
        ({"values": H * [[[1]], [[0]], [[1]]], "axes": AXES}, {}, "user 1, .* has no channel"),
    ],
)
def test_what_is_unclear_or_does_not_fit_is_refused(recording, keys, words):
    with pytest.raises(InputError, match=words):
        read(recording, **keys)


def test_inspect_describes_each_user_and_its_lines_give_the_link(tmp_path):
    np.save(path := tmp_path / "cell.npy", H * [[[1]], [[0.1]], [[1]]])
    assert any("--users" in line for line in describe_file(path, None, None, {}))
    lines = list(describe_file(path, None, None, {"users": 3}))
    level = 10 * np.log10(np.mean(abs(0.1 * H[:, 1]) ** 2))
    assert any(line.startswith(f"  user 1: power: mean {level:.1f} dB") for line in lines)
    keys = tomllib.loads("\n".join(line for line in lines if line.startswith("    ")))
    assert np.array_equal(Link(**keys).recording.original, np.load(path))


@pytest.mark.parametrize("inline", [10, 2**16])
@pytest.mark.parametrize("table", ["link", "sweep"])
def test_a_stored_scenario_keeps_the_users(tmp_path, monkeypatch, inline, table):
    monkeypatch.setattr(stored_arrays, "INLINE_ENTRIES", inline)
    files = []
    for users in (2, 3):
        np.save(path := tmp_path / f"{users}.npy", H[:, :users].T)
        files.append({"file": str(path), "axes": AXES[::-1]})
    tables = {"link": {"fading": "recorded"}, "sweep": {}}
    tables[table]["recording"] = files if table == "sweep" else files[1]
    first = Scenario(tables)
    again = list(Scenario(json.loads(first.to_json())).links())
    assert again == list(first.links())
    assert again[-1].users == 3

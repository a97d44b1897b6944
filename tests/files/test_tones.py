"""Recordings with an axis of tones: reading them, inspecting them, playing and storing them."""

import json

import numpy as np
import pytest
import xarray as xr
from files.test_channel_files import advised, inspected
from scipy.io import savemat

import linksim
from helpers import assert_same_numbers, normals
from linksim import InputError, Link
from linksim.model.fading import fading_of
from linksim.scenario import stored_arrays
from linksim.scenario.scenario import Scenario

AXES = ["block", "tone", "rx", "tx"]
H = normals(np.random.default_rng(0), 40, 12, 2, 3)
TABLE = {"values": H, "axes": AXES}
LABELLED = xr.DataArray(H, dims=["time", "subcarrier", "rx", "tx"], name="H")
SIONNA = H.transpose(0, 2, 3, 1)[:, None, :, None, :, None]


def read(recording, **keys):
    return Link(fading="recorded", recording=recording, **keys)


@pytest.mark.parametrize(
    ("recording", "keys"),
    [
        (TABLE, {}),
        (TABLE, {"subcarriers": 12}),
        (LABELLED.transpose("tx", "subcarrier", "rx", "time"), {}),
        ({"values": H.transpose(2, 3, 1, 0), "axes": "rx tx tone block"}, {}),
        ({"values": SIONNA, "axes": "block receiver rx transmitter tx time tone"}, {}),
        ({"values": np.stack([H / 2, H / 2], -1), "axes": [*AXES, "path"]}, {}),
        ({"values": np.stack([H.real, H.imag], -1), "axes": [*AXES, "part"]}, {}),
        ({"values": np.stack([2 * H, H]), "axes": ["user", *AXES], "select": {"user": 1}}, {}),
        ({"values": H.reshape(40, -1), "axes": AXES}, {"subcarriers": 12, "rx_antennas": 2}),
        ({"values": H.reshape(40, -1), "axes": AXES}, {"tx_antennas": 3, "rx_antennas": 2}),
    ],
)
def test_the_axis_sets_the_subcarriers(recording, keys):
    link = read(recording, **keys)
    assert (link.subcarriers, link.users, link.rx_antennas, link.tx_antennas) == (12, 1, 2, 3)
    assert np.array_equal(link.recording.original[:, 0], H)


def test_a_netcdf_file_names_its_tones_and_users(tmp_path):
    both = LABELLED.rename(rx="ue", subcarrier="freq")
    both.to_netcdf(path := tmp_path / "H.nc", engine="h5netcdf")
    link = read(path, feedback="gain")
    assert (link.subcarriers, link.users, link.rx_antennas) == (12, 2, 1)
    assert np.array_equal(link.recording.original[:, :, :, 0], H.swapaxes(1, 2))


def test_headings_name_the_tones(tmp_path):
    def table(heading, columns=slice(None)):
        names = [heading.format(*place) for place in np.ndindex(H.shape[1:])][columns]
        rows = [names, *H.reshape(40, -1)[:, columns].tolist()]
        (path := tmp_path / "H.csv").write_text("\n".join(",".join(map(str, r)) for r in rows))
        return path

    path = table("tx{2}_sc{0}_rx{1}", slice(None, None, -1))
    for link in (read(path), read({"file": path, "axes": AXES}), inspected(path)[1][0]):
        assert np.array_equal(link.recording.original[:, 0], H)
    assert np.array_equal(read({"file": path, "select": {"tone": 11}}).recording.original, H[:, 11])
    for heading, columns in [("h{1}{2}_sc{0}", slice(None)), ("sc{}_rx{}_tx{}", slice(-1))]:
        with pytest.raises(InputError, match="as sc0_rx1_tx2 does"):
            read(table(heading, columns))


@pytest.mark.parametrize("recording", [TABLE, {"values": LABELLED}])
@pytest.mark.parametrize("count", [1, 8])
def test_other_subcarriers_are_refused_with_the_way_to_one_tone(recording, count):
    with pytest.raises(InputError, match=r"subcarriers must be 12 .* select = \{ tone = 0 \}"):
        read(recording, subcarriers=count)
    picked = read(recording | {"select": {"tone": 5}}, subcarriers=count)
    assert np.array_equal(picked.recording.original, H[:, 5])
    is_flat = any("all subcarriers play one" in text for text in fading_of(picked).remarks())
    assert is_flat == (count > 1)


@pytest.mark.parametrize("part", [H, H[:, :, :1], H[:, :, :1, :1]])
def test_a_length_never_names_the_tones_but_the_advice_plays_them(tmp_path, part):
    np.save(path := tmp_path / "H.npy", part.squeeze())
    assert np.array_equal(advised("recording", path, subcarriers=12)[:, 0], part)


@pytest.mark.parametrize("stored", [H, H.transpose(2, 3, 1, 0), H.transpose(0, 1, 3, 2), SIONNA])
def test_inspect_offers_all_tones_and_one(tmp_path, stored):
    savemat(path := tmp_path / "drive.mat", {"H": stored})
    for options, expected in [
        ([], [H[:, None], H[:, 0]]),
        (["--subcarriers", 12], [H[:, None]]),
        (["--subcarriers", 1], [H[:, 0]]),
    ]:
        links = inspected(path, "--rx", 2, *options)[1]
        for channels in expected:
            assert any(np.array_equal(link.recording.original, channels) for link in links)


def test_inspect_measures_across_the_band(tmp_path):
    echo = H[:, :1] * np.resize([2, 2, -2, -2], 12)[:, None, None]
    echo[:, 6] = 0  # As the DC subcarrier is.
    LABELLED.copy(data=echo).to_netcdf(tmp_path / "H.nc", engine="h5netcdf")
    text, links = inspected(tmp_path / "H.nc")
    assert "subcarriers 0.100" in text  # Five pairs alike less four opposed, over ten tones.
    assert f"mean {10 * np.log10(np.mean(abs(echo) ** 2)):.1f} dB" in text
    assert [link.subcarriers for link in links] == [12, 1]
    assert "nan" not in " ".join([text, *fading_of(links[0]).remarks()])


def test_path_loss_and_a_common_phase_are_removed_from_the_whole_band():
    rng = np.random.default_rng(1)
    gains = 10 ** rng.uniform(-2, 0, 40) * np.exp(2j * np.pi * rng.random(40))
    link = read(TABLE | {"values": gains[:, None, None, None] * H[0]})
    assert "set recording_scale" in str(fading_of(link).remarks())
    clean = link.replace(recording_scale="block", recording_phase="align", block_length=4)
    played = linksim.trace(clean, blocks=3).channel.values[:, 0]
    expected = H[0] * gains[0] / abs(gains[0]) / np.sqrt(np.mean(abs(H[0]) ** 2))
    np.testing.assert_allclose(played, np.broadcast_to(expected, played.shape), atol=1e-5)


@pytest.mark.parametrize("inline", [0, H.size])
def test_results_are_saved_run_again_and_resumed(tmp_path, monkeypatch, inline):
    monkeypatch.setattr(stored_arrays, "INLINE_ENTRIES", inline)
    np.save(path := tmp_path / "H.npy", H)
    link = read({"file": path, "axes": AXES}, block_length=6)
    keys = {"workers": 1, "only": "rate", "out": tmp_path / "run"}
    first = linksim.simulate(link, 64, **keys)
    saved = linksim.load(tmp_path / "run")
    assert list(Scenario(json.loads(saved.scenario)).links()) == [link]
    assert_same_numbers(linksim.sweep(saved, workers=1), first)
    monkeypatch.setattr("linksim.sim.replication.Replication.run", None)
    assert_same_numbers(linksim.simulate(link, 64, **keys), first)

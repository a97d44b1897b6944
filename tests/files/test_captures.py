"""Captured and ray-traced channels: single antennas, paths, numbered groups, foreign formats."""

import gzip
import io
import pickle
import zipfile

import h5py
import numpy as np
import pytest
import xarray as xr
from files.test_channel_files import advised, inspected, recording
from files.test_containers import WRITERS
from scipy.io import savemat

from helpers import normals
from linksim import InputError, Link


def drawn(*shape):
    return normals(np.random.default_rng(0), *shape)


@pytest.mark.parametrize(
    ("shape", "first_tone"),
    [
        ((200, 1, 8, 16), lambda h: h[..., 0]),
        ((200, 2, 1, 4), lambda h: h[..., 0]),
        ((200, 1, 1, 64), lambda h: h[..., 0]),
        ((1, 4, 8, 200), lambda h: h[:, :, 0].transpose(2, 0, 1)),
        ((4, 1, 8, 200), lambda h: h[:, :, 0].transpose(2, 0, 1)),
        ((200, 1, 1, 1, 8, 16), lambda h: h[:, 0, :, 0, :, 0]),
        ((200, 1, 1, 1, 8, 1, 16), lambda h: h[:, 0, :, 0, :, 0, 0]),
    ],
)
def test_a_single_antenna_does_not_turn_tones_into_antennas(tmp_path, shape, first_tone):
    np.save(path := tmp_path / "H.npy", channels := drawn(*shape))
    with pytest.raises(InputError, match="may be a single antenna"):
        recording(path)
    expected = first_tone(channels)
    assert any(np.array_equal(link.recording.original, expected) for link in inspected(path)[1])


def test_the_paths_of_one_ray_traced_link_are_no_antennas():
    with pytest.raises(InputError, match="12 path x 1 block"):
        recording(drawn(1, 1, 1, 1, 12, 1))


def test_a_fixed_channel_may_have_a_single_antenna_too():
    with pytest.raises(InputError, match="1 rx x 8 tx x 16 tone"):
        Link(fading="none", channel=drawn(1, 8, 16))
    assert Link(fading="none", channel=drawn(2, 4, 1)).tx_antennas == 4


@pytest.mark.parametrize(
    ("shape", "keys", "read"),
    [
        ((200, 1, 2, 1, 4, 1), {}, (200, 2, 4)),
        ((200, 1, 1, 1, 4, 1), {}, (200, 1, 4)),
        ((200, 1, 4, 1, 1, 1), {}, (200, 4, 1)),
        ((200, 1, 2, 1, 4, 1, 1), {}, (200, 2, 4)),
        ((200, 1, 8, 1), {}, (200, 1, 8)),
        ((1, 200, 2, 4), {}, (200, 2, 4)),
        ((200, 1, 1, 8), {"tx_antennas": 8}, (200, 1, 8)),
        ((200, 1, 8, 16), {"rx_antennas": 8, "tx_antennas": 16}, (200, 8, 16)),
    ],
)
def test_plain_layouts_are_read(shape, keys, read):
    assert np.array_equal(recording(drawn(*shape), **keys).original, drawn(*shape).reshape(read))


def test_paths_are_summed(tmp_path):
    savemat(path := tmp_path / "a.mat", {"chan": {"coeff": (paths := drawn(4, 4, 12, 200))}})
    table = {"file": path, "axes": ["rx", "tx", "path", "block"]}
    labelled = xr.DataArray(paths, dims=("rx", "tx", "num_paths", "snapshot"))
    for read in (recording(table), recording(labelled), inspected(path)[1][0].recording):
        np.testing.assert_allclose(read.original, np.einsum("rtpb->brt", paths))
        assert "the 12 paths were summed" in read.notice
    one = recording(table | {"select": {"path": 2}})
    assert np.array_equal(one.original, paths[:, :, 2].transpose(2, 0, 1))
    with pytest.raises(InputError, match="12 path x 200 block, with the paths summed"):
        recording(path)
    with pytest.raises(InputError, match="'path' is none of"):
        Link(covariance={"values": np.ones((2, 2, 3)), "axes": ["row", "column", "path"]})


def test_the_advice_for_sionnas_paths(tmp_path):
    np.save(path := tmp_path / "a.npy", paths := drawn(1, 2, 1, 4, 12, 50))
    np.testing.assert_allclose(advised("recording", path), np.einsum("urvtpb->brt", paths))


def save_groups(path, arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


def save_members(path, arrays):
    with path.open("wb") as file:
        np.savez(file, **arrays)


def save_fields(path, arrays):
    savemat(path, {"run": arrays})


@pytest.mark.parametrize(
    ("save", "name"),
    [
        *[(writer, "H{}") for writer in (*WRITERS.values(), save_fields)],
        (save_members, "arr_{}"),
        (save_groups, "run2/snapshot_{:03}/H"),
        (save_groups, "{}"),
        (save_groups, "frame{0}/H_{0}"),
    ],
)
def test_numbered_arrays_are_stacked_in_numeric_order(tmp_path, save, name):
    channels = drawn(12, 2, 3)
    save(path := tmp_path / "a.dat", dict(sorted((name.format(n), channels[n]) for n in range(12))))
    assert np.array_equal(recording(path).original, channels)
    assert np.array_equal(inspected(path)[1][0].recording.original, channels)


def test_times_in_names_are_numbers(tmp_path):
    channels = drawn(5, 2, 3)
    times = ("-0.05", "0", "0.05", "0.1", "0.15")
    save_groups(path := tmp_path / "a.h5", {f"t_{t}": channels[n] for n, t in enumerate(times)})
    assert np.array_equal(recording(path).original, channels)
    member = {"file": path, "variable": "t_0.1", "axes": ["rx", "tx"]}
    assert np.array_equal(recording(member).original[0], channels[3])


def test_quadrigas_groups(tmp_path):
    paths = drawn(2, 4, 5, 12)
    groups = {
        f"channel_1/Snap_{n}/coeff_{name}": part(paths[..., n]).T
        for n in range(12)
        for name, part in (("re", np.real), ("im", np.imag))
    }
    save_groups(path := tmp_path / "a.h5", groups)
    np.testing.assert_allclose(recording(path).original, np.einsum("rtpb->brt", paths))


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ("rx1 rx2 rx3", "numbered by 'rx'"),
        ("h11 h12 h21 h22", "numbered with gaps"),
        ("H1 H2", "two arrays of different meaning"),
    ],
)
def test_numbers_that_may_not_count_blocks_need_axes(tmp_path, names, message):
    channels = drawn(len(names.split()), 8, 4)
    save_members(path := tmp_path / "a.npz", dict(zip(names.split(), channels, strict=True)))
    with pytest.raises(InputError, match=message):
        recording(path)
    read = recording({"file": path, "axes": ["rx", "block", "tx"]})
    assert np.array_equal(read.original, channels.transpose(1, 0, 2))


def test_groups_of_unequal_shapes_are_refused(tmp_path):
    save_groups(path := tmp_path / "a.h5", {f"s{n}/H": drawn(2, 2, 3 + n) for n in range(3)})
    with pytest.raises(InputError, match=r"s\*/H cannot be stacked"):
        recording(path)
    with pytest.raises(InputError, match=r"s1/H has \(2, 2, 4\)"):
        recording({"file": path, "variable": "s*/H"})


def test_numbered_parameters_are_no_array(tmp_path):
    savemat(path := tmp_path / "a.mat", {"R": np.eye(2), "p1": 1.0, "p2": 2.0, "p3": 3.0})
    assert Link(covariance=path).tx_antennas == 2


def zipped(member):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr(member, b"")
    return content.getvalue()


FOREIGN = {
    "a.pcap": (b"\xd4\xc3\xb2\xa1\2\0\4\0" + bytes(16), "a pcap packet capture.*csiread"),
    "a.cap": (b"\n\r\r\n\x1c\0\0\0\x4d\x3c\x2b\x1a", "a pcapng packet capture"),
    "a.cfile": (drawn(64).astype("c8").tobytes(), "is raw IQ samples.*'complex64'"),
    "a.sc16": (np.arange(64, dtype="i2").tobytes(), "is raw IQ samples.*'int16'"),
    "a.bin": (drawn(64).tobytes(), "binary data, perhaps raw IQ"),
    "a.dat": (b"\1\x89\xbb" + bytes(393), "an Intel 5300 CSI log"),
    "a.csv": (b"CSI_DATA,AP,02:00:00:00:00:01,-60,0,4,[19 16 -3 6 ]\n", "an ESP32 CSI log"),
    "b.csv": (b'type,id,rssi,data\nCSI_DATA,0,-60,"[1,2,3,4]"\n', "an ESP32 CSI log"),
    "a.pt": (zipped("a/data.pkl"), "a PyTorch file.*weights_only"),
    "old.pt": (pickle.dumps(0x1950A86A20F9469CFC6C, 2), "a PyTorch file"),
    **{f"{n}.pkl": (pickle.dumps(drawn(2), n), "a Python pickle") for n in range(6)},
    "a.xlsx": (zipped("[Content_Types].xml"), "a spreadsheet.*as CSV"),
    "a.zip": (zipped("H.csv"), "a zip archive.*Unpack"),
    "a.csv.gz": (gzip.compress(b"1,2"), "a compressed file"),
    "a.json": (b"[[1, 2], [3, 4]]", "is JSON"),
    "a.sigmf-meta": (b'{"global": {"core:datatype": "cf32_le"}}', "SigMF metadata"),
    "a.s2p": (b"# GHz S RI R 50\n1 0 0 1 0 1 0 0 0\n", "a Touchstone file"),
    "a.parquet": (b"PAR1\x15\4", "a Parquet table"),
    "a.nc": (b"CDF\1\0\0", "a classic netCDF file"),
}


@pytest.mark.parametrize("name", FOREIGN)
def test_a_foreign_format_is_named(tmp_path, name):
    content, message = FOREIGN[name]
    (path := tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message) as refusal:
        recording(path)
    assert "linksim reads CSV, .npy" in str(refusal.value)


def test_a_table_is_read_whatever_its_suffix(tmp_path):
    (path := tmp_path / "gains.iq").write_text("I,Q\n1,2\n3,4\n")
    assert recording(path).original.ravel().tolist() == [1 + 2j, 3 + 4j]


@pytest.mark.parametrize("tx", [1, 4])
def test_inspect_offers_columns_of_i_and_q(tmp_path, tx):
    np.savetxt(path := tmp_path / "H.csv", drawn(50, tx).view(float), delimiter=",")
    offered = [link.recording.original for link in inspected(path)[1]]
    assert any(np.array_equal(array, drawn(50, 1, tx)) for array in offered)

"""Results as Octave and spreadsheets read them, and where a library for a format is missing."""

import csv
import shutil
import struct
import subprocess
import sys

import h5py
import numpy as np
import pytest
import xarray as xr
from scipy.io import loadmat

import linksim
from helpers import DATA, assert_same_numbers
from linksim import InputError, Link, Notice, RunError
from linksim.files import owned
from linksim.running import unrecorded

NAMES = ["Zoë 中文", "é", "📡 beam", "plain"]
LINK = Link(tx_antennas=2, block_length=10)
TABLES = {"results.csv", "results.json", "results.mat", "results.nc"}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    link = Link(tx_antennas=2, rx_antennas=1, users=2, feedback="gain", block_length=20)
    schemes = {name: {"snr_db": index} for index, name in enumerate(NAMES)}
    keys = {"csi": ["perfect", "estimated"], "title": "Größe 试验", "blocks": 50}
    return linksim.compare(link, schemes, out=folder, **keys), folder


def test_netcdf_has_no_type_that_octave_lacks(study):
    with h5py.File(study[1] / "results.nc") as file:
        assert [row.tobytes().rstrip(b"\0").decode() for row in file["scheme"]] == NAMES
        for node in (file, *file.values()):
            types = [node.attrs.get_id(name).dtype for name in node.attrs]
            texts = map(h5py.check_string_dtype, [*types, getattr(node, "dtype", np.dtype(int))])
            assert all(text.length for text in texts if text), node.name


def test_matlab_text_is_wide_unless_it_is_ascii(study):
    content = (path := study[1] / "results.mat").read_bytes()
    assert struct.pack("=II", 17, 12) + NAMES[0].encode("utf-16")[2:] in content
    assert struct.pack("=II", 18, 24) + NAMES[2].encode("utf-32")[4:] in content
    assert loadmat(path, simplify_cells=True)["scheme"].tolist() == NAMES


def test_text_loads_as_it_was_saved(study, tmp_path):
    results = study[0].assign_attrs(long="ä" * 100_000, empty="")
    results["blank"] = xr.full_like(results.stopped_by, "")
    for saved in (results, results.sel(scheme=NAMES[0]), results.isel(scheme=[1], csi=0)):
        linksim.save(saved, tmp_path / "r.nc")
        loaded = linksim.load(tmp_path / "r.nc")
        xr.testing.assert_identical(loaded, saved)
        assert list(loaded.data_vars) == list(saved.data_vars)
        assert all(loaded[name].dtype.kind == saved[name].dtype.kind for name in saved.variables)


def octave(script, folder):
    if not shutil.which("octave-cli"):
        pytest.skip("needs Octave")
    arguments = ["octave-cli", "--norc", "--no-history", "--eval", script]
    done = subprocess.run(arguments, cwd=folder, capture_output=True, timeout=60)
    if b"package netcdf is not installed" in done.stderr:
        pytest.skip("needs Octave's package netcdf")
    assert done.returncode == 0, done.stderr
    return done.stdout.decode().splitlines()


@pytest.mark.parametrize(
    "script",
    [
        """r = load('results.mat'); title = r.attributes.title;
        words = [r.scheme; r.csi; r.stopped_by(:)]; rates = permute(r.user_rate, [3 2 1]);""",
        """pkg load netcdf; f = 'results.nc'; ncinfo(f); title = ncreadatt(f, '/', 'title');
        text = @(name) deblank(cellstr(ncread(f, name)(:, :)'));
        words = [text('scheme'); text('csi'); text('stopped_by')];
        rates = ncread(f, 'user_rate');""",
    ],
    ids=["mat", "nc"],
)
def test_octave_reads_schemes_and_users(study, script):
    results, folder = study
    lines = octave(script + r"printf('%s\n', title, words{:}); printf('%.17g\n', rates)", folder)
    words = [results.title, *NAMES, *results.csi.values, *results.stopped_by.values.flat]
    assert lines[: len(words)] == words
    assert list(map(float, lines[len(words) :])) == results.user_rate.values.ravel().tolist()


def test_every_verdict_is_a_word_in_csv(tmp_path):
    verdicts = dict.fromkeys(("agrees", "goodput_agrees"), ("delay", [1.0, 0.0, np.nan]))
    linksim.save(xr.Dataset(verdicts), tmp_path / "r.csv")
    with (tmp_path / "r.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    for name in verdicts:
        assert [row[name] for row in rows] == ["true", "false", ""]


def test_the_tables_of_an_earlier_release_are_recognised(study, tmp_path, monkeypatch):
    results = study[0].rename(agrees="goodput_agrees")
    results.goodput_agrees.data = np.ones(results.rate.shape)
    with monkeypatch.context() as earlier:
        earlier.setattr("linksim.results.formats.with_wide_text", bytes)
        for name in TABLES:
            linksim.save(results, tmp_path / name)
    table = tmp_path / "results.csv"
    table.write_bytes(table.read_bytes().replace(b",true", b",1.0"))
    assert set(unrecorded._tables(tmp_path)) == TABLES


@pytest.mark.parametrize("library", ["h5py", "h5netcdf"])
def test_a_missing_library_is_named_and_costs_one_file(library, tmp_path, monkeypatch):
    linksim.sweep(LINK, blocks=10, out=tmp_path)
    monkeypatch.setitem(sys.modules, library, None)
    advice = f"needs {library}.*pip install"
    with pytest.warns(Notice, match=advice) as notices:
        results = linksim.sweep(LINK, blocks=5000, out=tmp_path)
    assert sum("results.nc" in str(notice.message) for notice in notices) == 1
    assert {path.name for path in tmp_path.glob("results.*")} == TABLES - {"results.nc"}
    assert_same_numbers(linksim.load(tmp_path), results)
    assert_same_numbers(linksim.sweep(tmp_path), results)
    with pytest.raises(InputError, match=advice):
        linksim.save(results, tmp_path / "r.nc")
    with pytest.raises(InputError, match=advice):
        linksim.load(DATA / "format-1" / "results.nc")


@pytest.mark.parametrize("name", sorted(TABLES))
def test_a_file_that_cannot_be_made_costs_no_other(name, tmp_path, monkeypatch):
    linksim.sweep(LINK, blocks=10, out=tmp_path)
    monkeypatch.setitem(unrecorded.TABLES, name, lambda results: 1 / 0)
    with pytest.warns(Notice, match=f"{name} is left out"):
        results = linksim.sweep(LINK, blocks=5000, out=tmp_path)
    assert {path.name for path in tmp_path.glob("results.*")} == TABLES - {name}
    assert_same_numbers(linksim.load(tmp_path), results)


def test_a_file_that_the_disk_refuses_costs_no_other(tmp_path, monkeypatch):
    def write(path, content, write=owned.write_atomically):
        if path.suffix == ".nc":
            raise RunError(f"cannot write {path}")
        write(path, content)

    monkeypatch.setattr(owned, "write_atomically", write)
    with pytest.raises(RunError, match=r"results\.nc") as raised:
        linksim.sweep(LINK, blocks=10, out=tmp_path)
    assert {path.name for path in tmp_path.glob("results.*")} == TABLES - {"results.nc"}
    assert_same_numbers(linksim.load(tmp_path), raised.value.results)


def test_a_channel_file_without_h5py_is_not_called_damaged(monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    monkeypatch.delitem(sys.modules, "linksim.files.hdf5", raising=False)
    with pytest.raises(InputError, match="pip install h5py"):
        Link(recording=DATA / "inputs" / "plain.h5")

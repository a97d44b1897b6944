"""Files as people bring them. Each is read rightly, or refused with advice that works."""

import json
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy.io import loadmat, savemat
from typer.testing import CliRunner

import linksim
from helpers import normals
from linksim import InputError, Link
from linksim.cli.app import app
from linksim.scenario.scenario import Scenario

INPUTS = Path(__file__).parents[1] / "data" / "inputs"
H = normals(np.random.default_rng(0), 12, 2, 3)


def recording(source, **keys):
    source = INPUTS / source if isinstance(source, str) else source
    return Link(fading="recorded", recording=source, **keys).recording


def advised(key, path, **keys):
    """The array that the first advice of the refusal gives."""
    keys |= {"fading": "recorded"} if key == "recording" else {"feedback": "gain"}
    with pytest.raises(InputError) as refusal:
        Link(**{key: path}, **keys)
    advice = re.search(r"file table: (axes = .*?) gives", str(refusal.value))[1]
    table = tomllib.loads(f"table = {{ {advice} }}")["table"]
    return getattr(Link(**{key: {"file": path, **table}}, **keys), key).original


def rate(array):
    result = linksim.simulate(Link(fading="recorded", recording=array), 4000, workers=1)
    return result.rate.item()


def test_a_numbered_header_is_no_block_and_pairs_are_joined():
    numbered = recording("pandas_header.csv", rx_antennas=2, tx_antennas=2)
    assert rate(numbered) == pytest.approx(4.92, abs=0.03)
    paired = recording("iq_columns.csv", rx_antennas=2)
    np.testing.assert_allclose(paired.values, numbered.values)
    assert "real and imaginary parts were joined" in paired.notice


def test_a_part_axis():
    assert "all entries are real" in recording("reim_last_axis.npy").notice
    joined = recording({"file": INPUTS / "reim_last_axis.npy", "axes": ["block", "tx", "part"]})
    assert (joined.original[:, 0] == np.load(INPUTS / "reim_last_axis.npy") @ [1, 1j]).all()
    assert "all entries are real" not in joined.notice
    assert rate(joined) == pytest.approx(2.85, abs=0.03)


def test_time_columns_and_unit_rows():
    timed = recording("time_column.csv", rx_antennas=1)
    assert timed.original.shape == (20, 1, 4)
    assert "the column 'time' was dropped" in timed.notice
    units = recording("units_row.csv", rx_antennas=1)
    assert units.original.tolist() == [[[1 + 1j, 0.5, 0.2]], [[0.3, 1j, 0.7]]]


def test_decibels_are_refused():
    with pytest.raises(InputError, match="'h11_dB' holds decibels and no phase"):
        recording("magnitudes_db.csv", rx_antennas=2, tx_antennas=2)


def table_file(tmp_path, columns, comments=""):
    rows = [",".join(map(str, row)) for row in zip(*columns.values(), strict=True)]
    (path := tmp_path / "H.csv").write_text("\n".join([comments + ",".join(columns), *rows]))
    return path


@pytest.mark.parametrize(
    "parts",
    [
        {"h{r}{t}": np.asarray},
        {"tx{t}_rx{r}": np.asarray},
        {"Im(h_{r}_{t})": np.imag, "Re(h_{r}_{t})": np.real},
        {"I{r}{t}": np.real, "Q{r}{t}": np.imag},
        {"h{r}{t}_mag": abs, "h{r}{t}_phase": np.angle},
        {"|h{r}{t}|": abs, "h{r}{t} phase (deg)": lambda h: np.angle(h, deg=True)},
        {"h{r}{t}_dB": lambda h: 20 * np.log10(abs(h)), "h{r}{t}_rad": np.angle},
    ],
    ids=lambda parts: next(iter(parts)),
)
@pytest.mark.parametrize("comments", ["", "# "])
def test_headings_name_the_entries(tmp_path, parts, comments):
    columns = {"Timestamp": [f"2024-05-01T10:00:{second:02}" for second in range(12)]} | {
        heading.format(r=r, t=t): part(H[:, r - 1, t - 1])
        for heading, part in parts.items()
        for t in (3, 1, 2)
        for r in (2, 1)
    }
    np.testing.assert_allclose(recording(table_file(tmp_path, columns, comments)).original, H)


def test_stated_axes_do_not_turn_named_entries_twice(tmp_path):
    columns = {f"h{r + 1}{t + 1}": H[:, r, t] for t in range(3) for r in range(2)}
    table = {"file": table_file(tmp_path, columns), "axes": ["block", "tx", "rx"]}
    assert (recording(table, rx_antennas=2).original == H).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mag,phase\n1,90\n1,45", "degrees, or unwrapped radians"),
        ("mag,phase\n-60,1\n-50,2", "If it is in decibels"),
        ("h1_mag,h2_mag\n1,2\n3,4", "has no partner"),
        ("h1,h2,rssi\n1i,2,3\n3,4i,5", "'rssi' names no entry"),
        ("h11,h12,h21\n1i,2,3\n3,4i,5", "do not name each entry"),
        ("time,tx,re,im\n0,0,1,2\n0,1,3,4", "rows are not whole matrices"),
        ("0,1i\n1,2i\n2,1i\n3,1", "first column only rises"),
        ("-60,-50\n" * 4, "as decibels are"),
        ("0,1,2\n1,0,1\n1,1,0", "it may number the columns"),
    ],
)
def test_tables_that_leave_doubt(tmp_path, text, message):
    (path := tmp_path / "H.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        recording(path, rx_antennas=1)


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("blocks_last_miso.mat", {}),
        ("blocks_last_miso.mat", {"rx_antennas": 1}),
        ("blocks_last_4x4.mat", {"rx_antennas": 4}),
        ("one_matrix.mat", {"rx_antennas": 2}),
        ("one_matrix.mat", {"tx_antennas": 4}),
    ],
)
def test_the_advice_for_an_unclear_recording_is_right(name, keys):
    expected = np.moveaxis(np.atleast_3d(loadmat(INPUTS / name)["H"]), 2, 0)
    assert np.array_equal(advised("recording", INPUTS / name, **keys), expected)


@pytest.mark.parametrize(("name", "tx"), [("codebook_columns.mat", 4), ("codebook_last.mat", 2)])
@pytest.mark.parametrize("stated", [True, False])
def test_the_advice_for_an_unclear_codebook_is_right(name, tx, stated):
    expected = np.atleast_3d(np.moveaxis(loadmat(INPUTS / name)["W"], -1, 0))
    keys = {"tx_antennas": tx} if stated else {}
    assert np.array_equal(advised("feedback_codebook", INPUTS / name, **keys), expected)


def test_containers_and_odd_shapes_are_read():
    with pytest.raises(InputError, match=r"in chan\.coeff, the shape"):
        recording("struct_and_scalar.mat")
    stored = loadmat(INPUTS / "struct_and_scalar.mat")["chan"]["coeff"].item()
    struct = advised("recording", INPUTS / "struct_and_scalar.mat")
    assert np.array_equal(struct, stored.transpose(2, 0, 1))
    assert np.array_equal(recording("cell.mat").original, [*loadmat(INPUTS / "cell.mat")["H"][0]])
    assert recording("plain.h5").original.shape == (20, 2, 2)
    assert recording("deepmimo_shape.npy").original.shape == (20, 2, 4)
    assert "as 10 block x 1 rx x 64 tx" in recording("many_antennas.mat").notice


def test_a_subcarrier_axis(tmp_path):
    tones = normals(np.random.default_rng(1), 2, 3, 16, 40)
    savemat(path := tmp_path / "drive.mat", {"chan": {"coeff": tones}})
    assert np.array_equal(advised("recording", path)[:, 0], tones.transpose(3, 2, 0, 1))
    table = {"file": path, "variable": "chan.coeff", "axes": ["rx", "tx", "tone", "block"]}
    picked = recording(table | {"select": {"tone": 3}})
    assert np.array_equal(picked.original, tones[:, :, 3].transpose(2, 0, 1))
    for select, message in [
        ({"tone": 16}, "from 0 to 15"),
        ({"tune": 1}, "not among the axes"),
    ]:
        with pytest.raises(InputError, match=message):
            recording(table | {"select": select})


def test_a_codebook_sets_the_antennas_and_a_packing_is_read(tmp_path):
    beams = H[:, 0]
    assert Link(feedback="gain", feedback_codebook=beams).tx_antennas == 3
    np.savetxt(path := tmp_path / "packing.txt", np.ravel([beams.real, beams.imag]))
    for keys in ({}, {"tx_antennas": 3}):
        with pytest.raises(InputError, match=r"axes = \['part', 'codeword', 'tx'\]"):
            Link(feedback="gain", feedback_codebook=path, **keys)
    table = {"file": path, "axes": ["part", "codeword", "tx"]}
    link = Link(feedback="gain", feedback_codebook=table, tx_antennas=3)
    assert np.array_equal(link.feedback_codebook.original[..., 0], beams)
    table["axes"] = ["part", "codeword", "stream", "tx"]
    link = Link(feedback="gain", feedback_codebook=table, tx_antennas=3, codebook_rank=2)
    assert np.array_equal(link.feedback_codebook.original, beams.reshape(6, 2, 3).mT)


def test_covariances():
    octave = Link(covariance=INPUTS / "octave_default.mat").covariance
    assert octave.original.tolist() == [[1, 0.5 + 0.2j], [0.5 - 0.2j, 1]]
    rounded = Link(covariance=INPUTS / "two_decimals.csv").covariance
    assert "repaired" in rounded.notice
    assert np.linalg.eigvalsh(rounded.values)[0] > -1e-12
    assert abs(rounded.values - rounded.original).max() < 0.005
    with pytest.raises(InputError, match="not positive semidefinite"):
        Link(covariance=[[1, 1.05], [1.05, 1]])


def test_labels_and_masks(tmp_path):
    labelled = xr.DataArray(H.mT, dims=("time", "tx", "rx"), name="H")
    labelled.to_netcdf(path := tmp_path / "H.h5", engine="h5netcdf", invalid_netcdf=True)
    frame = xr.DataArray(H.reshape(12, 6)[:, ::-1]).to_pandas()
    frame.columns = ["h23", "h22", "h21", "h13", "h12", "h11"]
    for source in (labelled, path, frame.reset_index(names="index"), np.ma.array(H)):
        assert np.array_equal(recording(source).original, H)
    with pytest.raises(InputError, match=r"'tap' is none of .* pick one of its 2"):
        recording(labelled.rename(rx="tap"))
    with pytest.raises(InputError, match="is masked"):
        recording(np.ma.masked_where(abs(H) > 1, H))


@pytest.mark.parametrize("blocks", [2, 3000])
def test_a_saved_scenario_gives_the_same_array(tmp_path, blocks):
    np.save(path := tmp_path / "H.npy", normals(np.random.default_rng(0), 2, 24, 3, blocks))
    table = {"file": path, "axes": ["rx", "tx", "tone", "block"], "select": {"tone": np.int64(1)}}
    first = Scenario({"link": {"fading": "recorded", "recording": table}})
    again = Scenario(json.loads(first.to_json()))
    assert list(again.links()) == list(first.links())
    assert f"{blocks} block" in again.notices[0]


def inspected(*arguments):
    result = CliRunner().invoke(app, ["inspect", *map(str, arguments)], catch_exceptions=False)
    pasted = re.findall(r"paste:\n((?:    .*\n)+)", result.output)
    return result.output, [Link(**tomllib.loads(lines)) for lines in pasted]


def test_inspect_prints_lines_that_run():
    assert "fc: 1 x 1 real" in inspected(INPUTS / "struct_and_scalar.mat")[0]
    text, (link,) = inspected(INPUTS / "cell.mat")
    assert "read H in cell.mat, shape (3, 2, 2), as 3 block x 2 rx x 2 tx" in text
    assert link.recording == recording("cell.mat")
    assert linksim.bounds(link).lower_bound > 0
    assert inspected(INPUTS / "octave_default.mat")[1][0].covariance is not None


def test_inspect_shows_power_and_correlation(tmp_path):
    np.save(tmp_path / "H.npy", np.array([[[10, 10j, 10]], [[0, 10, 0]]] * 5))
    text, _ = inspected(tmp_path / "H.npy")
    assert "mean 18.2 dB; blocks from 15.2 to 20.0 dB, standard deviation 2.4 dB" in text
    assert "blocks 0.056, tx antennas 0.000" in text  # |5 (-j) + 4 j| / sqrt(19 * 17)


def test_inspect_does_not_choose():
    text, links = inspected(INPUTS / "blocks_last_4x4.mat")
    assert "no clear layout" in text
    assert {link.tx_antennas for link in links} == {4, 50}
    _, links = inspected(INPUTS / "pandas_header.csv")
    assert {(1, 4), (2, 2), (4, 1)} <= {(link.rx_antennas, link.tx_antennas) for link in links}


def test_cells_that_hold_antennas_are_not_taken_for_blocks(tmp_path):
    cells = np.empty(2, object)
    cells[:] = list(series := normals(np.random.default_rng(2), 2, 50, 4))
    savemat(path := tmp_path / "H.mat", {"H": cells})
    with pytest.raises(InputError, match=r"\['rx', 'block', 'tx'\] gives 2 rx x 50 block x 4 tx"):
        recording(path)
    read = recording({"file": path, "axes": ["rx", "block", "tx"]})
    assert np.array_equal(read.original, series.transpose(1, 0, 2))
    assert recording(np.ones((10, 2, 12))).original.shape == (10, 2, 12)

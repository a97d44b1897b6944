"""Wideband traces and results in pictures, tables and files."""

import numpy as np
import pytest
from scipy.io import loadmat
from typer.testing import CliRunner

import linksim
from linksim import InputError, Link
from linksim.cli.app import app
from linksim.display.style import render
from linksim.display.tables.terminal import print_results

LINK = Link(
    tx_antennas=2,
    rx_antennas=1,
    subcarriers=8,
    block_length=6,
    pilot_length=1,
    pilot_spacing=4,
    delay_profile="tdlc300",
    feedback="gain",
)


def panels(figure):
    return [axes for axes in figure.axes if axes.images]


def test_the_grid_shows_the_channel_its_estimate_and_the_pilots():
    traced = linksim.trace(LINK, blocks=2)
    shown = panels(linksim.plot(traced, "grid"))
    arrays = (traced.channel, traced.estimate, traced.channel - traced.estimate)
    for axes, gains in zip(shown, arrays, strict=True):
        levels = 20 * np.log10(abs(gains.values[..., 0, 0])).reshape(12, 8).T
        (image,) = axes.images
        np.testing.assert_allclose(image.get_array(), levels.clip(min=image.norm.vmin))
    assert shown[0].images[0].get_clim() == shown[1].images[0].get_clim()

    def pilots(part):
        return panels(linksim.plot(part, "grid"))[1].lines[0].get_xydata().tolist()

    assert pilots(traced) == [[time, tone] for time in (0.5, 6.5) for tone in (0, 2, 4, 6)]
    assert pilots(traced.isel(tx=1).sel(subcarrier=slice(4, 6))) == [[0.5, 5], [6.5, 5]]
    with pytest.raises(InputError, match="takes no ax"):
        linksim.plot(traced, "grid", ax=shown[0])


@pytest.mark.parametrize(
    ("keys", "style", "count"),
    [
        ({"users": 2}, "column", 6),
        ({"csi": "perfect"}, "slide", 2),
        ({"subcarriers": 1, "pilot_spacing": 1, "pilot_length": 2}, "screen", 3),
    ],
)
def test_the_grid_of_other_links(keys, style, count):
    figure = linksim.plot(linksim.trace(LINK.replace(**keys), 2), "grid", style=style, title="$x")
    assert len(panels(figure)) == count
    assert figure.get_suptitle() == "$x"
    assert render(figure, "png")


def test_the_command_draws_all_pictures_of_a_wideband_trace(here):
    keys = ["subcarriers=4", "block_length=6", "tx_antennas=2", "modulation=qpsk"]
    result = CliRunner().invoke(app, ["trace", *(f"--set={key}" for key in keys)])
    assert result.exit_code == 0, result.output
    drawn = {path.stem for path in here.glob("runs/*.png")}
    assert drawn == {"trace-timeline", "trace-constellation", "trace-grid"}
    assert np.load("runs/trace.npz")["y"].shape[:3] == (4, 6, 4)


def test_tables_and_files_name_the_band(tmp_path, capsys):
    profiles = ["tdl-a", [[0, 0], [900, -3]]]
    keys = {"subband": [2, "all"], "delay_profile": profiles, "only": "throughput_mbps"}
    results = linksim.sweep(LINK, **keys, blocks=64, workers=1)
    np.testing.assert_allclose(results.throughput_mbps, results.rate * 8 * 0.028)
    print_results(results)
    printed = capsys.readouterr().out.split()
    assert {"all", "throughput_mbps", "comb"} <= set(printed)
    assert "inf" not in printed
    table = linksim.latex_table(results, pivot="subband")
    assert "throughput (Mbit/s)" in table
    assert "subband size = 2 subcarriers & subband size: all" in table
    (axes,) = linksim.plot(results, x="subband").axes
    assert [text.get_text() for text in axes.get_xticklabels()] == ["2", "all"]
    assert axes.get_ylabel() == "throughput (Mbit/s)"
    for ending in ("nc", "json", "csv", "mat"):
        linksim.save(results, path := tmp_path / f"results.{ending}")
        if ending in ("nc", "json"):
            assert linksim.load(path).equals(results)
    assert "0 ns 0 dB, 900 ns -3 dB" in (tmp_path / "results.csv").read_text()
    assert np.array_equal(loadmat(path)["throughput_mbps"], results.throughput_mbps)


@pytest.mark.filterwarnings("ignore::linksim.Notice")
def test_dedicated_pilots_show_the_precoded_channel_and_the_first_streams_comb():
    keys = {"tx_antennas": 2, "subcarriers": 4, "block_length": 6, "pilots": "dedicated"}
    keys |= {"feedback": "gain", "stale_reports": "use", "feedback_period": 2, "snr_db": 30}
    traced = linksim.trace(linksim.Link(**keys, pilot_spacing=2), blocks=2)
    channel, estimate = linksim.plot(traced, "grid").axes[:2]
    marks = {tuple(mark) for mark in estimate.lines[0].get_xydata()}
    assert marks == {(time, tone) for time in (2.5, 6.5) for tone in (0, 2)}
    shown = channel.images[0].get_array()
    assert shown.mask[0].nonzero()[0].tolist() == [0, 1, 2, 6]
    gain = (traced.channel[1, -1, 0].values @ traced.precoder[1, -1, 0].values)[0, 0]
    assert shown[0, -1] == pytest.approx(20 * np.log10(abs(gain)), abs=1e-3)

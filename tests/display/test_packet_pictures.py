"""Packet results in plots, tables and the timeline."""

import numpy as np
import pytest
import xarray as xr

import linksim
from linksim.display import plots
from linksim.display.tables.terminal import print_results

LINK = linksim.Link(tx_antennas=1, rx_antennas=2, block_length=20, pilot_length=2, code="capacity")
LINK = LINK.replace(data_rate=2, harq_rounds=3, harq_combining="chase")


@pytest.fixture(scope="module")
def results():
    return linksim.sweep(LINK, snr_db=[3, 6, 20], blocks=8000, workers=1)


def legend(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


def test_a_residual_rate_of_zero_shows_its_upper_limit_over_the_theory(results):
    figure = linksim.plot(results, "residual_bler")
    assert figure.axes[0].get_yscale() == "log"
    assert legend(figure) == ["measured, 95 % interval", "none seen: upper limit", "theory"]
    heights = [list(line.get_ydata()) for line in figure.axes[0].lines]
    assert results.residual_bler_theory.values.tolist() in heights
    assert [results.residual_bler_high.values[-1]] in heights


def test_the_latency_tail_has_its_interval(results):
    wide = results.assign(latency_p99_high=results.latency_p99 + 20)
    [bars] = linksim.plot(wide, "latency_p99").axes[0].collections
    assert [ends[1, 1] for ends in bars.get_segments()] == wide.latency_p99_high.values.tolist()


def test_results_about_retransmissions_are_shown_only_if_there_are_any(
    results, capsys, tmp_path, monkeypatch
):
    monkeypatch.setattr(plots, "plot", lambda *_, **__: None)
    monkeypatch.setattr(plots, "render", lambda *_, **__: b"picture")
    once = linksim.simulate(LINK.replace(harq_rounds=1), blocks=8000, workers=1)
    for name, shown, repeats in (("thrice", results, True), ("once", once, False)):
        print_results(shown)
        headings = set(capsys.readouterr().out.split())
        saved = {path.stem for path in plots.save_plots(shown, tmp_path / name)}
        assert {"goodput_theory", "goodput_agrees"} <= headings
        for names in (headings, saved):
            assert {"goodput", "bler"} <= names
            assert ({"residual_bler", "transmissions", "latency"} <= names) == repeats
        table = linksim.latex_table(shown)
        assert "& yes &" in table
        assert ("residual BLER" in table) == repeats


def test_mcs_shares_are_stacked_in_a_panel_for_each_curve():
    shares = np.zeros((2, 2, 29))
    shares[:, :, 3], shares[:, :, 7] = [0.75, 0.25], [0.25, 0.75]
    results = xr.Dataset(
        {"mcs_share": (("delay", "snr_db", "mcs_index"), shares)},
        {"delay": [0, 20], "snr_db": [0, 10], "mcs_index": np.arange(29)},
    )
    first, second, *_ = linksim.plot(results, "mcs_share", x="snr_db").axes
    assert second.get_ylabel() == "share of packets\n$d$ = 20"
    spans = [(bar.get_y(), bar.get_height()) for bar in first.patches]
    assert spans == [(0, 0.75), (0, 0.25), (0.75, 0.25), (0.25, 0.75)]
    assert [text.get_text() for text in first.texts] == ["3", "3", "7", "7"]
    assert len(linksim.plot(results.isel(delay=0, snr_db=0), "mcs_share").axes[0].patches) == 2


def test_the_timeline_shows_packets_and_their_messages_without_gain_reports():
    link = LINK.replace(data_rate="adaptive", delay=25, harq_processes=2, feedback_loss=0.15)
    traced = linksim.trace(link, 12, seed=2)
    figure = linksim.plot(traced)
    expected = {"new packet", "retransmission", "idle", "ACK", "NACK", "quality report"}
    assert expected | {"lost on the way"} <= set(legend(figure))
    [idle] = [bars for bars in figure.axes[0].collections if bars.get_label() == "idle"]
    times = traced.event_time.values[traced.event_name.values == "idle"]
    starts = [path.vertices[:, 0].min() for path in idle.get_paths()]
    assert starts == times[(times >= 0) & (times < 240)].tolist()
    paths = [list(line.get_xdata()) for line in figure.axes[0].lines if line.get_marker() == "o"]
    assert {path[1] - path[0] for path in paths if path} == {25}

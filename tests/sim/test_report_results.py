"""`report_bits`, `sgcs` and `rank_share`."""

from types import SimpleNamespace

import numpy as np
import pytest
from model.plans import plan_of

import linksim
from helpers import normals
from linksim.display.tables.terminal import print_results
from linksim.kernels.simd import layout
from linksim.model.reports import report_format_of
from linksim.sim.lanes.bundle import Bundle
from linksim.sim.receiver.reports import gain_report

KNOWN = linksim.Link(rx_antennas=2, block_length=10, csi="perfect", feedback="gain")
NEW = ["report_bits", "sgcs", "rank_share"]
BAND = {"subcarriers": 7, "subband": 3, "delay_profile": "tdlc300", "subcarrier_spacing_khz": 480}
ADAPTIVE = {"codebook_rank": "adaptive"}
TYPE_TWO = {"feedback_codebook": "nr-etype2", "codebook_combination": 2}


def measured(blocks=2000, **keys):
    return linksim.simulate(
        KNOWN.replace(**keys), blocks, only=NEW[: 2 + ("users" not in keys)], workers=1
    )


def assert_near(result, name, samples):
    """`samples` are [draw, entry], and NaN where they do not count."""
    errors = np.nanstd(samples, 0) / np.isfinite(samples).sum(0) ** 0.5
    allowed = 4 * np.hypot(errors, result[f"{name}_stderr"].values)
    assert (abs(result[name].values - np.nanmean(samples, 0)) <= allowed).all()


def test_water_filling_on_the_channel_itself_is_aligned_in_each_layer():
    result = measured(20_000, snr_db=-5)
    np.testing.assert_allclose(result.sgcs, 1, 1e-4)
    assert result.layer.values.tolist() == result["rank"].values.tolist() == [1, 2]
    gains = np.linalg.svd(normals(np.random.default_rng(1), 5000, 2, 4), compute_uv=False) ** 2
    has_two = 1 / gains[:, 1] - 1 / gains[:, 0] < 10**-0.5
    assert_near(result, "rank_share", np.column_stack([~has_two, has_two]))
    assert (result.report_bits, result.report_bits_stderr) == (2 * 2 * 4 * 32, 0)


def test_a_random_codebook_has_the_known_sgcs():  # Au-Yeung and Love, 2007: 1 - 128 / 315.
    result = measured(
        20_000, tx_antennas=3, rx_antennas=1, feedback_codebook="rvq", feedback_bits=2
    )
    assert_near(result, "sgcs", np.array([[187 / 315]]))
    assert result.sgcs_stderr < 0.02


@pytest.mark.parametrize("keys", [TYPE_TWO, {"feedback_codebook": "nr-type1"}])
def test_on_a_grid_the_results_are_those_of_the_reports(keys):
    keys = keys | BAND | ADAPTIVE | {"snr_db": 0}
    result, drawn = measured(3000, **keys), linksim.channels(KNOWN.replace(**keys), 1000, 1, seed=5)
    channel, report, subband_of = (
        drawn.channel.values[:, 0],
        drawn.report.values[:, 0],
        [0, 0, 0, 1, 1, 1, 2],
    )
    grams = np.add.reduceat(channel.conj().mT @ channel, [0, 3, 6], 1)
    modes = np.linalg.eigh(grams).eigenvectors[..., :-3:-1]
    powers = (abs(report) ** 2).sum(2)
    cosines = abs((report.conj() * modes).sum(2)) ** 2 / np.where(powers > 0, powers, np.nan)
    assert_near(result, "sgcs", cosines[:, subband_of].mean(1))
    has_two = powers[:, 0, 1] > 0
    assert_near(result, "rank_share", np.column_stack([~has_two, has_two]))
    assert 0.05 < has_two.mean() < 0.95
    assert result.report_bits < report_format_of(KNOWN.replace(**keys)).bits
    if keys["feedback_codebook"] == "nr-type1":
        assert_near(result, "report_bits", np.where(has_two, 1 + 4 + 3, 1 + 3 + 6))


def test_a_stale_report_is_measured_against_the_channel_that_it_meets():
    result = measured(20_000, rx_antennas=1, delay=10, stale_reports="use", feedback_loss=0.3)
    assert_near(result, "sgcs", np.array([[1 / 4]]))


def test_a_hedge_adds_no_layers_to_a_codeword():
    keys = {"fading": "jakes", "doppler": 0.01, "delay": 10, "stale_reports": "predict"}
    result = measured(200, **keys, **TYPE_TWO)
    assert result.rank_share.values.tolist() == [1]
    assert 0.4 < result.sgcs.item() < 1


def test_each_of_several_users_has_its_own_beam_measured():
    result = measured(200, users=2, precoding="mrt")
    np.testing.assert_allclose(result.sgcs, [1], 1e-4)


@pytest.mark.parametrize(
    "keys",
    [
        {"feedback_bits": 2},
        {"feedback_codebook": "dft"},
        {"feedback_codebook": "rvq"},
        TYPE_TWO,
    ],
)
def test_the_receiver_knows_its_report_without_the_bit_errors(keys):
    estimate = layout.to_packs(normals(np.random.default_rng(1), 32, 1, 2, 4), np.float32)
    plans = (
        plan_of(feedback="gain", tx_antennas=4, feedback_bit_errors=chance, **keys)
        for chance in (0, 0.2)
    )
    clean, damaged = (gain_report(estimate, plan, Bundle(1, np.float32, 1, 0)) for plan in plans)
    np.testing.assert_array_equal(damaged.sent, clean.packed)
    np.testing.assert_array_equal(damaged.bits, clean.bits)
    assert (damaged.packed != damaged.sent).any()


@pytest.mark.parametrize(
    "keys", [TYPE_TWO, {"report_coder": SimpleNamespace(bits=9, compress=np.conj, restore=np.conj)}]
)
def test_the_cqi_counts_with_the_report(keys):
    estimate = layout.to_packs(normals(np.random.default_rng(1), 32, 1, 2, 4), np.float32)
    keys = keys | {"feedback": "gain", "tx_antennas": 4, "code": "nr-ldpc", "block_length": 100}
    plans = (plan_of(**keys, quality_report=word) for word in ("ideal", "cqi"))
    ideal, cqi = (gain_report(estimate, plan, Bundle(1, np.float32, 1, 0)) for plan in plans)
    np.testing.assert_array_equal(cqi.bits, ideal.bits + 4)


def test_tables_plots_files_and_comparisons(tmp_path, capsys):
    link = KNOWN.replace(feedback_codebook="nr-type1")
    schemes = {"fixed": {}, "adaptive": ADAPTIVE}
    results = linksim.compare(link, schemes, snr_db=[-5, 5], blocks=500, only=NEW, workers=1)
    adaptive = results.sel(scheme="adaptive")
    np.testing.assert_allclose(adaptive.rank_share.sum("rank"), 1)
    assert (adaptive.report_bits_difference == 1).all()
    assert (adaptive.sgcs_difference.sel(layer=1) < 0).all()
    assert results.sgcs.sel(scheme="fixed", layer=2).isnull().all()
    print_results(adaptive)
    assert "sgcs_2" in capsys.readouterr().out
    (axes,) = linksim.plot(adaptive, "sgcs").axes
    assert [text.get_text() for text in axes.get_legend().texts][:2] == ["layer 1", "layer 2"]
    assert len(linksim.plot(adaptive, "rank_share").axes[0].patches) == 4
    linksim.save(results, tmp_path / "results.csv")
    assert "rank_share_stderr_2" in (tmp_path / "results.csv").read_text()
    linksim.save(results, tmp_path / "results.json")
    assert linksim.load(tmp_path / "results.json").sgcs.equals(results.sgcs)


def test_the_published_sgcs_on_cdl_c():
    """z3rd3n/codebooks, results/ml/frontier_cdlC.json. Its search is another."""
    keys = {"tx_panel": (4, 4), "rx_panel": (1, 1), "fading": "cdl-c", "delay_spread_ns": 100}
    link = linksim.Link(**keys, subcarriers=256, subband=32, csi="perfect", feedback="gain")
    channel = linksim.channels(link.replace(feedback="none"), 96, 1).channel.values[:, 0]
    rows = channel.reshape(96, 8, -1, 32)
    strongest = np.linalg.eigh(rows.conj().mT @ rows).eigenvectors[..., -1]
    for combination, published in enumerate([0.623, 0.700, 0.845, 0.829, 0.897, 0.913, 0.932]):
        word = "nr-etype2" if combination else "nr-type1"
        form = report_format_of(
            link.replace(feedback_codebook=word, codebook_combination=combination or 4)
        )
        sent = form.report(channel[:, form.tones], None, np.random.default_rng(0)).sent
        cosines = abs(np.vecdot(sent[..., 0], strongest)) ** 2
        assert cosines.mean() > published - 0.04

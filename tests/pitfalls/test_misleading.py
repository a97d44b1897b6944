"""Links whose results once misled, or that did not run, each with the right outcome."""

import json
import runpy
import warnings

import numpy as np
import pytest
import xarray as xr
from scipy.special import j0

import linksim
from helpers import ROOT, assert_same_numbers, assert_within_errors
from linksim import InputError, Link, Notice
from linksim.cli.commands import design
from linksim.model.notices import notices

RUN = {"blocks": 500, "workers": 1}
SISO = Link(tx_antennas=1, rx_antennas=1, block_length=20, csi="perfect")
AWGN = SISO.replace(fading="none", block_length=200, code="nr-ldpc", mcs=5, modulation="qpsk")
AWGN_EBN0_OVER_SNR = -10 * np.log10(144 / 200)  # TS 38.214, 5.1.3.2: the packet has 144 bits.


def ebn0_axis(results, quantity):
    (axes, *_) = linksim.plot(results, quantity, x="ebn0_db").axes
    return np.array([bars.lines[0].get_xdata() for bars in axes.containers], float).squeeze()


@pytest.fixture(scope="module")
def waterfall():
    return linksim.sweep(AWGN, snr_db=[-2, -1, 0, 0.5], **RUN)


def test_a_codes_ebn0_follows_from_its_payload(waterfall):
    expected = waterfall.snr_db + AWGN_EBN0_OVER_SNR
    assert ebn0_axis(waterfall, "bler") == pytest.approx(expected.values)
    by_key = linksim.sweep(AWGN, ebn0_db=expected.values.round(9).tolist(), **RUN)
    assert abs(linksim.snr_gap(waterfall, by_key, 0.3, "bler", x="ebn0_db").snr_gap) < 1e-3


def test_results_stored_without_the_payload_still_give_it_where_it_is_fixed(waterfall):
    stored = waterfall.drop_vars(["payload_rate", "payload_rate_stderr"])
    assert ebn0_axis(stored, "bler") == pytest.approx(ebn0_axis(waterfall, "bler"))
    adaptive = linksim.sweep(SISO, code="capacity", modulation="qpsk", snr_db=[0, 10], **RUN)
    with pytest.raises(InputError, match="earlier release"):
        ebn0_axis(adaptive.drop_vars("payload_rate"), "goodput")


def test_each_curve_has_its_own_payload_and_an_uncoded_one_its_bits():
    link = SISO.replace(modulation="qpsk", data_rate=0.5)
    results = linksim.sweep(link, code=["none", "capacity", "random"], snr_db=[0, 5, 9], **RUN)
    shifts = ebn0_axis(results, "ber") - [0, 5, 9]
    assert np.allclose(shifts, [[-3.0103], [3.0103], [3.0103]])


def test_an_adaptive_payload_counts_whether_or_not_it_arrives():
    link = SISO.replace(code="capacity", delay=20)  # Of another block, so half of them are lost.
    results = linksim.sweep(link, snr_db=[0, 10], blocks=20_000, workers=1)
    capacity = results.lower_bound
    assert (abs(results.payload_rate - capacity) < 4 * results.payload_rate_stderr).all()
    expected = results.snr_db - 10 * np.log10(capacity)
    assert ebn0_axis(results, "goodput") == pytest.approx(expected.values, abs=0.1)


def test_retransmissions_are_charged_to_the_results_that_they_help():
    """Below -1.59 dB nothing can arrive. Here the third round delivers every packet."""
    link = SISO.replace(fading="none", code="capacity", data_rate=1, harq_rounds=4)
    results = linksim.sweep(link, snr_db=[-5, 3], only=["goodput", "bler"], **RUN)
    assert ebn0_axis(results, "goodput") == pytest.approx([-5 + 10 * np.log10(3), 3])
    assert ebn0_axis(results.assign(bler=results.bler + 0.5), "bler") == pytest.approx([-5, 3])
    assert "first transmission alone" in notices([link.replace(ebn0_db=0)])[0]


def test_the_users_payloads_add_up():
    link = SISO.replace(users=2, tx_antennas=2, feedback="gain", code="capacity", data_rate=1.5)
    assert linksim.simulate(link, **RUN).payload_rate == pytest.approx(3)


SERVED = Link(tx_antennas=2, rx_antennas=1, block_length=10, feedback="gain")


def test_a_lone_user_has_the_results_of_its_link():
    link = SERVED.replace(code="capacity", data_rate=2)
    results = linksim.sweep(link, users=[1, 2], **RUN)
    one = results.sel(users=1)
    for name in ("rate", "rate_stderr", "goodput", "goodput_stderr"):
        np.testing.assert_equal(one[f"user_{name}"].values, [one[name], np.nan])
    assert (one.fairness, one.interference, one.interference_theory) == (1, 0, 0)
    theory = linksim.bounds(SERVED, users=[1, 2])
    for some in (results, theory):
        np.testing.assert_allclose(some.user_rate_theory.sum("user"), some.lower_bound)
    names = ["user_rate", "user_rate_theory", "fairness"]
    few = linksim.sweep(link, users=[1, 2], only=names, **RUN)
    xr.testing.assert_allclose(few[names], results[names], atol=0.01)


def test_a_lone_user_is_compared_with_the_first_of_several():
    schemes = {"one": {}, "late": {"delay": 4}, "two": {"users": 2}}
    results = linksim.compare(SERVED, schemes, **RUN).sel(user=0)
    late, two = results.sel(scheme="late"), results.sel(scheme="two")
    assert late.user_rate_difference_stderr == late.rate_difference_stderr
    np.testing.assert_allclose(results.user_rate_difference, results.user_rate - results.rate[0])
    assert two.user_rate_difference_stderr > 0
    assert two.interference_difference == two.interference
    alone = linksim.compare(SERVED, {"one": {}, "late": {"delay": 4}}, **RUN)
    assert not [name for name in alone if name.startswith(("user_", "interference", "fairness"))]


@pytest.mark.parametrize("phi", [0, 1])
@pytest.mark.parametrize("keys", [{}, {"precoding": "zf"}, {"feedback_codebook": "dft"}])
def test_users_run_with_all_power_on_one_kind_of_symbol(phi, keys):
    link = SERVED.replace(users=2, phi=phi, feedback_period=2, **keys)
    assert linksim.simulate(link, blocks=4000, workers=1).agrees == 1


@pytest.mark.parametrize(
    "idle",
    [
        {"feedback_codebook": "nr-type1"},
        {"feedback_codebook": "dft", "codebook_rank": 3, "stale_reports": "predict"},
        {"feedback_bits": 2, "feedback_snr_db": 3, "feedback_rate": 0.01},
    ],
)
def test_the_keys_of_reports_change_nothing_without_reports(idle):
    link = SISO.replace(rician_k=3, modulation="qpsk", csi="estimated")
    plain, odd = (
        linksim.simulate(one, sampling="importance", **RUN) for one in (link, link.replace(**idle))
    )
    assert_same_numbers(plain, odd)


def test_the_keys_of_beams_change_nothing_for_users_without_reports():
    link = SERVED.replace(users=2, feedback="none")
    odd = link.replace(selection="fair", power_control="average", precoding="mrt")
    assert_same_numbers(linksim.simulate(link, **RUN), linksim.simulate(odd, **RUN))


WALKING = Link(rx_antennas=1, csi="perfect", feedback="gain", stale_reports="use").replace(
    fading="gauss-markov", speed_kmh=10, carrier_ghz=3.5, symbol_rate_hz=30_000, delay_ms=10
)


def about_j0(*links):
    return [notice for notice in notices(links) if "J0 gives" in notice]


@pytest.mark.parametrize("length", [3, 15, 150])
def test_gauss_markov_from_a_speed_is_told_from_jakes(length):
    link = WALKING.replace(block_length=length)
    (notice,) = about_j0(link)
    clarke = np.sqrt(np.mean(j0(2 * np.pi * link.doppler * (300 + np.arange(length))) ** 2))
    markov = link.block_correlation ** (300 // length)
    assert f"is {markov:.4g}" in notice
    assert float(notice.split("J0 gives ")[1].split(",")[0]) == pytest.approx(clarke, abs=0.005)


def test_the_notice_on_ageing_comes_once_and_only_where_a_report_is_that_old():
    link = WALKING.replace(block_length=15)
    assert len(about_j0(*(link.replace(delay_ms=delay) for delay in (0, 5, 10)))) == 1
    blind = link.replace(feedback="none", stale_reports="discard")
    assert "quality report" in about_j0(blind.replace(code="capacity"))[0]
    users = link.replace(block_correlation=0.9, users=2, user_doppler=[0, 0.001])
    assert "user_doppler" in about_j0(users)[0]
    assert about_j0(link.replace(delay=0, feedback_period=20))
    for quiet in (
        blind,
        link.replace(delay=15),
        link.replace(fading="jakes"),
        link.replace(block_correlation=0.99),
        link.replace(stale_reports="discard"),
    ):
        assert not about_j0(quiet)


def test_type_one_is_meant_for_two_polarisations():
    link = Link(rx_antennas=2, feedback="gain", feedback_codebook="nr-type1", codebook_rank=2)
    assert "cross-polarised" in notices([link.replace(correlation=0.9)])[0]
    assert not notices([link.replace(covariance=np.kron(np.eye(2), [[1, 0.9], [0.9, 1]]))])


@pytest.mark.parametrize("correlation", [0.98, 0.9999])
def test_the_error_of_a_crossing_holds_where_goodput_steps_at_one_symbol(correlation):
    link = SISO.replace(code="capacity", symbol_rate_hz=40_000)
    link = link.replace(fading="gauss-markov", block_correlation=correlation)
    results = linksim.sweep(link, delay_ms=[0, 0.5, 1, 2], only="goodput", blocks=20_000, workers=1)
    with pytest.warns(Notice, match="a step may lie anywhere between 0 and 0.5"):
        found = linksim.crossing(results, 2.2, quantity="goodput")
    assert abs(found.crossing - 0.0125) < 1.96 * found.crossing_stderr


def test_packets_step_with_each_block_of_delay_though_their_points_look_smooth():
    scenario = json.dumps({"link": {"block_length": 20}})
    line = {"goodput": ("delay", [4.0, 3, 2, 1]), "goodput_stderr": ("delay", [0.001] * 4)}
    results = xr.Dataset(line, {"delay": [20, 40, 60, 80]}, {"scenario": scenario})
    with pytest.warns(Notice, match="between 40 and 60"):
        found = linksim.crossing(results, 2.2, quantity="goodput")
    assert abs(found.crossing - 40.5) < 1.96 * found.crossing_stderr
    with warnings.catch_warnings(action="error"):
        smooth = linksim.crossing(results.rename(goodput="rate", goodput_stderr="rate_stderr"), 2.2)
    assert smooth.crossing_stderr < 0.1


def test_the_error_of_an_snr_gap_holds_across_a_step():
    """On AWGN, the capacity code's goodput steps at the SNR 2^R - 1."""
    link = SISO.replace(fading="none", code="capacity")
    results = linksim.sweep(link, data_rate=[1.05, 3.4], snr_db=[-10, -5, 0, 5, 10, 15], **RUN)
    with pytest.warns(Notice, match="a step may lie"):
        gap = linksim.snr_gap(*(results.isel(data_rate=i) for i in (0, 1)), 0.9, "goodput")
    exact = 10 * np.log10((2**3.4 - 1) / (2**1.05 - 1))
    assert_within_errors(gap.snr_gap, exact, gap.snr_gap_stderr / 2)


def test_a_design_says_that_it_optimises_the_rate(capsys):
    link = Link(tx_antennas=1, rx_antennas=1, block_length=20)
    with pytest.warns(Notice, match="lower bound on rate .* not the goodput"):
        linksim.optimize(link.replace(code="capacity"))
    assert "goodput" not in linksim.optimize(link).attrs["notes"]
    design(None, ["tx_antennas=1", "rx_antennas=1", "code=capacity"], as_json=False)
    assert "goodput" in capsys.readouterr().out


def test_the_study_of_ldpc_holds_the_bler_in_its_title(here, monkeypatch):
    def at_the_lowest_snr(link, snr_db, **_):
        return sweep(link, snr_db=snr_db[:1], **RUN)

    sweep = linksim.sweep
    monkeypatch.setattr(linksim, "sweep", at_the_lowest_snr)
    study = runpy.run_path(ROOT / "scenarios" / "bound-to-ldpc.py")
    ldpc = study["results"].squeeze()
    assert ldpc.bler == pytest.approx(study["link"].target_bler, rel=0.15)
    assert ldpc.margin_db < 5

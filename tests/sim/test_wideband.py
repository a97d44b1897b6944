"""Wideband links: against theory, against the flat link, and with a script's own parts."""

import math

import numpy as np
import pytest
import xarray as xr
from scipy.special import j0

import linksim
from helpers import assert_mean, assert_measured, assert_within_errors, normals
from linksim import InputError, Link
from linksim.model.band.grid import Tile
from linksim.sim.air.stretch import Stretch
from linksim.sim.packets import qam

pytestmark = pytest.mark.filterwarnings("ignore::linksim.Notice")

BAND = {"subcarriers": 10, "subcarrier_spacing_khz": 120, "delay_profile": "tdl-c"}
SMALL = {"tx_antennas": 3, "rx_antennas": 2, "block_length": 8, "delay_spread_ns": 300, **BAND}
GAIN = {"feedback": "gain", "subband": 4, "pilot_spacing": 3, "pilot_length": 1}
AGEING = GAIN | {"fading": "gauss-markov", "block_correlation": 0.9, "delay": 10}
JAKES = {"fading": "jakes", "doppler": 0.01, "pilot_length": 2, "pilot_spacing": 2}
USERS = GAIN | {"users": 3, "rx_antennas": 1}
UPLINK = {"feedback": "reciprocal", "users": 2, "tx_antennas": 6, "rx_antennas": 1, "subband": 3}
LINKS = {
    "window": JAKES | {"pilot_history": 1, "pilot_lookahead": 1},
    "least squares": JAKES | {"estimator": "ls", "rician_k": 2},
    "wrong doppler": JAKES | {"assumed_doppler": 0.002},
    "correlation": GAIN | {"correlation": 0.6j, "rx_correlation": 0.7, "delay": 3},
    "ray": JAKES | {"delay_profile": "tdl-d", "rx_correlation": 0.5},
    "alamouti": GAIN | {"blind_scheme": "alamouti", "delay": 3, "tx_antennas": 2},
    "covariance": {"feedback": "hybrid", "correlation": 0.8, "pilot_spacing": 2, "delay": 4},
    "quantised": GAIN | {"feedback_bits": 2, "feedback_bit_errors": 0.02},
    "ranks": GAIN | {"feedback_codebook": "dft", "codebook_rank": "adaptive"},
    "rvq": GAIN | {"feedback_codebook": "rvq", "feedback_bits": 3, "feedback_bit_errors": 0.05},
    "lossy": AGEING | {"stale_reports": "use", "feedback_loss": 0.2, "feedback_snr_db": 10},
    "history": AGEING | {"stale_reports": "predict", "report_history": 1, "feedback_loss": 0.05},
    "band": GAIN | {"power_control": "band", "snr_db": -3},
    "predicted band": AGEING | {"stale_reports": "predict", "power_control": "band", "snr_db": 0},
    "over time": GAIN | {"power_control": "average", "snr_db": -3},
    "users": USERS | {"selection": "greedy", "precoding": "zf", "user_gain_db": (0, -3, -6)},
    "users' antennas": USERS | {"rx_antennas": 2, "feedback_codebook": "dft", "delay": 3},
    "reciprocity": UPLINK | {"precoding": "zf"},
    "stale uplink": UPLINK
    | {"fading": "jakes", "doppler": 0.01, "delay": 9, "stale_reports": "predict"},
}


@pytest.mark.parametrize("name", LINKS)
def test_simulation_meets_theory(name):
    link = Link(**SMALL | LINKS[name])
    result = linksim.simulate(link, 4000, workers=1)
    assert result.agrees == 1
    assert_measured(result, "mse", result.mse_theory)
    if np.isfinite(result.get("report_mse_theory", np.nan)):
        assert_measured(result, "report_mse", result.report_mse_theory)
    if not link.has_downlink:
        assert result.lower_bound < result.upper_bound
    silent = result.pilot_length_used / link.block_length * (link.feedback == "reciprocal")
    assert_measured(result, "tx_power", link.power * (1 - silent), slack=2e-3 * link.power)


@pytest.mark.parametrize(
    "keys",
    [
        {"data_rate": 3, "harq_rounds": 2, "harq_combining": "chase", "pilot_spacing": 3},
        AGEING | {"stale_reports": "predict", "rate_margin_db": 2},
        GAIN | {"delay": 3, "estimator": "ls", "data_rate": 3.5},
    ],
)
def test_packets_meet_theory(keys):
    link = Link(**SMALL | {"subcarriers": 6, "code": "capacity"} | keys)
    result = linksim.simulate(link, 8000, workers=1, only=["goodput_agrees", "bler"])
    assert result.goodput_agrees == 1
    assert 0.02 < result.bler < 0.98


@pytest.mark.parametrize("keys", [{}, {"feedback": "gain", "delay": 3}, {"modulation": "qpsk"}])
def test_a_flat_profile_with_perfect_csi_gives_the_flat_rate(keys):
    flat = Link(rx_antennas=2, block_length=8, csi="perfect", **keys)
    one = linksim.simulate(flat, 40_000, only="rate")
    many = linksim.simulate(flat.replace(subcarriers=7, subband=3), 20_000, seed=1, only="rate")
    assert_measured(many, "rate", one.rate, one.rate_stderr)


def test_a_flat_profile_pools_the_pilots_of_all_subcarriers():
    link = Link(block_length=8, pilot_length=1, pilot_spacing=4, subcarriers=12, alpha="equal")
    result = linksim.simulate(link, 5000)
    assert result.mse_theory == pytest.approx(1 / (1 + 3 * link.power))
    assert_measured(result, "mse", result.mse_theory)


def test_every_element_of_a_known_channel_has_the_flat_error_rate():
    link = Link(**BAND, tx_antennas=1, rx_antennas=1, block_length=4, csi="perfect")
    result = linksim.simulate(link.replace(modulation="bpsk"), 20_000)
    assert result.ber_theory == pytest.approx((1 - math.sqrt(10 / 11)) / 2)
    assert_measured(result, "ber", result.ber_theory)


@pytest.mark.parametrize("keys", [{}, AGEING | {"stale_reports": "use", "subband": 3}])
def test_error_bars_are_honest_over_200_seeds(keys):
    link = Link(**SMALL | {"tx_antennas": 2, "subcarriers": 6, "pilot_length": 2} | keys)
    truth = linksim.simulate(link, 100_000, seed=1000, only="rate").rate.item()
    runs = [linksim.simulate(link, 200, seed=seed, workers=1, only="rate") for seed in range(200)]
    errors = np.array([(run.rate.item() - truth) / run.rate_stderr.item() for run in runs])
    assert 0.91 <= np.mean(abs(errors) < 1.96) <= 0.99


def test_throughput_counts_all_subcarriers():
    link = Link(**SMALL, pilot_length=3)
    for coded, name in ((link, "rate"), (link.replace(code="capacity"), "goodput")):
        result = linksim.simulate(coded, 500, only=["throughput_mbps", name])
        for end in ("", "_stderr"):
            expected = result[name + end] * 10 * 112_000 / 1e6
            assert result[f"throughput_mbps{end}"].item() == pytest.approx(expected.item())


def test_a_report_counts_the_bits_of_every_subband():
    link = Link(**SMALL | GAIN, feedback_codebook="dft", feedback_bits=5)
    assert linksim.simulate(link, 100).feedback_bits_per_symbol == pytest.approx(3 * 5 / 8)


@pytest.mark.parametrize("fading", ["block", "gauss-markov", "jakes"])
def test_channels_have_the_profile_and_the_motion(fading):
    taps, motion = (
        [[0, 0], [400, -3], [1500, -6]],
        {"doppler_hz": 1000} if fading != "block" else {},
    )
    link = Link(**SMALL | {"delay_profile": taps}, fading=fading, correlation=0.5, **motion)
    h = linksim.channels(link, 3000, 2, seed=2).channel
    assert h.dims == ("lane", "block", "subcarrier", "rx", "tx")
    delays, powers = np.array(taps)[:, 0] * 1e-9, 10 ** (np.array(taps)[:, 1] / 10)
    in_time = 0.0 if fading == "block" else j0(2 * np.pi * 1000 / 112e3 * 8)
    for lag, block, antenna in ((0, 0, 0), (3, 0, 0), (7, 1, 0), (2, 0, 1)):
        expected = powers @ np.exp(-2j * np.pi * lag * 120e3 * delays) / powers.sum()
        expected *= in_time**block * 0.5**antenna
        products = (h[:, block, 1 + lag, :, antenna] * h[:, 0, 1, :, 0].conj()).values
        assert_mean(products.real, expected.real)
        assert_mean(products.imag, expected.imag)


def test_the_specular_ray_turns_at_seven_tenths_of_the_doppler():
    link = Link(**SMALL | JAKES | {"delay_profile": "tdl-e"})
    h = linksim.channels(link, 2000, 3, every_symbol=True).channel_by_symbol[..., 4, 0, 0]
    ray, turn = 0.8957, 2 * np.pi * 0.01 * (2 * 8 + 5)  # TR 38.901, table 7.7.2-5
    expected = ray * np.exp(0.7j * turn) + (1 - ray) * j0(turn)
    products = (h[:, 2, 6] * h[:, 0, 1].conj()).values
    assert_mean(products.real, expected.real, slack=1e-3)
    assert_mean(products.imag, expected.imag, slack=1e-3)
    assert_mean(h[:, 0, 0].real, 0)


def test_a_recording_plays_all_its_tones():
    values = normals(np.random.default_rng(0), 50, 6, 1, 2)
    recording = xr.DataArray(values, dims=("block", "tone", "rx", "tx"))
    link = Link(fading="recorded", recording=recording, csi="perfect", block_length=4)
    result = linksim.simulate(link, 20_000, only="rate")
    gains = (abs(values) ** 2).sum((2, 3)) / np.mean(abs(values) ** 2)
    assert link.subcarriers == 6
    assert result.rate.item() == pytest.approx(np.log2(1 + 5 * gains).mean(), abs=0.01)


def test_ldpc_over_a_fixed_grid_is_ldpc_over_as_many_symbols():
    awgn = Link(tx_antennas=1, rx_antennas=1, fading="none", csi="perfect", snr_db=4.4)
    coded = awgn.replace(code="nr-ldpc", mcs=10)
    flat = linksim.simulate(coded.replace(block_length=120), 4000, only="bler")
    grid = coded.replace(block_length=6, subcarriers=20, feedback="gain", subband=7)
    wide = linksim.simulate(grid, 4000, seed=1, only="bler")
    assert 0.05 < flat.bler < 0.9
    assert_within_errors(wide.bler, flat.bler, wide.bler_stderr, flat.bler_stderr)


def test_the_mcs_suits_the_weakest_code_block_where_each_meets_part_of_the_band():
    """Two OFDM symbols hold five code blocks. Sized by the band's mean, most packets are lost."""
    link = Link(tx_antennas=1, rx_antennas=1, csi="perfect", snr_db=25, code="nr-ldpc")
    link = link.replace(block_length=2, subcarriers=4000, delay_profile="tdl-a", delay_spread_ns=20)
    result = linksim.simulate(link, 64, only=["goodput", "bler"])
    assert result.bler < 0.15
    assert result.goodput > 3


def test_coded_symbols_fill_the_band_first():
    """Two tiles of 3 and 2 subcarriers, with 2 and 1 streams; two OFDM symbols, then one more."""

    def stretch(start, symbols, tones, streams):
        powers = np.zeros((1, 1, 2, 32))
        powers[:, :, :streams] = 1
        size = symbols * (tones.stop - tones.start)
        return Stretch(size, None, None, None, powers, start=start, tile=Tile(0, tones))

    spans, tiles = [(0, 2), (2, 1)], [(slice(0, 3), 2), (slice(3, 5), 1)]
    stretches = [stretch(*span, *tile) for tile in tiles for span in spans]
    starts = [done[0].tolist() for *_, done in qam._frequency_first(stretches, 32)]
    assert starts == [[0, 8], [6, 14], [16], [22]]


def test_own_parts_get_an_axis_for_the_subcarrier_or_the_subband():
    seen = {}

    def fading(lanes, link, rng):
        while True:
            yield normals(rng, lanes, link.subcarriers, 2, 3)

    def estimator(received, pilots):
        seen["estimator"] = received.shape[1:], pilots.shape
        return received @ np.linalg.pinv(pilots)

    def policy(report, context):
        seen["policy"] = report.shape[1:], context.history[0].estimate.shape[1:]
        return context.hedge(report, 0.1)

    def channel(env, outbox, inbox, rng):
        while True:
            report = yield outbox.get()
            seen["channel"] = report.estimate.shape[1:]
            inbox.put(report.with_estimate(2 * report.estimate))

    def rate_policy(estimate, context):
        seen["rate_policy"] = estimate.shape[1:]
        return context.supported(3)

    class Coder:
        bits = 100

        def compress(self, estimate):
            seen["coder"] = estimate.shape[1:]
            return estimate

        def restore(self, code):
            return code

    link = Link(**SMALL, feedback="gain", subband=4, code="capacity", warmup=1, fading=fading)
    parts = {"estimator": estimator, "policy": policy, "feedback_channel": channel}
    parts |= {"rate_policy": rate_policy, "report_coder": Coder()}
    pilots = np.array([np.roll(np.eye(3), tone, 1) for tone in range(10)])
    result = linksim.simulate(link, 1, workers=1, pilot_matrix=pilots, **parts)
    assert seen == {
        "estimator": ((10, 2, 3), (10, 3, 3)),
        "policy": ((3, 2, 3), (3, 2, 3)),
        "channel": (3, 2, 3),
        "rate_policy": (10, 2, 3),
        "coder": (3, 2, 3),
    }
    assert result.feedback_bits_per_symbol == 100 / 8
    assert result.goodput > 0


def test_a_flat_process_on_a_grid_is_told_the_shape():
    def flat(lanes, rng):
        while True:
            yield normals(rng, lanes, 2, 3)

    with pytest.raises(InputError, match=r"must yield finite channels of shape \(\d+, 10, 2, 3\)"):
        linksim.simulate(Link(**SMALL, fading=flat), 1)

"""CDL fading against a plain sum over rays, Sionna's statistics and theory."""

import itertools
import json
import math

import numpy as np
import pytest
from model.plain_rays import plain_sum

import linksim
from helpers import DATA, assert_mean, assert_measured, assert_within_errors
from linksim import InputError, Link
from linksim.kernels.simd import layout
from linksim.model.fading import fading_of
from linksim.model.notices import notices
from linksim.sim.air.fading import GENERATORS
from linksim.sim.lanes.bundle import Bundle

pytestmark = pytest.mark.filterwarnings("ignore:the bounds")

STATISTICS = json.loads((DATA / "cdl-statistics.json").read_text())  # From Sionna 2.2.0.
SMALL = Link(fading="cdl-c", tx_panel=[2, 1], rx_panel=[1, 1], block_length=14, doppler=0.0035)
# A block lasts 5 ms.
AGEING = Link(tx_panel=[4, 1], rx_panel=[1, 1], csi="perfect", block_length=1).replace(
    fading="cdl-c", speed_kmh=30, carrier_ghz=3.5, symbol_rate_hz=200
)
BAND = {"subcarriers": 12, "subcarrier_spacing_khz": 60, "delay_spread_ns": 300}
LATE = {"feedback": "gain", "delay": 28, "stale_reports": "use"}


def generated(link, packs, blocks, dtype=np.float32):
    """[lane, time, subcarrier * rx, tx]."""
    model = fading_of(link)
    channels = GENERATORS[type(model)](model, Bundle(packs, dtype, 1, 0), blocks, 0)
    by_block = [layout.from_packs(one) for one in itertools.islice(channels, len(blocks))]
    return np.concatenate([np.einsum("tk,lkrs->ltrs", model.basis, one) for one in by_block], 1)


@pytest.mark.parametrize(
    ("keys", "dtype"),
    [
        ({"fading": "cdl-d", "tx_panel": [3, 2], "rx_panel": [2, 2], **BAND}, np.float32),
        ({"fading": "cdl-a", "tx_panel": None, "tx_antennas": 3, "doppler": 0.2}, np.float64),
        ({"fading": "cdl-e", "rx_panel": None, "rx_antennas": 1, "users": 2}, np.float32),
        ({"fading": "cdl-b", "antenna_pattern": "omni", "travel_deg": 70}, np.float32),
    ],
)
def test_generator_and_theory_are_the_plain_sum_in_unbroken_time(keys, dtype):
    link, blocks = SMALL.replace(**keys), range(5000, 5003)
    model, times = fading_of(link), np.arange(14 * blocks.start, 14 * blocks.stop)
    scale = math.sqrt(model.unscaled_power)
    rays = model.draw_rays(layout.WIDTH, Bundle(1, dtype, 1, 0).rng("fading"))
    expected = plain_sum(link, rays, 7, times) / scale
    np.testing.assert_allclose(generated(link, 1, blocks, dtype)[7], expected, atol=3e-3)

    expected = plain_sum(link, model.draw_rays(2, np.random.default_rng(1)), 1, times) / scale
    drawn = np.einsum(
        "tk,bkrs->btrs", model.basis, model.draws(blocks, 2, np.random.default_rng(1))[1]
    )
    np.testing.assert_allclose(np.concatenate(drawn), expected, atol=3e-3)
    values, basis = model.band_draws(blocks, 2, np.random.default_rng(1))
    drawn = np.einsum("tk,fj,brkjs->btfrs", model.basis, basis, values[1], optimize=True)
    np.testing.assert_allclose(drawn.reshape(expected.shape), expected, atol=3e-3)


def assert_statistic(of, samples, value, stderr):
    """With the standard error of 16 groups."""
    groups = [of(group) for group in np.split(samples, 16)]
    assert_within_errors(of(samples), value, stderr, np.std(groups, ddof=1) / 4)


def correlation(channels):
    first, later = channels[:, 0], channels[:, 1]
    return abs(np.vdot(first, later)) / np.linalg.norm(first) / np.linalg.norm(later)


def assumed_correlation(link):
    first, later = fading_of(link).loadings([0, 1])[:, 0]
    return abs(np.vdot(first, later))


def pair_means(covariance):
    gains = np.linalg.eigvalsh(covariance)[::-1]
    return (8 * gains / gains.sum()).reshape(4, 2).mean(1)


@pytest.mark.parametrize("case", STATISTICS, ids=lambda case: case["model"])
def test_statistics_are_those_of_sionna(case):
    link = AGEING.replace(fading=case["model"], antenna_pattern=case["bs_pattern"])
    draws = []
    for name, travel in (("autocorrelation_x", 0), ("autocorrelation_y", 90)):
        moving = link.replace(travel_deg=travel)
        channels = generated(moving, 128, range(2))
        assert_statistic(correlation, channels, **case[name])
        assert_within_errors(assumed_correlation(moving), *case[name].values())
        draws.append(channels)
    model, channels = fading_of(link), draws[0][:, 0]
    assert_within_errors(model.unscaled_power, *case["mean_power"].values())
    assert_mean((abs(channels) ** 2).mean((1, 2)), 1)
    grams = channels.conj().mT @ channels
    capacities = np.linalg.slogdet(np.eye(8) + 10 / 8 * grams).logabsdet / math.log(2)
    assert_statistic(np.mean, capacities, **case["capacity"])
    for pair, expected in enumerate(zip(*case["eigenvalue_pair_means"].values(), strict=True)):
        assert_within_errors(pair_means(model.covariance)[pair], *expected)
        assert_statistic(lambda some, pair=pair: pair_means(some.mean(0))[pair], grams, *expected)


def test_rays_age_more_slowly_than_jakes_fading():
    assert assumed_correlation(AGEING.replace(fading="jakes")) == pytest.approx(0.279, abs=1e-3)
    cases = itertools.product(("38.901", "omni"), (0, 90))
    links = [AGEING.replace(antenna_pattern=pattern, travel_deg=d) for pattern, d in cases]
    kept = list(map(assumed_correlation, links))
    assert [min(kept), max(kept)] == pytest.approx([0.30, 0.68], abs=0.005)
    for link in (link.replace(fading="cdl-d") for link in links):
        assert assumed_correlation(link) > 0.9
        assert_statistic(correlation, generated(link, 16, range(2)), assumed_correlation(link), 0)


@pytest.mark.parametrize(
    "keys",
    [
        {"fading": "cdl-d", "travel_deg": 40, "rx_panel": None, "rx_antennas": 1},
        {"fading": "cdl-e", "users": 3, "tx_panel": [2, 2]},
        {"fading": "cdl-b", "tx_panel": None},
    ],
)
def test_the_receiver_assumes_the_ensembles_covariances(keys):
    link = SMALL.replace(block_length=2, doppler=0.06, csi="perfect", **BAND, **keys)
    model, channels = fading_of(link), generated(link, 64, range(2))
    channels = channels.reshape(-1, 4, 12, link.rx_antennas, link.tx_antennas)
    first, (basis, loadings) = channels[:, 0, 0], model.spectrum
    in_time = model.basis @ model.loadings([0, 1])
    in_frequency = basis @ loadings.T
    pairs = [
        (channels[:, 3, 0], first, np.vdot(in_time[0, 0], in_time[1, 1])),
        (channels[:, 0, 9], first, np.vdot(in_frequency[0], in_frequency[9])),
        *(
            (first[..., [t]], first[..., :1], model.covariance[0, t])
            for t in range(link.tx_antennas)
        ),
    ]
    for later, earlier, assumed in pairs:
        products = (earlier.conj() * later).mean((1, 2))
        assert_mean(products.real, assumed.real, slack=1e-3)
        assert_mean(products.imag, assumed.imag, slack=1e-3)


@pytest.mark.parametrize(
    "keys",
    [
        {"fading": "cdl-d", **BAND},
        {**LATE, "feedback_codebook": "dft", "feedback_bits": 3},
        {**LATE, **BAND, "subband": 6, "stale_reports": "predict", "travel_deg": 30},
        {**LATE, "users": 2, "rx_panel": None, "rx_antennas": 1, "fading": "cdl-e"},
    ],
)
def test_theory_checks_a_known_channel(keys):
    result = linksim.simulate(SMALL.replace(csi="perfect", **keys), 1500)
    assert (result.bound_kind, result.agrees) == ("sampled", 1)


@pytest.mark.parametrize(
    "keys", [{"pilot_length": 4}, {**BAND, "pilot_length": 1, "pilot_spacing": 4}]
)
def test_the_estimator_knows_its_error_and_theory_gives_no_verdict(keys):
    link = SMALL.replace(alpha="equal", **keys)
    result = linksim.simulate(link, 1000, only="noise_ratio")
    assert_measured(result, "noise_ratio", 1, slack=0.02)  # The prior is only a product.
    result = linksim.simulate(link, 32)
    assert result.bound_kind == "model"
    assert math.isnan(result.agrees)


def test_a_quantiser_sees_the_specular_phase_so_theory_gives_no_verdict():
    link = SMALL.replace(fading="cdl-d", csi="perfect", feedback="gain", feedback_bits=1)
    assert linksim.simulate(link, 32).bound_kind == "model"


def test_users_lie_in_different_directions():
    link = Link(fading="cdl-d", tx_antennas=8, rx_antennas=1, csi="perfect", block_length=2)

    def overlaps(rows):
        rows = rows / np.linalg.norm(rows, axis=-1, keepdims=True)
        return abs(np.vecdot(rows[:, 0], rows[:, 1])) ** 2

    alone = linksim.channels(link, 512, 1).channel.values.reshape(-1, 2, 8)
    together = linksim.channels(link.replace(users=2), 256, 1).channel.values.reshape(-1, 2, 8)
    assert np.median(overlaps(alone)) > 0.8 > 0.2 > np.median(overlaps(together))


def test_channels_and_traces_continue_from_block_to_block():
    link = SMALL.replace(pilot_length=4, pilot_history=1, **BAND)
    histories = linksim.channels(link, 3, 4, every_symbol=True).channel_by_symbol.values
    for channel in (histories[2], linksim.trace(link, 4).channel.values):
        assert channel.shape == (4, 14, 12, 2, 4)
        steps = np.linalg.norm(np.diff(channel.reshape(56, -1), axis=0), axis=1)
        np.testing.assert_allclose(steps[1:] / steps[:-1], 1, atol=0.1)


def test_each_user_has_its_own_doppler():
    link = SMALL.replace(csi="perfect", users=2, user_doppler=[0, 0.02], doppler=0)
    channel = linksim.channels(link, 8, 2).channel
    still, moving = abs(channel.diff("block")).mean(("lane", "block", "rx", "tx"))
    assert still < 1e-6 < 0.1 < moving


def test_keys_without_effect_get_a_notice():
    def idle(link):
        return {text.split()[0] for text in notices([link]) if "no effect" in text}

    unused = {"delay_profile": "tdl-a", "correlation": 0.5, "rician_k": 2, "travel_deg": 10}
    assert idle(SMALL.replace(doppler=0, **BAND, **unused)) == set(unused)
    assert idle(SMALL.replace(antenna_pattern="omni", travel_deg=10, **BAND)) == set()
    assert idle(SMALL.replace(delay_spread_ns=30)) == {"delay_spread_ns"}
    rays_only = {"antenna_pattern": "omni", "travel_deg": 10}
    assert idle(SMALL.replace(fading="jakes", **rays_only)) == set(rays_only)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"fading": "cdl"}, "such as 'cdl-c'"),
        ({"delay_profile": "CDL-C"}, "that is a fading"),
        ({"antenna_pattern": "dipole"}, "antenna_pattern must be one of"),
        ({"travel_deg": 400}, "travel_deg must be"),
        ({"doppler": 0.4, "block_length": 100}, r"doppler \* block_length"),
    ],
)
def test_bad_input_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        SMALL.replace(**keys)


def test_words_may_be_written_as_the_standard_does():
    assert SMALL.replace(fading="CDL_C", antenna_pattern=38.901) == SMALL

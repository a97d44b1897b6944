"""Sounding apart from demodulation: who pays for pilots, and what a user learns from its own."""

import math

import numpy as np
import pytest
from scipy.special import j0

import linksim
from helpers import assert_mean, assert_measured, normals
from linksim import InputError, Link, Notice

pytestmark = pytest.mark.filterwarnings("ignore::linksim.Notice")

DEDICATED = {"pilots": "dedicated", "alpha": "equal", "feedback": "gain"}
UPLINK = {"feedback": "reciprocal", "users": 4, "tx_antennas": 32, "rx_antennas": 1}
UPLINK |= {"block_length": 14, "precoding": "zf", "stale_reports": "use"}
TAPS, TONES, LENGTH = np.array([[0, 0], [900, -2]]), 10, 9
GRID = Link(
    **DEDICATED,
    tx_antennas=4,
    rx_antennas=2,
    block_length=LENGTH,
    subcarriers=TONES,
    subcarrier_spacing_khz=60,
    delay_profile=TAPS,
    subband=6,
    pilot_spacing=2,
    sounding_spacing=2,
    feedback_codebook="dft",
    codebook_rank=2,
    fading="jakes",
    doppler=0.01,
    feedback_period=3,
    delay=2,
    stale_reports="use",
)


def simulate(link, blocks, **run):
    return linksim.simulate(link, blocks, workers=1, **run)


def test_the_link_of_32_antennas_has_its_reference_rate():
    """If the beam's gain were known, it would be 2.728."""
    result = simulate(Link(**DEDICATED, tx_antennas=32, rx_antennas=1, snr_db=0), 20_000)
    assert_measured(result, "rate", 2.139, slack=1e-3)
    assert_measured(result, "noise_ratio", 1, slack=1e-3)
    assert_measured(result, "tx_power", 1)
    assert (result.sounding_length_used, result.pilot_length_used) == (32, 1)
    assert result.bound_kind == "none"


def test_blind_streams_on_dedicated_pilots_are_the_papers_link():
    """Without precoding, G is H, so only the sounding's symbols are lost."""
    paper = Link(alpha="equal", block_length=20, pilot_length=4)
    result = simulate(paper.replace(pilots="dedicated", feedback_period=4), 8000)
    expected = linksim.bounds(paper).lower_bound.item() * 15 / 16
    assert_measured(result, "rate", expected, slack=2e-3)


@pytest.mark.parametrize(("period", "rate"), [(1, 16.6), (10, 22.6)])
def test_only_blocks_that_sound_pay_for_uplink_pilots(period, rate):
    still = Link(**UPLINK, fading="gauss-markov", block_correlation=1, feedback_period=period)
    result = simulate(still, 2000)
    assert result.lower_bound == pytest.approx(rate, abs=0.05)
    assert result.agrees


@pytest.mark.parametrize(
    "keys",
    [
        {"delay": 9, "pilot_history": 3, "stale_reports": "predict", "report_history": 1},
        {"delay": 2, "stale_reports": "discard", "pilot_lookahead": 3},
        {"subcarriers": 3, "delay_profile": "tdl-a", "pilot_history": 4},
    ],
)
def test_theory_follows_an_uplink_that_sounds_now_and_then(keys):
    moving = {"tx_antennas": 8, "fading": "jakes", "doppler": 0.003, "feedback_period": 3}
    result = simulate(Link(**UPLINK | moving | keys), 2000)
    assert result.agrees
    for name in ("mse", "interference", "adaptive_share", "report_age"):
        assert_measured(result, name, result[f"{name}_theory"].item(), slack=1e-9)


def test_each_block_has_its_sounding_its_dedicated_pilots_and_then_data():
    trace = linksim.trace(GRID, blocks=6, precision="double")
    first_data = np.isfinite(trace.noise_level[:, :, 0]).values.argmax(1)
    assert first_data.tolist() == [3, 1, 1, 3, 1, 1]
    # The report leaves at symbol 2, and arrives after the precoder of its own block is fixed.
    ages = trace.report_age.values[range(6), first_data, 0]
    assert ages.tolist() == [28, 8, 17, 28, 8, 17]
    np.testing.assert_allclose((abs(trace.x[0, :3]) ** 2).sum("tx"), 10)
    for block, symbol in ((0, 2), (1, 0)):
        precoder = trace.precoder.values[block, -1]
        turns = precoder[range(TONES), :, np.arange(TONES) % 2]
        np.testing.assert_allclose(trace.x[block, symbol], math.sqrt(2) * turns)
    fresh = linksim.trace(GRID.replace(delay=0), blocks=1)
    assert fresh.report_age[0, 3, 0] == 1


def correlation(times, tones, other_times, other_tones):
    powers = 10 ** (TAPS[:, 1] / 10)
    turns = np.multiply.outer(np.subtract.outer(tones, other_tones), 60e3 * TAPS[:, 0] * 1e-9)
    in_frequency = np.exp(2j * np.pi * turns) @ powers / powers.sum()
    return j0(2 * np.pi * 0.01 * np.subtract.outer(times, other_times)) * in_frequency


@pytest.mark.parametrize("users", [1, 2])
def test_the_estimate_is_the_wiener_filter_of_each_subband_and_stream(users, monkeypatch):
    priors = np.array([[30.0, 6.0], [1.0, 1.0]])
    monkeypatch.setattr("linksim.sim.replication._mean_gains", lambda *_: [priors] * users)
    link = GRID.replace(users=2, codebook_rank=1, user_gain_db=[0, -3]) if users > 1 else GRID
    trace = linksim.trace(link, blocks=2, precision="double")
    trace = trace.isel(user=1) if users > 1 else trace
    for block, symbol in ((0, 2), (1, 0)):
        for tones in (np.arange(6), np.arange(6, TONES)):
            data = np.repeat(range(symbol + 1, LENGTH), len(tones)), np.tile(tones, 8 - symbol)
            level = np.ones(len(data[0]))
            for stream, power in enumerate(priors[0] / 2):
                own = np.full(len(tones) // 2, symbol), tones[stream::2]
                between = 2 * power * correlation(*own, *own) + np.eye(len(own[0]))
                with_channel = math.sqrt(2) * power * correlation(*own, *data)
                weights = np.linalg.solve(between, with_channel)
                level += power - (with_channel.conj() * weights).sum(0).real
                learnt = trace.precoded_estimate.values[block][data][..., stream]
                expected = weights.T @ trace.y.values[block][own]
                np.testing.assert_allclose(learnt, expected, atol=1e-5)
            np.testing.assert_allclose(trace.noise_level.values[block][data], level, rtol=1e-5)


def test_the_information_is_that_of_the_learnt_channel():
    trace = linksim.trace(GRID, blocks=2, precision="double").isel(block=1, symbol=slice(1, None))
    known, level, y = trace.precoded_estimate.values, trace.noise_level.values, trace.y.values
    noise = y - np.matvec(trace.channel.values, trace.x.values)
    assert_mean(abs(noise.ravel()) ** 2, 1)
    total = level[..., None, None] * np.eye(2) + known @ known.conj().mT
    residual = (abs(y - np.matvec(known, trace.streams.values)) ** 2).sum(-1) / level
    density = np.linalg.slogdet(total / level[..., None, None])[1] - residual
    density += np.vecdot(y, np.linalg.solve(total, y[..., None])[..., 0]).real
    np.testing.assert_allclose(trace.information, density / math.log(2), atol=1e-8)


def test_zero_forcing_users_learn_their_gain_and_interference():
    """Against plain NumPy, with each entry's mean power as its prior."""
    rng, power, users = np.random.default_rng(0), 10, 2
    channel = normals(rng, 200_000, users, 4)
    estimate = channel + normals(rng, *channel.shape) / math.sqrt(power)
    beams = np.linalg.pinv(estimate)
    gains = channel @ (beams / np.linalg.norm(beams, axis=1, keepdims=True))
    gains = gains[:, 0] * math.sqrt(power / users)
    priors = (abs(gains) ** 2).mean(0)
    known = (gains + normals(rng, *gains.shape) / math.sqrt(users)) * priors / (priors + 1 / users)
    assumed = 1 + (priors / (1 + users * priors)).sum() + abs(known[:, 1]) ** 2
    missed = 1 + abs(gains[:, 0] - known[:, 0]) ** 2 + abs(gains[:, 1]) ** 2
    signal, received = abs(known[:, 0]) ** 2, 1 + (abs(gains) ** 2).sum(1)
    nats = np.log1p(signal / assumed) + received / (signal + assumed) - missed / assumed
    bits = users * nats / math.log(2) * 14 / 20
    link = Link(**DEDICATED, users=users, rx_antennas=1, precoding="zf", block_length=20)
    assert_measured(simulate(link, 20_000), "rate", bits.mean(), bits.std() / len(bits) ** 0.5)


@pytest.mark.parametrize("alpha", ["equal", "closed-form", 0.5])
def test_the_power_budget_holds_over_a_period(alpha):
    link = GRID.replace(alpha=alpha, codebook_rank="adaptive", snr_db=0)
    assert_measured(simulate(link, 500, only="tx_power"), "tx_power", 1)


def test_a_fixed_rate_fills_each_blocks_own_data_symbols():
    link = GRID.replace(code="capacity", data_rate=0.5, snr_db=30, doppler=0)
    assert simulate(link, 200).goodput == pytest.approx(0.5 * (6 + 8 + 8) / 27, rel=1e-3)
    by_energy = link.replace(ebn0_db=0)
    assert by_energy.power == pytest.approx(0.5 * (6 + 8 + 8) / 27)


def test_uplink_sounding_with_dedicated_pilots_takes_cdl_fading_and_selection():
    keys = UPLINK | {"tx_antennas": 4, "fading": "cdl-c", "pilots": "dedicated", "snr_db": 0}
    served, chosen = (
        simulate(Link(**keys, selection=selection), 500, only="rate").rate
        for selection in ("none", "greedy")
    )
    assert chosen > 2 * served > 0


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"pilot_length": 1, "pilot_spacing": 1}, "too few dedicated pilots for 2 streams"),
        ({"subband": 9}, "in a subband of 1 subcarriers"),
        ({"sounding_length": 1}, "sounding_spacing = 2 with sounding_length = 1 leaves 2"),
        ({"block_length": 3}, "2 symbols of sounding and 1 of dedicated pilots"),
        ({"block_length": 4, "stale_reports": "discard"}, "4 blind streams"),
        ({"alpha": "optimal"}, "no bound to maximise"),
        ({"blind_scheme": "alamouti", "stale_reports": "discard"}, "alamouti"),
    ],
)
def test_a_frame_that_cannot_work_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        GRID.replace(**keys)


def test_a_policy_with_more_streams_than_pilots_is_told_so():
    link = Link(**DEDICATED, rx_antennas=1, policy=lambda *_: np.eye(4))
    with pytest.raises(InputError, match="too few dedicated pilots for 4 streams"):
        simulate(link, 10)
    assert simulate(link.replace(pilot_length=4), 500, only="rate").rate > 2


def test_no_design_is_offered_without_a_bound():
    with pytest.raises(InputError, match="none for pilots = 'dedicated'"):
        linksim.optimize(GRID)


@pytest.mark.parametrize(
    ("keys", "idle"),
    [
        ({"pilots": "common"}, "sounding_spacing"),
        ({"csi": "perfect"}, "pilots"),
        ({"pilot_lookahead": 1}, "pilot_lookahead"),
        ({"pilot_history": 2}, "pilot_history"),
        ({"predict_at": "receiver"}, "predict_at"),
        ({"quality_report": "cqi"}, "quality_report"),
        ({"ack_delay": 3}, "ack_delay"),
    ],
)
def test_an_idle_key_gets_a_notice(keys, idle):
    with pytest.warns(Notice, match=f"^{idle} has no effect"):
        linksim.trace(GRID.replace(**keys), blocks=1)


def test_dedicated_pilots_too_sparse_for_the_profile_get_a_notice():
    link = GRID.replace(delay_profile=[[0, 0], [9000, 0]], sounding_spacing=1)
    with pytest.warns(Notice, match="^pilot_spacing = 2 is too sparse"):
        linksim.trace(link, blocks=1)

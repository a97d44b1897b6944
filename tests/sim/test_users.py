"""Several users, from their samples."""

import numpy as np
import pytest
from scipy import special, stats

import linksim
from helpers import assert_mean, assert_measured, assert_same_numbers, normals
from linksim import InputError, Link
from linksim.sim.transmitter.selection import greedy

LINK = Link(users=3, rx_antennas=1, block_length=12, pilot_length=4, feedback="gain", alpha="equal")
PERFECT = Link(users=3, rx_antennas=1, block_length=12, csi="perfect", feedback="gain")
AGEING = {"fading": "gauss-markov", "block_correlation": 0.9, "delay": 12, "stale_reports": "use"}


def close(values, expected):
    np.testing.assert_allclose(values, expected, rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("precoding", ["zf", "rzf", "mrt"])
def test_a_trace_recomputed_from_its_pilots(precoding):
    traced = linksim.trace(LINK.replace(precoding=precoding, **AGEING), 4, precision="double")
    power, pilots = 10, traced.x.values[0, 0, :4].T
    error = 1 / (1 + power)  # Four orthogonal pilots give each antenna the energy P.
    noise = 1 + power * error
    estimates = traced.y.values[:, :, :4, 0] @ pilots.conj().T * error
    close(traced.estimate.values[:, :, -1, 0], estimates)
    for block in range(1, 4):
        rows = estimates[:, block - 1]
        gram = rows @ rows.conj().T + (precoding == "rzf") * 3 * noise / power * np.eye(3)
        beams = rows.conj().T @ (np.eye(3) if precoding == "mrt" else np.linalg.inv(gram))
        beams *= np.sqrt(power / 3) / np.linalg.norm(beams, axis=0)
        streams = traced.streams.values[0, block, 4:]
        for user in range(3):
            close(traced.x.values[user, block, 4:], streams @ beams.T)
            gains, y = estimates[user, block] @ beams, traced.y.values[user, block, 4:, 0]
            total = noise + np.sum(abs(gains) ** 2)
            rest = total - abs(gains[user]) ** 2
            residual = y - gains[user] * streams[:, user]
            nats = np.log(total / rest) + abs(y) ** 2 / total - abs(residual) ** 2 / rest
            close(traced.information.values[user, block, 4:], nats / np.log(2))


def test_every_user_hears_the_same_symbols_through_its_own_channel_and_noise():
    traced = linksim.trace(LINK.replace(user_gain_db=[0, 6, -6]), 150)
    noise = traced.y.values[..., 0] - np.sum(traced.channel.values[..., 0, :] * traced.x.values, -1)
    for user, gain_db in enumerate([0, 6, -6]):
        assert_mean(abs(noise[user]) ** 2, 1)
        assert_mean((noise[user] * noise[user - 1].conj()).real, 0)
        scaled = traced.x.values[0] * 10 ** (gain_db / 20)
        np.testing.assert_allclose(traced.x.values[user], scaled, atol=1e-4)


def test_each_users_reports_are_lost_on_their_own():
    traced = linksim.trace(LINK.replace(feedback_loss=0.5), 200)
    lost = np.zeros((3, 200))
    events = traced.isel(event=((traced.event_name == "lost") & (traced.event_block >= 0)).values)
    lost[events.event_user, events.event_block] = 1
    assert_mean(lost, 0.5)
    assert_mean(lost[0] == lost[1], 0.5)


def test_one_user_is_the_plain_link():
    plain = Link(rx_antennas=2, block_length=12, feedback="gain", delay=3)
    one = plain.replace(users=1, precoding="zf")
    assert_same_numbers(linksim.simulate(one, 500).rate, linksim.simulate(plain, 500).rate)


def test_the_users_rates_add_up_and_give_jains_index():
    result = linksim.simulate(PERFECT.replace(precoding="zf", user_gain_db=[0, -10, 10]), 20_000)
    rates = result.user_rate.values
    assert result.rate.item() == pytest.approx(rates.sum())
    assert result.fairness.item() == pytest.approx(rates.sum() ** 2 / (3 * rates @ rates))
    for user, snr in enumerate(np.array([10, 1, 100]) / 3):
        expected = stats.gamma(2).expect(lambda gain, snr=snr: np.log2(1 + snr * gain))
        assert_measured(result.isel(user=user), "user_rate", expected)


def test_greedy_selection_equals_a_search_with_inverses():
    rng = np.random.default_rng(0)
    rows, weights = 2 * normals(rng, 40, 6, 3), rng.uniform(0.5, 2, (40, 6))

    def rates(a, chosen):
        gains = 1 / np.diag(np.linalg.inv(a[chosen] @ a[chosen].conj().T)).real
        return np.log1p(gains / len(chosen))

    for a, w, found in zip(rows, weights, greedy(rows, weights), strict=True):
        chosen, best = [], 0
        while len(chosen) < 3:
            trials = [[*chosen, user] for user in range(6) if user not in chosen]
            value, trial = max((w[trial] @ rates(a, trial), trial) for trial in trials)
            if value <= best:
                break
            chosen, best = trial, value
        assert set(np.flatnonzero(found)) == set(chosen)
        close(found[chosen], rates(a, chosen))


def test_fair_selection_serves_the_weak_users_that_greedy_selection_starves():
    link = PERFECT.replace(tx_antennas=2, users=4, user_gain_db=[10, 10, -10, -10])
    results = linksim.sweep(link, selection=["greedy", "fair"], fairness_window=10, blocks=1000)
    greedy_rates, fair_rates = results.user_rate.values
    assert fair_rates[2:].min() > 20 * greedy_rates[2:].max()
    assert fair_rates.sum() < greedy_rates.sum()
    assert np.log(fair_rates).sum() > np.log(greedy_rates.clip(min=1e-9)).sum()


def test_bpsk_under_zero_forcing_has_the_error_rate_of_its_diversity():
    result = linksim.simulate(PERFECT.replace(precoding="zf", modulation="bpsk"), 20_000)
    expected = stats.gamma(2).expect(lambda gain: special.erfc(np.sqrt(10 / 3 * gain)) / 2)
    assert_measured(result, "ber", expected)
    assert result.bits_per_symbol == 3


def test_packets_fail_for_each_user_as_its_gain_says():
    link = PERFECT.replace(precoding="zf", code="capacity", data_rate=2, user_gain_db=[0, 0, -5])
    result = linksim.simulate(link, 20_000)
    for user, snr in enumerate(np.array([10, 10, 10**0.5]) / 3):
        assert_measured(result.isel(user=user), "user_goodput", 2 * stats.gamma(2).sf(3 / snr))
    assert result.goodput.item() == pytest.approx(result.user_goodput.sum().item())


def test_adaptive_packets_on_fresh_reports_carry_the_rate():
    link = PERFECT.replace(precoding="zf", code="capacity", rate_margin_db=0.01)
    result = linksim.simulate(link, 10_000)
    assert result.bler == 0
    assert_measured(result, "goodput", result.lower_bound, slack=0.01)


def test_an_own_policy_that_forces_zeros_is_the_built_in_one():
    def zero_forcing(rows, context):
        beams = np.linalg.pinv(rows)
        return beams / np.linalg.norm(beams, axis=1, keepdims=True)

    link = LINK.replace(precoding="zf")
    own = linksim.simulate(link, 10_000, policy=zero_forcing)
    assert_measured(own, "rate", linksim.bounds(link).lower_bound)
    with pytest.raises(InputError, match=r"must return finite beams of shape \(\d+, 4, 3\)"):
        linksim.simulate(link, 100, policy=lambda rows, context: rows)


def test_gmi_of_unequal_users_mends_a_wrong_noise_level():
    link = LINK.replace(**AGEING, precoding="zf", user_gain_db=[10, 0, 0], measure="gmi")
    result = linksim.simulate(link, 500)
    assert result.gmi > result.rate


def test_reciprocity_has_no_blind_symbols_for_alamouti():
    link = LINK.replace(feedback="reciprocal", delay=3)
    paired = linksim.simulate(link.replace(blind_scheme="alamouti"), 100)
    assert paired.rate == linksim.simulate(link, 100).rate


def test_a_run_with_users_resumes_from_its_folder(here):
    link = LINK.replace(precoding="zf")
    linksim.simulate(link, 500, out="run")
    assert_same_numbers(linksim.simulate(link, 5000, out="run"), linksim.simulate(link, 5000))


def test_a_sweep_over_users_pads_the_missing_ones():
    results = linksim.sweep(PERFECT.replace(precoding="zf"), users=[2, 3], blocks=200)
    assert np.isnan(results.user_rate.values).tolist() == [[False, False, True], [False] * 3]


def test_sixty_four_users_on_256_antennas_meet_the_closed_form():
    keys = {"feedback": "reciprocal", "uplink_snr_db": -10, "precoding": "zf"}
    link = Link(tx_antennas=256, rx_antennas=1, users=64, block_length=80, **keys)
    result = linksim.simulate(link, 64)
    q = 6.4 / 7.4
    expected = 16 / 80 * 64 * np.log2(1 + 192 * q * (10 / 64) / (1 + 10 * (1 - q)))
    assert result.lower_bound.item() == pytest.approx(expected)
    assert_measured(result, "rate", expected)


@pytest.mark.parametrize(
    "link",
    [LINK.replace(users=2, precoding="zf", feedback=word) for word in ("gain", "reciprocal")],
    ids=["gain", "reciprocal"],
)
def test_intervals_cover_the_exact_rates_over_200_seeds(link):
    results = [linksim.simulate(link, 256, seed, workers=1) for seed in range(200)]
    for name in ("rate", "user_rate", "interference"):
        theory = "lower_bound" if name == "rate" else f"{name}_theory"
        covered = [abs(r[name] - r[theory]) <= 1.96 * r[f"{name}_stderr"] for r in results]
        assert 0.91 <= np.mean(covered) <= 0.99, name

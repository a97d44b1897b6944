"""Several users on recorded and on own fading, against plain NumPy and built-in links."""

import numpy as np
import pytest

import linksim
from helpers import assert_mean, assert_measured, assert_within_errors, normals
from linksim import Link

pytestmark = pytest.mark.filterwarnings("ignore::linksim.Notice")
LINK = Link(users=2, rx_antennas=1, tx_antennas=3, block_length=12, feedback="gain")
STALE = {"delay": 12, "stale_reports": "use"}


def simulate(link, **keys):
    return linksim.sweep(link, blocks=6000, workers=1, **keys)


def test_stale_zero_forcing_on_a_recording_is_plain_numpy():
    """The users differ in power and are correlated, so they must play the same block."""
    rng = np.random.default_rng(0)
    channels = normals(rng, 1, 2, 3) + 0.3 * normals(rng, 16, 2, 3) + normals(rng, 16, 1, 3) / 2
    channels *= [[3], [1]]
    link = LINK.replace(
        fading="recorded", recording={"values": channels, "axes": "block user tx"}, **STALE
    )
    result = simulate(link, csi="perfect", precoding="zf")

    channels /= np.sqrt(np.mean(abs(channels) ** 2))
    beams = np.linalg.pinv(np.roll(channels, 1, axis=0))
    beams *= np.sqrt(10 / 2) / np.linalg.norm(beams, axis=1, keepdims=True)
    powers = abs(channels @ beams) ** 2  # [block, user, stream]
    own = np.einsum("bkk->bk", powers)
    rates = np.log2(1 + own / (1 + powers.sum(2) - own)).mean(0)
    # user_rate_stderr also covers the recording's shortness, which both sides share. What is left
    # is the noise: an information density has a variance of at most 2 nats^2.
    stderr = np.sqrt(2 / (6000 * 12)) / np.log(2)
    np.testing.assert_allclose(result.user_rate, rates, atol=4 * stderr)


def test_each_users_estimator_knows_its_own_power():
    amplitudes = np.array([1.3, 0.3])[:, None, None]
    channels = normals(np.random.default_rng(1), 4000, 2, 1, 3) * amplitudes
    link = LINK.replace(fading="recorded", recording=channels, pilot_length=3, alpha="equal")
    gains_db = 10 * np.log10((abs(channels) ** 2).mean((0, 2, 3)) / np.mean(abs(channels) ** 2))
    result = simulate(link)
    built_in = simulate(link.replace(fading="block", recording=None, user_gain_db=gains_db))
    assert_measured(result, "rate", built_in.rate, built_in.rate_stderr)
    assert_measured(result, "noise_ratio", 1)
    assert result.bound_kind == "model"


def markov(lanes, link, rng, user):
    shape, kept = (lanes, link.rx_antennas, link.tx_antennas), link.block_correlation
    channel = normals(rng, *shape)
    while True:
        yield channel * 10 ** (-user * 6 / 20)
        channel = kept * channel + np.sqrt(1 - kept**2) * normals(rng, *shape)


def test_an_own_process_for_each_user_is_the_built_in_one():
    link = LINK.replace(user_doppler=[0.002, 0.006], pilot_length=3, alpha="equal", **STALE)
    own = simulate(link.replace(fading=markov))
    built_in = simulate(link.replace(fading="gauss-markov", user_gain_db=[0, -6]))
    for user in range(2):
        pair = [result.isel(user=user) for result in (own, built_in)]
        assert_within_errors(*(r.user_rate for r in pair), *(r.user_rate_stderr for r in pair))
    assert np.isnan(own.lower_bound)


def test_channels_gives_each_user_its_own_history():
    link = LINK.replace(fading="gauss-markov", user_doppler=[0, 0.02], user_gain_db=[0, -20])
    drawn = linksim.channels(link.replace(pilot_length=3, alpha="equal"), 500, 2)
    assert drawn.report.dims == ("lane", "block", "user", "rx", "tx")
    channel, error = drawn.channel.values, abs(drawn.channel - drawn.estimate).values ** 2
    assert_mean((channel[:, 0, 0] * channel[:, 0, 1].conj()).real, 0)
    for user, (kept, power) in enumerate([(1, 10), (0.5074, 0.1)]):  # J0(2 pi 0.02 12)
        assert_mean((channel[:, 0, user] * channel[:, 1, user].conj()).real, kept)
        assert_mean(error[:, 0, user], 1 / (1 + power))
    assert Link(fading="recorded", recording=drawn.channel[0]).users == 2

"""Each user's part of a recording, and each user's run of an own fading process."""

import numpy as np
import pytest
from model.plans import assert_close

from helpers import normals
from linksim import InputError, Link
from linksim.model.fading import fading_of
from linksim.model.notices import notices
from linksim.model.users import user_links

RNG = np.random.default_rng(0)
AMPLITUDES = np.array([2, 1, 0.1])[:, None, None]
H = normals(RNG, 60, 3, 2, 4) * AMPLITUDES
FLIPPING = (-1) ** np.arange(60)[:, None, None] * normals(RNG, 2, 4)  # The correlation is -1.


def recorded(channels, **keys):
    recording = {"values": channels, "axes": "block user rx tx" if channels.ndim == 4 else None}
    return Link(fading="recorded", recording=recording, **keys)


def fadings(link):
    return [fading_of(user) for user in user_links(link)]


def rms(values):
    return np.sqrt(np.mean(abs(values) ** 2))


@pytest.mark.parametrize(
    "keys",
    [{}, {"recording_scale": "block"}, {"recording_scale": 9}, {"recording_phase": "align"}],
)
def test_a_user_is_its_own_recording_at_its_share_of_the_power(keys):
    for user, fading in enumerate(fadings(recorded(H, **keys))):
        alone, amplitude = fading_of(recorded(H[:, user], **keys)), rms(H[:, user]) / rms(H)
        assert_close(fading.channels, amplitude * alone.channels)
        assert_close(fading.scatter, amplitude**2 * alone.scatter)
        assert_close(fading.block_correlation, alone.block_correlation)


def test_a_users_link_is_not_divided_again():
    users = user_links(recorded(H, user_gain_db=[0, 1, 2]))
    assert [user.snr_db for user in users] == [10, 11, 12]
    assert all(user_links(user) == (user,) * 3 for user in users)


def test_the_recording_has_as_many_users_as_the_link():
    with pytest.raises(InputError, match="users must be 3 to match recording"):
        recorded(H, users=2)
    with pytest.raises(InputError, match="users = 2 needs a recording with an axis 'user'"):
        recorded(H[:, 0], users=2)
    assert fading_of(recorded(H[:, 0])).keys_of_user(0) == {}


def test_the_slowest_user_sets_the_stretches_of_all():
    assert fading_of(recorded(H[:, 0])).segments > 2
    link = recorded(np.stack([H[:, 0], FLIPPING], 1))
    assert [fading.segments for fading in (fading_of(link), *fadings(link))] == [2, 2, 2]


def test_draws_of_the_whole_link_take_the_users_in_turn():
    link = recorded(np.ones((5, 3, 2, 4)) * AMPLITUDES)
    drawn = fading_of(link).draws(range(2), 4, RNG)
    assert drawn.shape == (4, 2, 1, 2, 4)
    assert_close(drawn[:, 1, 0, 0, 0] / drawn[1, 0, 0, 0, 0], [2, 1, 0.1, 2])


def test_notices_name_the_powers_and_a_user_with_path_loss():
    fall = np.logspace(0, -2, 60)[:, None, None]
    told = " ".join(notices([recorded(np.stack([H[:, 1], H[:, 1] * fall], 1))]))
    assert "the users keep their mean powers" in told
    assert "for user 1, the recording's block powers" in told
    assert "block powers" not in " ".join(notices([recorded(H)]))


def test_a_process_that_asks_for_its_user_is_measured_for_each():
    def louder(lanes, user):
        while True:
            yield (1 + user) * np.exp(2j * np.pi * np.arange(lanes) / lanes)[:, None, None]

    link = Link(fading=louder, users=3, rx_antennas=1, tx_antennas=1)
    assert_close([fading.scatter[0, 0] for fading in fadings(link)], [1, 4, 9])
    assert all(user_links(user) == (user,) * 3 for user in user_links(link))
    assert_close(fading_of(link.replace(users=1)).scatter, [[1]])


def test_users_share_the_model_of_a_process_that_does_not_ask():
    def plain(lanes, rng):
        while True:
            yield normals(rng, lanes, 1, 4)

    link = Link(fading=plain, users=2, rx_antennas=1)
    assert user_links(link) == (link, link)


def test_own_fading_sets_its_own_speed():
    def still(lanes):
        while True:
            yield np.ones((lanes, 1, 4))

    link = Link(fading=still, users=2, rx_antennas=1, user_doppler=(0, 0.004))
    assert "user_doppler has no effect: the fading is recorded, or your own" in notices([link])

"""Each user's link and plan, what is refused with several users, and which keys are idle."""

from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from model.dense import JAKES, MOVING
from model.plans import assert_close, assert_limit, assert_refused, link_of, plan_of
from scipy.special import j0

from linksim import limits
from linksim.model.estimators import estimator_of
from linksim.model.fading import fading_of
from linksim.model.notices import notices, true_mi_is_defined
from linksim.model.precoders import precoder_of
from linksim.model.reports import report_format_of
from linksim.model.rules import most_streams
from linksim.model.users import settling, user_links

PAIR = {"users": 2, "feedback": "gain"}
UPLINK = {"users": 2, "feedback": "reciprocal", "rx_antennas": 1}
PACKETS = {"code": "capacity", "data_rate": 1}
CODER = SimpleNamespace(bits=8, compress=np.conj, restore=np.conj)


def own_part(*arguments):
    raise AssertionError("No check should call it.")


@pytest.mark.parametrize(("keys", "count"), [({"user_gain_db": [3]}, 1), ({"users": 3}, 3)])
def test_users_that_are_alike_are_the_link_itself(keys, count):
    link = link_of(**keys)
    assert user_links(link) == (link,) * count


@pytest.mark.parametrize(("uplink", "expected"), [(None, [9, 2]), (-1, [1, -6])])
def test_a_users_gain_acts_in_both_directions(uplink, expected):
    users = user_links(link_of(**UPLINK, **JAKES, user_gain_db=[2, -5], uplink_snr_db=uplink))
    assert [user.snr_db for user in users] == [9, 2]
    assert [user.uplink_db for user in users] == expected
    assert [user.doppler for user in users] == [0.012] * 2
    assert all(user_links(user) == (user, user) for user in users)  # It is not applied twice.


@pytest.mark.parametrize("common", [{}, {"doppler_hz": 30, "symbol_rate_hz": 1000}])
def test_a_users_doppler_sets_its_block_correlation(common):
    """Abramowitz and Stegun, table 9.1: J0(1) and J0(3)."""
    dopplers = [1 / (20 * np.pi), 3 / (20 * np.pi)]
    users = user_links(link_of(**PAIR, **common, fading="gauss-markov", user_doppler=dopplers))
    assert [(user.doppler, user.snr_db) for user in users] == [(each, 7) for each in dopplers]
    assert all(user_links(user) == (user, user) for user in users)
    assert_close(
        [fading_of(user).block_correlation for user in users], [0.76519769, -0.26005195], 1e-8
    )


@pytest.mark.parametrize(
    ("users", "selection", "blocks"), [(2, "fair", 28), (1, "fair", 0), (2, "greedy", 0)]
)
def test_fair_selection_settles_for_four_windows(users, selection, blocks):
    link = link_of(users=users, feedback="gain", selection=selection, fairness_window=7)
    assert settling(link) == blocks


def test_settling_counts_towards_the_fadings_span():
    with mock.patch.object(limits, "JAKES_SOURCES", 1):
        assert_refused("over the 29 blocks", **PAIR, **JAKES, selection="fair", fairness_window=7)


def test_the_fastest_user_meets_the_fadings_limit():
    keys = PAIR | {"fading": "jakes", "user_doppler": [0.01, 0.2]}
    assert_limit("JAKES_CYCLES", 2, r"doppler \* block_length", **keys)


@pytest.mark.parametrize(
    ("keys", "rows"),
    [
        ({"users": 1}, 2),
        ({"rx_antennas": 1}, 1),
        ({"report_history": 1}, 0),
        ({"stale_reports": "predict"}, 0),
        ({"stale_reports": "predict", "report_history": 1}, 2),
        ({"policy": own_part, "report_history": 1}, 2),
    ],
)
def test_a_user_reports_all_its_rows_where_earlier_reports_are_in_use(keys, rows):
    """`rows` is 0 for the strongest row of two."""
    form = report_format_of(link_of(**PAIR).model_copy(update=keys))
    assert (form.is_whole, form.bits) == (rows > 0, 64 * 3 * max(rows, 1))
    assert not report_format_of(link_of(**PAIR, feedback_codebook="dft")).is_whole


@pytest.mark.parametrize("name", ["user_gain_db", "user_doppler"])
@pytest.mark.parametrize("count", [1, 3])
def test_a_list_has_a_value_for_each_user(name, count):
    assert_refused(f"{name} must have one value for each of the 2", **PAIR, **{name: [0] * count})


@pytest.mark.parametrize("gains", [[0, 13], [-27, 0]])
def test_each_users_snr_is_limited(gains):
    assert_limit("SNR_DB", 20, r"snr_db \+ user_gain_db must be within", **PAIR, user_gain_db=gains)


def test_zero_forcing_for_more_users_than_antennas_needs_selection():
    keys = {"users": 4, "feedback": "gain", "precoding": "zf"}
    assert_refused("'zf' serves at most tx_antennas = 3 .* users = 4. Set selection", **keys)
    cures = {"users": 3, "selection": "greedy", "precoding": "rzf", "feedback": "none"}
    for name, value in (cures | {"policy": own_part}).items():
        link_of(**keys | {name: value})


@pytest.mark.parametrize(
    "keys",
    [
        {"rx_antennas": 1, "rx_correlation": 0.5, "rician_k": 1, "report_coder": CODER},
        {"rx_antennas": 1, "stale_reports": "predict", "report_history": 1},
        {"feedback_codebook": "dft", "feedback_bits": 3},
        {"feedback": "none", "feedback_codebook": "dft", "feedback_bits": 3, "codebook_rank": 2},
        {"rate_policy": own_part},
        PACKETS | {"delay": 1, "stale_reports": "use"},
    ],
)
def test_the_neighbours_of_refused_combinations_are_taken(keys):
    assert link_of(**PAIR | keys).has_downlink


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("delay_jitter", 1), ("feedback_loss", 0.1), ("feedback_snr_db", 9)],
        *[("feedback_bits", 2), ("feedback_codebook", "antenna"), ("feedback_rate", 99)],
        *[("feedback_bit_errors", 0.1), ("feedback_channel", own_part), ("report_coder", CODER)],
        *[("policy", own_part), ("pilot_matrix", np.eye(3)), ("estimator", "ls")],
        ("selection", "greedy"),
    ],
)
def test_reciprocity_has_no_feedback_link(name, value):
    assert_refused(f"'reciprocal' does not go with {name}:", **UPLINK, **{name: value})


def test_reciprocity_needs_single_antennas_and_one_to_spare_for_zero_forcing():
    assert_refused("rx_antennas must be 1 .*got 2", **UPLINK | {"rx_antennas": 2})
    assert_refused(
        "users must be below tx_antennas .*got 3", **UPLINK | {"users": 3}, precoding="zf"
    )
    link_of(**UPLINK, precoding="zf")
    link_of(**UPLINK | {"users": 4})


@pytest.mark.parametrize(("given", "pilots"), [("optimal", 2), (2, 2), (9, 9)])
def test_the_uplink_has_a_pilot_for_each_user_unless_told(given, pilots):
    assert list(estimator_of(link_of(**UPLINK, pilot_length=given)).pilot_lengths()) == [pilots]


@pytest.mark.parametrize("pilots", [1, 10])
def test_uplink_pilots_are_orthogonal_and_leave_data(pilots):
    assert_refused(f"at least users = 2, and below .*got {pilots}", **UPLINK, pilot_length=pilots)


def test_the_uplinks_window_is_limited():
    keys = UPLINK | MOVING
    assert_limit("WINDOW_PILOTS", 2 * 3, "blocks times antennas; got 2", **keys, pilot_history=1)
    with mock.patch.object(limits, "WINDOW_PILOTS", 1):
        link_of(**keys)


@pytest.mark.parametrize(("uplink_db", "power"), [(None, 10**0.7), (-10, 0.1)])
def test_uplink_error_is_that_of_the_textbook(uplink_db, power):
    """Marzetta et al., Fundamentals of Massive MIMO, section 3.1: 1 / (1 + Lp Pu)."""
    plan = plan_of(**UPLINK, pilot_length=4, uplink_snr_db=uplink_db)
    assert_close(plan.pilot_energy, 3 * 4 * power)
    assert_close(plan.error_covariance, np.eye(3) / (1 + 4 * power))


def test_uplink_pilots_show_the_channels_mean():
    fading = fading_of(link_of(**UPLINK, **JAKES, pilot_length=4))
    seen = fading.pilot_basis(3) @ fading.loadings([0])[0]
    channel = fading.basis @ fading.loadings([0])[0]
    clarke = j0(2 * np.pi * 0.012 * np.subtract.outer(range(4), range(10)))
    assert_close(seen @ channel.conj().T, np.tile(clarke.mean(0), (3, 1)), 1e-6)


def test_downlink_pilots_each_show_their_own_symbol():
    fading = fading_of(link_of(**PAIR, **JAKES))
    seen = fading.pilot_basis(3) @ fading.loadings([0])[0]
    clarke = j0(2 * np.pi * 0.012 * np.subtract.outer(range(3), range(3)))
    assert_close(seen @ seen.conj().T, clarke, 1e-6)


def test_perfect_reciprocity_sends_no_pilots():
    plan = plan_of(**UPLINK, **JAKES, csi="perfect", pilot_length=0)
    assert plan.pilot_energy == 0
    assert plan.fading.pilot_basis(0).shape == (0, len(plan.fading.basis.T))


def test_each_user_has_a_plan_at_its_own_power():
    plan = plan_of(feedback="gain", users=3, user_gain_db=[3, -7, 3])
    powers = np.array([10, 1, 10])
    assert_close([user.data_power for user in plan.users], 0.7 * 10 * powers / 6)
    assert_close([user.expected_mse for user in plan.users], 1 / (1 + 0.3 * 10 * powers / 3))
    assert plan.users[0] is plan.users[2]
    alike = plan_of(**PAIR)
    assert alike.users == [alike, alike]


@pytest.mark.parametrize(("keys", "bits"), [({}, 2 * 3 * 32), ({"feedback_bits": 5}, 2 * 3 * 5)])
def test_a_user_reports_one_row(keys, bits):
    assert report_format_of(link_of(**PAIR, **keys)).bits == bits


@pytest.mark.parametrize(
    ("keys", "most"), [(PAIR, 1), (PAIR | {"delay": 1}, 3), (UPLINK | {"delay": 1}, 1)]
)
def test_a_user_decodes_one_stream_unless_data_is_sent_blind(keys, most):
    assert most_streams(link_of(**keys), 3) == most


@pytest.mark.parametrize(
    ("precoding", "inverts", "response"),
    [("rzf", True, [1 / 4, 1 / 5]), ("zf", True, [1, 1 / 2]), ("mrt", False, [1, 1])],
)
def test_beams_respond_to_the_eigenvalues(precoding, inverts, response):
    """(A A^H + 3 I)^-1, (A A^H)^-1 and I, where A A^H = diag(1, 2)."""
    beams = precoder_of(link_of(**PAIR, precoding=precoding))
    assert beams.inverts == inverts
    assert_close(beams.response(np.array([1.0, 2.0]), 3), response)


def test_beams_leave_their_choice_to_a_policy():
    assert set(precoder_of(link_of(**PAIR)).idle_keys()) == {"max_streams"}
    own = precoder_of(link_of(**PAIR, policy=own_part))
    assert set(own.idle_keys()) == {"max_streams", "precoding", "selection"}


@pytest.mark.parametrize(
    ("keys", "name", "value", "reason"),
    [
        ({"feedback": "gain"}, "precoding", "zf", "there is one user"),
        ({"feedback": "gain"}, "selection", "greedy", "there is one user"),
        ({}, "user_gain_db", [3], "there is one user"),
        (JAKES, "user_doppler", [0.01], "there is one user"),
        ({"users": 2}, "precoding", "zf", "feedback = 'none' serves one user at a time"),
        ({"users": 2}, "selection", "greedy", "feedback = 'none' serves one user at a time"),
        (PAIR | {"selection": "greedy"}, "fairness_window", 5, "selection is not 'fair'"),
        (PAIR, "uplink_snr_db", 3, "feedback = 'gain' is not 'reciprocal'"),
        (PAIR, "max_streams", 1, "each user gets one beam"),
        (PAIR, "user_doppler", [0.01, 0.02], "the fading has no memory"),
        (UPLINK, "alpha", 0.5, "reciprocity has one data power"),
        (UPLINK | {"delay": 1}, "phi", 0.5, "reciprocity has one data power"),
        (UPLINK | {"delay": 1}, "blind_scheme", "alamouti", "reciprocity sends no downlink pilots"),
        (UPLINK | JAKES, "assumed_doppler", 0.02, "reciprocity sends no downlink pilots"),
        (UPLINK | {"csi": "perfect"}, "uplink_snr_db", 3, "csi = 'perfect' sends no pilots"),
        *(
            (
                PAIR | {"fading": word, "user_doppler": [0, 0.01]},
                name,
                0.1,
                "user_doppler stands in for it",
            )
            for word, name in [("jakes", "doppler"), ("gauss-markov", "block_correlation")]
        ),
    ],
)
def test_an_idle_key_gets_its_reason(keys, name, value, reason):
    given = [each for each in notices([link_of(**keys, **{name: value})]) if "no effect" in each]
    assert given == [f"{name} has no effect: {reason}"]


@pytest.mark.parametrize(
    "keys",
    [
        PAIR | {"precoding": "zf", "selection": "fair", "fairness_window": 5, "alpha": 0.5},
        PAIR | {"fading": "gauss-markov", "user_doppler": [0, 0.01], "user_gain_db": [0, 3]},
        UPLINK | JAKES | {"users": 1, "precoding": "mrt", "uplink_snr_db": 3},
    ],
)
def test_keys_that_act_get_no_notice(keys):
    assert notices([link_of(**keys)]) == []


@pytest.mark.parametrize("keys", [PAIR, PAIR | {"csi": "perfect"}, UPLINK | {"users": 1}])
def test_a_downlink_has_no_true_mi(keys):
    link = link_of(**keys, measure="true_mi")
    assert not true_mi_is_defined(link)
    assert any("true_mi is left empty" in n and "several users" in n for n in notices([link]))


def test_idle_power_control_is_no_reason_to_refuse_several_users():
    link_of(users=2, power_control="average")

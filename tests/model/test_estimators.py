import itertools

import numpy as np
import pytest
from model.dense import JAKES, LINKS, MOVING, WINDOW, Dense
from model.plans import assert_close, assert_limit, assert_refused, complex_normal, link_of, plan_of

from linksim.model.estimators import estimator_of
from linksim.model.linalg import covariance_of


def estimator(**keys):
    return estimator_of(link_of(**keys))


@pytest.mark.parametrize("keys", [keys for keys in LINKS if "csi" not in keys])
def test_filters_are_wiener_filters(keys):
    plan = plan_of(**keys)
    link, dense = plan.link, Dense(plan.link, plan.signalling.pilots)
    for linear, view, time, last_block in [
        (plan.data_filter, plan.data_basis[-1], 9, link.pilot_lookahead),
        (plan.report_filter, np.ones(1), plan.pilot_length - 1, 0),
    ]:
        blocks = range(-link.pilot_history, last_block + 1)
        weights = dense.wiener(time, blocks)
        offset = dense.mean @ (dense.channel(time) - dense.received(blocks) @ weights)
        assert_close(np.vstack(np.einsum("k,bkpt->bpt", view, linear.weights)), weights, 1e-6)
        assert_close(view @ linear.offset[:, 0], offset, 1e-6)


def test_windows():
    keys = {"pilot_history": 2, "pilot_lookahead": 1}
    assert list(estimator(**keys, **MOVING).window) == [-2, -1, 0, 1]
    assert list(estimator(**keys).window) == [0]
    assert list(estimator(**keys, **MOVING, csi="perfect").window) == [0]


@pytest.mark.parametrize(
    ("keys", "fewest", "most"),
    [
        ({}, 3, 9),
        ({"pilot_length": 5}, 5, 5),
        ({"feedback": "covariance"}, 1, 9),
        ({"block_length": 10**5}, 3, 16_384),
        ({"block_length": 10**5, "rx_antennas": 256}, 3, 1024),
        ({"block_length": 10**5, "tx_antennas": 128}, 128, 2048),
        ({"block_length": 10**5} | MOVING | WINDOW, 3, 341),
        ({"csi": "perfect"}, 3, 3),
        ({"csi": "perfect", "feedback": "covariance"}, 1, 3),
        ({"csi": "perfect", "feedback": "covariance", "pilot_length": 2}, 2, 2),
    ],
)
def test_pilot_lengths(keys, fewest, most):
    assert estimator(**keys).pilot_lengths() == range(fewest, most + 1)


def test_pilots_must_fit():
    link_of(pilot_length=3, block_length=4)
    link_of(csi="perfect", block_length=1)
    assert_refused("at least tx_antennas = 3", pilot_length=2)
    assert_refused("must exceed the 3 pilots", block_length=3)
    assert_refused("must exceed pilot_length = 10", pilot_length=10)
    assert_limit("PILOT_ENTRIES", 15, "at most 4 with", pilot_length=5)
    keys = MOVING | {"pilot_history": 1}
    assert_limit("WINDOW_PILOTS", 10, "must span.*got 10$", **keys, pilot_length=5)
    assert_limit("WINDOW_PILOTS", 6, "must span.*got 6$", **keys, feedback="covariance")
    link_of(pilot_length=2000, block_length=3000)


def test_perfect_csi_ignores_the_pilot_keys():
    idle = {
        "alpha",
        "assumed_doppler",
        "pilot_history",
        "pilot_lookahead",
        "estimator",
        "pilot_matrix",
        "pilot_spacing",
        "pilots",
        "sounding_length",
        "sounding_spacing",
        "uplink_snr_db",
    }
    assert set(estimator(csi="perfect", feedback="covariance").idle_keys()) == idle
    assert set(estimator(csi="perfect").idle_keys()) == idle | {"pilot_length"}


def test_only_lmmse_on_jakes_fading_can_be_misled():
    assert estimator(**JAKES, assumed_doppler=JAKES["doppler"]).is_orthogonal
    assert estimator(**MOVING, assumed_doppler=0.1).is_orthogonal
    assert "assumed_doppler" in estimator(**JAKES, assumed_doppler=0.1, estimator="ls").idle_keys()


@pytest.mark.parametrize("scale", [1, 1e-200])
def test_given_pilots_keep_their_shape_and_get_the_pilot_energy(scale):
    given = -np.array([[1, 0], [2, 2], [0, 4]])  # Of energy 25.
    for part in (scale * given, lambda link: scale * given[: link.tx_antennas]):
        for length in ("optimal", 2):
            plan = plan_of(pilots=2, pilot_matrix=part, pilot_length=length)
            assert_close(plan.signalling.pilots, given * np.sqrt(plan.pilot_energy) / 5)
            assert plan.estimator.pilot_lengths() == range(2, 3)
    assert_refused("not zero", pilot_matrix=0 * given)
    assert_refused("pilot_length = 3 columns", pilot_matrix=given, pilot_length=3)
    assert_refused("must exceed pilot_matrix's length = 2", pilot_matrix=given, block_length=2)


def test_least_squares_holds_one_estimate_over_a_moving_block():
    plan = plan_of(estimator="ls", pilot_matrix=np.eye(3, 4) * [1, 1j, 1e-6, 1], **JAKES)
    weights = np.einsum("tk,kpa->tpa", plan.data_basis, plan.data_filter.weights[0])
    assert_close(plan.signalling.pilots @ weights, np.tile(np.eye(3), (6, 1, 1)), 1e-6)
    assert_close(plan.signalling.pilots @ plan.report_filter.weights[0, 0], np.eye(3), 1e-6)


def test_given_pilots_have_their_energies_along_the_modes():
    given = np.array([[1, 0, 1j], [2j, 1, 0]])
    keys = {"tx_antennas": 2, "correlation": 0.5j, "feedback": "covariance"}
    plan = plan_of(pilots=3, pilot_matrix=given, **keys)
    along = np.array([[1, 1j], [1, -1j]]) @ given / np.sqrt(2)  # The modes of [[1, j/2], [-j/2, 1]]
    assert_close(plan.signalling.pilot_energies, (abs(along) ** 2).sum(1) * plan.pilot_energy / 7)


def test_least_squares_has_its_error_measured_on_a_recording():
    """One antenna's gains change sign in each block, so the mean of two misses them alone."""
    recording = np.power.outer([1, -1, 1], range(4)).T[:, None] * complex_normal(2, 3)
    keys = {"estimator": "ls", "fading": "recorded", "recording": recording}
    plan = plan_of(**keys, pilot_history=1)
    noise = np.eye(3) * 3 / (2 * plan.pilot_energy)
    assert_close(plan.error_covariance, plan.fading.covariance * np.diag([0, 1, 0]) + noise)
    for known in (plan_of(**keys), plan_of(**JAKES, estimator="ls")):
        assert known.data_filter.error is None


@pytest.mark.parametrize("window", [{}, WINDOW], ids=str)
def test_least_squares_has_its_error_measured_on_own_fading_that_moves(window):
    """The mean moves too, and two pilots leave one direction at its average."""
    gains, given = complex_normal(2, 3), np.array([[1, 1j], [0, 2], [1j, 0]])

    def process(lanes):
        phases = np.exp(2j * np.pi * np.arange(lanes) / lanes)
        for start in itertools.count(0, 10):
            waves = np.outer(phases, np.exp(0.1j * (start + np.arange(10))))
            yield np.multiply.outer(waves, gains) + np.linspace(0, 1, 10)[:, None, None]

    plan = plan_of(2, estimator="ls", fading=process, pilot_matrix=given, **window)
    pilots, blocks = plan.signalling.pilots, len(plan.window)
    channels = np.array(list(itertools.islice(process(4), blocks))) - 0.5
    inverse = np.linalg.pinv(pilots)
    estimates = np.einsum("blprt,tp->lrp", channels[:, :, :2], pilots) @ inverse / blocks
    errors = (channels[blocks // 2, :, 2:].swapaxes(0, 1) - estimates).reshape(8, -1, 3)
    expected = covariance_of(errors) / 8 + covariance_of(inverse) / blocks
    assert_close(covariance_of(plan.error_roots), expected, 1e-6)
    if not window:
        at_last_pilot = covariance_of((channels[0, :, 1] - estimates).reshape(-1, 3)) / 8
        reported = covariance_of(plan.report_filter.error[:, 0])
        assert_close(reported, at_last_pilot + covariance_of(inverse), 1e-6)

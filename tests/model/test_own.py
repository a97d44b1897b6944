"""What the model makes of a script's own parts, for parts whose moments are known exactly."""

import itertools
from contextlib import nullcontext
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from model.dense import JAKES, MOVING
from model.plans import assert_close, assert_limit, assert_refused, link_of, plan_of
from scipy.special import j0

from linksim import InputError, limits
from linksim.model.fading import fading_of
from linksim.model.reports import report_format_of

SHAPE = np.array([[1, 2j, 0], [0.5, 1, -1j]])
GRAM = SHAPE.conj().T @ SHAPE / 2


def turning(mean=0.0, moves=False, scale=1.0):
    """mean + SHAPE exp(j (phase + time / 10)), with the lanes' phases evenly around the circle."""

    def process(lanes, link):
        phases = np.exp(2j * np.pi * np.arange(lanes) / lanes)
        shape = np.resize(SHAPE, (link.rx_antennas, link.tx_antennas))
        for start in itertools.count(0, 10):
            turn = np.exp(0.1j * (start + np.arange(10) if moves else start))
            yield mean + scale * np.multiply.outer(phases, np.multiply.outer(turn, shape))

    return process


@pytest.mark.parametrize(("mean", "moves", "terms"), [(-0.5, False, 1), (0.5, True, 3)])
def test_own_fading_has_the_moments_of_its_draws(mean, moves, terms):
    model, blocks = fading_of(link_of(fading=turning(mean, moves))), [-1, 0]
    assert (model.varies, model.terms, model.is_exact) == (moves, terms, False)
    assert_close(model.basis.T @ model.basis / len(model.basis), np.eye(terms))
    assert (model.basis[0] > 0).all()
    assert_close(model.mean, mean)
    assert_close(model.scatter_root @ model.scatter_root, GRAM)
    assert_close(model.covariance, GRAM + 0.25)
    samples = np.vstack(model.basis @ model.loadings(blocks))
    times = np.add.outer([-10, 0], range(len(model.basis))).ravel()
    assert_close(samples @ samples.conj().T, np.exp(0.1j * (times[:, None] - times)))


@pytest.mark.parametrize(("errors", "is_kept"), [(4.9, False), (5.1, True)])
def test_a_mean_counts_from_five_standard_errors(errors, is_kept):
    mean = errors * abs(SHAPE.mean()) / np.sqrt(2 * 10_923)  # 2^16 entries, 6 in a lane
    assert_close(fading_of(link_of(fading=turning(mean))).mean, mean * is_kept)


def test_own_fading_that_is_zero_has_no_moments():
    model = fading_of(link_of(fading=turning(moves=True, scale=0)))
    assert (model.mean, model.terms) == (0, 1)
    assert_close(model.loadings([0]), 0)


def test_own_fading_is_measured_over_a_limited_span():
    model = fading_of(link_of(fading=turning()))
    with mock.patch.object(limits, "OWN_FADING_SPAN", 3):
        loadings = model.loadings([3, 5])[:, 0]
        assert_close(loadings[1] @ loadings[0].conj(), np.exp(2j))
        with pytest.raises(InputError, match=r"at most 3 blocks.*got 4"):
            model.loadings([3, 4, 6])


def yields(*shapes):
    return lambda lanes: (np.ones((lanes, *shape)) for shape in shapes)


@pytest.mark.parametrize(
    ("process", "limit", "message"),
    [
        (lambda lanes: 1, {}, "generator function"),
        (yields((2, 3)), {}, "without end.*got 1 "),
        (yields((3, 3)), {}, "finite channels of shape"),
        (yields((2, 3), (10, 2, 3)), {}, "finite channels of shape"),
        (lambda lanes: yields((2, 3) if lanes == 2 else (10, 2, 3))(lanes), {}, "one shape"),
        (turning(moves=True), {"OWN_FADING_SYMBOLS": 9}, "at most 9 symbols.*got 10 "),
        (turning(moves=True), {"OWN_FADING_TERMS": 8}, "at most 2 waveforms"),
    ],
)
def test_own_fading_is_refused(process, limit, message):
    limit = {"OWN_FADING_SYMBOLS": 10, "OWN_FADING_TERMS": 9} | limit
    with mock.patch.multiple(limits, **limit), pytest.raises(InputError, match=message):
        fading_of(link_of(fading=process)).draws(range(2), 4, np.random.default_rng(0))


@pytest.mark.parametrize(("share", "is_refused"), [(0.8e-6, False), (1.2e-6, True)])
def test_later_blocks_may_leave_the_basis_by_a_millionth(share, is_refused):
    def process(lanes):
        yield np.full((lanes, 10, 2, 3), 3.0)
        yield np.full((lanes, 10, 2, 3), 3.0) + 3 * share**0.5 * (-1) ** np.c_[:10][:, :, None]

    with mock.patch.multiple(limits, OWN_FADING_SYMBOLS=10, OWN_FADING_TERMS=3):
        model = fading_of(link_of(fading=process))
        with pytest.raises(InputError, match="miss a part") if is_refused else nullcontext():
            assert_close(model.draws(range(2), 4, np.random.default_rng(0)), 3)


@pytest.mark.parametrize(("snr_db", "least"), [(-20, 1e-11), (0, 1e-11), (20, 1e-13), (60, 1e-14)])
def test_the_basis_keeps_the_waveforms_that_the_noise_does_not_hide(snr_db, least):
    for share, terms in ((0.8 * least, 1), (1.2 * least, 2)):
        wave = 3 + 3j * share**0.5 * (-1) ** np.arange(10)

        def process(lanes, wave=wave):
            yield np.ones((lanes, 10, 2, 3)) * wave[:, None, None]

        assert fading_of(link_of(fading=process, snr_db=snr_db)).terms == terms


def test_which_estimation_errors_count_as_theory():
    assert np.isnan(plan_of(fading=turning()).expected_mse)
    assert plan_of(fading=turning(), csi="perfect").expected_mse == 0
    assert np.isnan(plan_of(estimator=least_squares).expected_mse)


def least_squares(received, pilots):
    return received @ np.linalg.pinv(pilots)


def test_a_linear_estimator_is_found_exactly():
    seen = []

    def shifted(received, pilots, times):
        seen.append(list(times))
        return least_squares(received, pilots) + np.array([1, 2j, 3])

    plan = plan_of(estimator=shifted, **MOVING, pilot_history=1, rician_k=1)
    inverse = np.linalg.pinv(plan.signalling.pilots) / 2
    assert_close(plan.data_filter.weights, np.array([[inverse], [inverse]]))
    assert_close(plan.data_filter.offset, [[[1, 2j, 3]]])
    assert seen[0] == [-10, -9, -8, -7, 0, 1, 2, 3]
    assert not plan.estimator.is_orthogonal
    # The mean of two blocks misses the later by (1 - 0.8) / 2 of the scatter, which is a half.
    assert_close(plan.error_covariance, np.eye(3) * (0.05 + 1.5 / plan.pilot_energy))


def test_the_error_of_any_other_estimator_is_measured():
    """From 2^14 rows, so each covariance has a standard error of 2^-7 of the variance."""

    def noisy(received, pilots, rng):
        return least_squares(received, pilots) + rng.standard_normal((len(received), 2, 3))

    def biased(received, pilots):
        return least_squares(received, pilots) + 1

    for keys, added in [
        ({"estimator": noisy}, np.eye(3)),
        ({"estimator": biased, "fading": "none"}, 1),
        ({"estimator": biased, "fading": turning()}, 1),
    ]:
        plan = plan_of(**keys)
        assert_close(
            plan.error_covariance, added + np.eye(3) * 3 / plan.pilot_energy, 4 * 1.7 / 128
        )


def stating(covariance):
    def estimator(received, pilots):
        return least_squares(received, pilots)

    estimator.error_covariance = covariance
    return estimator


def test_a_stated_error_holds_at_every_symbol():
    for stated, expected in [(lambda pilots, link: GRAM, GRAM), (0.3, 0.3 * np.eye(3))]:
        plan = plan_of(estimator=stating(stated), **JAKES | {"doppler": 1e-4})
        roots = plan.error_roots  # The basis holds a constant to about 1e-6.
        assert_close(roots.conj().mT @ roots, np.tile(expected, (6, 1, 1)), 1e-5)
    with pytest.raises(InputError, match="positive semidefinite"):
        plan_of(estimator=stating(np.diag([1e3, 1, -1.5e-3]))).error_roots.any()
    assert plan_of(estimator=stating(np.diag([1e3, 1, -0.5e-3]))).error_roots.any()


@pytest.mark.parametrize(("share", "is_refused"), [(0.018, False), (0.022, True)])
def test_an_estimate_may_leave_the_basis_by_a_fiftieth_of_its_error(share, is_refused):
    def restless(received, pilots):
        return (
            np.zeros((len(received), 10, 2, 3)) + (4 * share) ** 0.5 * (-1) ** np.c_[:10][..., None]
        )

    plan = plan_of(estimator=restless, fading="none", channel=np.full((2, 3), 2))
    with pytest.raises(InputError, match="not change faster") if is_refused else nullcontext():
        assert_close(plan.error_covariance, np.full((3, 3), 4))


def test_an_own_estimator_sees_a_limited_number_of_pilots():
    keys = {"estimator": least_squares, "pilot_length": 5}
    assert_limit("WINDOW_PILOTS", 5, "at most 4 with", **keys)
    assert_limit("PILOT_ENTRIES", 15, "at most 4 with", **keys)


def coder(**changes):
    return SimpleNamespace(**{"bits": 8, "compress": np.conj, "restore": np.conj} | changes)


def test_signs_have_the_gain_and_distortion_of_bussgang():
    """E|x| = sqrt(2 / pi) deviations. Over 2^17 numbers, the standard error is under 0.003."""

    def signs(estimate, deviation):
        return np.sign((estimate - 0.75**0.5).view(float)).view(complex) * deviation

    part = coder(compress=signs, restore=lambda code: code + 0.75**0.5)
    form = plan_of(feedback="gain", report_coder=part, rician_k=3).report_format
    assert_close(form.gain, np.sqrt(2 / np.pi), 0.01)
    assert_close(form.distortion, 1 - 2 / np.pi, 0.01)
    assert not form.is_exact
    empty = plan_of(feedback="gain", report_coder=coder(), alpha=1.0).report_format
    assert (empty.gain, empty.distortion) == (0, 0)


def test_a_coder_states_its_bits():
    for bits, expected in [(1, 1), (2.0**30, 2**30), (lambda link: link.tx_antennas, 3)]:
        form = report_format_of(link_of(feedback="gain", report_coder=coder(bits=bits)))
        assert form.bits == expected
    for bits in (0, 2.5, True, None, 2**30 + 1):
        assert_refused(
            "state its bits", feedback="gain", report_coder=coder(bits=bits), feedback_rate=1
        )


def test_what_is_no_coder():
    shapeless = SimpleNamespace(compress=np.conj, restore=np.conj)
    for part in (coder(restore=None), shapeless, type("Coder", (), vars(coder()))):
        assert_refused("must be an object with bits", feedback="gain", report_coder=part)
    assert_refused("cannot stand", feedback="gain", report_coder=coder(), feedback_codebook="dft")


def test_only_gain_feedback_uses_a_coder():
    assert report_format_of(link_of(report_coder=coder())).bits == 0


def test_an_exception_in_a_part_is_not_taken_for_a_bad_key():
    def fails(*arguments):
        raise ValueError("oops")

    def refuses(link):
        raise InputError("oops")

    assert_refused("^ValueError: oops, raised in your pilot_matrix", pilot_matrix=fails)
    assert_refused("^oops", pilot_matrix=refuses)


@pytest.mark.parametrize(
    ("length", "batches"), [(10, [8192]), (100, [873] * 10), (9999, [32] * 256)]
)
def test_an_estimator_is_tried_on_2_to_the_14_rows_in_batches_of_a_million_entries(length, batches):
    seen = []

    def counting(received, pilots):
        seen.append(len(received))
        return received[..., :3]

    plan = plan_of(estimator=counting, block_length=length, **MOVING, pilot_history=1)
    assert_close(plan.data_filter.weights[0, 0], np.eye(4, 3))
    assert seen == batches


@pytest.mark.parametrize(("share", "is_linear"), [(0.8e-6, True), (1.2e-6, False)])
def test_an_estimator_counts_as_linear_up_to_a_millionth_of_its_error(share, is_linear):
    def dithered(received, pilots, rng):  # Its error is the channel, of unit power.
        return share**0.5 * rng.standard_normal((len(received), 2, 3))

    assert (plan_of(estimator=dithered).data_filter.error is None) == is_linear


def test_an_own_estimator_on_a_moving_channel():
    keys = JAKES | {"doppler": 0.002, "tx_antennas": 1, "snr_db": 30, "pilots": 1}
    plan = plan_of(estimator=stating(0.3), **keys)
    inverse = np.linalg.pinv(plan.signalling.pilots)
    assert_close(plan.report_filter.weights, inverse[None, None], 1e-5)
    assert_close(np.linalg.norm(plan.report_filter.error, axis=0), [[0.3**0.5]], 1e-5)

    def noisy(received, pilots, rng):
        return least_squares(received, pilots) + 1e-3 * rng.standard_normal((len(received), 2, 1))

    measured = abs(plan_of(estimator=noisy, **keys).error_roots.ravel()) ** 2
    ageing = 2 - 2 * j0(2 * np.pi * 0.002 * np.arange(1, 10))
    assert_close(measured / (ageing + 1 / plan.pilot_energy + 1e-6), 1, 4 / 128)


def test_a_stated_error_replaces_the_measured_one():
    assert_close(plan_of(estimator=stating(0.3), fading="none").error_covariance, 0.3 * np.eye(3))


def test_own_fading_is_measured_once_whatever_the_other_parts():
    link = link_of(fading=turning())
    assert fading_of(link.replace(estimator=least_squares)) is fading_of(link)


@pytest.mark.parametrize(
    ("moves", "keys", "blocks", "first", "history"),
    [
        (False, {}, 128, 2**13 / 6, 2**22 / 128 / 6),
        (True, {}, 16, 2**11 / 6, 2**22 / 160 / 6),
        (False, {"rx_antennas": 128}, 4096, 32, 32),
    ],
)
def test_how_many_lanes_own_fading_is_measured_on(moves, keys, blocks, first, history):
    """These are choices, and any other changes seeded results."""
    seen = []

    def one_block(lanes, link):
        seen.append(lanes)
        yield next(turning(moves=moves)(lanes, link))

    model = fading_of(link_of(fading=one_block, **keys))
    model.remarks()
    with pytest.raises(InputError, match="without end"):
        model.loadings([0, blocks - 1])
    assert seen == [2, np.ceil(first), np.ceil(history)]


def test_the_basis_is_that_of_karhunen_and_loeve_with_a_constant():
    def process(lanes):
        yield np.ones((lanes, 2, 2, 3)) * np.array([3, 0])[:, None, None]

    model = fading_of(link_of(fading=process, block_length=2, csi="perfect"))
    cos, sin = np.cos(np.pi / 8), np.sin(np.pi / 8)  # Halfway between (1, 0) and (1, 1).
    assert_close(model.basis, np.sqrt(2) * np.array([[cos, sin], [sin, -cos]]))
    with pytest.raises(InputError, match="at most 2,048 blocks"):
        model.loadings([0, 2048])


def test_a_measured_error_is_that_of_the_windows_own_block():
    def middle(received, pilots):
        return least_squares(received[..., 4:8], pilots[:, :4]).round(2)

    plan = plan_of(estimator=middle, **MOVING, pilot_history=1, pilot_lookahead=1)
    assert_close(plan.error_covariance * plan.pilot_energy / 3, np.eye(3), 4 / 128)


@pytest.mark.parametrize(("rx", "tx", "lanes"), [(2, 3, 2**16 // 6), (256, 9, 32)])
def test_how_many_estimates_a_coder_is_measured_on(rx, tx, lanes):
    seen = []
    part = coder(compress=lambda estimate: seen.append(estimate.shape) or estimate.conj())
    plan = plan_of(
        feedback="gain", report_coder=part, csi="perfect", rx_antennas=rx, tx_antennas=tx
    )
    assert_close(plan.report_format.gain, 1)
    assert seen == [(lanes, rx, tx)]

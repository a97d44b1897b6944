"""What a check accepts, and what it says to a wrong answer."""

import functools
import warnings
from fractions import Fraction

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import linksim
from helpers import assert_measured
from linksim import InputError
from linksim.course import Lab, judging
from linksim.course.sheets import SHEETS


def verdict(number, exercise, answer):
    lab = Lab(number)
    lab.check(exercise, answer)
    return lab.attempts[exercise]


def modes(estimate, context):
    return np.linalg.eigh(estimate.conj().mT @ estimate).eigenvectors


def filled(estimate, context):
    gains = np.linalg.eigvalsh(estimate.conj().mT @ estimate)
    return linksim.waterfill(gains / context.noise, context.power)[:, None]


def interpolator(places, count, spread, noise):
    between = 1 / (1 + 2j * np.pi * spread * (np.arange(count)[:, None] - places))
    return between @ np.linalg.inv(between[places] + noise * np.eye(len(places)))


def band_modes(estimate, context):
    return modes(estimate[:, :, 0], context)


CORNER = 1e9 / (2 * np.pi * Lab(10).link.delay_spread_ns * 30e3)  # subcarriers to |r|^2 = 1 / 2

MISTAKES = [
    (1, 1, lambda x, y: y @ x.conj(), "matched filter"),
    (1, 1, lambda x, y: y / x, "shape"),
    (1, 1, lambda x: x, "raised TypeError"),
    (1, 1, lambda x, y: None, "returns None"),
    (1, 1, 0.5, "function itself"),
    (1, 2, lambda y, h: y / h, "nearest symbol"),
    (1, 2, lambda y, h: (np.sign(y.real) + 1j * np.sign(y.imag)) / 2**0.5, "undo"),
    (1, 3, None, "replace None"),
    (1, 3, "high", "expected numbers"),
    (1, 3, True, "expected numbers"),
    (1, 3, [0.1, 0.2], "one real number"),
    (1, 3, np.nan, "not finite"),
    (1, 3, 0, "how small"),
    (2, 1, lambda y, x: y @ np.linalg.pinv(x), "least squares"),
    (2, 2, lambda power, error: power * (1 - error), "leaks"),
    (2, 3, 4, "effective SNR"),
    (2, 3, 3, "more digits"),  # 2.5 and a little, rounded.
    (3, 1, lambda link: np.eye(link.tx_antennas, link.pilot_length), "same magnitude"),
    (3, 1, lambda link: np.ones((link.tx_antennas, link.pilot_length)), "not orthogonal"),
    (3, 2, 1 - 4 / Lab(3).link.block_length, "equal power"),
    (3, 3, 4, "more pilots"),
    (3, 3, 25, "more time"),
    (4, 1, lambda g, p: (p + sum(1 / g)) / len(g) - 1 / g, "negative"),
    (4, 2, lambda *given: modes(*given) * filled(*given), "root of each power"),
    (4, 2, lambda *given: 0 * modes(*given), "column i"),
    (4, 3, Lab(4).link.block_length // 2, "of the gain is left"),
    (4, 3, 48.5, "whole number"),
    (5, 1, lambda r: np.linalg.eigh(r)[1][:, 0], "weakest"),
    (5, 1, lambda r: np.linalg.eigh(r)[1][:, -1].conj(), "conjugate"),
    (5, 2, lambda y, x, r: y @ x.conj().T @ np.linalg.inv(x @ x.conj().T + np.eye(3)), "ignores"),
    (5, 3, linksim.bounds(Lab(5).link).lower_bound, "pilot_length = 4"),
    (6, 1, lambda a, age: a**age, "square it"),
    (6, 2, 2, "still helps"),
    (6, 2, 12, "hurts already"),
    (6, 3, lambda *given: modes(*given) * filled(*given) ** 0.5, "not clearly beat"),
    (6, 3, modes, "not clearly beat"),
    (7, 1, 1 / Lab(7).link.doppler, "two samples"),
    (7, 2, lambda ages, doppler, noise: 0 * ages, "differences of the ages"),
    (7, 3, lambda estimate, context: estimate.conj().mT, "whole history"),
    (7, 3, lambda estimate, context: estimate, "simulation stopped"),
    (
        8,
        1,
        lambda r, g, c, p: stats.ncx2.sf(2 * (2**r - 1) / p / (1 - c), 2, 2 * c * g / (1 - c)),
        "success",
    ),
    (8, 2, lambda estimate, context: context.supported(2), "not clearly beat"),
    (8, 3, 3, "by the blocks"),
    (9, 1, lambda rows, context: rows.conj().mT, "diagonal"),
    (9, 1, lambda rows, context: np.linalg.inv(rows), "same norm"),
    (9, 2, lambda rows, words: abs(rows @ words.T).argmax(1), "conjugate"),
    (9, 3, 4 * np.log2(Lab(9).link.power), "one dimension less"),
    (10, 1, 0.48432 * CORNER * 30, "in kHz"),
    (10, 1, 0.48432 * CORNER * 2 * np.pi, "2 pi"),
    (10, 1, CORNER / 3, "square of"),
    (10, 2, lambda *given: interpolator(*given).conj(), "conjugate"),
    (10, 2, lambda *given: interpolator(*given[:3], 0), "diagonal"),
    (10, 2, lambda *given: interpolator(*given).T, "shape"),
    (10, 2, lambda *given: interpolator(*given).real, "complex r"),
    (10, 3, lambda *given: band_modes(*given)[..., :1], "weakest"),
    (10, 3, lambda *given: band_modes(*given)[..., -1:].conj(), "conjugate"),
    (10, 3, lambda *given: 0 * band_modes(*given)[..., -1:], "strongest eigenvector of each"),
    (10, 3, lambda estimate, context: estimate.mean(1).conj().mT, "cancel"),
    (10, 3, lambda estimate, context: estimate[:, 12].conj().mT, "centre alone"),
    (10, 3, lambda estimate, context: estimate.conj().mT, "shape"),
]


@pytest.mark.parametrize(
    ("lab", "exercise", "answer", "reason"),
    MISTAKES,
    ids=[f"{m[0]}.{m[1]} {m[3]}" for m in MISTAKES],
)
def test_a_wrong_answer_is_told_why(lab, exercise, answer, reason):
    attempt = verdict(lab, exercise, answer)
    assert not attempt.right
    assert reason in attempt.reason


@pytest.mark.parametrize(
    ("lab", "exercise", "answer", "name"),
    [
        (4, 1, linksim.waterfill, "waterfill"),
        (4, 1, functools.partial(linksim.waterfill), "waterfill"),
        (
            4,
            1,
            lambda gains, power, alias=linksim.waterfill: 1.0 * alias(gains, power),
            "waterfill",
        ),
        (1, 1, lambda x, y: np.linalg.lstsq(x[:, None], y.T)[0][0], "lstsq"),
        (6, 3, lambda estimate, context: context.hedge(0.5 * estimate, 0.7), "hedge"),
        (2, 2, lambda power, error: linksim.bounds(Lab(2).link).lower_bound, "linksim's"),
    ],
)
def test_calling_the_function_that_was_to_be_written_is_not_right(lab, exercise, answer, name):
    attempt = verdict(lab, exercise, answer)
    assert not attempt.right
    assert "Write that step yourself" in attempt.reason
    assert name in attempt.reason


@pytest.mark.parametrize(
    "form", [int, float, np.float32, np.int8, Fraction, np.atleast_1d, xr.DataArray, complex]
)
def test_a_whole_number_may_come_in_any_type(form):
    assert verdict(4, 3, form((Lab(4).link.block_length - 4) // 2)).right


def test_a_right_answer_that_works_in_place_and_divides_by_zero_gives_no_warning():
    def decide(y, estimate):
        y /= estimate
        return (np.sign(y.real) + 1j * np.sign(y.imag)) / np.sqrt(2) + 1 / (1 / np.zeros(1))

    with warnings.catch_warnings(action="error"):
        assert verdict(1, 2, decide).right


@pytest.mark.parametrize(
    ("lab", "exercise"), [(1, 3), (2, 3), (3, 2), (5, 3), (7, 1), (8, 3), (9, 3), (10, 1)]
)
def test_a_right_number_with_too_few_digits_is_told_so(lab, exercise, monkeypatch):
    expected = []
    with monkeypatch.context() as patch:
        patch.setattr(judging, "require_close", lambda value, right, *_: expected.append(right))
        verdict(lab, exercise, 1.0)
    attempts = [verdict(lab, exercise, float(f"{expected[0]:.{n}g}")) for n in (1, 2, 3, 5)]
    assert attempts[-1].right
    assert {a.reason.split(". ")[-1] for a in attempts if not a.right} == {"Give more digits."}
    assert "digits" not in verdict(lab, exercise, 1.137 * expected[0]).reason


def test_a_wideband_beam_may_have_any_scale_and_phase():
    def by_svd(estimate, context):
        return 3j * np.linalg.svd(estimate[:, :, 0]).Vh[:, :1].conj().mT

    assert verdict(10, 3, by_svd).right


def test_a_reopened_lab_says_that_it_must_run_again(capsys):
    lab = Lab(1)
    lab.summary()
    lab.solved(1)
    printed = capsys.readouterr().out
    assert (printed.count("Run All Cells"), printed.count("not yet")) == (2, 0)


def test_the_last_check_counts():
    lab = Lab(4)
    lab.check(3, (lab.link.block_length - 4) / 2)
    assert lab.solved(3)
    lab.check(3, 0)
    assert not lab.solved(3)


@pytest.mark.parametrize("number", SHEETS)
def test_an_id_varies_the_numbers(number):
    assert len({Lab(number, student_id=2026000 + n).link for n in range(40)}) >= 20
    assert Lab(number, "Ada", " AB 007").link == Lab(number, "Bo", "ab007").link


def test_an_id_keeps_its_numbers_from_release_to_release():
    links = {number: Lab(number, student_id="s0042").link for number in SHEETS}
    picked = [[getattr(links[n], key) for key in sheet.varied] for n, sheet in SHEETS.items()]
    assert picked == [
        [15.25, 4, 70],
        [1.0, 4, 16],
        [6.0, 50],
        [-2.0, 120],
        [6.0, 24, 0.6],
        [13.0, 0.88],
        [32.0, 3.8],
        [10.25, 0.97],
        [11.5],
        [215.0, 1.0],
    ]


def test_the_formulas_of_checks_are_what_the_link_measures():
    fading = Lab(1).link.replace(csi="perfect", modulation="gaussian")
    faded = linksim.simulate(fading, 400_000, block_length=5, outage_rate=np.log2(1 + 10**0.6))
    assert_measured(faded, "outage", -np.expm1(-(10**0.6) / fading.power))
    assert verdict(1, 3, -np.expm1(-(10**0.6) / fading.power)).right
    chase = {"fading": "block", "data_rate": 3, "harq_rounds": 2, "harq_combining": "chase"}
    packets = linksim.simulate(Lab(8).link, **chase)
    assert packets.goodput_agrees
    assert verdict(8, 3, packets.goodput_theory).right


@pytest.mark.parametrize(
    ("use", "cause"),
    [
        (lambda: Lab(11), "from 1 to 10"),
        (lambda: Lab(1, student_id=1.5e3), "in quotes"),
        (lambda: Lab(1).check(4, 0), "from 1 to 3"),
    ],
)
def test_bad_use_names_its_cause(use, cause):
    with pytest.raises(InputError, match=cause):
        use()

"""The verdict on a script's own bound, against results that are made by hand."""

import math

import numpy as np
import pytest
import xarray as xr

from linksim import InputError, Notice
from linksim.results.own_bound import judged
from linksim.scenario.scenario import Scenario

MEASURED = {"rate": 2.0, "rate_stderr": 0.03}
EXPECTED = {"lower_bound": 2.0, "bound_stderr": 0.03, "bound_kind": "exact"}


def verdicts(answers, results=MEASURED, only=None, **keys):
    """One point for each answer. An exception is raised by the bound."""

    def bound(link):
        if isinstance(answer := answers[link.delay], Exception):
            raise answer
        return answer

    link, run = {"bound": bound} | keys, {"only": only} if only else {}
    scenario = Scenario({"link": link, "sweep": {"delay": list(range(len(answers)))}, "run": run})
    columns = {name: ("delay", [value] * len(answers)) for name, value in results.items()}
    return judged(xr.Dataset(columns), scenario)


@pytest.mark.parametrize("results", [MEASURED, EXPECTED, EXPECTED | {"bound_kind": "sampled"}])
def test_a_bound_is_equal_within_four_combined_standard_errors(results):
    answers = [(1.799, 0.04), (1.801, 0.04), (2.199, 0.04), (2.201, 0.04), 2.119, 2.121, (2, 0)]
    result = verdicts(answers, results)
    expected = ["below", "equal", "equal", "violated", "equal", "violated", "equal"]
    assert result.own_bound_verdict.values.tolist() == expected
    assert result.own_bound.values.tolist() == [1.799, 1.801, 2.199, 2.201, 2.119, 2.121, 2]


def test_exact_values_may_differ_by_rounding_alone():
    result = verdicts([-2e-9, -1e-9, 1e-9, 2e-9], {"rate": 0.0, "rate_stderr": 0.0})
    assert result.own_bound_verdict.values.tolist() == ["below", "equal", "equal", "violated"]


def test_there_is_no_verdict_without_a_rate():
    for result in (
        verdicts([2], {"mse": 0.1}),
        verdicts([2], EXPECTED | {"bound_kind": "none"}),
        verdicts([2], EXPECTED, modulation="qpsk"),
    ):
        assert (result.own_bound.item(), result.own_bound_verdict.item()) == (2, "")


def test_the_results_keep_their_order_and_only_gain_what_is_wanted():
    names = list(verdicts([2], {"other": 0, "rate_stderr": 0.1, "rate": 2}))
    assert names == ["rate", "rate_stderr", "own_bound", "own_bound_verdict", "other"]
    assert list(verdicts([2], only="rate")) == list(verdicts([2], bound=None)) == list(MEASURED)


def test_a_point_without_a_bound_has_no_verdict():
    scenario = Scenario({"sweep": {"bound": {"none": None, "two": lambda link: 2}}})
    results = xr.Dataset({name: ("bound", [value] * 2) for name, value in MEASURED.items()})
    assert judged(results, scenario).own_bound_verdict.values.tolist() == ["", "equal"]


def test_a_failure_costs_only_its_own_point():
    first, second = ValueError("first"), ValueError("second")
    first.add_note("its note")
    with pytest.warns(Notice, match="empty at 2 points, the first with: first, its note"):
        result = verdicts([first, 2, second])
    np.testing.assert_array_equal(result.own_bound, [math.nan, 2, math.nan])
    with pytest.raises(ValueError, match="first"):
        verdicts([first, second])


@pytest.mark.parametrize(
    "answer", ["2", 2j, (2, -0.1), (2, math.inf), math.nan, (1, 2, 3), (1, (2, 3)), None]
)
def test_an_answer_that_is_no_rate_is_refused(answer):
    with pytest.raises(InputError, match="must return a finite number of bits"):
        verdicts([answer])

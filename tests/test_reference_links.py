"""Independently computed results, as [value, standard error].

The three core links with perfect CSI are from Tables 1 and 2 of Telatar, "Capacity of
Multi-antenna Gaussian Channels", converted to bits.
"""

import json

import pytest

import linksim
from helpers import DATA, assert_measured, assert_within_errors
from linksim.model.fading.cdl import WORDS as CDL_WORDS

CASES = json.loads((DATA / "reference-links.json").read_text())
SLOW_THEORY = ("textbook", "users")


@pytest.mark.parametrize(
    "case", CASES, ids=[f"{case['topic']}-{number}" for number, case in enumerate(CASES)]
)
def test_theory_and_measurement_match_the_reference(case):
    link = linksim.Link(**case["link"])
    blocks = 30_000 if link.measure or link.is_wideband else 200_000
    searches_panel = link.tx_panel and link.feedback_codebook
    is_slow = searches_panel or link.fading in CDL_WORDS
    result = linksim.simulate(link, blocks=10_000 if is_slow else blocks)
    for name, (value, stderr) in case["expect"].items():
        if name.endswith("_bound"):
            theory, allowed = result, 1e-3 * link.users
            if case["topic"] in SLOW_THEORY or searches_panel:
                allowed = max(allowed, result.rate_stderr / 4)
            elif link.is_wideband and link.users > 1:  # The cap on theory's work comes first.
                allowed = stderr
            elif result.bound_stderr >= allowed:  # The run needed less than the full accuracy.
                theory = linksim.bounds(link)
            assert theory.bound_stderr < allowed
            assert_within_errors(theory[name], value, stderr, theory.bound_stderr, slack=1e-6)
        elif name.endswith("_theory"):
            assert result[name].item() == pytest.approx(value, rel=1e-6)
        else:
            assert_measured(result, name, value, stderr)
        if name == "rate" and link.fading in CDL_WORDS:
            assert_within_errors(result.lower_bound, value, stderr, result.bound_stderr)
            assert result.agrees == 1
        if name == "bler" and link.is_wideband:
            assert result.goodput_agrees == 1
        if name in ("ber", "outage") and not link.is_wideband:
            assert result[f"{name}_theory"].item() == pytest.approx(value, rel=1e-6)
        if name == "lower_bound":
            assert_measured(result, "rate", value, stderr)
            assert result.agrees == 1
    if link.csi == "estimated":
        assert_measured(result, "mse", result.mse_theory)
    silent = result.pilot_length_used / link.block_length * (link.feedback == "reciprocal")
    assert_measured(result, "tx_power", link.power * (1 - silent), slack=1e-6 * link.power)

"""The run key `only`, as a user meets it."""

import json
import re

import pytest

import linksim
from linksim import InputError, Link, Notice
from linksim.cli import commands
from linksim.keys.result_names import RESULTS
from linksim.keys.wanted import subject
from linksim.scenario.assignments import parse_assignments
from linksim.scenario.scenario_file import read_scenario

SMALL = {"tx_antennas": 2, "rx_antennas": 2, "block_length": 10, "pilot_length": 2}
PLAIN, QPSK = Link(**SMALL), Link(**SMALL, modulation="qpsk")
SET = [f"{key}={value}" for key, value in SMALL.items()] + ["blocks=200"]
BER = "ber ber_stderr ber_low ber_high bit_errors bits bits_per_symbol bits_per_symbol_stderr"


def names(results):
    described = re.compile(r"blocks|stopped_by|caution|.*_used")
    return {name for name in results.data_vars if not described.fullmatch(name)}


def run(*assignments, check=False):
    return commands.run(None, [*SET, *assignments], None, 1, None, check, False)


def test_every_way_to_write_it(here):
    (here / "one.toml").write_text('[run]\nonly = "lower_bound"')
    assert read_scenario("one.toml", {}).run.only == ("lower_bound",)
    typed = [parse_assignments([f"only={text}"]) for text in ("mse,rate", '["mse", "rate"]')]
    for changes in [*typed, {"only": "MSE, rate"}, {"only": ("mse", "rate", "mse")}]:
        scenario = read_scenario(None, changes)
        assert (scenario.run.only, scenario.shape) == (("mse", "rate"), ())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"only": "lowerbound"}, "did you mean 'lower_bound'"),
        ({"only": [["ber"], ["rate"]]}, "only must be a result's name"),
        ({"only": 3}, "only must be a result's name"),
        ({"only": ["ber", "gmi"]}, r"ber needs a modulation; gmi needs measure = \['gmi'\]"),
        ({"only": "goodput_agrees"}, "needs a code"),
        ({"only": "rate_difference"}, "needs a comparison"),
        ({"results": "ber"}, "did you mean 'only'"),
        ({"importance_sampling": 1}, "did you mean 'sampling'"),
    ],
)
def test_refusals_come_before_any_file(here, keys, message):
    with pytest.raises(InputError, match=message):
        linksim.sweep(PLAIN, out="run", **keys)
    assert not list(here.iterdir())


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"modulation": "qpsk", "outage_rate": 1, "measure": ["gmi", "rate_quantiles"]},
        {"feedback": "gain", "code": "capacity", "data_rate": 1, "bound": lambda link: 1.0},
        {"feedback": "gain", "users": 2, "rx_antennas": 1},
    ],
)
@pytest.mark.filterwarnings("ignore::linksim.Notice")
def test_what_is_foretold_is_what_a_full_run_gives(keys):
    link = PLAIN.replace(**keys)
    results = linksim.simulate(link, 200)
    subjects = tuple({subject(name) for name in RESULTS} - {"caution", "error"})
    foretold = set(subjects) - read_scenario(link, {}).unavailable(subjects).keys()
    assert {name for name in subjects if name in results and results[name].count()} <= foretold
    assert foretold - {"sgcs", "rank_share"} <= set(results)  # These links give them on request.
    assert not {"layer", "rank"} & set(results.dims)


@pytest.mark.parametrize(
    ("link", "only", "kept"),
    [
        (QPSK, "ber", BER),
        (QPSK, "bit_errors", BER),
        (QPSK, "ser_theory", "ser_theory"),
        (PLAIN, "upper_bound", "upper_bound bound_stderr bound_kind"),
        (PLAIN, "agrees", "agrees rate rate_stderr lower_bound bound_stderr bound_kind"),
    ],
)
def test_it_keeps_what_was_named_and_shows_it(here, link, only, kept):
    results = linksim.sweep(link, snr_db=[0, 5], blocks=200, only=only, out="run")
    assert names(results) == set(kept.split())
    assert linksim.load("run").identical(results)
    shown = {"bit_errors": "bit error rate", "ser_theory": "symbol error", "agrees": "rate"}
    label = shown.get(only, RESULTS[only]["long_name"])
    assert linksim.plot(results).axes[0].get_ylabel().startswith(label)
    assert label in linksim.latex_table(results)


def test_a_name_that_some_points_give_is_fine_and_one_that_none_gives_is_a_notice():
    with pytest.warns(Notice, match="outage needs an outage_rate") as caught:
        results = linksim.compare(
            PLAIN, {"a": {"modulation": "qpsk"}, "b": {}}, blocks=200, only=["ber", "outage", "mse"]
        )
    assert not any("ber needs" in str(notice.message) for notice in caught)
    assert results.ber.count() == 1
    assert {"mse_difference", "mse_difference_stderr"} <= names(results)
    assert "rate_difference" not in results


def test_the_stopping_rules_watch_what_is_not_kept():
    rules = {"blocks": 100, "tolerance": 0.02, "min_errors": 5000}
    full, part = linksim.simulate(QPSK, **rules), linksim.simulate(QPSK, only="mse", **rules)
    assert names(part) == {"mse", "mse_stderr"}
    assert part.stopped_by == "tolerance and min_errors"
    assert part.blocks == full.blocks > linksim.simulate(QPSK, 100).blocks


def test_bounds_take_a_result_to_mean_its_theory():
    results = linksim.bounds(QPSK, only="ber")
    assert names(results) == {"ber_theory"}
    assert "ber" in linksim.simulate(results, 200)
    with pytest.raises(InputError, match="has a theory"):
        linksim.bounds(QPSK, only="noise_ratio")
    judged = linksim.bounds(PLAIN, bound=lambda link: 0.1, only="own_bound_verdict")
    assert judged.own_bound_verdict == "below"


def test_an_own_bound_that_is_not_wanted_is_not_called():
    results = linksim.simulate(PLAIN.replace(bound=lambda link: 1 / 0), 200, only="mse")
    assert names(results) == {"mse", "mse_stderr"}


def test_the_command_shows_and_draws_a_result_that_it_usually_does_not(here, capsys):
    assert run("only=noise_ratio") == 0
    table = capsys.readouterr().out
    assert re.search(r"noise_ratio.*\d \+/- ", table, re.DOTALL)
    assert "bit per channel use" not in table
    [folder] = (here / "runs").iterdir()
    assert folder.name.endswith("only=noise_ratio")
    assert [path.name for path in folder.glob("*.png")] == ["noise_ratio.png"]


def test_check_needs_a_verdict(here, monkeypatch):
    monkeypatch.setattr(commands, "_add_plots", lambda *_: None)
    with pytest.raises(InputError, match="add agrees"):
        run("only=rate", check=True)
    with pytest.raises(InputError, match="agrees needs modulation"):
        run("only=agrees,ber", "modulation=qpsk", check=True)
    with pytest.warns(Notice, match="tested nothing"):
        run("modulation=qpsk", check=True)
    assert run("only=agrees", check=True) == 0


def test_a_folder_loses_no_result_to_a_narrower_run(here):
    linksim.simulate(PLAIN, 200, only="rate", out="run")
    with pytest.raises(InputError, match="would leave out"):
        linksim.simulate(PLAIN, 200, only="mse", out="run")
    full = linksim.simulate(PLAIN, 200, out="run")
    with pytest.raises(InputError, match="would leave out"):
        linksim.simulate(PLAIN, 200, only="rate", out="run")
    assert not {"only", "sampling"} & json.loads(full.scenario)["run"].keys()

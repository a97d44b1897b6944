"""What a type checker, an editor and `help` know about the keys."""

import inspect
import pydoc
import re
from typing import get_args

from docs import write_keys
from helpers import ROOT, python
from linksim import Link
from linksim.keys import arguments, groups, words
from linksim.model.fading import FADINGS
from linksim.scenario.run_settings import RunSettings
from linksim.sim.air.fading import GENERATORS

SCRIPT = """
import numpy as np
import linksim
from linksim import Link, sweep

link = Link(tx_antennas=4, feedback="gain", covariance="R.csv", measure=["true_mi"])
link = link.replace(delay=np.arange(3)[1], feedback_bits=None, correlation=0.5j)
sweep(link, delay=[1], snr_db=np.linspace(0, 1, 3), feedback=["none", "gain"], blocks=5, seed=1)
linksim.simulate(link, 100, 1, tolerance=0.1, out="runs", delay={"start": 0, "stop": 4})
linksim.trace(link, 3, seed=1)
Link(correlation="0.5+0.2i", feedback_bits="unquantised", feedback_rate="unlimited", measure="gmi")
Link(pilot_matrix=np.eye(4), report_coder=object(), user_gain_db=np.zeros(2), snr_db=np.float32(1))
sweep(link, estimator={"mine": print, "LS": "ls"}, only="ber", sampling="importance", title="A")
Link(feedback_bits="noiseless")  # wrong
Link(delay=0.5)  # wrong
sweep(link, sampling="importnace")  # wrong
Link(tx_antenas=4)  # wrong
Link(feedback="gian")  # wrong
sweep(link, dealy=[1])  # wrong
linksim.swep  # wrong
link.replace(dealy=1)  # wrong
linksim.simulate(link, polcy=None)  # wrong
linksim.bounds(link, fading=["jakes", "jaeks"])  # wrong
"""


def test_mypy_catches_misspelt_keys_words_and_names_and_nothing_else(tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    printed = python("-m", "mypy", script, cwd=ROOT).stdout
    flagged = {int(line) for line in re.findall(r"script\.py:(\d+): error", printed)}
    lines = enumerate(SCRIPT.split("\n"), 1)
    assert flagged == {number for number, line in lines if line.endswith("# wrong")}, printed


def test_the_keyword_arguments_are_up_to_date():
    assert write_keys.ARGUMENTS.read_text("utf-8") == write_keys.arguments(), "run `make keys`"


def test_the_keyword_arguments_are_the_keys():
    assert list(arguments.LinkArguments.__annotations__) == list(Link.model_fields)
    everything = {*Link.model_fields, *RunSettings.model_fields, "title"}
    assert set(arguments.ScenarioArguments.__annotations__) == everything


def test_help_explains_each_key_with_its_unit():
    text = " ".join(pydoc.plain(pydoc.render_doc(Link)).replace("|", " ").split())
    assert "delay (symbols): A report's delay d" in text
    assert all(Link.facts(name).meaning[:20] in text for name in Link.model_fields)


def test_help_begins_with_the_dozen_keys_of_the_paper_and_lists_each_key_once():
    listed = re.findall(r"^ {8}(\w+)(?: \(.+?\))?: ", Link.__doc__, re.MULTILINE)
    assert sorted(listed) == sorted(Link.model_fields)
    assert " ".join(listed[:12]) == (
        "tx_antennas rx_antennas block_length pilot_length snr_db correlation covariance csi "
        "feedback delay alpha phi"
    )
    assert list(inspect.signature(Link).parameters) == listed
    assert re.findall(r"^ {4}(\w.*):$", Link.__doc__, re.MULTILINE) == list(groups.OF_LINK)


def test_the_groups_do_not_reorder_the_fields():
    link = Link(delay=1, feedback="gain", estimator="ls")
    assert repr(link) == "Link(estimator='ls', feedback='gain', delay=1)"


def test_each_fading_word_has_its_statistics_and_its_generator():
    assert set(get_args(words.Fading)) == set(FADINGS)
    assert set(FADINGS.values()) <= set(GENERATORS)

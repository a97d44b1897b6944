"""Holds the laws on generated links: a slice of them, or with LINKSIM_LAWS=all, every pair."""

import itertools
import os
from unittest import mock

import pytest

from laws import features
from laws.laws import BUILT_IN, LAWS, Trial
from laws.parts import OWN_PARTS
from linksim import Link
from linksim.design import search
from linksim.keys.own import OWN_KEYS
from linksim.running import tasks
from linksim.sim import sizing
from linksim.theory.numerics import sampling

SLICE = 24
BLOCKS = 1000
IN_FULL = os.environ.get("LINKSIM_LAWS") == "all"
CASES = list(itertools.islice(features.cases(), None if IN_FULL else SLICE))
CASES += features.joined_cases()


# The laws hold for any design, so a search for the best one may stop early.
@mock.patch.multiple(search, MOST_STEPS=1, PHI_GRID=(0, 0.4))
def breaches(keys):
    """Among thousands of comparisons, chance fails a few. A real breach grows with the samples."""
    first, second = Trial(keys, BLOCKS, 0), Trial(keys, 16 * BLOCKS, 1)
    # The first look takes fewer timelines and draws, and has error bars to match.
    with mock.patch.object(sizing, "TIMELINES", 8), mock.patch.object(sampling, "WORK_LIMIT", 1e8):
        suspects = [law for law in LAWS if any(law(first))]
    forget_designs_and_theory()
    found = [f"{law.__name__}: {breach}" for law in suspects for breach in law(second)]
    forget_designs_and_theory()
    return found


def forget_designs_and_theory():
    for cached in (tasks.theorise, tasks.prepare, search.choose):
        cached.cache_clear()


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.number)
def test_the_laws_hold(case):
    assert not (found := breaches(case.keys)), f"{'; '.join(found)}\non Link({case})"


def test_every_key_is_varied():
    companions = {key for keys in features.COMPANIONS.values() for key in keys}
    assert set(Link.model_fields) == {*features.options(), *companions, *features.OTHER_FORMS}
    assert set(OWN_KEYS) == set(OWN_PARTS) == set(BUILT_IN)

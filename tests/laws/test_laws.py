"""Holds the laws on generated links: a slice of them, or with LINKSIM_LAWS=all, every pair."""

import itertools
import os

import pytest

from laws import features
from laws.laws import BUILT_IN, LAWS, Trial
from laws.parts import OWN_PARTS
from linksim import Link
from linksim.keys.own import OWN_KEYS

SLICE = 24
BLOCKS = 1000
IN_FULL = os.environ.get("LINKSIM_LAWS") == "all"
CASES = list(itertools.islice(features.cases(), None if IN_FULL else SLICE))


def breaches(keys):
    """Among thousands of comparisons, chance fails a few. A real breach grows with the samples."""
    first, second = Trial(keys, BLOCKS, 0), Trial(keys, 16 * BLOCKS, 1)
    suspects = [law for law in LAWS if any(law(first))]
    return [f"{law.__name__}: {breach}" for law in suspects for breach in law(second)]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.number)
def test_the_laws_hold(case):
    assert not (found := breaches(case.keys)), f"{'; '.join(found)}\non Link({case})"


def test_every_key_is_varied():
    companions = {key for keys in features.COMPANIONS.values() for key in keys}
    assert set(Link.model_fields) == {*features.options(), *companions, *features.OTHER_FORMS}
    assert set(OWN_KEYS) == set(OWN_PARTS) == set(BUILT_IN)

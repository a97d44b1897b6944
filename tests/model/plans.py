"""How these tests reach the model."""

from unittest import mock

import numpy as np
import pytest

from linksim import InputError, limits
from linksim.link import Link
from linksim.model.plan import Choice, Plan

DEDICATED = {"pilots": "dedicated"}


def link_of(**keys):
    """Unequal antenna counts, so that one cannot stand in for the other."""
    power = {} if "ebn0_db" in keys else {"snr_db": 7}
    return Link(**{"tx_antennas": 3, "rx_antennas": 2, "block_length": 10} | power | keys)


def plan_of(pilots=4, alpha=0.7, phi=0.0, beta=0.0, shares=None, **keys):
    link = link_of(**keys)
    if link.csi == "perfect":
        pilots, alpha = 0, 1.0
    shares = shares or (1 / link.tx_antennas,) * link.tx_antennas
    spacing = link.pilot_spacing if pilots and link.pilot_spacing != "optimal" else 1
    return Plan(link, Choice(pilots, alpha, phi, beta, shares, pilot_spacing=spacing))


def sounded_plan(**keys):
    """Three symbols of common pilots or sounding. Here `pilots` is the link's key."""
    link = link_of(**keys)
    pilots, alpha = (0, 1.0) if link.csi == "perfect" else (3, 0.6)
    return Plan(link, Choice(pilots, alpha, 0.0, 0.0, (1 / 3,) * 3))


def assert_close(actual, expected, tolerance=1e-9):
    assert np.shape(actual) == np.shape(expected) or np.ndim(expected) == 0
    assert np.max(abs(np.asarray(actual) - expected)) <= tolerance, (actual, expected)


def assert_refused(message, **keys):
    with pytest.raises(InputError, match=message):
        link_of(**keys)


def assert_limit(name, needed, message, **keys):
    """The link fits a limit of `needed`, and no smaller one."""
    with mock.patch.object(limits, name, needed):
        link_of(**keys)
    with mock.patch.object(limits, name, needed - 1):
        assert_refused(message, **keys)


def complex_normal(*shape):
    return np.random.default_rng(1).standard_normal((*shape, 2)) @ [1, 1j]

"""Subbands, the comb, and what a wideband link refuses or is told."""

import re
from unittest import mock

import numpy as np
import pytest
from model.dense_band import BAND, COMB, FAST, RAY, SLOW, band_plan
from model.plans import assert_close, assert_limit, assert_refused, complex_normal, link_of

from linksim import limits
from linksim.model.band.comb import antennas_on_comb, spacings
from linksim.model.band.grid import ONE_TONE, grid_of
from linksim.model.band.profiles import taps_of
from linksim.model.estimators import blind_streams, estimator_of
from linksim.model.notices import all_remarks, idle_keys, true_mi_is_defined
from linksim.model.payload import bits_per_symbol
from linksim.model.plan import Choice, Plan


def grid(**keys):
    return grid_of(link_of(**{"feedback": "gain"} | keys))


@pytest.mark.parametrize(
    ("subband", "widths", "centres"),
    [(4, [4, 4, 3], [2, 6, 9]), (None, [11], [5]), (50, [11], [5]), (10, [10, 1], [5, 10])],
)
def test_the_last_subband_may_be_shorter(subband, widths, centres):
    band = grid(subcarriers=11, subband=subband)
    assert (band.subbands, band.width) == (len(widths), widths[0])
    assert_close(band.centres, centres)
    assert_close(band.shares, np.divide(widths, 11))
    assert_close(band.subband_of, np.repeat(range(len(widths)), widths))


@pytest.mark.parametrize(
    ("keys", "most", "tiles"),
    [
        ({}, None, [(0, 0, 7), (1, 7, 11)]),
        ({}, 3, [(0, 0, 3), (0, 3, 6), (0, 6, 7), (1, 7, 9), (1, 9, 11)]),
        ({"feedback": "none"}, 10, [(0, 0, 6), (0, 6, 11)]),
    ],
)
def test_tiles_stay_within_a_subband(keys, most, tiles):
    cut = list(grid(subcarriers=11, subband=7, **keys).tiles(most))
    assert [(one.subband, one.tones.start, one.tones.stop) for one in cut] == tiles
    assert sum(one.width for one in cut) == 11
    assert list(grid().tiles()) == [ONE_TONE]


def test_scripts_see_no_axis_for_one_subcarrier():
    values = np.zeros((2, 1, 3))
    assert (grid().for_script(values).shape, grid().script_axis(1)) == ((2, 3), ())
    wide = grid(subcarriers=2)
    assert (wide.for_script(values).shape, wide.script_axis(1)) == ((2, 1, 3), (1,))


def test_the_comb_takes_turns_among_the_antennas():
    expected = [[(p * 3 + f % 3) % 4 for p in range(2)] for f in range(8)]
    assert antennas_on_comb(8, 2, 3, 4).tolist() == expected
    plan = band_plan(**COMB)
    turns = [[0, 2], [1, 0]] * 3 + [[0, 2]]
    pilots = np.eye(3)[turns].mT * np.sqrt(plan.pilot_energy / 2)
    assert_close(abs(plan.signalling.pilots), pilots)
    assert_close(plan.signalling.pilot_energies, plan.pilot_energy * np.array([7, 3, 4]) / 14)
    assert_close(abs(plan.signalling.pilot_columns[..., 0]), np.vstack(pilots.transpose(2, 0, 1)))


def test_without_a_comb_every_subcarrier_has_the_flat_pilots():
    flat = band_plan(pilots=4, subcarriers=1).signalling
    assert_close(band_plan(pilots=4).signalling.pilots, np.tile(flat.pilots, (7, 1, 1)))


def test_a_choice_has_no_comb_unless_it_names_one():
    plan = Plan(link_of(subcarriers=2), Choice(3, 0.7, 0, 0, (1 / 3,) * 3))
    assert_close(*plan.signalling.pilots)


def test_given_pilots_may_differ_between_subcarriers():
    given = complex_normal(7, 3, 2)
    plan = band_plan(pilots=2, pilot_length=2, pilot_matrix=given)
    pilots = given * np.sqrt(7 * plan.pilot_energy) / np.linalg.norm(given)
    assert_close(plan.signalling.pilots, pilots)
    assert_close(plan.signalling.pilot_energies, (abs(pilots) ** 2).sum((0, 2)) / 7)
    assert plan.estimator.pilot_lengths() == range(2, 3)
    assert_refused("pilot_matrix's length = 2", subcarriers=7, block_length=2, pilot_matrix=given)


EIGHT = {"tx_antennas": 8, "subcarriers": 12, "pilot_spacing": "optimal"}


@pytest.mark.parametrize(
    ("keys", "expected", "fewest_pilots"),
    [
        ({}, [1, 2, 3, 4, 8], 1),
        ({"pilot_spacing": 5}, [5], 2),
        ({"pilot_length": 3}, [3, 4, 8], 3),
        ({"pilot_length": 1}, [8], 1),
        ({"pilot_length": 3, "feedback": "covariance"}, [1, 2, 3, 4, 8], 3),
        ({"subcarriers": 5}, [1, 2, 3, 4, 5], 2),
        ({"tx_antennas": 3}, [1, 2, 3], 1),
        ({"subcarriers": 1, "pilot_spacing": 4}, [1], 8),
        ({"pilot_matrix": np.ones((8, 2))}, [1], 2),
        ({"feedback": "reciprocal", "rx_antennas": 1}, [1], 1),
    ],
)
def test_the_combs_to_choose_from(keys, expected, fewest_pilots):
    link = link_of(**EIGHT | keys)
    assert spacings(link) == expected
    assert estimator_of(link).pilot_lengths()[0] == fewest_pilots


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"pilot_spacing": 3, "pilot_length": 2}, r"2 of the 8.*\* pilot_spacing must be .* tx_"),
        ({"pilot_spacing": 1, "pilot_length": 7}, "leaves 1 of the 8"),
        ({"pilot_length": 0}, "leaves 8 of the 8"),
        ({"pilot_spacing": 2, "block_length": 4}, "the 4 pilots.*a wider pilot_spacing"),
        (
            {"pilot_spacing": 8, "subcarriers": 5},
            "3 of.*subcarriers must be at least pilot_spacing",
        ),
        ({"pilot_length": 1, "subcarriers": 5}, r"= 5 with.*3 of.*\* pilot_spacing must be .* tx_"),
    ],
)
def test_a_comb_must_reach_every_antenna(keys, message):
    assert_refused(message, **EIGHT | keys)


@pytest.mark.parametrize(
    ("keys", "streams"),
    [
        ({}, 6),
        ({"subcarriers": 2}, 4),
        ({"pilot_spacing": 5}, 8),
        ({"pilot_spacing": "optimal"}, 8),
        ({"csi": "perfect"}, 2),
    ],
)
def test_covariance_feedback_sends_on_the_modes_that_the_comb_trains(keys, streams):
    link = link_of(**EIGHT | {"feedback": "covariance", "pilot_spacing": 3} | keys)
    assert blind_streams(link, 2) == streams


def test_the_wiener_filter_has_a_largest_size():
    """Three taps, seen by each of two combs, in two pilot symbols of two blocks."""
    keys = BAND | {"pilot_spacing": 2, "pilot_length": 2, "pilot_history": 1}
    keys |= SLOW
    assert_limit("WIENER_PILOTS", 24, "turn 24 observations into 9 coefficients", **keys)
    assert_limit("WIENER_WEIGHTS", 24 * 9, "215 weights", **keys)
    assert_limit("WIENER_PILOTS", 20, "turn 20 observations", **keys | {"subcarriers": 5})
    assert_limit("WIENER_PILOTS", 28, "turn 28", **keys | {"pilot_spacing": "optimal"})
    with mock.patch.object(limits, "WIENER_PILOTS", 1):
        link_of()
        link_of(subcarriers=4, fading="recorded", recording=complex_normal(5, 2, 3))
    terms = int(band_plan(**FAST).fading.terms)
    assert_limit("WIENER_WEIGHTS", 24 * 9 * terms, "weights", **keys | FAST)


def test_a_grid_too_large_for_memory_is_refused_by_name():
    keys = {"subcarriers": 4096, "tx_antennas": 64, "rx_antennas": 64, "csi": "perfect"}
    assert_refused("GiB in each worker.*on subcarriers = 4096", **keys)


def test_keys_without_effect():
    keys = {
        "subcarrier_spacing_khz",
        "delay_profile",
        "delay_spread_ns",
        "pilot_spacing",
        "sounding_spacing",
        "subband",
    }
    assert set(grid().idle_keys()) == keys
    assert "in time" in grid().idle_keys()["pilot_spacing"]
    assert not grid(subcarriers=4, subband=3, power_control="band", **RAY).idle_keys()
    for profile in ("flat", "tdla30", [[0, 0]]):
        assert "delay_spread_ns" in idle_keys(link_of(subcarriers=4, delay_profile=profile))
    assert "delay_spread_ns" not in idle_keys(link_of(subcarriers=4, **RAY))
    assert set(grid(subcarriers=4, power_control="band", **RAY).idle_keys()) == {"power_control"}
    assert not grid(subcarriers=4, **RAY).idle_keys()
    assert "pilot_spacing" in idle_keys(link_of(subcarriers=4, pilot_matrix=np.eye(3)))
    assert "pilot_spacing" not in idle_keys(link_of(subcarriers=4))


def remarks(word, **keys):
    return " ".join(text for text in all_remarks([link_of(**keys)]) if word in text)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "over 8,333 ns, and 9.1 % of the power"),
        ({"pilot_length": 2, "pilot_spacing": 3, "tx_antennas": 2}, ""),
        ({"delay_profile": [[0, 0], [8300, -10]]}, ""),
        ({"delay_profile": [[0, 0], [9000, -30]]}, ""),
        ({"csi": "perfect"}, ""),
        ({"pilot_spacing": "optimal", "pilot_length": 2}, ""),
    ],
)
def test_a_comb_that_is_too_sparse_gets_a_notice(keys, message):
    """Every fourth subcarrier of 30 kHz resolves 1 / 120 kHz."""
    sparse = {"subcarriers": 12, "tx_antennas": 4, "pilot_spacing": 4, "pilot_length": 1}
    sparse |= {"delay_profile": [[0, 0], [8400, -10]]}
    text = remarks("too sparse", **sparse | keys)
    assert message in text if message else not text


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (FAST | {"snr_db": 40}, r"Doppler.*between carriers of \+8 dB"),  # (pi 0.02 14/15)^2 / 6
        (FAST | {"snr_db": 20}, "^$"),
        # A third of the useful symbol is late, for half of the power: (1 - 4 / 9) / 2.
        ({"delay_profile": [[0, 0], [13_492, 0]], "snr_db": 20}, r"between symbols of \+14 dB"),
        ({"delay_profile": [[9000, 0], [11_300, 0]], "snr_db": 60}, "^$"),
        ({"symbol_rate_hz": 31_000}, "above the subcarrier spacing"),
    ],
)
def test_interference_that_a_real_link_would_have(keys, message):
    link = link_of(subcarriers=2, **keys)
    text = " ".join(grid_of(link).interference_remarks(taps_of(link)))
    assert re.search(message, text)
    assert all(one in " ".join(all_remarks([link])) for one in text.split(", which"))


def test_a_specular_ray_is_not_gaussian():
    assert true_mi_is_defined(link_of(**BAND))
    assert not true_mi_is_defined(link_of(**BAND | RAY))


def test_a_report_has_bits_for_each_subband():
    assert band_plan(feedback_bits=5).report_format.bits == 3 * 2 * 6 * 5
    keys = {"feedback_codebook": "dft", "feedback_bits": 3, "feedback_bit_errors": 0.1}
    form, flat = (band_plan(**keys, subcarriers=count).report_format for count in (7, 1))
    assert (form.bits, form.gain) == (9, flat.gain)


def test_only_several_subbands_can_share_a_water_level():
    spans = [
        band_plan(power_control=word, subband=width).precoder.spans_band
        for word, width in [("band", 6), ("band", 7), ("block", 6)]
    ]
    assert spans == [True, False, False]


def test_packets_span_the_grid():
    keys = {"tx_antennas": 1, "rx_antennas": 1, "pilot_length": 2, "alpha": "equal"}
    keys |= {"code": "nr-ldpc", "mcs": 9}
    wide, long = (
        link_of(**keys, subcarriers=5),
        link_of(**keys | {"pilot_length": 10}, block_length=50),
    )
    assert_close(bits_per_symbol(wide), bits_per_symbol(long))
    assert band_plan().data_elements == 14
    assert_refused("does not fit 16 data symbols", **keys, subcarriers=2)
    keys = BAND | {"ebn0_db": 3, "modulation": "qpsk", "csi": "perfect", "max_streams": 1}
    assert_refused("silent in weak subbands", **keys, power_control="band")

import math
import pickle

import pytest

import linksim
from helpers import assert_measured, assert_same_numbers
from linksim import InputError, Link, Notice
from linksim.model.payload import bits_per_symbol
from linksim.theory.feedback.timeline import timeline

LINK = Link(tx_antennas=2, rx_antennas=2, block_length=10, modulation="qpsk", ebn0_db=5)
BEAM = {"feedback": "gain", "max_streams": 1}


@pytest.mark.parametrize(
    ("keys", "bits"),
    [
        ({}, 2 * 2 * 0.8),
        ({"csi": "perfect", "modulation": "16qam"}, 8),
        ({"pilot_length": 5}, 2),
        ({"blind_scheme": "alamouti"}, 1.6),
        ({"feedback": "covariance", "pilot_length": 1}, 1.8),
        (BEAM, 1.6),
        (BEAM | {"delay": 3}, 2 * (3 * 2 + 5) / 10),
        (BEAM | {"delay": 3, "phi": 0}, 2 * 5 / 10),
        ({"feedback": "gain", "delay": 8}, 3.2),
    ],
)
def test_the_power_is_ebn0_times_the_bits(keys, bits):
    assert LINK.replace(**keys).power == pytest.approx(10**0.5 * bits)


@pytest.mark.parametrize(
    "keys",
    [
        {"delay": 2, "delay_jitter": 3, "feedback_loss": 0.3},
        {"delay_jitter": 20, "feedback_period": 3},
        {"feedback_bits": 1, "feedback_rate": 2, "delay": 1},
        {"feedback_bits": 2, "feedback_rate": 1},
        {"delay": 25, "stale_reports": "use"},
    ],
)
def test_the_streams_are_weighted_as_the_timeline_has_it(keys):
    link = LINK.replace(**BEAM, **keys)
    assert bits_per_symbol(link) == pytest.approx(1.6 * (2 - timeline(link, 2).adaptive_share))


def test_the_simulation_spends_that_energy_on_each_bit():
    link = LINK.replace(**BEAM, delay=2, delay_jitter=3, feedback_loss=0.3)
    result = linksim.simulate(link, blocks=4000, seed=1, workers=1)
    assert_measured(result, "bits_per_symbol", bits_per_symbol(link))
    assert result.tx_power == pytest.approx(10**0.5 * bits_per_symbol(link))  # PSK: no spread.


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"modulation": "gaussian"}, "Gaussian"),
        ({"feedback": "gain"}, "max_streams = 1"),
        (BEAM | {"power_control": "average"}, "power_control"),
        (BEAM | {"stale_reports": "predict"}, "predict"),
        (BEAM | {"delay": 3, "phi": "optimal"}, "phi"),
        (BEAM | {"policy": lambda reports: None}, "policy"),
        ({"feedback": "covariance"}, "pilot_length"),
        ({"feedback": "covariance", "pilot_length": 2, "stream_power": "optimal"}, "stream_power"),
    ],
)
def test_bits_that_are_not_known_beforehand_are_refused(keys, cause):
    with pytest.raises(InputError, match=f"ebn0_db needs.*{cause}.*snr_db"):
        LINK.replace(**keys)


def test_one_form_takes_over_from_the_other():
    plain = LINK.replace(snr_db=3)
    assert (plain.snr_db, plain.ebn0_db) == (3, None)
    assert plain.replace(ebn0_db=5) == Link(**LINK.changed()) == pickle.loads(pickle.dumps(LINK))
    with pytest.raises(InputError, match="snr_db and ebn0_db are forms of one"):
        LINK.replace(snr_db=3, ebn0_db=3)
    results = linksim.bounds(plain, ebn0_db=[0, 5])
    assert results.snr_db_used.values - [0, 5] == pytest.approx(10 * math.log10(3.2))
    assert_same_numbers(linksim.bounds(results), results)
    assert dict(linksim.bounds(results, snr_db=[1, 2, 3]).sizes) == {"snr_db": 3}


def test_an_open_pilot_length_becomes_the_fewest_with_a_notice():
    link = LINK.replace(alpha="equal", block_length=100)
    with pytest.warns(Notice, match="the fewest pilots"):
        assert linksim.bounds(link).pilot_length_used == 2
    assert linksim.bounds(link, snr_db=link.snr_db).pilot_length_used > 2


def test_each_scheme_of_a_comparison_gets_the_power_of_its_own_bits():
    schemes = {"two streams": {}, "one": {"blind_scheme": "alamouti"}}
    results = linksim.compare(LINK, schemes, blocks=100, workers=1)
    assert 10 ** (results.snr_db_used.values / 10 - 0.5) == pytest.approx([3.2, 1.6])

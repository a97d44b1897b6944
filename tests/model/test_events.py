import pytest
from model.plans import assert_close, link_of

from linksim.model.events import differences, events_of, searches_blindly


def test_the_failures_that_a_link_counts():
    assert events_of(link_of()) == []
    assert events_of(link_of(modulation="qpsk")) == ["ber"]
    assert events_of(link_of(outage_rate=1, code="capacity")) == ["outage", "bler"]


def test_the_differences_of_two_qpsk_symbols():
    values, counts = differences("qpsk")
    assert_close(values / 2**0.5, [a + b for a in (-1, 0, 1) for b in (-1j, 0, 1j)])
    assert counts.tolist() == [1, 2, 1, 2, 4, 2, 1, 2, 1]


@pytest.mark.parametrize(
    ("keys", "searches"),
    [
        ({}, True),
        ({"tx_antennas": 2, "rx_antennas": 1}, True),
        ({"feedback": "gain", "delay": 1}, True),
        ({"feedback": "gain"}, False),
        ({"tx_antennas": 1}, False),
        ({"detector": "lmmse"}, False),
        ({"modulation": "gaussian"}, False),
    ],
)
def test_ml_searches_blindly_among_several_streams_without_a_report(keys, searches):
    assert searches_blindly(link_of(**{"modulation": "qpsk", "detector": "ml"} | keys)) == searches

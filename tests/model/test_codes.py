import pytest
from model.plans import assert_refused, link_of

from linksim import InputError
from linksim.model.codes import code_of
from linksim.model.codes.base import Code
from linksim.model.rules import check_streams

CHASE = {"harq_combining": "chase", "harq_rounds": 2}
POLICY = {"rate_policy": lambda estimate, context: 1}
LOOP = {"rate_margin_db", "target_bler", "outer_loop_step_db"}


def code(word="capacity", **keys):
    return code_of(link_of(code=word, **keys))


def test_what_each_code_says_of_itself():
    codes = [code(word) for word in ("none", "capacity", "random")]
    assert [each.sends_packets for each in codes] == [False, True, True]
    assert [each.is_adaptive for each in codes] == [False, True, True]
    assert [each.has_theory for each in codes] == [False, True, False]
    plain = Code(link_of())
    assert (plain.lane_entries, plain.symbol_work, plain.packet_bits(6, 2)) == (1, 0, None)


@pytest.mark.parametrize(
    ("keys", "bits", "has_outer_loop", "idle"),
    [
        ({}, None, False, {"outer_loop_step_db"}),
        ({"target_bler": 0.1}, None, True, set()),
        ({"data_rate": 1.25, "target_bler": 0.1}, 7.5, False, LOOP),
        ({"data_rate": 1.25, "target_bler": 0.1} | POLICY, None, False, LOOP | {"data_rate"}),
    ],
)
def test_who_sets_the_rate(keys, bits, has_outer_loop, idle):
    sized = code(harq_rounds=2, **keys)
    assert sized.packet_bits(6, 2) == bits
    assert sized.has_outer_loop == has_outer_loop
    assert set(sized.idle_keys()) == idle | {"mcs", "mcs_table", "decoder_iterations"}


def test_only_chase_combining_keeps_the_channels_of_earlier_rounds():
    assert code(**CHASE).lane_entries == 2 * 10 * 6
    assert code(harq_rounds=2).lane_entries == code(harq_combining="chase").lane_entries == 1
    assert "harq_combining" in code().idle_keys()


def test_refusals():
    alamouti = {"code": "capacity", "blind_scheme": "alamouti"}
    assert_refused("cannot repeat", **alamouti, **CHASE, feedback="gain")
    link_of(**alamouti, **CHASE)
    link_of(**alamouti, feedback="gain")
    assert_refused("needs modulation = 'gaussian'", code="random", modulation="qpsk", **CHASE)
    link_of(code="random", modulation="qpsk")
    link_of(code="random", feedback="gain", **CHASE)


def test_without_a_code_every_key_of_packets_is_idle():
    rates = {"data_rate", "mcs", "mcs_table", "rate_policy", "decoder_iterations"}
    harq = {"harq_rounds", "harq_combining", "harq_processes"}
    assert set(code("none").idle_keys()) == LOOP | rates | harq


def test_the_code_has_a_say_in_the_streams_that_a_receiver_can_take():
    link = link_of(code="nr-ldpc", detector="zf", tx_antennas=2, block_length=50)
    with pytest.raises(InputError, match="separates at most"):
        check_streams(link, 3)

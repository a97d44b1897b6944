"""Every packet that is sent arrives at some SNR, and an MCS is offered where it mostly arrives."""

import itertools

import numpy as np
import pytest

import linksim
from linksim import InputError, Link, Notice
from linksim.model.codes import code_of
from linksim.model.codes.erasures import can_send, unknown_bits
from linksim.model.codes.mcs import MCS_TABLES, snr_db_for
from linksim.model.codes.nr import menu
from linksim.model.codes.transport import fits, transport_for
from linksim.sim.packets import calibration

SCHEMES = sorted({mcs for table in MCS_TABLES.values() for mcs in table})
AWGN = {"tx_antennas": 1, "rx_antennas": 1, "fading": "none", "csi": "perfect", "feedback": "none"}
# One stream of four, so these blocks may be shorter than 22 symbols.
RANK_ONE = {"tx_antennas": 4, "rx_antennas": 4, "channel": np.ones((4, 4)), "feedback": "gain"}


def coded(**keys):
    return Link(code="nr-ldpc", **AWGN | keys)


def simulate(blocks=64, **keys):
    return linksim.simulate(coded(**keys), blocks, seed=1, workers=1)


@pytest.mark.parametrize("iterations", [1, 3, 12])
def test_a_packet_can_be_sent_if_and_only_if_it_arrives_without_noise(iterations):
    """Of 32 packets with a single unknown bit, all would arrive once in 2^32."""
    sizes = itertools.product([*range(1, 61), 333, 2000], SCHEMES)
    codes = {(transport_for(n, mcs), n, mcs.order): (n, mcs) for n, mcs in sizes if fits(n, mcs)}
    arrive = [calibration.lost_share(mcs, n, 60, 32, iterations) == 0 for n, mcs in codes.values()]
    assert arrive == [can_send(n, mcs, iterations) for n, mcs in codes.values()]
    assert not all(arrive)


@pytest.mark.parametrize("length", [23, 34])
def test_adaptive_goodput_never_falls_by_a_tenth(length):
    levels = [*range(8, 27), 30, 40]
    result = linksim.sweep(coded(block_length=length), snr_db=levels, blocks=1000, workers=1)
    best = np.maximum.accumulate(result.goodput.values)
    assert (result.goodput + 4 * result.goodput_stderr >= 0.9 * best).all()
    assert result.goodput[-2:].min() >= 4.52


@pytest.mark.parametrize(("table", "length"), [(1, 10), (1, 17), (2, 17), (2, 20)])
def test_a_short_block_on_one_stream_takes_a_packet_that_arrives(table, length):
    result = simulate(block_length=length, mcs_table=table, snr_db=40, **RANK_ONE)
    assert result.bler == 0
    assert result.goodput > 3


def test_the_fallback_is_the_lowest_mcs_that_can_be_sent():
    assert [menu(symbols, MCS_TABLES[1]).fallback for symbols in (10, 21, 22)] == [17, 10, 0]
    assert simulate(block_length=22, decoder_iterations=1, snr_db=-10).mcs_share[0] == 0


@pytest.mark.parametrize(
    ("table", "symbols", "iterations"),
    [(1, 23, 12), (1, 25, 12), (1, 34, 12), (1, 37, 12), (2, 20, 12), (3, 45, 12), (1, 150, 8)],
)
def test_a_tenth_or_less_is_lost_at_the_thresholds(table, symbols, iterations):
    needs, packets = menu(symbols, MCS_TABLES[table], iterations).needs, 512
    lost = [
        calibration.lost_share(mcs, symbols, snr_db_for(mcs.order, need), packets, iterations, 1)
        for mcs, need in zip(MCS_TABLES[table], needs, strict=True)
        if np.isfinite(need)
    ]
    assert max(lost) < 0.1 + 4 * 0.3 * (2 / packets) ** 0.5  # The threshold has an error too.
    assert np.mean(lost) > 0.07


@pytest.mark.parametrize(
    ("table", "index", "symbols", "iterations"),
    [(1, 28, 79, 12), (2, 27, 2314, 12), (1, 19, 8633, 12), (1, 6, 10_081, 12), (1, 11, 1387, 1)],
)
def test_the_guard_covers_sizes_that_are_worse_than_their_neighbours(
    table, index, symbols, iterations
):
    mcs, need = MCS_TABLES[table][index], menu(symbols, MCS_TABLES[table], iterations).needs[index]
    lost = calibration.lost_share(mcs, symbols, snr_db_for(mcs.order, need), 256, iterations, 1)
    assert lost < 0.1 + 4 * 0.3 / 256**0.5


def test_the_adaptive_mcs_follows_the_decoder_iterations():
    few, usual, many = (
        simulate(500, block_length=500, snr_db=8, decoder_iterations=n) for n in (3, 12, 100)
    )
    assert max(few.bler_low, usual.bler_low, many.bler_low) < 0.1
    assert few.goodput < 0.8 * usual.goodput


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"harq_rounds": 4, "harq_combining": "chase"},
        {"block_length": 40, "decoder_iterations": 1},
        {"block_length": 24, "csi": "estimated", "pilot_length": 1},
    ],
)
def test_a_fixed_mcs_that_never_arrives_is_refused(keys):
    with pytest.raises(InputError, match=r"mcs = 26 cannot be decoded .* even without noise"):
        coded(**{"block_length": 23, "mcs": 26} | keys)


def test_harq_completes_such_a_packet():
    with pytest.warns(Notice, match="mcs = 26 loses its first transmission .* 23 symbols"):
        result = simulate(block_length=23, mcs=26, harq_rounds=2, snr_db=40)
    assert (result.bler, result.residual_bler) == (1, 0)


def test_a_link_that_delivers_by_luck_or_on_other_streams_runs_with_a_notice():
    assert unknown_bits(34, MCS_TABLES[1][27], 12) == 2
    with pytest.warns(Notice, match="loses its first transmission"):
        result = simulate(1000, block_length=34, mcs=27, snr_db=40)
    assert result.bler_low < 1 - 2**-2 < result.bler_high
    (remark,) = code_of(coded(block_length=23, mcs=26, **RANK_ONE)).remarks()
    assert "carry 23 symbols" in remark

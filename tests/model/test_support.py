"""What a channel supports, against the detectors' definitions."""

import numpy as np
import pytest
from model.plans import assert_close, complex_normal, plan_of
from scipy.stats import norm

from linksim.model.codes import mcs
from linksim.model.codes.transport import transport_for
from linksim.model.constellation import information
from linksim.model.support import LdpcSupport, support_of

CHANNELS = complex_normal(5, 3, 3)


def support(code="nr-ldpc", **keys):
    return support_of(plan_of(code=code, **{"rx_antennas": 3, "block_length": 54} | keys))


def against(channels, stream, others, noise=1.0):
    """g^H (noise I + the covariance of the other streams)^-1 g."""
    own, rest = channels[..., stream, None], channels[..., others]
    covariance = noise * np.eye(channels.shape[-2]) + rest @ rest.conj().mT
    return (own.conj().mT @ np.linalg.solve(covariance, own))[..., 0, 0].real


def linear_sinrs(channels, noise=1.0):
    every = np.arange(channels.shape[-1])
    return noise * np.stack([against(channels, j, every != j, noise) for j in every], -1)


def test_gaussian_inputs_need_none():
    assert support("random") is support("capacity", modulation="qpsk") is None


@pytest.mark.parametrize(("detector", "noise"), [("lmmse", 1), ("zf", 1e-7)])
@pytest.mark.parametrize("streams", [2, 3])
def test_sinrs_after_a_linear_detector(detector, noise, streams):
    channels, linear = CHANNELS[..., :streams], support(detector=detector)
    assert linear.is_linear
    assert_close(linear.sinrs(channels), linear_sinrs(channels, noise), 1e-4)
    energies = (abs(CHANNELS[..., :1]) ** 2).sum(1)
    assert_close(linear.sinrs(CHANNELS[..., :1]), energies)
    assert_close(linear.sinrs(1e-6 * CHANNELS * [1, 0, 0]) * 1e12, energies * [1, 0, 0], 0.01)
    assert_close(linear.sinrs(0 * channels), 0)


def test_two_streams_on_one_beam_drown_each_other():
    twins = CHANNELS[..., [0, 0]]
    assert_close(support(detector="zf").sinrs(twins), 0, 1e-6)
    assert_close(support(detector="zf").sinrs(1e4 * twins), 0, 0.01)
    twins = 1e10 * complex_normal(200, 3, 1)[..., [0, 0]]
    sinrs = support("random", modulation="qpsk").sinrs(twins)
    assert (sinrs[:, 1] < 1e-11 * sinrs[:, 0]).all()


@pytest.mark.parametrize("keys", [{}, {"code": "random", "modulation": "qpsk"}], ids=str)
def test_channels_may_have_more_leading_axes(keys):
    assert_close(support(**keys).sinrs(CHANNELS[:, None])[:, 0], support(**keys).sinrs(CHANNELS))


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
def test_joint_detection_cancels_the_later_streams(modulation):
    joint, channels, scale = support("random", modulation=modulation), CHANNELS, 1
    if modulation == "bpsk":  # Two real antennas, each with half of the noise.
        channels, scale = 2**0.5 * np.concatenate([CHANNELS.real, CHANNELS.imag], 1), 0.5
    expected = np.stack([against(channels, j, slice(j)) for j in range(3)], -1)
    assert_close(joint.sinrs(CHANNELS), scale * expected)
    assert_close(joint.sinrs(0 * CHANNELS), 0)


def test_too_many_candidates_leave_the_linear_detector():
    assert not support("random", modulation="16qam").is_linear
    assert_close(support("random", modulation="64qam").sinrs(CHANNELS), linear_sinrs(CHANNELS))


def test_a_packet_has_the_size_of_the_normal_approximation():
    sinrs, shares = np.array([[1, 3], [1e9, 1e9], [0.001, 0.002]]), np.array([0.5, 0.25])
    mean, variance = (50 * moment @ shares for moment in information("qpsk", sinrs))
    first = mean[0] - norm.isf(0.1) * variance[0] ** 0.5 - np.log2(1 + mean[0])
    sizes = support("random", modulation="qpsk").packet_bits(sinrs, shares)
    assert_close(sizes, [first, 75 - np.log2(76), mean[2] / 4], 1e-3)


@pytest.mark.parametrize(
    ("keys", "margin"),
    [({}, 4), ({"data_rate": 1}, 1), ({"target_bler": 0.1}, 1), ({"rate_policy": lambda *_: 1}, 1)],
    ids=["margin", "fixed", "loop", "policy"],
)
def test_the_rank_is_the_one_that_carries_most_at_a_margin_that_is_known(keys, margin):
    qpsk = support("random", modulation="qpsk", rate_margin_db=10 * np.log10(4), **keys)
    snrs = np.geomspace(0.1, 10, 100)
    one, two = (np.sqrt(snrs)[:, None, None, None] * g for g in (np.eye(2, 1), 0.6 * np.eye(2)))
    sinrs = snrs[:, None] / margin
    expected = qpsk.packet_bits(0.36 * sinrs, 2) > qpsk.packet_bits(sinrs, 1)
    assert 0 < expected.mean() < 1
    assert_close(qpsk.best_rank([one, two]), expected.astype(int))


def best_offer(code, symbols, sinrs, shares, allowed):
    ldpc, offers = code.table, code.menu(symbols)
    carried = {i: mcs.information(ldpc[i].order, sinrs) @ shares for i in allowed}
    supported = [i for i in allowed if carried[i] >= offers.needs[i]]
    if not supported:
        return offers.fallback, symbols * max(carried[i] - offers.needs[i] for i in allowed)
    best = max(supported, key=lambda i: offers.payloads[i])
    return best, offers.payloads[best]


@pytest.mark.parametrize("table", [1, 3])
def test_the_mcs_has_the_largest_payload_that_is_supported(table):
    ldpc = support(mcs_table=table)
    code = plan_of(code="nr-ldpc", mcs_table=table, block_length=54).code
    sinrs, shares = np.geomspace([0.001, 0.01], [300, 1000], 30), np.array([0.25, 0.75])
    symbols = np.resize([0, 100, 17], 30)
    indices, worth = ldpc.best_mcs(sinrs[:, None], shares, symbols)
    assert (worth[::3] == -np.inf).all()
    for lane in np.flatnonzero(symbols):
        expected = best_offer(code, symbols[lane], sinrs[lane], shares, range(29))
        assert_close([indices[lane], worth[lane]], expected)
    assert ldpc.order == 6


@pytest.mark.parametrize("fixed", [{}, {"mcs": 9}])
def test_the_rank_of_ldpc_is_that_of_the_largest_packet(fixed):
    ldpc, code = support(**fixed), plan_of(code="nr-ldpc", block_length=54).code
    snrs, allowed = np.geomspace(0.3, 100, 25), list(fixed.values()) or range(29)
    one, two = (np.sqrt(snrs)[:, None, None, None] * g for g in (np.eye(2, 1), np.diag([0.7, 0.4])))
    expected = [
        best_offer(code, 100, snr * np.array([0.49, 0.16]), [0.5, 0.5], allowed)[1]
        > best_offer(code, 50, np.array([snr]), [1], allowed)[1]
        for snr in snrs
    ]
    assert 0 < np.mean(expected) < 1
    assert_close(ldpc.best_rank([one, two]), np.array(expected, int))
    assert ldpc.order == (2 if fixed else 6)


def test_a_channel_too_weak_for_any_packet_gets_one_beam():
    """Both ranks would send the smallest packet, and one strong stream comes nearer to it."""
    ranks = [0.3 * np.eye(2, 1)[None, None], 0.3 * np.diag([0.7, 0.4])[None, None]]
    assert support().best_rank(ranks) == [0]


@pytest.mark.parametrize("keys", [{}, {"code": "random", "modulation": "qpsk"}], ids=str)
def test_alike_subcarriers_are_worth_as_much_as_more_symbols(keys):
    sinrs = np.geomspace([0.1, 0.3], [10, 100], 5)[:, None]
    wide, long = (
        support_of(plan_of(**{"code": "nr-ldpc"} | keys | grid))
        for grid in ({"subcarriers": 3, "block_length": 24}, {"block_length": 64})
    )
    assert_close(wide.worth(sinrs.repeat(3, 1)), long.worth(sinrs))


@pytest.mark.parametrize("streams", [[1, 1], [2, 1, 2, 2]], ids=str)
@pytest.mark.parametrize("snr", [3, 30, 100])
def test_a_wide_packet_is_sized_for_its_weakest_code_block(streams, snr):
    """The packet's symbols fill two OFDM symbols in turn, and are cut into equal code blocks."""
    plan, symbols = plan_of(code="nr-ldpc", block_length=6, subcarriers=99), 8400
    used = np.arange(max(streams)) < np.array(streams)[:, None]
    sinrs = snr * np.geomspace(2, 0.2, used.size).reshape(used.shape)
    offers, weakest = plan.code.menu(symbols), []
    for one in plan.code.table:
        by_tone = mcs.information(one.order, sinrs).mean(1, where=used)  # Streams take turns.
        row = by_tone.repeat(streams).repeat(symbols // 2 // used.sum())
        weakest.append(
            np.tile(row, 2).reshape(transport_for(symbols, one).blocks, -1).mean(1).min()
        )
    spare = symbols * (weakest - offers.needs)
    given = sinrs[None], used / used.sum(), np.array([symbols])
    assert support_of(plan).best_mcs(*given)[1] == offers.payloads[spare >= 0].max()
    assert_close(
        support(block_length=6, subcarriers=99, mcs=27).best_mcs(*given)[1], spare[[27]], 1e-6
    )


def test_each_lane_and_mcs_has_its_own_weakest_code_block():
    """Up to four code blocks, one for each OFDM symbol, count as meeting the whole band."""
    plan, snrs = plan_of(code="nr-ldpc", block_length=8, subcarriers=99), np.geomspace(1, 300, 60)
    sinrs, symbols, weakest = np.outer(snrs, np.geomspace(2, 0.2, 4)), 16800, []
    for one in plan.code.table:
        blocks = transport_for(symbols, one).blocks
        in_turn = np.tile(mcs.information(one.order, sinrs).repeat(1050, 1), 4)
        cut = np.array_split(in_turn, blocks if blocks > 4 else 1, 1)
        weakest.append(np.min([block.mean(1) for block in cut], 0))
    offers = plan.code.menu(symbols)
    expected = (offers.payloads * (np.transpose(weakest) >= offers.needs)).max(1)
    found = support_of(plan).best_mcs(sinrs[..., None], np.array(1 / 4), np.full(60, symbols))
    assert found[1].tolist() == expected.tolist()


def test_another_table_may_be_given():
    cqi = LdpcSupport(plan_of(code="nr-ldpc", block_length=54), mcs.CQI_TABLES[1])
    assert cqi.best_mcs(np.full((1, 1, 1), 1e6), np.array(1.0), np.array([1000]))[0] == 14

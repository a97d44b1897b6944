"""A few blocks of packets, lane by lane, against the protocol in plain Python."""

import functools
import math
from collections import Counter
from unittest import mock

import numpy as np
import pytest
from sim.fates import assert_lanes_follow_their_own_fates
from sim.one_tone import BAND, expected_bits, tones
from sim.plain_downlink import bursts
from sim.plain_protocol import assert_protocol, follow, ratios
from sim.watched import Watched, close

from helpers import assert_mean, assert_within_errors, normals
from linksim import InputError, waterfill
from linksim.kernels.simd import layout
from linksim.model import schedule
from linksim.model.codes.mcs import CQI_TABLES, MCS_TABLES, information
from linksim.model.codes.nr import menu
from linksim.model.codes.transport import payload_bits
from linksim.model.support import support_of
from linksim.sim.air import path
from linksim.sim.lanes.bundle import Bundle
from linksim.sim.messages import Packet, QualityReport
from linksim.sim.packets.codec import Codec
from linksim.sim.packets.ldpc import _strongest
from linksim.sim.packets.ledger import Ledger
from linksim.sim.packets.quality import Outlook, Part, Quality
from linksim.sim.packets.sender import PacketSender
from linksim.sim.receiver.protocol import Receiver
from linksim.sim.return_link.held import Held

SISO = {"tx_antennas": 1, "rx_antennas": 1, "block_length": 6, "snr_db": 5, "csi": "perfect"}
SISO |= {"code": "capacity"}
PILOTS = {"csi": "estimated", "pilot_length": 2, "alpha": "equal"}
MIMO = SISO | {"tx_antennas": 2, "rx_antennas": 2}
AWGN = SISO | {"fading": "none"}


def log_det(channels):
    return np.linalg.slogdet(np.eye(channels.shape[-1]) + channels.conj().mT @ channels)[1]


def blind(run, block=None):
    tx = run.link.tx_antennas
    return np.tile(np.eye(tx) * math.sqrt(run.link.power / tx), (run.plan.data_length, 1, 1))


def capacity_code(run, precoders=blind):
    @functools.cache
    def whitened(block):
        precoder = precoders(run, block)
        return run.estimate(block) @ precoder / np.sqrt(run.noise(precoder))[..., None, None]

    @functools.cache
    def nats(*blocks):
        if run.link.harq_combining == "chase":
            return log_det(np.concatenate([whitened(block) for block in blocks], 2)).sum(1)
        return sum(log_det(whitened(block)).sum(1) for block in blocks)

    return lambda lane, blocks, bits: nats(*blocks)[lane] / math.log(2) >= bits * (1 - 1e-9)


def fixed_rate(run):
    return lambda *_: run.link.data_rate * run.plan.data_length


def newest_quality(run, block):
    """The block of the newest report that is there at this one's first data symbol."""
    now = block * run.link.block_length + run.plan.pilot_length
    return max((b for time, b in run.events("quality arrived") if time <= now), default=None)


def adaptive_rate(run):
    """For one antenna at each end."""
    newest = functools.cache(lambda block: newest_quality(run, block))
    snrs = functools.cache(lambda block: abs(run.reported(block)[:, 0, 0]) ** 2 * run.link.power)
    noise = run.noise(blind(run))[0]

    def size(lane, block, margin_db):
        if newest(block) is None:
            return 0
        sinr = snrs(newest(block))[lane] / noise / 10 ** (margin_db / 10)
        return math.log2(1 + sinr) * run.plan.data_length

    return size


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"harq_rounds": 3},
        {"feedback": "gain", "stale_reports": "predict", "fading": "jakes", "doppler": 0},
        {"harq_rounds": 3, "harq_combining": "chase", "delay": 4},
        {"harq_rounds": 2, "delay": 13, "harq_processes": 2},
        {"harq_rounds": 2, "delay": 6, "feedback_loss": 0.4},
        {"harq_rounds": 2, "delay": 1, "delay_jitter": 11, "feedback_loss": 0.2},
        {"harq_rounds": 2, "delay_jitter": 13, "harq_processes": 2, "feedback_loss": 0.2} | PILOTS,
        {"harq_rounds": 2, "rx_antennas": 2, "fading": "jakes", "doppler": 0.03} | PILOTS,
    ],
    ids=str,
)
def test_packets_of_a_fixed_rate(keys):
    run = Watched(SISO | {"data_rate": 2.5} | keys, 8)
    assert_protocol(run, fixed_rate(run), capacity_code(run))
    assert not any(name.startswith("mcs") for name in run.sums)


def test_a_recording_is_credited_with_the_packets_that_it_carried():
    recording = normals(np.random.default_rng(0), 50, 1, 1)
    run = Watched(SISO | {"fading": "recorded", "recording": recording, "data_rate": 2})
    close(run.tally["segments.goodput"].sum(1), run.sums["goodput"].sum(1))


BEAM = np.array([[0.6], [0.8j]])


def beam_after_the_report(run, block):
    precoders, first = blind(run) + 0j, block * run.link.block_length + run.plan.pilot_length
    for time in (time for time, b in run.events("adaptive") if b == block):
        precoders[int(time) - first :] = np.hstack([BEAM, 0 * BEAM]) * math.sqrt(run.link.power)
    return precoders


SWITCHING = MIMO | {"feedback": "gain", "delay": 1, "delay_jitter": 3, "warmup": 0}
SWITCHING |= {"policy": lambda report, context: BEAM * math.sqrt(context.power)}


@pytest.mark.parametrize("combining", ["incremental", "chase"])
@pytest.mark.parametrize("keys", [{}, {"fading": "jakes", "doppler": 0.03} | PILOTS], ids=str)
def test_rounds_whose_precoders_change_at_different_symbols(combining, keys):
    keys = SWITCHING | keys | {"data_rate": 4, "harq_rounds": 3, "harq_combining": combining}
    run = Watched(keys, 6)
    assert_protocol(run, fixed_rate(run), capacity_code(run, beam_after_the_report))


@pytest.mark.parametrize(
    "keys",
    [
        {"delay": 6, "rate_margin_db": 2},
        {"delay": 1, "delay_jitter": 12, "feedback_loss": 0.3, "harq_rounds": 2} | PILOTS,
        {"delay": 2, "feedback_period": 2, "harq_rounds": 2},
        {"feedback_loss": 1, "harq_rounds": 2},
    ],
    ids=str,
)
def test_packets_that_the_newest_quality_report_sizes(keys):
    run = Watched(SISO | keys, 8)
    assert_protocol(run, adaptive_rate(run), capacity_code(run))


def deep_fades(block, lanes):
    """No signal at all in a quarter of the blocks."""
    return np.random.default_rng(block + 1000).random(lanes) > 0.25


LOOP = SISO | {"delay": 6, "target_bler": 0.3, "outer_loop_step_db": 3}


@pytest.mark.parametrize("keys", [{}, {"harq_rounds": 2, "feedback_loss": 0.1}], ids=str)
def test_the_outer_loop_counts_first_transmissions_alone(keys):
    run = Watched(LOOP | keys, script=deep_fades)
    assert_protocol(run, adaptive_rate(run), capacity_code(run))


def test_messages_are_lost_and_late_as_the_link_says():
    run = Watched(SISO | {"delay": 2, "delay_jitter": 2, "feedback_loss": 0.3}, 100)
    for kind, made in (("quality", run.times("quality made")), ("ack", run.times("ack", "nack"))):
        arrived, lost = run.times(f"{kind} arrived"), run.times(f"{kind} lost")
        assert {time - made[block] for block, time in arrived.items()} == {2, 3, 4}
        assert all(time == made[block] for block, time in lost.items())
        assert_within_errors(len(lost) / len(made), 0.3, math.sqrt(0.21 / len(made)))


def test_reports_are_made_once_in_their_period():
    run = Watched(SISO | {"feedback": "gain", "feedback_period": 3}, 6)
    for name in ("made", "quality made"):
        assert [block for block in run.times(name) if 0 <= block < 6] == [0, 3]


@pytest.mark.parametrize("most", [1, 3])
@pytest.mark.parametrize("loss", [0, 0.6, 0.98])
def test_each_lane_holds_the_newest_reports_that_reached_it(most, loss):
    rng, held, lanes = np.random.default_rng(0), Held(), layout.WIDTH
    newest = np.full((most, lanes), -np.inf)
    for block in (1, 0, 4, 2, 7, 6, 5, 3, 9, 8):
        reached = rng.random(lanes) >= loss
        contents = (layout.to_packs(np.full((lanes, 1, 1, 1), block + 0j), float),)
        report = QualityReport(block, contents, lanes=reached if loss else True)
        after, is_kept = held.after(report, contents, most), reached & (block > newest[-1])
        assert (after is None) == (len(held) == most and not is_kept.any())
        held = after or held
        newest = -np.sort(-np.vstack([newest, np.where(reached, block, -np.inf)]), 0)[:most]
        kept, has_any = newest[: len(held)], np.isfinite(newest[0])
        values = layout.from_packs(held.side_by_side)[:, 0, 0].T
        close(np.where(np.isfinite(kept), values, -np.inf), kept)
        close(np.array(held.ages(10)).reshape(len(held), -1) + np.zeros(lanes), 10 - kept)
        close(held.ages(10, has_any)[0], np.where(has_any, 10 - newest[0], 0))
        assert (held.usable(block, True) == has_any).all()
        assert (held.usable(block, False) == (newest[0] == block)).all()


def asked(keys, answer=1.0, **options):
    """A run under a rate policy, with the last estimate and context that this was given."""
    calls = []

    def policy(estimate, context):
        calls.append((estimate, context))
        return answer

    return Watched(keys | {"rate_policy": policy, "warmup": 0}, **options), *calls[-1]


def test_what_a_rate_policy_is_told():
    keys = SISO | PILOTS | {"delay": 7, "report_history": 1, "rx_antennas": 2}
    run, estimate, context = asked(keys)
    close(estimate, run.reported(1))
    assert [seen.block for seen in context.history] == [1, 0]
    assert (context.age, context.age_blocks, context.data_length) == (12, 2, 4)
    assert context.link.rate_policy is None


def test_a_rate_policy_hears_of_each_new_packet_once():
    heard = []

    def policy(estimate, context):
        heard.extend(context.acknowledgements)
        context.state["calls"] = context.state.get("calls", 0) + 1
        return np.where(np.arange(len(estimate)) % 4, 0.1, 0)

    run = Watched(SISO | {"rate_policy": policy, "warmup": 0, "harq_rounds": 2}, script=deep_fades)
    packets = assert_protocol(run, lambda lane, *_: 0.1 * 6 * bool(lane % 4), capacity_code(run))
    first, expected = min(run.times("packet")), np.full((len(heard) + 1, run.lanes), np.nan)
    for lane, own in enumerate(packets):
        for packet in (packet for packet in own if packet.bits):
            expected[packet.blocks[0] - first, lane] = packet.delivered_in == packet.blocks[0]
    close(heard, expected[:-1])


def test_a_rate_policy_waits_for_the_first_report():
    run = Watched(SISO | {"rate_policy": lambda *_: 1, "warmup": 0, "feedback_loss": 1})
    assert not run.sums["bler"].any()


@pytest.mark.parametrize("answer", [[1, 2], -0.1, math.inf, True, 1j], ids=str)
def test_a_rate_policy_must_give_rates(answer):
    for each in (answer, np.r_[np.zeros(31, np.asarray(answer).dtype), answer]):
        with pytest.raises(InputError, match="rate_policy must return"):
            asked(SISO, each)


def bits(snrs, margin_db=0):
    return np.log2(1 + snrs / 10 ** (margin_db / 10))


def test_the_quality_of_blind_symbols():
    run, estimate, context = asked(MIMO | PILOTS | {"rx_antennas": 3})
    snr = run.link.power / 2 / run.noise(blind(run))[0]
    close(context.supported(3), log_det(estimate * math.sqrt(snr / 10**0.3)) / math.log(2))
    run, estimate, context = asked(MIMO | {"blind_scheme": "alamouti"}, lanes=64)
    margins = np.arange(64) / 8
    energies = (abs(estimate) ** 2).sum((1, 2))
    close(context.supported(margins), bits(run.link.power / 2 * energies, margins))


@pytest.mark.parametrize("delay", [0, 1])
def test_the_quality_mixes_blind_and_beamformed_symbols(delay):
    keys = SISO | PILOTS | {"tx_antennas": 2, "feedback": "gain", "delay": delay}
    run, estimate, context = asked(keys, beta=delay / 4)
    power = run.link.power
    snrs = (abs(estimate) ** 2).sum((1, 2)) * power / (1 + power / (1 + power))
    close(context.supported(0), delay / 4 * bits(snrs / 2) + (1 - delay / 4) * bits(snrs))


def log2_det(run, estimate, precoder, noise=None):
    noise = run.noise(precoder).mean() if noise is None else noise
    return log_det(estimate @ precoder / np.sqrt(noise)) / math.log(2)


def test_the_quality_has_each_receive_modes_own_noise():
    keys = {"rx_covariance": [[1, 0.9j], [-0.9j, 1]], "correlation": 0.5}
    run, estimate, context = asked(MIMO | PILOTS | keys)
    precoder = blind(run)[0]
    noises = [[1 + (abs(row.error_roots[0] @ precoder) ** 2).sum()] for row in run.plan.rows]
    in_modes = run.plan.fading.rx_modes.conj().T @ estimate
    close(context.supported(1), log2_det(run, in_modes, precoder, np.multiply(noises, 10**0.1)))


@pytest.mark.parametrize("block_length", [4, 6])
def test_the_quality_of_a_moving_channel_has_its_mean_noise(block_length):
    keys = {"fading": "jakes", "doppler": 0.03, "block_length": block_length}
    run, estimate, context = asked(MIMO | PILOTS | keys)
    close(context.supported(0), log2_det(run, estimate, blind(run)[0]))


@pytest.mark.parametrize("delay", [2, 3])
def test_the_quality_counts_on_a_policys_last_answer_after_alamoutis_pairs(delay):
    keys = SWITCHING | {"delay": delay, "delay_jitter": 0, "blind_scheme": "alamouti"}
    run, estimate, context = asked(keys)
    power = run.link.power
    pairs = bits(power / 2 * (abs(estimate) ** 2).sum((1, 2)))
    lone, beam = (log2_det(run, estimate, f * math.sqrt(power)) for f in (np.eye(2, 1), BEAM))
    close(context.supported(0), (2 * pairs + (delay - 2) * lone + (6 - delay) * beam) / 6)


def supported_rates(keys, blocks):
    """For each block with a quality report: the rates, and the SNRs of the reported beam."""
    rates, snrs = [], []

    def policy(estimate, context):
        rates.append(context.supported(0))
        snrs.append((abs(estimate) ** 2).sum((1, 2)) * context.link.power)
        return 1

    keys = SISO | {"tx_antennas": 2, "feedback": "gain", "rate_policy": policy, "warmup": 0} | keys
    link = Watched(keys, blocks).link
    later = schedule.adaptive_share_to_come(link, 0, 6, 0)
    snrs = np.array(snrs)
    return np.array(rates), bits(snrs), (1 - later) * bits(snrs / 2) + later * bits(snrs)


def test_the_newest_quality_report_brings_the_beam_that_is_expected():
    rates, _, after_a_blind_start = supported_rates({"delay": 1, "delay_jitter": 8}, 12)
    close(rates, after_a_blind_start)


def outlooks(keys, blocks, **options):
    """A run, and the quality that sized each packet, by user and block."""
    qualities, usual = {}, Outlook.quality

    def note(outlook, block, *given):
        qualities[outlook._bundle.user, block] = quality = usual(outlook, block, *given)
        return quality

    with mock.patch.object(Outlook, "quality", note):
        return Watched(keys, blocks, **options), qualities


def test_the_quality_of_each_lane_follows_the_fate_of_its_own_report():
    keys = {"tx_antennas": 2, "feedback": "gain", "fading": "none", "feedback_loss": 0.3}
    run, qualities = outlooks(SISO | keys | {"delay_jitter": 1, "warmup": 16}, 12, by_lane=True)
    rates = [qualities[0, block].log_determinant(np.zeros(32)) for block in range(12)]
    snr = (abs(run.reported(0)[0]) ** 2).sum() * run.link.power
    later = schedule.adaptive_share_to_come(run.link, 0, 6, 0)
    rates, beamformed = np.array(rates), bits(snr)
    after_a_blind_start = (1 - later) * bits(snr / 2) + later * bits(snr)
    is_blind = ~np.isclose(rates, beamformed)
    close(rates[is_blind], after_a_blind_start)
    assert (is_blind.any(1) & ~is_blind.all(1)).any()


def test_the_beam_to_come_is_a_codeword_if_the_reports_are():
    keys = {"tx_antennas": 2, "feedback": "gain", "feedback_codebook": "antenna", "delay": 3}
    run, estimate, context = asked(SISO | keys)
    snrs = run.link.power * abs(estimate[:, 0]) ** 2
    close(context.supported(0), (bits(snrs.mean(1)) + bits(snrs.max(1))) / 2)
    run = Watched(SISO | keys, 1)
    snrs = run.link.power * abs(run.reported(0)[:, 0]) ** 2
    outage = 3 * (bits(snrs.mean(1)) + bits(snrs.max(1))) < run.sums["payload_rate"][0]
    close(run.sums["bler"][0], outage)


def test_a_block_that_begins_with_its_beam_is_sized_for_that_beam():
    rates = {}

    def policy(estimate, context):
        rates[context.history[0].block + context.age_blocks] = estimate[:, 0], context.supported(0)
        return 1

    keys = {"tx_antennas": 2, "feedback": "gain", "delay_jitter": 1, "warmup": 0}
    run = Watched(SISO | keys | {"rate_policy": policy}, 16)
    for block in rates.keys() - run.times("blind").keys():
        (stale, supported), fresh = rates[block], run.reported(block)[:, 0]
        gains = abs(np.vecdot(fresh, stale)) ** 2 / np.vecdot(fresh, fresh).real
        close(supported, bits(run.link.power * gains))


def test_a_policys_answer_to_another_report_does_not_size_a_packet():
    keys = {"delay": 1, "delay_jitter": 8}

    def matched(report, context):
        return report.conj().mT / np.linalg.norm(report, axis=(1, 2), keepdims=True)

    rates, _, after_a_blind_start = supported_rates(keys | {"policy": matched}, 12)
    close(rates, after_a_blind_start)


@pytest.mark.parametrize("period", [1, 2])
def test_a_fixed_mcs_counts_on_the_streams_of_a_policys_last_answer(period):
    keys = {"tx_antennas": 2, "rx_antennas": 2, "feedback": "gain", "delay": 50, "mcs": 9}
    keys |= {"policy": lambda *_: BEAM, "harq_processes": 2, "warmup": 2, "feedback_period": period}
    size = payload_bits(150, MCS_TABLES[1][9])
    close(Watched(LDPC | keys, 1).sums["payload_rate"][0], size)


def test_alamoutis_code_leaves_the_quality_of_a_reported_precoder_alone():
    keys = {"feedback": "gain", "blind_scheme": "alamouti", "policy": lambda *_: np.eye(2)}
    run, estimate, context = asked(MIMO | keys)
    close(context.supported(0), log2_det(run, estimate, blind(run)[0]))


def test_a_prediction_for_several_antennas_scales_the_newest_of_the_reports():
    keys = {"fading": "gauss-markov", "block_correlation": 0.9, "stale_reports": "predict"}
    run, estimate, context = asked(MIMO | keys | {"delay": 6, "report_history": 1})
    close(context.supported(0), log2_det(run, 0.9 * estimate, blind(run)[0]))


@pytest.mark.parametrize("history", [0, 1])
def test_the_quality_is_that_of_the_wiener_prediction(history):
    keys = {"fading": "gauss-markov", "block_correlation": 0.9, "stale_reports": "predict"}
    run, _, context = asked(SISO | PILOTS | keys | {"delay": 7, "report_history": history})
    power, ages = run.link.power, np.arange(2, 3 + history)
    error = 1 / (1 + 2 * power)
    between = 0.9 ** abs(ages - ages[:, None]) + np.eye(len(ages)) / (2 * power)
    observed = np.array([seen.estimate[:, 0, 0] for seen in context.history]) / (1 - error)
    predicted = np.linalg.solve(between, 0.9**ages) @ observed
    close(context.supported(0), bits(abs(predicted) ** 2 * power / (1 + power * error)))


USERS = SISO | {"users": 2, "tx_antennas": 3, "feedback": "gain", "user_gain_db": [0, 4]}


@pytest.mark.parametrize("keys", [{"delay": 2}, {"delay_jitter": 2, "feedback_loss": 0.3}], ids=str)
def test_a_user_whose_report_is_awaited_counts_on_its_last_beam(keys):
    beams = np.eye(3, 2) / math.sqrt(2)
    run, qualities = outlooks(USERS | keys | {"policy": lambda *_: beams, "warmup": 0}, 12)
    last = [0, 0]
    for burst in bursts(run, 0, lambda _: beams):
        later = schedule.adaptive_share_to_come(run.link, burst.block, 6, 0)
        for user, report in enumerate(burst.reports):
            if report is not None:
                heard = burst.heard[user]
                last[user] = bits(abs(heard.gain[0]) ** 2 / heard.noise[0])
            is_blind_turn = not burst.heard and burst.block % 2 == user
            if burst.symbols.start == 0 and not is_blind_turn:
                quality = qualities[user, burst.block]
                share = later if report is None else 1
                close(quality.log_determinant(np.zeros(32))[0], share * last[user])
                close(quality.streams, 1 if burst.heard else later)


def waiting_packets(run, lane, user, bits):
    """One HARQ process that is answered at once. Counts what happens in the measured blocks."""
    sums, began, rounds, carried = Counter(), 0, 0, 0
    for burst in bursts(run, lane):
        if burst.beams is None or not burst.beams[:, user].any():
            continue
        heard, counts = burst.heard[user], 0 <= burst.block < run.blocks
        if not rounds:
            began, carried = burst.block, 0
        rounds, carried = (
            rounds + 1,
            carried + np.log2(1 + abs(heard.gain) ** 2 / heard.noise).sum(),
        )
        arrives = carried >= bits
        sums.update(sent=counts, new=counts and rounds == 1, arrived=counts and arrives)
        sums["failed"] += counts and rounds == 1 and not arrives
        sums["blocks"] += counts * arrives * (burst.block - began + 1)
        if arrives or rounds == run.link.harq_rounds:
            rounds = 0
    return sums


@pytest.mark.parametrize("selection", ["greedy", "fair"])
def test_a_packet_waits_until_its_user_is_selected_again(selection):
    keys = {"precoding": "zf", "selection": selection, "tx_antennas": 2, "users": 3}
    keys |= {"block_length": 8, "snr_db": 12, "user_gain_db": [2, -6, 5]}
    keys |= {"fairness_window": 2} if selection == "fair" else {}
    run = Watched(USERS | keys | {"data_rate": 5, "harq_rounds": 2}, 8)
    bits, waited = 5 * run.plan.data_length, False
    for lane in range(4):
        by_user = [waiting_packets(run, lane, user, bits) for user in range(3)]
        total = sum(by_user, Counter())
        close(run.sums["user_goodput"][0, :, lane], [own["arrived"] * bits for own in by_user])
        close(run.sums["user_goodput"][1, :, lane], 8 * 8)
        close(run.sums["bler"][:, lane], [total["failed"], total["new"]])
        close(run.sums["transmissions"][:, lane], [total["sent"], total["new"]])
        close(run.sums["latency"][:, lane], [8 * total["blocks"], total["arrived"]])
        waited |= total["blocks"] > 2 * total["arrived"]
    assert waited or selection == "greedy"
    for user in range(3):
        turns = [burst.block for burst in bursts(run, 0) if burst.beams[:, user].any()]
        assert list(run.times("packet", "retransmission", user=user)) == turns


def test_the_outer_loop_stands_still_while_its_user_waits():
    keys = {"feedback": "none", "delay": 6, "target_bler": 0.25, "outer_loop_step_db": 4}
    measured, stderr = Watched(USERS | keys, 12).mean("bler")
    assert_within_errors(measured, 0.25, stderr)


def test_a_packet_that_waits_very_long_counts_as_the_longest_latency():
    plan = Watched(USERS | {"feedback": "none", "data_rate": 1, "harq_rounds": 2}, 1).plan
    ledger, one = Ledger(plan, 1, range(1000), lambda *_: None), np.ones(1, int)
    ledger.enter(Packet(999, 0, one, one, one, one, True, one, 1, 0, 1), one > 0, one < 0)
    assert np.flatnonzero(ledger.latencies).tolist() == [32 * 2 + 1]


def gmi(true, believed, noise):
    """In bits, of G and Ghat [..., symbol, row, stream] and the real noise, all over s."""
    gains, modes = np.linalg.eigh(believed @ believed.conj().mT)
    received = (abs(modes.conj().mT @ true) ** 2).sum(-1) + np.vecdot(
        abs(modes.mT) ** 2, noise[..., None, :]
    )
    residual = (abs(true - believed) ** 2).sum((-3, -2, -1)) + noise.sum((-2, -1))
    scales = np.geomspace(1e-2, 10, 150).reshape(-1, *[1] * gains.ndim)
    terms = np.log1p(scales * gains) + scales * received / (1 + scales * gains)
    return (terms.sum((-2, -1)) - scales[..., 0, 0] * residual).max(0) / math.log(2)


def test_chase_combining_of_a_mismatched_receiver_has_the_gmi_of_the_stacked_rounds():
    keys = {"estimator": "ls", "data_rate": 1.5, "harq_rounds": 2, "harq_combining": "chase"}
    run = Watched(MIMO | PILOTS | keys | {"snr_db": 2})
    noise = run.noise(blind(run))[0]

    @functools.cache
    def carried(*blocks):
        true, believed = (
            np.concatenate([view(b)[:, :1] for b in blocks], 2) @ blind(run)[0] / math.sqrt(noise)
            for view in (run.channel, run.estimate)
        )
        return 4 * gmi(true, believed, np.full(true.shape[:3], 1 / noise))

    assert_protocol(run, fixed_rate(run), lambda lane, blocks, bits: carried(*blocks)[lane] >= bits)


def test_chase_combining_under_reciprocity_meets_the_real_interference():
    keys = {"feedback": "reciprocal", "precoding": "mrt", "data_rate": 1.2}
    run = Watched(USERS | PILOTS | keys | {"harq_rounds": 2, "harq_combining": "chase"})
    for lane in range(6):
        heard = {burst.block: burst.heard[1] for burst in bursts(run, lane)}

        def decodes(blocks, bits, heard=heard):
            true, gain, noise, interference = map(
                np.array, zip(*map(heard.get, blocks), strict=True)
            )
            rows = [(g.T / np.sqrt(noise.T))[..., None] for g in (true[..., 1], gain)]
            return gmi(*rows, ((1 + interference) / noise).T) >= bits

        _, expected = ratios(run, follow(run, fixed_rate(run), decodes, 1), 1)
        close(run.sums["user_goodput"][:, 1, lane], expected["goodput"])


@pytest.mark.parametrize(("excess", "is_lost"), [(0.9e-6, 0), (1.1e-6, 1)])
def test_a_rate_within_a_millionth_of_the_capacity_ties(excess, is_lost):
    run = Watched(AWGN | {"snr_db": 0, "data_rate": 1 + excess}, 1)
    assert run.mean("bler")[0] == is_lost


@pytest.mark.parametrize(("units", "gain", "is_lost"), [(1.7, 1, 0), (2.3, 1, 1), (0.1, 0, 1)])
def test_a_deep_fade_ties_within_the_rounding_of_its_logarithm(units, gain, is_lost):
    rounding = 2.0**-52
    nats = 8 * gain * rounding + units * rounding
    amplitude = math.sqrt(8 * gain * rounding)
    keys = {"snr_db": 0, "data_rate": nats / math.log(2)}
    run = Watched(AWGN | keys, 1, script=lambda block, lanes: np.full(lanes, amplitude))
    assert run.mean("bler")[0] == is_lost


RANDOM = AWGN | {"code": "random", "snr_db": 0}
CHASE = {"harq_rounds": 2, "harq_combining": "chase"}
# Some blocks begin with three blind streams, and some have one beam throughout.
FEWER_STREAMS = {"tx_antennas": 3, "feedback": "gain", "delay_jitter": 1, "max_streams": 1}


def chance_of_loss(nats, size):
    """The dependence-testing bound."""
    return np.exp(-np.maximum(nats - math.log(2**size - 1), 0))


@pytest.mark.parametrize(
    "keys",
    [
        {"data_rate": 1},
        {"data_rate": 0.1, "snr_db": -10},
        {"data_rate": 1, "feedback": "gain", "delay": 3},
    ],
    ids=str,
)
def test_the_random_code_fails_as_its_blocks_density_says(keys):
    run = Watched(RANDOM | keys, 1, 4096)
    chances, lost = chance_of_loss(run.sums["rate"][0], 6 * keys["data_rate"]), run.sums["bler"][0]
    assert lost[chances == 1].all()
    assert_mean(lost - chances, 0)


def test_the_random_code_adds_up_the_densities_that_a_trace_keeps_by_symbol():
    assert Watched(RANDOM | {"data_rate": 5, "snr_db": 40}, 1, traced=True).mean("bler")[0] == 0


@pytest.mark.parametrize("combining", ["incremental", "chase"])
def test_the_random_code_gathers_its_rounds(combining):
    x, noise = normals(np.random.default_rng(0), 2, 2, 10_000, 6)

    def density(x, noise, snr=1):
        return (np.log1p(snr) + abs(snr**0.5 * x + noise) ** 2 / (1 + snr) - abs(noise) ** 2).sum(1)

    first = density(x[0], noise[0])
    both = first + density(x[1], noise[1])
    if combining == "chase":  # Two looks at one symbol are one at twice the power.
        both = density(x[0], noise.sum(0) / math.sqrt(2), 2)
    lost = chance_of_loss(np.maximum(first, both), 9)
    run = Watched(
        RANDOM | {"data_rate": 1.5, "harq_rounds": 2, "harq_combining": combining}, 8, 1024
    )
    measured, stderr = run.mean("residual_bler")
    assert_within_errors(measured, lost.mean(), stderr, lost.std() / 100)


@pytest.mark.parametrize("keys", [{"harq_rounds": 2}, CHASE, CHASE | FEWER_STREAMS], ids=str)
def test_a_round_without_signal_rescues_no_packet_of_the_random_code(keys):
    keys = keys | {"code": "random", "data_rate": 1.5}
    run = Watched(SISO | keys, 1, 256, script=lambda block, lanes: np.full(lanes, block <= 0))
    close(run.sums["residual_bler"], run.sums["bler"])


@pytest.mark.parametrize(
    "keys",
    [
        SWITCHING | PILOTS | {"data_rate": 3.6, "delay_jitter": 0, "delay": 2, "rx_antennas": 6},
        USERS | PILOTS | {"precoding": "mrt", "feedback": "reciprocal", "data_rate": 0.8},
        MIMO | PILOTS | {"data_rate": 3.2, "rx_antennas": 6, "rx_correlation": 0.1},
    ],
    ids=["switching", "users", "receive modes"],
)
def test_chase_combining_leaves_the_first_round_of_the_random_code_alone(keys):
    (chase, stderr), (plain, other) = (
        Watched(keys | {"code": "random"} | harq, 4, 512).mean("bler") for harq in (CHASE, {})
    )
    assert_within_errors(chase, plain, stderr, other)


def qpsk_bits(run, snrs, shares=1):
    """By lane, for SNRs [lane, stream]."""
    return support_of(run.plan).packet_bits(np.asarray(snrs), shares)


def test_the_random_code_is_sized_for_its_constellation():
    keys = {"code": "random", "modulation": "qpsk", "fading": "none", "rate_margin_db": 3}
    run = Watched(MIMO | keys, 1, 64, script=ramp(-10, 20))
    snrs = abs(run.reported(0).diagonal(0, 1, 2)) ** 2 * run.link.power / 2 / 10**0.3
    close(run.sums["payload_rate"][0], qpsk_bits(run, snrs))
    close(Watched(MIMO | keys | {"data_rate": 5}, 1).sums["payload_rate"][0], 30)
    close(Watched(MIMO | keys | {"feedback_loss": 1}, 1).sums["payload_rate"][0], 0)


def test_a_constellations_parts_count_by_their_shares():
    keys = {"code": "random", "modulation": "qpsk", "tx_antennas": 2, "feedback": "gain"}
    run, estimate, context = asked(SISO | PILOTS | keys | {"delay": 1, "blind_scheme": "alamouti"})
    power, gains = run.link.power, abs(estimate[:, 0]) ** 2
    snrs = np.array([gains[:, 0], gains.sum(1)]) * power / (1 + power / (1 + power)) / 100
    close(context.supported(20), qpsk_bits(run, snrs.T, [0.25, 0.75]) / 4)


def test_a_constellations_silent_streams_carry_nothing():
    keys = {"code": "random", "modulation": "qpsk", "feedback": "gain", "delay": 3, "snr_db": -1}
    run, _, context = asked(MIMO | keys | {"fading": "none", "channel": np.diag([1, 1e-5])})
    close(context.supported(0), qpsk_bits(run, [[10**-0.1 / 2, 10**-0.1]], 0.5)[0] / 6)


def test_the_random_code_is_sized_by_the_log_determinant_for_gaussian_inputs():
    run = Watched(SISO | {"code": "random"}, 1)
    close(run.sums["payload_rate"][0], [adaptive_rate(run)(n, 0, 0) for n in range(run.lanes)])


LDPC = AWGN | {"code": "nr-ldpc", "block_length": 100, "snr_db": 40, "warmup": 0}


def test_a_retransmission_keeps_its_mcs():
    """The two MCS have different base graphs, and a round without signal teaches nothing."""
    chosen = {}

    def alternating(estimate, context):
        block = context.history[0].block + context.age_blocks
        chosen[block] = np.where((np.arange(len(estimate)) + block) % 2, 27, 2)
        return chosen[block]

    keys = LDPC | {"rate_policy": alternating, "harq_rounds": 2, "harq_combining": "chase"}
    run = Watched(keys, script=deep_fades)
    packets = assert_protocol(
        run,
        lambda lane, block, _: payload_bits(100, MCS_TABLES[1][chosen[block][lane]]),
        lambda lane, blocks, _: deep_fades(blocks[-1], run.lanes)[lane],
    )
    for index in (2, 27):
        firsts = ([p.blocks[0] for p in own if 0 <= p.blocks[0] < 4] for own in packets)
        counts = [sum(chosen[b][lane] == index for b in own) for lane, own in enumerate(firsts)]
        close(run.sums["mcs_share"][0, index], counts)


def ldpc_sizes(run):
    """By lane, of the one packet that is counted: its MCS or -1, and the bits delivered."""
    shares = run.sums["mcs_share"][0]
    assert len(shares) == 29
    return np.where(shares.any(0), shares.argmax(0), -1), run.sums["goodput"][0]


def ramp(low_db, high_db):
    return lambda block, lanes: 10 ** (np.linspace(low_db, high_db, lanes) / 20)


def best_mcs(run, symbols, carried):
    """`carried(order)` is the mean information of a symbol."""
    table, offers = run.plan.code.table, run.plan.code.menu(symbols)
    supported = [i for i, mcs in enumerate(table) if carried(mcs.order) >= offers.needs[i]]
    return max(supported, key=lambda i: offers.payloads[i], default=offers.fallback)


@pytest.mark.parametrize("detector", ["lmmse", "zf"])
def test_the_mcs_is_the_largest_that_the_detectors_sinrs_support(detector):
    keys = {"tx_antennas": 2, "rx_antennas": 2, "fading": "block", "detector": detector}
    run = Watched(LDPC | keys | {"block_length": 40, "rate_margin_db": 2}, 1, script=ramp(-45, -5))
    channels = run.reported(0) * math.sqrt(10**3.8 / 2)
    lmmse = detector == "lmmse"
    errors = np.linalg.inv(channels.conj().mT @ channels + lmmse * np.eye(2))
    sinrs = 1 / errors.diagonal(0, 1, 2).real - lmmse
    expected = [best_mcs(run, 80, lambda m, own=own: information(m, own).mean()) for own in sinrs]
    close(ldpc_sizes(run)[0], expected)
    sizes = [payload_bits(80, MCS_TABLES[1][index]) for index in expected]
    assert np.mean(ldpc_sizes(run)[1] == sizes) > 0.6
    close(ldpc_sizes(run)[1], sizes * (1 - run.sums["bler"][0]))


@pytest.mark.parametrize(("blind_scheme", "symbols"), [("multiplexing", 50), ("alamouti", 40)])
def test_a_packet_counts_on_the_streams_that_a_blind_start_still_gets(blind_scheme, symbols):
    """A quarter of the symbols is blind. Water-filling then leaves the weak mode out."""
    keys = {"tx_antennas": 2, "rx_antennas": 2, "channel": np.diag([1, 1e-4]), "delay": 10}
    keys = LDPC | keys | {"feedback": "gain", "block_length": 40, "blind_scheme": blind_scheme}
    run = Watched(keys, 1, script=ramp(-45, -15), beta=0.25)
    snrs = abs(run.reported(0)[:, 0, 0]) ** 2 * 10**4

    def carried(snr):
        return lambda m: (10 * information(m, snr / 2) + 30 * information(m, snr)) / symbols

    close(ldpc_sizes(run)[0], [best_mcs(run, symbols, carried(snr)) for snr in snrs])
    fixed = Watched(keys | {"mcs": 20}, 1, beta=0.25)
    close(fixed.sums["payload_rate"][0], payload_bits(symbols, MCS_TABLES[1][20]))


def test_a_fixed_mcs_counts_on_the_mean_number_of_streams():
    keys = {"tx_antennas": 3, "rx_antennas": 3, "fading": "block", "feedback": "gain", "delay": 1}
    run = Watched(LDPC | keys | {"mcs": 9, "snr_db": 5}, 1, 1024, beta=0.01)
    gains = np.linalg.svd(run.reported(0), compute_uv=False) ** 2
    streams = np.mean([np.count_nonzero(waterfill(own, run.link.power)) for own in gains[:300]])
    assert run.mean("payload_rate")[0] == pytest.approx(streams * 2 * 679 / 1024, rel=0.08)


@pytest.mark.parametrize(
    "powers", [(0.2, 0.5, 0.3), (0.4, 0.2, 0.39999), (0.4, 0.2, 0.39994), (0.6, 0, 0.4)], ids=str
)
def test_a_packet_leaves_out_weak_streams_that_cost_more_than_they_carry(powers):
    precoder = np.linalg.qr(normals(np.random.default_rng(0), 3, 3))[0] * np.sqrt(powers)
    precoder /= np.linalg.norm(precoder)
    keys = {"tx_antennas": 3, "rx_antennas": 2, "fading": "block", "feedback": "gain"}
    keys |= {"policy": lambda *_: precoder, "block_length": 40, "rate_margin_db": 4}
    run = Watched(LDPC | keys | {"snr_db": 4}, 1, 64, script=ramp(11, 31))
    levels = sorted({round(power, 4) for power in powers if power})

    def offer(channel, level):
        channel = channel[:, np.round(powers, 4) >= level]
        errors = np.linalg.inv(channel.conj().T @ channel + np.eye(len(channel.T)))
        sinrs = 1 / errors.diagonal().real - 1
        index = best_mcs(run, 40 * len(sinrs), lambda m: information(m, sinrs).mean())
        return payload_bits(40 * len(sinrs), MCS_TABLES[1][index])

    sizes = [max(offer(own, level) for level in levels) for own in run.reported(0) @ precoder]
    close(run.sums["payload_rate"][0], sizes)
    assert run.mean("bler")[0] < 0.05


def test_the_useless_streams_among_very_many_are_left_out():
    keys = {"tx_antennas": 40, "rx_antennas": 40, "channel": np.diag([1] * 33 + [1e-4] * 7)}
    keys |= {"feedback": "gain", "policy": lambda *_: np.diag(np.linspace(1, 0.9, 40))}
    run = Watched(LDPC | keys | {"block_length": 4, "snr_db": 60}, 1)
    offers = run.plan.code.menu(33 * 4)
    close(run.sums["payload_rate"][0], offers.payloads[offers.needs < np.inf].max())


def test_a_weak_stream_is_left_out_after_a_blind_start_too():
    keys = {"tx_antennas": 2, "rx_antennas": 2, "channel": np.diag([1, 1e-4]), "delay": 10}
    keys |= {"feedback": "gain", "block_length": 40, "blind_scheme": "alamouti", "warmup": 1}
    run = Watched(LDPC | keys | {"policy": lambda *_: np.diag([0.8, 0.6])}, 1)
    offers = run.plan.code.menu(40)
    close(run.sums["goodput"][0], offers.payloads[offers.needs < np.inf].max())


@pytest.mark.parametrize(
    ("keys", "size"),
    [({}, 0), ({"block_length": 21}, 0), ({"harq_rounds": 2}, 24), (CHASE, 0)],
    ids=str,
)
def test_a_packet_that_outgrows_the_streams_is_sent_only_if_its_rounds_can_hold_it(keys, size):
    """40 bits with the CRC, in the 28 coded bits of the one stream that has power."""
    wide = {"tx_antennas": 2, "rx_antennas": 2, "channel": np.ones((2, 2)), "feedback": "gain"}
    run = Watched(LDPC | wide | {"block_length": 14, "mcs": 0} | keys, 1)
    close(run.sums["payload_rate"][0], size)


def levels(chances, snrs_db):
    """The first lane's SNR is one of these in each block. The other lanes have no signal."""
    drawn = np.random.default_rng(0).choice(snrs_db, 1000, p=chances)
    return lambda block, lanes: np.eye(1, lanes)[0] * 10 ** ((drawn[block] - 40) / 20)


@pytest.mark.parametrize("chances", [(0.5, 0.2, 0.3), (0.3, 0.2, 0.5)], ids=str)
@pytest.mark.parametrize("code", ["nr-ldpc", "random"])
def test_the_outer_loop_stops_winding_at_the_lowest_and_the_highest_rate(chances, code):
    keys = {"target_bler": 0.4, "outer_loop_step_db": 0.8, "harq_rounds": 2, "delay": 30}
    keys |= {"code": code, "block_length": 30, "modulation": "qpsk"}
    run = Watched(LDPC | keys, 6, script=levels(chances, [-40, 10, 90]))
    top, at_floor = 0.999 * (60 - math.log2(61)), [False]
    if code == "nr-ldpc":
        offers = run.plan.code.menu(30)
        top = offers.payloads[np.isfinite(offers.needs)].max()

    def size(block, margin_db):
        snr = abs(run.reported(block - 1)[0, 0]) ** 2 * 10 ** (4 - margin_db / 10)
        if code == "random":
            return qpsk_bits(run, [snr])[0]
        index = best_mcs(run, 30, functools.cache(lambda m: information(m, snr[0])))
        at_floor.append(index == offers.fallback)
        return offers.payloads[index]

    def limit(bits):
        return -1 if at_floor[-1] else int(bits >= top)

    acknowledged = run.times("ack")
    packets = follow(run, size, lambda blocks, _: blocks[-1] in acknowledged, limit=limit)
    close(run.sums["margin_db"][:, 0], ratios(run, packets)[1]["margin_db"])


def test_the_outer_loop_remembers_the_limits_of_some_64_packets():
    """No signal, then a strong one for a time that depends on the lane, and then none again."""

    def signal(block, lanes):
        return (block > -170) & (block < -130 + 3 * np.arange(lanes))

    keys = {"target_bler": 0.4, "outer_loop_step_db": 0.35, "block_length": 30, "snr_db": 70}
    run = Watched(LDPC | keys, 1, script=signal)
    offers = run.plan.code.menu(30)
    lowest, top = offers.payloads[offers.fallback], offers.payloads[offers.needs < np.inf].max()
    for lane in range(12):
        has_signal = {block: signal(block, 12)[lane] for block in run.times("packet")}
        packets = follow(
            run,
            lambda block, _, has=has_signal: top if has[block] else lowest,
            lambda blocks, _, has=has_signal: has[blocks[-1]],
            limit=lambda bits: 1 if bits == top else -1,
        )
        close(run.sums["margin_db"][:, lane], ratios(run, packets)[1]["margin_db"])


def test_a_lane_without_packets_lowers_its_margin():
    keys = {"feedback": "gain", "target_bler": 0.5, "outer_loop_step_db": 3, "block_length": 30}
    run = Watched(LDPC | keys, 1, script=lambda block, lanes: np.full(lanes, block >= 0))
    assert run.mean("margin_db")[0] == -60


@pytest.mark.parametrize(("detector", "lost"), [("lmmse", 0), ("zf", 1)])
def test_packets_pass_the_links_detector(detector, lost):
    """The SINR is about 0 dB after LMMSE, and -16 dB after zero forcing."""
    keys = {"tx_antennas": 2, "rx_antennas": 2, "channel": [[1, 0.95], [0.95, 1]], "snr_db": 10}
    assert Watched(LDPC | keys | {"mcs": 0, "detector": detector}, 1).mean("bler")[0] == lost


def test_a_packet_fills_the_streams_that_have_power():
    def streams(block, lanes):
        return (np.arange(lanes)[:, None, None] + block) % 3 > np.arange(2)

    keys = {"tx_antennas": 2, "rx_antennas": 2, "feedback": "gain", "mcs": 5, "harq_processes": 1}
    keys |= {"harq_rounds": 2}
    keys["policy"] = lambda report, context: [[1, 1], [1, -1]] @ (np.eye(2) * (abs(report) > 0))
    sizes = [0, *(payload_bits(100 * n, MCS_TABLES[1][5]) for n in (1, 2))]
    indices, delivered = ldpc_sizes(Watched(LDPC | keys, 1, 64, script=streams))
    close(delivered, np.resize(sizes, 64))
    close(indices, np.resize([-1, 5, 5], 64))


def test_without_a_quality_report_the_mcs_is_the_lowest():
    close(ldpc_sizes(Watched(LDPC | {"feedback_loss": 1}, 1))[0], 0)


def test_each_users_mcs_is_that_of_its_sinr():
    keys = {"code": "nr-ldpc", "block_length": 50, "snr_db": 15, "precoding": "zf"}
    run = Watched(USERS | keys, 1, 128)
    sinrs = [abs(heard.gain[0]) ** 2 / heard.noise[0] for heard in next(bursts(run, -1)).heard]
    indices = [best_mcs(run, 50, lambda m, own=own: information(m, own)) for own in sinrs]
    close(run.sums["payload_rate"][0, -1], run.plan.code.menu(50).payloads[indices].sum())


def test_each_users_ldpc_packet_fills_its_one_stream():
    keys = {"code": "nr-ldpc", "mcs": 3, "block_length": 50, "snr_db": 50, "precoding": "zf"}
    close(Watched(USERS | keys, 1).sums["goodput"][0], 2 * payload_bits(50, MCS_TABLES[1][3]))


@pytest.mark.parametrize(
    ("keys", "lost"), [({}, 0), ({"delay": 100}, 0), ({"harq_combining": "chase"}, 1)], ids=str
)
def test_new_redundancy_decodes_where_twice_the_energy_does_not(keys, lost):
    """MCS 27 carries 5.3 bits in a symbol. Chase combining has 3 dB more, and so 5 bits."""
    run = Watched(LDPC | keys | {"mcs": 27, "snr_db": 12, "harq_rounds": 2})
    assert (run.mean("bler")[0], run.mean("residual_bler")[0]) == (1, lost)


@pytest.mark.parametrize("answer", [29, 2.5, np.arange(32)[::-1]], ids=["high", "half", "some"])
def test_a_rate_policy_must_give_an_mcs(answer):
    with pytest.raises(InputError, match=f"from 0 to 28.*{np.ravel(answer)[0]}"):
        asked(LDPC, answer)
    close(ldpc_sizes(asked(LDPC, 28, blocks=1)[0])[0], 28)


def test_ldpc_refuses_a_policys_streams_that_zero_forcing_cannot_separate():
    keys = {"tx_antennas": 2, "feedback": "gain", "detector": "zf", "max_streams": 1, "mcs": 5}
    with pytest.raises(InputError, match="separates at most"):
        Watched(LDPC | keys | {"policy": lambda *_: np.eye(2)})


@pytest.mark.parametrize(
    "keys",
    [
        {"data_rate": 1.5, "harq_rounds": 3, "harq_processes": 2, "delay": 8},
        {"target_bler": 0.3, "outer_loop_step_db": 3, "delay": 6, "harq_rounds": 2},
        {"stale_reports": "predict", "report_history": 2, "fading": "jakes", "doppler": 0.01},
        {"tx_antennas": 2, "feedback": "gain", "delay": 2, "rate_margin_db": 1},
        {"tx_antennas": 2, "feedback": "gain", "delay": 3, "blind_scheme": "alamouti"},
        MIMO | {"feedback": "gain", "delay": 4, "blind_scheme": "alamouti", "feedback_loss": 0.5},
    ],
    ids=str,
)
def test_each_lane_loses_its_own_messages(keys):
    names = "goodput payload_rate bler residual_bler transmissions latency idle_share"
    assert_lanes_follow_their_own_fates(SISO | {"feedback_loss": 0.4} | keys, names)


@pytest.mark.parametrize(
    ("rx", "tx", "adapts", "units", "is_lost"),
    [
        (2, 3, True, 6.6, 0),
        (2, 3, True, 7.4, 1),
        (2, 1, True, 2, 0),
        (1, 3, True, 2, 1),
        (2, 3, False, 2, 1),
    ],
)
def test_a_silent_receive_antenna_holds_the_rounding_of_the_strong_one(
    rx, tx, adapts, units, is_lost
):
    """For a rate that follows the channel, the slack is 2 eps (1 + rx tx P) in each symbol."""
    rate, amplitude = (2.0**-46 + units * 2.0**-51) / math.log(2), math.sqrt(2.0**-46 / rx)
    keys = {"rx_antennas": rx, "tx_antennas": tx, "channel": np.ones((rx, tx)), "snr_db": 0}
    keys |= {"rate_policy": lambda *_: rate, "warmup": 0} if adapts else {"data_rate": rate}
    run = Watched(AWGN | keys, 1, script=lambda block, lanes: np.full(lanes, amplitude))
    assert run.mean("bler")[0] == is_lost


def test_a_silent_stream_is_never_among_the_strongest():
    powers = np.array([[[0.2, 0.5, 0.3], [0, 1, 0]]])
    assert _strongest(powers, 2).tolist() == [[[False, True, True], [False, True, False]]]


@pytest.mark.parametrize("combining", ["incremental", "chase"])
@pytest.mark.parametrize("stretch_work", [1, 2**27])
def test_a_packet_spans_the_grid(combining, stretch_work):
    keys = {"data_rate": 2, "harq_rounds": 2, "harq_combining": combining}
    with mock.patch.object(path, "STRETCH_WORK", stretch_work):
        run = Watched(SISO | BAND | PILOTS | keys | {"fading": "jakes", "doppler": 0.03}, 2)

    @functools.cache
    def snrs(block):
        precoder = blind(run)
        by_tone = [
            abs(one.estimate(block)[..., 0, 0]) ** 2 / one.noise(precoder) for one in tones(run)
        ]
        return np.hstack(by_tone) * run.link.power

    for lane in range(run.lanes):

        def decodes(blocks, size, lane=lane):
            rounds = np.array([snrs(block)[lane] for block in blocks])
            return bits(rounds.sum(0) if combining == "chase" else rounds).sum() >= size

        _, expected = ratios(run, follow(run, lambda *_: 2 * 4 * 5, decodes))
        for name in ("goodput", "payload_rate"):
            close(run.sums[name][:, lane], np.multiply(expected[name], [1, 5]))
        close(run.sums["latency"][:, lane], expected["latency"])
    close(run.mean("throughput_mbps")[0], run.mean("goodput")[0] * 5 * 0.028)


def beam_snrs(run, block=0):
    """[lane, subcarrier], for one receive antenna and the beam of the subband's centre."""
    snrs = []
    for tone in tones(run):
        beam = tone.reported(block).conj().mT
        beam = beam * math.sqrt(run.link.power) / np.linalg.norm(beam, axis=1, keepdims=True)
        gains = abs(tone.quality(block) @ beam)[:, 0, 0] ** 2
        snrs.append(gains / tone.noise(beam[:, None]).mean(1))
    return np.transpose(snrs)


BEAMED = SISO | BAND | {"tx_antennas": 2, "feedback": "gain", "rate_margin_db": 0}


@pytest.mark.parametrize("keys", [PILOTS, PILOTS | {"fading": "jakes", "doppler": 0.03}], ids=str)
def test_the_quality_has_every_subcarrier_with_its_own_noise(keys):
    run = Watched(BEAMED | keys, 1)
    close(run.sums["payload_rate"][0], 4 * bits(beam_snrs(run)).sum(1))


def test_the_quality_of_alamoutis_code_over_the_band():
    run = Watched(MIMO | BAND | {"blind_scheme": "alamouti", "rate_margin_db": 0}, 1)
    energies = np.array([(abs(tone.quality(0)) ** 2).sum((1, 2)) for tone in tones(run)])
    close(run.sums["payload_rate"][0], 6 * bits(run.link.power / 2 * energies).sum(0))


def test_a_constellation_is_sized_for_the_whole_band():
    run = Watched(BEAMED | {"code": "random", "modulation": "qpsk"}, 1)
    close(run.sums["payload_rate"][0], qpsk_bits(run, beam_snrs(run), 1 / 5))


def test_the_mcs_is_that_of_the_mean_information_over_the_band():
    run = Watched(BEAMED | {"code": "nr-ldpc", "block_length": 20, "snr_db": 10}, 1)
    expected = [
        best_mcs(run, 100, lambda m, own=own: information(m, own).mean()) for own in beam_snrs(run)
    ]
    close(ldpc_sizes(run)[0], expected)
    assert run.mean("bler")[0] < 0.4


def test_a_fixed_mcs_counts_on_the_streams_of_each_subband():
    precoders = np.array([np.eye(2) / math.sqrt(2), np.diag([1, 0])])
    keys = {"tx_antennas": 2, "rx_antennas": 2, "feedback": "gain", "block_length": 20, "mcs": 9}
    run = Watched(LDPC | BAND | keys | {"policy": lambda report, _: 0 * report + precoders}, 1)
    close(run.sums["goodput"][0], payload_bits(20 * (2 * 3 + 2), MCS_TABLES[1][9]))


def test_the_mean_number_of_streams_is_that_over_the_band():
    keys = {"tx_antennas": 2, "rx_antennas": 2, "feedback": "gain", "delay": 1, "mcs": 9}
    keys |= {"channel": np.diag([1, 1e-4]), "block_length": 20, "subcarriers": 10}
    run = Watched(LDPC | BAND | keys, 1)
    close(run.sums["payload_rate"][0], payload_bits(10 * (2 + 19), MCS_TABLES[1][9]))


def test_chase_combining_of_the_random_code_keeps_a_symbol_for_each_element():
    keys = BEAMED | {"code": "random", "data_rate": 2.2}
    (chase, stderr), (plain, other) = (
        Watched(keys | harq, 2, 256).mean("bler") for harq in (CHASE, {})
    )
    assert_within_errors(chase, plain, stderr, other)


def test_a_user_whose_report_is_awaited_counts_on_the_last_beams_of_its_subbands():
    run, qualities = outlooks(USERS | BAND | {"delay": 2, "precoding": "mrt"}, 1)
    close(qualities[1, 0].log_determinant(np.zeros(32))[5], 4 / 6 * expected_bits(run, 5, -1, 1))


def test_long_packets_are_coded_a_few_lanes_at_a_time():
    keys = LDPC | {"mcs": 9, "harq_rounds": 2, "harq_combining": "chase"}
    with mock.patch("linksim.sim.packets.ldpc.BITS_AT_ONCE", 5000):
        run = Watched(keys, 2, script=deep_fades)
    size = payload_bits(100, MCS_TABLES[1][9])
    assert_protocol(run, lambda *_: size, lambda lane, blocks, _: deep_fades(blocks[-1], 32)[lane])


def test_one_subcarrier_of_a_part_may_stand_for_all():
    one, three = np.ones((1, 1, 1)), np.reshape([1, 0, 1], (1, 3, 1))
    quality = Quality([Part(np.array([share]), one) for share in (0.25, 0.75)])
    sinrs, shares = quality.weighted([5 * three, 2 * one], [one, one])
    close([sinrs[0], shares[0]], [[[5, 2], [0, 2], [5, 2]], [[1 / 12, 1 / 4]] * 3])
    _, shares = quality.weighted([one, one], [three, one])
    close(shares[0], [[1 / 12, 1 / 4], [0, 1 / 4], [1 / 12, 1 / 4]])


@pytest.mark.parametrize("ack_delay", [0, 7])
def test_acknowledgements_keep_their_own_delay(ack_delay):
    keys = {"delay": 13, "ack_delay": ack_delay, "harq_rounds": 2, "feedback_loss": 0.3}
    run = Watched(SISO | keys, 8)
    assert_protocol(run, adaptive_rate(run), capacity_code(run))


CQI = {"quality_report": "cqi", "rate_margin_db": 2}
# TS 38.214, table 5.2.2.1-2, in bits per symbol. Row 0 is out of range.
EFFICIENCIES = np.array(
    [0, 78, 120, 193, 308, 449, 602, 378, 490, 616, 466, 567, 666, 772, 873, 948]
)
EFFICIENCIES = EFFICIENCIES / 1024 * np.repeat([2, 4, 6], [7, 3, 6])
SOUNDED = PILOTS | {"pilots": "dedicated", "sounding_length": 2, "block_length": 10}
SOUNDED |= {"feedback_period": 2}  # Blocks of 6 and of 8 data symbols take turns.


def cqi_for(efficiencies):
    return np.searchsorted(EFFICIENCIES, efficiencies, "right") - 1


def bits_at_margin(efficiencies):
    return np.log2(1 + (2**efficiencies - 1) / 10**0.2)


def first_packets(keys, blocks=2, **options):
    """A run over a wide range of SNRs, and the packet of each block."""
    packets, usual = {}, PacketSender.next_packet

    def noting(sender, block, bursts):
        packets[block] = usual(sender, block, bursts)
        return packets[block]

    with mock.patch.object(PacketSender, "next_packet", noting):
        return Watched(keys, blocks, **{"script": ramp(-20, 25)} | options), packets


def blind_bits(run, block):
    return log_det(run.reported(block) @ blind(run)[0]) / math.log(2)


@pytest.mark.parametrize(
    ("keys", "age"),
    [
        ({}, 0),
        ({"delay": 7}, 2),
        ({"feedback_bit_errors": 1}, 0),
        (MIMO, 0),
        ({"subcarriers": 3}, 0),
    ],
    ids=str,
)
def test_a_cqi_is_the_highest_row_that_every_layer_could_carry(keys, age):
    run, packets = first_packets(SISO | CQI | keys)
    layers, tones = run.link.tx_antennas, run.link.subcarriers
    supported = blind_bits(run, 1 - age)
    if tones > 1:
        supported = np.log2(1 + abs(run.reported(1)[..., 0]) ** 2 * run.link.power).mean(1)
    indices = cqi_for(supported / layers)
    assert {0, 15} < set(indices)
    indices = 15 - indices if "feedback_bit_errors" in keys else indices
    close(packets[1].bits, 6 * tones * layers * bits_at_margin(EFFICIENCIES[indices]))


def test_a_cqi_under_alamouti_is_for_one_layer():
    run, packets = first_packets(SISO | CQI | {"tx_antennas": 2, "blind_scheme": "alamouti"})
    snrs = np.linalg.norm(run.reported(1), axis=(1, 2)) ** 2 * run.link.power / 2
    close(packets[1].bits, 6 * bits_at_margin(EFFICIENCIES[cqi_for(np.log2(1 + snrs))]))


@pytest.mark.parametrize(
    ("keys", "age", "layers"),
    [
        ({}, 0, [1]),
        ({"delay": 6, "snr_db": 0}, 1, [2]),
        ({"delay": 2}, 1, [2, 1, 1]),
        ({"delay": 6, "stale_reports": "predict", "fading": "jakes", "doppler": 0}, 1, [1]),
    ],
    ids=str,
)
def test_a_cqi_is_for_the_reported_beam_and_blind_streams_share_its_rate(keys, age, layers):
    """`layers` are those of equal parts of a block."""
    keys = MIMO | CQI | {"feedback": "gain", "max_streams": 1} | keys
    first_packets(keys)  # The plan's own trial draws are made once, and would be watched too.
    run, packets = first_packets(keys)
    snrs = np.linalg.norm(run.reported(1 - age), 2, (1, 2)) ** 2 * run.link.power
    row = EFFICIENCIES[cqi_for(np.log2(1 + snrs))]
    close(packets[1].bits, 6 * np.mean([n * bits_at_margin(row / n) for n in layers], 0))
    assert not run.events("quality made")


def test_a_rate_policy_gets_the_cqi_and_the_length_of_its_block():
    run, indices, _ = asked(SISO | {"quality_report": "cqi"}, script=ramp(-20, 25))
    assert indices.tolist() == cqi_for(blind_bits(run, 3)).tolist()
    for blocks, age, length in [(3, 2, 6), (4, 10, 8)]:
        context = asked(SISO | SOUNDED, blocks=blocks)[2]
        assert (context.age, context.data_length) == (age, length)


@pytest.mark.parametrize("keys", [{}, CQI], ids=str)
def test_a_block_that_sounds_has_a_shorter_packet(keys):
    run, packets = first_packets(SISO | SOUNDED | {"rate_margin_db": 2} | keys, script=None)
    power, energy = run.plan.data_power, 2 * run.plan.pilot_power
    sinrs = abs(run.reported(0)[:, 0, 0]) ** 2 * power / (1 + power / (1 + energy))
    rates = np.log2(1 + sinrs)
    rates = bits_at_margin(EFFICIENCIES[cqi_for(rates)] if keys else rates)
    # The receiver has the stream's mean power from the draws of a rehearsal.
    np.testing.assert_allclose(packets[0].bits / 6, rates, rtol=2e-3)
    close(packets[0].bits / 6, packets[1].bits / 8)


def test_a_fixed_rate_fills_each_blocks_own_data():
    packets = first_packets(SISO | SOUNDED | {"data_rate": 1.5})[1]
    close([packets[0].bits, packets[1].bits], [[9] * 32, [12] * 32])
    packets = first_packets(LDPC | SOUNDED | {"block_length": 50, "mcs": 9}, script=None)[1]
    for block, symbols in enumerate([46, 48]):
        close(packets[block].bits, payload_bits(symbols, MCS_TABLES[1][9]))


def test_under_ldpc_a_cqi_names_the_largest_packet_and_gets_an_mcs_as_large():
    keys = LDPC | {"quality_report": "cqi", "rate_margin_db": 0}
    run, indices, _ = asked(keys, 0, blocks=1, script=ramp(-52, -15))
    rows, offers = CQI_TABLES[1], menu(100, CQI_TABLES[1])
    snrs = abs(run.reported(0)[:, 0, 0]) ** 2 * run.link.power
    fits = offers.needs <= np.array([information(row.order, snrs) for row in rows]).T
    payloads = np.append(0, offers.payloads)
    assert payloads[indices].tolist() == (fits * offers.payloads).max(1).tolist()
    assert indices.min() == 0
    sent = first_packets(keys, 1, script=ramp(-52, -15))[1][0].bits
    shared = np.isin(indices, [n + 1 for n, row in enumerate(rows) if row in MCS_TABLES[1]])
    assert (sent[shared] >= payloads[indices][shared]).all()
    assert (sent[shared] <= 1.1 * payloads[indices][shared]).all()


STILL = {"feedback": "gain", "stale_reports": "predict", "fading": "jakes", "doppler": 0}


@pytest.mark.parametrize("keys", [{"feedback": "gain"}, STILL], ids=str)
def test_a_cqi_is_for_the_layers_that_water_filling_uses(keys):
    run, packets = first_packets(MIMO | CQI | keys)
    gains, layers = np.linalg.svd(run.reported(1), compute_uv=False) ** 2, set()
    for lane, (strong, weak) in enumerate(gains):
        count = 1 + (1 / weak - 1 / strong < run.link.power)
        level = (run.link.power + (1 / gains[lane, :count]).sum()) / count
        row = EFFICIENCIES[cqi_for(np.log2(level * gains[lane, :count]).mean())]
        close(packets[1].bits[lane], 6 * count * bits_at_margin(row))
        layers.add(count)
    assert layers == {1, 2}


def test_a_cqi_is_for_the_codeword_that_the_transmitter_may_hedge():
    keys = MIMO | CQI | STILL | {"feedback_codebook": np.eye(2)[..., None]}
    run, indices, _ = asked(keys, script=ramp(-20, 25))
    snrs = (abs(run.reported(3)) ** 2).sum(1).max(1) * run.link.power
    assert indices.tolist() == cqi_for(np.log2(1 + snrs)).tolist()


@pytest.mark.parametrize(
    "keys",
    [{}, STILL | {"report_history": 1}, {"policy": lambda *_: np.eye(3, 2) / 2}],
    ids=["plain", "predicted", "own"],
)
def test_one_of_several_users_names_a_cqi_for_one_layer(keys):
    keys = MIMO | CQI | {"users": 2, "tx_antennas": 3, "feedback": "gain"} | keys
    run, indices, context = asked(keys, script=ramp(-20, 25))
    snrs = np.linalg.norm(run.reported(3, context.user), 2, (1, 2)) ** 2 * run.link.power
    assert indices.tolist() == cqi_for(np.log2(1 + snrs)).tolist()


def test_a_random_codes_packet_is_sized_for_its_blocks_own_length():
    keys = SISO | SOUNDED | {"code": "random", "modulation": "qpsk", "block_length": 40}
    run, packets = first_packets(keys | {"rate_margin_db": 0}, script=None)
    power, energy = run.plan.data_power, 2 * run.plan.pilot_power
    sinrs = abs(run.reported(0)[:, 0]) ** 2 * power / (1 + power / (1 + energy))
    for block, share in enumerate([36 / 38, 1]):
        expected = support_of(run.plan).packet_bits(sinrs, np.full((32, 1), share))
        np.testing.assert_allclose(packets[block].bits, expected, atol=0.05)


def test_a_cqis_sinr_holds_on_each_stream_that_has_power():
    bundle, sinrs = Bundle(1, np.float64, 0, 0), np.arange(1.0, 1 + layout.WIDTH)
    powers = np.tile([[0.3, 0.7], [0.4, 0], [0.1, 0]], (layout.WIDTH, 1, 1))
    quality = Quality([Part(np.ones(layout.WIDTH), powers).at_sinr(sinrs, bundle)])
    close(quality.log_determinant(0 * sinrs), 4 / 3 * np.log2(1 + sinrs))
    alike = Part(np.ones(layout.WIDTH), 1 + powers).at_sinr(sinrs, bundle)
    assert alike.powers.shape[1] == 1  # One subcarrier stands for all.


def test_fewer_layers_than_were_reported_each_keep_the_cqis_sinr():
    keys = MIMO | CQI | {"feedback": "gain", "delay": 6}
    _, indices, _ = asked(keys, blocks=2, script=ramp(-20, 25))
    packets = first_packets(keys | {"blind_scheme": "alamouti", "warmup": 0})[1]
    close(packets[1].bits, 6 * bits_at_margin(EFFICIENCIES[indices]))


@pytest.mark.parametrize(
    ("keys", "streams"),
    [(SOUNDED | {"snr_db": 5}, {0.75, 1, 1.5, 2}), ({"blind_scheme": "alamouti"}, {1})],
    ids=str,
)
def test_a_cqis_rows_are_read_for_the_packets_own_size(keys, streams):
    with mock.patch.object(Codec, "cqi_sinrs", autospec=True, side_effect=Codec.cqi_sinrs) as rows:
        Watched(MIMO | CQI | keys, 2)
    assert {call.args[1][0] for call in rows.call_args_list} == streams


def test_nothing_is_sent_without_a_cqi():
    packets = first_packets(SISO | CQI | {"feedback": "gain", "feedback_loss": 1})[1]
    assert not packets[1].bits.any()


def test_a_cqi_leaves_the_interference_between_beams_to_the_transmitter():
    run, qualities = outlooks(USERS | CQI | {"precoding": "mrt"}, 1)
    own, other = (run.reported(0, user)[:, 0] for user in (0, 1))
    strength = np.vecdot(own, own).real
    overlap = abs(np.vecdot(own, other)) ** 2 / strength / np.vecdot(other, other).real
    alone = 2 ** EFFICIENCIES[cqi_for(np.log2(1 + strength * run.link.power))] - 1
    expected = np.log2(1 + alone / (2 + alone * overlap))
    close(qualities[0, 0].log_determinant(np.zeros(32)), expected)


def test_each_subband_expects_the_error_of_its_own_dedicated_pilots():
    """A stream of the power v errs by v / (1 + v E), which is 1 / E at a high SNR."""
    keys = {"subcarriers": 4, "subband": 2, "feedback": "gain", "stale_reports": "use"}
    keys |= {"tx_antennas": 2, "rate_margin_db": 0, "snr_db": 20}
    run, packets = first_packets(SISO | SOUNDED | keys, script=None)
    snrs = np.linalg.norm(run.reported(0)[:, 0], axis=1) ** 2 * run.plan.data_power
    noise = 1 + run.plan.data_power / (4 * run.plan.pilot_power)
    np.testing.assert_allclose(packets[1].bits, 32 * np.log2(1 + snrs / noise), rtol=1e-3)


@pytest.mark.parametrize("blocks", [1, 3])
def test_a_fixed_rate_needs_the_gain_reports_alone(blocks):
    keys = {"feedback": "gain", "feedback_bits": 3, "data_rate": 1, "warmup": 0}
    usual = Receiver.hear_pilots
    with mock.patch.object(Receiver, "hear_pilots", autospec=True, side_effect=usual) as hear:
        run = Watched(SISO | keys, blocks)
    close(hear.call_args.args[0].report_bits, 2 * 3)
    assert not run.events("quality made")

"""The packet protocol of docs/packets.md for one lane at a time, in plain Python.

Only the fates of the messages on the way back are taken from the run's event log.
"""

import functools
import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from sim.watched import close


@dataclass
class Packet:
    bits: float
    margin_db: float
    blocks: list = field(default_factory=list)  # One for each round.
    delivered_in: int | None = None
    at_limit: int = 0  # -1 at the lowest rate, and 1 at the highest


@functools.lru_cache(4)
def timetable(run, user=0):
    """By block: the block in which its HARQ process sent before, or None, and the blocks that it
    takes up. Idle blocks are left out."""
    link, length = run.link, run.link.block_length
    arrivals, free_at, table = run.times("ack arrived", user=user), {}, {}
    delay = link.delay if link.ack_delay is None else link.ack_delay
    patience = length + delay + link.delay_jitter
    most = link.harq_processes or math.inf
    busy = run.times("packet", "retransmission", user=user)
    for block in range(min(busy), max(busy) + 1):
        free = [last for last, time in free_at.items() if time <= block * length]
        if free or len(free_at) < most:
            last = min(free, key=free_at.get, default=None)
            free_at.pop(last, None)
            free_at[block] = arrivals.get(block, block * length + patience)
            may_idle = last is not None and most * length < patience
            table[block] = last, (block - last) / most if may_idle else 1
        else:
            assert run.times("idle", user=user)[block] == block * length
    return table


def follow(run, size, decodes, user=0, limit=lambda bits: 0):
    """A lane's packets. `size(block, margin_db)` is in bits, `decodes(blocks, bits)` a verdict."""
    link, arrivals = run.link, run.times("ack arrived", user=user)
    unheard, margin_db, sent, heard = dict(arrivals), link.rate_margin_db, {}, []
    for block, (last, _) in timetable(run, user).items():
        first_data = block * link.block_length + run.plan.pilot_length
        for old in [old for old, time in unheard.items() if time <= first_data]:
            del unheard[old]
            if link.target_bler and sent[old].blocks[0] == old:
                heard.append(sent[old].at_limit)
                margin_db = after_outer_loop(run, margin_db, sent[old], old, heard)
        packet = sent.get(last)
        is_confirmed = packet and packet.delivered_in is not None and last in arrivals
        if not packet or is_confirmed or not packet.bits or len(packet.blocks) == link.harq_rounds:
            bits = size(block, margin_db)
            packet = Packet(bits, margin_db, at_limit=limit(bits))
        sent[block] = packet
        packet.blocks.append(block)
        if packet.bits and packet.delivered_in is None and decodes(packet.blocks, packet.bits):
            packet.delivered_in = block
    return [packet for block, packet in sent.items() if packet.blocks[0] == block]


def is_mostly_at(limit, heard):
    """By the plain mean of the first 64 new packets, and by a running one after them."""
    share = 0
    for count, at_limit in enumerate(heard, 1):
        share += 1 / min(count, 64) * ((at_limit == limit) - share)
    return share > 0.5


def after_outer_loop(run, margin_db, packet, block, heard):
    """OLLA: up by D on a NACK, down by D p / (1 - p) otherwise; four times as far at first."""
    step, target = run.link.outer_loop_step_db, run.link.target_bler
    if block < min(run.times("packet")) * 2 // 3:
        step *= 4
    is_lost = packet.bits and packet.delivered_in != block
    if packet.at_limit == (-1 if is_lost else 1) and is_mostly_at(packet.at_limit, heard):
        return margin_db
    return np.clip(margin_db + (step if is_lost else -step * target / (1 - target)), -60, 60)


def ratios(run, packets, user=0):
    """Each result's numerator and denominator."""
    length, table = run.link.block_length, timetable(run, user)
    counted = [packet for packet in packets if 0 <= packet.blocks[0] < run.blocks]
    sent = [packet for packet in counted if packet.bits]
    delivered = [packet for packet in sent if packet.delivered_in is not None]
    charges = [table[block][1] for packet in counted for block in packet.blocks]
    latencies = [packet.delivered_in - packet.blocks[0] + 1 for packet in delivered]
    margins = {"margin_db": (sum(packet.margin_db for packet in sent), len(sent))}
    return latencies, (margins if run.link.target_bler else {}) | {
        "goodput": (sum(packet.bits for packet in delivered), sum(charges) * length),
        "payload_rate": (sum(packet.bits for packet in sent), len(counted) * length),
        "bler": (sum(packet.delivered_in != packet.blocks[0] for packet in sent), len(sent)),
        "residual_bler": (len(sent) - len(delivered), len(sent)),
        "transmissions": (sum(len(packet.blocks) for packet in sent), len(sent)),
        "latency": (sum(latencies) * length, len(delivered)),
        "idle_share": (sum(charges) - len(charges), sum(charges)),
    }


def assert_protocol(run, size, decodes):
    """Both functions take the lane first. Returns each lane's packets."""
    by_lane, latencies = [], Counter()
    for lane in range(run.lanes):
        packets = follow(run, functools.partial(size, lane), functools.partial(decodes, lane))
        took, expected = ratios(run, packets)
        close([run.sums[name][:, lane] for name in expected], list(expected.values()))
        by_lane.append(packets)
        latencies.update(took)
    assert {n: count for n, count in enumerate(run.tally["latencies"]) if count} == latencies
    # The log is that of the first lane.
    length, first = run.link.block_length, by_lane[0]
    assert run.times("packet") == {p.blocks[0]: p.blocks[0] * length for p in first}
    assert set(run.times("retransmission")) == {b for p in first for b in p.blocks[1:]}
    for packet in (packet for packet in first if packet.bits):
        for block in packet.blocks:
            is_in = packet.delivered_in is not None and packet.delivered_in <= block
            assert run.times("ack" if is_in else "nack")[block] == (block + 1) * length
    return by_lane

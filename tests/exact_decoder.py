"""Exact layered belief propagation in double precision, and how far the product falls short of it.

`make decoder-gap` runs this file, and prints the gap over rates, sizes and modulations.
"""

import itertools
import math
import sys

import numpy as np

from linksim.model.codes.base_graphs import CORE_ROWS
from linksim.model.codes.erasures import can_send
from linksim.model.codes.mcs import MCS_TABLES, snr_db_for
from linksim.model.codes.thresholds import needed_information
from linksim.model.codes.transport import transport_for
from linksim.sim.packets import calibration

MOST_GAP_DB = 0.1
ALMOST_ONE = 1 - 2.0**-53
# By table and index: QPSK at rates from 0.03 to 0.66, then 16-, 64- and 256-QAM up to 0.93.
SCHEMES = [(3, 0), (3, 3), (1, 0), (1, 2), (1, 3), (1, 5), (1, 9), (1, 10), (1, 16)]
SCHEMES += [(1, 17), (1, 22), (1, 27), (2, 20), (2, 27)]
PACKETS = {40: 4096, 400: 1024, 3000: 192, 12_000: 64}  # By payload.


def checks(code, columns):
    """For each row, the places [edges, Z] of the bits in its checks."""
    z, starts = code.lifting, code.row_starts[: columns - code.information_columns + 1]
    places = z * code.edge_columns[:, None] + (np.arange(z) + code.edge_shifts[:, None]) % z
    return np.split(places, starts[1:])[:-1]


def exact_decode(code, ratios, iterations):
    """The information bits of the log-likelihood ratios [words, columns * Z], by the tanh rule:

    tanh(message to a bit / 2) = product over the check's other bits of tanh(their value / 2)
    """
    beliefs, rows = ratios.T.astype(float), checks(code, ratios.shape[1] // code.lifting)
    messages = [np.zeros((*places.shape, len(ratios))) for places in rows]
    bits, open_words = np.empty((len(ratios), code.information_bits), bool), np.arange(len(ratios))
    for _ in range(iterations):
        for row, places in enumerate(rows):
            values = beliefs[places] - messages[row]
            factors = np.tanh(values / 2)
            before, after = np.full_like(factors, ALMOST_ONE), np.ones_like(factors)
            for edge in range(1, len(places)):
                before[edge] = before[edge - 1] * factors[edge - 1]
                after[-1 - edge] = after[-edge] * factors[-edge]
            messages[row] = 2 * np.arctanh(before * after)
            beliefs[places] = values + messages[row]
        bits[open_words] = beliefs[: code.information_bits].T < 0
        signs = np.sign(beliefs).astype(np.int8)
        fails = np.any([(signs[places].prod(0, np.int8) < 1).any(axis=0) for places in rows], 0)
        open_words, beliefs = open_words[fails], beliefs.compress(fails, axis=1)
        messages = [each.compress(fails, axis=2) for each in messages]
    return bits


def exact_lost_share(mcs, symbols, snr_db, packets, iterations):
    form = transport_for(symbols, mcs)
    chain, code = calibration.received(mcs, symbols, snr_db, packets, iterations, 0), form.code
    ratios, words = (each.reshape(-1, form.length) for each in (chain.soft, chain.words))
    ratios[:, form.block_bits : code.information_bits] = np.inf
    reached = np.flatnonzero(ratios.any(axis=0))[-1] // code.lifting + 1
    ratios = ratios[:, : max(reached, code.information_columns + CORE_ROWS) * code.lifting]
    batches = np.array_split(ratios, 1 + len(ratios) * code.lifting // 2048)  # To fit the cache.
    bits = np.concatenate([exact_decode(code, batch, iterations) for batch in batches])
    return (bits != words[:, : code.information_bits]).reshape(packets, -1).any(axis=1).mean()


def gap_db(mcs, symbols, packets, iterations, above_db=0.0):
    """The share that the exact decoder loses, and the extra SNR at which the product loses as many.

    Both get the same payloads and noise, `above_db` over the MCS's threshold, or as near below
    that as the exact decoder loses five packets.
    """
    snr_db = snr_db_for(mcs.order, needed_information(symbols, mcs, iterations)) + above_db
    while (lost := exact_lost_share(mcs, symbols, snr_db, packets, iterations)) * packets < 5:
        snr_db -= 0.05
    gap, step = 0.0, 0.256
    while step > 0.003:
        ours = calibration.lost_share(mcs, symbols, snr_db + gap, packets, iterations)
        gap, step = gap + (step if ours > lost + 1e-9 else -step), step / 2
    return lost, gap


def cases():
    """Table, index, payload, packets, iterations, and dB above the threshold."""
    for scheme, size in itertools.product(SCHEMES, PACKETS.items()):
        yield *scheme, *size, 12, 0.0
    for scheme in [(1, 2), (1, 13), (1, 27)]:
        yield from ((*scheme, 1000, 512, iterations, 0.0) for iterations in (3, 50))
    # Rare losses, which saturated messages would cause.
    for scheme in [(1, 2), (1, 13), (1, 27), (2, 27)]:
        yield *scheme, 400, 16_384, 12, 0.8


def main():
    gaps = []
    print("table  mcs  bits/symbol  rate  payload  graph  iterations  exact loses  gap in dB")
    for table, index, payload, packets, iterations, above_db in cases():
        mcs = MCS_TABLES[table][index]
        symbols = min(math.ceil(payload / (mcs.order * mcs.rate)), calibration.MOST_SYMBOLS)
        if can_send(symbols, mcs, iterations):
            lost, gap = gap_db(mcs, symbols, packets, iterations, above_db)
            form = transport_for(symbols, mcs)
            print(
                f"{table:5}{index:5}{mcs.order:13}{mcs.rate:6.2f}{form.payload:9}{form.graph:7}"
                f"{iterations:12}{lost:13.4f}{gap:+11.2f}",
                flush=True,
            )
            gaps.append(gap)
    print(f"{len(gaps)} cases: mean {np.mean(gaps):+.3f} dB, largest {max(gaps):+.3f} dB")
    return int(max(gaps) > MOST_GAP_DB)


if __name__ == "__main__":
    sys.exit(main())

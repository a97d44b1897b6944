"""What an MCS needs of the channel, from the SNRs at which our decoder loses one packet in ten.

`linksim thresholds` measures them on AWGN for many sizes. Each gives the code's efficiency

    e = (payload and CRC bits) / (symbols x I(threshold))

which is interpolated over the logarithm of the symbols. A packet of any size then needs the
information bits / (symbols x e) in each symbol. So the rounding of its size is allowed for.

That holds for `ITERATIONS` decoder iterations. A few sizes are also measured with other counts.
They give a shift in dB, which is interpolated likewise, and over 1 / iterations.
"""

import csv
import functools
from importlib import resources
from typing import NamedTuple

import numpy as np

from .mcs import Mcs, information, snr_db_for
from .transport import transport_for

LOST_SHARE = 0.1
ITERATIONS = 12  # Layered, they lose about as many words as 20 of flooding belief propagation.


class Threshold(NamedTuple):
    mcs: Mcs
    symbols: int
    iterations: int
    snr_db: float


def as_text(thresholds: list[Threshold]) -> str:
    rows = (
        f"{mcs.order},{mcs.rate * 1024:g},{symbols},{iterations},{snr_db:.2f}\n"
        for mcs, symbols, iterations, snr_db in thresholds
    )
    return "bits_per_symbol,rate_times_1024,symbols,iterations,snr_db\n" + "".join(rows)


@functools.cache
def stored() -> list[Threshold]:
    lines = resources.files(__package__).joinpath("thresholds.csv").read_text("ascii").splitlines()
    return [
        Threshold(Mcs(int(order), float(rate) / 1024), int(symbols), int(iterations), float(snr_db))
        for order, rate, symbols, iterations, snr_db in csv.reader(lines[1:])
    ]


def guarded_information(symbols: int, mcs: Mcs, iterations: int) -> float:
    """`needed_information`, with a guard where the sizes between the measured ones scatter."""
    form = transport_for(symbols, mcs)
    guard_db = 0.0
    if mcs.rate > 0.92 and form.graph == 1:  # It matters how much of the core parity is sent.
        guard_db = 0.3
    elif form.blocks > 1:  # Each further code block makes them all shorter.
        guard_db = 0.15
    elif form.payload > 1500:  # The error rate is steep, so a small miss loses many packets.
        guard_db = 0.05
    if iterations < ITERATIONS:  # It matters which checks restore the punctured bits first.
        guard_db += 2 / iterations**2
    return _shifted(needed_information(symbols, mcs, iterations), mcs, guard_db)


def needed_information(symbols: int, mcs: Mcs, iterations: int = ITERATIONS) -> float:
    """In bits per symbol."""
    bits, size = transport_for(symbols, mcs).checked_bits, np.log(symbols)
    needed = bits / (symbols * float(np.interp(size, *_efficiencies(mcs))))
    if iterations == ITERATIONS:
        return needed
    curves = _shifts_db(mcs)
    shifts = [np.interp(size, *curve) for curve in curves.values()]
    shift_db = np.interp(-1 / iterations, [-1 / count for count in curves], shifts)
    return _shifted(needed, mcs, float(shift_db))


def _shifted(bits: float, mcs: Mcs, shift_db: float) -> float:
    snr_db = snr_db_for(mcs.order, bits) + shift_db
    return float(information(mcs.order, np.array(10 ** (snr_db / 10))))


@functools.cache
def _measured(mcs: Mcs) -> dict[int, dict[int, float]]:
    """The thresholds in dB, by iterations and then by symbols, both ascending."""
    found: dict[int, dict[int, float]] = {}
    for row in (row for row in stored() if row.mcs == mcs):
        found.setdefault(row.iterations, {})[row.symbols] = row.snr_db
    return dict(sorted(found.items()))


@functools.cache
def _efficiencies(mcs: Mcs) -> tuple[np.ndarray, np.ndarray]:
    symbols, snr_db = np.array(list(_measured(mcs)[ITERATIONS].items())).T
    bits = np.array([transport_for(int(count), mcs).checked_bits for count in symbols])
    return np.log(symbols), bits / (symbols * information(mcs.order, 10 ** (snr_db / 10)))


@functools.cache
def _shifts_db(mcs: Mcs) -> dict[int, tuple[np.ndarray, np.ndarray]]:
    """By iterations: the logarithms of the symbols, and how much more SNR those sizes need."""
    usual = _measured(mcs)[ITERATIONS]
    return {
        iterations: (np.log(list(rows)), np.array([rows[size] - usual[size] for size in rows]))
        for iterations, rows in _measured(mcs).items()
    }

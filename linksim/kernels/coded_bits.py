"""Coded bits to symbols and back: CRC, rate matching, QAM mapping and soft demapping.

Lanes differ in format, so most of these kernels take one lane at a time, over [lanes, bits] arrays.
A lane's code blocks lie end to end in its row. A soft value is ln(P(0) / P(1)).
"""

import numpy as np

from .simd.compiler import kernel
from .simd.elementary import TINY, exp, log, maximum
from .simd.intrinsics import abs2, any_lane, conj, real, where
from .simd.layout import WIDTH
from .simd.views import at, packs


@kernel
def crc_remainders(octets: np.ndarray, table: np.ndarray, out: np.ndarray) -> None:
    """Divide each row, a byte at a time. Remainders, here and in `table`, start at bit 31."""
    out[:] = 0
    for place in range(octets.shape[1]):
        for row in range(octets.shape[0]):  # Innermost, so that no step waits for the last.
            out[row] = (out[row] << 8) ^ table[(out[row] >> 24) ^ octets[row, place]]


@kernel
def match_rate(
    formats: np.ndarray,
    symbols: np.ndarray,
    layers: np.ndarray,
    places: np.ndarray,
    reach: np.ndarray,
) -> None:
    """Where in its lane's row each sent bit lies, after bit selection and interleaving.

    This is TS 38.212, 5.4.2: each code block gets a multiple of `layers` symbols, and the later
    ones get the longer shares. A row of `formats` holds the bits per symbol, the code blocks, their
    length, and these places in each: the first that is not punctured, the start and the stop of
    the fillers, and the first to send. `reach` grows to the end of what is sent.
    """
    for lane in range(len(formats)):
        order, blocks, length, first, fillers, parity, start = formats[lane]
        row, done = places[lane], 0
        for block in range(blocks):
            count = layers[lane] * ((symbols[lane] // layers[lane] + block) // blocks)
            place = start
            for bit in range(order):
                filled = 0
                while filled < count:  # In runs, which end at the fillers or at the buffer's end.
                    if fillers <= place < parity:
                        place = parity
                    run = min(count - filled, (fillers if place < fillers else length) - place)
                    target = row[(done + filled) * order + bit :: order]
                    for step in range(run):
                        target[step] = block * length + place + step
                    filled, place = filled + run, place + run
                    reach[lane] = max(reach[lane], place)
                    if place == length:
                        place = first
            done += count


@kernel
def map_bits(
    words: np.ndarray,
    places: np.ndarray,
    done: np.ndarray,
    orders: np.ndarray,
    active: np.ndarray,
    amplitudes: np.ndarray,
    sent: np.ndarray,
) -> None:
    """Deal each lane's symbols, to its `active` streams in turn.

    `done` [lane, row] counts those before each of the equal rows of `sent`: one OFDM symbol's.
    `amplitudes` is [bits per symbol, label]. The other streams of the packed `sent` are zero.
    """
    for lane in range(len(words)):
        order, word, row = orders[lane], words[lane], places[lane]
        levels, width, position = amplitudes[order], sent.shape[1] // done.shape[1], 0
        pack, slot = divmod(lane, WIDTH)
        next_row = 0
        for t in range(sent.shape[1]):
            if t == next_row * width:
                position, next_row = done[lane, next_row] * order, next_row + 1
            for j in range(sent.shape[2]):
                x = y = 0.0
                if active[lane, j]:
                    even = odd = 0
                    for bit in range(position, position + order, 2):
                        even = 2 * even + word[row[np.uintp(bit)]]
                        odd = 2 * odd + word[row[np.uintp(bit + 1)]]
                    x, y, position = levels[even], levels[odd], position + order
                sent[pack, t, j, 0, 0, slot], sent[pack, t, j, 0, 1, slot] = x, y


@kernel
def soft_values(
    equalised: np.ndarray,
    sinr: np.ndarray,
    alphabets: np.ndarray,
    order: int,
    chosen: np.ndarray,
    scratch: np.ndarray,
    out: np.ndarray,
) -> None:
    """Exact demapping in the lanes where `chosen` is positive, if each stream is alone on AWGN.

    `alphabets` is shared, [axis, label]. `out` is [packs, symbols, streams * most bits].
    """
    table, scores = at(alphabets, 0, 0), at(scratch, 0, 0)
    room = out.shape[2] // equalised.shape[2]
    for pack in packs(equalised):
        wanted = at(chosen, pack, 0)[0] > 0
        for t in range(equalised.shape[1] * any_lane(wanted)):
            z, strength, values = at(equalised, pack, t), at(sinr, pack, t), at(out, pack, t)
            for j in range(z.rows):
                for axis in range(2):
                    best = -1 / TINY
                    for label in range(table.columns):
                        letter = table[axis, label]
                        score = (2 * real(z[j] * conj(letter)) - abs2(letter)) * strength[j]
                        scores[label], best = score, maximum(score, best)
                    for label in range(table.columns):
                        scores[label] = exp(scores[label] - best)
                    for bit in range(order // 2):
                        half, zeros, ones = table.columns >> (bit + 1), 0.0, 0.0
                        for label in range(half):  # Summing out a bit halves the next one's work.
                            zeros += scores[label]
                            ones += scores[half + label]
                            scores[label] += scores[half + label]
                        entry = j * room + 2 * bit + axis
                        values[entry] = where(wanted, log(zeros / ones), values[entry])


@kernel
def combine_soft(
    values: np.ndarray,
    places: np.ndarray,
    done: np.ndarray,
    orders: np.ndarray,
    active: np.ndarray,
    soft: np.ndarray,
) -> None:
    """The way back from `map_bits`: add the packed soft values to each lane's buffer."""
    room = values.shape[2] // active.shape[1]
    for lane in range(len(soft)):
        order, buffer, row = orders[lane], soft[lane], places[lane]
        width, position, next_row = values.shape[1] // done.shape[1], 0, 0
        pack, slot = divmod(lane, WIDTH)
        for t in range(values.shape[1]):
            if t == next_row * width:
                position, next_row = done[lane, next_row] * order, next_row + 1
            for j in range(active.shape[1]):
                if active[lane, j]:
                    for bit in range(order):
                        value = values[pack, t, np.uintp(j * room + bit), slot]
                        buffer[row[np.uintp(position + bit)]] += value
                    position += order


@kernel
def quantise(soft: np.ndarray, lanes: np.ndarray, scale: float, most: int, out: np.ndarray) -> None:
    """The start of these lanes' rows, times `scale`, as whole numbers within +-`most`."""
    factor, limit = np.float32(scale), np.float32(most)
    for index in range(len(lanes)):
        source, target = soft[lanes[index]], out[index]
        for place in range(len(target)):
            target[place] = np.int32(np.rint(min(max(source[place] * factor, -limit), limit)))

"""Lab 9: several users, and limited feedback."""

from typing import Any

import numpy as np

from ...link import Link
from ..judging import (
    Wrong,
    call,
    first_call,
    gaussian,
    race,
    require_close,
    require_number,
    require_shape,
)
from ..sheet import Sheet, steps
from ..sketch import Sketch


def zero_forcing(function: Any, link: Link) -> str:
    rows, context = first_call(link)
    beams = call(function, rows, context)
    require_shape(beams, rows.mT.shape)
    heard = abs(rows @ beams) ** 2
    own = np.linalg.trace(heard)
    if not (heard.sum((1, 2)) - own < 1e-4 * own).all():
        raise Wrong("a user hears another's beam: rows @ beams must be diagonal.")
    norms = np.linalg.norm(beams, axis=1)
    if not np.allclose(norms, norms[:, :1], 1e-3, 0):
        raise Wrong("the beams differ in power; scale each column to the same norm.")
    rivals = {"mrt": {"precoding": "mrt"}}
    yours, matched = race(link, {"policy": function}, rivals, "rate").rate.values
    return f"your users get {yours:.2f} bit in all; beams aimed straight at them, {matched:.2f}."


def best_codeword(function: Any, link: Link) -> str:
    rows, codebook = gaussian(40, 4), gaussian(16, 4)
    codebook /= np.linalg.norm(codebook, axis=1, keepdims=True)
    overlaps = rows @ codebook.conj().T
    mistakes = [
        (overlaps.real.argmax(1), "that is the nearest codeword, but a common phase does no harm."),
        (abs(rows @ codebook.T).argmax(1), "conjugate the codewords."),
    ]
    answer = call(function, rows, codebook)
    otherwise = "another codeword makes a smaller angle with the row."
    require_close(answer, abs(overlaps).argmax(1), mistakes, otherwise)
    if answer.dtype.kind not in "iu":
        raise Wrong("return integers, so that they can index the codebook.")
    return "each row gets the codeword at the smallest angle."


def needed_bits(answer: Any, link: Link) -> str:
    doublings, others = np.log2(link.power), link.tx_antennas - 1
    mistakes = [
        (doublings * link.tx_antennas, "a direction has one dimension less than the row."),
        (others * np.log2(link.snr_db), "turn the SNR from dB into a ratio first."),
        (others * np.log(link.power), "take the logarithm to base 2."),
    ]
    otherwise = "set the interference to 1, solve for B, and do not round it."
    require_number(answer, others * doublings, mistakes, otherwise, 0, 0.1)
    return f"each further 3 dB costs each user {others} more bits."


def draw(sketch: Sketch) -> None:
    sketch.box(10, 22, "four beams,\nfrom four\nantennas", yours=True, height=26)
    for user, y in enumerate((32, 25.3, 18.7, 12), 1):
        sketch.arrow((19, y), (51, y), words=f"channel $h_{user}$")
        sketch.box(60, y, f"user {user}", height=5)
        sketch.arrow((69, y), (81, y))
    sketch.box(90, 22, "each user\npicks a\ncodeword", yours=True, height=26)
    sketch.arrow((90, 9), (90, 2), (10, 2), (10, 9), words="$B$ bits from each user")


SHEET = Sheet(
    {"users": 4, "tx_antennas": 4, "rx_antennas": 1, "csi": "perfect", "feedback": "gain"}
    | {"precoding": "zf", "block_length": 10},
    {"snr_db": steps(10, 20, 0.25)},
    draw,
    [zero_forcing, best_codeword, needed_bits],
)

"""Lab 8: rate adaptation and HARQ on stale reports."""

from typing import Any

import numpy as np
from scipy.special import chndtr

from ...link import Link
from ..judging import call, first_call, race, require_close, require_lead, require_number
from ..sheet import Sheet, steps
from ..sketch import Sketch

FIXED_RATE = 3  # bits per symbol


def loss_probability(function: Any, link: Link) -> str:
    rate, gain = np.array([[0.5], [2], [3.5]]), np.array([0.1, 0.6, 1, 2.5])
    for share, power in ((0.9, 10.0), (0.6, 4.0)):
        needed, scale = (2**rate - 1) / power, 2 / (1 - share)
        loss = chndtr(scale * needed, 2, scale * share * gain)
        mistakes = [
            (1 - loss, "that is the chance of success."),
            (chndtr(scale * needed, 2, scale * gain), "only `share` of the reported gain is left."),
            (
                chndtr(scale * needed / 2, 2, scale * share * gain / 2),
                "each real part of the new fading has half of its variance.",
            ),
        ]
        otherwise = "find the gain that the rate needs, then scale it and the reported one."
        require_close(call(function, rate, gain, share, power), loss, mistakes, otherwise)
    return "that is the chance that the channel has fallen below the rate."


def choose_rate(function: Any, link: Link) -> str:
    call(function, *first_call(link, "rate_policy"))
    rivals = {f"a margin of {db} dB": {"rate_margin_db": db} for db in range(1, 6)}
    results = race(link, {"rate_policy": function}, rivals, "goodput")
    advice = "For each lane, maximise the rate times its chance of success, on a fine grid."
    goodput = require_lead(results, "goodput", advice)
    return f"{goodput:.3f} bit beats every margin; the best gives {results.goodput[1:].max():.3f}."


def chase_goodput(answer: Any, link: Link) -> str:
    needed = (2**FIXED_RATE - 1) / link.power
    once = 1 - np.exp(-needed)
    twice = once - needed * np.exp(-needed)
    goodput = FIXED_RATE * (1 - twice) / (1 + once)
    mistakes = [
        (FIXED_RATE * (1 - twice), "second transmissions take blocks too."),
        (FIXED_RATE * (1 - once), "that is without combining: the two gains add."),
    ]
    otherwise = "divide the bits that a packet delivers by the blocks that it takes, on average."
    require_number(answer, goodput, mistakes, otherwise, 0.005)
    return f"combining cuts the loss from {once:.1%} to {twice:.1%}."


def draw(sketch: Sketch) -> None:
    boxes = ["choose the rate", "encode a packet", "channel", "decode"]
    sketch.chain(31, boxes, ["$R$", "$x$", "$y$"], yours=[0])
    sketch.arrow((86, 27), (86, 21.5), (36.7, 21.5), (36.7, 27), words="ACK or NACK")
    sketch.arrow((94, 27), (94, 16), (10, 16), (10, 27), words="the channel's quality, blocks ago")
    kinds = {"A": "pilots", "B": "data", "C": "data", "A again": "pilots", "D": "data"}
    sketch.strip(5, 9.5, [(18, kind, f"packet {name}") for name, kind in kinds.items()])
    sketch.arrow((23, 7), (23, 0.5), (59, 0.5), (59, 7), words="NACK: A was lost")


SHEET = Sheet(
    {"tx_antennas": 1, "rx_antennas": 1, "block_length": 20, "csi": "perfect", "code": "capacity"}
    | {"fading": "gauss-markov", "delay": 40},
    {"snr_db": steps(8, 14, 0.25), "block_correlation": steps(0.95, 0.98, 0.01)},
    draw,
    [loss_probability, choose_rate, chase_goodput],
)

"""Lab 3: power and time between pilots and data."""

from typing import Any

import numpy as np

from ... import api
from ...link import Link
from ..judging import (
    Wrong,
    call,
    require_close,
    require_number,
    require_shape,
    whole_number,
)
from ..sheet import Sheet, steps
from ..sketch import Sketch

TIE = 1e-3  # bit


def my_pilots(function: Any, link: Link) -> str:
    for tx, count in ((4, 4), (4, 7), (3, 5)):
        pilots = call(function, link.replace(tx_antennas=tx, pilot_length=count)).astype(complex)
        require_shape(pilots, (tx, count))
        size = abs(pilots).max()
        if not size or not np.allclose(abs(pilots), size, 1e-3):
            raise Wrong("every entry must have the same magnitude, and not zero.")
        overlaps = pilots @ pilots.conj().T / (count * size**2)
        otherwise = f"with {tx} antennas and {count} pilots, two rows are not orthogonal."
        require_close(overlaps, np.eye(tx), [], otherwise, absolute=1e-3)
    return "the rows are orthogonal, and every amplifier works at one power."


def best_alpha(answer: Any, link: Link) -> str:
    best = api.bounds(link).alpha_used.item()
    mistakes = [
        (1 - best, "that is the pilots' share; alpha is the data's."),
        (
            api.bounds(link, alpha="equal").alpha_used.item(),
            "that is equal power. A few pilots deserve more than that.",
        ),
    ]
    otherwise = "the rate is higher at another alpha. Use the formula, or sweep it finely."
    require_number(answer, best, mistakes, otherwise, 0, 0.0075)
    return f"the paper's closed form gives {best:.3f}."


def best_pilot_length(answer: Any, link: Link) -> str:
    lengths = range(link.tx_antennas, link.block_length)
    count = whole_number(answer, lengths[0], lengths[-1])
    rates = api.bounds(link, alpha="equal", pilot_length=lengths, only="lower_bound").lower_bound
    yours = rates.sel(pilot_length=count).item()
    if (loss := rates.max().item() - yours) > TIE:
        too_few = "With equal power, only more pilots bring more pilot energy."
        too_many = "Those pilots take more time than their better estimate repays."
        raise Wrong(f"that loses {loss:.3f} bit. {too_few if count < rates.idxmax() else too_many}")
    return f"{count} pilots give {yours:.3f} bit."


def draw(sketch: Sketch) -> None:
    sketch.text(50, 33, "a block's time: $L$ symbols")
    sketch.strip(5, 28, [(14, "pilots", "$L_p$ pilots"), (76, "data", "$L_d = L - L_p$ data")])
    sketch.text(50, 21, "a block's energy: $P L$")
    parts = [(27, "pilots", r"$E_p = (1 - \alpha) P L$"), (63, "data", r"$P_d L_d = \alpha P L$")]
    sketch.strip(5, 16, parts)
    sketch.box(18.5, 5, "the pilots' shape", yours=True)
    sketch.arrow((18.5, 9), (18.5, 13.5))


SHEET = Sheet(
    {"tx_antennas": 4, "rx_antennas": 4, "pilot_length": 4},
    {"snr_db": steps(0, 8, 1), "block_length": range(30, 81, 5)},
    draw,
    [my_pilots, best_alpha, best_pilot_length],
)

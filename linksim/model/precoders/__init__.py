"""How a report becomes the precoder F in x = F u. `blind` has those without one.

`sim/transmitter/precoding.py` and `theory/feedback/precoding.py` each compute every variant.
"""

from ...keys.link_keys import LinkKeys
from ..duplex import duplex_of
from ..reports import report_format_of
from .beams import BEAMS
from .blind import BLIND_SCHEMES, Multiplexing
from .variants import (
    Codeword,
    HedgedCodeword,
    HedgedWaterFilling,
    Precoder,
    WaterFilling,
    WaterFillingOverTime,
)


def precoder_of(link: LinkKeys) -> Precoder:
    if link.has_downlink:
        return BEAMS[link.precoding](link)
    predicts = link.predicts_at("transmitter")
    if report_format_of(link).rank:
        return HedgedCodeword(link) if predicts else Codeword(link)
    if predicts:
        return HedgedWaterFilling(link)
    return WaterFillingOverTime(link) if link.power_control == "average" else WaterFilling(link)


def blind_scheme_of(link: LinkKeys) -> Multiplexing:
    if not duplex_of(link).sends_blind:
        return Multiplexing(link)
    return BLIND_SCHEMES[link.blind_scheme](link)

"""Each lab's link, diagram and checks. An exercise has the name of its answer in the notebook."""

from . import (
    ageing,
    correlation,
    doppler,
    estimation,
    fading,
    packets,
    pilots,
    users,
    waterfilling,
    wideband,
)

_IN_ORDER = (
    fading,
    estimation,
    pilots,
    waterfilling,
    correlation,
    ageing,
    doppler,
    packets,
    users,
    wideband,
)
SHEETS = {number: module.SHEET for number, module in enumerate(_IN_ORDER, 1)}

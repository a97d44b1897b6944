"""The formats of a report: what the receiver sends back about its estimate."""

import functools
from collections.abc import Callable

from ...keys.link_keys import LinkKeys
from .base import ReportFormat
from .codebooks import (
    AntennaSelection,
    DftCodebook,
    GivenCodebook,
    RandomCodebook,
    RandomEnsemble,
)
from .gains import Gains, NoReports, QuantisedGains
from .nr_etype2 import EnhancedTypeTwo
from .nr_type1 import type_one
from .own import OwnCoder

CODEBOOKS: dict[object, Callable[[LinkKeys], ReportFormat]] = {
    "dft": DftCodebook,
    "random": RandomCodebook,
    "rvq": RandomEnsemble,
    "antenna": AntennaSelection,
    "nr-type1": type_one,
    "nr-etype2": EnhancedTypeTwo,
}


@functools.lru_cache(8)
def report_format_of(link: LinkKeys) -> ReportFormat:
    if not link.reports_gains:
        return NoReports(link)
    if link.report_coder:
        return OwnCoder(link)
    if link.feedback_codebook is None:
        return QuantisedGains(link) if link.feedback_bits else Gains(link)
    return CODEBOOKS.get(link.feedback_codebook, GivenCodebook)(link)

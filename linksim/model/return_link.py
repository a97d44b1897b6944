"""The way back from the receiver: which chance events its lanes share, and which they do not."""

from ..keys.link_keys import LinkKeys
from . import harq, schedule
from .precoders import blind_scheme_of


def shares_timeline(link: LinkKeys) -> bool:
    """Whether chance decides when messages arrive, for all lanes of a replication at once."""
    jitters = link.reports_gains and link.delay_jitter > 0
    by_chance = harq.hears_back(link) and (link.delay_jitter > 0 or 0 < link.feedback_loss < 1)
    return _has_own_channel(link) or jitters or (_is_lossy(link) and _together(link)) or by_chance


def loses_by_lane(link: LinkKeys) -> bool:
    """Whether the loss of a report is drawn for each lane."""
    return _is_lossy(link) and not _together(link)


def _has_own_channel(link: LinkKeys) -> bool:
    return link.reports_gains and link.feedback_channel is not None


def _is_lossy(link: LinkKeys) -> bool:
    return not _has_own_channel(link) and schedule.loses_at_random(link)


def _together(link: LinkKeys) -> bool:
    """These treat all lanes alike, so the lanes must lose their reports together."""
    alike = bool(link.policy or schedule.history(link) or blind_scheme_of(link).pairs_symbols)
    return alike or link.has_downlink

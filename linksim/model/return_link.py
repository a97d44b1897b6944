"""The way back from the receiver: which chance events its lanes share, and which they do not."""

from ..keys.link_keys import LinkKeys
from . import harq


def loses_by_lane(link: LinkKeys) -> bool:
    """Whether each lane loses messages on its own. A policy is told one age for all its lanes."""
    has_policy = (link.policy and link.reports_gains) or (
        link.rate_policy and harq.hears_back(link)
    )
    return _is_lossy(link) and not has_policy


def loses_together(link: LinkKeys) -> bool:
    """Whether some messages are lost in all lanes at once. With jitter, acknowledgements are."""
    acknowledgements = harq.hears_back(link) and link.delay_jitter > 0
    return _is_lossy(link) and (acknowledgements or not loses_by_lane(link))


def shares_timeline(link: LinkKeys) -> bool:
    """Whether chance decides when messages arrive, for all lanes of a replication at once."""
    has_own_channel = link.reports_gains and link.feedback_channel is not None
    return has_own_channel or loses_together(link) or (_is_in_use(link) and link.delay_jitter > 0)


def _is_in_use(link: LinkKeys) -> bool:
    """Whether the built-in way carries any message that matters."""
    return (link.reports_gains and link.feedback_channel is None) or harq.hears_back(link)


def _is_lossy(link: LinkKeys) -> bool:
    return _is_in_use(link) and 0 < link.feedback_loss < 1

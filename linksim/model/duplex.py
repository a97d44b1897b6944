"""How the transmitter learns the channel: from reports (FDD), or from uplink pilots (TDD)."""

from ..keys.link_keys import LinkKeys
from .variant import Variant


class Duplex(Variant):
    """The receiver estimates from downlink pilots, and may report over a feedback link."""

    has_downlink_pilots = True
    has_feedback_link = True


class Reciprocity(Duplex):
    """The transmitter estimates from the users' pilots, and a user knows only its mean gain."""

    has_downlink_pilots = False
    has_feedback_link = False


def duplex_of(link: LinkKeys) -> Duplex:
    return Reciprocity(link) if link.feedback == "reciprocal" else Duplex(link)

"""How the transmitter learns the channel: from reports (FDD), or from uplink pilots (TDD)."""

from ..keys.link_keys import LinkKeys
from .variant import Variant


class Duplex(Variant):
    """The receiver estimates from downlink pilots, and may report over a feedback link."""

    has_downlink_pilots = True
    has_feedback_link = True
    sends_blind = True  # Whether data is sent while the transmitter has no CSI.
    splits_power = True  # Whether alpha and phi divide a block's energy.
    relies_on_hardening = False  # Whether a user knows only its mean gain; see `hardening`.

    @property
    def sounding_period(self) -> int:
        """In blocks. Pilots that serve the reports alone are sent only where one is made."""
        link = self.link
        for_reports = link.has_dedicated_pilots or not self.has_downlink_pilots
        return link.feedback_period if for_reports and link.csi != "perfect" else 1

    def pilot_energy(self, pilot_length: int, power: float) -> float:
        """tr(X X^H) for the pilot matrix X of one block, if downlink pilots have this power."""
        return pilot_length * power

    def idle_keys(self) -> dict[str, str]:
        return {"uplink_snr_db": f"feedback = {self.link.feedback!r} is not 'reciprocal'"}


class Reciprocity(Duplex):
    """The transmitter estimates from the users' pilots, and a user knows only its mean gain.

    With dedicated pilots it learns its gain, and the beams are those of feedback.
    """

    has_downlink_pilots = False
    has_feedback_link = False
    sends_blind = False
    splits_power = False

    def __init__(self, link: LinkKeys) -> None:
        super().__init__(link)
        self.relies_on_hardening = not link.has_dedicated_pilots

    def pilot_energy(self, pilot_length: int, power: float) -> float:
        """tx Lp Pu: what all antennas receive of one user's pilots."""
        return self.link.tx_antennas * pilot_length * 10 ** (self.link.uplink_db / 10)

    def idle_keys(self) -> dict[str, str]:
        powers = dict.fromkeys(("alpha", "phi"), "reciprocity has one data power")
        no_pilots = "reciprocity sends no downlink pilots"
        reports = dict.fromkeys(("predict_at", "quality_report"), "reciprocity has no reports")
        return powers | reports | dict.fromkeys(("blind_scheme", "assumed_doppler"), no_pilots)


def duplex_of(link: LinkKeys) -> Duplex:
    return Reciprocity(link) if link.feedback == "reciprocal" else Duplex(link)

"""What every variant can be asked: a fading model, estimator, precoder, code and so on."""

import enum

from ..errors import refusal
from ..keys.link_keys import LinkKeys


class Held(enum.StrEnum):
    """What memory is for, with the keys that set it, in the words of a refusal."""

    CHANNELS = "channels (antennas, doppler and pilot_lookahead)"
    SINUSOIDS = "sinusoids (doppler, delay and antennas)"
    ERROR_COVARIANCES = "error covariances (block_length and antennas)"
    SYMBOLS = "symbols of a block (block_length and antennas)"
    PILOTS = "pilots (pilot_length, pilot_history and pilot_lookahead)"
    REPORTS = "reports (delay, delay_jitter, report_history and warmup)"
    BEAMS = "beams (delay_jitter and pilot_lookahead)"
    SCHEDULE = "schedule (feedback_period and block_length)"
    PACKETS = "packets (block_length, delay, harq_rounds and harq_processes)"


class Variant:
    """One member of a family. The rest of the code asks it, and never the word in its key."""

    def __init__(self, link: LinkKeys) -> None:
        self.link = link

    def check(self) -> None:
        """Refuse a link that this variant cannot serve."""

    def idle_keys(self) -> dict[str, str]:
        """The keys that it ignores, each with the reason."""
        return {}

    def remarks(self) -> list[str]:
        """What its user should be told."""
        return []

    @property
    def symbol_work(self) -> float:
        """About how many multiplications it takes for each lane and symbol period."""
        return 0.0

    def held_entries(self, span: int) -> dict[Held, float]:
        """The complex numbers that it holds for each lane and user, over `span` blocks."""
        return {}

    def _check_size(self, array_key: str, axis: int, antenna_key: str) -> None:
        shape, antennas = (
            getattr(self.link, array_key).values.shape,
            getattr(self.link, antenna_key),
        )
        if shape[axis] != antennas:
            rule = f"must be {shape[axis]} to match {array_key}, whose shape is {shape}"
            raise refusal(antenna_key, rule, antennas)

"""The timing of packets, as far as it follows from the link alone. All counts are in blocks.

An acknowledgement leaves when its block is decoded, and frees its process for the first block that
begins at or after its arrival. So a process can send once in

    round trip = ceil((L + ack_delay + jitter) / L)

blocks, and N processes keep the share min(N / round trip, 1) of the blocks busy.
"""

import math

from .. import limits
from ..keys.link_keys import LinkKeys
from . import schedule
from .codes import code_of
from .duplex import duplex_of
from .estimators import estimator_of

LONGEST_WAIT = 32  # For each round of a packet: so many turns of every user.
SETTLING = (
    30.0  # Lost packets times dB of step in the outer loop's start-up: some 7 time constants.
)


def decoded_after(link: LinkKeys, pilot_length: int) -> int:
    """Symbols from a block's start: at its end, or when the pilots of the look-ahead are in."""
    lookahead = estimator_of(link).window[-1]
    return lookahead * link.block_length + pilot_length if lookahead else link.block_length


def ack_delay(link: LinkKeys) -> int:
    return link.delay if link.ack_delay is None else link.ack_delay


def round_trip(link: LinkKeys, pilot_length: int | None = None) -> int:
    """The longest. Without the pilot length, it may come out one block more."""
    decoded = decoded_after(link, link.block_length if pilot_length is None else pilot_length)
    return math.ceil((decoded + ack_delay(link) + link.delay_jitter) / link.block_length)


def processes(link: LinkKeys) -> int:
    return min(link.harq_processes or round_trip(link), round_trip(link))


def busy_share(link: LinkKeys, pilot_length: int | None = None) -> float:
    """With jitter, the least."""
    return min(processes(link) / round_trip(link, pilot_length), 1.0)


def hears_back(link: LinkKeys) -> bool:
    """Whether any message on the feedback channel matters to the packets."""
    code = code_of(link)
    waits = link.harq_rounds > 1 or link.harq_processes is not None
    return code.sends_packets and (code.is_adaptive or waits)


def may_wait(link: LinkKeys) -> bool:
    """Whether a user may have no stream in a block, so that its packet waits for a later turn."""
    is_chosen = link.selection != "none" or link.policy
    always_served = link.reports_gains and schedule.is_never_blind(link) and not is_chosen
    return code_of(link).sends_packets and link.has_downlink and not always_served


def needs_quality(link: LinkKeys) -> bool:
    """Whether quality reports are sent. Beams get their rates from the gain reports alone."""
    if link.sends_cqi:
        return True
    has_beams = link.has_downlink and link.reports_gains and schedule.is_never_blind(link)
    return code_of(link).is_adaptive and bool(not has_beams or link.policy or link.rate_policy)


def longest_latency(link: LinkKeys) -> int:
    """In blocks. A packet that has waited longer counts as this in `latency_p99`."""
    turns = LONGEST_WAIT * link.users if may_wait(link) else 1
    return min(turns * lead_out(link), limits.MEMORY_BLOCKS) + 1


def quality_history(link: LinkKeys) -> int:
    """How many earlier quality reports are in use beside the newest."""
    predicts = link.predicts_at("transmitter") and not link.sends_cqi
    used = link.rate_policy or (code_of(link).is_adaptive and predicts)
    return link.report_history if used else 0


def oldest_quality(link: LinkKeys) -> int:
    """How far back a quality report in use can have been made."""
    if not code_of(link).is_adaptive or link.feedback_loss == 1:
        return 0
    slots = schedule.slots_for(1 + quality_history(link), link.feedback_loss)
    transit = math.ceil((link.delay + link.delay_jitter) / link.block_length)
    if link.sends_cqi and link.reports_gains:  # It queues with the gain report.
        transit += math.ceil((slots + 2) * schedule.hold_time(link) / link.block_length)
    # Without its sounding, a block chooses its rate that much sooner.
    return transit + slots * link.feedback_period - (duplex_of(link).sounding_period == 1)


def cycle(link: LinkKeys) -> int:
    """Lanes that lose every packet repeat themselves after this, and so do the quality reports."""
    if not hears_back(link):
        return 1
    rounds = link.harq_rounds * round_trip(link) if link.harq_rounds > 1 else 1
    if may_wait(link) and link.harq_rounds > 1:  # Blind symbols serve one user after another.
        rounds = link.harq_rounds * math.lcm(round_trip(link), link.users)
    return math.lcm(rounds, link.feedback_period if code_of(link).is_adaptive else 1)


def lead_in(link: LinkKeys) -> int:
    """The packets' start-up: sent and acknowledged, but not counted."""
    if not (hears_back(link) or may_wait(link)):
        return 0
    waits = link.harq_rounds > 1 or busy_share(link) < 1
    blocks = 4.0 * link.harq_rounds * round_trip(link) * waits
    if may_wait(link):  # Each turn takes longer, and the last beams size a packet.
        blocks = (
            blocks * link.users
            + schedule.slots_for(1, link.feedback_loss % 1) * link.feedback_period
        )
    if link.rate_policy or (link.policy and link.reports_gains):  # Its last answer sizes a packet.
        blocks += link.warmup
    if code_of(link).has_outer_loop and link.target_bler:
        packets = SETTLING / link.outer_loop_step_db / min(link.target_bler, 1 - link.target_bler)
        again = 1 + link.target_bler * (link.harq_rounds - 1)
        heard = max(1 - link.feedback_loss, 0.1)
        packets *= link.users if may_wait(link) else 1
        blocks += packets * again / busy_share(link) / heard + 20 * round_trip(link)
    return cycle(link) * math.ceil(blocks / cycle(link))


def lead_out(link: LinkKeys) -> int:
    """Enough for the last packets that count to have all their rounds."""
    if not code_of(link).sends_packets:
        return 0
    # Under jitter, a process that is free may wait for the others' turns.
    return (link.harq_rounds - 1) * round_trip(link) * (2 if link.delay_jitter else 1)

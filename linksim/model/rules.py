"""Which keys may stand together, and how large their combination may be."""

from .. import limits
from ..errors import InputError, refusal
from ..keys.link_keys import LinkKeys
from . import harq, schedule
from .codes import code_of
from .combinations import check_features
from .cost import check_memory
from .duplex import duplex_of
from .estimators import blind_streams, estimator_of
from .fading import fading_of
from .frame import shortest_frame
from .modulation import modulation_of
from .precoders import blind_scheme_of, precoder_of
from .reports import report_format_of
from .users import check_users, settling, user_links


def check_combination(link: LinkKeys) -> None:
    try:
        _check_variants(link)
    except (ValueError, AssertionError) as error:  # pydantic would take these for a bad key's.
        if isinstance(error, InputError) or not (notes := getattr(error, "__notes__", None)):
            raise
        raise InputError(", ".join([f"{type(error).__name__}: {error}", *notes])) from error


def _check_variants(link: LinkKeys) -> None:
    fading, estimator = fading_of(link), estimator_of(link)
    check_features(link)
    fading.check()
    report_format_of(link).check()  # The timeline of every later check needs its size.
    check_users(link)
    if link.reports_covariance and link.training.length == 0:
        raise refusal("pilot_length", f"must be at least 1 with feedback = {link.feedback!r}", 0)
    estimator.check()
    shortest_frame(link).check()
    if link.reports_gains:
        _check_timeline(link)
    memory = schedule.oldest_report(link) + len(estimator.window) * estimator.window.step
    memory += schedule.receiver_history(link) * link.feedback_period + _check_packets(link)
    for user in set(user_links(link)):
        fading_of(user).check_span(memory + settling(link), schedule.cycle_blocks(link))
    check_memory(link, memory)
    check_streams(link, most_streams(link, blind_streams(link, estimator.pilot_lengths()[0])))


def most_streams(link: LinkKeys, blind: int) -> int:
    """The most streams that any data symbol carries."""
    adaptive, blind = precoder_of(link).streams(blind), blind_scheme_of(link).streams(blind)
    if not link.reports_gains:
        return blind
    if not duplex_of(link).sends_blind:
        return adaptive
    return adaptive if schedule.is_never_blind(link) else max(blind, adaptive)


def check_streams(link: LinkKeys, streams: int) -> None:
    """Refuse a receiver that cannot handle this many streams."""
    code_of(link).check_streams(streams)
    modulation_of(link).check_streams(streams)


def _check_packets(link: LinkKeys) -> int:
    """Returns the blocks that the packets add before and after the measured ones."""
    code = code_of(link)
    if not code.sends_packets:
        return 0
    code.check()
    for data_length in shortest_frame(link).data_lengths:
        code.check_fit(data_length * link.subcarriers)
    blocks = harq.oldest_quality(link) + harq.lead_in(link) + harq.lead_out(link)
    if max(blocks, harq.round_trip(link)) > limits.MEMORY_BLOCKS:
        keys = "delay, ack_delay, feedback_loss, harq_rounds, harq_processes and target_bler"
        rule = f"must let the packets settle within {limits.MEMORY_BLOCKS:,} blocks"
        raise refusal(keys, rule, max(blocks, harq.round_trip(link)))
    held = harq.processes(link) * max(code.lane_entries, link.rx_antennas * link.tx_antennas)
    if held > limits.PACKET_ENTRIES:
        rule = f"must keep at most {limits.PACKET_ENTRIES:,} numbers in a link's packet buffers"
        raise refusal("block_length, delay, harq_rounds and harq_processes", rule, int(held))
    return blocks


def _check_timeline(link: LinkKeys) -> None:
    keys = "delay, delay_jitter, feedback_loss, feedback_period and feedback_rate"
    if schedule.oldest_report(link) > limits.MEMORY_BLOCKS:
        rule = f"must keep reports younger than {limits.MEMORY_BLOCKS:,} blocks"
        raise refusal(keys, rule, schedule.oldest_report(link))
    if schedule.cycle_blocks(link) > limits.MEMORY_BLOCKS:
        rule = f"must give an overloaded link a cycle of at most {limits.MEMORY_BLOCKS:,} blocks"
        raise refusal("feedback_rate", rule, link.feedback_rate)
    if schedule.history(link):
        ages = schedule.oldest_report(link) - link.delay // link.block_length
        most = limits.HISTORY_ENTRIES // link.tx_antennas
        if ages > most:
            rule = f"must span at most {most:,} blocks with these antennas, lost reports included"
            raise refusal("report_history", rule, ages)
    most = limits.ENTRIES_IN_FLIGHT // (link.rx_antennas * link.tx_antennas)
    if schedule.reports_under_way(link) > most:
        rule = f"must keep at most {most:,} reports of this size under way"
        raise refusal(
            "delay, delay_jitter and feedback_rate", rule, schedule.reports_under_way(link)
        )

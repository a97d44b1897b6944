"""Which keys may stand together, and how large their combination may be."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from . import limits, reporting
from .constellation import BITS
from .errors import InputError, refusal
from .matrices import GivenArray
from .sinusoids import sinusoid_count

if TYPE_CHECKING:
    from .link import Link


def check_combination(link: Link) -> None:
    _check_channel(link)
    _check_pilots(link)
    if link.reports_gains:
        _check_codebook(link)
        _check_timeline(link)
    if link.fading == "jakes":
        _check_jakes(link)
    check_streams(link, most_streams(link, blind_streams(link, pilot_lengths(link)[0])))


def pilot_lengths(link: Link) -> range:
    """The pilot lengths to choose from. With perfect CSI they count covariance modes instead."""
    tx = link.tx_antennas
    if link.csi == "perfect" and not link.reports_covariance:
        return range(tx, tx + 1)
    if link.pilot_length != "optimal":
        return range(link.pilot_length, link.pilot_length + 1)
    longest = tx if link.csi == "perfect" else min(link.block_length - 1, _most_pilots(link))
    return range(1 if link.reports_covariance else tx, longest + 1)


def blind_streams(link: Link, pilot_length: int) -> int:
    return min(pilot_length, link.tx_antennas) if link.reports_covariance else link.tx_antennas


def most_streams(link: Link, blind: int) -> int:
    """The most streams that any data symbol carries."""
    if not link.reports_gains:
        return blind
    predicts = link.stale_reports == "predict"
    if link.feedback_codebook is not None:
        adaptive = reporting.codeword_rank(link) + (blind if predicts else 0)
    else:
        adaptive = blind if predicts else min(link.rx_antennas, link.tx_antennas)
    return adaptive if reporting.is_never_blind(link) else max(blind, adaptive)


def check_streams(link: Link, streams: int) -> None:
    """Refuse a receiver that cannot handle this many streams."""
    if link.modulation == "gaussian":
        return
    bits = BITS[link.modulation] * streams
    search = f"{streams} streams of {link.modulation} make 2^{bits} candidates per symbol"
    if link.detector == "zf" and streams > link.rx_antennas:
        raise InputError(
            f"detector = 'zf' needs no more streams than rx_antennas = {link.rx_antennas}; "
            f"got {streams} streams. Use detector = 'lmmse', or fewer streams"
        )
    if link.detector == "ml" and 2**bits > limits.ML_CANDIDATES:
        raise InputError(
            f"detector = 'ml' searches at most {limits.ML_CANDIDATES:,} candidates; {search}. "
            "Use detector = 'lmmse', a smaller modulation or fewer streams"
        )
    if "true_mi" in link.measure and 2**bits > limits.JOINT_CANDIDATES:
        raise InputError(
            f"measure = ['true_mi'] sums over at most {limits.JOINT_CANDIDATES:,} candidates; "
            f"{search}. Use a smaller modulation, or fewer streams"
        )


def _check_channel(link: Link) -> None:
    if link.covariance is not None:
        if link.correlation:
            raise refusal("correlation", "must be 0 when covariance is given", link.correlation)
        _check_size(link, "covariance", "tx_antennas", len(link.covariance.values))
    if link.fading == "recorded":
        if link.recording is None:
            raise InputError("fading = 'recorded' needs recording, a file of channel matrices")
        _check_size(link, "recording", "rx_antennas", link.recording.values.shape[1])
        _check_size(link, "recording", "tx_antennas", link.recording.values.shape[2])


def _check_size(link: Link, array_key: str, antenna_key: str, size: int) -> None:
    if size != getattr(link, antenna_key):
        shape = getattr(link, array_key).values.shape
        rule = f"must be {size} to match {array_key}, whose shape is {shape}"
        raise refusal(antenna_key, rule, getattr(link, antenna_key))


def _most_pilots(link: Link) -> int:
    blocks = len(link.window)
    most = limits.PILOT_ENTRIES // max(link.tx_antennas, link.rx_antennas)
    return min(most, limits.PILOT_LENGTH if blocks == 1 else limits.WINDOW_PILOTS) // blocks


def _check_pilots(link: Link) -> None:
    tx, given = link.tx_antennas, link.pilot_length
    if link.reports_covariance and given == 0:
        raise refusal("pilot_length", f"must be at least 1 with feedback = {link.feedback!r}", 0)
    if link.csi == "perfect":
        return
    fewest = 1 if link.reports_covariance else tx
    if given != "optimal" and given < fewest:
        rule = f"must be at least tx_antennas = {tx}, for orthogonal pilots"
        raise refusal("pilot_length", f"{rule} (covariance feedback can use fewer)", given)
    pilots = fewest if given == "optimal" else given
    if pilots >= link.block_length:
        cause = f"the {pilots} pilots of tx_antennas = {tx}"
        cause = cause if given == "optimal" else f"pilot_length = {given}"
        raise refusal("block_length", f"must exceed {cause}, to leave data", link.block_length)
    blocks = len(link.window)
    if blocks > 1 and blocks * max(pilots, tx) > limits.WINDOW_PILOTS:
        rule = f"must span at most {limits.WINDOW_PILOTS} pilots, counting one or more per antenna"
        raise refusal("pilot_history and pilot_lookahead", rule, blocks * max(pilots, tx))
    if pilots > _most_pilots(link):
        rule = f"must be at most {_most_pilots(link)} with these antennas and this pilot window"
        raise refusal("pilot_length", rule, pilots)


def _check_codebook(link: Link) -> None:
    codebook = link.feedback_codebook
    if isinstance(codebook, GivenArray):
        _check_size(link, "feedback_codebook", "tx_antennas", codebook.values.shape[1])
    elif codebook is not None:
        if link.codebook_rank > link.tx_antennas:
            rule = f"must be at most tx_antennas = {link.tx_antennas}"
            raise refusal("codebook_rank", rule, link.codebook_rank)
        most = min(limits.CODEWORDS, limits.ARRAY_ENTRIES // link.tx_antennas // link.codebook_rank)
        if 2 ** reporting.report_bits(link) > most:
            rule = f"must be at most {int(math.log2(most))} with this feedback_codebook"
            raise refusal("feedback_bits", rule, link.feedback_bits)


def _check_timeline(link: Link) -> None:
    keys = "delay, delay_jitter, feedback_loss, feedback_period and feedback_rate"
    if reporting.oldest_report(link) > limits.MEMORY_BLOCKS:
        rule = f"must keep reports younger than {limits.MEMORY_BLOCKS:,} blocks"
        raise refusal(keys, rule, reporting.oldest_report(link))
    if reporting.cycle_blocks(link) > limits.MEMORY_BLOCKS:
        rule = f"must give an overloaded link a cycle of at most {limits.MEMORY_BLOCKS:,} blocks"
        raise refusal("feedback_rate", rule, link.feedback_rate)
    most = limits.ENTRIES_IN_FLIGHT // (link.rx_antennas * link.tx_antennas)
    if reporting.reports_under_way(link) > most:
        rule = f"must keep at most {most:,} reports of this size under way"
        raise refusal(
            "delay, delay_jitter and feedback_rate", rule, reporting.reports_under_way(link)
        )


def _check_jakes(link: Link) -> None:
    cycles = link.doppler * link.block_length
    if cycles > limits.JAKES_CYCLES:
        raise refusal("doppler * block_length", f"must be at most {limits.JAKES_CYCLES}", cycles)
    antennas = max(link.tx_antennas, link.rx_antennas)
    longest = int(limits.JAKES_ENTRIES / (2 * cycles + 12) / antennas**2)
    if link.block_length > longest:
        rule = f"must be at most {longest:,} for Jakes fading with these antennas and this doppler"
        raise refusal("block_length", rule, link.block_length)
    memory = reporting.oldest_report(link) + len(link.window)
    span = (3 * memory + reporting.cycle_blocks(link)) * link.block_length
    sources = sinusoid_count(link.doppler, span) * link.rx_antennas * link.tx_antennas
    if sources > limits.JAKES_SOURCES:
        raise InputError(
            f"doppler = {link.doppler} over the {memory:,} blocks that the delay and the pilot "
            f"window span needs {sources:,} sinusoids; the limit is {limits.JAKES_SOURCES:,}"
        )

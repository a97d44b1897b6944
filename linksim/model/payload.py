"""The information that a link sends in each symbol period, which turns Eb/N0 into a power.

    P = (Eb/N0) b,    b = m (beta blind streams + (1 - beta) adaptive streams) Ld / L

A constellation symbol has m bits, and beta is the expected share of data symbols sent blind. With
a code, b is a packet's bits over L.
"""

import math

import numpy as np

from .. import limits
from ..errors import InputError, refusal
from ..keys.link_keys import LinkKeys
from . import schedule
from .codes import code_of
from .constellation import BITS
from .estimators import blind_streams, estimator_of
from .frame import shortest_frame
from .precoders import blind_scheme_of, precoder_of
from .precoders.variants import WaterFilling


def snr_db_for(link: LinkKeys, ebn0_db: float) -> float:
    bits = bits_per_symbol(link)
    snr_db = ebn0_db + 10 * math.log10(bits)
    if abs(snr_db) > limits.SNR_DB:
        rule = f"must be from {-limits.SNR_DB:g} to {limits.SNR_DB:g}, and follows from ebn0_db"
        raise refusal("snr_db", f"{rule} = {ebn0_db:g} at {bits:.4g} bit per symbol", snr_db)
    return snr_db


def bits_per_symbol(link: LinkKeys) -> float:
    """The expected information bits per symbol period, pilots counted."""
    code = code_of(link)
    if link.modulation == "gaussian" and not code.sends_packets:
        raise _unknown("Gaussian inputs carry no set number", "Choose a modulation")
    estimator = estimator_of(link)
    count = estimator.pilot_lengths()[0]
    frame, streams = shortest_frame(link), 0.0
    if "data_rate" not in code.rate_keys:  # Such a rate is for all streams together.
        streams = _mean_streams(link, blind_streams(link, count), frame.data_lengths[0])
    if code.sends_packets:
        lengths = frame.data_lengths[0], frame.data_length  # with a sounding, and without
        short, long = (code.packet_bits(n * link.subcarriers, streams) for n in lengths)
        if short is None or long is None:
            raise _unknown("the packets' size is not fixed", f"Give {code.rate_keys[0]} a number")
        return (long + (short - long) / frame.period) / (link.block_length * link.subcarriers)
    return BITS[link.modulation] * streams * frame.mean_data_length / link.block_length


def settled_pilot_length(link: LinkKeys) -> int | None:
    """What Eb/N0 makes of an open pilot length: the power depends on it, so no search may."""
    if link.ebn0_db is None or not estimator_of(link).uses_pilots:
        return None
    counts = estimator_of(link).pilot_lengths()
    return counts[0] if len(counts) > 1 and not link.reports_covariance else None


def _mean_streams(link: LinkKeys, directions: int, data_length: int) -> float:
    if link.reports_covariance and len(estimator_of(link).pilot_lengths()) > 1:
        raise _unknown("the number of covariance modes is open", "Give pilot_length a number")
    if not link.reports_gains:
        return _blind_streams(link, directions)
    if link.policy:
        raise _unknown("your own policy chooses the streams")
    if link.feedback_channel:
        streams = _adaptive_streams(link, directions)
        if streams != _blind_streams(link, directions) or link.phi in ("optimal", 0, 1):
            raise _unknown("your own feedback_channel decides which symbols are sent blind")
        return streams
    share = _adaptive_share(link, data_length)
    blind = _blind_streams(link, directions) if share < 1 else 0
    adaptive = _adaptive_streams(link, directions) if share > 0 else 0
    if 0 < share < 1:  # Symbols without power carry nothing.
        if link.phi == "optimal":
            raise _unknown("phi = 'optimal' may leave symbols silent", "Give phi a number")
        blind, adaptive = blind * (link.phi != 0), adaptive * (link.phi != 1)
    return (1 - share) * blind + share * adaptive


def _blind_streams(link: LinkKeys, directions: int) -> int:
    streams = blind_scheme_of(link).streams(directions)
    if streams > 1 and link.reports_covariance and link.stream_power == "optimal":
        raise _unknown("stream_power = 'optimal' may switch modes off", "Set it to 'equal'")
    return streams


def _adaptive_streams(link: LinkKeys, directions: int) -> int:
    precoder = precoder_of(link)
    if precoder.predicts:
        cause = "stale_reports = 'predict' varies the number of streams"
        raise _unknown(cause, "Set it to 'use'")
    if precoder.spends_on_average:
        raise _unknown("power_control = 'average' is silent in deep fades", "Set it to 'block'")
    if precoder.spans_band:
        raise _unknown("power_control = 'band' is silent in weak subbands", "Set it to 'block'")
    streams = precoder.streams(directions)
    if isinstance(precoder, WaterFilling):
        if streams > 1:
            cause = f"water-filling uses up to {streams} modes, as the channel allows"
            raise _unknown(cause, "Set max_streams = 1, use a feedback_codebook")
    elif link.codebook_rank == "adaptive":
        raise _unknown("codebook_rank = 'adaptive' follows the channel", "Give it a number")
    return streams


def _adaptive_share(link: LinkKeys, data_length: int) -> float:
    """1 - beta. Unless old reports are kept, each serves what is left of its own block."""
    if schedule.is_never_blind(link):
        return 1.0
    if link.has_dedicated_pilots:
        raise _unknown("with dedicated pilots, blind blocks differ in length", "Keep stale_reports")
    spacing, blocks = schedule.spacing(link), schedule.cycle_blocks(link)
    starts = np.arange(0, blocks * link.block_length, spacing)
    waits = starts % (link.feedback_period * link.block_length)
    # With the jitter j, a report serves (left - j)^+ symbols: an arithmetic series over j.
    left = (data_length - link.delay - schedule.hold_time(link) - waits).clip(min=0)
    terms = np.minimum(left, link.delay_jitter + 1)
    served = (terms * (left - (terms - 1) / 2)).sum() / (link.delay_jitter + 1)
    return float((1 - link.feedback_loss) * served / (blocks * data_length))


def _unknown(cause: str, cure: str = "") -> InputError:
    return InputError(
        f"ebn0_db needs the bits per symbol beforehand, but {cause}. "
        f"{f'{cure}, or give' if cure else 'Give'} snr_db; for a sweep over it with a modulation "
        "or a code, plot(results, x='ebn0_db') takes the bits that were measured"
    )

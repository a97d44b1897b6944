"""Several users: each is the link with its own SNR and Doppler, and all share the transmitter.

    y[k] = sqrt(P[k]) H[k] F u + n[k],    P[k] = P 10^(user_gain_db[k] / 10),    tr(F^H F) = 1

Under Gauss-Markov fading a user's Doppler f sets its block correlation to J0(2 pi f L).
"""

import functools
import math
from typing import Any

from .. import limits
from ..errors import InputError, refusal
from ..keys.link_keys import LinkKeys
from . import schedule
from .codes import code_of
from .fading import Recorded, fading_of
from .reports import report_format_of

FAIR_SETTLING = 4  # windows
_ON_THE_FEEDBACK_LINK = (
    *("delay_jitter", "feedback_loss", "feedback_snr_db", "feedback_bits", "feedback_codebook"),
    *("feedback_rate", "feedback_bit_errors", "feedback_channel", "report_coder", "policy"),
    *("pilot_matrix", "estimator", "correlation", "covariance", "rician_k"),
)


@functools.lru_cache(8)
def user_links(link: LinkKeys) -> tuple[LinkKeys, ...]:
    if not (link.has_downlink and (link.user_gain_db or link.user_doppler)):
        return (link,) * link.users
    return tuple(link.model_copy(update=_own_keys(link, user)) for user in range(link.users))


def _own_keys(link: LinkKeys, user: int) -> dict[str, Any]:
    keys: dict[str, Any] = {"user_gain_db": (), "user_doppler": ()}
    if link.user_gain_db:
        keys["snr_db"] = link.snr_db + link.user_gain_db[user]
        keys["uplink_snr_db"] = link.uplink_db + link.user_gain_db[user]
    if link.user_doppler:
        from scipy.special import j0

        keys["doppler"] = doppler = link.user_doppler[user]
        keys["block_correlation"] = float(j0(2 * math.pi * doppler * link.block_length))
    return keys


def settling(link: LinkKeys) -> int:
    """The blocks of data that fair selection needs to forget its start."""
    selects_fairly = link.users > 1 and link.reports_gains and link.selection == "fair"
    return FAIR_SETTLING * link.fairness_window if selects_fairly else 0


def check_users(link: LinkKeys) -> None:
    if not link.has_downlink:
        return
    for name in ("user_gain_db", "user_doppler"):
        if len(values := getattr(link, name)) not in (0, link.users):
            raise refusal(name, f"must have one value for each of the {link.users} users", values)
    if any(abs(user.snr_db) > limits.SNR_DB for user in user_links(link)):
        raise refusal(
            "snr_db + user_gain_db", f"must be within {limits.SNR_DB} dB", link.user_gain_db
        )
    if link.feedback == "reciprocal":
        _check_reciprocity(link)
    elif (
        link.reports_gains
        and link.precoding == "zf"
        and link.selection == "none"
        and not link.policy
        and link.users > link.tx_antennas
    ):
        raise InputError(
            f"precoding = 'zf' serves at most tx_antennas = {link.tx_antennas} users at once; got "
            f"users = {link.users}. Set selection = 'greedy' or 'fair', or precoding = 'rzf'"
        )
    for cause, applies in _not_built(link).items():
        if applies:
            raise InputError(f"several users, and reciprocity, do not go with {cause}")


def _not_built(link: LinkKeys) -> dict[str, object]:
    fading, code, combines = fading_of(link), code_of(link), link.rx_antennas > 1
    always_served = (
        link.reports_gains and schedule.is_never_blind(link) and link.selection == "none"
    )
    return {
        "covariance feedback": link.reports_covariance,
        "recorded, fixed or your own fading": isinstance(fading, Recorded)
        or fading.is_fixed
        or "fading" in link.own_parts,
        "receive correlation": combines and (link.rx_correlation or link.rx_covariance is not None),
        "codewords of a rank above 1": link.reports_gains and report_format_of(link).rank > 1,
        "power_control = 'average'": link.reports_gains and link.power_control == "average",
        "rician_k, report_history or a report_coder on several rx_antennas": combines
        and (link.rician_k or schedule.history(link) or link.report_coder),
        "ebn0_db; give snr_db": link.ebn0_db is not None,
        "measure = ['rate_quantiles']": "rate_quantiles" in link.measure,
        "your own rate_policy": code.sends_packets and link.rate_policy,
        "a code under selection, or while a report may be missing": code.sends_packets
        and not always_served,
    }


def _check_reciprocity(link: LinkKeys) -> None:
    changed = link.changed()
    for name in (*_ON_THE_FEEDBACK_LINK, "selection"):
        if name in changed:
            raise InputError(
                f"feedback = 'reciprocal' does not go with {name}: it has no feedback link, and "
                "its users know the mean gains of LMMSE beams over i.i.d. Rayleigh fading"
            )
    if link.rx_antennas > 1:
        raise refusal("rx_antennas", "must be 1 with feedback = 'reciprocal'", link.rx_antennas)
    if link.precoding == "zf" and link.users >= link.tx_antennas:
        rule = "must be below tx_antennas for precoding = 'zf' to have a finite mean power"
        raise refusal("users", rule, link.users)

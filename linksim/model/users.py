"""Several users share the transmitter. Each has a link with its own SNR, Doppler and channel.

    y[k] = sqrt(P[k]) H[k] F u + n[k],    P[k] = P 10^(user_gain_db[k] / 10),    tr(F^H F) = 1

Under Gauss-Markov fading a user's Doppler f sets its block correlation to J0(2 pi f L).
"""

import functools
import math
from typing import Any

from .. import limits
from ..errors import refusal
from ..keys.link_keys import LinkKeys
from .fading import fading_of

FAIR_SETTLING = 4  # windows


@functools.lru_cache(8)
def user_links(link: LinkKeys) -> tuple[LinkKeys, ...]:
    if not link.has_downlink:
        return (link,)
    changes = (_own_keys(link, user) for user in range(link.users))
    return tuple(link.model_copy(update=keys) if keys else link for keys in changes)


def _own_keys(link: LinkKeys, user: int) -> dict[str, Any]:
    keys = fading_of(link).keys_of_user(user)
    if link.user_gain_db:
        keys["user_gain_db"] = ()
        keys["snr_db"] = link.snr_db + link.user_gain_db[user]
        keys["uplink_snr_db"] = link.uplink_db + link.user_gain_db[user]
    if link.user_doppler:
        from scipy.special import j0

        keys["user_doppler"] = ()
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

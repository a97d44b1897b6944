"""The users' sums as those of the whole downlink. Rates add, and the other means are pooled."""

from collections.abc import Sequence

import numpy as np

from ...keys.link_keys import LinkKeys
from ...keys.result_names import ADDITIVE, OF_EACH_USER
from ...model.plan import Plan
from ..messages import Ratio, Ratios

# Each mean's numerator and denominator: [2, unit], or [2, entry, unit] for a vector. The units are
# lanes, or the segments of a recording.
Sums = dict[str, np.ndarray]


def throughput(link: LinkKeys, rate: Ratio) -> Ratios:
    """In Mbit/s, from bits per resource element, if the link has a symbol rate."""
    if link.symbol_rate_hz is None:
        return {}
    return {"throughput_mbps": (rate[0] * (link.subcarriers * link.symbol_rate_hz / 1e6), rate[1])}


def over_users(plan: Plan, by_user: Sequence[Sums]) -> Sums:
    """The means that all users have, and of a vector the entries that all have."""
    if not plan.link.has_downlink:
        return by_user[0]
    totals = {}
    for name in (name for name in by_user[0] if all(name in sums for sums in by_user)):
        entries = min(sums[name].shape[1] for sums in by_user)
        totals[name] = np.sum([sums[name][:, :entries] for sums in by_user], 0)
        if name in ADDITIVE:
            totals[name][1] /= len(by_user)
    if "tx_power" in totals:  # Each meter saw its part at its user's own SNR.
        gains = [user.link.power / plan.link.power for user in plan.users]
        energy = sum(sums["tx_power"][0] / gain for sums, gain in zip(by_user, gains, strict=True))
        totals["tx_power"] = np.array([energy, by_user[0]["tx_power"][1]])
    for name, source in OF_EACH_USER.items():
        if source in totals:
            totals[name] = np.stack([sums[source] for sums in by_user], 1)
    return totals

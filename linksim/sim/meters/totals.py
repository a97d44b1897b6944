"""The users' sums as those of the whole downlink. Rates add, and the other means are pooled."""

from collections.abc import Sequence

import numpy as np

from ...keys.result_names import ADDITIVE, OF_EACH_USER
from ...model.plan import Plan

# Each mean's numerator and denominator: [2, unit], or [2, entry, unit] for a vector. The units are
# lanes, or the segments of a recording.
Sums = dict[str, np.ndarray]


def over_users(by_user: Sequence[Sums]) -> Sums:
    """The means that all users have, and of a vector the entries that all have."""
    totals = {}
    for name in (name for name in by_user[0] if all(name in sums for sums in by_user)):
        entries = min(sums[name].shape[1] for sums in by_user)
        totals[name] = np.sum([sums[name][:, :entries] for sums in by_user], 0)
        if name in ADDITIVE:
            totals[name][1] /= len(by_user)
    for name, source in OF_EACH_USER.items():
        if source in totals:
            totals[name] = np.stack([sums[source] for sums in by_user], 1)
    return totals


def shared_powers(plan: Plan, by_user: Sequence[Sums], interference: np.ndarray) -> Sums:
    link, totals = plan.link, {}
    # Each meter saw the power at its user's gain, and all of them saw the same pilots.
    symbols = by_user[0]["tx_power"][1]
    blocks = symbols / link.block_length
    gains = [user.link.power / link.power for user in plan.users]
    pilots = [user.pilot_energy * blocks for user in plan.users]
    data = sum(
        (sums["tx_power"][0] - spent) / gain
        for sums, spent, gain in zip(by_user, pilots, gains, strict=True)
    )
    shared = plan.pilot_energy * blocks * (link.feedback != "reciprocal")
    totals["tx_power"] = np.array([data + shared, symbols])
    totals["interference"] = np.array([interference, blocks * plan.data_length * link.users])
    return totals

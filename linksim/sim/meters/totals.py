"""The users' sums as those of the whole downlink. Rates add, and the other means are pooled."""

from collections.abc import Sequence

import numpy as np

from ...model.plan import Plan

ADDITIVE = (
    *("rate", "bicm_rate", "bits_per_symbol", "goodput", "payload_rate"),
    *("feedback_bits_per_symbol", "scaled"),
)
Sums = dict[str, np.ndarray]  # Each mean's numerator and denominator, [2, lane].


def over_users(plan: Plan, by_user: Sequence[Sums], interference: np.ndarray) -> Sums:
    link, totals = plan.link, {}
    # A strong user tries more scales for `gmi` than a weak one.
    for name in (name for name in by_user[0] if all(name in sums for sums in by_user)):
        totals[name] = np.sum([sums[name] for sums in by_user], 0)
        if name.split()[0] in ADDITIVE:
            totals[name][1] /= link.users
    for user, sums in enumerate(by_user):
        totals |= {
            f"user_{name} {user}": sums[name] for name in ("rate", "goodput") if name in sums
        }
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

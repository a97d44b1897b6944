"""Single precision has seven digits, to hold both the signal and the noise beside it."""

import numpy as np

from ..errors import InputError
from .linalg import modes
from .plan import Plan

# The least effective SNR, the most received SNR, and the most pilot energy.
SAFE = (1e-3, 3e4, 1e8)


def precision_for(plan: Plan, precision: str) -> str:
    if precision == "auto":
        return "single" if _within(plan, *SAFE) else "double"
    if precision == "single" and not _within(plan, 1e-6, _most_snr(plan), 1e12):
        raise InputError(
            f"precision = 'single' cannot hold both signal and noise at snr_db = "
            f"{plan.link.snr_db:g} on this link. Use 'auto' or 'double'"
        )
    return precision


def _most_snr(plan: Plan) -> float:
    """Rounding first shows in a receive dimension that holds noise alone."""
    rx, spanned = plan.link.rx_antennas, plan.fading.scatter_root @ plan.signalling.blind_precoder
    if rx == 1:
        return 1e11
    filled = np.linalg.matrix_rank(spanned, tol=1e-2) >= rx and not plan.link.reports_gains
    return 1e8 if filled and plan.fading.rx_modes is None else 3e6


def _within(plan: Plan, least: float, most: float, pilot_energy: float) -> bool:
    if len(set(plan.users)) > 1 or plan.users[0] is not plan:
        return all(_within(user, least, most, pilot_energy) for user in set(plan.users))
    strongest = plan.link.rx_antennas * modes(plan.fading.covariance)[0][0]
    return bool(
        plan.effective_snr >= least
        and strongest * max(plan.blind_power, plan.adaptive_power) <= most
        and plan.pilot_energy <= pilot_energy
    )

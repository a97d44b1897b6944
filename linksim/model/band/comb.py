"""Comb pilots. With the spacing S, subcarrier f of pilot symbol p carries one antenna alone:

    (p S + f mod S) mod tx

Under covariance feedback the strongest modes take the place of the antennas.
"""

import numpy as np

from ...errors import InputError
from ...keys.link_keys import LinkKeys
from ..duplex import duplex_of
from .profiles import Taps

ALIASED = 0.003  # The share of the channel's power that a comb may fold onto other delays.


def antennas_on_comb(subcarriers: int, pilot_length: int, spacing: int, tx: int) -> np.ndarray:
    """[subcarrier, pilot symbol].

    >>> antennas_on_comb(4, 2, 2, 4).T
    array([[0, 1, 0, 1],
           [2, 3, 2, 3]])
    """
    return (np.arange(pilot_length) * spacing + np.arange(subcarriers)[:, None] % spacing) % tx


def spacings(link: LinkKeys) -> list[int]:
    """Those to choose from. A comb wider than the antennas only repeats them."""
    if not link.is_wideband or link.pilot_matrix or not duplex_of(link).has_downlink_pilots:
        return [1]
    tx, (_, length, spacing) = link.tx_antennas, link.training
    if spacing != "optimal":
        return [spacing]
    narrowest = 1 if length == "optimal" or link.reports_covariance else -(-tx // max(length, 1))
    widest = min(tx, link.subcarriers)
    # For each number of pilot symbols, the narrowest comb that holds all antennas.
    useful = {-(-tx // symbols) for symbols in range(1, tx)} | {1, widest}
    return sorted(one for one in useful if min(narrowest, widest) <= one <= widest)


def check_antennas(link: LinkKeys, pilot_length: int) -> None:
    tx, spacing = link.tx_antennas, max(spacings(link))
    antennas = antennas_on_comb(min(link.subcarriers, spacing), pilot_length, spacing, tx)
    trained = len(np.unique(antennas))
    if trained < tx:
        length, comb = (f"{link.training.name}_{key}" for key in ("length", "spacing"))
        needs = "subcarriers" if spacing > link.subcarriers else f"{length} * {comb}"
        least = comb if spacing > link.subcarriers else "tx_antennas"
        raise InputError(
            f"{comb} = {spacing} with {length} = {pilot_length} leaves {tx - trained} "
            f"of the {tx} tx_antennas without pilots: {needs} must be at least {least}"
        )


def aliasing_remarks(
    link: LinkKeys, taps: Taps, antennas: np.ndarray, comb: str, spacing: int
) -> list[str]:
    """Pilots that are n subcarriers apart cannot tell apart delays 1 / (n spacing) apart.

    `antennas` are those on the comb, or its streams, and `comb` is the key of its spacing.
    """
    counts = [(antennas == antenna).any(1).sum() for antenna in np.unique(antennas)]
    gap = link.subcarriers / min(counts) if spacing > 1 else 1.0
    reach_ns = 1e6 / (gap * link.subcarrier_spacing_khz)
    after = np.subtract.outer(taps.delays_ns, taps.delays_ns)
    aliased = sum(taps.powers) - (((after >= 0) & (after < reach_ns)) @ taps.powers).max()
    if gap == 1 or aliased < ALIASED:
        return []
    return [
        f"{comb} = {spacing} is too sparse for this delay profile: an antenna's pilots "
        f"resolve delays over {reach_ns:,.0f} ns, and {100 * aliased:.2g} % of the power lies "
        f"outside them. Use a smaller {comb}"
    ]

"""The paper's power split between pilots and data, and a link's choice before any search."""

import math

import numpy as np

from ..link import Link
from ..model.band.comb import spacings
from ..model.duplex import duplex_of
from ..model.estimators import blind_streams, estimator_of
from ..model.fading import fading_of
from ..model.frame import Frame
from ..model.linalg import modes
from ..model.plan import Choice
from ..theory.feedback.timeline import timeline, without_report


def closed_form_alpha(link: Link, pilot_length: int) -> float:
    """The data's share of the energy (Theorems 3, 5 and 6 of the paper).

    Its three branches, gamma - sqrt(gamma (gamma - 1)), 1/2 and gamma + sqrt(gamma (gamma - 1)),
    are all 1 / (1 + sqrt(1 - 1 / gamma)), which has no singular case. Over several subcarriers,
    the block is taken to span as many of them as share one degree of freedom of the channel.
    Dedicated pilots count their streams, and the sounding its antennas once in a period.
    """
    frame = Frame(link, pilot_length)
    streams = frame.streams + blind_streams(link, pilot_length) / frame.period
    coherent = (
        link.subcarriers / fading_of(link).spectrum.degrees_of_freedom if link.is_wideband else 1
    )
    crowding = streams / (frame.mean_data_length * coherent)
    energy = link.power * link.block_length * coherent
    if link.reports_covariance:
        if streams > 1:
            return 1 / (1 + math.sqrt(crowding))
        energy *= modes(fading_of(link).covariance)[0][0]
    return 1 / (1 + math.sqrt((streams + energy * crowding) / (streams + energy)))


def direct_choice(link: Link, count: int) -> Choice:
    """For this pilot length (or number of modes). "optimal" keys start at their closed forms."""
    streams, splits_power = blind_streams(link, count), duplex_of(link).splits_power
    if not estimator_of(link).uses_pilots:
        pilot_length, alpha = 0, 1.0
    elif link.alpha == "equal" or not splits_power:
        pilot_length, alpha = count, 1 - Frame(link, count).mean_pilot_length / link.block_length
    else:
        pilot_length = count
        alpha = closed_form_alpha(link, count) if isinstance(link.alpha, str) else link.alpha
    beta = 1 - timeline(link, pilot_length).adaptive_share
    if link.users > 1:  # A symbol is blind only if every user lacks a report.
        beta = float(np.mean(without_report(link, pilot_length) ** link.users))
    has_phases = splits_power and 0 < beta < 1 and not link.has_dedicated_pilots
    phi = link.phi if has_phases and not isinstance(link.phi, str) else beta
    return Choice(
        pilot_length,
        alpha,
        phi,
        beta,
        (1 / streams,) * streams,
        pilot_spacing=max(spacings(link)) if pilot_length else 1,
    )

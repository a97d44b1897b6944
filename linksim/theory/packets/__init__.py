"""What theory says of packets under the code "capacity": a formula, or else Monte Carlo.

    goodput = (busy share) E[bits delivered by a packet] / (L E[its transmissions])

by the renewal-reward theorem. Where neither method has a model of the link, the results are NaN.
"""

import math

from ...model.harq import busy_share
from ...model.plan import Plan
from . import formulas
from .chain import sampled
from .timing import has_model

NAMES = (
    "goodput_theory",
    "packet_theory_stderr",
    "bler_theory",
    "residual_bler_theory",
    "transmissions_theory",
)


def expected_packets(plan: Plan, enough: float = 0.0) -> dict[str, float]:
    """By result name. `packet_theory_stderr` is that of the goodput, and 0 from a formula.

    Sampling may stop once that error is down to `enough`.
    """
    scale = (
        busy_share(plan.link, plan.pilot_length) / plan.link.block_length / plan.link.subcarriers
    )
    means = (formulas.exact(plan) or sampled(plan, enough / scale)) if has_model(plan) else None
    if means is None:
        return dict.fromkeys(NAMES, math.nan)
    goodput = means.bits_per_transmission * scale
    values = goodput.value, goodput.stderr, means.bler, means.residual_bler, means.transmissions
    return dict(zip(NAMES, map(float, values), strict=True))

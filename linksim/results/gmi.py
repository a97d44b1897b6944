"""The generalised mutual information: the rate of the same samples at the best noise level.

The meter measures the density with s scaled by each power of two in a range. The rate is smooth in
the exponent, so a spline finds the summit between them. An endless scale has the rate zero.
"""

import math

import numpy as np

from ..sim.meters.tally import Tally


def best_scaled_rate(tally: Tally) -> dict[str, float]:
    from scipy.interpolate import make_interp_spline

    names = {int(n.split()[1]): n for n in tally.names() if n.startswith("scaled ")} | {0: "rate"}
    exponents = sorted(names)
    rates, stderrs = np.array([tally.mean_and_stderr(names[e]) for e in exponents]).T
    best = int(rates.argmax())
    around = np.linspace(exponents[best] - 1, exponents[best] + 1, 201)
    around = around.clip(exponents[0], exponents[-1])
    between = make_interp_spline(exponents, rates, k=5)(around)
    gmi, summit = max(between.max(), rates[best]), around[between.argmax()]
    return {
        "gmi": max(float(gmi), 0.0),
        "gmi_stderr": float(np.interp(summit, exponents, stderrs)),
        "gmi_scale": float(2**summit) if gmi > 0 else math.inf,
    }


def nearest_scaled_rate(scale: float) -> str:
    """The name in a tally of the rate that was measured nearest to this scale."""
    exponent = round(min(math.log2(scale), 1000))
    return f"scaled {exponent}" if exponent else "rate"

"""The generalised mutual information: the rate of the same samples at the best noise level.

The rate is measured with the assumed noise variance scaled by each power of two in a range. It is
smooth in the exponent, so a spline finds the maximum between them. An infinite scale gives zero.
"""

import math

import numpy as np

from ..keys.result_names import LOWEST_EXPONENT


def best_scaled_rate(rates: np.ndarray, stderrs: np.ndarray) -> dict[str, float]:
    """From the rates at the scaled noise variances and their standard errors, both [scale]."""
    from scipy.interpolate import make_interp_spline

    exponents = LOWEST_EXPONENT + np.arange(len(rates))
    best = int(rates.argmax())
    around = np.linspace(exponents[best] - 1, exponents[best] + 1, 201)
    around = around.clip(exponents[0], exponents[-1])
    between = make_interp_spline(exponents, rates, k=5)(around)
    gmi, peak = max(between.max(), rates[best]), around[between.argmax()]
    return {
        "gmi": max(float(gmi), 0.0),
        "gmi_stderr": float(np.interp(peak, exponents, stderrs)),
        "gmi_scale": float(2**peak) if gmi > 0 else math.inf,
    }


def nearest_scale(scale: float) -> int:
    """The entry of the scaled rates that is nearest to this scale. It may lie beyond the last."""
    return round(min(math.log2(scale), 1000)) - LOWEST_EXPONENT

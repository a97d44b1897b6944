"""A block's generalised mutual information (GMI), given its true channel, in nats.

The receiver takes y = A x + n for y = B x + (unit noise), and n has the covariance V. Along the
left singular vectors of B, row i has the gain g = |b|^2, the residual d = |a - b|^2 + v and the
overlap e = 2 Re(a b^H) - g. With the metric scaled by t, it adds

    ln(1 + t g) + t (e - t g d) / (1 + t g)

The GMI is the largest sum over t >= 0. The sum is concave in t, and 0 at t = 0.
"""

import numpy as np

from .linalg import energy, orthogonalise_rows
from .simd.compiler import kernel
from .simd.elementary import TINY, exp, log, maximum
from .simd.intrinsics import abs2, conj, real, sqrt, where
from .simd.views import at, packs

WIDEST = 16.0  # The first step in ln t. The steps reach e^32 either way, and end within 0.05 %.
BISECTIONS = 16


@kernel
def find_mode_terms(
    channel: np.ndarray,
    estimate: np.ndarray,
    scales: np.ndarray,
    noise: np.ndarray,
    weight: float,
    work: np.ndarray,
    terms: np.ndarray,
) -> None:
    """terms[packs, symbol, 4 rows] = (g, d, e, `weight`) of each row.

    A = scales * channel / sqrt(s), B = estimate / sqrt(s) and V = scales^2 / s, for s = `noise`.
    `work` is [1, 1, rows, 2 streams + rows]: the rows of [B | A | V^(1/2)] turn together.
    """
    rows = at(work, 0, 0)
    for pack in packs(estimate):
        for t in range(estimate.shape[1]):
            a, b, scale = at(channel, pack, t), at(estimate, pack, t), at(scales, pack, t)
            streams, size = b.columns, energy(b) + TINY
            shrink = 1 / sqrt(size)
            for i in range(b.rows):
                for j in range(streams):
                    rows[i, j], rows[i, streams + j] = b[i, j] * shrink, a[i, j] * scale[i]
                for k in range(b.rows):
                    rows[i, 2 * streams + k] = 0.0
                rows[i, 2 * streams + i] = scale[i]
            orthogonalise_rows(rows, streams)
            precision, stretch, out = 1 / at(noise, pack, t)[0], sqrt(size), at(terms, pack, t)
            for i in range(b.rows):
                gain, residual, overlap = 0.0, 0.0, 0.0
                for j in range(streams):
                    believed, true = rows[i, j] * stretch, rows[i, streams + j]
                    gain += abs2(believed)
                    residual += abs2(true - believed)
                    overlap += 2 * real(true * conj(believed))
                for k in range(b.rows):
                    residual += abs2(rows[i, 2 * streams + k])
                out[4 * i], out[4 * i + 1] = gain * precision, residual * precision
                out[4 * i + 2], out[4 * i + 3] = (overlap - gain) * precision, weight


@kernel
def add_gmi(terms: np.ndarray, sums: np.ndarray) -> None:
    """sums += the GMI of terms[packs, row, 4], by bisection on the slope in ln t."""
    for pack in packs(terms):
        position, step = 0.0 * at(terms, pack, 0)[0], WIDEST
        for _ in range(BISECTIONS):
            t, slope = exp(position), 0.0
            for row in range(terms.shape[1]):
                term = at(terms, pack, row)
                strength = t * term[0]
                left = 1 / (1 + strength)
                lost = term[1] * (strength * left) * (1 + left)
                slope += term[3] * ((term[0] + term[2] * left) * left - lost)
            position += where(slope > 0, step, -step)
            step *= 0.5
        t, total = exp(position), 0.0
        for row in range(terms.shape[1]):
            term = at(terms, pack, row)
            strength = t * term[0]
            left = 1 / (1 + strength)
            total += term[3] * (log(1 + strength) + t * (term[2] - strength * term[1]) * left)
        at(sums, pack, 0)[0] += maximum(total, 0.0)

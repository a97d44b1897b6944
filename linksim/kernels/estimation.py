"""The linear channel estimator, and what its error costs."""

import numpy as np

from .linalg import energy, nonzero_span
from .simd.compiler import kernel
from .simd.elementary import maximum
from .simd.intrinsics import abs2, conj
from .simd.views import at, packs


@kernel
def add_estimate(pilots: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """Add one block's share of the estimate: out[k] += (received pilots, [rx, Lp]) @ weights[k]."""
    spans = np.empty((out.shape[1], out.shape[3], 2), np.int64)
    for pack in packs(out):
        for k in range(out.shape[1]):
            weight, estimate = at(weights, pack, k), at(out, pack, k)
            for j in range(estimate.columns):
                if pack == 0:  # The weights are the same in every pack.
                    span = nonzero_span(weight, j, weight.columns, weight.rows)
                    spans[k, j, 0], spans[k, j, 1] = span
                for r in range(estimate.rows):
                    total = estimate[r, j]
                    for t in range(spans[k, j, 0], spans[k, j, 1]):
                        total += at(pilots, pack, t)[r] * weight[t, j]
                    estimate[r, j] = total


@kernel
def add_squared_error(channel: np.ndarray, estimate: np.ndarray, sums: np.ndarray) -> None:
    for pack in packs(channel):
        total = 0.0
        for k in range(channel.shape[1]):
            true, estimated = at(channel, pack, k), at(estimate, pack, k)
            for entry in range(true.rows * true.columns):
                total += abs2(true[entry] - estimated[entry])
        at(sums, pack, 0)[0] += total


@kernel
def find_overlap(row: np.ndarray, taken: np.ndarray, is_row: bool, out: np.ndarray) -> None:
    """out = (|h W|^2, |h|^2, the largest |w|^2), for the row h and the columns w of W.

    `taken` is W or, with `is_row`, the row W^H.
    """
    for pack in packs(out):
        for index in range(out.shape[1]):
            h, w = at(row, pack, index), at(taken, pack, index)
            overlap, largest = 0.0, 0.0
            for j in range(1 if is_row else w.columns):
                gain, power = 0.0, 0.0
                for k in range(h.columns):
                    entry = conj(w[k]) if is_row else w[k, j]
                    gain += h[k] * entry
                    power += abs2(entry)
                overlap += abs2(gain)
                largest = maximum(power, largest)
            found = at(out, pack, index)
            found[0], found[1], found[2] = overlap, energy(h), largest


@kernel
def effective_noise(error_root: np.ndarray, precoder: np.ndarray, out: np.ndarray) -> None:
    """out[t] = 1 + tr(R_err[t] Q), where R_err = root^H root and Q = precoder precoder^H."""
    for pack in packs(out):
        for t in range(out.shape[1]):
            root, columns = at(error_root, pack, t), at(precoder, pack, t)
            total = 1.0
            for i in range(root.rows):
                start, stop = nonzero_span(root, i * root.columns, 1, root.columns)
                for j in range(columns.columns):
                    leak = 0.0
                    for k in range(start, stop):
                        leak += root[i, k] * columns[k, j]
                    total += abs2(leak)
            at(out, pack, t)[0] = total

"""Several users: their beams, their combiners, and the symbols that all of them hear."""

import numpy as np

from .linalg import cholesky, column_energy, energy, row_gram, solve_lower, solve_upper
from .random import normal
from .simd.compiler import kernel
from .simd.elementary import TINY, log
from .simd.intrinsics import abs2, conj, real, sqrt, where
from .simd.views import at, packs

SINGULAR = 1e-10  # of the trace: two users may report one codeword, and then share its beam.


@kernel
def invert_rows(
    rows: np.ndarray, per_user: float, fixed: float, work: np.ndarray, beams: np.ndarray
) -> None:
    """beams = A^H (A A^H + c I)^-1, where c = fixed + per_user * (the rows that are not zero)."""
    factor, column = at(work, 0, 0), at(work, 0, 1)
    for pack in packs(rows):
        a, f = at(rows, pack, 0), at(beams, pack, 0)
        row_gram(a, 1.0, factor)
        shift = SINGULAR * energy(a) + (TINY + fixed)
        for k in range(a.rows):
            shift += where(real(factor[k, k]) > 0, per_user, 0.0)
        cholesky(factor, shift)
        for antenna in range(a.columns):
            for k in range(a.rows):
                column[k] = a[k, antenna]
            solve_lower(factor, column)
            solve_upper(factor, column)
            for k in range(a.rows):
                f[antenna, k] = conj(column[k])


@kernel
def share_equally(beams: np.ndarray) -> None:
    """Scale the n columns that are not zero to the power 1 / n each."""
    for pack in packs(beams):
        f, served = at(beams, pack, 0), 0.0
        for k in range(f.columns):
            served += where(column_energy(f, k) > 0, 1.0, 0.0)
        for k in range(f.columns):
            power = column_energy(f, k)
            scale = where(power > 0, 1 / sqrt(power * served), 0.0)
            for antenna in range(f.rows):
                f[antenna, k] *= scale


@kernel
def combine_antennas(
    channel: np.ndarray,
    estimate: np.ndarray,
    noise: np.ndarray,
    power: float,
    stream: int,
    work: np.ndarray,
    true_row: np.ndarray,
    known_row: np.ndarray,
    level: np.ndarray,
) -> None:
    """c^H G, c^H Ghat and c^H S c, for the unit c along (P Ghat Ghat^H + S)^-1 Ghat[:, stream].

    S is diagonal. `noise` has its entries, which are at least 1, or one for all rows.
    """
    factor, c = at(work, 0, 0), at(work, 0, 1)
    for pack in packs(channel):
        for t in range(channel.shape[1]):
            g, g_hat = at(channel, pack, t), at(estimate, pack, t)
            s = at(noise, pack, t)
            row_gram(g_hat, power, factor)
            for r in range(g.rows):
                factor[r, r] += s[r % s.rows] - 1
            cholesky(factor, 1.0)
            for r in range(g.rows):
                c[r] = g_hat[r, stream]
            solve_lower(factor, c)
            solve_upper(factor, c)
            norm = 0.0
            for r in range(g.rows):
                norm += abs2(c[r])
            c[0] += where(norm > 0, 0.0, 1.0)  # A user without a beam listens on one antenna.
            scale = 1 / sqrt(where(norm > 0, norm + TINY, 1.0))
            heeded = 0.0
            for r in range(g.rows):
                heeded += abs2(c[r] * scale) * (s[r % s.rows] - 1)
            at(level, pack, t)[0] = 1 + heeded
            for j in range(g.columns):
                true, known = 0.0, 0.0
                for r in range(g.rows):
                    true += conj(c[r]) * g[r, j]
                    known += conj(c[r]) * g_hat[r, j]
                at(true_row, pack, t)[j] = true * scale
                at(known_row, pack, t)[j] = known * scale


@kernel
def split_rows(matrices: np.ndarray, diagonal: np.ndarray, others: np.ndarray) -> None:
    """Each row's entry on the diagonal, and the energy of its other entries."""
    for pack in packs(matrices):
        for t in range(matrices.shape[1]):
            g = at(matrices, pack, t)
            for k in range(g.rows):
                total = 0.0
                for j in range(g.columns):
                    if j != k:
                        total += abs2(g[k, j])
                at(diagonal, pack, t)[k], at(others, pack, t)[k] = g[k, k], total


@kernel
def send_to_users(
    states: np.ndarray,
    channel: np.ndarray,
    gains: np.ndarray,
    noise: np.ndarray,
    powers: np.ndarray,
    symbols: int,
    work: np.ndarray,
    sent: np.ndarray,
    received: np.ndarray,
    information: np.ndarray,
    energies: np.ndarray,
) -> None:
    """Draw one Gaussian symbol for each user, send y = G u + n, and measure each user's own.

    With a user's known gain g, and N for its noise and the other streams, its density is
    ln(1 + |g|^2 / N) + |y|^2 / (N + |g|^2) - |y - g u|^2 / N. Its entry of `energies` gets the last
    term, and one more entry the energy radiated. Arrays broadcast as in `send_gaussian`.
    """
    offsets, totals = at(work, 0, 0), at(work, 0, 1)
    precisions, residuals = at(work, 0, 2), at(work, 0, 3)
    users = channel.shape[2]
    for pack in packs(channel):
        state, power, radiated = at(states, pack, 0), at(powers, pack, 0), 0.0
        for k in range(users):
            residuals[k] = 0.0
        for t in range(symbols):
            g, gain = at(channel, pack, t), at(gains, pack, t)
            if t < channel.shape[1]:
                for k in range(users):
                    level = at(noise, pack, t)[k]
                    precisions[k], totals[k] = 1 / level, 1 / (level + abs2(gain[k]))
                    offsets[k] = log(1 + abs2(gain[k]) / level)
            u, y, densities = at(sent, pack, t), at(received, pack, t), at(information, pack, t)
            for j in range(users):
                u[j] = normal(state)
                radiated += abs2(u[j]) * power[j]
            for k in range(users):
                y[k] = normal(state)
            for k in range(users):
                sample = y[k]
                for j in range(users):
                    sample += g[k, j] * u[j]
                y[k] = sample
                residual = abs2(sample - gain[k] * u[k]) * precisions[k]
                densities[k] += offsets[k] + abs2(sample) * totals[k] - residual
                residuals[k] += residual
        for k in range(users):
            at(energies, pack, 0)[k] += residuals[k]
        at(energies, pack, 0)[users] += radiated

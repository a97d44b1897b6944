"""The rate of Alamouti's code, for the symbols sent without a report.

On a channel that holds still, the code makes two orthogonal channels of the gain |Hhat F|^2, so

    C = E ln(1 + |Hhat F|^2 / s)

which for Rayleigh fading and LMMSE is an integral of the gain's Laplace transform. Otherwise the
method is Monte Carlo over the stacked channel G of a pair and its estimate Ghat, with the density

    ln|S / s| + tr(S^-1 (G G^H + I)) - (|G - Ghat|^2 + 2 rx) / s,    S = Ghat Ghat^H + s I

Under receive correlation, each receive mode has its own s.
"""

import numpy as np

from ...model.plan import Plan
from ..feedback.timeline import timeline
from ..numerics.matrices import density_by_row, energy, log_det
from ..numerics.sampling import Effort, Mean, batch_size, complex_normals, generator, sample_mean
from .rows import through_rows


def pairs_and_singles(plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    """By data position 0, 2, 4, ...: the chance that a blind pair, or a lone symbol, starts there.

    The blind symbols are the first ones of a block.
    """
    blind = np.append(timeline(plan.link, plan.pilot_length).blind, [0, 0])
    pairs = blind[1 : plan.data_length + 1 : 2]
    return pairs, (blind[: plan.data_length : 2] - pairs).clip(min=0)


def mode_snrs(row: Plan, precoder: np.ndarray) -> np.ndarray:
    """The means of the exponential variables that one row adds to the SNR."""
    gains = np.linalg.svd(row.estimate_roots[0] @ precoder, compute_uv=False) ** 2
    return gains / (1 + energy(row.error_roots[0] @ precoder))


class AlamoutiSymbols:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._rx = plan, plan.link.rx_antennas
        self._precoder = plan.blind_scheme.precoder(plan.signalling) * np.sqrt(plan.blind_power)
        self._alike = self._rx // len(plan.rows)  # The rows that each row's plan stands for.
        pairs, singles = pairs_and_singles(plan)
        self._shares = np.array([2 * pairs, singles]) / (2 * pairs.sum() + singles.sum())
        self._work = 2000 + 10 * self._rx**3 + self._rx * plan.rows[0].fresh.error.size

    def rate(self, effort: Effort) -> Mean:
        plan = self._plan
        precoders = self._precoder, np.sqrt(2) * self._precoder[:, :1]
        if plan.knows_fixed_channel:
            snrs = [energy(plan.fading.mean_rows @ precoder) for precoder in precoders]
            return Mean(float(self._shares.sum(1) @ np.log1p(snrs)))
        if plan.fading.varies or plan.fading.has_mean or not plan.estimator.is_orthogonal:
            return sample_mean(lambda number: self._batch(number, False), effort, self._work)
        rates = []
        for precoder in precoders:
            gains = np.ravel([mode_snrs(row, precoder) for row in plan.rows])
            step = 0.2  # E ln(1 + z) is the integral of (1 - E exp(-t z)) exp(-t) / t.
            t = np.exp(np.arange(3.7, -25 - np.log1p(gains.sum()), -step))
            transform = -np.expm1(-self._alike * np.log1p(np.outer(t, gains)).sum(1))
            rates.append(step * transform @ np.exp(-t))
        return Mean(float(self._shares.sum(1) @ rates))

    def gap(self, effort: Effort) -> Mean:
        """Upper less lower bound, in nats. Unless LMMSE, the upper is the perfect-CSI rate."""
        return sample_mean(lambda number: self._batch(number, True), effort, self._work)

    def _batch(self, number: int, for_gap: bool) -> tuple[np.ndarray, np.ndarray]:
        plan, rx, rng = self._plan, self._rx, generator(number, 0, 2)
        fresh, size = plan.rows[0].fresh, batch_size(rx * len(plan.rows[0].fresh.error), 2048)
        kinds = rng.choice(self._shares.size, size, p=self._shares.ravel())
        lone, first = np.divmod(kinds, self._shares.shape[1])
        at = np.minimum(2 * first[:, None] + [0, 1], len(plan.data_basis) - 1)  # [draw, symbol]
        # A lone symbol is a pair whose second stream and second symbol are silent.
        scales = np.array([[[1, 1], [1, 1]], [[np.sqrt(2), 0], [0, 0]]])[lone]
        precoders, symbols = self._precoder * scales[:, :, None], 2 - lone

        sources = complex_normals(rng, size, rx, len(fresh.error))
        estimate, error = (
            np.einsum("drkt,dsk->dsrt", coefficients, plan.data_basis[at])
            for coefficients in (
                through_rows(plan, sources, lambda row: row.fresh.estimate),
                through_rows(plan, sources, lambda row: row.fresh.error),
            )
        )
        known = stacked_pair((estimate + plan.fading.in_modes(plan.fading.mean_rows)) @ precoders)
        missed = stacked_pair(error @ precoders)
        leaks = [energy(row.error_roots[at] @ precoders).sum(1) / symbols for row in plan.rows]
        noise = 1 + np.transpose(leaks)  # [draw, row]
        is_matched = plan.estimator.is_orthogonal and not plan.fading.varies
        assumed = np.tile(noise, 2 * self._alike)
        density = density_by_row(known, None if is_matched else missed, assumed, 1.0)
        if for_gap and is_matched:
            u = complex_normals(rng, size, 2)
            sent = np.stack([u, np.stack([-u[:, 1], u[:, 0]], 1).conj()], 1)
            x = (precoders @ sent[..., None])[..., 0].mT
            told = sum(log_det(row.error_roots[0] @ x, 1.0) for row in plan.rows)
            return self._alike * (np.log(noise).sum(1) - told / symbols), np.empty((size, 0))
        if for_gap:
            return (log_det(known + missed, 1.0) - density) / symbols, np.empty((size, 0))
        mean_gain = energy(plan.estimate_roots[at] @ precoders) * rx
        control = energy(estimate @ precoders).sum(1) - mean_gain.sum(1)
        return density / symbols, control[:, None]


def stacked_pair(precoded: np.ndarray) -> np.ndarray:
    """[draw, symbol, rx, 2] as the channel [draw, 2 rx, 2] from u to (y[t], y[t + 1]^*)."""
    return np.concatenate([precoded[:, 0], (precoded[:, 1, :, ::-1] * [1, -1]).conj()], 1)

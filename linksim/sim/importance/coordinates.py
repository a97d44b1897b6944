"""The eigenbasis of the Kronecker model, in which the entries of a channel are independent.

With R_rx = U diag(l) U^H and R = V diag(g) V^H, an entry h of U^H H V has a mean m and the
variance v = l g / (K + 1). Its pilots, of energy e, show it as y = sqrt(e) h + n. Then

    h = known + error,    known = E[h | y],    var(error) = v / (1 + v e)

are the LMMSE estimate and its independent error. Reports, precoders and outages need only `known`.
"""

import numpy as np

from ...model import schedule
from ...model.linalg import modes, white
from ...model.plan import Plan

NEGLIGIBLE = 1e-9  # Of the strongest mode's power.


class Coordinates:
    """`mean` and `variance` of `known`, [row, column], cover the entries that carry data."""

    def __init__(self, plan: Plan) -> None:
        link, fading = plan.link, plan.fading
        rx_scatter = np.eye(link.rx_antennas) if fading.rx_scatter is None else fading.rx_scatter
        (rx_gains, self._left), (gains, self._right) = modes(rx_scatter), modes(fading.scatter)
        mean = np.broadcast_to(fading.mean_rows, (link.rx_antennas, link.tx_antennas))
        self._mean = self._left.conj().T @ mean @ self._right
        self._variance = np.outer(rx_gains, gains) / (fading.rician_k + 1)
        self.has_pilots = plan.estimator.uses_pilots
        self._pilots = self._right.conj().T @ plan.signalling.pilots
        energies = np.linalg.norm(self._pilots, axis=1) ** 2

        blind = self._right.conj().T @ plan.blind_scheme.precoder(plan.signalling)
        powers = [np.full(link.tx_antennas, 1 / link.tx_antennas)] if link.reports_gains else []
        if not (link.reports_gains and schedule.is_never_blind(link)):
            powers.append(np.linalg.norm(blind, axis=1) ** 2)
        used = _significant(gains) & _significant(np.max(powers, axis=0))
        used &= _significant(energies) | (not self.has_pilots)
        self._rows, self._columns = np.flatnonzero(_significant(rx_gains)), np.flatnonzero(used)

        entries = np.ix_(self._rows, self._columns)
        self.mean, self._scatter = self._mean[entries], self._variance[entries]
        self._energies = energies[used]
        unknown = 1 / (1 + self._scatter * self._energies) if self.has_pilots else 0.0
        known = self._scatter * self._energies * unknown if self.has_pilots else 1.0
        self.variance = self._scatter * known
        self._error_deviation = (self._scatter * unknown) ** 0.5
        # [scheme, column]: each column's share of the power, in blind and in adaptive symbols.
        self.powers = np.unique(np.array(powers)[:, used].round(9), axis=0)
        self.blind_precoder = blind[used]

    def at_antennas(
        self, known: np.ndarray, error: np.ndarray | None, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """H, [lane, rx, tx], and the pilots' noise, [lane, rx, pilot], from [lane, row, column]."""
        lanes, entries = len(known), (slice(None), *np.ix_(self._rows, self._columns))
        channel = self._mean + np.sqrt(self._variance) * white(rng, lanes, *self._mean.shape)
        if error is None:
            channel[entries] = known
            return self._rotated(channel, self._right.conj().T), None
        error = error * self._error_deviation
        channel[entries] = known + error
        roots = np.sqrt(self._energies)
        sequences = self._pilots[self._columns] / roots[:, None]  # orthonormal
        along = (known - self.mean) / (self._scatter * roots) - roots * error
        noise = white(rng, lanes, len(self._mean), sequences.shape[1])
        plain = times(noise[:, self._rows], sequences.conj().T)
        noise[:, self._rows] += times(along - plain, sequences)
        return self._rotated(channel, self._right.conj().T), self._rotated(noise)

    def _rotated(self, matrices: np.ndarray, right: np.ndarray | None = None) -> np.ndarray:
        matrices = times(matrices.mT, self._left.T).mT
        return matrices if right is None else times(matrices, right)


def times(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    """matrices @ right, as one large product rather than one for each lane."""
    return (matrices.reshape(-1, len(right)) @ right).reshape(*matrices.shape[:-1], -1)


def _significant(powers: np.ndarray) -> np.ndarray:
    return powers > NEGLIGIBLE * powers.max()

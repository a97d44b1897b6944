"""Linear estimators over time and frequency, from the pilots y[f] = h[f] X[f] + n of each row h.

Both take received pilots [..., block, pilot symbol, subcarrier], less their mean.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ... import limits
from ...errors import InputError
from ..fading import Fading
from ..fading.base import Component


class Response(NamedTuple):
    """Channel rows over the band, as coefficients or, without a `basis`, by subcarrier."""

    values: np.ndarray  # [..., j or subcarrier, tx]
    basis: np.ndarray | None = None  # [subcarrier, j]

    def at(self, tones: np.ndarray | slice = slice(None)) -> np.ndarray:
        """[..., tone, tx]."""
        if self.basis is None:
            return self.values[..., tones, :]
        return np.tensordot(self.values, self.basis[tones], (-2, 1)).mT

    def plus(self, offset: np.ndarray) -> "Response":
        """With `offset` [..., tx] added at every subcarrier."""
        if not offset.any():
            return self
        constant = np.ones(1) if self.basis is None else self.basis.conj().mean(0)
        return self._replace(values=self.values + offset[..., None, :] * constant[:, None])


class BandFilter:
    def __call__(self, received: np.ndarray) -> Response:
        """[..., k, j or subcarrier, tx]."""
        raise NotImplementedError

    def noise_probes(self, tones: np.ndarray | None) -> np.ndarray:
        """[probe, subcarrier]: a factor of the white noise of one pilot symbol, for this filter.

        It gives the joint law at these `tones` or, for None, the law at each subcarrier alone.
        """
        raise NotImplementedError


class WienerFilter(BandFilter):
    """hhat = y C_yy^-1 C_yh, with the error covariance C_hh - C_yh^H C_yy^-1 C_yh.

    Subcarriers that carry the same pilots are first projected on the frequency basis. That loses
    nothing, keeps the noise white, and makes the filter's size independent of their number.
    """

    def __init__(
        self, fading: Fading, pilots: np.ndarray, window: Sequence[int], view: np.ndarray
    ) -> None:
        """`pilots` is [subcarrier, tx, pilot symbol]. `view` [v, k] picks what is estimated."""
        from scipy.linalg import cholesky, solve_triangular

        self._basis, length = fading.spectrum.basis, pilots.shape[2]
        self._projection, patterns = _projected(self._basis, pilots)
        self._shape = len(view), self._basis.shape[1], pilots.shape[1]
        count = len(window) * length * len(patterns)
        check_wiener_size(count, int(np.prod(self._shape)))
        responses, now = self._projection.T @ self._basis, list(window).index(0)
        components = fading.components(window)
        self._components = [one._replace(time=view @ one.time[now]) for one in components]
        between, with_channel = np.eye(count, dtype=complex), np.zeros((count, 1))
        for whole, wanted in zip(components, self._components, strict=True):
            in_time = (fading.pilot_basis(length) @ whole.time).transpose(2, 0, 1)
            in_frequency, sent = whole.frequency @ responses.T, whole.antennas @ patterns
            sent = sent.transpose(1, 2, 0)  # [source, pilot symbol, projection]
            factors = _gram(in_time, in_time), _gram(in_frequency, in_frequency), _gram(sent, sent)
            between += np.einsum("bpcr,qs,pqrs->bpqcrs", *factors).reshape(count, count)
            factors = (
                _gram(in_time, wanted.time.T),
                _gram(in_frequency, wanted.frequency),
                _gram(sent, wanted.antennas),
            )
            part = np.einsum("bpv,qj,pqt->bpqvjt", *factors)
            with_channel = with_channel + part.reshape(count, -1)
        lower = cholesky(between, lower=True)
        self._explained = solve_triangular(lower, with_channel, lower=True)
        self._weights = solve_triangular(lower, self._explained, lower=True, trans="C")

    def __call__(self, received: np.ndarray) -> Response:
        projected = received.reshape(-1, len(self._basis)) @ self._projection
        coefficients = projected.reshape(-1, len(self._weights)) @ self._weights
        return Response(coefficients.reshape(*received.shape[:-3], *self._shape), self._basis)

    def noise_probes(self, tones: np.ndarray | None) -> np.ndarray:
        return self._projection.conj().T

    def error_covariances(self, positions: np.ndarray) -> np.ndarray:
        """[position, subcarrier, tx, tx], where the rows of `positions` mix those of the view."""
        terms, tx = self._shape[1:]
        pairs = (self._basis.conj()[:, :, None] * self._basis[:, None]).reshape(-1, terms**2)
        errors = np.empty((len(positions), len(pairs), tx * tx), complex)
        explained = self._explained.reshape(-1, self._shape[0], terms * tx)
        for position, error in zip(positions, errors, strict=True):
            known = position @ explained
            unknown = sum(_covariance(one, position) for one in self._components)
            unknown = (unknown - _gram(known, known)).reshape(terms, tx, terms, tx)
            np.matmul(pairs, unknown.swapaxes(1, 2).reshape(terms**2, -1), out=error)
        return errors.reshape(*errors.shape[:2], tx, tx)


class EachAntenna(BandFilter):
    """One antenna's filter for each of several that are alike, and have one pilot sample each."""

    def __init__(self, single: BandFilter) -> None:
        self._single = single

    def __call__(self, received: np.ndarray) -> Response:
        values, basis = self._single(received.swapaxes(-2, -3)[..., None, :])
        return Response(np.moveaxis(values[..., 0], -3, -1), basis)

    def noise_probes(self, tones: np.ndarray | None) -> np.ndarray:
        return self._single.noise_probes(tones)


def check_wiener_size(observations: int, coefficients: int) -> None:
    if observations > limits.WIENER_PILOTS or observations * coefficients > limits.WIENER_WEIGHTS:
        raise InputError(
            f"the Wiener filter of this grid would turn {observations:,} observations into "
            f"{coefficients:,} coefficients; the limits are {limits.WIENER_PILOTS:,} observations "
            f"and {limits.WIENER_WEIGHTS:,} weights. Use fewer tx_antennas or taps, a shorter "
            "pilot_length, pilot_history or pilot_lookahead, or estimator = 'ls'"
        )


def _projected(basis: np.ndarray, pilots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal projections [subcarrier, q], and the pilots that each sees, [q, tx, symbol]."""
    patterns, which = np.unique(pilots, axis=0, return_inverse=True)
    projections = []
    for number in range(len(patterns)):
        tones = which.ravel() == number
        orthonormal = np.linalg.qr(basis[tones]).Q
        projections.append(np.zeros((len(basis), orthonormal.shape[1]), complex))
        projections[-1][tones] = orthonormal.conj()
    return np.hstack(projections), patterns.repeat([one.shape[1] for one in projections], 0)


def _gram(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """E[a^* b] for every entry of two factors over the same sources."""
    return np.tensordot(left.conj(), right, (0, 0))


def _covariance(component: Component, position: np.ndarray) -> np.ndarray:
    """[j tx, j tx], of the coefficients at one position."""
    power = np.linalg.norm(position @ component.time) ** 2
    return power * np.kron(*(_gram(one, one) for one in (component.frequency, component.antennas)))


class Interpolation(BandFilter):
    """Least squares at each pilot subcarrier, y X^+, with straight lines between them.

    Beyond an antenna's outermost pilots the estimate holds still. So it does over the window.
    """

    def __init__(self, pilots: np.ndarray, directions: np.ndarray, constant: np.ndarray) -> None:
        """Each of the `directions` [tx, d] is interpolated alone. `constant` is [k]."""
        sent = directions.conj().T @ pilots
        self._inverse = np.linalg.pinv(sent, rcond=1e-9).transpose(1, 0, 2)  # [pilot, tone, d]
        self._back, self._constant = directions.conj().T, constant
        tones, places = np.arange(len(pilots)), []
        for energies in np.linalg.norm(sent, axis=2).T:
            known = np.flatnonzero(energies >= 1e-9 * energies.max())
            rank = np.interp(tones, known, np.arange(len(known)))
            places.append(
                [known[np.floor(rank).astype(int)], known[np.ceil(rank).astype(int)], rank % 1]
            )
        below, above, self._weight = np.transpose(places, (1, 2, 0))
        self._reach = int((above.max(1) - below.min(1)).max()) + 1  # of one estimate's pilots
        columns = np.arange(len(places))
        self._neighbours = [(one.astype(int) * len(places) + columns) for one in (below, above)]

    def __call__(self, received: np.ndarray) -> Response:
        raw = np.einsum("...pf,pfd->...fd", received.mean(-3), self._inverse)
        below, above = (raw.reshape(*raw.shape[:-2], -1).take(one, -1) for one in self._neighbours)
        lines = np.tensordot(below + self._weight * (above - below), self._back, 1)
        return Response(lines[..., None, :, :] * self._constant[:, None, None])

    def noise_probes(self, tones: np.ndarray | None) -> np.ndarray:
        every = np.arange(len(self._weight))
        if tones is None:  # A subcarrier sees at most one of these impulses in each probe.
            return every % self._reach == np.arange(self._reach)[:, None]
        seen = np.unique([one[tones] // self._weight.shape[1] for one in self._neighbours])
        return every == seen[:, None]

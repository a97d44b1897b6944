"""The moments of reciprocity's beams F = Z^H f(Z Z^H) under correlation or a line of sight.

Row k of Z is the transmitter's estimate of user k's channel h, at unit power per entry. In the
eigenmodes of the transmit covariance R the entries of both are independent:

    z[i] = E z[i] + d[i] v[i],    h[i] = E h[i] + a[i] v[i] + e[i],    v[i] ~ CN(0, 1)

The error e is independent of Z, so it adds sum over i of var e[i] E|F[i, j]|^2 to the power that
beam j delivers. Only v is drawn. h changes within a block, so it has the fading's basis terms.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .beliefs import for_beams
from .linalg import modes, white
from .plan import Plan
from .precoders.beams import BEAMS

DRAWN_ENTRIES = 2**14  # In one batch.


class RowLaw(NamedTuple):
    """One user's z and h, in the eigenmodes. Stacked, each field gains a first axis of users."""

    deviation: np.ndarray  # []: the root mean square of the estimate's entries
    z_mean: np.ndarray  # [mode]
    z_spread: np.ndarray  # [mode]: d
    h_mean: np.ndarray  # [term, mode]
    h_slope: np.ndarray  # [term, mode]: a
    error: np.ndarray  # [term, term, mode]: the covariance of e
    basis: np.ndarray  # [data position, term]


class Moments(NamedTuple):
    """Means over draws, for the beams F and the users' channels h at unit SNR."""

    power: np.ndarray  # []: tr(F^H F)
    gain: np.ndarray  # [user, data position]: Re h[k] f[k]
    received: np.ndarray  # [user, data position]: |h[k] F|^2
    interference: np.ndarray  # [user, data position]: likewise, without the user's own beam

    @staticmethod
    def mean_of(batches: Sequence["Moments"]) -> "Moments":
        return Moments(*(np.mean(field, 0) for field in zip(*batches, strict=True)))

    def residual(self, gain: np.ndarray) -> np.ndarray:
        """[user, data position]: E|h[k] F u - gain u[k]|^2, for white symbols u."""
        return self.received - 2 * gain * self.gain + gain**2

    def noise(self, powers: np.ndarray) -> np.ndarray:
        """[user, data position]: all but the mean gain, with the beams at the powers [user, 1]."""
        return 1 + powers * self.residual(self.gain).clip(min=0)


class DrawnBeams:
    def __init__(self, plan: Plan, ages: tuple[int, ...]) -> None:
        """For the uplink estimates that were made `ages` blocks ago."""
        link, terms = plan.link, max(user.data_basis.shape[1] for user in plan.users)
        laws = {user: _row_law(user, ages, terms) for user in set(plan.users)}
        self.law = RowLaw(*map(np.array, zip(*(laws[user] for user in plan.users), strict=True)))
        self._kind = BEAMS[link.precoding](link)
        alike = np.array([[one is other for other in plan.users] for one in plan.users])
        self._pool = alike / alike.sum(0)  # Users of one law share their draws.
        self._draws, self.batch_work = _batch(
            link.users, link.tx_antennas, len(plan.data_basis), terms
        )

    def correlations(self) -> np.ndarray:
        """[user, data position]: Re E h z^H / tx."""
        law = self.law
        products = law.h_slope * law.z_spread[:, None] + law.h_mean * law.z_mean.conj()[:, None]
        return np.einsum("kpt,kt->kp", law.basis, products.real.mean(2))

    def moments(self, regulariser: float, rng: np.random.Generator) -> Moments:
        """Over one batch of draws."""
        law, draws = self.law, self._draws
        v = white(rng, draws, *law.z_mean.shape)  # [draw, user, mode]
        beams = self._kind.beams(law.z_mean + law.z_spread * v, regulariser)  # [draw, mode, user]
        known = law.h_mean + law.h_slope * v[:, :, None]  # [draw, user, term, mode]
        heard = (known.reshape(draws, -1, v.shape[2]) @ beams).reshape(*known.shape[:3], -1)
        own = np.einsum("dktk->dkt", heard)
        loads = np.mean(beams.real**2 + beams.imag**2, 0)  # [mode, user]
        received = self._by_position(heard, np.einsum("ksti,ij->kst", law.error, loads))
        wanted = self._by_position(own[..., None], np.einsum("ksti,ik->kst", law.error, loads))
        gain = self._pool @ np.einsum("kpt,kt->kp", law.basis, own.real.mean(0))
        return Moments(loads.sum(), gain, received, received - wanted)

    def _by_position(self, heard: np.ndarray, from_error: np.ndarray) -> np.ndarray:
        """The power [user, data position] of gains [draw, user, term, beam], and of the error."""
        rows = np.moveaxis(heard, 0, 2).reshape(*heard.shape[1:3], -1)
        gram = np.vecdot(rows[:, None], rows[:, :, None]).real / len(heard) + from_error
        return self._pool @ np.vecdot(self.law.basis @ gram, self.law.basis)


def _batch(users: int, tx: int, positions: int, terms: int) -> tuple[int, float]:
    """The draws in a batch, and about how many multiplications they take."""
    draws = min(max(DRAWN_ENTRIES // (users * tx * terms), 4), 1024)
    per_draw = 1000 + users * tx * (60 + (10 + users) * (2 + terms))
    return draws, draws * per_draw + 100 * users * positions * terms**2


def _row_law(plan: Plan, ages: tuple[int, ...], terms: int) -> RowLaw:
    """A slower user's basis is padded with zeros to this many terms."""
    padding = np.eye(terms, plan.data_basis.shape[1])
    fading, factors, belief = plan.fading, plan.factors(*ages), for_beams(plan, *ages)
    matrix, to_modes = belief.matrix, modes(fading.scatter)[1]
    if not isinstance(matrix, np.ndarray):
        matrix = np.eye(factors.report.shape[1], len(to_modes))  # The newest, as it is.
    # Prediction keeps the mean, so the estimate has that of the channel.
    mean, estimate = fading.mean_rows[0] @ to_modes, factors.report @ matrix @ to_modes
    channel = padding @ (factors.estimate + factors.error) @ to_modes  # [source, term, mode]
    spread = np.linalg.norm(estimate, axis=0)
    sources = estimate / np.where(spread > 0, spread, 1)  # [source, mode]: v
    slope = np.einsum("si,sti->ti", sources.conj(), channel)
    error = channel - sources[:, None] * slope
    deviation = np.sqrt(np.mean(spread**2 + abs(mean) ** 2))
    return RowLaw(
        deviation,
        mean / deviation,
        spread / deviation,
        padding @ fading.mean_coefficients[:, 0] @ to_modes,
        slope,
        np.einsum("sui,sti->uti", error.conj(), error).real,
        plan.data_basis @ padding.T,
    )

"""The expected information density of precoded symbols, for any reports and beams.

After its combiner, user k has the estimated gains g[j] of the streams, their bias b[j], and a
residual of the power v. With N = s + sum over j != k of |g[j]|^2 and the received power
T = 1 + v + |g + b|^2, the mean of its density over the residual, the symbols and the noise is

    ln(1 + |g[k]|^2 / N) + T / (N + |g[k]|^2) - (T - |g[k] + b[k]|^2 + |b[k]|^2) / N

which is ln(1 + SINR) for b = 0. Receive mode r has the noise level s[r] and the residual v[r]. The
combiner is c ~ (Ghat Ghat^H + diag s)^-1 ghat[k] with |c| = 1, so s = sum of |c[r]|^2 s[r], and
likewise v.

The method is conditional Monte Carlo over a symbol's place, each user's arrivals, its reports and
its estimate, with exact Wishart means as control variates.
"""

import functools

import numpy as np

from ...model.plan import Plan
from ..band.elements import drawn_tones, draws_elements, fading_work, tone_count
from ..feedback.reports import search_work
from ..feedback.timeline import Arrivals, without_report
from ..numerics.matrices import energy, log_det
from ..numerics.sampling import Effort, batch_size, controlled_mean, generator, sample_mean
from ..numerics.wishart import expected_log_det
from .beams import beams, greedy, zero_forcing_gains
from .rates import UserRates
from .user import BandUser, Draws, User


def sampled_rates(plan: Plan, effort: Effort) -> UserRates:
    symbols, batches = _PrecodedSymbols(plan), []

    def batch(number: int) -> tuple[np.ndarray, np.ndarray]:
        densities, _, controls = drawn = symbols.batch(number)
        batches.append(drawn)
        return densities.sum(1), controls

    total = sample_mean(batch, effort, symbols.work)
    densities, interference, controls = map(np.concatenate, zip(*batches, strict=True))
    # Users who are alike have one rate, unless coarse reports tie and the first is selected.
    ties = plan.link.selection != "none" and not plan.report_format.is_linear
    kinds = np.array([k if ties else plan.users.index(user) for k, user in enumerate(plan.users)])
    by_user = np.empty(len(kinds))
    for kind in np.unique(kinds):
        alike = kinds == kind
        by_user[alike] = controlled_mean(densities[:, alike].mean(1), controls).value
    return UserRates(by_user, total.stderr, controlled_mean(interference, controls).value)


class _PrecodedSymbols:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._link, link = plan, plan.link, plan.link
        kind = BandUser if draws_elements(plan) else User
        self._arrivals = Arrivals(link, plan.pilot_length)
        self._absent = without_report(link, plan.pilot_length)
        user_of = functools.cache(lambda one: kind(one, self._arrivals.ages))
        self._users = [user_of(one) for one in plan.users]
        self._snr = float(np.mean([one.adaptive_power / one.adaptive_noise for one in plan.users]))

        users, rx, tx = link.users, link.rx_antennas, link.tx_antennas
        sources, terms = max(user.sources for user in self._users), plan.data_basis.shape[1]
        roots = len(plan.rows) * tx * tx * (len(self._arrivals.ages) > 1 or terms > 1)
        tones = tone_count(plan)
        self._size = batch_size(tones * max(rx * sources, roots, users * tx) * users // 8 + 1, 2048)
        tried = sum(500 + 30 * n**2 + n**3 for n in range(1, min(users, tx) + 1))
        searched = search_work(plan, 1) / tones
        each = (
            2500
            + 8000 * (rx > 1)
            + rx * sources * (60 + (0 if kind is BandUser else sources + 2 * tx * terms)) / 2
        )
        each += users * tx * (30 + tx + users) + 20 * roots + searched
        each += fading_work(plan, self._arrivals.ages[: 1 + link.report_history]) / tones
        self.work = tones * users * (each + tried * (link.selection != "none"))

    def batch(self, number: int) -> tuple[np.ndarray, ...]:
        """The densities [draw, user], the mean interference [draw] and the controls."""
        link, rng = self._link, generator(number, 0, 16)
        blocks, positions = self._arrivals.places(self._size, rng)
        in_hand = [self._arrivals.in_hand(blocks, positions, rng) for _ in self._users]
        tones = drawn_tones(self._plan, self._size, generator(number, 0, 17))
        draws = [
            user.draw(ages, positions, tones, generator(number, 1 + k, 16))
            for k, (user, ages) in enumerate(zip(self._users, in_hand, strict=True))
        ]
        rows = np.stack([one.row for one in draws], 1)
        candidates = np.stack([ages[:, 0] >= 0 for ages in in_hand], 1).repeat(tones.shape[1], 0)
        served = candidates if link.selection == "none" else greedy(rows, candidates)
        precoder = beams(rows, served, link.precoding)
        outcomes = [
            _received(one, precoder * np.sqrt(user.plan.adaptive_power), k)
            for k, (user, one) in enumerate(zip(self._users, draws, strict=True))
        ]
        densities, interference, *surprises = np.stack(outcomes, -1) * served
        white = self._white_controls(np.stack([one.white for one in draws], 1))
        controls = [
            *(surprise.sum(1) for surprise in surprises),
            candidates.mean(1) - (1 - self._absent.mean()),
            candidates.any(1) - (1 - np.mean(self._absent**link.users)),
            *(white * candidates.mean(1)),  # A blind symbol's rate owes nothing to its draws.
        ]
        by_element = densities, interference.mean(1), np.transpose(controls)
        return tuple(one.reshape(*tones.shape, *one.shape[1:]).mean(1) for one in by_element)

    def _white_controls(self, white: np.ndarray) -> np.ndarray:
        """Rates over the white matrix behind the reports, less their exact means."""
        _, users, tx = white.shape
        # A control is valid at any SNR, and phi = 1 leaves these symbols none.
        snr, gram = (self._snr or 1.0) / min(users, tx), white @ white.conj().mT
        whole = expected_log_det([snr] * tx, users)
        controls = [log_det(white, 1 / snr) - whole]
        # By the chain rule, an MMSE receiver's rate is what its user adds to the log-determinant.
        errors = np.einsum("dkk->dk", np.linalg.inv(np.eye(users) + snr * gram)).real
        added = whole - (expected_log_det([snr] * tx, users - 1) if users > 1 else 0)
        controls.append(-np.log(errors.clip(min=1e-300)).mean(1) - added)
        gammas = [(np.einsum("dkk->dk", gram).real, tx)]
        if users <= tx:
            gammas.append((zero_forcing_gains(gram), tx - users + 1))
        for gains, shape in gammas:
            for scale in (snr, snr / 8):
                controls.append(np.log1p(scale * gains).mean(1) - expected_log_det([scale], shape))
        controls.append(energy(gram) / (users * tx * (users + tx)) - 1)
        return np.array(controls)


def _received(draws: Draws, precoder: np.ndarray, k: int) -> np.ndarray:
    """User k's density, its interference, and two controls for what its reports do not tell."""
    rx, others = draws.expected.shape[1], np.arange(precoder.shape[-1]) != k
    innovation = draws.innovation @ precoder
    known, bias = draws.expected @ precoder + innovation, draws.bias @ precoder
    levels = 1 + _powers(draws.assumed_root, precoder).sum(2)  # [draw, mode or 1]
    residuals = _powers(draws.residual_root, precoder)
    assumed, residual = levels[:, 0], residuals[:, 0]
    if rx > 1:
        covariance = known @ known.conj().mT + levels[..., None] * np.eye(rx)
        combiner = np.linalg.solve(covariance, known[..., k, None]).conj().mT
        combiner /= np.sqrt(energy(combiner)).clip(min=1e-150)[:, None, None]
        known, bias = combiner @ known, combiner @ bias
        if levels.shape[1] > 1:
            shares = abs(combiner[:, 0]) ** 2
            assumed = 1 + np.vecdot(shares, levels - 1)  # A user who is not served has c = 0.
            residual = np.einsum("dr,drs->ds", shares, residuals)
    estimated, actual = abs(known[:, 0]) ** 2, abs(known + bias)[:, 0] ** 2 + residual
    signal, noise, interference = estimated[:, k], assumed + estimated @ others, actual @ others
    unexplained = 1 + interference + residual[:, k] + abs(bias[:, 0, k]) ** 2
    density = np.log1p(signal / noise) - unexplained / noise
    density += (1 + interference + actual[:, k]) / (noise + signal)

    spread = rx * _powers(draws.innovation_root, precoder).mean(1) @ others
    surprise = energy(innovation[..., others]) - spread
    own = np.vecdot((draws.expected @ precoder[..., k, None])[..., 0], innovation[..., k]).real
    # A control keeps its zero mean only if its scale is independent of the innovation.
    scale = levels.mean(1) + spread
    level = scale + energy(draws.expected @ precoder)
    return np.array([density, interference, surprise / scale, own / level])


def _powers(roots: np.ndarray, precoder: np.ndarray) -> np.ndarray:
    """[draw, mode, stream]: f^H R f for each beam f, with R = root^H root."""
    if len(roots) == 1:
        rows = np.tensordot(precoder, roots[0], (1, 2)).swapaxes(1, 2)
    else:
        rows = precoder.mT[:, None] @ roots.mT
    return np.vecdot(rows, rows).real

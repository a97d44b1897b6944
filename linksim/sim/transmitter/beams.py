"""From the users' reports to their beams. `model/precoders/beams.py` has the equations."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from ...kernels.downlink import invert_rows, share_equally
from ...kernels.simd import layout
from ...kernels.waterfilling import strongest_row
from ...link import Link
from ...model import beliefs
from ...model.beliefs import Belief
from ...model.hardening import Hardened, hardened
from ...model.plan import Plan
from ...model.precoders.beams import BEAMS
from ..lanes.bundle import Bundle, add_to_rows
from ..messages import BLIND, Beams, Precoding, Report
from .selection import Selection


@dataclass(frozen=True)
class UsersContext:
    """What a policy for several users knows beside their reports."""

    link: Link
    power: np.ndarray  # [user]: the SNR of the whole power
    noise: np.ndarray  # [user]: 1, plus what the estimation error adds at that power
    age: np.ndarray  # [user]: symbols since its report was made; NaN without one, and a zero row
    state: dict[str, Any]


def reported_row(estimate: np.ndarray) -> np.ndarray:
    """A user with several antennas reports its strongest mode u^H Hhat, over sqrt(rx).

    A quantiser sees the row's phase, so the first entry of u is made real and positive.
    """
    if (rx := estimate.shape[2]) == 1:
        return estimate
    rows = layout.from_packs(strongest_row(estimate))
    phases = np.angle(np.vecdot(rows, layout.from_packs(estimate[:, :, :1])))[..., None]
    return layout.to_packs(rows * (np.exp(1j * phases) / math.sqrt(rx)), estimate.dtype)


class UsersPrecoders:
    def __init__(self, plan: Plan, bundle: Bundle) -> None:
        self._plan, self._bundle, link = plan, bundle, plan.link
        self._kind, self._state = BEAMS[link.precoding](link), dict[str, Any]()
        self._selection = Selection(link, bundle.lanes) if link.selection != "none" else None
        # A A^H squares the condition of A, which single precision bears only for unrelated rows.
        unrelated = plan.report_format.is_exact and link.users <= link.tx_antennas
        unrelated = unrelated and plan.fading.is_white and not plan.fading.has_mean
        self._inverse_type = bundle.dtype if unrelated else np.float64
        blind = plan.blind_scheme.precoder(plan.signalling)
        self._silent = Precoding(layout.broadcast(0 * blind, bundle.dtype), BLIND, None)
        if link.feedback == "reciprocal":  # Without downlink pilots, a blind symbol is of no use.
            self._silent = Precoding(layout.broadcast(0 * blind[:, :1], bundle.dtype), BLIND, None)
        self._blind = blind if link.feedback != "reciprocal" else None

    def choose(
        self, reports: Sequence[Report | None], block: int, now: float, symbols: int
    ) -> list[Precoding]:
        """Each user's view of the next `symbols`."""
        beams = None
        if any(reports):
            beams = self._beams(reports, block, now)
            if self._selection:
                self._selection.spend(symbols / self._plan.data_length)
        if beams is None:
            return [self._blind_for(user, block) for user in range(len(reports))]
        return [
            Precoding(beams.precoder, report.time if report else BLIND, None, beams, user)
            for user, report in enumerate(reports)
        ]

    def _blind_for(self, user: int, block: int) -> Precoding:
        if self._blind is None or user != block % self._plan.link.users:
            return self._silent
        amplitude = math.sqrt(self._plan.users[user].blind_power)
        return Precoding(layout.broadcast(self._blind * amplitude, self._bundle.dtype), BLIND, None)

    def _beams(self, reports: Sequence[Report | None], block: int, now: float) -> Beams | None:
        plan, link = self._plan, self._plan.link
        rows, amplitudes = [], []
        for user, report in zip(plan.users, reports, strict=True):
            row, uncertainty = self._row(beliefs.for_beams, user, report, block)
            rows.append(row)
            noise = user.adaptive_noise + user.adaptive_power * uncertainty
            amplitudes.append(math.sqrt(user.adaptive_power / noise))
        if link.feedback == "reciprocal" and reports[0]:
            ages = (block - one.block for one in (reports[0], *reports[0].earlier))
            known = hardened(plan, *ages)
            white = self._bundle.stacked(rows, 1 / known.deviations)
            precoder = self._inverted(white, 0.0, known.regulariser)
            precoder *= known.scale
            sinr = functools.partial(_hardened_sinr, known, self._bundle.lanes)
            return Beams(precoder.astype(self._bundle.dtype, copy=False), sinr, known)
        if link.policy:
            if (own := self._from_policy(self._bundle.stacked(rows), reports, now)) is None:
                return None
            precoder = own
        else:
            precoder = self._built_in(self._bundle.stacked(rows, amplitudes))
        return Beams(precoder, functools.partial(self._expected_sinr, precoder, reports, block))

    def _built_in(self, rows: np.ndarray) -> np.ndarray:
        """From the users' rows over unit noise."""
        if self._selection:
            chosen = self._selection.choose(layout.from_packs(rows)[:, 0])
            rows = rows * chosen.reshape(len(rows), layout.WIDTH, -1).mT[:, None, :, None, None]
        precoder = self._inverted(rows, self._kind.regulariser, 0.0)
        share_equally(precoder)
        return precoder.astype(self._bundle.dtype, copy=False)

    def _row(
        self, believe: Callable[..., Belief], plan: Plan, report: Report | None, block: int
    ) -> tuple[np.ndarray, float]:
        """A user's channel row, packed, and the variance of each entry's error."""
        bundle = self._bundle
        if report is None:
            return layout.zeros((1, 1, 1, plan.link.tx_antennas, 2), bundle.dtype), 0.0
        reports = (report, *report.earlier)
        matrix, offset, uncertainty = believe(plan, *(block - one.block for one in reports))
        if not isinstance(matrix, np.ndarray):
            row = _adjoint(report.packed) if plan.report_format.rank else report.packed
            return row if matrix == 1 else row * matrix, uncertainty
        assert offset is not None
        row = bundle.product(
            np.concatenate([one.packed for one in reports], 3), bundle.shared(matrix)
        )
        add_to_rows(row, offset[None])
        return row, uncertainty

    def _expected_sinr(
        self, precoder: np.ndarray, reports: Sequence[Report | None], block: int, user: int
    ) -> np.ndarray:
        """[lanes]: |h f[k]|^2 / (s / P + sum over j != k of |h f[j]|^2 + u |f[j]|^2)."""
        plan, bundle = self._plan.users[user], self._bundle
        row, uncertainty = self._row(beliefs.for_rates, plan, reports[user], block)
        gains = abs(layout.from_packs(bundle.product(row, precoder))[:, 0, 0].astype(complex)) ** 2
        leaks = gains
        if uncertainty:
            powers = np.einsum("ptscw,ptscw->pws", precoder[:, 0], precoder[:, 0])
            leaks = gains + uncertainty * powers.reshape(gains.shape)
        interference = plan.adaptive_power * np.delete(leaks, user, 1).sum(1)
        return plan.adaptive_power * gains[:, user] / (plan.adaptive_noise + interference)

    def _inverted(self, rows: np.ndarray, per_user: float, fixed: float) -> np.ndarray:
        if not self._kind.inverts:
            return _adjoint(rows)
        users, tx = rows.shape[2:4]
        beams = layout.matrices(len(rows), 1, tx, users, self._inverse_type)
        work = layout.matrices(1, 2, users, users, self._inverse_type)
        invert_rows(np.ascontiguousarray(rows, self._inverse_type), per_user, fixed, work, beams)
        return beams

    def _from_policy(
        self, rows: np.ndarray, reports: Sequence[Report | None], now: float
    ) -> np.ndarray | None:
        link, users, part = self._plan.link, self._plan.users, self._plan.link.policy
        assert part
        context = UsersContext(
            cast(Link, link.without()),
            np.array([user.adaptive_power for user in users]),
            np.array([user.adaptive_noise for user in users]),
            np.array([now - report.time if report else math.nan for report in reports]),
            self._state,
        )
        if (answer := part(layout.from_packs(rows)[:, 0].astype(complex), context)) is None:
            return None
        values, shape = np.asarray(answer), (self._bundle.lanes, link.tx_antennas, link.users)
        if (
            values.shape != shape
            or values.dtype.kind not in "iufc"
            or not np.isfinite(values).all()
        ):
            raise part.refusal(f"must return finite beams of shape {shape}, or None", values.shape)
        norms = np.linalg.norm(values, axis=(1, 2), keepdims=True)
        return layout.to_packs(
            (values / np.where(norms > 0, norms, 1))[:, None], self._bundle.dtype
        )


def _hardened_sinr(known: Hardened, lanes: int, user: int) -> np.ndarray:
    """That of the hardening bound, averaged over the data symbols by their rates."""
    return np.full(lanes, np.expm1(np.log1p(known.gains[user] ** 2 / known.noise[user]).mean()))


def _adjoint(packed: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(packed.swapaxes(2, 3) * np.array([[1], [-1]], packed.dtype))

"""From several users' reports to their beams. `model/precoders/beams.py` has the equations."""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...kernels.downlink import invert_rows, share_equally
from ...kernels.simd import layout
from ...kernels.waterfilling import strongest_row
from ...model import beliefs
from ...model.hardening import Hardened, hardened
from ...model.plan import Plan
from ...model.precoders.beams import BEAMS
from ...model.signalling import Signalling
from ..lanes.bundle import Bundle
from ..lanes.masks import ByAges, Mask, Numbers, anywhere, scaled
from ..messages import Beam, Precoding
from ..return_link.held import Held
from .policy import OwnPolicy
from .precoders import Precoders
from .precoding import forecast_for, predicted_channel
from .selection import Selection


class Row(NamedTuple):
    """A user's channel along its combiner, as the transmitter takes it."""

    values: np.ndarray  # [packs or 1, subband or 1, 1, tx]; zero in lanes without a usable report
    uncertainty: Numbers = 0.0  # The variance of each entry's error.
    belief: np.ndarray | None = None  # The row, or the matrix or codeword that it comes from.


class Beamformer(Precoders):
    def __init__(
        self, plan: Plan, bundle: Bundle, signalling: Signalling, policy: OwnPolicy | None
    ) -> None:
        super().__init__(plan, bundle, signalling, policy)
        link, self._kind = plan.link, BEAMS[plan.link.precoding](plan.link)
        self._selection = Selection(link, bundle.lanes) if link.selection != "none" else None
        # A A^H squares the condition of A, which single precision bears only for unrelated rows.
        unrelated = plan.report_format.is_exact and link.users <= link.tx_antennas
        unrelated = unrelated and all(u.fading.is_white and u.fading.is_exact for u in plan.users)
        self._inverse_type = bundle.dtype if unrelated else np.float64

    def adaptive(
        self, held: Sequence[Held], block: int, now: float, symbols: int
    ) -> tuple[list[Precoding], Mask]:
        plan, bundle, known = self._plan, self._bundle, None
        usable = [reports.usable(block, self._keeps_stale) for reports in held]
        if not anywhere(lanes := functools.reduce(operator.or_, usable)):
            return [], False
        users = list(zip(plan.users, held, usable, strict=True))
        rows = [self._row(beliefs.for_beams, block, *user) for user in users]
        values = [row.values for row in rows]
        if plan.duplex.relies_on_hardening:
            known = hardened(plan, *map(int, held[0].ages(block)))
            white = bundle.stacked(values)
            deviations = known.deviations.reshape(len(rows), -1).T.astype(bundle.dtype)
            white /= deviations[:, :, None, None, None]
            precoder = self._inverted(white, 0.0, known.regulariser)
            precoder *= precoder.dtype.type(known.scale)
        elif self._policy:
            in_use = [reports if mask else Held() for _, reports, mask in users]
            if (own := self._policy(bundle.stacked(values), in_use, block, now)) is None:
                return [], False
            precoder = own[0]
        else:
            precoder = self._built_in(rows, symbols)
        precoder, by_user = precoder.astype(bundle.dtype, copy=False), []
        for number, (row, user) in enumerate(zip(rows, users, strict=True)):
            sinr = functools.partial(self._expected_sinr, precoder, known, number, block, *user)
            made = self._made(*user[1:])
            by_user.append(Precoding(precoder, made, row.belief, Beam(number, sinr, known)))
        return by_user, lanes

    def _built_in(self, rows: list[Row], symbols: int) -> np.ndarray:
        amplitudes = [
            (own.adaptive_power / (own.adaptive_noise + own.adaptive_power * row.uncertainty))
            ** 0.5
            for own, row in zip(self._plan.users, rows, strict=True)
        ]
        over_noise = self._bundle.stacked([row.values for row in rows], amplitudes)
        if self._selection:
            share = symbols / self._plan.data_length
            chosen = self._selection.choose(layout.from_packs(over_noise), share)
            by_pack = chosen.reshape(len(over_noise), layout.WIDTH, *chosen.shape[1:])
            over_noise *= np.moveaxis(by_pack, 1, -1)[:, :, :, None, None]
        precoder = self._inverted(over_noise, self._kind.regulariser, 0.0)
        share_equally(layout.folded(precoder))
        return precoder

    def _row(
        self,
        believe: Callable[..., beliefs.Belief],
        block: int,
        plan: Plan,
        reports: Held,
        usable: Mask,
    ) -> Row:
        bundle, form, tx = self._bundle, plan.report_format, plan.link.tx_antennas
        if not anywhere(usable):
            return Row(layout.zeros((1, 1, 1, tx, 2), bundle.dtype))
        ages, belief = reports.ages(block, usable), reports.newest
        if form.is_whole and plan.link.rx_antennas > 1:
            uncertainty: Numbers = 0.0
            if plan.precoder.predicts or believe is beliefs.for_rates:
                forecast = forecast_for(plan, bundle, ages)
                belief = predicted_channel(reports.side_by_side, forecast, plan, bundle)
                uncertainty = forecast.number(lambda one: one.uncertainty)
            return Row(scaled(strongest_row(belief), usable), uncertainty, belief)
        by_ages = ByAges(functools.partial(believe, plan), ages, bundle)
        if all(one.offset is None for one in by_ages.values):
            row = _adjoint(belief) if form.rank else belief
            row = scaled(row, by_ages.number(lambda one: float(one.matrix)))
        else:
            matrix = by_ages.matrix(lambda one: one.as_arrays(tx)[0], len(ages) * tx)
            row = bundle.product(reports.side_by_side, matrix)
            by_ages.add_rows(row, lambda one: one.as_arrays(tx)[1])
        uncertainty = by_ages.number(lambda one: one.uncertainty)
        return Row(scaled(row, usable), uncertainty, belief if form.rank else row)

    def _inverted(self, rows: np.ndarray, per_user: float, fixed: float) -> np.ndarray:
        if not self._kind.inverts:
            return _adjoint(rows)
        subbands, users, tx = rows.shape[1:4]
        beams = layout.matrices(len(rows), subbands, tx, users, self._inverse_type)
        work = layout.matrices(1, 2, users, users, self._inverse_type)
        rows = np.ascontiguousarray(rows, self._inverse_type)
        invert_rows(layout.folded(rows), per_user, fixed, work, layout.folded(beams))
        return beams

    def _expected_sinr(
        self,
        precoder: np.ndarray,
        known: Hardened | None,
        user: int,
        block: int,
        plan: Plan,
        reports: Held,
        usable: Mask,
        alone: np.ndarray | None = None,
    ) -> np.ndarray:
        """[lanes, subband]: |h f[k]|^2 / (s / P + sum over j != k of |h f[j]|^2 + u |f[j]|^2).

        `alone` [lanes] is the SNR that a CQI gives for the user on its own. It sets the size of h.
        """
        if known:  # That of the hardening bound, averaged over the data symbols by their rates.
            rate = np.log1p(abs(known.gains[user]) ** 2 / known.noise[user]).mean()
            return np.full((self._bundle.lanes, 1), math.expm1(rate))
        row = self._row(beliefs.for_rates, block, plan, reports, usable)
        gains = self._bundle.column_powers(self._bundle.product(row.values, precoder)).astype(float)
        leaks = gains + np.reshape(row.uncertainty, (-1, 1, 1)) * self._bundle.column_powers(
            precoder
        )
        power: Numbers = plan.adaptive_power
        if alone is not None:
            strength = self._bundle.column_powers(row.values).sum(2).mean(1) + row.uncertainty
            power = (alone * plan.adaptive_noise / strength.clip(min=1e-30))[:, None]
        interference = power * np.delete(leaks, user, 2).sum(2)
        return power * gains[..., user] / (plan.adaptive_noise + interference)


def _adjoint(packed: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(packed.swapaxes(2, 3) * np.array([[1], [-1]], packed.dtype))

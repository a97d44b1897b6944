"""From the reports in hand to the precoder of a burst, for one user."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from ...kernels.simd import layout
from ...model.plan import Plan
from ...model.signalling import Signalling
from ..lanes.bundle import Bundle
from ..lanes.masks import Mask, Numbers, anywhere, scaled, select
from ..messages import BLIND, Precoding
from ..return_link.held import Held
from .policy import OwnPolicy
from .precoding import forecast_for, precode, predicted_channel


class Precoders:
    def __init__(
        self, plan: Plan, bundle: Bundle, signalling: Signalling, policy: OwnPolicy | None
    ) -> None:
        self._plan, self._bundle, self._policy = plan, bundle, policy
        self._keeps_stale = plan.link.stale_reports != "discard"
        self._last: tuple[Held, np.ndarray] | None = None
        shape = plan.blind_scheme.precoder(signalling)
        if not plan.duplex.has_downlink_pilots:  # Nobody could receive a blind symbol.
            shape = 0 * shape[:, :1]

        @functools.cache
        def blind_at(power: float) -> Precoding:
            precoder = layout.broadcast(shape * math.sqrt(power), bundle.dtype)
            return Precoding(precoder, is_paired=plan.blind_scheme.pairs_symbols)

        self._blind_at = blind_at

    def blind(self, block: int) -> list[Precoding]:
        """By user. Several take turns."""
        users, turn = self._plan.users, block % self._plan.link.users
        return [self._blind_at(own.blind_power if k == turn else 0) for k, own in enumerate(users)]

    def adaptive(
        self, held: Sequence[Held], block: int, now: float, symbols: int
    ) -> tuple[list[Precoding], Mask]:
        """Each user's view of the next `symbols`, and the lanes for which that holds."""
        plan, bundle, (reports,) = self._plan, self._bundle, held
        if not anywhere(usable := reports.usable(block, self._keeps_stale)):
            return [], False
        belief = reports.newest
        if self._policy:
            if (own := self._policy(belief, held, block, now)) is None:
                return [], False
            precoder, belief = own
        elif plan.precoder.predicts:
            forecast = forecast_for(plan, bundle, reports.ages(block, usable))
            if not plan.report_format.rank:
                belief = predicted_channel(reports.side_by_side, forecast, plan, bundle)
            precoder = precode(plan.precoder, belief, forecast, plan, bundle)
        else:
            if not self._last or self._last[0] is not reports:
                self._last = reports, precode(plan.precoder, belief, None, plan, bundle)
            precoder = self._last[1]
        made, (blind,) = self._made(reports, usable), self.blind(block)
        if blind.is_paired:
            return [Precoding(scaled(precoder, usable), made, belief)], usable
        # Blind lanes differ in their precoder alone, so one burst serves all.
        return [Precoding(select(usable, precoder, blind.precoder), made, belief)], True

    def _made(self, reports: Held, usable: Mask) -> Numbers:
        if not anywhere(usable):
            return BLIND
        made = reports[0].block * self._plan.link.block_length + self._plan.pilot_length
        return np.where(usable, made, BLIND) if np.ndim(usable) else made

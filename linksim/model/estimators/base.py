"""What the estimators share: each is linear in the pilots received over a window of blocks.

    Y[b] = H X + N,    Hhat = offset + sum over the window of Y[b] A[b]

X is [tx, Lp], Y[b] is [rx, Lp], and an estimator chooses A and the offset.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ... import limits
from ...errors import refusal
from ..band import comb
from ..band.filters import BandFilter
from ..duplex import duplex_of
from ..fading import Fading, fading_of
from ..signalling import Signalling
from ..variant import Held, Variant
from .observations import Filter, Observations


class Estimator(Variant):
    uses_pilots = True
    is_orthogonal = True  # Whether its error is uncorrelated with its estimate, as LMMSE's is.
    is_exact = True  # Whether its filter is the estimator itself, so that theory knows its error.

    def filter(self, observed: Observations, window: Sequence[int], view: np.ndarray) -> Filter:
        """The estimator of `view` @ block 0's coefficients, from the pilots of `window`."""
        raise NotImplementedError

    def band_filter(
        self, fading: Fading, signalling: Signalling, window: Sequence[int], view: np.ndarray
    ) -> BandFilter:
        """Likewise over several subcarriers, for one receive mode of `fading`."""
        raise NotImplementedError

    @property
    def window(self) -> range:
        """The blocks whose pilots inform the estimate, counted from the current one."""
        if not (self.uses_pilots and fading_of(self.link).has_memory):
            return range(1)
        link, step = self.link, duplex_of(self.link).sounding_period
        ahead = 0 if link.has_dedicated_pilots else link.pilot_lookahead
        return range(-(link.pilot_history // step) * step, ahead + 1, step)

    @cached_property
    def given_pilots(self) -> np.ndarray | None:
        """A script's own pilots, [tx, Lp] or [subcarrier, tx, Lp], of unit energy on average."""
        link, part = self.link, self.link.pilot_matrix
        if part is None:
            return None
        given = part(link.without()) if callable(part.value) else part.value
        pilots = part.matrix(given, link.tx_antennas, link.subcarriers)
        if not pilots.any():
            raise part.refusal("must have an entry that is not zero", given)
        name, length, _ = link.training
        if length not in ("optimal", pilots.shape[-1]):
            rule = f"must have {name}_length = {length} columns, if that is given"
            raise part.refusal(rule, pilots.shape)
        pilots /= abs(pilots).max()
        return pilots / np.sqrt(np.mean(np.linalg.norm(pilots, axis=(-2, -1)) ** 2))

    def pilot_lengths(self) -> range:
        """The pilot lengths to choose from."""
        link = self.link
        if self.given_pilots is not None:
            return range(self.given_pilots.shape[-1], self.given_pilots.shape[-1] + 1)
        if (length := link.training.length) != "optimal":
            return range(length, length + 1)
        if link.has_dedicated_pilots:
            return range(self._fewest_pilots, self._fewest_pilots + 1)
        return range(self._fewest_pilots, min(link.block_length - 1, self._most_pilots) + 1)

    @property
    def pilot_samples(self) -> int:
        """What one receive antenna gives it in a block."""
        return self.pilot_lengths()[0] if self.uses_pilots else 0

    def held_entries(self, span: int) -> dict[Held, float]:
        """The window's pilots, and the channels that wait for the look-ahead."""
        link, window = self.link, self.window
        channel = fading_of(link).terms * link.rx_antennas * link.tx_antennas
        pilots = self.pilot_samples * link.rx_antennas
        held = {Held.CHANNELS: window[-1] * channel, Held.PILOTS: len(window) * pilots}
        return {what: entries * link.subcarriers for what, entries in held.items()}

    @property
    def table_entries(self) -> int:
        """What all lanes share: covariances by symbol, for the link and each receive mode."""
        link, fading = self.link, fading_of(self.link)
        plans = 1 if fading.rx_scatter is None else 1 + link.rx_antennas
        positions = link.block_length if fading.varies else int(link.is_wideband)
        if link.has_dedicated_pilots:
            positions = min(positions, math.ceil(fading.terms / 2))
        tones = link.subcarriers if self.uses_pilots and duplex_of(link).has_downlink_pilots else 1
        return 3 * plans * positions * tones * link.tx_antennas**2

    @property
    def _fewest_pilots(self) -> int:
        link = self.link
        if link.reports_covariance and (link.sounding_length or not link.has_dedicated_pilots):
            return self._fewest_modes
        return math.ceil(link.tx_antennas / max(comb.spacings(link)))

    @property
    def _fewest_modes(self) -> int:
        return 2 if self.link.blind_scheme == "alamouti" else 1

    @property
    def _most_pilots(self) -> int:
        blocks = len(self.window)
        most = limits.PILOT_ENTRIES // max(self.link.tx_antennas, self.link.rx_antennas)
        return min(most, limits.PILOT_LENGTH if blocks == 1 else limits.WINDOW_PILOTS) // blocks

    def check(self) -> None:
        link, tx, (kind, given, _) = self.link, self.link.tx_antennas, self.link.training
        name = f"{kind}_length"
        if self.given_pilots is not None:
            name, given = "pilot_matrix's length", self.given_pilots.shape[-1]
        elif link.is_wideband and not link.reports_covariance:
            comb.check_antennas(link, self._fewest_pilots if given == "optimal" else given)
        elif given != "optimal" and given < self._fewest_pilots:
            rule = f"must be at least tx_antennas = {tx}, for orthogonal pilots"
            raise refusal(name, f"{rule} (covariance feedback can use fewer)", given)
        pilots = self._fewest_pilots if given == "optimal" else given
        if pilots >= link.block_length:
            cause = f"the {pilots} pilots of tx_antennas = {tx}"
            cause = cause if given == "optimal" else f"{name} = {given}"
            rule = f"must exceed {cause}, to leave data"
            if link.is_wideband:
                rule += f" (a wider {kind}_spacing needs fewer)"
            raise refusal("block_length", rule, link.block_length)
        blocks, most = len(self.window), limits.WINDOW_PILOTS
        if blocks > 1 and blocks * max(pilots, tx) > most:
            rule = f"must span at most {most} pilots, counting one or more per antenna"
            raise refusal("pilot_history and pilot_lookahead", rule, blocks * max(pilots, tx))
        if pilots > self._most_pilots:
            rule = f"must be at most {self._most_pilots} with these antennas and this pilot window"
            raise refusal(name, rule, pilots)

    def remarks(self) -> list[str]:
        link, spacings = self.link, comb.spacings(self.link)
        if not self.uses_pilots or len(spacings) > 1 or spacings == [1] or link.reports_covariance:
            return []
        (spacing,), length, key = spacings, self.pilot_lengths()[0], f"{link.training.name}_spacing"
        antennas = comb.antennas_on_comb(link.subcarriers, length, spacing, link.tx_antennas)
        return comb.aliasing_remarks(link, fading_of(link).taps, antennas, key, spacing)

    def idle_keys(self) -> dict[str, str]:
        link, own = self.link, "your own pilot_matrix places the pilots"
        idle = {f"{link.training.name}_spacing": own} if link.pilot_matrix else {}
        if link.has_dedicated_pilots:
            idle["pilot_lookahead"] = (
                "dedicated pilots serve their own block, whose precoder they show"
            )
            idle["phi"] = "with dedicated pilots, a block has one precoder and one power"
        else:
            idle |= dict.fromkeys(("sounding_length", "sounding_spacing"), "pilots = 'common'")
        if link.pilot_history < (period := duplex_of(link).sounding_period):
            idle["pilot_history"] = f"the sounding before is feedback_period = {period} blocks back"
        return idle

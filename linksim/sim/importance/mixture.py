"""One block for each lane, drawn from a mixture of the proposals, with its importance weight."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...model.events import searches_blindly
from ...model.linalg import white
from ...model.plan import Plan
from .coordinates import Coordinates
from .estimation_errors import EstimationErrors
from .fades import Fades
from .pairwise_errors import PairwiseErrors
from .spectrum import spectrum_of

Shares = list[np.ndarray]  # [proposal] for the estimate and, if it matters, for its error.


@dataclass(frozen=True)
class Draw:
    channels: np.ndarray  # [lane, rx, tx]
    pilot_noise: np.ndarray | None  # [lane, rx, pilot]
    shares: Shares
    ratios: list[np.ndarray]  # Like `shares`, [proposal, lane]: q[k] / p.

    @cached_property
    def weights(self) -> np.ndarray:
        return 1 / likelihood(self.shares, self.ratios)


def likelihood(shares: Shares, ratios: list[np.ndarray]) -> np.ndarray:
    """[lane]: the mixture's likelihood ratio q / p."""
    pairs = zip(shares, ratios, strict=True)
    return np.prod([share.astype(np.float32) @ ratio for share, ratio in pairs], 0, dtype=float)


class Proposals:
    def __init__(self, plan: Plan) -> None:
        self._coordinates = coordinates = Coordinates(plan)
        self._fades = Fades(coordinates)
        self._pairwise = PairwiseErrors(plan, coordinates) if searches_blindly(plan.link) else None
        # An outage, and a loss of the capacity code, do not depend on the error.
        error_matters = coordinates.has_pilots and plan.link.modulation != "gaussian"
        self._errors = EstimationErrors(*coordinates.mean.shape) if error_matters else None

    def even_shares(self) -> Shares:
        """Uniform, except that the one pairwise-error proposal gets as much as all the fades."""
        fades = np.ones(len(self._fades))
        if self._pairwise:
            fades = np.append(fades, len(fades))
        counts = [fades, np.ones(len(self._errors))] if self._errors else [fades]
        return [count / count.sum() for count in counts]

    def draw(self, shares: Shares, lanes: int, rng: np.random.Generator) -> Draw:
        chosen = [rng.choice(len(share), lanes, p=share) for share in shares]
        is_pairwise = chosen[0] == len(self._fades)
        known = self._fades.draw(np.where(is_pairwise, 0, chosen[0]), rng)
        if self._pairwise and is_pairwise.any():
            known[is_pairwise] = self._pairwise.draw(int(is_pairwise.sum()), rng)
        spectrum, error = spectrum_of(known), None
        ratios = [self._fades.ratios(known, spectrum)]
        if self._pairwise:
            ratios = [np.concatenate([*ratios, self._pairwise.ratios(known)])]
        if self._errors:
            error, of_error = self._errors.draw(chosen[1], spectrum, rng)
            ratios.append(of_error)
        elif self._coordinates.has_pilots:
            error = white(rng, *known.shape)
        return Draw(*self._coordinates.at_antennas(known, error, rng), shares, ratios)


@dataclass(frozen=True)
class Mixture:
    proposals: Proposals
    shares: Shares

    def draw(self, lanes: int, rng: np.random.Generator) -> Draw:
        return self.proposals.draw(self.shares, lanes, rng)

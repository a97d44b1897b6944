"""Adaptive importance sampling: the proposals' shares, from a short trial run of the link.

An event f has the second moment E[f^2 p / q] under p, which is convex in the shares of q. Each
round estimates it from all blocks so far, and lowers its sum over the events, each relative to its
own rate. The trial's blocks count in no result, so no choice made here can bias one.
"""

from collections.abc import Callable, Iterable

import numpy as np

from ...model.plan import Plan
from .mixture import Draw, Mixture, Proposals, Shares, likelihood

FEWEST_ROUNDS, MOST_ROUNDS = 2, 12
ENOUGH = 300  # The effective sample size of each kind of event at which the trial stops.
STEPS = 8
TINY = 1e-12  # Smaller factors count for nothing, and their products would underflow slowly.
PLAIN = 0.2  # The least share of the true density p. It bounds the weights.
EXPLORING, SPREAD = 0.3, 0.1  # The share that is spread evenly, in the trial and after it.

# Runs one round. It gives draws with their lanes' unweighted event rates, [event, lane].
Trial = Callable[[Mixture, int], Iterable[tuple[Draw, np.ndarray]]]


def tuned(plan: Plan, trial: Trial) -> Mixture:
    proposals = Proposals(plan)
    even = shares = proposals.even_shares()
    hits: list[list[np.ndarray]] = []
    tried: list[Shares] = []
    for number in range(MOST_ROUNDS):
        tried.append(_blend(shares, even, EXPLORING, plain=0.05))
        for draw, rates in trial(Mixture(proposals, tried[-1]), number):
            hits.append(_hits(draw, rates, even))
        events, *ratios = (np.concatenate(parts, axis=1) for parts in zip(*hits, strict=True))
        if not events.size:
            if number + 1 >= MOST_ROUNDS // 4:  # The events lie beyond the deepest proposal.
                break
            continue
        by_round = [np.array(own, np.float32) for own in zip(*tried, strict=True)]
        pooled = likelihood(by_round, ratios).mean(0)
        weighted = events[events.any(1)] / pooled
        weighted /= weighted.sum(1, keepdims=True)
        shares = _least_variance(even, ratios, (weighted**2).sum(0) * pooled)
        if number + 1 >= FEWEST_ROUNDS and (weighted**2).sum(1).max() <= 1 / ENOUGH:
            break
    return Mixture(proposals, _blend(shares, even, SPREAD, PLAIN))


def _hits(draw: Draw, rates: np.ndarray, even: Shares) -> list[np.ndarray]:
    """Rates and ratios of the lanes with an event, over the even mixture's q / p to fit float32."""
    lanes = np.flatnonzero(rates.any(0))
    ratios = [ratio.take(lanes, axis=1) for ratio in draw.ratios]
    scales = [share.astype(np.float32) @ ratio for share, ratio in zip(even, ratios, strict=True)]
    scaled = [np.maximum(r, TINY * scale) / scale for r, scale in zip(ratios, scales, strict=True)]
    return [rates[:, lanes] / np.prod(scales, axis=0, dtype=float), *scaled]


def _least_variance(shares: Shares, ratios: list[np.ndarray], squares: np.ndarray) -> Shares:
    """share[k] *= sqrt(-dV / dshare[k]) for the second moment V, until the slopes are equal."""
    shares = list(shares)
    densities = [likelihood([share], [ratio]) for share, ratio in zip(shares, ratios, strict=True)]
    for _ in range(STEPS):
        for factor, ratio in enumerate(ratios):
            pull = squares / np.prod(densities, axis=0) / densities[factor]
            slopes = ratio @ np.maximum(pull / pull.max(), TINY).astype(np.float32)
            grown = shares[factor] * np.sqrt(slopes)
            shares[factor] = np.maximum(grown / grown.sum(), TINY)
            densities[factor] = likelihood([shares[factor]], [ratio])
    return [share / share.sum() for share in shares]


def _blend(shares: Shares, even: Shares, spread: float, plain: float) -> Shares:
    blended = [(1 - spread - plain) * own + spread * e for own, e in zip(shares, even, strict=True)]
    for share in blended:
        share[0] += plain
    return blended

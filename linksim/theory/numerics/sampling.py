"""Monte Carlo means with control variates, on common random numbers.

    E[v] is estimated by mean(v - c b),    with b the least-squares slopes of v on the controls c

Each control has the known mean zero. Fixed seeds make the estimate smooth in a link's keys.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

SEED = 20090302
FEWEST_DRAWS = 64
WORK_LIMIT = 4e9  # Multiplications per mean. Past it, the stated error may exceed the tolerance.
CHEAP_WORK = 2e7  # A mean that takes no more reaches its tolerance, whatever would be enough.

# Batch number to values [draw] and controls [draw, control] whose means are known to be zero.
Batch = Callable[[int], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class Mean:
    value: float
    stderr: float = 0.0

    def __add__(self, other: "Mean") -> "Mean":
        return Mean(self.value + other.value, math.hypot(self.stderr, other.stderr))

    def __mul__(self, factor: float) -> "Mean":
        return Mean(self.value * factor, self.stderr * factor)


@dataclass(frozen=True)
class Effort:
    """Sample until the error is below `tolerance`, or take a fixed number of batches.

    An optimiser fixes the number, so that its objective is smooth. Where `tolerance` is costly to
    reach, an error that is `leeway` times as large will do.
    """

    tolerance: float = math.inf
    batches: int = 1
    leeway: float = 1.0

    def __mul__(self, factor: float) -> "Effort":
        return replace(self, tolerance=self.tolerance * factor)


def generator(*labels: int) -> np.random.Generator:
    return np.random.default_rng([SEED, *labels])


def complex_normals(rng: np.random.Generator, *shape: int) -> np.ndarray:
    return rng.standard_normal((*shape[:-1], 2 * shape[-1])).view(complex) * math.sqrt(0.5)


def batch_size(entries_per_draw: int, most: int) -> int:
    return min(max(2**17 // entries_per_draw, 4), most)


def sample_mean(batch: Batch, effort: Effort, work_per_draw: float, search: float = 0) -> Mean:
    """`search` is a draw's work in a codebook, which `WORK_LIMIT` does not count."""
    drawn = [batch(0)]
    size = len(drawn[0][0])
    fewest = math.ceil(FEWEST_DRAWS / size)
    most = max(fewest, int(WORK_LIMIT / (work_per_draw * size)))
    wanted = min(max(effort.batches, fewest), most)
    while True:
        drawn += [batch(number) for number in range(len(drawn), wanted)]
        mean = controlled_mean(*(np.concatenate(part) for part in zip(*drawn, strict=True)))
        if mean.stderr <= effort.tolerance or wanted == most:
            return mean
        needed = 1.05 * wanted * (mean.stderr / effort.tolerance) ** 2
        if needed * size * (work_per_draw + search) > CHEAP_WORK:
            if mean.stderr <= effort.tolerance * effort.leeway:
                return mean
            needed /= effort.leeway**2
        wanted = min(math.ceil(needed), most)


def controlled_mean(values: np.ndarray, controls: np.ndarray) -> Mean:
    count = len(values)
    if np.ptp(values) <= 1e-13 * abs(values[0]):  # Nothing is random, as on a fixed channel.
        return Mean(float(values[0]))
    centred = controls - controls.mean(0)
    scale = 1 / np.maximum(np.sqrt(np.einsum("dc,dc->c", centred, centred) / count), 1e-100)
    variances, axes = np.linalg.eigh(centred.T @ centred * np.outer(scale, scale) / count)
    whiten = scale[:, None] * axes[:, variances > 1e-9] / np.sqrt(variances[variances > 1e-9])
    # A control that varies by rounding alone is off centre, and would only add its offset.
    whiten = whiten[:, abs(controls.mean(0) @ whiten) < 6 / math.sqrt(count)]
    slopes = whiten @ ((values - values.mean()) @ centred @ whiten) / count
    residuals = values - controls @ slopes
    return Mean(float(residuals.mean()), float(residuals.std() / math.sqrt(count - len(scale) - 1)))

"""Power delay profiles, and the frequency response that their independent taps make.

    H[f] = sum over the taps l of sqrt(p[l]) W[l] exp(-2 pi j f spacing delay[l]),    sum p = 1

Over the band that is a Karhunen-Loeve expansion, H[f] = sum over j of basis[f, j] C[j], whose
coefficients are independent too. A narrow band needs far fewer of them than there are taps.
"""

import functools
import math
import tomllib
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

from ...keys.link_keys import LinkKeys

LEFT_OUT = 1e-12  # The share of the power below which a term of the expansion is dropped.
MOST_MEASURED_TERMS = 64
MOST_WORK = 1e9  # Multiplications, to decompose measured responses.


class Taps(NamedTuple):
    delays_ns: tuple[float, ...]
    powers: tuple[float, ...]  # Of the scattered taps. With the ray's they add up to 1.
    ray_power: float  # Of a specular ray at the delay 0.


ONE_TAP = Taps((0.0,), (1.0,), 0.0)


class Spectrum(NamedTuple):
    """How the scatter varies over the band."""

    basis: np.ndarray  # [subcarrier, j], complex, orthogonal and of unit power
    loadings: np.ndarray  # [source, j]: the coefficients, from white sources

    @property
    def constant(self) -> np.ndarray:
        """[j]: the coefficients of a response that is 1 at every subcarrier."""
        return self.basis.conj().mean(0)

    @property
    def degrees_of_freedom(self) -> float:
        """The effective rank, exp(entropy): as many equal terms would be as hard to estimate."""
        powers = np.linalg.svd(self.loadings, compute_uv=False) ** 2
        shares = powers[powers > 0] / powers.sum()
        return float(np.exp(-shares @ np.log(shares)))


@functools.cache
def _tables() -> dict[str, Any]:
    return tomllib.loads(resources.files(__package__).joinpath("profiles.toml").read_text())


def taps_of(link: LinkKeys) -> Taps:
    profile, ray = link.delay_profile, 0.0
    if profile == "flat" or not link.is_wideband:
        return ONE_TAP
    if isinstance(profile, str):
        table = _tables()[profile]
        delays = table.get("delays_ns") or np.multiply(table["delays"], link.delay_spread_ns)
        levels, ray = table["powers_db"], 10 ** (table.get("ray_db", -np.inf) / 10)
    else:
        delays, levels = np.transpose(profile)
    powers = 10 ** (np.array(levels) / 10)
    total = powers.sum() + ray
    return Taps(tuple(delays), tuple(powers / total), float(ray / total))


@functools.lru_cache(8)
def spectrum_of(taps: Taps, subcarriers: int, spacing_khz: float) -> Spectrum:
    turns = np.outer(taps.delays_ns, np.arange(subcarriers) * spacing_khz * 1e-6)
    return _expanded(np.sqrt(taps.powers)[:, None] * np.exp(-2j * np.pi * turns), len(turns))


def measured_spectrum(channels: np.ndarray, link: LinkKeys) -> Spectrum:
    """That of [..., subcarrier * rx, tx], at unit power. Only the strongest terms are kept."""
    by_tone = channels.reshape(-1, link.subcarriers, link.rx_antennas * link.tx_antennas)
    responses = _thinned(by_tone.mT.reshape(-1, link.subcarriers))
    power = max(np.vdot(responses, responses).real / link.subcarriers, 1e-300)
    return _expanded(responses / np.sqrt(power), MOST_MEASURED_TERMS)


def _thinned(responses: np.ndarray) -> np.ndarray:
    """As many as there is time for. At random, since a regular choice might keep one antenna."""
    step = math.ceil(len(responses) * min(responses.shape) * responses.shape[1] / MOST_WORK)
    if step == 1:
        return responses
    count = max(len(responses) // step, min(len(responses), 4 * MOST_MEASURED_TERMS))
    return np.random.default_rng(0).choice(responses, count, replace=False)


def _expanded(factor: np.ndarray, most: int) -> Spectrum:
    """From a factor [source, subcarrier]. The basis also spans a constant, for a mean or a ray."""
    count = factor.shape[1]
    _, strengths, waves = np.linalg.svd(factor / np.sqrt(count), full_matrices=False)
    kept = np.flatnonzero(strengths**2 > LEFT_OUT)[:most]
    waves = waves[kept] * np.exp(-1j * np.angle(waves[kept, :1]))  # LAPACK would choose the phase.
    rest = np.full(count, count**-0.5, complex)
    for _ in range(2):  # Once would leave a short rest far from orthogonal.
        rest -= (waves.conj() @ rest) @ waves
    if np.vdot(rest, rest).real > LEFT_OUT:
        waves = np.vstack([waves, rest / np.linalg.norm(rest)])
    loadings = np.eye(len(kept), len(waves)) * strengths[kept, None]
    return Spectrum(np.ascontiguousarray(waves.T) * np.sqrt(count), loadings)

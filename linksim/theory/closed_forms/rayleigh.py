"""Error rates and outage where a formula exists, over Rayleigh fading.

After zero forcing, a blind stream's SNR is g[j] G / s with g[j] = 1 / [(F^H R_est F)^-1][j, j],
and G is a gamma variable whose shape is the diversity order, rx - streams + 1. Alamouti's code adds
two such variables of the shape rx. `beamforming` has the SNR of adaptive symbols. Outage is

    P(G < (2^(rate L / Ld) - 1) s / g),    the incomplete gamma function.
"""

from collections.abc import Iterator

import numpy as np

from ...keys.wanted import EVERYTHING, Wanted
from ...model import schedule
from ...model.constellation import points
from ...model.linalg import covariance_of
from ...model.plan import Plan
from ..feedback.timeline import timeline
from ..numerics.curves import over_positions
from ..rates.alamouti import mode_snrs, pairs_and_singles
from ..rates.blind import blind_covariances, noise_of
from . import beamforming, fixed
from .error_rates import error_rates, gamma_sum

NO_FORMULA = np.full(2, np.nan)


def closed_forms(plan: Plan, wanted: Wanted = EVERYTHING) -> dict[str, float]:
    """`ber_theory`, `ser_theory` and `outage_theory`, where they apply; NaN without a formula."""
    link, results = plan.link, {}
    if fixed.applies(plan):
        return fixed.closed_forms(plan, wanted)
    rayleigh = not plan.fading.has_mean and plan.fading.is_exact and plan.estimator.is_orthogonal
    if link.modulation != "gaussian" and wanted.any("ber_theory", "ser_theory"):
        weights, rates = zip(
            *_kinds_of_symbol(plan) if rayleigh else [(1, NO_FORMULA)], strict=True
        )
        results["ber_theory"], results["ser_theory"] = np.average(rates, 0, weights).tolist()
    if link.outage_rate is not None and "outage_theory" in wanted:
        blind = rayleigh and plan.choice.beta == 1 and len(plan.rows) == 1
        results["outage_theory"] = _outage(plan, link.outage_rate) if blind else np.nan
    return results


def _kinds_of_symbol(plan: Plan) -> Iterator[tuple[float, np.ndarray]]:
    """How many constellation symbols of each kind a data symbol holds, and their (ber, ser)."""
    reports = timeline(plan.link, plan.pilot_length)
    if reports.blind.mean() > 1e-12 and plan.blind_power:
        if plan.blind_scheme.pairs_symbols:
            pairs, singles = (
                chances.sum() / plan.data_length for chances in pairs_and_singles(plan)
            )
            yield from [(2 * pairs, _alamouti(plan, 2)), (singles, _alamouti(plan, 1))]
        else:
            by_position = _multiplexed(plan)
            weights = reports.blind if len(by_position) > 1 else None
            yield (
                reports.blind.mean() * len(plan.choice.shares),
                np.average(by_position, 0, weights),
            )
    for age, chances in reports.chances.items() if plan.adaptive_power else ():
        yield chances.mean(), _beam(plan, int(min(age, plan.worthless_age)), chances)


def _beam(plan: Plan, age: int, chances: np.ndarray) -> np.ndarray:
    if not beamforming.applies(plan, age) or schedule.history(plan.link):
        return NO_FORMULA
    transforms, leak = beamforming.transforms(plan, age), plan.adaptive_noise - 1
    rates = over_positions(
        lambda position: error_rates(plan.link.modulation, transforms[position], leak), len(chances)
    )
    return np.average(rates, 0, chances)


def _alamouti(plan: Plan, streams: int) -> np.ndarray:
    """Error rates of a pair or a lone symbol. A pair's noise must not depend on its symbols."""
    precoder = plan.signalling.directions[:, :streams] * np.sqrt(plan.blind_power / streams)
    if len(plan.rows) > 1:
        return _combined(plan, precoder)
    signal, leak = (
        covariance_of(roots[0] @ precoder) for roots in (plan.estimate_roots, plan.error_roots)
    )
    level = np.trace(leak).real
    white = abs(leak - level / streams * np.eye(streams)).max() <= 1e-9 * level
    if plan.fading.varies or (level and streams > 1 and not (white and _is_psk(plan))):
        return NO_FORMULA
    transform = gamma_sum(np.linalg.eigvalsh(signal).clip(min=0), plan.link.rx_antennas)
    return error_rates(plan.link.modulation, transform, level)


def _multiplexed(plan: Plan) -> np.ndarray:
    """[position, 2], after zero forcing, which for one stream is every detector.

    The error's share of the noise must depend on no other stream's symbol.
    """
    link, (signal, leak) = plan.link, blind_covariances(plan, plan.blind_power)
    streams = signal.shape[-1]
    if len(plan.rows) > 1:
        precoder = plan.signalling.blind_precoder * np.sqrt(plan.blind_power)
        return (_combined(plan, precoder) if streams == 1 else NO_FORMULA)[None]
    if streams > 1:
        uncoupled = abs(leak * (1 - np.eye(streams))).max() < 1e-9 and _is_psk(plan)
        if link.detector != "zf" or (plan.estimator.uses_pilots and not uncoupled):
            return NO_FORMULA[None]
    if (np.linalg.matrix_rank(signal, hermitian=True) < streams).any():
        return NO_FORMULA[None]
    gains = 1 / np.diagonal(np.linalg.inv(signal), axis1=1, axis2=2).real
    diversity = link.rx_antennas - streams + 1

    def rates_at(position: int) -> np.ndarray:
        level = float(noise_of(leak[position])) - 1
        transforms = (gamma_sum([gain], diversity) for gain in gains[position])
        return np.mean([error_rates(link.modulation, one, level) for one in transforms], axis=0)

    return over_positions(rates_at, len(gains))


def _combined(plan: Plan, precoder: np.ndarray) -> np.ndarray:
    """Maximum-ratio combining of receive modes, whose noise must not depend on the symbols."""
    steady_noise = not plan.estimator.uses_pilots or (_is_psk(plan) and precoder.shape[1] == 1)
    if plan.fading.varies or not steady_noise:
        return NO_FORMULA
    snrs = np.ravel([mode_snrs(row, precoder) for row in plan.rows])
    return error_rates(plan.link.modulation, gamma_sum(snrs, 1))


def _is_psk(plan: Plan) -> bool:
    return bool(np.ptp(abs(points(plan.link.modulation))) < 1e-9)


def gamma_snr(plan: Plan) -> tuple[int, float] | None:
    """The shape and the scale of the blind symbols' SNR, if one gamma variable gives their rate.

    That is so for one stream, and for equal ones that add up.
    """
    precoder = plan.blind_scheme.precoder(plan.signalling) * np.sqrt(plan.blind_power)
    signal, leak = (
        covariance_of(roots[0] @ precoder) for roots in (plan.estimate_roots, plan.error_roots)
    )
    variances, rx = np.linalg.eigvalsh(signal) / noise_of(leak), plan.link.rx_antennas
    variances = variances[variances > 1e-12 * variances[-1]]
    paired = plan.blind_scheme.pairs_symbols
    one_gain = plan.data_length % 2 == 0 if paired else min(len(variances), rx) == 1
    if plan.fading.varies or not one_gain or np.ptp(variances) > 1e-9 * variances[0]:
        return None
    return len(variances) * rx, float(variances[0])


def _outage(plan: Plan, rate: float) -> float:
    from scipy.special import gammainc

    if (snr := gamma_snr(plan)) is None:
        return np.nan
    needed = np.expm1(min(np.log(2) * rate * plan.link.block_length / plan.data_length, 500))
    return float(gammainc(snr[0], needed / snr[1]))

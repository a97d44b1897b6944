"""Error rates and outage on a fixed channel that the receiver knows, such as AWGN.

With G = H F, stream j has the SNR 1 / [(G^H G)^-1][j, j] after zero forcing, and after any detector
if the columns of G are orthogonal. Alamouti's code makes one stream of the SNR |G|^2. A fixed SNR
has the transform exp(-z snr). All blocks have one rate, so the outage is 0 or 1.
"""

from collections.abc import Iterator

import numpy as np

from ...keys.wanted import Wanted
from ...model import schedule
from ...model.block_rate import TIE
from ...model.linalg import covariance_of
from ...model.plan import Plan
from ...model.prediction import prediction
from ..feedback.precoding import precode
from ..numerics.matrices import log_det
from ..rates.alamouti import pairs_and_singles
from .error_rates import error_rates


def applies(plan: Plan) -> bool:
    return plan.knows_fixed_channel and (plan.choice.beta == 1 or plan.report_format.is_exact)


def closed_forms(plan: Plan, wanted: Wanted) -> dict[str, float]:
    link, results = plan.link, {}
    if link.modulation != "gaussian" and wanted.any("ber_theory", "ser_theory"):
        results["ber_theory"], results["ser_theory"] = _error_rates(plan).tolist()
    if link.outage_rate is not None and "outage_theory" in wanted:
        results["outage_theory"] = _outage(plan, link.outage_rate)
    return results


def _error_rates(plan: Plan) -> np.ndarray:
    """(ber, ser), or NaN."""
    weights, rates = [], []
    for share, channel in _kinds_of_symbol(plan):
        gram = covariance_of(channel)
        coupled = abs(gram - np.diag(gram.diagonal())).max() > 1e-9 * abs(gram).max()
        singular = np.linalg.matrix_rank(gram, hermitian=True) < len(gram)
        if singular or (coupled and plan.link.detector != "zf"):
            return np.full(2, np.nan)
        for snr in 1 / np.linalg.inv(gram).diagonal().real:
            weights.append(share)
            rates.append(_on_awgn(plan.link.modulation, snr))
    return np.average(rates, 0, weights) if rates else np.full(2, np.nan)


def _outage(plan: Plan, rate: float) -> float:
    """NaN if the blocks differ in their share of adaptive symbols."""
    link = plan.link
    uneven = schedule.loses_at_random(link) or link.delay_jitter or schedule.cycle_blocks(link) > 1
    if uneven and 0 < plan.choice.beta < 1:
        return np.nan
    nats = sum(share * log_det(channel, 1.0) for share, channel in _kinds_of_symbol(plan))
    return float(nats * plan.data_length / link.block_length / np.log(2) < rate * (1 - TIE))


def _on_awgn(modulation: str, snr: float) -> np.ndarray:
    return error_rates(modulation, lambda z: np.exp(-z * snr))


def _kinds_of_symbol(plan: Plan) -> Iterator[tuple[float, np.ndarray]]:
    """Each one's share of the data symbols, and G for its streams that have power."""
    channel, adaptive = plan.fading.mean_rows, 1 - plan.choice.beta
    blind = plan.blind_scheme.precoder(plan.signalling) * np.sqrt(plan.blind_power)
    if adaptive < 1 and plan.blind_power and plan.blind_scheme.pairs_symbols:
        pairs, singles = (chances.sum() / plan.data_length for chances in pairs_and_singles(plan))
        for share, precoder in ((2 * pairs, blind), (singles, np.sqrt(2) * blind[:, :1])):
            if share:
                yield share, (channel @ precoder).reshape(-1, 1)
    elif adaptive < 1 and plan.blind_power:
        yield 1 - adaptive, channel @ blind[:, blind.any(0)]
    if adaptive and plan.adaptive_power:
        forecast = prediction(plan, 0) if plan.precoder.predicts else None
        precoder = precode(plan.precoder, channel[None], forecast, plan)[0]
        yield adaptive, channel @ precoder[:, precoder.any(0)] * np.sqrt(plan.adaptive_power)

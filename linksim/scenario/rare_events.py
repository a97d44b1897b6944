"""Which links suit `sampling = "importance"`.

It knows the ways in which a channel fades, and gives each lane one block. A link that fails in
another way would get a rate that is too low, with a narrow error bar. So it is refused.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from ..errors import InputError
from ..link import Link
from ..model import harq, schedule
from ..model.estimators import estimator_of
from ..model.events import differences, events_of, searches_blindly
from ..model.precoders import blind_scheme_of
from ..model.reports import report_format_of
from ..model.reports.codebooks import Codebook, RandomEnsemble
from ..model.reports.nr import PanelCodebook
from .run_settings import RunSettings

MOST_ENTRIES = 256  # of the channel
MOST_DIFFERENCES = 2**17  # of two symbol vectors, under ML detection
LEAST_LOSS = 0.01  # Lost reports are drawn plainly, so they must not be rare themselves.
_OWN_PARTS = ("estimator", "pilot_matrix", "policy", "feedback_channel", "report_coder")


def sampling_notices(run: RunSettings, links: Iterable[Link]) -> list[str]:
    """Refuses the links that the run's sampling does not suit."""
    if run.sampling == "plain":
        return []
    links = list(links)
    if not any(map(events_of, links)):
        return [
            "sampling = 'importance' has no effect: it needs a code, a modulation or an outage_rate"
        ]
    if run.precision == "single":
        raise InputError(
            "sampling = 'importance' does not go with precision = 'single', in which a weak mode "
            "may be lost. Use 'auto'"
        )
    for link in links:
        for obstacle in _obstacles(link):
            raise InputError(f"sampling = 'importance' does not go with {obstacle}. Use 'plain'")
    return []


def _obstacles(link: Link) -> Iterator[str]:
    if link.fading != "block":
        own = not isinstance(link.fading, str)
        yield f"{'your own fading' if own else f'fading = {link.fading!r}'}: it needs 'block'"
    if link.is_wideband:
        yield "several subcarriers"
    if link.has_dedicated_pilots:
        yield "pilots = 'dedicated'"
    if link.has_downlink:
        yield "several users" if link.users > 1 else "feedback = 'reciprocal'"
    yield from (f"your own {key}" for key in _OWN_PARTS if key in link.own_parts)
    if link.rx_antennas * link.tx_antennas > MOST_ENTRIES:
        yield f"more than {MOST_ENTRIES} pairs of tx_antennas and rx_antennas"
    if harq.hears_back(link):
        yield "harq_rounds, harq_processes or an adaptive rate, which tie blocks together"
    if link.reports_covariance and link.rician_k and estimator_of(link).uses_pilots:
        yield f"rician_k under feedback = {link.feedback!r}, unless csi = 'perfect'"
    if searches_blindly(link):
        count = len(differences(link.modulation)[0]) ** link.tx_antennas
        if count > MOST_DIFFERENCES:
            yield f"detector = 'ml' for {link.tx_antennas} blind streams of {link.modulation}"
    if link.reports_gains:
        yield from _feedback_obstacles(link)


def _feedback_obstacles(link: Link) -> Iterator[str]:
    form = report_format_of(link)
    if link.stale_reports != "discard":
        yield f"stale_reports = {link.stale_reports!r}: it needs 'discard'"
    if schedule.cycle_blocks(link) > 1:
        yield "a feedback_period or feedback_rate that leaves blocks without a report of their own"
    yield from (key for key in ("delay_jitter", "feedback_bit_errors") if getattr(link, key))
    if form.noise:
        yield "feedback_snr_db"
    if 0 < link.feedback_loss < LEAST_LOSS:
        yield f"a feedback_loss below {LEAST_LOSS}, other than 0"
    if schedule.loses_at_random(link) and blind_scheme_of(link).pairs_symbols:
        yield "feedback_loss beside blind_scheme = 'alamouti'"
    if isinstance(form, PanelCodebook):
        yield "feedback_codebook = 'nr-etype2', or 'nr-type1' on more than 8 ports"
    elif not isinstance(form, Codebook):
        if link.feedback_bits and min(link.rx_antennas, link.tx_antennas) > 1:
            yield "feedback_bits without a feedback_codebook, with several antennas on both sides"
    elif form.rank > 1 and link.modulation != "gaussian" and link.detector == "ml":
        yield "detector = 'ml' on codewords of a codebook_rank above 1"
    elif isinstance(form, RandomEnsemble):
        if 2**form.bits < 4 * link.tx_antennas:
            yield "feedback_codebook = 'rvq' with fewer than 4 codewords for each antenna"
    elif np.linalg.matrix_rank(np.hstack(list(form.codewords)), tol=1e-6) < link.tx_antennas:
        yield "a feedback_codebook whose codewords do not span all tx_antennas"

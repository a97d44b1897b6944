"""What the receiver puts into a report, for each format, from its estimate.

Bit errors are applied here, where the bits are known, so they precede any feedback channel.
"""

import functools
import math
import weakref
from typing import NamedTuple

import numpy as np

from ... import limits
from ...kernels.codebooks import find_best_codeword, find_best_for_detector
from ...kernels.simd import layout
from ...kernels.waterfilling import strongest_row
from ...model.plan import Plan
from ...model.reports.base import ReportFormat
from ...model.reports.codebooks import Codebook, RandomEnsemble
from ...model.reports.gains import QuantisedGains
from ...model.reports.nr import PanelCodebook
from ...model.reports.own import OwnCoder
from ...model.support import StreamSupport, support_of
from ..lanes.bundle import Bundle, part_of

# The random codebooks of a bundle's packs, as far as they fit in memory.
_KEPT: weakref.WeakKeyDictionary[Bundle, dict[int, np.ndarray]] = weakref.WeakKeyDictionary()


class Encoded(NamedTuple):
    packed: np.ndarray  # [packs, subband, ...], as the transmitter reads it
    bits: np.ndarray | int  # By lane where sizes differ.
    sent: np.ndarray  # Before any bit errors: what the receiver takes the transmitter to have.


def gain_report(estimate: np.ndarray, plan: Plan, bundle: Bundle) -> Encoded:
    """One of several users may report just its strongest mode."""
    form = plan.report_format
    if len(form.tones) < plan.link.subcarriers:
        estimate = part_of(estimate, 1, form.tones)
    if form.takes_strongest_row:
        estimate = strongest_mode(estimate)
    return encode(form, estimate, plan, bundle)


def strongest_mode(estimate: np.ndarray) -> np.ndarray:
    """u^H Hhat / sqrt(rx). A quantiser sees its phase, so u's first entry is made positive."""
    rows = layout.from_packs(strongest_row(estimate))
    phases = np.angle(np.vecdot(rows, layout.from_packs(estimate[:, :, :1])))[..., None]
    return layout.to_packs(
        rows * (np.exp(1j * phases) / math.sqrt(estimate.shape[2])), estimate.dtype
    )


@functools.singledispatch
def encode(form: ReportFormat, estimate: np.ndarray, plan: Plan, bundle: Bundle) -> Encoded:
    return Encoded(estimate, form.bits, estimate)


@encode.register
def _rounded(form: QuantisedGains, estimate: np.ndarray, plan: Plan, bundle: Bundle) -> Encoded:
    mean = layout.broadcast(plan.fading.mean_rows, estimate.dtype)
    rounded = functools.partial(
        form.quantiser, estimate - mean, plan.report_deviations[:, None, None]
    )
    arrived = sent = rounded() + mean
    if chance := plan.link.feedback_bit_errors:
        arrived = rounded(_flips(estimate.shape, form.quantiser.bits, chance, bundle)) + mean
    return Encoded(arrived, form.bits, sent)


@encode.register
def _own(form: OwnCoder, estimate: np.ndarray, plan: Plan, bundle: Bundle) -> Encoded:
    restored = form.coded(layout.from_packs(estimate), bundle.rng("report_coder"))
    packed = layout.to_packs(restored, bundle.dtype)
    return Encoded(packed, form.bits, packed)


@encode.register
def _by_structure(form: PanelCodebook, estimate: np.ndarray, plan: Plan, bundle: Bundle) -> Encoded:
    channel = layout.from_packs(estimate) * math.sqrt(plan.adaptive_power / plan.adaptive_noise)
    found = form.report(channel, support_of(plan), bundle.rng("feedback"))
    arrived = sent = layout.to_packs(found.sent, bundle.dtype)
    if plan.link.feedback_bit_errors:
        arrived = layout.to_packs(found.arrived, bundle.dtype)
    return Encoded(arrived, found.bits + form.quality_bits, sent)


@encode.register
def _best_codeword(form: Codebook, estimate: np.ndarray, plan: Plan, bundle: Bundle) -> Encoded:
    if form.rank > 1 and (support := support_of(plan)):
        best = _best_for(support, estimate, bundle.shared(form.codewords), form, plan, bundle)
    else:
        candidates = bundle.shared(form.codewords[form.candidates])
        best = form.candidates[_search(estimate, candidates, plan, bundle)]
    arrived = sent = layout.to_packs(form.codewords[best], bundle.dtype)
    if plan.link.feedback_bit_errors:
        arrived = layout.to_packs(form.codewords[_as_read(best, form, bundle)], bundle.dtype)
    return Encoded(arrived, form.bits, sent)


@encode.register
def _best_of_its_lane(
    form: RandomEnsemble, estimate: np.ndarray, plan: Plan, bundle: Bundle
) -> Encoded:
    sent = bundle.matrices(plan.grid.subbands, plan.link.tx_antennas, form.rank)
    arrived = bundle.matrices(*sent.shape[1:4]) if plan.link.feedback_bit_errors else sent
    lanes = np.arange(layout.WIDTH)[:, None]
    for pack in range(bundle.packs):
        books = _codebooks_of(pack, form, bundle)
        if form.rank > 1 and (support := support_of(plan)):
            best = _best_for(support, estimate[pack : pack + 1], books, form, plan, bundle)
        else:
            best = _search(estimate[pack : pack + 1], books, plan, bundle)
        sent[pack] = np.moveaxis(books[0, best, ..., lanes], 0, -1)
        if arrived is not sent:
            arrived[pack] = np.moveaxis(books[0, _as_read(best, form, bundle), ..., lanes], 0, -1)
    return Encoded(arrived, form.bits, sent)


def _codebooks_of(pack: int, form: RandomEnsemble, bundle: Bundle) -> np.ndarray:
    """The same for each report: those that are not kept are drawn again from their seed."""
    kept = _KEPT.setdefault(bundle, {})
    if pack in kept:
        return kept[pack]
    stream = bundle.seed("report_coder")
    seed = np.random.SeedSequence(stream.entropy, spawn_key=(*stream.spawn_key, pack))
    books = layout.to_packs(form.draw(np.random.default_rng(seed), layout.WIDTH), bundle.dtype)
    if form.link.users * (pack + 1) * books.size <= 2 * limits.ARRAY_ENTRIES:
        kept[pack] = books
    return books


def _search(
    estimate: np.ndarray,
    codewords: np.ndarray,
    plan: Plan,
    bundle: Bundle,
    support: StreamSupport | None = None,
) -> np.ndarray:
    """[lane, subband]: the place of the best codeword, of shared ones or of each lane's own."""
    count, _, rank = codewords.shape[1:4] if codewords.ndim == 6 else codewords.shape
    rx, best = estimate.shape[2], layout.zeros((len(estimate), plan.grid.subbands, 2), bundle.dtype)
    given = estimate, codewords, count, plan.grid.width, plan.adaptive_power / plan.adaptive_noise
    precoded, side = bundle.scratch(1, rx, rank), min(rx, rank)
    if support and support.is_linear:
        detector = support.zero_forcing, 2.0**-support.order
        find_best_for_detector(*given, *detector, precoded, bundle.scratch(2, rank, rank), best)
    else:
        find_best_codeword(*given, precoded, bundle.scratch(1, side, side), best)
    return layout.from_packs(best)[..., 1].astype(int)


def _best_for(
    support: StreamSupport,
    estimate: np.ndarray,
    codewords: np.ndarray,
    form: Codebook,
    plan: Plan,
    bundle: Bundle,
) -> np.ndarray:
    """Likewise for a code with a constellation: the best of each rank, then one for the band."""
    channel = layout.from_packs(estimate) * math.sqrt(plan.adaptive_power / plan.adaptive_noise)
    lanes, places, precoded = np.arange(len(channel)), [], []
    for rank, among in form.by_rank.items():
        is_shared = codewords.ndim == 3
        book = codewords[among, :, :rank] if is_shared else codewords[:, among, :, :rank]
        best = _search(estimate, np.ascontiguousarray(book), plan, bundle, support)
        places.append(among[best])
        chosen = book[best] if is_shared else layout.from_packs(book)[lanes[:, None], best]
        precoded.append(channel @ chosen[:, plan.grid.subband_of])
    return np.array(places)[support.best_rank(precoded), lanes]


def _as_read(sent: np.ndarray, form: Codebook, bundle: Bundle) -> np.ndarray:
    chance = form.link.feedback_bit_errors
    return form.named(form.labels[sent] ^ _flips(sent.shape, form.subband_bits, chance, bundle))


def _flips(shape: tuple[int, ...], bits: int, chance: float, bundle: Bundle) -> np.ndarray:
    """Numbers of so many bits, each of which is one with this chance."""
    flips, rng = np.zeros(shape, int), bundle.rng("feedback")
    for bit in range(bits):
        flips[rng.random(shape) < chance] += 1 << bit
    return flips

"""What the transmitter receives, for each report format, over a batch of estimates.

`model/reports/` has each format's equation.
"""

import functools
import math

import numpy as np

from ...model.band.grid import grid_of
from ...model.plan import Plan
from ...model.reports.base import ReportFormat
from ...model.reports.codebooks import Codebook, RandomEnsemble
from ...model.reports.gains import QuantisedGains
from ...model.reports.merits import gram_of, merits
from ...model.reports.nr import PanelCodebook
from ...model.reports.own import OwnCoder
from ...model.support import StreamSupport, support_of
from ..numerics.matrices import eliminated, energy
from ..numerics.sampling import complex_normals

BATCH_ENTRIES = 2**16  # A search takes so many numbers at a time, which stay in the cache.
PROJECTOR_ENTRIES = 2**22


def received(plan: Plan, estimate: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Gains, [draw, rx, tx], or codewords, [draw, tx, stream]."""
    return with_noise(plan, encoded(plan.report_format, estimate, plan, rng), rng)


def encoded_by_subband(plan: Plan, estimate: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """[draw, subband, ...], from the estimates [draw, subcarrier, rx, tx].

    Those at the format's `tones` are enough.
    """
    form, link = plan.report_format, plan.link
    if estimate.shape[1] > len(form.tones):
        estimate = estimate[:, form.tones]
    if form.takes_strongest_row:
        estimate = strongest_row(estimate) / np.sqrt(link.rx_antennas)
    if link.is_wideband and isinstance(form, Codebook):
        return _codewords_over_band(form, estimate, plan, rng)
    if isinstance(form, PanelCodebook):
        return _by_structure(form, estimate, plan, rng)
    if isinstance(form, OwnCoder):
        return form.coded(estimate, rng)
    coded = encoded(form, estimate.reshape(-1, *estimate.shape[2:]), plan, rng)
    return coded.reshape(*estimate.shape[:2], *coded.shape[1:])


def strongest_row(matrices: np.ndarray) -> np.ndarray:
    """u^H H, [..., 1, tx], for the strongest left singular vector u with a real first entry."""
    strongest = np.linalg.eigh(matrices @ matrices.conj().mT).eigenvectors[..., -1:]
    strongest = strongest * np.exp(-1j * np.angle(strongest[..., :1, :]))
    return strongest.conj().mT @ matrices


def with_noise(plan: Plan, report: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    noise = plan.report_format.noise
    return report + np.sqrt(noise) * complex_normals(rng, *report.shape) if noise else report


def search_work(plan: Plan, rx: int) -> float:
    """The cost of the PMI search for one report of `rx` rows, in the units of `sample_mean`."""
    form = plan.report_format
    if isinstance(form, PanelCodebook):
        return form.search_work
    if isinstance(form, Codebook) and plan.link.is_wideband:
        return (
            plan.link.subcarriers * sum(form.sizes) * form.rank * rx * (10 + plan.link.tx_antennas)
        )
    if not isinstance(form, Codebook) or _has_rvq_formula(form, rx):
        return 0.0
    each = 0.25 if _has_projectors(form, rx) else (40 + 10 * plan.link.tx_antennas) * form.rank
    return sum(form.sizes) * each


@functools.singledispatch
def encoded(
    form: ReportFormat, estimate: np.ndarray, plan: Plan, rng: np.random.Generator
) -> np.ndarray:
    return estimate


@encoded.register
def _rounded(
    form: QuantisedGains, estimate: np.ndarray, plan: Plan, rng: np.random.Generator
) -> np.ndarray:
    parts = (estimate - plan.fading.mean).view(float)
    chance = plan.link.feedback_bit_errors
    flips = _error_patterns(rng, parts.shape, form.quantiser.bits, chance) if chance else None
    levels = form.quantiser(parts, plan.report_deviations.repeat(2), flips)
    return levels.view(complex) + plan.fading.mean


@encoded.register
def _best_codeword(
    form: Codebook, estimate: np.ndarray, plan: Plan, rng: np.random.Generator
) -> np.ndarray:
    if form.rank > 1 and (support := support_of(plan)):
        batches = _batches(form, estimate[:, None], plan)
        sent = _best_for(support, batches, form.codewords[None], form)[:, 0]
        return form.codewords[_after_errors(form, sent, rng)]
    columns = np.ascontiguousarray(form.codewords[form.candidates].T)
    if _has_projectors(form, estimate.shape[1]):
        best = _strongest_beams(estimate, columns[0])
    else:
        best = [
            _log_dets(batch, columns[:, None]).argmax(1) for batch in _batches(form, estimate, plan)
        ]
    return form.codewords[_after_errors(form, form.candidates[np.concatenate(best)], rng)]


@encoded.register
def _best_of_a_draw(
    form: RandomEnsemble, estimate: np.ndarray, plan: Plan, rng: np.random.Generator
) -> np.ndarray:
    if _has_rvq_formula(form, estimate.shape[1]):
        return _nearest_random_beam(estimate[:, 0].conj(), sum(form.sizes), rng)[..., None]
    reports = []
    for batch in _batches(form, estimate, plan):
        books = form.draw(rng, len(batch))
        if form.rank > 1 and (support := support_of(plan)):
            best = _best_for(support, [batch[:, None]], books, form)[:, 0]
        else:
            best = _log_dets(batch, books.transpose(3, 0, 2, 1)).argmax(1)
        reports.append(books[np.arange(len(batch)), _after_errors(form, best, rng)])
    return np.concatenate(reports)


@encoded.register
def _own(form: OwnCoder, estimate: np.ndarray, plan: Plan, rng: np.random.Generator) -> np.ndarray:
    return form.coded(estimate[:, None], rng)[:, 0]


@encoded.register
def _on_flat_panel(
    form: PanelCodebook, estimate: np.ndarray, plan: Plan, rng: np.random.Generator
) -> np.ndarray:
    return _by_structure(form, estimate[:, None], plan, rng)[:, 0]


def _by_structure(
    form: PanelCodebook, estimate: np.ndarray, plan: Plan, rng: np.random.Generator
) -> np.ndarray:
    """The search is the simulation's own, which the tests hold to brute force."""
    channel = estimate * np.sqrt(plan.adaptive_power / plan.adaptive_noise)
    return form.report(channel, support_of(plan), rng).arrived


def _codewords_over_band(
    form: Codebook, estimate: np.ndarray, plan: Plan, rng: np.random.Generator
) -> np.ndarray:
    reports, support = [], support_of(plan) if form.rank > 1 else None
    for batch in _batches(form, estimate, plan):
        books = (
            form.draw(rng, len(batch)) if isinstance(form, RandomEnsemble) else form.codewords[None]
        )
        if support:
            best = _best_for(support, [batch], books, form)
        else:
            among = (
                np.arange(books.shape[1]) if isinstance(form, RandomEnsemble) else form.candidates
            )
            best = among[_best_by_subband(batch, books[:, among], form, None)]
        draws = np.arange(len(batch))[:, None] % len(books)
        reports.append(books[draws, _after_errors(form, best, rng)])
    return np.concatenate(reports)


def _batches(form: Codebook, estimate: np.ndarray, plan: Plan) -> list[np.ndarray]:
    """The estimates times sqrt(P / s), a few at a time."""
    scaled = estimate * np.sqrt(plan.adaptive_power / plan.adaptive_noise)
    step = max(
        1,
        BATCH_ENTRIES
        // (
            sum(form.sizes) * form.rank * max(estimate.shape[-2:]) * math.prod(estimate.shape[1:-2])
        ),
    )
    return np.split(scaled, range(step, len(scaled), step))


def _has_rvq_formula(form: Codebook, rx: int) -> bool:
    """Whether the report is the random beam nearest to one row, and arrives intact."""
    is_beam = form.rank == rx == 1 < form.link.tx_antennas
    return isinstance(form, RandomEnsemble) and is_beam and not form.link.feedback_bit_errors


def _nearest_random_beam(targets: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """[draw, tx]: the nearest of `count` isotropic unit vectors, without drawing the others.

    Its squared sine z to the target has P(z > x) = (1 - x^(tx - 1))^count. Its phase along the
    target, and its direction across it, are those of any isotropic vector.
    """
    size, tx = targets.shape
    targets = np.where(targets.any(1, keepdims=True), targets, 1)  # All beams tie on a zero.
    unit = targets / np.linalg.norm(targets, axis=1, keepdims=True)
    beam = complex_normals(rng, size, tx)
    along = np.vecdot(unit, beam)[:, None]
    across = beam - along * unit
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    sine_squared = (-np.expm1(-rng.standard_exponential((size, 1)) / count)) ** (1 / (tx - 1))
    return np.sqrt(1 - sine_squared) * along / abs(along) * unit + np.sqrt(sine_squared) * across


def _has_projectors(form: Codebook, rx: int) -> bool:
    """Whether the codewords are fixed beams f whose matrices f f^H are worth forming."""
    tx = form.link.tx_antennas
    is_small = tx <= 16 * rx and sum(form.sizes) * tx * tx <= PROJECTOR_ENTRIES
    return form.rank == 1 and is_small and not isinstance(form, RandomEnsemble)


def _strongest_beams(channel: np.ndarray, beams: np.ndarray) -> list[np.ndarray]:
    """arg max of |H f|^2 = <H^H H, f f^H> over the beams [tx, codeword], a few draws at a time.

    A Hermitian matrix A has all its numbers in Re A + Im A, which keeps inner products. So the
    search is one real product. Single precision can only swap beams that are within 1e-6 in gain.
    """
    gram = channel.conj().mT @ channel / energy(channel).clip(min=1e-300)[:, None, None]
    outer = beams[:, None] * beams.conj()
    left = (gram.real + gram.imag).reshape(len(gram), -1).astype(np.float32)
    right = (outer.real + outer.imag).reshape(-1, beams.shape[1]).astype(np.float32)
    step = max(16, BATCH_ENTRIES // beams.shape[1])
    return [(left[at : at + step] @ right).argmax(1) for at in range(0, len(left), step)]


def _log_dets(channel: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """[draw, codeword]: ln|I + G G^H| for G = H F, by elimination on the smaller Gram matrix.

    H is [draw, rx, tx], and the codewords F are [stream, draw or 1, tx, codeword].
    """
    if columns.shape[1] == 1:  # One large product is faster than many small ones.
        product = channel.reshape(-1, channel.shape[2]) @ columns[:, 0]
        product = product.reshape(len(columns), *channel.shape[:2], columns.shape[3])
    else:
        product = channel @ columns
    vectors = product.swapaxes(1, 2)  # [stream, rx, draw, codeword]
    if len(vectors) > vectors.shape[1]:
        vectors = vectors.swapaxes(0, 1)
    rows = [(vector.conj() * vectors[i:]).sum(1) for i, vector in enumerate(vectors)]
    return eliminated(rows)


def _best_for(
    support: StreamSupport, batches: list[np.ndarray], books: np.ndarray, form: Codebook
) -> np.ndarray:
    """[draw, subband]: the PMIs and one RI, for a code with a constellation.

    Batches are [draw, subcarrier, rx, tx], and `books` is [draw or 1, codeword, tx, stream].
    """
    channel, subband_of = np.concatenate(batches), grid_of(form.link).subband_of
    draws, places, precoded = np.arange(len(channel)), [], []
    for rank, among in form.by_rank.items():
        book = books[:, among, :, :rank]
        best = np.concatenate([_best_by_subband(batch, book, form, support) for batch in batches])
        places.append(among[best])
        precoded.append(channel @ book[draws[:, None] % len(book), best[:, subband_of]])
    return np.array(places)[support.best_rank(precoded), draws]


def _best_by_subband(
    channel: np.ndarray, book: np.ndarray, form: Codebook, support: StreamSupport | None
) -> np.ndarray:
    draws, tones = channel.shape[:2]
    every, book = np.concatenate(channel), book.repeat(tones, axis=0) if len(book) > 1 else book
    if support and support.is_linear and book.shape[-1] > 1:
        values = merits(gram_of((every @ book.transpose(3, 0, 2, 1)).swapaxes(1, 2)), support)
    else:
        values = _log_dets(every, book.transpose(3, 0, 2, 1))
    return np.add.reduceat(values.reshape(draws, tones, -1), grid_of(form.link).starts, 1).argmax(2)


def _after_errors(form: Codebook, sent: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    chance = form.link.feedback_bit_errors
    errors = _error_patterns(rng, sent.shape, form.subband_bits, chance) if chance else 0
    return form.named(form.labels[sent] ^ errors)


def _error_patterns(
    rng: np.random.Generator, shape: tuple[int, ...], bits: int, chance: float
) -> np.ndarray:
    """Error patterns of a binary symmetric channel, as integers of `bits` bits."""
    return (rng.random((*shape, bits)) < chance) @ 2 ** np.arange(bits)

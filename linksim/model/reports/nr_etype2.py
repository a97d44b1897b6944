"""The enhanced Type II codebook of 3GPP TS 38.214, 5.2.2.2.5, with R = 1.

All layers and both polarisations share L orthogonal beams. A layer's weight on beam i < 2 L in
subband t is a sum over M of the N3 delay taps n[f], of which few coefficients are not zero:

    x[i, t] = sum over f of p1[i // L] p2[i, f] exp(2 pi i (k[i, f] / 16 + t n[f] / N3))

The search takes the beams with the most power over the band. A layer's target in each subband is
that eigenvector of the Gram matrix on those beams. It keeps the target's strongest taps and
coefficients, and rounds them.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...keys.link_keys import LinkKeys
from ..band.grid import grid_of
from ..linalg import covariance_of
from .merits import Support
from .nr import HIGHEST_RANK, Fields, PanelCodebook, Reader, beam_counts, beam_grid, width_of


class Combination(NamedTuple):
    beams: int  # L
    taps: tuple[float, ...]  # p_v = M / N3, for ranks 1 and 2, and for 3 and 4 if it has them
    density: float  # beta


# Table 5.2.2.2.5-1.
COMBINATIONS = {
    1: Combination(2, (1 / 4, 1 / 8), 1 / 4),
    2: Combination(2, (1 / 4, 1 / 8), 1 / 2),
    3: Combination(4, (1 / 4, 1 / 8), 1 / 4),
    4: Combination(4, (1 / 4, 1 / 8), 1 / 2),
    5: Combination(4, (1 / 4, 1 / 4), 3 / 4),
    6: Combination(4, (1 / 2, 1 / 4), 1 / 2),
    7: Combination(6, (1 / 4,), 1 / 2),
    8: Combination(6, (1 / 4,), 3 / 4),
}
REFERENCES = 2 ** (-np.arange(15, -1, -1) / 4)  # p1 by k1, of which 0 is reserved
AMPLITUDES = 2 ** (-np.arange(7, -1, -1) / 2)  # p2 by k2
PHASES = 16
ABSENT = -1  # For k2, where the bitmap is 0.
FREE_TAPS = 19  # With more subbands, all taps lie in a window of 2 M.
REPHASINGS = 2
TILT = 1e-5  # Of a Gram matrix's trace. It orders the eigenvectors that have no gain.


class Pmi(NamedTuple):
    rotation: np.ndarray  # i11, as q1 O2 + q2
    beams: np.ndarray  # [lane, L]: N1 n2 + n1, rising
    window: np.ndarray  # M_initial, from -2 M + 1 to 0
    taps: np.ndarray  # [lane, layer, M]: rising from 0
    strongest: np.ndarray  # [lane, layer]: the i of the coefficient 1, at tap 0
    reference: np.ndarray  # [lane, layer]: k1 of the other polarisation
    amplitudes: np.ndarray  # [lane, layer, M, 2 L]: k2
    phases: np.ndarray  # likewise


def combinations_for(ports: int) -> range:
    return range(1, {4: 2, 32: 8}.get(ports, 6) + 1)


def most_in_a_layer(link: LinkKeys) -> int:
    """K0. All layers together have at most twice as many coefficients."""
    beams, taps, density = COMBINATIONS[link.codebook_combination]
    return math.ceil(2 * beams * density * math.ceil(taps[0] * grid_of(link).subbands))


def subset_index(members: Sequence[int], size: int) -> int:
    """The standard's number for a rising subset of range(size).

    >>> subset_index([6, 8, 9, 10], 12), subset_at(8, 12, 4)
    (8, [6, 8, 9, 10])
    """
    return sum(math.comb(size - 1 - int(n), len(members) - i) for i, n in enumerate(members))


def subset_at(index: int, size: int, count: int) -> list[int]:
    members: list[int] = []
    for n in range(size):
        if (
            len(members) < count
            and (step := math.comb(size - 1 - n, count - len(members))) <= index
        ):
            members.append(n)
            index -= step
    return members


class EnhancedTypeTwo(PanelCodebook):
    word = "nr-etype2"

    @property
    def highest_rank(self) -> int:  # type: ignore[override]
        """Each layer needs a coefficient."""
        return min(HIGHEST_RANK, 2 * len(self._combination.taps), 2 * most_in_a_layer(self.link))

    @property
    def search_work(self) -> float:
        in_subband = 400 * self._combination.beams**2 + 2000 * sum(self.ranks)
        return 10**4 + in_subband * self.subbands + 100 * self.link.tx_antennas * len(self.tones)

    @property
    def _combination(self) -> Combination:
        return COMBINATIONS[self.link.codebook_combination]

    @property
    def _grid(self) -> np.ndarray:
        """[rotation, N1 n2 + n1, element]: the orthogonal beams of each rotation."""
        (across, up), (all_across, all_up) = self.panel, beam_counts(self.panel)
        beams = beam_grid(self.panel).reshape(across, all_across // across, up, all_up // up, -1)
        return beams.transpose(1, 3, 2, 0, 4).reshape(-1, across * up, across * up)

    @property
    def _rotations(self) -> int:
        return math.prod(beam_counts(self.panel)) // math.prod(self.panel)

    def _tap_count(self, rank: int) -> int:
        return math.ceil(self._combination.taps[(rank - 1) // 2] * self.subbands)

    def _tap_span(self, rank: int) -> int:
        return 2 * self._tap_count(rank) if self.subbands > FREE_TAPS else self.subbands

    def _most_coefficients(self, rank: int) -> int:
        return most_in_a_layer(self.link) * min(rank, 2)

    def search(self, channel: np.ndarray, support: Support | None) -> Iterator[Pmi]:
        (lanes, subbands), grid = channel.shape[:2], self._grid.astype(channel.dtype)
        count, elements = self._combination.beams, grid.shape[2]
        by_pol = channel.reshape(lanes, -1, elements)
        every = grid.reshape(-1, elements).T
        powers = (every.conj() * (covariance_of(by_pol) @ every)).real.sum(1)
        powers = powers.reshape(lanes, -1, elements)
        strongest = np.sort(powers)[..., -count:]
        # Where L beams are all there are, every rotation has the same sum.
        rotation = (strongest.sum(2) + 0.01 * strongest[..., -1]).argmax(1)
        beams = np.sort(np.argsort(-powers[np.arange(lanes), rotation], stable=True)[:, :count])
        on_beams = by_pol @ grid[rotation[:, None], beams].mT
        gram = covariance_of(on_beams.reshape(lanes, subbands, -1, 2 * count))
        gram = gram + TILT * np.einsum("lsii,jk->lsjk", gram, np.diag(np.linspace(1, 0, 2 * count)))
        modes = np.linalg.eigh(gram).eigenvectors[..., ::-1].transpose(0, 3, 1, 2)
        targets = _in_phase(modes[:, : self.rank].astype(channel.dtype))
        return (Pmi(rotation, beams, *self._compressed(targets[:, :rank])) for rank in self.ranks)

    def _compressed(self, targets: np.ndarray) -> tuple[np.ndarray, ...]:
        """The other fields, for unit vectors [lane, layer, subband, 2 L], each at any phase."""
        for _ in range(REPHASINGS if self.subbands > 1 else 0):
            spectrum, _, taps, _, kept = self._sparse(targets)
            fit = self._waves(taps).astype(targets.dtype) @ (_at_taps(spectrum, taps) * kept)
            targets = _turned_to(np.fft.ifft(spectrum, axis=2, norm="forward"), fit)
        spectrum, window, taps, strongest, kept = self._sparse(targets)
        values = _at_taps(spectrum, taps) * kept
        values /= np.take_along_axis(values[:, :, :1], strongest[..., None, None], 3)
        sizes, in_weaker = abs(values), self._in_weaker_polarisation(strongest)
        reference = 1 + _nearest((sizes * in_weaker).max((2, 3)), REFERENCES[1:])
        sizes /= np.where(in_weaker, REFERENCES[reference][..., None, None], 1)
        amplitudes = _nearest(sizes, np.append(0, AMPLITUDES)) - 1
        phases = np.rint(np.angle(values) * (PHASES / 2 / np.pi)).astype(int) % PHASES
        return window, taps, strongest, reference, amplitudes, phases * (amplitudes != ABSENT)

    def _sparse(self, targets: np.ndarray) -> tuple[np.ndarray, ...]:
        """The targets by tap with the strongest at 0, the window, the taps, i and the bitmap."""
        lanes, rank, size, width = targets.shape
        count, span, every = self._tap_count(rank), self._tap_span(rank), np.arange(size)
        spectrum = np.fft.fft(targets, axis=2, norm="forward")
        shift, strongest = np.divmod(abs(spectrum).reshape(lanes, rank, -1).argmax(2), width)
        spectrum = _at_taps(spectrum, (every + shift[..., None]) % size)
        powers = abs(spectrum) ** 2
        by_tap, window = powers.sum(3), np.zeros(lanes, int)
        if size > FREE_TAPS:
            inside = (every + np.arange(span)[:, None]) % size < span  # [-M_initial, tap]
            window = -(by_tap.sum(1) @ inside.T).argmax(1)
            by_tap = np.where(inside[-window, None], by_tap, -1)
        by_tap[..., 0] = np.inf
        taps = np.sort(np.argsort(-by_tap, stable=True)[..., :count])
        powers = _at_taps(powers, taps).reshape(lanes, rank, -1)
        np.put_along_axis(powers, strongest[..., None], np.inf, 2)
        kept = _largest(powers, most_in_a_layer(self.link))
        if rank > 2:
            together = np.where(kept, powers, -1).reshape(lanes, -1)
            kept &= _largest(together, self._most_coefficients(rank)).reshape(kept.shape)
        return spectrum, window, taps, strongest, kept.reshape(lanes, rank, count, width)

    def _waves(self, taps: np.ndarray) -> np.ndarray:
        """[lane, layer, subband, M]."""
        every = np.arange(self.subbands)
        roots = np.exp(2j * np.pi * every / self.subbands)
        return roots[every[:, None] * taps[:, :, None] % self.subbands]

    def _in_weaker_polarisation(self, strongest: np.ndarray) -> np.ndarray:
        """[lane, layer, 1, 2 L]."""
        count = self._combination.beams
        return np.arange(2 * count) // count != strongest[..., None, None] // count

    def precoders(self, rank: int, pmi: Pmi) -> np.ndarray:
        in_weaker = self._in_weaker_polarisation(pmi.strongest)
        values = np.append(AMPLITUDES, 0)[pmi.amplitudes]
        values *= np.where(in_weaker, REFERENCES[pmi.reference][..., None, None], 1)
        values = values * np.exp(2j * np.pi * np.arange(PHASES) / PHASES)[pmi.phases]
        weights = self._waves(pmi.taps) @ values
        # Taps can cancel in a subband. The standard has no precoder then, so the strongest beam is.
        is_lost = np.vecdot(weights, weights).real[..., None] < 1e-12
        weights += is_lost * (np.arange(weights.shape[3]) == pmi.strongest[..., None, None])
        beams = self._grid[pmi.rotation[:, None], pmi.beams]
        weights *= (np.vecdot(weights, weights).real[..., None] * rank * beams.shape[2]) ** -0.5
        columns = weights.reshape(len(beams), -1, beams.shape[1]) @ beams
        return columns.reshape(len(beams), rank, self.subbands, -1).transpose(0, 2, 3, 1)

    def payload(self, rank: int, pmi: Pmi | None = None) -> np.ndarray | int:
        """TS 38.212, tables 6.3.2.1.2-1A and -8."""
        beams, taps, span = self._combination.beams, self._tap_count(rank), self._tap_span(rank)
        count = min(self._most_coefficients(rank), 2 * beams * taps * rank)
        counts = np.array(count) if pmi is None else (pmi.amplitudes != ABSENT).sum((1, 2, 3))
        bits = width_of(self._most_coefficients(self.rank)) + width_of(self._rotations)
        bits += width_of(math.comb(math.prod(self.panel), beams))
        bits += width_of(span) if self.subbands > FREE_TAPS else 0
        bits += rank * (width_of(math.comb(span - 1, taps - 1)) + 2 * beams * taps + 4)
        strongest = (
            np.ceil(np.log2(counts)).astype(int) if rank == 1 else rank * width_of(2 * beams)
        )
        return bits + strongest + 7 * (counts - rank)

    def write(self, rank: int, pmi: Pmi) -> Fields:
        beams, taps, span = self._combination.beams, self._tap_count(rank), self._tap_span(rank)
        elements, bitmap = math.prod(self.panel), pmi.amplitudes != ABSENT
        count = int(bitmap.sum())
        yield count - 1, self._most_coefficients(self.rank)
        yield int(pmi.rotation), self._rotations
        yield subset_index(pmi.beams.tolist(), elements), math.comb(elements, beams)
        if rank == 1:  # Its place among the coefficients that there are.
            yield int(bitmap[0, 0, : pmi.strongest[0]].sum()), count
        else:
            yield from ((i, 2 * beams) for i in pmi.strongest.tolist())
        yield from ((k1, len(REFERENCES)) for k1 in pmi.reference.tolist())
        if self.subbands > FREE_TAPS:
            yield int(pmi.window) % span, span
        in_span = np.where(pmi.taps < pmi.window + span, pmi.taps, pmi.taps - self.subbands + span)
        for others in (in_span[:, 1:] - 1).tolist():
            yield subset_index(others, span - 1), math.comb(span - 1, taps - 1)
        listed = bitmap.copy()
        listed[np.arange(rank), 0, pmi.strongest] = False
        yield from ((k2, len(AMPLITUDES)) for k2 in pmi.amplitudes[listed].tolist())
        yield from ((k, PHASES) for k in pmi.phases[listed].tolist())
        yield int.from_bytes(np.packbits(bitmap, bitorder="little"), "little"), 2**bitmap.size

    def read(self, rank: int, field: Reader) -> Pmi:
        """Where the count and the bitmap disagree, what either has too many is dropped."""
        beams, taps, span = self._combination.beams, self._tap_count(rank), self._tap_span(rank)
        elements, shape = math.prod(self.panel), (rank, taps, 2 * beams)
        count = max(1 + field(self._most_coefficients(self.rank)), rank)
        rotation = field(self._rotations)
        chosen = subset_at(field(math.comb(elements, beams)), elements, beams)
        strongest = [field(count if rank == 1 else 2 * beams) for _ in range(rank)]
        reference = [max(field(len(REFERENCES)), 1) for _ in range(rank)]
        window = -(-field(span) % span) if self.subbands > FREE_TAPS else 0
        subsets = [field(math.comb(span - 1, taps - 1)) for _ in range(rank)]
        in_span = 1 + np.array([[-1, *subset_at(index, span - 1, taps - 1)] for index in subsets])
        values = [[field(n) for _ in range(count - rank)] for n in (len(AMPLITUDES), PHASES)]
        word = field(2 ** math.prod(shape))
        bitmap = np.array([word >> at & 1 for at in range(math.prod(shape))], bool).reshape(shape)
        if rank == 1:
            present = np.flatnonzero(bitmap[0, 0]).tolist() or [0]
            strongest = [present[strongest[0] % len(present)]]
        bitmap[np.arange(rank), 0, strongest] = False
        places = np.flatnonzero(bitmap)[: count - rank]
        amplitudes, phases = np.full(shape, ABSENT), np.zeros(shape, int)
        amplitudes.flat[places], phases.flat[places] = (one[: len(places)] for one in values)
        amplitudes[np.arange(rank), 0, strongest] = len(AMPLITUDES) - 1
        in_band = np.where(in_span < window + span, in_span, in_span + self.subbands - span)
        fields = rotation, chosen, window, in_band, strongest, reference, amplitudes, phases
        return Pmi._make(map(np.asarray, fields))


def _in_phase(targets: np.ndarray) -> np.ndarray:
    """An eigenvector's phase is free. In phase with the layer's main direction, it has few taps."""
    gram = covariance_of(targets.conj())
    main = np.einsum("lvii->lvi", gram).real.argmax(2)
    direction = gram @ np.take_along_axis(gram, main[..., None, None], 3)  # A power iteration.
    return _turned_to(targets, direction.mT)


def _turned_to(vectors: np.ndarray, others: np.ndarray) -> np.ndarray:
    overlaps = np.vecdot(vectors, others)[..., None] + 1e-20
    return vectors * (overlaps / abs(overlaps))


def _at_taps(values: np.ndarray, taps: np.ndarray) -> np.ndarray:
    lanes, layers = np.indices((*taps.shape[:2], 1), sparse=True)[:2]
    return values[lanes, layers, taps]


def _largest(values: np.ndarray, count: int) -> np.ndarray:
    """A mask of so many along the last axis."""
    mask = np.zeros(values.shape, bool)
    np.put_along_axis(mask, np.argsort(-values)[..., :count], True, -1)
    return mask


def _nearest(values: np.ndarray, levels: np.ndarray) -> np.ndarray:
    return np.searchsorted((levels[1:] + levels[:-1]) / 2, values)

"""The Type I single-panel codebook of 3GPP TS 38.214, 5.2.2.2.1, mode 1.

With a beam v of the panel, its neighbour w (by i13) and a co-phase c = i^n, the codewords of ranks
1 to 4 are, before scaling, with a row for each polarisation,

    [ v ]    [ v    w ]    [ v   w    v ]    [ v   w    v    w ]
    [ cv]    [ cv  -cw]    [ cv  cw  -cv]    [ cv  cw  -cv  -cw]

From 16 ports on, ranks 3 and 4 have instead one beam u of half the panel, t = exp(i pi i13 / 4),
and the columns (1, +-c) kron (1, +-t) kron u. Each subband has its own n.

So a codeword is B C: B puts one or two beams on each part of the panel, and the small C mixes them.
The search projects the channel on all beams, and each Gram matrix follows from B^H H^H H B.
"""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...keys.link_keys import LinkKeys
from ...keys.panels import Panel
from ..linalg import covariance_of, roots_of
from .base import ReportFormat
from .codebooks import BuiltInCodebook
from .merits import Support, first_best, gram_of, merits
from .nr import (
    HIGHEST_RANK,
    OVERSAMPLING,
    Fields,
    PanelCodebook,
    Reader,
    beam_counts,
    beam_grid,
    panel_of,
    panel_remarks,
    width_of,
)

SIGNS = {1: [1], 2: [1, -1], 3: [1, 1, -1], 4: [1, 1, -1, -1]}  # Of the second polarisation.
HALVED_PORTS = 16
LISTED_PORTS = 8
# On a grid, so many choices of beams are tried on each subcarrier, or as many as make these trials.
SHORTLIST, TRIALS = 12, 512


class Pmi(NamedTuple):
    beam: np.ndarray  # i11 * O2 N2 + i12
    i13: np.ndarray
    cophases: np.ndarray  # i2, [lane, subband]


def _offsets(panel: Panel, rank: int) -> list[Panel]:
    """(k1 / O1, k2 / O2) by i13: tables 5.2.2.2.1-3 and -4."""
    across, up = panel
    if rank == 2 and up == 1:
        return [(k, 0) for k in range(min(across, 4))]
    if rank == 2:
        return [(0, 0), (1, 0), (0, 1), (1, 1) if across == up else (2, 0)]
    if up == 1:
        return [(k, 0) for k in range(1, min(across, 5))]
    return [(1, 0), (0, 1), (1, 1), (2, 0)][: across + 1]


class Layout:
    """The codewords of one rank. i13 picks the neighbour or the turn t, whichever there is."""

    def __init__(self, panel: Panel, rank: int) -> None:
        ports = 2 * math.prod(panel)
        cophases = np.outer(1j ** np.arange(4 if rank == 1 else 2), SIGNS[rank])  # [n, rank]
        by_pol = np.stack([np.ones_like(cophases), cophases], 1)
        is_halved = rank > 2 and ports >= HALVED_PORTS
        panel = (panel[0] // 2, panel[1]) if is_halved else panel
        self.beams, self.counts = beam_grid(panel), beam_counts(panel)
        places = np.arange(len(self.beams)).reshape(self.counts)
        uses = places.reshape(-1, 1, 1)
        if is_halved:
            turns = np.outer(np.exp(0.25j * np.pi * np.arange(4)), [1, -1, 1, -1][:rank])
            by_half = np.stack([np.ones_like(turns), turns], 1)
            mixers = np.einsum("npr,thr->tnphr", by_pol, by_half).reshape(4, 2, 4, rank)
        elif rank == 1:
            mixers = by_pol[None]
        else:
            shifts = -OVERSAMPLING * np.array(_offsets(panel, rank))
            pairs = [(places.ravel(), np.roll(places, shift, (0, 1)).ravel()) for shift in shifts]
            uses = np.transpose(pairs, (2, 0, 1))
            is_second = np.arange(rank) % 2
            mixers = np.concatenate([by_pol * (1 - is_second), by_pol * is_second], 1)[None]
        self.turns, self.cophases = len(mixers), len(cophases)
        self.uses = uses.reshape(-1, uses.shape[2])  # [beam * neighbour, 1 or 2]: the beams of B
        self.mixers = mixers / math.sqrt(ports * rank)  # C, [turn, n, used beam * part, rank]
        self.i13_values = uses.shape[1] * self.turns
        self.size = len(self.beams) * self.i13_values * self.cophases
        products = np.einsum("tnai,tnbj->ijtnab", self.mixers.conj(), self.mixers)
        self._to_grams = products.reshape(*products.shape[:4], -1)

    def precoders(self, pmi: Pmi) -> np.ndarray:
        choice, turn = np.divmod(pmi.beam * self.i13_values + pmi.i13, self.turns)
        beams, mixers = self.beams[self.uses[choice]], self.mixers[turn[:, None], pmi.cophases]
        mixers = mixers.reshape(*mixers.shape[:2], beams.shape[1], -1, 1, mixers.shape[-1])
        by_part = (mixers * beams[:, None, :, None, :, None]).sum(2)
        return by_part.reshape(*pmi.cophases.shape, -1, by_part.shape[-1])

    def best(self, channel: np.ndarray, root: np.ndarray, support: Support | None) -> Pmi:
        """`root`, [lane, row, tx], has the Gram matrix of the whole band."""
        lanes, subbands, tones = channel.shape[:3]
        choices = np.tile(np.arange(len(self.uses)), (lanes, 1))
        if subbands * tones == 1:
            by_subband = self._on_band(root, support)[..., None]
        else:
            if (kept := max(SHORTLIST, TRIALS // (subbands * tones))) < len(self.uses):
                on_band = self._on_band(root, None).max((0, 1))
                choices = np.sort(np.argpartition(-on_band, kept, 1)[:, :kept], 1)
            by_subband = self._on_tones(channel, choices, support)
        totals = by_subband.max(1).sum(-1).transpose(1, 2, 0)
        place, turn = np.divmod(first_best(totals.reshape(lanes, -1), 1), self.turns)
        every = np.arange(lanes)
        beam, i13 = np.divmod(choices[every, place] * self.turns + turn, self.i13_values)
        return Pmi(beam, i13, first_best(by_subband[turn, :, every, place], 1))

    def _on_band(self, root: np.ndarray, support: Support | None) -> np.ndarray:
        """[turn, n, lane, choice]."""
        by_part = root.reshape(*root.shape[:2], -1, self.beams.shape[1]).transpose(2, 1, 0, 3)
        on_beams = by_part.reshape(-1, by_part.shape[3]) @ self.beams.T.astype(root.dtype)
        on_beams = on_beams.reshape(*by_part.shape[:3], -1)
        return self._merits(np.concatenate([on_beams.take(at, 3) for at in self.uses.T]), support)

    def _on_tones(
        self, channel: np.ndarray, choices: np.ndarray, support: Support | None
    ) -> np.ndarray:
        """[turn, n, lane, choice, subband]."""
        lanes, elements = len(channel), self.beams.shape[1]
        beams = self.beams[self.uses[choices]].astype(channel.dtype)
        on_beams = channel.reshape(lanes, -1, elements) @ beams.reshape(lanes, -1, elements).mT
        on_beams = on_beams.reshape(*channel.shape[:4], -1, *beams.shape[1:3])
        columns = np.einsum("lstrpcu->uprtlcs", on_beams).copy()
        return self._merits(columns.reshape(-1, *columns.shape[2:]), support).sum(2)

    def _merits(self, columns: np.ndarray, support: Support | None) -> np.ndarray:
        """[turn, n, ...], from H B as [used beam * part, row, ...]."""
        size = len(columns) ** 2
        to_grams = self._to_grams.reshape(-1, size).astype(columns.dtype)
        grams = to_grams @ gram_of(columns).reshape(size, -1)
        return merits(grams.reshape(*self._to_grams.shape[:4], *columns.shape[2:]), support)


layout_of = functools.cache(Layout)


class TypeOne(PanelCodebook):
    word = "nr-type1"

    def search(self, channel: np.ndarray, support: Support | None) -> Iterator[Pmi]:
        lanes, subbands, tones, _, tx = channel.shape
        root = channel.reshape(lanes, -1, tx) / math.sqrt(subbands * tones)
        if root.shape[1] > tx:
            root = roots_of(covariance_of(root.astype(complex))).astype(channel.dtype)
        return (layout_of(self.panel, rank).best(channel, root, support) for rank in self.ranks)

    def precoders(self, rank: int, pmi: Pmi) -> np.ndarray:
        return layout_of(self.panel, rank).precoders(pmi)

    def payload(self, rank: int, pmi: Pmi | None = None) -> int:
        """With one subband, zeros pad it to the size of the longest rank."""
        ranks = self.ranks if self.subbands == 1 else [rank]
        return max(sum(map(width_of, self._field_values(one))) for one in ranks)

    def write(self, rank: int, pmi: Pmi) -> Fields:
        values = self._field_values(rank)
        return zip(
            (*divmod(int(pmi.beam), values[1]), int(pmi.i13), *pmi.cophases), values, strict=True
        )

    def read(self, rank: int, field: Reader) -> Pmi:
        values = self._field_values(rank)
        i11, i12, i13, *cophases = map(field, values)
        return Pmi(np.array(i11 * values[1] + i12), np.array(i13), np.array(cophases))

    def _field_values(self, rank: int) -> list[int]:
        layout = layout_of(self.panel, rank)
        return [*layout.counts, layout.i13_values, *[layout.cophases] * self.subbands]

    @property
    def search_work(self) -> float:
        on_band = sum(layout_of(self.panel, rank).size * rank for rank in self.ranks)
        return 40 * on_band + 4000 * sum(self.ranks) * (len(self.tones) - 1)

    def _entries(self, rows: int) -> int:
        size = max(layout_of(self.panel, rank).size for rank in self.ranks)
        return 2 * size * (self.rank + min(rows, self.link.tx_antennas)) + 64 * rows * self.rank


class ListedTypeOne(BuiltInCodebook):
    """On a flat link with few ports the list is short, and the kernels' search is the fastest.

    Its order is that of i11, i12, i13 and i2.
    """

    highest_rank = HIGHEST_RANK

    def size(self, rank: int) -> int:
        return layout_of(panel_of(self.link), rank).size

    def of_rank(self, rank: int) -> np.ndarray:
        layout = layout_of(panel_of(self.link), rank)
        shape = len(layout.beams), layout.i13_values, layout.cophases
        beam, i13, cophase = np.indices(shape).reshape(3, -1)
        return layout.precoders(Pmi(beam, i13, cophase[:, None]))[:, 0]

    def remarks(self) -> list[str]:
        return panel_remarks(self.link, TypeOne.word)

    def idle_keys(self) -> dict[str, str]:
        return super().idle_keys() | {"feedback_bits": "the codebook sets its size"}


def type_one(link: LinkKeys) -> ReportFormat:
    is_short = link.tx_antennas <= LISTED_PORTS and not link.is_wideband
    return ListedTypeOne(link) if is_short else TypeOne(link)

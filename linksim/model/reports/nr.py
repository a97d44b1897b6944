"""What the codebooks of 3GPP TS 38.214 share: panels, beams, the choice of a rank, and bit errors.

A report is one precoding matrix indicator (PMI) for the whole band, made of integer fields. Each
codebook finds the PMI of each rank. The rank is then the one with the largest sum of ln|I + G^H G|
over the subcarriers, for G = sqrt(P / s) Hhat F, or the one that `support` prefers.
"""

import functools
import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...keys.link_keys import LinkKeys
from ...keys.panels import Panel
from ..band.grid import grid_of
from .base import Draw, ReportFormat
from .codebooks import ranks_of
from .merits import Support, first_best, gram_of, merits

Pmi = Any  # A named tuple of a codebook's fields, each with the lane first.
Fields = Iterator[tuple[int, int]]  # Each one's value, and how many values it can have.
Reader = Callable[[int], int]  # Reads the next field, given how many values it can have.

# Table 5.2.2.2.1-2.
PANELS = (
    *((2, 1), (2, 2), (4, 1), (3, 2), (6, 1), (4, 2), (8, 1)),
    *((4, 3), (6, 2), (12, 1), (4, 4), (8, 2), (16, 1)),
)
OVERSAMPLING = 4
HIGHEST_RANK = 4
# A search reads one subcarrier of each resource block, as CSI-RS has, but no fewer than these.
RESOURCE_BLOCK, FEWEST_IN_SUBBAND, FEWEST_IN_BAND = 12, 4, 48
BATCH_ENTRIES = 2**20
SEED, DRAWS = 7, 256  # Behind the measured harm of bit errors.


class Precoders(NamedTuple):
    """Of unit power, [lane, subband, tx, stream]. Zero columns pad the lower ranks."""

    arrived: np.ndarray
    sent: np.ndarray
    bits: np.ndarray  # [lane]


def panel_of(link: LinkKeys) -> Panel:
    return link.tx_panel or (link.tx_antennas // 2, 1)


def beam_counts(panel: Panel) -> Panel:
    """O1 N1 and O2 N2."""
    across, up = (OVERSAMPLING * side if side > 1 else 1 for side in panel)
    return across, up


@functools.cache
def beam_grid(panel: Panel) -> np.ndarray:
    """[l * O2 N2 + m, a * N2 + b]: v(l, m) = exp(2 pi i (a l / (O1 N1) + b m / (O2 N2)))."""
    across, up = (
        np.exp(2j * np.pi * np.outer(np.arange(count), np.arange(side)) / count)
        for count, side in zip(beam_counts(panel), panel, strict=True)
    )
    return np.kron(across, up)


def width_of(values: int) -> int:
    """The bits of a field that has so many values."""
    return (values - 1).bit_length()


def panel_remarks(link: LinkKeys, word: str) -> list[str]:
    if link.tx_panel or not link.correlation:
        return []
    return [
        f"feedback_codebook = {word!r} is meant for a cross-polarised panel, "
        "whose two halves fade independently, but correlation alone describes a single-polarised "
        f"array, which suits 'dft'. For a panel, give tx_panel = {list(panel_of(link))}"
    ]


class PanelCodebook(ReportFormat):
    word: str
    keeps_phase = False
    spans_band = True
    highest_rank = HIGHEST_RANK

    def __init__(self, link: LinkKeys, draw: Draw | None = None) -> None:
        super().__init__(link)
        self.panel, self.subbands, self._draw = panel_of(link), grid_of(link).subbands, draw

    def search(self, channel: np.ndarray, support: Support | None) -> Iterator[Pmi]:
        """For each of `ranks`, from [lane, subband, subcarrier, rx, tx] over unit noise."""
        raise NotImplementedError

    def precoders(self, rank: int, pmi: Pmi) -> np.ndarray:
        """[lane, subband, tx, rank]."""
        raise NotImplementedError

    def payload(self, rank: int, pmi: Pmi | None = None) -> np.ndarray | int:
        """The bits after the rank indicator, by lane. Without a PMI, the most."""
        raise NotImplementedError

    def write(self, rank: int, pmi: Pmi) -> Fields:
        """One lane's PMI."""
        raise NotImplementedError

    def read(self, rank: int, field: Reader) -> Pmi:
        """The inverse of `write`. Any bits must give some PMI."""
        raise NotImplementedError

    def for_estimate(self, factor: Callable[[], np.ndarray], draw: Draw) -> "PanelCodebook":
        return type(self)(self.link, draw)

    @cached_property
    def ranks(self) -> range:
        return ranks_of(self.link, self.highest_rank)

    @property
    def rank(self) -> int:  # type: ignore[override]
        return self.ranks[-1]

    @property
    def takes_strongest_row(self) -> bool:
        return False

    @property
    def channel_bits(self) -> int:
        return width_of(len(self.ranks)) + max(int(self.payload(rank)) for rank in self.ranks)

    @cached_property
    def tones(self) -> np.ndarray:
        grid = grid_of(self.link)
        most = RESOURCE_BLOCK, grid.width // FEWEST_IN_SUBBAND, grid.subcarriers // FEWEST_IN_BAND
        step = max(min(most), 1)
        by_subband = zip(grid.starts, grid.widths, strict=True)
        return np.concatenate(
            [at + np.arange((n - 1) % step // 2, n, step) for at, n in by_subband]
        )

    def report(
        self, channel: np.ndarray, support: Support | None, rng: np.random.Generator
    ) -> Precoders:
        """From sqrt(P / s) Hhat at the `tones`, [lane, tone, rx, tx]."""
        return self._reports(channel, grid_of(self.link).subband_of[self.tones], support, rng)

    def reported_rows(self, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self._of_centres(rows[:, :, None], None).sent[..., 0].conj()

    @cached_property
    def gain(self) -> float:
        """The predictor takes a report as right with this chance, and else as a blind guess.

        Fields differ in their weight, so it is measured: that chance gives the same mean overlap
        |F^H F'|^2 of what is sent and what arrives. A guess has the overlap 1 / tx.
        """
        if not self.link.feedback_bit_errors:
            return 1.0
        assert self._draw, "only a plan's format knows the estimate"
        rng = np.random.default_rng(SEED)
        arrived, sent, _ = self._of_centres(self._draw(DRAWS, rng), rng)
        kept, whole = (
            (abs(sent.conj().mT @ one) ** 2).sum((2, 3)).mean() - 1 / self.link.tx_antennas
            for one in (arrived, sent)
        )
        return float(np.clip(kept / whole, 0, 1)) if whole > 1e-6 else 1.0

    @property
    def distortion(self) -> float:
        return self.gain * (1 - self.gain)

    def idle_keys(self) -> dict[str, str]:
        return {
            "feedback_snr_db": "a codeword's index arrives without noise",
            "feedback_bits": "the codebook sets its size",
        }

    def remarks(self) -> list[str]:
        return panel_remarks(self.link, self.word)

    def _of_centres(self, estimates: np.ndarray, rng: np.random.Generator | None) -> Precoders:
        channel = estimates * math.sqrt(self.link.power)
        return self._reports(channel, np.arange(self.subbands), None, rng)

    def _reports(
        self,
        channel: np.ndarray,
        subband_of: np.ndarray,
        support: Support | None,
        rng: np.random.Generator | None,
    ) -> Precoders:
        step = max(1, BATCH_ENTRIES // self._entries(channel.shape[1] * channel.shape[2]))
        batches = [
            self._batch(channel[at : at + step], subband_of, support, rng)
            for at in range(0, len(channel), step)
        ]
        return Precoders(*map(np.concatenate, zip(*batches, strict=True)))

    def _entries(self, rows: int) -> int:
        """About the numbers that a search works on for each lane."""
        return rows * self.link.tx_antennas

    def _batch(
        self,
        channel: np.ndarray,
        subband_of: np.ndarray,
        support: Support | None,
        rng: np.random.Generator | None,
    ) -> Precoders:
        lanes, _, rx, tx = channel.shape
        place = np.arange(len(subband_of)) - np.searchsorted(subband_of, subband_of)
        # Zeros fill up a short last subband, and favour no precoder.
        padded = np.zeros((lanes, self.subbands, place.max() + 1, rx, tx), channel.dtype)
        padded[:, subband_of, place] = channel
        pmis = list(self.search(padded, support))
        by_rank = [one.astype(channel.dtype) for one in map(self.precoders, self.ranks, pmis)]
        best = np.zeros(lanes, int)
        if len(by_rank) > 1:
            rows = padded.reshape(lanes, self.subbands, -1, tx)
            precoded = [(rows @ one).reshape(*padded.shape[:4], -1) for one in by_rank]
            best = _best_rank([one[:, subband_of, place] for one in precoded], support)
        sent = np.zeros((lanes, self.subbands, tx, self.rank), channel.dtype)
        for at, rank in enumerate(self.ranks):
            sent[best == at, ..., :rank] = by_rank[at][best == at]
        payloads = np.broadcast_arrays(best, *map(self.payload, self.ranks, pmis))[1:]
        bits = width_of(len(self.ranks)) + np.choose(best, payloads)
        if rng is None or not self.link.feedback_bit_errors:
            return Precoders(sent, sent, bits)
        return Precoders(self._damaged(sent, pmis, best, bits, rng), sent, bits)

    def _damaged(
        self,
        sent: np.ndarray,
        pmis: list[Pmi],
        best: np.ndarray,
        bits: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Writes each report that is hit as bits, flips some, and reads it again."""
        flips = rng.random((len(sent), self.channel_bits)) < self.link.feedback_bit_errors
        flips &= np.arange(flips.shape[1]) < bits[:, None]
        patterns, arrived = np.packbits(flips, 1, bitorder="little"), sent.copy()
        by_rank: dict[int, dict[int, Pmi]] = {rank: {} for rank in self.ranks}
        for lane in np.flatnonzero(flips.any(1)).tolist():
            at = int(best[lane])
            pmi = pmis[at]._make(field[lane] for field in pmis[at])
            word = word_of(iter([(at, len(self.ranks)), *self.write(self.ranks[at], pmi)]))
            field = reader_of(word ^ int.from_bytes(patterns[lane].tobytes(), "little"))
            rank = self.ranks[field(len(self.ranks))]
            by_rank[rank][lane] = self.read(rank, field)
        for rank, read in by_rank.items():
            if lanes := list(read):
                pmi = pmis[0]._make(map(np.array, zip(*read.values(), strict=True)))
                arrived[lanes] = 0
                arrived[lanes, ..., :rank] = self.precoders(rank, pmi)
        return arrived


def word_of(fields: Fields) -> int:
    """The fields in natural binary, with the first in the lowest bits."""
    word = at = 0
    for value, values in fields:
        word, at = word | int(value) << at, at + width_of(values)
    return word


def reader_of(word: int) -> Reader:
    """A field that errors push past its last value wraps around. Zeros follow the word's end."""

    def field(values: int) -> int:
        nonlocal word
        word, value = divmod(word, 1 << width_of(values))
        return value % values

    return field


def _best_rank(precoded: list[np.ndarray], support: Support | None) -> np.ndarray:
    """[lane]: a place in `precoded`, which has each rank's G, [lane, tone, rx, rank]."""
    if support:
        return support.best_rank(precoded)
    return first_best(np.array([merits(gram_of(one.T.copy())).sum(0) for one in precoded]), 0)

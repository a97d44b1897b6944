"""Limited feedback: the report is the label of the best of a list of precoders F[i],

    arg max over i of ln|I + (P / s) Hhat F[i] F[i]^H Hhat^H|,    with tr(F[i]^H F[i]) = 1.

Each subband has a label, and sums that over its subcarriers.
A code that sends a constellation has another measure of the best, in `support`.

A label is the rank's place among the ranks, then the index within that rank, both in natural
binary. A field that bit errors push past its last value wraps around.
"""

import itertools
import math
from functools import cached_property

import numpy as np

from ... import limits
from ...errors import refusal
from ...keys.link_keys import LinkKeys
from ..linalg import white
from .base import ReportFormat

DEFAULT_BITS = 4
FEW_BITS = 6  # Up to here, random codebooks get a notice that draws differ.
DRAWN_BOOKS = 64  # Behind a mean over random codebooks.
SEED = 0  # The random codebook is part of the link, so no run's seed changes it.


def ranks_of(link: LinkKeys, highest: int) -> range:
    """Those that a built-in codebook searches."""
    if link.codebook_rank != "adaptive":
        return range(link.codebook_rank, link.codebook_rank + 1)
    most = min(link.rx_antennas, link.tx_antennas, highest)
    return range(1, min(most, link.max_streams or most) + 1)


class Codebook(ReportFormat):
    keeps_phase = False

    @cached_property
    def codewords(self) -> np.ndarray:
        """[codeword, tx, stream]: precoders of unit power."""
        raise NotImplementedError

    @cached_property
    def sizes(self) -> list[int]:
        """The number of codewords of each rank, in their order."""
        return [len(self.codewords)]

    @property
    def rank(self) -> int:  # type: ignore[override]
        return self.codewords.shape[2]

    @property
    def subband_bits(self) -> int:
        return max(1, (len(self.sizes) - 1).bit_length() + self._index_bits)

    @property
    def search_work(self) -> float:
        link = self.link
        return sum(self.sizes) * self.rank * link.subcarriers * link.rx_antennas * link.tx_antennas

    @property
    def _index_bits(self) -> int:
        return (max(self.sizes) - 1).bit_length()

    @cached_property
    def labels(self) -> np.ndarray:
        """[codeword]: the bits that name it, as a number."""
        fields = enumerate(self.sizes)
        return np.concatenate([(at << self._index_bits) + np.arange(size) for at, size in fields])

    def named(self, labels: np.ndarray) -> np.ndarray:
        """The places in `codewords` that the transmitter reads these labels as."""
        sizes = np.array(self.sizes)
        at, index = np.divmod(labels, 2**self._index_bits)
        at %= len(sizes)
        return (sizes.cumsum() - sizes)[at] + index % sizes[at]

    @cached_property
    def candidates(self) -> np.ndarray:
        """The first codeword of each F F^H. The others tie with it, and rounding would choose."""
        probes = white(np.random.default_rng(SEED), 3, self.link.tx_antennas)
        marks = np.linalg.norm(probes @ self.codewords, axis=2).round(9)
        return np.sort(np.unique(marks, axis=0, return_index=True)[1])

    @cached_property
    def by_rank(self) -> dict[int, np.ndarray]:
        """The places of the codewords, by the columns that they use."""
        ranks = self.rank - (abs(self.codewords).sum(1) > 0)[:, ::-1].argmax(1)
        return {rank: np.flatnonzero(ranks == rank) for rank in np.unique(ranks).tolist()}

    def reported_rows(self, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        reports = []
        for batch in np.array_split(rows, DRAWN_BOOKS):
            beams = self._one_book(rng)[:, :, 0]
            reports.append(beams[abs(batch @ beams.T).argmax(-1)].conj())
        return np.concatenate(reports)

    def _one_book(self, rng: np.random.Generator) -> np.ndarray:
        return self.codewords

    @property
    def gain(self) -> float:
        """The predictor takes a report as right with this chance, and else as a blind guess.

        With the distortion below, that scales its confidence by the same number.
        """
        bits = self.subband_bits
        intact, guessed = (1 - self.link.feedback_bit_errors) ** bits, 0.5**bits
        return max(intact - guessed, 0) / (1 - guessed)

    @property
    def distortion(self) -> float:
        return self.gain * (1 - self.gain)

    def idle_keys(self) -> dict[str, str]:
        return {"feedback_snr_db": "a codeword's index arrives without noise"}


class GivenCodebook(Codebook):
    @cached_property
    def codewords(self) -> np.ndarray:
        return np.asarray(self.link.feedback_codebook)

    def check(self) -> None:
        self._check_size("feedback_codebook", 1, "tx_antennas")

    def idle_keys(self) -> dict[str, str]:
        return super().idle_keys() | {
            "codebook_rank": "no built-in codebook is in use",
            "feedback_bits": "the codebook sets its size",
        }


class BuiltInCodebook(Codebook):
    """It has codewords of each rank. Under rank adaptation, zero columns pad the lower ranks."""

    highest_rank = limits.ANTENNAS

    def of_rank(self, rank: int) -> np.ndarray:
        """[codeword, tx, rank]."""
        raise NotImplementedError

    def size(self, rank: int) -> int:
        return 2 ** (self.link.feedback_bits or DEFAULT_BITS)

    @property
    def ranks(self) -> range:
        return ranks_of(self.link, self.highest_rank)

    @property
    def rank(self) -> int:  # type: ignore[override]
        return self.ranks[-1]

    @cached_property
    def sizes(self) -> list[int]:
        return [self.size(rank) for rank in self.ranks]

    @cached_property
    def codewords(self) -> np.ndarray:
        return self._joined([self.of_rank(rank) for rank in self.ranks])

    @cached_property
    def by_rank(self) -> dict[int, np.ndarray]:
        places = np.split(np.arange(sum(self.sizes)), np.cumsum(self.sizes)[:-1])
        return dict(zip(self.ranks, places, strict=True))

    def _joined(self, books: list[np.ndarray]) -> np.ndarray:
        """Codewords of several ranks as one list, [..., codeword, tx, stream]."""
        *draws, _, tx, _ = books[0].shape
        joined = np.zeros((*draws, sum(self.sizes), tx, self.rank), complex)
        parts = np.split(joined, np.cumsum(self.sizes)[:-1], axis=-3)
        for book, part in zip(books, parts, strict=True):
            part[..., : book.shape[-1]] = book
        return joined

    def check(self) -> None:
        tx = self.link.tx_antennas
        if self.rank > tx:
            raise refusal("codebook_rank", f"must be at most tx_antennas = {tx}", self.rank)
        most = min(limits.CODEWORDS, limits.ARRAY_ENTRIES // tx // self.rank // len(self.ranks))
        if max(self.sizes) > most:
            self._refuse_size(most)

    def _refuse_size(self, most: int) -> None:
        if most < 2:
            rule = "must be a whole number, or have max_streams to cap it, with this many antennas"
            raise refusal("codebook_rank", rule, self.link.codebook_rank)
        rule = f"must be at most {int(math.log2(most))} with this feedback_codebook"
        raise refusal("feedback_bits", rule, self.link.feedback_bits)


class DftCodebook(BuiltInCodebook):
    """An oversampled grid of N beams: F[i][m, j] is exp(2 pi i m (i / N + j / tx)), scaled."""

    def of_rank(self, rank: int) -> np.ndarray:
        count, tx = self.size(rank), self.link.tx_antennas
        turns = np.arange(count)[:, None, None] / count + np.arange(rank) / tx
        return np.exp(2j * np.pi * np.arange(tx)[:, None] * turns) / np.sqrt(tx * rank)


class RandomCodebook(BuiltInCodebook):
    """One draw of isotropic precoders with orthogonal columns."""

    def of_rank(self, rank: int) -> np.ndarray:
        shape = (self.size(rank), self.link.tx_antennas, 2 * rank)
        normals = np.random.default_rng(SEED).standard_normal(shape)
        return np.linalg.qr(normals.view(complex)).Q / np.sqrt(rank)

    def remarks(self) -> list[str]:
        all_alike = self.ranks[0] == self.link.tx_antennas
        if self._index_bits > FEW_BITS or all_alike:
            return []
        return [
            "feedback_codebook = 'random' is one fixed draw, whatever the seed: with few "
            "feedback_bits its rate differs from the mean over random codebooks. "
            "feedback_codebook = 'rvq' gives that mean"
        ]


class RandomEnsemble(BuiltInCodebook):
    """Random vector quantisation: each lane has its own draw, so there is no one `codewords`."""

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """[count, codeword, tx, stream]: Gaussian columns, made orthonormal by Gram-Schmidt."""
        books = []
        for rank in self.ranks:
            shape = (rank, count, self.size(rank), 2 * self.link.tx_antennas)
            columns = rng.standard_normal(shape).view(complex)
            for j, column in enumerate(columns):
                for earlier in columns[:j]:
                    column -= earlier * np.vecdot(earlier, column)[..., None]
                column *= np.vecdot(column, column).real[..., None] ** -0.5
            books.append(np.moveaxis(columns, 0, -1) * rank**-0.5)
        return self._joined(books)

    def _one_book(self, rng: np.random.Generator) -> np.ndarray:
        return self.draw(rng, 1)[0]


class AntennaSelection(BuiltInCodebook):
    """Every subset of `rank` antennas, in lexicographic order, with equal powers."""

    selects_antenna = True

    def size(self, rank: int) -> int:
        return math.comb(self.link.tx_antennas, rank)

    def of_rank(self, rank: int) -> np.ndarray:
        tx = self.link.tx_antennas
        subsets = list(itertools.combinations(range(tx), rank))
        return np.eye(tx)[np.array(subsets)].mT / np.sqrt(rank)

    def _refuse_size(self, most: int) -> None:
        rule = f"must leave at most {most:,} subsets of the antennas to select from"
        raise refusal("codebook_rank", rule, self.link.codebook_rank)

    def idle_keys(self) -> dict[str, str]:
        return super().idle_keys() | {"feedback_bits": "the codebook sets its size"}

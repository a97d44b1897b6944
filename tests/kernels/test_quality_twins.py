"""What a block carries and what a channel supports, in the kernels, in theory and by hand."""

import numpy as np
import pytest

import naive
from helpers import normals
from linksim import Link
from linksim.design.search import choose
from linksim.kernels import codebooks, mismatch
from linksim.kernels.simd import layout
from linksim.model.block_rate import BlockRate
from linksim.model.plan import Plan
from linksim.model.reports.merits import gram_of, merits
from linksim.model.support import support_of
from linksim.theory.packets.carried import Segments


@pytest.mark.parametrize(("rows", "streams"), [(1, 1), (2, 3), (4, 2)])
def test_the_gmi_of_a_block(bench, rows, streams):
    (true, packed_true), (error, _) = bench.random(3, rows, streams), bench.random(3, rows, streams)
    believed = true + error * np.logspace(-2, 1, bench.lanes)[:, None, None, None]
    (scales, packed_scales), (noise, packed_noise) = bench.positive(3, rows), bench.positive(3, 1)
    terms, nats = bench.numbers(3, 4 * rows), bench.numbers(1, 1, np.float64)
    work = bench.scratch(1, rows, 2 * streams + rows)
    given = packed_true, bench.pack(believed), packed_scales, packed_noise
    mismatch.find_mode_terms(*given, 2.0, work, terms)
    mismatch.add_gmi(terms.reshape(bench.packs, -1, 4, layout.WIDTH), nats)

    scales, known = scales / np.sqrt(noise), believed / np.sqrt(noise)[..., None]
    lanes = zip(true * scales[..., None], known, scales**2, strict=True)
    expected = [naive.gmi(*lane, [2] * 3) for lane in lanes]
    assert min(expected) < 0.01 < 1 < max(expected)
    np.testing.assert_allclose(nats.ravel(), expected, rtol=1e-4, atol=1e-4)
    in_theory = Segments(known[:, None], true[:, None], scales[:, None, ..., None])
    carried = in_theory.by_block(BlockRate.GMI, np.full(3, 2))
    np.testing.assert_allclose(carried[:, 0], expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("zero_forcing", [False, True])
def test_the_best_codeword_for_a_detector(bench, zero_forcing):
    """Three subcarriers, in subbands of two."""
    (channels, packed), book = bench.random(3, 3, 4), normals(bench.rng, 6, 4, 2)
    best, shared = bench.numbers(2, 2), layout.shared(book, bench.dtype)
    work = bench.scratch(1, 3, 2), bench.scratch(2, 2, 2)
    codebooks.find_best_for_detector(packed, shared, 6, 2, 5.0, zero_forcing, 1 / 64, *work, best)
    sinrs = np.array(
        [
            [naive.equalise(np.zeros(3), h @ f, 1 / 5, zero_forcing)[1] for f in book]
            for h in np.concatenate(channels)
        ]
    )
    rates = -np.log(1 / (1 + sinrs) + 1 / 64).sum(2)
    rates = np.add.reduceat(rates.reshape(-1, 3, 6), [0, 2], axis=1)
    bench.assert_equal(best, np.stack([rates.max(2), rates.argmax(2)], -1))

    precoded = 5**0.5 * np.concatenate(channels)
    link = Link(code="nr-ldpc", detector="zf" if zero_forcing else "lmmse")
    support = support_of(Plan(link, choose(link)))
    np.testing.assert_allclose(support.sinrs(precoded[:, None] @ book), sinrs, rtol=1e-6)
    found = merits(gram_of((precoded[:, None] @ book).transpose(3, 2, 0, 1)), support)
    np.testing.assert_allclose(found, -np.log(1 / (1 + sinrs) + 1 / 64).sum(2), rtol=1e-6)


@pytest.mark.parametrize(("rank", "width"), [(1, 1), (1, 2), (2, 2), (4, 3)])
def test_the_best_codeword_of_each_subband(bench, rank, width):
    (channels, packed), book = bench.random(3, 3, 4), normals(bench.rng, 6, 4, rank)
    best, side = bench.numbers(-(-3 // width), 2), min(3, rank)
    work = bench.scratch(1, 3, rank), bench.scratch(1, side, side)
    codebooks.find_best_codeword(
        packed, layout.shared(book, bench.dtype), 6, width, 5.0, *work, best
    )
    gains = channels[:, :, None] @ book
    rates = np.linalg.slogdet(np.eye(3) + 5 * gains @ gains.conj().mT).logabsdet
    rates = np.add.reduceat(rates, range(0, 3, width), axis=1)
    bench.assert_equal(best, np.stack([rates.max(2), rates.argmax(2)], -1))

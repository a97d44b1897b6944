import numpy as np
import pytest

import naive
from linksim.kernels import estimation, fading, linalg, waterfilling
from linksim.kernels.simd import layout

SIZES = [(1, 1), (2, 4), (4, 4), (5, 3), (8, 16)]


def test_multiply(bench):
    (left, packed_left), (right, packed_right) = bench.random(3, 2, 4), bench.random(1, 4, 5)
    out = bench.matrices(3, 2, 5)
    linalg.multiply(packed_left, packed_right, out)
    bench.assert_equal(out, left @ right)
    sparse = np.triu(right[0, 0]) * [1, 0, 1, 1, 1]
    linalg.multiply(packed_left, layout.shared(sparse, bench.dtype), out)
    bench.assert_equal(out, left @ sparse)


def test_normalise(bench):
    values, packed = bench.random(1, 3, 2)
    linalg.normalise(packed, 4.0)
    bench.assert_equal(packed, 2 * values / np.linalg.norm(values, axis=(2, 3), keepdims=True))


def test_combine(bench):
    (terms, packed), out = bench.random(3, 2, 2), bench.matrices(5, 2, 2)
    weights = bench.rng.standard_normal((5, 3)).astype(bench.dtype)
    fading.combine(packed, weights, out)
    bench.assert_equal(out, np.einsum("tk,lkrc->ltrc", weights, terms))


def test_add_estimate(bench):
    (pilots, packed), (earlier, out) = bench.random(5, 2, 1), bench.random(3, 2, 4)
    weights = np.tril(bench.random(3, 5, 4)[0][0])
    estimation.add_estimate(packed, layout.shared(weights, bench.dtype), out)
    bench.assert_equal(out, earlier + np.einsum("lpr,kpt->lkrt", pilots[..., 0], weights))


def test_add_squared_error(bench):
    (channel, packed_channel), (estimate, packed) = bench.random(3, 2, 4), bench.random(3, 2, 4)
    before, sums = np.ones(bench.lanes), bench.numbers(1, 1, np.float64)
    sums += 1
    estimation.add_squared_error(packed_channel, packed, sums)
    bench.assert_equal(sums, before + naive.squared(channel - estimate, (1, 2, 3)))


def test_effective_noise(bench):
    roots, (precoder, packed) = np.triu(bench.random(3, 4, 4)[0][0]), bench.random(1, 4, 2)
    out = bench.numbers(3, 1)
    estimation.effective_noise(layout.shared(roots, bench.dtype), packed, out)
    product = naive.adjoint(roots) @ roots @ precoder @ naive.adjoint(precoder)
    bench.assert_equal(out, 1 + np.trace(product, axis1=2, axis2=3).real)


def assert_covariances(bench, packed, expected):
    precoders = layout.from_packs(packed).astype(complex)
    bench.assert_equal(bench.pack(precoders @ naive.adjoint(precoders)), expected)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("power", [0.01, 3.0])
def test_waterfilling_precoder(bench, size, power):
    """Covers find_modes, pour and scale_columns."""
    channels, packed = bench.random(1, *size)
    expected = [naive.waterfilling_covariance(h, power, 1.5) for h in channels[:, 0]]
    assert_covariances(bench, waterfilling.waterfilling_precoder(packed, power, 1.5), expected)


def test_waterfilling_precoder_on_a_rank_one_channel(bench):
    channels = bench.random(1, 3, 1)[0] @ bench.random(1, 1, 4)[0]
    expected = [naive.waterfilling_covariance(h, 2.0, 1.0) for h in channels[:, 0]]
    precoders = waterfilling.waterfilling_precoder(bench.pack(channels), 2.0, 1.0)
    assert_covariances(bench, precoders, expected)


@pytest.mark.parametrize("size", SIZES[:4])
def test_hedged_precoder(bench, size):
    channels, packed = bench.random(1, *size)
    expected = [naive.hedged_covariance(h, 0.4, 3.0, 1.5, 8) for h in channels[:, 0]]
    assert_covariances(bench, waterfilling.hedged_precoder(packed, 0.4, 3.0, 1.5, 8), expected)


@pytest.mark.parametrize(
    ("gains", "expected"), [([2, 1, 0], [0.75, 0.25, 0]), ([0, 0, 0], [1 / 3] * 3)]
)
def test_pour_with_dead_modes(bench, gains, expected):
    packed, shares = bench.numbers(1, 3), bench.numbers(1, 3)
    packed[...] = np.array(gains)[:, None]
    waterfilling.pour(packed, 1.0, shares)
    bench.assert_equal(shares, [expected] * bench.lanes)


@pytest.mark.parametrize("columns", [(2, 2), (1, 3), (3, 2)])
def test_choose(bench, columns):
    (a, packed_a), (b, packed_b) = bench.random(2, 4, columns[0]), bench.random(1, 4, columns[1])
    (flags, packed_flags), out = bench.positive(1, 1, low=-0.5), bench.matrices(2, 4, max(columns))
    linalg.choose(packed_flags, packed_a, packed_b, out)
    a, b = (np.pad(m, [(0, 0)] * 3 + [(0, max(columns) - m.shape[3])]) for m in (a, b))
    bench.assert_equal(out, np.where(flags[..., None] > 0, a, b))

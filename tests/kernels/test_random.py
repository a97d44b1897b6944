import numpy as np
import pytest
from scipy import stats

import naive
from helpers import assert_mean, assert_within_errors
from linksim.kernels import random
from linksim.kernels.simd import layout
from linksim.sim.lanes.bundle import Bundle


def draw(bundle, count, use="data"):
    """[lane, time]"""
    return layout.from_packs(bundle.normals(use, count, 1, 1))[..., 0, 0].astype(complex)


@pytest.fixture(scope="module")
def samples():
    return draw(Bundle(4, np.float32, seed=0, index=0), 16_384)


def test_twin_generator_starts_as_the_definition_says():
    # rotl(1 + 4, 7) + 1, then the same of the state (7, 0, 1026, 12288).
    twin = naive.Xoshiro([[1], [2], [3], [4]])
    assert [twin.bits()[0] for _ in range(2)] == [5 * 128 + 1, (7 + 12288) * 128 + 7]


def test_add_normals_equals_its_twin(bench):
    (base, packed), out = bench.random(5, 2, 3), bench.matrices(5, 2, 3)
    random.add_normals(bench.states, packed, 0.6, 0.8, out)
    bench.assert_equal(out, 0.6 * base + 0.8 * bench.twin.normals(5, 2, 3), drawn=True)


@pytest.mark.parametrize("part", [np.real, np.imag])
def test_moments(samples, part):
    for order, expected in {1: 0, 2: 1, 3: 0, 4: 3, 6: 15}.items():
        assert_mean((np.sqrt(2) * part(samples)) ** order, expected)


def test_distribution(samples):
    z = samples.ravel()
    for values, law in (
        (z.real, stats.norm(0, np.sqrt(0.5))),
        (z.imag, stats.norm(0, np.sqrt(0.5))),
        (abs(z) ** 2, stats.expon()),
        (np.angle(z), stats.uniform(-np.pi, 2 * np.pi)),
    ):
        assert stats.kstest(values, law.cdf).pvalue > 1e-4


def test_tails_to_five_sigma():
    bundle, beyond, total = Bundle(4, np.float32, seed=0, index=0), [], 0
    for _ in range(400):
        parts = bundle.normals("data", 4096, 1, 1).ravel()
        beyond.append(parts[abs(parts) > 3 / np.sqrt(2)] * np.sqrt(2))
        total += len(parts)
    beyond = np.concatenate(beyond)
    for sigma in (3, 4, 5):
        expected = total * stats.norm.sf(sigma)
        assert expected > 100
        for side in (1, -1):
            assert_within_errors(np.sum(side * beyond > sigma), expected, np.sqrt(expected))


def assert_independent(first, second):
    for product in (first * second, first * second.conj()):
        assert_mean(product.real, 0)
        assert_mean(product.imag, 0)
    assert_mean((abs(first) ** 2 - 1) * (abs(second) ** 2 - 1), 0)


@pytest.mark.parametrize("lag", [1, 2, 3, 8, 32])
def test_independence_across_time_and_lanes(samples, lag):
    assert_independent(samples[:, lag:], samples[:, :-lag])
    assert_independent(samples[lag:], samples[:-lag])


def test_no_pair_of_lanes_is_correlated(samples):
    pairs = np.triu_indices(len(samples), 1)
    squares = abs(samples @ samples.conj().T)[pairs] ** 2 / samples.shape[1]
    assert stats.kstest(squares, stats.expon.cdf).pvalue > 1e-4


@pytest.mark.parametrize(
    ("seed", "index", "use"), [(1, 0, "data"), (0, 1, "data"), (0, 0, "fading")]
)
def test_seeds_replications_and_uses_are_independent(samples, seed, index, use):
    assert_independent(samples, draw(Bundle(4, np.float32, seed, index), samples.shape[1], use))

import numpy as np
import pytest

import naive
from linksim.kernels import downlink, estimation, waterfilling
from linksim.kernels.simd import layout

SYMBOLS = 5


def with_idle_users(bench, users, tx):
    """[lane, user, tx]: lane i serves the users whose bits are set in i, so lane 0 serves none."""
    served = np.arange(bench.lanes)[:, None] >> np.arange(users) & 1
    return bench.random(1, users, tx)[0][:, 0] * served[..., None]


def inverted(rows, per_user, fixed):
    """In double precision, as for coarse reports."""
    lanes, users, tx = rows.shape
    beams = layout.matrices(lanes // layout.WIDTH, 1, tx, users, float)
    work = layout.matrices(1, 2, users, users, float)
    downlink.invert_rows(layout.to_packs(rows[:, None], float), per_user, fixed, work, beams)
    return layout.from_packs(beams)[:, 0]


@pytest.mark.parametrize("bench", [np.float64], indirect=True)
class TestInvertRows:
    @pytest.mark.parametrize("size", [(1, 1), (3, 5), (4, 4), (5, 3)])
    @pytest.mark.parametrize(("per_user", "fixed"), [(1.0, 0.0), (0.0, 0.7), (0.3, 2.0)])
    def test_regularised(self, bench, size, per_user, fixed):
        rows = with_idle_users(bench, *size)
        expected = [naive.regularised_inverse(a, per_user, fixed) for a in rows]
        np.testing.assert_allclose(inverted(rows, per_user, fixed), expected, atol=1e-8)

    @pytest.mark.parametrize("scale", [1e-5, 1.0, 1e5])
    def test_zero_forcing_at_any_snr(self, bench, scale):
        rows = with_idle_users(bench, 3, 6)
        beams = scale * inverted(scale * rows, 0.0, 0.0)
        np.testing.assert_allclose(beams, np.linalg.pinv(rows), atol=1e-7)

    def test_users_that_report_one_row_share_its_beam(self, bench):
        """Rounding, 1e-16, is amplified by the 1e10 of the guard against a singular matrix."""
        rows = bench.random(1, 2, 6)[0][:, 0, [0, 1, 0]]
        np.testing.assert_allclose(inverted(rows, 0.0, 0.0), np.linalg.pinv(rows), atol=1e-5)


@pytest.mark.parametrize("size", [(1, 1), (3, 5), (5, 3)])
def test_share_equally(bench, size):
    beams = naive.adjoint(with_idle_users(bench, *size))
    packed = bench.pack(beams[:, None])
    downlink.share_equally(packed)
    bench.assert_equal(packed, [naive.equal_shares(f) for f in beams])


@pytest.mark.parametrize(
    ("rx", "users", "stream", "levels"), [(1, 2, 0, 1), (2, 4, 3, 1), (4, 3, 1, 2)]
)
def test_combine_antennas(bench, rx, users, stream, levels):
    (g, packed_g), (g_hat, packed_hat) = (bench.random(2, rx, users) for _ in range(2))
    noise, packed_noise = bench.positive(levels, rx if levels > 1 else 1)
    (true, known), level = (bench.matrices(2, 1, users) for _ in range(2)), bench.numbers(2, 1)
    room = bench.scratch(2, rx, rx), true, known, level
    downlink.combine_antennas(packed_g, packed_hat, packed_noise, 3.0, stream, *room)
    weights = [
        [[naive.combiner(g_hat[i, t], noise[i, t % levels] / 3, stream)] for t in range(2)]
        for i in range(bench.lanes)
    ]
    bench.assert_equal(true, np.conj(weights) @ g)
    bench.assert_equal(known, np.conj(weights) @ g_hat)
    bench.assert_equal(level, (np.abs(weights)[:, :, 0] ** 2 * noise).sum(2))


def test_a_user_without_a_beam_listens_on_its_first_antenna(bench):
    (g, channel), (g_hat, _) = (bench.random(1, 2, 3) for _ in range(2))
    estimate, noise = bench.pack(g_hat * [1, 0, 1]), bench.positive(1, 1)[1]
    rows = [bench.random(1, 1, 3)[1] for _ in range(2)]
    room = bench.scratch(2, 2, 2), *rows, bench.numbers(1, 1)
    downlink.combine_antennas(channel, estimate, noise, 1.0, 1, *room)
    for row, whole in zip(rows, (g, g_hat * [1, 0, 1]), strict=True):
        bench.assert_equal(row, whole[:, 0, 0])


@pytest.mark.parametrize(("users", "count"), [(1, 1), (4, 1), (3, SYMBOLS)])
@pytest.mark.parametrize("is_traced", [False, True])
def test_send_to_users(bench, users, count, is_traced):
    (g, packed_g), (gains, packed_gains) = (bench.random(count, users, n) for n in (users, 1))
    (noise, packed_noise), (powers, packed_powers) = (bench.positive(n, users) for n in (count, 1))
    kept = SYMBOLS if is_traced else 1
    sent, received = (bench.matrices(kept, users, 1) for _ in range(2))
    densities = bench.numbers(kept, users, np.float64)
    energies = bench.numbers(1, users + 1, np.float64)
    densities += 1  # Both are added to.
    energies += 1
    arguments = (packed_g, packed_gains, packed_noise, packed_powers, SYMBOLS)
    work = layout.empty((1, 4, users), bench.dtype)
    downlink.send_to_users(bench.states, *arguments, work, sent, received, densities, energies)

    u, n = np.split(bench.twin.normals(SYMBOLS, 2 * users), 2, axis=-1)
    y, gains = (g @ u[..., None])[..., 0] + n, gains[..., 0]
    expected = naive.user_densities(u, y, gains, noise)
    bench.assert_equal(sent, u[:, -kept:], drawn=True)
    bench.assert_equal(received, y[:, -kept:], drawn=True)
    bench.assert_equal(densities, 1 + (expected if is_traced else expected.sum(1)), drawn=True)
    residuals = (abs(y - gains * u) ** 2 / noise).sum(1)
    radiated = (abs(u) ** 2 * powers).sum((1, 2))
    bench.assert_equal(energies, 1 + np.column_stack([residuals, radiated]), drawn=True)


@pytest.mark.parametrize("size", [(1, 1), (1, 4), (2, 4), (4, 4), (5, 3)])
def test_strongest_row(bench, size):
    channels, packed = bench.random(1, *size)
    rows = layout.from_packs(waterfilling.strongest_row(packed)).astype(complex)
    assert rows.shape == (bench.lanes, 1, 1, size[1])
    expected = np.array([[naive.strongest_row(h)] for h in channels[:, 0]])
    bench.assert_equal(bench.pack(naive.adjoint(rows) @ rows), naive.adjoint(expected) @ expected)


def test_split_rows(bench):
    g, packed = bench.random(2, 3, 3)
    diagonal = layout.matrices(len(packed), 2, 3, 1, packed.dtype)
    others = layout.empty(packed.shape[:3], packed.dtype)
    downlink.split_rows(packed, diagonal, others)
    np.testing.assert_allclose(layout.from_packs(diagonal)[..., 0], g.diagonal(0, 2, 3), 1e-5)
    expected = (abs(g) ** 2 * (1 - np.eye(3))).sum(3)
    np.testing.assert_allclose(layout.from_packs(others), expected, 1e-5)


@pytest.mark.parametrize(("columns", "is_row"), [(1, True), (1, False), (3, False)])
def test_find_overlap(bench, columns, is_row):
    (h, packed_h), (w, packed_w) = bench.random(2, 1, 5), bench.random(2, 5, columns)
    found = bench.numbers(2, 3)
    estimation.find_overlap(
        packed_h, bench.pack(w.conj().mT) if is_row else packed_w, is_row, found
    )
    overlap, power = (naive.squared(one)[..., 0] for one in (h @ w, h))
    bench.assert_equal(found, np.stack([overlap, power, naive.squared(w, -2).max(-1)], -1))

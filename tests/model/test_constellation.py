import numpy as np
import pytest
from model.plans import assert_close

from linksim.model.constellation import BITS, information, points


@pytest.mark.parametrize(
    ("modulation", "size", "distance"),
    [("bpsk", 2, 2), ("8psk", 8, 2 * np.sin(np.pi / 8)), ("qpsk", 4, np.sqrt(2))]
    + [(f"{size}qam", size, np.sqrt(6 / (size - 1))) for size in (16, 64, 256)],
)
def test_unit_energy_least_distance_and_gray_labels(modulation, size, distance):
    symbols = points(modulation)
    assert len(symbols) == 2 ** BITS[modulation] == size
    assert_close([symbols.mean(), np.mean(abs(symbols) ** 2)], [0, 1])
    gaps = abs(symbols[:, None] - symbols) + 9 * np.eye(size)
    assert_close(gaps.min(1), distance)
    assert all(int(a ^ b).bit_count() == 1 for a, b in np.argwhere(gaps < 1.01 * distance))


def test_labels():
    assert_close(points("qpsk") * np.sqrt(2), [1 + 1j, -1 + 1j, 1 - 1j, -1 - 1j])
    assert_close(points("16qam")[:4] * np.sqrt(10), np.array([3, 1, -3, -1]) + 3j)
    assert_close(points("8psk")[[0, 1, 3, 2, 6, 7, 5, 4]], 1j ** (np.arange(8) / 2))


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "8psk", "16qam"])
def test_mutual_information_against_an_integral_over_the_plane(modulation):
    axis = np.linspace(-5, 5, 41)
    noise = np.add.outer(axis, 1j * axis).ravel()
    weights = np.exp(-(abs(noise) ** 2)) / np.exp(-(abs(noise) ** 2)).sum()
    for snr in (0.01, 1, 10**0.75):
        apart = snr**0.5 * np.subtract.outer(points(modulation), points(modulation))[..., None]
        ratios = np.exp(abs(noise) ** 2 - abs(apart + noise) ** 2).mean(1)
        mean, square = (((-np.log2(ratios)) ** n).mean(0) @ weights for n in (1, 2))
        assert information(modulation, np.array(snr)) == pytest.approx(
            (mean, square - mean**2), abs=2e-4 * min(snr, 1)
        )
    means, variances = information(modulation, np.array([0, 1e-6, 1e9]))
    assert means == pytest.approx([0, 1e-6 / np.log(2), BITS[modulation]], 2e-3)
    assert variances == pytest.approx([0, 2e-6 / np.log(2) ** 2, 0], 4e-3)

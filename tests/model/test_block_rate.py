"""Which rule says what a block carries, and which ties count."""

import numpy as np
import pytest
from model.plans import plan_of

from helpers import normals
from linksim.model.block_rate import BlockRate, block_rate_of, packet_tie

SISO = {"tx_antennas": 1, "rx_antennas": 1}
JAKES = {"fading": "jakes", "doppler": 0.01}


@pytest.mark.parametrize(
    ("keys", "rule"),
    [
        ({}, BlockRate.BELIEF),
        ({"csi": "perfect", "rician_k": 1}, BlockRate.BELIEF),
        ({"fading": "none", "csi": "estimated"}, BlockRate.BELIEF),
        ({"rician_k": 0.01}, BlockRate.CAPPED_BELIEF),
        ({"subcarriers": 2, "delay_profile": "tdl-d"}, BlockRate.CAPPED_BELIEF),
        ({"estimator": "ls", "snr_db": 40}, BlockRate.GMI),
        (JAKES | {"assumed_doppler": 0.001}, BlockRate.GMI),
        ({"feedback": "reciprocal", "rx_antennas": 1, "csi": "perfect"}, BlockRate.GMI),
    ],
    ids=str,
)
def test_only_a_matched_receiver_is_believed(keys, rule):
    assert block_rate_of(plan_of(**keys)) is rule


@pytest.mark.parametrize("snr_db", [-10, 10])
@pytest.mark.parametrize(("misfit", "rule"), [(0.04, BlockRate.BELIEF), (0.06, BlockRate.GMI)])
def test_an_own_estimator_is_matched_if_its_error_is_nearly_orthogonal(snr_db, misfit, rule):
    """c times LMMSE, which knows the share q: E[hhat^* e] = c q (1 - c), against min(q, 1 - q)."""
    energy = 3 * 10 ** (snr_db / 10)
    known = energy / (1 + energy)
    scale = 1 - misfit * min(known, 1 - known) / known

    def estimator(received, pilots):
        return scale * received @ pilots.conj().T / (1 + energy)

    assert block_rate_of(plan_of(**SISO, snr_db=snr_db, estimator=estimator)) is rule


@pytest.mark.parametrize(("misfit", "rule"), [(0.049, BlockRate.BELIEF), (0.051, BlockRate.GMI)])
def test_the_same_on_correlated_antennas(misfit, rule):
    covariance = np.array([[1, 0.5j, 0.4], [-0.5j, 1, 0.4], [0.4, 0.4, 1]])
    error = np.linalg.inv(np.linalg.inv(covariance) + 10**0.7 * np.eye(3))
    scale = 1 - misfit * np.linalg.norm(error) / np.linalg.norm(covariance - error)

    def estimator(received, pilots):
        return scale * received @ pilots.conj().T @ error

    assert block_rate_of(plan_of(covariance=covariance, estimator=estimator)) is rule


def own(draw):
    def fading(lanes, link, rng):
        while True:
            yield draw(rng, lanes, link.rx_antennas, link.tx_antennas)

    return fading


def flickering(depth):
    """Rayleigh fading at two powers, 1 +/- depth: E|h|^4 = 2 (1 + depth^2)."""
    return lambda rng, *shape: (
        normals(rng, *shape) * np.sqrt(1 + depth * rng.choice([-1, 1], shape))
    )


@pytest.mark.parametrize(
    ("draw", "is_rayleigh"),
    [
        (normals, True),
        (lambda rng, *shape: normals(rng, *shape) * [1e-3, 1, 3], True),
        (lambda rng, *shape: normals(rng, *shape) + 0.2j, True),
        (lambda rng, *shape: normals(rng, *shape) + 0.27j, False),
        (lambda rng, *shape: np.exp(1j * np.angle(normals(rng, *shape))), False),
        (flickering(0.27), True),
        (flickering(0.37), False),
    ],
)
def test_own_fading_is_rayleigh_if_its_moments_are(draw, is_rayleigh):
    rule = BlockRate.BELIEF if is_rayleigh else BlockRate.CAPPED_BELIEF
    assert block_rate_of(plan_of(fading=own(draw))) is rule


@pytest.mark.parametrize(("rx", "tx", "lanes"), [(2, 4, 2048), (16, 8, 256)])
def test_the_moments_rest_on_enough_draws(rx, tx, lanes):
    asked = []

    def draw(rng, *shape):
        asked.append(shape[0])
        return normals(rng, *shape)

    plan = plan_of(8, rx_antennas=rx, tx_antennas=tx, fading=own(draw))
    asked.clear()
    block_rate_of(plan)
    assert asked[-1] == lanes


@pytest.mark.parametrize(
    ("keys", "tie"),
    [
        ({}, 1e-4),
        ({"delay": 10, "fading": "none"}, 1e-4),
        ({"delay": 10, "fading": "gauss-markov", "block_correlation": 1}, 1e-4),
        ({"fading": "jakes", "doppler": 0}, 1e-4),
        ({"delay": 10}, 1e-6),
        ({"data_rate": 1}, 1e-6),
        (JAKES, 1e-6),
    ],
    ids=str,
)
def test_a_tie_is_wider_where_a_report_can_be_the_channel(keys, tie):
    assert packet_tie(plan_of(code="capacity", **keys)) == tie

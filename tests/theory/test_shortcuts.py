"""Each quick way of theory against the plain one."""

import numpy as np
import pytest
from model.plans import plan_of
from scipy import stats

from helpers import assert_mean, assert_within_errors, normals
from linksim.theory.feedback.reports import received
from linksim.theory.numerics import sampling
from linksim.theory.numerics.matrices import log_det
from linksim.theory.numerics.sampling import Effort
from linksim.theory.rates.fresh import FreshReport
from linksim.theory.rates.general import AnyReport
from linksim.theory.users.sampled import sampled_rates


@pytest.mark.parametrize("shape", [(4, 4), (2, 3), (4, 2)])
@pytest.mark.parametrize("snr", [1e-8, 1, 1e10])
def test_the_log_determinant_of_many_small_matrices(shape, snr):
    rng = np.random.default_rng(0)
    channel, noise = normals(rng, 2, 300, *shape), (1 + rng.random(300)) / snr
    expected = np.log1p(np.linalg.svd(channel, compute_uv=False) ** 2 / noise[:, None]).sum(-1)
    np.testing.assert_allclose(log_det(channel, noise), expected, rtol=1e-9)


@pytest.mark.parametrize(("rx", "tx"), [(1, 1), (1, 3), (4, 2), (4, 4)])
def test_bidiagonal_draws_have_the_eigenvalues_of_a_white_channel(rx, tx):
    drawn = FreshReport(plan_of(feedback="gain", rx_antennas=rx, tx_antennas=tx)).eigenvalues(0)
    plain = np.linalg.svd(normals(np.random.default_rng(0), 8000, rx, tx), compute_uv=False) ** 2
    for ours, theirs in zip(drawn.T, plain.T[::-1], strict=True):
        assert stats.ks_2samp(ours, theirs).pvalue > 1e-4


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_the_search_of_beams_finds_the_strongest(scale):
    keys = {"feedback_codebook": "random", "feedback_bits": 10, "tx_antennas": 4, "rx_antennas": 3}
    plan, rng = plan_of(feedback="gain", **keys), np.random.default_rng(0)
    channel = normals(rng, 150, 3, 4)
    best = np.linalg.norm(channel @ plan.report_format.codewords[..., 0].T, axis=1).max(1)
    found = np.linalg.norm(channel @ received(plan, scale * channel, rng), axis=(1, 2))
    np.testing.assert_allclose(found, best, rtol=1e-6)


def test_the_nearest_random_beam_has_the_law_of_a_search():
    keys = {"feedback_codebook": "rvq", "feedback_bits": 3, "rx_antennas": 1, "tx_antennas": 3}
    plan, rng = plan_of(feedback="gain", **keys), np.random.default_rng(0)
    row, probe = normals(rng, 2, 3)
    beams = received(plan, np.tile(row, (4000, 1, 1)), rng)[..., 0]
    books = normals(rng, 4000, 8, 3)
    books /= np.linalg.norm(books, axis=2, keepdims=True)
    searched = books[np.arange(4000), abs(books @ row).argmax(1)]
    np.testing.assert_allclose(np.linalg.norm(beams, axis=1), 1)
    for direction in (row, probe):
        for part in (np.abs, np.real):
            assert stats.ks_2samp(part(beams @ direction), part(searched @ direction))[1] > 1e-4
    assert np.isfinite(received(plan, np.zeros((2, 1, 3), complex), rng)).all()


JAKES = {"fading": "jakes", "doppler": 0.004, "block_length": 20, "stale_reports": "use"}


@pytest.mark.parametrize(
    "keys",
    [
        {"rx_antennas": 2, "tx_antennas": 2, "delay": 30, **JAKES},
        {"rx_antennas": 1, "users": 3, "delay": 4},
        {
            "rx_antennas": 1,
            "users": 3,
            "tx_antennas": 2,
            "selection": "greedy",
            "feedback_loss": 0.3,
        },
    ],
    ids=["gap", "users", "more users than antennas"],
)
def test_controls_have_the_mean_zero_and_cut_the_error(keys, monkeypatch):
    seen, controlled = [], sampling.controlled_mean
    monkeypatch.setattr(sampling, "controlled_mean", lambda *a: seen.append(a) or controlled(*a))
    plan = plan_of(feedback="gain", **keys)
    if "users" in keys:
        mean = sampled_rates(plan, Effort(batches=3)).total
    else:
        mean = AnyReport(plan, (2,), np.arange(plan.data_length)).gap(Effort(batches=8))
    [(values, controls)] = seen
    for control in controls.T:
        assert_mean(control, 0, slack=1e-12)
    plain = values.std() / np.sqrt(len(values))
    assert_within_errors(mean.value, values.mean(), plain)
    assert mean.stderr < 0.7 * plain

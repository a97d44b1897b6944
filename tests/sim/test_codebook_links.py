import numpy as np
import pytest
from model.plans import plan_of

import linksim
from helpers import assert_mean, normals
from linksim import limits
from linksim.kernels.simd import layout
from linksim.sim.lanes.bundle import Bundle
from linksim.sim.receiver.reports import encode
from linksim.theory.feedback.reports import received

ADAPTIVE = {"codebook_rank": "adaptive"}
STALE = {"fading": "gauss-markov", "block_correlation": 0.9, "delay": 10}
PREDICTED = STALE | {"stale_reports": "predict", "feedback_bit_errors": 0.05}


def simulated(plan, estimate, bundle=None):
    bundle = bundle or Bundle(len(estimate) // layout.WIDTH, np.float32, 1, 0)
    packed = layout.to_packs(estimate[:, None], bundle.dtype)
    return layout.from_packs(encode(plan.report_format, packed, plan, bundle).packed)[:, 0]


def in_theory(plan, estimate):
    return received(plan, estimate, np.random.default_rng(2))


def naive_rates(channel, codewords, snr):
    g = channel @ codewords
    return np.linalg.slogdet(np.eye(g.shape[-2]) + snr * g @ g.conj().mT).logabsdet


@pytest.mark.parametrize("report", [simulated, in_theory])
@pytest.mark.parametrize(("rx", "rank"), [(1, 1), (2, 3), (4, 2), (4, "adaptive")])
def test_the_search_meets_its_twin(report, rx, rank):
    keys = {"feedback_codebook": "nr-type1", "codebook_rank": rank, "tx_antennas": 8}
    plan = plan_of(feedback="gain", csi="perfect", rx_antennas=rx, **keys)
    channel, snr = normals(np.random.default_rng(1), 64, rx, 8), plan.link.power
    best = naive_rates(channel[:, None], plan.report_format.codewords, snr).max(1)
    np.testing.assert_allclose(naive_rates(channel, report(plan, channel), snr), best, 1e-5)


@pytest.mark.parametrize("report", [simulated, in_theory])
def test_the_ensemble_has_the_known_loss(report):
    """E sin^2 = N B(N, M / (M - 1)): Au-Yeung and Love, 2007. N = 4 and M = 3 give 128 / 315."""
    plan = plan_of(feedback="gain", rx_antennas=1, feedback_codebook="rvq", feedback_bits=2)
    channel = np.tile([[1.0 + 0j, 0, 0]], (4096, 1, 1))
    assert_mean(1 - abs(channel @ report(plan, channel)) ** 2, 128 / 315)


def test_a_lane_keeps_its_codebook_with_or_without_the_memory(monkeypatch):
    plan = plan_of(feedback="gain", feedback_codebook="rvq")
    channel = normals(np.random.default_rng(1), 64, 2, 3)
    first = simulated(plan, channel)
    monkeypatch.setattr(limits, "ARRAY_ENTRIES", 0)
    bundle = Bundle(2, np.float32, 1, 0)
    for _ in range(2):
        np.testing.assert_array_equal(simulated(plan, channel, bundle), first)


@pytest.mark.parametrize("report", [simulated, in_theory])
def test_each_bit_of_an_index_flips_on_its_own(report):
    keys = {"feedback_codebook": "antenna", "feedback_bit_errors": 0.2}
    plan = plan_of(feedback="gain", rx_antennas=1, **keys)
    antennas = report(plan, np.tile([[0, 1.0 + 0j, 0]], (4096, 1, 1)))[..., 0].real
    for used, chance in zip(antennas.T, [0.16 + 0.16, 0.64, 0.04], strict=True):  # 11 wraps to 00.
        assert_mean(used, chance)


@pytest.mark.parametrize(
    "keys",
    [
        {"feedback_codebook": "nr-type1", "tx_antennas": 2, "feedback_bit_errors": 0.1, **ADAPTIVE},
        {"feedback_codebook": "rvq", "feedback_bits": 2, **ADAPTIVE, **PREDICTED},
        {"feedback_codebook": "antenna", "codebook_rank": 2, "feedback_loss": 0.3},
        {"feedback_bits": 3, "tx_antennas": 2, **PREDICTED},
    ],
)
def test_simulation_meets_theory(keys):
    link = linksim.Link(rx_antennas=2, block_length=10, csi="perfect", feedback="gain", **keys)
    assert linksim.simulate(link, 100_000, workers=1).agrees == 1


def test_adaptation_over_one_rank_is_the_plain_link():
    link = linksim.Link(rx_antennas=1, block_length=10, feedback="gain", feedback_codebook="dft")
    plain = linksim.simulate(link, workers=1)
    neutral = linksim.simulate(link, **ADAPTIVE, feedback_bit_errors=0, workers=1)
    assert (neutral.rate, neutral.lower_bound) == (plain.rate, plain.lower_bound)


BAND = {"subcarriers": 10, "subband": 2, "delay_profile": "tdlc300", "subcarrier_spacing_khz": 240}
TYPE_ONE = {"feedback_codebook": "nr-type1", "tx_antennas": 12}
TYPE_TWO = {"feedback_codebook": "nr-etype2", "tx_antennas": 4, "codebook_combination": 2}


@pytest.mark.parametrize(
    "keys",
    [
        TYPE_ONE | {"feedback_loss": 0.2, "feedback_bit_errors": 0.03},
        TYPE_ONE | BAND | ADAPTIVE | {"tx_antennas": 4},
        TYPE_TWO | ADAPTIVE | PREDICTED | {"feedback_bit_errors": 0.002},
        TYPE_TWO | BAND | ADAPTIVE,
        TYPE_TWO | {"users": 2},
        TYPE_TWO | BAND | {"users": 2},
    ],
)
def test_panel_codebooks_meet_theory(keys):
    link = linksim.Link(rx_antennas=2, block_length=10, csi="perfect", feedback="gain", **keys)
    assert linksim.simulate(link, 2000, workers=1, only="agrees").agrees == 1


@pytest.mark.parametrize("keys", [TYPE_ONE | {"tx_antennas": 4}, TYPE_TWO])
def test_with_ldpc_an_adaptive_rank_is_no_worse_than_a_fixed_one(keys):
    link = linksim.Link(rx_antennas=2, block_length=14, snr_db=3, csi="perfect", feedback="gain")
    link = link.replace(**keys, **BAND, code="nr-ldpc")
    ranks = {str(rank): {"codebook_rank": rank} for rank in ("adaptive", 1, 2)}
    results = linksim.compare(link, ranks, blocks=256, only="payload_rate", workers=1)
    assert (results.payload_rate_difference[1:] < 0).all()


def test_importance_sampling_refuses_a_codebook_that_is_no_list():
    link = linksim.Link(feedback="gain", modulation="qpsk", **TYPE_TWO)
    with pytest.raises(
        linksim.InputError, match="does not go with feedback_codebook = 'nr-etype2'"
    ):
        linksim.simulate(link, sampling="importance")

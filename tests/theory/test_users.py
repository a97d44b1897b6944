import itertools

import numpy as np
import pytest
from model.test_beam_moments import RHO, R, mrt_sinr

import linksim
from helpers import assert_measured, assert_within_errors, normals
from linksim.design.search import choose
from linksim.model.hardening import DRAWN_ERROR
from linksim.model.plan import Plan
from linksim.theory.numerics.sampling import Effort
from linksim.theory.users import sampled, users_results, zero_forcing
from linksim.theory.users.beams import beams, greedy

BASE = {"tx_antennas": 4, "rx_antennas": 1, "block_length": 20, "snr_db": 10, "feedback": "gain"}
PERFECT = {"csi": "perfect"}
PILOTS = {"pilot_length": 4, "alpha": "equal", "phi": "equal"}
AGEING = {"fading": "gauss-markov", "block_correlation": 0.99, "delay": 20, "stale_reports": "use"}
JAKES = {"fading": "jakes", "doppler": 0.004, "delay": 10, "stale_reports": "predict"}
HISTORY = {"stale_reports": "predict", "report_history": 1}


def plan_of(**keys):
    link = linksim.Link(**BASE | keys)
    return Plan(link, choose(link))


@pytest.fixture
def coarse(monkeypatch):
    monkeypatch.setattr("linksim.theory.users.TOLERANCE", 0.01)


@pytest.mark.parametrize(
    ("keys", "value", "stderr"),
    [
        ({"users": 4, "precoding": "zf", **PERFECT}, 6.0467851, 0),
        ({"users": 2, "precoding": "zf", **PILOTS}, 4.550538, 0),
        ({"users": 4, "precoding": "rzf", **PERFECT}, 8.4684059, 0.0022),
        (
            {"users": 3, "precoding": "mrt", "tx_antennas": 8, "snr_db": 0, **PERFECT},
            4.1246243,
            9e-4,
        ),
        ({"users": 4, "precoding": "zf", "snr_db": 30, **PERFECT, **AGEING}, 15.212009, 0.0067),
    ],
)
def test_bound_matches_the_reference(keys, value, stderr, coarse):
    theory = users_results(plan_of(**keys))
    assert theory["bound_kind"] == ("sampled" if stderr else "exact")
    assert_within_errors(theory["lower_bound"], value, theory["bound_stderr"], stderr, slack=1e-6)


def test_sampling_meets_the_gamma_formula_under_loss_and_jitter():
    keys = {"feedback_loss": 0.3, "delay_jitter": 9, "user_gain_db": [0, -5, 5]}
    plan = plan_of(users=3, precoding="zf", **PILOTS, **keys)
    assert zero_forcing.applies(plan)
    exact, drawn = zero_forcing.exact_rates(plan), sampled.sampled_rates(plan, Effort(batches=16))
    assert_within_errors(drawn.total.value, exact.total.value, drawn.stderr)
    assert drawn.by_user == pytest.approx(exact.by_user, abs=0.02)
    assert drawn.interference == pytest.approx(exact.interference, rel=0.02)


def test_blind_users_share_the_rate_of_one_link():
    theory = users_results(plan_of(users=2, feedback="none", user_gain_db=[0, -10], **PERFECT))
    alone = [
        linksim.simulate(linksim.Link(**BASE | PERFECT | {"feedback": "none", "snr_db": snr}), 1)
        for snr in (10, 0)
    ]
    assert theory["user_rate_theory"] == pytest.approx([r.lower_bound.item() / 2 for r in alone])


def test_greedy_selection_stops_where_no_user_adds_to_the_sum():
    rows = 2 * normals(np.random.default_rng(0), 50, 5, 3)

    def rate(draw, chosen):
        gains = abs(np.diag(draw @ beams(draw[None], chosen[None], "zf")[0])) ** 2
        return np.log1p(gains).sum()

    served = greedy(rows, np.ones((50, 5), bool))
    assert set(served.sum(1)) == {2, 3}
    assert served[np.arange(50), np.linalg.norm(rows, axis=2).argmax(1)].all()
    for (draw, chosen), user in itertools.product(zip(rows, served, strict=True), range(5)):
        if chosen.sum() < 3:
            assert rate(draw, chosen | (np.arange(5) == user)) <= rate(draw, chosen)


def test_fair_selection_claims_no_bound():
    theory = users_results(plan_of(users=6, selection="fair", **PERFECT))
    assert theory["bound_kind"] == "none"
    assert np.isnan([theory["lower_bound"], *theory["user_rate_theory"]]).all()


SPREAD = {
    "least squares": {"users": 3, "estimator": "ls", "snr_db": 3},
    "stale and unequal": {"users": 2, **AGEING, "user_gain_db": [3, -6], "feedback_loss": 0.3},
    "late and lost": {"users": 2, "precoding": "zf", "feedback_loss": 0.5, "delay_jitter": 12},
    "queued": {"users": 2, **AGEING, "feedback_rate": 10},
    "nothing to predict": {"users": 3, "stale_reports": "predict", "feedback_loss": 0.3},
    "turns in step": {"users": 2, "feedback_period": 2, "precoding": "mrt"},
    "quantised and noisy": {"users": 3, "feedback_bits": 2, "feedback_snr_db": 10},
    "codebook": {"users": 3, "precoding": "zf", "feedback_codebook": "dft", "feedback_bits": 3},
    "history": {"users": 2, **JAKES, "report_history": 2, "user_doppler": [0.001, 0.006]},
    "two antennas": {"users": 2, "rx_antennas": 2, "feedback_bits": 2, **AGEING},
    "receive modes": {"users": 2, "rx_antennas": 3, "rx_correlation": 0.9, **JAKES},
    "whole reports": {"users": 2, "rx_antennas": 2, **JAKES, **HISTORY, "feedback_bits": 2},
    "whole, worthless": {"users": 2, "rx_antennas": 2, **HISTORY, "feedback_loss": 0.2},
    "greedy": {"users": 6, "precoding": "zf", "selection": "greedy", "feedback_loss": 0.2},
    "correlated": {"users": 2, "correlation": 0.7, "rician_k": 1},
    "reciprocal": {"users": 3, "feedback": "reciprocal", **AGEING, "user_gain_db": [0, 5, -5]},
    "reciprocal, predicted": {"users": 4, "feedback": "reciprocal", "precoding": "mrt", **JAKES},
    "reciprocal, correlated": {
        **{"users": 2, "feedback": "reciprocal", "precoding": "zf", "correlation": 0.5 + 0.4j},
        **AGEING | {"user_gain_db": [0, -5], "feedback_period": 2},
    },
    "reciprocal, Rician": {"users": 3, "feedback": "reciprocal", "rician_k": 1, **JAKES},
}


@pytest.mark.parametrize("keys", SPREAD.values(), ids=SPREAD)
def test_simulation_meets_theory(keys, coarse):
    result = linksim.simulate(linksim.Link(**BASE | PILOTS | keys), 20_000, seed=1, workers=1)
    stderr = result.bound_stderr.item()
    assert_measured(result, "rate", result.lower_bound, stderr)
    for user in range(keys["users"]):
        one = result.isel(user=user)
        assert_measured(one, "user_rate", one.user_rate_theory, stderr)
    interference = result.interference_theory.item()
    assert_measured(result, "interference", interference, 0.005 * interference)
    if np.isfinite(error := float(result.get("report_mse_theory", np.nan))):
        assert_measured(result, "report_mse", error, slack=1e-6)


def test_correlated_reciprocity_meets_the_closed_form_of_maximum_ratio():
    keys = {"users": 3, "feedback": "reciprocal", "precoding": "mrt", "correlation": RHO}
    link = linksim.Link(tx_antennas=len(R), rx_antennas=1, block_length=12, snr_db=10, **keys)
    sinr = mrt_sinr(R, np.full(3, 10.0), [30] * 3)
    result = linksim.simulate(link, 20_000, seed=1, workers=1)
    assert result.bound_kind == "sampled"
    # The beams' scale is drawn too, but interference outweighs the noise, so it hardly counts.
    assert abs(result.lower_bound - 0.75 * np.log2(1 + sinr).sum()) < 4 * result.bound_stderr
    assert_measured(result, "rate", result.lower_bound, result.bound_stderr.item())
    assert_measured(result, "noise_ratio", 1, DRAWN_ERROR)
    assert_measured(result, "tx_power", 7.5, 7.5 * DRAWN_ERROR)

"""Faults that would mislead without a sign, each with the test that catches it."""

import pytest
from faults.planting import cases_in, planted
from faults.targets import TARGETS

WIENER = ("model.test_prediction", "test_predictor_is_the_wiener_filter")
PACKETS, DOWNLINK = "sim.test_exact_packets", "sim.test_exact_downlink"
VERDICTS = "results.test_exact_verdicts"
FAULTS = {
    "identical DFT codewords": (
        "turns = np.arange(count)",
        "turns = np.zeros(count)",
        ("model.test_reports", "test_dft_codewords_are_columns_of_an_oversampled_dft"),
    ),
    "the quantiser's scale is doubled": (
        "self.step * deviation",
        "2 * self.step * deviation",
        ("model.test_reports", "test_quantiser_meets_the_table_of_max"),
    ),
    "the predictor ignores feedback noise": ("form.noise", "0", WIENER),
    "the predictor drops the Rician mean": (
        "plan.fading.mean_rows",
        "0 * plan.fading.mean_rows",
        WIENER,
    ),
    "the predictor aims at the block's start": (
        "plan.data_basis[len(plan.data_basis) // 2]",
        "plan.fading.basis[0]",
        WIENER,
    ),
    "a retransmission takes the new MCS": (
        "np.where(again, last.mcs, mcs)",
        "mcs",
        (PACKETS, "test_a_retransmission_keeps_its_mcs"),
    ),
    "LDPC ignores the other users' interference": (
        "1 + interference",
        "1 + 0 * interference",
        (DOWNLINK, "test_ldpc_meets_the_noise_and_the_other_users_interference"),
    ),
    "the outer loop counts retransmissions": (
        "-self._down) * is_new",
        "-self._down)",
        (PACKETS, "test_the_outer_loop_counts_first_transmissions_alone"),
    ),
    "feedback bits are averaged over users": (
        "name in ADDITIVE",
        'name in ADDITIVE and name != "feedback_bits_per_symbol"',
        (DOWNLINK, "test_rates_and_feedback_bits_add_up_over_the_users"),
    ),
    "agrees allows 12 standard errors": (
        "AGREEMENT = 4",
        "AGREEMENT = 12",
        (VERDICTS, "test_agreement_is_within_four_combined_standard_errors"),
    ),
    "the 99th percentile of latency becomes the 95th": (
        "TAIL = 0.99",
        "TAIL = 0.95",
        (VERDICTS, "test_the_latencys_99th_percentile_has_woodruffs_interval"),
    ),
}


def run_with(path, source, test):
    with planted(path, source):
        for case in cases_in(*test):
            case.run()


@pytest.mark.parametrize("fault", FAULTS)
def test_fault_is_caught(fault):
    right, wrong, test = FAULTS[fault]
    files = (path for target in TARGETS.values() for path in target.files())
    (path,) = (path for path in files if right in path.read_text())
    source = path.read_text()
    assert source.count(right) == 1
    run_with(path, source, test)  # Planting alone fails nothing.
    with pytest.raises((AssertionError, ValueError)):  # A wrong MCS may not even fit its buffer.
        run_with(path, source.replace(right, wrong), test)

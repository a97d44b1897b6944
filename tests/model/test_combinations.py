"""Every row of the table of refused combinations, and the manual's copy of it."""

import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from model.plans import link_of

from linksim import InputError
from linksim.model.combinations import REFUSED, _on_panels

DOCS = Path(__file__).parents[2] / "docs"
GAIN = {"feedback": "gain"}
PAIR = GAIN | {"users": 2}
UPLINK = {"feedback": "reciprocal", "rx_antennas": 1}
PACKETS = {"code": "capacity", "data_rate": 1}
CHASE = PACKETS | {"harq_combining": "chase", "harq_rounds": 2}
DFT = {"feedback_codebook": "dft", "feedback_bits": 3}
TYPE_ONE = GAIN | {"feedback_codebook": "nr-type1"}
TYPE_TWO = GAIN | {"feedback_codebook": "nr-etype2", "codebook_combination": 2}
TYPE_TWO |= {"tx_antennas": 32, "csi": "perfect"}
ALAMOUTI = {"blind_scheme": "alamouti"}
DEDICATED = {"pilots": "dedicated"}
AVERAGE = {"power_control": "average"}
BAND = {"subcarriers": 4, "subband": 2, "power_control": "band"}
CODER = {"report_coder": SimpleNamespace(bits=8, compress=np.conj, restore=np.conj)}
PREDICTED = UPLINK | {"precoding": "zf", "stale_reports": "predict"}
LATE_RICIAN = PREDICTED | {"rician_k": 1, "delay": 1}
WEAK_MODE = np.diag([3 - 4e-6, 2e-6, 2e-6])


def own_part(*arguments):
    raise AssertionError("No check should call it.")


# Words of the error; keys that are taken; and the keys that, added to them, are refused.
CASES = [
    ("correlation must be 0 .*got 0.1", {"covariance": np.eye(3)}, {"correlation": 0.1}),
    ("rx_correlation must be 0", {"rx_covariance": np.eye(2)}, {"rx_correlation": 0.1}),
    ("cannot stand with report_coder", CODER | DFT, GAIN),
    (r"got tx_antennas = 3.*\[1, 1\]", TYPE_ONE | {"tx_antennas": 2}, {"tx_antennas": 3}),
    (r"= 2 .*out of \[2, 1\], .*\[16, 1\]", TYPE_TWO, {"tx_antennas": 2}),
    (r"\(2, 4\).*\[4, 2\]", TYPE_TWO | {"tx_antennas": 16}, {"tx_panel": (2, 4)}),
    ("= 5 .*tx_antennas out of 4, 8, 12, 16, 24, 32\\.", TYPE_TWO, {"tx_antennas": 5}),
    ("got 3 on 4 ports.*1 or 2 on 4", TYPE_TWO | {"tx_antennas": 4}, {"codebook_combination": 3}),
    ("got 7 on 24 ports", TYPE_TWO | {"codebook_combination": 7}, {"tx_antennas": 24}),
    ("7 or 8 .*got 3", TYPE_TWO | {"codebook_rank": 3}, {"codebook_combination": 8}),
    ("fewer than 5 subbands", TYPE_TWO | {"codebook_rank": 3}, {"codebook_combination": 1}),
    ("at most 4.*got 5", TYPE_TWO | {"codebook_rank": 4}, {"codebook_rank": 5}),
    ("at most 2; got 3", TYPE_ONE | {"tx_antennas": 2, "codebook_rank": 2}, {"codebook_rank": 3}),
    ("at most 4.*got 5", TYPE_ONE | {"tx_antennas": 8, "codebook_rank": 4}, {"codebook_rank": 5}),
    ("'reciprocal' does not go with feedback_loss: .*meaningless", UPLINK, {"feedback_loss": 0.1}),
    ("'reciprocal' does not go with estimator: .*not built", UPLINK, {"estimator": "ls"}),
    ("'reciprocal' does not go with recorded, fixed", UPLINK, {"fading": "none"}),
    ("'reciprocal' does not go with recorded, fixed", UPLINK, {"fading": own_part}),
    ("line of sight alone", PREDICTED | {"rician_k": 1}, {"delay": 1}),
    ("line of sight alone", PREDICTED | {"feedback_period": 2}, {"rician_k": 1}),
    ("line of sight alone", LATE_RICIAN | {"precoding": "rzf"}, {"precoding": "zf"}),
    ("line of sight alone", LATE_RICIAN | {"stale_reports": "use"}, {"stale_reports": "predict"}),
    ("line of sight alone", LATE_RICIAN | {"fading": "jakes"}, {"fading": "block"}),
    ("line of sight alone", LATE_RICIAN | GAIN, UPLINK),
    ("numerical rank", UPLINK | {"precoding": "zf", "covariance": WEAK_MODE}, {"users": 2}),
    ("rx_antennas must be 1", UPLINK, {"rx_antennas": 2}),
    ("finite mean power", UPLINK | {"precoding": "zf", "users": 2}, {"users": 3}),
    ("serves at most", GAIN | {"precoding": "zf", "users": 3}, {"users": 4}),
    ("users, and reciprocity, do not go with covariance", {"feedback": "hybrid"}, {"users": 2}),
    ("users, and reciprocity, do not go with fixed fading", {"fading": "none"}, PAIR),
    ("codewords of a rank above 1", DFT | PAIR, {"codebook_rank": 2}),
    ("do not go with power_control = 'average'", AVERAGE | {"users": 2}, GAIN),
    ("'band' over several subbands", PAIR | BAND | {"subband": 4}, {"subband": 2}),
    ("'band' over several subbands", BAND | {"users": 2}, GAIN),
    ("no gains to water-fill on", GAIN | BAND, DFT),
    ("no gains to water-fill on", GAIN | BAND | DFT | {"policy": own_part}, {"policy": None}),
    ("several subcarriers with", UPLINK | {"correlation": 0.5}, {"subcarriers": 4}),
    ("several subcarriers with", UPLINK | {"subcarriers": 4}, {"delay_profile": "tdl-d"}),
    ("pilot_spacing must be 1", UPLINK | {"subcarriers": 4}, {"pilot_spacing": 2}),
    ("with selection", UPLINK | DEDICATED | {"selection": "fair"}, {"pilots": "common"}),
    ("blind symbols", ALAMOUTI | DEDICATED | GAIN, {"delay": 1}),
    ("blind symbols", ALAMOUTI, DEDICATED),
    ("no bound to maximise", DEDICATED, {"alpha": "optimal"}),
    ("no bound to maximise", DEDICATED | {"stream_power": "optimal"}, {"feedback": "covariance"}),
    ("rician_k", {"rician_k": 1}, PAIR),
    ("report_coder on several rx_antennas", CODER | GAIN, PAIR),
    (r"ebn0_db\. Give snr_db", {"ebn0_db": 3, "modulation": "qpsk"}, {"users": 2}),
    ("rate_quantiles", {"measure": "rate_quantiles"}, PAIR),
    ("needs two transmit antennas", ALAMOUTI | {"tx_antennas": 2}, {"tx_antennas": 1}),
    ("one mode", ALAMOUTI | {"feedback": "covariance", "pilot_length": 2}, {"pilot_length": 1}),
    ("goes with neither", AVERAGE | GAIN, DFT),
    ("goes with neither", AVERAGE | GAIN, {"stale_reports": "predict"}),
    ("rank; got 1", GAIN | DFT | {"codebook_rank": 2, "max_streams": 2}, {"max_streams": 1}),
    ("no soft values", {"code": "nr-ldpc", "block_length": 100}, {"detector": "ml"}),
    ("cannot repeat", CHASE | ALAMOUTI, GAIN),
    ("needs modulation = 'gaussian'", CHASE | {"modulation": "qpsk"}, {"code": "random"}),
]


def refusal_of(keys):
    with pytest.raises(InputError) as caught:
        link_of(**keys)
    return str(caught.value)


@pytest.mark.parametrize(("words", "taken", "added"), CASES)
def test_a_combination_is_refused_by_name(words, taken, added):
    link_of(**taken)
    assert re.search(words, refusal_of(taken | added))


@pytest.mark.parametrize(
    "keys",
    [
        {"feedback_codebook": "nr-type1"},
        {"feedback_codebook": "nr-etype2"},
        GAIN | DFT | {"tx_antennas": 8, "codebook_rank": 3, "codebook_combination": 1},
        UPLINK | DEDICATED | {"alpha": "optimal"},
        GAIN | DFT | {"tx_antennas": 8, "codebook_rank": 5},
        CHASE | ALAMOUTI | GAIN | {"harq_rounds": 1},
        CHASE | ALAMOUTI | GAIN | {"harq_combining": "incremental"},
        CHASE | ALAMOUTI | GAIN | {"code": "none"},
    ],
)
def test_a_row_needs_all_its_features(keys):
    link_of(**keys)


@pytest.mark.parametrize("row", REFUSED, ids=lambda row: f"{row.feature} {row.other}")
def test_each_row_is_tripped_and_says_its_kind_and_what_to_do(row):
    ending = f"{row.instead}. This combination is {row.kind}"
    others = "|".join(map(re.escape, [row.other, *row.other.split(", ")]))
    start = re.compile(rf"{re.escape(row.feature)} do(es)? not go with ({others})[:.]")
    errors = (refusal_of(taken | added) for _, taken, added in CASES)
    assert any(start.match(error) and ending in error for error in errors)


def test_the_panels_of_one_row_are_offered_as_tx_antennas():
    assert _on_panels("nr-type1", bool, (1, 1)).instead.endswith("out of 2, 4, 8, 12, 16, 24, 32")


def test_the_manual_has_the_table():
    page = (DOCS / "limits.md").read_text("utf-8")
    with_combinations = runpy.run_path(DOCS / "write_combinations.py")["with_combinations"]
    assert with_combinations(page) == page, "run `make keys`"

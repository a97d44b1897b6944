"""What the model's parts answer for dedicated pilots, CDL fading and the CQI."""

from unittest import mock

import pytest
from model.plans import DEDICATED, link_of, sounded_plan

from linksim.model.block_rate import BlockRate, _is_rayleigh, block_rate_of
from linksim.model.codes import code_of
from linksim.model.fading import fading_of
from linksim.model.reports import report_format_of

GAIN = {"feedback": "gain"}
DFT = GAIN | {"feedback_codebook": "dft", "feedback_bits": 3}
CQI = {"code": "capacity", "quality_report": "cqi"}
WHOLE = {"stale_reports": "predict", "fading": "gauss-markov", "block_correlation": 0.9}


def test_a_cqi_adds_four_bits_and_reads_the_mcs_table():
    assert report_format_of(link_of(**DFT | CQI)).bits == 3 + 4
    assert "mcs_table" not in code_of(link_of(**CQI)).idle_keys()


def test_a_codeword_is_chosen_on_all_subcarriers_and_gains_are_those_of_the_centres():
    gains, words = (report_format_of(link_of(**k, subcarriers=6, subband=3)) for k in (GAIN, DFT))
    assert (gains.tones.tolist(), words.tones.tolist()) == ([1, 4], list(range(6)))
    assert not words.spans_band


@pytest.mark.parametrize(
    ("keys", "is_one_row"),
    [
        ({}, False),
        ({"users": 2}, True),
        ({"users": 2, "rx_antennas": 1}, False),
        ({"users": 2, "report_history": 1} | WHOLE, False),
    ],
)
def test_who_reports_its_strongest_row_alone(keys, is_one_row):
    assert report_format_of(link_of(**GAIN | keys)).takes_strongest_row == is_one_row


def test_dedicated_pilots_and_rays_are_beyond_the_gaussian_belief():
    assert block_rate_of(sounded_plan(**DEDICATED)) is BlockRate.GMI
    assert not _is_rayleigh(sounded_plan(fading="cdl-a"))
    assert not fading_of(link_of()).has_preferred_phase


def test_perfect_csi_assumes_no_doppler():
    keys = {"fading": "jakes", "doppler": 0.01, "assumed_doppler": 0.02}
    assert fading_of(link_of(**keys, csi="perfect")).largest_doppler == 0.01


def test_the_wiener_filter_on_cdl_fading_is_sized_before_it_is_built():
    with mock.patch("linksim.model.estimators.lmmse.check_wiener_size") as check:
        link_of(fading="cdl-a", subcarriers=5)
    check.assert_called()

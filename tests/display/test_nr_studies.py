"""The shipped 5G studies come to the conclusions that the gallery states, at a smaller size."""

import math
import re
import runpy

import matplotlib.pyplot as plt
import numpy as np
import pytest

import linksim
from helpers import ROOT
from linksim.presets import nr_downlink

pytestmark = pytest.mark.filterwarnings("ignore::linksim.Notice")

CLEARLY = 4  # standard errors


def run(script, monkeypatch, thinning=1, contenders=None, **smaller):
    """`thinning` keeps the band and its subbands, with that many times fewer subcarriers.

    Schemes other than the `contenders` are not simulated, and have empty results.
    """

    def thin(link):
        if thinning == 1:
            return link
        return link.replace(
            subcarriers=link.subcarriers // thinning,
            subband=link.subband // thinning,
            subcarrier_spacing_khz=link.subcarrier_spacing_khz * thinning,
            sounding_spacing=4,
        )

    def compare_less(link, schemes, **keys):
        few = {name: schemes[name] for name in contenders or schemes}
        return compare(thin(link), few, **keys | smaller).reindex(scheme=list(schemes))

    compare, channels = linksim.compare, linksim.channels
    monkeypatch.setattr(linksim, "compare", compare_less)
    monkeypatch.setattr(
        linksim, "channels", lambda link, **keys: channels(thin(link), **keys | {"lanes": 400})
    )
    study = runpy.run_path(ROOT / "scenarios" / script)
    plt.close("all")
    return study


def lead(better, worse, quantity):
    """In standard errors, as if the two were independent."""
    stderr = math.hypot(better[f"{quantity}_stderr"], worse[f"{quantity}_stderr"])
    return float(better[quantity] - worse[quantity]) / stderr


def test_a_learned_coder_beats_the_codebooks_only_on_its_own_channel(here, monkeypatch):
    names = "Type I, 1", "eType II, 2", "learned on CDL-C, 40", "learned on CDL-A, 40"
    study = run("nr-payload.py", monkeypatch, thinning=6, contenders=names, blocks=128)
    type_one, type_two, learned, misled = (study["results"].sel(scheme=name) for name in names)
    assert lead(type_two, type_one, "sgcs") > CLEARLY
    assert lead(learned, type_two, "sgcs") > CLEARLY
    assert learned.report_bits < type_two.report_bits
    assert lead(misled, type_two, "sgcs") < CLEARLY

    coder = study["schemes"]["learned on CDL-C, 40"]["report_coder"]
    code = coder.compress(np.random.default_rng(0).normal(size=(50, *coder.shape)) + 0j)
    counts = [len(levels) for levels in coder.levels]
    assert code.dtype.kind == "i"
    assert (code.max(1) < counts).all()
    assert math.prod(counts) == 2**coder.bits


def test_prediction_raises_the_throughput_of_a_moving_user(here, monkeypatch):
    results = run("nr-prediction.py", monkeypatch, speed_kmh=[20], delay_ms=[2])["results"]
    predicted = results.sel(scheme="predicted").squeeze()
    stderr = predicted.throughput_mbps_difference_stderr
    assert predicted.throughput_mbps_difference > CLEARLY * stderr
    assert predicted.bler_difference < -CLEARLY * predicted.bler_difference_stderr


def test_type_two_is_worth_far_more_to_four_users_than_to_one(here, monkeypatch):
    results = run("nr-users.py", monkeypatch, thinning=6, blocks=32)["results"]
    four, one = (both.sel(scheme="eType II", snr_db=20) for both in results.values())
    assert one.throughput_mbps_difference > CLEARLY * one.throughput_mbps_difference_stderr
    assert lead(four, one, "throughput_mbps_difference") > CLEARLY


def test_the_starter_runs(here):
    result = linksim.sweep("nr-starter", subcarriers=12, snr_db=5)
    assert result.throughput_mbps > CLEARLY * result.throughput_mbps_stderr


def test_the_page_explains_every_key_of_the_preset():
    page = (ROOT / "docs" / "5g.md").read_text("utf-8")
    table = page.split("## What the preset sets")[1].split("\n## ")[0]
    cells = "".join(re.findall(r"^\| (.+?) \|", table, re.MULTILINE))
    assert set(re.findall(r"`(\w+)`", cells)) == set(nr_downlink(ports=4))

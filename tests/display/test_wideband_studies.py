"""The shipped wideband studies come to the conclusions that the gallery states."""

import runpy

import matplotlib.pyplot as plt

import linksim
from helpers import ROOT

CLEARLY = 4  # standard errors


def best_of(script):
    study = runpy.run_path(ROOT / "scenarios" / script)
    plt.close("all")
    return study["best"]


def test_the_best_subband_narrows_as_the_delay_spread_grows(here):
    sizes, leads, stderrs = zip(*best_of("subband-size.py").values(), strict=True)
    assert sizes == (60, 40, 30, 20)
    assert all(lead > CLEARLY * stderr for lead, stderr in zip(leads, stderrs, strict=True))


def test_pilots_come_closer_in_frequency_with_delay_spread_and_in_time_with_speed(
    here, monkeypatch
):
    compare = linksim.compare

    def contenders_only(link, combs, block_length, **keys):
        wide = {name: comb for name, comb in combs.items() if comb["pilot_spacing"] > 2}
        return compare(link, wide, block_length=block_length[1:-1], **keys)

    monkeypatch.setattr(linksim, "compare", contenders_only)
    best = best_of("pilot-grid.py")
    assert {channel: found[:2] for channel, found in best.items()} == {
        (60, 30): (28, "S = 8"),
        (60, 480): (28, "S = 4"),
        (120, 30): (14, "S = 8"),
        (120, 480): (14, "S = 4"),
    }
    assert all(abs(lead) > CLEARLY * stderr for *_, lead, stderr in best.values())

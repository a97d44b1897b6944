import pytest

import linksim
from linksim import Link

pytestmark = pytest.mark.filterwarnings("ignore::linksim.Notice")
LINK = Link(rx_antennas=2, block_length=14, subcarriers=24, delay_profile="tdl-c", snr_db=15)


def test_the_best_comb_narrows_as_the_delay_spread_grows():
    chosen = linksim.bounds(LINK, pilot_spacing="optimal", delay_spread_ns=[100, 5000])
    assert chosen.pilot_spacing_used[0] == 4 > chosen.pilot_spacing_used[1]
    assert chosen.pilot_length_used[0] == 1 < chosen.pilot_length_used[1]


def test_the_design_beats_every_fixed_comb():
    link = LINK.replace(delay_spread_ns=2000)
    designs = linksim.optimize(link)
    best = designs.sel(design="optimal")
    fixed = linksim.bounds(link, pilot_spacing=[1, 2, 4], alpha=["equal", "closed-form"])
    assert best.rate >= fixed.lower_bound.max() - 4 * (best.rate_stderr + fixed.bound_stderr.max())
    keys = {key: best[key].item() for key in ("pilot_spacing", "pilot_length", "alpha")}
    result = linksim.simulate(link.replace(**keys), 3000)
    assert abs(result.rate - best.rate) < 4 * (result.rate_stderr + best.rate_stderr)


def test_the_closed_form_alpha_on_a_flat_band_is_the_papers_for_the_whole_grid():
    grid = Link(block_length=14, subcarriers=12, pilot_length=1, pilot_spacing=4)
    in_time = Link(block_length=14 * 12, pilot_length=12)
    alphas = [linksim.bounds(link, only="alpha_used").alpha_used.item() for link in (grid, in_time)]
    assert alphas[0] == pytest.approx(alphas[1])

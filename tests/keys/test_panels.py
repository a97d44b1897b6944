import numpy as np
import pytest

import linksim
from linksim import InputError, Link
from linksim.model.fading import fading_of
from linksim.scenario.assignments import parse_assignments
from linksim.scenario.axes import is_axis


def test_panels_set_the_antenna_counts():
    link = Link(tx_panel=[4, 2], rx_panel=np.array([1, 1]))
    assert (link.tx_antennas, link.rx_antennas, link.tx_panel) == (16, 2, (4, 2))
    assert repr(link) == "Link(tx_panel=(4, 2), rx_panel=(1, 1))"
    assert link.replace(tx_panel="4x4").tx_antennas == 32
    assert link.replace(tx_panel=None).tx_antennas == 4
    assert Link(tx_antennas=2).replace(tx_panel=[2, 2]) == Link(tx_panel=[2, 2], tx_antennas=8)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"tx_antennas": 4}, r"tx_antennas must be 8 to match tx_panel = \[2, 2\]"),
        ({"covariance": np.eye(4)}, r"match covariance.*follows from tx_panel = \[2, 2\]"),
        ({"fading": "recorded", "recording": np.ones((9, 2, 4))}, "match recording.*tx_panel"),
        ({"rx_panel": [16, 16]}, "rx_panel must be .* at most 256"),
        *(({"rx_panel": bad}, r"rx_panel must be \[N1") for bad in (4, [2], [0, 1], [1.5, 1], "x")),
    ],
)
def test_a_clash_or_a_bad_panel_is_refused_by_name(keys, message):
    with pytest.raises(InputError, match=message):
        Link(tx_panel=[2, 2], **keys)


def test_correlation_acts_along_each_side_and_not_between_polarisations():
    fading = fading_of(Link(tx_panel=[3, 2], correlation=0.5, rx_panel=[2, 1], rx_correlation=0.3))
    one = [1, 0.5, 0.5, 0.25, 0.25, 0.125]  # The second side runs fastest.
    np.testing.assert_allclose(fading.scatter[0], [*one, *[0] * 6])
    np.testing.assert_allclose(fading.scatter[6], [*[0] * 6, *one])
    np.testing.assert_allclose(fading.rx_scatter[0], [1, 0.3, 0, 0])


@pytest.mark.parametrize(
    ("text", "swept"),
    [("4,2", False), ("[4,2]", False), ("4x2", False), ("[[2,1],[4,2]]", True), ("2x1,4x2", True)],
)
def test_the_command_line_takes_one_panel_or_several(text, swept):
    value = parse_assignments([f"tx_panel={text}"])["tx_panel"]
    assert is_axis("tx_panel", value) == swept
    assert Link(tx_panel=value[-1] if swept else value).tx_panel == (4, 2)


def test_a_sweep_over_panels_is_saved_and_runs_again(tmp_path):
    scenario = tmp_path / "panels.toml"
    scenario.write_text(
        "[link]\nrx_panel = [1, 1]\ncsi = 'perfect'\nblock_length = 2\ncorrelation = 0.9\n"
        "[sweep]\ntx_panel = [[1, 1], [2, 2]]\n[run]\nblocks = 64\nworkers = 1\n"
    )
    results = linksim.sweep(scenario, out=tmp_path / "out")
    assert results.tx_panel.values.tolist() == ["1x1", "2x2"]
    loaded = linksim.load(tmp_path / "out")
    np.testing.assert_array_equal(loaded.rate, results.rate)
    np.testing.assert_array_equal(linksim.sweep(loaded).rate, results.rate)

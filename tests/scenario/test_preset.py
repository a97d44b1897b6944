"""The 5G preset, in a script and in a scenario."""

import pytest

import linksim
from linksim import InputError, Link
from linksim.model.notices import notices
from linksim.presets import nr_downlink
from linksim.scenario.scenario_file import read_scenario


def links_of(tmp_path, text, **changes):
    (path := tmp_path / "s.toml").write_text(text)
    return list(read_scenario(path, changes).links())


@pytest.mark.parametrize("ports", [4, 8, 12, 16, 24, 32])
@pytest.mark.parametrize("blocks", [1, 25, 52])
def test_every_key_of_the_preset_acts(ports, blocks):
    link = Link(**nr_downlink(ports, blocks))
    assert (link.tx_antennas, link.subcarriers) == (ports, 12 * blocks)
    assert [text for text in notices([link]) if "bounds" not in text] == []


@pytest.mark.parametrize(("blocks", "size"), [(24, 4), (72, 4), (73, 8), (144, 8), (145, 16)])
def test_subbands_have_the_standards_size(blocks, size):
    assert nr_downlink(resource_blocks=blocks)["subband"] == 12 * size


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [({"ports": 6}, "4, 8, 12, 16, 24, 32"), ({"resource_blocks": 276}, "from 1 to 275")],
)
def test_what_the_standard_lacks_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        nr_downlink(**arguments)


@pytest.mark.filterwarnings("ignore::linksim.Notice")
def test_the_preset_runs_and_its_results_hold_its_keys(tmp_path):
    text = 'preset = { name = "nr-downlink", ports = 4, resource_blocks = 1 }\n'
    (path := tmp_path / "s.toml").write_text(text)
    results = linksim.sweep(path, blocks=1, workers=1)
    assert 0 < results.goodput < results.rate
    linksim.save(results, tmp_path / "r.nc")
    (again,) = read_scenario(linksim.load(tmp_path / "r.nc"), {}).links()
    assert again == Link(**nr_downlink(4, 1))


@pytest.mark.parametrize("text", ['preset = "nr-downlink"', '[link]\npreset = "nr_downlink"'])
def test_a_scenario_names_it(tmp_path, text):
    assert links_of(tmp_path, text) == [Link(**nr_downlink())]


def test_other_keys_take_over_in_any_form(tmp_path):
    text = 'preset = "nr-downlink"\n[link]\ndelay = 7\n[sweep]\nspeed_kmh = [1, 2]'
    links = links_of(tmp_path, text, feedback_period=4)
    assert [(one.delay, one.speed_kmh, one.feedback_period) for one in links] == [
        (7, 1, 4),
        (7, 2, 4),
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('preset = "nr-downlnk"', "nr-downlink"),
        ("preset = 3", "must be a name"),
        ('preset = { name = "nr-downlink", port = 8 }', "ports"),
        ('preset = { name = "nr-downlink", ports = [8] }', "ports must be one of"),
        ('preset = "nr-downlink"\n[link]\npreset = "nr-downlink"', "only one"),
    ],
)
def test_a_bad_preset_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        links_of(tmp_path, text)

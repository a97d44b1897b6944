"""The strip of measured minus theory, in standard errors."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import linksim
from linksim import InputError, plot
from linksim.display import plots
from linksim.display.curves.deviations import deviations_of, strip_of


def judged(deviations=(1, -2, 5, 30), **others):
    """Errors of 0.03 and 0.04 combine to 0.05."""
    bound, deviations = np.arange(1.0, 5), np.array(deviations)
    values = {"rate": bound + 0.05 * deviations, "rate_stderr": [0.03] * 4}
    values |= {"lower_bound": bound, "upper_bound": bound + 1, "bound_stderr": [0.04] * 4}
    values |= {"agrees": 1.0 * (abs(deviations) <= 4)} | others
    return xr.Dataset({name: ("snr_db", v) for name, v in values.items()}, {"snr_db": range(4)})


def marks(strip):
    return [line.get_ydata() for line in strip.lines if line.get_linestyle() == "None"]


def test_the_strip_shows_the_combined_error_the_limits_and_an_arrow_for_a_far_point():
    [axes] = plot(judged()).axes
    near, far = marks(strip_of(axes))
    np.testing.assert_allclose(near, [1, -2, 5, np.nan])
    assert list(far) == [6]
    assert [line.get_ydata()[0] for line in strip_of(axes).lines if line.is_dashed()] == [-4, 4]
    names = [text.get_text() for text in axes.get_legend().get_texts()]
    assert names[-2:] == ["limits of agreement", "beyond +6 standard errors"]


def test_a_run_has_a_deviation_exactly_where_it_has_a_verdict():
    link = linksim.Link(tx_antennas=2, rx_antennas=2, block_length=10, pilot_length=2)
    results = linksim.sweep(link, modulation=["gaussian", "bpsk"], blocks=1000, workers=1)
    for shown in (results, results.drop_vars("agrees")):
        assert (deviations_of(shown, "rate").notnull() == results.agrees.notnull()).all()


def test_a_model_and_a_point_without_a_verdict_are_left_out():
    results = judged(agrees=[1, np.nan, 0, 0], bound_kind=["exact"] * 3 + ["model"])
    np.testing.assert_allclose(deviations_of(results, "rate"), [1, np.nan, 5, np.nan])


def test_an_error_rate_of_a_few_events_is_left_out():
    values = {"ber": [0.01, 0.01], "ber_stderr": [0.001, 0.005], "ber_theory": [0.012, 0.04]}
    results = xr.Dataset({name: ("snr_db", v) for name, v in values.items()})
    np.testing.assert_allclose(deviations_of(results, "ber"), [-2, np.nan])


@pytest.mark.parametrize(
    ("options", "drawn"),
    [
        ({"deviations": False}, False),
        ({"bounds": False}, False),
        ({"style": "column"}, False),
        ({"ax": True}, False),
        ({"ax": True, "deviations": True}, True),
    ],
)
def test_who_gets_a_strip(options, drawn):
    own = {"ax": Figure().subplots()} if "ax" in options else {}
    [axes] = plot(judged(), **options | own).axes
    assert bool(strip_of(axes)) == drawn


def test_a_run_saves_the_strip(tmp_path, monkeypatch):
    monkeypatch.setattr(plots, "render", lambda figure, *_, **__: b"%d" % len(marks_of(figure)))
    [path] = plots.save_plots(judged(), tmp_path)
    assert path.read_text() == "2"


def marks_of(figure):
    return marks(strip_of(figure.axes[0]))


def test_later_curves_join_the_strip():
    figure = plot(judged([0, 0, 0, 0]))
    height = figure.get_figheight()
    plot(judged([1, 1, 1, 1]), ax=figure.axes[0])
    np.testing.assert_allclose(marks_of(figure), [[0] * 4, [1] * 4])
    assert figure.get_figheight() == height


def test_in_a_column_the_strip_lies_above_the_labels_and_takes_no_room_from_the_axes():
    figure = plot(judged(), style="column", deviations=True)
    figure.draw_without_rendering()
    [axes] = figure.axes
    strip, legend = strip_of(axes).bbox, axes.get_legend().get_window_extent()
    ticks = axes.get_xticklabels()[1].get_window_extent()
    assert 0 <= legend.y0 < legend.y1 < ticks.y0 < ticks.y1 < strip.y0 < strip.y1 < axes.bbox.y0
    assert strip_of(axes).yaxis.label.get_window_extent().x0 >= 0
    assert figure.get_figwidth() == 3.5
    assert axes.bbox.height / figure.dpi > 1.7


def test_asking_in_vain_is_explained():
    with pytest.raises(InputError, match="nothing to show for rate"):
        plot(judged().drop_vars("rate"), deviations=True)
    with pytest.raises(InputError, match="deviations must be True or False"):
        plot(judged(), deviations="yes")

import io

import matplotlib as mpl
import numpy as np
import pytest
from display.studies import SCHEMES, study
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from linksim import InputError, plot
from linksim.display.plots import save_plots
from linksim.display.tables.terminal import print_results

STUDY = study()
MEASURED = "measured, 95 % interval"


def legend_of(axes):
    return [text.get_text() for text in axes.get_legend().get_texts() if text.get_text()]


def heights(axes):
    return {tuple(line.get_ydata()): line for line in axes.lines}


def pdf_of(figure):
    figure.savefig(content := io.BytesIO(), format="pdf")
    return content.getvalue()


def test_a_column_figure_keeps_its_width_for_the_axes():
    figure = plot(study(["a scheme with a very long name, " * 3, *SCHEMES]), style="column")
    figure.draw_without_rendering()
    (axes,) = figure.axes
    width, height = axes.bbox.size / figure.dpi
    assert figure.get_figwidth() == 3.5
    assert width > 2.8
    assert height > 1.7
    legend = axes.get_legend().get_window_extent()
    assert 0 <= legend.y0 < legend.y1 <= axes.xaxis.label.get_window_extent().y0
    assert 0 <= legend.x0 < legend.x1 <= figure.bbox.x1


@pytest.mark.parametrize("own_axes", [False, True])
def test_a_pdf_saved_later_has_truetype_fonts(own_axes):
    settings = dict(mpl.rcParams)
    content = pdf_of(plot(STUDY.isel(scheme=0), ax=Figure().subplots() if own_axes else None))
    assert b"/CIDFontType2" in content
    assert b"/Type3" not in content
    assert dict(mpl.rcParams) == settings


def test_pages_that_embed_their_fonts_later_keep_their_own_font_type():
    figure, types = plot(STUDY.isel(scheme=0)), []
    figure.canvas.mpl_connect("draw_event", lambda _: types.append(mpl.rcParams["pdf.fonttype"]))
    with PdfPages(io.BytesIO()) as pages:
        pages.savefig(figure)
    assert set(types) == {3}


@pytest.mark.parametrize(
    ("key", "on_axis", "in_legend"),
    [
        ("delay", "delay (symbols)", "$d$ = 3"),
        ("delay_ms", "delay (ms)", "$d$ = 3 ms"),
        ("ebn0_db", "$E_b/N_0$ (dB)", "$E_b/N_0$ = 3 dB"),
        ("feedback_bits", "feedback bits (bit)", "feedback bits = 3 bit"),
        ("later_key_hz", "later key (Hz)", "later key = 3 Hz"),
    ],
)
def test_keys_become_words_and_symbols(key, on_axis, in_legend):
    results = STUDY.isel(speed_kmh=[0, 1]).rename(speed_kmh=key)
    assert plot(results.isel(scheme=0)).axes[0].get_xlabel() == on_axis
    assert legend_of(plot(results, x="scheme").axes[0])[0] == in_legend


def test_users_text_is_maths_only_on_request():
    odd = r"$\nonsense$"
    figure = plot(study([odd, "_mine"]), title=odd, xlabel=odd)
    figure.draw_without_rendering()
    assert legend_of(figure.axes[0])[:2] == [r"\$\nonsense\$", "\u200b_mine"]
    axes = plot(STUDY, labels={"use": "$p_0$"}, ylabel="$R$", maths=True).axes[0]
    assert (legend_of(axes)[:2], axes.get_ylabel()) == (["$p_0$", "predict"], "$R$")


def test_own_bound_alone_is_dashed_and_bounds_can_be_left_out():
    axes = plot(STUDY).axes[0]
    for own, lower in zip(STUDY.own_bound.values, STUDY.lower_bound.values, strict=True):
        assert heights(axes)[tuple(own)].is_dashed()
        assert not heights(axes)[tuple(lower)].is_dashed()
    assert "own bound" in legend_of(axes)
    bare = plot(STUDY, bounds=False, legend=False).axes[0]
    assert not {tuple(own), tuple(lower)} & heights(bare).keys()
    assert bare.get_legend() is None


def test_plots_and_own_lines_share_colours_and_legend():
    axes = Figure().subplots()
    (before,) = axes.plot([3, 90], [4, 4], label="before")
    plot(STUDY.sel(scheme="use"), ax=axes, bounds=False)
    plot(STUDY.sel(scheme=["use", "Kalman"]), "gmi", ax=axes, bounds=False)
    names = ["before", "use", "use, GMI", "Kalman, GMI"]
    assert legend_of(axes) == [*names, MEASURED]
    assert axes.get_ylabel() == "rate (bit/channel use)"
    (after,) = axes.plot([3, 90], [5, 5], label="after")
    axes.legend()
    assert sorted(legend_of(axes)) == sorted([*names, "after", MEASURED])
    points = [container[0] for container in axes.containers]
    assert len({to_hex(line.get_color()) for line in (before, *points, after)}) == 5
    assert len({line.get_marker() for line in points}) == 3


def test_a_second_plot_finds_its_names_on_the_axis_and_keeps_the_style():
    axes = plot(STUDY.isel(speed_kmh=0, scheme=[0, 1]), "rate_difference", style="slide").axes[0]
    plot(STUDY.isel(speed_kmh=1, scheme=[2, 1]), "rate_difference", ax=axes)
    assert [text.get_text() for text in axes.get_xticklabels()] == SCHEMES
    assert list(axes.containers[1][0].get_xdata()) == [2, 1]
    assert legend_of(axes)[:2] == ["$v$ = 3 km/h", "$v$ = 15 km/h"]
    assert axes.get_legend().get_texts()[0].get_fontsize() == 14


@pytest.mark.parametrize(
    ("quantity", "drawn"),
    [("noise_ratio", (1, 1)), ("rate_difference", (0, 0)), ("report_mse", None)],
)
def test_a_result_has_its_reference(quantity, drawn):
    curve = STUDY.isel(scheme=1).assign(report_mse_theory=("speed_kmh", np.arange(5.0)))
    assert (drawn or tuple(range(5))) in heights(plot(curve, quantity).axes[0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"style": "poster"}, "style must be one of screen, column, slide"),
        ({"legend": "north"}, "legend must be"),
        ({"labels": ["a", "b"]}, "3 different names"),
        ({"labels": {"kalman": "b"}}, "must map some of the curves"),
        ({"title": r"$\nonsense$", "maths": True}, "valid Mathtext"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        plot(STUDY, **options)


def test_saved_plots_take_the_style(tmp_path):
    (path,) = save_plots(STUDY[["rate", "rate_stderr"]], tmp_path, "svg", "column")
    assert 'width="252pt"' in path.read_text("utf-8")


def test_the_terminal_table_shows_a_study(capsys):
    print_results(STUDY.isel(speed_kmh=[2]))
    shown = " ".join(capsys.readouterr().out.split())
    assert "scheme speed (km/h) rate" in shown
    assert "own_bound own_bound_verdict rate_difference gmi" in shown
    assert "4.3131 below 0.4773 +/- 0.0123 4.6131 +/- 0.0123" in shown


def test_theory_that_holds_at_one_point_alone_is_still_seen():
    curve = STUDY.isel(scheme=0)
    axes = plot(curve.assign(lower_bound=curve.lower_bound.where(curve.speed_kmh == 15))).axes[0]
    assert heights(axes)[(curve.lower_bound[1].item(),)].get_marker() == "_"

"""Several users in plots, tables and the pictures of a trace."""

import numpy as np
import pytest
import xarray as xr

import linksim
from linksim.display import plots
from linksim.display.tables import terminal as tables


def downlink(users=3):
    """Made by hand: user k has the rate k + 1 at 0 dB, and twice that at 10 dB."""
    rates = np.outer([1.0, 2.0], np.arange(1, users + 1))
    by_user = {"user_rate": rates, "user_rate_stderr": 0 * rates + 0.012}
    by_user["user_rate_theory"] = rates + 0.005
    overall = {"rate": rates.sum(1), "interference": [0.02, 2.0], "fairness": [0.857, 0.857]}
    return xr.Dataset(
        {name: ("snr_db", values) for name, values in overall.items()}
        | {name: (("snr_db", "user"), values) for name, values in by_user.items()},
        {"snr_db": [0, 10], "user": np.arange(users)},
    )


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def measured(axes):
    return [bars.lines[0].get_ydata().tolist() for bars in axes.containers]


def test_a_few_users_are_curves_over_their_theory():
    [axes] = linksim.plot(downlink(), "user_rate").axes
    assert legend(axes) == ["user 0", "user 1", "user 2", "measured, 95 % interval", "theory"]
    assert measured(axes) == [[1, 2], [2, 4], [3, 6]]
    assert [3.005, 6.005] in [list(line.get_ydata()) for line in axes.lines]


@pytest.mark.parametrize(
    ("results", "x"), [(downlink().sel(snr_db=0), None), (downlink(9), None), (downlink(), "user")]
)
def test_users_lie_along_the_axis_if_alone_or_many_or_asked_for(results, x):
    [axes] = linksim.plot(results, "user_rate", x=x).axes
    assert axes.get_xlabel() == "user"
    assert measured(axes)[0] == list(range(1, results.sizes["user"] + 1))
    assert axes.get_ylim()[0] <= 0


def test_a_result_of_all_users_is_one_curve():
    assert measured(linksim.plot(downlink()).axes[0]) == [[6, 12]]
    assert linksim.plot(downlink(), "interference").axes[0].get_yscale() == "log"
    assert linksim.plot(downlink(), "fairness").axes[0].get_ylim() == (0, 1.05)
    with pytest.raises(linksim.InputError, match="swept keys"):
        linksim.plot(downlink(), x="user")


def test_a_run_saves_the_users_plots_unless_there_is_one_user(tmp_path, monkeypatch):
    monkeypatch.setattr(plots, "render", lambda *_, **__: b"picture")
    for users, expected in ((3, {"user_rate", "interference", "fairness"}), (1, set())):
        saved = plots.save_plots(downlink(users), tmp_path / str(users))
        assert {path.stem for path in saved} == {"rate", *expected}


def test_the_terminal_has_a_row_for_each_point_and_then_for_each_user(capsys, monkeypatch):
    results = downlink()
    results.user_rate[0, 2] = results.user_rate_theory[0, 2] = np.nan
    monkeypatch.setattr(tables, "MOST_ROWS", 4)
    tables.print_results(results)
    out = capsys.readouterr().out
    lines = [line.split() for line in out.splitlines()]
    assert ["snr_db", "rate", "interference", "fairness"] in lines
    assert ["snr_db", "user", "user_rate", "user_rate_theory"] in lines
    starts = [[float(cell) for cell in line[:3]] for line in lines if line and line[0].isdigit()]
    assert starts == [[0, 6, 0.02], [10, 12, 2], [0, 0, 1], [0, 1, 2], [10, 0, 2], [10, 1, 4]]
    assert "ends after 4 rows" in out


def test_latex_sets_the_users_side_by_side_and_their_sum_once():
    assert r"10 & $12$ & $2$ & $0.8570$ \\" in linksim.latex_table(downlink())
    assert r"10 & 2 & $6.000 \pm 0.012$ \\" in linksim.latex_table(downlink(), "user_rate")
    assert "user 0 & user 1 & user 2" in linksim.latex_table(downlink(), pivot="user")
    table = linksim.latex_table(downlink(2), ["rate", "user_rate"], pivot="user")
    assert "{rrrr}" in table
    assert r"\cmidrule(lr){3-4}" in table
    assert r"10 & $6$ & $2.000 \pm 0.012$ & $4.000 \pm 0.012$ \\" in table


def traced(users):
    """Made by hand: user k's report takes k + 1 symbols, and user 1's is lost."""
    events = [(0, "pilots", 0), (2, "blind", 0)]
    for user in range(users):
        events += [(2, "made", user), (2, "sent", user)]
        events.append((3 + user, "lost" if user == 1 else "applied", user))
    times, names, owners = zip(*events, strict=True)
    log = {"time": times, "name": names, "user": owners, "block": [0] * len(events)}
    samples = np.ones((users, 1, 10, 1), complex) * np.arange(users)[:, None, None, None]
    return xr.Dataset(
        {f"event_{name}": ("event", list(values)) for name, values in log.items()}
        | {"y": (("user", "block", "symbol", "rx"), samples)},
        attrs={"pilot_length": 2, "modulation": "gaussian"},
    )


def test_the_timeline_gives_each_user_a_band_with_its_own_reports():
    [axes] = linksim.plot(traced(3), "timeline").axes
    heights = {label.get_text(): label.get_position()[1] for label in axes.get_yticklabels()}
    paths = {line.get_ydata()[0]: line for line in axes.lines}
    own = [paths[heights[f"user {user}"]] for user in range(3)]
    assert [line.get_xdata()[-1] for line in (own[0], own[2])] == [3, 5]
    assert own[0].get_marker() == own[2].get_marker() != own[1].get_marker()
    assert len(axes.collections) == 3 * 2  # Everybody sees the pilots and the blind data.
    assert len(legend(axes)) == len(set(legend(axes))) == 4


def test_the_timeline_says_when_it_leaves_users_out():
    [axes] = linksim.plot(traced(6), "timeline").axes
    assert len(axes.lines) == 4
    assert "the first 4 of 6 users" in axes.get_title()


def test_the_constellation_shows_each_user_its_own_streams():
    equalised = np.full((2, 1, 10, 2), np.nan, complex)
    equalised[1, 0, 2] = 0.1, 0.2  # A blind symbol, with both streams for user 1.
    equalised[:, 0, 3] = 0.3, 0.4  # A precoded one.
    both = traced(2).assign(equalised=(("user", "block", "symbol", "stream"), equalised))
    _, after = linksim.plot(both.assign_attrs(modulation="qpsk"), "constellation").axes
    drawn = [dots.get_offsets()[:, 0].tolist() for dots in after.collections]
    assert drawn == [[0.3], [0.1, 0.2, 0.4]]

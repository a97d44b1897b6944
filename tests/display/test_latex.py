import math

import pytest
import xarray as xr
from display.studies import study

from linksim import InputError
from linksim.display.tables.latex import latex_table


def cell(name="rate", digits=2, **values):
    return (
        latex_table(xr.Dataset(values), name, digits=digits)
        .split("\\midrule\n")[1]
        .split(" \\\\")[0]
    )


@pytest.mark.parametrize(
    ("value", "stderr", "digits", "shown"),
    [
        (5.09432, 0.01149, 2, r"$5.094 \pm 0.011$"),
        (5.09432, 0.01149, 1, r"$5.09 \pm 0.01$"),
        (5.09432, 0.0996, 2, r"$5.09 \pm 0.10$"),
        (-0.0004, 0.03, 1, r"$0.00 \pm 0.03$"),
        (12345.6, 234, 2, r"$12350 \pm 230$"),
        (1.2345e-5, 6.7e-7, 2, r"$(1.234 \pm 0.067) \times 10^{-5}$"),
        (5.09432, math.nan, 2, "$5.094$"),
        (0.0, 0.0, 2, "$0$"),
        (math.nan, math.nan, 2, "--"),
    ],
)
def test_a_value_ends_where_its_error_does(value, stderr, digits, shown):
    assert cell(rate=value, rate_stderr=stderr, digits=digits) == shown


def test_limits_and_sampled_bounds():
    assert cell("ber", ber=0.0, ber_stderr=0.0, ber_high=3.04e-6) == r"$< 3.0 \times 10^{-6}$"
    assert cell("lower_bound", 1, lower_bound=5.09432, bound_stderr=0.02) == "$5.09$"


def test_a_pivoted_table_with_its_text_escaped():
    results = study(["[a]_b & 5%", r"\x{~}$"]).isel(speed_kmh=[0])
    table = latex_table(results, pivot="scheme", caption="$R_1$ at 5%", label="t:a_b", maths=True)
    assert table.splitlines() == [
        r"\begin{table}",
        r"\centering",
        r"\caption{$R_1$ at 5\%}\label{t:a_b}",
        r"\begin{tabular}{rrr}",
        r"\toprule",
        r" & \multicolumn{2}{c}{rate (bit/channel use)} \\",
        r"\cmidrule(lr){2-3}",
        r"speed (km/h) & {[}a{]}\_b \& 5\% & \textbackslash{}x\{\textasciitilde{}\}\$ \\",
        r"\midrule",
        r"3 & $5.110 \pm 0.012$ & $5.202 \pm 0.012$ \\",
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]
    assert r"\$R\_1\$ \\" in latex_table(results, "rate", headings={"rate": "$R_1$"})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": ["rat"]}, "did you mean 'rate'"),
        ({"columns": []}, "at least one"),
        ({"pivot": "delay"}, "swept keys"),
        ({"label": "a}b"}, "label must"),
        ({"digits": 0}, "digits must"),
        ({"headings": {"shceme": "x"}}, "did you mean 'scheme'"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        latex_table(study(), **options)

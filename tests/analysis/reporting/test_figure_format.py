import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from analysis.conditions import parse_condition
from analysis.reporting import check_figures
from analysis.reporting.figure_format import Figure, parse_figures
from sweep.errors import InputError

GOOD = {"kind": "lines", "outputs": "prevalence", "x": "alpha"}
MANUAL = Path(__file__).parents[3] / "docs" / "reports.md"


def check(*figures):
    check_figures(list(figures), ["alpha", "region"], ["prevalence"], ["already", "soon", "n"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"kind": "line"}, "Did you mean 'lines'"),
        ({"kind": None}, "`kind` is missing"),
        ({"kind": "heatmap"}, "needs `y`"),
        ({"colour": "region"}, "Did you mean 'color'"),
        ({"contour": 1}, "does not apply"),
        ({"outputs": ["prevalance"]}, "Did you mean 'prevalence'"),
        ({"x": "alfa"}, "Did you mean 'alpha'"),
        ({"color": "already + son"}, "Did you mean 'soon'"),
        ({"color": "alpha"}, "only one of"),
        ({"exclude": {"regoin": "Alaska"}}, "Did you mean 'region'"),
        ({"select": {"alpha": []}}, "table of values"),
        ({"where": "prevalance > 0"}, "Did you mean 'prevalence'"),
        ({"where": "len('a') > 0"}, "cannot read"),
        ({"where": "prevalence > 0 or n > 1"}, "cannot read"),
        ({"smooth": 4}, "odd"),
        ({"compare": "ratio"}, "need a `baseline`"),
        ({"crossings": True}, "needs `color`"),
        ({"band": [5, 95]}, "two quantiles"),
        ({"limits": {"prevalence": [1, 0]}}, "must rise"),
        ({"name": "../elsewhere"}, "file name"),
    ],
)
def test_a_mistake_is_named_with_its_figure(keys, message):
    with pytest.raises(InputError, match=f"figure 2: .*{re.escape(message)}"):
        check(GOOD | {"color": "already + soon", "select": {"n": 10}}, GOOD | keys)


def test_a_cut_is_a_list_of_comparisons():
    terms = parse_condition("prevalence>=1e-3 and outbreak == true and n != -.5")
    assert terms == [("prevalence", ">=", 0.001), ("outbreak", "==", 1), ("n", "!=", -0.5)]
    assert [terms[2].holds(value) for value in (1, -0.5, float("nan"))] == [True, False, False]


def test_the_manual_has_every_key_and_its_examples_parse():
    text = MANUAL.read_text("utf-8")
    assert [key for key in Figure.model_fields if f"`{key}`" not in text] == []
    blocks = re.findall(r"```toml\n(.*?)```", text, re.DOTALL)
    assert len(parse_figures([f for block in blocks for f in tomllib.loads(block)["figures"]])) > 3


def test_checking_loads_no_heavy_library():
    code = (
        "import sys; from analysis.reporting import check_figures;"
        f"check_figures([{GOOD}], ['alpha'], ['prevalence']);"
        "print(*{'xarray', 'holoviews', 'pandas', 'bokeh', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""

import json
import os
import re
import sys

import pytest

import analysis
from analysis.reporting.forking import results_of
from sweep.errors import InputError, RunError
from tests.analysis.plots.cubes import grid_cube

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
ID = r'"(p\d+|[0-9a-f-]{36})"'


def test_forks_write_the_same_page_and_share_no_id(tmp_path):
    cube = grid_cube().isel(alpha=0, active0=0)
    figures = [{"kind": "lines", "outputs": n, "x": "theta"} for n in ("prevalence", "coverage")]
    pages = [
        analysis.report(cube, tmp_path / "a.html", figures, workers=n).read_text("utf-8")
        for n in (1, 2)
    ]
    alone, forked = (re.findall(r'data-plot="plot-\d">(.*)</script>', page) for page in pages)
    arrays = r'"type":"bytes","data":"[^"]*"'
    for one, other in zip(alone, forked, strict=True):
        assert re.findall(arrays, one) == re.findall(arrays, other) != []
        assert json.loads(other)["root_id"] in re.findall(ID, other)
    assert not set(re.findall(ID, forked[0])) & set(re.findall(ID, forked[1]))
    with pytest.raises(InputError, match="workers"):
        analysis.report(cube, tmp_path / "a.html", figures, workers=0)


def test_an_error_or_a_death_in_a_fork_is_raised():
    assert os.getpid() not in results_of([os.getpid] * 2, 2)
    with pytest.raises(ZeroDivisionError):
        results_of([os.getpid, lambda: 1 / 0], 2)
    with pytest.raises(RunError, match="died"):
        results_of([os.getpid, lambda: os._exit(1)], 2)

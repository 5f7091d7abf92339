import json
import os
import re
import threading

import pytest

import analysis
from analysis.reporting import parallel
from sweep.errors import InputError, RunError
from tests.analysis.plots.cubes import grid_cube
from tests.support import wait_for

ID = r'"(p\d+|[0-9a-f-]{36})"'


@pytest.fixture
def slow_here(monkeypatch):
    """This process finishes its first task only when another process has taken the second."""
    taken_from, here = parallel._taken_from, threading.current_thread()

    def taking(waiting):
        for item in taken_from(waiting):
            yield item
            if threading.current_thread() is here:
                wait_for(lambda: not waiting)

    monkeypatch.setattr(parallel, "_taken_from", taking)


@pytest.mark.slow
def test_two_processes_write_the_same_page_and_share_no_id(tmp_path, request):
    cube = grid_cube().isel(alpha=0, active0=0)
    figures = [{"kind": "lines", "outputs": n, "x": "theta"} for n in ("prevalence", "coverage")]
    pages = [analysis.report(cube, tmp_path / "a.html", figures).read_text("utf-8")]
    request.getfixturevalue("slow_here")
    pages += [analysis.report(cube, tmp_path / "a.html", figures, workers=2).read_text("utf-8")]
    alone, shared = (re.findall(r'data-plot="plot-\d">(.*)</script>', page) for page in pages)
    arrays = r'"type":"bytes","data":"[^"]*"'
    for one, other in zip(alone, shared, strict=True):
        assert re.findall(arrays, one) == re.findall(arrays, other) != []
        assert json.loads(other)["root_id"] in re.findall(ID, other)
    assert not set(re.findall(ID, shared[0])) & set(re.findall(ID, shared[1]))
    with pytest.raises(InputError, match="workers"):
        analysis.report(cube, tmp_path / "a.html", figures, workers=0)


def test_an_error_or_a_death_in_another_process_is_raised(slow_here):
    def results(second):
        return parallel.results_of(lambda _, task: task(), None, [(os.getpid,), (second,)], 2)

    assert len(set(results(os.getpid))) == 2
    with pytest.raises(ZeroDivisionError):
        results(lambda: 1 / 0)
    with pytest.raises(RunError, match="died"):
        results(lambda: os._exit(1))

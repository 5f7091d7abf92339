"""In a file of its own, since naming `set_num_threads` frees every model of a module."""

import os

import pytest

import sweep


@pytest.mark.skipif(os.cpu_count() < 2, reason="needs two cores")
def test_a_model_may_choose_its_numba_threads(store, monkeypatch):
    @sweep.model(outputs={"threads": "int32"})
    def threaded():
        import numba

        numba.set_num_threads(2)
        return numba.get_num_threads()

    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    assert sweep.Sweep(threaded).run(store, workers=1).threads.values.item() == 2

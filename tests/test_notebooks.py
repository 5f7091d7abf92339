"""The example notebooks, and a sweep's behaviour in a real kernel."""

import nbformat
import pytest
from jupyter_client.manager import start_new_kernel
from nbclient import NotebookClient

import sweep
from tests.models import walk
from tests.support import ROOT, assert_same_bits, done_runs, environment, wait_for


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.ipynb")), ids=lambda path: path.stem)
def test_an_example_runs_and_shows_progress_and_a_plot(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [output.get("data", {}) for output in outputs]
    assert any(
        "<progress" in data.get("text/html", "") and "took" in data["text/html"] for data in shown
    )
    assert any("application/vnd.holoviews_exec.v0+json" in data for data in shown)
    ours = [cell for cell in notebook.cells if "client.shutdown" not in cell.source]
    assert not [
        o.text for cell in ours for o in cell.get("outputs", []) if o.get("name") == "stderr"
    ]
    [store] = tmp_path.glob("*.zarr")
    assert sweep.status(store).complete


def test_an_interrupt_leaves_a_store_that_the_same_cell_resumes(tmp_path, store):
    cell = f"""
import sweep
study = sweep.Sweep("tests.models:walk", {{"drift": range(10)}}, {{"pause": 0.05}}, {{"run": 6}})
study.run({str(store)!r}, workers=1, chunks=3)"""
    manager, kernel = start_new_kernel(cwd=tmp_path, env=environment())
    try:
        kernel.execute(cell, stop_on_error=False)
        wait_for(lambda: done_runs(store))
        manager.interrupt_kernel()
        while (reply := kernel.get_shell_msg(timeout=60))["msg_type"] != "execute_reply":
            pass  # a slow start leaves replies to its own questions
        assert reply["content"]["ename"] == "KeyboardInterrupt"
        assert sweep.status(store).pending > 0
        assert kernel.execute(cell, reply=True, timeout=120)["content"]["status"] == "ok"
    finally:
        kernel.stop_channels()
        manager.shutdown_kernel(now=True)
    expected = sweep.Sweep(walk, {"drift": range(10)}, replicates={"run": 6}).compute()
    assert_same_bits(sweep.open(store), expected)

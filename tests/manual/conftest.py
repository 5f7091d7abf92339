import os
import sys
import types

import pytest

from tests.sweep.inline import computed  # noqa: F401


@pytest.fixture
def reader(computed, tmp_path, monkeypatch):  # noqa: F811
    """The names of a reader's empty script, in an empty folder, with no downloads and no SLURM.

    Sweeps run in this process, so that each kernel is loaded once.
    """
    script = types.ModuleType("__main__")
    monkeypatch.setattr("networks.inputs.datasets.us.HOST", "nowhere://")
    monkeypatch.setitem(sys.modules, "__main__", script)
    monkeypatch.setenv("PATH", os.devnull)
    monkeypatch.chdir(tmp_path)
    return vars(script)

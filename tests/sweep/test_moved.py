import importlib
import pickle

import pytest

import sweep
from sweep._moved import MOVED


@pytest.mark.parametrize("old", MOVED)
def test_a_module_of_the_release_is_found_by_its_old_name(old):
    assert importlib.import_module(old) is importlib.import_module(MOVED[old])


@pytest.mark.parametrize(("module", "name"), [("data", "Data"), ("study", "Sweep")])
def test_a_pickle_of_the_release_finds_its_class(module, name):
    assert pickle.loads(f"csweep.{module}\n{name}\n.".encode()) is getattr(sweep, name)

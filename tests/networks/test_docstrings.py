import doctest
import inspect

import pytest

import networks


@pytest.mark.parametrize("name", networks.__all__)
def test_a_public_name_has_its_arguments_and_an_example(name, monkeypatch, tmp_path):
    monkeypatch.setattr("networks.inputs.us.HOST", "nowhere://")
    monkeypatch.setenv("SWEEP_DATA", str(tmp_path))
    public = getattr(networks, name)
    for argument in inspect.signature(public).parameters:
        assert f"\n    {argument}: " in inspect.getdoc(public).partition("Args:")[2]
    (example,) = doctest.DocTestFinder(recurse=False).find(public, globs={name: public})
    assert example.examples
    assert doctest.DocTestRunner().run(example).failed == 0

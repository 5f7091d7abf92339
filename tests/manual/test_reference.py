"""Each public name is in the reference, and its docstring is whole and has an example that runs."""

import doctest
import importlib
import inspect
import re

import pytest

from tests.manual.public import public_names, with_methods
from tests.support import ROOT

NAMES = public_names()
DOCUMENTED = with_methods(NAMES)
PROJECT = ["sweep", "networks", "kernels", "analysis", "cluster"]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
#: Users get these from a function, which lists the arguments, or take another's arguments.
NO_ARGUMENTS_OF_THEIR_OWN = {
    "sweep.Model",
    "sweep.Sweep.submit",
    "kernels.rules.Condition",
    "kernels.rules.People",
    "kernels.rules.RulesModel",
    "kernels.rules.State",
}


def section(text, titles):
    found = re.search(rf"^(?:{titles}):\n((?:    .*\n|\n)+)", text + "\n", re.MULTILINE)
    return found[1] if found else ""


def test_the_reference_lists_each_public_name_once():
    pages = "".join(page.read_text() for page in ROOT.glob("docs/reference/*.md"))
    assert sorted(re.findall(r"^::: (\S+)", pages, re.MULTILINE)) == sorted(NAMES)
    assert {"sweep.open", "sweep.rng.below", "sweep.jit.kernel", "sweep.Sweep.run"} <= {*DOCUMENTED}


@pytest.mark.parametrize("name", DOCUMENTED)
def test_the_docstring_gives_the_arguments_and_the_result(name):
    value = DOCUMENTED[name]
    if name in NO_ARGUMENTS_OF_THEIR_OWN or BaseException in getattr(value, "__mro__", ()):
        return
    text, signature = inspect.getdoc(value), inspect.signature(value)
    listed = re.findall(r"^    \*{0,2}(\w+):", section(text, "Args|Attributes"), re.MULTILINE)
    # A decorator's first argument is the function under it.
    unnamed = {n for n, p in signature.parameters.items() if p.kind is p.POSITIONAL_ONLY}
    assert {*signature.parameters} - {"self", *unnamed} - {*listed} == set()
    if not inspect.isclass(value) and signature.return_annotation not in (None, "None"):
        assert section(text, "Returns|Yields")


@pytest.mark.parametrize("name", DOCUMENTED)
def test_the_example_runs_as_a_reader_would_paste_it(name, reader, request):
    if name == "networks.fetch_us_data":
        request.getfixturevalue("us_data")
    text = section(inspect.getdoc(DOCUMENTED[name]), "Examples")
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    example.globs, report = reader, []
    runner = doctest.DocTestRunner(verbose=False, optionflags=FLAGS)
    failed, attempted = runner.run(example, out=report.append, clear_globs=False)
    assert attempted, f"{name} needs an example, under the heading `Examples:`"
    assert not failed, "".join(report)


def test_the_examples_of_private_functions_run_too(reader):
    public = {inspect.cleandoc(value.__doc__) for value in DOCUMENTED.values()}
    files = [file for package in PROJECT for file in (ROOT / package).rglob("*.py")]
    runner, report = doctest.DocTestRunner(verbose=False, optionflags=FLAGS), []
    for file in (file for file in files if ">>> " in file.read_text()):
        module = importlib.import_module(".".join(file.relative_to(ROOT).with_suffix("").parts))
        for example in doctest.DocTestFinder().find(module):
            if inspect.cleandoc(example.docstring) not in public:
                runner.run(example, out=report.append)
    assert runner.tries
    assert not runner.failures, "".join(report)

"""Options reach the readers from Python, from a study file and from `--set`."""

import pytest

import networks
from sweep import InputError, Sweep
from tests.networks.inputs.heard import heard
from tests.sweep.tables.saved import save, workbook

ROWS = [(1, 21, 22), (2, 22, 23), (3, 23, 24)]
STUDY = 'model = "threshold"\n[fixed]\nr0 = 1.1\n'


@pytest.fixture
def folder(tmp_path):
    save(tmp_path, workbook([(1, 2, 3)], ROWS), "school.xlsx")
    return tmp_path


def graph_of(study):
    (graph,) = study._job.space.data
    return graph


def test_options_from_python_a_study_and_the_command_line(folder):
    expected = networks.load_network([row[1:] for row in ROWS])
    table = 'file = "school.xlsx", sheet = "Sheet2", columns = [2, 3]'
    described = save(folder, 'file = "school.xlsx"\nsheet = "Sheet2"\ncolumns = [2, 3]', "a.toml")
    options = {"file": folder / "school.xlsx", "sheet": "Sheet2", "columns": [2, 3]}
    for value in options, described:
        assert graph_of(Sweep("threshold", fixed={"graph": value, "r0": 1.1})) == expected
    for line, overrides in [
        (f"graph = {{{table}}}", []),
        (f"[grid]\ngraph = [{{{table}}}]", []),
        ('graph = "a.toml"', []),
        ("", [f"fixed.graph={{{table}}}"]),
        ("", [f"graph={{{table}}}"]),
        ("", ["graph=a.toml"]),
    ]:
        study, said = heard(Sweep.from_toml, save(folder, STUDY + line, "study.toml"), overrides)
        assert (graph_of(study), "school" in said) == (expected, False), (line, overrides)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('file = "school.xlsx"\ncolumn = [2, 3]', "'column'. Did you mean 'columns'"),
        ('file = "school.xlsx"\nsheet = 2', "`sheet` must be the name of a sheet, not 2"),
        ('file = "school.xlsx"', "several sheets.*'Sheet1', 'Sheet2'.*sheet = \"Sheet1\""),
        ('file = "a.toml"\nsheet = "x"', "is not a workbook"),
        ('file = "none.csv"', "there is no file .*none.csv"),
        ("columns = [2, 3]", "must name the file"),
        ("file = ", "not valid TOML"),
    ],
)
def test_faulty_options(folder, content, message):
    with pytest.raises(InputError, match=message):
        networks.load_network(save(folder, content, "a.toml"))

"""The files of `cases/files` and `cases/more-files`, beside the folder `SWEEP_DATA`."""

import os
from pathlib import Path

import pytest

from networks import load_ages, load_attitudes, load_contacts, load_network, mixing_for
from sweep import InputError, Sample
from tests.networks.inputs.heard import advice, edges_of, heard, network, size

CASES = Path(os.environ.get("SWEEP_DATA", "data")).absolute().parent / "cases" / "files"
MORE = CASES.with_name("more-files")
EXAMPLES = Path(__file__).parents[3] / "examples"

pytestmark = pytest.mark.skipif(not CASES.is_dir(), reason="no cases/files beside SWEEP_DATA")


@pytest.mark.parametrize(
    "name",
    [
        *("tij.dat", "tij-header.dat", "tij-classes.dat", "tij-classes-header.csv"),
        *("r-rownames.csv", "pandas-index.csv", "pandas-noindex.csv", "weight-time.edges"),
    ],
)
def test_the_nodes_are_found(name):
    found = network(CASES / name)
    assert found["labels"].tolist() == [11, 12, 13, 14]
    assert edges_of(found) == [(11, 12), (11, 13), (12, 13), (13, 14)]


@pytest.mark.parametrize(
    ("name", "expected"),
    {
        "header-names-weight.csv": (4, 4),
        "header-v1v2.csv": (4, 4),
        "out.konect-temporal": (4, 4),
        "out.konect-bipartite": (5, 4),
        "adjacency-header.csv": (5, 5),
        "adjacency-labelled.csv": (5, 5),
        "small.mtx": (5, 4),
        "small.gml": (2, 1),
    }.items(),
)
def test_nodes_and_edges(name, expected):
    assert size(network(CASES / name)) == expected


def test_contacts():
    long = load_contacts(CASES / "contacts-long.csv")
    assert long["matrix"].tolist() == [[[7.1, 4.5], [1.2, 8.2]]]
    sheets = load_contacts(CASES / "contacts-sheets.xlsx")
    assert sheets["regions"].tolist() == ["Northland", "Southland"]
    assert sheets["matrix"][:, 0, 0].tolist() == [7.1, 14.2]
    assert load_contacts(CASES / "r-mangled.csv")["group_start"].tolist() == [0, 5, 15]


def test_ages():
    mixing = mixing_for("x", EXAMPLES / "regions" / "contacts.csv", CASES / "ages-finer.csv")
    assert mixing["ages"].tolist() == [215, 300, 310, 165]
    assert load_ages(CASES / "ages-thousands.csv")["people"].tolist() == [[21500, 61000, 17250]]
    assert load_ages(CASES / "ages-by-sex.csv")["people"].tolist() == [[215, 610, 165]]
    wide = load_ages(CASES / "ages-wide.csv")
    assert wide["regions"].tolist() == ["Northland", "Southland"]
    assert wide["group_start"].tolist() == [0, 18, 65]
    assert wide["people"].tolist() == [[21.5, 61.1, 17.2], [30.5, 55.1, 9.2]]


def test_attitudes():
    found = load_attitudes(CASES / "attitudes-some.csv")
    assert found["shares"].tolist() == [[0.15, 0.33, 0.15, 0.16, 0.21]]


@pytest.mark.parametrize("name", ["zero-weight-header-w.txt", "zero-weight-no-header.txt"])
def test_zero_weights(name):
    assert "5 edges have the weight 0" in heard(load_network, MORE / name)[1]


@pytest.mark.parametrize(
    ("name", "columns", "expected"),
    [("muxviz-extended.edges", [1, 3], (12, 38)), ("layer-first.edges", [2, 3], (26, 28))],
)
def test_layers(name, columns, expected):
    with pytest.raises(InputError, match="cannot tell") as caught:
        network(MORE / name)
    assert str(columns) in str(caught.value)
    assert size(network(MORE / name, columns=columns)) == expected


def test_a_table_of_nodes():
    with pytest.raises(InputError, match="a table of nodes"):
        network(MORE / "node-table.txt")


def points(name, columns=None):
    sample = Sample.from_table(MORE / name, columns)
    return {key: list(map(float, column.arguments)) for key, column in sample.parameters.items()}


def test_points():
    assert points("points-rename.csv", {"r0": "R_eff"}) == {"r0": [1.1, 1.2]}
    assert points("points-similar-names.csv", ["kd4"]) == {"kd4": [0.1, 0.2]}
    with pytest.warns(UserWarning, match="2 of the 4 points are Stan's warm-up"):
        points("stan-warmup.csv", ["r0", "mu"])
    for name in "salib.txt", "r-write-table.txt", "behaviorspace.csv":
        assert points(name, ["r0", "mu"]) == {"r0": [1.5, 2.5], "mu": [0.2, 0.25]}
        with pytest.raises(InputError, match=r"[Gg]ive `columns`"):
            points(name)


@pytest.mark.parametrize(
    ("load", "name", "array", "expected"),
    [
        (load_contacts, "matrix-stacked-settings.csv", "matrix", [[1.1, 2.0], [0.6, 1.4]]),
        (load_ages, "census.csv", "people", [32, 42]),
    ],
)
def test_refusals_whose_advice_works(load, name, array, expected):
    with pytest.raises(InputError) as caught:
        load(MORE / name)
    assert load(MORE / name, **advice(caught.value)[0])[array].tolist() == [expected]

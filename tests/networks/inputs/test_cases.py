"""The files of `cases/files`, which lies beside the folder that `SWEEP_DATA` names."""

import os
from pathlib import Path

import pytest

from networks import load_ages, load_attitudes, load_contacts, mixing_for
from tests.networks.inputs.heard import edges_of, network, size

CASES = Path(os.environ.get("SWEEP_DATA", "data")).absolute().parent / "cases" / "files"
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

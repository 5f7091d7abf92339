"""Tables that could pass for something that they are not. All numbers are made up."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from networks import load_ages, load_contacts, load_network
from sweep.errors import InputError
from tests.networks.inputs.heard import edges_of, heard, network, size
from tests.sweep.tables.saved import save, text

EDGES = [(21, 22), (21, 23), (22, 23), (23, 24)]
GROUPS = ["0-4", "5-14", "15+"]
MATRIX = pd.DataFrame([[1.9, 0.7, 4.1], [0.35, 8.1, 5.2], [0.25, 0.65, 9.5]], GROUPS, GROUPS)


def test_weights_of_zero_are_pointed_out():
    long = nx.to_pandas_adjacency(nx.Graph(EDGES)).stack()
    named = long.rename_axis(["from", "to"]).reset_index(name="weight")
    for source in named, named[:-1], named.rename(columns={"weight": "met"}):
        assert "has the weight 0" in heard(load_network, source)[1]
    assert heard(load_network, named[named.weight > 0]) == (network(EDGES), "")
    assert heard(load_network, named.rename(columns={"weight": "time"}))[1] == ""


def test_an_edge_list_on_its_side_is_refused():
    with pytest.raises(InputError, match=r"2 rows of 12 numbers.*transpose it"):
        network(np.array(nx.cycle_graph(12).edges).T)


def test_names_of_nodes_count_in_pairs(tmp_path):
    for header in ("source", "year", "from", "to"), ("onset", "terminus", "tail", "head"):
        path = save(tmp_path, text([header, *((i, i + 1, *e) for i, e in enumerate(EDGES))]))
        assert heard(load_network, path) == (network(EDGES), "")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("from,to,source,target\n1,5,21,22\n2,7,22,23", "but 'source' and 'target' may be"),
        ("id,age\n1,30\n2,41\n3,30", "'age' does not sound like one"),
    ],
)
def test_a_header_that_speaks_against_the_reading(tmp_path, content, message):
    path = save(tmp_path, content)
    assert message in heard(load_network, path)[1]
    assert heard(load_network, path, columns=np.array([1, 2]))[1] == ""


def test_pajek_with_two_modes_or_two_networks(tmp_path):
    found = network(save(tmp_path, "*Vertices 5 2\n*Matrix\n1 0 1\n0 1 0", "a.net"))
    assert edges_of(found) == [(1, 3), (1, 5), (2, 4)]
    one = "*Network a\n*Vertices 2\n*Edges\n1 2\n*Partition p\n*Vertices 2\n1\n2\n"
    for content, message in (one * 2, "one network"), ("*Vertices 2\n*Matrix\n0 1", "2 rows"):
        with pytest.raises(InputError, match=message):
            network(save(tmp_path, content, "a.paj"))


def test_gml_with_the_missing_values_of_igraph(tmp_path):
    content = "graph [\nnode [\nid 1\nage NaN\nx -Inf\n]\nnode [ id 2 ]\n]"
    assert size(network(save(tmp_path, content, "a.gml"))) == (2, 0)


def ages(folder, header, rows, **options):
    """Each of `rows` is written for every age group, whose people are 1, 2 and 3 times `n`."""
    lines = [row.format(age=age, n=i + 1) for i, age in enumerate(GROUPS) for row in rows]
    found, said = heard(load_ages, save(folder, "\n".join([header, *lines])), **options)
    return dict(zip(found["regions"].tolist(), found["people"].tolist(), strict=True)), said


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("Age,M", "{age},{n}", {"columns": {"people": "M"}}),
        ("Age,Population (female)", "{age},{n}", {"columns": {"people": 2}}),
        ("age,sex,pop", "{age},F,{n}", {"where": {"sex": "F"}}),
    ],
)
def test_one_sex_is_not_everyone(tmp_path, header, row, options):
    assert "were taken for everyone" in ages(tmp_path, header, [row])[1]
    assert ages(tmp_path, header, [row], **options) == ({"": [1, 2, 3]}, "")


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("age,citizen,pop", ["{age},TOTAL,{n}0", "{age},foreign,{n}"]),
        ("age,citizen,pop", ["{age},TOTAL,{n}0"]),
        ("district,age,pop", ["North,{age},{n}0", "Total,,60"]),
        ("Age,Population (male),Population (female)", ["{age},{n}0,0"]),
        ("Age,Female,Population (male)", ["{age},{n}0,0"]),
        ("age.group,population,proportion,year", ["{age},{n}0,0.{n},2005"]),
    ],
)
def test_everyone_is_counted_once(tmp_path, header, rows):
    assert ages(tmp_path, header, rows) == ({"": [10, 20, 30]}, "")


def test_urban_and_rural_or_the_sexes_are_no_regions(tmp_path):
    rows = ["Peru,Total,Both Sexes,{age},{n}0", "Peru,Urban,Both Sexes,{age},{n}"]
    found = ages(tmp_path, "Country or Area,Area,Sex,Age,Value", rows)
    assert found == ({"Peru": [10, 20, 30]}, "")
    wide = pd.DataFrame([[1, 2, 3], [9, 18, 27]], ["male", "female"], GROUPS)
    assert load_ages(wide)["people"].tolist() == [[10, 20, 30]]


def test_the_sexes_of_a_region_are_added_however_it_is_spelled(tmp_path):
    rows = ["North,M,{age},{n}0", "NORTH,F,{age},{n}"]
    assert ages(tmp_path, "region,sex,age,pop", rows) == ({"North": [11, 22, 33]}, "")


def test_a_corner_that_names_the_contacts():
    turned = MATRIX.T.rename_axis("age_group_to")
    assert "'age_group_to' stands over the labels of the rows" in heard(load_contacts, turned)[1]
    assert heard(load_contacts, turned, transpose=True) == (load_contacts(MATRIX), "")
    assert heard(load_contacts, MATRIX.rename_axis("age_group_from"))[1] == ""


def test_the_contacts_of_one_region_may_not_hold_several():
    stacked = pd.concat({"x": MATRIX, "y": MATRIX}, names=["region", "age"])
    with pytest.raises(InputError, match="contacts of A hold several regions"):
        load_contacts({"A": stacked})

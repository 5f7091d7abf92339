"""Files that could pass for a network other than the one that they hold."""

import networkx as nx
import numpy as np
import pytest

from networks import load_network
from sweep.errors import InputError
from tests.networks.inputs.heard import advice, edges_of, heard, network, size
from tests.sweep.tables.saved import save, text

EDGES = [(21, 22), (21, 23), (22, 23), (23, 24)]


def test_weights_of_zero_are_pointed_out():
    long = nx.to_pandas_adjacency(nx.Graph(EDGES)).stack()
    named = long.rename_axis(["from", "to"]).reset_index(name="weight")
    for source in named, named[:-1], named.rename(columns={"weight": "met"}):
        assert "have the weight 0" in heard(load_network, source)[1]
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


@pytest.mark.parametrize("layers", [1, 2, 5])
@pytest.mark.parametrize("n", [15, 200])
def test_a_layer_is_never_a_node(tmp_path, layers, n):
    rows = [
        (layer, a + 1, b + 1, 1 + (a + b) % 7)
        for layer in range(1, layers + 1)
        for a, b in nx.gnm_random_graph(n, 2 * n, seed=layer).edges
    ]
    right = network([(a, b) for _, a, b, _ in rows])
    extended = [(a, layer, b, layer, weight) for layer, a, b, weight in rows]
    fractions = [(*row[:3], row[3] / 8) for row in rows]
    for table, columns in (rows, [2, 3]), (fractions, [2, 3]), (extended, [1, 3]):
        path = save(tmp_path, text(table, " "))
        try:
            found = network(path)
        except InputError as error:
            found = network(path, columns=columns) if str(columns) in str(error) else None
        assert found == right


def test_a_table_of_nodes_is_no_edge_list(tmp_path):
    people = [(i, 1 + i // 4, 60 + i % 7) for i in range(1, 13)]
    path = save(tmp_path, text([("node", "ward", "years"), *people]))
    with pytest.raises(InputError, match="a table of nodes") as caught:
        network(path)
    assert heard(load_network, path, **advice(caught.value)[0]) == (
        network([row[:2] for row in people]),
        "",
    )
    path = save(tmp_path, text([(i, f"ward {ward}") for i, ward, _ in people], "\t"))
    found, said = heard(load_network, path)
    assert "a table of nodes" in said
    assert heard(load_network, path, **advice(said)[0]) == (found, "")
    tree = [(i, i // 2) for i in range(2, 13)]
    assert heard(load_network, tree) == (network(tree), "")


def test_dropping_the_header_of_pandas_keeps_other_warnings(tmp_path):
    said = heard(load_network, save(tmp_path, "0,1\n21,22.0\n22,23\n23,21"))[1]
    assert "the header that pandas writes" in said
    assert "22.0 and 22 were read as one node" in said

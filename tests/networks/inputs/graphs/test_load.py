import networkx as nx
import numpy as np
import pandas as pd
import pytest

from networks import from_networkx, load_network, to_networkx
from networks.generators.by_name import build_graph
from sweep.errors import InputError
from tests.sweep.tables.saved import FORMS, save

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

EDGES = [("Ann", "Bob"), ("José M", "Bob"), ("José M", "Ann"), ("#dee", "Ann")]
NUMBERED = [(10, 2), (2, 3), (3, 10), (3, 0)]


def loaded(source):
    return to_networkx(build_graph(0, load_network(source), 0, 0, 0))


@pytest.mark.parametrize("form", [form for form in FORMS if form != "exponents"])
def test_one_edge_list_has_one_digest(tmp_path, form):
    named = [edge[::-1] for edge in EDGES]
    for header, edges in ([("From", "To")], named), ([("who", "whom")], NUMBERED), ([], NUMBERED):
        assert load_network(save(tmp_path, FORMS[form](header + edges))) == load_network(edges)


@pytest.mark.parametrize("edges", [EDGES, NUMBERED])
def test_one_network_has_one_digest(tmp_path, edges):
    graph = nx.Graph(edges[::-1])
    assert nx.utils.graphs_equal(loaded(edges), graph)
    nx.set_edge_attributes(graph, 0.5, "weight")
    nx.write_graphml(graph, tmp_path / "a.graphml.gz")
    nx.write_graphml(graph, tmp_path / "b.graphml", encoding="latin-1")
    nx.write_edgelist(graph, tmp_path / "c.txt", delimiter="\t")
    nx.write_weighted_edgelist(graph, tmp_path / "d.txt", delimiter=",")
    frame = nx.to_pandas_edgelist(graph)
    objects = graph, graph.edges, from_networkx(graph), np.array(edges), frame, frame.iloc[:, ::-1]
    for source in *objects, pd.DataFrame(edges), frame.to_dict("list"), *tmp_path.iterdir():
        assert load_network(source) == load_network(edges), source


def test_any_labels_and_isolated_nodes():
    graph = nx.grid_2d_graph(2, 2)
    graph.add_nodes_from([1, "1", frozenset([2]), "007"])
    assert sorted(np.diff(load_network(graph)["indptr"])) == [0, 0, 0, 0, 2, 2, 2, 2]
    stars = [nx.relabel_nodes(nx.star_graph(5), {i: object() for i in range(6)}) for _ in "ab"]
    with pytest.warns(UserWarning, match="numbered in the order"):
        assert load_network(stars[0]) == load_network(stars[1])
    assert load_network([("007", "7")])["labels"].tolist() == ["007", "7"]


def test_loops_and_double_edges_are_counted(tmp_path):
    edges = [(1, 2), (2, 1), (1, 2), (3, 3), (2, 3)]
    nx.write_edgelist(nx.MultiGraph(edges), tmp_path / "a.txt")
    nx.write_graphml(nx.MultiGraph(edges), tmp_path / "b.graphml")
    for source in edges, nx.MultiGraph(edges), *tmp_path.iterdir():
        with pytest.warns(UserWarning, match="dropped 1 self-loop and 2 repeated edges"):
            assert sorted(loaded(source).edges) == [(1, 2), (2, 3)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("who,whom\na,b\nb,c", "'who' and 'whom' occur nowhere else"),
        ("Ann,Bob\nBob,Cy\nCy,ann", "'Ann' and 'ann' were read as different nodes"),
    ],
)
def test_doubtful_nodes_are_pointed_out(tmp_path, content, message):
    with pytest.warns(UserWarning, match=message):
        assert len(loaded(save(tmp_path, content))) in (4, 5)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\nb\nc,a", ", row 2: an edge needs two nodes"),
        ("a,\na,b\nc,a", ", row 1: an edge needs two nodes"),
        ("source,target\n", " has no edges"),
        ("a b\nNew York Boston", ", row 2: 3 cells where"),
        ("1 2 3 4\n2 3\n3 4", ", row 2: 2 cells where row 1 has 4.*'adjlist'"),
        ("source,target\n1,2,0.5\n2,3,0.1", ", row 2: 3 cells under a header of 2"),
        ("id1,id2\nid2,id3", ", row 1: 'id1' and 'id2' may be a header or an edge"),
        ("<graphml><graph>", " is not valid GraphML"),
    ],
)
def test_messages_name_file_and_row(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"input\.csv{message}"):
        load_network(save(tmp_path, content))


def test_too_many_edges_are_refused_unread():
    with pytest.raises(InputError, match="limit"):
        load_network(np.broadcast_to(0, (11_000_000, 2)))

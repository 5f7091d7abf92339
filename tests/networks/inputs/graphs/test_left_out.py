"""What a source holds and a network does not is named, and the advice silences the warning."""

import re
import tomllib

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

import sweep
from networks import from_networkx, load_network
from sweep.tables import columnar
from tests.networks.inputs.heard import advice, edges_of, heard, network
from tests.sweep.tables.saved import save, text

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

EDGES = [(21, 22), (21, 23), (22, 23), (23, 24)]
ARROWS = nx.DiGraph(EDGES)
WEIGHTED = nx.Graph([(a, b, {"weight": a - 20}) for a, b in EDGES])
DIRECTION = "the direction of edges"


def check_left_out(source, what, load=load_network, **options):
    with pytest.warns(UserWarning, match=re.escape(f": left out {what}. ")) as caught:
        found = load(source, **options)
    [message] = [str(warning.message) for warning in caught]
    confirmed = load(source, **options, **advice(message)[0])
    if load is from_networkx:
        np.testing.assert_array_equal(confirmed.edges, found.edges)
        return
    assert confirmed == found
    for written in re.findall(r"or write ({.*}) in a study", message):
        assert load(tomllib.loads(f"graph = {written}")["graph"], **options) == found


@pytest.mark.parametrize("load", [load_network, from_networkx])
def test_graph_objects(load):
    check_left_out(ARROWS, DIRECTION, load)
    check_left_out(WEIGHTED, "the edge attribute 'weight'", load)
    timed = nx.MultiDiGraph([(a, b, {"t": [a, b], "layer": a}) for a, b in EDGES])
    check_left_out(
        timed, f"{DIRECTION}, the edge attribute 'layer' and the edge attribute 't'", load
    )


def test_a_study_warns_of_its_graph():
    with pytest.warns(UserWarning, match=f"left out {DIRECTION}"):
        sweep.Sweep("threshold", fixed={"graph": nx.DiGraph([(i, 0) for i in range(1, 100)])})


@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_gexf, nx.write_gml, nx.write_pajek])
def test_graph_files(tmp_path, write):
    path = tmp_path / "a.txt"
    weights = "the weights" if write is nx.write_pajek else "the edge attribute 'weight'"
    for graph, what in (ARROWS, DIRECTION), (WEIGHTED, weights):
        write(graph, path)
        check_left_out(path, what)
    write(nx.Graph(EDGES), path)
    assert edges_of(load_network(path)) == EDGES


def test_matrices(tmp_path):
    for graph, what in (ARROWS, DIRECTION), (WEIGHTED, "the weights"):
        matrix = nx.to_numpy_array(graph)
        scipy.io.mmwrite(tmp_path / "a.mtx", scipy.sparse.coo_array(matrix))
        for source in scipy.sparse.lil_matrix(matrix), tmp_path / "a.mtx":
            check_left_out(source, what)
        check_left_out(matrix, what, format="matrix")
        check_left_out(save(tmp_path, f"*Vertices 4\n*Matrix\n{text(matrix.tolist(), ' ')}"), what)


@pytest.mark.parametrize(
    ("content", "what"),
    [
        ("from,to,weight\n1,2,3\n2,3,1", "the column 'weight'"),
        ("t i j layer\n20 1 2 home\n40 2 3 work", "the column 't' and the column 'layer'"),
        ("1 2 0.5\n2 3 0.25", "column 3"),
        ("1 2 {'weight': 2}\n2 3 {}", "the edges' attributes"),
        ("% asym unweighted\n1 2\n2 3", DIRECTION),
        ("# Directed graph: a.txt\n1\t2\n2\t3", DIRECTION),
        ("Source,Target,Type,Id,Weight\n1,2,Directed,0,1\n2,3,Directed,1,1", DIRECTION),
        ('*Vertices 3\n*Edges :1 "a"\n1 2 1 [1]\n*Edges :2\n2 3', "the times and the layers"),
    ],
)
def test_lists(tmp_path, content, what):
    check_left_out(save(tmp_path, content), what)


def test_times_within_one_day():
    times = pd.date_range("2020-03-02 09:00", periods=4, freq="min")
    check_left_out(nx.to_pandas_edgelist(ARROWS).assign(at=times), "the column 'at'")


def test_nothing_is_said_where_nothing_is_lost(tmp_path):
    alike = nx.Graph(EDGES)
    nx.set_edge_attributes(alike, 0.5, "weight")
    frame = nx.to_pandas_edgelist(alike)
    gephi = frame.assign(Type="Undirected", Id=range(4), Label="")
    for source in alike, frame, gephi, save(tmp_path, frame.to_csv()):
        assert edges_of(load_network(source)) == EDGES
    assert edges_of(load_network(nx.to_pandas_edgelist(WEIGHTED), columns=[1, 2])) == EDGES
    with pytest.warns(UserWarning, match="dropped 4 repeated edges"):
        load_network(alike.to_directed())
    assert edges_of(load_network(alike.to_directed(), simplify=True)) == EDGES


@pytest.mark.parametrize("worthwhile", [0, 10**9])
@pytest.mark.parametrize("weight", [1, 0.5])
def test_the_last_row_of_a_long_list_counts(tmp_path, monkeypatch, worthwhile, weight):
    monkeypatch.setattr(columnar, "MIN_CHARACTERS", worthwhile)
    frame = pd.DataFrame([(i, i + 1, weight) for i in range(100)], columns=["i", "j", "w"])
    frame.loc[99, "w"] = 0
    for source in frame, save(tmp_path, frame.to_csv(index=False)):
        assert "1 edge has the weight 0" in heard(load_network, source, simplify=True)[1]
    alike = frame[:99].assign(kind="met")
    assert load_network(alike) == load_network(save(tmp_path, alike.to_csv(index=False)))
    frame.loc[99, "w"] = 2
    for source in frame, save(tmp_path, frame.to_csv(index=False)):
        check_left_out(source, "the column 'w'")


def test_zero_weights_in_every_form(tmp_path):
    graph = nx.Graph([(a, b, {"weight": float(a > 21)}) for a, b in EDGES])
    writers = nx.write_edgelist, nx.write_weighted_edgelist, nx.write_graphml, nx.write_pajek
    for write in writers:
        write(graph, tmp_path / write.__name__)
    for source in graph, graph.edges(data=True), *tmp_path.iterdir():
        assert "2 edges have the weight 0" in heard(load_network, source)[1], source
    assert "2 edges have the weight 0" in heard(from_networkx, graph)[1]
    graph.remove_edges_from(EDGES[:2])
    assert edges_of(load_network(graph)) == EDGES[2:]


def test_a_zero_in_an_unnamed_column_may_be_no_weight(tmp_path):
    path = save(tmp_path, "21 22 0\n21 23 0\n22 23 5\n23 24 9")
    said = heard(load_network, path, columns=[1, 2])[1]
    assert "if column 3 holds weights, 2 edges have the weight 0" in said
    assert load_network(path, columns=[1, 2], **advice(said)[0]) == network(EDGES)

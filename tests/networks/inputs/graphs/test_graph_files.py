import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

from networks import load_network
from sweep.errors import InputError
from tests.networks.inputs.heard import edges_of, heard, network, size
from tests.networks.inputs.written import as_r
from tests.sweep.tables.saved import FORMS, save, text

NAMED = nx.Graph([("Ann Lee", "Bo"), ("Bo", "Cy"), ("Ann Lee", "Cy"), ("Cy", "José")])
NAMED.add_node("Ed")
FRAME = nx.to_pandas_adjacency(NAMED, dtype=int)
MATRIX = FRAME.to_numpy()
FROM_0, FROM_1 = (nx.convert_node_labels_to_integers(NAMED, first) for first in (0, 1))


@pytest.mark.parametrize("form", FORMS)
def test_a_matrix_however_it_is_saved(tmp_path, form):
    names, rows = list(FRAME), MATRIX.tolist()
    left = [[name, *row] for name, row in zip(names, rows, strict=True)]
    assert network(save(tmp_path, FORMS[form](rows))) == network(FROM_0)
    for layout in [names, *rows], left, [["", *names], *left], [["name", *names], *left]:
        if form != "spaces" or layout[0][0] != "":
            assert network(save(tmp_path, FORMS[form](layout))) == network(NAMED), layout


@pytest.mark.filterwarnings("error:.*dropped")
def test_other_layouts_of_a_matrix(tmp_path):
    counted = [f"V{i}" for i in range(1, 6)]
    for source, expected in [
        (FRAME, NAMED),
        (FRAME.iloc[:, ::-1] * 2.5, NAMED),
        (FRAME.astype(bool), NAMED),
        (FRAME.replace(0, np.nan).to_csv(), NAMED),
        (FRAME.rename(columns={"Ann Lee": "Ann.Lee"}).to_csv(), NAMED),
        (np.triu(MATRIX) * 7, FROM_0),
        (scipy.sparse.csr_array(MATRIX), FROM_0),
        (pd.DataFrame(MATRIX).to_csv(), FROM_0),
        (pd.DataFrame(MATRIX).to_csv(index=False), FROM_0),
        (as_r(MATRIX.tolist(), counted), FROM_1),
        (as_r(MATRIX.tolist(), counted, " ", ()), FROM_1),
    ]:
        found = network(save(tmp_path, source) if isinstance(source, str) else source)
        assert found == network(expected), source


def test_a_faulty_matrix_is_not_taken_for_an_edge_list(tmp_path):
    for frame in FRAME, FRAME * np.arange(2, 7):
        dirty = frame.astype(object)
        dirty.iloc[0, 1] = "#DIV/0!"
        for faulty in dirty, frame.assign(note="seen"), frame[:-1], frame.iloc[:, 1:]:
            for content in faulty.to_csv(), faulty.to_csv(index=False), faulty.to_csv(header=False):
                with pytest.raises(InputError, match="The first rows are"):
                    network(save(tmp_path, content))


def test_a_matrix_longer_than_the_rows_that_are_searched(tmp_path):
    graph = nx.gnm_random_graph(70, 300, seed=1)
    found, said = heard(load_network, save(tmp_path, text(nx.to_numpy_array(graph).tolist())))
    assert found == network(graph) == network(nx.to_numpy_array(graph))
    assert "read an adjacency matrix, giving 70 nodes and 300 edges" in said


def test_a_square_edge_list_is_no_matrix_unless_it_is_called_one():
    rows = [[1, 2, 5], [2, 3, 5], [3, 4, 7]]
    assert edges_of(network(rows)) == [(1, 2), (2, 3), (3, 4)]
    assert heard(load_network, rows, format="matrix") == (network(nx.complete_graph(3)), "")
    assert size(network([[0, 1, 1], [1, 0, 0], [1, 0, 0]], format="edges")) == (2, 1)
    with pytest.raises(InputError, match="not a square matrix"):
        network(rows[:2], format="matrix")
    with pytest.raises(InputError, match="different labels"):
        network(FRAME.rename(index=str.swapcase).add_suffix("'s club"))


@pytest.mark.parametrize(
    ("suffix", "write"), [("gml", nx.write_gml), ("gexf", nx.write_gexf), ("net", nx.write_pajek)]
)
def test_what_networkx_writes(tmp_path, suffix, write):
    for graph in NAMED, FROM_0, nx.DiGraph(NAMED):
        for name in f"a.{suffix}", f"a.{suffix}.gz", "a.txt":
            write(graph, tmp_path / name)
            assert network(tmp_path / name) == network(graph), name


def test_what_scipy_writes(tmp_path):
    path = tmp_path / "a.mtx"
    for matrix in MATRIX, scipy.sparse.coo_array(MATRIX), scipy.sparse.triu(MATRIX * 0.5):
        scipy.io.mmwrite(path, matrix)
        assert heard(load_network, path) == (network(FROM_1), "")
    assert network(save(tmp_path, path.read_text()[1:], "one-percent.txt")) == network(FROM_1)
    scipy.io.mmwrite(path, scipy.sparse.coo_array(MATRIX[:2]))
    found, said = heard(load_network, path)
    assert (size(found), "bipartite" in said) == ((7, 4), True)


GML = "node [ id 1 ] node [ id 2 ] node [ id 3 ] node [ id 4 ] edge [ source 1 target 2 ]"
GEXF = """<gexf xmlns="http://gexf.net/1.3" version="1.3"><graph defaultedgetype="undirected">
<nodes><node id="1"/><node id="2"/><node id="3"/><node id="4"/></nodes><edges>
<edge source="1" target="2" type="directed"/><edge source="1" target="3"/></edges></graph></gexf>"""


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("igraph.net", "*Vertices 4\n*Edges\n1 2\n1 3\n"),
        ("lists.net", "% made up\n*Network a\n*Vertices 4\n*Edgeslist\n1 2 3\n"),
        ("mixed.net", '*Vertices 4\n1 "x"\n2 "x"\n3 "y"\n4 "z"\n*Arcs\n1 2 1\n*Edges :2 "b"\n3 1'),
        ("matrix.net", "*Vertices 4\n*Matrix\n0 1 1 0\n1 0 0 0\n1 0 0 0\n0 0 0 0\n"),
        ("project.paj", "*Vertices 4\n*Arcs\n1 2\n1 3\n*Partition p\n*Vertices 4\n1\n1\n2\n2\n"),
        ("a.gml", f'Creator "igraph"\ngraph\n[\n{GML} {"edge [ source 1 target 3 ] " * 2}\n]'),
        ("gephi.xml", GEXF),
        ("a.adjlist", "# made up\n1 2 3\n\n4\n"),
    ],
)
def test_what_other_tools_write(tmp_path, name, content):
    for encoded in content, content.replace("\n", "\r\n").encode("utf-16"):
        found = network(save(tmp_path, encoded, name))
        assert (found["labels"].tolist(), edges_of(found)) == ([1, 2, 3, 4], [(1, 2), (1, 3)])


BANNER = "%%MatrixMarket matrix coordinate pattern general\n"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.net", "*Vertices 2\n*Edges\n1 3", "not valid Pajek: it declares 2 vertices"),
        ("a.net", "*Vertices 2\n*Edges\n1", "not valid Pajek: line 3"),
        ("a.net", "*Vertices 99999999999", "expected one network of 1 to"),
        ("a.mtx", BANNER + "3 3 2\n1 2", "not valid Matrix Market"),
        ("a.mtx", BANNER + "3 3 99999999999\n1 2", "too many"),
        ("a.gml", "graph [ node [ id 1 ]", "not valid GML"),
        ("a.gexf", "<gexf>", "not valid GEXF"),
        ("a.txt", "graph G {\n1 -- 2\n}", "not read"),
        ("a.txt", "DL N=2\ndata:\n1 2", "not read"),
        ("a.tar.bz2", "BZh91AY&SY", "an archive. Unpack it"),
        ("a.json", '{"nodes": [{"id": 1}], "links": [{"source": 1, "target": 2}]}', "JSON"),
        ("a.json", '{"1": [2, 3], "2": [3, 4]}', "JSON"),
    ],
)
def test_faults_are_named(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        network(save(tmp_path, content, name))


def test_the_user_names_the_format(tmp_path):
    path = save(tmp_path, "1 2 3\n2 3 4\n")
    assert size(network(path, format="adjlist")) == (4, 4)
    assert size(network(save(tmp_path, "1 2\n", "a.net"), format="edges")) == (2, 1)
    with pytest.raises(InputError, match=r"unknown format 'pajec'\. Did you mean 'pajek'"):
        network(path, format="pajec")
    with pytest.raises(InputError, match="`columns` is of no use"):
        network(NAMED, columns=[1, 2])

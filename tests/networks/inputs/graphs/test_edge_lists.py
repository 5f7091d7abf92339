import numpy as np
import pandas as pd
import pytest

from networks import load_network
from sweep.errors import InputError
from sweep.tables import columnar
from tests.networks.inputs import written
from tests.networks.inputs.heard import edges_of, heard, network, size
from tests.sweep.tables.saved import FORMS, save, text

EDGES = [(21, 22), (21, 23), (22, 23), (23, 24)]
TIMED = [(500, 21, 22), (520, 21, 22), (520, 22, 23), (560, 21, 23), (580, 23, 24)]


@pytest.mark.parametrize("layout", written.WRITERS)
def test_the_layouts_of_the_field(tmp_path, layout):
    for shape, labels in ("random", "badges"), ("hubs", "names"), ("random", "from 1"):
        edges = written.network(shape, labels, 40, seed=1)
        path = save(tmp_path, written.WRITERS[layout](edges, np.random.default_rng(1)))
        if (layout, labels) == ("pandas, no index", "from 1"):
            assert "pandas writes them as a header too" in heard(load_network, path)[1]
            assert network(path, header=True) == network(edges)
        elif (layout, labels) == ("pandas, no header", "from 1"):
            assert network(path, columns=[2, 3]) == network(edges)
        else:
            assert network(path) == network(edges), (shape, labels)


@pytest.mark.parametrize("form", [form for form in FORMS if form != "exponents"])
def test_times_come_first_however_they_are_saved(tmp_path, form):
    for header in [], [("t", "i", "j")], [("when", "who", "whom")]:
        assert edges_of(network(save(tmp_path, FORMS[form](header + TIMED)))) == EDGES, header


def test_times_come_first_in_objects():
    for source in TIMED, np.array(TIMED), np.array(TIMED, float), pd.DataFrame(TIMED):
        assert edges_of(network(source)) == EDGES


def test_an_inference_is_told_and_can_be_confirmed(tmp_path):
    path = save(tmp_path, text(TIMED))
    found, said = heard(load_network, path)
    assert "read columns 2 and 3 as the nodes, giving 4 nodes and 4 edges" in said
    assert "columns=[2, 3]" in said
    assert heard(load_network, path, columns=[2, 3]) == (found, "")
    assert size(network(path, columns=[1, 2])) == (7, 5)


@pytest.mark.parametrize(
    "content",
    [
        "1000 11 12\n1020 13 14\n1040 15 16",
        "1 7 3 9\n2 8 4 10\n1 8 4 9",
        "Ann Lee Bo Ray\nBo Ray Cy Fox\nAnn Lee Cy Fox",
        "0,1,0,0,1\n1,0,1,0,0\n0,0,0,1,1",
        "h1,m1,h2,m2\nA,1,B,2\nA,2,B,1\nB,1,A,3\nB,3,A,2",
        "0.5,7,0.1\n0.25,8,0.2",
    ],
)
def test_doubt_shows_the_rows_and_how_to_name_the_columns(tmp_path, content):
    with pytest.raises(InputError, match=r"cannot tell which two.*columns = \[1, 2\]") as caught:
        network(save(tmp_path, content))
    assert " | ".join(content.split("\n")[1].replace(",", " ").split()) in str(caught.value)


def test_columns_by_name_or_number(tmp_path):
    rows = [("Badge", "Room", "Seen by"), *((a, "hall", b) for a, b in EDGES)]
    frame = pd.DataFrame(rows[1:], columns=rows[0])
    path = save(tmp_path, FORMS["title"](rows))
    for source in path, frame, frame.to_dict("list"), save(tmp_path, FORMS["xlsx"](rows), "a.xlsx"):
        for columns in ["badge", "seen by"], {"source": "Badge", "target": "Seen by"}:
            assert heard(load_network, source, columns=columns) == (network(EDGES), "")
    assert network(path, columns=[1, 3]) == network(frame, columns=[3, 1]) == network(EDGES)
    for columns, message in [
        (["badge", "seen"], "unknown column 'seen'. Did you mean 'Seen by'"),
        ([0, 1], "by its number from 1, not 0"),
        ([1, 4], "has 3 columns, so there is no column 4"),
        ([1, 1], "one column is given twice"),
        ("badge", "must give two columns"),
    ]:
        with pytest.raises(InputError, match=message):
            network(path, columns=columns)


def test_the_user_decides_on_the_header(tmp_path):
    path = save(tmp_path, "who,whom\na,b\nb,c")
    assert heard(load_network, path, header=True) == (network([("a", "b"), ("b", "c")]), "")
    assert size(network(path, header=False)) == (5, 3)
    assert size(network(save(tmp_path, "id1,id2\nid2,id3"), header=False)) == (3, 2)
    assert size(network(save(tmp_path, "0,1\n21,22\n22,23"), header=False)) == (5, 3)


@pytest.mark.parametrize(
    ("content", "nodes", "message"),
    [
        ("0,1\n1,2\n2,3", 4, "0 and 1 were read as an edge, but pandas writes them as a header"),
        ("5 4\n1 2\n2 3\n3 4\n4 5", 5, "also gives the numbers of nodes and edges"),
        ("from,to\n1,2\n2,NA", 3, "NA was read as a node"),
        ("from,to\n1,2\nfrom,to\n2,3", 5, "'from' and 'to' occur as nodes too"),
        ("from,to\n1,2.0\n2,3.0\n3,1.0", 3, "were read as one node"),
        ("from,to\n7,1e+05\n100000,8", 3, "1e+05 and 100000 were read as one node"),
        ("% bip unweighted\n1 1\n1 2\n2 2", 4, "read a bipartite network"),
        ("u v\nv w\nw x", 4, ""),
        ("p1 p2\np3 p4", 4, ""),
    ],
)
def test_what_is_doubtful_is_pointed_out(tmp_path, content, nodes, message):
    found, said = heard(load_network, save(tmp_path, content))
    assert (size(found)[0], message in said, bool(said)) == (nodes, True, bool(message))


def test_two_sides_keep_their_labels_unless_they_share_some():
    assert network([(1, 3), (2, 3)], format="bipartite") == network([(1, 3), (2, 3)])
    found = network([(1, 1), (2, 1)], format="bipartite")
    assert edges_of(found) == [("left 1", "right 1"), ("left 2", "right 1")]


def outcome(source):
    try:
        return heard(load_network, source)
    except InputError as error:
        return str(error)


def both_ways(monkeypatch, source):
    results = []
    for worthwhile in 0, 10**9:
        monkeypatch.setattr(columnar, "MIN_CHARACTERS", worthwhile)
        results.append(outcome(source))
    return results


@pytest.mark.parametrize("delimiter", [",", " "])
def test_whole_columns_give_what_single_rows_give(tmp_path, monkeypatch, delimiter):
    lines = [f"{i},{i * 7 % 61 + 70}" for i in range(70)]
    for odd in [
        *("1,2", "007,7", "+7,7", "0x1F,31", "-0,0", "-5,1", "1.0,2", f"{10**18},1", f"{2**70},1"),
        *(" 3 , 4 ", "3 ,4", "3_0,4"),
        *("3,,4", "3,", ",", "", "3", "3,4,5", "3,4,x", "e\u0301,\u00e9", "\ufeff3,4"),
        *('"3","4"', '"3,x",4', '3, "4"', '"3,4', '3,"4\n5"', '3,4"', '"a""b",4', '"3"x,4', "NA,1"),
        *("# a, b", "#a,#b", "% a", "Source: none", "*,1", "a\tb,c", "a\x0cb,c", "3\u00a0,4"),
    ]:
        rows = [*lines, odd, "5,6"][: None if len(odd) % 2 else -1]
        fast, slow = both_ways(monkeypatch, save(tmp_path, "\n".join(rows).replace(",", delimiter)))
        assert fast == slow, odd


def test_whole_columns_of_objects_and_layouts(tmp_path, monkeypatch):
    edges = written.network("random", "from 1", 30, seed=1)
    pairs, frame = np.array(edges), pd.DataFrame(edges, columns=["from", "to"])
    holed = frame.astype(float).mask(frame == 7)
    for source in (
        *(pairs.astype(kind) for kind in ("u1", "i4", "f2", "f4", "U3", object, bool)),
        *(pairs + 0.5, pairs * 10**17, -pairs, np.ma.masked_equal(pairs, 7), holed),
        *(frame, frame.astype(str) + " ", frame.astype("category"), holed.astype("Int64")),
        *(frame[::2], frame.set_index("from"), frame.astype({"to": str})),
        *(edges, (pairs / 1).tolist(), pairs.astype(str).tolist(), list(map(tuple, pairs))),
        *([*edges, odd] for odd in ((True, 2), (2**70, 1), (1.5, 2), ("7", 1), (None, 1), (3,))),
    ):
        fast, slow = both_ways(monkeypatch, source)
        assert fast == slow, source
    contents = [write(edges, np.random.default_rng(1)) for write in written.WRITERS.values()]
    for content in *contents, *(form(edges) for form in FORMS.values()):
        fast, slow = both_ways(monkeypatch, save(tmp_path, content))
        assert fast == slow, content


def test_a_long_list_is_not_read_by_rows(tmp_path, monkeypatch):
    pairs = np.random.default_rng(1).integers(0, 3000, (12_000, 2))
    named = np.char.add("a long name, for a file of several blocks: " * 2, pairs.astype(str))
    monkeypatch.delattr("networks.inputs.graphs.edge_list._read_by_rows")
    for array in pairs, named:
        expected = sorted({(min(a, b), max(a, b)) for a, b in array.tolist() if a != b})
        found = network(save(tmp_path, text([("source", "target"), *array.tolist()])))
        assert edges_of(found) == expected
        assert network(array) == network(array.tolist()) == found

"""Made-up networks, written as the field's collections and common tools write theirs."""

import networkx as nx
import numpy as np
import pandas as pd

from tests.sweep.tables.saved import text

SHAPES = {
    "random": lambda n, seed: nx.gnm_random_graph(n, 3 * n, seed),
    "sparse": lambda n, seed: nx.gnm_random_graph(n, n, seed),
    "hubs": lambda n, seed: nx.barabasi_albert_graph(n, 2, seed),
    "ring": lambda n, seed: nx.watts_strogatz_graph(n, 2, 0.1, seed),
    "tree": lambda n, seed: nx.barabasi_albert_graph(n, 1, seed),
    "star": lambda n, seed: nx.star_graph(n),
    "two-sided": lambda n, seed: nx.complete_bipartite_graph(2 + seed % 3, n),
}
LABELS = {
    "from 0": lambda i: i,
    "from 1": lambda i: i + 1,
    "badges": lambda i: 1100 + 3 * i + i % 2,
    "names": lambda i: f"{'bdgklmnprst'[i % 11]}{'aeiou'[i % 5]}{i}".title(),
}


def network(shape, labels, n, seed):
    """Edges in the order of networkx, or for an odd seed shuffled."""
    edges = [tuple(map(LABELS[labels], edge)) for edge in SHAPES[shape](n, seed).edges]
    order = np.random.default_rng(seed).permutation(len(edges)) if seed % 2 else range(len(edges))
    return [edges[i] for i in order]


def contacts(edges, rng, start=0, step=20):
    """Time, node and node: each edge is seen one to three times."""
    seen = [edge for edge in edges for _ in range(rng.integers(1, 4))]
    times = start + step * np.cumsum(rng.integers(0, 3, len(seen)))
    return [(int(t), *seen[i]) for t, i in zip(times, rng.permutation(len(seen)), strict=True)]


def weighted(edges, rng, top=5):
    return [(*edge, int(rng.integers(1, top + 1))) for edge in edges]


def timed(edges, rng):
    return [(*edge, 1_300_000_000 + 77 * i) for i, edge in enumerate(weighted(edges, rng))]


def classes(rows):
    return [(t, i, j, *(f"{sum(str(k).encode()) % 3}A" for k in (i, j))) for t, i, j in rows]


def as_r(rows, names, delimiter=",", corner=('""',)):
    lines = [[*corner, *(f'"{name}"' for name in names)]]
    for i, row in enumerate(rows, 1):
        lines.append([f'"{i}"', *(f'"{c}"' if isinstance(c, str) else str(c) for c in row)])
    return "".join(delimiter.join(line) + "\n" for line in lines)


def matrix(edges):
    return nx.to_pandas_adjacency(nx.Graph(edges), dtype=int)


#: Each takes edges and a random generator.
WRITERS = {
    "pairs": lambda e, r: text(e, " "),
    "pairs with commas": lambda e, r: text(e),
    "source and target": lambda e, r: text([("Source", "Target", "Weight"), *weighted(e, r)]),
    "small weights": lambda e, r: text(weighted(e, r), " "),
    "large weights": lambda e, r: text(weighted(e, r, 60)),
    "fractions": lambda e, r: text([(*edge, round(r.random(), 3)) for edge in e], "\t"),
    "weight first": lambda e, r: text([(round(r.random(), 3) + 0.0001, *edge) for edge in e]),
    "unknown header": lambda e, r: text([("who", "whom", "hours"), *weighted(e, r)]),
    "time last": lambda e, r: text([(i, j, t) for t, i, j in contacts(e, r, 1000)], " "),
    "SocioPatterns": lambda e, r: text(contacts(e, r, 28820), "\t"),
    "SocioPatterns from 0": lambda e, r: text(contacts(e, r), " "),
    "SocioPatterns, Unix time": lambda e, r: text(contacts(e, r, 1_385_982_020), " "),
    "SocioPatterns, classes": lambda e, r: text(classes(contacts(e, r, 31220)), "\t"),
    "SocioPatterns, header": lambda e, r: text([("t", "i", "j"), *contacts(e, r)], "\t"),
    "time steps": lambda e, r: text(contacts(e, r, 1, 1)),
    "commented header": lambda e, r: "# timestamp, user_a, user_b\n" + text(contacts(e, r)),
    "KONECT": lambda e, r: f"% sym positive\n% {len(e)} 9 9\n" + text(timed(e, r), " ", end=" \n"),
    "SNAP": lambda e, r: "# Undirected graph\n# FromNodeId\tToNodeId\n" + text(e, "\t"),
    "Network Repository": lambda e, r: text(timed(e, r)),
    "networkx": lambda e, r: "\n".join(nx.generate_edgelist(nx.Graph(e))),
    "networkx, attributes": lambda e, r: "".join(f"{a} {b} {{'weight': 2}}\n" for a, b in e),
    "pandas": lambda e, r: pd.DataFrame(e).to_csv(),
    "pandas, weights": lambda e, r: pd.DataFrame(weighted(e, r)).to_csv(),
    "pandas, no index": lambda e, r: pd.DataFrame(e).to_csv(index=False),
    "pandas, no header": lambda e, r: pd.DataFrame(e).to_csv(header=False),
    "write.csv": lambda e, r: as_r(e, ["V1", "V2"]),
    "write.csv, times": lambda e, r: as_r(contacts(e, r, 28820), ["V1", "V2", "V3"]),
    "write.table": lambda e, r: as_r(e, ["V1", "V2"], " ", ()),
    "write.table, igraph": lambda e, r: as_r(weighted(e, r), ["from", "to", "weight"], " ", ()),
    "matrix": lambda e, r: matrix(e).to_csv(),
    "matrix, labels above": lambda e, r: matrix(e).to_csv(index=False),
}

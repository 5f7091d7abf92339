"""Detect and read graph file formats: GraphML, GEXF, GML, Pajek, Matrix Market and adjlist."""

import io
import re
import warnings
from pathlib import Path
from typing import Any

from networks.inputs.graphs.edges import MAX_NODES, Edges, from_matrix
from networks.inputs.graphs.pajek import read_pajek
from sweep.errors import InputError
from sweep.tables import decode, read_bytes, read_start

MAX_MEGABYTES = 100

#: Each format's name in messages, its suffixes, and how its files start.
FORMATS = {
    "gexf": ("GEXF", ".gexf", r"(?s:.*)<gexf"),
    "graphml": ("GraphML", ".graphml .xml", r"(?s:.*)<graphml"),
    "gml": ("GML", ".gml", r"(\s*(#|creator|version).*\n)*\s*graph\s*\["),
    "pajek": ("Pajek", ".net .paj", r"(\s*(%|\*network).*\n)*\s*\*vertices\s+\d"),
    "matrix-market": ("Matrix Market", ".mtx", r"\s*%+ ?matrixmarket"),
    "adjlist": ("adjlist", ".adjlist", r"(?!)"),
}
_UNSUPPORTED = (".dot", ".gv", ".dl", ".lgl", ".rds", ".rda", ".rdata", ".mat", ".pkl", ".gpickle")
_GEXF_DIRECTION = re.compile(rb"""\s(defaultedge)?type=["'](undirected|directed|mutual)["']""")
_DOT_OR_DL = re.compile(r"(strict )?(di)?graph\b[^\n,;]*\s*\{\n|dl\s+n\s*=")


def detect_format(path: Path) -> str | None:
    """A file's graph format, by its first bytes or else its suffix; None for a table.

    Raises `InputError` for a format that is known but not read, such as DOT.
    """
    try:
        start = read_start(path, 2000)
    except InputError:
        return None  # the table reader will report it
    text = start.replace(b"\0", b"").decode("ascii", "ignore").replace("\r", "\n").lower()
    text = re.sub(r"\s*\n\s*", "\n", text).lstrip()
    for name, (_, _, opening) in FORMATS.items():
        if re.match(opening, text):
            return name
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix in _UNSUPPORTED or _DOT_OR_DL.match(text):
        raise InputError(
            f"{path}: files of this kind are not read. Give an edge list, an adjacency matrix or "
            f"one of {', '.join(title for title, _, _ in FORMATS.values())}; or a networkx graph."
        )
    return next((name for name, (_, ends, _) in FORMATS.items() if suffix in ends.split()), None)


def read_graph_file(path: Path, format: str) -> Any:
    """Read a file in one of `FORMATS`, as a networkx graph or as `Edges`."""
    content = read_bytes(path, MAX_MEGABYTES)
    try:
        with warnings.catch_warnings(action="ignore"):  # about the types of attributes
            if format in ("graphml", "gexf"):
                return _read_xml(content, str(path), format)
            read = {"gml": _read_gml, "pajek": read_pajek, "adjlist": _read_adjlist}
            return read.get(format, _read_matrix_market)(decode(content, str(path)))
    except InputError:
        raise
    except Exception as error:  # networkx and scipy pass on whatever their parsers raise
        reason = str(error).rstrip(".")
        raise InputError(f"{path} is not valid {FORMATS[format][0]}: {reason}.") from None


def _read_xml(content: bytes, name: str, format: str) -> Any:
    import networkx as nx

    # Editors change a file's encoding and leave its declaration as it was.
    declared = re.match(rb"\s*<\?xml[^>]*encoding=.(?!utf)", content, re.IGNORECASE)
    if not declared:
        content = re.sub(r"^\s*<\?xml[^>]*>", "", decode(content, name)).encode()
    if format == "graphml":
        return nx.read_graphml(io.BytesIO(content.lstrip()), edge_key_type=lambda _: object())
    # networkx refuses edges of mixed direction, and the namespaces of later versions.
    own_types = {kind for default, kind in _GEXF_DIRECTION.findall(content) if not default}
    types = own_types or {kind for _, kind in _GEXF_DIRECTION.findall(content)}
    content = _GEXF_DIRECTION.sub(b"", content)
    if b"directed" in types:
        content = re.sub(rb"<graph\b", b'<graph defaultedgetype="directed"', content, count=1)
    content = re.sub(
        rb"http://(www\.)?gexf\.net/1\.[23]\w*", b"http://www.gexf.net/1.2draft", content
    )
    return nx.read_gexf(io.BytesIO(content.lstrip()))


def _read_gml(text: str) -> Any:
    import networkx as nx

    # Published files repeat edges without saying so, and many have no labels.
    text = re.sub(r"(?m)^\s*graph\s*\[", "graph [ multigraph 1 ", text, count=1)
    # igraph writes a missing attribute as NaN, which networkx knows only in capitals.
    text = re.sub(r"(?m)^([ \t]*\w+ +[+-]?)(NaN|Inf)$", lambda m: m[1] + m[2].upper(), text)
    graph = nx.parse_gml(text, label=None)
    graph.graph.pop("name", None)
    for attribute in "label", "name":
        names = {node: str(name) for node, name in graph.nodes(attribute) if name is not None}
        if len(set(names.values())) == len(graph):
            return nx.relabel_nodes(graph, names)
    return graph


def _read_adjlist(text: str) -> Any:
    import networkx as nx

    lines = re.sub(r"[,;]", " ", text).split("\n")
    return nx.parse_adjlist(line for line in lines if line.partition("#")[0].strip())


def _read_matrix_market(text: str) -> Edges:
    from scipy import io as scipy_io

    # The Network Repository often starts with one % instead of two.
    text = re.sub(r"(?i)^\s*%+ ?matrixmarket", "%%MatrixMarket", text, count=1)
    content = text.rstrip().encode() + b"\n"
    rows, columns, entries, *_ = scipy_io.mminfo(io.BytesIO(content))
    if max(rows, columns) > MAX_NODES or entries > len(content):
        raise ValueError(f"it declares {rows:,} × {columns:,} with {entries:,} entries: too many")
    return from_matrix(scipy_io.mmread(io.BytesIO(content)), first=1)

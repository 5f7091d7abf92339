"""The public function `load_network`: choose a reader for the source, and number the nodes."""

import os
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from networks.graph import Graph, edges_by_position, from_edges
from networks.inputs.graphs import file_formats
from networks.inputs.graphs.adjacency_matrix import read_adjacency
from networks.inputs.graphs.edge_header import ALIASES, comments
from networks.inputs.graphs.edge_list import read_edge_list
from networks.inputs.graphs.edges import MAX_NODES, Edges, from_matrix
from networks.left_out import left_out_of_networkx, warn_left_out
from sweep import tables
from sweep.errors import InputError, unknown, warn
from sweep.interface.data import Data
from sweep.tables import Aliases, Limits, Row, Sheet, count_known, to_cell, to_text

MAX_EDGES = 10_000_000
_LIMITS = Limits(megabytes=200, rows=MAX_EDGES, cells=4 * MAX_EDGES)
#: The limit on the number of labels times the longest, since all are stored at that width.
MAX_LABEL_CHARACTERS = 250_000_000

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_FORMATS = ("edges", "bipartite", "matrix", *file_formats.FORMATS)


def load_network(
    source: Any,
    *,
    columns: Sequence[str | int] | None = None,
    header: bool | None = None,
    format: str | None = None,
    sheet: str | None = None,
    simplify: bool | None = None,
) -> Data:
    """Read a network from a file or an object.

    Direction, weights, times, layers, self-loops and repeated edges are left out, with a warning.
    Nodes are numbered in the order of their labels, so one network has one hash in every form.
    Where the layout had to be inferred, a warning says what was read.

    Args:
        source: An edge list or an adjacency matrix, as a file or an object; a GraphML, GEXF, GML,
            Pajek or Matrix Market file; a networkx graph, a `Graph` or a SciPy sparse matrix.
        columns: The two columns of nodes in an edge list, by header or by number from 1. The
            others are then left out without a warning.
        header: Whether an edge list starts with a header.
        format: "edges", "bipartite", "matrix", "adjlist", "graphml", "gexf", "gml", "pajek" or
            "matrix-market". By default the content shows it.
        sheet: The sheet of a workbook.
        simplify: Whether you mean to keep only who is linked to whom, and need no warning of what
            is left out.

    Returns:
        The arrays `indptr`, `indices` and `labels`.

    Examples:
        >>> import networks
        >>> contacts = [(1000, "Ann", "Bo"), (1020, "Bo", "Cy")]
        >>> network = networks.load_network(contacts, columns=[2, 3])
        >>> network["labels"].tolist(), len(network["indices"]) // 2
        (['Ann', 'Bo', 'Cy'], 2)
    """
    source, options = tables.split_options(
        source, columns=columns, header=header, format=format, sheet=sheet, simplify=simplify
    )
    if isinstance(source, Data):
        return source
    format, simplify = options.get("format"), options.pop("simplify", False)
    if format not in (None, *_FORMATS):
        raise unknown("format", format, _FORMATS)
    name, label = "the network", "network"
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        name, label = str(path), path.stem
        format = format or file_formats.detect_format(path)
        if format in file_formats.FORMATS:
            source = file_formats.read_graph_file(path, format)
            options.pop("format", None)
    elif format in file_formats.FORMATS:
        raise InputError(f"the format {format!r} is for files, not for a {type(source).__name__}.")
    edges = _from_graph(source, name)
    if edges is None:
        return _to_data(name, label, _from_table(source, options, simplify), None, simplify)
    if options:
        raise InputError(f"{name} is not a table, so `{next(iter(options))}` is of no use.")
    group = source.group if isinstance(source, Graph) else None
    return _to_data(name, getattr(source, "name", "") or label, edges, group, simplify)


def _from_graph(source: Any, name: str) -> Edges | None:
    """Take the edges from a graph object or a sparse matrix. Return None for anything else."""
    networkx, sparse = sys.modules.get("networkx"), sys.modules.get("scipy.sparse")
    if isinstance(source, Edges):
        _check_edge_count(len(source.pairs), name)
        return source
    if isinstance(source, Graph):
        _check_edge_count(len(source.indices) // 2, name)
        nodes = np.arange(source.n) if source.labels is None else source.labels.tolist()
        return Edges(nodes, source.edges)
    if networkx and isinstance(source, networkx.Graph):
        _check_edge_count(source.number_of_edges(), name)
        pairs = edges_by_position(source)
        left_out, warnings = left_out_of_networkx(source, pairs)
        return Edges(list(source), pairs, warnings=warnings, left_out=left_out)
    if sparse and sparse.issparse(source):
        _check_edge_count(source.nnz // 2, name)
        if source.ndim != 2 or max(source.shape) > MAX_NODES:
            raise InputError(f"{name}: a matrix of shape {source.shape} cannot be read.")
        return from_matrix(source)
    return None


def _from_table(source: Any, options: dict[str, Any], simplify: bool) -> Edges:
    columns, header, format = map(options.get, ("columns", "header", "format"))
    aliases = dict(ALIASES)
    if isinstance(columns, list | tuple | Mapping):
        given = columns.values() if isinstance(columns, Mapping) else columns
        aliases |= tables.alias_map([column for column in given if isinstance(column, str)])
    if isinstance(source, dict) and not count_known(source, aliases):
        raise InputError("the network: a dict needs the keys `source` and `target`.")
    if isinstance(source, Iterator | set | frozenset) or type(source).__name__.endswith("View"):
        source = list(islice(source, MAX_EDGES + 1))
    sheets = tables.read_sheets(source, "network", aliases, _LIMITS, options.get("sheet"))
    sheet = tables.only_sheet(sheets)
    _refuse_nested_json(sheet, aliases)
    head = list(islice(sheet.rows, tables.HEAD_ROWS))
    has_list_options = columns is not None or header is not None
    if format == "matrix" and has_list_options:
        raise InputError(f"{sheet.name}: `columns` and `header` are for edge lists, not matrices.")
    may_be_matrix = not (format or has_list_options or _declares_edge_list(sheet, head))
    if format == "matrix" or may_be_matrix:
        edges = read_adjacency(sheet, head, required=format == "matrix")
        if edges:
            return edges
    edges = read_edge_list(sheet, head, columns, header, format == "bipartite", simplify)
    if format == "bipartite":
        edges.guess = ""
    return edges


def _declares_edge_list(sheet: Sheet, head: list[Row]) -> bool:
    """Tell whether a table has a header such as "source,target", or KONECT's opening comment."""
    if any(count_known(cells[:50], ALIASES) > 1 and cells[0] != "" for _, cells in head[:3]):
        return True
    return any(line.startswith(("sym ", "asym ", "bip ")) for line in comments(sheet, head[0]))


def _refuse_nested_json(sheet: Sheet, aliases: Aliases) -> None:
    """Refuse JSON with lists of neighbours, or of nodes and links, which would be misread."""
    content = sheet.source
    if not isinstance(content, dict) or count_known(content, aliases):
        return
    if "nodes" in content or any(isinstance(v, list) and len(v) > 1 for v in content.values()):
        raise InputError(
            f"{sheet.name}: JSON is read as a list of edges, or as the lists `source` and "
            "`target`. Load other layouts with networkx, and give the graph."
        )


def _check_edge_count(count: int, name: str) -> None:
    if count > MAX_EDGES:
        raise InputError(f"{name} has {count:,} edges; the limit is {MAX_EDGES:,}.")


def _to_data(name: str, label: str, edges: Edges, group: np.ndarray | None, simplify: bool) -> Data:
    """Number the nodes in the order of their labels, build the graph, and issue the warnings."""
    for warning in edges.warnings:
        warn(f"{name}: {warning}")
    labels = _label_array(edges.nodes, name)
    order = np.argsort(labels, kind="stable")
    pairs = edges.pairs if (np.diff(order) == 1).all() else np.argsort(order)[edges.pairs]
    graph = from_edges(len(labels), pairs, name=name, quiet=simplify)
    if edges.guess:
        size = f"{graph.n:,} nodes and {len(graph.indices) // 2:,} edges"
        message = f"{name}: read {edges.guess}, giving {size}."
        if edges.guessed_options:
            message += " " + tables.confirm_hint(name, **edges.guessed_options)
        warn(message)
    if not simplify:
        how = tables.option_hint(name, simplify=True)
        if not os.path.isfile(name):
            how = "read it with networks.load_network(..., simplify=True)"
        warn_left_out(name, edges.left_out, how)
    arrays = {"indptr": graph.indptr, "indices": graph.indices, "labels": labels[order]}
    return Data(str(label), arrays if group is None else {**arrays, "group": group[order]})


def _label_array(nodes: Any, name: str) -> np.ndarray:
    """Node labels as an array of integers if all are integers, and otherwise of text.

    Objects whose only name is a memory address are numbered instead, with a warning.
    """
    if isinstance(nodes, np.ndarray):
        return nodes.astype(np.int64)
    all_text = set(map(type, nodes)) == {str}
    texts = nodes
    if not all_text:
        texts = [node if type(node) is str else to_text(to_cell(node)) for node in nodes]
    if all(map(_INTEGER.fullmatch, texts)):
        return np.fromiter(map(int, texts), np.int64, len(texts))
    if not all_text and any(" at 0x" in str(node) for node in nodes if not isinstance(node, str)):
        warn(
            f"{name}: its nodes are objects with no lasting name, so they are numbered in the "
            "order in which they were added. To match another network, give them labels."
        )
        return np.arange(len(nodes))
    longest = max(texts, key=len)
    if len(longest) * len(texts) > MAX_LABEL_CHARACTERS:
        raise InputError(f"{name}: the label {longest[:30]!r}... is too long for so many nodes.")
    return np.array(texts, f"U{max(len(longest), 1)}")

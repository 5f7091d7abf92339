"""Read Pajek's .net and .paj files.

networkx's reader refuses vertices that are not listed, as igraph writes them. It also silently
merges vertices with the same label, and keeps only one neighbour from each row of an *Edgeslist.
"""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from networks.inputs.graphs.edges import MAX_NODES, Edges, undirected
from networks.left_out import (
    DIRECTION,
    WEIGHTS,
    has_one_way_edge,
    left_out_of_matrix,
    zero_weight_warning,
)

#: A line's number and its words.
_Line = tuple[int, list[str]]
#: The sections of a project file that are not its network. Each has a *Vertices line of its own.
_EXTRAS = ("partition", "vector", "permutation", "cluster", "hierarchy")


def read_pajek(text: str) -> Edges:
    """Parse the text of a Pajek file with one network. Raise `ValueError` if it is invalid."""
    size = first_mode = 0
    names: dict[int, str] = {}
    pairs: list[tuple[int, int]] = []
    left_out: list[str] = []
    sections = list(_sections(text))
    for section, (number, words), lines in sections:
        try:
            if section == "vertices":
                if size or not 0 < int(words[1]) <= MAX_NODES:
                    raise ValueError(f"expected one network of 1 to {MAX_NODES:,} vertices")
                size = int(words[1])
                first_mode = int(words[2]) if "".join(words[2:3]).isdecimal() else 0
            elif section == "matrix":
                matrix = _matrix([row for _, row in lines], size, first_mode)
                rows, columns = matrix.nonzero()
                pairs += undirected(rows + 1, columns + 1 + first_mode).tolist()
                left_out += left_out_of_matrix(matrix, bipartite=first_mode > 0)
                continue
            for number, words in lines:  # noqa: B007  (the error below names the line)
                if section == "vertices":
                    names[int(words[0])] = words[min(1, len(words) - 1)].strip('"')
                elif section in ("edges", "arcs"):
                    pairs.append((int(words[0]), int(words[1])))
                elif section in ("edgeslist", "arcslist"):
                    pairs += [(int(words[0]), abs(int(word))) for word in words[1:]]
                else:
                    raise ValueError("expected *Vertices, then *Edges, *Arcs or *Matrix")
        except (ValueError, IndexError) as error:
            raise ValueError(f"line {number}, {' '.join(words)[:40]!r}: {error}") from None
    ends = np.array(pairs, np.int64).reshape(-1, 2)
    if not size or (ends.size and not 1 <= ends.min() <= ends.max() <= size):
        raise ValueError(f"it declares {size:,} vertices, and its edges must lie among them")
    named = len(set(names.values())) == size and names.keys() == set(range(1, size + 1))
    nodes = [names[i + 1] for i in range(size)] if named else np.arange(1, size + 1)
    if any(name.startswith("arcs") and lines for name, _, lines in sections):
        left_out += [DIRECTION] if has_one_way_edge(ends) else []
    edge_lines = [w for name, _, lines in sections if name in ("edges", "arcs") for _, w in lines]
    weights = Counter(map(_weight, edge_lines))
    left_out += [WEIGHTS] if len(weights) > 1 else []
    if any(word.startswith("[") for words in edge_lines for word in words):
        left_out.append("the times")
    relations = {word for _, (_, words), _ in sections for word in words if word.startswith(":")}
    left_out += ["the layers"] if len(relations) > 1 else []
    warnings = [zero_weight_warning(weights[0])] if weights[0] else []
    return Edges(nodes, ends - 1, warnings=warnings, left_out=list(dict.fromkeys(left_out)))


def _weight(words: list[str]) -> float:
    """The weight in a line of *Edges or *Arcs: the number after its two vertices, or else 1."""
    try:
        return float(words[2])
    except (IndexError, ValueError):
        return 1.0


def _sections(text: str) -> Iterator[tuple[str, _Line, list[_Line]]]:
    """Yield the name, first line and other lines of each section that describes the network."""
    sections: list[tuple[str, _Line, list[_Line]]] = [("", (0, []), [])]
    for number, line in enumerate(text.split("\n"), 1):
        words = re.findall(r'"[^"]*"|\S+', line)
        if words and words[0].startswith("*"):
            sections.append((words[0][1:].lower(), (number, words), []))
        elif words and not words[0].startswith("%"):
            sections[-1][2].append((number, words))
    previous = ""
    for section in sections:
        if section[0] not in _EXTRAS and not (section[0] == "vertices" and previous in _EXTRAS):
            yield section
        previous = section[0]


def _matrix(rows: list[list[str]], size: int, first_mode: int) -> np.ndarray:
    """The numbers of a *Matrix section.

    If `first_mode` is not 0, that many vertices are the rows, and the others are the columns.
    """
    height, width = first_mode or size, size - first_mode
    if len(rows) != height or any(len(row) != width for row in rows):
        raise ValueError(f"expected {height:,} rows of {width:,} numbers")
    return np.array(rows, float)

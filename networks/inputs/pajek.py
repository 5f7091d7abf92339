"""Pajek's format.

networkx's reader does not serve. It refuses vertices that go unlisted, as igraph writes them; and
in silence it merges vertices of one label and keeps one neighbour of each row of an *Edgeslist.
"""

import re
from collections.abc import Iterator

import numpy as np

from networks.inputs.adjacency import undirected
from networks.inputs.node_labels import MAX_NODES, Edges

#: A line's number and its words.
_Line = tuple[int, list[str]]
#: What a project file holds beside its network. Each has a *Vertices line of its own.
_EXTRAS = ("partition", "vector", "permutation", "cluster", "hierarchy")


def read_pajek(text: str) -> Edges:
    """The one network of a file. A fault raises `ValueError`."""
    size = first_mode = 0
    names: dict[int, str] = {}
    pairs: list[tuple[int, int]] = []
    for section, (number, words), lines in _sections(text):
        try:
            if section == "vertices":
                if size or not 0 < int(words[1]) <= MAX_NODES:
                    raise ValueError(f"expected one network of 1 to {MAX_NODES:,} vertices")
                size = int(words[1])
                first_mode = int(words[2]) if "".join(words[2:3]).isdecimal() else 0
            elif section == "matrix":
                pairs += _matrix([row for _, row in lines], size, first_mode)
                continue
            for number, words in lines:  # noqa: B007  (a fault names its line)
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
    return Edges([names[i + 1] for i in range(size)] if named else np.arange(1, size + 1), ends - 1)


def _sections(text: str) -> Iterator[tuple[str, _Line, list[_Line]]]:
    """The name, the opening line and the other lines of each section that is part of a network."""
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


def _matrix(rows: list[list[str]], size: int, first_mode: int) -> list[tuple[int, int]]:
    """The edges of a *Matrix. With two modes, it has rows for one and columns for the other."""
    height, width = first_mode or size, size - first_mode
    if len(rows) != height or any(len(row) != width for row in rows):
        raise ValueError(f"expected {height:,} rows of {width:,} numbers")
    a, b = np.array(rows, float).nonzero()
    return undirected(a + 1, b + 1 + first_mode).tolist()

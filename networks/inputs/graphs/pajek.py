"""Read Pajek's .net and .paj files.

networkx's reader refuses vertices that are not listed, as igraph writes them. It also silently
merges vertices with the same label, and keeps only one neighbour from each row of an *Edgeslist.
"""

import re
from collections.abc import Iterator

import numpy as np

from networks.inputs.graphs.edges import MAX_NODES, Edges, undirected

#: A line's number and its words.
_Line = tuple[int, list[str]]
#: The sections of a project file that are not its network. Each has a *Vertices line of its own.
_EXTRAS = ("partition", "vector", "permutation", "cluster", "hierarchy")


def read_pajek(text: str) -> Edges:
    """Parse the text of a Pajek file with one network. Raise `ValueError` if it is invalid."""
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
    return Edges([names[i + 1] for i in range(size)] if named else np.arange(1, size + 1), ends - 1)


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


def _matrix(rows: list[list[str]], size: int, first_mode: int) -> list[tuple[int, int]]:
    """The edges of a *Matrix section, as vertex numbers from 1.

    If `first_mode` is not 0, that many vertices are the rows, and the others are the columns.
    """
    height, width = first_mode or size, size - first_mode
    if len(rows) != height or any(len(row) != width for row in rows):
        raise ValueError(f"expected {height:,} rows of {width:,} numbers")
    a, b = np.array(rows, float).nonzero()
    return undirected(a + 1, b + 1 + first_mode).tolist()

"""Draw a model's networks on one set of people, and lay them out for the loop."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kernels.edges import degree_tiers
from kernels.lowlevel import BLOCK
from kernels.rules.language.statements import Setting
from kernels.rules.population.choices import Choice
from kernels.rules.population.expectations import expected
from kernels.rules.runtime.tables import Network
from networks.generators.by_name import build_graph
from networks.graph import Graph, from_edges
from networks.groups import RandomStream
from sweep import Data


class World(NamedTuple):
    """What the runs on one draw of the networks share."""

    network: Network
    setting: Setting
    degree: np.ndarray  # by layer and person
    hubs: tuple[int, ...]  # by layer, the first person of the highest degree
    generator: str | None = (
        None  # of the first network, which numbers the people; None for a user's
    )


def build_world(seed: int, choices: tuple[Choice, ...], n: int, mixing: Data | None) -> World:
    setting = expected(choices, n, mixing)
    n = setting.n
    first, *others = choices
    graphs = [build_graph(seed, first.graph, n, first.mean_degree, first.rewiring, mixing)]
    group = graphs[0].group if first.graph == "age-mixing" else None
    # The first age-mixing network draws the ages. Names, not places, decide the layers' seeds.
    drawn = {}
    for choice in sorted(others, key=lambda choice: choice.name):
        chance = RandomStream(_seed(seed, choice.name))
        if choice.graph == "age-mixing" and group is not None and mixing is not None:
            from networks.generators.stub_matching import age_mixing_of

            matrix = np.array(mixing["matrix"], float)
            graph = Graph(*age_mixing_of(np.uint64(chance.seed()), group.copy(), matrix))
        else:
            graph = build_graph(
                chance.seed(), choice.graph, n, choice.mean_degree, choice.rewiring, mixing
            )
            group = graph.group if choice.graph == "age-mixing" else group
        # A generator's numbering means something: hubs come first, or neighbours in a ring. Only
        # chance may match it to another network's, and it matches all your own layers alike.
        if isinstance(choice.graph, Data) and not isinstance(first.graph, Data):
            graph = _renumbered(graph, RandomStream(_seed(seed, "")))
        elif choice.graph in ("barabasi-albert", "watts-strogatz"):
            graph = _renumbered(graph, chance)
        if choice.overlap:
            graph = _overlapping(graph, graphs[0], choice.overlap, chance)
        drawn[choice.name] = graph
    graphs += [drawn[choice.name] for choice in others]
    world = lay_out(graphs, setting.layers, group, mixing)
    return world._replace(
        setting=world.setting._replace(ignored_degrees=setting.ignored_degrees),
        generator=None if isinstance(first.graph, Data) else first.graph,
    )


def _seed(seed: int, name: str) -> int:
    digest = hashlib.blake2b(f"{int(seed)} {name}".encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little")


def _renumbered(graph: Graph, chance: RandomStream) -> Graph:
    return from_edges(graph.n, chance.shuffled(np.arange(graph.n))[graph.edges])


def _overlapping(layer: Graph, first: Graph, overlap: float, chance: RandomStream) -> Graph:
    """Trade random edges of the layer for edges of the first network, until that share are its.

    If the first network runs out of edges, the layer keeps the share and has fewer.
    """
    n = layer.n
    ours, theirs = (graph.edges.astype(np.int64) @ [n, 1] for graph in (layer, first))
    common = np.intersect1d(ours, theirs, assume_unique=True)
    wanted = round(overlap * len(ours))
    if wanted <= len(common):
        return layer
    shared = min(wanted, len(theirs))
    own = len(ours) - wanted if shared == wanted else round(shared * (1 - overlap) / overlap)
    kept = chance.shuffled(np.setdiff1d(ours, common, assume_unique=True))[:own]
    added = chance.shuffled(np.setdiff1d(theirs, common, assume_unique=True))[
        : shared - len(common)
    ]
    return from_edges(n, np.column_stack(np.divmod(np.concatenate((common, kept, added)), n)))


def lay_out(
    graphs: Sequence[Graph], names: Sequence[str], group: np.ndarray | None, mixing: Data | None
) -> World:
    n, sizes = graphs[0].n, [len(graph.indices) for graph in graphs]
    offsets = np.cumsum([0, *sizes])
    indptr = np.empty((len(graphs), n + 1), np.uint32)
    indices = np.zeros(offsets[-1] + BLOCK, np.uint32)
    for layer, graph in enumerate(graphs):
        indptr[layer] = graph.indptr.astype(np.int64) + offsets[layer]
        indices[offsets[layer] : offsets[layer + 1]] = graph.indices
    degree = np.diff(indptr).astype(np.int32)
    tier = degree_tiers(degree)
    tier_start = np.array([np.bincount(row + 1, minlength=tier.max() + 2).cumsum() for row in tier])
    group = np.zeros(n, np.uint8) if group is None else group.copy()
    network = Network(indptr, indices, tier, tier_start, group)
    for array in (*network, degree):
        array.flags.writeable = False
    setting = Setting(
        n,
        tuple(names),
        tuple(size / n for size in sizes),
        tuple(np.flatnonzero(np.bincount(row)) for row in degree),
        np.bincount(group, minlength=1 if mixing is None else len(mixing["ages"])),
        mixing,
        drawn=True,
    )
    return World(network, setting, degree, tuple(degree.argmax(axis=1).tolist()))

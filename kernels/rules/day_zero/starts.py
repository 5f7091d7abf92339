"""Day 0: apply the starts in the order written."""

import numpy as np

from kernels.rules.checks.script import too_few, wanted_by
from kernels.rules.compiling.kinds import KIND, Kinds, Move
from kernels.rules.day_zero.choosing import choose, shift
from kernels.rules.language.statements import MOST_RULES, Script, Start
from kernels.rules.population.layers import World
from kernels.rules.runtime.tables import STREAM, State
from sweep.errors import warn

#: A start warns if breaking its ties at random would replace this share of the people it takes.
MANY_TIES = 0.1


class DayZero:
    """The starts of one cell, ready for any seed."""

    def __init__(
        self, script: Script, world: World, kinds: Kinds, first: np.ndarray, state: State
    ) -> None:
        self._script, self._world, self._kinds, self._state = script, world, kinds, state
        self._kind = first.take(world.network.group) if first.any() else first[0]
        self._census = np.bincount(first, world.setting.group_sizes, len(kinds)).astype(np.int64)
        self._stream, self._taken = np.empty(1, STREAM), np.zeros(world.setting.n, np.uint8)
        self._luck = self._stream["words"][0].view(np.uint8)
        self._steps = []
        shares = dict.fromkeys(range(len(script.traits)), 0)
        for start in script.starts:
            among, pool = kinds.meeting(start.among), kinds.meeting(start.pool)
            # Each share of this trait so far may have been rounded up by half a person.
            shares[start.to[1]] += start.share is not None
            slack = 0 if start.share is None else shares[start.to[1]] // 2
            masks = np.array([among, pool], np.int64)
            self._steps.append(
                (start, masks, pool, kinds.target(Move(start.pool, start.to)), slack)
            )

    def apply(self, seed: np.uint64) -> None:
        state = self._state
        state.kind[:], state.census[:] = self._kind, self._census
        for number, (start, masks, pool, target, slack) in enumerate(self._steps):
            among, available = masks.dot(state.census).tolist()
            wanted = wanted_by(start, among)
            if wanted > available + slack and start.at != "hub-neighbors":
                raise too_few(self._script.traits, start, wanted, available)
            if wanted := min(wanted, available):
                people = self._choose(seed, number, pool, available, wanted)
                shift(target, state.kind, state.census, people)

    def _choose(
        self,
        seed: np.uint64,
        number: int,
        pool: np.ndarray,
        available: int,
        wanted: int,
    ) -> np.ndarray:
        start, network = self._script.starts[number], self._world.network
        # The rules have the streams from 0 up, and the starts those from -1 down.
        stream, kind, degree = -1 - number, self._state.kind, self._world.degree[start.layer]
        if start.at == "hub":
            return self._hubs(start, seed, stream, np.where(pool.take(kind), degree, -1), wanted)
        if start.at == "hub-neighbors":
            hub = self._world.hubs[start.layer]
            if start.ties == "random" or self._doubts_order(start, 1):
                hub = self._hubs(start, seed, stream - MOST_RULES, degree, 1)[0]
            indptr = network.indptr[start.layer]
            neighbours = network.indices[indptr[hub] : indptr[hub + 1]]
            kind = kind[neighbours]
            available = int(pool[kind].sum())
            return neighbours[
                self._draw(seed, stream, kind, pool, available, min(wanted, available))
            ]
        people = self._draw(seed, stream, kind, pool, available, wanted)
        if start.clustering is not None:
            return self._cluster(start, ~pool.take(kind), people)
        return people

    def _draw(
        self,
        seed: np.uint64,
        stream: int,
        kind: np.ndarray,
        pool: np.ndarray,
        available: int,
        wanted: int,
    ) -> np.ndarray:
        """`wanted` random places in `kind`, out of the `available` ones whose kind is in `pool`."""
        chosen = self._state.chosen
        if wanted:
            source = self._stream, self._luck, seed, stream
            choose(*source, kind, pool.view(np.uint8), available, wanted, chosen, self._taken)
        return chosen[:wanted]

    def _hubs(
        self, start: Start, seed: np.uint64, stream: int, degree: np.ndarray, wanted: int
    ) -> np.ndarray:
        """The `wanted` people of the highest degree."""
        order = [degree.argmax()] if wanted == 1 else np.argsort(-degree, kind="stable")
        people = np.array(order[:wanted], np.uint32)
        if start.ties != "random" and not self._doubts_order(start, wanted):
            return people
        lowest = degree[people[-1]]
        is_tied = degree == lowest
        tied, places = int(np.count_nonzero(is_tied)), int(is_tied[people].sum())
        if start.ties == "random":
            pool = np.array([False, True])
            people[-places:] = self._draw(seed, stream, is_tied.astype(KIND), pool, tied, places)
        elif places * (1 - places / tied) >= MANY_TIES * wanted:
            warn(
                f"{start.line}: people with equally many neighbours were taken in the network's "
                'order of nodes, which can bias the result. Give ties="random", or ties="first" '
                "if that order is meant."
            )
        return people

    def _doubts_order(self, start: Start, wanted: int) -> bool:
        """Whether the modeller left ties to the order of nodes, and that order could bias a run.

        A generator's first hub is as good as any other, but its first many can be neighbours, or
        of one age. Only in an Erdős–Rényi network without ages does the order mean nothing.
        """
        generator, has_ages = self._world.generator, self._world.setting.mixing is not None
        meaningful = generator is None or (wanted > 1 and (generator != "erdos-renyi" or has_ages))
        return start.ties is None and meaningful

    def _cluster(self, start: Start, barred: np.ndarray, people: np.ndarray) -> np.ndarray:
        from kernels.rules.day_zero.clusters import BARRED, CHOSEN, cluster

        network, target = self._world.network, start.clustering or 0.0
        marks = barred * np.uint32(BARRED)
        marks[people] = CHOSEN
        indptr, indices = network.indptr[start.layer].view(np.int32), network.indices.view(np.int32)
        if cluster(self._stream["random"][0], indptr, indices, marks, len(people), target) < target:
            warn(
                f"{start.line}: a clustering of {target:g} is out of reach on this network, "
                "so some runs start with less."
            )
        return np.flatnonzero(marks == CHOSEN).astype(np.uint32)

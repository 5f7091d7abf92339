"""Day 0: apply the starts in the order written."""

import numpy as np

from kernels.rules.checks import too_few, wanted_by
from kernels.rules.dealing import choose, shift
from kernels.rules.kinds import Kinds, Move
from kernels.rules.layers import World
from kernels.rules.statements import Script, Start
from kernels.rules.tables import STREAM, State
from sweep.errors import warn


class Opening:
    """The starts of one cell, ready for any seed."""

    def __init__(self, script: Script, world: World, kinds: Kinds, first: np.ndarray) -> None:
        self._script, self._world, self._kinds = script, world, kinds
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

    def apply(self, seed: np.uint64, state: State) -> None:
        state.kind[:], state.census[:] = self._kind, self._census
        for number, (start, masks, pool, target, slack) in enumerate(self._steps):
            among, available = masks.dot(state.census).tolist()
            wanted = wanted_by(start, among)
            if wanted > available + slack and start.at != "hub-neighbors":
                raise too_few(self._script.traits, start, wanted, available)
            if wanted := min(wanted, available):
                people = self._choose(seed, number, state, pool, available, wanted)
                shift(target, state.kind, state.census, people)

    def _choose(
        self,
        seed: np.uint64,
        number: int,
        state: State,
        pool: np.ndarray,
        available: int,
        wanted: int,
    ) -> np.ndarray:
        start, network = self._script.starts[number], self._world.network
        indptr, kind, candidates = network.indptr[start.layer], state.kind, None
        if start.at == "hub":
            degree = np.where(pool.take(kind), self._world.degree[start.layer], -1)
            order = [degree.argmax()] if wanted == 1 else np.argsort(-degree, kind="stable")
            return np.array(order[:wanted], np.uint32)
        if start.at == "hub-neighbors":
            hub = self._world.hubs[start.layer]
            candidates = network.indices[indptr[hub] : indptr[hub + 1]]
            kind = kind[candidates]
            available = int(pool[kind].sum())
            if not (wanted := min(wanted, available)):
                return state.chosen[:0]
        # The rules have the streams from 0 up, and the starts those from -1 down.
        stream = self._stream, self._luck, seed, -1 - number
        choose(*stream, kind, pool.view(np.uint8), available, wanted, state.chosen, self._taken)
        people = state.chosen[:wanted]
        if candidates is not None:
            return candidates[people]
        if start.clustering is not None:
            return self._cluster(start, ~pool.take(kind), people)
        return people

    def _cluster(self, start: Start, barred: np.ndarray, people: np.ndarray) -> np.ndarray:
        from kernels.rules.clusters import BARRED, CHOSEN, cluster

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

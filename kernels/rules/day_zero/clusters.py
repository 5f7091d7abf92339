"""Gather those whom a start has chosen into clusters, with `networks.attributes.clustering`."""

import numpy as np

from networks.attributes.clustering import (
    SWAPS_PER_NODE,
    count_differing,
    flip,
    make_urns,
    pick,
    trade_places,
)
from sweep.jit import kernel

#: The bits of a person's mark. Those who are barred from the start take no part in the swaps.
CHOSEN, BARRED = 1, 2
#: A few people among many run out of useful swaps long before `SWAPS_PER_NODE` is reached.
SWAPS_PER_CHOSEN = 200


@kernel
def cluster(
    random: np.ndarray,
    indptr: np.ndarray,
    indices: np.ndarray,
    marks: np.ndarray,
    chosen: int,
    target: float,
) -> float:
    """Swap marks until their relative clustering meets the target. Returns what it reached."""
    n = len(marks)
    expected = (indptr[n] - indptr[0]) * (chosen / n) * (1 - chosen / n)
    if target == 0 or expected == 0:
        return target
    differing = count_differing(indptr, indices, marks, 2)
    urns, mixed = make_urns(marks, indptr, differing), differing[0].sum() // 2
    for _ in range(min(SWAPS_PER_NODE * n, SWAPS_PER_CHOSEN * chosen)):
        if 1 - mixed / expected >= target:
            break
        here, there = pick(random, urns, 0, 0), pick(random, urns, 0, CHOSEN)
        if here >= 0 and there >= 0:
            trade_places(urns, here, there)
            for place in (here, there):
                mixed -= flip(indptr, indices, marks, differing, urns, 0, urns.member[place])
    return 1 - mixed / expected

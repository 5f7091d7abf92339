"""Attributes on a networkx graph, written to be read. It is also the benchmark's yardstick, so
it keeps each node's count of differing neighbours rather than recounting, as the paper's does."""

import math
from itertools import combinations, product


def joint(shares, correlations):
    """Bahadur's expansion, which equals the paper's Kronecker formula."""
    table = {}
    for values in product((0, 1), repeat=len(shares)):
        both = list(zip(values, shares, strict=True))
        scores = [(x - p) / (math.sqrt(p * (1 - p)) or 1) for x, p in both]
        pairs = zip(correlations, combinations(scores, 2), strict=True)
        independent = math.prod(p if x else 1 - p for x, p in both)
        table[values] = independent * (1 + sum(rho * y * z for rho, (y, z) in pairs))
    return table


def plain_attributes(graph, shares, correlations, targets, draw):
    """Each node's tuple of attributes."""
    nodes, table = list(graph), joint(shares, correlations)
    dealt = draw.choices(list(table), table.values(), k=len(nodes))
    values = dict(zip(nodes, dealt, strict=True))
    members = {key: [node for node in nodes if values[node] == key] for key in table}
    neighbors = {node: list(graph[node]) for node in nodes}
    degree, edges = dict(graph.degree), graph.number_of_edges()
    differing = [
        {i: sum(values[i][a] != values[j][a] for j in neighbors[i]) for i in nodes}
        for a in range(len(shares))
    ]
    weights = [{i: (counts[i] / (degree[i] or 1)) ** 16 for i in nodes} for counts in differing]
    agreeing = [edges - sum(counts.values()) / 2 for counts in differing]
    swaps = [0] * len(shares)

    def short(a):
        chance = shares[a] ** 2 + (1 - shares[a]) ** 2
        return chance < 1 and (agreeing[a] / edges - chance) / (1 - chance) < targets[a]

    while waiting := [a for a in range(len(shares)) if short(a) and swaps[a] < 10 * len(nodes)]:
        a = draw.choice(waiting)
        swaps[a] += 1
        others = values[draw.choice(nodes)]
        keys = [(*others[:a], x, *others[a + 1 :]) for x in (0, 1)]
        odds = [[weights[a][i] for i in members[key]] for key in keys]
        if not all(map(any, odds)):
            continue
        pair = [draw.choices(members[key], w)[0] for key, w in zip(keys, odds, strict=True)]
        for i, key in zip(pair, reversed(keys), strict=True):
            members[values[i]].remove(i)
            members[key].append(i)
            values[i] = key
            agreeing[a] += 2 * differing[a][i] - degree[i]
            differing[a][i] = degree[i] - differing[a][i]
            for j in neighbors[i]:
                differing[a][j] += 1 if values[j][a] != key[a] else -1
            for j in (i, *neighbors[i]):
                weights[a][j] = (differing[a][j] / degree[j]) ** 16
    return values

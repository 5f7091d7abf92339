"""Random graphs. Each takes a seed from 0 to 2**64 - 1, and makes up to 10**9 edges."""

from numpy.typing import ArrayLike

from networks import argument_checks as checks
from networks.generators import classic_loops, stub_matching
from networks.graph import Graph


def erdos_renyi(n: int, mean_degree: float, seed: int) -> Graph:
    """G(n, p): each pair of nodes is joined with probability `mean_degree` / (`n` - 1).

    Args:
        n: Number of nodes.
        mean_degree: The expected number of neighbours, from 0 to `n` - 1.
        seed: Seed of the random stream.

    Returns:
        The graph.

    Examples:
        >>> import networks
        >>> graph = networks.erdos_renyi(10_000, 8, seed=1)
        >>> graph.n, round(graph.mean_degree)
        (10000, 8)
    """
    n = checks.checked_nodes(n)
    p = checks.checked_degree("erdos-renyi", n, mean_degree) / max(n - 1, 1)
    return Graph(*classic_loops.erdos_renyi(checks.checked_seed(seed), n, p))


def barabasi_albert(n: int, mean_degree: float, seed: int) -> Graph:
    """Preferential attachment, as `networkx.barabasi_albert_graph(n, mean_degree // 2)`.

    Args:
        n: Number of nodes.
        mean_degree: An even number from 2 to `n` - 1. Each new node brings half as many edges.
        seed: Seed of the random stream.

    Returns:
        The graph.

    Examples:
        >>> import networks
        >>> networks.barabasi_albert(1000, 6, seed=1)
        <Graph of 1,000 nodes and 2,991 edges>
    """
    n = checks.checked_nodes(n)
    m = int(checks.checked_degree("barabasi-albert", n, mean_degree)) // 2
    return Graph(*classic_loops.barabasi_albert(checks.checked_seed(seed), n, m))


def watts_strogatz(n: int, mean_degree: float, rewiring: float, seed: int) -> Graph:
    """A rewired ring, as `networkx.watts_strogatz_graph(n, mean_degree, rewiring)`.

    Args:
        n: Number of nodes.
        mean_degree: Each node's neighbours on the ring: an even number from 2 to `n` - 1.
        rewiring: The probability that an edge's far end moves to a random node.
        seed: Seed of the random stream.

    Returns:
        The graph.

    Examples:
        >>> import networks
        >>> networks.watts_strogatz(1000, 14, 0.05, seed=1)
        <Graph of 1,000 nodes and 7,000 edges>
    """
    n = checks.checked_nodes(n)
    reach = int(checks.checked_degree("watts-strogatz", n, mean_degree)) // 2
    rewiring = checks.checked_share("rewiring", rewiring)
    return Graph(*classic_loops.watts_strogatz(checks.checked_seed(seed), n, reach, rewiring))


def age_mixing(n: int, matrix: ArrayLike, ages: ArrayLike, seed: int) -> Graph:
    """A network that follows a contact matrix (de Miguel-Arribas et al., 2024).

    A node's degree is negative binomial, with its group's row sum as the mean and a variance 13
    above that.

    Args:
        n: Number of nodes.
        matrix: Entry (a, b) is the mean number of contacts that one person in group a has with
            people in group b. There may be up to 255 groups.
        ages: The number or share of people in each group.
        seed: Seed of the random stream.

    Returns:
        The graph, whose `group` holds each node's group.

    Examples:
        >>> import networks
        >>> graph = networks.age_mixing(10_000, [[7.0, 4.0], [1.0, 8.0]], [20, 80], seed=1)
        >>> [round(graph.degrees[graph.group == group].mean()) for group in (0, 1)]
        [11, 9]
    """
    n = checks.checked_nodes(n)
    matrix, ages = checks.checked_mixing(n, matrix, ages)
    return Graph(*stub_matching.age_mixing(checks.checked_seed(seed), n, matrix, ages))

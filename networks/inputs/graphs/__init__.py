"""Read a network from an edge list, an adjacency matrix, a graph file or a graph object."""

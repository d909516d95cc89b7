"""Independent answers."""

import networkx as nx


def graph_of(edges):
    """The simple graph of the lightest edges. A loop only declares its vertex."""
    graph = nx.Graph()
    for u, v, *rest in edges:
        graph.add_nodes_from([u, v])
        weight = rest[0] if rest else 1
        if u != v and not (graph.has_edge(u, v) and graph.edges[u, v]["weight"] <= weight):
            graph.add_edge(u, v, weight=weight)
    return graph

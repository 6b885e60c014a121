import networkx
import pytest

from dcop_runtime.model.graphs.cluster_tree import min_fill_tree
from dcop_runtime.model.graphs.orders import most_connected_first
from dcop_runtime.model.graphs.pseudo_tree import pseudo_tree
from dcop_runtime.model.graphs.shape import Shape


def shape_of(graph):
    names = [str(node) for node in graph]
    scopes = {f"{a}-{b}": (str(a), str(b)) for a, b in graph.edges}
    return Shape(dict.fromkeys(names, 2), dict(zip(names, names, strict=True)), scopes, {})


GRAPHS = [networkx.gnm_random_graph(14, 10 + seed, seed) for seed in range(30)]
GRAPHS.append(networkx.gnm_random_graph(90, 1500, 0))  # past the degree at which fill is counted


@pytest.mark.parametrize("graph", GRAPHS)
def test_a_min_fill_tree_is_a_tree_decomposition(graph):
    shape = shape_of(graph)
    placed = []
    for variables in shape.components:
        tree = min_fill_tree(shape, variables)
        held = {n: {n, *c.separators.get(c.parent, ())} for n, c in tree.clusters.items()}
        edges = networkx.Graph((n, c.parent) for n, c in tree.clusters.items() if c.parent)
        edges.add_nodes_from(variables)
        assert networkx.is_tree(edges)
        for name in variables:
            assert networkx.is_connected(edges.subgraph(n for n in held if name in held[n]))
            assert all(name in shape.scopes[f] for f in tree.functions[name])
            assert all(held[name] >= set(shape.scopes[f]) for f in tree.functions[name])
            placed += tree.functions[name]
    assert sorted(placed) == sorted(shape.scopes)


@pytest.mark.parametrize("graph", GRAPHS)
def test_in_a_pseudo_tree_neighbours_share_a_branch(graph):
    shape = shape_of(graph)
    for variables in shape.components:
        places = pseudo_tree(shape, variables)
        for name, place in places.items():
            ancestors, parent = [], place.parent
            while parent is not None:
                ancestors.insert(0, parent)
                parent = places[parent].parent
            assert list(place.above) == [a for a in ancestors if a in shape.graph[name]]
            assert all(name in places[other].above for other in place.below)
            assert set(place.neighbours) == set(shape.graph[name])


def test_plans_survive_a_chain_of_ten_thousand():
    shape = shape_of(networkx.path_graph(10_000))
    [variables] = shape.components
    assert min_fill_tree(shape, variables).width == 1
    assert min_fill_tree(shape, variables, limit=1) is None
    assert len(pseudo_tree(shape, variables)) == 10_000
    turn = {name: place for place, name in enumerate(most_connected_first(shape, variables))}
    assert sum(any(turn[other] < turn[n] for other in shape.graph[n]) for n in turn) == 9_999

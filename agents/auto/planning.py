"""What `auto` will do with each connected part, chosen from its shape."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from dcop_runtime.agents.bnb_adopt.planning import SearchPlace, search_places
from dcop_runtime.agents.local_search.planning import RoundPlace, round_places
from dcop_runtime.errors import about
from dcop_runtime.model.graphs.cluster_tree import Cluster, ClusterTree
from dcop_runtime.model.graphs.shape import Shape
from dcop_runtime.model.graphs.sum_tree import cluster_tree
from dcop_runtime.runtime.plan import Plan, agent_per_variable

HOPELESS_TABLE = 10**40
"""Past this, filtering is not worth a try."""


@dataclass(frozen=True)
class AutoPlace:
    """Its place in each phase that the part will have."""

    cluster: Cluster | None
    bucket: tuple[int, ...]  # which of its functions belong to its cluster
    local_search: RoundPlace | None
    search: SearchPlace | None
    largest_domain: int

    @property
    def parent(self) -> str | None:
        first = self.local_search or self.cluster
        return first.parent if first else None


def plan_phases(shape: Shape, max_tuples: int) -> Plan[AutoPlace]:
    places: dict[str, AutoPlace] = {}
    parts, largest = Counter[str](), Counter[str]()
    for variables in shape.components:
        tree = cluster_tree(shape, variables, max_tuples, max(max_tuples, HOPELESS_TABLE))
        fits = tree is not None and tree.largest_table <= max_tuples
        places |= _places(shape, variables, tree, fits=fits)
        choice = "fits" if fits else "hopeless" if tree is None else "filter"
        parts[choice] += 1
        largest[choice] = max(largest[choice], tree.largest_table if tree else 0)
    reasons = {
        "fits": f"dcte, since its largest table ({about(largest['fits'] or 1)} tuples) fits",
        "filter": "dsa, then dimctef, then search if no proof comes, since dcte would need "
        f"{about(largest['filter'] or 1)} tuples",
        "hopeless": "dsa and then search, since the problem is too wide for any table",
    }
    chosen = [
        reasons[choice] + (f" (in {count:,} of {parts.total():,} parts)" if len(parts) > 1 else "")
        for choice, count in parts.items()
    ]
    explanation = f"auto chose {'; and '.join(chosen)}" if chosen else ""
    return agent_per_variable(shape, places, explanation=explanation)


def _places(
    shape: Shape, variables: Sequence[str], tree: ClusterTree | None, *, fits: bool
) -> dict[str, AutoPlace]:
    rounds = {} if fits else round_places(shape, variables)
    search = {} if fits else search_places(shape, variables, representations=1)
    largest_domain = max(shape.sizes[name] for name in variables)
    places = {}
    for name in variables:
        own = set(tree.functions[name]) if tree else set()
        bucket = tuple(n for n, function in enumerate(shape.functions_of[name]) if function in own)
        cluster = tree.clusters[name] if tree else None
        places[name] = AutoPlace(
            cluster, bucket, rounds.get(name), search.get(name), largest_domain
        )
    return places

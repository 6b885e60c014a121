"""What the page shows, gathered in one pass over a trace."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import networkx

from dcop_runtime.model.graphs.shape import pairs_to_link
from dcop_runtime.traces.records import (
    EndRecord,
    NoteRecord,
    ReceiveRecord,
    Record,
    SendRecord,
    StartRecord,
    TracedAgent,
    TracedUnits,
)

MAX_MESSAGES = 50_000
MAX_NOTES = 50_000
MAX_GRAPH_AGENTS = 300
MAX_BOUND_POINTS = 4000


class PageContent:
    def __init__(self, records: Iterable[Record]) -> None:
        self.starts: list[StartRecord] = []
        self.agents: dict[str, TracedAgent] = {}
        self.events: list[dict[str, Any]] = []
        self.totals = Counter[str]()
        self.built_tree: dict[str, str] = {}
        self.bounds: _Bounds | None = None
        self.end: EndRecord | None = None
        self.last_clock = 0
        self._unreceived: dict[tuple[str, str, int], dict[str, Any]] = {}
        for record in records:
            self._take(record)

    def _take(self, record: Record) -> None:
        self.totals[record.event] += 1
        self.last_clock = max(self.last_clock, getattr(record, "lamport", 0))
        if isinstance(record, SendRecord) and self.totals["send"] <= MAX_MESSAGES:
            event = {"at": record.lamport, "from": record.sender, "to": record.receiver}
            event |= {"type": record.type, "seq": record.seq, "nccc": record.nccc}
            self.events.append(event := event | {"data": record.payload})
            self._unreceived[record.sender, record.receiver, record.seq] = event
        elif isinstance(record, ReceiveRecord):
            if sent := self._unreceived.pop((record.sender, record.receiver, record.seq), None):
                sent["until"] = record.lamport
        elif isinstance(record, NoteRecord):
            self._note(record)
        elif isinstance(record, StartRecord):
            self.starts.append(record)
            self.agents |= {agent.name: agent for agent in record.agents}
        elif isinstance(record, EndRecord):
            self.end = record

    def _note(self, note: NoteRecord) -> None:
        if self.totals["send"] <= MAX_MESSAGES and self.totals["shown notes"] < MAX_NOTES:
            self.totals["shown notes"] += 1
            self.events.append(
                {"at": note.lamport, "from": note.agent, "type": note.what, "data": note.details}
            )
        if note.what == "cluster" and note.details.get("parent"):
            self.built_tree[note.agent] = note.details["parent"]
        if self.bounds is None and (units := self.starts[0].units):
            self.bounds = _Bounds(units, len({agent.group for agent in self.agents.values()}))
        if self.bounds is not None and note.agent in self.agents:
            self.bounds.take(note, self.agents[note.agent].group)

    def as_json(self) -> dict[str, Any]:
        start, result = self.starts[0], self.end.result if self.end else None
        points = self.bounds.points if self.bounds else []
        if result is not None:
            # A search that was cut short may have proven a cost whose assignment no agent holds.
            costs = [c for c in (result.cost, points[-1][2] if points else None) if c is not None]
            best = max if start.units and start.units.objective == "max" else min
            points.append((self.last_clock, result.bound, best(costs, default=None)))
        trees = _trees(list(self.agents.values())) | (
            {"ERP tree": self.built_tree} if self.built_tree else {}
        )
        names = {
            name: None for event in self.events for name in (event["from"], event.get("to")) if name
        }
        return {
            "title": start.algorithm + (f" on {start.scenario.path}" if start.scenario else ""),
            "settings": {"schedule": start.schedule, "seed": start.seed, **start.params},
            "result": result.model_dump(mode="json") if result else None,
            "agents": _in_tree_order([*(self.agents | names)], next(iter(trees.values()), {})),
            "owners": [(agent.name, agent.owner) for agent in self.agents.values()],
            "graph": _graph(list(self.agents.values())),
            "trees": [(label, list(parents.items())) for label, parents in trees.items()],
            "events": sorted(self.events, key=lambda event: event["at"]),
            "bounds": points,
            "leftOut": list(self._left_out()),
        }

    def _left_out(self) -> Iterator[str]:
        totals = self.totals
        if totals["send"] > MAX_MESSAGES or totals["note"] > totals["shown notes"]:
            yield (
                f"The chart shows the first {min(totals['send'], MAX_MESSAGES):,} of "
                f"{totals['send']:,} messages, and {totals['shown notes']:,} of {totals['note']:,} "
                "notes. The bounds and the result cover the whole run."
            )
        if len(self.agents) > MAX_GRAPH_AGENTS:
            yield f"The graph is left out, since it has over {MAX_GRAPH_AGENTS} agents."
        if self.end is None:
            yield "The trace is cut off, so the run has no result."


class _Bounds:
    """The sum of the groups' bounds and costs, in the user's units, as the notes come."""

    def __init__(self, units: TracedUnits, groups: int) -> None:
        self._units = units
        self._groups = groups
        self._lower: dict[int, float] = {}
        self._upper: dict[int, float] = {}
        self._sums = [0.0, 0.0]
        self._clock = 0
        self.points: list[tuple[int, float | None, float | None]] = []

    def take(self, note: NoteRecord, group: int) -> None:
        key = {"bound": "bound", "solution": "cost", "bounds": "ub"}.get(note.what, "")
        if not isinstance(figure := note.details.get(key), int | float):
            return
        side, known, better = (0, self._lower, max) if key == "bound" else (1, self._upper, min)
        best = better(figure, known.get(group, figure))
        self._sums[side] += best - known.get(group, 0)
        known[group] = best
        self._clock = max(self._clock, note.lamport)
        cost = self._to_user(self._sums[1]) if len(self._upper) == self._groups else None
        if len(self.points) >= MAX_BOUND_POINTS:
            del self.points[1::2]
        self.points.append((self._clock, self._to_user(self._sums[0]), cost))

    def _to_user(self, total: float) -> float | None:
        if self._units.offset == "inf":
            return None
        total = round(total + self._units.offset, self._units.precision)
        return total if self._units.objective == "min" else -total


def _trees(agents: Sequence[TracedAgent]) -> dict[str, dict[str, str]]:
    """Each planned tree or order, as every agent's parent. `auto` has one for each phase."""
    trees: dict[str, dict[str, str]] = {}
    for agent in agents:
        place = agent.place if isinstance(agent.place, dict) else {}
        for phase, part in [("", place), *place.items()]:
            for key, kind in (("parent", "tree"), ("predecessor", "order")):
                if isinstance(part, dict) and isinstance(part.get(key), str):
                    label = f"{phase.replace('_', ' ')} {kind}".strip()
                    trees.setdefault(label, {})[agent.name] = part[key]
    return trees


def _in_tree_order(names: list[str], parents: dict[str, str]) -> list[str]:
    """So that most messages in the chart go between adjacent columns."""
    tree: networkx.DiGraph[Any] = networkx.DiGraph()
    tree.add_edges_from((parents.get(name, 0), name) for name in names)
    walk = [n for n in networkx.dfs_preorder_nodes(tree, 0) if n != 0] if 0 in tree else []
    return list(dict.fromkeys([*walk, *names]))


def _graph(agents: Sequence[TracedAgent]) -> dict[str, Any] | None:
    """Variables are joined by their functions; clusters of owners by the variables they share."""
    if len(agents) > MAX_GRAPH_AGENTS:
        return None
    graph: networkx.Graph[str] = networkx.Graph()
    graph.add_nodes_from(agent.name for agent in agents)
    for agent in agents:
        if agent.variables:
            graph.add_edges_from(
                p for scope in agent.functions.values() for p in pairs_to_link(scope)
            )
        elif isinstance(agent.place, dict):
            graph.add_edges_from((agent.name, other) for other in agent.place.get("neighbours", ()))
    # A hub tied weakly to all keeps disconnected parts from flying apart.
    tied: networkx.Graph[Any] = networkx.Graph(graph)
    tied.add_edges_from(((0, name) for name in graph), weight=0.05)
    places = networkx.spring_layout(tied, seed=1, k=2 / len(tied) ** 0.5, iterations=300)
    return {
        "nodes": [(name, *map(float, places[name])) for name in graph],
        "edges": list(graph.edges),
    }

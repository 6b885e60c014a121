"""ADOPT (Modi, Shen, Tambe and Yokoo, 2005), with the repairs of Noshiro and Hasebe (2023).

- Within one context, a child's bounds only tighten. As printed, a COST overwrites them, so a child
  that has forgotten its bounds can make its parent go round for ever.
- A context names every ancestor that matters, from the start. As printed, it starts empty, so a
  COST can leave a function out and still fit every later context.
- TERMINATE carries the final threshold, and resets the bounds that do not fit its context. As
  printed, a child can end on an old threshold, and so on a worse value.

As in BnB-ADOPT+, counters tell which of two values is the newer, and no message is repeated.
"""

from collections.abc import Mapping, Sequence

from dcop_runtime.agents.adopt.thresholds import Thresholds
from dcop_runtime.agents.bnb_adopt.placement import HeuristicParams, SearchPlace, search_places
from dcop_runtime.agents.bnb_adopt.preparation import Preparation, costs_above
from dcop_runtime.model.graphs.shape import Shape
from dcop_runtime.protocols.adopt import CostReport, NoSolution, Terminate, Threshold, Value
from dcop_runtime.protocols.base import Message
from dcop_runtime.protocols.bnb_adopt import Heuristic
from dcop_runtime.runtime.agent import Agent
from dcop_runtime.runtime.placement import Placement, place_each_component


class Adopt(Agent):
    """Asynchronous best-first search on a pseudo-tree."""

    algorithm = "adopt"
    guarantee = "optimal"
    messages = (Value, CostReport, Threshold, Terminate, NoSolution, Heuristic)
    Params = HeuristicParams
    Place = SearchPlace
    params: HeuristicParams
    place: SearchPlace
    bounds: Thresholds
    is_context_final: bool
    has_no_solution: bool
    counter_sent: int
    last_sent: dict[str | None, object]  # to the parent, to each child, and to the run

    @classmethod
    def place_agents(cls, shape: Shape, params: HeuristicParams) -> Placement[SearchPlace]:
        return place_each_component(shape, lambda component: search_places(shape, component, 1))

    async def run(self) -> None:
        preparation = Preparation(self, None)
        if self.params.heuristic == "dp2":
            await preparation.estimate()
        self.initialise(preparation.estimates)
        while not self.backtrack():
            for sender, message in await self.receive_all():
                self.handle(sender, message)

    def initialise(self, estimates: Mapping[str, Sequence[int]]) -> None:
        place, size = self.place, len(self.values)
        self.bounds = Thresholds(
            size, place.context, place.child_contexts, estimates, costs_above(self), place.above
        )
        self.is_context_final = place.parent is None
        self.has_no_solution = False
        self.counter_sent = 0
        self.last_sent = {}

    def handle(self, sender: str, message: Message) -> None:
        bounds = self.bounds
        if type(message) is Value:
            bounds.hear(sender, message.value, message.counter)
        elif type(message) is CostReport:
            if bounds.hear_context(message.context, message.counters):
                bounds.hear_bounds(sender, message.context[self.name], message.lb, message.ub)
        elif isinstance(message, Threshold):
            if bounds.hear_context(message.context, message.counters):
                bounds.allotted = message.threshold
            self.is_context_final = type(message) is Terminate or self.is_context_final
        else:
            self.has_no_solution = True

    def backtrack(self) -> bool:
        """Choose a value, and tell the neighbours what is new. True once this agent has ended."""
        bounds, place = self.bounds, self.place
        bounds.decide()
        if place.parent is None:
            self.watch_root()
        if self.has_no_solution:
            self.broadcast(place.children, NoSolution())
            return True
        if bounds.counter != self.counter_sent:
            self.counter_sent = bounds.counter
            self.report.value(bounds.value)
            self.broadcast(place.below, Value(value=bounds.value, counter=bounds.counter))
        has_ended = self.is_context_final and bounds.threshold == bounds.ub
        self.send_thresholds(Terminate if has_ended else Threshold)
        if place.parent is not None and not self.is_context_final:
            self.send_cost(place.parent)
        return has_ended

    def watch_root(self) -> None:
        """Only the root's bounds are bounds on the whole problem."""
        lb, ub = self.bounds.lb, self.bounds.ub
        if self.is_news(None, (lb, ub)):
            self.report.note("bounds", lb=lb, ub=ub)
            self.report.bound(min(lb, self.view.upper_bound))
        self.has_no_solution = lb >= self.view.upper_bound

    def send_thresholds(self, kind: type[Threshold]) -> None:
        if not self.place.children:
            return
        bounds = self.bounds
        values = bounds.context | {self.name: bounds.value}
        all_counters = bounds.counters | {self.name: bounds.counter}
        for child, share in bounds.allocation().items():
            names = self.place.child_contexts[child]
            counters = tuple([all_counters[name] for name in names])
            if self.is_news(child, (kind, share, counters)):
                context = {name: values[name] for name in names}
                self.send(child, kind(context=context, counters=counters, threshold=share))

    def send_cost(self, parent: str) -> None:
        bounds = self.bounds
        lb, ub, counters = bounds.lb, bounds.ub, tuple(bounds.counters.values())
        if self.is_news(parent, (lb, ub, counters)):
            self.send(parent, CostReport(context=bounds.context, counters=counters, lb=lb, ub=ub))

    def is_news(self, receiver: str | None, content: object) -> bool:
        before, self.last_sent[receiver] = self.last_sent.get(receiver), content
        return content != before

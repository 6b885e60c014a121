"""The search that all five algorithms share: drain the mailbox, decide, send."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, Literal

from dcop_runtime.agents.bnb_adopt.bounds import Bounds
from dcop_runtime.agents.bnb_adopt.consistency import Consistency, EmptyDomainError
from dcop_runtime.agents.bnb_adopt.placement import SearchParams, SearchPlace, search_places
from dcop_runtime.agents.bnb_adopt.preparation import Preparation, costs_above
from dcop_runtime.model.graphs.shape import Shape
from dcop_runtime.model.tables.costs import INF
from dcop_runtime.protocols.base import Message
from dcop_runtime.protocols.bnb_adopt import CostReport, Guess, Heuristic, Stop, Top, Value
from dcop_runtime.runtime.agent import Agent
from dcop_runtime.runtime.placement import Placement, place_each_component


class BnbAdopt(Agent):
    """Asynchronous depth-first branch and bound on a pseudo-tree."""

    algorithm = "bnb-adopt"
    guarantee = "optimal"
    messages: ClassVar[tuple[type[Message], ...]] = (Value, CostReport, Stop, Heuristic, Guess, Top)
    Params: ClassVar[type[SearchParams]] = SearchParams
    Place = SearchPlace
    saves_messages: ClassVar[bool] = False
    level: ClassVar[Literal["AC*", "FDAC*"] | None] = None

    params: SearchParams
    place: SearchPlace
    layer: Consistency | None
    bounds: Bounds
    first_value: int | None  # in the first top's solution, if that is acceptable
    to_beat: int
    top: int  # without a layer, it only travels
    stop: Stop | None
    pseudo_children: list[str]
    asked_for_threshold: list[str]
    counter_sent: int
    bounds_sent: tuple[int, int]

    @classmethod
    def place_agents(cls, shape: Shape, params: SearchParams) -> Placement[SearchPlace]:
        count = getattr(params, "representations", 1)
        return place_each_component(shape, lambda component: search_places(shape, component, count))

    async def run(self) -> None:
        try:
            await self.search(await self.prepare())
        except EmptyDomainError as end:
            self.report.bound(self.view.upper_bound)
            tree = [name for name in (self.place.parent, *self.place.children) if name is not None]
            self.broadcast((name for name in tree if name != end.told_by), Stop(outcome="empty"))

    async def prepare(self) -> Mapping[str, Sequence[int]]:
        """Returns where the children's lower bounds start."""
        self.first_value, self.to_beat = None, self.view.upper_bound
        self.layer, self.top = None, self.to_beat - 1
        if self.level is not None:
            self.layer = await Consistency.started(self, directional=self.level == "FDAC*")
        preparation = Preparation(self, self.layer)
        if self.params.heuristic == "dp2":
            await preparation.estimate()
        if self.params.first_top:
            value, first = await preparation.find_first_top()
            self.top = min(self.top, first.top)
            if self.layer:
                self.layer.hear_top(first.top, first.c0)
            if first.top < self.to_beat:
                self.first_value, self.to_beat = value, first.top
        if self.layer:
            self.put_back(self.layer.take_others_mail())
        return preparation.estimates

    async def search(self, estimates: Mapping[str, Sequence[int]]) -> None:
        place, layer = self.place, self.layer
        bounds = self.bounds = Bounds(
            len(self.values),
            place.context,
            place.child_contexts,
            estimates,
            costs_above(self),
            place.above,
        )
        self.pseudo_children = [name for name in place.below if name not in place.child_contexts]
        self.stop = None
        self.asked_for_threshold = []
        self.counter_sent = 0
        self.bounds_sent = (-1, -1)
        if place.parent is None:
            bounds.threshold = self.to_beat

        while True:
            if layer and self.stop is None:
                await layer.prune(bounds, estimates)
            bounds.decide()
            if place.parent is None:
                self.watch_root()
            if self.stop is not None and (
                self.stop.outcome != "better" or bounds.ub <= self.stop.cost
            ):
                self.finish(self.stop)
                return
            self.send_values()
            if self.stop is None and place.parent is not None:
                self.send_cost(place.parent)
            for sender, message in await self.receive_all():
                if layer:
                    layer.hear(sender, message)
                self.handle(sender, message)

    def handle(self, sender: str, message: Message) -> None:
        bounds = self.bounds
        if type(message) is Value:
            bounds.hear(sender, message.value, message.counter)
            if sender == self.place.parent:
                bounds.threshold = message.threshold
                bounds.wants_threshold = False
        elif type(message) is CostReport:
            if bounds.hear_context(message.context, message.counters):
                bounds.hear_bounds(sender, message.context[self.name], message.lb, message.ub)
            if message.wants_threshold and sender not in self.asked_for_threshold:
                self.asked_for_threshold.append(sender)
        elif type(message) is Stop:
            # Its counters are the last, so nothing can change this context again.
            bounds.hear_context(message.context, message.counters)
            bounds.threshold = message.cost + 1
            self.stop = message

    def watch_root(self) -> None:
        """Only the root's bounds are bounds on the whole problem."""
        bounds = self.bounds
        best = min(bounds.ub, self.to_beat)
        lower = min(max(bounds.lb, *self.layer.c0) if self.layer else bounds.lb, best)
        if self.bounds_sent != (lower, best):
            self.bounds_sent = lower, best
            self.report.note("bounds", lb=lower, ub=best)
            self.report.bound(lower)
        if bounds.lb < best:
            return
        if bounds.ub < self.to_beat:
            self.stop = Stop(outcome="better", cost=bounds.ub)
        else:
            self.stop = Stop(outcome="empty" if self.first_value is None else "first")

    def send_values(self) -> None:
        bounds = self.bounds
        children: Sequence[str] = self.asked_for_threshold
        if bounds.counter != self.counter_sent or not self.saves_messages:
            self.counter_sent = bounds.counter
            self.report.value(bounds.value)
            children = self.place.children
            if self.pseudo_children:
                self.broadcast(self.pseudo_children, self.value_message(INF))
        for child in children:
            self.send(child, self.value_message(bounds.threshold_for(child)))
        self.asked_for_threshold.clear()

    def value_message(self, threshold: int) -> Value:
        bounds, layer = self.bounds, self.layer
        return Value(
            value=bounds.value,
            counter=bounds.counter,
            threshold=threshold,
            top=layer.top if layer else self.top,
            c0=layer.c0 if layer else (),
        )

    def send_cost(self, parent: str) -> None:
        bounds = self.bounds
        counters = tuple(bounds.counters.values())
        if 0 in counters:
            return  # an ancestor's first value is still on its way
        is_news = bounds.context_is_news or self.bounds_sent != (bounds.lb, bounds.ub)
        if is_news or not self.saves_messages:
            self.send(
                parent,
                CostReport(
                    context=bounds.context,  # validation copies it
                    counters=counters,
                    lb=bounds.lb,
                    ub=bounds.ub,
                    wants_threshold=bounds.wants_threshold,
                    contributions=self.layer.contributions if self.layer else (),
                ),
            )
            self.bounds_sent = bounds.lb, bounds.ub
            bounds.context_is_news = bounds.wants_threshold = False

    def finish(self, stop: Stop) -> None:
        """Settle on a value, and pass on what each child must still find under it."""
        bounds = self.bounds
        if stop.outcome != "better":
            if self.first_value is not None:
                self.report.value(self.first_value)
            self.broadcast(self.place.children, stop)
            return
        bounds.take(bounds.best_value())
        self.report.value(bounds.value)
        if bounds.counter != self.counter_sent:
            self.broadcast(self.pseudo_children, self.value_message(INF))
        values = bounds.context | {self.name: bounds.value}
        counters = bounds.counters | {self.name: bounds.counter}
        for child, context in self.place.child_contexts.items():
            self.send(
                child,
                Stop(
                    outcome="better",
                    context={name: values[name] for name in context},
                    counters=tuple(counters[name] for name in context),
                    cost=bounds.child_ub[child][bounds.value],
                ),
            )

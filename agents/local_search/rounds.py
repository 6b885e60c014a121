"""What the local searches share: rounds kept by messages, and the best of them."""

from typing import Any, ClassVar, TypeVar

from pydantic import Field

from dcop_runtime.agents.local_search.best_round import RoundPlace, Subtotals, round_places
from dcop_runtime.model.costs import INF
from dcop_runtime.model.distinct import in_pairs
from dcop_runtime.model.shape import Shape
from dcop_runtime.protocols.base import Message
from dcop_runtime.protocols.local_search import Best, Gain, RoundValue, Tally
from dcop_runtime.runtime.agent import Agent, Parameters
from dcop_runtime.runtime.plan import Plan, agent_per_variable

MessageT = TypeVar("MessageT", bound=Message)


class RoundParams(Parameters):
    cycles: int = Field(default=100, ge=0, description="how many rounds")


class LocalSearch(Agent):
    """A forbidden tuple costs `INF` here without saturating, so fewer of them is better."""

    messages: ClassVar[tuple[type[Message], ...]] = (RoundValue, Tally, Best)
    value_message: ClassVar[type[RoundValue]] = RoundValue
    Params: ClassVar[type[RoundParams]] = RoundParams
    Place = RoundPlace
    place: RoundPlace

    @classmethod
    def plan(cls, shape: Shape, params: Any) -> Plan[RoundPlace]:
        places: dict[str, RoundPlace] = {}
        for variables in shape.components:
            places |= round_places(shape, variables)
        return agent_per_variable(shape, places)

    def prepare(self) -> None:
        """Set up, once `tables` and the first `value` are there."""

    async def move(self, heard: dict[str, Any], context_changed: bool) -> None:
        """Choose `value` for the next round."""
        raise NotImplementedError

    async def run(self) -> None:
        place, name = self.place, self.name
        self.tables = in_pairs(name, self.view.functions)
        if not place.neighbours:
            self.settle_alone()
            return
        self.value = self.view.initial_values.get(name, self.random.choice(self.values))
        await self.compute(lambda _: self.prepare(), sum(table.tuples for table in self.tables))
        counted = self.row_costs(table for table in self.tables if table.scope[0] == name)
        self.context = context = dict.fromkeys((name, *place.neighbours), -1)
        self.history: list[int] = []
        self.subtotals = subtotals = Subtotals(place.children)
        self.best_round, self.best_cost, self.last_round = -1, INF, self.params.cycles
        self.others = [other for other in place.neighbours if other != place.parent]
        self.early: dict[str, Any] = {}
        self.later: list[tuple[str, Message]] = []
        self.last_sent: tuple[object, Message | None] = None, None
        self.last_sent_up: tuple[object, Message | None] = None, None
        previous: dict[str, Any] = dict.fromkeys(place.neighbours)
        history, parent, children, own_cost = self.history, place.parent, place.children, 0
        self.report.value(self.value)

        while True:
            self.send_value()
            heard = await self.hear_neighbours(self.value_message)
            changed = False
            for sender, message in heard.items():
                if message is previous[sender]:  # an agent with no news sends the same object
                    continue
                if context[sender] != (value := message.value):
                    context[sender], changed = value, True
                if sender == parent:
                    self.last_round = message.last_round
                    if message.best_round != self.best_round:
                        self.adopt(message.best_round)
            if self.value_message is RoundValue:
                previous = heard
            if changed or context[name] != self.value:
                context[name] = self.value
                own_cost = counted.cost(context)
            history.append(self.value)
            subtotals.own.append(own_cost)
            for child in children:
                subtotals.of_child[child] += heard[child].subtotals
            if parent is None:
                self.judge_rounds()
            if len(history) > self.last_round:
                break
            await self.move(heard, changed)
            del heard, message  # freeing them is quicker now, while they are in the cache
        await self.finish()

    def send_value(self) -> None:
        state = value, best, last = self.value, self.best_round, self.last_round
        sent, message = self.last_sent
        if message is None or sent != state:
            message = RoundValue(value=value, best_round=best, last_round=last)
            self.last_sent = state, message
        self.broadcast(self.others, message)
        if (parent := self.place.parent) is not None:
            sums = self.subtotals.take()
            sent, message = self.last_sent_up
            if message is None or sent != (state, sums):
                message = RoundValue(value=value, best_round=best, last_round=last, subtotals=sums)
                self.last_sent_up = (state, sums), message
            self.send(parent, message)

    async def hear_neighbours(self, kind: type[MessageT]) -> dict[str, MessageT]:
        """One message from each neighbour. None can be more than one step ahead of us."""
        heard, self.early = self.early, {}
        wanted = len(self.place.neighbours)
        while len(heard) < wanted:
            for sender, message in await self.receive_all(wanted - len(heard)):
                if type(message) is kind and sender not in heard:
                    heard[sender] = message
                elif type(message) is self.value_message or type(message) is Gain:
                    self.early[sender] = message
                else:
                    self.later.append((sender, message))
        return heard

    def judge_rounds(self) -> None:
        first = self.subtotals.taken
        for number, cost in enumerate(self.subtotals.take(), start=first):
            if self.report.tracing:
                self.report.note("round", round=number, cost=cost)
            if cost < self.best_cost:
                self.best_cost = cost
                self.adopt(number, cost)
        if self.best_cost == 0:  # nothing can cost less: stop as soon as all can have heard
            self.last_round = min(self.last_round, len(self.history) - 1 + self.place.height)

    def adopt(self, best_round: int, cost: int | None = None) -> None:
        self.best_round = best_round
        self.report.solution({self.name: self.history[best_round]}, cost, label=str(best_round))

    async def finish(self) -> None:
        place = self.place
        self.put_back(self.later)
        for _ in place.children:
            child, tally = await self.receive(Tally)
            self.subtotals.of_child[child].extend(tally.subtotals)
        if place.parent is None:
            self.judge_rounds()
            best = Best(round=self.best_round, cost=self.best_cost)
            self.ran_out_of_cycles()
        else:
            self.send(place.parent, Tally(subtotals=self.subtotals.take()))
            _, best = await self.receive(Best)
            if best.round != self.best_round:
                self.adopt(best.round)
            self.best_cost = best.cost
        self.broadcast(place.children, best)
        self.report.value(self.history[best.round])

    def ran_out_of_cycles(self) -> None:
        self.report.limited("cycles")

    def settle_alone(self) -> None:
        row = self.costs_given({})
        self.best_cost = min(row)
        self.report.value(value := row.index(self.best_cost))
        self.report.solution({self.name: value}, self.best_cost)
        self.report.bound(self.best_cost)

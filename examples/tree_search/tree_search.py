"""A complete algorithm in fifty lines: depth-first search on a pseudo-tree, with pruning."""

from dcop_runtime import INF, Agent, Assignment, Cost, Message


class Ask(Message):
    """What is the least that your subtree can cost, given these values?"""

    context: Assignment
    final: bool  # if so, take the best values, and stop


class Answer(Message):
    cost: Cost


class TreeSearch(Agent):
    """Each agent asks its children what each of its values would cost them."""

    algorithm = "tree-search"
    guarantee = "optimal"
    messages = (Ask, Answer)

    async def run(self) -> None:
        parent = self.place.parent
        while True:
            ask = (await self.receive(Ask))[1] if parent else Ask(context={}, final=True)
            value, cost = await self.best_value(ask.context)
            if ask.final:
                break
            self.send(parent, Answer(cost=cost))
        self.report.value(value)
        if parent is None:
            self.report.bound(cost)  # the proof that makes the result optimal
        context = ask.context | {self.name: value}
        self.broadcast(self.place.children, Ask(context=context, final=True))

    async def best_value(self, context: dict[str, int]) -> tuple[int, int]:
        best_value, best_cost = 0, INF
        for value, cost in enumerate(self.costs_given(context)):  # these checks are counted
            if cost >= best_cost:
                continue
            ask = Ask(context=context | {self.name: value}, final=False)
            self.broadcast(self.place.children, ask)
            for _ in self.place.children:
                _, answer = await self.receive(Answer)
                cost += answer.cost
            if cost < best_cost:
                best_value, best_cost = value, cost
        return best_value, best_cost

"""One variable's functions, as a local search evaluates them."""

from dcop_runtime.model.tables.functions import in_pairs, sums_in
from dcop_runtime.model.tables.rows import Evaluated
from dcop_runtime.model.tables.sums import Graded
from dcop_runtime.runtime.agent import Agent, Outcome


class Neighbourhood:
    __slots__ = ("_agent", "counted", "evaluated", "tables")

    def __init__(self, agent: Agent) -> None:
        self._agent = agent
        self.tables = in_pairs(agent.name, agent.view.functions)
        graded = (Graded(function, function.scope) for function in sums_in(agent.view.functions))
        self.evaluated: list[Evaluated] = [*self.tables, *graded]
        # In a total, each function is counted by the first variable of its scope.
        self.counted = agent.row_costs(f for f in self.evaluated if f.scope[0] == agent.name)

    def first_value(self) -> int:
        agent = self._agent
        return agent.view.initial_values.get(agent.name, agent.random.choice(agent.values))

    def settle_alone(self) -> Outcome:
        """An agent with no neighbour takes its cheapest value, which is optimal."""
        agent = self._agent
        cost = min(row := agent.costs_given({}))
        agent.report.solution({agent.name: row.index(cost)}, cost)
        agent.report.bound(cost)
        agent.report.value(row.index(cost))
        return Outcome(row.index(cost), cost, cost)

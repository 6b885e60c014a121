"""The best plan and the best bound of a component, as each of its agents knows them.

- Every method looks only for plans that cost less than the incumbent's `limit`, and leaves what it
  finds there. That is all that one method hands to the next.
- All its agents make the same calls with the same figures, so they all know the same cost
  and bound. Each knows only its own values.
"""

from collections.abc import Mapping

from dcop_runtime.runtime.agent import Agent, Outcome


class Incumbent:
    def __init__(self, agent: Agent, *, is_root: bool, so_far: Outcome | None = None) -> None:
        self._agent = agent
        self._is_root = is_root
        so_far = so_far or Outcome()
        self.values = self._values_in(so_far)
        self.cost = so_far.cost
        self.bound = so_far.bound

    @property
    def limit(self) -> int:
        """Only a plan that costs less than this is of interest."""
        return min(self.cost, self._agent.view.upper_bound)

    @property
    def is_proven(self) -> bool:
        return self.bound >= self.limit

    @property
    def starting_values(self) -> Mapping[str, int]:
        """The agent's values in the best plan, or else any that the user gave."""
        return self._agent.view.initial_values if self.values is None else self.values

    @property
    def outcome(self) -> Outcome:
        value = next(iter(self.values.values())) if self.values and len(self.values) == 1 else None
        return Outcome(value, self.cost, self.bound, self.values)

    def offer(self, values: Mapping[str, int], cost: int) -> None:
        """Keep and report the agent's share of a plan, if that plan is better."""
        if cost < self.limit:
            self.values, self.cost, report = values, cost, self._agent.report
            report.values(values)
            report.solution(values, cost if self._is_root else None, label=f"={cost}")

    def prove(self, bound: int) -> None:
        """Keep and report a bound, which need hold only for the plans under the limit."""
        if self.bound < min(bound, self.limit):
            self.bound = min(bound, self.cost)
            if self._is_root:
                self._agent.report.bound(min(bound, self.limit))

    def take(self, outcome: Outcome) -> None:
        """Keep the better of this and of what a phase has found and reported."""
        if outcome.cost < self.limit:
            self.values, self.cost = self._values_in(outcome), outcome.cost
        self.bound = min(max(self.bound, outcome.bound), self.cost)
        if self.values is not None:
            self._agent.report.values(self.values)

    def after_last_cycle(self) -> Outcome:
        """The outcome of an algorithm that has used its `cycles`, and reports that it has."""
        if self._is_root and not self.is_proven:
            self._agent.report.limited("cycles")
        return self.outcome

    def _values_in(self, outcome: Outcome) -> Mapping[str, int] | None:
        if outcome.value is None:
            return outcome.values
        return {self._agent.view.variables[0]: outcome.value}

"""A total with a term for each variable, and the rule that keeps it within a set."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from dcop_runtime.errors import InputError
from dcop_runtime.model.problem.functions import Objective, SumFunction, forbidden_cost
from dcop_runtime.model.problem.sums import Rule, sum_costs
from dcop_runtime.model.problem.totals import MAX_TOTALS
from dcop_runtime.scenarios.formats.integers.spans import FAR, Spans


@dataclass
class Total:
    vectors: dict[str, list[int]] = field(default_factory=dict)  # a term at each value
    constant: int = 0

    def add(self, variable: str, factor: int, numbers: Sequence[int]) -> None:
        if before := self.vectors.get(variable):
            self.vectors[variable] = [a + factor * b for a, b in zip(before, numbers, strict=True)]
        else:
            self.vectors[variable] = [factor * number for number in numbers]

    def extremes(self) -> tuple[int, int]:
        vectors = self.vectors.values()
        return self.constant + sum(map(min, vectors)), self.constant + sum(map(max, vectors))

    def values(self) -> list[int]:
        costs = sum_costs(list(self.vectors.values()) or [[0]], Rule(), "min")
        if (reached := costs.totals_up_to(costs.most)) is None:
            raise InputError(f"a part of it can have over {MAX_TOTALS:,} different values")
        base, unit = self.constant + int(costs.total(0)), int(costs.unit)
        return [base + unit * units for units in reached.tolist()]

    def kept_within(self, allowed: Spans, objective: Objective) -> SumFunction:
        """With no name yet. A plain limit stays as it was stated, for `evaluate` to measure."""
        low, high = self.extremes()
        runs, shift = allowed.runs(), self.constant
        if len(runs) != 1:
            runs = allowed.runs(low, high) or [(high + 1, FAR)]
        first, last = runs[0][0], runs[-1][1]

        def cost(total: object) -> float:
            assert isinstance(total, int)
            return 0 if total + shift in allowed else forbidden_cost(objective)

        rule = Rule(
            first - shift if first > -FAR else None,
            last - shift if last < FAR else None,
            cost if runs[1:] else None,
            [end - shift for run in runs for end in run] if runs[1:] else None,
        )
        costs = sum_costs(list(self.vectors.values()), rule, objective)  # whole terms never round
        return SumFunction("", tuple(self.vectors), None, costs)

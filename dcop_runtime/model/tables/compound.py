"""A resource, a peak or a sequence in the agents' integers, where it is taken whole."""

from collections.abc import Mapping
from dataclasses import dataclass

from dcop_runtime.model.problem.functions import CompoundFunction
from dcop_runtime.model.tables.costs import INF
from dcop_runtime.model.tables.dense import DenseTable
from dcop_runtime.model.tables.sums import Sum


@dataclass(frozen=True, eq=False)
class Compound:
    given: CompoundFunction  # with its tasks, its totals or its moves
    factors: tuple[DenseTable | Sum, ...]  # over its variables and its helpers

    @property
    def scope(self) -> tuple[str, ...]:
        return self.given.scope

    def cost(self, values: Mapping[str, int]) -> int:
        known = {name: values[name] for name in self.scope}
        known |= self.given.named_helper_values(known)
        return min(sum(factor.cost(known) for factor in self.factors), INF)

"""DSA, the distributed stochastic algorithm (Zhang, Wang, Xing and Wittenburg, 2005)."""

from typing import Any, Literal

from pydantic import Field

from dcop_runtime.agents.local_search.rounds import LocalSearch, RoundParams
from dcop_runtime.model.dense import DenseTable


class DsaParams(RoundParams):
    variant: Literal["A", "B", "C"] = Field(
        default="B", description="moves that gain nothing: A never, B when in conflict, C always"
    )
    probability: float = Field(default=0.7, gt=0, le=1, description="of making a move")


class Dsa(LocalSearch):
    """Each agent moves to its best value with some probability."""

    algorithm = "dsa"
    Params = DsaParams
    params: DsaParams

    def prepare(self) -> None:
        self.costs = self.row_costs(self.tables)
        self.moves: list[int] | None = None
        self.row: list[int] = []
        self.floor = 0
        if self.params.variant == "B":  # a conflict is a function that is not at its best
            tables = [table for table in self.tables if isinstance(table, DenseTable)]
            self.floor = sum(int(table.costs.min()) for table in tables)
            self.meter.checks += sum(table.tuples for table in tables)

    async def move(self, heard: dict[str, Any], context_changed: bool) -> None:
        if context_changed:
            self.row = self.costs.row(self.context)
        if context_changed or self.moves is None:
            self.moves = self.allowed_moves()
        if self.moves and self.random.random() < self.params.probability:
            self.value, self.moves = self.random.choice(self.moves), None

    def allowed_moves(self) -> list[int]:
        row, variant = self.row, self.params.variant
        best, current = min(row), row[self.value]
        if best == current and (variant == "A" or (variant == "B" and current == self.floor)):
            return []
        return [value for value, cost in enumerate(row) if cost == best and value != self.value]

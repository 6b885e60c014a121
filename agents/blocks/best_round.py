"""Finds the best round along a tree (the anytime scheme of Zivan, Okamoto and Peled, 2014).

- Each round's cost is added up on its way to the root, which names the best.
- Every agent remembers its own value in each round, so nobody ever holds the whole assignment.
- Nothing costs less than 0, so at that cost the root brings the last round forward.

It sends nothing itself: its news rides on the messages of `Rounds`.
"""

from collections.abc import Sequence

from dcop_runtime.model.tables.costs import INF
from dcop_runtime.runtime.report import Report


class BestRound:
    __slots__ = (
        *("_height", "_name", "_own", "_report", "_sources", "_taken"),
        *("cost", "history", "last", "number", "of_child"),
    )

    def __init__(
        self, name: str, children: Sequence[str], height: int, last: int, report: Report
    ) -> None:
        self._name = name
        self._height = height
        self._report = report
        self._own: list[int] = []
        self._taken = 0
        self.of_child: dict[str, list[int]] = {child: [] for child in children}
        self._sources = [self._own, *self.of_child.values()]
        self.history: list[int] = []
        self.number = -1
        self.cost = INF
        self.last = last

    def add(self, value: int, own_cost: int) -> None:
        self.history.append(value)
        self._own.append(own_cost)

    def take_subtotals(self) -> tuple[int, ...]:
        """What the subtree cost in the next rounds that are complete."""
        complete: tuple[int, ...] = ()
        while all(self._sources):
            total = 0
            for costs in self._sources:
                total += costs.pop(0)  # they are never longer than the tree is high
            complete += (total,)
            self._taken += 1
        return complete

    def decide(self) -> None:
        """At the root."""
        first = self._taken
        for number, cost in enumerate(self.take_subtotals(), start=first):
            if self._report.tracing:
                self._report.note("round", round=number, cost=cost)
            if cost < self.cost:
                self.cost = cost
                self.adopt(number, cost)
        if self.cost == 0:  # stop as soon as all can have heard
            self.last = min(self.last, len(self.history) - 1 + self._height)

    def adopt(self, number: int, cost: int | None = None) -> None:
        self.number = number
        self._report.solution({self._name: self.history[number]}, cost, label=str(number))

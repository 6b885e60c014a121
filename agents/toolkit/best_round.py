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
        *("_height", "_name", "_report", "_taken", "_totals"),
        *("children", "cost", "history", "last", "number"),
    )

    def __init__(
        self, name: str, children: Sequence[str], height: int, last: int, report: Report
    ) -> None:
        self._name = name
        self._height = height
        self._report = report
        self._totals: list[int] = []  # of the rounds that are not yet taken
        self._taken = 0
        self.children = dict.fromkeys(children, 0)  # how many rounds each has told of
        self.history: list[int] = []
        self.number = -1
        self.cost = INF
        self.last = last

    def add(self, value: int, own_cost: int) -> None:
        self.history.append(value)
        self._totals.append(own_cost)

    def add_subtotals(self, child: str, subtotals: tuple[int, ...]) -> None:
        told = self.children[child]
        for subtotal in subtotals:
            self._totals[told - self._taken] += subtotal
            told += 1
        self.children[child] = told

    def take_subtotals(self) -> tuple[int, ...]:
        """What the subtree cost in the next rounds that are complete."""
        totals, children = self._totals, self.children
        count = min(children.values()) - self._taken if children else len(totals)
        self._taken += count
        if count == 1:  # as in most rounds
            return (totals.pop(0),)
        complete, totals[:count] = tuple(totals[:count]), ()
        return complete

    def decide(self) -> None:
        """At the root, judge the rounds whose cost is now complete, and keep the best."""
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

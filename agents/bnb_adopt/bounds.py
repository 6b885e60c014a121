"""One agent's context and bounds in BnB-ADOPT (Yeoh, Felner and Koenig, 2010).

- The context holds a value and a counter for each ancestor linked to the subtree. The newer
  counter wins.
- A child's bounds start afresh when a value that matters to that child changes.
- A COST counts only if its context agrees with ours.
- The agent keeps its value until its lower bound reaches the threshold or the upper bound.
- Any change of context resets the threshold.

Sums are not saturated here: anything from `INF` up is infinite.
"""

from collections.abc import Mapping, Sequence
from operator import add

from dcop_runtime.model.tables.costs import INF
from dcop_runtime.model.tables.rows import RowCosts


class Bounds:
    def __init__(
        self,
        size: int,
        ancestors: Sequence[str],
        child_contexts: Mapping[str, Sequence[str]],
        heuristics: Mapping[str, Sequence[int]],
        costs: RowCosts,
        linked: Sequence[str],
    ) -> None:
        self._costs = costs
        self._linked = frozenset(linked)
        self._heuristics = heuristics
        self._affected = {
            ancestor: [child for child, context in child_contexts.items() if ancestor in context]
            for ancestor in ancestors
        }
        self.context = dict.fromkeys(ancestors, 0)
        self.counters = dict.fromkeys(ancestors, 0)  # 0: not heard from yet
        self.child_lb = {child: list(heuristics[child]) for child in child_contexts}
        self.child_ub = {child: [INF] * size for child in child_contexts}
        self.deleted: list[int] = []
        self.value = 0
        self.counter = 0
        self.threshold = INF
        self.context_is_news = True  # to the parent, even if it changed and changed back
        self.wants_threshold = False
        self._own: list[int] | None = None  # what its own functions cost in this context
        self._was_reset = True
        self._lbs: list[int] = []
        self._ubs: list[int] = []
        self.lb = 0
        self.ub = INF

    def hear(self, ancestor: str, value: int, counter: int) -> None:
        if counter <= self.counters[ancestor]:
            return
        self.counters[ancestor] = counter
        self.context_is_news = True
        if value == self.context[ancestor]:
            return
        self.context[ancestor] = value
        for child in self._affected[ancestor]:
            self.child_lb[child] = list(self._heuristics[child])
            self.child_ub[child] = [INF] * len(self.child_ub[child])
        if ancestor in self._linked:
            self._own = None
        self._was_reset = self.wants_threshold = True
        self.threshold = INF

    def hear_context(self, context: Mapping[str, int], counters: Sequence[int]) -> bool:
        """Take in what is newer, and say whether `context` then agrees with ours."""
        agrees, ours, our_counters = True, self.context, self.counters
        for (name, value), counter in zip(context.items(), counters):  # noqa: B905 (speed)
            if name in ours:
                if counter > our_counters[name]:
                    self.hear(name, value, counter)
                elif value != ours[name]:
                    agrees = False
        return agrees

    def hear_bounds(self, child: str, value: int, lb: int, ub: int) -> None:
        lbs, ubs = self.child_lb[child], self.child_ub[child]
        if lb > lbs[value]:
            if not self._was_reset:
                self._lbs[value] += lb - lbs[value]
            lbs[value] = lb
        if ub < ubs[value]:
            if not self._was_reset:
                self._ubs[value] -= ubs[value] - ub
            ubs[value] = ub

    def delete(self, value: int) -> None:
        self.deleted.append(value)
        if not self._was_reset:
            self._lbs[value] += INF

    def decide(self) -> None:
        """Bring the bounds up to date, and move to a better value if the rule says so."""
        was_reset = self._was_reset
        if was_reset:
            self._add_up()
        lbs = self._lbs
        lb, ub = min(lbs), min(self._ubs)
        self.lb = lb if lb < INF else INF
        self.ub = ub if ub < INF else INF
        current = lbs[self.value]
        if current > lb and (was_reset or current >= self.threshold or current >= self.ub):
            self.take(lbs.index(lb))
        elif not self.counter:
            self.counter = 1

    def take(self, value: int) -> None:
        if value != self.value:
            self.value = value
            self.counter += 1

    def best_value(self) -> int:
        return self._ubs.index(self.ub)

    def threshold_for(self, child: str) -> int:
        """How much the child's subtree may cost before this value stops being of interest."""
        budget = self.threshold if self.threshold < self.ub else self.ub
        if budget >= INF:
            return INF
        share = budget - self._lbs[self.value] + self.child_lb[child][self.value]
        return share if share > 0 else 0

    def _add_up(self) -> None:
        if self._own is None:
            self._own = self._costs.row(self.context)
        lbs = ubs = self._own
        for child, child_lbs in self.child_lb.items():
            lbs = list(map(add, lbs, child_lbs))
            ubs = list(map(add, ubs, self.child_ub[child]))
        self._lbs = lbs = list(lbs) if lbs is self._own else lbs
        self._ubs = ubs
        for value in self.deleted:
            lbs[value] += INF
        self._was_reset = False

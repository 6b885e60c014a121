"""Whose turn is next, and for how much effort. Every agent works it out alike."""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass

from dcop_runtime.agents.anytime.best import Best

_GROWTH = 3
_PAYS = 0.1  # of the gap between cost and bound
_MOST_FAVOURED = 2


@dataclass
class Method:
    name: str
    play: Callable[[int], Awaitable[int]]  # takes the effort that it may use, and gives what it did
    budget: int  # of its next turn
    weight: float  # its share of all effort, beside the others'
    least_weight: float
    longest_run: int | None = None  # for a method that starts afresh in each turn
    spent: int = 0

    @property
    def due_at(self) -> float:
        return (self.spent + self.budget) / self.weight


class Turns:
    def __init__(self, best: Best, methods: Sequence[Method], horizon: int | None) -> None:
        self._best = best
        self._methods = methods
        self._left = horizon

    def next(self) -> Method:
        return min(self._methods, key=lambda method: method.due_at)

    async def play(self, method: Method) -> None:
        """A method that pays gets a larger share, and one that does not, a smaller."""
        best, budget = self._best, self._fitted(method)
        limit, bound = best.limit, best.bound
        used = await method.play(budget)
        gain = (limit - best.limit) + (best.bound - bound)
        if method.spent:  # any first turn gains something
            pays = best.limit < limit or gain > _PAYS * (limit - bound)
            weight = method.weight * (2 if pays else 0.5)
            method.weight = min(max(weight, method.least_weight), _MOST_FAVOURED)
        method.spent += used
        method.budget = min(method.budget * _GROWTH, method.longest_run or method.budget * _GROWTH)
        if self._left is not None:
            self._left -= used

    def _fitted(self, method: Method) -> int:
        """A run that is cut short is lost, and one long run does better than two short ones."""
        if self._left is None or self._left <= 0 or not method.spent or not method.longest_run:
            return method.budget
        share = int(self._left * max(0.6, method.weight / sum(m.weight for m in self._methods)))
        is_last = share < (1 + 1.5 * _GROWTH) * method.budget
        return min(share, method.longest_run) if is_last else method.budget

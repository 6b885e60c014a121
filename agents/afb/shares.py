"""What one variable's values add to a partial assignment, and the least that they will lead to.

In a bound, a function counts with its first variable that has no value yet, and the later ones take
their best values. So the bounds of different agents add up. For pairs, that is the paper's h(v).
"""

from bisect import bisect_right
from collections.abc import Mapping, Sequence

from dcop_runtime.model.tables.costs import Meter
from dcop_runtime.model.tables.dense import DenseTable
from dcop_runtime.model.tables.functions import in_pairs, sums_in
from dcop_runtime.model.tables.rows import Evaluated, RowCosts
from dcop_runtime.model.tables.view import LocalView


class Shares:
    def __init__(self, name: str, view: LocalView, order: Sequence[str], meter: Meter) -> None:
        earlier = {other: place for place, other in enumerate(order[: order.index(name)])}
        size = len(view.domains[name])
        decided: list[Evaluated] = [f.rise(name, earlier) for f in sums_in(view.functions)]
        ahead: list[Evaluated] = []
        for function in in_pairs(name, view.functions):
            known = [other for other in function.scope if other in earlier or other == name]
            if len(known) == len(function.scope):
                decided.append(function)
            elif isinstance(function, DenseTable):
                ahead.append(function.project(known, meter))
        self.decided = RowCosts(name, size, decided, meter)
        self.ahead = RowCosts(name, size, ahead, meter)
        # By how long a CPA must be to have all their earlier variables.
        groups: dict[int, list[Evaluated]] = {0: []}
        for factor in (*decided, *ahead):
            length = 1 + max(earlier.get(other, -1) for other in factor.scope)
            groups.setdefault(length, []).append(factor)
        self._lengths = sorted(groups)
        self._groups = [RowCosts(name, size, groups[length], meter) for length in self._lengths]

    def least_given(self, assignment: Mapping[str, int]) -> int:
        """`assignment` has the first variables of the chain."""
        groups = self._groups[: bisect_right(self._lengths, len(assignment))]
        return min(map(sum, zip(*[group.row(assignment) for group in groups], strict=True)))

"""An order of a block's variables in which few rules are open at once, so its diagram is narrow."""

import heapq
from collections import Counter
from collections.abc import Sequence

from dcop_runtime.agents.subproblems.diagram.tuning import TUNING

Scopes = Sequence[Sequence[int]]


def narrow_order(variables: Sequence[int], scopes: Scopes) -> Sequence[int]:
    """`variables` are in their declared order, and `scopes` connect them all."""
    rules_of: dict[int, list[int]] = {variable: [] for variable in variables}
    for rule, scope in enumerate(scopes):
        for variable in scope:
            rules_of[variable].append(rule)
    declared = _width(variables, scopes, rules_of)
    if declared <= len(variables):  # no cut has more than one thing to remember
        return variables
    from_narrowest = _grown(min(scopes, key=len)[0], scopes, rules_of)
    # Where the rules form a chain, that order ends at one end of it, which is the place to start.
    from_an_end = _grown(from_narrowest[-1], scopes, rules_of)
    width, best = min((_width(o, scopes, rules_of), o) for o in (from_narrowest, from_an_end))
    return best if width < TUNING.worth_a_change * declared else variables


def _grown(start: int, scopes: Scopes, rules_of: dict[int, list[int]]) -> list[int]:
    """Always complete the open rule that lacks the fewest variables; of those, the oldest."""
    order: dict[int, None] = {}
    lacking, opened_at = [len(scope) for scope in scopes], dict[int, int]()
    heap: list[tuple[int, int, int]] = []
    coming = [start]
    while True:
        for variable in coming:
            order[variable] = None
            for rule in rules_of[variable]:
                lacking[rule] -= 1
                heapq.heappush(heap, (lacking[rule], opened_at.setdefault(rule, len(order)), rule))
        while heap and not 0 < heap[0][0] == lacking[heap[0][2]]:
            heapq.heappop(heap)
        if not heap:
            return list(order)
        missing = (variable for variable in scopes[heap[0][2]] if variable not in order)
        coming = [min(missing, key=lambda v: sum(lacking[rule] for rule in rules_of[v]))]


def _width(order: Sequence[int], scopes: Scopes, rules_of: dict[int, list[int]]) -> int:
    """Over all cuts, the square of the number of different things that a node must remember.

    Open rules that have had the same variables so far count once, as nested totals do.
    """
    had, lacking = [0] * len(scopes), [len(scope) for scope in scopes]
    remembered, width = Counter[int](), 0
    for variable in order:
        for rule in rules_of[variable]:
            if remembered[had[rule]] > 1:
                remembered[had[rule]] -= 1
            else:
                remembered.pop(had[rule], None)
            had[rule], lacking[rule] = hash((had[rule], variable)), lacking[rule] - 1
            if lacking[rule]:
                remembered[had[rule]] += 1
        width += len(remembered) ** 2
    return width

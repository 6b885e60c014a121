"""Small random problems of every kind that trips a solver up, with their optima.

The optimum comes from brute force over plain dicts and fractions. It shares no arithmetic with
the model, so it can judge it.
"""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from itertools import product
from typing import Any

from dcop_runtime.model.problem.functions import DEFAULT_MAX_CELLS, DistinctKind, Objective, Value
from dcop_runtime.model.problem.problem import Problem

Costs = dict[tuple[Value, ...], Fraction | None]  # None: forbidden

_MAX_ASSIGNMENTS = 1500
_VALUE_POOLS: tuple[list[Value], ...] = ([0, 1, 2, 3], ["a", "b", "c", "d"], [7, -1, 2, 0])


@dataclass
class _Function:
    scope: list[str]
    costs: Costs
    owner: str | None
    kind: DistinctKind | None = None
    as_sum: dict[str, Any] | None = None  # the arguments of `add_sum`


@dataclass
class Awkward:
    objective: Objective
    domains: dict[str, list[Value]]
    owners: dict[str, str | None]
    functions: list[_Function] = field(default_factory=list)
    upper_bound: Fraction | None = None
    optimum: Fraction | None = None  # None: infeasible
    max_cells: int = DEFAULT_MAX_CELLS

    def cost(self, assignment: dict[str, Value]) -> Fraction | None:
        """None if the assignment is unacceptable."""
        total = Fraction()
        for function in self.functions:
            cost = function.costs[tuple(assignment[name] for name in function.scope)]
            if cost is None:
                return None
            total += cost
        return None if self.upper_bound is not None and total >= self.upper_bound else total

    def problem(self) -> Problem:
        bound = None if self.upper_bound is None else float(self.upper_bound)
        problem = Problem("awkward", objective=self.objective, upper_bound=bound)
        for name, domain in self.domains.items():
            problem.add_variable(name, domain, owner=self.owners[name])
        forbidden = math.inf if self.objective == "min" else -math.inf
        for number, function in enumerate(self.functions):
            name, scope, owner = f"f{number}", function.scope, function.owner
            if function.as_sum is not None:
                problem.add_sum(name, **function.as_sum, owner=owner)
                continue
            if function.kind is not None:
                problem.add_constraint(name, scope, function.kind, owner=owner)
                continue

            def cost(*values: Any, costs: Costs = function.costs) -> Any:
                return forbidden if costs[values] is None else costs[values]

            problem.add_function(name, scope, cost, owner=owner)
        problem.max_cells = self.max_cells
        return problem


@lru_cache(maxsize=1024)  # its brute force takes longer than most algorithms do
def awkward(seed: int, *, sums: bool = False) -> Awkward:
    """Over the seeds: ties, infinities, negative, decimal and huge costs, maximisation, arities
    0 to 4, repeated scopes, unequal and one-value domains, isolated variables, disconnected
    graphs, built-in constraints, owned functions, and an upper bound near the optimum.

    With `sums`: hard and soft ones that overlap, most of them too wide for `max_cells`."""
    rng = random.Random(seed)
    pool, domains = rng.choice(_VALUE_POOLS), {}
    room = _MAX_ASSIGNMENTS
    for number in range(rng.choice([1, 2, 3, 4, 5, 5, 6, 6, 7, 7, 8])):
        size = min(rng.choice([1, 2, 2, 3, 3, 3, 4]), room)
        domains[f"x{number}"] = rng.sample(pool, size)
        room //= size
    parties = [None, "p", "q", "r", "s"]
    owners = {name: rng.choice(parties) for name in domains}
    case = Awkward(rng.choice(["min", "min", "max"]), domains, owners)
    _add_functions(case, rng, parties if rng.random() < 0.4 else [None])
    if sums:
        case.max_cells = rng.choice([1, 1, 1, 8, 100])
        del case.functions[rng.choice([0, 2, 4, 8]) :]
        case.functions += (_sum(case, rng) for _ in range(rng.choice([1, 1, 2, 2, 3])))

    totals = [
        total
        for values in product(*domains.values())
        if (total := case.cost(dict(zip(domains, values, strict=True)))) is not None
    ]
    case.optimum = (min if case.objective == "min" else max)(totals, default=None)
    if case.objective == "min" and case.optimum is not None and rng.random() < 0.35:
        case.upper_bound = case.optimum + Fraction(rng.choice(["-1", "0", "0.01", "1", "1", "5"]))
        case.optimum = case.optimum if case.optimum < case.upper_bound else None
    return case


def _add_functions(case: Awkward, rng: random.Random, owners: list[str | None]) -> None:
    names = list(case.domains)
    low, high = rng.choice([(0, 1), (0, 3), (0, 20), (0, 100), (-9, 9), (-30, -1), (0, 2**33)])
    unit = Fraction(rng.choice(["1", "1", "1", "0.1", "0.125"]))
    forbidden_share = rng.choice([0, 0, 0, 0.05, 0.1, 0.3])
    arities = rng.choice([[2], [1, 2, 2, 2], [0, 1, 2, 2, 2, 3, 4]])
    for _ in range(rng.randint(0, 2 * len(names) + 1)):
        scope = rng.sample(names, min(rng.choice(arities), len(names)))
        if case.functions and rng.random() < 0.1:
            scope = case.functions[-1].scope[::-1]
        function = _Function(scope, {}, rng.choice(owners))
        if len(scope) > 1 and rng.random() < 0.08:
            function.kind = "alldifferent" if rng.random() < 0.5 else "graphcolouring"
        for values in product(*(case.domains[name] for name in scope)):
            if function.kind == "alldifferent":
                allowed, cost = len(set(values)) == len(values), Fraction()
            elif function.kind == "graphcolouring":
                allowed, cost = values.count(values[0]) == 1, Fraction()
            else:
                allowed = rng.random() >= forbidden_share
                cost = rng.randint(low, high) * unit
            function.costs[values] = cost if allowed else None
        case.functions.append(function)


def _sum(case: Awkward, rng: random.Random) -> _Function:
    names = list(case.domains)
    scope = rng.sample(names, rng.randint(len(names) // 2, len(names)))
    low, high = rng.choice([(0, 1), (0, 4), (0, 20), (-5, 5), (-9, -1), (0, 2**33)])
    unit = Fraction(rng.choice(["1", "1", "3", "0.1", "0.25"]))
    terms = {n: {value: rng.randint(low, high) * unit for value in case.domains[n]} for n in scope}
    totals = {
        values: sum((terms[n][value] for n, value in zip(scope, values, strict=True)), Fraction())
        for values in product(*(case.domains[name] for name in scope))
    }
    some = sorted(rng.choices(list(totals.values()), k=2))
    limits = rng.choice(
        [
            *({"at_most": some[1]}, {"at_most": some[0]}, {"at_least": some[0]}, {}, {}),
            *({"at_least": some[0], "at_most": some[1]}, {"equal": some[0]}),
            {"at_most": some[0] - unit / 2},
        ]
    )
    shapes: list[Callable[[Fraction], Fraction | None]] = [
        lambda total: abs(total - some[0]),
        lambda total: Fraction(7 * (total > some[0])),
        lambda total: min(abs(total), Fraction(99)) ** 2 - 10,
        lambda total: None if total / unit % 5 == 4 else total / unit % 3 - 1,
    ]
    shape = rng.choice(shapes) if not limits or rng.random() < 0.3 else None
    forbidden = math.inf if case.objective == "min" else -math.inf

    def cost(total: Fraction) -> Fraction | None:
        is_outside = not limits.get("at_least", total) <= total <= limits.get("at_most", total)
        if is_outside or limits.get("equal", total) != total:
            return None
        return shape(total) if shape else Fraction()

    def as_given(total: float) -> Any:
        return forbidden if (found := cost(Fraction(str(total)))) is None else found

    stated: dict[str, Any] = {key: float(limit) for key, limit in limits.items()}
    stated["terms"] = {name: list(map(float, term.values())) for name, term in terms.items()}
    stated["cost"] = as_given if shape else None
    costs = {values: cost(total) for values, total in totals.items()}
    return _Function(scope, costs, rng.choice([None, None, "p"]), as_sum=stated)

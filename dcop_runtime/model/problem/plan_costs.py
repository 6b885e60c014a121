"""What a plan costs, worked out exactly from the functions as the user gave them."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Protocol

from dcop_runtime.model.problem.domains import Domain
from dcop_runtime.model.problem.functions import (
    CompoundFunction,
    DistinctFunction,
    Function,
    SumFunction,
    exact,
)


class HasDomain(Protocol):
    @property
    def domain(self) -> Domain: ...


def total_cost(
    variables: Mapping[str, HasDomain], functions: Iterable[Function], indices: Mapping[str, int]
) -> Fraction | None:
    """The exact sum of `functions` at some value indices, or None where one forbids them."""
    whole, decimals = 0, Fraction()
    for function in functions:
        if isinstance(function, CompoundFunction):
            known = {name: indices[name] for name in function.deciding}
            known |= function.named_helper_values(known)
            if (subtotal := total_cost(variables, function.factors, known)) is None:
                return None
            decimals += subtotal
            continue
        if isinstance(function, DistinctFunction):
            values = [variables[name].domain[indices[name]] for name in function.scope]
            if not function.allows(values):
                return None
            continue
        cell = tuple(indices[name] for name in function.scope)
        if isinstance(function, SumFunction):
            costs, cell = function.costs.costs, (function.costs.step_of(cell),)
        else:
            costs = function.costs
        if costs.forbidden[cell]:
            return None
        cost = costs.finite.item(cell)
        if isinstance(cost, int):
            whole += cost
        else:
            decimals += exact(cost)
    return whole + decimals

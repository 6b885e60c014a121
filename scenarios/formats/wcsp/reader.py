"""toulbar2's wcsp format: a stream of tokens."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dcop_runtime.errors import InputError, brief
from dcop_runtime.model.problem.functions import CostArray, Number, checked_cost
from dcop_runtime.model.problem.problem import Domain, Problem
from dcop_runtime.scenarios.formats.reader_support import (
    DECIMAL,
    INTEGER,
    At,
    ListedCosts,
    Reading,
    on_diagonal,
    parse_bound,
    parse_cost,
    parse_integer,
)


def read(content: str, reading: Reading) -> Problem:
    if reading.objective == "max":
        raise InputError("a wcsp file is always minimised")
    with At(1) as at:
        return _Wcsp(content, at, reading).read()


@dataclass(frozen=True)
class _Listing:
    arity: int
    default: Number
    tuples: list[tuple[list[int], Number]]


class _Wcsp:
    def __init__(self, content: str, at: At, reading: Reading) -> None:
        self.at = at
        self.reading = reading
        self.tokens = self._tokens(content)
        self.shared: list[_Listing] = []
        self.bound: Number = math.inf

    def _tokens(self, content: str) -> Iterator[str]:
        for number, line in enumerate(content.split("\n"), start=1):
            if (words := line.split()) and not words[0].startswith("#"):
                self.at.line = number
                yield from words

    def word(self, what: str) -> str:
        if (token := next(self.tokens, None)) is None:
            raise InputError(f"the file ends where {what} should be; is it cut off?")
        return token

    def integer(self, what: str) -> int:
        return parse_integer(self.word(what), what)

    def cost(self, token: str) -> Number:
        """A cost from the header's bound up is forbidden, however large."""
        if token.isdigit() and INTEGER.fullmatch(token) and int(token) >= self.bound:
            return math.inf
        cost = parse_cost(token, "min")
        if cost < 0:
            raise InputError(f"the cost {token} is negative, which wcsp does not allow")
        return math.inf if cost >= self.bound else cost

    def read(self) -> Problem:
        name = self.word("the name")
        variables = self.integer("the number of variables")
        self.integer("the largest domain size")
        functions = self.integer("the number of functions")
        bound = self.word("the upper bound")
        self.bound = int(bound) if INTEGER.fullmatch(bound) else parse_cost(bound, "min")
        self.problem = self.reading.new_problem(name, upper_bound=parse_bound(bound))
        for variable in range(variables):
            size = self.integer(f"the domain size of variable {variable}")
            if size < 0:
                raise InputError(f"variable {variable} is an interval variable: not supported")
            self.problem.add_variable(str(variable), self.reading.range_domain(0, size - 1))
        for function in range(functions):
            self.at.part = f"function {function}"
            self._read_function(f"f{function}")
        if next(self.tokens, None) is not None:
            self.reading.warn(self.at.line, f"ignored all after the header's {functions} functions")
        return self.problem

    def _read_function(self, name: str) -> None:
        arity = self.integer("its arity")
        scope = [str(self.integer("a variable")) for _ in range(abs(arity))]
        for variable in scope:
            if variable not in self.problem.variables:
                raise InputError(f"the variable {variable} is not declared")
        domains = [self.problem.variables[variable].domain for variable in scope]
        default, count = self.word("its default cost"), self.word("its number of tuples")
        if default == "-1" and not DECIMAL.fullmatch(count):
            self._read_global(name, count, scope, domains)
            return
        table = ListedCosts(self.reading.reserve_table(domains))
        listing = self._read_listing(table, default, parse_integer(count, "its number of tuples"))
        if arity < 0:
            self.shared.append(listing)
        self.problem.add_function(name, *on_diagonal(scope, table.finish(listing.default)))

    def _read_listing(self, table: ListedCosts, default: str, count: int) -> _Listing:
        if count < 0:
            if -count > len(self.shared) or self.shared[-count - 1].arity != len(table.shape):
                raise InputError(f"there is no shared table {-count} of arity {len(table.shape)}")
            listing = self.shared[-count - 1]
            for values, cost in listing.tuples:
                table.put(values, cost)
            return listing
        listing = _Listing(len(table.shape), self.cost(default), [])
        for _ in range(count):
            values = [self.integer("a value") for _ in table.shape]
            cost = self.cost(self.word("a cost"))
            table.put(values, cost)
            listing.tuples.append((values, cost))
        return listing

    def _read_global(self, name: str, kind: str, scope: list[str], domains: list[Domain]) -> None:
        if kind.lower() != "salldiff":
            raise InputError(f"the global function {brief(kind)} is not supported")
        if (measure := self.word("the measure of salldiff")).lower() != "var":
            raise InputError(f"salldiff is supported with the measure var, not {brief(measure)}")
        cost = self.cost(self.word("the cost of salldiff"))
        if cost == math.inf and len(set(scope)) == len(scope):
            self.problem.add_constraint(name, scope, "alldifferent")
            return
        shape = self.reading.reserve_table(domains)
        axes = np.indices(shape, sparse=True)
        repeats = np.zeros(shape, np.int8)
        for place, axis in enumerate(axes):
            seen_before = np.zeros(shape, bool)
            for earlier in axes[:place]:
                seen_before |= earlier == axis
            repeats += seen_before
        costs = [0] + [checked_cost(cost * count, "min") for count in range(1, len(scope))]
        table = CostArray.of_numbers(costs).select(repeats)
        self.problem.add_function(name, *on_diagonal(scope, table))

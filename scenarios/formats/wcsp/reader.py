"""toulbar2's wcsp format: a stream of tokens."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dcop_runtime.errors import InputError
from dcop_runtime.model.problem.functions import (
    LARGEST_COST,
    CostArray,
    Number,
    checked_cost,
    exact,
    plain,
)
from dcop_runtime.model.problem.problem import Problem
from dcop_runtime.scenarios.formats.global_functions import GlobalFunction, Price
from dcop_runtime.scenarios.formats.reader_support import (
    INTEGER,
    At,
    ListedCosts,
    Reading,
    on_diagonal,
    parse_bound,
    parse_cost,
    parse_integer,
)
from dcop_runtime.scenarios.formats.words import Words
from dcop_runtime.slips.values import DECIMAL

_MIN_TUPLES_AT_ONCE = 8


def read(content: str, reading: Reading) -> Problem:
    reading.require_minimising("wcsp")
    with At(1) as at:
        return _Wcsp(content, at, reading).read()


@dataclass(frozen=True)
class _Listing:
    arity: int
    default: Number
    tuples: list[tuple[list[int], Number]]


class _Parameters:
    """Of a global function. A list starts with its length, unless the scope gives that."""

    def __init__(self, stream: Words) -> None:
        self._stream = stream

    def word(self, key: str) -> str:
        return self._stream.word(f"its {key or 'next parameter'}")

    def words(self, key: str, count: int | None = None) -> list[str]:
        return [self.word(key) for _ in self.rows(key, count)]

    def rows(self, key: str, count: int | None = None) -> Iterator["_Parameters"]:
        for _ in range(self._stream.count("the length of a list") if count is None else count):
            yield self


class _Wcsp(Words):
    def __init__(self, content: str, at: At, reading: Reading) -> None:
        super().__init__(content, at)
        self.reading = reading
        self.shared: list[_Listing] = []
        self.tables: dict[object, CostArray] = {}  # large files repeat a few
        self.bound: Number = math.inf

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
        if self.has_more():
            self.reading.slip(self.at.line, f"more follows the header's {functions} functions")
        return self.problem

    def _read_function(self, name: str) -> None:
        arity = self.integer("its arity")
        self.problem.lines[name] = self.at.line
        scope = [self._variable() for _ in range(abs(arity))]
        for variable in scope:
            if variable not in self.problem.variables:
                raise InputError(f"the variable {variable} is not declared")
        domains = [self.problem.variables[variable].domain for variable in scope]
        default, count = self.word("its default cost"), self.word("its number of tuples")
        if default == "-1" and not DECIMAL.fullmatch(count):
            arguments = (self.problem, self.reading, name, scope, _Parameters(self), self._price)
            GlobalFunction(*arguments).add(count)
            return
        shape, listed = (
            self.reading.reserve_table(domains),
            parse_integer(count, "its number of tuples"),
        )
        if arity < 0 or (table := self._plain_table(shape, default, listed)) is None:
            table = self._table_word_by_word(shape, default, listed, is_shared=arity < 0)
        self.problem.add_function(name, *on_diagonal(scope, table))

    def _variable(self) -> str:
        """Some files leave no space before the -1 that marks a global function."""
        if (word := self.word("a variable")).endswith("-1") and word[:-2].isdigit():
            self.left.append("-1")
            word = word[:-2]
        return str(parse_integer(word, "a variable"))

    def _plain_table(self, shape: tuple[int, ...], default: str, count: int) -> CostArray | None:
        """All at once, if it has a line of whole numbers for each tuple and nothing is wrong."""
        if self.left or count < _MIN_TUPLES_AT_ONCE or not shape:
            return None
        text = " ".join(self.lines[self.lines_read : self.lines_read + count])
        if (key := (shape, default, count, text)) not in self.tables:
            if (
                not text.isascii()
                or text.encode().translate(None, b"0123456789 \t")
                or not text.strip()
            ):
                return None
            numbers, cost = np.fromstring(text, np.int64, sep=" "), self.cost(default)
            if numbers.size != count * (len(shape) + 1) or numbers.max() > LARGEST_COST:
                return None
            *values, costs = numbers.reshape(count, -1).T
            if isinstance(cost, float) and cost != math.inf:
                return None
            if any(column.max() >= size for column, size in zip(values, shape, strict=True)):
                return None
            finite = np.full(shape, -1, np.int64)
            finite[tuple(values)] = costs
            if np.count_nonzero(is_listed := finite >= 0) < count:  # a tuple is there twice
                return None
            limit = math.ceil(min(self.bound, LARGEST_COST + 1))
            forbidden = np.where(is_listed, finite >= limit, cost == math.inf)
            finite[~is_listed] = 0 if cost == math.inf else cost
            self.tables[key] = CostArray(np.where(forbidden, 0, finite), forbidden)
        self.lines_read = self.at.line = self.lines_read + count
        return self.tables[key]

    def _table_word_by_word(
        self, shape: tuple[int, ...], default: str, count: int, *, is_shared: bool
    ) -> CostArray:
        table = ListedCosts(shape)
        if count < 0:
            if -count > len(self.shared) or self.shared[-count - 1].arity != len(shape):
                raise InputError(f"there is no shared table {-count} of arity {len(shape)}")
            listing = self.shared[-count - 1]
        else:
            listing = _Listing(len(shape), self.cost(default), [])
        if is_shared:
            self.shared.append(listing)
        if (key := (shape, id(listing))) in self.tables:
            return self.tables[key]
        for values, cost in listing.tuples:
            table.put(values, cost)
        for _ in range(count):
            values = [self.integer("a value") for _ in shape]
            cost = self.cost(self.word("a cost"))
            table.put(values, cost)
            listing.tuples.append((values, cost))
        costs = table.finish(listing.default)
        return self.tables.setdefault(key, costs) if is_shared or count < 0 else costs

    def _price(self, token: str) -> Price:
        cost = self.cost(token)

        def price(count: int) -> Number:
            is_exact = isinstance(cost, int) or cost == math.inf
            total = cost * count if is_exact else plain(exact(cost) * count)
            return math.inf if total >= self.bound else checked_cost(total, "min")

        return price

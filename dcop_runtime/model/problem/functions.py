"""Cost functions as the user gave them, in the user's own units and sign."""

import math
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cached_property, reduce
from itertools import combinations
from numbers import Rational, Real
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from dcop_runtime.errors import InputError, brief
from dcop_runtime.model.problem.linear import LinearFunction
from dcop_runtime.model.problem.totals import reachable

Value = int | float | str | bool
Number = int | float
Objective = Literal["min", "max"]
DistinctKind = Literal["alldifferent", "graphcolouring"]

LARGEST_COST = 10**18
DEFAULT_MAX_CELLS = 10_000_000
MAX_TABLE_ARITY = 32
SMALL_SUM_CELLS = 100_000
"""Up to here, a table is as good as a sum's terms, and algorithms get the table."""

_LARGEST_EXACT_FLOAT = 2**53


def forbidden_cost(objective: Objective) -> float:
    return math.inf if objective == "min" else -math.inf


def sign_of(objective: Objective) -> int:
    """What turns a total into one that is to be minimised."""
    return 1 if objective == "min" else -1


def exact(number: Number) -> Fraction:
    """A float stands for the shortest decimal that gives it, so that 0.1 + 0.2 is 0.3."""
    return Fraction(number) if isinstance(number, int) else Fraction(Decimal(repr(float(number))))


def as_float(number: Any) -> float:
    """By way of text, so that a float32 0.1 stays 0.1."""
    return float(str(number) if isinstance(number, np.floating) else number)


def unused_name(name: str, taken: Container[str]) -> str:
    while name in taken:
        name += "'"
    return name


def plain(number: int | Fraction) -> Number:
    return number.numerator if number.denominator == 1 else float(number)


def relative_gap(cost: Number | None, bound: Number | None) -> float | None:
    """How far the bound is from the cost, as a share of the cost. A cost of 0 has no shares."""
    return abs(cost - bound) / abs(cost) if cost and bound is not None else None


def cause_of(error: Exception) -> str:
    """What went wrong in a user's callable or expression."""
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def is_small(sizes: Sequence[int], max_cells: int) -> bool:
    """Whether a function over domains of these sizes may be a table."""
    return len(sizes) <= 1 or (len(sizes) <= MAX_TABLE_ARITY and math.prod(sizes) <= max_cells)


def is_truth(cost: object) -> bool:
    return isinstance(cost, bool | np.bool_)


def built_in(value: Value | np.generic) -> Value:
    """A numpy scalar, or a member of an enum, as the plain value that it stands for."""
    if isinstance(value, np.floating):
        return as_float(value)
    if isinstance(value, np.generic):
        plain_value: Value = value.item()
        return plain_value
    if isinstance(value, str):
        return str.__str__(value)
    return (
        value if isinstance(value, bool) else int(value) if isinstance(value, int) else float(value)
    )


def refuse_duration(number: object, what: str) -> None:
    """To numpy a duration is an integer, in whatever unit it happens to be kept."""
    if isinstance(number, np.timedelta64):
        raise InputError(f"{what} is the duration {brief(number)}; divide it by a unit of time")


def checked_cost(cost: object, objective: Objective) -> Number:
    """`cost` as an int where it is whole, else as a float. Refuses what is no cost."""
    if type(cost) is int:
        number: Number = cost
    elif isinstance(cost, int | np.integer | np.bool_):
        refuse_duration(cost, "the cost")
        number = int(cost)
    elif type(cost) is not float and isinstance(cost, Rational) and cost.denominator == 1:
        number = int(cost.numerator)
    elif isinstance(cost, float | Real | Decimal):
        number = as_float(cost)
        if math.isnan(number):
            raise InputError("the cost is NaN")
        if math.isinf(number):
            if number != forbidden_cost(objective):
                raise InputError(
                    f"the cost is {number:+}, but with objective {objective} a forbidden tuple "
                    f"costs {forbidden_cost(objective):+}, and no tuple may be infinitely good"
                )
            return number
        if number.is_integer():
            number = int(exact(number))
    else:
        raise InputError(f"the cost {brief(cost)} is not a number")
    if abs(number) > LARGEST_COST:
        raise InputError(f"the cost {brief(cost)} is beyond ±10^18; to forbid a tuple, use inf")
    return number


@dataclass(frozen=True, eq=False)
class CostArray:
    """A cost for each tuple. Integers stay integers, so that they are exact past 2^53."""

    finite: NDArray[Any]  # int64 or float64; zero where forbidden
    forbidden: NDArray[np.bool_]
    is_truth: bool = False  # a callable or an expression gave only true or false

    @classmethod
    def of_numbers(cls, numbers: Sequence[Number]) -> "CostArray":
        """A flat array of costs that have passed `checked_cost`."""
        finite = np.array(numbers)
        if finite.dtype.kind == "i":
            return cls(finite.astype(np.int64, copy=False), np.zeros(len(finite), bool))
        forbidden = np.isinf(finite)
        finite[forbidden] = 0
        if (finite == np.floor(finite)).all():
            whole = [0 if math.isinf(number) else number for number in numbers]
            return cls(np.array(whole, np.int64), forbidden)
        for place in np.flatnonzero(np.abs(finite) >= _LARGEST_EXACT_FLOAT).tolist():
            if exact(float(numbers[place])) != numbers[place]:
                raise InputError(f"the cost {numbers[place]} is too large to mix with decimals")
        return cls(finite, forbidden)

    @classmethod
    def of_array(cls, array: NDArray[Any], objective: Objective) -> "CostArray":
        if array.dtype.kind not in "biuf":
            flat = cls.of_numbers([checked_cost(cost, objective) for cost in array.flat])
            return flat.reshaped(array.shape)
        forbidden = np.asarray(array == forbidden_cost(objective))
        finite = np.where(forbidden, 0, array)
        for extreme in (finite.min(), finite.max()):
            checked_cost(extreme, objective)
        if array.dtype.kind != "f":
            return cls(finite.astype(np.int64), forbidden)
        # By way of text, as in `as_float`.
        widened = finite if finite.dtype == np.float64 else finite.astype(str).astype(np.float64)
        return cls(widened, forbidden)

    @cached_property
    def extremes(self) -> tuple[Number, Number]:
        """The least and the greatest finite cost, widened to take in zero."""
        return min(0, self.finite.min().item()), max(0, self.finite.max().item())

    def reshaped(self, shape: Sequence[int]) -> "CostArray":
        return CostArray(self.finite.reshape(shape), self.forbidden.reshape(shape), self.is_truth)

    def select(self, index: Any) -> "CostArray":
        """The cells that a numpy index picks."""
        return CostArray(np.asarray(self.finite[index]), np.asarray(self.forbidden[index]))


@dataclass(frozen=True)
class TableFunction:
    name: str
    scope: tuple[str, ...]
    owner: str | None
    costs: CostArray


@dataclass(frozen=True)
class DistinctFunction:
    """A hard constraint with no table.

    `alldifferent` keeps every pair in its scope apart; `graphcolouring` keeps its first
    variable apart from each of the others.
    """

    name: str
    scope: tuple[str, ...]
    owner: str | None
    kind: DistinctKind

    def allows(self, values: Sequence[Value]) -> bool:
        if self.kind == "alldifferent":
            return len(set(values)) == len(values)
        return values[0] not in values[1:]

    def pairs(self) -> Iterable[tuple[str, str]]:
        if self.kind == "alldifferent":
            return combinations(self.scope, 2)
        return ((self.scope[0], other) for other in self.scope[1:])


@dataclass(frozen=True, eq=False)
class SumCosts:
    """A vector of terms for each variable, and a cost for each total.

    A variable's term is its `least` plus a whole number of units. The cost is a step function of
    all the units together, so a plain limit has two steps however many totals there are.
    """

    terms: tuple[NDArray[np.int64], ...]
    least: tuple[Fraction, ...]
    unit: Fraction
    steps: NDArray[np.int64]  # the total at which each starts; the first is 0
    costs: CostArray  # of each step
    rule: Any = None  # what gave the steps, for totals that only a removal makes possible
    is_rounded: bool = False  # its terms had more digits than its totals can hold

    @cached_property
    def largest_terms(self) -> list[int]:
        return [max(vector.tolist()) for vector in self.terms]

    @cached_property
    def most(self) -> int:
        return sum(self.largest_terms)

    @cached_property
    def typical_terms(self) -> tuple[float, float]:
        """The means of its members' least terms above 0, and of their largest."""
        listed = [
            terms for vector in self.terms if (terms := list(filter(None, vector.tolist())))
        ] or [[1]]
        return sum(map(min, listed)) / len(listed), sum(map(max, listed)) / len(listed)

    @cached_property
    def cells(self) -> int:
        return math.prod(map(len, self.terms))

    @cached_property
    def _base(self) -> Fraction:
        ratios = [least.as_integer_ratio() for least in self.least]
        common = math.lcm(*{below for _, below in ratios})  # adding fractions one by one is slow
        return Fraction(sum([above * (common // below) for above, below in ratios]), common)

    def total(self, units: int) -> int | Fraction:
        """In the user's terms."""
        if self._base.denominator == self.unit.denominator == 1:
            return self._base.numerator + self.unit.numerator * units
        return self._base + self.unit * units

    def in_units(self, total: int | Fraction) -> Fraction:
        if type(total) is int and self._base.denominator == self.unit.denominator == 1:
            return Fraction(total - self._base.numerator, self.unit.numerator)
        return (total - self._base) / self.unit

    def totals_up_to(self, top: int) -> NDArray[np.int64] | None:
        """Those that can occur; None if there are too many."""
        return reachable(self.terms, top)

    def is_table(self, max_cells: int) -> bool:
        return is_small(list(map(len, self.terms)), max_cells)

    def step_of(self, indices: Sequence[int]) -> int:
        units = sum(vector.item(index) for vector, index in zip(self.terms, indices, strict=True))
        return int(self.steps.searchsorted(units, "right")) - 1

    def step_of_each_tuple(self) -> NDArray[np.intp]:
        units = reduce(np.add.outer, self.terms, np.zeros((), np.int64))
        return np.asarray(self.steps.searchsorted(units, "right") - 1)

    def table(self) -> CostArray:
        return self.costs.select(self.step_of_each_tuple())

    def running_totals(self, checkpoint: Callable[[], None]) -> NDArray[np.int64] | None:
        """The partial totals that need telling apart; None if there are too many.

        All from the last step up cost the same, so that step's start stands for them, unless
        they are forbidden.
        """
        last = int(self.steps[-1])
        below = reachable(self.terms, max(last - 1, 0), checkpoint)
        if below is None or not last or self.costs.forbidden[-1]:
            return below
        return np.append(below, last)


@dataclass(frozen=True)
class SumFunction:
    name: str
    scope: tuple[str, ...]
    owner: str | None
    costs: SumCosts
    expression: str = ""  # the one in which it was recognised


SimpleFunction = TableFunction | DistinctFunction | SumFunction


def listed_costs(function: TableFunction | SumFunction) -> CostArray:
    """Of each tuple of a table, or of each step of a sum."""
    return function.costs.costs if isinstance(function, SumFunction) else function.costs


@dataclass(frozen=True)
class Helper:
    """A variable that only the factors of one function have. Its values are 0, 1 and so on."""

    name: str
    size: int
    beside: str  # it belongs to this variable's owner, unless the function has one


Factor = TableFunction | SumFunction


class LazyFactors(Sequence[Factor]):
    """Built when they are first read, which they never are where their function is kept whole."""

    def __init__(self, build: Callable[[], Iterable[Factor]]) -> None:
        self._build = build

    @cached_property
    def _built(self) -> tuple[Factor, ...]:
        return tuple(self._build())

    def __len__(self) -> int:
        return len(self._built)

    def __getitem__(self, index: Any) -> Any:
        return self._built[index]

    def __iter__(self) -> Iterator[Factor]:
        return iter(self._built)


@dataclass(frozen=True)
class CompoundFunction:
    """Many small functions under one name, such as a wide expression that only adds them up.

    A resource, a peak and a sequence are its subclasses, and each says how it breaks down.
    """

    kind: ClassVar[str] = ""  # its type in a scenario file, if it has one of its own

    name: str
    scope: tuple[str, ...]
    owner: str | None
    factors: Sequence[Factor]
    expression: str = ""
    helpers: tuple[Helper, ...] = ()

    @cached_property
    def deciding(self) -> frozenset[str]:
        """The variables of its scope that are in some factor."""
        return frozenset(self.scope).intersection(
            name for factor in self.factors for name in factor.scope
        )

    @property
    def cost_arrays(self) -> Iterable[CostArray]:
        """All that it can charge."""
        return map(listed_costs, self.factors)

    @property
    def is_large(self) -> bool:
        """Whether breaking it down would take much of a run's time."""
        return False

    def factor_name(self, number: int) -> str:
        return f"{self.name}#{number + 1}"

    def helper_values(self, indices: Mapping[str, int]) -> list[int]:
        """With these, its factors add up to its true cost. No others give a better one."""
        return []

    def named_helper_values(self, indices: Mapping[str, int]) -> dict[str, int]:
        names = (helper.name for helper in self.helpers)
        return dict(zip(names, self.helper_values(indices), strict=True))


FiniteFunction = SimpleFunction | CompoundFunction
Function = FiniteFunction | LinearFunction

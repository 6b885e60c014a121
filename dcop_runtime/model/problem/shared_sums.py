"""A sum as one party of a private run has it: the whole rule, and only its own terms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from dcop_runtime.errors import InputError
from dcop_runtime.model.problem.functions import CostArray, Objective, SumCosts, SumFunction, plain
from dcop_runtime.model.problem.listings import Listing, common_unit
from dcop_runtime.model.problem.numbers import Exact
from dcop_runtime.model.problem.sums import Rule, steps_of
from dcop_runtime.model.problem.totals import MAX_TOTALS, Whole


@dataclass(frozen=True)
class SumScale:
    """What the members of a sum have agreed on. It follows from all their terms together."""

    unit: Fraction  # every term is a whole number of these, and so are the next two
    least: int  # total
    span: int  # from the least total to the greatest
    typical_terms: tuple[float, float]  # roughly, as in `SumCosts`

    @property
    def ends(self) -> tuple[Fraction, Fraction]:
        """The least total and the greatest, both of which can occur."""
        return self.least * self.unit, (self.least + self.span) * self.unit


@dataclass(frozen=True, eq=False, kw_only=True)
class SharedSumCosts(SumCosts):
    """Its totals are those of all parties, and its `terms` are one party's."""

    scale: SumScale

    @cached_property
    def most(self) -> int:
        return self.scale.span

    @cached_property
    def typical_terms(self) -> tuple[float, float]:
        return self.scale.typical_terms

    @cached_property
    def _base(self) -> Fraction:
        return self.scale.least * self.unit

    def totals_up_to(self, top: int) -> Whole | None:
        """Nobody knows which can occur, so all are taken to."""
        return np.arange(top + 1) if top < MAX_TOTALS else None

    def is_table(self, max_cells: int) -> bool:
        return False


@dataclass(frozen=True)
class SharedSum:
    parties: tuple[str, ...]  # the others
    terms: Mapping[str, Sequence[Exact]]  # at each value of each own variable
    rule: Rule
    copied: str = ""  # the variable whose copy it keeps equal, if that is what it is for
    agreed: object = None  # what else all its parties must have stated alike
    listed_for: Listing | None = None
    needs_both_ends: bool = False  # in the map that is its cost

    @cached_property
    def own_unit(self) -> Fraction:
        return common_unit(term for vector in self.terms.values() for term in vector)

    def in_units(self, unit: Fraction) -> list[list[int]]:
        above, below = unit.as_integer_ratio()
        return [[term * below // above for term in vector] for vector in self.terms.values()]

    def function(self, name: str, scale: SumScale, objective: Objective) -> SumFunction:
        self._check_that_its_cost_covers(*scale.ends)
        vectors = self.in_units(scale.unit)
        unruled = SharedSumCosts(
            tuple(np.array(vector, np.int64) - min(vector) for vector in vectors),
            tuple(min(vector) * scale.unit for vector in vectors),
            scale.unit,
            np.zeros(1, np.int64),
            CostArray.of_numbers([0]),
            self.rule,
            scale=scale,
        )
        steps, costs = steps_of(unruled, self.rule, objective)
        return SumFunction(
            name, tuple(self.terms), None, replace(unruled, steps=steps, costs=costs)
        )

    def _check_that_its_cost_covers(self, least: Exact, most: Exact) -> None:
        rule = self.rule
        low = least if rule.at_least is None else max(least, rule.at_least)
        high = most if rule.at_most is None else min(most, rule.at_most)
        if self.listed_for is not None:
            self.listed_for.check_totals(low, high)
        elif self.needs_both_ends and isinstance(rule.stated, Mapping):
            for total in (least, most):
                if low <= total <= high and plain(total) not in rule.stated:
                    raise InputError(
                        f"the parties can reach the total {plain(total)}, which its `cost` lacks; "
                        "list it, or forbid it with a limit (--as-written forbids what is lacking)"
                    )

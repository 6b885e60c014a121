"""A shared cost that `split` lists, because the user gave it as a callable.

The list covers evenly spaced totals, since those that can occur would give the other parties' terms
away. It is right only for the totals of the problem that was split, which a run may go beyond if
that problem had stand-ins. So a part says what its list is for, and the run is held to that.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from dcop_runtime.errors import InputError, shareable
from dcop_runtime.model.problem.functions import plain
from dcop_runtime.model.problem.numbers import Exact


def common_unit(terms: Iterable[Exact]) -> Fraction:
    """The largest number of which each term is a whole multiple; 0 if all terms are."""
    ratios = [term.as_integer_ratio() for term in set(terms)]
    return Fraction(math.gcd(*(n for n, _ in ratios)), math.lcm(*(d for _, d in ratios)))


@dataclass(frozen=True)
class Listing:
    """It is for the multiples of `unit`, from `least` to `most`."""

    least: Exact
    most: Exact
    unit: Exact

    def multiples(self) -> range:
        return range(math.ceil(self.least / Fraction(self.unit)), self.most // self.unit + 1)

    def check_terms(self, terms: Iterable[Exact]) -> None:
        if self.unit <= 0 or common_unit(terms) % self.unit:
            raise InputError(
                f"its cost is listed only for multiples of {plain(self.unit)}; {_ADVICE}"
            )

    def check_totals(self, least: Exact, most: Exact) -> None:
        """Those that the parties can reach together, within the limits."""
        if least <= most and not self.least <= least <= most <= self.most:
            raise shareable(
                InputError(
                    f"its cost is listed only from {plain(self.least)} to {plain(self.most)}, and "
                    f"the parties can reach from {plain(least)} to {plain(most)}; {_ADVICE}"
                )
            )


_ADVICE = (
    "split again, with each stand-in over the whole range of its party, or state the cost in "
    "the part as an expression"
)

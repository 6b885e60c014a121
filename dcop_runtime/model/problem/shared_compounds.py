"""A resource or a peak as one party of a private run has it, broken down into shared sums.

No party knows what the others can add. So the file lists the times or the levels, and every party
is in every one of the sums, if only with a term that is always 0.
"""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain

from dcop_runtime.errors import InputError
from dcop_runtime.model.problem.functions import Number, Objective, checked_cost, forbidden_cost
from dcop_runtime.model.problem.listings import Listing, common_unit
from dcop_runtime.model.problem.numbers import Exact, exact_number
from dcop_runtime.model.problem.peaks import (
    PeakFunction,
    Terms,
    costs_of_peaks,
    levels_of,
    refuse_too_many_peaks,
)
from dcop_runtime.model.problem.resources import Task, start_times, terms_by_time
from dcop_runtime.model.problem.shared_sums import SharedSum, SumScale
from dcop_runtime.model.problem.sums import Rule


@dataclass(frozen=True)
class SharedPeak:
    """The first of its parties, by name, plays the level and counts its cost."""

    parties: tuple[str, ...]  # the others
    sums: Sequence[Terms]
    levels: Sequence[Exact]
    prices: Sequence[Number]
    at_most: Exact | None = None
    listed_for: Listing | None = None

    def check_levels(self, name: str, scales: Mapping[str, SumScale]) -> None:
        """Each of its sums is a total less the level."""
        if self.listed_for is not None:
            ends = [scales[f"{name}[{number}]"].ends for number in range(len(self.sums))]
            least = max(low for low, _ in ends) + max(self.levels)
            most = max(high for _, high in ends) + min(self.levels)
            limit = most if self.at_most is None else self.at_most
            self.listed_for.check_totals(least, min(most, limit))

    def shared_sums(self, name: str, helper: str | None) -> dict[str, SharedSum]:
        """`helper` is the level's name, at the party that plays it."""
        level = {helper: [-level for level in self.levels]} if helper else {}
        rule, agreed = Rule(at_most=0), (tuple(self.levels), tuple(self.prices))
        return {
            f"{name}[{number}]": SharedSum(self.parties, {**terms, **level}, rule, agreed=agreed)
            for number, terms in enumerate(self.sums)
        }


def shared_peak(
    parties: tuple[str, ...],
    sums: Sequence[Terms],
    rule: Rule,
    listed: Sequence[Exact],
    objective: Objective,
) -> SharedPeak:
    """A plan is charged for the lowest `listed` level that its peak does not pass."""
    if not (own := next(filter(None, sums), None)):
        raise InputError("with `parties`, it needs a term of one of this party's variables")
    refuse_too_many_peaks(len(listed))
    allowed = sorted({level for level in listed if rule.at_most is None or level <= rule.at_most})
    costs = costs_of_peaks(allowed, rule, objective) if rule.cost else {}
    if rule.at_most is not None and not costs and not allowed:
        if rule.cost is not None and listed:
            raise InputError("all its `levels` are above its `at_most`")
        levels, prices = [rule.at_most], list[Number]([0])
    elif any(map(math.isfinite, costs.values())):
        levels, prices = levels_of(costs, allowed[0], rule, len(sums))
    elif costs:
        levels, prices = [allowed[0]], [costs[allowed[0]]]
    else:
        raise InputError("with `parties`, it needs a `cost` and its `levels`, or only an `at_most`")
    nothing = {name: [0] * len(own[name]) for name in list(own)[:1]}
    return SharedPeak(parties, [terms or nothing for terms in sums], levels, prices, rule.at_most)


def shared_resource(
    name: str,
    parties: tuple[str, ...],
    tasks: Mapping[str, Task],
    capacity: Exact,
    times: Sequence[int],
) -> dict[str, SharedSum]:
    if not tasks:
        raise InputError("with `parties`, it needs a task of this party's")
    if missing := sorted(set(start_times(tasks)).difference(times)):
        raise InputError(f"a task can start at {missing[0]}, which is not among its `times`")
    nothing: Terms = {first: [0] * len(tasks[first].starts) for first in list(tasks)[:1]}
    return {
        f"{name}[{time}]": SharedSum(parties, terms or nothing, Rule(at_most=capacity))
        for time, terms in terms_by_time(tasks, sorted(set(times)))
    }


def costs_on_every_level(
    peak: PeakFunction, objective: Objective
) -> tuple[dict[Exact, Number], Listing]:
    vectors = [vector for terms in peak.sums for vector in terms.values()]
    least, most = (max(sum(map(end, terms.values())) for terms in peak.sums) for end in (min, max))
    limit = most if peak.rule.at_most is None else peak.rule.at_most
    listing = Listing(least, min(most, limit), common_unit(chain(*vectors)) or 1)
    if not (occurring := list(peak.costs)):
        return {}, listing
    refuse_too_many_peaks(len(listing.multiples()))
    costs: dict[Exact, Number] = {}
    before, sign = peak.costs[occurring[0]], 1 if objective == "min" else -1
    grid = (exact_number(listing.unit * count, "a level") for count in listing.multiples())
    for level in sorted({*grid, *occurring}):
        following = occurring[(place := bisect_left(occurring, level)) : place + 1]
        cost = after = peak.costs[following[0]] if following else forbidden_cost(objective)
        if level not in peak.costs and peak.rule.cost is not None:
            with suppress(Exception):  # a map has no cost for it, and it then counts as the next
                asked = checked_cost(peak.rule.cost(level), objective)
                cost = asked if sign * before <= sign * asked <= sign * after else after
        costs[level] = before = cost
    return costs, listing

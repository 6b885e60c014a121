"""A peak: the largest of several totals. It breaks down into a helper, and a sum for each total.

The helper is a *level*, which no total may pass, and which bears the cost. That cost never gets
better as the level rises, so the best level for a plan is its true peak.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from dcop_runtime.errors import InputError
from dcop_runtime.model.problem.functions import (
    CompoundFunction,
    CostArray,
    Helper,
    Number,
    Objective,
    SumFunction,
    TableFunction,
    cause_of,
    checked_cost,
    plain,
    unused_name,
)
from dcop_runtime.model.problem.numbers import Exact
from dcop_runtime.model.problem.sums import Rule, limit_in_units, sum_costs

Terms = Mapping[str, Sequence[Exact]]
"""Each variable's term at each of its values."""

MAX_LEVELS = 100_000
MAX_LEVELS_IN_ALL = 10_000_000  # each total has a term for each level

_TOO_FINE = "round its terms, use coarser units, or give it an at_most"


@dataclass(frozen=True, kw_only=True)
class PeakFunction(CompoundFunction):
    kind = "peak"

    sums: tuple[Terms, ...]
    rule: Rule  # of the peak
    costs: Mapping[Exact, Number]  # of each peak that can occur within its limit
    levels: tuple[Exact, ...]  # the helper's
    binding: tuple[int, ...]  # the numbers of the sums that have a factor

    def factor_name(self, number: int) -> str:
        return f"{self.name}[{self.binding[number] if number < len(self.binding) else 'cost'}]"

    def helper_values(self, indices: Mapping[str, int]) -> list[int]:
        sums = (self.sums[number] for number in self.binding)
        totals = [sum(vector[indices[name]] for name, vector in terms.items()) for terms in sums]
        return [level_for(max(totals), self.levels)] if self.helpers else []

    def without(self, variable: str, objective: Objective) -> "PeakFunction":
        sums = [{name: v for name, v in terms.items() if name != variable} for terms in self.sums]
        known, ask = self.costs, self.rule.cost
        # The user's callable may have changed, or not have been kept, so it is asked only for news.
        rule = replace(
            self.rule, cost=ask and (lambda peak: known[peak] if peak in known else ask(peak))
        )
        return replace(peak(self.name, self.owner, sums, rule, objective), rule=self.rule)


def peak(
    name: str, owner: str | None, sums: Sequence[Terms], rule: Rule, objective: Objective
) -> PeakFunction:
    if not sums:
        raise InputError("it needs at least one sum")
    if rule.cost is None and rule.at_most is None:
        raise InputError("it needs a cost, or an at_most")
    floor = max(sum(map(min, terms.values())) for terms in sums)
    costs = costs_of_peaks(
        _peaks(sums, floor, rule, objective) if rule.cost else (), rule, objective
    )
    levels, prices = levels_of(costs, floor, rule, len(sums))
    scope = tuple(dict.fromkeys(variable for terms in sums for variable in terms))
    helpers = (
        [Helper(unused_name(f"{name}#peak", scope), len(levels), scope[0])] if levels[1:] else []
    )
    binding = tuple(n for n, terms in enumerate(sums) if sum(map(max, terms.values())) > levels[0])
    factors = [_under(sums[number], levels, helpers, objective) for number in binding]
    if rule.cost is not None:
        table = CostArray.of_numbers(prices).reshaped([helper.size for helper in helpers])
        factors.append(TableFunction("", tuple(helper.name for helper in helpers), None, table))
    return PeakFunction(
        name,
        scope,
        owner,
        tuple(factors),
        helpers=tuple(helpers),
        sums=tuple(sums),
        rule=rule,
        costs=costs,
        levels=tuple(levels),
        binding=binding,
    )


def costs_of_peaks(peaks: Iterable[Exact], rule: Rule, objective: Objective) -> dict[Exact, Number]:
    costs = {}
    for each in peaks:
        try:
            costs[each] = checked_cost(rule.cost(each) if rule.cost else 0, objective)
        except Exception as error:
            raise InputError(f"at the peak {plain(each)}: {cause_of(error)}") from error
    sign = 1 if objective == "min" else -1
    for (low, before), (high, after) in pairwise(costs.items()):
        if sign * after < sign * before:
            raise InputError(
                f"its cost must not get better as the peak rises, but it is {before} at "
                f"{plain(low)}, and {after} at {plain(high)}"
                + "; when maximising, a charge is negative"
                * (objective == "max")
            )
    return costs


def levels_of(
    costs: Mapping[Exact, Number], floor: Exact, rule: Rule, sums: int
) -> tuple[list[Exact], list[Number]]:
    """The levels and their costs. Of peaks that cost alike, the highest will do for all."""
    highest = {cost: level for level, cost in costs.items() if math.isfinite(cost)}
    if not highest:  # it has only a limit, or else no peak is allowed
        return [floor - 1 if rule.cost is not None or rule.at_most is None else rule.at_most], [0]
    if len(highest) * sums > MAX_LEVELS_IN_ALL:
        raise InputError(
            f"it has {sums:,} sums and {len(highest):,} different costs, and the limit of their "
            f"product is {MAX_LEVELS_IN_ALL:,}; {_TOO_FINE}"
        )
    return list(highest.values()), list(highest)


def level_for(true_peak: Exact, levels: Sequence[Exact]) -> int:
    """Past the highest level, any will do: some total then breaks its sum."""
    return min(bisect_left(levels, true_peak), len(levels) - 1)


def refuse_too_many_peaks(count: int) -> None:
    if count > MAX_LEVELS:
        raise InputError(f"its peak can have over {MAX_LEVELS:,} different values; {_TOO_FINE}")


def _peaks(sums: Sequence[Terms], floor: Exact, rule: Rule, objective: Objective) -> list[Exact]:
    """In order, each total of any of the sums, from the least that the peak can be to its limit."""
    peaks: set[Exact] = set()
    for terms in sums:
        costs, limit = sum_costs(list(terms.values()) or [[0]], Rule(), objective), rule.at_most
        top = costs.most if limit is None else limit_in_units(costs, limit, math.floor)
        totals = None if costs.is_rounded else costs.totals_up_to(max(min(top, costs.most), 0))
        if totals is not None:
            totals = totals[(totals >= math.ceil(costs.in_units(floor))) & (totals <= top)]
        refuse_too_many_peaks(MAX_LEVELS + 1 if totals is None else len(totals))
        peaks.update(map(costs.total, () if totals is None else totals.tolist()))
        refuse_too_many_peaks(len(peaks))
    return sorted(peaks)


def _under(
    terms: Terms, levels: Sequence[Exact], helpers: Sequence[Helper], objective: Objective
) -> SumFunction | TableFunction:
    """The rule that this total is at most the level."""
    vectors = {**terms, **{helper.name: [-level for level in levels] for helper in helpers}}
    rule = Rule(at_most=0 if helpers else levels[0])
    costs = sum_costs(list(vectors.values()) or [[0]], rule, objective)
    if costs.is_rounded:
        raise InputError("its terms have too many digits; round them")
    if not vectors:
        return TableFunction("", (), None, costs.table().reshaped(()))
    return SumFunction("", tuple(vectors), None, costs)

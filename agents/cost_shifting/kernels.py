"""The loops of a sweep, which shifts costs between an agent's variables and their functions.

- An *offer* is what one of a function's variables adds to that function, for each of its values.
  The variable's own costs fall by as much, so every plan costs what it did.
- Whatever the offers, the least costs of all functions and variables add up to a lower bound.
- Costs are whole numbers at a finer scale, and shares are rounded down, so that bound is exact.
- A deleted value offers `INF`. A value that no allowed tuple supports is deleted.
- A sum has a table of *running costs* before and after each member. One that lies behind the sweep
  has the least cost of reaching each total, and one that lies ahead the least cost of going on.
"""

from typing import NamedTuple

from dcop_runtime.agents.anytime.kernels import (
    LocalArrays,
    can_be_allowed,
    has_earlier,
    has_later,
    size_of,
    step_at,
)
from dcop_runtime.agents.compiled.kernel import CHECKS_IN_A_SLICE, Floats, Ints, inlined, kernel
from dcop_runtime.model.tables.costs import INF

FORBIDDEN = INF // 2
"""Offers may be negative, so a forbidden entry is anything from here up."""

# The entries of `Shifts.results`: the agent's share of the bound, what its choices cost, how many
# offers had to be cut down, and how many of its variables have no value left.
BOUND, COST, CLIPS, EMPTY_DOMAINS = range(4)


class Scale(NamedTuple):
    """A cost is multiplied by 2^`finer`; or divided by 2^`coarser`, if costs are huge."""

    finer: int
    coarser: int
    top: int  # no cost of interest reaches it
    room: int  # offers this large add up without overflow


class Members(NamedTuple):
    """Each of these has an entry for each membership in a sum."""

    offers: Ints  # where its offers start
    running: Ints  # where the table before it starts; the table after it follows
    length: Ints  # of those tables, whose last entry stands for all further totals
    unit: Ints  # how many totals one entry stands for
    rest: Ints  # the most that later members can add
    is_first: Ints
    is_last: Ints


class Shifts(NamedTuple):
    """This is all that the sweeps of one agent change, and where each piece of it is."""

    offers: Ints  # for each function, each of its variables, and each value of that
    own_offers: Ints  # where each edge's own offers start
    other_offers: Ints  # the same for each of an edge's other variables
    members: Members
    running: Ints  # the tables of running costs of all sums
    is_deleted: Ints  # for each value of each variable
    excess: Ints  # of each own value over the best, in the latest cycle
    choices: Ints  # by variable
    totals: Ints  # by sum, of the choices so far
    results: Ints  # by BOUND, COST, CLIPS and EMPTY_DOMAINS
    least: Ints  # scratch, for each value of one variable
    shares: Ints  # the same
    ranks: Floats  # the same


@inlined
def scaled(cost: int, scale: Scale) -> int:
    return INF if cost >= scale.top else (cost << scale.finer) >> scale.coarser


@kernel
def sweep(
    step: int, local: LocalArrays, shifts: Shifts, scale: Scale, forwards: bool, choose: bool
) -> tuple[int, int]:
    """Visit each own variable. After a sweep forwards, the agents' BOUNDs add up to the bound."""
    count, checks = len(local.tables.first_edge) - 1, 0
    while step < count and checks < CHECKS_IN_A_SLICE:
        variable = step if forwards else count - 1 - step
        checks += _take_least_costs(local, shifts, scale, variable)
        _share_out(local, shifts, scale, variable, forwards)
        if choose:
            checks += _choose(local, shifts, scale, variable)
        checks += _carry_sums(local, shifts, variable, forwards)
        step += 1
    return step, checks


@kernel
def carry_sums(step: int, local: LocalArrays, shifts: Shifts, forwards: bool) -> tuple[int, int]:
    """Work out the running costs in one direction, and change no offer."""
    count, checks = len(local.tables.first_edge) - 1, 0
    while step < count and checks < CHECKS_IN_A_SLICE:
        checks += _carry_sums(local, shifts, step if forwards else count - 1 - step, forwards)
        step += 1
    return step, checks


@inlined
def _start_of_offers(local: LocalArrays, shifts: Shifts, variable: int, function: int) -> int:
    """A variable's functions are numbered from 0: first its tables, and then its sums."""
    edge = local.tables.first_edge[variable] + function
    if edge < local.tables.first_edge[variable + 1]:
        return int(shifts.own_offers[edge])
    membership = (
        local.sums.first_membership[variable] + edge - local.tables.first_edge[variable + 1]
    )
    return int(shifts.members.offers[membership])


@inlined
def _lies_ahead(
    local: LocalArrays, shifts: Shifts, variable: int, function: int, forwards: bool
) -> bool:
    """Whether the sweep has yet to reach another variable of that function."""
    edge = local.tables.first_edge[variable] + function
    if edge < local.tables.first_edge[variable + 1]:
        return has_later(local, variable, edge) if forwards else has_earlier(local, variable, edge)
    membership = (
        local.sums.first_membership[variable] + edge - local.tables.first_edge[variable + 1]
    )
    return not (shifts.members.is_last if forwards else shifts.members.is_first)[membership]


@inlined
def _take_least_costs(local: LocalArrays, shifts: Shifts, scale: Scale, variable: int) -> int:
    """In place of its offers, put the least that each function costs with each of its values."""
    size, checks = size_of(local, variable), 0
    for edge in range(local.tables.first_edge[variable], local.tables.first_edge[variable + 1]):
        least = shifts.offers[shifts.own_offers[edge] : shifts.own_offers[edge] + size]
        checks += _least_in_table(local, shifts, scale, edge, -1, least)
    sums, members = local.sums, shifts.members
    for m in range(sums.first_membership[variable], sums.first_membership[variable + 1]):
        length = members.length[m]
        behind = shifts.running[members.running[m] :]
        ahead = behind[length:]
        last_term, cheapest = -1, INF
        for value in range(size):
            term = _grid_term(local, shifts, m, value)
            if term != last_term:
                last_term, cheapest = term, INF
                for total in range(length):
                    cheapest = min(cheapest, behind[total] + ahead[min(total + term, length - 1)])
                checks += length
            shifts.offers[members.offers[m] + value] = cheapest
    return checks


@inlined
def _least_in_table(
    local: LocalArrays, shifts: Shifts, scale: Scale, edge: int, chosen_before: int, least: Ints
) -> int:
    """Fill in the least that a table costs with each value, with the other variables' offers.

    A variable whose position is under `chosen_before` keeps to its choice; -1 holds none.
    """
    tables, size, checks = local.tables, len(least), 0
    for value in range(size):
        least[value] = INF
    for row in range(tables.rows[edge]):
        offered = 0
        for place in range(tables.first_other[edge], tables.first_other[edge + 1]):
            other, theirs = tables.others[place], row
            if tables.first_other[edge + 1] - tables.first_other[edge] > 1:
                theirs = row // tables.strides[place] % size_of(local, other)
            if local.position[other] < chosen_before:
                offered += 0 if theirs == shifts.choices[other] else INF
            else:
                offered += shifts.offers[shifts.other_offers[place] + theirs]
            if offered >= FORBIDDEN:
                break
        if offered < FORBIDDEN:
            cells = tables.cells[tables.start[edge] + row * size :]
            for value in range(size):
                least[value] = min(least[value], scaled(cells[value], scale) + offered)
            checks += size
    return checks


@inlined
def _share_out(
    local: LocalArrays, shifts: Shifts, scale: Scale, variable: int, forwards: bool
) -> None:
    """Add the functions' least costs to the variable's, and offer equal shares to those ahead.

    On entry, the variable's offers hold those least costs. The least of the variable's total goes
    to the bound, as does that of each function that the sweep now leaves behind. What is left is
    divided by the number of functions ahead or behind, whichever is larger, as TRW-S does.
    """
    size, start = size_of(local, variable), local.first_value[variable]
    functions = local.tables.first_edge[variable + 1] - local.tables.first_edge[variable]
    functions += local.sums.first_membership[variable + 1] - local.sums.first_membership[variable]
    is_deleted, own = shifts.is_deleted[start : start + size], shifts.shares[:size]
    for value in range(size):
        own[value] = scaled(local.unary[start + value], scale)
        is_deleted[value] |= own[value] >= INF
    for function in range(functions):
        least = shifts.offers[_start_of_offers(local, shifts, variable, function) :]
        for value in range(size):
            is_deleted[value] |= least[value] >= FORBIDDEN

    ahead = behind = 0
    for function in range(functions):
        least = shifts.offers[_start_of_offers(local, shifts, variable, function) :]
        floor = _least_of_the_rest(least, is_deleted)
        for value in range(size):
            rise = 0 if is_deleted[value] else least[value] - floor
            shifts.results[CLIPS] += rise > scale.room
            least[value] = min(rise, scale.room)
            own[value] += least[value]
        is_ahead = _lies_ahead(local, shifts, variable, function, forwards)
        ahead += is_ahead
        behind += _lies_ahead(local, shifts, variable, function, not forwards)
        if not is_ahead and floor < INF:
            shifts.results[BOUND] += floor

    floor = _least_of_the_rest(own, is_deleted)
    shifts.results[BOUND if floor < INF else EMPTY_DOMAINS] += floor if floor < INF else 1
    for value in range(size):
        excess = own[value] - floor
        shifts.excess[start + value] = max(excess, shifts.excess[start + value] * forwards)
        own[value] = min(excess // max(ahead, behind, 1), scale.room)
    for function in range(functions):
        offers = shifts.offers[_start_of_offers(local, shifts, variable, function) :]
        is_ahead = _lies_ahead(local, shifts, variable, function, forwards)
        for value in range(size):
            offers[value] = INF if is_deleted[value] else own[value] * is_ahead - offers[value]


@inlined
def _least_of_the_rest(costs: Ints, is_deleted: Ints) -> int:
    """Return the least cost among the values that are not deleted."""
    least = INF
    for value in range(len(is_deleted)):
        least = min(least, INF if is_deleted[value] else costs[value])
    return least


@inlined
def _grid_term(local: LocalArrays, shifts: Shifts, membership: int, value: int) -> int:
    term = local.sums.terms[local.sums.first_term[membership] + value]
    return int(min(term // shifts.members.unit[membership], shifts.members.length[membership] - 1))


@inlined
def _carry_sums(local: LocalArrays, shifts: Shifts, variable: int, forwards: bool) -> int:
    """Take each sum's running costs past this variable, with its offers."""
    sums, size, checks = local.sums, size_of(local, variable), 0
    for m in range(sums.first_membership[variable], sums.first_membership[variable + 1]):
        before, length = shifts.running[shifts.members.running[m] :], shifts.members.length[m]
        after = before[length:]
        result = after if forwards else before
        for total in range(length):
            result[total] = INF
        offer = INF
        for value in range(size):
            # Values in a row with one term need one pass, with the least of their offers.
            term = _grid_term(local, shifts, m, value)
            offer = min(offer, shifts.offers[shifts.members.offers[m] + value])
            if value + 1 < size and _grid_term(local, shifts, m, value + 1) == term:
                continue
            for total in range(length if offer < FORBIDDEN else 0):
                reached = min(total + term, length - 1)
                if forwards:
                    after[reached] = min(after[reached], before[total] + offer)
                else:
                    before[total] = min(before[total], after[reached] + offer)
            checks += length if offer < FORBIDDEN else 0
            offer = INF
        for total in range(length):
            result[total] = INF if result[total] >= FORBIDDEN else result[total]
    return checks


@inlined
def _choose(local: LocalArrays, shifts: Shifts, scale: Scale, variable: int) -> int:
    """Choose the best value, given the earlier choices and the later offers, and add its COST."""
    tables, sums, apart, members = local.tables, local.sums, local.apart, shifts.members
    size, start, checks = size_of(local, variable), local.first_value[variable], 0
    least, ranks = shifts.least[:size], shifts.ranks[:size]
    for value in range(size):
        is_out = shifts.is_deleted[start + value]
        ranks[value] = INF if is_out else scaled(local.unary[start + value], scale)
    for edge in range(tables.first_edge[variable], tables.first_edge[variable + 1]):
        checks += _least_in_table(local, shifts, scale, edge, variable, least)
        _add_rises(least, ranks)
    for m in range(sums.first_membership[variable], sums.first_membership[variable + 1]):
        ahead = shifts.running[members.running[m] + members.length[m] :]
        for value in range(size):
            total = shifts.totals[sums.sum[m]] + sums.terms[sums.first_term[m] + value]
            least[value] = ahead[min(total // members.unit[m], members.length[m] - 1)]
            if not can_be_allowed(sums, sums.sum[m], total, members.rest[m]):
                least[value] = INF
        checks += size
        _add_rises(least, ranks)
    for value in range(size):
        least[value] = 0
    for other in apart.others[apart.first_other[variable] : apart.first_other[variable + 1]]:
        if local.position[other] < variable:
            taken = apart.codes[local.first_value[other] + shifts.choices[other]]
            for value in range(size):
                least[value] |= INF * (apart.codes[start + value] == taken)
            checks += size
    best = 0
    for value in range(size):
        ranks[value] += least[value]
        best = value if ranks[value] < ranks[best] else best
    shifts.choices[variable] = best
    _add_cost(shifts, least[best])
    return checks + _add_cost_of_choice(local, shifts, variable)


@inlined
def _add_rises(least: Ints, ranks: Floats) -> None:
    """Add to each value's rank how much more it costs than the cheapest.

    Floats cannot overflow, and taking out the floor keeps small costs visible in them.
    """
    floor = INF
    for value in range(len(least)):
        least[value] = INF if least[value] >= FORBIDDEN else least[value]
        floor = min(floor, least[value])
    for value in range(len(least)):
        ranks[value] += least[value] - floor


@inlined
def _add_cost_of_choice(local: LocalArrays, shifts: Shifts, variable: int) -> int:
    """Add to COST what the choices cost in the functions whose last variable this is."""
    tables, sums, value, checks = local.tables, local.sums, shifts.choices[variable], 1
    _add_cost(shifts, local.unary[local.first_value[variable] + value])
    for edge in range(tables.first_edge[variable], tables.first_edge[variable + 1]):
        if not has_later(local, variable, edge):
            row = 0
            for other in range(tables.first_other[edge], tables.first_other[edge + 1]):
                row += tables.strides[other] * shifts.choices[tables.others[other]]
            _add_cost(
                shifts, tables.cells[tables.start[edge] + row * size_of(local, variable) + value]
            )
            checks += 1
    for m in range(sums.first_membership[variable], sums.first_membership[variable + 1]):
        shifts.totals[sums.sum[m]] += sums.terms[sums.first_term[m] + value]
        if shifts.members.is_last[m]:
            _add_cost(shifts, sums.costs[step_at(sums, sums.sum[m], shifts.totals[sums.sum[m]])])
            checks += 1
    return checks


@inlined
def _add_cost(shifts: Shifts, cost: int) -> None:
    shifts.results[COST] = min(shifts.results[COST] + min(cost, INF), INF)

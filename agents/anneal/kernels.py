"""The loops of annealing, over many copies of an agent's variables.

An infinite cost would freeze a copy, so a hard rule has a penalty in its place. A flat penalty
would make it no worse to break a rule by much than by little, so it is charged for each variable
that would have to change. A copy's *energy* is its cost with those penalties.
"""

import math
from typing import NamedTuple

from dcop_runtime.agents.anneal.tuning import TUNING
from dcop_runtime.agents.anytime.kernels import (
    LocalArrays,
    has_later,
    size_of,
    step_at,
    uniform,
)
from dcop_runtime.agents.compiled.kernel import (
    CHECKS_IN_A_SLICE,
    Floats,
    IntRows,
    Ints,
    RandomState,
    inlined,
    kernel,
)
from dcop_runtime.model.tables.costs import INF

# A forbidden cell holds INF times the number of variables that would have to change.
_INF_BITS = INF.bit_length() - 1
_MOST_CHANGES = 7  # more would not fit in 64 bits
_MAX_CELLS_GRADED = 1 << 12  # in a larger table, each forbidden cell counts as one change
_NEVER = 1e300  # the energy of a value that is forbidden whatever the others do
# numba reads only plain globals.
_LEAST_EXCESS = TUNING.least_excess
_OUT_OF_REACH = TUNING.out_of_reach
_TIE = 0.5  # costs are whole, so energies that are this near count as equal


class Population(NamedTuple):
    """Each array of rows has a column for each copy."""

    values: IntRows  # by variable
    totals: IntRows  # by sum
    table_penalties: Floats  # by edge; 0 for a table that forbids nothing
    apart_penalties: Floats  # by own variable
    sum_penalties: Floats
    typical_terms: Floats  # by sum
    random: RandomState
    costs: Ints  # scratch, for each value of one variable
    energies: Floats  # the same
    clashes: Ints  # scratch, for each code of a value


class Scoring(NamedTuple):
    costs: Ints  # by copy; INF if it breaks a rule
    energies: Floats
    table_breaks: Ints  # how many copies break each rule; by edge
    apart_breaks: Ints
    sum_breaks: Ints


@kernel
def grade(variable: int, local: LocalArrays, gains: Floats, stakes: Floats) -> tuple[int, int]:
    """Give each table that forbids anything its stake, and grade its forbidden cells.

    The stake is the least gain of its variables, among those that can gain anything. Grading writes
    multiples of INF into the agent's tables, so other methods must take all from INF up alike.
    """
    tables, checks = local.tables, 0
    while variable < len(tables.first_edge) - 1 and checks < CHECKS_IN_A_SLICE:
        size = size_of(local, variable)
        for edge in range(tables.first_edge[variable], tables.first_edge[variable + 1]):
            cells = tables.cells[tables.start[edge] : tables.start[edge] + tables.rows[edge] * size]
            forbidden = 0
            for cell in range(len(cells)):
                forbidden += cells[cell] >= INF
            checks += len(cells)
            if not forbidden:
                continue
            stake = gains[variable] if gains[variable] else math.inf
            for other in range(tables.first_other[edge], tables.first_other[edge + 1]):
                if gains[tables.others[other]]:
                    stake = min(stake, gains[tables.others[other]])
            stakes[edge] = stake
            arity = 1 + tables.first_other[edge + 1] - tables.first_other[edge]
            if arity > 2 and len(cells) <= _MAX_CELLS_GRADED and 2 * forbidden > len(cells):
                checks += _count_changes(local, edge, cells, size, min(arity, _MOST_CHANGES))
        variable += 1
    return variable, checks


@inlined
def _count_changes(local: LocalArrays, edge: int, cells: Ints, size: int, most: int) -> int:
    """Write each forbidden cell's distance from an allowed one, found one axis at a time."""
    tables = local.tables
    for cell in range(len(cells)):
        if cells[cell] >= INF:
            cells[cell] = most << _INF_BITS
    _relax_along(cells, 1, size)
    for other in range(tables.first_other[edge], tables.first_other[edge + 1]):
        _relax_along(cells, tables.strides[other] * size, size_of(local, tables.others[other]))
    return len(cells) * int(1 + tables.first_other[edge + 1] - tables.first_other[edge])


@inlined
def _relax_along(cells: Ints, stride: int, length: int) -> None:
    """Along one axis, put no cell more than one change further than the nearest in its line."""
    for start in range(len(cells)):
        if start // stride % length == 0:
            nearest = _MOST_CHANGES
            for cell in range(start, start + length * stride, stride):
                nearest = min(nearest, cells[cell] >> _INF_BITS)
            for cell in range(start, start + length * stride, stride):
                if cells[cell] >> _INF_BITS > nearest + 1:
                    cells[cell] = (nearest + 1) << _INF_BITS


@kernel
def scatter(local: LocalArrays, population: Population, starts: Ints) -> int:
    """Give each copy its start, or a random allowed value where that is -1; and add its terms."""
    sums, checks = local.sums, 0
    for variable in range(len(starts)):
        size, allowed = size_of(local, variable), 0
        if starts[variable] < 0:
            checks += size
            for value in range(size):
                population.costs[allowed] = value
                allowed += local.unary[local.first_value[variable] + value] < INF
        for copy in range(population.values.shape[1]):
            value = starts[variable]
            if value < 0:
                value = population.costs[int(uniform(population.random) * allowed)]
            population.values[variable, copy] = value
            for m in range(sums.first_membership[variable], sums.first_membership[variable + 1]):
                population.totals[sums.sum[m], copy] += sums.terms[sums.first_term[m] + value]
    return checks


@kernel
def sweep(
    step: int,
    steps: int,
    local: LocalArrays,
    population: Population,
    temperature: float,
    strictness: float,
    uphill: Floats,
) -> tuple[int, int]:
    """Draw each own variable anew in each copy, with the weights exp(-energy / temperature).

    A step is one variable in one copy, and after the last variable comes the first again. All
    penalties are multiplied by `strictness`. Unless `uphill` is empty, it gets each step's
    difference between the best value and the second best.
    """
    sums, copies, checks = local.sums, population.values.shape[1], 0
    variable, copy = step // copies % len(population.apart_penalties), step % copies
    while step < steps and checks < CHECKS_IN_A_SLICE:
        energies = population.energies[: size_of(local, variable)]
        checks += _value_energies(local, population, variable, copy, strictness, energies)
        if len(uphill):
            uphill[step % len(uphill)] = _smallest_rise(energies)
        old, new = (
            population.values[variable, copy],
            _drawn(energies, temperature, population.random),
        )
        if new != old:
            population.values[variable, copy] = new
            for m in range(sums.first_membership[variable], sums.first_membership[variable + 1]):
                first = sums.first_term[m]
                change = sums.terms[first + new] - sums.terms[first + old]
                population.totals[sums.sum[m], copy] += change
        step, copy = step + 1, copy + 1
        if copy == copies:
            variable, copy = (variable + 1) % len(population.apart_penalties), 0
    return step, checks


@inlined
def _value_energies(
    local: LocalArrays,
    population: Population,
    variable: int,
    copy: int,
    strictness: float,
    energies: Floats,
) -> int:
    """Fill in the energy of each value beside the copy's other values, and return the checks."""
    tables, sums, size = local.tables, local.sums, len(energies)
    costs, unary = population.costs[:size], local.unary[local.first_value[variable] :]
    for value in range(size):
        costs[value] = unary[value] & (INF - 1)
        energies[value] = _NEVER if unary[value] >= INF else 0.0
    for edge in range(tables.first_edge[variable], tables.first_edge[variable + 1]):
        row = tables.cells[tables.start[edge] + _row_of(local, population, edge, copy) * size :]
        penalty = strictness * population.table_penalties[edge]
        if penalty:
            for value in range(size):
                costs[value] += row[value] & (INF - 1)
                energies[value] += penalty * (row[value] >> _INF_BITS)
        else:
            for value in range(size):
                costs[value] += row[value]
    for value in range(size):
        energies[value] += costs[value]
    checks = size * (1 + tables.first_edge[variable + 1] - tables.first_edge[variable])
    for membership in range(sums.first_membership[variable], sums.first_membership[variable + 1]):
        number, terms = sums.sum[membership], sums.terms[sums.first_term[membership] :]
        rest = population.totals[number, copy] - terms[population.values[variable, copy]]
        energy = 0.0
        for value in range(size):
            if value == 0 or terms[value] != terms[value - 1]:
                energy = _sum_energy(local, population, number, rest + terms[value], strictness)
                checks += 1
            energies[value] += energy
    if local.apart.first_other[variable] < local.apart.first_other[variable + 1]:
        penalty = strictness * population.apart_penalties[variable]
        checks += _add_clashes(local, population, variable, copy, penalty, energies)
    return int(checks)


@inlined
def _row_of(local: LocalArrays, population: Population, edge: int, copy: int) -> int:
    tables, row = local.tables, 0
    for other in range(tables.first_other[edge], tables.first_other[edge + 1]):
        row += tables.strides[other] * population.values[tables.others[other], copy]
    return row


@inlined
def _sum_energy(
    local: LocalArrays, population: Population, number: int, total: int, strictness: float
) -> float:
    """A forbidden total costs as an allowed neighbour does, and a penalty for its distance."""
    sums = local.sums
    step = step_at(sums, number, total)
    if sums.costs[step] < INF:
        return float(sums.costs[step])
    first, last = sums.first_step[number], sums.first_step[number + 1] - 1
    cost, distance = 0.0, 0
    if step < last:
        cost, distance = float(sums.costs[step + 1]), sums.steps[step + 1] - total
    if step > first:
        over = total - sums.steps[step] + 1
        cost, distance = float(sums.costs[step - 1]), over if step == last else min(over, distance)
        if step == last and step - 2 >= first and sums.costs[step - 2] < sums.costs[step - 1]:
            # The last slope goes on past a cap, or a load over it would be the cheaper.
            rise = sums.costs[step - 1] - sums.costs[step - 2]
            cost += over * (rise / (sums.steps[step - 1] - sums.steps[step - 2]))
    excess = _LEAST_EXCESS + distance / population.typical_terms[number]
    return float(cost + strictness * population.sum_penalties[number] * excess)


@inlined
def _add_clashes(
    local: LocalArrays,
    population: Population,
    variable: int,
    copy: int,
    penalty: float,
    energies: Floats,
) -> int:
    """Charge each value for every variable that has it and must differ."""
    apart, clashes = local.apart, population.clashes
    others = apart.others[apart.first_other[variable] : apart.first_other[variable + 1]]
    codes = apart.codes[local.first_value[variable] :]
    for value in range(len(energies)):
        clashes[codes[value]] = 0
    for other in others:
        clashes[apart.codes[local.first_value[other] + population.values[other, copy]]] += 1
    for value in range(len(energies)):
        energies[value] += penalty * clashes[codes[value]]
    return len(others)


@inlined
def _least(energies: Floats) -> float:
    least = energies[0]
    for value in range(1, len(energies)):
        least = min(least, energies[value])
    return float(least)


@inlined
def _smallest_rise(energies: Floats) -> float:
    """Return how much more energy the second best value has than the best."""
    least, smallest = _least(energies), math.inf
    for value in range(len(energies)):
        if energies[value] > least + _TIE:
            smallest = min(smallest, energies[value] - least)
    return smallest


@inlined
def _drawn(energies: Floats, temperature: float, random: RandomState) -> int:
    """Draw a value with the weight exp(-energy / temperature). It overwrites `energies`."""
    least, total, coldness = _least(energies), 0.0, 1 / temperature
    for value in range(len(energies)):
        rise = (energies[value] - least) * coldness
        if rise < _OUT_OF_REACH:
            total += math.exp(-rise) if rise else 1.0
        energies[value] = total
    point, drawn = total * uniform(random), 0
    for value in range(len(energies) - 1):
        drawn += energies[value] <= point
    return drawn


@kernel
def score(
    copy: int, local: LocalArrays, population: Population, counted_sums: Ints, scoring: Scoring
) -> tuple[int, int]:
    """Add up each copy's cost and energy in the functions counted here, and count the breaks."""
    tables, apart, values, checks = local.tables, local.apart, population.values, 0
    while copy < values.shape[1] and checks < CHECKS_IN_A_SLICE:
        cost, penalties, is_broken = 0, 0.0, False
        for variable in range(len(population.apart_penalties)):
            value, size = values[variable, copy], size_of(local, variable)
            unary = local.unary[local.first_value[variable] + value]
            cost, is_broken = cost + (unary & (INF - 1)), is_broken or unary >= INF
            for edge in range(tables.first_edge[variable], tables.first_edge[variable + 1]):
                is_counted = not has_later(local, variable, edge)
                penalty = population.table_penalties[edge]
                if is_counted or penalty:
                    row = _row_of(local, population, edge, copy)
                    cell = tables.cells[tables.start[edge] + row * size + value]
                    scoring.table_breaks[edge] += cell >= INF
                    checks += 1
                    if is_counted:
                        cost, is_broken = cost + (cell & (INF - 1)), is_broken or cell >= INF
                        penalties += penalty * (cell >> _INF_BITS)
            others = apart.others[apart.first_other[variable] : apart.first_other[variable + 1]]
            has_clash = False
            for other in others:
                theirs = apart.codes[local.first_value[other] + values[other, copy]]
                if theirs == apart.codes[local.first_value[variable] + value]:
                    has_clash = is_broken = True
                    penalties += population.apart_penalties[variable] / 2  # it has two ends
            scoring.apart_breaks[variable] += has_clash
            checks += 1 + len(others)
        for number in counted_sums:
            total = population.totals[number, copy]
            exact = local.sums.costs[step_at(local.sums, number, total)]
            if exact < INF:
                cost += exact
            else:
                is_broken = True
                penalties += _sum_energy(local, population, number, total, 1.0)
                scoring.sum_breaks[number] += 1
        checks += len(counted_sums)
        scoring.costs[copy], scoring.energies[copy] = INF if is_broken else cost, cost + penalties
        copy += 1
    return copy, checks

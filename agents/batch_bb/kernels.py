"""The loops of the search: extending a batch of paths by one variable, and passing them on."""

from typing import NamedTuple

from dcop_runtime.agents.anytime.kernels import LocalArrays, can_be_allowed, size_of, step_at
from dcop_runtime.agents.compiled.kernel import (
    CHECKS_IN_A_SLICE,
    IntRows,
    Ints,
    ReceivedInts,
    ReceivedRows,
    ReceivedShortRows,
    ShortRows,
    inlined,
    kernel,
)
from dcop_runtime.agents.cost_shifting.kernels import Members, Scale, Shifts, scaled
from dcop_runtime.model.tables.costs import INF


class Heuristic(NamedTuple):
    """What each value of one variable adds to the bound of a path.

    Its values go by their places among those that are left. A column is one of the earlier values
    or totals that a path holds.
    """

    values: Ints  # those that are left, as indices into the domain
    first_rise: Ints  # by mini-bucket: where its rows start, each with a rise for each value
    rises: Ints
    first_column: Ints  # by mini-bucket
    columns: Ints
    strides: Ints
    memberships: Ints  # the variable's, in sums
    total_columns: Ints  # by membership; -1 where the sum begins here
    apart_columns: Ints  # of the earlier variables that it must differ from
    first_equal: Ints
    equal: Ints  # for each value of each of those: the place of the same value here, or -1


class SumTables(NamedTuple):
    """The sums' offers are as the sweeps left them, and all running costs look ahead."""

    members: Members
    offers: Ints
    running: Ints


class Extensions(NamedTuple):
    """These are the extensions of a batch that are under the cutoff.

    Each is a cell: its path's number times the number of values, plus its value's place.
    """

    cells: Ints
    bounds: Ints
    length: Ints  # its one entry is how many there are
    row: Ints  # scratch, for each value


@kernel
def fit_columns(values: ReceivedShortRows, sizes: Ints, totals: ReceivedRows, most: Ints) -> bool:
    """Say whether a batch that came in a message has the right columns, each within range."""
    is_fit = values.shape[1] == len(sizes) and totals.shape[1] == len(most)
    for path in range(len(values) if is_fit and len(values) == len(totals) else 0):
        for column in range(len(sizes)):
            is_fit &= (values[path, column] >= 0) & (values[path, column] < sizes[column])
        for column in range(len(most)):
            is_fit &= (totals[path, column] >= 0) & (totals[path, column] <= most[column])
    return is_fit and len(values) == len(totals)


@kernel
def extend(
    path: int,
    values: ReceivedShortRows,
    totals: ReceivedRows,
    bounds: ReceivedInts,
    heuristic: Heuristic,
    local: LocalArrays,
    sums: SumTables,
    scale: Scale,
    cutoff: int,
    found: Extensions,
) -> tuple[int, int]:
    """Work out each path's bound with each value, and keep those that are under the cutoff."""
    size, row, checks = len(heuristic.values), found.row, 0
    while path < len(bounds) and checks < CHECKS_IN_A_SLICE:
        for value in range(size):
            row[value] = bounds[path]
        for place in range(len(heuristic.memberships)):
            column = heuristic.total_columns[place]
            total = totals[path, column] if column >= 0 else 0
            _add_sum(local, sums, scale, heuristic.memberships[place], total, heuristic.values, row)
        for bucket in range(len(heuristic.first_rise) - 1):
            start = heuristic.first_rise[bucket]
            for place in range(heuristic.first_column[bucket], heuristic.first_column[bucket + 1]):
                start += heuristic.strides[place] * values[path, heuristic.columns[place]]
            rises = heuristic.rises[start:]
            for value in range(size):
                row[value] = min(row[value] + rises[value], INF)
        for place in range(len(heuristic.apart_columns)):
            theirs = values[path, heuristic.apart_columns[place]]
            taken = heuristic.equal[heuristic.first_equal[place] + theirs]
            if taken >= 0:
                row[taken] = INF
        count = found.length[0]
        for value in range(size):
            found.cells[count], found.bounds[count] = path * size + value, row[value]
            count += row[value] < cutoff
        found.length[0] = count
        checks += size * (len(heuristic.memberships) + len(heuristic.first_rise) - 1)
        checks += len(heuristic.apart_columns)
        path += 1
    return path, checks


@inlined
def _add_sum(
    local: LocalArrays, sums: SumTables, scale: Scale, m: int, total: int, values: Ints, row: Ints
) -> None:
    """Add each value's offer, and the change in the least that the sum can still cost."""
    members, number = sums.members, local.sums.sum[m]
    unit, last = members.unit[m], members.length[m] - 1
    before = sums.running[members.running[m] + min(total // unit, last)]
    for place in range(len(values)):
        reached = total + local.sums.terms[local.sums.first_term[m] + values[place]]
        if members.is_last[m]:
            after = scaled(local.sums.costs[step_at(local.sums, number, reached)], scale)
        elif can_be_allowed(local.sums, number, reached, members.rest[m]):
            after = sums.running[members.running[m] + last + 1 + min(reached // unit, last)]
        else:
            after = INF
        if max(before, after, row[place]) >= INF:
            row[place] = INF
        else:
            row[place] += sums.offers[members.offers[m] + values[place]] + after - before


@kernel
def pass_on(
    cells: Ints,
    values: ReceivedShortRows,
    totals: ReceivedRows,
    value_sources: Ints,
    total_sources: Ints,
    terms: IntRows,
    next_values: ShortRows,
    next_totals: IntRows,
) -> None:
    """Write the paths for the next variable, each with only the columns that it needs.

    A source is a column of the present paths; or -1 for this variable's value, or for a sum that
    begins here. `terms` has a row for each value, with what it adds to each total.
    """
    for row in range(len(cells)):
        path, value = divmod(cells[row], len(terms))
        for column in range(len(value_sources)):
            source = value_sources[column]
            next_values[row, column] = values[path, source] if source >= 0 else value
        for column in range(len(total_sources)):
            source = total_sources[column]
            next_totals[row, column] = terms[value, column]
            next_totals[row, column] += totals[path, source] if source >= 0 else 0


@kernel
def shift_table(
    local: LocalArrays, shifts: Shifts, scale: Scale, variable: int, edge: int, rises: Ints
) -> int:
    """Write a table with all its offers added, without deleted values; and take out its least cost.

    That least cost is returned, and is `INF` if every tuple is forbidden.
    """
    tables, size, cell, least = local.tables, size_of(local, variable), 0, INF
    for row in range(tables.rows[edge]):
        offered = is_deleted = 0
        for place in range(tables.first_other[edge], tables.first_other[edge + 1]):
            theirs = row // tables.strides[place] % size_of(local, tables.others[place])
            is_deleted |= shifts.is_deleted[local.first_value[tables.others[place]] + theirs]
            offered += 0 if is_deleted else shifts.offers[shifts.other_offers[place] + theirs]
        for value in range(0 if is_deleted else size):
            if not shifts.is_deleted[local.first_value[variable] + value]:
                cost = scaled(tables.cells[tables.start[edge] + row * size + value], scale)
                shifted = cost + offered + shifts.offers[shifts.own_offers[edge] + value]
                rises[cell] = shifted if cost < INF else INF
                cell, least = cell + 1, min(least, rises[cell])
    for cell in range(len(rises)):
        rises[cell] -= least if rises[cell] < INF else 0
    return least


@kernel
def split_bucket(costs: ReceivedRows, shift: Ints, cutoff: int, least: Ints, rises: IntRows) -> int:
    """Split a mini-bucket into its least cost for each tuple, and each value's rise above that.

    `costs` has a row for each value, which `shift` is first added to.
    """
    for cell in range(len(least)):
        lowest = INF
        for value in range(len(costs)):
            cost = costs[value, cell] + shift[value]
            rises[cell, value] = INF if max(costs[value, cell], cost) >= cutoff else cost
            lowest = min(lowest, rises[cell, value])
        least[cell] = lowest
        for value in range(len(costs)):
            rises[cell, value] -= lowest if rises[cell, value] < INF else 0
    return costs.size

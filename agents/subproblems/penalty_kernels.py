"""The rows of a subproblem as arrays, and the weight that their penalties give each value.

In a best response a row costs what its price says, and a *penalty weight* more for each unit by
which its total is off what it would supply; but never more than it truly costs. So with small
weights a block does as it does under prices alone, and with large ones it faces the true rules.

A *cell* is one value of one variable.
"""

import math
from typing import NamedTuple

from dcop_runtime.agents.anytime.kernels import LocalArrays, step_at, uniform
from dcop_runtime.agents.compiled.kernel import Floats, Ints, RandomState, inlined
from dcop_runtime.model.tables.costs import INF


class Scale(NamedTuple):
    """Bounds are worked out in whole numbers, so costs are scaled, and prices rounded to match."""

    finer: int  # bits, by which costs are shifted left
    coarser: int  # the same to the right, first, if costs are huge


class Hulls(NamedTuple):
    """For each row, the corners of the lower convex hull of its costs, from the least total on."""

    first_corner: Ints
    totals: Ints
    costs: Ints  # already made coarser, but not yet finer
    slopes: Floats  # from each corner to the next; infinite after a row's last
    lowest: Floats  # by row: the prices beyond which nothing is gained
    highest: Floats


class Rows(NamedTuple):
    sums: Ints  # by row, as all but the hulls are: its number among the owner's sums
    is_first: Ints  # whether this owner is the first of those in it
    is_last: Ints
    hulls: Hulls
    totals: Ints
    prices: Floats


class Terms(NamedTuple):
    """What each cell adds to the rows, where that is not 0."""

    first_entry: Ints  # by cell
    rows: Ints
    usage: Ints


class Penalties(NamedTuple):
    weights: Floats  # by row, as the next two are
    centres: Ints  # what each would supply at its price
    intercepts: Floats  # at the total 0, of the line that touches its costs with its price as slope
    of_variables: Floats  # the weight of each loose rule of the variable that is broken
    noise: Floats  # by variable: the size of the noise that its loose tables need
    random: RandomState


@inlined
def scaled(scale: Scale, cost: int) -> int:
    return (cost >> scale.coarser) << scale.finer


@inlined
def true_cost(local: LocalArrays, rows: Rows, scale: Scale, row: int, total: int) -> float:
    cost = local.sums.costs[step_at(local.sums, rows.sums[row], total)]
    return math.inf if cost >= INF else float(cost >> scale.coarser)


@inlined
def _penalised_cost(
    local: LocalArrays, rows: Rows, penalties: Penalties, scale: Scale, row: int, total: int
) -> float:
    """Outside its limits, a sum goes on from the nearest at its price and its weight."""
    hulls, price, weight = rows.hulls, rows.prices[row], penalties.weights[row]
    low, high = hulls.totals[hulls.first_corner[row]], hulls.totals[hulls.first_corner[row + 1] - 1]
    inside = min(max(total, low), high)
    true = true_cost(local, rows, scale, row, inside)
    true += price * (total - inside) + weight * abs(total - inside)
    away = abs(total - penalties.centres[row])
    return float(min(true, penalties.intercepts[row] + price * total + weight * away))


@inlined
def weigh_values(
    local: LocalArrays,
    rows: Rows,
    terms: Terms,
    penalties: Penalties,
    scale: Scale,
    variable: int,
    heat: float,
    weights: Floats,
) -> int:
    """Fill in what each value adds to the rows' costs, with Gumbel noise so ties do not cycle."""
    first, noise = local.first_value[variable], heat + penalties.noise[variable]
    for value in range(len(weights)):
        cost = 0.0
        if noise:
            cost = noise * math.log(1e-300 - math.log(uniform(penalties.random) + 1e-300))
        for entry in range(terms.first_entry[first + value], terms.first_entry[first + value + 1]):
            row, total = terms.rows[entry], rows.totals[terms.rows[entry]]
            cost += _penalised_cost(local, rows, penalties, scale, row, total + terms.usage[entry])
            cost -= _penalised_cost(local, rows, penalties, scale, row, total)
        weights[value] = cost
    entries = terms.first_entry[first + len(weights)] - terms.first_entry[first]
    return int(len(weights) + 2 * entries)


@inlined
def add_loose_rules(
    local: LocalArrays,
    is_loose: Ints,
    values: Ints,
    scale: Scale,
    variable: int,
    penalty: float,
    weights: Floats,
) -> int:
    """Add what the variable's loose rules cost beside the `values`, and `penalty` for a breach."""
    tables, apart, checks = local.tables, local.apart, 0
    for edge in range(tables.first_edge[variable], tables.first_edge[variable + 1]):
        if is_loose[edge]:
            cells = tables.cells[first_cell(local, values, edge, len(weights)) :]
            for value in range(len(weights)):
                weights[value] += penalty if cells[value] >= INF else cells[value] >> scale.coarser
            checks += len(weights)
    for other in apart.others[apart.first_other[variable] : apart.first_other[variable + 1]]:
        taken = apart.codes[local.first_value[other] + values[other]]
        for value in range(len(weights)):
            weights[value] += penalty * (apart.codes[local.first_value[variable] + value] == taken)
        checks += len(weights)
    return checks


@inlined
def first_cell(local: LocalArrays, values: Ints, edge: int, size: int) -> int:
    """Where a table's costs for one variable start, beside the `values` of its others."""
    tables, row = local.tables, 0
    for other in range(tables.first_other[edge], tables.first_other[edge + 1]):
        row += tables.strides[other] * values[tables.others[other]]
    return int(tables.start[edge] + row * size)

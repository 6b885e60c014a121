"""What each value weighs in a best response, under the penalties of the rows and the loose rules.

In a best response a row costs what its price says, and a *penalty weight* more for each unit by
which its total is off what it would supply; but never more than it truly costs. So with small
weights a block does as it does under prices alone, and with large ones it faces the true rules.
"""

import math
from typing import NamedTuple

from dcop_runtime.agents.anytime.kernels import LocalArrays, step_at, uniform
from dcop_runtime.agents.compiled.kernel import Floats, Ints, RandomState, inlined
from dcop_runtime.agents.subproblems.row_kernels import Rows, Scale, Terms
from dcop_runtime.model.tables.costs import INF


class RowPenalties(NamedTuple):
    weights: Floats  # by row, as the next two are
    centres: Ints  # what each would supply at its price
    intercepts: Floats  # at the total 0, of the line that touches its costs with its price as slope
    of_variables: Floats  # the weight of each loose rule of the variable that is broken
    noise: Floats  # by variable: the size of the noise that its loose tables need
    random: RandomState


@inlined
def true_cost(local: LocalArrays, rows: Rows, scale: Scale, row: int, total: int) -> float:
    cost = local.sums.costs[step_at(local.sums, rows.sums[row], total)]
    return math.inf if cost >= INF else float(cost >> scale.coarser)


@inlined
def _penalised_cost(
    local: LocalArrays, rows: Rows, penalties: RowPenalties, scale: Scale, row: int, total: int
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
    penalties: RowPenalties,
    scale: Scale,
    variable: int,
    heat: float,
    costs: Floats,
) -> int:
    """Fill in what each value adds to the rows' costs, with Gumbel noise so ties do not cycle."""
    first, noise = local.first_value[variable], heat + penalties.noise[variable]
    for value in range(len(costs)):
        cost = 0.0
        if noise:
            cost = noise * math.log(1e-300 - math.log(uniform(penalties.random) + 1e-300))
        for entry in range(terms.first_entry[first + value], terms.first_entry[first + value + 1]):
            row, total = terms.rows[entry], rows.totals[terms.rows[entry]]
            cost += _penalised_cost(local, rows, penalties, scale, row, total + terms.usage[entry])
            cost -= _penalised_cost(local, rows, penalties, scale, row, total)
        costs[value] = cost
    entries = terms.first_entry[first + len(costs)] - terms.first_entry[first]
    return int(len(costs) + 2 * entries)


@inlined
def add_loose_rules(
    local: LocalArrays,
    is_loose: Ints,
    values: Ints,
    scale: Scale,
    variable: int,
    penalty: float,
    costs: Floats,
) -> int:
    """Add what the variable's loose rules cost beside the `values`, and `penalty` for a breach."""
    tables, apart, checks = local.tables, local.apart, 0
    for edge in range(tables.first_edge[variable], tables.first_edge[variable + 1]):
        if is_loose[edge]:
            cells = tables.cells[first_cell(local, values, edge, len(costs)) :]
            for value in range(len(costs)):
                costs[value] += penalty if cells[value] >= INF else cells[value] >> scale.coarser
            checks += len(costs)
    for other in apart.others[apart.first_other[variable] : apart.first_other[variable + 1]]:
        taken = apart.codes[local.first_value[other] + values[other]]
        for value in range(len(costs)):
            costs[value] += penalty * (apart.codes[local.first_value[variable] + value] == taken)
        checks += len(costs)
    return checks


@inlined
def first_cell(local: LocalArrays, values: Ints, edge: int, size: int) -> int:
    """Where a table's costs for one variable start, beside the `values` of its others."""
    tables, row = local.tables, 0
    for other in range(tables.first_other[edge], tables.first_other[edge + 1]):
        row += tables.strides[other] * values[tables.others[other]]
    return int(tables.start[edge] + row * size)

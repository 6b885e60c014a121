"""The loops of the plan rounds: the update of the penalty weights, and the cost of a move."""

from typing import NamedTuple

from dcop_runtime.agents.anytime.kernels import LocalArrays, has_later, size_of, step_at
from dcop_runtime.agents.compiled.kernel import Floats, Ints, inlined, kernel
from dcop_runtime.agents.market.price_kernels import supplied
from dcop_runtime.agents.subproblems.penalty_kernels import RowPenalties, first_cell, true_cost
from dcop_runtime.agents.subproblems.row_kernels import Rows, Scale
from dcop_runtime.model.tables.costs import INF


class WeightRule(NamedTuple):
    """How weights and prices change in one run. `MarketTuning` explains the last three."""

    ceilings: Floats  # by row, as the next is
    base_prices: Floats  # where the price rounds left them
    rise: float
    drift: float
    pull: float


@kernel
def reweigh(
    local: LocalArrays,
    rows: Rows,
    penalties: RowPenalties,
    scale: Scale,
    rule: WeightRule,
    factor: float,
) -> tuple[int, int]:
    """Begin a visit. The rows that this owner is the first in get new weights and prices.

    Every weight is multiplied by `factor`, and by the rule's `rise` too if its row is off. Returns
    how many rows are off, and the checks.
    """
    off = 0
    for row in range(len(rows.sums)):
        _centre(rows, penalties, local, row)
        if not rows.is_first[row]:
            continue
        total, weight, price = rows.totals[row], penalties.weights[row], rows.prices[row]
        cost, away = true_cost(local, rows, scale, row, total), total - penalties.centres[row]
        regret = cost - penalties.intercepts[row] - price * total
        is_off = regret > weight * abs(away) and away != 0
        off += is_off
        weight = min(weight * factor * (rule.rise if is_off else 1.0), rule.ceilings[row])
        if regret > 1e-9 * cost + 1e-9 * abs(price) or is_off:
            price += rule.drift * weight * (away > 0) - rule.drift * weight * (away < 0)
        price += rule.pull * (rule.base_prices[row] - price)
        penalties.weights[row] = weight
        rows.prices[row] = min(max(price, rows.hulls.lowest[row]), rows.hulls.highest[row])
        _centre(rows, penalties, local, row)
    return off, 2 * len(rows.sums)


@inlined
def _centre(rows: Rows, penalties: RowPenalties, local: LocalArrays, row: int) -> None:
    corner, centre = supplied(rows, row)
    if local.sums.costs[step_at(local.sums, rows.sums[row], centre)] >= INF:
        centre = rows.hulls.totals[corner]
    penalties.centres[row] = centre
    penalties.intercepts[row] = (
        rows.hulls.costs[corner] - rows.prices[row] * rows.hulls.totals[corner]
    )


@kernel
def account(
    local: LocalArrays,
    values: Ints,
    costs: Ints,
    rows: Rows,
    is_loose: Ints,
    only_last: bool,
    is_broken: Ints,
) -> tuple[int, int, int]:
    """What the functions that this owner is in cost now, how many are broken, and the checks.

    With `only_last` it leaves out those with a later owner. `is_broken` is set for each variable
    that has a broken loose rule.
    """
    tables, apart, own = local.tables, local.apart, len(is_broken)
    cost = broken = checks = 0
    for block in range(len(costs)):
        cost += costs[block]
    for row in range(len(rows.sums)):
        if rows.is_last[row] or not only_last:
            found = local.sums.costs[step_at(local.sums, rows.sums[row], rows.totals[row])]
            cost, broken, checks = cost + (found & (INF - 1)), broken + (found >= INF), checks + 1
    for variable in range(own):
        is_broken[variable], value = 0, values[variable]
        for edge in range(tables.first_edge[variable], tables.first_edge[variable + 1]):
            if is_loose[edge] and not (only_last and has_later(local, variable, edge)):
                found = tables.cells[
                    first_cell(local, values, edge, size_of(local, variable)) + value
                ]
                is_broken[variable] |= found >= INF
                is_counted, checks = True, checks + 1
                for other in range(tables.first_other[edge], tables.first_other[edge + 1]):
                    is_counted &= not variable < tables.others[other] < own
                cost += (found & (INF - 1)) * is_counted
                broken += (found >= INF) and is_counted
        for other in apart.others[apart.first_other[variable] : apart.first_other[variable + 1]]:
            ours = apart.codes[local.first_value[variable] + value]
            is_clash = apart.codes[local.first_value[other] + values[other]] == ours
            is_later = local.position[other] > variable and (only_last or other < own)
            is_broken[variable] |= is_clash
            broken, checks = broken + (is_clash and not is_later), checks + 1
    return cost, broken, checks

"""Shortest paths in a decision diagram: for pricing, for a best response, and for filtering."""

import math
from typing import NamedTuple

import numpy as np

from dcop_runtime.agents.anytime.kernels import LocalArrays, size_of, uniform
from dcop_runtime.agents.compiled.kernel import CHECKS_IN_A_SLICE, Floats, Ints, inlined, kernel
from dcop_runtime.agents.subproblems.diagram.build_kernels import Diagram
from dcop_runtime.agents.subproblems.penalty_kernels import (
    RowPenalties,
    add_loose_rules,
    weigh_values,
)
from dcop_runtime.agents.subproblems.row_kernels import Rows, Scale, Terms, scaled
from dcop_runtime.model.tables.costs import INF

NO_PATH = 2 * INF


class Paths(NamedTuple):
    """The owner's diagram, and the path that each of its blocks has taken."""

    diagram: Diagram
    first_layer: Ints  # by block
    has_costs: Ints  # by layer, as the next is
    first_node: Ints
    to_go: Ints  # scratch: the least cost from each node to the end of its block
    extra: Ints  # by label, scaled: what is added to each arc with that value
    values: Ints  # by variable, with those of other owners after the own ones
    costs: Ints  # by block: the unscaled cost of its path
    scale: Scale


@inlined
def best_path(paths: Paths, local: LocalArrays, block: int) -> tuple[int, int]:
    """Take the block's cheapest path with the extra costs. Returns that cost, and the checks."""
    diagram, first, last = paths.diagram, paths.first_layer[block], paths.first_layer[block + 1]
    checks = _fill_to_go(paths, local, first, last)
    node, paid = 1, 0
    for layer in range(first, last):
        variable, below = diagram.variables[layer], paths.to_go[paths.first_node[layer + 1] :]
        labels, least, chosen, arc = local.first_value[variable], NO_PATH, 0, 0
        for value in range(diagram.sizes[layer]):
            here = diagram.first_arc[layer] + value * diagram.widths[layer] + node - 1
            cost = paths.extra[labels + value] + scaled(paths.scale, diagram.costs[here])
            if diagram.targets[here] and cost + below[diagram.targets[here]] < least:
                least, chosen, arc = cost + below[diagram.targets[here]], value, here
        paths.values[variable], node = chosen, diagram.targets[arc]
        paid += diagram.costs[arc] + local.unary[labels + chosen]
        checks += diagram.sizes[layer]
    paths.costs[block] = paid
    return int(paths.to_go[paths.first_node[first] + 1]), checks


@inlined
def _fill_to_go(paths: Paths, local: LocalArrays, first: int, last: int) -> int:
    diagram, checks = paths.diagram, 0
    paths.to_go[paths.first_node[last]], paths.to_go[paths.first_node[last] + 1] = NO_PATH, 0
    for layer in range(last - 1, first - 1, -1):
        width, labels = diagram.widths[layer], local.first_value[diagram.variables[layer]]
        below, here = (
            paths.to_go[paths.first_node[layer + 1] :],
            paths.to_go[paths.first_node[layer] :],
        )
        for node in range(width + 1):
            here[node] = NO_PATH
        here = here[1:]
        for value in range(diagram.sizes[layer]):
            extra, start = paths.extra[labels + value], diagram.first_arc[layer] + value * width
            targets, costs = diagram.targets[start:], diagram.costs[start:]
            if paths.has_costs[layer]:
                for node in range(width):
                    cost = extra + scaled(paths.scale, costs[node])
                    here[node] = min(here[node], cost + below[np.uint32(targets[node])])
            else:
                for node in range(width):
                    here[node] = min(here[node], extra + below[np.uint32(targets[node])])
        checks += width * diagram.sizes[layer]
    return checks


@inlined
def _scaled_unary(paths: Paths, local: LocalArrays, label: int) -> int:
    """A forbidden value has no arc, so its cost is of no account."""
    return scaled(paths.scale, local.unary[label] & (INF - 1))


@kernel
def charge(extra: Ints, unary: Ints, terms: Terms, prices: Ints, scale: Scale) -> int:
    """Give each label its own cost, and that of its terms at these prices. Returns the checks."""
    for label in range(len(unary)):
        cost = scaled(scale, unary[label] & (INF - 1))
        for entry in range(terms.first_entry[label], terms.first_entry[label + 1]):
            cost += prices[terms.rows[entry]] * terms.usage[entry]
        extra[label] = cost
    return len(unary) + len(terms.rows)


@kernel
def take_paths(
    block: int, paths: Paths, local: LocalArrays, terms: Terms, taken: Terms, lengths: Ints
) -> tuple[int, int]:
    """Each block takes its shortest path. Its terms go to `taken`, and its length to `lengths`."""
    checks = 0
    while block < len(paths.costs) and checks < CHECKS_IN_A_SLICE:
        length, read = best_path(paths, local, block)
        lengths[0] += length
        count = taken.first_entry[block]
        for layer in range(paths.first_layer[block], paths.first_layer[block + 1]):
            variable = paths.diagram.variables[layer]
            label = local.first_value[variable] + paths.values[variable]
            for entry in range(terms.first_entry[label], terms.first_entry[label + 1]):
                taken.rows[count], taken.usage[count] = terms.rows[entry], terms.usage[entry]
                count += 1
        taken.first_entry[block + 1] = count
        block, checks = block + 1, checks + read + count - taken.first_entry[block]
    return block, checks


@kernel
def respond(
    step: int,
    local: LocalArrays,
    paths: Paths,
    terms: Terms,
    is_loose: Ints,
    order: Ints,
    rows: Rows,
    penalties: RowPenalties,
    heat: float,
    scratch: Floats,
) -> tuple[int, int]:
    """Each block takes its best path under the penalties, in an `order` that it shuffles."""
    scale, checks = paths.scale, 0
    while step < len(order) and checks < CHECKS_IN_A_SLICE:
        swap = step + int(uniform(penalties.random) * (len(order) - step))
        order[step], order[swap] = order[swap], order[step]
        block = order[step]
        checks += _add_terms(paths, local, terms, rows.totals, block, -1)
        # No path may overflow, however large the weights have grown.
        most = INF / 4 / (paths.first_layer[block + 1] - paths.first_layer[block])
        for layer in range(paths.first_layer[block], paths.first_layer[block + 1]):
            variable = paths.diagram.variables[layer]
            weights, first = scratch[: size_of(local, variable)], local.first_value[variable]
            checks += weigh_values(local, rows, terms, penalties, scale, variable, heat, weights)
            penalty = penalties.of_variables[variable]
            checks += add_loose_rules(
                local, is_loose, paths.values, scale, variable, penalty, weights
            )
            least = math.inf
            for value in range(len(weights)):
                least = min(least, weights[value])
            for value in range(len(weights)):
                extra = int(min((weights[value] - least) * 2.0**scale.finer, most))
                paths.extra[first + value] = extra + _scaled_unary(paths, local, first + value)
        checks += best_path(paths, local, block)[1]
        checks += _add_terms(paths, local, terms, rows.totals, block, 1)
        step += 1
    return step, checks


@inlined
def _add_terms(
    paths: Paths, local: LocalArrays, terms: Terms, totals: Ints, block: int, sign: int
) -> int:
    """Add the terms of the block's path to the totals, or take them away. Returns the checks."""
    checks = 0
    for layer in range(paths.first_layer[block], paths.first_layer[block + 1]):
        variable = paths.diagram.variables[layer]
        label = local.first_value[variable] + paths.values[variable]
        for entry in range(terms.first_entry[label], terms.first_entry[label + 1]):
            totals[terms.rows[entry]] += sign * terms.usage[entry]
            checks += 1
    return checks


@kernel
def filter_arcs(
    block: int, paths: Paths, local: LocalArrays, gap: int, so_far: Ints
) -> tuple[int, int]:
    """Cost-based filtering: delete each arc whose reduced cost passes `gap`.

    That is by how much the shortest path through the arc passes the shortest of its block.
    """
    diagram, checks = paths.diagram, 0
    while block < len(paths.costs) and checks < CHECKS_IN_A_SLICE:
        first, last = paths.first_layer[block], paths.first_layer[block + 1]
        checks += 2 * _fill_to_go(paths, local, first, last)
        highest = paths.to_go[paths.first_node[first] + 1] + gap
        so_far[paths.first_node[first] + 1] = 0
        for layer in range(first, last):
            here, below, arc = (
                paths.first_node[layer],
                paths.first_node[layer + 1],
                diagram.first_arc[layer],
            )
            for node in range(diagram.widths[layer + 1] + 1):
                so_far[below + node] = NO_PATH
            for value in range(diagram.sizes[layer]):
                extra = paths.extra[local.first_value[diagram.variables[layer]] + value]
                for node in range(here + 1, here + diagram.widths[layer] + 1):
                    target = below + diagram.targets[arc]
                    cost = so_far[node] + extra + scaled(paths.scale, diagram.costs[arc])
                    if target == below or cost + paths.to_go[target] > highest:
                        diagram.targets[arc] = diagram.costs[arc] = 0
                    else:
                        so_far[target] = min(so_far[target], cost)
                    arc += 1
        block += 1
    return block, checks

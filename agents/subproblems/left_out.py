"""What a subproblem of finite variables leaves out of its blocks: rows, and loose tables."""

from collections.abc import Sequence

import numpy as np

from dcop_runtime.agents.anytime.local_problem import LocalProblem
from dcop_runtime.agents.anytime.workspace import Workspace
from dcop_runtime.agents.compiled.kernel import Ints
from dcop_runtime.agents.subproblems.row_kernels import Terms
from dcop_runtime.model.tables.costs import Meter


def terms_of(problem: LocalProblem, priced: Sequence[int]) -> Terms:
    """What each value adds to those sums. One whose cost is a constant needs no terms."""
    local, sums, row_of = problem.arrays, problem.arrays.sums, np.full(len(problem.sums), -1)
    for row, number in enumerate(priced):
        row_of[number] = row if problem.sums[number].last_step else -1
    places = sums.terms.nonzero()[0]
    memberships = sums.first_term.searchsorted(places, "right") - 1
    rows = row_of.take(sums.sum.take(memberships))
    variables = sums.first_membership.searchsorted(memberships, "right") - 1
    labels = local.first_value.take(variables) + places - sums.first_term.take(memberships)
    order = (used := (rows >= 0).nonzero()[0]).take(labels.take(used).argsort(kind="stable"))
    first_entry = labels.take(order).searchsorted(np.arange(len(local.unary) + 1))
    return Terms(first_entry, rows.take(order), sums.terms.take(places.take(order)))


def least_of_loose(workspace: Workspace, is_loose: Ints, meter: Meter) -> int:
    """What the loose tables whose last variable is here add to every bound."""
    problem, local, least = workspace.problem, workspace.problem.arrays, 0
    tables = local.tables
    for edge in is_loose.nonzero()[0].tolist():
        variable = int(tables.first_edge.searchsorted(edge, "right")) - 1
        others = tables.others[tables.first_other[edge] : tables.first_other[edge + 1]]
        if local.position.take(others).max() < variable:
            cells = tables.cells[tables.start[edge] :][
                : tables.rows[edge] * problem.sizes[variable]
            ]
            meter.checks += len(cells)
            least += min(int(cells.min()), workspace.census.ceiling + 1)
    return least

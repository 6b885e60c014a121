"""An owner's rules as decision diagrams, one for each block. A column is a path."""

from collections.abc import Mapping, Sequence

import numpy as np

from dcop_runtime.agents.anytime.local_problem import LocalProblem, firsts
from dcop_runtime.agents.anytime.workspace import Workspace
from dcop_runtime.agents.compiled.kernel import Ints, in_slices
from dcop_runtime.agents.subproblems.diagram import build_kernels, path_kernels
from dcop_runtime.agents.subproblems.diagram.blocks import Blocks
from dcop_runtime.agents.subproblems.diagram.path_kernels import Paths
from dcop_runtime.agents.subproblems.interface import BestResponder, Columns, Size
from dcop_runtime.agents.subproblems.penalty_kernels import Penalties, Rows, Scale, Terms
from dcop_runtime.model.tables.costs import INF, Meter


class DiagramSubproblem(BestResponder):
    kernels = build_kernels, path_kernels

    def __init__(self, workspace: Workspace, meter: Meter) -> None:
        self._problem = problem = workspace.problem
        self._local = problem.arrays
        blocks = Blocks(workspace, meter)
        self._builder, self._first_layer = blocks.builder, blocks.first_layer
        self.priced, self.is_loose = sorted(blocks.priced), blocks.is_loose
        self._terms = _terms_of(problem, self.priced)
        self._paths = self._new_paths(Scale(0, 0))
        self._least_of_loose = _least_of_loose(workspace, self.is_loose, meter)
        self._taken = Terms(
            np.zeros(len(self._first_layer), np.int64),
            *np.zeros((2, len(problem.memberships)), np.int64),
        )
        self._order = np.arange(len(self._paths.costs))
        self._scratch = np.empty(max(problem.sizes))

    @property
    def is_feasible(self) -> bool:
        return self._builder.has_paths

    @property
    def size(self) -> Size:
        return Size(len(self._paths.diagram.targets), len(self._terms.rows))

    @property
    def values(self) -> Ints:
        return self._paths.values

    @property
    def costs(self) -> Ints:
        return self._paths.costs

    def price(self, prices: Ints, scale: Scale, meter: Meter) -> Columns:
        self._charge(prices, scale, meter)
        return self._take_paths(meter)

    def fix_by_reduced_cost(self, prices: Ints, scale: Scale, gap: int, meter: Meter) -> None:
        paths = self._charge(prices, scale, meter)
        arguments = paths, self._local, gap, np.empty_like(paths.to_go)
        in_slices(path_kernels.filter_arcs, len(paths.costs), meter, *arguments)
        self._builder.tidy(0, len(paths.has_costs) - 1)
        self._builder.finish()
        self._paths = self._new_paths(scale)

    def start_near(self, values: Mapping[str, int], scale: Scale, meter: Meter) -> Columns:
        problem, local, extra = self._problem, self._local, self._at(scale).extra
        extra[:] = ((local.unary & (INF - 1)) >> scale.coarser) << scale.finer
        meter.checks += len(extra)
        for name, value in values.items():
            extra[local.first_value[problem.number[name]] + value] -= (INF >> 2) // len(problem.own)
        return self._take_paths(meter)._replace(bound=0)

    def respond(
        self, rows: Rows, penalties: Penalties, scale: Scale, heat: float, meter: Meter
    ) -> None:
        own = self._local, self._at(scale), self._terms, self.is_loose, self._order
        arguments = *own, rows, penalties, heat, self._scratch
        in_slices(path_kernels.respond, len(self._order), meter, *arguments)

    def _at(self, scale: Scale) -> Paths:
        if self._paths.scale != scale:
            self._paths = self._paths._replace(scale=scale)
        return self._paths

    def _charge(self, prices: Ints, scale: Scale, meter: Meter) -> Paths:
        paths, unary = self._at(scale), self._local.unary
        meter.checks += path_kernels.charge(paths.extra, unary, self._terms, prices, scale)
        return paths

    def _take_paths(self, meter: Meter) -> Columns:
        paths, taken, lengths = self._paths, self._taken, np.zeros(1, np.int64)
        arguments = paths, self._local, self._terms, taken, lengths
        in_slices(path_kernels.take_paths, len(paths.costs), meter, *arguments)
        loose = (self._least_of_loose >> paths.scale.coarser) << paths.scale.finer
        return Columns(paths.costs, *taken, lengths.item() + loose)

    def _new_paths(self, scale: Scale) -> Paths:
        diagram = self._builder.diagram
        first_node = firsts((diagram.widths + 1).tolist())
        return Paths(
            diagram,
            self._first_layer,
            self._builder.has_costs,
            first_node,
            to_go=np.empty(first_node[-1], np.int64),
            extra=np.zeros(len(self._local.unary), np.int64),
            values=np.zeros(len(self._problem.sizes), np.int64),
            costs=np.zeros(len(self._first_layer) - 1, np.int64),
            scale=scale,
        )


def _terms_of(problem: LocalProblem, priced: Sequence[int]) -> Terms:
    """A sum whose cost is a constant needs none."""
    local, sums, row_of = problem.arrays, problem.arrays.sums, np.full(len(problem.sums), -1)
    for row, number in enumerate(priced):
        row_of[number] = row if problem.sums[number].last_step else -1
    places = sums.terms.nonzero()[0]
    memberships = sums.first_term.searchsorted(places, "right") - 1
    rows = row_of.take(sums.sum.take(memberships))
    variables = sums.first_membership.searchsorted(memberships, "right") - 1
    cells = local.first_value.take(variables) + places - sums.first_term.take(memberships)
    order = (used := (rows >= 0).nonzero()[0]).take(cells.take(used).argsort(kind="stable"))
    first_entry = cells.take(order).searchsorted(np.arange(len(local.unary) + 1))
    return Terms(first_entry, rows.take(order), sums.terms.take(places.take(order)))


def _least_of_loose(workspace: Workspace, is_loose: Ints, meter: Meter) -> int:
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

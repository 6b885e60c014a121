"""Writes toulbar2's wcsp format: numbered variables, and non-negative integers to minimise."""

import re

import numpy as np

from dcop_runtime.model.problem.compounds import broken_down
from dcop_runtime.model.problem.functions import CostArray, SumFunction
from dcop_runtime.model.problem.problem import Problem, total_to_beat
from dcop_runtime.model.tables.costs import INF
from dcop_runtime.model.tables.dense import DenseTable
from dcop_runtime.model.tables.distinct import Distinct
from dcop_runtime.model.tables.functions import tabular
from dcop_runtime.model.tables.normalise import Normalised, spread_of
from dcop_runtime.model.tables.units import Units
from dcop_runtime.scenarios.formats.writer_support import (
    cells_by_cost,
    is_numbered,
    owners_left_out,
    settings_left_out,
    sum_as_table,
    sum_changes,
)


def write(problem: Problem) -> tuple[str, list[str]]:
    """The text, and what had to be changed."""
    flat = broken_down(problem).copy()
    sums = [function for function in flat.functions.values() if isinstance(function, SumFunction)]
    flat.functions = flat.functions | {f.name: sum_as_table(flat, f, "wcsp") for f in sums}
    changes, problem = sum_changes(problem, sums), flat
    spread = spread_of(problem.functions.values())
    normalised = Normalised(problem, spread.precision())
    offset = normalised.offset(problem.functions)
    # A positive offset fits in the file as a constant. A negative one can only be told.
    units = Units.agreed(problem.objective, spread, min(offset, 0))
    tables = [DenseTable((), np.array(offset))] if offset > 0 else []
    for function in tabular(normalised.functions.values()):
        if isinstance(function, Distinct):
            tables += (function.pair_table(*pair) for pair in function.pairs())
        else:
            tables.append(function)
    ceiling = 1 + sum(int(table.costs[table.costs < INF].max(initial=0)) for table in tables)
    bound = min(units.limit(total_to_beat(problem)), ceiling)
    if bound == 0:  # nothing is acceptable, but toulbar2 needs a positive bound
        bound, tables = 1, [*tables, DenseTable((), np.array(1))]

    numbers = {name: number for number, name in enumerate(problem.variables)}
    sizes = [len(variable.domain) for variable in problem.variables.values()]
    title = re.sub(r"[^A-Za-z0-9_.-]", "_", problem.name) or "problem"
    lines = [f"{title} {len(sizes)} {max(sizes)} {len(tables)} {bound}", " ".join(map(str, sizes))]
    for table in tables:
        costs = CostArray(np.asarray(np.minimum(table.costs, bound)), np.zeros(table.sizes, bool))
        default, others = cells_by_cost(costs, "min")
        scope = [numbers[name] for name in table.scope]
        rows = [(len(scope), *scope, default, sum(map(len, others.values())))]
        rows += [(*cell, cost) for cost, cells in others.items() for cell in cells]
        lines += (" ".join(map(str, row)) for row in rows)
    return "".join(f"{line}\n" for line in lines), changes + _changes(problem, units)


def _changes(problem: Problem, units: Units) -> list[str]:
    changes = settings_left_out(problem)
    variables = list(problem.variables.values())
    if any(variable.name != str(number) for number, variable in enumerate(variables)):
        changes.append("variables are numbered from 0, in the order in which they are declared")
    if not all(is_numbered(variable.domain) for variable in variables):
        changes.append("values are numbered from 0, in the order of each domain")
    changes += owners_left_out(problem)
    if units.offset or units.precision or problem.objective == "max":
        total = f"(w - {-units.offset})" if units.offset else "w"
        scale = f" / {10**units.precision}" if units.precision else ""
        sign = "-" if problem.objective == "max" else ""
        changes.append(f"a total w in this file stands for {sign}{total}{scale} in the original")
    if units.rounding:
        changes.append(f"costs are rounded to {units.precision} decimal places")
    return changes

"""What the writers share."""

import numpy as np

from dcop_runtime.model.problem.functions import (
    CostArray,
    Number,
    Objective,
    checked_cost,
    forbidden_cost,
)
from dcop_runtime.model.problem.problem import Problem

Cell = tuple[int, ...]


def cells_by_cost(
    array: CostArray, objective: Objective
) -> tuple[Number, dict[Number, list[Cell]]]:
    """The most common cost, and the value indices of the tuples with each other cost."""
    costs, counts = np.unique(array.finite[~array.forbidden], return_counts=True)
    if array.forbidden.sum() > counts.max(initial=0):
        default, listed = forbidden_cost(objective), ~array.forbidden
    else:
        default = checked_cost(costs[counts.argmax()], objective)
        listed = array.forbidden | (array.finite != costs[counts.argmax()])
    cells: dict[Number, list[Cell]] = {}
    for cell, cost, forbidden in zip(
        np.argwhere(listed).tolist(),
        array.finite[listed].tolist(),
        array.forbidden[listed].tolist(),
        strict=True,
    ):
        key = forbidden_cost(objective) if forbidden else checked_cost(cost, objective)
        cells.setdefault(key, []).append(tuple(cell))
    return default, dict(sorted(cells.items()))


def settings_left_out(problem: Problem) -> list[str]:
    """What only a scenario file can hold."""
    held = {
        "the description": problem.description,
        "the `run:` block": problem.run_defaults,
        "each initial_value": any(v.initial_value is not None for v in problem.variables.values()),
    }
    return [f"{what} is left out" for what, present in held.items() if present]

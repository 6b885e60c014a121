"""Cuts a problem into the local views of its agents."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from dcop_runtime.model.costs import never_cancelled
from dcop_runtime.model.normalise import Normalised
from dcop_runtime.model.problem import Problem
from dcop_runtime.model.shape import Shape
from dcop_runtime.model.view import LocalView
from dcop_runtime.runtime.plan import Plan, Role, TooLargeError
from dcop_runtime.solving.scoreboard import Scoreboard
from dcop_runtime.solving.settings import Settings


def make_plan(shape: Shape, settings: Settings) -> tuple[Plan[Any], Scoreboard]:
    """The plan, and its empty scoreboard. A problem that is too large gets no agents."""
    try:
        plan = settings.agent_class.plan(shape, settings.params)
    except TooLargeError as error:
        board = Scoreboard(shape.components)
        board.limited("memory", str(error))
        return Plan([], shape.components), board
    return plan, Scoreboard(plan.groups)


def group_of(groups: Sequence[Sequence[str]]) -> dict[str, int]:
    return {name: group for group, variables in enumerate(groups) for name in variables}


def local_views(
    problem: Problem,
    normalised: Normalised,
    roles: Iterable[Role[Any]],
    upper_bound: int,
    checkpoint: Callable[[], None] = never_cancelled,
) -> Mapping[str, LocalView]:
    views = {}
    for role in roles:
        checkpoint()
        functions = tuple(normalised.functions[name] for name in role.functions)
        seen = [*role.variables, *(name for function in functions for name in function.scope)]
        own = [problem.variables[name] for name in role.variables]
        views[role.name] = LocalView(
            functions,
            {name: problem.variables[name].domain for name in seen},
            {v.name: v.domain.index(v.initial_value) for v in own if v.initial_value is not None},
            upper_bound,
        )
    return views

"""The generators' sequences as a modeller would state them for an integer solver.

As a flow through its states, such a rule makes HiGHS and CP-SAT many times slower.
"""

from itertools import pairwise

from dcop_runtime import Problem
from dcop_runtime.model.problem.functions import CompoundFunction

_LONGEST_RUN = 5  # of a nurse's days, as the generator has it


def with_plain_sums(problem: Problem) -> Problem:
    plain = problem.copy()
    for name, function in problem.functions.items():
        if isinstance(function, CompoundFunction) and function.kind == "sequence":
            plain.remove_function(name)
            restate = {"charge": _add_a_battery, "rest": _add_rest}[name.partition("_")[0]]
            restate(plain, function)
    return plain


def _add_a_battery(problem: Problem, charge: CompoundFunction) -> None:
    """It starts half full, stays between empty and full, and ends no lower than it began."""
    size = max(helper.size for helper in charge.helpers) - 1
    for hours in range(1, len(charge.scope) + 1):
        least = 0 if hours == len(charge.scope) else -(size // 2)
        limits = {"at_least": least, "at_most": size - size // 2}
        problem.add_sum(f"{charge.name}_{hours}", charge.scope[:hours], **limits)


def _add_rest(problem: Problem, rest: CompoundFunction) -> None:
    """A nurse has a day off in any six, and no early shift after a night."""
    for first in range(len(rest.scope) - _LONGEST_RUN):
        days = rest.scope[first : first + _LONGEST_RUN + 1]
        problem.add_sum(f"{rest.name}_{first}", dict.fromkeys(days, "rest".__eq__), at_least=1)
    for day, next_day in pairwise(rest.scope):
        terms = {day: lambda duty: "night" in duty, next_day: lambda duty: "early" in duty}
        problem.add_sum(f"sleep_{day}", terms, at_most=1)

"""Checks an algorithm against brute force."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any

import anyio.from_thread

from dcop_runtime.agents.registry import find_algorithm
from dcop_runtime.api import solve
from dcop_runtime.errors import RunError
from dcop_runtime.model.problem.functions import exact
from dcop_runtime.model.problem.problem import Problem
from dcop_runtime.result import Result
from dcop_runtime.runtime.agent import Agent
from dcop_runtime.solving.control import Control
from dcop_runtime.testing.awkward_problems import Awkward, awkward

_SECONDS_FOR_ONE_RUN = 20
_TOO_SLOW = f"it did not end within {_SECONDS_FOR_ONE_RUN} s"


def check_algorithm(
    algorithm: str | type[Agent],
    *,
    params: Mapping[str, Any] | None = None,
    seeds: Iterable[int] = range(200),
    schedule: str = "random",
    latency: float | None = None,
    check_time: float | None = None,
    sums: bool = False,
) -> None:
    """Solve one small, awkward problem for each seed, and compare with brute force.

    Whatever a result claims must be true, and an algorithm whose guarantee is `optimal` must prove
    it.

    Args:
        algorithm: As for `solve`, and so are `params`, `schedule`, `latency` and `check_time`.
        seeds: One for each problem.
        sums: Whether the problems have sums with no table.

    Raises:
        AssertionError: Naming the first seed that fails.
    """
    agent_class = find_algorithm(algorithm)
    name, must_prove = agent_class.algorithm, agent_class.guarantee.startswith("optimal")
    options = {"params": params, "schedule": schedule, "latency": latency, "check_time": check_time}
    # One event loop serves all seeds, since starting one takes as long as such a run.
    with anyio.from_thread.start_blocking_portal() as portal:
        for seed in map(int, seeds):
            case, problem = _case(seed, sums)
            try:
                result = portal.call(_solve_in_time, problem, algorithm, options | {"seed": seed})
            except RunError as error:
                raise _failure(name, seed, schedule, str(error)) from error
            fault = fault_in(result, case, must_prove=must_prove) if result else _TOO_SLOW
            if fault:
                raise _failure(name, seed, schedule, fault)


@lru_cache(maxsize=1024)
def _case(seed: int, sums: bool) -> tuple[Awkward, Problem]:
    return (case := awkward(seed, sums=sums)), case.problem()


async def _solve_in_time(
    problem: Problem, algorithm: str | type[Agent], options: Mapping[str, Any]
) -> Result | None:
    """A timeout under `timed` is simulated, so there a real clock stands around the run."""
    if options["schedule"] != "timed":
        return await solve(problem, algorithm, timeout=_SECONDS_FOR_ONE_RUN, **options)
    control = Control()
    control.start_clock(_SECONDS_FOR_ONE_RUN)
    with control.cut_short():
        return await solve(problem, algorithm, **options)
    return None


def _failure(algorithm: str, seed: int, schedule: str, fault: str) -> AssertionError:
    return AssertionError(
        f"{algorithm} fails with seed {seed} under the {schedule} schedule: {fault}. "
        f"To repeat it alone, pass seeds=[{seed}]."
    )


def fault_in(result: Result, case: Awkward, *, must_prove: bool) -> str | None:
    optimum = case.optimum
    truth = "the problem has no plan" if optimum is None else f"the optimum is {float(optimum)}"
    if result.stopped_by == "timeout":
        return _TOO_SLOW
    proven = result.status in ("optimal", "infeasible")
    if must_prove and not proven and result.stopped_by != "memory":
        ending = f"{result.status} at cost {result.cost} and bound {result.bound}"
        return f"it ends {ending}, without proving that {truth}"
    if result.status == "infeasible" and optimum is not None:
        return f"it says infeasible, but {truth}"
    if result.assignment is not None:
        cost = case.cost(result.assignment)
        if cost is None or result.cost is None or cost != exact(result.cost):
            return f"it says {result.cost}, but its assignment costs {cost}"
        if result.status == "optimal" and cost != optimum:
            return f"it calls {result.cost} optimal, but {truth}"
    if result.bound is not None and optimum is not None:
        beyond: Fraction = exact(result.bound) - optimum
        if beyond > 0 if case.objective == "min" else beyond < 0:
            return f"its bound is {result.bound}, but {truth}"
    return None

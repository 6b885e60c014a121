"""A run with all its agents in this process."""

from collections.abc import Mapping
from contextlib import AsyncExitStack
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

import anyio.to_thread

from dcop_runtime.model.errors import InputError
from dcop_runtime.model.normalise import Normalised, spread_of
from dcop_runtime.model.problem import Problem
from dcop_runtime.model.shape import Shape
from dcop_runtime.model.units import Units
from dcop_runtime.result import Metrics, Result
from dcop_runtime.runtime.host import Cast, Host, Tally
from dcop_runtime.runtime.schedules import SCHEDULES
from dcop_runtime.solving.casting import group_of, local_views, make_plan
from dcop_runtime.solving.control import Control
from dcop_runtime.solving.settings import Settings, settle
from dcop_runtime.solving.verdict import Judge, metrics_of, subtotals, unplanned_result

if TYPE_CHECKING:
    from dcop_runtime.traces.writer import TraceWriter


@dataclass(frozen=True)
class Prepared:
    """All that can be worked out before the first agent starts."""

    problem: Problem
    normalised: Normalised
    cast: Cast
    judge: Judge
    explanation: str


def prepare(problem: Problem, settings: Settings) -> Prepared:
    spread = spread_of(problem.functions.values())
    normalised = Normalised(problem, spread.precision())
    units = Units.agreed(problem.objective, spread, normalised.offset(problem.functions))
    plan, board = make_plan(Shape.of(problem), settings)
    domains = {name: variable.domain for name, variable in problem.variables.items()}
    judge = Judge(board, domains, units, problem.upper_bound, settings.params.cutoff())
    cast = Cast(
        settings.agent_class,
        settings.params,
        settings.seed,
        plan.roles,
        local_views(problem, normalised, plan.roles, judge.unacceptable_from),
        {role.name: role.owner for role in plan.roles},
    )
    return Prepared(problem, normalised, cast, judge, plan.explanation)


class LocalRun:
    """Build it in a thread: it imports the algorithm."""

    def __init__(self, problem: Problem, options: Mapping[str, Any]) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"expected a Problem, not {type(problem).__name__}; `load` reads one")
        self._problem = problem
        path = problem.source.path if problem.source else ""
        self._settings = settle(options, problem.run_defaults, path)
        self._trace: TraceWriter | None = None
        if options.get("trace") is not None:
            writer = import_module("dcop_runtime.traces.writer")
            self._trace = writer.TraceWriter(options["trace"], problem.source)

    async def execute(self, control: Control) -> Result:
        settings, trace = self._settings, self._trace
        schedule = SCHEDULES[settings.schedule](settings.seed)
        prepared, host = None, None
        control.start_clock(settings.timeout)
        async with AsyncExitStack() as stack:
            if trace is not None:
                await stack.enter_async_context(trace.opened())
            with control.cut_short():
                prepared = await anyio.to_thread.run_sync(
                    prepare, self._problem, settings, abandon_on_cancel=True
                )
                if control.on_update is not None:
                    prepared.judge.watch(control.on_update)
                if trace is not None:
                    units, limit = prepared.judge.units, prepared.judge.unacceptable_from
                    trace.start(settings, prepared.cast.roles, self._problem, units, limit)
                host = Host(prepared.cast, schedule, prepared.judge.board, trace)
                control.count_messages = host.count_messages
                await host.run()
            metrics = metrics_of(
                host.tally() if host else Tally(), schedule.cycles, control.seconds
            )
            if prepared is None:
                result = unplanned_result(settings.algorithm, control)
            else:
                result = await anyio.to_thread.run_sync(self._conclude, prepared, control, metrics)
            if trace is not None:
                trace.end(settings, result)
            return result

    def _conclude(self, prepared: Prepared, control: Control, metrics: Metrics) -> Result:
        problem, board = prepared.problem, prepared.judge.board
        groups = group_of(board.groups)
        evaluated = [
            (indices, subtotals(problem, prepared.normalised, problem.functions, groups, indices))
            for indices in board.candidates()
        ]
        return prepared.judge.result(
            self._settings.algorithm, evaluated, control.interruption, metrics, prepared.explanation
        )
